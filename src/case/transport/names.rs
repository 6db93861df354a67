//! The names by which formulas use the fields that the flow carries.

use crate::case::table::Table;
use crate::error::Result;
use crate::fields::Field;
use crate::formula::{FIRST_FIELD, Formula, is_reserved};

pub const VOID_FRACTION: usize = FIRST_FIELD;
pub const TEMPERATURE: usize = FIRST_FIELD + 1;
pub const SOLID_TEMPERATURE: usize = FIRST_FIELD + 2;

pub fn species_variable(index: usize) -> usize {
    SOLID_TEMPERATURE + 1 + index
}

pub fn loading_variable(index: usize) -> usize {
    species_variable(MAX_SPECIES) + index
}

const MAX_SPECIES: usize = 50;
const MAX_NAME_LENGTH: usize = 60;
/// Other arrays, columns and pictures have these names.
const TAKEN: [&str; 16] = [
    "temperature",
    "solid_temperature",
    "wall_distance",
    "speed",
    "superficial_speed",
    "flow_rate",
    "heat_flow",
    "maldistribution",
    "distance",
    "history",
    "breakthrough",
    "residence_time",
    "balance",
    "mean_velocity",
    "mean_pressure",
    "mean_void_fraction",
];

pub struct FieldNames {
    pub has_heat: bool,
    pub species: Vec<String>,
    /// The indices of those that the solid takes up.
    taken_up: Vec<usize>,
}

fn fault(name: &str, earlier: &[String]) -> Option<String> {
    let lower = name.to_lowercase();
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_taken = TAKEN.contains(&lower.as_str())
        || Field::ALL.iter().any(|field| field.name() == lower)
        || ["_loading", "_fluctuation"].iter().any(|end| lower.ends_with(end))
        || ["velocity_x", "velocity_y", "velocity_z"].contains(&name);
    if !is_word || !name.starts_with(char::is_alphabetic) || name.len() > MAX_NAME_LENGTH {
        Some(format!(
            "formulas use a species by its name, so that starts with a letter and has up to \
             {MAX_NAME_LENGTH} of a to z, digits and `_`, as in `CO2` or `n_butane`."
        ))
    } else if is_taken || is_reserved(name) {
        Some(format!("`{name}` already has a meaning. Give the species another name."))
    } else {
        earlier.iter().find(|other| other.to_lowercase() == lower).map(|other| {
            format!(
                "`{other}` and `{name}` would share their pictures on some systems. Rename one."
            )
        })
    }
}

impl FieldNames {
    pub fn read(root: &Table) -> Result<Self> {
        let table = root.table("species")?;
        if table.entries().count() > MAX_SPECIES {
            return Err(table.error(format!(
                "a case may have {MAX_SPECIES} species. Leave out those that take no part, or lump some."
            )));
        }
        let mut species = Vec::new();
        let mut taken_up = Vec::new();
        for (name, entry) in table.entries() {
            if !entry.is_table() {
                return Err(
                    entry.error("each species has a table of its own, as in `[species.tracer]`.")
                );
            } else if let Some(message) = fault(name, &species) {
                return Err(table.error_at(&entry.key, message));
            }
            taken_up.extend(entry.table()?.get("uptake").map(|_| species.len()));
            species.push(name.to_owned());
        }
        Ok(Self { has_heat: root.table("heat")?.exists(), species, taken_up })
    }

    pub fn is_empty(&self) -> bool {
        !self.has_heat && self.species.is_empty()
    }

    /// Each name, and what it stands for in a formula.
    pub fn variables(&self) -> Vec<(String, Formula)> {
        let mut all =
            Vec::from_iter((!self.is_empty()).then_some(("void_fraction", VOID_FRACTION)));
        if self.has_heat {
            all.extend([("temperature", TEMPERATURE), ("solid_temperature", SOLID_TEMPERATURE)]);
        }
        all.extend(self.species.iter().map(String::as_str).zip((0..).map(species_variable)));
        let loadings = self
            .taken_up
            .iter()
            .map(|&index| (format!("{}_loading", self.species[index]), loading_variable(index)));
        let all = all.into_iter().map(|(name, index)| (name.to_owned(), index)).chain(loadings);
        all.map(|(name, index)| (name, Formula::variable(index))).collect()
    }
}
