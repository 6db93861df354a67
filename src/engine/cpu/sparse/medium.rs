//! The coefficients of the stored cells, and the kernel's pass over a layer of them.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::Level;

use crate::engine::cpu::moments::{Planes, with_planes};
use crate::engine::pores::in_stored_cells;
use crate::engine::{Coefficient, Problem};
use crate::geometry::Numbering;
use crate::kernel::{
    BoundaryOutput, LINE_BYTES, LineType, Offsets, Physics, RowBatch, RowKernel, RowViews,
    at_boundary, moment,
};
use crate::model::{FaceKind, Faces, Real};

/// Enough to spread the cost of a call, and few enough for the moments to stay in the cache.
const CELLS_PER_BATCH: usize = 1024;
/// The cache lines by which the kernel asks ahead for populations.
const LINES_AHEAD: usize = 4;

pub fn line_cells<T>() -> usize {
    LINE_BYTES / size_of::<T>()
}

/// One number for each stored cell.
#[derive(Clone, Copy)]
pub enum Values<'a, T> {
    Uniform(T),
    Stored(&'a [T]),
}

impl<T: Real> Values<'_, T> {
    #[inline(always)]
    pub fn at(self, cell: usize) -> T {
        match self {
            Self::Uniform(value) => value,
            Self::Stored(values) => values[cell],
        }
    }
}

/// What a pass of the kernel is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// It leaves the flow at the pressure faces.
    Collide,
    /// It leaves the moments.
    Look,
}

/// What the kernel has left of some cells of a layer.
pub struct Batch<'a, T> {
    pub cells: Range<usize>,
    pub moments: Planes<'a, T, { moment::COUNT }>,
    pub flows: Planes<'a, T, { at_boundary::COUNT }>,
}

pub struct Medium<T> {
    level: Level,
    kernel: RowKernel<T>,
    physics: Physics,
    directions: usize,
    constants: [Option<T>; Coefficient::COUNT],
    /// Empty for a constant. Like the next, each has a cache line to spare at its end.
    planes: [Vec<T>; Coefficient::COUNT],
    /// For each direction, the source's φ, or zero behind a wall. Empty if no kernel could tell it from
    /// the cell's own.
    behind: Vec<Vec<T>>,
    /// A batch of a uniform φ.
    uniform: Vec<T>,
    /// A batch of ones, and then a cache line of zeros.
    inside: Vec<T>,
    /// By stored layer.
    lines: Vec<Vec<LineType>>,
}

/// For each direction, as [`Medium::behind`].
fn sources<T: Real>(problem: &Problem, numbering: &Numbering, phi: Values<T>) -> Vec<Vec<T>> {
    let Problem { grid, faces, lattice, .. } = problem;
    let length = numbering.layers.count() + line_cells::<T>();
    let mut behind = vec![vec![T::default(); length]; lattice.q()];
    for layer in numbering.layers.own_layers() {
        for row in numbering.voxels_of(layer).step_by(grid.cells[0]) {
            let [_, y, z] = grid.position(numbering.cell(row));
            let walls = problem.wall_links([y, z]).of_cells;
            for (cell, voxel) in
                (numbering.before(row)..).zip(numbering.kept(row..row + grid.cells[0]))
            {
                let position = [voxel - row, y, z];
                for (i, &c) in lattice.velocities().iter().enumerate() {
                    let crosses_a_wall = |axis: usize| {
                        let face = Faces::crossed(grid, position, c, axis);
                        face.is_some_and(|face| faces.0[face] == FaceKind::Wall)
                    };
                    behind[i][cell] = match numbering.source(faces, layer, position, c) {
                        _ if walls[position[0]].contains(i) => continue,
                        Some(source) => phi.at(numbering.before(source)),
                        None if (0..3).any(crosses_a_wall) => continue,
                        None => phi.at(cell),
                    };
                }
            }
        }
    }
    behind
}

/// The type that suits every line, but for those that need a mask.
fn usual_line(problem: &Problem) -> LineType {
    let coefficients = &problem.coefficients;
    let stirring = [Coefficient::FORCE, Coefficient::SOLID_VELOCITY];
    let is_stirred =
        stirring.into_iter().flat_map(Coefficient::axes).any(|part| !coefficients[part].is_zero());
    let is_uniform = coefficients[Coefficient::VOID_FRACTION].constant().is_some();
    match problem.relaxation.has_link_drag {
        _ if coefficients.has_added_drag() => LineType::Added,
        true if !is_uniform => LineType::Sharp,
        false if is_uniform && !is_stirred => LineType::Smooth,
        _ => LineType::General,
    }
}

/// Whether a medium keeps the φ of each cell's sources.
pub fn keeps_sources(problem: &Problem) -> bool {
    problem.relaxation.has_link_drag
        || problem.coefficients[Coefficient::VOID_FRACTION].constant().is_none()
}

impl<T: Real> Medium<T> {
    /// `at_faces` gives the cells of a stored layer whose flow a face asks for.
    pub fn new<I: Iterator<Item = usize>>(
        problem: &Problem,
        numbering: &Numbering,
        level: Level,
        at_faces: impl Fn(usize) -> I,
    ) -> Self {
        let line = line_cells::<T>();
        let formulas: Vec<_> = Coefficient::all().map(|one| &problem.coefficients[one]).collect();
        let constants: [_; Coefficient::COUNT] =
            std::array::from_fn(|index| formulas[index].constant().map(T::rounded));
        let plane = |index: usize| match constants[index] {
            Some(_) => Vec::new(),
            None => in_stored_cells(numbering, formulas[index]),
        };
        let usual = usual_line(problem);
        let masked = if usual == LineType::Smooth { LineType::General } else { usual };
        let lines_of = |layer: usize| {
            let count = numbering.layers.layer(layer).len();
            let mut lines = vec![usual; count.div_ceil(line)];
            let last = (!count.is_multiple_of(line)).then(|| count - 1);
            at_faces(layer).chain(last).for_each(|cell| lines[cell / line] = masked);
            lines
        };
        let phi = constants[Coefficient::VOID_FRACTION.index()].unwrap_or_default();
        let mut medium = Self {
            level,
            kernel: T::kernel(problem.operation(), problem.lattice),
            physics: problem.physics(),
            directions: problem.lattice.q(),
            constants,
            planes: std::array::from_fn(plane),
            behind: Vec::new(),
            uniform: vec![phi; CELLS_PER_BATCH],
            inside: (0..CELLS_PER_BATCH + line).map(|x| T::from(x < CELLS_PER_BATCH)).collect(),
            lines: (0..numbering.layers.stored_layers()).map(lines_of).collect(),
        };
        if keeps_sources(problem) {
            medium.behind = sources(problem, numbering, medium.void_fraction());
        }
        medium
    }

    #[inline(always)]
    pub fn values(&self, coefficient: Coefficient) -> Values<'_, T> {
        let index = coefficient.index();
        self.constants[index].map_or(Values::Stored(&self.planes[index]), Values::Uniform)
    }

    #[inline(always)]
    pub fn void_fraction(&self) -> Values<'_, T> {
        self.values(Coefficient::VOID_FRACTION)
    }

    /// The φ of the cell that a population of an open link comes from.
    pub fn behind(&self, cell: usize, direction: usize) -> T {
        self.behind.get(direction).map_or(self.uniform[0], |plane| plane[cell])
    }

    /// Runs the kernel on some cells of a stored layer, whose first cell is the stored cell `first`.
    /// The batches may begin a little before those cells.
    pub fn run(
        &self,
        purpose: Purpose,
        (layer, first): (usize, usize),
        populations: &[Cell<T>],
        cells: Range<usize>,
        mut receive: impl FnMut(Batch<T>),
    ) {
        let line = line_cells::<T>();
        let stride = populations.len() / self.directions;
        with_planes(CELLS_PER_BATCH, |moments, flows| {
            let moment_views = moments.views();
            let flow_views = flows.views();
            for start in (cells.start / line * line..cells.end).step_by(CELLS_PER_BATCH) {
                let count = CELLS_PER_BATCH.min(cells.end - start);
                let length = count.next_multiple_of(line);
                let mut batch = RowBatch {
                    physics: self.physics,
                    walls: T::default(),
                    cells: count,
                    populations: RowViews::new(&populations[start..][..length]),
                    coefficients: RowViews::new(&self.uniform[..length]),
                    constants: &self.constants,
                    behind: RowViews::new(&self.uniform[..length]),
                    carried: None,
                    correction: None,
                    first_row: 0,
                    stride: Offsets { populations: LINES_AHEAD * line, ..Offsets::default() },
                    lines: &self.lines[layer][start / line..][..length / line],
                    inside: RowViews::new(&self.inside[CELLS_PER_BATCH - count..][..length]),
                    has_sealed_links: false,
                    moments: (purpose == Purpose::Look).then_some(&moment_views),
                    at_boundary: (purpose == Purpose::Collide)
                        .then_some(BoundaryOutput { views: &flow_views, first_x: 0 }),
                    collides: purpose == Purpose::Collide,
                };
                for i in 1..self.directions {
                    batch.populations.set(i, populations, i * stride + start);
                }
                for (i, plane) in self.behind.iter().enumerate() {
                    batch.behind.set(i, plane, first + start);
                }
                for (index, plane) in self.planes.iter().enumerate() {
                    if !plane.is_empty() {
                        batch.coefficients.set(index, plane, first + start);
                    }
                }
                (self.kernel)(self.level, &batch);
                receive(Batch { cells: start..start + count, moments, flows });
            }
        });
    }

    pub fn bytes(&self) -> usize {
        let planes = self.planes.iter().chain(&self.behind).map(|plane| size_of_val(&**plane));
        planes.chain(self.lines.iter().map(Vec::len)).sum()
    }
}
