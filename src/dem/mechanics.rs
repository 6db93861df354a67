//! All that the spheres' motion follows, beside their state.

use glam::{DVec3, Vec3};

use super::contact::Law;
use super::grain::Grain;
use super::material::Material;
use super::vessel::Vessel;
use crate::model::Units;

#[derive(Debug, Clone)]
pub struct Mechanics {
    pub between_spheres: Law,
    pub at_walls: Law,
    pub vessel: Vessel,
    pub gravity: Vec3,
    pub dt: f32,
    pub largest_radius: f32,
    /// Neighbours are those within this gap. Their list holds until a sphere has gone half of it.
    pub skin: f32,
    /// Anchors are multiples of it.
    pub quantum: f32,
}

impl Mechanics {
    /// In radii of the smallest sphere.
    pub const SKIN: f32 = 0.6;

    /// The gravity, the time step, and the smallest and the largest diameter are in SI units.
    pub fn new(
        material: &Material,
        vessel: Vessel,
        units: &Units,
        (gravity, dt): (DVec3, f64),
        diameters: [f64; 2],
    ) -> Self {
        let [smallest, largest_radius] =
            diameters.map(|diameter| (0.5 * diameter / units.dx) as f32);
        let skin = Self::SKIN * smallest;
        // Sums of anchors and of the box's size must be exact.
        let finest = vessel.size.max_element() * 4.0 * f32::EPSILON;
        Self {
            between_spheres: material.elasticity.law(material.between_spheres, units),
            at_walls: material.elasticity.law(material.at_walls, units),
            gravity: (gravity / units.acceleration()).as_vec3(),
            dt: (dt / units.dt) as f32,
            largest_radius,
            skin,
            quantum: (skin / 64.0).max(finest).log2().ceil().min(0.0).exp2(),
            vessel,
        }
    }

    /// The farthest that two neighbours' centres can be apart.
    pub fn reach(&self) -> f32 {
        2.0 * self.largest_radius + self.skin
    }

    /// Moves the anchor to the centre, and into the box along periodic axes.
    pub fn anchor(&self, grain: &mut Grain) {
        let Vessel { size, is_periodic, .. } = self.vessel;
        let shift = (grain.offset / self.quantum).round() * self.quantum;
        let anchor = grain.anchor + shift;
        grain.offset -= shift;
        grain.anchor = Vec3::select(is_periodic, anchor - size * (anchor / size).floor(), anchor);
    }
}
