//! The area of the pores' walls.
//!
//! The voxels' faces overstate a smooth wall by half, however fine they are. A wall with the normal n has
//! |n_a| faces across the axis a for each unit of its area. So each face counts as |n_a|, and Σ n_a² = 1.

use rayon::prelude::*;

use crate::error::Result;
use crate::medium::phases::{PORE, Phases};
use crate::ranks::Ranks;

/// The normal is the gradient of the pores' share, smoothed with binomial weights: over four voxels
/// through the face, and five along each side of it.
const SMOOTH_THROUGH: [f32; 4] = [0.125, 0.375, 0.375, 0.125];
const SLOPE_THROUGH: [f32; 4] = [-0.25, -0.25, 0.25, 0.25];
const SMOOTH_ALONG: [f32; 5] = [0.0625, 0.25, 0.375, 0.25, 0.0625];
const SLOPE_ALONG: [f32; 5] = [-0.125, -0.25, 0.0, 0.25, 0.125];
const REACH: usize = 2;

/// An index that may lie beyond a face, in the copy or the mirror image that is there.
fn within(index: isize, count: usize, is_periodic: bool) -> usize {
    let folded = index.rem_euclid(2 * count as isize) as usize;
    if is_periodic || folded < count { folded % count } else { 2 * count - 1 - folded }
}

/// The weights along an axis, by offset from −[`REACH`], for the face behind a voxel across `across`.
fn weights(axis: usize, across: usize) -> [[f32; 5]; 2] {
    let padded = |[a, b, c, d]: [f32; 4]| [a, b, c, d, 0.0];
    if axis == across {
        [SMOOTH_THROUGH, SLOPE_THROUGH].map(padded)
    } else {
        [SMOOTH_ALONG, SLOPE_ALONG]
    }
}

/// In the faces of a voxel, of the walls behind the voxels of one row.
fn of_row(phases: &Phases, is_periodic: [bool; 3], [y, z]: [usize; 2]) -> f64 {
    let grid = &phases.extent.grid;
    let nx = grid.cells[0];
    let shifted = |axis: usize, index: usize, offset: usize| {
        within((index + offset) as isize - REACH as isize, grid.cells[axis], is_periodic[axis])
    };
    let row = |j: usize, k: usize| phases.row(shifted(1, y, j), shifted(2, z, k));
    let rows: [[&[u8]; 5]; 5] = std::array::from_fn(|j| std::array::from_fn(|k| row(j, k)));
    let own = rows[REACH][REACH];
    let mut area = 0.0;
    for across in 0..grid.dimension {
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| weights(axis, across));
        // The two sums along x, for each pattern of pores in five voxels.
        let of_pattern: [[f32; 2]; 32] = std::array::from_fn(|bits| {
            along_x.map(|weights| (0..5).filter(|i| bits >> i & 1 == 1).map(|i| weights[i]).sum())
        });
        let behind = rows[REACH - usize::from(across == 1)][REACH - usize::from(across == 2)];
        let before = |x: usize| {
            if across > 0 {
                x
            } else if x > 0 {
                x - 1
            } else {
                shifted(0, 0, REACH - 1)
            }
        };
        for x in (0..nx).filter(|&x| (own[x] == PORE) != (behind[before(x)] == PORE)) {
            let is_inside = x >= REACH && x + REACH < nx;
            let xs: [usize; 5] =
                std::array::from_fn(|i| if is_inside { x + i - REACH } else { shifted(0, x, i) });
            let mut gradient = [0.0; 3];
            for (j, rows) in rows.iter().enumerate() {
                for (k, row) in rows.iter().enumerate() {
                    let pattern =
                        (0..5).fold(0, |bits, i| bits | usize::from(row[xs[i]] == PORE) << i);
                    let [smooth, slope] = of_pattern[pattern];
                    gradient[0] += slope * along_y[0][j] * along_z[0][k];
                    gradient[1] += smooth * along_y[1][j] * along_z[0][k];
                    gradient[2] += smooth * along_y[0][j] * along_z[1][k];
                }
            }
            // Among features of a voxel's size, the smoothed image has no direction.
            let normal = glam::Vec3::from(gradient).try_normalize();
            area += normal.map_or(1.0, |normal| f64::from(normal[across].abs()));
        }
    }
    area
}

/// In the faces of a voxel, over all ranks. Grey voxels count as walls.
pub fn area(phases: &Phases, is_periodic: [bool; 3], ranks: &Ranks) -> Result<f64> {
    let grid = &phases.extent.grid;
    let of_layer = |layer: usize| {
        let rows = grid.cells_of(&(layer..layer + 1)).step_by(grid.cells[0]);
        rows.map(|first| grid.position(first))
            .map(|[_, y, z]| of_row(phases, is_periodic, [y, z]))
            .sum()
    };
    let own: Vec<f64> = phases.extent.owned.clone().into_par_iter().map(of_layer).collect();
    Ok(ranks.gather(own)?.iter().flatten().sum())
}
