//! What the transport remembers besides its fields. It is part of a checkpoint, so its keys are a promise.

use serde::{Deserialize, Serialize};

use super::bdf::Past;
use super::ledger::Ledger;
use super::response::Response;
use super::steadiness::Steadiness;
use crate::formula::Interval;

/// How the flow's clock and its inputs go with the transport's.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Coupling {
    /// If the flow is steady: the times between which it holds.
    pub span: Option<[f64; 2]>,
    /// Else the seconds by which its own clock is behind.
    pub lag: f64,
    /// And the seconds after which it is to be sampled again.
    pub interval: f64,
    /// By how much it changed between the last two samples.
    #[serde(default)]
    pub change: Option<f64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    pub time: f64,
    pub steps: u64,
    pub rejected_steps: u64,
    pub past: Past,
    /// What the error of the last step suggests for the next.
    pub proposed_step: f64,
    /// For each unknown, as it is stored: what the start and the boundaries have given it so far,
    pub given: Vec<Interval>,
    /// what they are going to give it,
    pub expected: Vec<Interval>,
    /// and what it has been.
    pub seen: Vec<Interval>,
    /// Each unknown's largest magnitude after the last step.
    #[serde(default)]
    pub present: Vec<f64>,
    /// The fastest that its sources have changed it, per second and on average.
    #[serde(default)]
    pub source_rates: Vec<f64>,
    /// Whether the last step changed next to nothing.
    #[serde(default)]
    pub is_quiet: bool,
    /// The signs of the heat fluxes so far.
    pub imposed: Option<Interval>,
    /// For each conserved quantity.
    pub ledgers: Vec<Ledger>,
    pub responses: Vec<Response>,
    pub steadiness: Steadiness,
    pub coupling: Coupling,
    /// Whether the reactions have turned out too stiff for f32.
    pub needs_digits: bool,
    /// Whether the solids move, which they may come to do when a program sets them.
    pub solids_move: bool,
    /// The time and the ramp of the flow's sample now, and of the one ahead.
    pub samples: Vec<[f64; 2]>,
    /// Each topic, and its warning.
    pub warnings: Vec<[String; 2]>,
}
