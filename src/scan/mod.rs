//! The transport properties of a segmented image.

mod diffusion;
pub mod diffusivity;
pub mod permeability;
mod sample;
mod surface;
mod surroundings;

use std::collections::BTreeMap;

pub use sample::{MOST_REFINEMENT, Sample, Samples, Settings, VoxelSize};
use serde::Serialize;
pub use surroundings::Surroundings;

/// By the name of each axis.
pub type ByAxis<T> = BTreeMap<&'static str, T>;

/// What splitting the voxels has done to a result.
#[derive(Debug, Serialize)]
pub struct Refinement {
    /// The cells along a voxel's edge.
    pub factor: usize,
    /// With one cell for each voxel.
    pub unrefined: ByAxis<f64>,
    /// From that to the result, as a share of the result.
    pub change: ByAxis<f64>,
}

impl Refinement {
    fn new(factor: usize, unrefined: ByAxis<f64>, refined: &ByAxis<f64>) -> Self {
        let change = |(&axis, &refined): (&&'static str, &f64)| {
            let difference = refined - unrefined.get(axis)?;
            Some((axis, if difference == 0.0 { 0.0 } else { difference / refined }))
        };
        Self { factor, change: refined.iter().filter_map(change).collect(), unrefined }
    }
}
