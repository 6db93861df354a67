//! What the transport takes from the flow, and what it gives back.

use std::sync::Arc;

use super::bdf::Past;
use super::carrier::Carrier;
use super::{Transport, unknowns};
use crate::error::Result;
use crate::formula::{Formula, Interval};
use crate::geometry::{Extent, HALO};
use crate::setup::Setup;

/// By so much of its speed, or of φ, the flow is to change from one sample to the next.
const CHANGE_PER_INTERVAL: f64 = 0.01;
/// The share of the box that buoyancy may carry heat across while its force is held.
const BUOYANT_REACH: f64 = 0.25;
/// A flow that is slower than this share of the expected one is measured against that.
const LEAST_SPEED: f64 = 0.05;

impl Transport {
    /// Takes another steady flow, which holds between two times.
    pub fn set_steady_flow(
        &mut self,
        setup: &Arc<Setup>,
        carrier: Carrier,
        span: [f64; 2],
    ) -> Result<()> {
        self.model.setup = setup.clone();
        self.carrier = carrier;
        if self.progress.coupling.span.replace(span) != Some(span) {
            self.progress.past = Past::default();
        }
        self.take_the_flow()
    }

    /// Whether the next step needs a later sample of the flow.
    pub fn awaits_the_flow(&self) -> bool {
        self.ahead.is_none()
    }

    /// What a change of the superficial velocity is relative to.
    pub(super) fn speed_scale(&self) -> Result<f64> {
        let speeds: Vec<_> = self.carrier.cells.iter().map(|cell| cell.velocity.length()).collect();
        let expected = self.model.setup.numerics.speed;
        Ok(self.model.range(&speeds)?.high.max(LEAST_SPEED * expected).max(1e-30))
    }

    /// The time at which the flow should be sampled next, at the latest.
    pub fn next_sample(&self, until: f64) -> Result<f64> {
        let Setup { case, numerics, .. } = &*self.model.setup;
        let mut interval = self.step_length().min(self.progress.coupling.interval);
        if self.model.case.expansion().is_some() {
            let height = case.grid.size().dot(case.gravity.normalize().abs());
            let speed = self.speed_scale()?.max(numerics.scales.driven_speed.min(numerics.speed));
            interval =
                interval.min(BUOYANT_REACH * self.overview.least_heat_capacity * height / speed);
        }
        let left = until - self.time();
        let target = if interval >= left { until } else { self.time() + interval.min(0.5 * left) };
        let allowed = |values: Interval| 10.0 * CHANGE_PER_INTERVAL * values.width();
        Ok(self.flow_schedule.next_stop(self.time(), target, allowed).time)
    }

    /// Takes a later sample of a flow that changes. Between the two it is interpolated.
    pub fn follow(&mut self, ahead: Carrier) -> Result<()> {
        let speed = self.speed_scale()?;
        let cells = self.carrier.cells.iter().zip(&ahead.cells);
        let squares = cells.map(|(now, later)| {
            (now.velocity.distance(later.velocity) / speed).powi(2)
                + (now.void_fraction - later.void_fraction).powi(2)
        });
        let cells = self.model.setup.geometry.fluid_cells() as f64;
        let change = (self.model.sum(&squares.collect::<Vec<_>>())? / cells).sqrt();
        let growth = (CHANGE_PER_INTERVAL / change).clamp(0.25, 2.0);
        let coupling = &mut self.progress.coupling;
        let taken = (ahead.time - self.progress.time) * growth;
        // An interval that was cut short says nothing against a longer one.
        coupling.interval = if growth < 2.0 { taken } else { taken.max(coupling.interval) };
        coupling.change = Some(change);
        self.carrier.time = self.progress.time;
        self.ahead = Some(ahead);
        Ok(())
    }

    /// By how much of its density the fluid is heavier at a time soon, or `None` without buoyancy.
    pub fn excess_density(&mut self, time: f64) -> Result<Option<Formula>> {
        let Self { model, equations, progress, .. } = self;
        let Some((heat, expansion)) = model.case.heat.as_ref().zip(model.case.expansion()) else {
            return Ok(None);
        };
        let unknown = model.find(unknowns::Kind::Temperature).unwrap_or(0);
        let [now, before, _] = equations.storage.unknowns[unknown].history;
        let levels = equations.read(&[now, before])?;
        let last_step = progress.past.0[0];
        let reach =
            if last_step > 0.0 { ((time - progress.time) / last_step).min(1.0) } else { 0.0 };
        let expected = progress.expected[unknown];
        let reference = heat
            .reference_temperature
            .map_or(expected.low.midpoint(expected.high), |given| given - model.base_temperature);
        let cells = levels[0].iter().zip(&levels[1]);
        let excess = model.layout.padded(
            cells.map(|(now, before)| -expansion * (now + reach * (now - before) - reference)),
        );
        let extent = Extent::new(&model.layout.grid, &model.ranks(), HALO);
        let cells = extent.runs().flat_map(|layers| extent.grid.cells_of(&layers));
        Ok(Some(
            extent.field(
                cells
                    .map(|cell| model.layout.reach(cell).map_or(0.0, |place| excess[place] as f32))
                    .collect(),
            ),
        ))
    }
}
