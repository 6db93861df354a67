//! The units that a particle file states.

use crate::formats::length::metres_in;

/// Each in SI units, if it is known.
#[derive(Debug, Clone, PartialEq)]
pub struct Units {
    pub name: String,
    pub length: Option<f64>,
    pub time: f64,
    pub mass: Option<f64>,
}

impl Units {
    /// With the time in seconds.
    pub fn of_length(name: &str) -> Self {
        Self { name: name.to_owned(), length: metres_in(name), time: 1.0, mass: None }
    }

    /// By the word of LAMMPS's command `units`. The reduced units of `lj` are none.
    pub fn of_lammps(style: &str) -> Option<Self> {
        let (length, time, mass) = match style {
            "lj" => return None,
            "si" => (1.0, 1.0, Some(1.0)),
            "cgs" => (1e-2, 1.0, Some(1e-3)),
            "micro" => (1e-6, 1e-6, Some(1e-15)),
            "nano" => (1e-9, 1e-9, Some(1e-21)),
            // Their densities are not their masses over their volumes.
            "real" => (1e-10, 1e-15, None),
            "metal" => (1e-10, 1e-12, None),
            other => return Some(Self::of_length(other)),
        };
        Some(Self { name: format!("the units `{style}`"), length: Some(length), time, mass })
    }
}
