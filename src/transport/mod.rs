//! Heat and species on a given flow: finite volumes on its cells, with an implicit time step of their own.
//!
//! The host turns the flow into coefficients, in f64. Each step is solved by kernels that are written once, as
//! formulas, and run on either engine. `docs/heat-and-mass.md` has the equations and the method.

mod anderson;
mod bdf;
mod boundary;
mod bounds;
mod carrier;
mod coefficients;
mod coupling;
mod doubts;
mod equations;
mod fluxes;
mod krylov;
mod ledger;
mod lines;
mod links;
mod model;
mod newton;
mod progress;
mod properties;
mod report;
mod response;
mod saving;
mod schedule;
mod scheme;
mod settling;
mod sources;
mod start;
mod steadiness;
mod stepping;
mod storage;
mod unknowns;
mod validity;
mod watch;

pub use carrier::{Carrier, CarrierCell};
pub use model::NEVER;
pub use progress::Progress;
pub use report::{CarriedField, Curves, QuantityReport, Readings, Report, field_names};
pub use schedule::{Schedule, just_after};
pub use start::survey;
pub use watch::{Carried, Weights};

use crate::engine::Processor;
use crate::formula::Interval;

pub struct Transport {
    model: model::Model,
    processor: Processor,
    equations: equations::Equations,
    boundary: boundary::Boundary,
    watch: watch::Watch,
    /// Of the sources and the boundaries' values.
    schedule: Schedule,
    /// Of what drives the flow.
    pub flow_schedule: Schedule,
    /// The flow now, and where it changes in time, at a later moment.
    carrier: Carrier,
    ahead: Option<Carrier>,
    /// φ after the last two steps, the latest first.
    void_fractions: [Vec<f64>; 2],
    overview: coefficients::Overview,
    /// For each unknown: what the machine has of its boundary, and the bounds that it keeps.
    condensed: Vec<Option<boundary::Condensed>>,
    bounds: Vec<Interval>,
    /// The largest magnitude that the boundaries give it now.
    entering: Vec<f64>,
    readings: Readings,
    pub progress: Progress,
}
