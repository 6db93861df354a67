//! The distance to the solids on a lattice finer than the grid, kept only in the bricks near them.

use std::collections::BTreeMap;

use glam::{DVec3, UVec3, Vec3A};
use rayon::prelude::*;

use super::outline::Body;
use crate::model::Grid;

/// Lengths are in cells from the box's low corner. The distance has no sign.
#[derive(Debug)]
pub struct Proximity {
    pub bricks: UVec3,
    /// Of the lattice's intervals in one cell.
    pub per_cell: f32,
    /// For each brick, where its distances begin. All those that are far from the solids share the first.
    pub starts: Vec<u32>,
    pub distances: Vec<f32>,
}

impl Proximity {
    /// Along a brick's edge. It has one node more.
    pub const INTERVALS: u32 = 3;
    const NODES: u32 = Self::INTERVALS + 1;
    /// Then its table fits a buffer of any GPU.
    pub const MOST_BRICKS: f64 = 2e7;

    /// Up to `reach`, with bricks of some `edge`. Both are in metres, as the bodies are.
    pub fn new(grid: &Grid, bodies: &[&dyn Body], edge: f64, reach: f64) -> Self {
        let bricks = (grid.size() / edge).floor().as_uvec3() + 1;
        let brick_at = |point: DVec3| ((point - grid.origin) / edge).as_uvec3().min(bricks - 1);
        let corner = |brick: [u32; 3]| grid.origin + UVec3::from(brick).as_dvec3() * edge;
        let half_diagonal = 0.87 * edge;
        let mut near = BTreeMap::<_, Vec<_>>::new();
        for &body in bodies {
            let [low, high] = body.bounds();
            let [low, high] = [brick_at(low - reach), brick_at(high + reach)];
            for (y, z) in (low.z..=high.z).flat_map(|z| (low.y..=high.y).map(move |y| (y, z))) {
                for brick in (low.x..=high.x).map(|x| [x, y, z]) {
                    let distance = body.distance(corner(brick) + 0.5 * edge);
                    if distance < reach + half_diagonal {
                        near.entry(brick).or_default().push((distance, body));
                    }
                }
            }
        }
        let mut starts = vec![0; bricks.element_product() as usize];
        for (index, [x, y, z]) in (1..).zip(near.keys()) {
            starts[(x + bricks.x * (y + bricks.y * z)) as usize] = index * Self::NODES.pow(3);
        }
        let spacing = edge / f64::from(Self::INTERVALS);
        let of_brick = |(brick, mut bodies): ([u32; 3], Vec<(f64, &'_ dyn Body)>)| {
            bodies.sort_by(|a, b| a.0.total_cmp(&b.0));
            let of_node = |node: u32| {
                let node = UVec3::new(node, node / Self::NODES, node / Self::NODES.pow(2));
                let within = (node % Self::NODES).as_dvec3() * spacing;
                let from_middle = (within - 0.5 * edge).length();
                let mut least = reach;
                for (to_middle, body) in &bodies {
                    if to_middle - from_middle >= least {
                        break;
                    }
                    least = least.min(body.distance(corner(brick) + within));
                }
                (least / grid.dx) as f32
            };
            (0..Self::NODES.pow(3)).map(of_node).collect::<Vec<_>>()
        };
        let mut distances = vec![(reach / grid.dx) as f32; Self::NODES.pow(3) as usize];
        distances.par_extend(near.into_par_iter().flat_map_iter(of_brick));
        Self { bricks, per_cell: (grid.dx / spacing) as f32, starts, distances }
    }

    /// The distance, and the direction in which it grows.
    #[inline]
    pub fn at(&self, point: Vec3A) -> (f32, Vec3A) {
        let place = point * self.per_cell;
        let interval = place.as_uvec3().min(self.bricks * Self::INTERVALS - 1);
        let share = place - interval.as_vec3a();
        let brick = interval / Self::INTERVALS;
        let node = interval % Self::INTERVALS;
        let start =
            self.starts[(brick.x + self.bricks.x * (brick.y + self.bricks.y * brick.z)) as usize];
        let first = start + node.x + Self::NODES * (node.y + Self::NODES * node.z);
        // Each step along an axis gives the value, and the slopes along the axes so far.
        let along_x = |y: u32, z: u32| {
            let row = &self.distances[(first + Self::NODES * (y + Self::NODES * z)) as usize..];
            glam::Vec4::new(row[1] - row[0], 0.0, 0.0, row[0] + share.x * (row[1] - row[0]))
        };
        let along_y = |z: u32| {
            let [low, high] = [along_x(0, z), along_x(1, z)];
            low.lerp(high, share.y).with_y(high.w - low.w)
        };
        let [low, high] = [along_y(0), along_y(1)];
        let found = low.lerp(high, share.z).with_z(high.w - low.w);
        (found.w, Vec3A::from_vec4(found).normalize_or_zero())
    }
}
