//! What a run remembers besides the flow. It is part of a checkpoint, so its keys are a promise.

use serde::{Deserialize, Serialize};

use super::fields::Written;
use super::steady::Convergence;
use crate::setup::Setup;

/// A divergence is found within so many steps.
const MOST_STEPS_BETWEEN_CHECKS: u64 = 200;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub steps_between_checks: u64,
    pub convergence: Convergence,
    pub max_mach: f64,
    /// Those that arose during the run.
    pub warnings: Vec<String>,
    pub history_bytes: u64,
    pub history_rows: usize,
    pub last_row_step: Option<u64>,
    pub field_files: Written,
}

impl Record {
    pub fn new(setup: &Setup) -> Self {
        // A steady run may end long before its limit, so the time for sound to cross counts too.
        let crossing = if setup.case.steady.is_some() {
            2 * setup.case.grid.longest() as u64
        } else {
            u64::MAX
        };
        let steps = (setup.numerics.steps / 200).min(crossing).clamp(10, MOST_STEPS_BETWEEN_CHECKS);
        Self { steps_between_checks: steps / 10 * 10, ..Self::default() }
    }
}
