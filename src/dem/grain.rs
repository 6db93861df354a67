//! The spheres and their contacts, as both engines and checkpoints hold them.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};

use super::contact::History;

/// Walls are numbered from here on, where spheres are from 0.
pub const FIRST_WALL: u32 = 0x7fff_fff0;

/// Its centre is `anchor + offset`. In f32 one number could not tell a step's motion from rounding, so the
/// anchor is a round number that changes only when the neighbours are listed anew.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Grain {
    pub anchor: Vec3,
    pub radius: f32,
    pub offset: Vec3,
    pub inverse_mass: f32,
    /// Half a step behind the centre.
    pub velocity: Vec3,
    /// The largest overlap that it has had, over the smaller radius of the two.
    pub deepest: f32,
    pub spin: Vec3,
    /// A bit for each wall that it has ever touched.
    pub walls_met: u32,
    /// How far it has come since it last got a [`Load`].
    pub travel: Vec3,
    pub padding: f32,
}

impl Grain {
    /// With its anchor on a multiple of `quantum`.
    pub fn at(centre: DVec3, radius: f64, quantum: f32) -> Self {
        let anchor = (centre / f64::from(quantum)).round() * f64::from(quantum);
        Self {
            anchor: anchor.as_vec3(),
            offset: (centre - anchor).as_vec3(),
            radius: radius as f32,
            ..Self::default()
        }
    }

    pub fn centre(&self) -> DVec3 {
        self.anchor.as_dvec3() + self.offset.as_dvec3()
    }

    pub fn volume(&self) -> f64 {
        4.0 / 3.0 * std::f64::consts::PI * f64::from(self.radius).powi(3)
    }
}

/// The fluid's force on a sphere of the velocity v is `force − brake v`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Load {
    pub force: Vec3,
    pub brake: f32,
}

/// A contact between a sphere and one of a higher number, or a wall.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Touch {
    pub first: u32,
    pub second: u32,
    pub history: History,
}

/// All that the further motion depends on.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct State {
    pub grains: Vec<Grain>,
    /// In rising order of both numbers.
    pub touches: Vec<Touch>,
}
