//! A run of whole layers with its halos. The one split serves buffer limits and MPI ranks.

use std::ops::Range;

use super::{Faces, Grid};

#[derive(Debug, Clone, PartialEq)]
pub struct Slab {
    /// The layers that it updates.
    pub layers: Range<usize>,
    /// Layers stored on each side for the neighbours' values. None if the slab is the whole grid.
    pub halo: usize,
    grid_layers: usize,
    periodic: bool,
}

/// Cuts a range into `parts` runs whose lengths differ by at most one.
pub fn split(range: &Range<usize>, parts: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let start = range.start;
    let length = range.len();
    (0..parts).map(move |part| start + length * part / parts..start + length * (part + 1) / parts)
}

impl Slab {
    /// `reach` is how many layers away a cell's update looks.
    pub fn new(grid: &Grid, faces: &Faces, layers: Range<usize>, reach: usize) -> Self {
        let halo = if layers.len() == grid.layers() { 0 } else { reach };
        let periodic = faces.is_periodic(grid.layer_axis());
        Self { layers, halo, grid_layers: grid.layers(), periodic }
    }

    /// With one layer of halo, even if it is the whole grid.
    pub fn with_halo(self) -> Self {
        Self { halo: 1, ..self }
    }

    pub fn stored_layers(&self) -> usize {
        self.layers.len() + 2 * self.halo
    }

    /// Where the layers that it updates are stored.
    pub fn owned(&self) -> Range<usize> {
        self.halo..self.halo + self.layers.len()
    }

    /// Where one of its own layers is stored.
    pub fn stored(&self, layer: usize) -> usize {
        layer - self.layers.start + self.halo
    }

    /// The grid's layer that a stored one stands for. A halo beyond a closed face has none.
    pub fn global(&self, stored: usize) -> Option<usize> {
        let layer = (self.layers.start + stored) as isize - self.halo as isize;
        let inside = (0..self.grid_layers as isize).contains(&layer);
        (inside || self.periodic).then(|| layer.rem_euclid(self.grid_layers as isize) as usize)
    }

    /// Whether another slab lies below (side 0) or above (side 1).
    pub fn has_neighbour(&self, side: usize) -> bool {
        self.halo > 0 && self.global([self.halo - 1, self.owned().end][side]).is_some()
    }

    /// The grid's layers in storage, as runs, each with the place of its first layer.
    pub fn runs(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let halos = (0..self.halo).chain(self.owned().end..self.stored_layers());
        let halos = halos.filter_map(|stored| self.global(stored).map(|at| (stored, at..at + 1)));
        halos.chain([(self.halo, self.layers.clone())])
    }
}
