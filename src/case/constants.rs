//! `[constants]`: numbers and formulas with names, which may use each other in any order.

use super::source::Source;
use super::table::Table;
use super::transport::FieldNames;
use crate::error::Result;
use crate::formula::{Formula, Scope, is_reserved};
use crate::text::suggest;

const MAX_CONSTANTS: usize = 500;

const WALL_DISTANCE: &str = "wall_distance";

/// A constant may take the name of the distance to the wall, or of the void fraction.
pub fn read(source: &Source, dimension: usize, wall_distance: &Formula) -> Result<Scope> {
    let empty = Scope::default();
    let root = Table::root(source, &empty);
    let table = root.table("constants")?;
    let mut fields = FieldNames::read(&root)?.variables();
    fields.retain(|(name, _)| name != "void_fraction" || table.get(name).is_none());
    if table.entries().count() > MAX_CONSTANTS {
        return Err(table.error(format!(
            "a case may have {MAX_CONSTANTS} constants. Keep data in files of their own."
        )));
    }
    for (name, entry) in table.entries() {
        let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_word || name.bytes().next().is_none_or(|first| first.is_ascii_digit()) {
            return Err(entry.error("a constant's name has letters a to z, digits and `_`, and does not start with a digit."));
        }
        if is_reserved(name) || fields.iter().any(|field| field.0 == name) {
            return Err(entry.error(format!(
                "`{name}` already has a meaning in formulas. Give the constant another name."
            )));
        }
        if source.is_added(&entry.key) && !source.mentions(name) {
            let others: Vec<_> =
                table.entries().map(|other| other.0).filter(|&other| other != name).collect();
            return Err(entry.error(format!(
                "the case has no constant `{name}`, and no formula uses one. {}",
                suggest(name, &others)
            )));
        }
    }
    let mut scope = Scope { dimension, constants: fields.into_iter().collect() };
    if table.get(WALL_DISTANCE).is_none() {
        scope.constants.insert(WALL_DISTANCE.into(), wall_distance.clone());
    }
    for first in table.entries() {
        // Each constant here waits for the one after it.
        let mut waiting = vec![first];
        while let Some((name, entry)) = waiting.last().cloned() {
            let missing = entry.missing_name(&scope);
            let Some(needed) =
                table.entries().find(|(other, _)| Some(*other) == missing.as_deref())
            else {
                scope.constants.insert(name.to_owned(), entry.formula_in(&scope)?);
                waiting.pop();
                continue;
            };
            if waiting.iter().any(|(other, _)| *other == needed.0) {
                return Err(entry.error(format!(
                    "`{name}` is defined through itself, by way of `{}`. Give one of them a value.",
                    needed.0
                )));
            }
            waiting.push(needed);
        }
    }
    Ok(scope)
}
