//! Steady diffusion through the voxels under a unit gradient, by finite volumes.
//!
//! The potential is c = c̃ − x, in cells. Two voxels are linked by the harmonic mean of their
//! conductivities, and an end of the sample holds c̃ = 0, half a voxel beyond their centres. The effective
//! conductivity is the power Σ g Δc² per voxel. The solution makes that least, so its error is only the
//! square of the solution's.

use std::sync::Arc;

use rayon::prelude::*;

use crate::engine::Processor;
use crate::engine::pores::{in_stored_cells, on_face};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::geometry::{Geometry, Numbering};
use crate::model::{Faces, Real, Slab};
use crate::multigrid::graph::{Graph, Links, axial_neighbours};
use crate::ranks::Ranks;

/// The multigrid works in the precision that was asked for. Each of its solves starts anew from what is
/// left in f64, and is asked for no more than f32 can give.
const FINEST_SOLVE: f64 = 1e-4;
const COARSEST_SOLVE: f64 = 0.1;
const MOST_ITERATIONS: usize = 300;
const MOST_SOLVES: usize = 30;
/// The multigrid's own estimate of the power that is still to go may be so many times too low.
const DOUBT: f64 = 10.0;

pub struct Diffusion {
    pub numbering: Arc<Numbering>,
    axis: usize,
    ranks: Ranks,
    neighbours: Vec<[u32; 6]>,
    /// This and c̃ are of all stored cells.
    resistances: Vec<f64>,
    pub departure: Vec<f64>,
    /// The stored cells at the low and at the high end, unless the sample is periodic.
    ends: [Vec<usize>; 2],
    /// Whether each voxel is linked only to its own copy along the axis.
    is_extruded: bool,
}

impl Diffusion {
    /// The geometry's fluid conducts, and has a resistance that should be 1 or more.
    pub fn new(
        geometry: &Geometry,
        resistance: &Formula,
        faces: &Faces,
        axis: usize,
        ranks: &Ranks,
    ) -> Self {
        let grid = geometry.grid();
        let slab = Slab::new(grid, faces, ranks.layers(grid), 1).with_halo();
        let numbering = Numbering::of_fluid(geometry, slab);
        let mut ends: [Vec<usize>; 2] = Default::default();
        for (side, cells) in ends.iter_mut().enumerate().filter(|_| !faces.is_periodic(axis)) {
            on_face(&numbering, 2 * axis + side, |cell, _| cells.push(cell));
        }
        Self {
            axis,
            ranks: *ranks,
            neighbours: axial_neighbours(&numbering, faces),
            resistances: in_stored_cells(&numbering, resistance),
            departure: vec![0.0; numbering.layers.count()],
            ends,
            is_extruded: faces.is_periodic(axis)
                && grid.cells[axis] == 1
                && axis != grid.layer_axis(),
            numbering: Arc::new(numbering),
        }
    }

    /// Leaves what flows into each own cell, and gives the power of all ranks.
    fn balance(&self, inflows: &mut [f64]) -> Result<f64> {
        let layers = &self.numbering.layers;
        let first_own = layers.own().start;
        let of_layer = |(layer, inflows): (usize, &mut [f64])| {
            let cells = layers.layer(layer);
            let mut power = 0.0;
            for (cell, inflow) in cells.clone().zip(inflows.iter_mut()) {
                *inflow = 0.0;
                for (side, other) in self.neighbours[cell - first_own]
                    .map(|other| other as usize)
                    .into_iter()
                    .enumerate()
                {
                    let is_along = side / 2 == self.axis;
                    if other != cell || (is_along && self.is_extruded) {
                        let of_gradient = if is_along { [1.0, -1.0][side % 2] } else { 0.0 };
                        let fall = self.departure[other] - self.departure[cell] + of_gradient;
                        let flux = 2.0 * fall / (self.resistances[cell] + self.resistances[other]);
                        *inflow += flux;
                        power += 0.5 * flux * fall;
                    }
                }
            }
            for (ends, of_gradient) in self.ends.iter().zip([0.5, -0.5]) {
                let [start, end] = [cells.start, cells.end]
                    .map(|bound| ends.partition_point(|&cell| cell < bound));
                for &cell in &ends[start..end] {
                    let fall = of_gradient - self.departure[cell];
                    let flux = 2.0 * fall / self.resistances[cell];
                    inflows[cell - cells.start] += flux;
                    power += flux * fall;
                }
            }
            power
        };
        let own = layers.own_layers();
        let parts: Vec<_> =
            layers.split(inflows).into_iter().enumerate().take(own.end).skip(own.start).collect();
        let powers: Vec<f64> = parts.into_par_iter().map(of_layer).collect();
        Ok(self.ranks.gather(powers)?.iter().flatten().sum())
    }

    fn graphs<T: Real>(&self) -> Result<Vec<Graph<T>>> {
        let own = self.numbering.layers.own();
        let mut anchors = vec![T::default(); own.len()];
        for &cell in self.ends.iter().flatten() {
            anchors[cell - own.start] += T::rounded(2.0 / self.resistances[cell]);
        }
        let resistances = self.resistances.iter().map(|&value| T::rounded(value)).collect();
        let links = Links::Axial { neighbours: self.neighbours.clone(), resistances };
        Graph::hierarchy(&self.numbering, links, anchors, &self.ranks)
    }

    /// The effective conductivity, within a relative tolerance, and the iterations that it took.
    /// `keep_going` is asked before each solve.
    pub fn solve<T: Real>(
        &mut self,
        processor: &Processor,
        tolerance: f64,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<(f64, usize)> {
        let mut poisson = processor.poisson(|| self.graphs::<T>(), &self.numbering, &self.ranks)?;
        let mut inflows = vec![0.0; self.departure.len()];
        let mut power = processor.on_host(|| self.balance(&mut inflows))?;
        // Rounding lets no finer change be seen.
        let tolerance = tolerance.max(1e4 * f64::EPSILON);
        let mut excess = DOUBT * DOUBT * power;
        let mut least_power = power;
        let mut iterations = 0;
        for _ in 0..MOST_SOLVES {
            let scale =
                self.ranks.largest(inflows.iter().fold(0.0, |most, flow| flow.abs().max(most)))?;
            if excess <= tolerance * power || scale == 0.0 {
                return Ok((power / self.numbering.grid.count() as f64, iterations));
            } else if self.ranks.any(!keep_going())? {
                return Err(Error::run("the measurement was interrupted."));
            }
            let wanted =
                (0.5 * tolerance * power / excess).sqrt().clamp(FINEST_SOLVE, COARSEST_SOLVE);
            let mut values: Vec<_> =
                inflows.iter().map(|inflow| T::rounded(inflow / scale)).collect();
            let taken = poisson.solve(&mut values, wanted, MOST_ITERATIONS)?;
            iterations += taken.unwrap_or(MOST_ITERATIONS);
            self.departure
                .iter_mut()
                .zip(values)
                .for_each(|(sum, change)| *sum += scale * change.into());
            self.numbering.layers.fill_halos(&self.ranks, &mut self.departure);
            let before =
                std::mem::replace(&mut power, processor.on_host(|| self.balance(&mut inflows))?);
            // A solve that raised the power has failed, whatever it says, and later ones may never undo that.
            least_power = least_power.min(power);
            if power.is_nan() || power > least_power * (1.0 + tolerance) {
                break;
            }
            let share_left = if taken.is_some() && power <= before { wanted * wanted } else { 1.0 };
            excess = DOUBT * share_left * (before - power).abs();
        }
        Err(Error::run(format!(
            "the diffusion was not solved to the tolerance in {iterations} iterations. Use `--precision f64`, \
             raise the tolerance, or give the poorest conductors 0."
        )))
    }
}
