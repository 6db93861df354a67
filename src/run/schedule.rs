//! At which steps a run stops to look at the flow, or to write.

use super::particle_files;
use super::record::Record;
use crate::engine::suspension::EXCHANGE_STEPS;
use crate::setup::Setup;

/// What is to be done at a step.
#[derive(Clone, Copy, Default)]
pub struct Due {
    pub check: bool,
    /// Of the history.
    pub row: bool,
    pub fields: bool,
    /// For the averages.
    pub sample: bool,
    /// Of the animation.
    pub frame: bool,
}

/// The next step at which each of those is due.
pub struct Appointments {
    check: u64,
    row: u64,
    fields: u64,
    pub sample: u64,
    pub frame: u64,
}

/// The first step after `step` that is nearest to a multiple of `period` steps.
fn next_multiple(step: u64, period: f64) -> u64 {
    let period = period.max(1.0);
    let first = (step as f64 / period).floor();
    (0..3)
        .map(|later| ((first + f64::from(later)) * period).round() as u64)
        .find(|&next| next > step)
        .unwrap_or(step + 1)
}

impl Appointments {
    pub fn after(step: u64, setup: &Setup, record: &Record) -> Self {
        // The case's own particles are at the flow's time only after whole exchanges.
        let unit = if setup.case.particles.is_some() { EXCHANGE_STEPS } else { 1 };
        let next = |period: f64| unit * next_multiple(step / unit, period / unit as f64);
        let steps =
            |seconds: Option<f64>| seconds.map(|seconds| (seconds / setup.numerics.dt).min(1e18));
        let checks = record.steps_between_checks as f64;
        Self {
            check: next(checks),
            row: next(steps(setup.case.output.history_every).unwrap_or(checks)),
            fields: next(steps(setup.case.output.every).unwrap_or(1e18)),
            sample: record
                .averages
                .as_ref()
                .map_or(u64::MAX, |averages| averages.next_sample(step)),
            frame: particle_files::next_frame(setup, step),
        }
    }

    /// The first at which whole fields are read.
    pub fn long_halt(&self) -> u64 {
        self.fields.min(self.sample).min(self.frame)
    }

    pub fn first(&self) -> u64 {
        self.check.min(self.row).min(self.long_halt())
    }

    pub fn due_at(&self, step: u64) -> Due {
        Due {
            check: self.check == step,
            row: self.row == step,
            fields: self.fields == step,
            sample: self.sample == step,
            frame: self.frame == step,
        }
    }
}
