//! The build without MPI.

use super::{Ranks, from_environment, launched};
use crate::error::{Error, Result};

pub struct World;

impl World {
    /// Under an MPI launcher it refuses to be one of several copies, and one of them says why.
    pub fn join() -> (Self, Ranks, Result<()>) {
        let Some(size) = launched().filter(|&size| size > 1) else {
            return (Self, Ranks::SOLO, Ok(()));
        };
        let rank = from_environment(&["OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK"])
            .unwrap_or(0);
        if rank > 0 {
            // The launcher kills the rest as soon as one exits.
            std::thread::sleep(std::time::Duration::from_secs(2));
        }
        let refusal = Error::input(format!(
            "this vanse was built without MPI, so its {size} processes would each run the whole case. Start it \
             without mpirun, or install it with `cargo install --features mpi`."
        ));
        (Self, Ranks { rank, ..Ranks::SOLO }, Err(refusal))
    }

    /// The outcome of the whole run.
    pub fn agree(&self, _: &Ranks, outcome: Result<u8>) -> Result<u8> {
        outcome
    }
}

pub fn gather<T>(_: &Ranks, value: T) -> Result<Vec<T>> {
    Ok(vec![value])
}

/// The only rank is its own neighbour on both sides.
pub fn exchange(_: &Ranks, [down, up]: [Vec<u8>; 2], meanwhile: impl FnOnce()) -> [Vec<u8>; 2] {
    meanwhile();
    [up, down]
}
