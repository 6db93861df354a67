//! The populations of the stored cells, and the passes over them on the engine's threads.
//!
//! Each layer has its directions one after the other, padded to whole cache lines. A thread takes a
//! block of layers, and follows the links of each while it is in the cache.

use std::cell::Cell;

use fearless_simd::Level;
use rayon::prelude::*;

use super::links::LayerLinks;
use super::medium::line_cells;
use super::streaming::{LinkPass, Slots, Streaming};
use crate::engine::Problem;
use crate::engine::cpu::layout::Buffer;
use crate::error::Result;
use crate::geometry::{LayerRanges, Numbering};
use crate::model::Real;
use crate::ranks::Ranks;

/// Several for each thread even out layers that differ.
const BLOCKS_PER_THREAD: usize = 4;
/// Below this many cells, handing work to another thread costs more than it saves.
const LEAST_BLOCK_CELLS: usize = 4096;

pub struct Populations<T> {
    values: Buffer<T>,
    /// Of the layers in that buffer.
    places: LayerRanges,
    /// Of the stored cells.
    layers: LayerRanges,
    streaming: Streaming<T>,
    /// By stored layer. Those of the halos are empty.
    pub links: Vec<LayerLinks>,
    /// For each side, the slots that lie on links across it.
    crossing: [Vec<usize>; 2],
}

/// A stored layer, for the thread that has it.
struct Layer<'a, T> {
    index: usize,
    values: &'a mut [T],
    stride: usize,
    first: usize,
}

impl<T> Layer<'_, T> {
    fn slots(&mut self) -> Slots<'_, T> {
        let values = Cell::from_mut(self.values).as_slice_of_cells();
        Slots { values, stride: self.stride, first: self.first }
    }
}

fn split<'a, T>(
    values: &'a mut [T],
    [places, layers]: [&LayerRanges; 2],
    directions: usize,
) -> Vec<Layer<'a, T>> {
    let layer = |(index, values): (usize, &'a mut [T])| Layer {
        index,
        stride: values.len() / directions,
        values,
        first: layers.layer(index).start,
    };
    places.split(values).into_iter().enumerate().map(layer).collect()
}

impl<T: Real> Populations<T> {
    pub fn new(problem: &Problem, numbering: &Numbering, level: Level) -> Result<Self> {
        let layers = numbering.layers.clone();
        let lattice = problem.lattice;
        let stored = 0..layers.stored_layers();
        let line = line_cells::<T>();
        let size = |layer| lattice.q() * (layers.layer(layer).len() + line).next_multiple_of(line);
        let places = LayerRanges::new(stored.clone().map(size), 1, layers.has_neighbour);
        let links_of = |layer: usize| match layers.own_layers().contains(&layer) {
            true => LayerLinks::new(problem, numbering, layer),
            false => LayerLinks::default(),
        };
        let along = |i: &usize| lattice.velocities()[*i][problem.grid.layer_axis()];
        Ok(Self {
            values: Buffer::new(places.count())?,
            places,
            links: stored.into_par_iter().map(links_of).collect(),
            layers,
            streaming: Streaming {
                level,
                weights: lattice.weights().iter().map(|&weight| T::rounded(weight)).collect(),
            },
            crossing: [1, -1].map(|sign| (0..lattice.q()).filter(|i| along(i) == sign).collect()),
        })
    }

    /// Of one stored layer.
    pub fn slots(&mut self, layer: usize) -> Slots<'_, T> {
        let values = Cell::from_mut(&mut self.values[self.places.layer(layer)]).as_slice_of_cells();
        Slots {
            values,
            stride: values.len() / self.streaming.weights.len(),
            first: self.layers.layer(layer).start,
        }
    }

    /// The layers that make a task worth handing over.
    fn least_block(&self) -> usize {
        LEAST_BLOCK_CELLS * self.layers.stored_layers() / self.layers.count().max(1) + 1
    }

    /// What `work` makes of each of the rank's own layers, given an item of `items` for each stored one.
    pub fn map<I: Send, R: Send>(
        &mut self,
        items: Vec<I>,
        work: impl Fn(usize, Slots<T>, &LayerLinks, I) -> R + Sync,
    ) -> Vec<R> {
        let least = self.least_block();
        let own = self.layers.own_layers();
        let all =
            split(&mut self.values, [&self.places, &self.layers], self.streaming.weights.len());
        let layers: Vec<_> = all.into_iter().zip(items).take(own.end).skip(own.start).collect();
        let of_layer = |(mut layer, item): (Layer<T>, I)| {
            let index = layer.index;
            work(index, layer.slots(), &self.links[index], item)
        };
        layers.into_par_iter().with_min_len(least).map(of_layer).collect()
    }

    /// Gives the halos what the neighbours have on the links that lead here.
    fn fill_halos(&mut self, ranks: &Ranks) {
        let own = self.layers.own_layers();
        let planes = |layer: usize| {
            let place = self.places.layer(layer);
            (
                place.start,
                place.len() / self.streaming.weights.len(),
                self.layers.layer(layer).len(),
            )
        };
        let edge = |side: usize| {
            let (start, stride, count) = planes([own.start, own.end - 1][side]);
            let of_slot = |&i: &usize| &self.values[start + i * stride..][..count];
            self.crossing[side].iter().map(of_slot).collect::<Vec<_>>().concat()
        };
        let incoming = self.layers.trade(ranks, self.crossing[0].len(), edge);
        for (side, incoming) in incoming.iter().enumerate() {
            let (start, stride, count) = planes([own.start - 1, own.end][side]);
            for (&i, plane) in self.crossing[1 - side].iter().zip(incoming.chunks(count.max(1))) {
                self.values[start + i * stride..][..count].copy_from_slice(plane);
            }
        }
    }

    /// Does `in_cells` to each of the rank's own layers, and `on_links` to each link once both its cells
    /// have had that. A pass that reads the slots at the far ends of links needs `ranks`, to get those.
    pub fn sweep(
        &mut self,
        in_cells: impl Fn(usize, Slots<T>) + Sync,
        on_links: &impl LinkPass<T>,
        ranks: Option<&Ranks>,
    ) {
        let own = self.layers.own_layers();
        let blocks = BLOCKS_PER_THREAD * rayon::current_num_threads();
        let block = own.len().div_ceil(blocks).max(self.least_block()).max(2);
        let mut all =
            split(&mut self.values, [&self.places, &self.layers], self.streaming.weights.len());
        all[own.clone()].par_chunks_mut(block).for_each(|layers| {
            let mut below = None;
            for layer in layers {
                let links = &self.links[layer.index];
                let index = layer.index;
                let slots = layer.slots();
                in_cells(index, slots);
                self.streaming.pass_over(&links.within, [slots, slots], on_links);
                if let Some(below) = below.replace(slots) {
                    self.streaming.pass_over(&links.below, [slots, below], on_links);
                }
            }
        });
        ranks.inspect(|ranks| self.fill_halos(ranks));

        let mut all =
            split(&mut self.values, [&self.places, &self.layers], self.streaming.weights.len());
        let seams =
            all[..own.end].par_chunks_mut(block).filter_map(|layers| layers.first_chunk_mut());
        seams.for_each(|[below, layer]| {
            let runs = &self.links[layer.index].below;
            self.streaming.pass_over(runs, [layer.slots(), below.slots()], on_links);
        });
        if let [.., last, halo] = &mut all[..] {
            let runs = &self.links[last.index].of_halo;
            self.streaming.pass_over(runs, [halo.slots(), last.slots()], on_links);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.values) + self.links.iter().map(LayerLinks::bytes).sum::<usize>()
    }
}
