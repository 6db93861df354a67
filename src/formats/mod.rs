//! Bytes to arrays and back, one file per format. Nothing here knows any physics.

pub mod checkpoint;
pub mod element;
pub mod frames;
pub mod hash;
mod lammps;
mod npy;
pub mod particle_writer;
pub mod particles;
mod raw;
pub mod series;
mod slices;
pub mod stl;
mod table;
#[cfg(test)]
pub mod tests;
pub mod text;
pub mod volume;
mod vtk;
mod vtk_legacy;
pub mod vtk_writer;
mod vtk_xml;

use std::ops::Range;
use std::path::Path;

use element::Element;
use volume::Volume;

/// The error completes "cannot read FILE: …" with the cause and the remedy.
pub type Parsed<T> = Result<T, String>;

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("it is truncated or damaged ({cause}). Copy or export it again")
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The array that was asked for, or else the only one.
fn choose(names: &[String], wanted: Option<&str>) -> Parsed<usize> {
    let find = |wanted: &str| names.iter().position(|name| name == wanted);
    match (wanted, names) {
        (_, []) => Err("it holds no array of scalars".into()),
        (Some(wanted), _) => find(wanted).ok_or_else(|| {
            format!("it has no array of scalars called `{wanted}`, only {}", names.join(", "))
        }),
        (None, [_]) => Ok(0),
        (None, _) => {
            Err(format!("it holds several arrays: {}. Pick one with `array`", names.join(", ")))
        }
    }
}

/// What a file may not say about itself, and which part of it is wanted.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    pub array: Option<String>,
    pub shape: Option<Vec<usize>>,
    pub element: Option<Element>,
    /// The voxels to keep along each of the file's axes. An end of `usize::MAX` is the file's own.
    pub crop: Option<Vec<Range<usize>>>,
}

/// Reads a volume in the format that its name ends with, or a folder of slices.
pub fn read_volume(path: &Path, hints: &Hints) -> Parsed<Volume> {
    let array = hints.array.as_deref();
    let contents = || std::fs::read(path).map_err(|cause| cause.to_string());
    let volume = match extension(path).as_str() {
        _ if path.is_dir() => slices::stack(&series::in_folder(path, |name| slices::is_picture(Path::new(name)))?),
        _ if slices::is_picture(path) => slices::stack(&[path.to_owned()]),
        "npy" => npy::npy(path),
        "npz" => npy::npz(path, array),
        "mhd" | "mha" => raw::meta_image(path),
        "vti" => vtk_xml::read(&contents()?)?.volume(array),
        "vtk" => vtk_legacy::read(&contents()?)?.volume(array),
        kind if kind == "raw" || hints.shape.is_some() => raw::raw(path, hints.shape.as_deref(), hints.element),
        _ => Err("its name does not tell its format. Use .npy, .npz, .raw with a shape, .mhd, .tif, .png, .vti, .vtk, or a folder of slices".into()),
    }?;
    match hints.shape.as_ref().filter(|shape| {
        shape.iter().filter(|&&count| count > 1).ne(volume.shape.iter().filter(|&&count| count > 1))
    }) {
        Some(shape) => Err(format!(
            "its shape is {}, not {}. Only raw files need `shape`",
            crate::text::shape(&volume.shape),
            crate::text::shape(shape)
        )),
        None => match &hints.crop {
            Some(crop) => volume.cropped(crop),
            None => Ok(volume),
        },
    }
}
