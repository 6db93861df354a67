//! What the flow carries: `[heat]`, `[species]`, and their values on the boundaries.

mod coefficient;
mod exposure;
mod heat;
mod names;
mod species;

pub use coefficient::{Dispersion, Given};
pub use exposure::{EXPOSURE_KEYS, Exposure};
pub use heat::Heat;
pub use names::{
    FieldNames, SOLID_TEMPERATURE, TEMPERATURE, VOID_FRACTION, loading_variable, species_variable,
};
pub use species::Species;

use super::table::{Entry, Table};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::{Duration, FaceKind, named};

const DEFAULT_TOLERANCE: f64 = 1e-5;
const LEAST_TOLERANCE: f64 = 1e-10;

named! {
    /// How the flow goes with what it carries.
    FlowMode {
        /// It has settled before t = 0, and is solved again only when its inputs change.
        Steady = "steady",
        /// It is followed in time.
        Transient = "transient",
    }
}

#[derive(Debug, Clone)]
pub struct TransportCase {
    pub heat: Option<Heat>,
    pub species: Vec<Species>,
    /// What the solids' surface imposes.
    pub of_solids: Exposure,
    /// Of one step, relative to each field's range.
    pub tolerance: f64,
    pub requested_flow: Option<FlowMode>,
    /// Those of `[time]`. Where the flow is steady, the case's own are those of its settling.
    pub duration: Duration,
    pub steady: Option<f64>,
    /// If the flow is steady: the time whose inputs it has.
    pub flow_time: Option<f64>,
    /// The inputs of a steady flow that depend on time, as they were typed.
    pub flow_schedule: Vec<Formula>,
}

impl TransportCase {
    pub fn read(
        root: &Table,
        names: &FieldNames,
        (duration, steady): (Duration, Option<f64>),
    ) -> Result<Option<Self>> {
        let of_solids = Exposure::read(&root.table("solid")?, FaceKind::Wall, names)?;
        let numerics = root.table("numerics")?;
        if names.is_empty() {
            return match ["flow", "transport_tolerance"].iter().find_map(|key| numerics.get(key)) {
                Some(entry) => Err(entry.error(format!(
                    "`{}` has a meaning only beside [heat] or [species]. Remove it.",
                    entry.key
                ))),
                None => Ok(None),
            };
        }
        let heat = root.get("heat").map(|entry| Heat::read(entry.table()?)).transpose()?;
        let species = root.table("species")?.entries();
        let species = species.map(|(name, entry)| Species::read(name, &entry, heat.is_some()));
        let tolerance = numerics.optional("transport_tolerance", |entry| {
            entry.number_where(
                |value| (LEAST_TOLERANCE..=1e-2).contains(&value),
                "between 1e-10 and 0.01",
            )
        })?;
        Ok(Some(Self {
            species: species.collect::<Result<_>>()?,
            heat,
            of_solids,
            tolerance: tolerance
                .unwrap_or(DEFAULT_TOLERANCE)
                .min(steady.unwrap_or(1.0).max(LEAST_TOLERANCE)),
            requested_flow: numerics.optional("flow", Entry::choice)?,
            duration,
            steady,
            flow_time: None,
            flow_schedule: Vec::new(),
        }))
    }

    pub fn flow(&self) -> FlowMode {
        if self.flow_time.is_some() { FlowMode::Steady } else { FlowMode::Transient }
    }

    /// The fluid's thermal expansion, if it has any.
    pub fn expansion(&self) -> Option<f64> {
        self.heat.as_ref().map(|heat| heat.expansion).filter(|&expansion| expansion != 0.0)
    }

    /// The formulas that are evaluated in the cells.
    pub fn fields(&self) -> impl Iterator<Item = &Formula> {
        self.heat.iter().flat_map(Heat::fields).chain(self.species.iter().flat_map(Species::fields))
    }
}
