//! The flow through a named plane.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::reading::PlaneReading;
use crate::case::Sheet;
use crate::engine::Problem;
use crate::fields::{CellValues, Field};
use crate::formula::Program;
use crate::model::Grid;

/// Keeps the index finite where as much flows back as forth.
const LEAST_MEAN: f64 = 1e-6;

/// Over fluid cells on one side of a plane, weighted by their area. U is the superficial velocity across it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct SideSum {
    area: f64,
    flux: f64,
    /// Of U².
    square: f64,
    pressure: f64,
}

impl SideSum {
    pub fn merge(&mut self, other: &Self) {
        self.area += other.area;
        self.flux += other.flux;
        self.square += other.square;
        self.pressure += other.pressure;
    }

    /// The standard deviation of U over its mean.
    fn maldistribution(&self) -> f64 {
        let mean = self.flux / self.area;
        let square = self.square / self.area;
        if square == 0.0 {
            0.0
        } else {
            (square - mean * mean).max(0.0).sqrt() / mean.abs().max(LEAST_MEAN * square.sqrt())
        }
    }
}

struct Side {
    weight: f64,
    /// This rank's.
    cells: Vec<usize>,
}

pub struct SectionMonitor {
    grid: Grid,
    axis: usize,
    sides: Vec<Side>,
}

impl SectionMonitor {
    pub fn new(
        Problem { grid, faces, geometry, .. }: &Problem,
        sheet: &Sheet,
        own: &Range<usize>,
    ) -> Self {
        let program = Program::new(grid, [&sheet.place]);
        let counts = |&cell: &usize| {
            own.contains(&cell) && geometry.is_fluid(cell) && program.at_cell(cell, 0.0)[0] != 0.0
        };
        let side =
            |(plane, weight)| Side { weight, cells: grid.cells_in(plane).filter(counts).collect() };
        Self {
            grid: *grid,
            axis: sheet.axis,
            sides: sheet.sides(grid, faces).into_iter().map(side).collect(),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.sides.iter().flat_map(|side| side.cells.iter().copied())
    }

    pub fn sums<'a>(&self, values_in: impl Fn(usize) -> CellValues<'a>) -> Vec<SideSum> {
        let of_side = |side: &Side| {
            let mut sum = SideSum::default();
            for &cell in &side.cells {
                let values = values_in(cell);
                let area = self.grid.ring(cell);
                let flux =
                    values.scalar(Field::VoidFraction) * values.get(Field::Velocity)[self.axis];
                sum.merge(&SideSum {
                    area,
                    flux,
                    square: flux * flux / area,
                    pressure: area * values.scalar(Field::Pressure),
                });
            }
            sum
        };
        self.sides.iter().map(of_side).collect()
    }

    /// In lattice units. A side without fluid does not count.
    pub fn reading(&self, sums: &[SideSum]) -> PlaneReading {
        let sides = || self.sides.iter().zip(sums).filter(|(_, sum)| sum.area > 0.0);
        let between = |of: fn(&SideSum) -> f64| {
            sides().map(|(side, sum)| side.weight * of(sum)).sum::<f64>()
                / sides().map(|(side, _)| side.weight).sum::<f64>()
        };
        PlaneReading {
            flow_rate: between(|sum| sum.flux),
            pressure: between(|sum| sum.pressure / sum.area),
            maldistribution: between(SideSum::maldistribution),
            carried: Default::default(),
        }
    }
}
