//! The solver in memory.

use std::path::Path;

use super::case::Case;
use super::field::{self, Field, FieldInfo};
use super::to_json;
use crate::error::{Error, Result};
use crate::fields::{self, FieldSet};
use crate::medium::Medium;
use crate::ranks::Ranks;
use crate::results::summary::Status;
use crate::run::{Earlier, Halt, Pace, Run};
use crate::simulation::{Options, Plan, Solver, plan_with_suitable_flow};
use crate::spreading::Smoother;
use crate::text::number;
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
    pub(super) run: Run,
    pub(super) options: Options,
    pace: Pace,
    /// The time that the caller has asked for so far. Steps are whole, so the clock follows it closely.
    pub(super) asked: f64,
    /// That of the first particles.
    pub(super) kernel: Option<Smoother>,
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
        Ok(Self { run, options: options.clone(), pace: Pace::default(), asked: 0.0, kernel: None })
    }

    pub(super) fn solver(&self) -> &Solver {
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
        let meant = self.asked / self.dt();
        let end = (meant.round() as u64).max(self.steps());
        self.run.solver.head_for_target(end, meant)?;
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
            let meant = self.run.follow_a_program(until)?;
            self.run.solver.head_for_target((meant - 1e-6).ceil() as u64, meant)?;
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
        self.run_with_progress(folder, overwrite, |_| keep_going())
    }

    /// Like [`Self::run`], and tells `keep_going` the share of the run that is done. On the way to a steady state
    /// that is an estimate, which may fall.
    pub fn run_with_progress(
        &mut self,
        folder: Option<&Path>,
        overwrite: bool,
        mut keep_going: impl FnMut(f64) -> bool,
    ) -> Result<String, Error> {
        // A medium that was just set comes in as gently as an inlet does.
        let gently = self.steps() + 30 * self.solver().grid().longest() as u64;
        let steps = self.solver().setup().numerics.steps;
        match self.solver().transport.as_ref().map(|transport| transport.end()) {
            Some(end) => {
                let until = self.time() + (gently - self.steps()) as f64 * self.dt();
                self.prepare_to_carry(until.min(end), &mut || keep_going(0.0))?;
            }
            None => {
                let end = gently.min(steps);
                self.run.solver.head_for_target(end, end as f64)?;
            }
        }
        self.run.begin(
            folder.map(|path| (path, if overwrite { Earlier::Replace } else { Earlier::Refuse })),
        )?;
        self.run.history = Some(Default::default());
        let summary = self.run.execute(&mut |progress| !keep_going(progress.share()));
        self.run.begin(None)?;
        self.asked = self.time();
        let summary = summary?;
        summary
            .message
            .clone()
            .map_or_else(|| to_json(&summary), |message| Err(Error::Diverged(message)))
    }

    /// Of the last [`Self::run`]: the name and the values of each column of `history.csv`. One that is not known is NaN.
    pub fn history(&self) -> &[(String, Vec<f64>)] {
        self.run.history.as_ref().map_or(&[], |history| &history.0)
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
}
