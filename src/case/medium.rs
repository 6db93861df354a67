//! `[void_fraction]`, `[solid]` and `[drag]`: what fills the box.

use super::table::{Entry, Table};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::DragModel;

const DEFAULT_MINIMUM: f64 = 0.02;

#[derive(Debug, Clone)]
pub struct VoidFraction {
    pub value: Formula,
    /// Below it a fixed cell is solid, and a moving one is clipped.
    pub minimum: f64,
}

#[derive(Debug, Clone)]
pub struct Drag {
    pub model: DragModel,
    /// The particles' diameter, or the permeability for Darcy–Forchheimer.
    pub size: Formula,
    pub forchheimer: Formula,
    pub solid_velocity: Option<[Formula; 3]>,
}

pub fn void_fraction(root: &Table) -> Result<VoidFraction> {
    let table = root.table("void_fraction")?.only(&["value", "minimum"])?;
    let minimum = table.optional("minimum", |entry| {
        entry.number_where(|phi| phi > 0.0 && phi < 1.0, "between 0 and 1")
    })?;
    let value = table.optional("value", Entry::formula)?.unwrap_or(1.0.into());
    Ok(VoidFraction { value, minimum: minimum.unwrap_or(DEFAULT_MINIMUM) })
}

pub fn solid(root: &Table) -> Result<Formula> {
    let table = root.table("solid")?.only(&["where"])?;
    let Some(entry) = table.get("where") else { return Ok(0.0.into()) };
    match entry.formula()? {
        formula if formula.is_timed() => Err(entry
            .error("solids cannot move. Describe what moves by a void fraction in t, with drag.")),
        formula => Ok(formula),
    }
}

pub fn drag(root: &Table) -> Result<Option<Drag>> {
    let keys = ["model", "particle_diameter", "permeability", "forchheimer", "solid_velocity"];
    let table = root.table("drag")?.only(&keys)?;
    if !table.exists() {
        return Ok(None);
    }
    let model = table.required("model", "\"ergun\"")?.choice()?;
    let (size, example, foreign) = match model {
        DragModel::DarcyForchheimer => ("permeability", "1e-9", &["particle_diameter"][..]),
        _ => ("particle_diameter", "1e-3", &["permeability", "forchheimer"][..]),
    };
    if let Some(entry) = foreign.iter().find_map(|name| table.get(name)) {
        return Err(entry.error(format!(
            "`{model}` takes `{size}`, and has no use for `{}`. Remove it, or change the model.",
            entry.key
        )));
    }
    Ok(Some(Drag {
        model,
        size: table.required(size, example)?.formula()?,
        forchheimer: table.optional("forchheimer", Entry::formula)?.unwrap_or(0.0.into()),
        solid_velocity: table.optional("solid_velocity", Entry::formulas)?,
    }))
}
