//! Which cells of a slab are stored, and where: all of them, or only those that hold fluid.
//!
//! A *voxel* is a place in the slab's stored layers, counted as the grid counts its cells. Stored cells
//! keep that order. A bit for each voxel, and a count for each word of bits, lead from one to the other.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::{Geometry, LayerRanges};
use crate::model::{Faces, Grid, Slab};

const WORD: usize = u32::BITS as usize;
/// Cells are counted in 32 bits.
pub const MOST_STORED_CELLS: usize = u32::MAX as usize;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Word {
    /// One for each voxel that is stored.
    bits: u32,
    /// The cells that are stored before its first voxel.
    before: u32,
}

pub struct Numbering {
    pub grid: Grid,
    pub slab: Slab,
    pub layers: LayerRanges,
    /// Empty if all voxels are stored.
    words: Vec<Word>,
}

fn layer_ranges(slab: &Slab, counts: impl Iterator<Item = usize>) -> LayerRanges {
    LayerRanges::new(counts, slab.halo, [0, 1].map(|side| slab.has_neighbour(side)))
}

impl Numbering {
    pub fn of_all(grid: &Grid, slab: Slab) -> Self {
        let layers = layer_ranges(&slab, (0..slab.stored_layers()).map(|_| grid.layer_cells()));
        Self { grid: *grid, slab, layers, words: Vec::new() }
    }

    /// For a grid of two or three dimensions.
    pub fn of_fluid(geometry: &Geometry, slab: Slab) -> Self {
        let grid = *geometry.grid();
        let size = grid.layer_cells();
        let voxels = slab.stored_layers() * size;
        let mut words = vec![Word::default(); voxels / WORD + 1];
        const WORDS_PER_TASK: usize = 4096;
        words.par_chunks_mut(WORDS_PER_TASK).enumerate().for_each(|(task, words)| {
            let first = task * WORDS_PER_TASK * WORD;
            let end = voxels.min(first + words.len() * WORD);
            let mut voxel = first;
            while voxel < end {
                let x = voxel % grid.cells[0];
                let length = (grid.cells[0] - x).min(end - voxel);
                if let Some(layer) = slab.global(voxel / size) {
                    let [_, y, z] = grid.position(layer * size + voxel % size);
                    for (at, &is_fluid) in (voxel - first..).zip(&geometry.row(y, z)[x..][..length])
                    {
                        words[at / WORD].bits |= u32::from(is_fluid) << (at % WORD);
                    }
                }
                voxel += length;
            }
        });
        let mut count = 0;
        for word in &mut words {
            word.before = count;
            count += word.bits.count_ones();
        }
        let mut numbering = Self { words, ..Self::of_all(&grid, slab) };
        let count = |layer: usize| numbering.stored_in(layer * size..(layer + 1) * size).len();
        numbering.layers =
            layer_ranges(&numbering.slab, (0..numbering.slab.stored_layers()).map(count));
        numbering
    }

    pub fn is_sparse(&self) -> bool {
        !self.words.is_empty()
    }

    pub fn words(&self) -> &[Word] {
        &self.words
    }

    /// The cells that are stored before a voxel, and so its own place if it is stored.
    #[inline]
    pub fn before(&self, voxel: usize) -> usize {
        self.words.get(voxel / WORD).map_or(voxel, |word| {
            (word.before + (word.bits & ((1 << (voxel % WORD)) - 1)).count_ones()) as usize
        })
    }

    #[inline]
    pub fn is_stored(&self, voxel: usize) -> bool {
        self.words.get(voxel / WORD).is_none_or(|word| word.bits >> (voxel % WORD) & 1 == 1)
    }

    pub fn stored_in(&self, voxels: Range<usize>) -> Range<usize> {
        self.before(voxels.start)..self.before(voxels.end)
    }

    /// Those of some voxels that are stored.
    #[inline]
    pub fn kept(&self, voxels: Range<usize>) -> impl Iterator<Item = usize> {
        let Range { start: mut next, end } = voxels;
        std::iter::from_fn(move || {
            while next < end {
                let bits = self.words.get(next / WORD).map_or(u32::MAX, |word| word.bits);
                let skipped = (bits >> (next % WORD)).trailing_zeros() as usize;
                if skipped < WORD {
                    next += skipped + 1;
                    return (next <= end).then_some(next - 1);
                }
                next = (next / WORD + 1) * WORD;
            }
            None
        })
    }

    /// The voxel of one of the grid's cells that the slab owns, or of the end of those.
    #[inline]
    pub fn voxel(&self, cell: usize) -> usize {
        let size = self.grid.layer_cells();
        cell + self.slab.halo * size - self.slab.layers.start * size
    }

    /// The grid's cell at a voxel of the slab's own layers.
    #[inline]
    pub fn cell(&self, voxel: usize) -> usize {
        let size = self.grid.layer_cells();
        voxel + self.slab.layers.start * size - self.slab.halo * size
    }

    /// Of cells that the slab owns.
    pub fn voxels(&self, cells: &Range<usize>) -> Range<usize> {
        self.voxel(cells.start)..self.voxel(cells.end)
    }

    /// Of a stored layer.
    pub fn voxels_of(&self, layer: usize) -> Range<usize> {
        self.grid.cells_of(&(layer..layer + 1))
    }

    /// The grid's cell that a stored cell of the slab's own layers stands for.
    pub fn cell_of_stored(&self, stored: usize) -> usize {
        let after = self.words.partition_point(|word| word.before as usize <= stored);
        let Some(word) = after.checked_sub(1) else { return self.cell(stored) };
        let earlier = stored - self.words[word].before as usize;
        self.cell(self.kept(word * WORD..after * WORD).nth(earlier).unwrap_or(word * WORD))
    }

    /// The voxel of a stored layer that lies where a cell does in its own.
    #[inline]
    pub fn voxel_in(&self, layer: usize, mut position: [usize; 3]) -> usize {
        position[self.grid.layer_axis()] = layer;
        self.grid.index(position)
    }

    /// The voxel of [`Faces::source`], for a cell in one of the slab's own layers. It needs halos, in
    /// which a link through a periodic face of the last axis begins.
    #[inline]
    pub fn source(
        &self,
        faces: &Faces,
        layer: usize,
        position: [usize; 3],
        c: [i32; 3],
    ) -> Option<usize> {
        let (source, leaving) = faces.source(&self.grid, position, c)?;
        let axis = self.grid.layer_axis();
        let step = if leaving[axis] == c[axis] { c[axis] } else { 0 };
        Some(self.voxel_in(layer.wrapping_add_signed(-step as isize), source))
    }

    /// The runs of the grid's cells that it stores, each with its first voxel.
    pub fn chunks(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.slab.runs().flat_map(|(stored, layers)| {
            let first = self.grid.cells_of(&layers).start;
            let voxel = stored * self.grid.layer_cells();
            self.grid.chunks(layers).map(move |cells| (voxel + cells.start - first, cells))
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.words)
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::formula::tests::formula;
    use crate::ranks::Ranks;

    #[test]
    fn the_fluid_cells_are_numbered_in_their_order_with_those_of_the_halos() {
        let grid = Grid {
            dimension: 3,
            cells: [37, 5, 6],
            dx: 1.0,
            origin: DVec3::ZERO,
            outer_radius: None,
        };
        let solid = formula("sin(3*x*y + z) > -0.5 || abs(z - 2.5) < 0.1");
        let geometry = Geometry::new(&grid, solid, &Ranks::SOLO).unwrap();
        let slab = Slab::new(&grid, &Faces::PERIODIC, 0..4, 1);
        let numbering = Numbering::of_fluid(&geometry, slab);
        let cells = [5, 0, 1, 2, 3, 4].into_iter().flat_map(|z| grid.cells_of(&(z..z + 1)));
        let fluid: Vec<_> =
            cells.enumerate().filter(|&(_, cell)| geometry.is_fluid(cell)).collect();
        assert_eq!(numbering.layers.count(), fluid.len());
        assert!(numbering.layers.layer(3).is_empty());
        assert!(numbering.kept(0..grid.count()).eq(fluid.iter().map(|&(voxel, _)| voxel)));
        for (stored, &(voxel, cell)) in fluid.iter().enumerate() {
            assert_eq!(numbering.before(voxel), stored);
            if numbering.layers.own().contains(&stored) {
                assert_eq!(numbering.cell_of_stored(stored), cell);
            }
        }
    }
}
