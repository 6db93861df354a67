//! What an opening, or the solids' surface, imposes on heat and species.

use super::coefficient::{Given, law_or_value};
use super::names::FieldNames;
use crate::case::table::{Entry, Table};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::FaceKind;
use crate::model::transfer::WallLaw;

pub const EXPOSURE_KEYS: [&str; 4] =
    ["temperature", "heat_flux", "heat_transfer_coefficient", "species"];

/// At a wall the values are held, and at an open face they are those of the fluid that enters.
#[derive(Debug, Clone, Default)]
pub struct Exposure {
    pub temperature: Option<Formula>,
    /// Into the box.
    pub heat_flux: Option<Formula>,
    /// Between the surface and what has the temperature.
    pub coefficient: Option<Given<WallLaw>>,
    /// One for each species, or none if the key is left out.
    pub species: Vec<Option<Formula>>,
}

fn check_keys(table: &Table, kind: FaceKind, names: &FieldNames) -> Result<()> {
    let is_wall = matches!(kind, FaceKind::Wall | FaceKind::Slip);
    for (name, entry) in table.entries().filter(|(name, _)| EXPOSURE_KEYS.contains(name)) {
        let fault = match name {
            _ if kind == FaceKind::Periodic => "a periodic face imposes nothing. Remove it.",
            "species" if names.species.is_empty() => {
                "the case has no species. Declare each, as in `[species.tracer]`."
            }
            "species" => continue,
            _ if !names.has_heat => "the case has no [heat] table. Add one, or remove this key.",
            "heat_flux" | "heat_transfer_coefficient" if !is_wall => {
                "only a wall has one. Give the fluid that enters a `temperature`."
            }
            "heat_transfer_coefficient" if table.get("temperature").is_none() => {
                "it needs the `temperature` on its other side. Add that."
            }
            _ => continue,
        };
        return Err(table.error_at(&entry.key, format!("`{}` has no meaning: {fault}", entry.key)));
    }
    table.one_of(&["temperature", "heat_flux"]).map(drop)
}

impl Exposure {
    pub fn read(table: &Table, kind: FaceKind, names: &FieldNames) -> Result<Self> {
        check_keys(table, kind, names)?;
        let species = |entry: &Entry| {
            let known: Vec<_> = names.species.iter().map(String::as_str).collect();
            let example = format!("a table, as in {{ {} = 1 }}", known[0]);
            let table = entry.table().map_err(|_| entry.must_be(&example))?.only(&known)?;
            known.iter().map(|name| table.optional(name, Entry::formula)).collect()
        };
        Ok(Self {
            temperature: table.optional("temperature", Entry::formula)?,
            heat_flux: table.optional("heat_flux", Entry::formula)?,
            coefficient: table
                .optional("heat_transfer_coefficient", |entry| law_or_value(entry, &[]))?,
            species: table.optional("species", species)?.unwrap_or_default(),
        })
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.temperature.iter().chain(&self.heat_flux).chain(self.species.iter().flatten())
    }
}
