//! The open links of the stored cells, in runs.

use crate::engine::Problem;
use crate::geometry::{Directions, Numbering};
use crate::model::opposite;

/// So that a cell's place in its layer takes three bytes.
pub const MOST_CELLS_PER_LAYER: usize = 1 << 24;
const LONGEST_RUN: usize = 48;

/// Links that lie side by side along x. Cells are counted within their layers.
#[derive(Clone, Copy)]
pub struct LinkRun {
    pub cell: usize,
    pub source: usize,
    pub length: usize,
    /// The slot at each end.
    pub direction: usize,
    pub source_direction: usize,
}

/// A run in 24, 24, 6, 5 and 5 bits. A sandstone has about one for each cell. They sort by their cells.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PackedRun(u64);

impl PackedRun {
    #[inline(always)]
    pub fn unpack(self) -> LinkRun {
        let bits = |first: u32, count: u32| (self.0 >> first & ((1 << count) - 1)) as usize;
        LinkRun {
            cell: bits(40, 24),
            source: bits(16, 24),
            length: bits(10, 6),
            direction: bits(5, 5),
            source_direction: bits(0, 5),
        }
    }
}

impl LinkRun {
    fn pack(self) -> PackedRun {
        let Self { cell, source, length, direction, source_direction } = self;
        let rest = (length << 10 | direction << 5 | source_direction) as u64;
        PackedRun((cell as u64) << 40 | (source as u64) << 16 | rest)
    }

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
    pub within: Vec<PackedRun>,
    /// Whose sources lie in the layer below.
    pub below: Vec<PackedRun>,
    /// For the last layer, those of the halo above it, with their sources in this one.
    pub of_halo: Vec<PackedRun>,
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
                        next == x + length && x > 0 && next + 1 < nx && length < LONGEST_RUN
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
                        cell: first + at,
                        source: source - first_of(source_layer),
                        length,
                        direction: i,
                        source_direction,
                    };
                    match step {
                        0 if i < source_direction => links.within.push(run.pack()),
                        1 => links.below.push(run.pack()),
                        -1 if is_last => links.of_halo.push(run.reversed().pack()),
                        _ => {}
                    }
                }
            }
        }
        for runs in [&mut links.within, &mut links.below] {
            // Vectors of one direction overlap, and each would wait for the one before it to be stored.
            runs.sort_unstable();
            runs.shrink_to_fit();
        }
        links
    }

    pub fn bytes(&self) -> usize {
        let runs = self.within.len() + self.below.len() + self.of_halo.len();
        runs * size_of::<PackedRun>() + size_of_val(&*self.walls)
    }
}
