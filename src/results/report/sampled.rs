//! The fields in every so many cells, few enough for a page to hold them.

use base64::Engine;
use serde::Serialize;

use crate::error::Result;
use crate::model::Grid;
use crate::ranks::Ranks;

/// Of four bytes each, and a third more as text.
const MOST_NUMBERS: usize = 1_200_000;
/// A canvas cannot be much wider.
const MOST_ALONG_AN_AXIS: usize = 4096;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Layer {
    pub name: String,
    pub unit: &'static str,
    pub components: usize,
    /// Differences below it are rounding.
    pub resolution: f64,
    /// Whether it is a temperature or a species.
    pub is_carried: bool,
}

/// As the page's script takes it.
#[derive(Serialize)]
pub struct Packed {
    dimension: usize,
    /// The centres of the cells that are kept, along each axis.
    coordinates: [Vec<f64>; 3],
    bounds: [[f64; 2]; 3],
    layers: Vec<Layer>,
    /// For each number of a cell, what is to be added to it. So f32 keeps the digits of a pressure of 10⁵ Pa.
    levels: Vec<f64>,
    /// Little-endian f32 in base64, cell by cell with x fastest.
    numbers: String,
    /// One cell in so many is kept along each axis.
    pub strides: [usize; 3],
}

pub struct Sampled {
    grid: Grid,
    strides: [usize; 3],
    layers: Vec<Layer>,
    /// Of this rank's cells that are kept.
    numbers: Vec<f64>,
}

impl Sampled {
    pub fn new(grid: Grid, layers: Vec<Layer>) -> Self {
        let width: usize = layers.iter().map(|layer| layer.components).sum();
        let mut strides = grid.cells.map(|count| count.div_ceil(MOST_ALONG_AN_AXIS));
        loop {
            let kept = [0, 1, 2].map(|axis| grid.cells[axis].div_ceil(strides[axis]));
            if kept.iter().product::<usize>() * width <= MOST_NUMBERS {
                return Self { grid, strides, layers, numbers: Vec::new() };
            }
            strides[(0..3).max_by_key(|&axis| kept[axis]).unwrap_or(0)] += 1;
        }
    }

    /// They lie evenly, as far from one face as from the other.
    fn first(&self, axis: usize) -> usize {
        (self.grid.cells[axis] - 1) % self.strides[axis] / 2
    }

    /// Of a run of whole rows. `of_cell` adds the numbers of the one so far into the run.
    pub fn collect(
        &mut self,
        first: usize,
        count: usize,
        mut of_cell: impl FnMut(usize, &mut Vec<f64>),
    ) {
        let nx = self.grid.cells[0];
        for row in (0..count).step_by(nx) {
            let position = self.grid.position(first + row);
            if (1..3).all(|axis| position[axis] % self.strides[axis] == self.first(axis)) {
                (self.first(0)..nx)
                    .step_by(self.strides[0])
                    .for_each(|x| of_cell(row + x, &mut self.numbers));
            }
        }
    }

    /// With the cells of all ranks.
    pub fn packed(mut self, ranks: &Ranks) -> Result<Packed> {
        let numbers = ranks.gather(std::mem::take(&mut self.numbers))?.concat();
        let width = self.layers.iter().map(|layer| layer.components).sum();
        let level = |column: usize| {
            let values = || {
                numbers
                    .iter()
                    .skip(column)
                    .step_by(width)
                    .copied()
                    .filter(|value| value.is_finite())
            };
            values()
                .reduce(f64::min)
                .filter(|&least| values().all(|value| value < 2.0 * least))
                .unwrap_or(0.0)
        };
        let levels: Vec<_> = (0..width).map(level).collect();
        let bytes: Vec<_> = numbers
            .iter()
            .zip(levels.iter().cycle())
            .flat_map(|(value, level)| ((value - level) as f32).to_le_bytes())
            .collect();
        let grid = &self.grid;
        let centres = |axis: usize| {
            (self.first(axis)..grid.cells[axis])
                .step_by(self.strides[axis])
                .map(|at| grid.coordinate(axis, at))
                .collect()
        };
        Ok(Packed {
            dimension: grid.dimension,
            coordinates: [0, 1, 2].map(centres),
            bounds: [0, 1, 2]
                .map(|axis| [grid.origin[axis], grid.origin[axis] + grid.length(axis)]),
            levels,
            numbers: base64::prelude::BASE64_STANDARD.encode(bytes),
            strides: self.strides,
            layers: self.layers,
        })
    }
}
