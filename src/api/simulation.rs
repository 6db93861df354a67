//! The solver in memory.

use std::path::Path;

use super::case::Case;
use super::field::{self, Field, FieldInfo};
use super::to_json;
use crate::error::{Error, Result};
use crate::fields::{self, FieldSet};
use crate::geometry::Extent;
use crate::medium::Medium;
use crate::model::Scheme;
use crate::particles::{Particle, ParticleForce};
use crate::ranks::Ranks;
use crate::results::summary::Status;
use crate::run::{Earlier, Halt, Pace, Run};
use crate::simulation::{Options, Plan, Solver, Target, plan_with_suitable_flow};
use crate::text::{self, number};
use crate::transport::{field_names, just_after};

/// The flow is checked for divergence at least this often, in steps.
const CHECK_EVERY: u64 = 200;

/// A flow that a program advances and reads.
///
/// ```
/// use vanse::{Case, Field, Options, Simulation};
///
/// let mut simulation = Simulation::new(&Case::open("ergun-column")?, &Options::default())?;
/// simulation.advance(2.0)?;
/// let pressure = simulation.field(Field::Pressure)?;
/// // Ergun's equation gives 126 Pa.
/// assert!((pressure[0] - 126.0).abs() < 1.0);
/// # Ok::<(), vanse::Error>(())
/// ```
pub struct Simulation {
    run: Run,
    options: Options,
    pace: Pace,
    /// The time that the caller has asked for so far. Steps are whole, so the clock follows it closely.
    asked: f64,
}

impl Simulation {
    /// Checks a case, and sets up its initial state. `[drag]` may leave out the diameter if
    /// [`Self::set_particles`] is to bring it.
    pub fn new(case: &Case, options: &Options) -> Result<Self, Error> {
        let fill = |case: &crate::case::Case, ranks: &Ranks| {
            let medium = Medium::load(case, ranks)?;
            if medium.void_fraction.constant() == Some(1.0) {
                Ok(medium)
            } else {
                medium.check_size(case).map(|()| medium)
            }
        };
        let plan = |case| Plan::filled_by(case, options, Ranks::SOLO, fill);
        let run =
            Run::new(plan_with_suitable_flow(crate::case::Case::read(&case.0)?, plan)?, None)?;
        Ok(Self { run, options: options.clone(), pace: Pace::default(), asked: 0.0 })
    }

    fn solver(&self) -> &Solver {
        &self.run.solver
    }

    /// The cells along each of the case's one to three axes.
    pub fn shape(&self) -> &[usize] {
        self.solver().setup().case.grid.shape()
    }

    /// The edge of a cell, in metres.
    pub fn dx(&self) -> f64 {
        self.solver().grid().dx
    }

    /// The corner of the first cell, in metres.
    pub fn origin(&self) -> [f64; 3] {
        self.solver().grid().origin.into()
    }

    /// The time step, in seconds. Setting a medium before the first step chooses it anew.
    pub fn dt(&self) -> f64 {
        self.solver().setup().numerics.dt
    }

    /// The steps taken so far.
    pub fn steps(&self) -> u64 {
        self.solver().step()
    }

    /// In seconds.
    pub fn time(&self) -> f64 {
        self.solver().time()
    }

    /// What is likely to be inaccurate, and how to mend it.
    pub fn warnings(&self) -> Vec<String> {
        self.run.warnings()
    }

    /// Advances by the whole number of steps that keeps the time nearest to the sum of all `seconds`
    /// so far. Heat and species have steps of their own, and land on that time. The case's `time.end`
    /// sets no limit here.
    pub fn advance(&mut self, seconds: f64) -> Result<(), Error> {
        self.advance_while(seconds, || true)
    }

    /// Like [`Self::advance`], but asks a few times per second whether to go on.
    pub fn advance_while(
        &mut self,
        seconds: f64,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<(), Error> {
        if !(0.0..1e15 * self.dt()).contains(&seconds) {
            return Err(Error::input(format!(
                "cannot advance by {} s. Give a finite time of 0 or more.",
                number(seconds)
            )));
        }
        self.asked += seconds;
        if self.solver().setup().case.transport.is_some() {
            return self.carry_while(keep_going);
        }
        let end = ((self.asked / self.dt()).round() as u64).max(self.steps());
        self.run.solver.head_for_target(end)?;
        while self.steps() < end {
            let most = (end - self.steps()).min(CHECK_EVERY - self.steps() % CHECK_EVERY);
            let halt = if self.steps() + most < end { Halt::Brief } else { Halt::Long };
            self.pace.advance(&mut self.run.solver, most, halt)?;
            if self.steps().is_multiple_of(CHECK_EVERY) {
                self.run.check()?;
            }
            if self.steps() < end && !keep_going() {
                self.asked = self.time();
                break;
            }
        }
        Ok(())
    }

    /// Starts heat and species, and heads for a medium that was set. Tells whether it got so far.
    fn prepare_to_carry(
        &mut self,
        until: f64,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<bool> {
        let has_started = self.run.start_carrying(&mut self.pace, &mut |_| !keep_going())?;
        if has_started && self.solver().has_target() {
            let end = self.run.follow_a_program(until)?;
            self.run.solver.head_for_target(end)?;
        }
        Ok(has_started)
    }

    fn carry_while(&mut self, mut keep_going: impl FnMut() -> bool) -> Result<()> {
        let mut goes_on = self.prepare_to_carry(self.asked, &mut keep_going)?;
        while goes_on && just_after(self.time()) < self.asked {
            goes_on =
                self.run.carry(self.asked, &mut self.pace, &mut |_| !keep_going())? && keep_going();
        }
        self.asked = if goes_on { self.asked } else { self.time() };
        Ok(())
    }

    /// What is read at t = 0 is the state that heat and species start from, on a flow that has settled.
    fn start_carrying(&mut self) -> Result<()> {
        self.run.start_carrying(&mut self.pace, &mut |_| false).map(drop)
    }

    /// Runs to the case's `time.end` or steady state, or until `keep_going` says no, and returns the
    /// summary as JSON. With a folder, it writes there what `vanse run` does; earlier results are
    /// replaced only with `overwrite`. Once a medium has been set, the case no longer describes the
    /// run, so neither it nor a checkpoint is written.
    pub fn run(
        &mut self,
        folder: Option<&Path>,
        overwrite: bool,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<String, Error> {
        // A medium that was just set comes in as gently as an inlet does.
        let gently = self.steps() + 30 * self.solver().grid().longest() as u64;
        let steps = self.solver().setup().numerics.steps;
        match self.solver().transport.as_ref().map(|transport| transport.end()) {
            Some(end) => {
                let until = self.time() + (gently - self.steps()) as f64 * self.dt();
                self.prepare_to_carry(until.min(end), &mut keep_going)?;
            }
            None => self.run.solver.head_for_target(gently.min(steps))?,
        }
        self.run.begin(
            folder.map(|path| (path, if overwrite { Earlier::Replace } else { Earlier::Refuse })),
        )?;
        let summary = self.run.execute(&mut |_| !keep_going());
        self.run.begin(None)?;
        self.asked = self.time();
        let summary = summary?;
        summary
            .message
            .clone()
            .map_or_else(|| to_json(&summary), |message| Err(Error::Diverged(message)))
    }

    /// The pressure drop, flow rates, probes and so on at this moment, as the JSON of `summary.json`.
    pub fn summary(&mut self) -> Result<String, Error> {
        self.start_carrying()?;
        self.run.check()?;
        to_json(&self.run.summary(
            if self.run.is_steady() { Status::Steady } else { Status::Finished },
            &self.pace,
        )?)
    }

    /// A field in all cells, with x fastest and z slowest. A vector's three components stand together.
    pub fn field(&mut self, field: Field) -> Result<Vec<f64>, Error> {
        self.read(field.in_table())
    }

    /// The fields that [`Self::named_field`] can give.
    pub fn fields(&self) -> Vec<FieldInfo> {
        let carried = self.solver().setup().case.transport.iter().flat_map(field_names);
        let carried =
            carried.map(|(name, unit)| FieldInfo { name, components: 1, unit: unit.to_owned() });
        field::describe(FieldSet::public()).into_iter().chain(carried).collect()
    }

    /// Like [`Self::field`], for one of [`Self::fields`].
    pub fn named_field(&mut self, name: &str) -> Result<Vec<f64>, Error> {
        if let Some(field) = FieldSet::public().iter().find(|field| field.name() == name) {
            return self.read(field);
        }
        field::check_name(&self.fields(), name)?;
        self.start_carrying()?;
        let mut carried = self.run.solver.carried_fields()?.into_iter();
        Ok(carried.find(|field| field.name == name).map(|field| field.values).unwrap_or_default())
    }

    fn read(&mut self, field: fields::Field) -> Result<Vec<f64>> {
        self.start_carrying()?;
        Ok(self.run.solver.read_all(FieldSet::matching(|other| other == field))?.into_numbers())
    }

    /// Replaces the void fraction, given in the order of [`Self::field`].
    ///
    /// Before the first step it is the initial state. Later, φ changes to it at a constant rate during
    /// the next advance, and displaces fluid as it does. Solid cells stay solid, and values below
    /// `void_fraction.minimum` are clipped.
    pub fn set_void_fraction(&mut self, values: &[f64]) -> Result<(), Error> {
        let setup = self.solver().setup();
        let grid = self.solver().grid();
        if values.len() != grid.count() {
            return Err(Error::input(format!(
                "the grid has {} cells, and the void fraction has {} values.",
                text::shape(grid.shape()),
                values.len()
            )));
        }
        if let Some(cell) = values.iter().position(|phi| !(0.0..=1.0 + 1e-6).contains(phi)) {
            return Err(Error::input(format!(
                "the void fraction is {} at {}. It must lie between 0 and 1.",
                number(values[cell]),
                grid.describe(cell)
            )));
        }
        setup.medium.check_size(&setup.case)?;
        let values = values.iter().map(|&phi| phi.min(1.0) as f32).collect();
        let void_fraction = Extent::new(&grid, &Ranks::SOLO, 0).field(values);
        self.aim_at(Target { void_fraction, grains: None })?;
        self.run.solver.exchange.forget_particles();
        Ok(())
    }

    /// Replaces the void fraction, the diameter and the solid velocity by those of particles, in the
    /// way of [`Self::set_void_fraction`]. The kernel's width is fixed by the first ones.
    ///
    /// ```
    /// use vanse::{Case, Options, Particle, Simulation};
    ///
    /// let case = Case::from_toml(
    ///     r#"domain = { size = [0.01, 0.01, 0.01], cells = [10, 10, 10] }
    ///     fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    ///     drag.model = "di-felice"
    ///     time.end = 1"#,
    /// )?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.set_particles(&[Particle::new([0.005; 3], 1e-3, [0.01, 0.0, 0.0])])?;
    /// simulation.advance(0.05)?;
    /// assert!(simulation.particle_forces()?[0].drag[0] < 0.0);
    /// # Ok::<(), vanse::Error>(())
    /// ```
    pub fn set_particles(&mut self, particles: &[Particle]) -> Result<(), Error> {
        let setup = self.solver().setup().clone();
        let (void_fraction, grains) =
            self.run.solver.exchange.set_particles(&setup.case, &setup.geometry, particles)?;
        self.aim_at(Target { void_fraction, grains: Some(grains) })
            .inspect_err(|_| self.run.solver.exchange.forget_particles())?;
        let setup = self.solver().setup().clone();
        let step = self.steps();
        for warning in self.run.solver.exchange.review(&setup.case, &setup.units, step) {
            self.run.warn(warning);
        }
        Ok(())
    }

    /// The force on each of the particles that were set last, in their order.
    pub fn particle_forces(&mut self) -> Result<Vec<ParticleForce>, Error> {
        self.run.solver.particle_forces()
    }

    fn aim_at(&mut self, target: Target) -> Result<()> {
        let setup = self.solver().setup();
        if setup.numerics.scheme != Scheme::Balanced {
            return Err(setup.case.source.error(
                "numerics.scheme",
                "only the scheme `balanced` takes its medium from a program.",
            ));
        }
        let carried = setup.case.transport.as_ref();
        let has_passing_flow = carried.is_some_and(|case| !case.flow_schedule.is_empty());
        if self.time() > 0.0 && has_passing_flow {
            return Err(setup.case.source.error(
                "numerics.flow",
                "the flow is solved anew for each state of its inputs, from the case alone. To set the medium during \
                 the run, add numerics.flow = \"transient\".",
            ));
        } else if self.time() > 0.0 {
            self.run.solver.set_target(target);
            return Ok(());
        }
        // Nothing has happened yet, so the numerics are chosen for the real bed.
        let Target { void_fraction, grains } = target;
        let mut medium = Medium {
            is_clipped: true,
            is_coupled: grains.is_some(),
            size: setup.medium.size.clone(),
            permeabilities: setup.medium.permeabilities.clone(),
            outline: setup.medium.outline.clone(),
            ..Medium::new(&setup.case, void_fraction, setup.geometry.solid().clone())
        };
        grains.into_iter().for_each(|grains| medium.take_grains(&setup.case, grains));
        // Particles are going to move, and a flow that is solved again would know only the case's medium.
        let is_steady = carried.is_some_and(|case| case.flow_time.is_some());
        let case = match is_steady && (medium.is_coupled || has_passing_flow) {
            true => crate::case::Case::read(&setup.case.source)?,
            false => setup.case.clone(),
        };
        let plan = Plan::filled_by(case, &self.options, Ranks::SOLO, |_, _| Ok(medium))?;
        let before = std::mem::replace(&mut self.run, Run::new(plan, None)?);
        self.run.solver.exchange = before.solver.exchange.restarted();
        self.run.solver.has_foreign_medium = true;
        Ok(())
    }
}
