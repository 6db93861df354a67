//! Files that belong together: a folder, or a name with `*` in it.

use std::path::{Path, PathBuf};

use super::Parsed;

/// Orders numbers by their value, so that `2` comes before `10`.
fn natural_key(name: &str) -> Vec<(usize, String)> {
    let parts = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let part = |bytes: &[u8]| match String::from_utf8_lossy(bytes) {
        digits if bytes[0].is_ascii_digit() => {
            (digits.trim_start_matches('0').len(), digits.trim_start_matches('0').to_owned())
        }
        letters => (usize::MAX, letters.into_owned()),
    };
    parts.map(part).collect()
}

/// The visible files of a folder that pass a test, in natural order.
pub fn in_folder(folder: &Path, wanted: impl Fn(&str) -> bool) -> Parsed<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(Path::new(".").join(folder)).map_err(|cause| cause.to_string())?;
    let mut names: Vec<_> =
        entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.retain(|name| !name.starts_with('.') && wanted(name));
    names.sort_by_cached_key(|name| (natural_key(name), name.clone()));
    Ok(names.iter().map(|name| folder.join(name)).collect())
}

/// The files that a path stands for. `*` stands for a number, as it does in LAMMPS.
pub fn expand(path: &Path) -> Parsed<Vec<PathBuf>> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let Some((start, end)) = name.split_once('*') else {
        return std::fs::metadata(path)
            .map(|_| vec![path.to_owned()])
            .map_err(|cause| format!("{cause}. Paths in a case are relative to the case file"));
    };
    let is_number =
        |middle: &str| !middle.is_empty() && middle.bytes().all(|byte| byte.is_ascii_digit());
    let files = in_folder(path.parent().unwrap_or(Path::new("")), |name| {
        name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end)).is_some_and(is_number)
    })?;
    if files.is_empty() {
        Err("no file has that name, with a whole number in place of the `*`".into())
    } else {
        Ok(files)
    }
}
