//! What a run does by the wall clock: checkpoints, and the report of its present state.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::output::Output;
use super::{Pace, Run};
use crate::error::Result;
use crate::ranks::Ranks;
use crate::results::summary::Status;

/// By default the report is this many seconds old at most, unless that would take more than this share of the time.
const REPORT_SECONDS: f64 = 30.0;
const REPORT_SHARE: f64 = 0.01;

/// What depends on a rank's own clock and signals. All ranks do what any of them asks for.
#[derive(Serialize, Deserialize)]
struct Votes {
    stops: bool,
    saves: bool,
    reports: bool,
    /// Whether a field file has been written, and can be listed.
    settles: bool,
}

impl Votes {
    fn of_any(self, ranks: &Ranks) -> Result<Self> {
        let all = ranks.gather(self)?;
        Ok(Self {
            stops: all.iter().any(|votes| votes.stops),
            saves: all.iter().any(|votes| votes.saves),
            reports: all.iter().any(|votes| votes.reports),
            settles: all.iter().any(|votes| votes.settles),
        })
    }
}

/// When each was last done.
pub struct Chores {
    saved: Instant,
    reported: Instant,
    /// In seconds.
    between_reports: f64,
}

impl Chores {
    pub fn from_now() -> Self {
        Self { saved: Instant::now(), reported: Instant::now(), between_reports: REPORT_SECONDS }
    }
}

impl Run {
    /// Does what any rank's clock asks for, and tells whether one asks to stop.
    pub(super) fn hold_a_vote(
        &mut self,
        stops: bool,
        chores: &mut Chores,
        pace: &Pace,
    ) -> Result<bool> {
        let settings = self.solver.setup().case.output;
        let between_reports = settings.report_every.unwrap_or(chores.between_reports);
        let Votes { stops, saves, reports, settles } = Votes {
            stops,
            saves: chores.saved.elapsed().as_secs_f64() >= settings.checkpoint_every,
            reports: self.output.is_some()
                && chores.reported.elapsed().as_secs_f64() >= between_reports,
            settles: self.output.as_ref().is_some_and(Output::can_settle),
        }
        .of_any(&self.solver.ranks())?;
        if saves && !stops {
            self.save()?;
            chores.saved = Instant::now();
        } else if let Some(output) = self.output.as_mut().filter(|_| settles) {
            output.settle(&self.solver, &mut self.record)?;
        }
        if reports && !stops {
            let started = Instant::now();
            let summary = self.summary(Status::Interrupted, pace)?;
            self.report(&summary, true)?;
            chores.between_reports =
                REPORT_SECONDS.max(started.elapsed().as_secs_f64() / REPORT_SHARE);
            chores.reported = Instant::now();
        }
        Ok(stops)
    }
}
