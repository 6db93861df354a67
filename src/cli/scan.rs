//! What `permeability` and `diffusivity` share: the flags that say how to read an image.

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;

use super::args::{OutputArgs, count};
use super::console::Console;
use crate::case::{ImageFile, Input, Pores, Zone, parse_axes, parse_dtype};
use crate::error::{Error, Result};
use crate::formats::completed;
use crate::formats::element::Element;
use crate::formats::header::Axes;
use crate::formats::images::{Hints, read_volume};
use crate::run::{Earlier, Folder};
use crate::scan::{
    ByAxis, MOST_REFINEMENT, Refinement, Samples, Settings, Surroundings, VoxelSize,
};

pub const PERMEABILITY_FILE: &str = "permeability.json";

#[derive(Args)]
pub struct ImageArgs {
    /// An image: TIFF, PNG, BMP or a folder of those, NumPy, HDF5, MATLAB, NRRD, MetaImage, Avizo, VTK, raw or text
    image: PathBuf,
    /// The direction of the transport [default: z, or x for a single slice]
    #[arg(long, ignore_case = true, value_parser = ["x", "y", "z", "all"])]
    pub axis: Option<String>,
    /// The voxels of a raw file along each axis; x is fastest
    #[arg(long, value_delimiter = ',', value_name = "NX,NY,NZ", value_parser = count)]
    shape: Option<Vec<usize>>,
    /// The number type of a raw file, as uint16, or >uint16 for big-endian [default: uint8]
    #[arg(long, value_parser = parse_dtype)]
    dtype: Option<Element>,
    /// The array to take from a file that has several
    #[arg(long, value_name = "NAME")]
    array: Option<String>,
    /// The channel to take from an image that has several, from 0
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
    /// The voxels to keep along each of the image's own axes, from 0 and without the end: 0:100,50:150,:
    #[arg(long, allow_hyphen_values = true, value_delimiter = ',', value_name = "FIRST:END,…", value_parser = voxel_range)]
    crop: Option<Vec<Range<usize>>>,
    /// What the image's axes are, in its own order; a minus flips one [default: as its header says, or xyz]
    #[arg(long, allow_hyphen_values = true, value_parser = |text: &str| parse_axes(text).ok_or("give x, y and z in some order, as in zyx"))]
    axes: Option<Axes>,
    /// The value of the pore voxels [default: true in a boolean image, and else 0]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, conflicts_with = "threshold")]
    pore: Option<f64>,
    /// Voxels below this are pore; `otsu` finds it from their histogram
    #[arg(long, value_name = "T|otsu", allow_negative_numbers = true, value_parser = threshold)]
    threshold: Option<Pores>,
    /// Voxels from the threshold up are pore
    #[arg(long, requires = "threshold", conflicts_with = "pore")]
    invert: bool,
    /// Split each voxel into N cells along each axis, and report what that changes
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MOST_REFINEMENT as i64))]
    refine: u8,
}

fn voxel_range(text: &str) -> Result<Range<usize>, &'static str> {
    let bound = |text: &str, absent| {
        if text.trim().is_empty() { Some(absent) } else { text.trim().parse().ok() }
    };
    let range = text
        .split_once(':')
        .and_then(|(first, end)| Some(bound(first, 0)?..bound(end, usize::MAX)?));
    range.ok_or("give the first voxel and the end along each axis, from 0 up, as in 0:100,50:150,:")
}

fn threshold(text: &str) -> Result<Pores, &'static str> {
    match text.trim() {
        word if word.eq_ignore_ascii_case("otsu") => Ok(Pores::Otsu { is_inverted: false }),
        number => finite(number).map(Pores::Below).ok_or("give a number, or `otsu`"),
    }
}

pub fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite())
}

/// A value, or a range as in `80..120`, and what follows its `=`.
pub fn zone_and_rest(text: &str) -> Option<(Zone, &str)> {
    let (values, rest) = text.split_once('=')?;
    let (low, high) = values.split_once("..").unwrap_or((values, values));
    // Three dots would pass for a fraction.
    let high = Some(high).filter(|high| !values.contains("...") || !high.starts_with('.'))?;
    Some((Zone { low: finite(low)?, high: finite(high)? }, rest))
}

/// The readers name the keys of a case file, which are options here.
pub fn with_options(message: &str) -> String {
    [
        "array",
        "axes",
        "boundary",
        "channel",
        "conductivity",
        "crop",
        "dtype",
        "invert",
        "pore",
        "refine",
        "shape",
        "threshold",
        "voxel-size",
    ]
    .iter()
    .fold(message.to_owned(), |message, key| {
        message.replace(&format!("`{key}`"), &format!("--{key}"))
    })
}

pub fn error_with_options(error: Error) -> Error {
    match error {
        Error::Input(message) => Error::Input(with_options(&message)),
        other => other,
    }
}

impl ImageArgs {
    pub fn file(&self) -> Result<ImageFile> {
        let path =
            std::path::absolute(&self.image).map_err(|cause| Error::reading(&self.image, cause))?;
        let by_threshold = self.threshold.map(|pores| match pores {
            Pores::Below(limit) => Pores::at_threshold(limit, self.invert),
            _ => Pores::Otsu { is_inverted: self.invert },
        });
        Ok(ImageFile {
            input: Input { path, ..Input::default() },
            hints: Hints {
                array: self.array.clone(),
                shape: self.shape.clone(),
                element: self.dtype,
                crop: self.crop.clone(),
                channel: self.channel,
                axes: self.axes,
            },
            stretch: true,
            pores: self.pore.map(Pores::Equal).or(by_threshold),
            zones: Vec::new(),
            scale: None,
        })
    }

    /// Reads a file that [`Self::file`] gave, and says what it holds.
    pub fn load(
        &self,
        console: &Console,
        file: &ImageFile,
        voxel_size: VoxelSize,
        surroundings: Surroundings,
    ) -> Result<Samples> {
        let path = &file.input.path;
        std::fs::metadata(path).map_err(|cause| Error::reading(&self.image, cause))?;
        let volume = read_volume(path, &file.hints)
            .map_err(|cause| Error::reading(&self.image, completed(&cause, &self.image)))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let settings = Settings { voxel_size, surroundings, refinement: self.refine.into() };
        let samples = Samples::new(&name, &volume, file, settings, console.ranks)?;
        let report = &samples.voxels.report;
        report.notes.iter().for_each(|note| log::info!("{note}"));
        report.warnings.iter().for_each(|warning| log::warn!("{}", with_options(warning)));
        Ok(samples)
    }

    /// By default it is named after the image and the command.
    pub fn open_folder(
        &self,
        console: &Console,
        output: &OutputArgs,
        command: &str,
        planned: &[&str],
    ) -> Result<(Folder, Earlier)> {
        let path = std::path::absolute(&self.image).unwrap_or_default();
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let (path, earlier) = output.destination(&format!("{name}-{command}"));
        Ok((Folder::open(&path, earlier, planned, console.ranks)?, earlier))
    }
}

/// A line of a result.
pub fn line(label: impl AsRef<str>, value: impl std::fmt::Display) -> String {
    format!("{:<29} {value}\n", label.as_ref())
}

pub fn describe_refinement(refinement: Option<&Refinement>) -> String {
    let Some(Refinement { factor, change, .. }) = refinement else { return String::new() };
    let of_axis = |(axis, change): (&&str, &f64)| {
        line(
            format!("refining along {axis}"),
            format!("{:+.2}%, from 1 to {factor} cells per voxel", 100.0 * change),
        )
    };
    change.iter().map(of_axis).collect()
}

pub fn describe_boundary(boundary: &ByAxis<Surroundings>) -> String {
    boundary.iter().map(|(axis, kind)| format!("{kind} in {axis}")).collect::<Vec<_>>().join(", ")
}
