//! Starts a steady run from the one before it in a series.
//!
//! The new flow may be much faster or slower than the old one. So what is carried over is how far the old
//! run moved from its Darcy flow, in proportion to the new one. Both balance mass, and so does their sum.

use super::Solver;
use crate::engine::{self, Shift, Start};
use crate::error::Result;
use crate::fields::{Field, FieldSet, FieldValues};
use crate::model::Grid;

/// The flow that a run would start from by itself.
pub struct Outset {
    /// In SI units.
    flow: FieldValues,
    /// The expected speed in m/s, and the expected range of the pressure in Pa.
    scales: [f64; 2],
    /// Whether the run starts from the one before instead.
    pub follows: bool,
}

/// A steady flow less its outset, in this rank's cells.
pub struct Departure {
    grid: Grid,
    change: FieldValues,
    scales: [f64; 2],
}

fn fields() -> FieldSet {
    FieldSet::matching(|field| matches!(field, Field::Velocity | Field::Pressure | Field::Drag))
}

impl Solver {
    pub(super) fn take_over(
        &mut self,
        start: &Start,
        before: Option<&Departure>,
    ) -> Result<Outset> {
        let setup = self.setup.clone();
        let (case, numerics, units) = (&setup.case, &setup.numerics, &setup.units);
        let drop = self.reading()?.pressure_drop.filter(|&drop| drop != 0.0);
        let scales = [numerics.speed, drop.map_or(case.density * numerics.speed.powi(2), f64::abs)];
        let flow = self.read_all(fields())?;
        // Any other run is asked for what follows from its own start.
        let is_free = case.steady.is_some()
            && numerics.ramp == 0.0
            && !numerics.has_wall_resistance
            && numerics.scales.is_at_rest
            && !numerics.scales.is_scheduled;
        let suits = |before: &&Departure| {
            is_free && before.grid == case.grid && before.scales.iter().all(|&scale| scale > 0.0)
        };
        let Some(before) = before.filter(suits) else {
            return Ok(Outset { flow, scales, follows: false });
        };

        let [of_speed, of_pressure] = [0, 1].map(|part| scales[part] / before.scales[part]);
        let first = case.grid.cells_of(&self.ranks().layers(&case.grid)).start;
        let shift = |cell: usize| {
            let change = before.change.cell(cell - first);
            Shift {
                velocity: change.vector(Field::Velocity) * (of_speed / units.velocity()),
                pressure: change.scalar(Field::Pressure) * (of_pressure / units.pressure()),
                drag: change.vector(Field::Drag)
                    * (of_pressure * case.grid.ring(cell) / (case.density * units.acceleration())),
            }
        };
        engine::start_shifted(&mut *self.engine, &self.problem, start, &shift)?;
        self.reading = None;
        Ok(Outset { flow, scales, follows: true })
    }

    pub fn departure(&mut self, outset: Outset) -> Result<Departure> {
        let mut change = self.read_all(fields())?;
        change
            .numbers_mut()
            .iter_mut()
            .zip(outset.flow.numbers())
            .for_each(|(now, before)| *now -= before);
        Ok(Departure { grid: self.grid(), change, scales: outset.scales })
    }
}
