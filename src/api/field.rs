//! The fields that a program can read.

use crate::error::{Error, Result};
use crate::fields::{self, FieldSet};
use crate::text::suggest;

/// A quantity that has a value in every cell, in SI units.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    /// The interstitial velocity u, three numbers per cell.
    Velocity,
    /// φu, three numbers per cell.
    SuperficialVelocity,
    /// Without the hydrostatic part.
    Pressure,
    /// With the hydrostatic part.
    StaticPressure,
    /// Zero in solid cells.
    VoidFraction,
    /// The drag on the fluid per unit of total volume, three numbers per cell.
    Drag,
}

impl Field {
    pub(super) fn in_table(self) -> fields::Field {
        match self {
            Self::Velocity => fields::Field::Velocity,
            Self::SuperficialVelocity => fields::Field::SuperficialVelocity,
            Self::Pressure => fields::Field::Pressure,
            Self::StaticPressure => fields::Field::StaticPressure,
            Self::VoidFraction => fields::Field::VoidFraction,
            Self::Drag => fields::Field::Drag,
        }
    }
}

/// One of the fields that a [`Simulation`](crate::Simulation) has.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FieldInfo {
    /// As in the field files.
    pub name: String,
    /// The numbers per cell: one, or three for a vector.
    pub components: usize,
    /// In SI, as `m/s`. It is `1` for a pure number.
    pub unit: String,
}

pub(super) fn describe(fields: FieldSet) -> Vec<FieldInfo> {
    let info = |field: fields::Field| FieldInfo {
        name: field.name().to_owned(),
        components: fields.columns(field).len(),
        unit: field.unit().symbol().to_owned(),
    };
    fields.iter().map(info).collect()
}

pub(super) fn check_name(fields: &[FieldInfo], name: &str) -> Result<()> {
    let names: Vec<_> = fields.iter().map(|field| field.name.as_str()).collect();
    match names.contains(&name) {
        true => Ok(()),
        false => Err(Error::input(format!(
            "there is no field `{}`. {}",
            name.escape_debug(),
            suggest(name, &names)
        ))),
    }
}
