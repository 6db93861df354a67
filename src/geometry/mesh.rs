//! Which cells lie inside a surface of triangles.
//!
//! Each link between two neighbouring cell centres counts the triangles that it crosses. Summed along
//! any path, that gives the number of bodies around a centre. Paths never leave the box, so a vessel
//! may be open where it meets a face. If two paths disagree, the surface leaks.

use std::collections::HashMap;

use glam::DVec3;

use super::extent::Extent;
use super::outline::{Bodies, Body, HalfLink};
use crate::model::Grid;

/// In cells from the first centre.
type Point = DVec3;

/// Moves the centres off the round coordinates on which corners and edges like to lie.
const NUDGE: Point = Point::new(1.414_213_5e-6, 1.732_050_8e-6, 2.236_067_9e-6);

pub struct Mesh {
    grid: Grid,
    triangles: Vec<[Point; 3]>,
}

/// Where a line meets a triangle.
struct Crossing {
    along: f64,
    /// +1 if it enters the body there, and else −1.
    sign: i8,
}

/// Of the line along `axis` through (u, v) on the next two axes.
fn crossing([a, b, c]: &[Point; 3], axis: usize, u: f64, v: f64) -> Option<Crossing> {
    let i = (axis + 1) % 3;
    let j = (axis + 2) % 3;
    // Exactly antisymmetric, so two triangles agree on the side of their common edge.
    let side = |p: &Point, q: &Point| (p[i] - u) * (q[j] - v) - (q[i] - u) * (p[j] - v);
    let weights = [side(b, c), side(c, a), side(a, b)];
    let sign = [1, -1]
        .into_iter()
        .find(|&sign| weights.iter().all(|weight| weight * f64::from(sign) < 0.0))?;
    let moment = weights[0] * a[axis] + weights[1] * b[axis] + weights[2] * c[axis];
    Some(Crossing { along: moment / weights.iter().sum::<f64>(), sign })
}

/// In metres.
pub struct Triangle(pub(super) [DVec3; 3]);

impl Body for Triangle {
    fn bounds(&self) -> [DVec3; 2] {
        let [a, b, c] = self.0;
        [a.min(b).min(c), a.max(b).max(c)]
    }

    fn distance(&self, point: DVec3) -> f64 {
        let [a, b, c] = self.0;
        let normal = (b - a).cross(c - a);
        let edges = [(a, b), (b, c), (c, a)];
        if edges.iter().all(|&(from, to)| (to - from).cross(point - from).dot(normal) > 0.0) {
            return (point - a).dot(normal).abs() / normal.length();
        }
        let to_edge = |(from, to): (DVec3, DVec3)| {
            let share = (point - from).dot(to - from) / from.distance_squared(to).max(1e-300);
            point.distance_squared(from.lerp(to, share.clamp(0.0, 1.0)))
        };
        edges.map(to_edge).into_iter().fold(f64::INFINITY, f64::min).sqrt()
    }

    /// After Möller and Trumbore. The slack closes the gap that rounding leaves between two triangles.
    fn entry(&self, half: &HalfLink) -> Option<f64> {
        const SLACK: f64 = 1e-9;
        let [a, b, c] = self.0;
        let direction = half.to - half.from;
        let normal = (b - a).cross(c - a);
        let inverse = -direction.dot(normal).recip();
        let turn = (half.from - a).cross(direction) * inverse;
        let weights = [turn.dot(c - a), -turn.dot(b - a)];
        let share = (half.from - a).dot(normal) * inverse;
        let is_within = [weights[0], weights[1], 1.0 - weights[0] - weights[1], share, 1.0 - share];
        is_within.iter().all(|&part| part >= -SLACK).then_some(share.clamp(0.0, 1.0))
    }
}

/// How bodies are counted.
#[derive(Clone, Copy, PartialEq)]
pub enum Count {
    /// With the triangles' orientation, so that bodies may overlap.
    Signed,
    /// Odd is inside, for triangles that face either way.
    Parity,
}

impl Count {
    fn reduce(self, bodies: i32) -> i32 {
        if self == Self::Signed { bodies } else { bodies & 1 }
    }
}

impl Mesh {
    /// The corners are in metres.
    pub fn new(grid: &Grid, triangles: impl Iterator<Item = [Point; 3]>) -> Self {
        let in_cells = |corner: Point| (corner - grid.origin) / grid.dx - 0.5 - NUDGE;
        Self { grid: *grid, triangles: triangles.map(|corners| corners.map(in_cells)).collect() }
    }

    /// With the triangles where [`Self::inside`] has them.
    pub fn outline(&self, extent: &Extent) -> Bodies<Triangle> {
        let in_metres = |corner: Point| self.grid.origin + (corner + 0.5) * self.grid.dx;
        let triangles = self.triangles.iter().map(|corners| Triangle(corners.map(in_metres)));
        Bodies::new(extent, triangles.collect())
    }

    /// The middles, in metres, of the edges within the box that have a triangle on one side only.
    pub fn open_edges(&self) -> Vec<Point> {
        let key = |corner: &Point| corner.to_array().map(|along| (along * 1e4).round() as i64);
        let mut edges = HashMap::new();
        for (a, b) in self
            .triangles
            .iter()
            .flat_map(|[a, b, c]| [(a, b), (b, c), (c, a)])
            .map(|(a, b)| (key(a), key(b)))
        {
            *edges.entry((a.min(b), a.max(b))).or_insert(false) ^= a != b;
        }
        let mut open: Vec<_> = edges.into_iter().filter(|edge| edge.1).map(|edge| edge.0).collect();
        open.sort_unstable();
        let middles = open.into_iter().map(|(a, b)| {
            Point::from([0, 1, 2].map(|axis| (a[axis] as f64 + b[axis] as f64) / 2e4))
        });
        let is_within = |middle: &Point| {
            (0..3).all(|axis| (0.0..self.grid.cells[axis] as f64 - 1.0).contains(&middle[axis]))
        };
        middles
            .filter(is_within)
            .map(|middle| self.grid.origin + (middle + 0.5) * self.grid.dx)
            .collect()
    }

    /// The bodies around the first centre: what rays to most sides agree on, since two may leave
    /// through a vessel's open ends.
    fn bodies_at_the_start(&self, count: Count) -> i32 {
        let ray = |direction: usize| {
            let way = [1, -1][direction % 2];
            let hits = self
                .triangles
                .iter()
                .filter_map(|triangle| crossing(triangle, direction / 2, 0.0, 0.0));
            count.reduce(
                hits.filter(|hit| hit.along * f64::from(way) > 0.0)
                    .map(|hit| -way * i32::from(hit.sign))
                    .sum(),
            )
        };
        let rays = [0, 1, 2, 3, 4, 5].map(ray);
        rays.into_iter()
            .find(|bodies| rays.iter().filter(|&other| other == bodies).count() >= 4)
            .unwrap_or(0)
    }

    /// Per cell and axis, the signed crossings of the link that arrives from behind; and the same for
    /// the cells (0, 0, z) of the whole grid.
    fn crossings(&self, extent: &Extent) -> (Vec<[i8; 3]>, Vec<i32>) {
        let cells = self.grid.cells;
        let mut links = vec![[0i8; 3]; extent.count()];
        let mut spine = vec![0; self.grid.cells[2]];
        for (triangle, axis) in
            self.triangles.iter().flat_map(|triangle| (0..3).map(move |axis| (triangle, axis)))
        {
            let i = (axis + 1) % 3;
            let j = (axis + 2) % 3;
            let covered = |axis: usize| {
                let [low, high] = [f64::min, f64::max].map(|pick| {
                    triangle.iter().map(|corner| corner[axis]).fold(triangle[0][axis], pick)
                });
                low.ceil() as usize..((high + 1.0).floor() as usize).min(cells[axis])
            };
            for (u, v) in covered(i).flat_map(|u| covered(j).map(move |v| (u, v))) {
                let hit = crossing(triangle, axis, u as f64, v as f64);
                let Some(Crossing { along, sign }) =
                    hit.filter(|hit| hit.along > 0.0 && hit.along <= (cells[axis] - 1) as f64)
                else {
                    continue;
                };
                let mut position = [0; 3];
                position[axis] = along.ceil() as usize;
                position[i] = u;
                position[j] = v;
                if let Some(cell) = extent.index(position) {
                    links[cell][axis] = links[cell][axis].wrapping_add(sign);
                }
                if (axis, u, v) == (2, 0, 0) {
                    spine[position[2]] += i32::from(sign);
                }
            }
        }
        (links, spine)
    }

    /// Whether each cell of an extent is inside, or else a cell at which two paths disagree.
    pub fn inside(&self, extent: &Extent, count: Count) -> Result<Vec<bool>, usize> {
        let (links, spine) = self.crossings(extent);
        let [nx, ny, _] = self.grid.cells;
        let start = self.bodies_at_the_start(count);
        let mut bodies = Vec::<i16>::with_capacity(extent.count());
        for layers in extent.runs() {
            for cell in self.grid.cells_of(&layers) {
                let [x, y, z] = self.grid.position(cell);
                let here = bodies.len();
                let steps = [(x > 0, 1), (y > 0, nx), (z > layers.start, nx * ny)]
                    .into_iter()
                    .zip(links[here]);
                let mut paths = steps.filter(|step| step.0.0).map(|((_, back), crossed)| {
                    count.reduce(i32::from(bodies[here - back]) + i32::from(crossed))
                });
                let found = paths
                    .next()
                    .unwrap_or_else(|| count.reduce(start + spine[..=z].iter().sum::<i32>()));
                if paths.any(|other| other != found) {
                    return Err(cell);
                }
                bodies.push(found as i16);
            }
        }
        Ok(bodies.into_iter().map(|bodies| bodies != 0).collect())
    }
}
