//! The data files of LAMMPS and LIGGGHTS.

use std::collections::HashMap;

use super::columns::{Columns, Quantity};
use super::dump::parse;
use super::particles::{Cell, Particles};
use super::units::Units;
use crate::formats::Parsed;
use crate::formats::text::number;

/// The words of a line, without its comment.
fn words(line: &str) -> Vec<&str> {
    line.split('#').next().unwrap_or_default().split_whitespace().collect()
}

/// Its rows, each with the number of its line.
struct Section<'a> {
    style: Option<&'a str>,
    rows: Vec<(usize, Vec<&'a str>)>,
}

impl<'a> Section<'a> {
    fn of(text: &'a str, name: &str) -> Self {
        let mut lines =
            (1..).zip(text.lines()).skip(1).skip_while(|(_, line)| words(line) != [name]);
        let style = lines
            .next()
            .and_then(|(_, title)| title.split_once('#'))
            .map(|(_, style)| style.trim());
        let rows = lines.map(|(at, line)| (at, words(line))).filter(|(_, words)| !words.is_empty());
        Self { style, rows: rows.take_while(|(_, words)| number(words[0]).is_some()).collect() }
    }

    /// The three numbers after each row's id.
    fn vectors(&self) -> Parsed<HashMap<i64, [f64; 3]>> {
        let vector = |(at, words): &(usize, Vec<&str>)| match words[..] {
            [id, x, y, z, ..] => match [parse(x)?, parse(y)?, parse(z)?] {
                vector if vector.iter().all(|part| part.is_finite()) => {
                    Ok((parse(id)? as i64, vector))
                }
                _ => Err(format!("line {at} has a value that is not finite. Correct it")),
            },
            _ => Err(format!("line {at} has too few values. Copy the file again")),
        };
        self.rows.iter().map(vector).collect()
    }
}

/// The numbers of the header's line that ends with some words.
fn stated(text: &str, last: &[&str]) -> Option<Vec<f64>> {
    let mut lines = text.lines().take(100).map(words);
    lines.find_map(|words| words.strip_suffix(last)?.iter().map(|word| number(word)).collect())
}

/// The names of its columns.
fn layout(atoms: &Section, width: usize, columns: &Columns) -> Parsed<Vec<&'static str>> {
    Ok(match (atoms.style, width) {
        _ if matches!(columns, Columns::InOrder(_)) => vec![""; width],
        (None | Some("sphere" | "granular"), 7 | 10) => vec!["id", "type", "diameter", "density", "x", "y", "z"],
        (Some("bpm/sphere"), 8 | 11) => vec!["id", "clump", "type", "diameter", "density", "x", "y", "z"],
        (Some("ellipsoid"), 7 | 10) => vec!["id", "type", "flag", "density", "x", "y", "z"],
        (None | Some("atomic"), 5 | 8) => vec!["id", "type", "x", "y", "z"],
        _ => return Err("its atom style is not sphere, ellipsoid or atomic. Name the columns of its Atoms, as in `columns = [\"id\", \"-\", \"x\", \"y\", \"z\"]`".into()),
    })
}

/// The section Ellipsoids has their three diameters.
fn take_shapes(text: &str, particles: &mut Particles) -> Parsed<()> {
    let ellipsoids = Section::of(text, "Ellipsoids").vectors()?;
    if !ellipsoids.is_empty() {
        let of_spheres = std::mem::take(&mut particles.diameters);
        for (index, id) in particles.ids.clone().into_iter().enumerate() {
            let diameter = match ellipsoids.get(&id) {
                Some(axes) => {
                    particles.equivalent_diameter(axes.map(|whole| 0.5 * whole), [2.0; 2])?
                }
                None => *of_spheres.get(index).ok_or_else(|| {
                    format!("its atom {id} is a point among ellipsoids. Remove it")
                })?,
            };
            particles.diameters.push(diameter);
        }
    }
    for kind in ["bodies", "lines", "triangles"]
        .into_iter()
        .filter(|kind| stated(text, &[kind]).is_some_and(|count| count != [0.0]))
    {
        particles
            .doubts
            .push(format!("some of its atoms are {kind}, and they are taken as spheres"));
    }
    Ok(())
}

/// Spheres have no molecule of their own, so `fix property/atom` gives them one in a section.
fn take_molecules(text: &str, particles: &mut Particles) -> Parsed<()> {
    let row = |(at, words): &(usize, Vec<&str>)| match words[..] {
        [id, molecule] => Ok((parse(id)? as i64, parse(molecule)? as i64)),
        _ => Err(format!("line {at} should have an atom and its molecule. Correct it")),
    };
    let molecules: HashMap<_, _> =
        Section::of(text, "Molecules").rows.iter().map(row).collect::<Parsed<_>>()?;
    if !molecules.is_empty() {
        particles.clumps =
            particles.ids.iter().map(|id| molecules.get(id).copied().unwrap_or(0)).collect();
    }
    Ok(())
}

/// The file does not say which axes are periodic, so any that the case wraps must have its length.
fn cell(text: &str) -> Cell {
    let lengths = [["xlo", "xhi"], ["ylo", "yhi"], ["zlo", "zhi"]].map(|names| {
        match stated(text, &names).as_deref() {
            Some([low, high]) => high - low,
            _ => 0.0,
        }
    });
    Cell {
        lengths,
        is_periodic: lengths.map(|length| length > 0.0),
        is_tilted: stated(text, &["xy", "xz", "yz"]).is_some_and(|tilts| tilts != [0.0; 3])
            || stated(text, &["avec"]).is_some(),
    }
}

pub fn read(text: &str, columns: &Columns) -> Parsed<Particles> {
    let count = stated(text, &["atoms"])
        .and_then(|mut count| count.pop())
        .ok_or("it does not say how many atoms it has")?;
    let atoms = Section::of(text, "Atoms");
    if atoms.rows.len() as f64 != count {
        let cause = if (atoms.rows.len() as f64) < count {
            "It is truncated, or its header is wrong"
        } else {
            "Correct its header"
        };
        return Err(format!("it announces {count} atoms and lists {}. {cause}", atoms.rows.len()));
    }
    let width = atoms.rows.first().map_or(7, |(_, words)| words.len());
    let mut quantities = columns.quantities(&layout(&atoms, width, columns)?)?;
    // Every style starts with the id, by which the other sections go.
    quantities.set(Quantity::Id, 0);
    let mut particles = Particles::default();
    for (at, words) in &atoms.rows {
        if words.len() != width {
            return Err(format!(
                "line {at} has {} values, and the first atom has {width}. Copy the file again",
                words.len()
            ));
        }
        particles
            .push(&quantities, |column| parse(words[column]))
            .map_err(|cause| format!("line {at}: {cause}"))?;
    }
    let velocities = Section::of(text, "Velocities").vectors()?;
    if !velocities.is_empty() {
        let of_atom = |id| {
            velocities
                .get(id)
                .copied()
                .ok_or_else(|| format!("its Velocities lack atom {id}. Copy it again"))
        };
        particles.velocities = particles.ids.iter().map(of_atom).collect::<Parsed<_>>()?;
    }
    take_shapes(text, &mut particles)?;
    take_molecules(text, &mut particles)?;
    let title = text.lines().next().unwrap_or_default();
    let style = title.split_once("units = ").and_then(|(_, rest)| rest.split([' ', ',']).next());
    Ok(Particles { units: style.and_then(Units::of_lammps), cell: Some(cell(text)), ..particles })
}
