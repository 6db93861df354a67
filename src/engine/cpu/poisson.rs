//! The multigrid on the CPU's threads, with no flow beside it.

use super::thread_pool;
use crate::engine::Poisson;
use crate::error::Result;
use crate::model::Real;
use crate::multigrid::graph::{Graph, GraphHost};
use crate::multigrid::{Array, Multigrid};
use crate::ranks::Ranks;

pub struct HostPoisson<T> {
    pool: rayon::ThreadPool,
    host: GraphHost<T>,
}

impl<T: Real> HostPoisson<T> {
    pub fn new(graphs: Vec<Graph<T>>, threads: usize, ranks: &Ranks) -> Result<Self> {
        Ok(Self { pool: thread_pool(threads)?, host: GraphHost::new(graphs, ranks) })
    }
}

impl<T: Real> Poisson<T> for HostPoisson<T> {
    fn solve(&mut self, values: &mut [T], tolerance: f64, most: usize) -> Result<Option<usize>> {
        self.host.stored_mut(Array::Source)[..values.len()].copy_from_slice(values);
        let iterations = self.pool.install(|| self.host.solve(tolerance, most))?;
        values.copy_from_slice(&self.host.stored(Array::Solution)[..values.len()]);
        Ok(iterations)
    }
}
