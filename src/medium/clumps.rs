//! Gives the overlapping spheres of one body the volume and the surface of their union.
//!
//! The plane through the circle in which two spheres meet parts what they share. Each keeps what lies on its
//! side of all such planes, and that is summed along rays from its centre.

use std::collections::HashSet;
use std::f64::consts::{FRAC_PI_6, PI};

use glam::DVec3;
use rayon::prelude::*;

use super::neighbours::Neighbours;
use crate::model::Grid;
use crate::spreading::{Frame, Sphere};

/// They give a volume to a few parts in 10⁴.
const RAYS: usize = 512;
/// In diameters. Spheres that overlap less only touch.
const LEAST_OVERLAP: f64 = 0.02;
/// A buried sphere keeps this share of its surface, so that its diameter is finite.
const LEAST_SURFACE: f64 = 1e-2;

/// Evenly over all directions, on a spiral of the golden angle.
fn rays() -> Vec<DVec3> {
    let ray = |index: usize| {
        let z = 1.0 - (2 * index + 1) as f64 / RAYS as f64;
        let (sine, cosine) = (index as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
        (DVec3::new(cosine, sine, 0.0) * (1.0 - z * z).sqrt()).with_z(z)
    };
    (0..RAYS).map(ray).collect()
}

/// The part of a sphere that lies beyond the plane which it shares with another.
struct Cap {
    /// Towards the other.
    axis: DVec3,
    /// The plane's distance from the centre, in radii. It is the cosine of the cap's rim too.
    rim: f64,
    /// How much that cosine changes across a ray's patch of the surface.
    across: f64,
}

impl Cap {
    /// `way` leads to the other's centre.
    fn new(radius: f64, way: DVec3, other: f64) -> Self {
        let distance = way.length().max(1e-9 * radius);
        let rim =
            (distance * distance + radius * radius - other * other) / (2.0 * distance * radius);
        let across = (4.0 * PI / RAYS as f64 * (1.0 - rim * rim)).max(1e-18).sqrt();
        Self { axis: way / distance, rim, across }
    }

    /// The share of a ray's patch that it leaves bare.
    fn exposed(&self, ray: DVec3) -> f64 {
        (0.5 + (self.rim - ray.dot(self.axis)) / self.across).clamp(0.0, 1.0)
    }
}

/// The shares of its volume and of its surface that a sphere keeps.
fn kept(caps: &[Cap], rays: &[DVec3]) -> [f64; 2] {
    let (mut volume, mut surface) = (0.0, 0.0);
    for &ray in rays {
        // In radii. Its side of a plane is where t ray · axis ≤ rim.
        let (mut near, mut far) = (0.0f64, 1.0f64);
        for cap in caps {
            match ray.dot(cap.axis) {
                slope if slope < 0.0 => near = near.max(cap.rim / slope),
                slope => far = far.min(cap.rim / slope.abs()),
            }
        }
        if near < far {
            volume += far.powi(3) - near.powi(3);
        }
        surface += caps.iter().map(|cap| cap.exposed(ray)).product::<f64>();
    }
    [volume, surface].map(|sum| sum / RAYS as f64)
}

/// Gives each sphere the Sauter diameter of its part, and the presence that has its volume. Returns how many
/// that concerns.
pub fn share_volume(grid: &Grid, frame: &mut Frame, clumps: &[i64]) -> usize {
    let mut seen = HashSet::new();
    if clumps.iter().all(|&clump| clump <= 0 || seen.insert(clump)) {
        return 0;
    }
    let spheres = &frame.spheres;
    let largest = spheres.iter().map(|sphere| sphere.diameter).fold(0.0, f64::max);
    let mut neighbours = Neighbours::new(grid, frame.wraps, largest);
    let members: Vec<_> = (0..spheres.len()).filter(|&index| clumps[index] > 0).collect();
    members.iter().for_each(|&index| neighbours.add(index, spheres[index].centre));
    let rays = rays();
    let part = |&index: &usize| {
        let sphere = spheres[index];
        let joins = |&(other, way): &(usize, DVec3)| {
            let sizes = [sphere.diameter, spheres[other].diameter];
            let overlap = 0.5 * (sizes[0] + sizes[1]) - way.length();
            other != index
                && clumps[other] == clumps[index]
                && overlap > LEAST_OVERLAP * sizes[0].min(sizes[1])
        };
        let cap = |(other, way): (usize, DVec3)| {
            Cap::new(0.5 * sphere.diameter, way, 0.5 * spheres[other].diameter)
        };
        let caps: Vec<_> = neighbours.around(sphere.centre).filter(joins).map(cap).collect();
        (!caps.is_empty()).then(|| {
            let [volume, surface] = kept(&caps, &rays);
            let diameter = if volume > 0.0 {
                sphere.diameter * volume / surface.max(LEAST_SURFACE)
            } else {
                sphere.diameter
            };
            let presence = volume * sphere.volume() / (FRAC_PI_6 * diameter.powi(3));
            (index, Sphere { diameter, presence, ..sphere })
        })
    };
    let parts: Vec<_> = members.par_iter().filter_map(part).collect();
    parts.iter().for_each(|&(index, sphere)| frame.spheres[index] = sphere);
    parts.len()
}
