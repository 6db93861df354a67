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

/// Orders files that are named by evenly spaced places, such as `z-0.5`, `z0.0` and `z0.5`.
pub fn by_even_places(paths: &[PathBuf]) -> Option<Vec<PathBuf>> {
    let place = |path: &PathBuf| {
        let stem = path.file_stem()?.to_str()?.trim_end_matches(|c: char| !c.is_ascii_digit());
        let before = stem.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        let size: f64 = stem[before.len()..].parse().ok()?;
        let name = before.trim_end_matches(['-', '+']).to_owned();
        Some((name, if before.ends_with('-') { -size } else { size }, path.clone()))
    };
    let mut places: Vec<_> = paths.iter().map(place).collect::<Option<_>>()?;
    // A minus that all of them have is a hyphen.
    if places.iter().all(|(_, place, _)| place.is_sign_negative()) {
        places.iter_mut().for_each(|(_, place, _)| *place = -*place);
    }
    places.sort_by(|one, other| one.1.total_cmp(&other.1));
    let step = places.get(1)?.1 - places[0].1;
    let is_even = places
        .windows(2)
        .all(|pair| pair[0].0 == pair[1].0 && (pair[1].1 - pair[0].1 - step).abs() < 1e-6 * step);
    is_even.then(|| places.into_iter().map(|(_, _, path)| path).collect())
}

/// The last in a file's name.
pub fn last_number(path: &Path) -> Option<f64> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.rsplit(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok())
}

/// Whether a name has a whole number in place of each `*` of a pattern.
fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, end)) = pattern.split_once('*') else { return name == pattern };
    name.strip_prefix(start).is_some_and(|rest| {
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        (1..=digits).any(|length| fits(&rest[length..], end))
    })
}

/// The files that a path stands for. `*` stands for a number, as it does in LAMMPS.
pub fn expand(path: &Path) -> Parsed<Vec<PathBuf>> {
    let pattern = path.file_name().unwrap_or_default().to_string_lossy();
    match pattern.matches('*').count() {
        0 => {
            return std::fs::metadata(path).map(|_| vec![path.to_owned()]).map_err(|cause| {
                format!("{cause}. Paths in a case are relative to the case file")
            });
        }
        1 | 2 => {}
        _ => return Err("a name may have one `*` for the step, and one for the processor".into()),
    }
    let files = in_folder(path.parent().unwrap_or(Path::new("")), |name| fits(name, &pattern))?;
    if files.is_empty() {
        Err("no file has that name, with a whole number in place of the `*`".into())
    } else {
        Ok(files)
    }
}
