//! Particles as files list them, and which column means what.

use super::Parsed;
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
        Density = "density",
        Mass = "mass",
        OmegaX = "omegax",
        OmegaY = "omegay",
        OmegaZ = "omegaz",
    }
}

impl Quantity {
    /// Whether only particles that the flow moves have a use for it. A fault in it must not stop the others.
    pub fn is_dynamic(self) -> bool {
        self as usize >= Self::Density as usize
    }
}

const SPIN: [Quantity; 3] = [Quantity::OmegaX, Quantity::OmegaY, Quantity::OmegaZ];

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
        _ => component(&places, [Quantity::X, Quantity::Y, Quantity::Z])
            .or(component(&["v", "vel", "velocity"], [Quantity::Vx, Quantity::Vy, Quantity::Vz]))
            .or(component(&["omega", "angularvelocity"], SPIN)),
    }
}

impl Columns {
    /// The quantities that can be told. A file's own rules may add more.
    pub fn partial_roles(&self, headers: &[&str]) -> Parsed<Roles> {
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
            quantity_of(header).into_iter().for_each(|quantity| quantities.set(quantity, column));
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
                }
                quantities.set(*quantity, column);
            }
        }
        Ok(quantities)
    }

    pub fn quantities(&self, headers: &[&str]) -> Parsed<Roles> {
        let quantities = self.partial_roles(headers)?;
        match Quantity::ALL[..3].iter().find(|&&quantity| quantities.get(quantity).is_none()) {
            None => Ok(quantities),
            Some(quantity) => Err(format!(
                "none of its columns ({}) is known to be {quantity}. Name them, as in `columns = [\"id\", \"x\", \"y\", \"z\", \"radius\"]`",
                headers.join(", ")
            )),
        }
    }
}

/// The lists that a file does not give are empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Particles {
    pub centres: Vec<[f64; 3]>,
    pub diameters: Vec<f64>,
    pub velocities: Vec<[f64; 3]>,
    pub ids: Vec<i64>,
    /// These three are NaN where the file has no number.
    pub densities: Vec<f64>,
    pub masses: Vec<f64>,
    pub spins: Vec<[f64; 3]>,
    /// A unit of length that a header states.
    pub unit: Option<String>,
    /// Whether a header says that the velocities are in m/s, whatever the lengths are in.
    pub has_si_velocities: bool,
}

impl Particles {
    /// Adds one, given the value in each column.
    pub fn push(&mut self, quantities: &Roles, value: impl Fn(usize) -> Parsed<f64>) -> Parsed<()> {
        let get = |quantity: Quantity| match quantities.get(quantity).map(&value).transpose()? {
            Some(number) if !number.is_finite() => Err(format!(
                "its {quantity} is {number}. Remove that particle, or export the data again"
            )),
            number => Ok(number),
        };
        let vector = |[x, y, z]: [Quantity; 3]| {
            let parts = [get(x)?, get(y)?, get(z)?];
            Ok::<_, String>(
                parts.iter().any(Option::is_some).then(|| parts.map(|part| part.unwrap_or(0.0))),
            )
        };
        self.centres.extend(vector([Quantity::X, Quantity::Y, Quantity::Z])?);
        self.velocities.extend(vector([Quantity::Vx, Quantity::Vy, Quantity::Vz])?);
        self.ids.extend(get(Quantity::Id)?.map(|id| id as i64));
        let lenient =
            |quantity| quantities.get(quantity).map(|column| value(column).unwrap_or(f64::NAN));
        self.densities.extend(lenient(Quantity::Density));
        self.masses.extend(lenient(Quantity::Mass));
        let spin = SPIN.map(lenient);
        self.spins
            .extend(spin.iter().any(Option::is_some).then(|| spin.map(|part| part.unwrap_or(0.0))));
        match get(Quantity::Diameter)?.or(get(Quantity::Radius)?.map(|radius| 2.0 * radius)) {
            Some(diameter) if diameter <= 0.0 => {
                return Err(format!(
                    "its diameter is {diameter}, and must be above 0. Check which column holds the size"
                ));
            }
            diameter => self.diameters.extend(diameter),
        }
        Ok(())
    }
}

/// Little-endian doubles: x, y, z and the diameter of each sphere.
pub fn xyzd(bytes: &[u8]) -> Parsed<Particles> {
    if !bytes.len().is_multiple_of(32) {
        return Err(format!(
            "its {} bytes are not a whole number of spheres of 32 bytes. It is truncated",
            bytes.len()
        ));
    }
    let quantities = Columns::Unnamed.quantities(&["x", "y", "z", "d"])?;
    let mut particles = Particles::default();
    for (index, sphere) in bytes.as_chunks::<8>().0.chunks(4).enumerate() {
        particles
            .push(&quantities, |column| Ok(f64::from_le_bytes(sphere[column])))
            .map_err(|cause| format!("sphere {}: {cause}", index + 1))?;
    }
    Ok(particles)
}
