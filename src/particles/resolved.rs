//! Spheres as solids.

use glam::DVec3;

use crate::geometry::Extent;
use crate::geometry::outline::{Bodies, Body, HalfLink};
use crate::model::Grid;
use crate::spreading::{Frame, Sphere};

/// A cell along one axis that a sphere reaches.
#[derive(Clone, Copy)]
struct Reached {
    index: usize,
    /// From the sphere's centre, in radii.
    distance_squared: f64,
}

fn reached(grid: &Grid, sphere: &Sphere, axis: usize, wraps: bool) -> Vec<Reached> {
    let count = grid.cells[axis] as f64;
    let centre = (sphere.centre[axis] - grid.origin[axis]) / grid.dx - 0.5;
    let centre = if wraps { centre.rem_euclid(count) } else { centre };
    let radius = 0.5 * sphere.diameter / grid.dx;
    let [lowest, highest] = if wraps { [-count, 2.0 * count] } else { [0.0, count - 1.0] };
    let first = (centre - radius).ceil().max(lowest) as i64;
    let last = (centre + radius).floor().min(highest) as i64;
    let reach = |cell: i64| Reached {
        index: cell.rem_euclid(count as i64) as usize,
        distance_squared: ((cell as f64 - centre) / radius).powi(2),
    };
    (first..=last).map(reach).collect()
}

/// 1 in the cells whose centre lies in a sphere.
pub fn resolve(frame: &Frame, extent: &Extent) -> Vec<f32> {
    let mut solid = vec![0.0; extent.count()];
    for sphere in &frame.spheres {
        let [xs, ys, zs] =
            [0, 1, 2].map(|axis| reached(&extent.grid, sphere, axis, frame.wraps[axis]));
        for (z, y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            let is_inside =
                |x: &&Reached| x.distance_squared + y.distance_squared + z.distance_squared < 1.0;
            for x in xs.iter().filter(is_inside) {
                extent.index([x.index, y.index, z.index]).inspect(|&cell| solid[cell] = 1.0);
            }
        }
    }
    solid
}

pub struct Ball {
    centre: DVec3,
    radius: f64,
}

impl Body for Ball {
    fn bounds(&self) -> [DVec3; 2] {
        [self.centre - self.radius, self.centre + self.radius]
    }

    fn distance(&self, point: DVec3) -> f64 {
        (point.distance(self.centre) - self.radius).max(0.0)
    }

    fn entry(&self, half: &HalfLink) -> Option<f64> {
        let direction = half.to - half.from;
        let from = half.from - self.centre;
        let outside = from.length_squared() - self.radius * self.radius;
        if outside <= 0.0 {
            return Some(0.0);
        }
        let approach = -from.dot(direction);
        let root = (approach * approach - direction.length_squared() * outside).sqrt();
        Some(outside / (approach + root)).filter(|share| (0.0..=1.0).contains(share))
    }
}

/// The spheres' surface, with that of their periodic images in the box.
pub fn outline(frame: &Frame, extent: &Extent) -> Bodies<Ball> {
    let grid = &extent.grid;
    let mut balls = Vec::new();
    for sphere in &frame.spheres {
        let radius = 0.5 * sphere.diameter;
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let length = grid.length(axis);
            let along = sphere.centre[axis] - grid.origin[axis];
            let images = match frame.wraps[axis] {
                true => {
                    [-length, 0.0, length].map(|shift| along.rem_euclid(length) + shift).to_vec()
                }
                false => vec![along],
            };
            let reaches_box = |along: &f64| (-radius..length + radius).contains(along);
            images.into_iter().filter(reaches_box).collect::<Vec<_>>()
        });
        for (&y, &z) in ys.iter().flat_map(|y| zs.iter().map(move |z| (y, z))) {
            balls.extend(
                xs.iter().map(|&x| Ball { centre: grid.origin + DVec3::new(x, y, z), radius }),
            );
        }
    }
    Bodies::new(extent, balls)
}
