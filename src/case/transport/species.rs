//! `[species.NAME]`.

use super::coefficient::{Dispersion, Given, dispersion};
use super::names::loading_variable;
use crate::case::table::Entry;
use crate::error::Result;
use crate::formula::Formula;
use crate::model::transfer::DispersionLaw;

/// ∂t q = rate (isotherm − q), with q per volume of solid.
#[derive(Debug, Clone)]
pub struct Uptake {
    pub isotherm: Formula,
    pub rate: Formula,
    /// What the solid gains per unit of q.
    pub heat: f64,
    /// By default, that of the isotherm.
    pub initial: Option<Formula>,
}

#[derive(Debug, Clone)]
pub struct Species {
    pub name: String,
    pub diffusivity: f64,
    /// `None` if the case is silent about it.
    pub dispersion: Option<Dispersion<DispersionLaw>>,
    pub particle_diameter: Option<Formula>,
    /// The kilograms in a unit of it.
    pub molar_mass: Option<f64>,
    pub initial: Formula,
    /// Per volume of fluid.
    pub source: Formula,
    pub uptake: Option<Uptake>,
}

fn uptake(entry: &Entry, name: &str, has_heat: bool) -> Result<Uptake> {
    let table = entry.table()?.only(&["isotherm", "rate", "heat", "initial"])?;
    if let Some(entry) = table.get("heat").filter(|_| !has_heat) {
        return Err(
            entry.error("a heat of adsorption needs a [heat] table. Add one, or remove `heat`.")
        );
    }
    let rate = table.required("rate", "0.1")?;
    if rate.formula_of_fields()?.constant().is_some_and(|rate| rate < 0.0) {
        return Err(rate.must_be("0 or more"));
    }
    let isotherm = table.required("isotherm", &format!("\"50*{name}\""))?.formula_of_fields()?;
    // The equilibrium at the start would be the solution of an equation.
    if isotherm.variables().any(|variable| variable >= loading_variable(0)) {
        table.required("initial", "0")?;
    }
    Ok(Uptake {
        isotherm,
        rate: rate.formula_of_fields()?,
        heat: table.optional("heat", Entry::number)?.unwrap_or(0.0),
        initial: table.optional("initial", Entry::formula)?,
    })
}

impl Species {
    pub fn read(name: &str, entry: &Entry, has_heat: bool) -> Result<Self> {
        let table = entry.table()?.only(&[
            "diffusivity",
            "dispersion",
            "particle_diameter",
            "molar_mass",
            "initial",
            "source",
            "uptake",
        ])?;
        let dispersion = table.optional("dispersion", dispersion)?;
        let diffusivity = match &dispersion {
            Some(Given::Value(_)) => table.optional("diffusivity", Entry::not_negative)?,
            None | Some(Given::Law(DispersionLaw::None)) => {
                Some(table.required("diffusivity", "1e-9")?.not_negative()?)
            }
            Some(Given::Law(_)) => Some(table.required("diffusivity", "1e-9")?.positive()?),
        };
        Ok(Self {
            name: name.to_owned(),
            diffusivity: diffusivity.unwrap_or(0.0),
            dispersion,
            particle_diameter: table.optional("particle_diameter", Entry::fixed_property)?,
            molar_mass: table.optional("molar_mass", Entry::positive)?,
            initial: table.optional("initial", Entry::formula)?.unwrap_or(0.0.into()),
            source: table.optional("source", Entry::formula_of_fields)?.unwrap_or(0.0.into()),
            uptake: table.optional("uptake", |entry| uptake(entry, name, has_heat))?,
        })
    }

    /// The formulas that are evaluated in the cells.
    pub fn fields(&self) -> impl Iterator<Item = &Formula> {
        let of_uptake = self
            .uptake
            .iter()
            .flat_map(|uptake| [&uptake.isotherm, &uptake.rate].into_iter().chain(&uptake.initial));
        of_uptake
            .chain(self.dispersion.iter().filter_map(Given::value).flatten())
            .chain(&self.particle_diameter)
            .chain([&self.initial, &self.source])
    }
}
