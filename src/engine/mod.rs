//! The stepping, behind one small trait with two implementations. All is in lattice units.

mod coefficients;
mod cpu;
pub mod darcy;
mod face_values;
pub mod gpu;
mod memory;
mod parked;
pub mod pores;
mod problem;
mod processor;
#[cfg(test)]
mod scene;
mod start;
pub mod suspension;
#[cfg(test)]
mod tests;

use std::ops::Range;

use glam::DVec3;
use serde::{Deserialize, Serialize};

pub use crate::physics::Coefficient;
pub use coefficients::{
    CellCoefficients, CoefficientProgram, Coefficients, added_rates, resisting_force,
};
pub use cpu::MOST_CELLS_PER_LAYER;
pub use memory::{check_host_memory, host_memory};
pub use parked::Parked;
pub use problem::{FaceValues, Problem, Stage};
pub use processor::Processor;
pub use start::{Shift, Start, start, start_shifted};
use suspension::Particles;

use crate::error::{Error, Result};
use crate::fields::{FieldSet, FieldValues};

/// Sums and extremes over fluid cells.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// Σ φu.
    pub flux: DVec3,
    pub pressure: f64,
    pub void_fraction: f64,
    pub solid_force: DVec3,
    pub largest_void_fraction: f64,
    /// Infinite if a cell holds something that is not a number.
    pub largest_speed_squared: f64,
    pub fastest_cell: usize,
}

impl Totals {
    /// Counts one cell.
    #[inline(always)]
    fn add(&mut self, cell: usize, void_fraction: f64, velocity: DVec3, pressure: f64) {
        self.flux += void_fraction * velocity;
        self.pressure += pressure;
        self.void_fraction += void_fraction;
        if void_fraction > self.largest_void_fraction {
            self.largest_void_fraction = void_fraction;
        }
        let speed_squared = velocity.length_squared();
        let speed_squared =
            if (speed_squared + pressure).is_finite() { speed_squared } else { f64::INFINITY };
        if speed_squared > self.largest_speed_squared {
            self.largest_speed_squared = speed_squared;
            self.fastest_cell = cell;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.flux += other.flux;
        self.solid_force += other.solid_force;
        self.pressure += other.pressure;
        self.void_fraction += other.void_fraction;
        self.largest_void_fraction = self.largest_void_fraction.max(other.largest_void_fraction);
        if other.largest_speed_squared > self.largest_speed_squared {
            self.largest_speed_squared = other.largest_speed_squared;
            self.fastest_cell = other.fastest_cell;
        }
    }
}

/// A cheap look at the state, reduced where the state lives.
#[derive(Debug)]
pub struct Survey {
    /// Kept apart, so that the order of summation does not depend on threads, slabs or ranks.
    pub layers: Vec<Totals>,
    /// The observed fields.
    pub monitored: FieldValues,
    /// What the walls of each of those cells bear, if [`Problem::weighs_bodies`].
    pub wall_forces: Vec<DVec3>,
}

impl Survey {
    /// Of parts that follow each other.
    fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        let monitored = FieldValues::zeros(FieldSet::observed(), 0);
        let mut whole = Self { layers: Vec::new(), monitored, wall_forces: Vec::new() };
        for part in parts {
            whole.layers.extend(part.layers);
            whole.monitored.append(&part.monitored);
            whole.wall_forces.extend(part.wall_forces);
        }
        whole
    }
}

/// In bytes.
#[derive(Debug, Clone, Copy)]
pub struct Footprint {
    pub stored: u64,
    /// The distinct memory that one step reads or writes.
    pub touched: u64,
}

/// Solves −∇·(k∇p) = r on the stored cells, for the levels that it was given.
pub trait Poisson<T> {
    /// Turns r into p in the rank's own cells, as [`crate::multigrid::Multigrid::solve`] does.
    fn solve(&mut self, values: &mut [T], tolerance: f64, most: usize) -> Result<Option<usize>>;
}

/// Gives the fields of [`Problem::state`] in a run of cells.
pub type StateSource<'a> = dyn FnMut(Range<usize>) -> Result<FieldValues> + 'a;

/// Steps the layers of one rank. Cells are numbered through the whole grid, and runs of them are
/// those of [`crate::model::Grid::chunks`].
pub trait Engine: Send {
    /// Replaces the state. It must be called before anything else.
    fn load(&mut self, step: u64, source: &mut StateSource) -> Result<()>;
    fn advance(&mut self, steps: u64) -> Result<()>;
    /// Like [`Self::advance`], when more steps are likely to follow. A device need not have done these
    /// on return, and stays at work during the next survey.
    fn launch(&mut self, steps: u64) -> Result<()> {
        self.advance(steps)
    }
    /// `monitored` are cells of this rank, in rising order.
    fn survey(&mut self, monitored: &[usize]) -> Result<Survey>;
    /// Any of the observed fields and of the state. All is zero in a solid.
    fn read(&mut self, fields: FieldSet, cells: Range<usize>) -> Result<FieldValues>;
    /// Replaces the medium by one with the same solids and [`Coefficients::has_layout_of`] the old. What
    /// particles have given it stays.
    fn set_coefficients(&mut self, coefficients: &Coefficients) -> Result<()>;
    /// If its problem has a suspension.
    fn particles(&mut self) -> Result<&mut dyn Particles> {
        Err(no_particles())
    }
    fn footprint(&self) -> Footprint;
}

fn no_particles() -> Error {
    Error::run("the engine holds no particles. Set the run up anew.")
}
