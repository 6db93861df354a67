//! Spheres, in metres.

use glam::DVec3;

/// A sphere of the solid phase.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sphere {
    pub centre: DVec3,
    pub diameter: f64,
    pub velocity: DVec3,
    /// Below one while it appears or vanishes between two frames.
    pub presence: f64,
}

impl Sphere {
    pub fn volume(&self) -> f64 {
        self.presence * std::f64::consts::FRAC_PI_6 * self.diameter.powi(3)
    }
}

/// Σd³/Σd², if there are any.
pub fn sauter_diameter(diameters: impl Iterator<Item = f64>) -> Option<f64> {
    let (cubes, squares) =
        diameters.fold((0.0, 0.0), |(cubes, squares), d| (cubes + d * d * d, squares + d * d));
    (squares > 0.0).then(|| cubes / squares)
}

/// The spheres at one time.
pub struct Frame {
    pub spheres: Vec<Sphere>,
    /// Empty if the file has none.
    pub ids: Vec<i64>,
    /// The axes along which a sphere that leaves the box comes back in on the other side.
    pub wraps: [bool; 3],
}
