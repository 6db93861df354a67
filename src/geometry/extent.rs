//! The layers of the grid for which a rank holds data: its own, and a margin on both sides.

use std::ops::Range;
use std::sync::Arc;

use crate::formula::{Formula, Samples};
use crate::model::Grid;
use crate::ranks::Ranks;

/// The layers beyond its own that an engine reads.
pub const HALO: usize = 2;

/// It wraps around the end of the grid.
#[derive(Debug, Clone)]
pub struct Extent {
    pub grid: Grid,
    pub owned: Range<usize>,
    first: usize,
    pub layers: usize,
}

impl Extent {
    pub fn new(grid: &Grid, ranks: &Ranks, margin: usize) -> Self {
        let owned = ranks.layers(grid);
        let layers = (owned.len() + 2 * margin).min(grid.layers());
        let first = if layers == grid.layers() {
            0
        } else {
            (owned.start + grid.layers() - margin) % grid.layers()
        };
        Self { grid: *grid, owned, first, layers }
    }

    pub fn count(&self) -> usize {
        self.layers * self.grid.layer_cells()
    }

    /// Where a layer of the grid is held.
    #[inline]
    pub fn layer(&self, global: usize) -> Option<usize> {
        let local =
            if global < self.first { global + self.grid.layers() } else { global } - self.first;
        (local < self.layers).then_some(local)
    }

    /// Where a cell is held.
    #[inline]
    pub fn index(&self, mut position: [usize; 3]) -> Option<usize> {
        let axis = self.grid.layer_axis();
        position[axis] = self.layer(position[axis])?;
        Some(self.grid.index(position))
    }

    /// The grid's layers, in the order in which they are held.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let end = self.first + self.layers;
        let all = self.grid.layers();
        [self.first..end.min(all), 0..end.saturating_sub(all)]
            .into_iter()
            .filter(|run| !run.is_empty())
    }

    /// Where the rank's own cells are held.
    pub fn own_cells(&self) -> Range<usize> {
        let first = self.layer(self.owned.start).unwrap_or(0);
        self.grid.cells_of(&(first..first + self.owned.len()))
    }

    /// The field in which each label has its meaning.
    pub fn labelled(&self, labels: &Arc<Vec<u8>>, meanings: Vec<f64>) -> Formula {
        let first = self.first * self.grid.layer_cells();
        Samples::of_labels(first, self.grid.count(), labels, meanings).into()
    }

    pub fn field(&self, values: Vec<f32>) -> Formula {
        Samples::new(self.first * self.grid.layer_cells(), self.grid.count(), values).into()
    }
}
