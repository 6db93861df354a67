//! The graphs' arrays in the host's memory, and the multigrid's passes over them on the CPU's threads.

use std::ops::Range;

use rayon::prelude::*;

use super::{Graph, Links};
use crate::error::Result;
use crate::model::Real;
use crate::multigrid::stencil::{Sweep, dot};
use crate::multigrid::{Array, COARSE_GAIN, JACOBI_WEIGHT, Multigrid, Pass, Sum, Sums};
use crate::ranks::Ranks;

/// Below this many cells, handing work to another thread costs more than it saves.
const CELLS_PER_TASK: usize = 8192;
/// On the finest level, so many cells' neighbours are fetched before any is computed with.
const LANES: usize = 16;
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
        Array::Direction => 3,
        Array::Solution => 4,
        Array::Conductance(_) | Array::Anchor => {
            unreachable!("a graph has its links from the start")
        }
    }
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

    /// The same for [`LANES`] cells of the finest level, with no branch, so that they share instructions.
    #[inline(always)]
    fn balances(
        &self,
        own: usize,
        cell: usize,
        (neighbours, resistances): (&[[u32; 6]], &[T]),
        values: &[T],
    ) -> [Balance<T>; LANES] {
        let lanes = |all: &[T], first: usize| -> [T; LANES] { all[first..].as_chunks().0[0] };
        let neighbours: &[[u32; 6]; LANES] = &neighbours[own..].as_chunks().0[0];
        let value = lanes(values, cell);
        let resistance = lanes(resistances, cell);
        let mut diagonal = lanes(&self.anchors, own);
        let mut outflow: [T; LANES] = std::array::from_fn(|lane| diagonal[lane] * value[lane]);
        for side in 0..6 {
            let others: [u32; LANES] = std::array::from_fn(|lane| neighbours[lane][side]);
            let beyond = others.map(|other| values[other as usize]);
            let resisting = others.map(|other| resistances[other as usize]);
            for lane in 0..LANES {
                let is_linked = others[lane] != (cell + lane) as u32;
                let conductance = T::rounded(2.0) / (resistance[lane] + resisting[lane]);
                let conductance = if is_linked { conductance } else { T::default() };
                outflow[lane] += conductance * (value[lane] - beyond[lane]);
                diagonal[lane] += conductance;
            }
        }
        std::array::from_fn(|lane| Balance { outflow: outflow[lane], diagonal: diagonal[lane] })
    }

    #[inline(always)]
    fn sweep(&self, sweep: Sweep, first: usize, [values, sources]: [&[T]; 2], out: &mut [T]) {
        let first_own = self.layers.own().start;
        let mut cell = first;
        let mut rest = out;
        if let Links::Axial { neighbours, resistances } = &self.links {
            let whole;
            (whole, rest) = rest.as_chunks_mut::<LANES>();
            for out in whole {
                let balances =
                    self.balances(cell - first_own, cell, (neighbours, resistances), values);
                let inputs = values[cell..][..LANES].iter().zip(&sources[cell..][..LANES]);
                for ((out, balance), (&value, &source)) in out.iter_mut().zip(balances).zip(inputs)
                {
                    *out = balance.swept(sweep, value, source);
                }
                cell += LANES;
            }
        }
        for (cell, out) in (cell..).zip(rest) {
            let balance = self.balance(cell - first_own, cell, values);
            *out = balance.swept(sweep, values[cell], sources[cell]);
        }
    }
}

impl<T: Real> GraphHost<T> {
    pub fn new(graphs: Vec<Graph<T>>, ranks: &Ranks) -> Self {
        let allocate = |(level, graph): (usize, &Graph<T>)| {
            let used = if level == 0 { ARRAYS } else { slot(Array::Scratch) + 1 };
            let length = |slot: usize| if slot < used { graph.layers.count() } else { 0 };
            std::array::from_fn(|slot| bytemuck::zeroed_vec(length(slot)))
        };
        let arrays = graphs.iter().enumerate().map(allocate).collect();
        Self { graphs, ranks: *ranks, arrays, sums: Sums::default() }
    }

    /// An array of the finest level, with its halos.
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
        let shares = values[cells.clone()].par_chunks_mut(CELLS_PER_TASK).enumerate();
        shares.for_each(|(task, out)| work(self, cells.start + task * CELLS_PER_TASK, out));
        self.arrays[level][slot(array)] = values;
    }

    fn sweep(&mut self, level: usize, sweep: Sweep, from: Array, to: Array) {
        self.write(level, to, self.graphs[level].layers.own(), |this, first, out| {
            let inputs = [from, Array::Source].map(|array| &this.arrays[level][slot(array)][..]);
            fearless_simd::dispatch!(crate::simd::level(), _simd => {
                this.graphs[level].sweep(sweep, first, inputs, out);
            });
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
        self.write(level, Array::Estimate, self.graphs[level].layers.own(), |this, first, out| {
            let Graph { parents, layers, .. } = &this.graphs[level];
            let values = &this.arrays[level + 1][slot(Array::Estimate)];
            for (out, &parent) in out.iter_mut().zip(&parents[first - layers.own().start..]) {
                *out += T::rounded(COARSE_GAIN) * values[parent as usize];
            }
        });
    }
}

impl<T: Real> Multigrid for GraphHost<T> {
    fn depth(&self) -> usize {
        self.graphs.len()
    }

    fn is_split(&self, level: usize) -> bool {
        self.graphs[level].is_split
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
        bytemuck::cast_slice_mut(values).copy_from_slice(&all);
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
