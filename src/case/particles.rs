//! `[particles]`, and the keys of a bed that is poured with contacts.

use super::files::ParticleFile;
use super::table::{Entry, Table};
use crate::dem::Surface;
use crate::error::Result;
use crate::model::named;

pub const MOST_PARTICLES: usize = 5_000_000;
const MOST_KINDS: usize = 100;
/// Of a fixed bed, where it only sets the contacts' scale: that of glass.
const DEFAULT_DENSITY: f64 = 2500.0;
const DEFAULT_SURFACE: Surface = Surface { restitution: 0.9, friction: 0.3, rolling_friction: 0.0 };
const SURFACE_KEYS: [&str; 3] = ["restitution", "friction", "rolling_friction"];
const FILE_KEYS: [&str; 4] = ["columns", "scale", "offset", "frame"];

named! {
    ContactModel {
        Linear = "linear",
        Hertz = "hertz",
    }
}

/// What a case says of the contacts.
#[derive(Debug, Clone, Copy)]
pub struct Contact {
    /// Of a linear contact, in N/m. It is chosen if neither this nor the next is given.
    pub stiffness: Option<f64>,
    /// Young's modulus and Poisson's ratio.
    pub hertz: Option<[f64; 2]>,
    pub between_spheres: Surface,
    pub at_walls: Surface,
}

/// So many spheres of one size and density.
#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub count: usize,
    pub diameter: f64,
    pub density: f64,
}

#[derive(Debug, Clone)]
pub struct Pouring {
    pub kinds: Vec<Kind>,
    pub contact: Contact,
}

#[derive(Debug, Clone)]
pub enum ParticleOrigin {
    Poured(Vec<Kind>),
    /// With the density that stands in for the file's.
    File(ParticleFile, Option<f64>),
}

/// The case's own particles.
#[derive(Debug, Clone)]
pub struct OwnParticles {
    pub origin: ParticleOrigin,
    pub contact: Contact,
    /// The longest time step of the contacts.
    pub dt: Option<f64>,
}

fn surface(table: &Table, default: Surface) -> Result<Surface> {
    let restitution = |entry: &Entry| {
        entry.number_where(|value| (0.05..=1.0).contains(&value), "between 0.05 and 1")
    };
    let friction = |entry: &Entry| {
        entry.number_where(|value| (0.0..=10.0).contains(&value), "between 0 and 10")
    };
    Ok(Surface {
        restitution: table.optional("restitution", restitution)?.unwrap_or(default.restitution),
        friction: table.optional("friction", friction)?.unwrap_or(default.friction),
        rolling_friction: table
            .optional("rolling_friction", friction)?
            .unwrap_or(default.rolling_friction),
    })
}

fn contact(owner: &Table) -> Result<Contact> {
    let elastic = ["model", "stiffness", "youngs_modulus", "poisson_ratio", "wall"];
    let table = owner.table("contact")?.only(&[&elastic[..], &SURFACE_KEYS].concat())?;
    let implied = table.get("youngs_modulus").map_or(ContactModel::Linear, |_| ContactModel::Hertz);
    let model = table.optional("model", Entry::choice)?.unwrap_or(implied);
    let foreign = match model {
        ContactModel::Linear => &["youngs_modulus", "poisson_ratio"][..],
        ContactModel::Hertz => &["stiffness"],
    };
    if let Some(entry) = foreign.iter().find_map(|name| table.get(name)) {
        return Err(entry.error(format!(
            "the contact `{model}` has no use for `{}`. Remove it, or change the model.",
            entry.key
        )));
    }
    let hertz = || {
        let ratio = |entry: &Entry| {
            entry.number_where(|ratio| (0.0..=0.5).contains(&ratio), "between 0 and 0.5")
        };
        let modulus = table.required("youngs_modulus", "1e7")?.positive()?;
        Ok([modulus, table.optional("poisson_ratio", ratio)?.unwrap_or(0.3)])
    };
    let between_spheres = surface(&table, DEFAULT_SURFACE)?;
    Ok(Contact {
        stiffness: table.optional("stiffness", Entry::positive)?,
        hertz: (model == ContactModel::Hertz).then(hertz).transpose()?,
        between_spheres,
        at_walls: surface(&table.table("wall")?.only(&SURFACE_KEYS)?, between_spheres)?,
    })
}

/// `pour` is a count or a list of them. The diameter and the density are one for all, or one for each.
fn kinds(table: &Table, default_density: Option<f64>) -> Result<Vec<Kind>> {
    let pour = table.required("pour", "5000")?;
    let counts = pour.elements().unwrap_or(vec![pour.clone()]);
    let counts = counts.iter().map(|count| count.whole(1)).collect::<Result<Vec<_>>>()?;
    let total = counts.iter().fold(0u64, |total, &count| total.saturating_add(count));
    if !(1..=MOST_KINDS).contains(&counts.len()) || total > MOST_PARTICLES as u64 {
        return Err(pour.must_be(&format!(
            "a number of spheres, or a list of up to {MOST_KINDS} such, with at most {MOST_PARTICLES} in all"
        )));
    }
    let per_kind = |entry: Entry| match entry.elements() {
        None => Ok(vec![entry.positive()?; counts.len()]),
        Some(all) if all.len() == counts.len() => all.iter().map(Entry::positive).collect(),
        Some(_) => Err(entry.must_be(&format!(
            "one number, or a list with one for each of the {} in `pour`",
            counts.len()
        ))),
    };
    let diameters: Vec<_> = per_kind(table.required("diameter", "0.002")?)?;
    let densities = match default_density.filter(|_| table.get("density").is_none()) {
        Some(density) => vec![density; counts.len()],
        None => per_kind(table.required("density", "2500")?)?,
    };
    let kind = |((&count, diameter), density)| Kind { count: count as usize, diameter, density };
    Ok(counts.iter().zip(diameters).zip(densities).map(kind).collect())
}

/// Of a table that has `pour`, if it has `contact` too.
pub fn pouring(table: &Table) -> Result<Option<Pouring>> {
    if table.get("contact").is_some() {
        if let Some(offset) = table.get("offset") {
            return Err(offset.error("spheres with a `contact` come to rest on the floor or on [solid], and cannot be shifted. Remove `offset`."));
        }
        return Ok(Some(Pouring {
            kinds: kinds(table, Some(DEFAULT_DENSITY))?,
            contact: contact(table)?,
        }));
    }
    let lists =
        ["pour", "diameter"].map(|name| table.get(name).filter(|one| one.elements().is_some()));
    match lists.into_iter().chain([table.get("density")]).flatten().next() {
        Some(entry) => Err(entry.error(
            "several sizes, and a density, are for a bed that is poured with contacts. Add `contact = {}`.",
        )),
        None => Ok(None),
    }
}

/// What else the case must have, and must not.
fn check_company(root: &Table, table: &Table, dimension: usize) -> Result<()> {
    if dimension < 3 {
        return Err(table.error("particles need a case in three dimensions. Give domain.size and domain.cells three entries: one cell may do for the depth."));
    } else if !root.table("drag")?.exists() {
        return Err(table.error("the fluid moves particles by its drag. Add a [drag] table, as in `model = \"gidaspow\"`."));
    }
    let mut of_medium = root.table("void_fraction")?.entries();
    let given = of_medium.find(|(name, _)| !["smoothing", "minimum"].contains(name));
    let drag = root.table("drag")?;
    let of_drag =
        ["particle_diameter", "permeability", "solid_velocity"].map(|name| drag.get(name));
    if let Some(entry) = given.map(|given| given.1).or(of_drag.into_iter().flatten().next()) {
        return Err(entry.error(format!(
            "[particles] gives the void fraction, and the drag's size and velocity. Remove `{}`.",
            entry.key
        )));
    }
    match root.table("time")?.get("steady").filter(|entry| !matches!(entry.flag(), Ok(false))) {
        Some(entry) => Err(entry.error("particles keep moving, and have no steady state. Give time.end, and output.average_from for their averages.")),
        None => Ok(()),
    }
}

pub fn read(root: &Table, dimension: usize) -> Result<Option<OwnParticles>> {
    let keys = ["pour", "file", "diameter", "density", "contact", "dt"];
    let table = root.table("particles")?.only(&[&keys[..], &FILE_KEYS].concat())?;
    if !table.exists() {
        return Ok(None);
    }
    check_company(root, &table, dimension)?;
    let origin = match table.one_of(&["pour", "file"])? {
        Some(("file", _)) => ParticleOrigin::File(
            ParticleFile::read(&table, "file")?,
            table.optional("density", Entry::positive)?,
        ),
        Some(_) => match FILE_KEYS.iter().find_map(|name| table.get(name)) {
            Some(entry) => {
                let message =
                    format!("`{}` only has a meaning beside `file`. Remove it.", entry.key);
                return Err(entry.error(message));
            }
            None => ParticleOrigin::Poured(kinds(&table, None)?),
        },
        None => {
            return Err(table.error(
                "[particles] needs a number to pour, as in `pour = 5000`, or a `file` to start from.",
            ));
        }
    };
    let dt = table.optional("dt", Entry::positive)?;
    Ok(Some(OwnParticles { origin, contact: contact(&table)?, dt }))
}
