//! The multigrid's levels where only the fluid cells are stored.
//!
//! Pores that lie side by side may be far apart for the flow. So a coarse cell is no whole block, but
//! those cells of a block that are well connected within it, and each level is a graph.

mod coarsening;
mod host;
mod joining;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use host::GraphHost;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::geometry::{LayerRanges, Numbering};
use crate::model::{Faces, Real};
use crate::ranks::Ranks;

/// Lists of cells, one after the other.
#[derive(Clone, Serialize, Deserialize)]
pub struct Lists {
    /// Of each list, and then the end of the last.
    pub starts: Vec<u32>,
    pub cells: Vec<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], cells: Vec::new() }
    }
}

impl Lists {
    #[inline(always)]
    fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline(always)]
    fn of(&self, list: usize) -> &[u32] {
        &self.cells[self.range(list)]
    }

    fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Ends the list to which cells were pushed.
    fn close(&mut self) {
        self.starts.push(self.cells.len() as u32);
    }

    fn append(&mut self, other: &Self) {
        let before = self.cells.len() as u32;
        self.starts.extend(other.starts[1..].iter().map(|start| before + start));
        self.cells.extend_from_slice(&other.cells);
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.starts) + size_of_val(&*self.cells)
    }
}

/// Those of a level's own cells. They may end in a halo.
pub enum Links<T> {
    /// On the finest level: to the cells behind and ahead along each axis, or to the cell itself where
    /// there is none. The resistances are those of all stored cells.
    Axial {
        neighbours: Vec<[u32; 6]>,
        resistances: Vec<T>,
    },
    Listed {
        neighbours: Lists,
        conductances: Vec<T>,
    },
}

/// One level.
pub struct Graph<T> {
    pub layers: LayerRanges,
    /// Whether the ranks hold different layers.
    pub is_split: bool,
    /// As [`super::Multigrid::is_revisited`]. Only then is its correction enlarged by
    /// [`super::COARSE_GAIN`]: a second visit needs an error that the first has not made larger.
    pub is_revisited: bool,
    pub links: Links<T>,
    /// Each own cell's conductance to p = 0.
    pub anchors: Vec<T>,
    /// The cells that this rank fills from the finer level, and what each is made of there.
    pub filled: Range<usize>,
    pub members: Lists,
}

/// For each of a rank's own cells, as [`Links::Axial`] has them.
pub fn axial_neighbours(numbering: &Numbering, faces: &Faces) -> Vec<[u32; 6]> {
    let Numbering { grid, layers, .. } = numbering;
    let of_layer = |(layer, out): (usize, &mut [[u32; 6]])| {
        let cells = layers.layer(layer).zip(numbering.kept(numbering.voxels_of(layer)));
        for (out, (cell, voxel)) in out.iter_mut().zip(cells) {
            let position = grid.position(numbering.cell(voxel));
            *out = [cell as u32; 6];
            for (face, out) in out.iter_mut().enumerate().take(2 * grid.dimension) {
                let mut c = [0; 3];
                c[face / 2] = [1, -1][face % 2];
                let source = numbering.source(faces, layer, position, c);
                if let Some(voxel) = source.filter(|&voxel| numbering.is_stored(voxel)) {
                    *out = numbering.before(voxel) as u32;
                }
            }
        }
    };
    let mut neighbours = vec![[0; 6]; layers.own().len()];
    let mut rest = &mut neighbours[..];
    let next = |layer| (layer, rest.split_off_mut(..layers.layer(layer).len()).unwrap_or_default());
    layers.own_layers().map(next).collect::<Vec<_>>().into_par_iter().for_each(of_layer);
    neighbours
}

impl<T: Real> Graph<T> {
    /// From the stored cells down to cells without links. The numbering must have halos, and on several
    /// ranks each must begin at an even layer.
    pub fn hierarchy(
        numbering: &Numbering,
        links: Links<T>,
        anchors: Vec<T>,
        ranks: &Ranks,
    ) -> Result<Vec<Self>> {
        let finest = Self {
            layers: numbering.layers.clone(),
            is_split: ranks.size() > 1,
            is_revisited: false,
            links,
            anchors,
            filled: 0..0,
            members: Lists::default(),
        };
        coarsening::hierarchy(finest, numbering, ranks)
    }

    /// The cells of its own layers, two layers at a time. Each pair makes a layer of the coarser level.
    fn pairs(&self) -> impl Iterator<Item = Range<usize>> {
        let own = self.layers.own_layers();
        own.clone()
            .step_by(2)
            .map(move |first| self.layers.cells_of(&(first..own.end.min(first + 2))))
    }

    /// Of all stored cells. Only the finest level has them.
    pub fn resistances(&self) -> &[T] {
        if let Links::Axial { resistances, .. } = &self.links { resistances } else { &[] }
    }

    /// Hands `visit` the other cell and the conductance of each link of the `own`-th own cell.
    #[inline(always)]
    fn visit_links(&self, own: usize, cell: usize, mut visit: impl FnMut(usize, T)) {
        match &self.links {
            Links::Axial { neighbours, resistances } => {
                for other in neighbours[own].iter().map(|&other| other as usize) {
                    if other != cell {
                        visit(other, T::rounded(2.0) / (resistances[cell] + resistances[other]));
                    }
                }
            }
            Links::Listed { neighbours, conductances } => {
                let range = neighbours.range(own);
                for (&other, &conductance) in neighbours.of(own).iter().zip(&conductances[range]) {
                    visit(other as usize, conductance);
                }
            }
        }
    }

    pub fn bytes(&self) -> usize {
        let links = match &self.links {
            Links::Axial { neighbours, resistances } => {
                size_of_val(&**neighbours) + size_of_val(&**resistances)
            }
            Links::Listed { neighbours, conductances } => {
                neighbours.bytes() + size_of_val(&**conductances)
            }
        };
        links + size_of_val(&*self.anchors) + self.members.bytes()
    }
}
