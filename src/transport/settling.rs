//! When heat and species have reached their steady state.

use super::Transport;
use super::model::NEVER;
use crate::error::Result;

/// A steady flow lets the steps double, so it costs little to look this many times further ahead.
const OUTLOOK_ON_A_STEADY_FLOW: f64 = 30.0;

/// What the iteration leaves in the fields from step to step, over a step's tolerance.
const NOISE: f64 = 0.5;

impl Transport {
    /// In seconds: how long the slowest source needs to show, of those whose field no flow renews. Until then
    /// its change may be lost in rounding.
    fn slowest_source(&self) -> f64 {
        let is_flushed = self.readings.has_inflow();
        let unknowns =
            self.model.unknowns.iter().zip(self.scales()).zip(&self.progress.source_rates);
        let waiting = unknowns
            .filter(|((unknown, _), rate)| **rate > 0.0 && !(is_flushed && unknown.is_in_fluid()));
        waiting.map(|((_, scale), rate)| 0.1 * scale / rate).fold(0.0, f64::max).min(1e-3 * NEVER)
    }

    pub(super) fn judge_steadiness(&mut self) -> Result<()> {
        let time = self.time();
        let Some(tolerance) =
            self.model.case.steady.filter(|_| self.progress.steadiness.is_due(time))
        else {
            return Ok(());
        };
        let values = self.equations.workspace.machine.gather(&self.equations.storage.trials())?;
        let of_cell = |&cell: &usize| -> Vec<f64> {
            let unknowns = values.iter().map(|values| values[self.watch.index(cell)]);
            unknowns.chain(self.carrier.cells[cell].velocity.to_array()).collect()
        };
        let sample = self
            .model
            .ranks()
            .gather(self.watch.sample.iter().map(of_cell).collect::<Vec<_>>())?
            .concat();
        let scales = [self.scales(), vec![self.speed_scale()?; 3]].concat();
        let since = self.progress.steadiness.time;
        let is_settled = [&self.schedule, &self.flow_schedule]
            .iter()
            .all(|inputs| !inputs.changes_after(since, self.end(), tolerance));
        let factor =
            if self.progress.coupling.span.is_some() { OUTLOOK_ON_A_STEADY_FLOW } else { 1.0 };
        let has_had_time = self.progress.coupling.span.is_none() || time >= self.slowest_source();
        let outlook =
            (is_settled && has_had_time).then(|| factor * time.max(self.overview.passage_time));
        self.progress.steadiness.compare(
            time,
            sample,
            &scales,
            outlook,
            NOISE * self.model.case.tolerance,
        );
        Ok(())
    }

    /// Whether the fields are within `time.steady` of their steady state.
    pub fn is_steady(&self) -> bool {
        let distance = self.progress.steadiness.distance;
        self.model
            .case
            .steady
            .zip(distance)
            .is_some_and(|(tolerance, distance)| distance < tolerance)
    }
}
