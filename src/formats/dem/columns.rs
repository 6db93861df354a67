//! Which column of a particle file means what.

use crate::formats::Parsed;
use crate::model::{Named, named};

named! {
    /// What a column holds.
    Quantity {
        X = "x",
        Y = "y",
        Z = "z",
        Radius = "radius",
        Diameter = "diameter",
        Id = "id",
        Vx = "vx",
        Vy = "vy",
        Vz = "vz",
        ShapeX = "shapex",
        ShapeY = "shapey",
        ShapeZ = "shapez",
        Blockiness1 = "blockiness1",
        Blockiness2 = "blockiness2",
        Parcel = "parcel",
        Clump = "clump",
        Density = "density",
        Mass = "mass",
        OmegaX = "omegax",
        OmegaY = "omegay",
        OmegaZ = "omegaz",
    }
}

impl Quantity {
    /// Whether a fault in its column leaves the particles their places and their sizes.
    pub fn is_optional(self) -> bool {
        self as usize >= Self::Clump as usize
    }
}

pub const SPIN: [Quantity; 3] = [Quantity::OmegaX, Quantity::OmegaY, Quantity::OmegaZ];
pub const SEMI_AXES: [Quantity; 3] = [Quantity::ShapeX, Quantity::ShapeY, Quantity::ShapeZ];

/// The user's word on the columns.
#[derive(Debug, Clone, Default)]
pub enum Columns {
    /// By their headers.
    #[default]
    Unnamed,
    /// One entry per column, from the left.
    InOrder(Vec<Option<Quantity>>),
    /// Headers that would not be recognised.
    ByHeader(Vec<(Quantity, String)>),
}

/// Each quantity's column.
#[derive(Debug, Clone, Default)]
pub struct Roles([Option<usize>; Quantity::ALL.len()]);

impl Roles {
    pub fn get(&self, quantity: Quantity) -> Option<usize> {
        self.0[quantity as usize]
    }

    pub fn set(&mut self, quantity: Quantity, column: usize) {
        self.0[quantity as usize] = Some(column);
    }
}

/// A header without its unit, and the unit.
pub fn split_unit(header: &str) -> (&str, Option<&str>) {
    let unit = header
        .split_once(['(', '['])
        .map(|(name, rest)| (name, rest.trim_end_matches([')', ']', ' '])));
    match unit.filter(|(_, unit)| !unit.starts_with(|c: char| c.is_ascii_digit())) {
        Some((name, unit)) => (name, Some(unit)),
        None => (header, None),
    }
}

/// What a header is commonly used for: `x`, `Points:0`, `position_x (m)`, `RADIUS`.
pub fn quantity_of(header: &str) -> Option<Quantity> {
    let name: String = split_unit(header)
        .0
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .collect::<String>()
        .to_lowercase();
    let name = name.strip_prefix("particles").or(name.strip_prefix("particle")).unwrap_or(&name);
    let component = |stems: &[&str], quantities: [Quantity; 3]| {
        (0..3)
            .find(|&axis| {
                let letter = ["x", "y", "z"][axis];
                let digit = ["0", "1", "2"][axis];
                let rest = name
                    .strip_suffix(letter)
                    .or(name.strip_prefix(letter))
                    .or(name.strip_suffix(digit).filter(|stem| !stem.is_empty()));
                rest.is_some_and(|stem| stems.contains(&stem))
            })
            .map(|axis| quantities[axis])
    };
    let places = [
        "",
        "pos",
        "position",
        "point",
        "points",
        "centre",
        "center",
        "coord",
        "coordinate",
        "coordinates",
    ];
    match name {
        "r" | "rad" | "radius" | "radii" => Some(Quantity::Radius),
        "d" | "dp" | "dia" | "diam" | "diameter" => Some(Quantity::Diameter),
        "id" | "ids" | "identifier" => Some(Quantity::Id),
        "density" | "rho" => Some(Quantity::Density),
        "mass" => Some(Quantity::Mass),
        "blockiness1" | "block1" => Some(Quantity::Blockiness1),
        "blockiness2" | "block2" => Some(Quantity::Blockiness2),
        "parcel" | "nparticle" | "statisticalweight" | "statwt" => Some(Quantity::Parcel),
        "clump" | "clumpid" | "mol" | "molecule" | "idmultisphere" => Some(Quantity::Clump),
        _ => component(&places, [Quantity::X, Quantity::Y, Quantity::Z])
            .or(component(&["v", "vel", "velocity"], [Quantity::Vx, Quantity::Vy, Quantity::Vz]))
            .or(component(&["omega", "angularvelocity"], SPIN))
            .or(component(&["shape", "semiaxis", "semiaxes"], SEMI_AXES)),
    }
}

impl Columns {
    /// The quantities that can be told, where `role` knows the file's headers. Its own rules may add more.
    pub fn partial_roles(
        &self,
        headers: &[&str],
        role: fn(&str) -> Option<Quantity>,
    ) -> Parsed<Roles> {
        let mut quantities = Roles::default();
        if let Self::InOrder(listed) = self {
            if listed.len() > headers.len() {
                return Err(format!(
                    "it has {} columns, and `columns` names {}",
                    headers.len(),
                    listed.len()
                ));
            }
            listed.iter().enumerate().for_each(|(column, quantity)| {
                quantity.iter().for_each(|&quantity| quantities.set(quantity, column))
            });
            return Ok(quantities);
        }
        for (column, header) in headers.iter().enumerate().rev() {
            role(header).into_iter().for_each(|quantity| quantities.set(quantity, column));
        }
        if let Self::ByHeader(named) = self {
            for (quantity, wanted) in named {
                let column = headers
                    .iter()
                    .position(|header| header.trim().eq_ignore_ascii_case(wanted.trim()));
                let column = column.ok_or_else(|| {
                    format!(
                        "it has no column `{wanted}`. {}",
                        crate::text::suggest(wanted, headers).trim_end_matches('.')
                    )
                })?;
                // The user's word outranks what a header suggests, also for the other way to give a size.
                quantities
                    .0
                    .iter_mut()
                    .filter(|other| **other == Some(column))
                    .for_each(|other| *other = None);
                if matches!(quantity, Quantity::Radius | Quantity::Diameter) {
                    quantities.0[Quantity::Radius as usize..=Quantity::Diameter as usize]
                        .fill(None);
                    quantities.0[Quantity::ShapeX as usize..=Quantity::ShapeZ as usize].fill(None);
                }
                quantities.set(*quantity, column);
            }
        }
        Ok(quantities)
    }

    pub fn quantities(&self, headers: &[&str]) -> Parsed<Roles> {
        let quantities = self.partial_roles(headers, quantity_of)?;
        match Quantity::ALL[..3].iter().find(|&&quantity| quantities.get(quantity).is_none()) {
            None => Ok(quantities),
            Some(quantity) => Err(format!(
                "none of its columns ({}) is known to be {quantity}. Name them, as in `columns = [\"id\", \"x\", \"y\", \"z\", \"radius\"]`",
                headers.join(", ")
            )),
        }
    }
}
