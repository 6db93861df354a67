//! Reads an image in any format, as a volume.

mod avizo;
mod eclipse;
mod hdf5;
mod keys;
mod matlab;
mod meta_image;
mod npy;
mod nrrd;
mod picture;
mod raw;
mod slices;
mod stored;
mod tiff_description;
mod tiff_pages;
mod tiff_stack;
mod vtk_image;

use std::ops::Range;
use std::path::Path;

use super::element::Element;
use super::format::Format;
use super::header::{Axes, UNTURNED};
use super::source::Source;
use super::volume::Volume;
use super::{Parsed, vtk_legacy, vtk_xml};
use crate::text;

/// What a file may not say about itself, and which part of it is wanted.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    pub array: Option<String>,
    pub channel: Option<usize>,
    pub shape: Option<Vec<usize>>,
    pub element: Option<Element>,
    /// The voxels to keep along each of the file's axes. An end of `usize::MAX` is the file's own.
    pub crop: Option<Vec<Range<usize>>>,
    /// These outrank the file's own.
    pub axes: Option<Axes>,
}

/// Among the arrays of a file, scalars and lists are passed over.
fn is_image(shape: &[usize]) -> bool {
    shape.iter().filter(|&&length| length > 1).count() > 1
}

fn of_file(path: &Path, hints: &Hints) -> Parsed<Volume> {
    let source = Source::open(path)?;
    // Bare voxels may look like anything by chance, so a size that fits their shape decides.
    let as_stored = || raw::raw(Source::plain(path).data()?, hints);
    if source.extension() == "raw"
        && let Ok(volume) = as_stored()
    {
        return Ok(volume);
    }
    match Format::of(&source)? {
        Format::Npy => npy::npy(&source, hints),
        Format::Zip => npy::npz(&source, hints),
        Format::Tiff => tiff_stack::read(&source, hints, true),
        Format::Png | Format::Bmp => picture::read(&source, hints),
        Format::MetaImage => meta_image::read(&source, hints),
        Format::Nrrd => nrrd::read(&source, hints),
        Format::Avizo => avizo::read(&source, hints),
        Format::Hdf5 => hdf5::read(&source, hints),
        Format::Matlab => matlab::read(&source, hints),
        Format::Eclipse => eclipse::read(&source.text()?, hints),
        Format::VtkXml => vtk_image::volume(vtk_xml::read(&source.contents()?)?, hints),
        Format::VtkLegacy => vtk_image::volume(vtk_legacy::read(&source.contents()?)?, hints),
        Format::Binary => raw::raw(source.data()?, hints),
        Format::Text => {
            let text = source.text()?;
            match raw::as_text(&text, hints) {
                // Digits with nothing between them are one byte each.
                Err(cause) if !text.contains(['\n', ' ', ',']) => {
                    raw::raw(source.data()?, hints).map_err(|_| cause)
                }
                outcome => outcome,
            }
        }
        other => as_stored().map_err(|_| other.misplaced("an image")),
    }
}

/// Reads a file, or a folder of slices.
pub fn read_volume(path: &Path, hints: &Hints) -> Parsed<Volume> {
    let mut volume = if path.is_dir() { slices::read(path, hints) } else { of_file(path, hints) }?;
    let spanned =
        |shape: &[usize]| shape.iter().copied().filter(|&count| count > 1).collect::<Vec<_>>();
    if let Some(shape) =
        hints.shape.as_ref().filter(|shape| spanned(shape) != spanned(&volume.shape))
    {
        return Err(format!(
            "its shape is {}, not {}. Only a file without a header needs `shape`",
            text::shape(&volume.shape),
            text::shape(shape)
        ));
    }
    volume.axes = match (hints.axes, volume.header.axes()) {
        (None, own) => own?,
        (Some(given), Ok(own)) if own != UNTURNED && own != given => {
            let own = own.map(|axis| axis.to_string()).concat();
            volume.header.doubts.push(format!(
                "its header has its axes as \"{own}\", and `axes` is taken in their place"
            ));
            given
        }
        (Some(given), _) => given,
    };
    match &hints.crop {
        Some(crop) => volume.cropped(crop),
        None => Ok(volume),
    }
}
