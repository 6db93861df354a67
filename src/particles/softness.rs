//! The contacts' stiffness, where a case leaves it open, and their time step.

use std::f64::consts::FRAC_PI_6;

use crate::case::{Contact, Kind};
use crate::dem::{Elasticity, Material};

/// In diameters: the overlap in the hardest impact on a wall, and under the whole bed's weight.
const IMPACT_OVERLAP: f64 = 0.05;
const RESTING_OVERLAP: f64 = 0.002;
/// The share of a column's weight, of one diameter's width, that a contact at its foot bears.
const BORNE_SHARE: f64 = 0.3;
pub const STEPS_PER_CONTACT: f64 = 20.0;

/// What the contacts have to bear.
#[derive(Clone, Copy)]
pub struct Duty {
    /// Of the fastest particles.
    pub speed: f64,
    /// The weight less the buoyancy of a column of solid that is as high as the bed, per area.
    pub pressure: f64,
}

fn mass(kind: &Kind) -> f64 {
    kind.density * FRAC_PI_6 * kind.diameter.powi(3)
}

/// `None` if it has to be chosen, and the particles bear nothing to choose it by.
pub fn material(contact: &Contact, kinds: &[Kind], duty: Duty) -> Option<Material> {
    let needed = |kind: &Kind| {
        let in_impacts = mass(kind) * (duty.speed / (IMPACT_OVERLAP * kind.diameter)).powi(2);
        in_impacts.max(BORNE_SHARE * duty.pressure * kind.diameter / RESTING_OVERLAP)
    };
    let chosen = Some(kinds.iter().map(needed).fold(0.0, f64::max)).filter(|&needed| needed > 0.0);
    let elasticity = match contact.hertz {
        Some([youngs_modulus, poisson_ratio]) => {
            Elasticity::Hertz { youngs_modulus, poisson_ratio }
        }
        None => Elasticity::Linear { stiffness: contact.stiffness.or(chosen)? },
    };
    Some(Material {
        elasticity,
        between_spheres: contact.between_spheres,
        at_walls: contact.at_walls,
    })
}

/// The shortest, in seconds.
pub fn contact_time(material: &Material, kinds: &[Kind], duty: Duty) -> f64 {
    // Hertz's contacts stiffen under a weight as they do in an impact of about this speed.
    let of_kind = |kind: &Kind| {
        let resting = (duty.pressure / kind.density).sqrt();
        let speed = (2.0 * duty.speed).max(resting).max(1e-3);
        material.elasticity.contact_time(0.5 * kind.diameter, mass(kind), speed)
    };
    kinds.iter().map(of_kind).fold(f64::INFINITY, f64::min)
}
