//! Typed access to the tables of a case, with an error that says what would be right.

use toml_edit::{Item, TableLike};

use super::source::{Key, Mark, Source};
use crate::error::{Error, Result};
use crate::formula::{self, Formula, Scope};
use crate::model::Named;
use crate::text::{number, suggest};

/// The tables whose formulas may hold `wall_distance`.
const USE_WALL_DISTANCE: [&str; 8] =
    ["constants", "void_fraction", "drag", "force", "initial", "baffle", "heat", "species"];
const MAX_NAME_LENGTH: usize = 200;

/// A name under which something is reported.
pub fn check_name(name: &str, entry: &Entry) -> Result<String> {
    let is_unprintable = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
    if name.is_empty() || name.contains(is_unprintable) || name.chars().count() > MAX_NAME_LENGTH {
        return Err(entry.error(format!("a name must be printable text of at most {MAX_NAME_LENGTH} characters. If it is, save the file as UTF-8.")));
    }
    Ok(name.to_owned())
}

/// A value of the case, and where it stands.
#[derive(Clone)]
pub struct Entry<'a> {
    pub key: Key,
    item: &'a Item,
    source: &'a Source,
    scope: &'a Scope,
}

/// A table, which may be absent.
pub struct Table<'a> {
    pub key: Key,
    entries: Option<&'a dyn TableLike>,
    source: &'a Source,
    scope: &'a Scope,
}

impl<'a> Table<'a> {
    pub fn root(source: &'a Source, scope: &'a Scope) -> Self {
        Self { key: Key::default(), entries: Some(source.document.as_table()), source, scope }
    }

    pub fn exists(&self) -> bool {
        self.entries.is_some()
    }

    pub fn error(&self, message: impl AsRef<str>) -> Error {
        self.source.marked(&self.key, Mark::Name, message.as_ref())
    }

    /// About another key than its own.
    pub fn error_at(&self, key: &Key, message: impl AsRef<str>) -> Error {
        self.source.marked(key, Mark::Name, message.as_ref())
    }

    /// Refuses every key that is not listed.
    pub fn only(self, known: &[&str]) -> Result<Self> {
        let Some((name, entry)) = self.entries().find(|(name, _)| !known.contains(name)) else {
            return Ok(self);
        };
        let message = format!("unknown key `{}`. {}", entry.key, suggest(name, known));
        Err(self.source.marked(&entry.key, Mark::Name, &message))
    }

    /// For a table of names that the user chooses.
    pub fn at_most(self, count: usize) -> Result<Self> {
        match self.entries().count() > count {
            true => Err(self.error(format!(
                "a case may have {count} {}. Work out more from the field files.",
                self.key
            ))),
            false => Ok(self),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Entry<'a>)> + use<'a> {
        let key = self.key.clone();
        let source = self.source;
        let scope = self.scope;
        let all = self.entries.into_iter().flat_map(TableLike::iter);
        all.map(move |(name, item)| (name, Entry { key: key.child(name), item, source, scope }))
    }

    pub fn get(&self, name: &str) -> Option<Entry<'a>> {
        let item = self.entries?.get(name)?;
        Some(Entry { key: self.key.child(name), item, source: self.source, scope: self.scope })
    }

    pub fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).as_ref().map(read).transpose()
    }

    pub fn required(&self, name: &str, example: &str) -> Result<Entry<'a>> {
        self.get(name).ok_or_else(|| {
            self.error(format!("[{}] needs `{name}`, as in `{name} = {example}`.", self.key))
        })
    }

    pub fn table(&self, name: &str) -> Result<Self> {
        let absent = Self {
            key: self.key.child(name),
            entries: None,
            source: self.source,
            scope: self.scope,
        };
        self.get(name).map_or(Ok(absent), |entry| entry.table())
    }

    /// The one of several keys that is given, if any.
    pub fn one_of(&self, names: &[&'static str]) -> Result<Option<(&'static str, Entry<'a>)>> {
        let mut given = names.iter().filter_map(|&name| Some((name, self.get(name)?)));
        match (given.next(), given.next()) {
            (Some((first, _)), Some((second, entry))) => Err(entry.error(format!(
                "[{}] has both `{first}` and `{second}`. Keep one of them.",
                self.key
            ))),
            (first, _) => Ok(first),
        }
    }
}

impl<'a> Entry<'a> {
    pub fn error(&self, message: impl AsRef<str>) -> Error {
        self.source.error(self.key.clone(), message)
    }

    pub fn must_be(&self, what: &str) -> Error {
        self.error(format!("`{}` must be {what}.", self.key))
    }

    pub fn is_table(&self) -> bool {
        self.item.is_table_like()
    }

    pub fn table(&self) -> Result<Table<'a>> {
        let entries = self.item.as_table_like().ok_or_else(|| {
            self.must_be(&format!("a table: write `[{}]`, and its keys below", self.key))
        })?;
        Ok(Table {
            key: self.key.clone(),
            entries: Some(entries),
            source: self.source,
            scope: self.scope,
        })
    }

    pub fn text(&self) -> Result<&'a str> {
        let text = self.item.as_str().ok_or_else(|| self.must_be("text in quotes"))?;
        match text.contains(char::REPLACEMENT_CHARACTER) {
            true => Err(self.error(
                "this text is in a code page that the file does not name. Save the file as UTF-8.",
            )),
            false => Ok(text),
        }
    }

    /// Absolute, so that it holds from any working directory.
    pub fn path(&self) -> Result<std::path::PathBuf> {
        let text = self.text()?;
        let as_written = self.source.folder_of(&self.key).join(text);
        // A case written on Windows.
        let path = if as_written.exists() {
            as_written
        } else {
            self.source.folder_of(&self.key).join(text.replace('\\', "/"))
        };
        std::path::absolute(path)
            .ok()
            .filter(|_| !text.is_empty())
            .ok_or_else(|| self.must_be("the path of a file"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.item.as_bool().ok_or_else(|| self.must_be("true or false, without quotes"))
    }

    pub fn choice<T: Named>(&self) -> Result<T> {
        self.choice_among(T::ALL)
    }

    pub fn choice_among<T: Named>(&self, choices: &[T]) -> Result<T> {
        let name = self.text()?;
        let names: Vec<_> = choices.iter().map(|choice| choice.name()).collect();
        T::from_name(name.trim()).filter(|choice| names.contains(&choice.name())).ok_or_else(|| {
            self.error(format!(
                "`{}` cannot be `{}`. {}",
                self.key,
                name.escape_debug(),
                suggest(name, &names)
            ))
        })
    }

    /// The name that keeps this formula from being parsed in a scope, if that is what does.
    pub fn missing_name(&self, scope: &Scope) -> Option<String> {
        formula::parse(self.item.as_str()?, scope).err()?.unknown
    }

    pub fn formula_in(&self, scope: &Scope) -> Result<Formula> {
        let number = self.item.as_float().or(self.item.as_integer().map(|whole| whole as f64));
        let parsed = match (number, self.item.as_str()) {
            (Some(number), _) => number.into(),
            (_, Some(text)) => formula::parse(text, scope).map_err(|fault| {
                let message = format!("in `{}`: {}", self.key, fault.message);
                self.source.marked(&self.key, Mark::Within(fault.offset), &message)
            })?,
            _ => return Err(self.must_be("a number, or a formula in quotes")),
        };
        let has_cells = USE_WALL_DISTANCE.iter().any(|table| self.key.starts_with(table));
        if parsed.constant().is_some_and(|value| !value.is_finite()) {
            Err(self.must_be("finite"))
        } else if parsed.is_sampled() && (parsed.is_timed() || !has_cells) {
            Err(self.error("`wall_distance` is known only in the cells, and not together with t. Use it in [void_fraction], [drag], [force], [initial], [heat], [species] or a baffle, and write the distance out elsewhere."))
        } else {
            Ok(parsed)
        }
    }

    /// One that may use the temperatures and the species.
    pub fn formula_of_fields(&self) -> Result<Formula> {
        self.formula_in(self.scope)
    }

    pub fn formula(&self) -> Result<Formula> {
        Some(self.formula_of_fields()?).filter(|formula| !formula.has_fields()).ok_or_else(|| {
            self.error(format!(
                "`{}` cannot depend on a species, a temperature or `void_fraction`. Only a `source`, and the \
                 `isotherm` and `rate` of an uptake, can. Give it in x, y, z and t.",
                self.key
            ))
        })
    }

    /// A property of the medium, which may vary in space.
    pub fn fixed_property(&self) -> Result<Formula> {
        let formula = self.formula()?;
        if formula.is_timed() {
            Err(self.must_be("constant in time, and so a formula without t"))
        } else if formula.constant().is_some() {
            self.not_negative().map(Formula::from)
        } else {
            Ok(formula)
        }
    }

    /// That of the case.
    pub fn dimension(&self) -> usize {
        self.scope.dimension
    }

    /// One that says where something is.
    pub fn fixed_formula(&self) -> Result<Formula> {
        Some(self.formula()?)
            .filter(|formula| !formula.is_timed())
            .ok_or_else(|| self.must_be("a place that does not move, and so a formula without t"))
    }

    pub fn number(&self) -> Result<f64> {
        self.formula()?
            .constant()
            .ok_or_else(|| self.must_be("a single number, which cannot depend on x, y, z or t"))
    }

    pub fn number_where(&self, holds: impl Fn(f64) -> bool, what: &str) -> Result<f64> {
        let value = self.number()?;
        if holds(value) {
            Ok(value)
        } else {
            Err(self.must_be(&format!("{what}, and it is {}", number(value))))
        }
    }

    pub fn positive(&self) -> Result<f64> {
        self.number_where(|value| value > 0.0, "above 0")
    }

    pub fn not_negative(&self) -> Result<f64> {
        self.number_where(|value| value >= 0.0, "0 or more")
    }

    pub fn whole(&self, least: u64) -> Result<u64> {
        let is_whole = |value: f64| {
            (value - value.round()).abs() < 1e-9 && (least as f64..1e18).contains(&value.round())
        };
        Ok(self.number_where(is_whole, &format!("a whole number from {least} up"))?.round() as u64)
    }

    /// The elements of an array, or `None` if this is something else.
    pub fn elements(&self) -> Option<Vec<Self>> {
        let element = |index: usize| {
            Some(Self { key: self.key.child(index), item: self.item.get(index)?, ..*self })
        };
        let tables = || Some(self.item.as_array_of_tables()?.len());
        (0..self.item.as_array().map(toml_edit::Array::len).or_else(tables)?).map(element).collect()
    }

    /// One entry per axis. Zeros may follow for the axes that the case lacks.
    pub fn vector<T: From<f64>>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; 3]> {
        let dimension = self.scope.dimension;
        let form = || {
            self.must_be(&format!(
                "a list with one entry per axis, as in [{}]",
                ["0"; 3][..dimension].join(", ")
            ))
        };
        let elements =
            self.elements().filter(|all| (dimension..=3).contains(&all.len())).ok_or_else(form)?;
        if !elements[dimension..].iter().all(|extra| extra.number().is_ok_and(|value| value == 0.0))
        {
            return Err(form());
        }
        let part =
            |axis: usize| if axis < dimension { read(&elements[axis]) } else { Ok(0.0.into()) };
        Ok([part(0)?, part(1)?, part(2)?])
    }

    pub fn point(&self) -> Result<glam::DVec3> {
        self.vector(Self::number).map(Into::into)
    }

    pub fn formulas(&self) -> Result<[Formula; 3]> {
        self.vector(Self::formula)
    }
}
