//! Spheres, in metres.

use glam::{DVec2, DVec3};

/// A sphere of the solid phase.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sphere {
    pub centre: DVec3,
    pub diameter: f64,
    pub velocity: DVec3,
    /// How many such spheres it stands for: more in a parcel, and less in a clump or while it fades.
    pub presence: f64,
}

impl Sphere {
    pub fn volume(&self) -> f64 {
        self.presence * std::f64::consts::FRAC_PI_6 * self.diameter.powi(3)
    }
}

/// Σd³/Σd², if there are any.
pub fn sauter_diameter(spheres: &[Sphere]) -> Option<f64> {
    let moments =
        |&Sphere { diameter: d, presence, .. }: &Sphere| presence * DVec2::new(d * d * d, d * d);
    let [cubes, squares] = spheres.iter().map(moments).sum::<DVec2>().into();
    (squares > 0.0).then(|| cubes / squares)
}

/// The spheres at one time.
pub struct Frame {
    pub spheres: Vec<Sphere>,
    /// Empty if the file has none.
    pub ids: Vec<i64>,
    /// Empty, or NaN along an axis, unless the file tells where they would be without any wrapping.
    pub unwrapped: Vec<DVec3>,
    /// The axes along which a sphere that leaves the box comes back in on the other side.
    pub wraps: [bool; 3],
}
