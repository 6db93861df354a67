//! Particles as a file lists them.

use std::f64::consts::FRAC_PI_6;

use super::columns::{Quantity, Roles, SEMI_AXES, SPIN};
use super::units::Units;
use crate::formats::Parsed;

/// The box of the DEM code.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cell {
    pub lengths: [f64; 3],
    pub is_periodic: [bool; 3],
    pub is_tilted: bool,
}

/// The lists that a file does not give are empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Particles {
    pub centres: Vec<[f64; 3]>,
    /// Where they would be had they never been wrapped into a periodic box. NaN along an axis that does not tell.
    pub unwrapped: Vec<[f64; 3]>,
    /// For another shape, that of the sphere of its volume.
    pub diameters: Vec<f64>,
    pub velocities: Vec<[f64; 3]>,
    pub ids: Vec<i64>,
    /// How many particles each stands for.
    pub parcels: Vec<f64>,
    /// The body that each is a part of, if it is above 0.
    pub clumps: Vec<i64>,
    /// These three are NaN where the file has no number.
    pub densities: Vec<f64>,
    pub masses: Vec<f64>,
    pub spins: Vec<[f64; 3]>,
    /// How many have another shape.
    pub not_spheres: usize,
    pub units: Option<Units>,
    /// Whether a header says that the velocities are in m/s, whatever the lengths are in.
    pub has_si_velocities: bool,
    pub cell: Option<Cell>,
    /// In seconds.
    pub time: Option<f64>,
    /// What the user should know of how it was read. Each follows the file's name.
    pub doubts: Vec<String>,
}

/// Of (|x/a|^n₂ + |y/b|^n₂)^(n₁/n₂) + |z/c|^n₁ ≤ 1, which is an ellipsoid where both exponents are 2.
fn superquadric_volume([a, b, c]: [f64; 3], [n1, n2]: [f64; 2]) -> f64 {
    // ∫₀¹ (1 − tⁿ)ᵖ dt
    let integral = |n: f64, p: f64| {
        libm::tgamma(1.0 + 1.0 / n) * libm::tgamma(1.0 + p) / libm::tgamma(1.0 + 1.0 / n + p)
    };
    8.0 * a * b * c * integral(n2, 1.0 / n2) * integral(n1, 2.0 / n1)
}

fn keep<T>(list: &mut Vec<T>, is_kept: &[bool]) {
    let mut flags = is_kept.iter();
    list.retain(|_| flags.next() == Some(&true));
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
        self.clumps.extend(lenient(Quantity::Clump).map(|clump| clump as i64));
        self.densities.extend(lenient(Quantity::Density));
        self.masses.extend(lenient(Quantity::Mass));
        let spin = SPIN.map(lenient);
        self.spins
            .extend(spin.iter().any(Option::is_some).then(|| spin.map(|part| part.unwrap_or(0.0))));
        match get(Quantity::Parcel)? {
            Some(count) if count < 0.0 => {
                return Err(format!("it stands for {count} particles. Check that column"));
            }
            count => self.parcels.extend(count),
        }
        let exponents = [get(Quantity::Blockiness1)?, get(Quantity::Blockiness2)?];
        let shaped = match vector(SEMI_AXES)?.filter(|&axes| axes != [0.0; 3]) {
            Some(axes) => {
                Some(self.equivalent_diameter(axes, exponents.map(|one| one.unwrap_or(2.0)))?)
            }
            None => None,
        };
        let stated = get(Quantity::Diameter)?.or(get(Quantity::Radius)?.map(|radius| 2.0 * radius));
        match shaped.or(stated).or(quantities.get(Quantity::ShapeX).map(|_| 0.0)) {
            Some(diameter) if diameter <= 0.0 => {
                return Err(format!(
                    "its diameter is {diameter}, and must be above 0. Check which column holds the size"
                ));
            }
            diameter => self.diameters.extend(diameter),
        }
        Ok(())
    }

    /// That of the sphere with a superquadric's volume.
    pub fn equivalent_diameter(&mut self, semi_axes: [f64; 3], exponents: [f64; 2]) -> Parsed<f64> {
        if semi_axes.iter().any(|&half| half <= 0.0) || exponents.iter().any(|&one| one < 0.1) {
            return Err("its three semi-axes must be above 0, and its blockiness at least 0.1. Check those columns".into());
        }
        self.not_spheres += usize::from(semi_axes != [semi_axes[0]; 3] || exponents != [2.0; 2]);
        Ok((superquadric_volume(semi_axes, exponents) / FRAC_PI_6).cbrt())
    }

    /// Warns of columns that describe a shape, and have no role.
    pub fn doubt_shapes(&mut self, quantities: &Roles, headers: &[&str]) {
        let is_of_shape = |header: &&&str| {
            let name = header.to_lowercase();
            ["shape", "quat", "semiax", "semi_ax", "blockiness", "aspect"]
                .iter()
                .any(|word| name.contains(word))
        };
        if let Some(header) =
            headers.iter().find(is_of_shape).filter(|_| quantities.get(Quantity::ShapeX).is_none())
        {
            self.doubts.push(format!(
                "its column `{}` tells of particles that are not spheres, and they are taken as spheres. Name their \
                 shape, as in `columns = {{ shapex = \"a\", shapey = \"b\", shapez = \"c\" }}`",
                crate::formats::text::excerpt(header)
            ));
        }
    }

    /// Adds another part of the same frame.
    pub fn append(&mut self, other: Self) -> Parsed<()> {
        let given = |part: &Self| {
            let Self {
                unwrapped,
                diameters,
                velocities,
                ids,
                parcels,
                clumps,
                densities,
                masses,
                spins,
                ..
            } = part;
            [
                unwrapped.len(),
                diameters.len(),
                velocities.len(),
                ids.len(),
                parcels.len(),
                clumps.len(),
                densities.len(),
                masses.len(),
                spins.len(),
            ]
            .map(|length| length > 0)
        };
        if !self.centres.is_empty() && !other.centres.is_empty() && given(self) != given(&other) {
            return Err("it has other columns than the files with the same step. Name only those of one dump".into());
        }
        self.centres.extend(other.centres);
        self.unwrapped.extend(other.unwrapped);
        self.diameters.extend(other.diameters);
        self.velocities.extend(other.velocities);
        self.ids.extend(other.ids);
        self.parcels.extend(other.parcels);
        self.clumps.extend(other.clumps);
        self.densities.extend(other.densities);
        self.masses.extend(other.masses);
        self.spins.extend(other.spins);
        self.not_spheres += other.not_spheres;
        self.doubts.extend(other.doubts);
        self.units = self.units.take().or(other.units);
        Ok(())
    }

    /// By a flag for each.
    pub fn retain(&mut self, is_kept: &[bool]) {
        for vectors in
            [&mut self.centres, &mut self.unwrapped, &mut self.velocities, &mut self.spins]
        {
            keep(vectors, is_kept);
        }
        for numbers in
            [&mut self.diameters, &mut self.parcels, &mut self.densities, &mut self.masses]
        {
            keep(numbers, is_kept);
        }
        keep(&mut self.ids, is_kept);
        keep(&mut self.clumps, is_kept);
    }
}
