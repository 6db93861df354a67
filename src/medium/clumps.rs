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

/// The share of a ray's patch of the surface that another sphere leaves bare.
fn exposed(ray: DVec3, radius: f64, way: DVec3, other: f64) -> f64 {
    let distance = way.length().max(1e-9 * radius);
    // The cosine of the cap that is buried, and how much the cosine changes across a patch at its rim.
    let rim = (distance * distance + radius * radius - other * other) / (2.0 * distance * radius);
    let across = (4.0 * PI / RAYS as f64 * (1.0 - rim * rim)).max(1e-18).sqrt();
    (0.5 + (rim - ray.dot(way) / distance) / across).clamp(0.0, 1.0)
}

/// The shares of its volume and of its surface that a sphere keeps. Each of the others is the way to it and
/// its radius.
fn kept(radius: f64, others: &[(DVec3, f64)], rays: &[DVec3]) -> [f64; 2] {
    let (mut volume, mut surface) = (0.0, 0.0);
    for &ray in rays {
        let (mut near, mut far) = (0.0f64, radius);
        for &(way, other) in others {
            // Its side is where t ray · way ≤ this.
            let limit = 0.5 * (way.length_squared() + radius * radius - other * other);
            match ray.dot(way) {
                slope if slope < 0.0 => near = near.max(limit / slope),
                slope => far = far.min(limit / slope),
            }
        }
        if near < far {
            volume += (far.powi(3) - near.powi(3)) / radius.powi(3);
        }
        surface +=
            others.iter().map(|&(way, other)| exposed(ray, radius, way, other)).product::<f64>();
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
        let others = neighbours.around(sphere.centre).filter(joins);
        let others: Vec<_> =
            others.map(|(other, way)| (way, 0.5 * spheres[other].diameter)).collect();
        (!others.is_empty()).then(|| {
            let [volume, surface] = kept(0.5 * sphere.diameter, &others, &rays);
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
