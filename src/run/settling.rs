//! When a run that asks for a steady state is over, and how long that will take.

use glam::DVec3;

use super::Run;
use super::averages::Averages;
use crate::case::SteadyOf;
use crate::fields::{Field, FieldSet, FieldValues};
use crate::setup::Setup;
use crate::simulation::{Reading, Snapshot};
use crate::text::number;

/// The mean of a fluctuating flow has settled at this standard error, unless `time.steady` is larger.
/// Each halving costs four times the steps.
const AVERAGE_ERROR: f64 = 0.05;
/// The averages span at least so many samples, and so many times the slowest part's settling time.
const LEAST_SAMPLES: u64 = 128;
const LEAST_SETTLING_TIMES: f64 = 8.0;
/// Fluctuations that shrink by more in a quarter of the averages' time may yet die away.
const LASTING: f64 = 0.95;
/// A run whose steady state is out of reach ends so many steps after its inputs have settled.
const HOPELESS_STEPS: f64 = 20_000.0;
const FLUCTUATING: &str = "the flow keeps fluctuating";

/// A single cell that has the mean flux of the fluid's, along the axes on which fluid can pass.
fn mean_flow(reading: &Reading, setup: &Setup) -> Snapshot {
    let fields = FieldSet::solved();
    let mut values = FieldValues::zeros(fields, 1);
    let passes = [0, 1, 2].map(|axis| f64::from(setup.case.faces.lets_through(axis)));
    let flux = reading.totals.flux * DVec3::from(passes) / setup.geometry.fluid_cells() as f64;
    values.numbers_mut()[fields.columns(Field::Velocity)].copy_from_slice(&flux.to_array());
    Snapshot(values)
}

impl Run {
    fn tolerance(&self) -> Option<f64> {
        self.solver.setup().case.steady
    }

    /// Whether the flow seems to be within the tolerance, whatever time it has had.
    fn looks_steady(&self) -> bool {
        self.tolerance()
            .zip(self.distance())
            .is_some_and(|(tolerance, distance)| distance < tolerance)
    }

    /// The size of a fluctuation that lasts, once the flow has had the time to lose its start.
    fn fluctuation(&self) -> Option<f64> {
        let setup = self.solver.setup();
        let has_had_time =
            self.solver.step() as f64 >= setup.settled_step + 2.0 * setup.settling_steps();
        self.record.convergence.fluctuation().filter(|_| has_had_time)
    }

    /// To the steady state. A flow that only jitters about it, as rounding makes it, is as far from it
    /// as it strays.
    pub(super) fn distance(&self) -> Option<f64> {
        if let Some(transport) = &self.solver.transport {
            return transport.progress.steadiness.distance;
        }
        self.tolerance()?;
        let strayed = self.fluctuation().map(|size| 2.0 * size);
        self.record.convergence.distance().into_iter().chain(strayed).reduce(f64::min)
    }

    /// Before this step, the slowest part of the box has not shown how far it has to go.
    fn earliest_steady_step(&self) -> f64 {
        let setup = self.solver.setup();
        setup.settled_step + 0.5 * setup.settling_steps()
    }

    pub fn is_steady(&self) -> bool {
        let has_had_time = self.solver.step() as f64 >= self.earliest_steady_step();
        match &self.solver.transport {
            Some(transport) => {
                transport.is_steady()
                    && (has_had_time || transport.progress.coupling.span.is_some())
            }
            None => self.looks_steady() && has_had_time,
        }
    }

    /// Where the run ends if its steady state is out of reach. Steps would add only noise to a Darcy
    /// flow that already has the final inputs.
    fn hopeless_end(&self) -> Option<f64> {
        let setup = self.solver.setup();
        let is_all_done = setup.numerics.starts_from_darcy && setup.settled_step == 0.0;
        let end = if is_all_done { 0.0 } else { setup.settled_step + HOPELESS_STEPS };
        setup.is_out_of_reach(self.solver.platform().precision).then_some(end)
    }

    fn is_hopeless(&self) -> bool {
        self.hopeless_end().is_some_and(|end| self.solver.step() as f64 >= end)
    }

    /// The averages, if they stand in for a steady state, and the error that they have to reach.
    fn standing_in(&self) -> Option<(&Averages, f64)> {
        let averages = self.record.averages.as_ref().filter(|_| self.record.fluctuates)?;
        Some((averages, self.tolerance()?.max(AVERAGE_ERROR)))
    }

    /// How many times their present length the averages need.
    fn length_needed(&self, averages: &Averages, error: f64) -> Option<f64> {
        let least =
            LEAST_SETTLING_TIMES * self.solver.setup().settling_steps() / averages.steps() as f64;
        let least = least.max(LEAST_SAMPLES as f64 / averages.samples() as f64);
        Some(least.max((averages.velocity_error()? / error).powi(2)))
    }

    pub(super) fn have_averages_settled(&self) -> bool {
        self.standing_in().is_some_and(|(averages, error)| {
            self.length_needed(averages, error).is_some_and(|needed| needed <= 1.0)
                && averages.persistence() > LASTING
        })
    }

    /// Whether the run is over before its limit.
    pub(super) fn has_arrived(&self) -> bool {
        self.is_steady() || self.have_averages_settled() || self.is_hopeless()
    }

    /// For when the flow has become steady after all, or the run no longer asks for that.
    pub(super) fn forget_fluctuation(&mut self) {
        self.record.warnings.retain(|warning| !warning.starts_with(FLUCTUATING));
        self.record.fluctuates = false;
    }

    /// Takes the next of the readings at equal intervals.
    pub(super) fn track_settling(&mut self, reading: &Reading) {
        let setup = self.solver.setup();
        let step = self.solver.step();
        let Some(tolerance) = self.tolerance().filter(|_| step as f64 >= setup.settled_step) else {
            return;
        };
        let judged = match setup.case.steady_of {
            SteadyOf::Fields => &reading.sample,
            SteadyOf::SuperficialVelocity => &mean_flow(reading, setup),
        };
        self.record.convergence.record(judged, setup.rounding(self.solver.platform().precision));
        if self.is_steady() {
            self.forget_fluctuation();
        }
        if let Some(size) =
            self.fluctuation().filter(|_| !self.looks_steady() && !self.record.fluctuates)
        {
            let period = self.record.steps_between_checks;
            let from = self
                .record
                .averages
                .get_or_insert_with(|| Averages::new(None, step, period))
                .first_step;
            let warning = format!(
                "{FLUCTUATING}, by about {}% of its speed, and so is not steady. Use its averages, which \
                 are taken from t = {} s on. The run ends when the mean velocity's standard error is below {}%.",
                number(format!("{:.0e}", 100.0 * size).parse().unwrap_or(size)),
                number(self.solver.setup().time_at(from)),
                number(100.0 * tolerance.max(AVERAGE_ERROR))
            );
            self.record.fluctuates = true;
            self.warn(warning);
        }
    }

    /// The step at which the run is expected to end.
    pub(super) fn expected_end(&self) -> u64 {
        let setup = self.solver.setup();
        let step = self.solver.step() as f64;
        let Some(tolerance) = self.tolerance() else { return setup.numerics.steps };
        let convergence = &self.record.convergence;
        let end = match (self.standing_in(), convergence.distance()) {
            (Some((averages, error)), _) => {
                let needed = self
                    .length_needed(averages, error)
                    .map(|needed| needed * averages.steps() as f64);
                averages.first_step as f64
                    + needed.unwrap_or(LEAST_SETTLING_TIMES * setup.settling_steps())
            }
            (None, Some(distance)) => {
                let measured = convergence
                    .decay_time()
                    .map(|samples| samples * self.record.steps_between_checks as f64);
                step + measured.unwrap_or(setup.settling_steps()) * (distance / tolerance).ln()
            }
            // Nothing is known yet but the scales.
            (None, None) => (setup.settled_step + setup.settling_steps() * tolerance.recip().ln())
                .max(1.5 * step),
        };
        (self.hopeless_end().unwrap_or(end.max(self.earliest_steady_step())).max(step + 1.0) as u64)
            .min(setup.numerics.steps)
    }

    /// Why a run that has ended is not at the steady state that it asks for, unless that has been said.
    pub(super) fn unsteady_end(&self) -> Option<String> {
        let tolerance =
            self.tolerance().filter(|_| !self.is_steady() && !self.have_averages_settled())?;
        if self.is_hopeless() {
            return Some(
                "the run has stopped without a steady state, which is out of reach. Where the flow has had no \
                 time to settle, the results are still those of the start."
                    .into(),
            );
        }
        let averages = self.standing_in().and_then(|(averages, _)| averages.velocity_error());
        let estimate = match (averages, self.record.convergence.distance()) {
            (Some(error), _) => {
                format!("the mean velocity has a standard error of {}", number(error))
            }
            _ if self.looks_steady() => {
                "part of the box has had too little time to settle".to_owned()
            }
            (None, Some(distance)) => format!("its distance is about {}", number(distance)),
            (None, None) => "it or its inputs are not settling yet".to_owned(),
        };
        Some(format!(
            "the run reached its limit before the steady state: {estimate}, and time.steady is {}. \
             Extend it with `vanse resume DIR --set time.end=…`.",
            number(tolerance)
        ))
    }
}
