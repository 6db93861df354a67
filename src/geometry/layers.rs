//! Where each layer lies in an array that holds them in order, each with as many cells as it needs.

use std::ops::Range;

use bytemuck::Pod;

use crate::ranks::Ranks;

#[derive(Debug, Clone)]
pub struct LayerRanges {
    /// Of each stored layer, and then the end of the last.
    starts: Vec<usize>,
    /// The layers on each side that stand for a neighbour's.
    halo: usize,
    /// Below and above.
    pub has_neighbour: [bool; 2],
}

impl LayerRanges {
    /// `counts` has the cells of each stored layer, those of the halos too.
    pub fn new(
        counts: impl IntoIterator<Item = usize>,
        halo: usize,
        has_neighbour: [bool; 2],
    ) -> Self {
        let mut starts = vec![0];
        counts.into_iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
        Self { starts, halo, has_neighbour }
    }

    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    /// Of all stored cells.
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn stored_layers(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where the layers that are no halo are stored.
    pub fn own_layers(&self) -> Range<usize> {
        self.halo..self.stored_layers() - self.halo
    }

    /// The cells of a stored layer.
    #[inline]
    pub fn layer(&self, stored: usize) -> Range<usize> {
        self.starts[stored]..self.starts[stored + 1]
    }

    pub fn cells_of(&self, stored: &Range<usize>) -> Range<usize> {
        self.starts[stored.start]..self.starts[stored.end]
    }

    pub fn own(&self) -> Range<usize> {
        self.cells_of(&self.own_layers())
    }

    /// The cells of its outermost own layer on a side.
    pub fn edge(&self, side: usize) -> Range<usize> {
        self.layer([self.halo, self.own_layers().end - 1][side])
    }

    /// The cells of the layer beyond that.
    pub fn halo(&self, side: usize) -> Range<usize> {
        self.layer(if side == 0 { self.halo - 1 } else { self.own_layers().end })
    }

    /// An array's part for each stored layer.
    pub fn split<'a, T>(&self, mut values: &'a mut [T]) -> Vec<&'a mut [T]> {
        let next = |layer| values.split_off_mut(..self.layer(layer).len()).unwrap_or_default();
        (0..self.stored_layers()).map(next).collect()
    }

    /// Gives the neighbours `per_cell` values for each cell of the edges, and returns theirs.
    pub fn trade<T: Pod>(
        &self,
        ranks: &Ranks,
        per_cell: usize,
        edge: impl Fn(usize) -> Vec<T>,
    ) -> [Vec<T>; 2] {
        let sides = [0, 1];
        let outgoing = sides.map(|side| if self.has_neighbour[side] { edge(side) } else { vec![] });
        let expected = |side| if self.has_neighbour[side] { self.halo(side).len() } else { 0 };
        ranks.trade(outgoing, sides.map(|side| per_cell * expected(side)))
    }

    /// Brings an array's halos up to date.
    pub fn fill_halos<T: Pod>(&self, ranks: &Ranks, values: &mut [T]) {
        let incoming = self.trade(ranks, 1, |side| values[self.edge(side)].to_vec());
        for (side, incoming) in incoming.iter().enumerate().filter(|(_, some)| !some.is_empty()) {
            values[self.halo(side)].copy_from_slice(incoming);
        }
    }
}
