//! The multigrid's arrays in the host's memory, and its passes on the CPU's threads.

use std::ops::Range;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::stencil::{self, Operator, SLACK, Sweep};
use super::{Array, Combination, Level, Multigrid, Pass, Sum, Sums};
use crate::error::Result;
use crate::model::{Faces, Grid, Real};
use crate::ranks::Ranks;

/// Below this many cells, handing work to another thread costs more than it saves.
const CELLS_PER_TASK: usize = 16_384;
const ARRAYS: usize = 9;

pub struct Host<T> {
    levels: Vec<Level>,
    faces: Faces,
    ranks: Ranks,
    /// For each cell of a mixed face, whether it holds the pressure.
    pub held: [Vec<bool>; 6],
    /// What each cell resists along an axis beyond its resistance, with halos. Empty if that is nothing.
    pub directed: [Vec<T>; 3],
    /// By level, then by [`slot`].
    arrays: Vec<[Vec<T>; ARRAYS]>,
    sums: Sums,
}

fn slot(array: Array) -> usize {
    match array {
        Array::Conductance(axis) => axis,
        Array::Anchor => 3,
        Array::Source => 4,
        Array::Estimate => 5,
        Array::Scratch => 6,
        Array::Direction => 7,
        Array::Solution => 8,
    }
}

impl<T: Real> Host<T> {
    pub fn new(grid: &Grid, faces: &Faces, ranks: &Ranks) -> Self {
        let levels = Level::hierarchy(grid, faces, ranks);
        let allocate = |level: &Level| {
            let mut arrays: [Vec<T>; ARRAYS] = Default::default();
            for array in Array::of_level(grid.dimension) {
                arrays[slot(array)] = bytemuck::zeroed_vec(level.stored_cells() + SLACK);
            }
            arrays
        };
        let mut arrays: Vec<_> = levels.iter().map(allocate).collect();
        arrays[0][slot(Array::Solution)] = bytemuck::zeroed_vec(levels[0].stored_cells() + SLACK);
        Self {
            levels,
            faces: *faces,
            ranks: *ranks,
            held: Default::default(),
            directed: Default::default(),
            arrays,
            sums: Sums::default(),
        }
    }

    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// An array of the finest level, with its halos.
    fn stored(&self, array: Array) -> &[T] {
        &self.arrays[0][slot(array)]
    }

    /// This rank's cells in an array of the finest level.
    pub fn own(&self, array: Array) -> &[T] {
        &self.stored(array)[self.levels[0].stored(&self.levels[0].layers)]
    }

    /// This rank's cells in some distinct arrays of the finest level.
    pub fn own_mut<const N: usize>(&mut self, arrays: [Array; N]) -> [&mut [T]; N] {
        let own = self.levels[0].stored(&self.levels[0].layers);
        let mut all = self.arrays[0].each_mut().map(|array| &mut array[..]);
        arrays.map(|array| &mut std::mem::take(&mut all[slot(array)])[own.clone()])
    }

    /// Has `work` write some layers of an array, a share of them at a time.
    fn write(
        &mut self,
        level: usize,
        array: Array,
        layers: Range<usize>,
        work: impl Fn(&Self, Range<usize>, &mut [T]) + Sync,
    ) {
        let mut values = std::mem::take(&mut self.arrays[level][slot(array)]);
        let this = &*self;
        let level_at_hand = &self.levels[level];
        values.resize(level_at_hand.stored_cells() + SLACK, T::default());
        let out = &mut values[level_at_hand.stored(&layers)];
        let size = level_at_hand.grid.layer_cells();
        // Even, so that in one dimension no block is cut.
        let share = CELLS_PER_TASK.div_ceil(size).next_multiple_of(2);
        let task = |(index, out): (usize, &mut [T])| {
            let first = layers.start + index * share;
            work(this, first..first + out.len() / size, out);
        };
        if layers.len() <= share || rayon::current_num_threads() == 1 {
            out.chunks_mut(share * size).enumerate().for_each(task);
        } else {
            out.par_chunks_mut(share * size).enumerate().for_each(task);
        }
        self.arrays[level][slot(array)] = values;
    }

    fn sweep(&mut self, level: usize, sweep: Sweep, from: Array, to: Array) {
        self.write(level, to, self.levels[level].layers.clone(), |this, layers, out| {
            let arrays = &this.arrays[level];
            let level = &this.levels[level];
            let [x, y, z, anchors, ..] = arrays;
            let operator = Operator { conductances: [x, y, z], anchors };
            let inputs = [&arrays[slot(from)][..], &arrays[slot(Array::Source)]];
            dispatch!(crate::simd::level(), simd => {
                stencil::for_runs(level, level.stored(&layers), out, #[inline(always)] |run, out| {
                    match level.grid.dimension {
                        1 => operator.sweep::<_, 1>(simd, sweep, run, inputs, out),
                        2 => operator.sweep::<_, 2>(simd, sweep, run, inputs, out),
                        _ => operator.sweep::<_, 3>(simd, sweep, run, inputs, out),
                    }
                });
            });
        });
    }

    fn combine(&mut self, how: Combination, target: Array, other: Array) {
        let [own, factor] = self.sums.factors(how).map(T::rounded);
        self.write(0, target, self.levels[0].layers.clone(), |this, layers, out| {
            for (out, &other) in
                out.iter_mut().zip(&this.stored(other)[this.levels[0].stored(&layers)])
            {
                *out = own * *out + factor * other;
            }
        });
    }

    fn link(&mut self, axis: usize) {
        let zero = T::default();
        let two = T::rounded(2.0);
        let layers = self.levels[0].layers.clone();
        self.write(0, Array::Conductance(axis), layers, |this, layers, out| {
            let level = &this.levels[0];
            let resistances = this.stored(Array::Scratch);
            stencil::for_runs(level, level.stored(&layers), out, |run, out| {
                let pairs =
                    run.of(resistances, 0).iter().zip(run.of(resistances, run.behind[axis]));
                for (out, (&own, &behind)) in out.iter_mut().zip(pairs) {
                    let conductance = two / (own + behind);
                    *out = if (own > zero) & (behind > zero) { conductance } else { zero };
                }
                let directed = &this.directed[axis];
                if !directed.is_empty() {
                    let pairs = run.of(directed, 0).iter().zip(run.of(directed, run.behind[axis]));
                    for (out, (&own, &behind)) in out.iter_mut().zip(pairs) {
                        *out = two * *out / (two + *out * (own + behind));
                    }
                }
            });
            if !level.wraps[axis] && axis < level.grid.layer_axis() {
                let stride = [1, level.grid.cells[0]][axis];
                let lines = out.chunks_mut(stride * level.grid.cells[axis]);
                lines.for_each(|line| line[..stride].fill(zero));
            }
        });
    }

    fn anchor(&mut self) {
        let anchors: Vec<_> = (0..6).filter(|&face| self.faces.0[face].holds_pressure()).collect();
        let layers = self.levels[0].layers.clone();
        self.write(0, Array::Anchor, layers, |this, layers, out| {
            let level = &this.levels[0];
            let first = this.levels[0].stored(&layers).start;
            out.fill(T::default());
            for (row, position) in stencil::rows(level, layers) {
                for &face in &anchors {
                    let axis = face / 2;
                    let end = face % 2 * (level.grid.cells[face / 2] - 1);
                    let is_touching = |&cell: &usize| {
                        let mut on_face =
                            [position[0] + cell - row.start, position[1], position[2]];
                        let is_at_end = std::mem::take(&mut on_face[axis]) == end;
                        let held = &this.held[face];
                        is_at_end && (held.is_empty() || held[level.grid.face(face).index(on_face)])
                    };
                    let ends = [row.start, row.end - 1][face % 2];
                    let cells = match axis {
                        0 => ends..ends + 1,
                        _ if position[axis] == end => row.clone(),
                        _ => continue,
                    };
                    for cell in cells.filter(is_touching) {
                        let resistance = this.stored(Array::Scratch)[cell];
                        if resistance > T::default() {
                            let directed =
                                this.directed[axis].get(cell).copied().unwrap_or_default();
                            out[cell - first] += T::rounded(2.0) / (resistance + directed);
                        }
                    }
                }
            }
        });
    }

    fn restrict(&mut self, level: usize, from: Array, to: Array) {
        let across = if let Array::Conductance(axis) = from { Some(axis) } else { None };
        let layers = self.levels[level].filled.clone();
        self.write(level, to, layers, |this, layers, out| {
            let fine = &this.levels[level - 1];
            let coarse = &this.levels[level];
            // What wraps around a single cell links it to itself.
            if across.is_some_and(|axis| coarse.grid.cells[axis] == 1) {
                return out.fill(T::default());
            }
            let values = &this.arrays[level - 1][slot(from)];
            let first = coarse.stored(&layers).start;
            for (row, position) in stencil::rows(coarse, layers) {
                let out = &mut out[row.start - first..row.end - first];
                stencil::restrict_row(fine, values, across, position, out);
            }
        });
    }

    fn prolong(&mut self, level: usize) {
        let layers = self.levels[level].layers.clone();
        self.write(level, Array::Estimate, layers, |this, layers, out| {
            let fine = &this.levels[level];
            let coarse = &this.levels[level + 1];
            let values = &this.arrays[level + 1][slot(Array::Estimate)];
            let first = fine.stored(&layers).start;
            for (row, position) in stencil::rows(fine, layers) {
                stencil::prolong_row(
                    coarse,
                    values,
                    position,
                    &mut out[row.start - first..row.end - first],
                );
            }
        });
    }
}

impl<T: Real> Multigrid for Host<T> {
    fn depth(&self) -> usize {
        self.levels.len()
    }

    fn is_split(&self, level: usize) -> bool {
        self.levels[level].is_split
    }

    fn run(&mut self, level: usize, pass: Pass) -> Result<()> {
        use Array::{Estimate, Scratch, Source};
        match pass {
            Pass::Assemble => {
                (0..self.levels[0].grid.dimension).for_each(|axis| self.link(axis));
                self.anchor();
            }
            Pass::Restrict { from, to } => self.restrict(level, from, to),
            Pass::Guess => self.sweep(level, Sweep::Guess, Source, Scratch),
            Pass::Smooth { from, to } => self.sweep(level, Sweep::Jacobi, from, to),
            Pass::Residual => self.sweep(level, Sweep::Residual, Estimate, Scratch),
            Pass::Prolong => self.prolong(level),
            Pass::Apply(array) => self.sweep(0, Sweep::Outflow, array, Scratch),
            Pass::Combine { how, target, other } => self.combine(how, target, other),
        }
        Ok(())
    }

    fn fill_halos(&mut self, level: usize, array: Array) -> Result<()> {
        self.levels[level].fill_halos(&self.ranks, &mut self.arrays[level][slot(array)]);
        Ok(())
    }

    fn join(&mut self, level: usize, array: Array) -> Result<()> {
        let values = &mut self.arrays[level][slot(array)];
        let level = &self.levels[level];
        let own: &[u8] = bytemuck::cast_slice(&values[level.stored(&level.filled)]);
        let all = self.ranks.gather(own.to_vec())?.concat();
        bytemuck::cast_slice_mut(&mut values[level.stored(&level.layers)]).copy_from_slice(&all);
        Ok(())
    }

    fn sum(&mut self, sum: Sum) -> Result<()> {
        let size = self.levels[0].grid.layer_cells();
        let [a, b] = sum.factors().map(|array| self.own(array));
        let share = CELLS_PER_TASK.next_multiple_of(size);
        let by_layer = |(a, b): (&[T], &[T])| -> Vec<_> {
            a.chunks(size).zip(b.chunks(size)).map(|(a, b)| stencil::dot(a, b)).collect()
        };
        let layers: Vec<_> = a.par_chunks(share).zip(b.par_chunks(share)).map(by_layer).collect();
        let total = self.ranks.gather(layers.concat())?.iter().flatten().sum();
        self.sums.keep(sum, total);
        Ok(())
    }

    fn slope(&mut self) -> Result<f64> {
        Ok(self.sums.slopes[0])
    }
}
