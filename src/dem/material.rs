//! What the spheres are made of, in SI units, and how long they stay in contact.

use std::f64::consts::PI;

use super::contact::Law;
use crate::model::Units;

/// With this share of the normal stiffness, a sphere rings across a contact as fast as along it.
const TANGENTIAL_SHARE: f64 = 2.0 / 7.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Elasticity {
    /// In N/m.
    Linear { stiffness: f64 },
    /// After Hertz and Mindlin, between two bodies of one material.
    Hertz { youngs_modulus: f64, poisson_ratio: f64 },
}

/// How a contact loses energy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Surface {
    pub restitution: f64,
    pub friction: f64,
    pub rolling_friction: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Material {
    pub elasticity: Elasticity,
    pub between_spheres: Surface,
    pub at_walls: Surface,
}

impl Elasticity {
    /// k and k_t, or for Hertz their factors of √(Rδ): 4E*/3 and 8G*.
    fn moduli(self) -> [f64; 2] {
        match self {
            Self::Linear { stiffness } => [stiffness, TANGENTIAL_SHARE * stiffness],
            Self::Hertz { youngs_modulus, poisson_ratio: nu } => [
                2.0 / 3.0 * youngs_modulus / (1.0 - nu * nu),
                2.0 * youngs_modulus / ((2.0 - nu) * (1.0 + nu)),
            ],
        }
    }

    /// Of an elastic impact between two equal spheres, in seconds.
    pub fn contact_time(self, radius: f64, mass: f64, speed: f64) -> f64 {
        let [normal, _] = self.moduli();
        let reduced_mass = 0.5 * mass;
        match self {
            Self::Linear { .. } => PI * (reduced_mass / normal).sqrt(),
            Self::Hertz { .. } => {
                let stiffness = normal * (0.5 * radius).sqrt();
                let overlap = (1.25 * reduced_mass * speed * speed / stiffness).powf(0.4);
                2.943 * overlap / speed
            }
        }
    }

    /// In the units of the lattice.
    pub(super) fn law(self, surface: Surface, units: &Units) -> Law {
        let is_hertz = matches!(self, Self::Hertz { .. });
        let unit = units.force(3) / units.dx.powi(if is_hertz { 2 } else { 1 });
        let [normal, tangential] = self.moduli().map(|modulus| (modulus / unit) as f32);
        // Both factors give the restitution exactly, at any speed (Antypov and Elliott 2011).
        let damping_ratio = -surface.restitution.ln() / surface.restitution.ln().hypot(PI);
        Law {
            is_hertz,
            normal,
            tangential,
            damping: (damping_ratio * if is_hertz { 5f64.sqrt() } else { 2.0 }) as f32,
            friction: surface.friction as f32,
            rolling_friction: surface.rolling_friction as f32,
        }
    }
}
