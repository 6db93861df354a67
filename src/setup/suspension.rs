//! Particles that move with the flow, in lattice units.

use std::sync::Arc;

use super::Setup;
use crate::case::Case;
use crate::dem::State;
use crate::engine::suspension::{EXCHANGE_STEPS, OwnParticles, Suspension, fading};
use crate::model::Units;
use crate::particles::{Coupled, Packing};

fn own_particles(case: &Case, units: &Units, packing: &Packing) -> OwnParticles {
    let interval = EXCHANGE_STEPS as f64 * units.dt;
    let steps = ((interval / packing.dt * (1.0 - 1e-9)).ceil() as u64).next_multiple_of(2);
    let mechanics = packing.mechanics(units, case.gravity, interval / steps as f64);
    OwnParticles { mechanics: Arc::new(mechanics), count: packing.beads.len(), steps }
}

/// `speed` is the expected one.
pub fn suspension(case: &Case, units: &Units, coupled: &Coupled, speed: f64) -> Arc<Suspension> {
    let drag = case.drag.as_ref();
    Arc::new(Suspension {
        smoother: coupled.smoother.clone(),
        minimum: case.void_fraction.minimum,
        typical_diameter: coupled.diameter,
        sets_size: drag.is_some_and(|drag| drag.size.is_none()),
        sets_velocity: drag.is_some_and(|drag| drag.solid_velocity.is_none()),
        density_ratio: (coupled.least_density(case) / case.density) as f32,
        fading: fading(coupled.scales(case, speed).resistance * units.dt),
        own: coupled.packing.as_ref().map(|packing| own_particles(case, units, packing)),
    })
}

impl Setup {
    /// For particles that a program sets after the start.
    pub fn suspension(&self, coupled: &Coupled) -> Arc<Suspension> {
        suspension(&self.case, &self.units, coupled, self.numerics.speed)
    }

    /// The case's own particles as they start, and what they move by.
    pub fn own_particles(&self) -> Option<(&Packing, &OwnParticles)> {
        let packing = self.medium.coupled.as_ref()?.packing.as_deref()?;
        Some((packing, self.problem.suspension.as_ref()?.own.as_ref()?))
    }

    pub fn first_state(&self) -> Option<State> {
        let (packing, own) = self.own_particles()?;
        Some(packing.state(&own.mechanics, &self.case.grid, &self.units))
    }
}
