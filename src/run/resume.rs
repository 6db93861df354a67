//! Continuing a run from its folder.

use std::path::Path;

use super::checkpoint::{Checkpoint, Header, NAMES};
use super::folder::{Earlier, Folder};
use super::{Means, Output, Pace, Run};
use crate::case::{Key, Source};
use crate::error::{Error, Result};
use crate::model::Duration;
use crate::ranks::Ranks;
use crate::simulation::{Options, Plan};
use crate::text::number;
use crate::transport::just_after;

/// What may change without making the saved state or the history mean something else. An input may
/// move, but must keep its content.
const CHANGEABLE: [&str; 13] = [
    "time.end",
    "time.steps",
    "time.steady",
    "output.every",
    "output.history_every",
    "output.average_from",
    "output.animate_every",
    "output.checkpoint_every",
    "output.report_every",
    "output.slice",
    "output.slice.",
    "output.box",
    "lines.",
];
const LATE_AVERAGES: &str = "the run is past output.average_from";
const PATH_KEYS: [&str; 3] = [".file", ".particles", ".stl"];

fn check_overrides(source: &Source) -> Result<()> {
    let is_changeable = |key: &&Key| {
        let key = key.to_string();
        let listed = |name: &&str| key == *name || (name.ends_with('.') && key.starts_with(name));
        CHANGEABLE.iter().any(listed) || PATH_KEYS.iter().any(|end| key.ends_with(end))
    };
    match source.overridden().find(|key| !is_changeable(key)) {
        None => Ok(()),
        Some(key) => Err(source.error(key.clone(), format!(
            "`{key}` cannot change in the middle of a run. A resumed run may change time.end, \
             time.steps, time.steady, [output], [lines], and the paths of inputs that have moved. For anything else, start a new run."
        ))),
    }
}

fn check_inputs(checkpoint: &Checkpoint, plan: &Plan) -> Result<()> {
    let before = &checkpoint.header.inputs;
    let now = &plan.setup.medium.report.inputs;
    let has_moved =
        |hash: &String| before.iter().any(|(path, old)| old == hash && !now.contains_key(path));
    let changed = now
        .iter()
        .find(|&(path, hash)| before.get(path) != Some(hash) && !has_moved(hash))
        .map(|input| input.0);
    match changed
        .or(before.keys().find(|&path| now.len() < before.len() && !now.contains_key(path)))
    {
        None => Ok(()),
        Some(path) => Err(Error::input(format!(
            "the input {path} has changed since the run was started, so the saved flow does not \
             belong to it. Put back the file that the run was started with, or start a new run."
        ))),
    }
}

fn check_the_end(header: &Header, plan: &Plan, source: &Source) -> Result<()> {
    let duration = plan.setup.case.transport.as_ref().map(|case| case.duration);
    let (step, time, is_past) = match (&header.transport, duration) {
        (Some(progress), Some(Duration::Seconds(end))) => {
            (progress.steps, progress.time, just_after(end) < progress.time)
        }
        _ => {
            (header.step, plan.setup.time_at(header.step), plan.setup.numerics.steps < header.step)
        }
    };
    match is_past {
        true => Err(source.error(
            "time.end",
            format!(
                "the run is already at step {step} and t = {} s. Give an end beyond that.",
                number(time)
            ),
        )),
        false => Ok(()),
    }
}

impl Run {
    /// `announce` sees the plan before any memory is taken.
    pub fn resume(
        path: &Path,
        sets: &[String],
        options: &Options,
        ranks: Ranks,
        announce: impl FnOnce(&Plan),
    ) -> Result<Self> {
        if !NAMES.iter().any(|name| path.join(name).exists()) {
            Checkpoint::find(path, &ranks)?;
        }
        let mut folder = Folder::open(path, Earlier::Continue, &[], ranks)?;
        let (checkpoint, warning) = Checkpoint::find(path, &ranks)?;
        let header = &checkpoint.header;
        let mut source = Source::from_text(
            &header.name,
            &path.join("case.toml").display().to_string(),
            &header.case,
            Path::new("."),
        )?;
        sets.iter().try_for_each(|assignment| source.set(assignment))?;
        check_overrides(&source)?;
        let options = Options {
            precision: options.precision.or(Some(checkpoint.precision)),
            ..options.clone()
        };
        let mut plan = Plan::new(&source, &options, ranks)?;
        check_inputs(&checkpoint, &plan)?;
        check_the_end(header, &plan, &source)?;
        plan.warnings.extend(warning);
        announce(&plan);
        let (solver, mut means) = checkpoint.restore(plan)?;
        let mut record = header.record.clone();
        let has_new_averages = record.plan_averages(solver.setup(), header.step);
        if has_new_averages {
            means = Means::default();
            record.warnings.retain(|warning| !warning.starts_with(LATE_AVERAGES));
        }
        if checkpoint.is_fallback() {
            folder.remove(|name| name == NAMES[0])?;
        }
        let output = Some(Output::new(folder, &solver, &mut record)?);
        let mut run = Self { record, means, output, has_begun: true, ..Self::of(solver) };
        if let Some(span) = checkpoint.passing_flow(run.solver.setup()) {
            run.renew_the_flow(span, &mut Pace::default(), &mut |_| false)?;
        }
        let now = run.solver.time();
        let from = run.solver.setup().case.output.average_from;
        if has_new_averages && from.is_some_and(|from| from < now * (1.0 - 1e-9)) {
            run.warn(format!(
                "{LATE_AVERAGES}, so the averages begin now, at t = {} s.",
                number(now)
            ));
        }
        if run.solver.setup().case.steady.is_none() {
            run.forget_fluctuation();
        }
        let has_averages =
            run.solver.setup().case.transport.is_none() && run.have_averages_settled();
        if (run.is_steady() && !run.solver.awaits_transport()) || has_averages {
            log::warn!(
                "the run is already steady, or its averages are. To go on, lower time.steady, or add `--set time.steady=false`."
            );
        }
        Ok(run)
    }
}
