//! The rates of a collision.

use crate::Collision;

/// How the non-equilibrium part of the populations decays.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Relaxation {
    pub collision: Collision,
    pub tau: f64,
    /// The least relaxation time of the stress's trace, in a regularized collision.
    pub bulk_tau: f64,
    /// TRT's Λ = (1/ω − ½)(1/ω⁻ − ½).
    pub magic: f64,
    pub smagorinsky: f64,
}

impl Relaxation {
    pub fn viscosity(&self) -> f64 {
        (self.tau - 0.5) / 3.0
    }
}
