//! The effective diffusivity of a segmented image, or its effective conductivity.

use std::ops::Range;

use serde::Serialize;

use super::diffusion::Diffusion;
use super::sample::Description;
use super::{ByAxis, Refinement, Sample, Samples};
use crate::case::{ImageFile, Pores, Zone};
use crate::engine::check_host_memory;
use crate::error::{Error, Result};
use crate::geometry::regions::Region;
use crate::geometry::{Geometry, MOST_STORED_CELLS};
use crate::medium::phases::PORE;
use crate::model::{AXIS_NAMES, Backend, Precision};
use crate::simulation::{Options, Platform};

pub const TOLERANCE: f64 = 1e-6;
/// Of the best conductor over the poorest.
const LARGEST_CONTRAST: f64 = 1e12;
/// Beyond it, f32 loses the weak links of a good conductor that a poor one surrounds.
const LARGEST_CONTRAST_IN_F32: f64 = 1e4;
/// For each cell that conducts, while the multigrid is made.
const BYTES_PER_CELL: usize = 160;
/// Every voxel lies in its zone, or else is a pore that has no right to be there.
const NO_PORES: Pores = Pores::From(f64::NEG_INFINITY);

#[derive(Debug, Clone)]
pub struct Settings {
    pub tolerance: f64,
    /// With none, only the pores conduct. With any, they conduct as 1 if they were named.
    pub conductivities: Vec<(Zone, f64)>,
    pub engine: Options,
}

/// Of the best conductor over the poorest that is no insulator.
fn contrast(conductivities: impl Iterator<Item = f64> + Clone) -> f64 {
    let conducting = conductivities.filter(|&value| value > 0.0);
    conducting.clone().fold(0.0, f64::max) / conducting.fold(f64::INFINITY, f64::min)
}

impl Settings {
    /// Checks them, and gives a file the zones of the conductivities.
    pub fn apply_to(&self, file: &mut ImageFile) -> Result<()> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            return Err(Error::input("the tolerance must lie between 0 and 1, as 1e-6 does."));
        }
        file.zones = self.conductivities.iter().map(|&(zone, _)| zone).collect();
        if let Some(fault) = Zone::fault(&file.zones) {
            return Err(Error::input(format!("cannot use `conductivity`: {fault}.")));
        }
        let values = self.conductivities.iter().map(|&(_, value)| value);
        if values.clone().any(|value| !(value >= 0.0 && value.is_finite()))
            || contrast(values.clone().chain(file.pores.map(|_| 1.0))) > LARGEST_CONTRAST
        {
            return Err(Error::input(format!(
                "each `conductivity` must be 0, or a number above 0 and within {LARGEST_CONTRAST:e} times \
                 the others. Give an insulator 0."
            )));
        }
        if !file.zones.is_empty() {
            file.pores = file.pores.or(Some(NO_PORES));
        }
        Ok(())
    }

    /// Refuses what cannot be measured of the samples of such a file.
    pub fn check(&self, Samples { voxels, .. }: &Samples) -> Result<()> {
        if voxels.file.pores == Some(NO_PORES) && voxels.share_of(PORE) > 0.0 {
            return Err(Error::input(format!(
                "cannot use {}: {}, and {:.2}% of its voxels have no `conductivity`. Give one for each value, with \
             0 for an insulator.",
                voxels.name,
                voxels.levels.listed(),
                100.0 * voxels.share_of(PORE)
            )));
        } else if !voxels.ranks.can_balance(&voxels.grid) {
            return Err(Error::input("each rank needs two layers of voxels. Start fewer ranks."));
        }
        Ok(())
    }
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Properties {
    OfPores {
        porosity: f64,
        connected_porosity: ByAxis<f64>,
        /// D_eff/D.
        relative_diffusivity: ByAxis<f64>,
        /// The porosity over that. Like the next, it is infinite, and `null` in JSON, without a path.
        tortuosity: ByAxis<f64>,
        formation_factor: ByAxis<f64>,
    },
    OfPhases {
        /// In the unit of those that were given.
        effective_conductivity: ByAxis<f64>,
    },
}

#[derive(Debug, Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub properties: Properties,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refinement: Option<Refinement>,
    pub connected: ByAxis<bool>,
    #[serde(flatten)]
    pub sample: Description,
    pub backend: Backend,
    pub iterations: ByAxis<usize>,
    pub warnings: Vec<String>,
}

/// The potential, which falls from 1 to 0 along the sample, in a run of a rank's own cells. It is not a
/// number in those through which no path leads.
pub type Potential<'a> = dyn Fn(Range<usize>) -> Vec<f64> + 'a;

/// Whoever waits for a measurement.
pub trait Observer {
    fn keep_going(&mut self) -> bool;
    /// Of the result along an axis.
    fn show(&mut self, sample: &Sample, axis: usize, potential: &Potential) -> Result<()>;
}

struct Meter<'a> {
    platform: Platform,
    tolerance: f64,
    /// Of each label.
    conductivities: Vec<f64>,
    observer: &'a mut dyn Observer,
}

impl Meter<'_> {
    /// Takes f64 where the contrast needs it, or warns if that is not to be had.
    fn suit_precision(&mut self, given: Option<Precision>) -> Option<String> {
        let contrast = contrast(self.conductivities.iter().copied());
        if contrast <= LARGEST_CONTRAST_IN_F32 {
            return None;
        } else if given.is_none() && self.platform.processor.has_f64() {
            self.platform.precision = Precision::F64;
        }
        (self.platform.precision == Precision::F32).then(|| {
            format!(
                "the conductivities differ by a factor of {contrast:.0e}, and f32 may miss the tolerance \
                 beyond {LARGEST_CONTRAST_IN_F32:e}. Use f64, on the CPU if the GPU lacks it."
            )
        })
    }

    /// The effective conductivity along an axis, and the iterations that it took.
    fn measure(&mut self, sample: &Sample, axis: usize, is_shown: bool) -> Result<(f64, usize)> {
        let Sample { grid, ranks, .. } = sample;
        let Platform { processor, precision, .. } = &self.platform;
        let faces = sample.faces(axis);
        let best = self.conductivities.iter().copied().fold(0.0, f64::max);
        let insulates: Vec<_> =
            self.conductivities.iter().map(|&value| f64::from(value == 0.0)).collect();
        let is_dead = |region: &Region| !region.leads_through(&faces, axis);
        let phases = &sample.phases;
        let (solid, _) = phases.filled(phases.meaning(insulates), &faces, is_dead, ranks)?;
        let geometry = Geometry::new(grid, solid, ranks)?;
        let cells = geometry.own_fluid_cells() + 2 * grid.layer_cells();
        if geometry.fluid_cells() == 0 {
            return Ok((0.0, 0));
        } else if ranks.any(cells > MOST_STORED_CELLS / 2)? {
            return Err(Error::input(
                "over 2³¹ voxels conduct on one rank. Use more ranks, or `crop`.",
            ));
        }
        check_host_memory(grid.shape(), (cells * BYTES_PER_CELL * ranks.ranks_on_node()) as u64)?;
        let resistance =
            phases.meaning(self.conductivities.iter().map(|value| best / value).collect());
        let mut diffusion = processor
            .on_host(|| Ok(Diffusion::new(&geometry, &resistance, &faces, axis, ranks)))?;
        let keep_going = &mut || self.observer.keep_going();
        let (relative, iterations) = match precision {
            Precision::F32 => diffusion.solve::<f32>(processor, self.tolerance, keep_going)?,
            Precision::F64 => diffusion.solve::<f64>(processor, self.tolerance, keep_going)?,
        };
        if is_shown {
            let Diffusion { numbering, departure, .. } = &diffusion;
            self.observer.show(sample, axis, &|cells| {
                let voxels = numbering.voxels(&cells);
                let mut values = vec![f64::NAN; cells.len()];
                for (voxel, departure) in
                    numbering.kept(voxels.clone()).zip(&departure[numbering.before(voxels.start)..])
                {
                    let along = grid.position(numbering.cell(voxel))[axis] as f64 + 0.5;
                    values[voxel - voxels.start] =
                        1.0 + (departure - along) / grid.cells[axis] as f64;
                }
                values
            })?;
        }
        Ok((best * relative, iterations))
    }
}

/// Of samples that have passed [`Settings::check`].
pub fn measure(
    samples: &Samples,
    axes: &[usize],
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let voxels = &samples.voxels;
    let of_zones = settings.conductivities.iter().map(|&(_, value)| value);
    let of_pores = f64::from(voxels.file.pores != Some(NO_PORES));
    let mut meter = Meter {
        platform: Platform::choose(&settings.engine, None, voxels.ranks)?,
        tolerance: settings.tolerance,
        conductivities: [0.0, of_pores].into_iter().chain(of_zones).collect(),
        observer,
    };
    let of_precision = meter.suit_precision(settings.engine.precision);
    let mut found = ByAxis::new();
    let mut before_refining = ByAxis::new();
    let mut iterations = ByAxis::new();
    for (axis, name) in axes.iter().map(|&axis| (axis, AXIS_NAMES[axis])) {
        if samples.refined.is_some() {
            before_refining.insert(name, meter.measure(voxels, axis, false)?.0);
        }
        let (effective, taken) = meter.measure(samples.finest(), axis, true)?;
        found.insert(name, effective);
        iterations.insert(name, taken);
    }
    let over =
        |numerator: f64| found.iter().map(|(&axis, value)| (axis, numerator / value)).collect();
    let connected_porosity = |&axis: &usize| {
        Ok((AXIS_NAMES[axis], voxels.connected_mean(voxels.phases.solid(), axis, &[0.0, 1.0])?))
    };
    Ok(Outcome {
        properties: match settings.conductivities.is_empty() {
            true => Properties::OfPores {
                porosity: voxels.share_of(PORE),
                connected_porosity: axes.iter().map(connected_porosity).collect::<Result<_>>()?,
                relative_diffusivity: found.clone(),
                tortuosity: over(voxels.share_of(PORE).max(f64::MIN_POSITIVE)),
                formation_factor: over(1.0),
            },
            false => Properties::OfPhases { effective_conductivity: found.clone() },
        },
        refinement: samples
            .refined
            .as_ref()
            .map(|_| Refinement::new(samples.settings.refinement, before_refining, &found)),
        connected: found.iter().map(|(&axis, &value)| (axis, value > 0.0)).collect(),
        sample: samples.describe(),
        backend: meter.platform.processor.backend(),
        iterations,
        warnings: voxels.report.warnings.iter().cloned().chain(of_precision).collect(),
    })
}
