//! A case as a program holds it.

use std::path::Path;

use crate::case::Source;
use crate::error::Error;

/// The description of a flow, in the format of a case file. It is checked when a
/// [`Simulation`](crate::Simulation) is made of it.
///
/// ```
/// let mut case = vanse::Case::open("ergun-column")?;
/// case.set("constants.U", "0.01")?;
/// # Ok::<(), vanse::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Case(pub(super) Source);

impl Case {
    /// Reads a case file, or takes the built-in case of that name.
    pub fn open(path_or_name: impl AsRef<Path>) -> Result<Self, Error> {
        Source::open(path_or_name.as_ref()).map(Self)
    }

    /// Parses the text of a case file. Paths in it are relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Source::from_text("case", "the case", text, Path::new(".")).map(Self)
    }

    /// Overrides a key such as `time.end`, as `--set` does. A value that is not TOML is taken as text.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        self.0.set_for(&format!("{key}={value}"), &format!("{key} = {value}"))
    }
}
