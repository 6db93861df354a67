//! The fields that are solved for, and what each of them conserves.

use crate::case::transport::{
    SOLID_TEMPERATURE, TEMPERATURE, TransportCase, VOID_FRACTION, species_variable,
};
use crate::formula::{Formula, TIME};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// The fluid's, or that of both phases.
    Temperature,
    SolidTemperature,
    /// By its index in the case.
    Species(usize),
    /// What the solid holds of a species.
    Loading(usize),
}

#[derive(Debug, Clone)]
pub struct Unknown {
    pub kind: Kind,
    pub name: String,
    /// The index of the unknown that stands for its conserved quantity: energy, or a species.
    pub quantity: usize,
    /// In SI units.
    pub initial: Formula,
    /// The key of the case that gives its source, and that which gives its start.
    pub source_key: String,
    pub initial_key: String,
}

impl Unknown {
    pub fn is_heat(&self) -> bool {
        matches!(self.kind, Kind::Temperature | Kind::SolidTemperature)
    }

    pub fn is_in_fluid(&self) -> bool {
        matches!(self.kind, Kind::Temperature | Kind::Species(_))
    }

    /// The unit of a species is the user's own.
    pub fn unit(&self) -> &'static str {
        if self.is_heat() { "K" } else { "1/m³" }
    }
}

/// What the isotherm gives at the start.
fn equilibrium_loading(case: &TransportCase, isotherm: &Formula, phi: &Formula) -> Formula {
    isotherm.substitute(|variable| match variable {
        ..=TIME => None,
        VOID_FRACTION => Some(phi.clone()),
        TEMPERATURE | SOLID_TEMPERATURE => case.heat.as_ref().map(|heat| heat.initial.clone()),
        _ => Some(case.species[variable - species_variable(0)].initial.clone()),
    })
}

/// The temperatures, and then each species with its loading.
pub fn list(case: &TransportCase, phi: &Formula) -> Vec<Unknown> {
    let mut all = Vec::new();
    if let Some(heat) = &case.heat {
        let temperature = |kind, name: &str| Unknown {
            kind,
            name: name.to_owned(),
            quantity: 0,
            initial: heat.initial.clone(),
            source_key: "heat.source".into(),
            initial_key: "heat.initial".into(),
        };
        all.push(temperature(Kind::Temperature, "temperature"));
        if heat.exchange.is_some() {
            all.push(temperature(Kind::SolidTemperature, "solid_temperature"));
        }
    }
    for (index, species) in case.species.iter().enumerate() {
        let name = &species.name;
        let quantity = all.len();
        all.push(Unknown {
            kind: Kind::Species(index),
            name: name.clone(),
            quantity,
            initial: species.initial.clone(),
            source_key: format!("species.{name}.source"),
            initial_key: format!("species.{name}.initial"),
        });
        let Some(uptake) = &species.uptake else { continue };
        let at_equilibrium = || equilibrium_loading(case, &uptake.isotherm, phi);
        all.push(Unknown {
            kind: Kind::Loading(index),
            name: format!("{name}_loading"),
            quantity,
            initial: uptake.initial.clone().unwrap_or_else(at_equilibrium),
            source_key: format!("species.{name}.uptake"),
            initial_key: format!("species.{name}.uptake"),
        });
    }
    all
}

/// The indices of those that stand for a conserved quantity.
pub fn quantities(unknowns: &[Unknown]) -> impl Iterator<Item = usize> + Clone {
    (0..unknowns.len()).filter(|&index| unknowns[index].quantity == index)
}

/// The indices of those that hold a quantity.
pub fn holders(unknowns: &[Unknown], quantity: usize) -> impl Iterator<Item = usize> + Clone {
    (0..unknowns.len()).filter(move |&index| unknowns[index].quantity == quantity)
}

pub fn find(unknowns: &[Unknown], kind: Kind) -> Option<usize> {
    unknowns.iter().position(|unknown| unknown.kind == kind)
}
