//! What is done to one layer: a step, or a look at its state.

use std::cell::Cell;
use std::ops::Range;

use fearless_simd::Level;

use super::boundary::Boundary;
use super::layout::Layout;
use super::medium::Channels;
use super::row::{INSIDE, Row, RowKernel};
use super::simd::Real;
use super::streaming::{Address, Layers, Obstacle, RowLinks, Streaming};
use super::strips::Strips;
use super::sweep::Window;
use crate::engine::{CellState, Channel, Problem, Totals};
use crate::kernel::boundary::ramp;
use crate::model::Scheme;

/// All of an engine that a step only reads.
pub struct Stepper<T> {
    pub problem: Problem,
    pub layout: Layout,
    pub level: Level,
    pub kernel: RowKernel<T>,
    pub channels: Channels<T>,
    pub streaming: Streaming,
    pub boundary: Boundary<T>,
    /// See [`INSIDE`].
    pub inside: Vec<T>,
}

/// The velocity's components and the pressure along a row.
struct RowMoments<T> {
    values: Vec<Cell<T>>,
    length: usize,
}

impl<T: Real> RowMoments<T> {
    fn new(length: usize) -> Self {
        Self { values: vec![Cell::default(); 4 * length], length }
    }

    fn strips(&self) -> Strips<'_, Cell<T>, 4> {
        let mut strips = Strips::new(&self.values[..self.length]);
        (1..4).for_each(|part| strips.set(part, &self.values, part * self.length));
        strips
    }

    fn get(&self, part: usize, x: usize) -> f64 {
        self.values[part * self.length + x].get().into()
    }

    fn velocity(&self, x: usize) -> [f64; 3] {
        [self.get(0, x), self.get(1, x), self.get(2, x)]
    }
}

impl<T: Real> Stepper<T> {
    /// Sets the kernel's strips for a row, and brings the patched links to where it looks for them.
    #[inline(always)]
    fn open<'a>(
        &'a self,
        layers: &Layers<'a, T>,
        links: &RowLinks,
        layer: usize,
        row: usize,
        odd: bool,
    ) -> Row<'a, T> {
        let layout = &self.layout;
        if odd {
            links.patched(layers).for_each(|[regular, real]| regular.set(real.get()));
        }
        let mut populations = Strips::new(&layers[1][..layout.length]);
        for i in 0..layout.q {
            let (layer, start) = links.strip(odd, i);
            populations.set(i, layers[layer], start);
        }
        let rows = layout.around(layer).map(|layer| layout.field_row(layer, row));
        let mut channels = Strips::<_, { INSIDE + 1 }>::new(&self.inside);
        for channel in Channel::all() {
            channels.set(channel.0, self.channels.row(channel, rows[1]), 0);
        }
        let compared = match self.problem.scheme {
            Scheme::Balanced => Channel::VOID_FRACTION,
            Scheme::Bukreev | Scheme::Zhang => Channel::QUADRATURE,
        };
        let behind = self.channels.stored(compared).map(|field| {
            let mut behind = Strips::new(&self.inside);
            for i in 1..layout.q {
                behind.set(
                    i,
                    field,
                    rows[links.kind.regular[i].layer].wrapping_add_signed(links.kind.fields[i]),
                );
            }
            behind
        });
        Row {
            problem: &self.problem,
            populations,
            channels,
            behind,
            moments: None,
            collides: false,
            upcoming: &[],
        }
    }

    pub fn step(&self, window: &Window<T>, layer: usize, step: u64, odd: bool) {
        let (layout, layers) = (&self.layout, window.around(layer));
        let (ramp, mut moments) = (ramp(step, self.problem.ramp_steps), None);
        for row in 0..layout.rows {
            let (links, boundary) =
                (self.streaming.row(layout, layer, row), self.boundary.row(layout, layer, row));
            let moments = boundary
                .needs_velocity()
                .then(|| &*moments.get_or_insert_with(|| RowMoments::new(layout.length)));
            let mut cells = self.open(&layers, &links, layer, row, odd);
            (cells.collides, cells.moments) = (true, moments.map(RowMoments::strips));
            cells.upcoming = layers[1].get(layout.population_row(row + 1)..).unwrap_or_default();
            (self.kernel)(self.level, &cells);
            if odd {
                links.patched(&layers).for_each(|[regular, real]| real.set(regular.get()));
            }
            let phi = self.channels.row(Channel::VOID_FRACTION, layout.field_row(layer, row));
            let slot = |x: usize, i: usize| &layers[1][links.index(x, &Address::own(i))];
            let velocity =
                |x: usize| moments.map(|moments| moments.velocity(x)).unwrap_or_default();
            boundary.apply(&self.problem, ramp, slot, phi, velocity);
        }
    }

    /// Hands `visit` the index and the state of each cell in some rows.
    #[inline(always)]
    pub fn observe(
        &self,
        window: &Window<T>,
        layer: usize,
        rows: Range<usize>,
        odd: bool,
        mut visit: impl FnMut(usize, CellState),
    ) {
        let (layout, layers) = (&self.layout, window.around(layer));
        let moments = RowMoments::new(layout.length);
        for row in rows {
            let mut cells =
                self.open(&layers, &self.streaming.row(layout, layer, row), layer, row, odd);
            cells.moments = Some(moments.strips());
            (self.kernel)(self.level, &cells);
            let first = layout.grid.index(layout.position(layer, row));
            let phi = self.channels.row(Channel::VOID_FRACTION, layout.field_row(layer, row));
            for (x, &phi) in phi[..layout.grid.cells[0]].iter().enumerate() {
                let state = CellState {
                    velocity: moments.velocity(x),
                    pressure: moments.get(3, x),
                    void_fraction: phi.into(),
                };
                visit(first + x, if state.is_fluid() { state } else { CellState::default() });
            }
        }
    }

    /// A layer's totals, and the states of those of the watched cells that lie in it.
    pub fn survey(
        &self,
        window: &Window<T>,
        layer: usize,
        odd: bool,
        watched: &[usize],
    ) -> (Totals, Vec<CellState>) {
        let (layout, mut totals, mut states) = (&self.layout, Totals::default(), Vec::new());
        let first = layout.grid.index(layout.position(layer, 0));
        let watched = &watched[watched.partition_point(|&cell| cell < first)..];
        self.observe(window, layer, 0..layout.rows, odd, |cell, state| {
            if watched.get(states.len()) == Some(&cell) {
                states.push(state);
            }
            let CellState { velocity, pressure, void_fraction } = state;
            let speed_squared: f64 = velocity.iter().map(|part| part * part).sum();
            totals.merge(&Totals {
                flux: velocity.map(|part| void_fraction * part),
                pressure,
                void_fraction,
                solid_force: [-0.0; 3],
                largest_void_fraction: void_fraction,
                largest_speed_squared: if (speed_squared + pressure).is_finite() {
                    speed_squared
                } else {
                    f64::INFINITY
                },
                fastest_cell: cell,
            });
        });
        // A population that a solid turned back gave it twice its momentum.
        let (own, velocities) = (window.layer(layer), self.problem.lattice.velocities());
        for links in (0..layout.rows).map(|row| self.streaming.row(layout, layer, row)) {
            for patch in links.patches.iter().filter(|patch| patch.obstacle == Obstacle::Solid) {
                let i = usize::from(patch.direction);
                let h: f64 = own[links.index(patch.x as usize, &Address::own(i))].get().into();
                (0..3).for_each(|axis| {
                    totals.solid_force[axis] -= 2.0 * f64::from(velocities[i][axis]) * h
                });
            }
        }
        (totals, states)
    }

    /// Appends the populations of a row, cell by cell.
    pub fn read(
        &self,
        window: &Window<T>,
        layer: usize,
        row: usize,
        odd: bool,
        out: &mut Vec<f64>,
    ) {
        let (layout, layers) = (&self.layout, window.around(layer));
        let links = self.streaming.row(layout, layer, row);
        self.open(&layers, &links, layer, row, odd);
        let phi = self.channels.row(Channel::VOID_FRACTION, layout.field_row(layer, row));
        for (x, &phi) in phi[..layout.grid.cells[0]].iter().enumerate() {
            out.extend((0..layout.q).map(|i| links.strip(odd, i)).map(|(layer, start)| {
                match phi == T::default() {
                    true => 0.0,
                    false => layers[layer][start + x].get().into(),
                }
            }));
        }
    }
}
