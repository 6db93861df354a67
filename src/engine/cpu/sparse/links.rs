//! The open links of the stored cells, in runs.

use crate::engine::Problem;
use crate::geometry::{Directions, Numbering};
use crate::model::opposite;

/// Links that lie side by side along x. Cells are counted within their layers.
#[derive(Clone, Copy)]
pub struct LinkRun {
    pub cell: u32,
    pub source: u32,
    pub length: u16,
    /// The slot at each end.
    pub direction: u8,
    pub source_direction: u8,
}

impl LinkRun {
    fn reversed(self) -> Self {
        Self {
            cell: self.source,
            source: self.cell,
            direction: self.source_direction,
            source_direction: self.direction,
            ..self
        }
    }
}

/// Of one of a rank's own layers. Each link is listed once.
#[derive(Default)]
pub struct LayerLinks {
    pub within: Vec<LinkRun>,
    /// Whose sources lie in the layer below.
    pub below: Vec<LinkRun>,
    /// For the last layer, those of the halo above it, with their sources in this one.
    pub of_halo: Vec<LinkRun>,
    /// For each cell, the directions that solids turn back.
    pub walls: Vec<Directions>,
}

impl LayerLinks {
    pub fn new(problem: &Problem, numbering: &Numbering, layer: usize) -> Self {
        let Problem { grid, faces, lattice, .. } = problem;
        let nx = grid.cells[0];
        let axis = grid.layer_axis();
        let is_last = layer + 1 == numbering.layers.own_layers().end;
        let first_of = |layer: usize| numbering.layers.layer(layer).start;
        let mut links = Self::default();
        links.walls.reserve_exact(numbering.layers.layer(layer).len());
        let mut xs = Vec::new();
        for row in numbering.voxels_of(layer).step_by(nx) {
            xs.clear();
            xs.extend(numbering.kept(row..row + nx).map(|voxel| voxel - row));
            if xs.is_empty() {
                continue;
            }
            let [_, y, z] = grid.position(numbering.cell(row));
            let walls = problem.wall_links([y, z]).of_cells;
            let first = links.walls.len();
            links.walls.extend(xs.iter().map(|&x| walls[x]));
            for (i, &c) in lattice.velocities().iter().enumerate().skip(1) {
                let mut open =
                    xs.iter().enumerate().filter(|&(_, &x)| !walls[x].contains(i)).peekable();
                while let Some((at, &x)) = open.next() {
                    // At the ends of a row, links may lead elsewhere than those beside them.
                    let mut length = 1;
                    let follows = |next: usize, length: usize| {
                        next == x + length && x > 0 && next + 1 < nx && length < u16::MAX.into()
                    };
                    while open.next_if(|&(_, &next)| follows(next, length)).is_some() {
                        length += 1;
                    }
                    let Some((source, leaving)) = faces.source(grid, [x, y, z], c) else {
                        continue;
                    };
                    let step = if leaving[axis] == c[axis] { c[axis] } else { 0 };
                    let source_layer = layer.wrapping_add_signed(-step as isize);
                    let source = numbering.before(numbering.voxel_in(source_layer, source));
                    let source_direction =
                        opposite(if leaving == c { i } else { lattice.direction(leaving) });
                    let run = LinkRun {
                        cell: (first + at) as u32,
                        source: (source - first_of(source_layer)) as u32,
                        length: length as u16,
                        direction: i as u8,
                        source_direction: source_direction as u8,
                    };
                    match step {
                        0 if i < source_direction => links.within.push(run),
                        1 => links.below.push(run),
                        -1 if is_last => links.of_halo.push(run.reversed()),
                        _ => {}
                    }
                }
            }
        }
        for runs in [&mut links.within, &mut links.below] {
            // Vectors of one direction overlap, and each would wait for the one before it to be stored.
            runs.sort_by_key(|run| run.cell);
            runs.shrink_to_fit();
        }
        links
    }

    pub fn bytes(&self) -> usize {
        let runs = self.within.len() + self.below.len() + self.of_halo.len();
        runs * size_of::<LinkRun>() + size_of_val(&*self.walls)
    }
}
