//! The public API. Whatever is `pub` here is a promise for good.

mod case;
mod field;
mod medium;
mod permeability;
mod scan;
mod simulation;

pub use case::Case;
pub use field::{Field, FieldInfo};
pub use permeability::{Permeability, permeability};
pub use scan::{DiffusivityOptions, PermeabilityOptions, Scan, Voxels};
pub use simulation::Simulation;

use crate::error::Error;

fn to_json(value: &impl serde::Serialize) -> Result<String, Error> {
    serde_json::to_string_pretty(value).map_err(|cause| Error::run(cause.to_string()))
}
