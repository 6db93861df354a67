//! Particles as fields: void fraction, Sauter diameter and solid velocity.

use std::sync::Arc;

use rayon::prelude::*;

use super::extent::Extent;
use super::smoother::{Bundle, Smoother};
use super::spheres::Sphere;
use crate::formula::Formula;

/// The default width of the kernel.
pub const WIDTH_IN_DIAMETERS: f64 = 3.0;

/// The entries of a cell's [`Bundle`], per unit of its volume: Σ V, Σ V/d, and Σ V v/d along each
/// axis. Drag goes with a particle's surface, so V/d weighs its velocity and its share of the force.
const VOLUME: usize = 0;
pub const SURFACE: usize = 1;
const MOMENTUM: usize = 2;
/// Below this solid fraction a cell has no particles to take a size or a velocity from.
const EMPTY: f32 = 1e-20;

#[derive(Clone)]
pub struct Cloud {
    pub cells: Arc<Vec<Bundle>>,
}

/// The particles' part in the medium, in SI units.
#[derive(Debug, Clone)]
pub struct Grains {
    pub diameter: Formula,
    pub velocity: [Formula; 3],
}

/// The diameter and the velocity of the particles in a cell.
#[inline]
pub fn grains_in(cell: &Bundle) -> Option<(f32, [f32; 3])> {
    (cell[VOLUME] > EMPTY).then(|| {
        (cell[VOLUME] / cell[SURFACE], [0, 1, 2].map(|axis| cell[MOMENTUM + axis] / cell[SURFACE]))
    })
}

pub fn solid_fraction(cell: &Bundle) -> f64 {
    cell[VOLUME].into()
}

impl Cloud {
    /// Spheres outside the box, or deep in a solid, are left out.
    pub fn new(
        smoother: &Smoother,
        spheres: impl Iterator<Item = Sphere>,
        wraps: [bool; 3],
    ) -> Self {
        // In f64, since thousands of particles may fall into one cell.
        let (mut sums, per_volume) = (
            vec![[0.0f64; 5]; smoother.extent.count()],
            smoother.extent.grid.cell_volume().recip(),
        );
        for sphere in spheres {
            let Some(stencil) =
                smoother.locate(sphere.centre, wraps).and_then(|place| smoother.stencil(place))
            else {
                continue;
            };
            let (volume, [u, v, w]) = (sphere.volume() * per_volume, sphere.velocity);
            let surface = volume / sphere.diameter;
            for (cell, weight) in stencil {
                sums[cell]
                    .iter_mut()
                    .zip([volume, surface, surface * u, surface * v, surface * w])
                    .for_each(|(sum, part)| *sum += weight * part);
            }
        }
        let bundle = |sums: [f64; 5]| {
            std::array::from_fn(|part| sums.get(part).map_or(0.0, |&sum| sum as f32))
        };
        Self { cells: Arc::new(smoother.diffuse(sums.into_par_iter().map(bundle).collect())) }
    }

    /// Stored as the solid fraction, whose small values f32 keeps. It may be negative.
    pub fn void_fraction(&self, extent: &Extent) -> Formula {
        Formula::from(1.0) - extent.field(self.cells.iter().map(|cell| cell[VOLUME]).collect())
    }

    /// Of this cloud and another together. `typical` is the diameter where there are no particles.
    pub fn grains(&self, other: &Self, extent: &Extent, typical: f64) -> Grains {
        let mut fields = [(); 4].map(|()| Vec::with_capacity(self.cells.len()));
        for (a, b) in self.cells.iter().zip(other.cells.iter()) {
            let (diameter, [u, v, w]) = grains_in(&std::array::from_fn(|part| a[part] + b[part]))
                .unwrap_or((typical as f32, [0.0; 3]));
            fields.iter_mut().zip([diameter, u, v, w]).for_each(|(field, value)| field.push(value));
        }
        let [diameter, velocity @ ..] = fields.map(|values| extent.field(values));
        Grains { diameter, velocity }
    }

    /// In a rank's own cells, and in cell volumes: the solids, and how much of that is clipped to
    /// keep φ at its minimum; then the cells that are clipped.
    pub fn tally(&self, extent: &Extent, minimum: f64) -> [f64; 3] {
        self.cells[extent.own_cells()].iter().fold([0.0; 3], |[all, clipped, cells], cell| {
            let excess = solid_fraction(cell) - (1.0 - minimum);
            [all + solid_fraction(cell), clipped + excess.max(0.0), cells + f64::from(excess > 0.0)]
        })
    }
}
