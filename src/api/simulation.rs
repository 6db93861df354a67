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
use crate::simulation::{Options, Plan, Solver, Target};
use crate::text::{self, number};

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
        let run = Run::new(
            Plan::filled_by(crate::case::Case::read(&case.0)?, options, Ranks::SOLO, fill)?,
            None,
        )?;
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
    /// so far. The case's `time.end` sets no limit here.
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
        self.run.solver.head_for_target(gently.min(steps))?;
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
        field::describe(FieldSet::public())
    }

    /// Like [`Self::field`], for one of [`Self::fields`].
    pub fn named_field(&mut self, name: &str) -> Result<Vec<f64>, Error> {
        self.read(field::find(FieldSet::public(), name)?)
    }

    fn read(&mut self, field: fields::Field) -> Result<Vec<f64>> {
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
        if self.steps() > 0 {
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
        let plan =
            Plan::filled_by(setup.case.clone(), &self.options, Ranks::SOLO, |_, _| Ok(medium))?;
        let before = std::mem::replace(&mut self.run, Run::new(plan, None)?);
        self.run.solver.exchange = before.solver.exchange.restarted();
        self.run.solver.has_foreign_medium = true;
        Ok(())
    }
}
