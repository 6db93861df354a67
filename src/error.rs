//! The one error type, split by whose move is next.

use std::path::Path;

/// Why something could not be done. The message names the cause and the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[cfg_attr(feature = "mpi", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Error {
    /// The case, a file or an argument is wrong. The command exits with status 2.
    #[error("{0}")]
    Input(String),
    /// The run itself failed: a lost device, a full disk. The command exits with 1.
    #[error("{0}")]
    Run(String),
    /// The state is no flow any more. The command exits with 1.
    #[error("{0}")]
    Diverged(String),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn exit_status(&self) -> u8 {
        if matches!(self, Self::Input(_)) { 2 } else { 1 }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self::Run(message.into())
    }

    pub(crate) fn reading(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Run(format!(
            "cannot write {}: {cause}\nCheck the free space and the permissions there, or choose \
             another folder with --out. Results written earlier are intact.",
            path.display()
        ))
    }
}
