//! An image in memory, and its transport properties.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use super::to_json;
use crate::case::{Grey, ImageFile, Input, Pores, Zone};
use crate::error::Error;
use crate::formats::element::Element;
use crate::formats::volume::{Data, Volume};
use crate::model::{AXIS_NAMES, Named};
use crate::ranks::Ranks;
use crate::results::summary::Status;
use crate::run::Run;
use crate::scan::diffusivity::{self, Observer, Potential};
use crate::scan::{
    MOST_REFINEMENT, Sample, Samples, Settings, Surroundings, VoxelSize, permeability,
};
use crate::simulation::Options;
use crate::text::suggest;

/// How a permeability is measured.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PermeabilityOptions {
    /// The direction of the flow: 0, 1 or 2. By default z, or x for a single slice.
    pub axis: Option<usize>,
    /// For [`Scan::permeability`]: every axis in its place, which gives a periodic sample's whole tensor.
    pub all_axes: bool,
    /// What lies around the sample: `auto`, `periodic`, `symmetric` or `sealed`.
    pub boundary: String,
    /// The estimated relative error of the permeability at which to stop.
    pub tolerance: f64,
    /// The cells along a voxel's edge, from 1 to 16.
    pub refine: usize,
    /// The collision's Λ, which places the walls. By default 1/8.
    pub magic: Option<f64>,
    /// For [`Scan::permeability`]: whether its JSON has a `history`, with the permeability by the step.
    pub history: bool,
    /// Where to run.
    pub engine: Options,
}

impl Default for PermeabilityOptions {
    fn default() -> Self {
        Self {
            axis: None,
            all_axes: false,
            boundary: "auto".into(),
            tolerance: 1e-4,
            refine: 1,
            magic: None,
            history: false,
            engine: Options::default(),
        }
    }
}

/// How a diffusivity is measured. The fields are as in [`PermeabilityOptions`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DiffusivityOptions {
    /// The direction of the gradient.
    pub axis: Option<usize>,
    /// Every axis in its place.
    pub all_axes: bool,
    /// By default `symmetric`.
    pub boundary: String,
    /// By default 10⁻⁶.
    pub tolerance: f64,
    /// The cells along a voxel's edge.
    pub refine: usize,
    /// For the voxels with each range of values. With any, the result is the effective conductivity.
    pub conductivities: Vec<(RangeInclusive<f64>, f64)>,
    /// Where to run.
    pub engine: Options,
}

impl Default for DiffusivityOptions {
    fn default() -> Self {
        Self {
            axis: None,
            all_axes: false,
            boundary: "symmetric".into(),
            tolerance: diffusivity::TOLERANCE,
            refine: 1,
            conductivities: Vec::new(),
            engine: Options::default(),
        }
    }
}

/// The values of an image, with x fastest and z slowest.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Voxels<'a> {
    /// True in the pores.
    Bool(&'a [bool]),
    /// Labels or grey values.
    U8(&'a [u8]),
    /// Likewise.
    U16(&'a [u16]),
    /// Likewise.
    F64(&'a [f64]),
}

/// An image, and what its values mean. Unless told otherwise, pore is `true`, or else 0.
///
/// ```
/// use vanse::{Scan, Voxels};
///
/// // Straight pores of the value 7 take a quarter of the image, and have no tortuosity.
/// let values: Vec<u8> = (0..8 * 8).map(|voxel| if voxel < 16 { 7 } else { 200 }).collect();
/// let scan = Scan::new(Voxels::U8(&values), &[8, 8], 1e-6)?.otsu(false);
/// let found: serde_json::Value =
///     serde_json::from_str(&scan.diffusivity(&Default::default(), || true)?).unwrap();
/// assert!((found["relative_diffusivity"]["x"].as_f64().unwrap() - 0.25).abs() < 1e-9);
/// # Ok::<(), vanse::Error>(())
/// ```
pub struct Scan {
    volume: Volume,
    voxel_size: f64,
    pores: Option<Pores>,
    grey: Vec<Grey>,
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("shape", &self.volume.shape).finish_non_exhaustive()
    }
}

fn unusable(cause: String) -> Error {
    Error::input(format!("cannot use the image: {cause}."))
}

fn zone(values: &RangeInclusive<f64>) -> Zone {
    Zone { low: *values.start(), high: *values.end() }
}

fn axes(samples: &Samples, axis: Option<usize>, all_axes: bool) -> Result<Vec<usize>, Error> {
    let name = |axis: usize| {
        AXIS_NAMES.get(axis).copied().ok_or(Error::input("the axis must be 0, 1 or 2."))
    };
    samples.axes(if all_axes { Some("all") } else { axis.map(name).transpose()? })
}

/// Asks a program whether to go on, and shows it nothing.
struct Asking<F>(F);

impl<F: FnMut() -> bool> Observer for Asking<F> {
    fn keep_going(&mut self) -> bool {
        self.0()
    }

    fn show(&mut self, _: &Sample, _: usize, _: &Potential) -> Result<(), Error> {
        Ok(())
    }
}

impl Scan {
    /// `shape` has the voxels along x, y and perhaps z. Their edge is in metres.
    pub fn new(voxels: Voxels, shape: &[usize], voxel_size: f64) -> Result<Self, Error> {
        if !(voxel_size > 0.0 && voxel_size.is_finite()) {
            return Err(Error::input("the voxel size must be a length above 0, in metres."));
        }
        let (element, bytes) = match voxels {
            Voxels::Bool(values) => (Element::BOOL, values.iter().copied().map(u8::from).collect()),
            Voxels::U8(values) => (Element::BYTE, values.to_vec()),
            Voxels::U16(values) => {
                (Element::SHORT, values.iter().flat_map(|value| value.to_le_bytes()).collect())
            }
            Voxels::F64(values) => {
                (Element::DOUBLE, values.iter().flat_map(|value| value.to_le_bytes()).collect())
            }
        };
        let volume = Volume::new(shape, element, Data::Memory(bytes)).map_err(unusable)?;
        Ok(Self { volume, voxel_size, pores: None, grey: Vec::new() })
    }

    /// Keeps some voxels along each axis.
    pub fn crop(self, voxels: &[Range<usize>]) -> Result<Self, Error> {
        Ok(Self { volume: self.volume.cropped(voxels).map_err(unusable)?, ..self })
    }

    /// Makes the voxels of this value pore.
    pub fn pore(self, value: f64) -> Self {
        Self { pores: Some(Pores::Equal(value)), ..self }
    }

    /// Makes those below a threshold pore, or if `invert` those from it up.
    pub fn threshold(self, threshold: f64, invert: bool) -> Self {
        Self { pores: Some(Pores::at_threshold(threshold, invert)), ..self }
    }

    /// The same, with Otsu's threshold.
    pub fn otsu(self, invert: bool) -> Self {
        Self { pores: Some(Pores::Otsu { is_inverted: invert }), ..self }
    }

    /// Makes the voxels with some values porous themselves, for the permeability. Theirs is in m².
    pub fn grey(mut self, values: RangeInclusive<f64>, porosity: f64, permeability: f64) -> Self {
        self.grey.push(Grey { zone: zone(&values), porosity, permeability });
        self
    }

    fn file(&self) -> ImageFile {
        ImageFile {
            input: Input { path: "image".into(), ..Input::default() },
            hints: Default::default(),
            stretch: true,
            pores: self.pores,
            zones: self.grey.iter().map(|grey| grey.zone).collect(),
            scale: None,
        }
    }

    fn samples(
        &self,
        file: &ImageFile,
        boundary: &str,
        refinement: usize,
    ) -> Result<Samples, Error> {
        let unknown = || {
            let suggestion = suggest(boundary, &Surroundings::names());
            Error::input(format!("the boundary cannot be `{boundary}`. {suggestion}"))
        };
        if !(1..=MOST_REFINEMENT).contains(&refinement) {
            return Err(Error::input(format!("`refine` must be from 1 to {MOST_REFINEMENT}.")));
        }
        let surroundings = Surroundings::from_name(boundary).ok_or_else(unknown)?;
        let settings =
            Settings { voxel_size: VoxelSize::Given(self.voxel_size), surroundings, refinement };
        Samples::new("the image", &self.volume, file, settings, Ranks::SOLO)
    }

    pub(super) fn measure_permeability(
        &self,
        options: &PermeabilityOptions,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<permeability::Outcome, Error> {
        Grey::fault(&self.grey).map_or(Ok(()), |fault| Err(unusable(fault)))?;
        let samples = self.samples(&self.file(), &options.boundary, options.refine)?;
        let settings = permeability::Settings {
            tolerance: options.tolerance,
            tau: None,
            magic: options.magic,
            grey: self.grey.clone(),
            engine: options.engine.clone(),
        };
        let axes = axes(&samples, options.axis, options.all_axes)?;
        let outcome = permeability::measure(&samples, &axes, &settings, &mut |_, plan| {
            let mut run = Run::new(plan, None)?;
            run.history = options.history.then(Default::default);
            run.execute(&mut |_| !keep_going()).map(|summary| (run, summary))
        })?;
        let status = outcome.status;
        match outcome.runs.values().find_map(|summary| summary.message.clone()) {
            _ if status == Status::Steady => Ok(outcome),
            Some(message) => Err(Error::Diverged(message)),
            None => Err(Error::run(format!(
                "the flow did not reach its steady state: the run was {status}."
            ))),
        }
    }

    /// The JSON of `vanse permeability --json`, whose `warnings` are for the user to see. It asks
    /// `keep_going` a few times per second, and fails if that says no.
    pub fn permeability(
        &self,
        options: &PermeabilityOptions,
        keep_going: impl FnMut() -> bool,
    ) -> Result<String, Error> {
        to_json(&self.measure_permeability(options, keep_going)?)
    }

    /// The JSON of `vanse diffusivity --json`. It asks `keep_going` before each of its few solves.
    pub fn diffusivity(
        &self,
        options: &DiffusivityOptions,
        keep_going: impl FnMut() -> bool,
    ) -> Result<String, Error> {
        if !self.grey.is_empty() {
            return Err(Error::input(
                "the porosity and the permeability of grey voxels do not tell how they conduct. Give them a \
                 conductivity in place of those.",
            ));
        }
        let conductivities = options.conductivities.iter();
        let settings = diffusivity::Settings {
            tolerance: options.tolerance,
            conductivities: conductivities.map(|(values, value)| (zone(values), *value)).collect(),
            engine: options.engine.clone(),
        };
        let mut file = self.file();
        settings.apply_to(&mut file)?;
        let samples = self.samples(&file, &options.boundary, options.refine)?;
        let axes = axes(&samples, options.axis, options.all_axes)?;
        settings.check(&samples)?;
        to_json(&diffusivity::measure(&samples, &axes, &settings, &mut Asking(keep_going))?)
    }
}
