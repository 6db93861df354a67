//! The `particle_input.dat` of MFiX, from version 2.0 on. Its header says which variables have columns.

use super::columns::Columns;
use super::particles::Particles;
use crate::formats::Parsed;
use crate::formats::text::{excerpt, number};

/// In the order of their columns, after the coordinates.
const VARIABLES: [(&str, &[&str]); 4] = [
    ("Phase_ID", &["phase"]),
    ("Diameter", &["diameter"]),
    ("Density", &["density"]),
    ("Velocity", &["vx", "vy", "vz"]),
];

fn words(line: &str) -> Vec<&str> {
    line.split([' ', '\t', ':', ',', '|']).filter(|word| !word.is_empty()).collect()
}

pub fn read(text: &str, columns: &Columns) -> Parsed<Particles> {
    let lines: Vec<_> =
        (1..).zip(text.lines().map(words)).filter(|(_, words)| !words.is_empty()).collect();
    let first =
        lines.iter().position(|(_, words)| number(words[0]).is_some()).unwrap_or(lines.len());
    let (header, rows) = lines.split_at(first);
    // The instructions at its top start with the same words.
    let entry = |key: &str| {
        let is_value = |word: &str| ["T", "F"].contains(&word) || number(word).is_some();
        let mut all = header.iter().map(|(_, words)| words);
        all.rfind(|words| {
            words[0].eq_ignore_ascii_case(key) && words.get(1).is_some_and(|word| is_value(word))
        })
        .map(|words| &words[1..])
    };
    if entry("Dimension").is_some_and(|words| words[0] != "3") {
        return Err(
            "it is a particle file of MFiX in two dimensions, and spheres need three".into()
        );
    }
    if let Some(&[count, ..]) =
        entry("Particles").filter(|words| words[0].parse() != Ok(rows.len()))
    {
        return Err(format!(
            "it announces {count} particles and lists {}. Copy it again, or correct its header",
            rows.len()
        ));
    }
    let mut names = vec!["x", "y", "z"];
    let mut shared = Vec::new();
    for (key, own) in VARIABLES {
        match entry(key) {
            Some(["T", ..]) => names.extend(own),
            Some([_, values @ ..]) => {
                shared.extend(own.iter().copied().zip(values.iter().copied()))
            }
            _ => {}
        }
    }
    let width = rows.first().map_or(names.len(), |(_, words)| words.len());
    if width < names.len() {
        return Err(format!(
            "its header has the columns {}, and its rows have {width}. Correct its flags",
            names.join(", ")
        ));
    }
    // A value that all share counts as one more column. Weights come last in a file of parcels.
    names.resize(width, "-");
    if ["Stat_Weight", "Statistical_Weight", "Stat_Wt"].iter().any(|key| entry(key).is_some()) {
        return Err("it is a file of MFiX-PIC, which is not read. Save the parcels as VTP, with their statistical weight".into());
    }
    names.extend(shared.iter().map(|(name, _)| name));
    let quantities = columns.quantities(&names)?;
    let mut particles = Particles::default();
    for (at, words) in rows {
        if words.len() != width {
            return Err(format!(
                "line {at} has {} values, and the first row has {width}. Correct it",
                words.len()
            ));
        }
        let value = |column: usize| {
            let word = words.get(column).copied().unwrap_or_else(|| shared[column - width].1);
            number(word).ok_or_else(|| format!("`{}` is not a number. Correct it", excerpt(word)))
        };
        particles.push(&quantities, value).map_err(|cause| format!("line {at}: {cause}"))?;
    }
    Ok(particles)
}
