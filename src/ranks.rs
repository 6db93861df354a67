//! The processes that share one run.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::model::{Grid, split};

#[derive(Debug, Clone, Copy)]
pub struct Ranks {
    rank: usize,
    size: usize,
}

impl Ranks {
    pub const SOLO: Self = Self { rank: 0, size: 1 };

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_first(&self) -> bool {
        self.rank == 0
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn rank_on_node(&self) -> usize {
        self.rank
    }

    /// The threads that a rank can run without crowding the others on its node.
    pub fn share_of_cores(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    pub fn check_split(&self, _grid: &Grid) -> Result<()> {
        Ok(())
    }

    /// The layers that each rank updates.
    pub fn all_layers(&self, grid: &Grid) -> impl Iterator<Item = Range<usize>> + use<> {
        split(&(0..grid.layers()), self.size)
    }

    /// The layers that this rank updates.
    pub fn layers(&self, grid: &Grid) -> Range<usize> {
        self.all_layers(grid).nth(self.rank).unwrap_or_default()
    }

    /// Every rank's value, in order, on every rank.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        Ok(vec![value])
    }

    /// Sends to the ranks below and above, does `meanwhile`, and returns what they sent.
    pub fn exchange(&self, outgoing: [Vec<u8>; 2], meanwhile: impl FnOnce()) -> [Vec<u8>; 2] {
        meanwhile();
        outgoing
    }
}
