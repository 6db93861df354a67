//! A blueprint's arrays in the host's memory, and its kernels on the CPU's threads.

use std::ops::Range;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::interpreter::{Block, Code, Interpreter, Number};
use super::{Array, Blueprint, GHOSTS, KernelId, Layout, Machine, March};
use crate::error::Result;

/// The cells of a block: enough to hide the cost of interpreting, and few enough for the first cache.
const NARROW: usize = 64;
/// In layers of at least four such blocks. A kernel reads dozens of arrays, and memory is slow in short runs.
const WIDE: usize = 256;
/// Below this many cells, handing work to another thread costs more than it saves.
const CELLS_PER_TASK: usize = 8192;

pub struct HostMachine<T> {
    pool: rayon::ThreadPool,
    layout: Layout,
    arrays: Vec<Vec<T>>,
    codes: Vec<Code>,
    watched: Vec<usize>,
}

/// A kernel's run over some whole layers.
struct Task<'a, T> {
    code: &'a Code,
    layout: &'a Layout,
    arrays: &'a [Vec<T>],
    parameters: &'a [f64],
    places: Range<usize>,
    /// Its part of the arrays that are written, and the place at which they begin.
    written: (usize, Vec<&'a mut [T]>),
}

/// `count` evenly spaced places, in blocks.
#[inline(always)]
fn blocks(start: usize, stride: usize, count: usize, width: usize) -> impl Iterator<Item = Block> {
    (0..count).step_by(width).map(move |done| Block {
        start: start + done * stride,
        stride,
        count: width.min(count - done),
    })
}

impl<T: Number> Task<'_, T> {
    fn run(self) -> Vec<Vec<f64>> {
        let grid = &self.layout.grid;
        let is_wide = self.layout.layer_size() >= 4 * WIDE;
        dispatch!(crate::simd::level(), _simd => match self.code.march {
            Some(march) if grid.dimension == 1 => self.march::<1>(march),
            Some(march) if is_wide && march.axis == grid.layer_axis() => self.march::<WIDE>(march),
            Some(march) => self.march::<NARROW>(march),
            None if is_wide => self.sweep::<WIDE>(),
            None => self.sweep::<NARROW>(),
        })
    }

    #[inline(always)]
    fn sweep<const WIDTH: usize>(self) -> Vec<Vec<f64>> {
        let Self { code, layout, places, .. } = self;
        let mut interpreter =
            Interpreter::<T, WIDTH>::new(code, self.arrays, self.written, self.parameters);
        let length = if code.totals.is_empty() { places.len() } else { layout.layer_size() };
        let mut layers = Vec::new();
        for start in places.step_by(length) {
            let mut lanes: Vec<_> =
                code.totals.iter().map(|(total, _)| [total.of_nothing(); WIDTH]).collect();
            for block in blocks(start, 1, length, WIDTH) {
                interpreter.run(block);
                for (lanes, &(total, register)) in lanes.iter_mut().zip(&code.totals) {
                    let values = &interpreter.registers[register].0[..block.count];
                    for (lane, &value) in lanes.iter_mut().zip(values) {
                        *lane = total.join(*lane, value.into());
                    }
                }
            }
            let totals = lanes.iter().zip(&code.totals).map(|(lanes, (total, _))| {
                lanes.iter().fold(total.of_nothing(), |all, &lane| total.join(all, lane))
            });
            layers.push(totals.collect());
        }
        layers
    }

    /// The lanes of a block are neighbouring lines.
    #[inline(always)]
    fn march<const LINES: usize>(self, March { axis, is_backward }: March) -> Vec<Vec<f64>> {
        let Self { code, layout, places, .. } = self;
        let mut interpreter =
            Interpreter::<T, LINES>::new(code, self.arrays, self.written, self.parameters);
        let [along, across] = [layout.strides[axis], layout.strides[axis + 1]];
        let is_across_layers = axis == layout.grid.layer_axis();
        let places = if is_across_layers { 0..layout.count() } else { places };
        let bundles: Vec<_> = match axis {
            0 => blocks(places.start, across, places.len() / across, LINES).collect(),
            _ => places.step_by(across).flat_map(|start| blocks(start, 1, along, LINES)).collect(),
        };
        // Layer by layer, memory is read in its order.
        let together = if is_across_layers { bundles.len() } else { 1 };
        let cells = layout.cells[axis];
        for bundles in bundles.chunks(together) {
            for turn in 0..cells {
                let index = GHOSTS + if is_backward { cells - 1 - turn } else { turn };
                for bundle in bundles {
                    interpreter.run(Block { start: bundle.start + index * along, ..*bundle });
                }
            }
        }
        Vec::new()
    }
}

impl<T: Number> HostMachine<T> {
    pub fn new(blueprint: &Blueprint, pool: rayon::ThreadPool) -> Self {
        let layout = blueprint.layout.clone();
        Self {
            pool,
            arrays: (0..blueprint.arrays).map(|_| bytemuck::zeroed_vec(layout.count())).collect(),
            layout,
            codes: blueprint.kernels.iter().map(Code::new).collect(),
            watched: blueprint.watched.clone(),
        }
    }

    /// The layers of each task.
    fn layers_per_task(&self, code: &Code) -> usize {
        let layers = self.layout.layers();
        let threads = self.pool.current_num_threads();
        let least = CELLS_PER_TASK.div_ceil(self.layout.layer_size());
        match code.march {
            Some(march) if march.axis == self.layout.grid.layer_axis() => layers,
            _ => layers.div_ceil(threads).max(least),
        }
    }
}

impl<T: Number> Machine for HostMachine<T> {
    fn write(&mut self, array: Array, start: usize, values: &[f64]) -> Result<()> {
        let places = self.arrays[array.0][start..].iter_mut();
        places.zip(values).for_each(|(place, &value)| *place = T::rounded(value));
        Ok(())
    }

    fn read(&mut self, arrays: &[Array], places: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let read = |array: &Array| {
            self.arrays[array.0][places.clone()].iter().map(|&value| value.into()).collect()
        };
        Ok(arrays.iter().map(read).collect())
    }

    fn gather(&mut self, arrays: &[Array]) -> Result<Vec<Vec<f64>>> {
        let gather = |array: &Array| {
            self.watched.iter().map(|&place| self.arrays[array.0][place].into()).collect()
        };
        Ok(arrays.iter().map(gather).collect())
    }

    fn scatter(&mut self, array: Array, values: &[f64]) -> Result<()> {
        for (&place, &value) in self.watched.iter().zip(values) {
            self.arrays[array.0][place] = T::rounded(value);
        }
        Ok(())
    }

    fn wrap(&mut self, array: Array, axis: usize) -> Result<()> {
        self.layout.wrap(&mut self.arrays[array.0], axis);
        Ok(())
    }

    fn run(&mut self, kernel: KernelId, parameters: &[f64]) -> Result<Vec<Vec<f64>>> {
        let share = self.layers_per_task(&self.codes[kernel.0]) * self.layout.layer_size();
        let Self { pool, layout, arrays, codes, .. } = self;
        let code = &codes[kernel.0];
        let mut taken: Vec<_> =
            code.stores.iter().map(|(array, _)| std::mem::take(&mut arrays[array.0])).collect();
        let mut rest: Vec<&mut [T]> = taken.iter_mut().map(|array| &mut array[..]).collect();
        let own = layout.own();
        let mut first = 0;
        let mut tasks = Vec::new();
        for start in own.clone().step_by(share) {
            let places = start..own.end.min(start + share);
            // The first task and the last get the ghost layers too.
            let end = if places.end == own.end { layout.count() } else { places.end };
            let parts = rest.iter_mut().filter_map(|rest| rest.split_off_mut(..end - first));
            let written = (first, parts.collect());
            tasks.push(Task { code, layout, arrays, parameters, places, written });
            first = end;
        }
        let totals: Vec<_> = match tasks.len() {
            1 => tasks.into_iter().map(Task::run).collect(),
            _ => pool.install(|| tasks.into_par_iter().map(Task::run).collect()),
        };
        for ((array, _), values) in code.stores.iter().zip(taken) {
            arrays[array.0] = values;
        }
        Ok(totals.concat())
    }
}
