//! The terminal: results on standard output; logs and the progress bar on standard error.

use std::io::Write;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};
use serde::Serialize;

use super::signals;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::results::summary::Summary;
use crate::run::{Progress, Run};
use crate::simulation::Plan;
use crate::text::number;
use crate::transport::NEVER;

/// Where there is no terminal for a bar.
const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(10);

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Standard error, around the progress bar.
struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        BARS.suspend(|| std::io::stderr().write(bytes))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

pub struct Console {
    json: bool,
    pub ranks: Ranks,
}

impl Console {
    /// Only the first rank speaks.
    pub fn new(json: bool, ranks: Ranks) -> Self {
        let level = if ranks.is_first() { log::LevelFilter::Info } else { log::LevelFilter::Error };
        let _ = env_logger::Builder::new()
            .filter_module("vanse", level)
            .parse_env("VANSE_LOG")
            .target(env_logger::Target::Pipe(Box::new(Log)))
            .format(|out, record| match record.level() {
                log::Level::Error => writeln!(out, "error: {}", record.args()),
                log::Level::Warn => writeln!(out, "warning: {}", record.args()),
                _ => writeln!(out, "{}", record.args()),
            })
            .try_init();
        Self { json, ranks }
    }

    /// Prints a command's result, as JSON or as text.
    pub fn print(&self, value: &impl Serialize, text: impl std::fmt::Display) -> Result<()> {
        let text = if self.json {
            serde_json::to_string_pretty(value).map_err(|cause| Error::run(cause.to_string()))?
        } else {
            text.to_string()
        };
        let written = if self.ranks.is_first() {
            writeln!(std::io::stdout(), "{}", text.trim_end())
        } else {
            Ok(())
        };
        written.map_err(|cause| {
            Error::run(format!(
                "cannot write to standard output: {cause}. Any result files are complete."
            ))
        })
    }

    pub fn announce(&self, plan: &Plan) {
        log::info!("{}", plan.describe());
        plan.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    }

    /// Executes a run under a progress bar.
    pub fn follow(&self, run: &mut Run) -> Result<Summary> {
        signals::listen();
        let first_step = run.solver.step();
        let started = Instant::now();
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = match self.ranks.is_first() {
            true => BARS.add(ProgressBar::new(run.solver.setup().numerics.steps).with_style(style)),
            false => ProgressBar::hidden(),
        };
        let mut last_line = started;
        let about = if run.solver.setup().case.steady.is_some() { "about " } else { "" };
        let first_time = run.solver.time();
        let mut carrying_since = None;
        let summary = run.execute(&mut |&Progress { step, steps, mlups, distance, clock }| {
            let distance = distance
                .map(|distance| format!(", {distance:.1e} from steady"))
                .unwrap_or_default();
            let left = |since: Instant, done: f64, to_do: f64| {
                let seconds = since.elapsed().as_secs_f64() * to_do / done;
                HumanDuration(Duration::try_from_secs_f64(seconds.min(1e12)).unwrap_or_default())
            };
            let (place, message, [position, length]) = match clock {
                None => {
                    let left = left(started, (step - first_step) as f64, (steps - step) as f64);
                    let mlups = number((mlups * 10.0).round() / 10.0);
                    (
                        format!("step {step} of {about}{steps}"),
                        format!("{about}{left} left, {mlups} MLUPS{distance}"),
                        [step, steps],
                    )
                }
                // The first steps are far shorter than the rest, and tell nothing of how long those take.
                Some([time, end])
                    if end == NEVER || time - first_time < 0.02 * (end - first_time) =>
                {
                    (
                        "heat and species".to_owned(),
                        format!("t = {} s{distance}", number(time)),
                        [0, 1],
                    )
                }
                Some([time, end]) => {
                    let left = left(
                        *carrying_since.get_or_insert_with(Instant::now),
                        time - first_time,
                        end - time,
                    );
                    let message = format!(
                        "t = {} s of {} s, about {left} left{distance}",
                        number(time),
                        number(end)
                    );
                    ("heat and species".to_owned(), message, [(1e3 * time / end) as u64, 1000])
                }
            };
            if bar.is_hidden() && last_line.elapsed() > BETWEEN_PROGRESS_LINES {
                log::info!("{place}: {message}");
                last_line = Instant::now();
            }
            bar.set_length(length);
            bar.set_position(position);
            bar.set_message(message);
            signals::asks_to_stop()
        });
        bar.finish_and_clear();
        summary
    }
}
