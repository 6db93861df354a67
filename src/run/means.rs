//! The time averages of the fields, and their fluctuations, in SI units.

use crate::engine::{CellState, host_memory};
use crate::error::{Error, Result};
use crate::simulation::Solver;
use crate::text;

/// Of one cell. Its layout is part of the checkpoint's format.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct CellMeans {
    pub velocity: [f64; 3],
    pub pressure: f64,
    pub void_fraction: f64,
    /// Of the velocity's components and of the pressure.
    pub variances: [f64; 4],
}

impl CellMeans {
    /// Welford's update, which keeps the digits of a small fluctuation on a large mean. `share` is
    /// one over the samples, this one included.
    fn add(&mut self, state: &CellState, share: f64) {
        let means = self.velocity.iter_mut().chain([&mut self.pressure]);
        let values = state.velocity.iter().chain([&state.pressure]);
        for ((mean, variance), value) in means.zip(&mut self.variances).zip(values) {
            let deviation = value - *mean;
            *mean += share * deviation;
            *variance = (1.0 - share) * (*variance + share * deviation * deviation);
        }
        self.void_fraction += share * (state.void_fraction - self.void_fraction);
    }
}

/// For this rank's cells. It is empty before the first sample.
#[derive(Default)]
pub struct Means(pub Vec<CellMeans>);

impl Means {
    fn make_room(&mut self, cells: usize, ranks_on_node: usize) -> Result<()> {
        let bytes = (cells * size_of::<CellMeans>()) as u64;
        let fits = host_memory().is_none_or(|free| bytes * (ranks_on_node as u64) < free);
        if !fits || self.0.try_reserve_exact(cells).is_err() {
            return Err(Error::run(format!(
                "the time averages need {} of memory, and that is not free. Resume the run where there is \
                 more, or on more machines.",
                text::bytes(bytes)
            )));
        }
        self.0.resize(cells, CellMeans::default());
        Ok(())
    }

    /// Takes the present fields as the sample with a number, counted from one.
    pub fn add(&mut self, solver: &mut Solver, number: u64) -> Result<()> {
        let cells = solver.grid().cells_of(&solver.plan.ranks.layers(&solver.grid()));
        if self.0.is_empty() {
            self.make_room(cells.len(), solver.plan.ranks.ranks_on_node())?;
        }
        solver.fields(|first, states| {
            let means = &mut self.0[first - cells.start..];
            means
                .iter_mut()
                .zip(&states)
                .for_each(|(means, state)| means.add(state, (number as f64).recip()));
            Ok(())
        })
    }
}
