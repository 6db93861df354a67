//! The processes that share one run. Without MPI there is one, and everything here is trivial.
//!
//! Every rank must make the same calls to [`Ranks::gather`] in the same order. A rank that fails
//! answers the next one with its error, so all of them stop with that error.

mod balance;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(not(feature = "mpi"))]
mod solo;

use std::ops::Range;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

#[cfg(feature = "mpi")]
use self::mpi as transport;
#[cfg(not(feature = "mpi"))]
use self::solo as transport;
pub use self::transport::World;
use crate::error::{Error, Result};
use crate::model::{AXIS_NAMES, Grid, split};

/// The number in the first of some environment variables that has one.
fn from_environment(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The number of processes that an MPI launcher says it started.
fn launched() -> Option<usize> {
    from_environment(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"])
}

#[derive(Debug, Clone, Copy)]
pub struct Ranks {
    rank: usize,
    size: usize,
    rank_on_node: usize,
    ranks_on_node: usize,
    /// The layer at which each rank begins, and then the grid's end. Empty if they have equal shares.
    cuts: &'static [usize],
}

impl Ranks {
    pub const SOLO: Self = Self { rank: 0, size: 1, rank_on_node: 0, ranks_on_node: 1, cuts: &[] };

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn is_first(&self) -> bool {
        self.rank == 0
    }

    pub fn rank_on_node(&self) -> usize {
        self.rank_on_node
    }

    pub fn ranks_on_node(&self) -> usize {
        self.ranks_on_node
    }

    /// About how many of a grid's cells the ranks on this node hold together.
    pub fn cells_on_node(&self, grid: &Grid) -> u64 {
        (grid.count() / self.size * self.ranks_on_node) as u64
    }

    /// The threads that a rank can run without crowding the others on its node.
    pub fn share_of_cores(&self) -> usize {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let on_node = || {
            let mut system = sysinfo::System::new().ok()?;
            system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
            Some(system.cpus().len())
        };
        if self.ranks_on_node == 1 {
            allowed
        } else {
            (on_node().unwrap_or(allowed) / self.ranks_on_node).clamp(1, allowed)
        }
    }

    pub fn check_split(&self, grid: &Grid) -> Result<()> {
        let most = if grid.dimension == 1 { 1 } else { grid.layers() };
        match self.size <= most {
            true => Ok(()),
            false => Err(Error::input(format!(
                "this grid can be shared among at most {most} rank(s), and there are {}. Each needs a layer of cells along {}, \
                 in two or three dimensions. Start fewer ranks.",
                self.size,
                AXIS_NAMES[grid.layer_axis()]
            ))),
        }
    }

    /// The layers that each rank updates.
    pub fn all_layers(&self, grid: &Grid) -> impl Iterator<Item = Range<usize>> + use<> {
        let cuts = if self.cuts.last() == Some(&grid.layers()) { self.cuts } else { &[] };
        let equal = split(&(0..grid.layers()), self.size).enumerate();
        equal.map(
            move |(rank, equal)| if cuts.is_empty() { equal } else { cuts[rank]..cuts[rank + 1] },
        )
    }

    /// Whether they have been [`Self::balanced`].
    pub fn is_balanced(&self) -> bool {
        self.size == 1 || !self.cuts.is_empty()
    }

    /// The same ranks, with equal shares.
    pub fn unbalanced(self) -> Self {
        Self { cuts: &[], ..self }
    }

    /// Whether each can have a pair of layers.
    pub fn can_balance(&self, grid: &Grid) -> bool {
        self.size <= grid.layers().div_ceil(2)
    }

    /// The same ranks, with shares of about equal work, given that of each layer.
    pub fn balanced(self, work: &[usize]) -> Self {
        // A few bytes for each run, which let `Ranks` be copied freely.
        Self { cuts: balance::cuts(work, self.size).leak(), ..self }
    }

    /// The layers that this rank updates.
    pub fn layers(&self, grid: &Grid) -> Range<usize> {
        self.all_layers(grid).nth(self.rank).unwrap_or_default()
    }

    /// Every rank's value, in order, on every rank.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        if self.size == 1 { Ok(vec![value]) } else { transport::gather(self, value) }
    }

    /// Of a value that is not negative, over all ranks.
    pub fn largest(&self, value: f64) -> Result<f64> {
        Ok(self.gather(value)?.into_iter().fold(0.0, f64::max))
    }

    /// Whether something holds on any rank.
    pub fn any(&self, holds: bool) -> Result<bool> {
        Ok(self.gather(holds)?.contains(&true))
    }

    /// Sends to the ranks below and above, does `meanwhile`, and returns what they sent, which is as
    /// long. Nothing is exchanged with a side that gets nothing.
    pub fn exchange(&self, outgoing: [Vec<u8>; 2], meanwhile: impl FnOnce()) -> [Vec<u8>; 2] {
        transport::exchange(self, outgoing, meanwhile)
    }

    /// The same for any numbers, of which the neighbours are known to send so many.
    pub fn trade<T: Pod>(&self, outgoing: [Vec<T>; 2], expected: [usize; 2]) -> [Vec<T>; 2] {
        if self.size == 1 {
            let [down, up] = outgoing;
            return [up, down];
        }
        let padded = |side: usize| {
            let mut bytes = bytemuck::cast_slice(&outgoing[side]).to_vec();
            bytes.resize(bytes.len().max(expected[side] * size_of::<T>()), 0);
            bytes
        };
        let incoming = self.exchange([0, 1].map(padded), || {});
        [0, 1].map(|side| {
            bytemuck::pod_collect_to_vec(&incoming[side][..expected[side] * size_of::<T>()])
        })
    }
}
