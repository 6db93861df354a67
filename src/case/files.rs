//! The keys that say how to read an image, a particle file or a mesh.

use std::cmp::Ordering;
use std::ops::Range;
use std::path::PathBuf;

use glam::DVec3;

use super::source::Key;
use super::table::{Entry, Table};
use crate::error::Result;
use crate::formats::dem::{Columns, Quantity, quantity_of};
use crate::formats::element::{Element, Kind};
use crate::formats::header::{Axes, ImageAxis};
use crate::formats::images::Hints;
use crate::formats::volume::Volume;
use crate::model::{AXIS_NAMES, Named};

pub const IMAGE_KEYS: [&str; 9] =
    ["file", "array", "channel", "shape", "dtype", "crop", "axes", "stretch", "frame"];
pub const PORE_KEYS: [&str; 3] = ["pore", "threshold", "invert"];
pub const PARTICLE_KEYS: [&str; 7] =
    ["particles", "columns", "diameter", "scale", "offset", "frame", "wrap"];
pub const POUR_KEYS: [&str; 5] = ["pour", "diameter", "offset", "contact", "density"];
pub const MESH_KEYS: [&str; 4] = ["stl", "fluid", "scale", "offset"];

/// Each takes a label of one byte, beside solid and pore.
const MOST_ZONES: usize = 254;
const MOST_POURED: f64 = 1e6;

/// A file, or a series of them.
#[derive(Debug, Clone, Default)]
pub struct Input {
    pub key: Key,
    pub path: PathBuf,
    /// Which frame to take, counted from 0, or back from −1.
    pub frame: Option<i64>,
}

/// Which voxels are pore.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pores {
    Equal(f64),
    Below(f64),
    From(f64),
    /// Below Otsu's threshold, or from it up if inverted.
    Otsu {
        is_inverted: bool,
    },
}

impl Pores {
    pub fn at_threshold(threshold: f64, is_inverted: bool) -> Self {
        if is_inverted { Self::From(threshold) } else { Self::Below(threshold) }
    }
}

/// The voxels whose values lie between two, or are one of them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zone {
    pub low: f64,
    pub high: f64,
}

impl Zone {
    #[inline]
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// Why a list cannot stand for distinct phases, if it cannot.
    pub fn fault(zones: &[Self]) -> Option<String> {
        let pairs =
            zones.iter().enumerate().flat_map(|(k, a)| zones[..k].iter().map(move |b| (b, a)));
        let mut overlapping = pairs.filter(|(a, b)| a.low <= b.high && b.low <= a.high);
        if zones.len() > MOST_ZONES {
            Some(format!(
                "there are {} ranges of values, and the limit is {MOST_ZONES}. Merge some",
                zones.len()
            ))
        } else if let Some(zone) =
            zones.iter().find(|zone| zone.low.partial_cmp(&zone.high).is_none_or(Ordering::is_gt))
        {
            Some(format!("the range {zone} is empty. Give its lower end first"))
        } else {
            let (one, other) = overlapping.next()?;
            Some(format!(
                "the values {one} and {other} overlap. A range holds both its ends: narrow one"
            ))
        }
    }
}

impl std::fmt::Display for Zone {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.low == self.high {
            true => write!(f, "{}", self.low),
            false => write!(f, "{}..{}", self.low, self.high),
        }
    }
}

#[derive(Debug, Clone)]
pub struct ImageFile {
    pub input: Input,
    pub hints: Hints,
    /// Whether the voxels may be stretched to fill the box.
    pub stretch: bool,
    pub pores: Option<Pores>,
    /// Voxels that are neither pore nor solid, whatever `pores` says.
    pub zones: Vec<Zone>,
    /// What the values are multiplied by, if the user says.
    pub scale: Option<f64>,
}

/// From a file's coordinates to the case's: times `scale`, plus `offset`.
#[derive(Debug, Clone, Copy)]
pub struct Transform {
    pub scale: Option<f64>,
    pub offset: DVec3,
}

#[derive(Debug, Clone)]
pub struct ParticleFile {
    pub input: Input,
    pub columns: Columns,
    pub diameter: Option<f64>,
    pub transform: Transform,
    /// Whether particles beyond a periodic face come in on the other side.
    pub wrap: Option<bool>,
    /// So many spheres are poured into the box, and no file is read.
    pub poured: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct MeshFile {
    pub input: Input,
    pub has_fluid_inside: bool,
    pub transform: Transform,
}

impl Transform {
    fn read(table: &Table) -> Result<Self> {
        Ok(Self {
            scale: table.optional("scale", Entry::positive)?,
            offset: table.optional("offset", Entry::point)?.unwrap_or_default(),
        })
    }

    pub fn apply(&self, point: DVec3) -> DVec3 {
        point * self.scale.unwrap_or(1.0) + self.offset
    }
}

fn input(table: &Table, name: &str) -> Result<Input> {
    let entry = table.required(name, "\"bed.npy\"")?;
    let frame = table.optional("frame", |frame| {
        frame.number_where(
            |index| index.fract() == 0.0,
            "a whole number: 0 is the first frame, and -1 the last",
        )
    })?;
    Ok(Input { path: entry.path()?, key: entry.key, frame: frame.map(|frame| frame as i64) })
}

/// As in `zyx` or `x-y`. Axes that are left out follow in their order.
pub fn parse_axes(text: &str) -> Option<Axes> {
    let mut axes: Vec<ImageAxis> = Vec::new();
    let mut is_flipped = false;
    for letter in
        text.to_lowercase().chars().filter(|&letter| !letter.is_whitespace() && letter != ',')
    {
        match AXIS_NAMES.iter().position(|name| name.starts_with(letter)) {
            Some(along) if axes.iter().all(|other| other.along != along) => {
                axes.push(ImageAxis { along, is_flipped: std::mem::take(&mut is_flipped) })
            }
            None if letter == '-' && !is_flipped => is_flipped = true,
            _ => return None,
        }
    }
    let missing: Vec<_> = (0..3)
        .filter(|&along| axes.iter().all(|other| other.along != along))
        .map(ImageAxis::forwards)
        .collect();
    [axes, missing].concat().try_into().ok().filter(|_| !is_flipped)
}

/// A NumPy name, with `>` in front for big-endian.
pub fn parse_dtype(text: &str) -> Result<Element, String> {
    Element::named(text.trim_start_matches(['>', '<']), text.starts_with('>'))
}

fn pores(table: &Table) -> Result<Option<Pores>> {
    let is_inverted = table.optional("invert", Entry::flag)? == Some(true);
    match (table.one_of(&["pore", "threshold"])?, is_inverted) {
        (Some(("threshold", entry)), _) => match entry.text().map(str::trim) {
            Ok(word) if word.eq_ignore_ascii_case("otsu") => Ok(Some(Pores::Otsu { is_inverted })),
            _ => Ok(Some(Pores::at_threshold(entry.number()?, is_inverted))),
        },
        (_, true) => Err(table.required("invert", "")?.error(
            "`invert` turns a `threshold` round. Give one, or name the pores' value with `pore`.",
        )),
        (Some((_, entry)), _) => {
            Ok(Some(Pores::Equal(entry.flag().map(f64::from).or_else(|_| entry.number())?)))
        }
        (None, _) => Ok(None),
    }
}

fn crop(entry: &Entry) -> Result<Vec<Range<usize>>> {
    let form =
        || entry.must_be("a first voxel and an end for each axis, as in [[0, 100], [50, 150]]");
    let range = |entry: &Entry| match entry.elements().as_deref() {
        Some([first, end]) => Ok(first.whole(0)? as usize..end.whole(1)? as usize),
        _ => Err(form()),
    };
    entry.elements().ok_or_else(form)?.iter().map(range).collect()
}

impl ImageFile {
    pub fn scale(&self) -> f64 {
        self.scale.unwrap_or(1.0)
    }

    /// With the volume's own unit, and with the values that name voxels as it would hold them: 0.1 is another
    /// number in f32.
    pub fn for_volume(&self, volume: &Volume) -> Self {
        let element = volume.element;
        let is_single = element.kind == Kind::Float && element.bytes() == size_of::<f32>();
        let held = |value: f64| if is_single { f64::from(value as f32) } else { value };
        let pores = self.pores.map(|pores| match pores {
            Pores::Equal(value) => Pores::Equal(held(value)),
            Pores::Below(limit) => Pores::Below(held(limit)),
            Pores::From(limit) => Pores::From(held(limit)),
            Pores::Otsu { .. } => pores,
        });
        let zones =
            self.zones.iter().map(|zone| Zone { low: held(zone.low), high: held(zone.high) });
        let scale = self.scale.or(volume.header.value_unit.map(|(scale, _)| scale));
        Self { pores, zones: zones.collect(), scale, ..self.clone() }
    }

    pub fn read(table: &Table) -> Result<Self> {
        let shape = |entry: &Entry| {
            let counts = entry
                .elements()
                .ok_or_else(|| entry.must_be("a list of voxel counts, with x first"))?;
            counts.iter().map(|count| Ok(count.whole(1)? as usize)).collect()
        };
        let axes = |entry: &Entry| {
            parse_axes(entry.text()?).ok_or_else(|| entry.must_be("the letters x, y and z in some order, with a minus before any that runs backwards"))
        };
        let hints = Hints {
            channel: table.optional("channel", |entry| Ok(entry.whole(0)? as usize))?,
            axes: table.optional("axes", axes)?,
            array: table.optional("array", Entry::text)?.map(str::to_owned),
            shape: table.optional("shape", shape)?,
            element: table.optional("dtype", |entry| {
                parse_dtype(entry.text()?).map_err(|cause| entry.error(cause + "."))
            })?,
            crop: table.optional("crop", crop)?,
        };
        let pores = pores(table)?;
        if let Some(scale) = table.get("scale").filter(|_| pores.is_some()) {
            return Err(scale.error("`pore` and `threshold` take the values as the file has them, and make each voxel fluid or solid. Remove `scale`."));
        }
        Ok(Self {
            input: input(table, "file")?,
            hints,
            stretch: table.optional("stretch", Entry::flag)? == Some(true),
            pores,
            zones: Vec::new(),
            scale: table.optional("scale", Entry::positive)?,
        })
    }
}

fn columns(entry: &Entry) -> Result<Columns> {
    let Some(listed) = entry.elements() else {
        let table = entry.table().map_err(|_| entry.must_be("a list such as [\"id\", \"x\", \"y\", \"z\"], or a table such as { radius = \"c_r\" }"))?;
        let named = table
            .only(&Quantity::names())?
            .entries()
            .filter_map(|(quantity, header)| Some((Quantity::from_name(quantity)?, header)));
        return Ok(Columns::ByHeader(
            named
                .map(|(quantity, header)| Ok((quantity, header.text()?.to_owned())))
                .collect::<Result<_>>()?,
        ));
    };
    let quantity = |entry: &Entry| match entry.text()? {
        "-" | "_" | "" => Ok(None),
        name => quantity_of(name).map(Some).ok_or_else(|| {
            entry.must_be(&format!(
                "one of {}, or \"-\" to skip a column",
                Quantity::names().join(", ")
            ))
        }),
    };
    Ok(Columns::InOrder(listed.iter().map(quantity).collect::<Result<_>>()?))
}

impl ParticleFile {
    /// `name` is the key of its path.
    pub fn read(table: &Table, name: &str) -> Result<Self> {
        let pour = table.get("pour");
        let count = |entry: &Entry| {
            table.required("diameter", "0.002")?;
            entry.number_where(
                |count| (1.0..=MOST_POURED).contains(&count),
                "a number of spheres, up to a million",
            )
        };
        Ok(Self {
            poured: pour.as_ref().map(count).transpose()?.map(|count| count as usize),
            input: pour.map_or_else(
                || input(table, name),
                |entry| Ok(Input { key: entry.key, ..Input::default() }),
            )?,
            columns: table.optional("columns", columns)?.unwrap_or_default(),
            diameter: table.optional("diameter", Entry::positive)?,
            transform: Transform::read(table)?,
            wrap: table.optional("wrap", Entry::flag)?,
        })
    }
}

impl MeshFile {
    pub fn read(table: &Table) -> Result<Self> {
        let side = table.required("fluid", "\"inside\"` for a vessel, or `fluid = \"outside\"")?;
        let has_fluid_inside = match side.text()? {
            "inside" => true,
            "outside" => false,
            _ => return Err(side.must_be("\"inside\" or \"outside\"")),
        };
        Ok(Self {
            input: input(table, "stl")?,
            has_fluid_inside,
            transform: Transform::read(table)?,
        })
    }
}
