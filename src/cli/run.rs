//! `run`, `resume` and `check`.

use std::path::Path;

use serde::Serialize;

use super::args::{CaseArgs, OutputArgs};
use super::console::Console;
use super::signals::INTERRUPTED;
use crate::error::{Error, Result};
use crate::model::Duration;
use crate::results::summary::{Configuration, Status, Summary};
use crate::run::Run;
use crate::simulation::{Options, Plan};

/// The exit status that a summary stands for.
pub fn exit_status(summary: &Summary) -> Result<u8> {
    match summary.status {
        Status::Finished | Status::Steady => Ok(0),
        Status::Interrupted => Ok(INTERRUPTED),
        Status::Diverged => Err(Error::Diverged(summary.message.clone().unwrap_or_default())),
    }
}

fn complete(console: &Console, mut run: Run) -> Result<u8> {
    let folder = run.folder().unwrap_or(Path::new(".")).display().to_string();
    let summary = console.follow(&mut run).map_err(|error| match error {
        Error::Run(cause) if run.has_checkpoint() => Error::Run(format!(
            "{cause}\n`vanse resume {folder}` continues from the last checkpoint."
        )),
        other => other,
    })?;
    console.print(&summary, &summary)?;
    match summary.status {
        Status::Interrupted => log::info!("Continue with `vanse resume {folder}`."),
        Status::Diverged => log::info!("The last good checkpoint and output are in {folder}."),
        _ => log::info!(
            "Results are in {folder}: open report.html in a browser, or fields.pvd in ParaView."
        ),
    }
    exit_status(&summary)
}

pub fn run(console: &Console, case: &CaseArgs, output: &OutputArgs) -> Result<u8> {
    let plan = Plan::new(&case.source()?, &case.options(), console.ranks)?;
    console.announce(&plan);
    let (path, earlier) = output.destination(&plan.setup.case.source.name);
    complete(console, Run::new(plan, Some((&path, earlier)))?)
}

pub fn resume(console: &Console, folder: &Path, sets: &[String], options: &Options) -> Result<u8> {
    let run = Run::resume(folder, sets, options, console.ranks, |plan| console.announce(plan))?;
    if folder.join("..").join(super::scan::PERMEABILITY_FILE).is_file() {
        log::warn!(
            "this goes on with the flow alone, and leaves the permeability in the folder above as it is. For a \
             new one, run `vanse permeability` again."
        );
    }
    log::info!("Resuming at step {}.", run.solver.frame());
    complete(console, run)
}

#[derive(Serialize)]
struct Check<'a> {
    #[serde(flatten)]
    configuration: Configuration,
    steps: u64,
    time: f64,
    mach: f64,
    cell_reynolds: f64,
    mean_void_fraction: f64,
    memory_bytes: u64,
    notes: &'a [String],
    choices: &'a [String],
    warnings: &'a [String],
}

pub fn check(console: &Console, case: &CaseArgs) -> Result<u8> {
    let plan = Plan::new(&case.source()?, &case.options(), console.ranks)?;
    let setup = &plan.setup;
    let numerics = &plan.setup.numerics;
    plan.platform.processor.check_memory(setup.case.grid.shape(), plan.memory())?;
    let check = Check {
        configuration: Configuration::of(setup, &plan.platform),
        steps: numerics.steps,
        time: match setup.case.transport.as_ref().map(|case| case.duration) {
            Some(Duration::Seconds(end)) => end,
            _ => setup.time_at(numerics.steps),
        },
        mach: numerics.mach,
        cell_reynolds: numerics.cell_reynolds,
        mean_void_fraction: setup.porosity.mean,
        memory_bytes: plan.memory(),
        notes: &setup.notes,
        choices: &plan.choices(),
        warnings: &plan.warnings,
    };
    console.print(&check, plan.describe())?;
    plan.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(0)
}
