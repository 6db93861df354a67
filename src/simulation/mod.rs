//! A case on an engine: advance it, and read it in SI units.

pub mod health;
mod monitor;
mod options;
mod plan;

use std::ops::Range;

use monitor::Monitor;
pub use monitor::Reading;
pub use options::Options;
pub use plan::Plan;

use crate::engine::{self, CellState, Engine, Footprint, StateSource};
use crate::error::Result;
use crate::model::Grid;
use crate::setup::Setup;

pub struct Solver {
    pub plan: Plan,
    engine: Box<dyn Engine>,
    monitor: Monitor,
    step: u64,
    /// That of the current step, once it is taken.
    reading: Option<Reading>,
    /// The step and the Mach number of the last healthy reading.
    last_good: (u64, f64),
}

impl Solver {
    fn unloaded(plan: Plan, step: u64) -> Result<Self> {
        let engine = plan.processor.build(&plan.setup.problem, plan.precision, &plan.ranks)?;
        let monitor = Monitor::new(&plan.setup, &plan.ranks);
        plan.ranks.gather(())?;
        Ok(Self { plan, engine, monitor, step, reading: None, last_good: (step, 0.0) })
    }

    /// At the case's initial state.
    pub fn new(plan: Plan) -> Result<Self> {
        let mut solver = Self::unloaded(plan, 0)?;
        let (velocity, pressure) = solver.plan.setup.start();
        engine::start(&mut *solver.engine, &solver.plan.setup.problem, &velocity, &pressure)?;
        Ok(solver)
    }

    /// At a state that [`Self::populations`] gave.
    pub fn restored(plan: Plan, step: u64, state: &mut StateSource) -> Result<Self> {
        let mut solver = Self::unloaded(plan, step)?;
        solver.engine.load(step, state)?;
        Ok(solver)
    }

    pub fn setup(&self) -> &Setup {
        &self.plan.setup
    }

    pub fn grid(&self) -> Grid {
        self.setup().case.grid
    }

    pub fn step(&self) -> u64 {
        self.step
    }

    pub fn time(&self) -> f64 {
        self.setup().time_at(self.step)
    }

    pub fn footprint(&self) -> Footprint {
        self.engine.footprint()
    }

    pub fn advance(&mut self, steps: u64) -> Result<()> {
        self.reading = None;
        self.engine.advance(steps)?;
        self.step += steps;
        Ok(())
    }

    /// The monitors, or an error if the run has diverged.
    pub fn reading(&mut self) -> Result<Reading> {
        if let Some(reading) = &self.reading {
            return Ok(reading.clone());
        }
        let reading =
            self.monitor.read(&mut *self.engine, &self.plan.setup, &self.plan.ranks, self.step)?;
        health::check(self.setup(), &reading, self.step, self.last_good)?;
        self.last_good = (self.step, health::mach(&reading));
        Ok(self.reading.insert(reading).clone())
    }

    /// Hands `receive` this rank's cells in SI units, a run at a time, each with its first cell.
    pub fn fields(
        &mut self,
        mut receive: impl FnMut(usize, Vec<CellState>) -> Result<()>,
    ) -> Result<()> {
        let (reference, units, grid) =
            (self.reading()?.reference_pressure, self.setup().units, self.grid());
        for cells in grid.chunks(self.plan.ranks.layers(&grid)) {
            let mut states = self.engine.fields(cells.clone())?;
            for state in &mut states {
                let gauge = if state.is_fluid() { state.pressure - reference } else { 0.0 };
                state.velocity = state.velocity.map(|part| part * units.velocity());
                state.pressure = units.pressure_level + gauge * units.pressure();
            }
            receive(cells.start, states)?;
        }
        Ok(())
    }

    /// All of this rank's cells.
    pub fn all_fields(&mut self) -> Result<Vec<CellState>> {
        let mut all = Vec::new();
        self.fields(|_, states| {
            all.extend(states);
            Ok(())
        })?;
        Ok(all)
    }

    /// The engine's state in whole rows of cells.
    pub fn populations(&mut self, cells: Range<usize>) -> Result<Vec<f64>> {
        self.engine.populations(cells)
    }
}
