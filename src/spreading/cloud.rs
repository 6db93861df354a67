//! Particles as fields: void fraction, Sauter diameter and solid velocity.

use std::sync::Arc;

use glam::Vec3;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::diffusion::Bundle;
use super::placement::Placement;
use super::smoother::Smoother;
use super::sphere::Sphere;
use crate::formula::Formula;
use crate::geometry::Extent;

/// The entries of a cell's [`Bundle`], per unit of its volume: Σ V, Σ V/d, and Σ V v/d along each
/// axis. Drag goes with a particle's surface, so V/d weighs its velocity and its share of the force.
const VOLUME: usize = 0;
const SURFACE: usize = 1;
const MOMENTUM: usize = 2;
/// Below this solid fraction a cell has no particles to take a size or a velocity from.
const EMPTY: f32 = 1e-20;

#[derive(Clone, Default)]
pub struct Cloud {
    pub cells: Arc<Vec<Bundle>>,
}

/// The particles' part in the medium, in SI units.
#[derive(Debug, Clone)]
pub struct Grains {
    pub diameter: Formula,
    pub velocity: [Formula; 3],
}

/// The particles in one cell.
#[derive(Clone, Copy)]
pub struct CellGrains {
    pub diameter: f32,
    pub velocity: Vec3,
}

#[inline]
pub fn grains_in(cell: &Bundle) -> Option<CellGrains> {
    (cell[VOLUME] > EMPTY).then(|| CellGrains {
        diameter: cell[VOLUME] / cell[SURFACE],
        velocity: Vec3::from_slice(&cell[MOMENTUM..]) / cell[SURFACE],
    })
}

/// The volumes are in cells.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pub volume: f64,
    /// The part of it that is lost to keep φ at its minimum.
    pub clipped_volume: f64,
    pub clipped_cells: usize,
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            volume: sum.volume + part.volume,
            clipped_volume: sum.clipped_volume + part.clipped_volume,
            clipped_cells: sum.clipped_cells + part.clipped_cells,
        })
    }
}

#[inline]
pub fn solid_fraction(cell: &Bundle) -> f64 {
    cell[VOLUME].into()
}

impl Cloud {
    pub fn of_spheres<T: Sync>(
        smoother: &Smoother,
        particles: &[T],
        sphere: impl Fn(&T) -> Sphere + Sync,
        wraps: [bool; 3],
    ) -> Self {
        let mut cloud = Self::default();
        let mut placement = Placement::default();
        placement.fill(smoother, particles, sphere, wraps);
        cloud.fill(smoother, &placement);
        cloud
    }

    /// Replaces what it holds.
    pub fn fill(&mut self, smoother: &Smoother, placement: &Placement) {
        let extent = &smoother.extent;
        let cells = Arc::make_mut(&mut self.cells);
        cells.resize(extent.count(), Bundle::default());
        let size = extent.grid.layer_cells();
        let per_volume = extent.grid.cell_volume().recip();
        // In f64, since thousands of particles may fall into one cell.
        let sums = || vec![[0.0f64; 5]; size];
        cells.par_chunks_mut(size).enumerate().for_each_init(sums, |sums, (z, layer)| {
            for side in 0..2 {
                placement.in_layer((z + extent.layers - side) % extent.layers).for_each(
                    |particle| {
                        let support = &particle.support;
                        let volume = particle.volume * per_volume;
                        let surface = volume * f64::from(particle.inverse_diameter);
                        let [u, v, w] = (surface * particle.velocity.as_dvec3()).to_array();
                        for (&cell, weight) in support.cells.iter().zip(support.weights[side]) {
                            let parts =
                                sums[cell as usize].iter_mut().zip([volume, surface, u, v, w]);
                            parts.for_each(|(sum, part)| *sum += f64::from(weight) * part);
                        }
                    },
                );
            }
            for (cell, sums) in layer.iter_mut().zip(sums) {
                cell.iter_mut()
                    .zip(std::mem::take(sums))
                    .for_each(|(part, sum)| *part = sum as f32);
            }
        });
        smoother.spread(cells);
    }

    /// Stored as the solid fraction, whose small values f32 keeps. It may be negative.
    pub fn void_fraction(&self, extent: &Extent) -> Formula {
        Formula::from(1.0) - extent.field(self.cells.par_iter().map(|cell| cell[VOLUME]).collect())
    }

    /// Of this cloud and another together. `typical` is the diameter where there are no particles.
    pub fn grains(&self, other: &Self, extent: &Extent, typical: f64) -> Grains {
        let mut fields = [(); 4].map(|()| vec![0.0; self.cells.len()]);
        let [diameters, us, vs, ws] = &mut fields;
        (&*self.cells, &*other.cells, diameters, us, vs, ws).into_par_iter().for_each(
            |(a, b, diameter, u, v, w)| {
                let grains = grains_in(&std::array::from_fn(|part| a[part] + b[part]))
                    .unwrap_or(CellGrains { diameter: typical as f32, velocity: Vec3::ZERO });
                *diameter = grains.diameter;
                [*u, *v, *w] = grains.velocity.to_array();
            },
        );
        let [diameter, velocity @ ..] = fields.map(|values| extent.field(values));
        Grains { diameter, velocity }
    }

    /// Of the solids in a rank's own cells.
    pub fn tally(&self, extent: &Extent, minimum: f64) -> Tally {
        let of_cell = |cell: &Bundle| {
            let volume = solid_fraction(cell);
            let excess = volume - (1.0 - minimum);
            Tally { volume, clipped_volume: excess.max(0.0), clipped_cells: (excess > 0.0).into() }
        };
        let layers = self.cells[extent.own_cells()].par_chunks(extent.grid.layer_cells());
        let layers: Vec<Tally> = layers.map(|layer| layer.iter().map(of_cell).sum()).collect();
        layers.into_iter().sum()
    }
}
