//! The graphs' arrays in the host's memory, and the multigrid's passes over them on the CPU's threads.

use std::ops::Range;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::{Graph, Links};
use crate::error::Result;
use crate::model::Real;
use crate::multigrid::stencil::{Sweep, dot};
use crate::multigrid::{Array, COARSE_GAIN, JACOBI_WEIGHT, Multigrid, Pass, SLACK, Sum, Sums};
use crate::ranks::Ranks;

/// Below this many cells, handing work to another thread costs more than it saves.
const CELLS_PER_TASK: usize = 8192;
/// On the finest level, so many cells' neighbours are fetched before any is computed with.
const BLOCK: usize = 64;
const ARRAYS: usize = 5;

pub struct GraphHost<T> {
    pub graphs: Vec<Graph<T>>,
    ranks: Ranks,
    /// By level, then by [`slot`].
    arrays: Vec<[Vec<T>; ARRAYS]>,
    sums: Sums,
}

fn slot(array: Array) -> usize {
    match array {
        Array::Source => 0,
        Array::Estimate => 1,
        Array::Scratch => 2,
        Array::Solution => 3,
        Array::Direction => 4,
        Array::Conductance(_) | Array::Anchor => {
            unreachable!("a graph has its links from the start")
        }
    }
}

#[inline(always)]
fn block<E>(all: &[E], first: usize) -> &[E; BLOCK] {
    &all[first..].as_chunks().0[0]
}

/// What the operator makes of one cell.
#[derive(Clone, Copy, Default)]
struct Balance<T> {
    outflow: T,
    /// The sum of its conductances. It is zero in a cell that takes no part.
    diagonal: T,
}

impl<T: Real> Balance<T> {
    #[inline(always)]
    fn swept(self, sweep: Sweep, value: T, source: T) -> T {
        let weight = T::rounded(JACOBI_WEIGHT);
        let result = match sweep {
            Sweep::Guess => weight * source / self.diagonal,
            Sweep::Jacobi => value + weight * (source - self.outflow) / self.diagonal,
            Sweep::Residual => source - self.outflow,
            Sweep::Outflow => self.outflow,
        };
        if self.diagonal > T::default() { result } else { T::default() }
    }
}

impl<T: Real> Graph<T> {
    #[inline(always)]
    fn balance(&self, own: usize, cell: usize, values: &[T]) -> Balance<T> {
        let value = values[cell];
        let mut balance =
            Balance { outflow: self.anchors[own] * value, diagonal: self.anchors[own] };
        self.visit_links(own, cell, |other, conductance| {
            balance.outflow += conductance * (value - values[other]);
            balance.diagonal += conductance;
        });
        balance
    }

    /// The sweep of a block of the finest level, with no branch, so that its cells share instructions.
    #[inline(always)]
    fn sweep_block(
        &self,
        sweep: Sweep,
        first: usize,
        (neighbours, resistances): (&[[u32; 6]], &[T]),
        [values, sources]: [&[T]; 2],
        out: &mut [T; BLOCK],
    ) {
        let own = first - self.layers.own().start;
        let values = &values[..resistances.len()];
        let mut beyond = [[T::default(); BLOCK]; 6];
        let mut resisting = [[T::default(); BLOCK]; 6];
        let mut others = [[0; BLOCK]; 6];
        for (lane, neighbours) in block(neighbours, own).iter().enumerate() {
            for side in 0..6 {
                others[side][lane] = neighbours[side];
                beyond[side][lane] = values[neighbours[side] as usize];
                resisting[side][lane] = resistances[neighbours[side] as usize];
            }
        }
        let (value, source) = (block(values, first), block(sources, first));
        let (resistance, anchor) = (block(resistances, first), block(&self.anchors, own));
        let mut balances = [[T::default(); BLOCK]; 2];
        for lane in 0..BLOCK {
            let mut outflow = anchor[lane] * value[lane];
            let mut diagonal = anchor[lane];
            for side in 0..6 {
                let twice =
                    if others[side][lane] == first as u32 + lane as u32 { 0.0 } else { 2.0 };
                let conductance = T::rounded(twice) / (resistance[lane] + resisting[side][lane]);
                outflow += conductance * (value[lane] - beyond[side][lane]);
                diagonal += conductance;
            }
            [balances[0][lane], balances[1][lane]] = [outflow, diagonal];
        }
        for lane in 0..BLOCK {
            let balance = Balance { outflow: balances[0][lane], diagonal: balances[1][lane] };
            out[lane] = balance.swept(sweep, value[lane], source[lane]);
        }
    }

    /// Of the cells from `first` on.
    fn sweep(&self, sweep: Sweep, first: usize, [values, sources]: [&[T]; 2], out: &mut [T]) {
        let first_own = self.layers.own().start;
        let mut cell = first;
        let mut rest = out;
        if let Links::Axial { neighbours, resistances } = &self.links {
            let blocks;
            (blocks, rest) = rest.as_chunks_mut();
            dispatch!(crate::simd::level(), _simd => {
                for out in blocks {
                    self.sweep_block(sweep, cell, (neighbours, resistances), [values, sources], out);
                    cell += BLOCK;
                }
            });
        }
        for (cell, out) in (cell..).zip(rest) {
            let balance = self.balance(cell - first_own, cell, values);
            *out = balance.swept(sweep, values[cell], sources[cell]);
        }
    }
}

impl<T: Real> GraphHost<T> {
    pub fn new(graphs: Vec<Graph<T>>, ranks: &Ranks) -> Self {
        let allocate = |graph: &Graph<T>| {
            let is_used = |index: usize| index <= slot(Array::Scratch);
            let length =
                |index: usize| if is_used(index) { graph.layers.count() + SLACK } else { 0 };
            std::array::from_fn(|index| bytemuck::zeroed_vec(length(index)))
        };
        let arrays = graphs.iter().map(allocate).collect();
        Self { graphs, ranks: *ranks, arrays, sums: Sums::default() }
    }

    /// An array of the finest level, with its halos and [`SLACK`].
    pub fn stored(&self, array: Array) -> &[T] {
        &self.arrays[0][slot(array)]
    }

    pub fn stored_mut(&mut self, array: Array) -> &mut Vec<T> {
        &mut self.arrays[0][slot(array)]
    }

    pub fn bytes(&self) -> usize {
        let arrays = self.arrays.iter().flatten().map(|array| size_of_val(&**array));
        arrays.chain(self.graphs.iter().map(Graph::bytes)).sum()
    }

    /// Has `work` write some cells of an array, a share at a time, given the first of that share.
    fn write(
        &mut self,
        level: usize,
        array: Array,
        cells: Range<usize>,
        work: impl Fn(&Self, usize, &mut [T]) + Sync,
    ) {
        let mut values = std::mem::take(&mut self.arrays[level][slot(array)]);
        values.resize(self.graphs[level].layers.count() + SLACK, T::default());
        if cells.len() <= CELLS_PER_TASK {
            work(self, cells.start, &mut values[cells]);
        } else {
            let shares = values[cells.clone()].par_chunks_mut(CELLS_PER_TASK).enumerate();
            shares.for_each(|(task, out)| work(self, cells.start + task * CELLS_PER_TASK, out));
        }
        self.arrays[level][slot(array)] = values;
    }

    fn sweep(&mut self, level: usize, sweep: Sweep, from: Array, to: Array) {
        self.write(level, to, self.graphs[level].layers.own(), |this, first, out| {
            let inputs = [from, Array::Source].map(|array| &this.arrays[level][slot(array)][..]);
            this.graphs[level].sweep(sweep, first, inputs, out);
        });
    }

    fn restrict(&mut self, level: usize, from: Array, to: Array) {
        self.write(level, to, self.graphs[level].filled.clone(), |this, first, out| {
            let Graph { members, filled, .. } = &this.graphs[level];
            let values = &this.arrays[level - 1][slot(from)];
            for (aggregate, out) in (first - filled.start..).zip(out) {
                let members = members.of(aggregate).iter();
                *out = members.fold(T::default(), |sum, &cell| sum + values[cell as usize]);
            }
        });
    }

    fn prolong(&mut self, level: usize) {
        let [fine, coarse] = [&self.graphs[level], &self.graphs[level + 1]];
        let gain = T::rounded(if coarse.is_revisited { COARSE_GAIN } else { 1.0 });
        let (finer, coarser) = self.arrays.split_at_mut(level + 1);
        let values = &coarser[0][slot(Array::Estimate)][coarse.filled.clone()];
        let own = fine.layers.own();
        // The members of the aggregates fill two layers after two.
        let add = |(first, out): (usize, &mut [T])| {
            let starts = &coarse.members.starts;
            let aggregates = [first, first + out.len()]
                .map(|cell| starts.partition_point(|&start| (start as usize) < cell - own.start));
            let aggregates = aggregates[0]..aggregates[1];
            for (aggregate, &value) in aggregates.clone().zip(&values[aggregates]) {
                for &cell in coarse.members.of(aggregate) {
                    out[cell as usize - first] += gain * value;
                }
            }
        };
        let mut rest = &mut finer[level][slot(Array::Estimate)][own.clone()];
        if own.len() <= CELLS_PER_TASK {
            return add((own.start, rest));
        }
        let pairs = fine
            .pairs()
            .map(|cells| (cells.start, rest.split_off_mut(..cells.len()).unwrap_or_default()));
        pairs.collect::<Vec<_>>().into_par_iter().for_each(add);
    }
}

impl<T: Real> Multigrid for GraphHost<T> {
    fn depth(&self) -> usize {
        self.graphs.len()
    }

    fn is_split(&self, level: usize) -> bool {
        self.graphs[level].is_split
    }

    fn is_revisited(&self, level: usize) -> bool {
        self.graphs[level].is_revisited
    }

    fn run(&mut self, level: usize, pass: Pass) -> Result<()> {
        use Array::{Estimate, Scratch, Source};
        match pass {
            Pass::Assemble => unreachable!("a graph has its links from the start"),
            Pass::Restrict { from, to } => self.restrict(level, from, to),
            Pass::Guess => self.sweep(level, Sweep::Guess, Source, Scratch),
            Pass::Smooth { from, to } => self.sweep(level, Sweep::Jacobi, from, to),
            Pass::Residual => self.sweep(level, Sweep::Residual, Estimate, Scratch),
            Pass::Prolong => self.prolong(level),
            Pass::Apply(array) => self.sweep(0, Sweep::Outflow, array, Scratch),
            Pass::Combine { how, target, other } => {
                let [own, factor] = self.sums.factors(how).map(T::rounded);
                self.write(0, target, self.graphs[0].layers.own(), |this, first, out| {
                    for (out, &other) in out.iter_mut().zip(&this.stored(other)[first..]) {
                        *out = own * *out + factor * other;
                    }
                });
            }
        }
        Ok(())
    }

    fn fill_halos(&mut self, level: usize, array: Array) -> Result<()> {
        self.graphs[level].layers.fill_halos(&self.ranks, &mut self.arrays[level][slot(array)]);
        Ok(())
    }

    fn join(&mut self, level: usize, array: Array) -> Result<()> {
        let values = &mut self.arrays[level][slot(array)];
        let own: &[u8] = bytemuck::cast_slice(&values[self.graphs[level].filled.clone()]);
        let all = self.ranks.gather(own.to_vec())?.concat();
        bytemuck::cast_slice_mut(&mut values[self.graphs[level].layers.own()])
            .copy_from_slice(&all);
        Ok(())
    }

    fn sum(&mut self, sum: Sum) -> Result<()> {
        let layers = &self.graphs[0].layers;
        let [a, b] = sum.factors().map(|array| self.stored(array));
        let of_layer = |layer: usize| dot(&a[layers.layer(layer)], &b[layers.layer(layer)]);
        let least = CELLS_PER_TASK * layers.stored_layers() / layers.count().max(1) + 1;
        let own: Vec<_> =
            layers.own_layers().into_par_iter().with_min_len(least).map(of_layer).collect();
        self.sums.keep(sum, self.ranks.gather(own)?.iter().flatten().sum());
        Ok(())
    }

    fn slope(&mut self) -> Result<f64> {
        Ok(self.sums.slopes[0])
    }
}
