//! The kernel between particles and cells.
//!
//! A particle is shared among the eight nearest cells, and the result diffuses until it is a Gaussian
//! of the wanted width. Nothing diffuses through a wall or into a solid. So the volume is conserved,
//! a uniform packing stays uniform up to the wall, and the cost does not grow with the number of
//! particles times the kernel's volume. The operator is symmetric: carrying a field back to the
//! particles by the same steps is its exact transpose, which makes forces equal and opposite.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::extent::{Extent, HALO};
use crate::formula::{Formula, Program};
use crate::model::Faces;

/// The largest share of a cell that goes to each of its six neighbours in a pass. At 1/6 a
/// checkerboard would never fade.
const LARGEST_SHARE: f64 = 1.0 / 7.0;
/// In cells squared: what sharing among the nearest cells adds to the variance.
const VARIANCE_OF_SHARING: f64 = 1.0 / 6.0;
/// How many cells a particle whose centre is in a solid may be moved to reach fluid.
const RESCUE_REACH: isize = 2;
const IS_FLUID: u8 = 1 << 6;

/// Eight fields side by side, which is one SIMD vector per cell.
pub type Bundle = [f32; 8];
/// The cells that a particle is shared among, with their weights.
pub type Stencil = [(usize, f64); 8];

/// The passes that give a full width at half maximum of `width` cells, and the share in each.
fn passes(width: f64) -> (usize, f64) {
    let variance = (width * width / (8.0 * std::f64::consts::LN_2) - VARIANCE_OF_SHARING).max(0.0);
    let passes = (variance / (2.0 * LARGEST_SHARE)).ceil();
    (passes as usize, variance / (2.0 * passes.max(1.0)))
}

/// The layers that a rank needs beyond its own, for a width in cells.
pub fn margin(width: f64) -> usize {
    passes(width).0 + HALO + RESCUE_REACH as usize + 2
}

pub struct Smoother {
    pub extent: Extent,
    faces: Faces,
    /// Per cell: one bit for each of its six faces that leads to fluid, and [`IS_FLUID`].
    links: Vec<u8>,
    passes: usize,
    share: f32,
}

impl Smoother {
    /// `width` is in metres. The extent has three dimensions.
    pub fn new(extent: Extent, faces: &Faces, solid: &Formula, width: f64) -> Self {
        let (grid, program) = (extent.grid, Program::new(&extent.grid, [solid]));
        let (instant, chunks) =
            (program.at_time(0.0), extent.runs().flat_map(|layers| grid.chunks(layers)));
        let is_fluid: Vec<_> = chunks
            .flat_map(|cells| instant.values(cells).swap_remove(0))
            .map(|solid| solid == 0.0)
            .collect();
        let link = |position: [usize; 3], face: usize| {
            let (axis, mut neighbour) = (face / 2, position);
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
        Self { extent, faces: *faces, links, passes, share: share as f32 }
    }

    fn fluid_cell(&self, position: [usize; 3]) -> Option<usize> {
        self.extent.index(position).filter(|&cell| self.links[cell] != 0)
    }

    /// The cell that an index along an axis stands for, across or at a face.
    #[inline]
    fn cell_along(&self, axis: usize, index: isize) -> usize {
        match self.extent.grid.cells[axis] as isize {
            count if (0..count).contains(&index) => index as usize,
            count if self.faces.is_periodic(axis) => index.rem_euclid(count) as usize,
            count => index.clamp(0, count - 1) as usize,
        }
    }

    /// A point in cells from the first centre, unless it is outside the box.
    #[inline]
    pub fn locate(&self, point: [f64; 3], wraps: [bool; 3]) -> Option<[f64; 3]> {
        let (grid, mut place) = (&self.extent.grid, [0.0; 3]);
        for axis in 0..3 {
            let (along, count) =
                ((point[axis] - grid.origin[axis]) / grid.dx, grid.cells[axis] as f64);
            place[axis] = if (0.0..=count + 1e-9).contains(&along) {
                along
            } else {
                wraps[axis].then(|| along.rem_euclid(count))?
            } - 0.5;
        }
        Some(place)
    }

    /// `None` if there is no fluid near a place.
    #[inline]
    pub fn stencil(&self, place: [f64; 3]) -> Option<Stencil> {
        // Places start at −½, so truncating one more is the floor.
        let below = place.map(|along| (along + 1.0) as isize - 1);
        let cells =
            [0, 1, 2].map(|axis| [0, 1].map(|side| self.cell_along(axis, below[axis] + side)));
        let weights = [0, 1, 2].map(|axis| {
            [1.0 - (place[axis] - below[axis] as f64), place[axis] - below[axis] as f64]
        });
        let (mut stencil, mut total) = ([(0, 0.0); 8], 0.0);
        for (corner, entry) in stencil.iter_mut().enumerate() {
            let [x, y, z] = [corner & 1, corner >> 1 & 1, corner >> 2];
            if let Some(cell) = self.fluid_cell([cells[0][x], cells[1][y], cells[2][z]]) {
                *entry = (cell, weights[0][x] * weights[1][y] * weights[2][z]);
                total += entry.1;
            }
        }
        match total {
            ..1e-9 => self.rescue(place),
            _ => Some(stencil.map(|(cell, weight)| (cell, weight * total.recip()))),
        }
    }

    /// The nearest fluid cell.
    #[cold]
    fn rescue(&self, place: [f64; 3]) -> Option<Stencil> {
        let around = |axis: usize| {
            (-RESCUE_REACH..=RESCUE_REACH).map(move |shift| place[axis].round() as isize + shift)
        };
        let near =
            around(0).flat_map(|x| around(1).flat_map(move |y| around(2).map(move |z| [x, y, z])));
        let candidate = |index: [isize; 3]| {
            let distance: f64 = (0..3).map(|axis| (index[axis] as f64 - place[axis]).powi(2)).sum();
            Some((
                distance,
                self.fluid_cell([0, 1, 2].map(|axis| self.cell_along(axis, index[axis])))?,
            ))
        };
        let (_, cell) = near.filter_map(candidate).min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some([(cell, 0.125); 8])
    }

    pub fn diffuse(&self, mut field: Vec<Bundle>) -> Vec<Bundle> {
        let (mut next, level) = (vec![Bundle::default(); field.len()], Level::new());
        for _ in 0..self.passes {
            let layers = next.par_chunks_mut(self.extent.grid.layer_cells()).enumerate();
            layers
                .for_each(|(z, layer)| dispatch!(level, _ => self.diffuse_layer(&field, z, layer)));
            std::mem::swap(&mut field, &mut next);
        }
        field
    }

    #[inline(always)]
    fn diffuse_layer(&self, field: &[Bundle], z: usize, layer: &mut [Bundle]) {
        let ([nx, ny, _], nz) = (self.extent.grid.cells, self.extent.layers);
        let row = |y: usize, z: usize| &field[nx * (y % ny + ny * (z % nz))..][..nx];
        for (y, out) in layer.chunks_mut(nx).enumerate() {
            let (own, links) = (row(y, z), &self.links[nx * (y + ny * z)..][..nx]);
            let [south, north, below, above] =
                [row(y + ny - 1, z), row(y + 1, z), row(y, z + nz - 1), row(y, z + 1)];
            for (x, out) in out.iter_mut().enumerate() {
                let [west, east] =
                    [if x == 0 { nx } else { x } - 1, if x + 1 == nx { 0 } else { x + 1 }];
                let (centre, mut gain) = (own[x], Bundle::default());
                for (face, neighbour) in
                    [&own[west], &own[east], &south[x], &north[x], &below[x], &above[x]]
                        .into_iter()
                        .enumerate()
                {
                    if links[x] >> face & 1 == 1 {
                        (0..8).for_each(|part| gain[part] += neighbour[part] - centre[part]);
                    }
                }
                *out = std::array::from_fn(|part| centre[part] + self.share * gain[part]);
            }
        }
    }

    /// The fluid cell behind (even `face`) or ahead of a cell, if there is one.
    #[inline]
    pub fn neighbour(&self, cell: usize, position: [usize; 3], face: usize) -> Option<usize> {
        let (axis, mut neighbour) = (face / 2, position);
        neighbour[axis] = self.cell_along(axis, position[axis] as isize + [-1, 1][face % 2]);
        self.extent.index(neighbour).filter(|_| self.links[cell] >> face & 1 == 1)
    }
}
