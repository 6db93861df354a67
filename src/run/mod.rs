//! The time loop: monitors, output times, stopping and checkpoints.

mod averages;
mod carrying;
mod checkpoint;
mod chores;
mod field_files;
mod folder;
mod means;
mod output;
mod pace;
mod particle_files;
mod record;
mod reporting;
mod resume;
mod saved_particles;
mod scalar_file;
mod schedule;
mod settling;
mod steady;

use std::path::Path;

use chores::Chores;
pub use folder::{Earlier, Folder};
use means::Means;
use output::Output;
pub use pace::{Halt, Pace};
use record::Record;
pub use scalar_file::write_scalar;
use schedule::{Appointments, Due};

use crate::error::{Error, Result};
use crate::model::FACE_NAMES;
use crate::results::history::History;
use crate::results::norms;
use crate::results::particles::ParticleSummary;
use crate::results::report::Preface;
use crate::results::summary::{Configuration, Status, Summary};
use crate::simulation::{Plan, Reading, Solver, health};
use crate::text::number;
use crate::transport::Transport;

/// A larger share of the flow that is not accounted for is worth a warning.
const LARGEST_IMBALANCE: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct Progress {
    pub step: u64,
    /// Where the run is expected to end: at its limit, or at its steady state.
    pub steps: u64,
    pub mlups: f64,
    pub distance: Option<f64>,
    /// Once heat or species have started: their time, and that of their end.
    pub clock: Option<[f64; 2]>,
}

impl Progress {
    /// Of the whole run, from 0 to 1.
    pub fn share(&self) -> f64 {
        let [done, all] = self.clock.unwrap_or([self.step as f64, self.steps as f64]);
        if all > 0.0 { (done / all).min(1.0) } else { 1.0 }
    }
}

/// Sees the progress, and answers whether the run should stop.
pub type ProgressCallback<'a> = dyn FnMut(&Progress) -> bool + 'a;

pub struct Run {
    pub solver: Solver,
    record: Record,
    means: Means,
    output: Option<Output>,
    /// Whether what is due at the current step has been done.
    has_begun: bool,
    /// If the history is to be kept in memory too.
    pub history: Option<History>,
    /// Gives what the report says before all else, of the measurement that the run is part of.
    pub preface: Box<dyn Fn(&Summary) -> Preface + Send + Sync>,
}

impl Run {
    /// Without a folder, nothing is written.
    pub fn new(plan: Plan, folder: Option<(&Path, Earlier)>) -> Result<Self> {
        // Earlier results go only once nothing can refuse this run any more.
        let mut run = Self::of(Solver::new(plan)?);
        run.begin(folder)?;
        Ok(run)
    }

    /// Of a solver at its start. It writes nothing.
    pub fn of(solver: Solver) -> Self {
        Self {
            record: Record::new(solver.setup()),
            solver,
            means: Means::default(),
            output: None,
            has_begun: false,
            history: None,
            preface: Box::new(|_| Preface::default()),
        }
    }

    /// From the current step on, writes into another folder, or into none.
    pub fn begin(&mut self, folder: Option<(&Path, Earlier)>) -> Result<()> {
        let Self { solver, record, .. } = self;
        self.output = None;
        self.has_begun = false;
        record.forget_output();
        let planned = output::planned(solver.setup());
        let planned: Vec<_> = planned.iter().map(String::as_str).collect();
        let folder = folder
            .map(|(path, earlier)| Folder::open(path, earlier, &planned, solver.ranks()))
            .transpose()?;
        self.output = folder.map(|folder| Output::new(folder, solver, record)).transpose()?;
        Ok(())
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_transport = self.solver.transport.as_ref().map_or(Vec::new(), Transport::warnings);
        [self.solver.warnings(), &self.record.warnings, &of_transport].concat()
    }

    /// Adds a warning, unless an earlier one has the same topic in it.
    fn warn_once(&mut self, topic: &str, warning: String) {
        if !self.warnings().iter().any(|earlier| earlier.contains(topic)) {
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
        let time = self.solver.time();
        if let Some(warning) = health::mach_warning(self.solver.setup(), &reading, time) {
            self.warn_once("the Mach number reached", warning);
        }
        let drop = reading.pressure_drop.unwrap_or(0.0);
        for doubt in self.solver.setup().compressibility_doubts(reading.max_speed, drop) {
            self.warn_once(doubt.topic, doubt.warning);
        }
        let setup = self.solver.setup().clone();
        for (topic, warning) in reading.bed.iter().flat_map(|bed| bed.doubts(&setup, time)) {
            self.warn_once(&topic, warning);
        }
        self.record.max_mach = self.record.max_mach.max(health::mach(&reading));
        Ok(reading)
    }

    pub fn folder(&self) -> Option<&Path> {
        self.output.as_ref().map(|output| output.folder.path())
    }

    pub fn has_checkpoint(&self) -> bool {
        self.folder()
            .is_some_and(|folder| checkpoint::NAMES.iter().any(|name| folder.join(name).exists()))
    }

    /// Does what is due at the current step.
    fn attend(&mut self, due: Due) -> Result<()> {
        let reading = self.check()?;
        if let Some(averages) = self.record.averages.as_mut().filter(|_| due.sample) {
            averages.add(&reading);
            self.means.add(&mut self.solver, averages.samples())?;
        }
        if due.check {
            self.track_settling(&reading);
        }
        if due.row {
            self.remember(&reading);
        }
        let Self { solver, record, means, output: Some(output), .. } = self else { return Ok(()) };
        // The settling of a flow before t = 0 is no part of the history.
        if solver.awaits_transport() {
            return Ok(());
        } else if due.row {
            output.add_row(solver, &reading, record)?;
        }
        if due.frame {
            particle_files::write_frame(solver, &mut output.folder)?;
        }
        if due.fields { output.add_fields(solver, record, means) } else { Ok(()) }
    }

    fn remember(&mut self, reading: &Reading) {
        let Self { solver, record, history, .. } = self;
        if let Some(history) = history.as_mut().filter(|_| !solver.awaits_transport()) {
            history.add(solver.frame(), solver.time(), reading, record.distance(solver));
        }
    }

    fn report(&mut self, summary: &Summary, is_running: bool) -> Result<()> {
        let Self { solver, record, means, output: Some(output), .. } = self else { return Ok(()) };
        output.add_report(solver, (record, means), summary, ((self.preface)(summary), is_running))
    }

    fn save(&mut self) -> Result<()> {
        self.output.as_mut().map_or(Ok(()), |output| {
            output.add_checkpoint(&mut self.solver, &mut self.record, &self.means)
        })
    }

    fn step_to_the_end(
        &mut self,
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<Status> {
        let steps = self.solver.setup().numerics.steps;
        let settings = self.solver.setup().case.output;
        if !self.has_begun {
            let fields = settings.every.is_some();
            self.attend(Due { check: true, row: true, fields, ..Due::default() })?;
            // So that even a run that is killed early can be resumed.
            self.save()?;
        }
        let mut chores = Chores::from_now();
        // Only what is due changes the answer, and it is costly to find.
        let mut has_arrived = self.has_arrived();
        let mut expected_end = self.expected_end();
        while self.solver.step() < steps && !has_arrived {
            let step = self.solver.step();
            let next = Appointments::after(step, self.solver.setup(), &self.record);
            let first = next.first();
            let halt = if first < next.long_halt().min(steps) { Halt::Brief } else { Halt::Long };
            pace.advance(&mut self.solver, first.min(steps) - step, halt)?;
            let step = self.solver.step();
            if step == first {
                self.attend(next.due_at(step))?;
                has_arrived = self.has_arrived();
                expected_end = self.expected_end();
            }
            let stops = on_progress(&Progress {
                step,
                steps: expected_end.max(step),
                mlups: pace.mlups(&self.solver),
                distance: self.distance(),
                clock: None,
            });
            if self.hold_a_vote(stops && step < steps, &mut chores, pace)? {
                return Ok(Status::Interrupted);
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
        let reading = self.solver.reading()?;
        self.remember(&reading);
        self.output
            .as_mut()
            .filter(|_| !self.solver.awaits_transport())
            .map_or(Ok(()), |output| {
                output.add_last_state(&mut self.solver, &mut self.record, &self.means)
            })?;
        if status == Status::Interrupted { Ok(()) } else { self.save() }
    }

    /// Runs to the end. A divergence is no error here, but a summary with that status.
    pub fn execute(&mut self, on_progress: &mut ProgressCallback) -> Result<Summary> {
        let mut pace = Pace::default();
        let outcome = match self.solver.setup().case.transport {
            Some(_) => self.carry_to_the_end(&mut pace, on_progress),
            None => self.step_to_the_end(&mut pace, on_progress),
        };
        let outcome = outcome.and_then(|status| self.conclude(status).map(|()| status));
        let (status, message) = match outcome {
            Ok(status) => (status, None),
            Err(Error::Diverged(message)) => (Status::Diverged, Some(message)),
            Err(error) => return Err(error),
        };
        let mut summary = Summary { message, ..self.summary(status, &pace)? };
        let has_ended = matches!(status, Status::Finished | Status::Steady);
        let of_transport = self.solver.transport.iter().flat_map(Transport::closing_warnings);
        for warning in self.closing_warnings(&summary).filter(|_| has_ended).chain(of_transport) {
            log::warn!("{warning}");
            summary.warnings.push(warning);
        }
        if let Some(output) = &mut self.output {
            output.settle(&self.solver, &mut self.record)?;
            output.folder.write_json(output::SUMMARY, &summary)?;
        }
        self.report(&summary, false).map(|()| summary)
    }

    fn closing_warnings(&self, summary: &Summary) -> impl Iterator<Item = String> + use<> {
        let from = self.solver.setup().case.output.average_from;
        let no_averages =
            from.filter(|_| summary.status == Status::Steady && summary.averages.is_none());
        let no_averages = no_averages.map(|from| {
            format!(
                "the flow was steady before output.average_from = {} s, so it is its own average.",
                number(from)
            )
        });
        let imbalance =
            summary.mass_imbalance.filter(|imbalance| imbalance.abs() > LARGEST_IMBALANCE);
        let imbalance = imbalance.map(|imbalance| {
            format!(
                "at the end, mass is out of balance by {}% of the flow, so the fluid is not acting as an \
                 incompressible one. If a face holds a pressure, shorten the time step. If none does, \
                 check that the inlets and the solids leave the fluid's volume as it is.",
                number((100.0 * imbalance.abs()).round())
            )
        });
        let entrance_loss = summary.reading.as_ref().and_then(|reading| {
            FACE_NAMES.iter().enumerate().find_map(|(face, name)| {
                let flow_rate = reading.faces.get(name)?.flow_rate;
                self.solver.setup().entrance_loss(face, flow_rate, reading.pressure_drop?)
            })
        });
        let transport = self.solver.transport.as_ref();
        let unsteady =
            transport.map_or_else(|| self.unsteady_end(), |own| self.unsteady_carrying(own));
        [unsteady, no_averages, imbalance, entrance_loss].into_iter().flatten()
    }

    pub fn summary(&mut self, status: Status, pace: &Pace) -> Result<Summary> {
        let steady_distance = self.distance().filter(|_| status != Status::Diverged);
        let warnings = self.warnings();
        let solver = &mut self.solver;
        let is_healthy = status != Status::Diverged;
        let reading = is_healthy.then(|| solver.reading()).transpose()?;
        // A flow that was averaged as it settled carried nothing then.
        let has_settled =
            solver.transport.as_ref().is_some_and(|own| own.progress.coupling.span.is_some());
        let averaged =
            if has_settled && is_healthy { Some(solver.flow_reading()?) } else { reading.clone() };
        let averages = self.record.averages.as_ref().zip(averaged.as_ref());
        let dominant_frequency =
            self.output.as_ref().and_then(|output| output.spectrum.as_ref()?.dominant_frequency());
        Ok(Summary {
            particles: ParticleSummary::of(solver.setup(), reading.as_ref())
                .map(|particles| ParticleSummary { dominant_frequency, ..particles }),
            status,
            configuration: Configuration::of(solver.setup(), solver.platform()),
            steps: solver.step(),
            time: solver.time(),
            mlups: pace.mlups(solver),
            mass_imbalance: reading
                .as_ref()
                .map_or(Ok(None), |reading| solver.mass_imbalance(reading))?,
            averages: averages.and_then(|(averages, like)| {
                averages.summary(like, |step| solver.setup().time_at(step))
            }),
            reading,
            carried: solver
                .transport
                .as_mut()
                .filter(|_| is_healthy)
                .map(Transport::report)
                .transpose()?,
            max_mach: self.record.max_mach,
            steady_distance,
            errors: if is_healthy { norms::measure(solver)? } else { None },
            warnings,
            message: None,
        })
    }
}
