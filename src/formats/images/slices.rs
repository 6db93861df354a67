//! A folder of pictures, stacked along z in the natural order of their names.

use std::path::{Path, PathBuf};

use super::{Hints, picture, tiff_stack};
use crate::formats::format::Format;
use crate::formats::source::Source;
use crate::formats::volume::{Data, Volume};
use crate::formats::{Parsed, series};

/// Scanners put previews in BMP beside their slices, so those count only where there is nothing else.
fn slices_in(folder: &Path) -> Parsed<Vec<PathBuf>> {
    let all = series::in_folder(folder, |_| true)?;
    for kinds in [&["tif", "tiff", "png"][..], &["bmp"]] {
        let is_slice = |path: &&PathBuf| kinds.contains(&Source::plain(path).extension().as_str());
        let slices: Vec<_> = all.iter().filter(is_slice).cloned().collect();
        if !slices.is_empty() {
            return Ok(slices);
        }
    }
    let is_zarr = [".zarray", ".zgroup", "zarr.json"].iter().any(|name| folder.join(name).exists());
    let middle = all.get(all.len() / 2).filter(|path| path.is_file());
    Err(match middle.map(|path| (path, Source::open(path).and_then(|source| Format::of(&source)))) {
        _ if is_zarr => "it is a Zarr store, which is not read. Convert it in Python: import numpy, zarr; numpy.save(\"image.npy\", zarr.open(\"FOLDER\")[:].T)".into(),
        Some((path, Err(cause))) => format!("{}: {cause}", path.display()),
        _ => "it is a folder without TIFF, PNG or BMP slices. Name the file itself".into(),
    })
}

fn slice(path: &Path, hints: &Hints, is_alone: bool) -> Parsed<Volume> {
    let source = Source::open(path)?;
    match Format::of(&source)? {
        Format::Tiff => tiff_stack::read(&source, hints, is_alone),
        Format::Png | Format::Bmp => picture::read(&source, hints),
        other => Err(other.misplaced("a slice")),
    }
}

/// Numbers that do not rise evenly tell of a slice that was lost, or of a file that is none.
fn doubt_numbers(paths: &[PathBuf]) -> Option<String> {
    let numbers: Vec<_> =
        paths.iter().map(|path| series::last_number(path)).collect::<Option<_>>()?;
    let steps: Vec<f64> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let usual = steps.iter().copied().filter(|&step| step > 0.0).reduce(f64::min)?;
    let at = steps.iter().position(|&step| step != usual)?;
    let [one, other] = [at, at + 1].map(|at| paths[at].file_name().unwrap_or_default().display());
    Some(format!(
        "its numbers jump from {one} to {other}, and these are stacked side by side. Check that no slice is missing"
    ))
}

pub fn read(folder: &Path, hints: &Hints) -> Parsed<Volume> {
    let mut paths = slices_in(folder)?;
    let mut doubt = doubt_numbers(&paths);
    // Numbers that do not count the slices may be their places.
    if doubt.is_some()
        && let Some(ordered) = series::by_even_places(&paths)
    {
        (paths, doubt) = (ordered, None);
    }
    let read = |path: &PathBuf| {
        slice(path, hints, paths.len() == 1).map_err(|cause| format!("{}: {cause}", path.display()))
    };
    let first = read(&paths[0])?;
    let [width, height, mut depth] = first.extent();
    let Volume { element, mut header, data, .. } = first;
    let mut bytes = data.into_bytes()?;
    for path in &paths[1..] {
        let next = read(path)?;
        if next.extent()[..2] != [width, height]
            || next.element != element
            || next.header.directions != header.directions
        {
            return Err(format!(
                "{} has another size, number type or orientation than the first slice. Remove what is not part of the stack",
                path.display()
            ));
        }
        depth += next.extent()[2];
        for doubt in next.header.doubts {
            header.doubts.extend((!header.doubts.contains(&doubt)).then_some(doubt));
        }
        bytes.extend(next.data.into_bytes()?);
    }
    header.doubts.extend(doubt);
    let shape = &[width, height, depth][..if depth == 1 { 2 } else { 3 }];
    Ok(Volume { header, parts: paths, ..Volume::new(shape, element, Data::Memory(bytes))? })
}
