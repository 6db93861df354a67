//! Bytes to arrays and back, one file per format. Nothing here knows any physics.

pub mod checkpoint;
pub mod dem;
pub mod element;
mod foreign;
mod format;
pub mod hash;
pub mod header;
pub mod images;
mod length;
pub mod mesh;
pub mod particle_writer;
pub mod series;
mod source;
mod stl;
#[cfg(test)]
pub mod tests;
pub mod text;
pub mod volume;
mod vtk;
mod vtk_legacy;
pub mod vtk_writer;
mod vtk_xml;

use std::path::Path;

/// The error completes "cannot read FILE: …" with the cause and the remedy.
pub type Parsed<T> = Result<T, String>;

/// A reader's refusal as a sentence. One that ends in a line of code gets the file's path, and no full stop.
pub fn completed(cause: &str, path: &Path) -> String {
    let folder = if path.is_dir() { path } else { path.parent().unwrap_or(path) };
    let quoted = |path: &Path| serde_json::Value::from(path.to_string_lossy()).to_string();
    let is_closed = cause.ends_with('?') || (cause.contains("in Python: ") && cause.ends_with(')'));
    cause.replace("\"FILE\"", &quoted(path)).replace("\"FOLDER\"", &quoted(folder))
        + if is_closed { "" } else { "." }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("it is damaged ({cause}). Copy or export it again")
}

/// Only for a file that ends before what it announces.
fn truncated() -> String {
    "it ends in the middle of its data. It is truncated: copy or export it again".into()
}

fn unread(cause: std::io::Error) -> String {
    if cause.kind() == std::io::ErrorKind::UnexpectedEof { truncated() } else { damaged(cause) }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The array that was asked for, or else the only one.
fn choose(names: &[String], wanted: Option<&str>) -> Parsed<usize> {
    let find = |wanted: &str| names.iter().position(|name| name == wanted);
    let listed = || text::printable(&names.join(", "));
    match (wanted, names) {
        (_, []) => Err("it holds no array of scalars".into()),
        (Some(wanted), _) => find(wanted).ok_or_else(|| {
            format!("it has no array of scalars called `{wanted}`, only {}", listed())
        }),
        (None, [_]) => Ok(0),
        (None, _) => Err(format!("it holds several arrays: {}. Pick one with `array`", listed())),
    }
}
