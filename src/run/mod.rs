//! The time loop: monitors, output times, stopping and checkpoints.

mod checkpoint;
pub mod fields;
mod folder;
mod output;
mod record;
mod resume;
mod steady;

use std::path::Path;
use std::time::Instant;

pub use folder::{Earlier, Folder};
use output::Output;
use record::Record;

use crate::error::{Error, Result};
use crate::results::norms;
use crate::results::summary::{Configuration, Status, Summary};
use crate::simulation::{Plan, Reading, Solver, health};
use crate::text::number;

/// How long the engine runs before the loop looks up.
const STRIDE_SECONDS: f64 = 0.25;

pub struct Progress {
    pub step: u64,
    pub steps: u64,
    pub mlups: f64,
    pub distance: Option<f64>,
}

/// Sees the progress, and answers whether the run should stop.
pub type Watcher<'a> = dyn FnMut(&Progress) -> bool + 'a;

/// Sizes the engine's strides by the clock. That changes no result.
#[derive(Default)]
pub struct Pace {
    steps: u64,
    seconds: f64,
    stride: u64,
}

impl Pace {
    /// Advances by up to `most` steps.
    pub fn advance(&mut self, solver: &mut Solver, most: u64) -> Result<()> {
        let (steps, started) =
            (solver.plan.ranks.gather(self.stride.max(2))?[0].min(most), Instant::now());
        solver.advance(steps)?;
        let seconds = started.elapsed().as_secs_f64();
        // The first stride pays for compiling shaders and for touching memory.
        if self.stride > 0 || steps == most {
            (self.steps, self.seconds) = (self.steps + steps, self.seconds + seconds);
        }
        // Even, since the CPU engine is fastest in pairs of steps.
        self.stride = ((steps as f64 * STRIDE_SECONDS / seconds) as u64)
            .clamp(2, 8 * self.stride.max(2))
            .min(1 << 20)
            / 2
            * 2;
        Ok(())
    }

    fn mlups(&self, solver: &Solver) -> f64 {
        solver.setup().census.fluid_cells as f64 * self.steps as f64 / self.seconds.max(1e-9) / 1e6
    }
}

/// The first step after `step` that is nearest to a multiple of `period` steps.
fn next_multiple(step: u64, period: f64) -> u64 {
    let period = period.max(1.0);
    let first = (step as f64 / period).floor();
    (0..3)
        .map(|later| ((first + f64::from(later)) * period).round() as u64)
        .find(|&next| next > step)
        .unwrap_or(step + 1)
}

pub struct Run {
    pub solver: Solver,
    record: Record,
    output: Option<Output>,
    /// Whether what is due at the current step has been done.
    has_begun: bool,
}

impl Run {
    /// Without a folder, nothing is written.
    pub fn new(plan: Plan, folder: Option<(&Path, Earlier)>) -> Result<Self> {
        // Earlier results go only once nothing can refuse this run any more.
        let mut run = Self {
            record: Record::new(&plan.setup),
            solver: Solver::new(plan)?,
            output: None,
            has_begun: false,
        };
        run.begin(folder)?;
        Ok(run)
    }

    /// From the current step on, writes into another folder, or into none.
    pub fn begin(&mut self, folder: Option<(&Path, Earlier)>) -> Result<()> {
        let Self { solver, record, .. } = self;
        (self.output, self.has_begun) = (None, false);
        (record.history_bytes, record.history_rows, record.last_row_step, record.field_files) =
            Default::default();
        let folder = folder
            .map(|(path, earlier)| {
                Folder::open(path, earlier, &output::planned(), solver.plan.ranks)
            })
            .transpose()?;
        self.output = folder.map(|folder| Output::new(folder, solver, record)).transpose()?;
        Ok(())
    }

    pub fn warnings(&self) -> Vec<String> {
        [&self.solver.setup().warnings[..], &self.record.warnings].concat()
    }

    /// Adds a warning, unless an earlier one has the same topic in it.
    pub fn warn_once(&mut self, topic: &str, warning: String) {
        if !self.record.warnings.iter().any(|earlier| earlier.contains(topic)) {
            self.warn(warning);
        }
    }

    pub fn warn(&mut self, warning: String) {
        log::warn!("{warning}");
        self.record.warnings.push(warning);
    }

    /// Fails if the run has diverged, and warns if it is too fast.
    pub fn check(&mut self) -> Result<Reading> {
        let reading = self.solver.reading()?;
        if let Some(warning) =
            health::mach_warning(self.solver.setup(), &reading, self.solver.time())
        {
            self.warn_once("the Mach number", warning);
        }
        self.record.max_mach = self.record.max_mach.max(health::mach(&reading));
        Ok(reading)
    }

    pub fn folder(&self) -> Option<&Path> {
        self.output.as_ref().map(|output| output.folder.path())
    }

    /// The steps between checks, between the history's rows, and between field files.
    fn periods(&self) -> [f64; 3] {
        let (setup, checks) = (self.solver.setup(), self.record.steps_between_checks as f64);
        let steps =
            |seconds: Option<f64>| seconds.map(|seconds| (seconds / setup.numerics.dt).min(1e18));
        [
            checks,
            steps(setup.case.output.history_every).unwrap_or(checks),
            steps(setup.case.output.every).unwrap_or(1e18),
        ]
    }

    /// Does what is due at the current step.
    fn attend(&mut self, [checks, row, fields]: [bool; 3]) -> Result<()> {
        let reading = self.check()?;
        let Self { solver, record, output, .. } = self;
        let setup = solver.setup();
        if checks && setup.case.steady.is_some() && solver.step() as f64 >= setup.settled_step {
            record.convergence.record(&reading.sample, solver.plan.precision.epsilon());
        }
        let Some(output) = output else { return Ok(()) };
        if row {
            output.add_row(solver, &reading, record)?;
        }
        if fields { output.add_fields(solver, record) } else { Ok(()) }
    }

    pub fn is_steady(&self) -> bool {
        self.solver
            .setup()
            .case
            .steady
            .zip(self.record.convergence.distance())
            .is_some_and(|(tolerance, distance)| distance < tolerance)
    }

    fn save(&mut self) -> Result<()> {
        self.output
            .as_mut()
            .map_or(Ok(()), |output| output.add_checkpoint(&mut self.solver, &mut self.record))
    }

    fn step_to_the_end(&mut self, pace: &mut Pace, watch: &mut Watcher) -> Result<Status> {
        let (steps, settings) =
            (self.solver.setup().numerics.steps, self.solver.setup().case.output);
        if !self.has_begun {
            self.attend([true, true, settings.every.is_some()])?;
            // So that even a run that is killed early can be resumed.
            self.save()?;
        }
        let mut saved = Instant::now();
        while self.solver.step() < steps && !self.is_steady() {
            let step = self.solver.step();
            let due = self.periods().map(|period| next_multiple(step, period));
            pace.advance(&mut self.solver, due.into_iter().fold(steps, u64::min) - step)?;
            let step = self.solver.step();
            if due.contains(&step) {
                self.attend(due.map(|due| due == step))?;
            }
            let stops = watch(&Progress {
                step,
                steps,
                mlups: pace.mlups(&self.solver),
                distance: self.record.convergence.distance(),
            });
            let is_written = self.output.as_ref().is_some_and(Output::can_settle);
            let votes = self.solver.plan.ranks.gather([
                stops,
                saved.elapsed().as_secs_f64() >= settings.checkpoint_every,
                is_written,
            ])?;
            let [stops, saves, settles] =
                [0, 1, 2].map(|question| votes.iter().any(|vote| vote[question]));
            if stops && step < steps {
                return Ok(Status::Interrupted);
            } else if saves {
                self.save()?;
                saved = Instant::now();
            } else if let Some(output) = self.output.as_mut().filter(|_| settles) {
                output.settle(&self.solver, &mut self.record)?;
            }
        }
        self.check()?;
        Ok(if self.is_steady() { Status::Steady } else { Status::Finished })
    }

    /// Writes what a run that did not diverge leaves behind.
    fn conclude(&mut self, status: Status) -> Result<()> {
        // An interruption is no part of the run's history, so its checkpoint comes before the last row.
        if status == Status::Interrupted {
            self.save()?;
        }
        self.output
            .as_mut()
            .map_or(Ok(()), |output| output.add_last_state(&mut self.solver, &mut self.record))?;
        if status == Status::Interrupted { Ok(()) } else { self.save() }
    }

    /// Runs to the end. A divergence is no error here, but a summary with that status.
    pub fn execute(&mut self, watch: &mut Watcher) -> Result<Summary> {
        let mut pace = Pace::default();
        let outcome = self
            .step_to_the_end(&mut pace, watch)
            .and_then(|status| self.conclude(status).map(|()| status));
        let (status, message) = match outcome {
            Ok(status) => (status, None),
            Err(Error::Diverged(message)) => (Status::Diverged, Some(message)),
            Err(error) => return Err(error),
        };
        let mut summary = Summary { message, ..self.summary(status, &pace)? };
        if let Some(tolerance) =
            self.solver.setup().case.steady.filter(|_| status == Status::Finished)
        {
            let estimate = summary
                .steady_distance
                .map_or("it or its inputs are not settling yet".to_owned(), |distance| {
                    format!("its distance is about {}", number(distance))
                });
            let warning = format!(
                "the run reached its limit before the steady state: {estimate}, and time.steady is {}. \
                 Extend it with `vanse resume DIR --set time.end=…`.",
                number(tolerance)
            );
            log::warn!("{warning}");
            summary.warnings.push(warning);
        }
        if let Some(output) = &mut self.output {
            output.settle(&self.solver, &mut self.record)?;
            output.folder.write_json(output::SUMMARY, &summary)?;
        }
        Ok(summary)
    }

    pub fn summary(&mut self, status: Status, pace: &Pace) -> Result<Summary> {
        let (warnings, solver, is_sound) =
            (self.warnings(), &mut self.solver, status != Status::Diverged);
        Ok(Summary {
            status,
            configuration: Configuration::of(&solver.plan),
            steps: solver.step(),
            time: solver.time(),
            mlups: pace.mlups(solver),
            reading: is_sound.then(|| solver.reading()).transpose()?,
            max_mach: self.record.max_mach,
            steady_distance: self.record.convergence.distance().filter(|_| is_sound),
            errors: if is_sound { norms::measure(solver)? } else { None },
            warnings,
            message: None,
        })
    }
}
