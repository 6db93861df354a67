//! A case's text with its overrides, and errors that point into it.

use std::io::Read;
use std::path::{Path, PathBuf};

use toml_edit::visit::Visit;
use toml_edit::{Document, DocumentMut, Formatted, Item, Value};

use super::builtin;
use crate::error::{Error, Result};
use crate::formats::hash;
use crate::formats::text::decode;
use crate::text::suggest;

const MAX_BYTES: u64 = 1 << 20;

/// Keys of one table that exclude each other. Setting one removes its rivals.
const RIVALS: [&[&str]; 10] = [
    &["temperature", "heat_flux"],
    &["superficial_velocity", "flow_rate", "mass_flow_rate"],
    &["tau", "dt"],
    &["end", "steps"],
    &["kinematic_viscosity", "dynamic_viscosity"],
    &["value", "file", "particles", "pour"],
    &["where", "file", "stl", "particles", "pour"],
    &["particle_diameter", "permeability"],
    &["pore", "threshold"],
    &["frame", "frame_interval", "timestep"],
];

/// The way to a value: table names, a key, and perhaps an index into an array.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Key(Vec<String>);

impl Key {
    pub fn dotted(&self) -> String {
        self.0.join(".")
    }

    pub fn starts_with(&self, table: &str) -> bool {
        self.0.first().is_some_and(|first| first == table)
    }

    pub fn child(&self, name: impl ToString) -> Self {
        Self([&self.0[..], &[name.to_string()]].concat())
    }
}

impl From<&str> for Key {
    fn from(dotted: &str) -> Self {
        Self(dotted.split('.').map(str::to_owned).collect())
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().enumerate().try_for_each(|(depth, part)| {
            match (depth, part.parse::<usize>()) {
                (0, _) => write!(f, "{}", part.escape_debug()),
                (_, Ok(index)) => write!(f, "[{index}]"),
                _ => write!(f, ".{}", part.escape_debug()),
            }
        })
    }
}

/// What in a key's line an error points at.
#[derive(Clone, Copy)]
pub enum Mark {
    Name,
    Value,
    /// So many bytes into a string.
    Within(usize),
}

#[derive(Debug, Clone)]
pub struct Source {
    /// For titles, and for the default output folder.
    pub name: String,
    /// What paths in the case are relative to.
    folder: PathBuf,
    label: String,
    hash: String,
    text: String,
    pub document: DocumentMut,
    /// Each overridden key, with the argument that did it.
    overrides: Vec<(Key, String)>,
}

impl Source {
    /// A path, or else the name of a built-in case.
    pub fn open(case: &Path) -> Result<Self> {
        let label = case.display().to_string();
        if !case.is_file() {
            if let Some(text) = builtin::text(&label) {
                return Self::from_text(&label, &label, text, Path::new("."));
            }
            if case.is_dir() {
                return Err(Error::input(format!(
                    "{label} is a folder. Name a case file, or continue a run with `vanse resume {label}`."
                )));
            }
            if !case.exists() {
                let known = suggest(&label, &builtin::names());
                return Err(Error::input(format!(
                    "`{label}` is neither a file nor a built-in case. {known}"
                )));
            }
        }
        let mut bytes = Vec::new();
        let file = std::fs::File::open(case).map_err(|cause| Error::reading(case, cause))?;
        file.take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| Error::reading(case, cause))?;
        check_size(&label, bytes.len())?;
        let name = case.file_stem().unwrap_or_default().to_string_lossy();
        let source = Self::from_text(
            &name,
            &label,
            &decode(&bytes),
            case.parent().unwrap_or(Path::new(".")),
        )?;
        Ok(Self { hash: hash::of_bytes(&bytes), ..source })
    }

    pub fn from_text(name: &str, label: &str, text: &str, folder: &Path) -> Result<Self> {
        check_size(label, text.len())?;
        let hash = hash::of_bytes(text.as_bytes());
        // Text pasted from a web page or a word processor is indented with these.
        let text = text.replace(['\u{a0}', '\u{202f}'], " ");
        let mut source = Self {
            name: name.to_owned(),
            folder: folder.to_owned(),
            label: label.to_owned(),
            hash,
            document: DocumentMut::new(),
            overrides: Vec::new(),
            text,
        };
        source.document = source.text.parse().map_err(|error: toml_edit::TomlError| {
            let offset = error.span().map_or(0, |span| span.start);
            let message = format!(
                "this is not valid TOML: {}. {}",
                error.message().trim(),
                source.syntax_advice(offset)
            );
            source.at_offset(offset, &message)
        })?;
        Ok(source)
    }

    /// A case that a program puts together, from dotted keys and their values.
    pub fn from_values(name: &str, label: &str, values: Vec<(String, Value)>) -> Self {
        let mut document = DocumentMut::new();
        for (key, value) in values {
            put(&mut document, &key.as_str().into(), value);
        }
        let text = document.to_string();
        Self {
            name: name.to_owned(),
            folder: ".".into(),
            label: label.to_owned(),
            hash: hash::of_bytes(text.as_bytes()),
            text,
            document,
            overrides: Vec::new(),
        }
    }

    fn syntax_advice(&self, offset: usize) -> &'static str {
        let line = self.line_at(offset).1;
        let is_decimal_comma =
            |part: &[u8]| part[0].is_ascii_digit() && part[1] == b',' && part[2].is_ascii_digit();
        if line.contains(['“', '”', '‘', '’']) {
            "Use straight quotes."
        } else if line.contains('\\') {
            "Write paths with `/`, or in single quotes."
        } else if line.as_bytes().windows(3).any(is_decimal_comma) && !line.contains('[') {
            "Write decimals with a point."
        } else {
            "Write each line as `key = value`, numbers as 0.5 or 1e-3 without units, and text and formulas in quotes."
        }
    }

    /// Applies `KEY=VALUE`. A value that is not TOML is taken as text.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        self.set_for(assignment, &format!("--set {assignment}"))
    }

    pub fn set_for(&mut self, assignment: &str, reason: &str) -> Result<()> {
        let usage = || Error::input(format!("{reason}: write KEY=VALUE, as in `time.end=2`."));
        let (key, text) = assignment.split_once('=').ok_or_else(usage)?;
        // An entry of a list may be named as errors name it, `baffle[0].viscous`.
        let dotted = key.trim().replace('[', ".").replace(']', "");
        let parts = toml_edit::Key::parse(key.trim())
            .or_else(|_| toml_edit::Key::parse(&dotted))
            .map_err(|_| usage())?;
        let value = text.trim().parse::<Value>().unwrap_or_else(|_| text.trim().into());
        self.replace(Key(parts.iter().map(|part| part.get().to_owned()).collect()), value, reason)
    }

    /// Sets a key for a reason that errors about it will name.
    pub fn replace(&mut self, key: Key, value: impl Into<Value>, reason: &str) -> Result<()> {
        put(&mut self.document, &key, value.into()).ok_or_else(|| {
            Error::input(format!(
                "{reason}: `{key}` lies inside a value that is not a table, or beyond the end of a list. Set that whole value, or name an entry of a list by its number, from 0 on."
            ))
        })?;
        self.overrides.push((key, reason.to_owned()));
        Ok(())
    }

    /// The case's file name and its SHA-256.
    pub fn fingerprint(&self) -> (String, String) {
        (self.label.clone(), self.hash.clone())
    }

    /// What a path under a key is relative to: the case file, or the working directory if it was set.
    pub fn folder_of(&self, key: &Key) -> &Path {
        if self.overridden().any(|set| key.0.starts_with(&set.0)) {
            Path::new(".")
        } else {
            &self.folder
        }
    }

    pub fn overridden(&self) -> impl Iterator<Item = &Key> {
        self.overrides.iter().map(|(key, _)| key)
    }

    /// Whether an override brought in a key that the text does not have.
    pub fn is_added(&self, key: &Key) -> bool {
        self.overridden().any(|set| set == key) && !self.locate(key, Mark::Name).1
    }

    /// Whether any formula, or other text among the values, has a word in it.
    pub fn mentions(&self, word: &str) -> bool {
        struct Search<'a>(&'a str, bool);
        impl Visit<'_> for Search<'_> {
            fn visit_string(&mut self, text: &Formatted<String>) {
                let mut words =
                    text.value().split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
                self.1 |= words.any(|word| word == self.0);
            }
        }
        let mut search = Search(word, false);
        search.visit_document(&self.document);
        search.1
    }

    /// The case's text with its overrides, and with further values set.
    pub fn text_with(&self, values: Vec<(Key, Value)>) -> String {
        let mut document = self.document.clone();
        for (key, value) in values {
            put(&mut document, &key, value);
        }
        document.to_string()
    }

    /// An error about the value of a key, or about the nearest table if the key is absent.
    pub fn error(&self, key: impl Into<Key>, message: impl AsRef<str>) -> Error {
        self.marked(&key.into(), Mark::Value, message.as_ref())
    }

    pub fn marked(&self, key: &Key, mark: Mark, message: &str) -> Error {
        let overridden = self.overrides.iter().rev().find(|(set, _)| key.0.starts_with(&set.0));
        let (offset, is_exact) = self.locate(key, mark);
        let inside = self.overrides.iter().find(|(set, _)| !is_exact && set.0.starts_with(&key.0));
        match (overridden.or(inside), offset) {
            (Some((_, reason)), _) => Error::input(format!("{message}\n --> {reason}")),
            (None, Some(offset)) => self.at_offset(offset, message),
            (None, None) => Error::input(format!("{message}\n --> {}", self.label)),
        }
    }

    /// Where as much of the key as exists is written, and whether that is all of it.
    fn locate(&self, key: &Key, mark: Mark) -> (Option<usize>, bool) {
        let Ok(document) = Document::parse(&self.text) else { return (None, false) };
        let mut item = document.as_item();
        let mut name = None;
        let mut value = None;
        for part in &key.0 {
            let entry = item.as_table_like().and_then(|table| table.get_key_value(part));
            let element = || item.get(part.parse::<usize>().ok()?);
            let Some(next) = entry.map(|entry| entry.1).or_else(element) else {
                return (name, false);
            };
            name = entry.and_then(|entry| entry.0.span()).map(|span| span.start).or(name);
            item = next;
            value = next.span().map(|span| span.start);
        }
        let offset = match mark {
            Mark::Name => name,
            Mark::Value => value.or(name),
            // Escapes would shift the mark, so then it stays at the opening quote.
            Mark::Within(offset) => value.map(|start| {
                let content = item
                    .as_str()
                    .and_then(|text| self.text[start..].find(text))
                    .filter(|&at| at <= 4);
                content.map_or(start, |content| start + content.max(1) + offset)
            }),
        };
        (offset, true)
    }

    /// The start and the text of the line that holds an offset.
    fn line_at(&self, offset: usize) -> (usize, &str) {
        let start =
            self.text[..self.text.floor_char_boundary(offset)].rfind('\n').map_or(0, |end| end + 1);
        (start, self.text[start..].lines().next().unwrap_or_default())
    }

    fn at_offset(&self, offset: usize, message: &str) -> Error {
        const SHOWN: usize = 100;
        let (start, line) = self.line_at(offset);
        let number = self.text[..start].matches('\n').count() + 1;
        let column = line[..line.floor_char_boundary(offset - start)].chars().count();
        let skipped = column.saturating_sub(SHOWN - 20);
        let shown: String = line
            .chars()
            .skip(skipped)
            .take(SHOWN)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        let margin = " ".repeat(number.to_string().len());
        let indent = " ".repeat(column - skipped);
        Error::input(format!(
            "{message}\n{margin}--> {}:{number}:{}\n{number} | {shown}\n{margin} | {indent}^",
            self.label,
            column + 1
        ))
    }
}

fn check_size(label: &str, bytes: usize) -> Result<()> {
    match bytes as u64 > MAX_BYTES {
        true => Err(Error::input(format!(
            "{label} is larger than 1 MiB, the limit for a case file. Keep data in files of their own, and name those in the case."
        ))),
        false => Ok(()),
    }
}

fn put(document: &mut DocumentMut, key: &Key, value: Value) -> Option<()> {
    let (name, tables) = key.0.split_last()?;
    let mut item = document.as_item_mut();
    for (depth, part) in tables.iter().enumerate() {
        let empty = if depth == 0 {
            toml_edit::table()
        } else {
            toml_edit::value(toml_edit::InlineTable::new())
        };
        item = match item.is_table_like() {
            true => item.as_table_like_mut()?.entry(part).or_insert(empty),
            false => item.get_mut(part.parse::<usize>().ok()?)?,
        };
    }
    if let Some(array) = item.as_array_mut() {
        *array.get_mut(name.parse().ok()?)? = value;
        return Some(());
    }
    let table = item.as_table_like_mut()?;
    let has_free_names = tables.len() == 1
        && ["constants", "probes", "planes", "lines", "bodies", "species"]
            .contains(&tables[0].as_str());
    let rivals = RIVALS.iter().filter(|rivals| !has_free_names && rivals.contains(&name.as_str()));
    for rival in rivals.copied().flatten().filter(|&rival| rival != name) {
        table.remove(rival);
    }
    *table.entry(name).or_insert(Item::None) = Item::Value(value.decorated(" ", ""));
    Some(())
}
