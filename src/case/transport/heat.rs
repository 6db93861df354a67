//! `[heat]`.

use super::coefficient::{Dispersion, Given, dispersion, law_or_value};
use crate::case::table::{Entry, Table};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::transfer::{ConductivityLaw, ExchangeLaw, HeatDispersionLaw};

const EQUILIBRIUM: &str = "equilibrium";

/// The particles' material. Each property may vary in space.
#[derive(Debug, Clone)]
pub struct Solid {
    pub density: Formula,
    pub heat_capacity: Formula,
    pub conductivity: Formula,
}

#[derive(Debug, Clone)]
pub struct Heat {
    /// The fluid's.
    pub heat_capacity: f64,
    pub conductivity: f64,
    pub expansion: f64,
    /// At which the fluid has its density.
    pub reference_temperature: Option<f64>,
    pub solid: Option<Solid>,
    /// For h. Without it, both phases have one temperature.
    pub exchange: Option<Given<ExchangeLaw>>,
    /// Of the bed at rest.
    pub bed_conductivity: Given<ConductivityLaw>,
    /// What the flow adds to that. `None` if the case is silent about it.
    pub dispersion: Option<Dispersion<HeatDispersionLaw>>,
    pub particle_diameter: Option<Formula>,
    pub tube_diameter: Option<f64>,
    pub initial: Formula,
    /// Per volume of bed.
    pub source: Formula,
}

fn solid(entry: &Entry) -> Result<Solid> {
    let table = entry.table()?.only(&["density", "heat_capacity", "conductivity"])?;
    Ok(Solid {
        density: table.required("density", "2640")?.fixed_property()?,
        heat_capacity: table.required("heat_capacity", "1050")?.fixed_property()?,
        conductivity: table.required("conductivity", "2.5")?.fixed_property()?,
    })
}

fn exchange(table: &Table) -> Result<Option<Given<ExchangeLaw>>> {
    match (table.get("exchange"), table.get("solid")) {
        (Some(entry), _) if entry.text().is_ok_and(|text| text.trim() == EQUILIBRIUM) => Ok(None),
        (Some(entry), None) => Err(entry.error(
            "there is nothing to exchange heat with. Add `solid = { density = …, heat_capacity = …, \
             conductivity = … }` to [heat], or remove `exchange`.",
        )),
        (Some(entry), Some(_)) => law_or_value(&entry, &[EQUILIBRIUM]).map(Some),
        (None, solid) => Ok(solid.map(|_| Given::Law(ExchangeLaw::Wakao))),
    }
}

impl Heat {
    pub fn read(table: Table) -> Result<Self> {
        let table = table.only(&[
            "fluid",
            "solid",
            "exchange",
            "conductivity",
            "dispersion",
            "particle_diameter",
            "tube_diameter",
            "initial",
            "reference_temperature",
            "source",
        ])?;
        let fluid = table.required("fluid", "{ heat_capacity = 4180, conductivity = 0.6 }")?;
        let fluid = fluid.table()?.only(&["heat_capacity", "conductivity", "expansion"])?;
        let bed_conductivity = table.optional("conductivity", |entry| law_or_value(entry, &[]))?;
        Ok(Self {
            heat_capacity: fluid.required("heat_capacity", "4180")?.positive()?,
            conductivity: fluid.required("conductivity", "0.6")?.not_negative()?,
            expansion: fluid.optional("expansion", Entry::number)?.unwrap_or(0.0),
            reference_temperature: table.optional("reference_temperature", Entry::number)?,
            solid: table.optional("solid", solid)?,
            exchange: exchange(&table)?,
            bed_conductivity: bed_conductivity
                .unwrap_or(Given::Law(ConductivityLaw::ZehnerSchluender)),
            dispersion: table.optional("dispersion", dispersion)?,
            particle_diameter: table.optional("particle_diameter", Entry::fixed_property)?,
            tube_diameter: table.optional("tube_diameter", Entry::positive)?,
            initial: table.required("initial", "293.15")?.formula()?,
            source: table.optional("source", Entry::formula_of_fields)?.unwrap_or(0.0.into()),
        })
    }

    /// The formulas that are evaluated in the cells.
    pub fn fields(&self) -> impl Iterator<Item = &Formula> {
        let of_solid = self.solid.iter();
        let of_solid =
            of_solid.flat_map(|solid| [&solid.density, &solid.heat_capacity, &solid.conductivity]);
        of_solid
            .chain(self.exchange.iter().filter_map(Given::value))
            .chain(self.bed_conductivity.value())
            .chain(self.dispersion.iter().filter_map(Given::value).flatten())
            .chain(&self.particle_diameter)
            .chain([&self.initial, &self.source])
    }
}
