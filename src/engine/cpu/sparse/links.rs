//! Streaming, as an exchange of the two populations on each open link.
//!
//! A collision leaves what goes out against c_i in the slot of h_i. Swapping the slots at the two ends
//! of a link then streams both, and a population that is turned back is already in its place.

use std::cell::Cell;

use super::medium::Values;
use crate::engine::Problem;
use crate::geometry::{Directions, Numbering};
use crate::model::{Real, opposite};

/// Links that lie side by side along x. Cells are counted within their layers.
#[derive(Clone, Copy)]
pub struct LinkRun {
    cell: u32,
    source: u32,
    length: u16,
    /// The slot at each end.
    direction: u8,
    source_direction: u8,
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
        [&mut links.within, &mut links.below].into_iter().for_each(Vec::shrink_to_fit);
        links
    }

    pub fn bytes(&self) -> usize {
        let runs = self.within.len() + self.below.len() + self.of_halo.len();
        runs * size_of::<LinkRun>() + size_of_val(&*self.walls)
    }
}

/// One layer's populations, direction by direction.
#[derive(Clone, Copy)]
pub struct Slots<'a, T> {
    pub values: &'a [Cell<T>],
    /// From one direction to the next.
    pub stride: usize,
    /// The layer's first stored cell.
    pub first: usize,
}

impl<'a, T> Slots<'a, T> {
    #[inline(always)]
    pub fn of(&self, direction: usize) -> &'a [Cell<T>] {
        &self.values[direction * self.stride..][..self.stride]
    }
}

/// The links of a run, as a pass over them sees them.
pub struct RunOfSlots<'a, T> {
    pub weight: T,
    /// The first stored cell at each end.
    pub cells: [usize; 2],
    pub slots: [&'a [Cell<T>]; 2],
}

/// What is done on each link.
pub trait LinkPass<T>: Sync {
    fn apply(&self, run: RunOfSlots<T>);
}

pub fn pass_over<T: Real>(
    runs: &[LinkRun],
    weights: &[T],
    [own, sources]: [Slots<T>; 2],
    pass: &impl LinkPass<T>,
) {
    for run in runs {
        let length = usize::from(run.length);
        let [cell, source] = [run.cell as usize, run.source as usize];
        let start = usize::from(run.direction) * own.stride + cell;
        let source_start = usize::from(run.source_direction) * sources.stride + source;
        pass.apply(RunOfSlots {
            weight: weights[usize::from(run.direction)],
            cells: [own.first + cell, sources.first + source],
            slots: [&own.values[start..][..length], &sources.values[source_start..][..length]],
        });
    }
}

/// Streams, and adds the difference of any carried pressure along each link.
pub struct Swap<'a, T> {
    /// Of each stored cell. Empty if the pressure is not corrected.
    pub carried: &'a [T],
    pub void_fraction: Values<'a, T>,
}

impl<T: Real> LinkPass<T> for Swap<'_, T> {
    #[inline(always)]
    fn apply(&self, RunOfSlots { weight, cells, slots }: RunOfSlots<T>) {
        let pairs = slots[0].iter().zip(slots[1]);
        if self.carried.is_empty() {
            return pairs.for_each(|(own, other)| own.set(other.replace(own.get())));
        }
        let [here, there] = cells.map(|first| &self.carried[first..][..slots[0].len()]);
        for (link, ((own, other), (&here, &there))) in pairs.zip(here.iter().zip(there)).enumerate()
        {
            let phi = self.void_fraction.mean_of(cells[0] + link, cells[1] + link);
            let gain = weight * phi * (there - here);
            own.set(other.replace(own.get() - gain) + gain);
        }
    }
}
