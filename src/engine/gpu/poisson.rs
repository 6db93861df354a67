//! The multigrid on a device, with no flow beside it.

use std::sync::Arc;

use super::multigrid::{Grids, OnDevice};
use super::pipelines::Pipelines;
use super::recorder::Recorder;
use super::{Gpu, graphs};
use crate::engine::Poisson;
use crate::error::Result;
use crate::geometry::Numbering;
use crate::model::{Precision, Real};
use crate::multigrid::graph::Graph;
use crate::multigrid::{Array, Multigrid};
use crate::ranks::Ranks;

pub struct DevicePoisson {
    grids: Grids,
    recorder: Recorder,
}

impl DevicePoisson {
    pub fn new<T: Real>(
        gpu: &Gpu,
        graphs: Vec<Graph<T>>,
        finest: &Arc<Numbering>,
        ranks: &Ranks,
    ) -> Result<Self> {
        gpu.check_precision(Precision::of::<T>())?;
        let no_steps = Pipelines::new(gpu, String::new(), &[]);
        let mut recorder =
            Recorder::new(gpu, no_steps, (finest.layers.count() * size_of::<T>()) as u64);
        Ok(Self { grids: graphs::upload(graphs, finest, 1.0, ranks, &mut recorder)?, recorder })
    }
}

impl<T: Real> Poisson<T> for DevicePoisson {
    fn solve(&mut self, values: &mut [T], tolerance: f64, most: usize) -> Result<Option<usize>> {
        let Self { grids, recorder } = self;
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
        recorder.upload(&grids.array(Array::Source), 0, bytes)?;
        let iterations = OnDevice { grids, recorder }.solve(tolerance, most)?;
        let solution = (&grids.array(Array::Solution), 0..bytes.len() as u64);
        bytes.copy_from_slice(&recorder.download(&[solution])?[0]);
        Ok(iterations)
    }
}
