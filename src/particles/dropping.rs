//! A loose random bed, made without contacts.
//!
//! Spheres are dropped along −z one at a time, and each comes to rest in the lowest of many places
//! that are tried. The generator is seeded, so the bed is the same on every machine.

use glam::{BVec2, DVec2, DVec3, IVec2};

use super::random::Random;
use crate::model::{Faces, Grid};

/// Places anywhere, and then places ever nearer to the best so far.
const WIDE_TRIALS: usize = 60;
const NEAR_TRIALS: usize = 120;

/// The centres of `count` spheres on the floor of the box. Its sides are walls unless they are periodic.
pub fn drop_spheres(grid: &Grid, faces: &Faces, count: usize, diameter: f64) -> Vec<DVec3> {
    // In diameters. A sphere can touch only those in the nine columns around it.
    let size = grid.size().truncate() / diameter;
    let wraps = BVec2::new(faces.is_periodic(0), faces.is_periodic(1));
    let columns = size.as_ivec2().clamp(IVec2::ONE, IVec2::splat(1000));
    let column = |point: DVec2| (point / size * columns.as_dvec2()).as_ivec2().min(columns - 1);
    let stack = |column: IVec2| column.rem_euclid(columns).dot(IVec2::new(1, columns.x)) as usize;
    let confine = |point: DVec2| {
        DVec2::select(wraps, point.rem_euclid(size), point.min(size - 0.5).max(DVec2::splat(0.5)))
    };
    let mut stacks = vec![Vec::<DVec3>::new(); columns.element_product() as usize];
    let mut random = Random::default();
    let mut centres = Vec::new();
    for _ in 0..count {
        let dropped = |point: DVec2| {
            let around =
                (0..9).map(|k| &stacks[stack(column(point) + IVec2::new(k % 3, k / 3) - 1)]);
            let resting_on = |other: &DVec3| {
                let apart = (point - other.truncate()).abs();
                let DVec2 { x, y } = DVec2::select(wraps, apart.min(size - apart), apart);
                if x * x + y * y < 1.0 { other.z + (1.0 - x * x - y * y).sqrt() } else { 0.0 }
            };
            let heights = around.flat_map(|stack| stack.iter().rev().take(6)).map(resting_on);
            point.extend(heights.fold(0.5, f64::max))
        };
        let mut lowest = DVec3::new(0.0, 0.0, f64::INFINITY);
        let mut reach = 1.0;
        for trial in 0..WIDE_TRIALS + NEAR_TRIALS {
            let draw = DVec2::new(random.next(), random.next());
            let point = if trial < WIDE_TRIALS {
                size * draw
            } else {
                reach *= 0.96;
                lowest.truncate() + reach * (draw - 0.5)
            };
            let centre = dropped(confine(point));
            lowest = if centre.z < lowest.z { centre } else { lowest };
        }
        stacks[stack(column(lowest.truncate()))].push(lowest);
        centres.push(grid.origin + lowest * diameter);
    }
    centres
}
