//! The coefficients in memory, kept at the current step.

use std::ops::Range;

use rayon::prelude::*;

use super::layout::{Buffer, Layout};
use crate::engine::{Coefficient, Coefficients, Problem};
use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::model::{FaceKind, Real, Scheme};
use crate::physics::Vector;
use crate::physics::porosity_gradient::porosity_gradient;
use crate::physics::quadrature::quadrature;

/// Below this many cells, handing work to another thread costs more than it saves.
pub const CELLS_PER_TASK: usize = 2048;

pub struct CoefficientStore<T> {
    /// Empty for a constant coefficient.
    buffers: Vec<Buffer<T>>,
    pub constants: [Option<T>; Coefficient::COUNT],
    timed: Evaluated,
    step: Option<u64>,
}

/// Some coefficients in rising order, and the program that gives them.
struct Evaluated {
    coefficients: Vec<Coefficient>,
    program: Program,
}

impl Evaluated {
    fn new(
        layout: &Layout,
        coefficients: Vec<Coefficient>,
        formula: impl Fn(Coefficient) -> Formula,
    ) -> Self {
        let formulas: Vec<_> = coefficients.iter().copied().map(formula).collect();
        Self { coefficients, program: Program::new(&layout.grid, &formulas) }
    }
}

/// A run of stored layers of several coefficients, for one thread to write.
struct Share<'a, T> {
    layers: Range<usize>,
    coefficients: Vec<&'a mut [T]>,
}

/// Runs `work` on shares of the given coefficients, in parallel if they are large.
fn for_shares<T: Real>(
    layout: &Layout,
    coefficients: Vec<&mut [T]>,
    work: impl Fn(Share<T>) + Sync + Send,
) {
    let layers = layout.slab.stored_layers();
    let cells = layout.rows * layout.grid.cells[0];
    let per_share =
        layers.div_ceil(rayon::current_num_threads()).max(CELLS_PER_TASK.div_ceil(cells));
    if per_share >= layers {
        return work(Share { layers: 0..layers, coefficients });
    }
    let share = |first: usize| Share {
        layers: first..layers.min(first + per_share),
        coefficients: Vec::new(),
    };
    let mut shares: Vec<_> = (0..layers).step_by(per_share).map(share).collect();
    for coefficient in coefficients {
        let parts = coefficient.chunks_mut(per_share * layout.field_layer());
        shares.iter_mut().zip(parts).for_each(|(share, part)| share.coefficients.push(part));
    }
    shares.into_par_iter().for_each(work);
}

/// Borrows the buffers of some coefficients, in rising order.
fn pick<'a, T: Real>(
    buffers: &'a mut [Buffer<T>],
    coefficients: &[Coefficient],
) -> Vec<&'a mut [T]> {
    let chosen = Coefficient::all().zip(buffers).filter(|(one, _)| coefficients.contains(one));
    chosen.map(|(_, buffer)| &mut **buffer).collect()
}

/// Borrows the buffers of distinct coefficients.
fn disjoint<T: Real, const N: usize>(
    buffers: &mut [Buffer<T>],
    coefficients: [Coefficient; N],
) -> [&mut [T]; N] {
    let mut all: Vec<&mut [T]> = buffers.iter_mut().map(|buffer| &mut **buffer).collect();
    coefficients.map(|coefficient| std::mem::take(&mut all[coefficient.index()]))
}

/// Sets the ghosts at the ends of each row to the source of a link that leaves there. Zero, as for a
/// solid, stands for a wall, and −1 for any other face that turns the link back.
pub fn fill_ghosts<T: Real>(layout: &Layout, problem: &Problem, layers: &mut [T]) {
    let nx = layout.grid.cells[0];
    for layer in layers.chunks_mut(layout.field_layer()) {
        for first in (0..layout.rows).map(|row| layout.field_row(0, row)) {
            let ends = [layer[first], layer[first + nx - 1]];
            for (side, ghost) in [first - 1, first + nx].into_iter().enumerate() {
                layer[ghost] = match problem.faces.0[side] {
                    FaceKind::Periodic => ends[1 - side],
                    kind if kind.reflects() => ends[side],
                    FaceKind::Wall => T::default(),
                    _ => T::rounded(-1.0),
                };
            }
        }
    }
}

impl<T: Real> CoefficientStore<T> {
    pub fn new(layout: &Layout, problem: &Problem) -> Result<Self> {
        let stored = problem.stored_coefficients();
        let mut buffers = Vec::new();
        let mut constants = [None; Coefficient::COUNT];
        for coefficient in Coefficient::all() {
            let is_stored = stored.contains(&coefficient);
            buffers.push(if is_stored { Buffer::field(layout)? } else { Buffer::new(0)? });
            constants[coefficient.index()] = problem
                .coefficients
                .initial(coefficient)
                .constant()
                .filter(|_| !is_stored)
                .map(T::rounded);
        }
        let timed = Evaluated { coefficients: Vec::new(), program: Program::new(&layout.grid, []) };
        let mut coefficients = Self { buffers, constants, timed, step: None };
        coefficients.upload(layout, problem, false);
        Ok(coefficients)
    }

    /// What particles have given stays, if it has any.
    pub fn upload(&mut self, layout: &Layout, problem: &Problem, has_particles: bool) {
        let given = &problem.coefficients;
        let mut varying = Vec::new();
        for coefficient in
            Coefficient::all().filter(|&one| !(has_particles && problem.is_of_particles(one)))
        {
            match given.initial(coefficient).constant() {
                Some(value) => self.buffers[coefficient.index()].fill(T::rounded(value)),
                None => varying.push(coefficient),
            }
        }
        fill_ghosts(layout, problem, &mut self.buffers[Coefficient::VOID_FRACTION.index()]);
        let varying = Evaluated::new(layout, varying, |coefficient| given.initial(coefficient));
        evaluate(layout, problem, &mut self.buffers, &varying, 0.0, false);
        self.timed =
            Evaluated::new(layout, given.timed(), |coefficient| given[coefficient].clone());
        self.step = None;
    }

    /// Brings the coefficients to a step. They then also hold how φ̃ changed since the step before.
    pub fn prepare(&mut self, layout: &Layout, problem: &Problem, step: u64) {
        let is_paper = problem.scheme != Scheme::Balanced;
        match self.step {
            Some(current) if current == step || !problem.coefficients.changes() => return,
            Some(current) if current + 1 == step => {}
            _ if is_paper => self.update(layout, problem, step.saturating_sub(1)),
            _ => {}
        }
        self.update(layout, problem, step);
        self.step = Some(step);
    }

    fn update(&mut self, layout: &Layout, problem: &Problem, step: u64) {
        if !self.timed.coefficients.is_empty() {
            let time = step as f64 * problem.dt;
            evaluate(layout, problem, &mut self.buffers, &self.timed, time, problem.has_solids());
        }
        if let Coefficients { drift_from: Some(first), .. } = problem.coefficients {
            self.drift(layout, problem, step.saturating_sub(first));
        }
        if problem.scheme != Scheme::Balanced {
            self.differentiate(layout, problem);
        }
    }

    fn drift(&mut self, layout: &Layout, problem: &Problem, steps: u64) {
        let [phi, start, rate] = disjoint(
            &mut self.buffers,
            [Coefficient::VOID_FRACTION, Coefficient::VOID_AT_START, Coefficient::DISPLACEMENT],
        );
        let steps = T::rounded(steps as f64);
        let zero = T::default();
        for_shares(layout, vec![phi], |mut share| {
            let first = share.layers.start * layout.field_layer();
            for (phi, (&start, &rate)) in
                share.coefficients[0].iter_mut().zip(start[first..].iter().zip(&rate[first..]))
            {
                *phi = if start == zero { zero } else { start - rate * steps };
            }
            fill_ghosts(layout, problem, share.coefficients[0]);
        });
    }

    /// The quadrature and the gradient of the paper's schemes, whose grids are periodic.
    fn differentiate(&mut self, layout: &Layout, problem: &Problem) {
        let [x, y, z] = Coefficient::GRADIENT.axes();
        let [phi, smooth, drop, gradient @ ..] = disjoint(
            &mut self.buffers,
            [
                Coefficient::VOID_FRACTION,
                Coefficient::QUADRATURE,
                Coefficient::QUADRATURE_DROP,
                x,
                y,
                z,
            ],
        );
        let nx = layout.grid.cells[0];
        let dimension = layout.grid.dimension;
        let computed =
            [smooth, drop].into_iter().chain(gradient.into_iter().take(dimension)).collect();
        for_shares(layout, computed, |mut share| {
            for (layer, row) in
                share.layers.clone().flat_map(|layer| (0..layout.rows).map(move |row| (layer, row)))
            {
                let own = layout.field_row(layer, row);
                let view = |start: usize| &phi[start..][..nx];
                let [below, _, above] =
                    layout.around(layer).map(|layer| view(layout.field_row(layer, row)));
                let [before, after] = [row + layout.rows - 1, row + 1]
                    .map(|row| view(layout.field_row(layer, row % layout.rows)));
                let mut behind = [view(own - 1), before, view(own)];
                let mut ahead = [view(own + 1), after, view(own)];
                if dimension > 1 {
                    behind[dimension - 1] = below;
                    ahead[dimension - 1] = above;
                }
                let at = |views: &[&[T]; 3], x: usize| {
                    Vector([views[0][x].into(), views[1][x].into(), views[2][x].into()])
                };
                let first = layout.field_row(layer - share.layers.start, row);
                let [smooth, drop, gradient @ ..] = &mut share.coefficients[..] else { return };
                let smooth = &mut smooth[first..][..nx];
                let drop = &mut drop[first..][..nx];
                let own = view(own);
                for x in 0..nx {
                    let new = T::rounded(quadrature(
                        problem.quadrature_weight,
                        own[x].into(),
                        at(&behind, x),
                        at(&ahead, x),
                    ));
                    drop[x] = smooth[x] - new;
                    smooth[x] = new;
                }
                for (axis, part) in gradient.iter_mut().enumerate() {
                    for (out, (&behind, &ahead)) in
                        part[first..][..nx].iter_mut().zip(behind[axis].iter().zip(ahead[axis]))
                    {
                        let slope: Vector<f64> = porosity_gradient(
                            Vector::splat(behind.into()),
                            Vector::splat(ahead.into()),
                        );
                        *out = T::rounded(slope.0[0]);
                    }
                }
            }
            fill_ghosts(layout, problem, share.coefficients[0]);
        });
    }

    /// A coefficient with a value in every cell.
    pub fn stored(&self, coefficient: Coefficient) -> Option<&[T]> {
        self.constants[coefficient.index()].is_none().then(|| &*self.buffers[coefficient.index()])
    }

    /// Distinct ones. That of a constant is empty.
    pub fn stored_mut<const N: usize>(&mut self, coefficients: [Coefficient; N]) -> [&mut [T]; N] {
        disjoint(&mut self.buffers, coefficients)
    }

    /// After those have been written to.
    pub fn forget_step(&mut self) {
        self.step = None;
    }

    /// A coefficient at an index of [`Layout::field_row`].
    #[inline(always)]
    pub fn at(&self, coefficient: Coefficient, index: usize) -> f64 {
        self.constants[coefficient.index()]
            .unwrap_or_else(|| self.buffers[coefficient.index()][index])
            .into()
    }

    /// φ at an index of [`Layout::field_row`].
    #[inline(always)]
    pub fn void_fraction(&self, index: usize) -> f64 {
        self.at(Coefficient::VOID_FRACTION, index)
    }

    pub fn bytes(&self) -> usize {
        self.buffers.iter().map(|buffer| size_of_val(&**buffer)).sum()
    }
}

/// Writes a program's results into coefficients. With `keep_solids`, φ stays zero where it is zero.
fn evaluate<T: Real>(
    layout: &Layout,
    problem: &Problem,
    buffers: &mut [Buffer<T>],
    Evaluated { coefficients, program }: &Evaluated,
    time: f64,
    keep_solids: bool,
) {
    let instant = program.at_time(time);
    let nx = layout.grid.cells[0];
    let has_phi = coefficients.first() == Some(&Coefficient::VOID_FRACTION);
    for_shares(layout, pick(buffers, coefficients), |mut share| {
        for (stored, layers) in layout.slab.runs() {
            let first = stored.max(share.layers.start);
            let end = (stored + layers.len()).min(share.layers.end);
            let layer_cells = layout.rows * nx;
            let first_cell = (layers.start + first - stored) * layer_cells;
            let cells = first_cell..first_cell + end.saturating_sub(first) * layer_cells;
            instant.stream(cells, &mut |index, start, mut values| {
                let mut row = (start - first_cell) / nx;
                let mut x = (start - first_cell) % nx;
                while !values.is_empty() {
                    let (part, rest) = values.split_at(values.len().min(nx - x));
                    let at = layout.field_row(
                        first - share.layers.start + row / layout.rows,
                        row % layout.rows,
                    );
                    let keeps_zero = keep_solids && has_phi && index == 0;
                    for (out, &value) in share.coefficients[index][at + x..].iter_mut().zip(part) {
                        *out = if keeps_zero && *out == T::default() {
                            *out
                        } else {
                            T::rounded(value)
                        };
                    }
                    row += 1;
                    x = 0;
                    values = rest;
                }
            });
        }
        if has_phi {
            fill_ghosts(layout, problem, share.coefficients[0]);
        }
    });
}
