//! Puts a coarse level together: from its layers, and from the ranks' shares of it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Lists;
use crate::error::Result;
use crate::geometry::LayerRanges;
use crate::ranks::Ranks;

/// Some cells of a coarse level that follow each other.
#[derive(Default, Serialize, Deserialize)]
pub struct Share {
    pub neighbours: Lists,
    pub conductances: Vec<f64>,
    pub anchors: Vec<f64>,
    /// Of each cell's block, within its layer.
    pub places: Vec<u32>,
}

impl Share {
    pub fn concat(shares: Vec<Self>) -> Self {
        let mut all = Self::default();
        let links = shares.iter().map(|share| share.conductances.len()).sum();
        all.neighbours.cells.reserve_exact(links);
        all.conductances.reserve_exact(links);
        for share in shares {
            all.neighbours.append(&share.neighbours);
            all.conductances.extend(share.conductances);
            all.anchors.extend(share.anchors);
            all.places.extend(share.places);
        }
        all
    }

    /// Renames the cells that links lead to, and drops those that then lead from a cell to itself.
    fn renumber(&mut self, first: usize, new_name: impl Fn(usize) -> usize) {
        let mut kept = 0;
        let mut start = 0;
        for cell in 0..self.anchors.len() {
            let end = self.neighbours.starts[cell + 1] as usize;
            for link in std::mem::replace(&mut start, end)..end {
                let other = new_name(self.neighbours.cells[link] as usize);
                if other != first + cell {
                    self.neighbours.cells[kept] = other as u32;
                    self.conductances[kept] = self.conductances[link];
                    kept += 1;
                }
            }
            self.neighbours.starts[cell + 1] = kept as u32;
        }
        self.neighbours.cells.truncate(kept);
        self.conductances.truncate(kept);
    }
}

/// The whole level, whose halos are empty; its layers; and where this rank's cells lie in it.
pub fn join(
    mut share: Share,
    layers: &LayerRanges,
    ranks: &Ranks,
) -> Result<(Share, LayerRanges, Range<usize>)> {
    let own_counts: Vec<_> = layers.own_layers().map(|layer| layers.layer(layer).len()).collect();
    let counts = ranks.gather(own_counts)?;
    let first: usize = counts[..ranks.rank()].iter().flatten().sum();
    let whole = LayerRanges::new([0].into_iter().chain(counts.concat()).chain([0]), 1, [false; 2]);
    // The halos stand for the cells just before and after the rank's own, around the ends of the box.
    let own = layers.own();
    let total = whole.count();
    share.renumber(first, |cell| (cell + total + first - own.start) % total);
    let share = if ranks.size() == 1 { share } else { Share::concat(ranks.gather(share)?) };
    Ok((share, whole, first..first + own.len()))
}
