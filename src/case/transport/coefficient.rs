//! A coefficient of transfer: the name of a law, or a value.

use crate::case::table::Entry;
use crate::error::Result;
use crate::formula::Formula;
use crate::model::Named;

/// A coefficient, by a law or as it was typed.
#[derive(Debug, Clone)]
pub enum Given<Law, Value = Formula> {
    Law(Law),
    Value(Value),
}

impl<Law, Value> Given<Law, Value> {
    pub fn value(&self) -> Option<&Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

/// Along and across the flow, if it is typed.
pub type Dispersion<Law> = Given<Law, [Formula; 2]>;

/// `others` are further words that the caller takes.
pub fn law_or_value<Law: Named>(entry: &Entry, others: &[&str]) -> Result<Given<Law>> {
    let text = entry.text().map_or("", str::trim);
    if let Some(law) = Law::from_name(text) {
        return Ok(Given::Law(law));
    }
    let is_word = text.chars().all(|c| c.is_alphabetic() || "-_ ".contains(c));
    match entry.fixed_property() {
        Err(_) if is_word && !text.is_empty() => {
            let names: Vec<_> =
                Law::ALL.iter().map(|law| law.name()).chain(others.to_vec()).collect();
            Err(entry.error(format!(
                "`{}` is a number, a formula or a law, and cannot be `{text}`. {}",
                entry.key,
                crate::text::suggest(text, &names)
            )))
        }
        value => value.map(Given::Value),
    }
}

pub fn dispersion<Law: Named>(entry: &Entry) -> Result<Dispersion<Law>> {
    if !entry.is_table() {
        return Ok(match law_or_value(entry, &[])? {
            Given::Law(law) => Given::Law(law),
            Given::Value(value) => Given::Value([value.clone(), value]),
        });
    }
    let table = entry.table()?.only(&["axial", "radial"])?;
    let along = table.required("axial", "1e-4")?.fixed_property()?;
    // Along a line, nothing lies across the flow.
    let across = match table.get("radial") {
        None if entry.dimension() == 1 => along.clone(),
        _ => table.required("radial", "1e-5")?.fixed_property()?,
    };
    Ok(Given::Value([along, across]))
}
