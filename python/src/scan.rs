//! The measurements of an image. Their results cross as JSON.

use pyo3::prelude::*;
use vanse::{DiffusivityOptions, PermeabilityOptions, Scan, Voxels};

use super::{Engine, doubles, options, raise, released};

/// As `_scan.py` makes it.
#[derive(FromPyObject)]
pub struct Image {
    /// Of the NumPy type with this character: `?`, `B`, `H` or `d`.
    values: Vec<u8>,
    kind: char,
    shape: Vec<usize>,
    voxel_size: f64,
    pore: Option<f64>,
    threshold: Option<f64>,
    otsu: bool,
    invert: bool,
}

/// As `_scan.py` makes it. An axis of 3 stands for all.
#[derive(FromPyObject)]
pub struct Method {
    axis: Option<usize>,
    boundary: String,
    tolerance: f64,
    refine: usize,
    engine: Engine,
}

const ALL_AXES: Option<usize> = Some(3);

impl Image {
    fn scan(self) -> PyResult<Scan> {
        let new = |voxels: Voxels| Scan::new(voxels, &self.shape, self.voxel_size).map_err(raise);
        let scan = match self.kind {
            '?' => new(Voxels::Bool(&Vec::from_iter(self.values.iter().map(|&voxel| voxel != 0)))),
            'B' => new(Voxels::U8(&self.values)),
            'H' => new(Voxels::U16(&bytemuck::pod_collect_to_vec(&self.values))),
            _ => new(Voxels::F64(&doubles(&self.values))),
        }?;
        Ok(match (self.pore, self.threshold) {
            _ if self.otsu => scan.otsu(self.invert),
            (_, Some(threshold)) => scan.threshold(threshold, self.invert),
            (Some(pore), _) => scan.pore(pore),
            (None, None) => scan,
        })
    }
}

/// Each of `grey` has the lowest and the highest value, the porosity and the permeability.
#[pyfunction]
pub fn permeability(
    py: Python,
    image: Image,
    method: Method,
    grey: Vec<[f64; 4]>,
    magic: Option<f64>,
    history: bool,
) -> PyResult<String> {
    let mut settings = PermeabilityOptions::default();
    (settings.axis, settings.all_axes) = (method.axis, method.axis == ALL_AXES);
    settings.boundary = method.boundary;
    settings.tolerance = method.tolerance;
    settings.refine = method.refine;
    settings.magic = magic;
    settings.history = history;
    settings.engine = options(method.engine)?;
    let mut scan = image.scan()?;
    for [low, high, porosity, permeability] in grey {
        scan = scan.grey(low..=high, porosity, permeability);
    }
    released(py, |keep_going| scan.permeability(&settings, keep_going))
}

/// Each of `conductivities` has the lowest and the highest value, and the conductivity.
#[pyfunction]
pub fn diffusivity(
    py: Python,
    image: Image,
    method: Method,
    conductivities: Vec<[f64; 3]>,
) -> PyResult<String> {
    let mut settings = DiffusivityOptions::default();
    (settings.axis, settings.all_axes) = (method.axis, method.axis == ALL_AXES);
    settings.boundary = method.boundary;
    settings.tolerance = method.tolerance;
    settings.refine = method.refine;
    settings.conductivities =
        conductivities.iter().map(|&[low, high, value]| (low..=high, value)).collect();
    settings.engine = options(method.engine)?;
    let scan = image.scan()?;
    released(py, |keep_going| scan.diffusivity(&settings, keep_going))
}
