//! A set-up on an engine: advance it, and read it in SI units.

mod bed;
mod carrying;
mod departure;
mod derived;
mod face;
mod fit;
mod flow_mode;
pub mod health;
mod mass;
mod monitor;
mod motion;
mod openings;
mod options;
mod plan;
mod probe;
mod profile;
mod reading;
mod ring_force;
mod section;
mod suspension;

use std::ops::Range;
use std::sync::Arc;

pub use departure::{Departure, Outset};
pub use flow_mode::{plan_with_suitable_flow, steady_span};
use health::Healthy;
use monitor::Monitor;
pub use options::{Options, Platform};
pub use plan::Plan;
pub use reading::{ProbeReading, Reading, Snapshot};
use suspension::Suspended;
pub use suspension::{Placing, SavedParticles};

use crate::engine::{self, Engine, Footprint, Problem, Start, StateSource};
use crate::error::Result;
use crate::fields::{Field, FieldSet, FieldValues};
use crate::formula::Formula;
use crate::medium::{Playback, Segment};
use crate::model::Grid;
use crate::particles::Exchange;
use crate::ranks::Ranks;
use crate::setup::Setup;
use crate::transport::Transport;

/// Owns all that changes during a run.
pub struct Solver {
    setup: Arc<Setup>,
    platform: Platform,
    /// The set-up's, with the coefficients that hold now.
    problem: Problem,
    engine: Box<dyn Engine>,
    monitor: Monitor,
    step: u64,
    /// Absent once a program has taken the medium over.
    playback: Option<Playback>,
    /// What the medium is doing, if data move it.
    segment: Option<Segment>,
    /// The void fraction that a program has set for the next advance.
    target: Option<Formula>,
    /// The particles that move with the flow, once the engine has any.
    suspended: Option<Suspended>,
    pub exchange: Exchange,
    /// Heat and species, once they have started.
    pub transport: Option<Transport>,
    /// That of the current step, once it is taken.
    reading: Option<Reading>,
    last_healthy: Healthy,
    /// Those from before the first step.
    warnings: Vec<String>,
    /// Of its plan, as `vanse check` prints it.
    pub description: String,
    /// Whether a program has set the medium, so that the case cannot repeat or resume the run.
    pub has_foreign_medium: bool,
}

/// A solver before it has an engine.
struct Preparation {
    plan: Plan,
    problem: Problem,
    step: u64,
    playback: Playback,
    segment: Option<Segment>,
}

impl Preparation {
    /// Brings a medium that frames move to a step.
    fn at(plan: Plan, step: u64) -> Result<Self> {
        let mut playback = Playback::default();
        let mut problem = plan.setup.problem.clone();
        let segment = motion::segment_at(&mut playback, &plan.setup, step, &plan.platform.ranks)?;
        if let Some(segment) = &segment {
            problem.coefficients = plan.setup.coefficients_during(&problem.coefficients, segment);
        }
        Ok(Self { plan, problem, step, playback, segment })
    }

    /// At the case's initial state.
    fn start(self) -> Result<Solver> {
        Ok(self.start_and_keep()?.0)
    }

    fn start_and_keep(mut self) -> Result<(Solver, Start)> {
        // Before the engine takes its memory.
        let start = self.plan.start(&self.problem)?;
        let mut solver = self.build()?;
        engine::start(&mut *solver.engine, &solver.problem, &start)?;
        solver.release_particles()?;
        Ok((solver, start))
    }

    /// Its engine has yet to be loaded.
    fn build(self) -> Result<Solver> {
        let description = self.plan.describe();
        let Self { plan: Plan { setup, platform, warnings, .. }, problem, step, .. } = self;
        let monitor = Monitor::new(&setup, &problem, &platform.ranks)?;
        let engine = platform.build(&problem)?;
        platform.ranks.gather(())?;
        Ok(Solver {
            setup,
            platform,
            problem,
            engine,
            monitor,
            step,
            playback: Some(self.playback),
            segment: self.segment,
            target: None,
            suspended: None,
            exchange: Exchange::default(),
            transport: None,
            reading: None,
            last_healthy: Healthy { step, mach: 0.0 },
            warnings,
            description,
            has_foreign_medium: false,
        })
    }
}

impl Solver {
    /// At the case's initial state.
    pub fn new(plan: Plan) -> Result<Self> {
        Preparation::at(plan, 0)?.start()
    }

    /// For a series of runs. It starts from its initial state and from how the run before departed from its
    /// own, if that suits it. Also gives what its own departure will be measured from.
    pub fn following(plan: Plan, before: Option<&Departure>) -> Result<(Self, Outset)> {
        let (mut solver, start) = Preparation::at(plan, 0)?.start_and_keep()?;
        let outset = solver.take_over(&start, before)?;
        Ok((solver, outset))
    }

    /// One that moves the populations and does nothing else: the ceiling that `bench` measures.
    pub fn streaming_only(plan: Plan) -> Result<Self> {
        let mut preparation = Preparation::at(plan, 0)?;
        preparation.problem.streaming_only = true;
        preparation.start()
    }

    /// At a state that [`Self::state`] gave.
    pub fn restored(plan: Plan, step: u64, state: &mut StateSource) -> Result<Self> {
        let mut solver = Preparation::at(plan, step)?.build()?;
        solver.engine.load(step, state)?;
        Ok(solver)
    }

    pub fn setup(&self) -> &Arc<Setup> {
        &self.setup
    }

    pub fn platform(&self) -> &Platform {
        &self.platform
    }

    pub fn ranks(&self) -> Ranks {
        self.platform.ranks
    }

    pub fn grid(&self) -> Grid {
        self.setup.case.grid
    }

    pub fn step(&self) -> u64 {
        self.step
    }

    /// On the flow's own clock.
    pub fn flow_time(&self) -> f64 {
        self.setup.time_at(self.step)
    }

    /// That of the run, whose clock is that of heat and species if there are any.
    pub fn time(&self) -> f64 {
        match &self.transport {
            Some(transport) => transport.time(),
            None if self.awaits_transport() => 0.0,
            None => self.flow_time(),
        }
    }

    /// The steps of that clock, which number the rows of the history and the field files.
    pub fn frame(&self) -> u64 {
        self.transport.as_ref().map_or(self.step, |transport| transport.progress.steps)
    }

    /// For one that takes another's place in a run.
    pub fn set_warnings(&mut self, warnings: Vec<String>) {
        self.warnings = warnings;
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub fn footprint(&self) -> Footprint {
        self.engine.footprint()
    }

    pub fn advance(&mut self, steps: u64) -> Result<()> {
        self.advance_by(steps, |engine, steps| engine.advance(steps))
    }

    /// As [`Engine::launch`].
    pub fn launch(&mut self, steps: u64) -> Result<()> {
        self.advance_by(steps, |engine, steps| engine.launch(steps))
    }

    fn advance_by(
        &mut self,
        steps: u64,
        run: fn(&mut dyn Engine, u64) -> Result<()>,
    ) -> Result<()> {
        let end = self.step + steps;
        while self.step < end {
            self.rest_after_last_segment()?;
            let until = self.attend_to_particles()?.min(end);
            let until = self.segment.as_ref().map_or(until, |segment| segment.steps.end.min(until));
            self.reading = None;
            run(&mut *self.engine, until - self.step)?;
            self.step = until;
            // At once, so that a run that is resumed here sees the same medium.
            self.follow_frames()?;
        }
        Ok(())
    }

    /// The monitors, or an error if the run has diverged.
    pub fn reading(&mut self) -> Result<Reading> {
        let reading = self.flow_reading()?;
        Ok(self.with_carried(reading))
    }

    /// The same, without heat and species.
    pub fn flow_reading(&mut self) -> Result<Reading> {
        if let Some(reading) = &self.reading {
            return Ok(reading.clone());
        }
        let reading =
            self.monitor.read(&mut *self.engine, &self.setup, &self.platform.ranks, self.step)?;
        health::check(
            &self.setup,
            &reading,
            self.step,
            self.last_healthy,
            self.exchange.diagnostics.suspect.as_deref(),
        )?;
        let reading = Reading { bed: self.bed_reading()?, ..reading };
        self.last_healthy = Healthy { step: self.step, mach: health::mach(&reading) };
        Ok(self.reading.insert(reading).clone())
    }

    /// Hands `receive` this rank's cells in SI units, a run at a time, each with its first cell.
    pub fn read(
        &mut self,
        fields: FieldSet,
        receive: &mut dyn FnMut(usize, FieldValues),
    ) -> Result<()> {
        let reference = self.reading()?.reference_pressure;
        let setup = self.setup.clone();
        let cloud = if fields.contains(Field::Drag) { self.cloud()? } else { None };
        let drag = derived::cell_drag(&setup, self.has_moving_medium(), cloud, self.flow_time());
        self.observe(reference, &mut |first, observed| {
            receive(first, derived::derive(fields, &setup.case, &drag, first, observed));
        })
    }

    /// In all of this rank's cells.
    pub fn read_all(&mut self, fields: FieldSet) -> Result<FieldValues> {
        let cells = self.grid().cells_of(&self.ranks().layers(&self.grid())).len();
        let mut all = FieldValues::with_capacity(fields, cells);
        self.read(fields, &mut |_, values| all.append(&values))?;
        Ok(all)
    }

    /// Gives the observed fields in SI units, with the lattice pressure `reference` as the pressure's
    /// level.
    fn observe(
        &mut self,
        reference: f64,
        receive: &mut dyn FnMut(usize, FieldValues),
    ) -> Result<()> {
        let grid = self.grid();
        for cells in grid.chunks(self.ranks().layers(&grid)) {
            let mut values = self.engine.read(FieldSet::observed(), cells.clone())?;
            derived::unweight(&mut values, &grid, cells.start);
            derived::convert_to_si(&mut values, &self.setup.units, reference);
            receive(cells.start, values);
        }
        Ok(())
    }

    /// The engine's state in whole rows of cells.
    pub fn state(&mut self, cells: Range<usize>) -> Result<FieldValues> {
        self.engine.read(self.problem.state(), cells)
    }
}
