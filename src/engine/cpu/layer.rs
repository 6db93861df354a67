//! What is done to one layer: a step, or a look at its state.

use std::ops::Range;

use fearless_simd::Level;

use super::boundary::{Boundary, Collided};
use super::layout::Layout;
use super::medium::Channels;
use super::moments::{RowMoments, RowStates};
use super::streaming::{Layers, Streaming};
use super::sweep::Window;
use super::terrain::Terrains;
use crate::engine::{CellState, Channel, Problem, Totals};
use crate::kernel::boundary::ramp;
use crate::kernel::row::Real;
use crate::kernel::row::Strips;
use crate::kernel::row::{Row, RowKernel};
use crate::model::Scheme;

const CELLS_PER_BATCH: usize = 1024;

/// All of an engine that a step only reads.
pub struct Stepper<T> {
    pub problem: Problem,
    pub layout: Layout,
    pub level: Level,
    pub kernel: RowKernel<T>,
    pub channels: Channels<T>,
    pub streaming: Streaming,
    pub boundary: Boundary<T>,
    pub terrains: Terrains,
    /// 1 in a row's cells, and 0 in its padding.
    pub inside: Vec<T>,
    /// φ throughout a layer, if it is uniform.
    pub uniform: Vec<T>,
}

impl<T: Real> Stepper<T> {
    /// The kernel's strips for a run of rows whose links lead alike.
    fn strips<'a>(
        &'a self,
        layers: &Layers<'a, T>,
        layer: usize,
        rows: &Range<usize>,
        odd: bool,
    ) -> Row<'a, T> {
        let (layout, links) = (&self.layout, self.streaming.row(&self.layout, layer, rows.start));
        let (stride, beyond_first) = (layout.q * layout.stride, rows.len() - 1);
        let mut populations = Strips::new(&layers[1][..beyond_first * stride + layout.length]);
        for i in 0..layout.q {
            let (layer, start) = links.strip(odd, i);
            populations.set(i, layers[layer], start);
        }
        let starts = layout.around(layer).map(|layer| layout.field_row(layer, rows.start));
        let any_field = self.channels.stored(Channel::VOID_FRACTION).unwrap_or(&self.uniform);
        let any_field = &any_field[..beyond_first * layout.stride + layout.length];
        let (mut channels, mut behind) = (Strips::new(any_field), Strips::new(any_field));
        for channel in Channel::all() {
            self.channels
                .stored(channel)
                .inspect(|field| channels.set(channel.0, field, starts[1]));
        }
        let is_paper = self.problem.scheme != Scheme::Balanced;
        if let Some(field) = self.channels.stored(if is_paper {
            Channel::QUADRATURE
        } else {
            Channel::VOID_FRACTION
        }) {
            for i in 1..layout.q {
                behind.set(
                    i,
                    field,
                    starts[links.kind.regular[i].layer].wrapping_add_signed(links.kind.fields[i]),
                );
            }
        }
        Row {
            physics: self.problem.physics(),
            cells: layout.grid.cells[0],
            populations,
            channels,
            constants: &self.channels.constants,
            behind,
            start: [0; 2],
            stride: [stride, layout.stride],
            lines: &[],
            inside: Strips::new(&self.inside),
            moments: None,
            collides: false,
        }
    }

    /// The rows that go through the kernel at once: enough to spread the cost of a call, and few
    /// enough for their patches to stay in the cache.
    fn batch(&self) -> usize {
        (CELLS_PER_BATCH / self.layout.length).clamp(1, self.layout.rows)
    }

    /// Calls `work` for each batch, with the strips set to it and its patches in their regular slots.
    #[inline(always)]
    fn for_batches<'a>(
        &'a self,
        layers: &Layers<'a, T>,
        layer: usize,
        rows: Range<usize>,
        odd: bool,
        mut work: impl FnMut(Range<usize>, &mut Row<'a, T>),
    ) {
        let (layout, last) = (&self.layout, self.layout.rows - 1);
        for alike in [0..1, 1..last, last.max(1)..last + 1] {
            let run = alike.start.max(rows.start)..alike.end.min(rows.end);
            if run.is_empty() {
                continue;
            }
            let mut cells = self.strips(layers, layer, &run, odd);
            for batch in run
                .clone()
                .step_by(self.batch())
                .map(|first| first..run.end.min(first + self.batch()))
            {
                if odd {
                    self.streaming.patch(layout, layers, layer, &batch, false);
                }
                cells.start = cells.stride.map(|stride| (batch.start - run.start) * stride);
                cells.lines = self.terrains.rows(layout, layer, &batch);
                work(batch, &mut cells);
            }
        }
    }

    pub fn step(&self, window: &Window<T>, layer: usize, step: u64, odd: bool) {
        let (layout, layers, ramp) =
            (&self.layout, window.around(layer), ramp(step, self.problem.ramp_steps));
        let moments = RowMoments::new(if self.problem.faces.hold_a_pressure() {
            self.batch() * layout.length
        } else {
            0
        });
        let strips = moments.strips();
        self.for_batches(&layers, layer, 0..layout.rows, odd, |rows, cells| {
            let boundary = self.boundary.rows(layout, layer, rows.clone());
            let wanted = boundary.first_needing_velocity();
            (cells.collides, cells.moments) = (true, wanted.map(|first| (&strips, first)));
            (self.kernel)(self.level, cells);
            if odd {
                self.streaming.patch(layout, &layers, layer, &rows, true);
            }
            for (offset, row) in rows.enumerate().filter(|_| !boundary.is_empty()) {
                let field_rows = layout.around(layer).map(|layer| layout.field_row(layer, row));
                let collided = Collided {
                    links: &self.streaming.row(layout, layer, row),
                    layers: &layers,
                    odd,
                    channels: &self.channels,
                    field_rows,
                };
                let velocity = |x: usize| moments.velocity(offset * layout.length + x);
                self.boundary.rows(layout, layer, row..row + 1).apply(
                    &self.problem,
                    layout,
                    &collided,
                    ramp,
                    velocity,
                );
            }
        });
    }

    /// Hands `visit` the first cell and the states of each of some rows.
    #[inline(always)]
    pub fn observe(
        &self,
        window: &Window<T>,
        layer: usize,
        rows: Range<usize>,
        odd: bool,
        mut visit: impl FnMut(usize, RowStates<T>),
    ) {
        let (layout, moments) =
            (&self.layout, RowMoments::new(self.batch().min(rows.len()) * self.layout.length));
        let (strips, nx) = (moments.strips(), layout.grid.cells[0]);
        self.for_batches(&window.around(layer), layer, rows, odd, |rows, cells| {
            cells.moments = Some((&strips, 0));
            (self.kernel)(self.level, cells);
            for (start, row) in (0..).step_by(layout.length).zip(rows) {
                let void_fraction = match self.channels.stored(Channel::VOID_FRACTION) {
                    Some(field) => &field[layout.field_row(layer, row)..][..nx],
                    None => &self.uniform[..nx],
                };
                let moments = std::array::from_fn(|part| &moments.part(part)[start..][..nx]);
                visit(
                    layout.grid.index(layout.position(layer, row)),
                    RowStates { moments, void_fraction },
                );
            }
        });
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
        self.observe(window, layer, 0..layout.rows, odd, |first, row| {
            let in_row = watched[states.len()..]
                .iter()
                .take_while(|&&cell| cell < first + layout.grid.cells[0]);
            states.extend(in_row.map(|cell| row.at(cell - first)));
            totals.merge(&row.totals(first));
        });
        // A population that a solid turned back gave it twice its momentum.
        let (own, velocities) = (window.layer(layer), self.problem.lattice.velocities());
        for links in (0..layout.rows).map(|row| self.streaming.row(layout, layer, row)) {
            for patch in links.patches.iter().filter(|patch| patch.meets_solid) {
                let i = usize::from(patch.direction);
                let turned = &own[links.index(patch.real)..][..patch.length.into()];
                let h: f64 = turned.iter().map(|h| h.get().into()).sum();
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
        if odd {
            self.streaming.patch(layout, &layers, layer, &(row..row + 1), false);
        }
        for x in 0..layout.grid.cells[0] {
            let is_fluid = self.channels.void_fraction(layout.field_row(layer, row) + x) != 0.0;
            let strips = (0..layout.q).map(|i| links.strip(odd, i));
            out.extend(strips.map(|(layer, start)| {
                if is_fluid { layers[layer][start + x].get().into() } else { 0.0 }
            }));
        }
    }
}
