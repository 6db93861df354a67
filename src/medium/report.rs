//! What was read, for the user to check and for a resumed run to recognise.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::case::{Case, Input};
use crate::error::{Error, Result};
use crate::formats::{completed, hash, series};
use crate::ranks::Ranks;

#[derive(Debug, Clone, Default)]
pub struct Report {
    /// The SHA-256 of each file.
    pub inputs: BTreeMap<String, String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// An error about a file that points at the key that names it.
pub fn unreadable(case: &Case, input: &Input, path: &Path, cause: &str) -> Error {
    case.source.error(
        input.key.clone(),
        format!("cannot use {}: {}", path.display(), completed(cause, path)),
    )
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The files that an input stands for.
pub fn files(case: &Case, input: &Input) -> Result<Vec<PathBuf>> {
    series::expand(&input.path).map_err(|cause| unreadable(case, input, &input.path, &cause))
}

/// The frame that an input asks for, by default the last.
pub fn frame(case: &Case, input: &Input, count: usize) -> Result<usize> {
    let index = input.frame.unwrap_or(-1);
    let index = if index < 0 { index.saturating_add(count as i64) } else { index };
    let missing = || {
        unreadable(
            case,
            input,
            &input.path,
            &format!(
                "it has {count} frame(s), counted from 0, so there is no frame {}",
                input.frame.unwrap_or(0)
            ),
        )
    };
    usize::try_from(index).ok().filter(|&index| index < count).ok_or_else(missing)
}

impl Report {
    /// Warns of what a reader has said about a file, once.
    pub fn doubt(&mut self, name: &str, doubts: impl IntoIterator<Item = String>) {
        for warning in doubts.into_iter().map(|doubt| format!("{name}: {doubt}.")) {
            self.warnings.extend((!self.warnings.contains(&warning)).then_some(warning));
        }
    }

    pub fn record<'a>(
        &mut self,
        paths: impl IntoIterator<Item = &'a PathBuf>,
        ranks: &Ranks,
    ) -> Result<()> {
        let mut hashes = Vec::new();
        for path in paths.into_iter().filter(|path| ranks.is_first() && path.is_file()) {
            let name = path.display().to_string();
            if !self.inputs.contains_key(&name)
                && hashes.last().is_none_or(|(last, _)| *last != name)
            {
                hashes.push((
                    name,
                    hash::of_file(path).map_err(|cause| Error::reading(path, cause))?,
                ));
            }
        }
        self.inputs.extend(ranks.gather(hashes)?.concat());
        Ok(())
    }
}
