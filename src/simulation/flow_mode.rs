//! Whether the flow that carries heat and species is solved once, or followed in time.

use crate::case::Case;
use crate::case::transport::TransportCase;
use crate::error::Result;
use crate::model::Duration;
use crate::setup::Setup;
use crate::transport::{NEVER, Schedule};

/// A steady flow is solved again when an input has changed by this share.
const DRIFT: f64 = 0.02;
/// Inputs count as slow if the flow gets so many of its settling times for each of its states.
const SETTLING_TIMES_PER_STATE: f64 = 100.0;
const LEAST_SETTLING_STEPS: f64 = 50.0;
const MOST_STATES: usize = 10_000;

/// The times between which one steady flow holds, from a first one on. It has the inputs of their middle.
pub fn steady_span(case: &TransportCase, from: f64) -> [f64; 2] {
    let end = match case.duration {
        Duration::Seconds(end) if from < end && !case.flow_schedule.is_empty() => end,
        _ => NEVER,
    };
    let schedule = Schedule::new(&case.flow_schedule, end);
    [
        from,
        schedule
            .next_stop(from, end, |values| DRIFT * values.magnitude().min(10.0 * values.width()))
            .time,
    ]
}

/// How many steady flows a run would go through.
fn count_states(case: &TransportCase) -> usize {
    let end = if let Duration::Seconds(end) = case.duration { end } else { NEVER };
    let starts = std::iter::successors(Some(0.0), |&from| Some(steady_span(case, from)[1]));
    starts.take_while(|&from| from < end).take(MOST_STATES).count()
}

/// Plans a case with the flow that suits what it carries. Inputs that change slowly beside the flow's own
/// settling leave it steady.
pub fn plan_with_suitable_flow<Plan: AsRef<Setup>>(
    case: Case,
    plan: impl Fn(Case) -> Result<Plan>,
) -> Result<Plan> {
    if !case.may_have_steady_flow()? {
        return plan(case);
    }
    let Some(steady) = case.clone().with_steady_flow(0.0).transport else { return plan(case) };
    if !steady.flow_schedule.is_empty() && steady.requested_flow.is_none() {
        let transient = plan(case.clone())?;
        let setup = transient.as_ref();
        let states = count_states(&steady);
        let needed = states as f64
            * SETTLING_TIMES_PER_STATE
            * setup.settling_steps().max(LEAST_SETTLING_STEPS);
        // A run to a steady state lasts as long as its inputs change.
        let steps =
            if steady.steady.is_some() { setup.settled_step } else { setup.numerics.steps as f64 };
        if states == MOST_STATES || needed > steps {
            return Ok(transient);
        }
    }
    let [from, until] = steady_span(&steady, 0.0);
    plan(case.with_steady_flow(from.midpoint(until)))
}
