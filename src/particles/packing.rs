//! Spheres that have a mass and contacts, in SI units, and their conversion to those of the lattice.

use std::f64::consts::FRAC_PI_6;

use glam::DVec3;

use crate::case::Contact;
use crate::dem::{Elasticity, Grain, Material, Mechanics, State, Touch, Vessel};
use crate::engine::suspension::EXCHANGE_STEPS;
use crate::model::{Grid, Units};
use crate::spreading::Sphere;
use crate::text::number;

#[derive(Debug, Clone, Copy)]
pub struct Bead {
    pub sphere: Sphere,
    pub density: f64,
    pub spin: DVec3,
}

impl Bead {
    pub fn mass(&self) -> f64 {
        self.density * FRAC_PI_6 * self.sphere.diameter.powi(3)
    }

    pub fn of_grain(grain: &Grain, grid: &Grid, units: &Units) -> Self {
        Self {
            sphere: Sphere {
                centre: grid.origin + grain.centre() * grid.dx,
                diameter: 2.0 * f64::from(grain.radius) * grid.dx,
                velocity: grain.velocity.as_dvec3() * units.velocity(),
                presence: 1.0,
            },
            density: units.density / (f64::from(grain.inverse_mass) * grain.volume()),
            spin: grain.spin.as_dvec3() / units.dt,
        }
    }

    pub fn grain(&self, mechanics: &Mechanics, grid: &Grid, units: &Units) -> Grain {
        let Sphere { centre, diameter, velocity, .. } = self.sphere;
        let velocity = (velocity / units.velocity()).as_vec3();
        let mut grain = Grain {
            inverse_mass: (units.density * grid.cell_volume() / self.mass()) as f32,
            velocity,
            spin: (self.spin * units.dt).as_vec3(),
            travel: velocity * EXCHANGE_STEPS as f32,
            ..Grain::at(
                (centre - grid.origin) / grid.dx,
                0.5 * diameter / grid.dx,
                mechanics.quantum,
            )
        };
        mechanics.anchor(&mut grain);
        grain
    }
}

/// The least and the largest of some numbers.
pub fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], one| [low.min(one), high.max(one)])
}

#[derive(Debug, Clone)]
pub struct Packing {
    pub beads: Vec<Bead>,
    /// The file's. If it has none, the spheres are counted from 1.
    pub ids: Vec<i64>,
    /// The springs that hold a poured bed up. Their impulses are in N s.
    pub touches: Vec<Touch>,
    pub material: Material,
    pub vessel: Vessel,
    /// The mean of the vessel's horizontal cross-sections, in m².
    pub section: f64,
    /// The longest that the contacts allow, in seconds.
    pub dt: f64,
}

/// The SI value of a lattice's impulse.
pub fn impulse_unit(units: &Units) -> f64 {
    units.force(3) * units.dt
}

impl Packing {
    pub fn mechanics(&self, units: &Units, gravity: DVec3, dt: f64) -> Mechanics {
        let diameters = span(self.beads.iter().map(|bead| bead.sphere.diameter));
        Mechanics::new(&self.material, self.vessel.clone(), units, (gravity, dt), diameters)
    }

    pub fn state(&self, mechanics: &Mechanics, grid: &Grid, units: &Units) -> State {
        let mut touches = self.touches.clone();
        for Touch { history, .. } in &mut touches {
            history.impulse = (f64::from(history.impulse) / impulse_unit(units)) as f32;
        }
        let grains = self.beads.iter().map(|bead| bead.grain(mechanics, grid, units)).collect();
        State { grains, touches }
    }

    pub fn describe(&self, contact: &Contact) -> String {
        let range = |of: &dyn Fn(&Bead) -> f64| match span(self.beads.iter().map(of)).map(number) {
            [low, high] if low == high => low,
            [low, high] => format!("{low} to {high}"),
        };
        let contacts = match self.material.elasticity {
            Elasticity::Linear { stiffness } if contact.stiffness.is_none() => {
                format!(
                    "linear contacts of {} N/m, which keeps their overlaps small",
                    number(stiffness)
                )
            }
            Elasticity::Linear { .. } => "linear contacts".to_owned(),
            Elasticity::Hertz { .. } => "Hertz's contacts".to_owned(),
        };
        format!(
            "{} particle{} of {} m and {} kg/m³, with {contacts}; they take steps of at most {} s",
            self.beads.len(),
            if self.beads.len() == 1 { "" } else { "s" },
            range(&|bead| bead.sphere.diameter),
            range(&|bead| bead.density),
            number(self.dt)
        )
    }

    pub fn spheres(&self) -> Vec<Sphere> {
        self.beads.iter().map(|bead| bead.sphere).collect()
    }
}
