//! Frames of particles in one text: the dumps of LAMMPS and LIGGGHTS, and the `.data` files of MercuryDPM.

use std::io::BufRead;

use super::columns::{Columns, Quantity, Roles, SEMI_AXES, quantity_of};
use super::particles::{Cell, Particles};
use super::units::Units;
use crate::formats::text::{excerpt, number};
use crate::formats::{Parsed, damaged, unread};
use crate::model::AXIS_NAMES;

/// After the radius come three angles, and the last is the species.
const MERCURY_COLUMNS: &str = "x y z vx vy vz radius - - - omegax omegay omegaz -";

pub fn parse(word: &str) -> Parsed<f64> {
    number(word).ok_or_else(|| format!("`{}` is not a number. It is damaged there", excerpt(word)))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Lammps,
    Mercury,
}

/// What stands before a frame's atoms.
#[derive(Default)]
pub struct Head {
    pub timestep: Option<f64>,
    /// In seconds.
    pub time: Option<f64>,
    pub count: usize,
    low: [f64; 3],
    cell: Cell,
    columns: String,
}

/// In a dump, `v_x` is a variable and `c_r` a compute, whatever they are called.
fn role(header: &str) -> Option<Quantity> {
    quantity_of(header).filter(|_| header.as_bytes().get(1) != Some(&b'_'))
}

/// Only the superquadrics of LIGGGHTS, which are given by semi-axes, have a blockiness or a radius as well.
fn has_whole_axes(headers: &[&str], quantities: &Roles) -> bool {
    quantities.get(Quantity::ShapeX).is_some()
        && !headers.iter().any(|header| ["blockiness1", "radius"].contains(header))
}

/// How a dump has the positions along an axis.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    is_scaled: bool,
    is_unwrapped: bool,
    /// The columns of its image flag, and of a position that is unwrapped.
    flag: Option<usize>,
    unwrapped: Option<usize>,
}

impl Coordinate {
    /// Gives the axis a column, if it has none yet.
    fn find(axis: usize, headers: &[&str], quantities: &mut Roles) -> Parsed<Self> {
        let (quantity, name) = ([Quantity::X, Quantity::Y, Quantity::Z][axis], AXIS_NAMES[axis]);
        let column = |wanted: String| headers.iter().position(|header| *header == wanted);
        let mut form = "";
        if quantities.get(quantity).is_none() {
            let found = ["s", "u", "su"]
                .into_iter()
                .find_map(|form| Some((form, column(format!("{name}{form}"))?)));
            let found = found.ok_or_else(|| {
                format!(
                    "it has no column {name}, {name}s, {name}u or {name}su. Dump the positions too"
                )
            })?;
            quantities.set(quantity, found.1);
            form = found.0;
        }
        Ok(Self {
            is_scaled: form.contains('s'),
            is_unwrapped: form.contains('u'),
            flag: column(format!("i{name}")),
            unwrapped: column(format!("{name}u")),
        })
    }

    fn tells_travel(&self) -> bool {
        self.is_unwrapped || self.flag.or(self.unwrapped).is_some()
    }

    /// From the value in its column: the position in the box, and the unwrapped one.
    fn place(&self, head: &Head, axis: usize, value: f64, words: &[&str]) -> Parsed<[f64; 2]> {
        let (low, length) = (head.low[axis], head.cell.lengths[axis]);
        let position = if self.is_scaled { low + value * length } else { value };
        let wraps = head.cell.is_periodic[axis] && length > 0.0;
        Ok(match (self.unwrapped, self.flag) {
            _ if self.is_unwrapped && wraps => {
                [low + (position - low).rem_euclid(length), position]
            }
            (Some(column), _) => [position, parse(words[column])?],
            (None, Some(column)) if !head.cell.is_tilted => {
                [position, position + parse(words[column])? * length]
            }
            _ => [position, f64::NAN],
        })
    }
}

/// Reads a dump frame by frame.
pub struct Dump {
    reader: Box<dyn BufRead + Send + Sync>,
    dialect: Dialect,
    bytes: Vec<u8>,
    line: usize,
    /// Only its first frame states them.
    style: Option<String>,
}

impl Dump {
    pub fn new(reader: Box<dyn BufRead + Send + Sync>, dialect: Dialect) -> Self {
        Self { reader, dialect, bytes: Vec::new(), line: 0, style: None }
    }

    fn units(&self) -> Option<Units> {
        self.style.as_deref().and_then(Units::of_lammps)
    }

    /// The next line that is not blank. Empty at the end.
    fn next_line(&mut self) -> Parsed<&str> {
        loop {
            self.bytes.clear();
            self.line += 1;
            if self.reader.read_until(b'\n', &mut self.bytes).map_err(unread)? == 0
                || !self.bytes.trim_ascii().is_empty()
            {
                return Ok(std::str::from_utf8(&self.bytes)
                    .map_err(damaged)?
                    .trim()
                    .trim_start_matches('\u{feff}'));
            }
        }
    }

    fn located<T>(&self, outcome: Parsed<T>) -> Parsed<T> {
        outcome.map_err(|cause| format!("line {}: {cause}", self.line))
    }

    /// `flags` follow its title.
    fn read_box(&mut self, flags: &str, head: &mut Head) -> Parsed<()> {
        let ends: Vec<_> = flags.split_whitespace().rev().take(3).collect();
        let is_general = flags.contains("abc");
        for axis in 0..3 {
            let numbers =
                self.next_line()?.split_whitespace().map(parse).collect::<Parsed<Vec<_>>>()?;
            let (low, length, is_tilted) = match numbers[..] {
                // An edge of the cell, and a part of its origin.
                [x, y, z, low] if is_general => {
                    let length = [x, y, z][axis];
                    (low, length, x.abs() + y.abs() + z.abs() != length)
                }
                [low, high, tilt] => (low, high - low, tilt != 0.0),
                [low, high] => (low, high - low, false),
                _ => return Err(damaged("its BOX BOUNDS are not whole")),
            };
            head.low[axis] = low;
            head.cell.lengths[axis] = length;
            head.cell.is_periodic[axis] = ends.get(2 - axis) == Some(&"pp");
            head.cell.is_tilted |= is_tilted;
        }
        Ok(())
    }

    /// One line, with the count, the time and the box's two corners.
    fn read_mercury_head(&mut self) -> Parsed<Option<Head>> {
        match self.next_line()?.split_whitespace().map(parse).collect::<Parsed<Vec<_>>>()?[..] {
            [] => Ok(None),
            [count, time, _, _, _, _, _, _] => {
                Ok(Some(Head { time: Some(time), count: count as usize, columns: MERCURY_COLUMNS.into(), ..Head::default() }))
            }
            [_, _, _, _, _, _] => Err("it is a data file of MercuryDPM in two dimensions, and spheres need three".into()),
            _ => Err("a particle stands where a frame's header should. The number of particles before it is wrong".into()),
        }
    }

    fn read_head(&mut self) -> Parsed<Option<Head>> {
        let mut head = Head::default();
        for items in 0.. {
            let line = self.next_line()?.to_owned();
            match line.strip_prefix("ITEM:").map(str::trim) {
                None if line.is_empty() && items == 0 => break,
                None if line.is_empty() => {
                    return Err("it ends inside a frame's header. It is truncated".into());
                }
                None => {
                    return Err(format!(
                        "`{}` stands where an ITEM should. The number of atoms before it is wrong",
                        excerpt(&line)
                    ));
                }
                Some("TIMESTEP") => head.timestep = Some(parse(self.next_line()?)?),
                Some("UNITS") => self.style = Some(excerpt(self.next_line()?)),
                Some("TIME") => {
                    head.time = Some(
                        parse(self.next_line()?)? * self.units().map_or(1.0, |units| units.time),
                    );
                }
                Some("NUMBER OF ATOMS") => head.count = parse(self.next_line()?)? as usize,
                Some(item) if item.starts_with("BOX BOUNDS") => self.read_box(item, &mut head)?,
                Some(item) if item.starts_with("ATOMS") => {
                    return Ok(Some(Head { columns: item[5..].to_owned(), ..head }));
                }
                Some(item) if item.starts_with("NUMBER OF") || item.starts_with("GRID") => {
                    return Err(format!(
                        "it has the item `{}`, which a dump of particles does not. Write one with `dump custom`",
                        excerpt(item)
                    ));
                }
                // Other codes add items of one line.
                Some(_) => self.next_line().map(drop)?,
            }
        }
        Ok(None)
    }

    /// `None` after the last frame. Then either [`Self::skip`] or [`Self::atoms`] must follow.
    pub fn head(&mut self) -> Parsed<Option<Head>> {
        let head = match self.dialect {
            Dialect::Lammps => self.read_head(),
            Dialect::Mercury => self.read_mercury_head(),
        };
        self.located(head)
    }

    fn atom_line(&mut self, head: &Head) -> Parsed<&str> {
        self.next_line()?;
        let words =
            || self.bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).count();
        // A last line without its end may have lost digits.
        let has_ended = !self.bytes.ends_with(b"\n")
            && words() < head.columns.split_whitespace().count().max(1);
        if has_ended || self.bytes.starts_with(b"ITEM") {
            let frame = head
                .timestep
                .map_or("the last frame".into(), |step| format!("the frame of timestep {step}"));
            let cause = if has_ended { "It is truncated: remove" } else { "Remove" };
            return Err(format!(
                "{frame} has fewer than its {} particles. {cause} that frame",
                head.count
            ));
        }
        Ok(std::str::from_utf8(&self.bytes).unwrap_or_default())
    }

    pub fn skip(&mut self, head: &Head) -> Parsed<()> {
        let skipped = (0..head.count).try_for_each(|_| self.atom_line(head).map(drop));
        self.located(skipped)
    }

    fn read_atoms(&mut self, head: &Head, columns: &Columns) -> Parsed<Particles> {
        let headers = head.columns.split_whitespace().collect::<Vec<_>>();
        let mut particles =
            Particles { units: self.units(), time: head.time, ..Particles::default() };
        particles.cell = (self.dialect == Dialect::Lammps).then_some(head.cell);
        if head.count == 0 {
            return Ok(particles);
        } else if self.style.as_deref() == Some("lj") {
            particles.doubts.push("its units are `lj`, and its numbers are taken to be in SI units, times any `scale`".into());
        }
        let mut quantities = columns.partial_roles(&headers, role)?;
        let coordinates = (0..3)
            .map(|axis| Coordinate::find(axis, &headers, &mut quantities))
            .collect::<Parsed<Vec<_>>>()?;
        if head.cell.is_tilted && coordinates.iter().any(|one| one.is_scaled || one.is_unwrapped) {
            return Err(
                "its cell is tilted, and its coordinates are scaled or unwrapped. Dump x y z"
                    .into(),
            );
        }
        let has_whole_axes = has_whole_axes(&headers, &quantities);
        if has_whole_axes {
            particles.doubts.push("its shapes are taken as the three diameters that LAMMPS writes. LAMMPS before July 2020 wrote half of them, as LIGGGHTS does: from LIGGGHTS, dump the blockiness too".into());
        }
        let halved = SEMI_AXES.map(|axis| quantities.get(axis).filter(|_| has_whole_axes));
        let share = |column| if halved.contains(&Some(column)) { 0.5 } else { 1.0 };
        let tells_travel = coordinates.iter().any(Coordinate::tells_travel);
        for index in 0..head.count {
            let words: Vec<_> = self.atom_line(head)?.split_whitespace().collect();
            if words.len() != headers.len() {
                return Err(format!(
                    "it has {} values for the {} columns of a sphere. Export it again",
                    words.len(),
                    headers.len()
                ));
            }
            particles.push(&quantities, |column| Ok(share(column) * parse(words[column])?))?;
            let centre = &mut particles.centres[index];
            let mut unwrapped = [0.0; 3];
            for (axis, coordinate) in coordinates.iter().enumerate() {
                [centre[axis], unwrapped[axis]] =
                    coordinate.place(head, axis, centre[axis], &words)?;
            }
            particles.unwrapped.extend(tells_travel.then_some(unwrapped));
        }
        particles.doubt_shapes(&quantities, &headers);
        Ok(particles)
    }

    pub fn atoms(&mut self, head: &Head, columns: &Columns) -> Parsed<Particles> {
        let atoms = self.read_atoms(head, columns);
        self.located(atoms)
    }
}
