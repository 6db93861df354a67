//! `[void_fraction]`, `[solid]` and `[drag]`: what fills the box.

use super::files::{
    IMAGE_KEYS, ImageFile, Input, MESH_KEYS, MeshFile, PARTICLE_KEYS, PORE_KEYS, POUR_KEYS,
    ParticleFile,
};
use super::particles::{Pouring, pouring};
use super::source::Key;
use super::table::{Entry, Table};
use super::transport::EXPOSURE_KEYS;
use crate::error::Result;
use crate::formula::Formula;
use crate::model::{DragModel, named};
use glam::DVec3;

pub const DEFAULT_MINIMUM: f64 = 0.02;

/// Where a field comes from.
#[derive(Debug, Clone)]
pub enum Origin {
    Formula(Formula),
    Image(ImageFile),
    Particles(ParticleFile),
    /// With contacts, and with the key of its `pour`.
    Poured(Pouring, Key),
    Mesh(MeshFile),
}

impl Origin {
    pub fn input(&self) -> Option<&Input> {
        match self {
            Self::Formula(_)
            | Self::Poured(..)
            | Self::Particles(ParticleFile { poured: Some(_), .. }) => None,
            Self::Image(ImageFile { input, .. })
            | Self::Particles(ParticleFile { input, .. })
            | Self::Mesh(MeshFile { input, .. }) => Some(input),
        }
    }
}

named! {
    WallProfile {
        DeKlerk = "de-klerk",
    }
}

/// When the frames of a moving void fraction are.
#[derive(Debug, Clone, Copy)]
pub enum Timing {
    /// The seconds from one frame to the next.
    Interval(f64),
    /// The seconds of one step of the DEM code.
    Timestep(f64),
    /// The times that the files state.
    OfFile,
}

#[derive(Debug, Clone)]
pub struct VoidFraction {
    pub origin: Origin,
    /// Below it a fixed cell is solid, and a moving one is clipped.
    pub minimum: f64,
    /// The full width at half maximum of the kernel that spreads particles.
    pub smoothing: Option<f64>,
    pub timing: Option<Timing>,
    /// What the void fraction does near a wall. It is then the mean that is given.
    pub wall_profile: Option<WallProfile>,
}

#[derive(Debug, Clone)]
pub struct Drag {
    pub model: DragModel,
    /// The particles' diameter, or the permeability for Darcy–Forchheimer. Particles bring their own.
    pub size: Option<Origin>,
    /// If the permeability is given per axis, `size` is the first and these are the others.
    pub further_sizes: Vec<Origin>,
    /// One, or one per axis.
    pub forchheimer: Vec<Formula>,
    /// The directions that the values per axis belong to, if they are not x, y and z.
    pub axes: Option<[DVec3; 3]>,
    pub solid_velocity: Option<[Formula; 3]>,
}

/// Reads the one source that a table names. `keys` has, for each source, the keys that go with it.
fn origin(table: Table, dimension: usize, keys: &[&[&'static str]], absent: f64) -> Result<Origin> {
    let mut known = Vec::new();
    keys.concat().into_iter().for_each(|key| known.extend((!known.contains(&key)).then_some(key)));
    let table = table.only(&known)?;
    let source = table.one_of(&keys.iter().map(|keys| keys[0]).collect::<Vec<_>>())?;
    let chosen = keys
        .iter()
        .find(|keys| source.as_ref().is_some_and(|source| source.0 == keys[0]))
        .unwrap_or(&keys[0]);
    if let Some((name, entry)) = table.entries().find(|(name, _)| !chosen.contains(name)) {
        let owners: Vec<_> = keys
            .iter()
            .filter(|keys| keys.contains(&name))
            .map(|keys| format!("`{}`", keys[0]))
            .collect();
        return Err(entry.error(format!(
            "`{}` only has a meaning beside {}. Remove it.",
            entry.key,
            owners.join(" or ")
        )));
    }
    match source {
        None => Ok(Origin::Formula(absent.into())),
        Some(("file", _)) => Ok(Origin::Image(ImageFile::read(&table)?)),
        Some(("particles" | "pour" | "stl", entry)) if dimension < 3 => {
            Err(entry.error("particles and meshes need a case in three dimensions. Give domain.size and domain.cells three entries."))
        }
        Some(("pour", entry)) if let Some(pouring) = pouring(&table)? => Ok(Origin::Poured(pouring, entry.key)),
        Some(("particles" | "pour", _)) => Ok(Origin::Particles(ParticleFile::read(&table, "particles")?)),
        Some(("stl", _)) => Ok(Origin::Mesh(MeshFile::read(&table)?)),
        Some((_, entry)) => Ok(Origin::Formula(entry.formula()?)),
    }
}

pub fn void_fraction(root: &Table, dimension: usize) -> Result<VoidFraction> {
    let table = root.table("void_fraction")?;
    // With a formula, `smoothing` is for the particles that a program sets.
    let formula = ["value", "minimum", "smoothing", "wall_profile"];
    let image = [&IMAGE_KEYS[..], &PORE_KEYS, &["scale", "minimum", "frame_interval"]].concat();
    let particles =
        [&PARTICLE_KEYS[..], &["smoothing", "minimum", "frame_interval", "timestep"]].concat();
    let origin = origin(
        root.table("void_fraction")?,
        dimension,
        &[&formula, &image, &particles, &[&POUR_KEYS[..], &["smoothing", "minimum"]].concat()],
        1.0,
    )?;
    let minimum = table.optional("minimum", |entry| {
        entry.number_where(|phi| phi > 0.0 && phi < 1.0, "between 0 and 1")
    })?;
    let timing = match table.one_of(&["frame", "frame_interval", "timestep"])? {
        Some(("frame_interval", entry)) if entry.text().is_ok_and(|word| word == "file") => {
            Some(Timing::OfFile)
        }
        Some(("frame_interval", entry)) => Some(Timing::Interval(entry.positive()?)),
        Some(("timestep", entry)) => Some(Timing::Timestep(entry.positive()?)),
        _ => None,
    };
    Ok(VoidFraction {
        origin,
        minimum: minimum.unwrap_or(DEFAULT_MINIMUM),
        smoothing: table.optional("smoothing", Entry::positive)?,
        timing,
        wall_profile: table.optional("wall_profile", Entry::choice)?,
    })
}

pub fn solid(root: &Table, dimension: usize) -> Result<Origin> {
    let image = [&IMAGE_KEYS[..], &PORE_KEYS, &["grey", "fill_closed_pores"]].concat();
    let keys = [&["where"][..], &image, &MESH_KEYS, &PARTICLE_KEYS, &POUR_KEYS]
        .map(|keys| [keys, &EXPOSURE_KEYS].concat());
    match origin(root.table("solid")?, dimension, &keys.each_ref().map(Vec::as_slice), 0.0)? {
        Origin::Formula(formula) if formula.is_timed() => Err(root
            .table("solid")?
            .required("where", "")?
            .error("solids cannot move. Describe what moves by a void fraction in t, with drag.")),
        origin => Ok(origin),
    }
}

/// One value, or a list of one per axis.
fn per_axis<T>(
    entry: &Entry,
    dimension: usize,
    read: impl Fn(&Entry) -> Result<T>,
) -> Result<Vec<T>> {
    match entry.elements() {
        None => Ok(vec![read(entry)?]),
        Some(all) if all.len() == dimension => all.iter().map(read).collect(),
        Some(_) => {
            Err(entry.must_be(&format!("one value, or a list of {dimension}: one for each axis")))
        }
    }
}

/// Of any length. The last may be left out.
fn axes(entry: &Entry, dimension: usize) -> Result<[DVec3; 3]> {
    const MOST_COSINE: f64 = 2e-3;
    let form = || {
        entry
            .must_be("a list of directions, one for each axis, as in [[0.866, 0.5], [-0.5, 0.866]]")
    };
    let given = entry
        .elements()
        .filter(|all| dimension > 1 && (dimension - 1..=dimension).contains(&all.len()));
    let direction = |entry: &Entry| {
        entry.point()?.try_normalize().ok_or_else(|| entry.must_be("a direction, and so not zero"))
    };
    let given = given.ok_or_else(form)?.iter().map(direction).collect::<Result<Vec<_>>>()?;
    let cosines =
        given.iter().enumerate().flat_map(|(k, a)| given[..k].iter().map(move |b| a.dot(*b)));
    if let Some(cosine) = cosines.into_iter().find(|cosine| cosine.abs() > MOST_COSINE) {
        return Err(entry.error(format!("the axes must be at right angles, and two of these are at {:.1}°. Correct them, or leave out the last.", cosine.acos().to_degrees())));
    }
    let third = if dimension == 2 { DVec3::Z } else { given[0].cross(given[1]).normalize() };
    Ok([given[0], third.cross(given[0]), third])
}

pub fn drag(root: &Table, dimension: usize) -> Result<Option<Drag>> {
    let keys =
        ["model", "particle_diameter", "permeability", "forchheimer", "axes", "solid_velocity"];
    let table = root.table("drag")?.only(&keys)?;
    if !table.exists() {
        return Ok(None);
    }
    let model = table.required("model", "\"ergun\"")?.choice()?;
    let (name, foreign) = match model {
        DragModel::DarcyForchheimer => ("permeability", &["particle_diameter"][..]),
        _ => ("particle_diameter", &["permeability", "forchheimer", "axes"][..]),
    };
    if let Some(entry) = foreign.iter().find_map(|name| table.get(name)) {
        return Err(entry.error(format!(
            "`{model}` takes `{name}`, and has no use for `{}`. Remove it, or change the model.",
            entry.key
        )));
    }
    if model == DragModel::DarcyForchheimer {
        table.required(name, "1e-9")?;
    }
    let size = |entry: &Entry| match entry.is_table() {
        true => Ok(Origin::Image(ImageFile::read(
            &entry.table()?.only(&[&IMAGE_KEYS[..], &["scale"]].concat())?,
        )?)),
        false => Ok(Origin::Formula(entry.formula()?)),
    };
    let mut sizes = match model {
        DragModel::DarcyForchheimer => {
            table.optional(name, |entry| per_axis(entry, dimension, size))?.unwrap_or_default()
        }
        _ => Vec::from_iter(table.optional(name, size)?),
    }
    .into_iter();
    let forchheimer = table
        .optional("forchheimer", |entry| per_axis(entry, dimension, |entry| entry.formula()))?;
    let drag = Drag {
        model,
        size: sizes.next(),
        further_sizes: sizes.collect(),
        forchheimer: forchheimer.unwrap_or(vec![0.0.into()]),
        axes: table.optional("axes", |entry| axes(entry, dimension))?,
        solid_velocity: table.optional("solid_velocity", Entry::formulas)?,
    };
    match table.get("axes").filter(|_| drag.further_sizes.is_empty() && drag.forchheimer.len() == 1) {
    Some(entry) => Err(entry.error("`axes` turns values that are given per axis. Give `permeability` as a list, or remove `axes`.")),
    None => Ok(Some(drag)),
}
}
