//! The eight cells that a particle is shared among.

use glam::DVec3;

use super::diffusion::Bundle;
use super::smoother::{RESCUE_REACH, Smoother};
use crate::model::Grid;

/// Four cells in a layer, and the same four in the next. A cell without fluid has no weight.
#[derive(Clone, Copy, Default)]
pub struct Support {
    /// Among those that the smoother holds. After the last comes the first.
    pub layer: u32,
    /// Within a layer.
    pub cells: [u32; 4],
    pub weights: [[f32; 4]; 2],
}

/// The cell that an index along an axis stands for, across or at a face.
#[inline]
fn cell_along(smoother: &Smoother, axis: usize, index: isize) -> usize {
    match smoother.extent.grid.cells[axis] as isize {
        count if (0..count).contains(&index) => index as usize,
        count if smoother.faces.is_periodic(axis) => index.rem_euclid(count) as usize,
        count => index.clamp(0, count - 1) as usize,
    }
}

/// A point in cells from the first centre, unless it is outside the box.
#[inline]
pub fn locate(grid: &Grid, point: DVec3, wraps: [bool; 3]) -> Option<DVec3> {
    let mut place = DVec3::ZERO;
    for axis in 0..3 {
        let along = (point[axis] - grid.origin[axis]) * grid.dx.recip();
        let count = grid.cells[axis] as f64;
        place[axis] = match (0.0..=count + 1e-9).contains(&along) {
            true => along - 0.5,
            false => wraps[axis].then(|| along.rem_euclid(count) - 0.5)?,
        };
    }
    Some(place)
}

impl Support {
    /// The support of a place as if there were no solids, unless it lies at the very edge of a rank's
    /// margin, from where nothing reaches the rank's own layers.
    #[inline(always)]
    pub fn trilinear(smoother: &Smoother, place: DVec3) -> Option<Self> {
        let mut indices = [[0; 2]; 3];
        let mut shares = [[0.0; 2]; 3];
        for axis in 0..3 {
            // Places start at −½, so truncating one more is the floor.
            let below = (place[axis] + 1.0) as isize - 1;
            let share = (place[axis] - below as f64) as f32;
            indices[axis] =
                [cell_along(smoother, axis, below), cell_along(smoother, axis, below + 1)];
            shares[axis] = [1.0 - share, share];
        }
        let [xs, ys, zs] = indices;
        let [[west, east], [south, north], shares] = shares;
        let [below, above] = if zs[0] == zs[1] { [1.0, 0.0] } else { shares };
        let extent = &smoother.extent;
        let nx = smoother.extent.grid.cells[0];
        let cells =
            [xs[0] + nx * ys[0], xs[1] + nx * ys[0], xs[0] + nx * ys[1], xs[1] + nx * ys[1]];
        let across = [west * south, east * south, west * north, east * north];
        Some(Self {
            layer: extent.layer(zs[1]).and(extent.layer(zs[0]))? as u32,
            cells: cells.map(|cell| cell as u32),
            weights: [across.map(|share| share * below), across.map(|share| share * above)],
        })
    }

    /// With all the weight in cells that hold fluid, unless there are none near the place.
    pub fn in_fluid(smoother: &Smoother, place: DVec3) -> Option<Self> {
        let mut support = Self::trilinear(smoother, place)?;
        let extent = &smoother.extent;
        let first = [0, 1].map(|side| {
            (support.layer as usize + side) % extent.layers * extent.grid.layer_cells()
        });
        let weights = support.weights.as_flattened_mut();
        let mut has_lost = false;
        for (corner, weight) in weights.iter_mut().enumerate() {
            if *weight > 0.0
                && !smoother.is_fluid(first[corner / 4] + support.cells[corner % 4] as usize)
            {
                *weight = 0.0;
                has_lost = true;
            }
        }
        // Away from solids it has the bits of `trilinear`, which a rank without solids takes.
        let total = if has_lost { weights.iter().sum() } else { 1.0 };
        weights.iter_mut().for_each(|weight| *weight /= total);
        if total > 1e-9 { Some(support) } else { Self::nearest(smoother, place) }
    }

    /// All the weight in the nearest fluid cell.
    #[cold]
    fn nearest(smoother: &Smoother, place: DVec3) -> Option<Self> {
        let around = |axis: usize| {
            (-RESCUE_REACH..=RESCUE_REACH).map(move |shift| place[axis].round() as isize + shift)
        };
        let near =
            around(0).flat_map(|x| around(1).flat_map(move |y| around(2).map(move |z| [x, y, z])));
        let candidate = |index: [isize; 3]| {
            let distance = place.distance_squared(index.map(|along| along as f64).into());
            let cell = smoother
                .extent
                .index([0, 1, 2].map(|axis| cell_along(smoother, axis, index[axis])))?;
            smoother.is_fluid(cell).then_some((distance, cell))
        };
        let (_, cell) = near.filter_map(candidate).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let size = smoother.extent.grid.layer_cells();
        Some(Self {
            layer: (cell / size) as u32,
            cells: [(cell % size) as u32; 4],
            weights: [[0.25; 4], [0.0; 4]],
        })
    }

    /// The weighted mean of a field, given its two layers.
    #[inline]
    pub fn mean(&self, layers: [&[Bundle]; 2]) -> Bundle {
        let mut mean = Bundle::default();
        for (layer, weights) in layers.iter().zip(&self.weights) {
            for (&cell, weight) in self.cells.iter().zip(weights) {
                let values = &layer[cell as usize];
                mean = std::array::from_fn(|part| mean[part] + weight * values[part]);
            }
        }
        mean
    }
}
