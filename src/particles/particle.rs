//! A particle and its forces, as programs give and get them.

use glam::DVec3;
use rayon::prelude::*;

use crate::error::{Error, Result};

/// A sphere that moves with the flow, in SI units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Particle {
    /// In metres.
    pub centre: [f64; 3],
    /// In metres.
    pub diameter: f64,
    /// In m/s.
    pub velocity: [f64; 3],
    /// In kg/m³.
    pub density: Option<f64>,
}

impl Particle {
    /// A particle with that centre, diameter and velocity.
    pub fn new(centre: [f64; 3], diameter: f64, velocity: [f64; 3]) -> Self {
        Self { centre, diameter, velocity, density: None }
    }

    /// The same with a density. If all particles have one, their forces suit any time between two exchanges,
    /// and the fluid takes longer steps.
    pub fn with_density(self, density: f64) -> Self {
        Self { density: Some(density), ..self }
    }
}

/// The fluid's force on a particle, in newtons. Its weight is for the particle code to add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ParticleForce {
    /// Its share of the drag that the fluid feels, with the opposite sign.
    pub drag: [f64; 3],
    /// −V ∇p, without the hydrostatic part, and with what the pressure has yet to answer to the particles' last moves.
    pub pressure_gradient: [f64; 3],
    /// −ρ V g, from the case's gravity.
    pub buoyancy: [f64; 3],
    /// What keeps an explicit step of a light particle, or of one in a stiff drag, from overshooting. It fades
    /// once the motion is steady.
    pub implicit: [f64; 3],
}

impl ParticleForce {
    /// The sum of all, to be held until the next exchange.
    pub fn total(&self) -> [f64; 3] {
        let parts = [self.drag, self.pressure_gradient, self.buoyancy, self.implicit];
        parts.into_iter().map(DVec3::from).sum::<DVec3>().into()
    }
}

pub fn check(particles: &[Particle]) -> Result<()> {
    let has_densities = particles.first().is_some_and(|first| first.density.is_some());
    let fault = |&Particle { centre, diameter, velocity, density }: &Particle| match () {
        () if !centre.iter().all(|part| part.is_finite()) => Some("a centre that is not finite"),
        () if !velocity.iter().all(|part| part.abs() < 1e20) => {
            Some("a velocity that is not a number below 1e20 m/s")
        }
        () if !(diameter > 1e-20 && diameter < 1e10) => {
            Some("a diameter that is not between 1e-20 and 1e10 m")
        }
        () if density.is_some() != has_densities => Some(if has_densities {
            "no density, and the first has one"
        } else {
            "a density, and the first has none"
        }),
        () if density.is_some_and(|density| !(density > 1e-6 && density < 1e9)) => {
            Some("a density that is not between 1e-6 and 1e9 kg/m³")
        }
        () => None,
    };
    match particles
        .par_iter()
        .enumerate()
        .find_map_first(|(index, particle)| Some((index, fault(particle)?)))
    {
        Some((index, fault)) => Err(Error::input(format!(
            "particle {index} has {fault}. None of these particles has been set."
        ))),
        None => Ok(()),
    }
}
