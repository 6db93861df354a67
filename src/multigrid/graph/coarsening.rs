//! From a level to the next: the cells of each block of 2^d fall into well connected aggregates.
//!
//! Blocks are counted from the box's corner, and none lies on two ranks. So the levels are the same
//! however the layers are shared out.

use std::ops::Range;

use rayon::prelude::*;

use super::joining::{Share, join};
use super::{Graph, Links, Lists};
use crate::error::Result;
use crate::geometry::{LayerRanges, Numbering};
use crate::model::{Grid, Real};
use crate::ranks::Ranks;

/// A link is strong for a cell if it has this share of the cell's best conductance.
const STRONG: f64 = 0.25;
/// Up to so many cells, every rank solves all of a level: that is cheaper than talking about it.
const LARGEST_COPIED: usize = 4096;
/// Each level removes a link, and in practice most of them. This only bounds the worst case.
const MOST_LEVELS: usize = 48;

/// A V-cycle is slow to see through narrow throats, so each level is visited twice, as long as it then
/// costs no more than the finest. A visit costs as much as so many cells more.
const CELLS_PER_VISIT: usize = 2000;
/// A small grid can afford more than that.
const LEAST_BUDGET: usize = 200_000;

/// Where a level's own cells lie.
struct Places {
    /// Of the level's blocks.
    grid: Grid,
    /// Of each cell's block, within its layer.
    indices: Vec<u32>,
}

impl Places {
    fn in_coarser_layer(&self, own: usize) -> u32 {
        let nx = self.grid.cells[0] as u32;
        let index = self.indices[own];
        index % nx / 2 + index / nx / 2 * nx.div_ceil(2)
    }
}

/// Sets of cells, each named by its first.
struct Sets(Vec<u32>);

impl Sets {
    fn root(&mut self, mut cell: usize) -> usize {
        while self.0[cell] as usize != cell {
            self.0[cell] = self.0[self.0[cell] as usize];
            cell = self.0[cell] as usize;
        }
        cell
    }

    fn unite(&mut self, one: usize, other: usize) {
        let roots = [self.root(one), self.root(other)];
        self.0[roots[0].max(roots[1])] = roots[0].min(roots[1]) as u32;
    }
}

/// The aggregates of two layers, in the order of their blocks.
struct Aggregates {
    members: Lists,
    places: Vec<u32>,
}

/// Links that are strong at both ends bind cells. A cell that is then still alone follows its best link,
/// and so cannot tie two others together.
fn aggregate<T: Real>(graph: &Graph<T>, places: &Places, cells: Range<usize>) -> Aggregates {
    let first_own = graph.layers.own().start;
    let count = cells.len();
    let blocks: Vec<_> =
        cells.clone().map(|cell| places.in_coarser_layer(cell - first_own)).collect();
    let mut best = vec![0.0; count];
    let mut within = Vec::new();
    for (at, cell) in cells.clone().enumerate() {
        graph.visit_links(cell - first_own, cell, |other, conductance| {
            let conductance: f64 = conductance.into();
            best[at] = conductance.max(best[at]);
            if other > cell && cells.contains(&other) && blocks[other - cells.start] == blocks[at] {
                within.push((at as u32, (other - cells.start) as u32, conductance));
            }
        });
    }
    let mut sets = Sets((0..count as u32).collect());
    let mut is_bound = vec![false; count];
    within.retain(|&(one, other, conductance)| {
        let [one, other] = [one as usize, other as usize];
        let is_strong = conductance >= STRONG * best[one].max(best[other]);
        if is_strong {
            sets.unite(one, other);
            is_bound[one] = true;
            is_bound[other] = true;
        }
        !is_strong
    });
    within.sort_by(|a, b| b.2.total_cmp(&a.2));
    for (one, other, conductance) in within {
        let [one, other] = [one as usize, other as usize];
        if [one, other].iter().any(|&end| !is_bound[end] && conductance >= STRONG * best[end]) {
            sets.unite(one, other);
            is_bound[one] = true;
            is_bound[other] = true;
        }
    }

    let key = |at: usize| (u64::from(blocks[at]) << 32 | sets.root(at) as u64, at as u32);
    let mut order: Vec<_> = (0..count).map(key).collect();
    order.sort_unstable();
    let mut aggregates = Aggregates { members: Lists::default(), places: Vec::new() };
    for members in order.chunk_by(|a, b| a.0 == b.0) {
        aggregates.places.push(blocks[members[0].1 as usize]);
        aggregates.members.cells.extend(members.iter().map(|&(_, at)| cells.start as u32 + at));
        aggregates.members.close();
    }
    aggregates
}

/// The links and anchors of some aggregates, of which the first is the coarse cell `first`.
/// `parents` has those of all stored cells.
fn sum_links<T: Real>(fine: &Graph<T>, parents: &[u32], members: &Lists, first: usize) -> Share {
    let first_own = fine.layers.own().start;
    let mut share = Share::default();
    for aggregate in 0..members.count() {
        let start = share.conductances.len();
        let mut anchor = 0.0;
        for cell in members.of(aggregate).iter().map(|&cell| cell as usize) {
            anchor += fine.anchors[cell - first_own].into();
            fine.visit_links(cell - first_own, cell, |other, conductance| {
                let other = parents[other];
                if other as usize == first + aggregate {
                    return;
                }
                match share.neighbours.cells[start..].iter().position(|&known| known == other) {
                    Some(at) => share.conductances[start + at] += conductance.into(),
                    None => {
                        share.neighbours.cells.push(other);
                        share.conductances.push(conductance.into());
                    }
                }
            });
        }
        share.neighbours.close();
        share.anchors.push(anchor);
    }
    share
}

/// The coarse layers, whose halos are as long as the neighbours' outermost ones.
fn coarse_layers(fine: &LayerRanges, counts: Vec<usize>, ranks: &Ranks) -> LayerRanges {
    let has_neighbour = fine.has_neighbour;
    let edges = [counts[0], counts[counts.len() - 1]];
    let outgoing = [0, 1].map(|side| vec![edges[side] as u64; has_neighbour[side].into()]);
    let [below, above] = ranks
        .trade(outgoing, has_neighbour.map(usize::from))
        .map(|count| count.first().map_or(0, |&count| count as usize));
    LayerRanges::new([below].into_iter().chain(counts).chain([above]), 1, has_neighbour)
}

/// The coarse cell of each stored one.
fn find_parents(
    fine: &LayerRanges,
    coarse: &LayerRanges,
    members: &Lists,
    ranks: &Ranks,
) -> Vec<u32> {
    let mut parents = vec![0; fine.count()];
    for (aggregate, parent) in coarse.own().enumerate() {
        members.of(aggregate).iter().for_each(|&cell| parents[cell as usize] = parent as u32);
    }
    let within_layer = |side: usize| {
        let first = coarse.edge(side).start as u32;
        parents[fine.edge(side)].iter().map(|parent| parent - first).collect()
    };
    for (side, incoming) in fine.trade::<u32>(ranks, 1, within_layer).iter().enumerate() {
        for (parent, within) in parents[fine.halo(side)].iter_mut().zip(incoming) {
            *parent = coarse.halo(side).start as u32 + within;
        }
    }
    parents
}

/// `may_split` tells whether the new level's blocks would each lie on one rank.
fn coarsen<T: Real>(
    fine: &Graph<T>,
    places: &mut Places,
    may_split: bool,
    ranks: &Ranks,
) -> Result<Graph<T>> {
    // A level that every rank has whole is coarsened by each alone.
    let ranks = if fine.is_split { ranks } else { &Ranks::SOLO };
    let pairs: Vec<_> = fine.pairs().collect();
    let by_layer: Vec<_> =
        pairs.into_par_iter().map(|cells| aggregate(fine, places, cells)).collect();
    let counts = by_layer.iter().map(|layer| layer.places.len()).collect();
    let mut layers = coarse_layers(&fine.layers, counts, ranks);
    let mut members = Lists::default();
    by_layer.iter().for_each(|layer| members.append(&layer.members));
    let parents = find_parents(&fine.layers, &layers, &members, ranks);

    let of_layer = |(layer, aggregates): (usize, Aggregates)| Share {
        places: aggregates.places,
        ..sum_links(fine, &parents, &aggregates.members, layers.layer(layer + 1).start)
    };
    let shares: Vec<_> = by_layer.into_par_iter().enumerate().map(of_layer).collect();
    let mut share = Share::concat(shares);

    let cells: usize = ranks.gather(layers.own().len())?.into_iter().sum();
    let is_split = fine.is_split && may_split && cells > LARGEST_COPIED;
    let mut filled = layers.own();
    if !is_split {
        (share, layers, filled) = join(share, &layers, ranks)?;
    }
    places.grid.cells = places.grid.cells.map(|count| count.div_ceil(2));
    places.indices = share.places;
    let rounded = |values: Vec<f64>| values.iter().map(|&value| T::rounded(value)).collect();
    Ok(Graph {
        layers,
        is_split,
        is_revisited: false,
        links: Links::Listed {
            neighbours: share.neighbours,
            conductances: rounded(share.conductances),
        },
        anchors: rounded(share.anchors),
        filled,
        members,
    })
}

pub fn hierarchy<T: Real>(
    finest: Graph<T>,
    numbering: &Numbering,
    ranks: &Ranks,
) -> Result<Vec<Graph<T>>> {
    let grid = numbering.grid;
    let size = grid.layer_cells();
    let voxels = numbering.voxels(&grid.cells_of(&numbering.slab.layers));
    let indices = numbering.kept(voxels).map(|voxel| (voxel % size) as u32).collect();
    let mut places = Places { grid, indices };
    let mut graphs = vec![finest];
    let all_cells = |graph: &Graph<T>| -> Result<usize> {
        let ranks = if graph.is_split { ranks } else { &Ranks::SOLO };
        Ok(ranks.gather(graph.layers.own().len())?.into_iter().sum())
    };
    let budget = all_cells(&graphs[0])?.max(LEAST_BUDGET);
    let mut visits = 1;
    for level in 1..MOST_LEVELS {
        let block = 2 << level;
        let may_split = ranks.all_layers(&grid).all(|share| share.start.is_multiple_of(block));
        let mut coarse = coarsen(&graphs[level - 1], &mut places, may_split, ranks)?;
        let has_links =
            matches!(&coarse.links, Links::Listed { conductances, .. } if !conductances.is_empty());
        let is_last = !ranks.any(has_links)?;
        coarse.is_revisited = 2 * visits * (all_cells(&coarse)? + CELLS_PER_VISIT) <= budget;
        visits *= 1 + usize::from(coarse.is_revisited);
        graphs.push(coarse);
        if is_last {
            break;
        }
    }
    Ok(graphs)
}
