//! The kernel between particles and cells.
//!
//! A particle is shared among the eight nearest cells, and the result diffuses along each axis in turn
//! until it is a Gaussian of the wanted width. Nothing diffuses through a wall or into a solid. So the
//! volume is conserved, a uniform packing stays uniform up to the wall, and the cost does not grow with
//! the number of particles times the kernel's volume. Each pass is symmetric: carrying a field back to
//! the particles by the same steps in reverse is the exact transpose, which makes forces equal and
//! opposite.

use fearless_simd::dispatch;
use glam::DVec3;
use rayon::prelude::*;

use super::diffusion::{Bundle, diffuse};
use crate::formula::Formula;
use crate::geometry::{Extent, HALO, fluid_mask};
use crate::model::Faces;

/// The largest share of a cell that goes to each of its two neighbours in a pass. At this one, a pass
/// has the fourth moment of a Gaussian.
const LARGEST_SHARE: f64 = 1.0 / 6.0;
/// In cells squared: what sharing among the nearest cells adds to the variance.
const VARIANCE_OF_SHARING: f64 = 1.0 / 6.0;
/// How many cells a particle whose centre is in a solid may be moved to reach fluid.
pub const RESCUE_REACH: isize = 2;
const IS_FLUID: u8 = 1 << 6;

/// The passes along each axis that give a full width at half maximum of `width` cells, and the share in each.
fn passes(width: f64) -> (usize, f64) {
    let variance = (width * width / (8.0 * std::f64::consts::LN_2) - VARIANCE_OF_SHARING).max(0.0);
    let passes = (variance / (2.0 * LARGEST_SHARE)).ceil();
    (passes as usize, variance / (2.0 * passes.max(1.0)))
}

/// The layers that a rank needs beyond its own, for a width in cells.
pub fn margin(width: f64) -> usize {
    passes(width).0 + HALO + RESCUE_REACH as usize + 2
}

#[derive(Debug, Clone)]
pub struct Smoother {
    pub extent: Extent,
    pub faces: Faces,
    /// Per cell: one bit for each of its six faces that leads to fluid, and [`IS_FLUID`].
    pub links: Vec<u8>,
    pub has_solids: bool,
    /// Along each axis, and the share of a cell that goes to each neighbour in one.
    pub passes: usize,
    pub share: f32,
}

impl Smoother {
    /// `width` is in metres. The extent has three dimensions.
    pub fn new(extent: Extent, faces: &Faces, solid: &Formula, width: f64) -> Self {
        let grid = extent.grid;
        let is_fluid = fluid_mask(&extent, solid);
        let link = |position: [usize; 3], face: usize| {
            let axis = face / 2;
            let mut neighbour = position;
            neighbour[axis] =
                (position[axis] + [grid.cells[axis] - 1, 1][face % 2]) % grid.cells[axis];
            let is_inside =
                faces.is_periodic(axis) || position[axis] != (face % 2) * (grid.cells[axis] - 1);
            u8::from(is_inside && extent.index(neighbour).is_some_and(|cell| is_fluid[cell]))
                << face
        };
        let cells = extent.runs().flat_map(|layers| grid.cells_of(&layers)).zip(&is_fluid);
        let links = cells
            .map(|(cell, &is_fluid)| {
                if is_fluid {
                    (0..6).fold(IS_FLUID, |bits, face| bits | link(grid.position(cell), face))
                } else {
                    0
                }
            })
            .collect();
        let (passes, share) = passes(width / grid.dx);
        Self {
            extent,
            faces: *faces,
            links,
            has_solids: is_fluid.contains(&false),
            passes,
            share: share as f32,
        }
    }

    /// The axes along which a sphere that leaves the box comes back in.
    pub fn wraps(&self) -> [bool; 3] {
        self.faces.periodic_axes()
    }

    #[inline]
    pub fn is_fluid(&self, cell: usize) -> bool {
        self.links[cell] != 0
    }

    /// From the particles' cells to the field.
    pub fn spread(&self, field: &mut [Bundle]) {
        if self.passes > 0 {
            self.diffuse_planes(field, &[0, 1]);
            self.diffuse_planes(field, &[2]);
        }
    }

    /// The transpose of [`Self::spread`].
    pub fn gather(&self, field: &mut [Bundle]) {
        if self.passes > 0 {
            self.diffuse_planes(field, &[2]);
            self.diffuse_planes(field, &[1, 0]);
        }
    }

    /// All the passes along some axes, in one plane after the other, which stays in the cache.
    fn diffuse_planes(&self, field: &mut [Bundle], axes: &[usize]) {
        let [nx, ny, _] = self.extent.grid.cells;
        let level = crate::simd::level();
        let is_upright = axes == [2];
        let mut planes = Vec::new();
        planes.resize_with(if is_upright { ny } else { self.extent.layers }, Vec::new);
        for (index, row) in field.chunks_mut(nx).zip(self.links.chunks(nx)).enumerate() {
            planes[if is_upright { index % ny } else { index / ny }].push(row);
        }
        planes.into_par_iter().for_each(|mut rows| {
            for &axis in axes {
                dispatch!(level, simd => diffuse(simd, &mut rows, axis, self.share, self.passes));
            }
        });
    }

    /// Per cell, by central differences, and by one-sided ones at walls and solids.
    #[inline(always)]
    pub fn gradient(&self, values: &[f64], position: [usize; 3]) -> DVec3 {
        let [nx, ny, _] = self.extent.grid.cells;
        let cell = self.extent.grid.index(position);
        let counts = [nx, ny, self.extent.layers];
        let strides = [1, nx, nx * ny];
        let mut gradient = DVec3::ZERO;
        for axis in 0..3 {
            let stride = strides[axis];
            let span = (counts[axis] - 1) * strides[axis];
            let behind = if position[axis] == 0 { cell + span } else { cell - stride };
            let ahead =
                if position[axis] + 1 == counts[axis] { cell - span } else { cell + stride };
            gradient[axis] = match self.links[cell] >> (2 * axis) & 3 {
                3 => 0.5 * (values[ahead] - values[behind]),
                2 => values[ahead] - values[cell],
                1 => values[cell] - values[behind],
                _ => 0.0,
            };
        }
        gradient
    }
}
