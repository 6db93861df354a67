//! The medium's channels in memory, kept at the current step.

use std::ops::Range;

use rayon::prelude::*;

use super::layout::{Buffer, Layout};
use crate::engine::{Channel, Medium, Problem};
use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::kernel::Vector;
use crate::kernel::porosity_gradient::porosity_gradient;
use crate::kernel::quadrature::quadrature;
use crate::kernel::row::Real;
use crate::model::{FaceKind, Scheme};

/// Below this many cells, handing work to another thread costs more than it saves.
pub const CELLS_PER_TASK: usize = 2048;

pub struct Channels<T> {
    /// Empty for a constant channel.
    buffers: Vec<Buffer<T>>,
    pub constants: [Option<T>; Channel::COUNT],
    timed: (Vec<Channel>, Program),
    step: Option<u64>,
}

/// A run of stored layers of several channels, for one thread to write.
struct Share<'a, T> {
    layers: Range<usize>,
    channels: Vec<&'a mut [T]>,
}

/// Runs `work` on shares of the given channels, in parallel if they are large.
fn for_shares<T: Real>(
    layout: &Layout,
    channels: Vec<&mut [T]>,
    work: impl Fn(Share<T>) + Sync + Send,
) {
    let (layers, cells) = (layout.slab.stored_layers(), layout.rows * layout.grid.cells[0]);
    let per_share =
        layers.div_ceil(rayon::current_num_threads()).max(CELLS_PER_TASK.div_ceil(cells));
    if per_share >= layers {
        return work(Share { layers: 0..layers, channels });
    }
    let share =
        |first: usize| Share { layers: first..layers.min(first + per_share), channels: Vec::new() };
    let mut shares: Vec<_> = (0..layers).step_by(per_share).map(share).collect();
    for channel in channels {
        let parts = channel.chunks_mut(per_share * layout.field_layer());
        shares.iter_mut().zip(parts).for_each(|(share, part)| share.channels.push(part));
    }
    shares.into_par_iter().for_each(work);
}

/// Borrows the buffers of some channels, in rising order.
fn pick<'a, T: Real>(buffers: &'a mut [Buffer<T>], channels: &[Channel]) -> Vec<&'a mut [T]> {
    let chosen =
        buffers.iter_mut().enumerate().filter(|(index, _)| channels.contains(&Channel(*index)));
    chosen.map(|(_, buffer)| &mut **buffer).collect()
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

impl<T: Real> Channels<T> {
    pub fn new(layout: &Layout, problem: &Problem) -> Result<Self> {
        let (stored, mut buffers, mut constants) =
            (problem.stored_channels(), Vec::new(), [None; Channel::COUNT]);
        for channel in Channel::all() {
            let is_stored = stored.contains(&channel);
            buffers.push(if is_stored { Buffer::field(layout)? } else { Buffer::new(0)? });
            constants[channel.0] =
                problem.medium.initial(channel).constant().filter(|_| !is_stored).map(T::rounded);
        }
        let timed = (Vec::new(), Program::new(&layout.grid, []));
        let mut channels = Self { buffers, constants, timed, step: None };
        channels.upload(layout, problem);
        Ok(channels)
    }

    pub fn upload(&mut self, layout: &Layout, problem: &Problem) {
        let medium = &problem.medium;
        let mut varying: (Vec<Channel>, Vec<Formula>) = Default::default();
        for channel in Channel::all() {
            match medium.initial(channel).constant() {
                Some(value) => self.buffers[channel.0].fill(T::rounded(value)),
                None => varying.extend([(channel, medium.initial(channel))]),
            }
        }
        fill_ghosts(layout, problem, &mut self.buffers[Channel::VOID_FRACTION.0]);
        let program = Program::new(&layout.grid, &varying.1);
        evaluate(layout, problem, &mut self.buffers, (&varying.0, &program), 0.0, false);
        let timed = medium.timed_channels();
        let program = Program::new(&layout.grid, timed.iter().map(|&channel| &medium[channel]));
        (self.timed, self.step) = ((timed, program), None);
    }

    /// Brings the channels to a step. They then also hold how φ̃ changed since the step before.
    pub fn prepare(&mut self, layout: &Layout, problem: &Problem, step: u64) {
        let is_paper = problem.scheme != Scheme::Balanced;
        match self.step {
            Some(current) if current == step || !problem.medium.changes() => return,
            Some(current) if current + 1 == step => {}
            _ if is_paper => self.update(layout, problem, step.saturating_sub(1)),
            _ => {}
        }
        self.update(layout, problem, step);
        self.step = Some(step);
    }

    fn update(&mut self, layout: &Layout, problem: &Problem, step: u64) {
        if !self.timed.0.is_empty() {
            let (time, timed) = (step as f64 * problem.dt, (&self.timed.0[..], &self.timed.1));
            evaluate(layout, problem, &mut self.buffers, timed, time, problem.has_solids());
        }
        if let Medium { drift_from: Some(first), .. } = problem.medium {
            self.drift(layout, problem, step.saturating_sub(first));
        }
        if problem.scheme != Scheme::Balanced {
            self.differentiate(layout, problem);
        }
    }

    fn drift(&mut self, layout: &Layout, problem: &Problem, steps: u64) {
        let Some((phi, others)) = self.buffers.split_first_mut() else { return };
        let [start, rate] =
            [Channel::VOID_AT_START, Channel::DISPLACEMENT].map(|c| &others[c.0 - 1]);
        let (steps, zero) = (T::rounded(steps as f64), T::default());
        for_shares(layout, vec![phi], |mut share| {
            let first = share.layers.start * layout.field_layer();
            for (phi, (&start, &rate)) in
                share.channels[0].iter_mut().zip(start[first..].iter().zip(&rate[first..]))
            {
                *phi = if start == zero { zero } else { start - rate * steps };
            }
            fill_ghosts(layout, problem, share.channels[0]);
        });
    }

    /// The quadrature and the gradient of the paper's schemes, whose grids are periodic.
    fn differentiate(&mut self, layout: &Layout, problem: &Problem) {
        let (given, computed) = self.buffers.split_at_mut(Channel::QUADRATURE.0);
        let (phi, nx, dimension) = (&*given[0], layout.grid.cells[0], layout.grid.dimension);
        let computed = computed[..2 + dimension].iter_mut().map(|buffer| &mut **buffer).collect();
        for_shares(layout, computed, |mut share| {
            for (layer, row) in
                share.layers.clone().flat_map(|layer| (0..layout.rows).map(move |row| (layer, row)))
            {
                let own = layout.field_row(layer, row);
                let strip = |start: usize| &phi[start..][..nx];
                let [below, _, above] =
                    layout.around(layer).map(|layer| strip(layout.field_row(layer, row)));
                let [before, after] = [row + layout.rows - 1, row + 1]
                    .map(|row| strip(layout.field_row(layer, row % layout.rows)));
                let (mut behind, mut ahead) =
                    ([strip(own - 1), before, strip(own)], [strip(own + 1), after, strip(own)]);
                if dimension > 1 {
                    (behind[dimension - 1], ahead[dimension - 1]) = (below, above);
                }
                let at = |strips: &[&[T]; 3], x: usize| {
                    Vector([strips[0][x].into(), strips[1][x].into(), strips[2][x].into()])
                };
                let first = layout.field_row(layer - share.layers.start, row);
                let [smooth, drop, gradient @ ..] = &mut share.channels[..] else { return };
                let (smooth, drop, own) =
                    (&mut smooth[first..][..nx], &mut drop[first..][..nx], strip(own));
                for x in 0..nx {
                    let new = T::rounded(quadrature(
                        problem.quadrature_weight,
                        own[x].into(),
                        at(&behind, x),
                        at(&ahead, x),
                    ));
                    (smooth[x], drop[x]) = (new, smooth[x] - new);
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
            fill_ghosts(layout, problem, share.channels[0]);
        });
    }

    /// A channel with a value in every cell.
    pub fn stored(&self, channel: Channel) -> Option<&[T]> {
        self.constants[channel.0].is_none().then(|| &*self.buffers[channel.0])
    }

    /// A channel at an index of [`Layout::field_row`].
    #[inline(always)]
    pub fn at(&self, channel: Channel, index: usize) -> f64 {
        self.constants[channel.0].unwrap_or_else(|| self.buffers[channel.0][index]).into()
    }

    /// φ at an index of [`Layout::field_row`].
    #[inline(always)]
    pub fn void_fraction(&self, index: usize) -> f64 {
        self.at(Channel::VOID_FRACTION, index)
    }

    pub fn bytes(&self) -> usize {
        self.buffers.iter().map(|buffer| size_of_val(&**buffer)).sum()
    }
}

/// Writes a program's results into channels. With `keep_solids`, φ stays zero where it is zero.
fn evaluate<T: Real>(
    layout: &Layout,
    problem: &Problem,
    buffers: &mut [Buffer<T>],
    (channels, program): (&[Channel], &Program),
    time: f64,
    keep_solids: bool,
) {
    let (instant, nx) = (program.at_time(time), layout.grid.cells[0]);
    let has_phi = channels.first() == Some(&Channel::VOID_FRACTION);
    for_shares(layout, pick(buffers, channels), |mut share| {
        for (stored, layers) in layout.slab.runs() {
            let (first, end) =
                (stored.max(share.layers.start), (stored + layers.len()).min(share.layers.end));
            let layer_cells = layout.rows * nx;
            let first_cell = (layers.start + first - stored) * layer_cells;
            let cells = first_cell..first_cell + end.saturating_sub(first) * layer_cells;
            instant.stream(cells, &mut |index, start, mut values| {
                let (mut row, mut x) = ((start - first_cell) / nx, (start - first_cell) % nx);
                while !values.is_empty() {
                    let (part, rest) = values.split_at(values.len().min(nx - x));
                    let at = layout.field_row(
                        first - share.layers.start + row / layout.rows,
                        row % layout.rows,
                    );
                    let keeps_zero = keep_solids && has_phi && index == 0;
                    for (out, &value) in share.channels[index][at + x..].iter_mut().zip(part) {
                        *out = if keeps_zero && *out == T::default() {
                            *out
                        } else {
                            T::rounded(value)
                        };
                    }
                    (row, x, values) = (row + 1, 0, rest);
                }
            });
        }
        if has_phi {
            fill_ghosts(layout, problem, share.channels[0]);
        }
    });
}
