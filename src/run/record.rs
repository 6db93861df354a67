//! What a run remembers besides the flow. It is part of a checkpoint, so its keys are a promise.

use serde::{Deserialize, Serialize};

use super::averages::Averages;
use super::field_files::FieldFile;
use super::steady::Convergence;
use crate::case::SteadyOf;
use crate::setup::Setup;
use crate::simulation::Solver;

/// A divergence is found within so many steps.
const MOST_STEPS_BETWEEN_CHECKS: u64 = 200;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub steps_between_checks: u64,
    pub convergence: Convergence,
    /// Whether a run that asks for a steady state has been found not to have one.
    #[serde(default)]
    pub fluctuates: bool,
    #[serde(default)]
    pub averages: Option<Averages>,
    pub max_mach: f64,
    /// Those that arose during the run.
    pub warnings: Vec<String>,
    pub history_bytes: u64,
    pub history_rows: usize,
    pub last_row_step: Option<u64>,
    pub field_files: Vec<FieldFile>,
}

/// In the time that the slowest part of a corrected flow takes to settle.
const CHECKS_PER_SETTLING: f64 = 24.0;
/// Averages that are asked for get at least so many samples, if the run has that many steps left.
const LEAST_SAMPLES: u64 = 200;

impl Record {
    /// To the steady state, as the history has it.
    pub fn distance(&self, solver: &Solver) -> Option<f64> {
        solver
            .transport
            .as_ref()
            .map_or(self.convergence.distance(), |own| own.progress.steadiness.distance)
    }

    pub fn new(setup: &Setup) -> Self {
        // A steady run may end long before its limit, so the time that the flow takes counts too.
        let of_flow = match setup.case.steady {
            None => u64::MAX,
            Some(_) if setup.numerics.is_corrected => {
                (setup.settling_steps() / CHECKS_PER_SETTLING) as u64
            }
            Some(_) => 2 * setup.case.grid.longest() as u64,
        };
        let steps = (setup.numerics.steps / 200).min(of_flow).clamp(10, MOST_STEPS_BETWEEN_CHECKS);
        // Between two corrections the flow has a sawtooth, which would pass for a change.
        // And the case's own particles are at the flow's time only after whole exchanges.
        let is_steady = setup.numerics.is_corrected && setup.case.steady.is_some();
        let unit =
            if is_steady || setup.case.particles.is_some() { setup.problem.interval() } else { 10 };
        let mut record =
            Self { steps_between_checks: (steps / unit).max(1) * unit, ..Self::default() };
        if setup.case.steady_of == SteadyOf::SuperficialVelocity {
            record.convergence = Convergence::of_a_mean();
        }
        record.plan_averages(setup, 0);
        record
    }

    /// For a run that goes on with the steady flow of another.
    pub fn take_flow(&mut self, other: Self) {
        self.convergence = other.convergence;
        self.fluctuates = other.fluctuates;
        self.averages = other.averages;
        self.max_mach = self.max_mach.max(other.max_mach);
    }

    /// For a folder that has nothing of this run yet.
    pub fn forget_output(&mut self) {
        self.history_bytes = 0;
        self.history_rows = 0;
        self.last_row_step = None;
        self.field_files.clear();
    }

    /// Begins the averages that the case asks for, at `step` at the earliest, unless they are under
    /// way. Tells whether it did.
    pub fn plan_averages(&mut self, setup: &Setup, step: u64) -> bool {
        let is_new = |&from: &f64| {
            self.averages.as_ref().is_none_or(|averages| averages.requested != Some(from))
        };
        let Some(from) = setup.case.output.average_from.filter(is_new) else { return false };
        let first = ((from / setup.numerics.dt).round().min(1e18) as u64).max(step);
        let period = (setup.numerics.steps.saturating_sub(first) / LEAST_SAMPLES)
            .clamp(1, self.steps_between_checks);
        self.averages = Some(Averages::new(Some(from), first, period));
        true
    }
}
