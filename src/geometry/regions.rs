//! The connected regions of fluid, found layer by layer by union–find over runs of cells.
//! Cells are connected through their faces.

use std::ops::Range;

use glam::IVec3;
use serde::{Deserialize, Serialize};

use super::Geometry;
use crate::error::Result;
use crate::model::Faces;
use crate::ranks::Ranks;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Region {
    /// One of its cells.
    pub cell: usize,
    pub cells: usize,
    pub touches: [bool; 6],
    /// Whether a path in it leads through the periodic box into the next one.
    pub wraps: [bool; 3],
    /// What enters through the faces of the box, less what leaves.
    pub net_inflow: f64,
    /// What enters, plus what leaves.
    pub gross_flow: f64,
}

impl Region {
    /// Whether a path in it leads from one end of an axis to the other.
    pub fn leads_through(&self, faces: &Faces, axis: usize) -> bool {
        match faces.is_periodic(axis) {
            true => self.wraps[axis],
            false => self.touches[2 * axis] && self.touches[2 * axis + 1],
        }
    }

    /// Whether no fluid can enter it, or flow through it into the next copy of the box.
    pub fn is_closed(&self, faces: &Faces) -> bool {
        let is_reached = (0..6).any(|face| self.touches[face] && faces.0[face].is_open());
        !is_reached && !self.wraps.contains(&true)
    }
}

/// In box lengths.
type Shift = IVec3;

/// Fluid cells from `start` to before `end` in a row, in the copy of the box `shift` from `node`'s.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct FluidRun {
    start: usize,
    end: usize,
    node: usize,
    shift: Shift,
}

/// Cells that follow each other in the grid, and their node.
type CellRun = (Range<usize>, usize);

type Layer = Vec<Vec<FluidRun>>;

/// A rank's regions, and its first and last layer, whose nodes are indices into them.
#[derive(Serialize, Deserialize)]
struct RankRegions {
    regions: Vec<Region>,
    first: Layer,
    last: Layer,
}

impl RankRegions {
    fn runs_mut(&mut self) -> impl Iterator<Item = &mut FluidRun> {
        self.first.iter_mut().chain(&mut self.last).flatten()
    }
}

#[derive(Clone, Copy)]
struct Parent {
    node: usize,
    /// The child's place relative to it.
    shift: Shift,
}

#[derive(Default)]
struct Forest {
    parents: Vec<Parent>,
    regions: Vec<Region>,
}

impl Forest {
    fn plant(&mut self, region: Region) -> usize {
        self.parents.push(Parent { node: self.regions.len(), shift: Shift::ZERO });
        self.regions.push(region);
        self.regions.len() - 1
    }

    /// The run, with its root as its node. The smaller tree always joins the larger, so paths are short.
    fn rooted(&self, mut run: FluidRun) -> FluidRun {
        while self.parents[run.node].node != run.node {
            let parent = self.parents[run.node];
            run.node = parent.node;
            run.shift += parent.shift;
        }
        run
    }

    fn root(&self, node: usize) -> usize {
        self.rooted(FluidRun { start: 0, end: 0, node, shift: Shift::ZERO }).node
    }

    /// `b` touches `a` when it is moved by `shift`.
    fn join(&mut self, a: FluidRun, b: FluidRun, shift: Shift) {
        let a = self.rooted(a);
        let b = self.rooted(b);
        let apart = a.shift + shift - b.shift;
        if a.node == b.node {
            return (0..3).for_each(|axis| self.regions[a.node].wraps[axis] |= apart[axis] != 0);
        }
        let (kept, joined, apart) = match self.regions[a.node].cells >= self.regions[b.node].cells {
            true => (a.node, b.node, apart),
            false => (b.node, a.node, -apart),
        };
        self.parents[joined] = Parent { node: kept, shift: apart };
        let other = self.regions[joined];
        let region = &mut self.regions[kept];
        region.cell = region.cell.min(other.cell);
        region.cells += other.cells;
        (0..6).for_each(|face| region.touches[face] |= other.touches[face]);
        (0..3).for_each(|axis| region.wraps[axis] |= other.wraps[axis]);
        region.net_inflow += other.net_inflow;
        region.gross_flow += other.gross_flow;
    }

    fn join_rows(&mut self, a: &[FluidRun], b: &[FluidRun], shift: Shift) {
        let mut i = 0;
        let mut j = 0;
        while let (Some(&one), Some(&other)) = (a.get(i), b.get(j)) {
            if one.start < other.end && other.start < one.end {
                self.join(one, other, shift);
            }
            if one.end < other.end { i += 1 } else { j += 1 }
        }
    }

    fn join_layers(&mut self, a: &Layer, b: &Layer, shift: Shift) {
        a.iter().zip(b).for_each(|(a, b)| self.join_rows(a, b, shift));
    }

    fn roots(&self) -> impl Iterator<Item = usize> {
        (0..self.parents.len()).filter(|&node| self.parents[node].node == node)
    }
}

pub struct Labelling<'a> {
    pub geometry: &'a Geometry,
    pub faces: &'a Faces,
    /// What enters a cell through a face of the box, given the face and the cell's position.
    pub inflow: &'a dyn Fn(usize, [usize; 3]) -> f64,
}

impl Labelling<'_> {
    /// Of a run of cells along x.
    fn region_of(&self, first: [usize; 3], length: usize) -> Region {
        let grid = self.geometry.grid();
        let [start, y, z] = first;
        let mut region = Region { cell: grid.index(first), cells: length, ..Region::default() };
        for face in 0..2 * grid.dimension {
            let edge = (face % 2) * (grid.cells[face / 2] - 1);
            let touching = match face / 2 {
                0 => edge.max(start)..(edge + 1).min(start + length),
                axis if first[axis] == edge => start..start + length,
                _ => continue,
            };
            for inflow in touching.map(|x| (self.inflow)(face, [x, y, z])) {
                region.touches[face] = true;
                region.net_inflow += inflow;
                region.gross_flow += inflow.abs();
            }
        }
        region
    }

    fn row(&self, forest: &mut Forest, [y, z]: [usize; 2]) -> Vec<FluidRun> {
        let is_fluid = self.geometry.row(y, z);
        let mut runs = Vec::new();
        let mut start = 0;
        for part in is_fluid.chunk_by(|a, b| a == b) {
            if part[0] {
                let node = forest.plant(self.region_of([start, y, z], part.len()));
                runs.push(FluidRun { start, end: start + part.len(), node, shift: Shift::ZERO });
            }
            start += part.len();
        }
        if self.faces.is_periodic(0) && is_fluid[0] && is_fluid[is_fluid.len() - 1] {
            forest.join(runs[runs.len() - 1], runs[0], Shift::X);
        }
        runs
    }

    fn layer(&self, forest: &mut Forest, rows: &[[usize; 2]]) -> Layer {
        let mut layer = Layer::new();
        for &row in rows {
            let runs = self.row(forest, row);
            layer.last().inspect(|before| forest.join_rows(before, &runs, Shift::ZERO));
            layer.push(runs);
        }
        if self.geometry.grid().dimension == 3 && self.faces.is_periodic(1) {
            forest.join_rows(&layer[layer.len() - 1], &layer[0], Shift::Y);
        }
        layer
    }

    /// Also gives each run of this rank's cells, with the index of its region in that share.
    fn own_share(&self) -> (RankRegions, Vec<CellRun>) {
        let grid = self.geometry.grid();
        let rows: Vec<_> = self.geometry.own_rows().collect();
        let mut forest = Forest::default();
        let mut share =
            RankRegions { regions: Vec::new(), first: Layer::new(), last: Layer::new() };
        let mut runs = Vec::new();
        for rows in rows.chunks(grid.layer_cells().div_ceil(grid.cells[0])) {
            let layer = self.layer(&mut forest, rows);
            for (&[y, z], row) in rows.iter().zip(&layer) {
                let first = grid.index([0, y, z]);
                runs.extend(row.iter().map(|run| (first + run.start..first + run.end, run.node)));
            }
            forest.join_layers(&share.last, &layer, Shift::ZERO);
            if share.first.is_empty() {
                share.first.clone_from(&layer);
            }
            share.last = layer;
        }
        let roots: Vec<_> = forest.roots().collect();
        for run in share.runs_mut() {
            *run = forest.rooted(*run);
            run.node = roots.partition_point(|&root| root < run.node);
        }
        for (_, node) in &mut runs {
            *node = roots.binary_search(&forest.root(*node)).unwrap_or_default();
        }
        let regions = roots.iter().map(|&root| forest.regions[root]).collect();
        (RankRegions { regions, ..share }, runs)
    }

    /// Each rank's regions are joined where its outermost layers meet those of its neighbours.
    /// Also gives the node of this rank's first region.
    fn join_shares(&self, own: RankRegions, ranks: &Ranks) -> Result<(Forest, usize)> {
        let mut shares = ranks.gather(own)?;
        let first_own = shares[..ranks.rank()].iter().map(|share| share.regions.len()).sum();
        let mut forest = Forest::default();
        for share in &mut shares {
            share.runs_mut().for_each(|run| run.node += forest.regions.len());
            share.regions.iter().for_each(|&region| _ = forest.plant(region));
        }
        for pair in shares.windows(2) {
            forest.join_layers(&pair[0].last, &pair[1].first, Shift::ZERO);
        }
        let axis = self.geometry.grid().layer_axis();
        if axis > 0 && self.faces.is_periodic(axis) {
            forest.join_layers(&shares[shares.len() - 1].last, &shares[0].first, Shift::AXES[axis]);
        }
        Ok((forest, first_own))
    }

    pub fn regions(&self, ranks: &Ranks) -> Result<Vec<Region>> {
        let (forest, _) = self.join_shares(self.own_share().0, ranks)?;
        Ok(forest.roots().map(|root| forest.regions[root]).collect())
    }

    /// The runs of this rank's cells that lie in a region of which `holds` is true.
    pub fn cells_where(
        &self,
        holds: impl Fn(&Region) -> bool,
        ranks: &Ranks,
    ) -> Result<Vec<Range<usize>>> {
        let (own, runs) = self.own_share();
        let (forest, first_own) = self.join_shares(own, ranks)?;
        let is_wanted =
            |&(_, node): &CellRun| holds(&forest.regions[forest.root(first_own + node)]);
        Ok(runs.into_iter().filter(is_wanted).map(|(cells, _)| cells).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::tests::formula;
    use crate::model::Grid;

    fn regions(solid: &str) -> Vec<Region> {
        let grid = Grid {
            dimension: 3,
            cells: [8; 3],
            dx: 1.0,
            origin: glam::DVec3::ZERO,
            outer_radius: None,
        };
        let geometry = &Geometry::new(&grid, formula(solid), &Ranks::SOLO).unwrap();
        let labelling = Labelling { geometry, faces: &Faces::PERIODIC, inflow: &|_, _| 0.0 };
        labelling.regions(&Ranks::SOLO).unwrap()
    }

    #[test]
    fn a_pocket_across_a_periodic_corner_is_one_region_that_leads_nowhere() {
        let [pocket] = regions("abs(x - 4) < 2 || abs(y - 4) < 2 || abs(z - 4) < 2")[..] else {
            panic!()
        };
        assert_eq!((pocket.cells, pocket.touches, pocket.wraps), (64, [true; 6], [false; 3]));
    }

    #[test]
    fn channels_wrap_along_their_own_axes() {
        let found = regions("!((x < 1 && y < 1) || (abs(x - 4.5) < 1 && abs(z - 4.5) < 1))");
        let wraps: Vec<_> = found.iter().map(|region| (region.cells, region.wraps)).collect();
        assert_eq!(wraps, [(8, [false, false, true]), (8, [false, true, false])]);
    }
}
