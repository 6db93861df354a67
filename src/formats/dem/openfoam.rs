//! A Lagrangian cloud of OpenFOAM in ASCII: its `positions`, and the files of its fields beside that.

use std::path::{Path, PathBuf};

use super::columns::Columns;
use super::particles::Particles;
use crate::formats::source::Source;
use crate::formats::text::{excerpt, number};
use crate::formats::{Parsed, damaged, truncated};

const TO_VTK: &str = "Convert the case with `foamToVTK`, and name the cloud's VTK file";
/// The files of the fields, and the columns that they give.
const FIELDS: [(&str, &[&str]); 7] = [
    ("d", &["diameter"]),
    ("r", &["radius"]),
    ("U", &["vx", "vy", "vz"]),
    ("rho", &["density"]),
    ("nParticle", &["parcel"]),
    ("origId", &["id"]),
    ("origProcId", &["processor"]),
];
/// Ids start anew on each processor, and stay below this.
const IDS_PER_PROCESSOR: i64 = 1 << 32;

fn field_file(positions: &Path, name: &str) -> Option<PathBuf> {
    [name.to_owned(), format!("{name}.gz")]
        .map(|name| positions.with_file_name(name))
        .into_iter()
        .find(|path| path.is_file())
}

/// Those that are there.
pub fn field_files(positions: &Path) -> Vec<PathBuf> {
    FIELDS.iter().filter_map(|(name, _)| field_file(positions, name)).collect()
}

/// What follows the comments and the dictionary `FoamFile`.
fn body(text: &str) -> Parsed<String> {
    let blocks = text.split("/*").enumerate();
    let text: String = blocks
        .map(
            |(at, part)| {
                if at == 0 { part } else { part.split_once("*/").map_or("", |(_, rest)| rest) }
            },
        )
        .collect();
    let lines: Vec<_> = text.lines().map(|line| line.split("//").next().unwrap_or(line)).collect();
    let text = lines.join("\n");
    let Some((_, rest)) = text.split_once("FoamFile") else { return Ok(text) };
    let (dictionary, body) = rest.split_once('}').ok_or_else(truncated)?;
    if dictionary.contains("binary") {
        Err(format!("it is a binary file of OpenFOAM, which is not read. {TO_VTK}"))
    } else if body.contains("internalField") {
        Err("it is a field on OpenFOAM's mesh, and no cloud. Name the file `positions` under `lagrangian`".into())
    } else {
        Ok(body.to_owned())
    }
}

fn numbers(words: &str) -> Parsed<Vec<f64>> {
    let parse =
        |word| number(word).ok_or_else(|| damaged(format!("`{}` is not a number", excerpt(word))));
    words.split_whitespace().map(parse).collect()
}

/// The numbers of each entry of `3(a b c)`, or of `3{a}` for the same one. What follows a vector is its cell.
fn list(text: &str, most: usize) -> Parsed<Vec<Vec<f64>>> {
    let body = body(text)?;
    let start = body.find(['(', '{']).ok_or_else(truncated)?;
    let stated = body[..start].trim().parse::<usize>().ok();
    let is_uniform = body[start..].starts_with('{');
    let rest = body[start + 1..].trim_end().trim_end_matches(';');
    let is_closed = is_uniform || rest.matches(')').count() > rest.matches('(').count();
    let inner = rest.strip_suffix([')', '}']).filter(|_| is_closed).ok_or_else(truncated)?;
    let mut entries: Vec<_> = match inner.contains('(') {
        true => inner
            .split('(')
            .skip(1)
            .map(|entry| numbers(entry.split(')').next().unwrap_or(entry)))
            .collect::<Parsed<_>>()?,
        false => numbers(inner)?.into_iter().map(|value| vec![value]).collect(),
    };
    if let Some(count) = stated.filter(|&count| is_uniform && entries.len() == 1 && count <= most) {
        entries.resize(count, entries[0].clone());
    }
    match stated.filter(|&count| count != entries.len()) {
        Some(count) => {
            Err(format!("it announces {count} entries and lists {}. Copy it again", entries.len()))
        }
        None => Ok(entries),
    }
}

pub fn read(source: &Source, columns: &Columns) -> Parsed<Particles> {
    let mut rows = list(&source.text()?, 1)?;
    match rows.iter().map(Vec::len).find(|&length| length != 3) {
        Some(4) => {
            return Err(format!(
                "it has OpenFOAM's barycentric coordinates, which mean nothing without the mesh. {TO_VTK}"
            ));
        }
        Some(_) => return Err(
            "it is a list of OpenFOAM's without positions. Name the file `positions` of the cloud"
                .into(),
        ),
        None => {}
    }
    let mut names = vec!["x", "y", "z"];
    for (field, own) in FIELDS {
        let Some(path) = field_file(&source.path, field) else { continue };
        let values = Source::open(&path).and_then(|source| list(&source.text()?, rows.len()));
        let values = values.map_err(|cause| format!("`{field}` beside it: {cause}"))?;
        if values.len() != rows.len() || values.iter().any(|value| value.len() != own.len()) {
            return Err(format!(
                "`{field}` beside it does not have one value for each of its {} particles",
                rows.len()
            ));
        }
        rows.iter_mut().zip(values).for_each(|(row, value)| row.extend(value));
        names.extend(own);
    }
    let quantities = columns.quantities(&names)?;
    let mut particles = Particles::default();
    for (at, row) in (1..).zip(&rows) {
        particles
            .push(&quantities, |column| Ok(row[column]))
            .map_err(|cause| format!("particle {at}: {cause}"))?;
    }
    if let Some(column) = names.iter().position(|&name| name == "processor") {
        for (id, row) in particles.ids.iter_mut().zip(&rows) {
            *id = id.saturating_add((row[column] as i64).saturating_mul(IDS_PER_PROCESSOR));
        }
    }
    Ok(particles)
}
