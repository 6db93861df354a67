//! The permeability of an image in memory.

use super::scan::{PermeabilityOptions, Scan, Voxels};
use crate::error::Error;
use crate::scan::ByAxis;

/// What [`permeability`] found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Permeability {
    /// The share of the voxels that are pore.
    pub porosity: f64,
    /// In m². Zero if no path leads through the sample.
    pub permeability: f64,
    /// The share of the voxels through which such a path leads.
    pub connected_porosity: f64,
    /// The area of the pores' walls per volume of the sample, in 1/m.
    pub specific_surface: f64,
}

/// Measures the permeability of an image whose pore voxels are true, with x fastest and z slowest.
/// It asks `keep_going` a few times per second, and fails if that says no. Warnings go to the
/// `log` crate; [`Scan::permeability`] returns them, with all else that can be measured.
///
/// ```
/// // A slit of width h between plates a period apart has k = h³/(12 period).
/// let pores: Vec<bool> = (0..4 * 24).map(|voxel| voxel / 4 >= 4).collect();
/// let found = vanse::permeability(&pores, &[4, 24], 1e-6, &Default::default(), || true)?;
/// assert!((found.permeability / (20f64.powi(3) / 12.0 / 24.0 * 1e-12) - 1.0).abs() < 0.002);
/// # Ok::<(), vanse::Error>(())
/// ```
pub fn permeability(
    pores: &[bool],
    shape: &[usize],
    voxel_size: f64,
    options: &PermeabilityOptions,
    keep_going: impl FnMut() -> bool,
) -> Result<Permeability, Error> {
    let options = PermeabilityOptions { all_axes: false, ..options.clone() };
    let scan = Scan::new(Voxels::Bool(pores), shape, voxel_size)?;
    let outcome = scan.measure_permeability(&options, keep_going)?;
    outcome.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let only = |by_axis: ByAxis<f64>| by_axis.into_values().next().unwrap_or_default();
    Ok(Permeability {
        porosity: outcome.porosity,
        permeability: only(outcome.permeability),
        connected_porosity: only(outcome.connected_porosity),
        specific_surface: outcome.specific_surface,
    })
}
