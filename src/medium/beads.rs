//! The particles of a file as those that the flow moves.

use glam::DVec3;

use super::report::Report;
use super::sphere_file::{Loaded, SphereFile};
use crate::case::{Case, MOST_PARTICLES};
use crate::error::Result;
use crate::formats::dem::Particles;
use crate::particles::Bead;
use crate::spreading::{Frame, Sphere};
use crate::text::number;

/// In kg/m³. One in g/cm³ lies below.
pub const PLAUSIBLE_DENSITIES: std::ops::Range<f64> = 25.0..1e6;

/// With their ids. A given density stands in for the file's.
pub fn read_beads(
    file: &SphereFile,
    case: &Case,
    density: Option<f64>,
    report: &mut Report,
) -> Result<(Vec<Bead>, Vec<i64>)> {
    let Loaded { index, frame: Frame { spheres, ids, .. }, listed } =
        file.read_chosen(case, report)?;
    let Particles { densities, masses, spins, units, .. } = listed;
    let refuse = |cause: &str| file.refuse(case, index, cause);
    let knows_masses = units.map_or(file.file.transform.scale.is_none(), |units| {
        units.mass.is_some() || units.length == Some(1.0)
    });
    if spheres.len() > MOST_PARTICLES {
        return Err(refuse(&format!(
            "it has {} particles, and may have up to {MOST_PARTICLES}",
            spheres.len()
        )));
    } else if density.is_none() && densities.len() + masses.len() == 0 {
        return Err(refuse(
            "it has no density or mass. Give `density` in kg/m³, or name the column, as in `columns = { density = \"c_rho\" }`",
        ));
    } else if density.is_none() && densities.is_empty() && !knows_masses {
        return Err(refuse(
            "its lengths are not in metres, and the unit of its masses is not known. Give `density` in kg/m³",
        ));
    }
    let bead = |(index, sphere): (usize, Sphere)| {
        let of_mass = || masses.get(index).map(|mass| mass / sphere.volume());
        let is_given = density.is_some();
        let density =
            density.or(densities.get(index).copied()).or_else(of_mass).unwrap_or(f64::NAN);
        let spin = spins.get(index).map_or(DVec3::ZERO, |&spin| spin.into());
        let fault = if !spin.is_finite() {
            "a spin that is not a number. Correct it".to_owned()
        } else if is_given || PLAUSIBLE_DENSITIES.contains(&density) {
            return Ok(Bead { sphere, density, spin });
        } else {
            format!(
                "a density of {} kg/m³, and one from {} to {} is expected. Convert the file to SI units, or give `density`",
                number(density),
                number(PLAUSIBLE_DENSITIES.start),
                number(PLAUSIBLE_DENSITIES.end)
            )
        };
        Err(refuse(&format!("its particle {} has {fault}", index + 1)))
    };
    Ok((spheres.into_iter().enumerate().map(bead).collect::<Result<_>>()?, ids))
}
