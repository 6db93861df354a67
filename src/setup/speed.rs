//! Checks the estimate of the speed, on which the time step rests, against the Darcy flow.
//!
//! The estimate takes the box one cross-section at a time. So it can miss a narrow passage, and it sees
//! a way around a bed that lies across the axes. The Darcy flow does neither.

use super::Setup;
use crate::engine::darcy::{self, DarcyFlow, Friction};
use crate::engine::{Problem, host_memory};
use crate::error::Result;
use crate::model::numerics::Request;
use crate::ranks::Ranks;

/// An estimate stands if it is off by no more than this factor.
const SLACK: f64 = 1.15;
/// Walls add a profile to a Darcy flow that is faster than the estimate.
const MARGIN: f64 = 1.3;
/// The Darcy flow in a pipe is even, and the true one peaks at so many times its speed.
const PIPE_PEAK: f64 = 2.0;
/// In lattice units. No choice of the numerics depends on a speed below this.
const NEGLIGIBLE_SPEED: f64 = 0.02;
/// A driven flow that stays below this share of a free one's speed has a bed across its way.
const BLOCKED_SHARE: f64 = 0.1;

/// The flow, or why there is none.
pub fn find_darcy_flow(
    problem: &Problem,
    friction: Friction,
    ranks: &Ranks,
) -> Result<Result<DarcyFlow, &'static str>> {
    let cells = ranks.cells_on_node(&problem.grid);
    let fits = host_memory().is_none_or(|free| cells * darcy::BYTES_PER_CELL < free);
    if ranks.any(!fits)? {
        return Ok(Err("there is too little memory to find the Darcy flow"));
    }
    Ok(DarcyFlow::find(problem, friction, ranks)?
        .ok_or("no Darcy flow was found that balances mass"))
}

/// Whether the flow at t = 0 tells how fast it will ever be.
fn may_be_bounded(setup: &Setup) -> bool {
    let numerics = &setup.numerics;
    let scales = &setup.numerics.scales;
    let is_ramped = numerics.is_corrected && scales.is_ramped;
    scales.is_at_rest
        && !scales.is_scheduled
        && !is_ramped
        && setup.case.request.largest_speed.is_none()
}

/// Lowers the speed of a flow that forces or pressures drive, if a bed holds it back after all.
fn bound_driven_flow(setup: Setup, ranks: &Ranks) -> Result<Setup> {
    let numerics = &setup.numerics;
    let scales = &setup.numerics.scales;
    let is_driven = scales.acceleration > 0.0 && numerics.speed > scales.speed;
    let may_be_blocked = numerics.relaxation.has_link_drag && scales.has_free_fluid;
    if !(is_driven && may_be_blocked && may_be_bounded(&setup)) {
        return Ok(setup);
    }
    // On a free path, this friction gives the estimated speed.
    let friction = Friction::Steady(scales.acceleration / numerics.speed * numerics.dt);
    let Ok(flow) = find_darcy_flow(&setup.problem, friction, ranks)? else { return Ok(setup) };
    // Behind a closed valve nothing flows, and the bed's own speed is still the scale of that.
    let speed = (flow.largest_speed(ranks)? * setup.units.velocity())
        .max(scales.acceleration / scales.drag_rate);
    if speed > BLOCKED_SHARE * numerics.speed {
        return Ok(setup);
    }
    let request = Request { largest_speed: Some(PIPE_PEAK * speed), ..setup.case.request };
    setup.with_request(request, ranks)
}

/// The request that a Darcy flow with a largest lattice speed calls for, if not the present one.
fn revised_request(setup: &Setup, speed: f64) -> Option<Request> {
    let request = setup.case.request;
    let expected = setup.problem.speed;
    let in_si = |factor: f64| Some(factor * speed * setup.units.velocity());
    let is_imposed = setup.numerics.scales.driven_speed == 0.0 && speed > 0.0;
    if speed > SLACK * expected.max(NEGLIGIBLE_SPEED) {
        Some(Request { speed: in_si(MARGIN), ..request })
    } else if is_imposed && may_be_bounded(setup) && SLACK * PIPE_PEAK * speed < expected {
        Some(Request { largest_speed: in_si(PIPE_PEAK), ..request })
    } else {
        None
    }
}

/// The set-up to run, and the flow to start from if that was found on the way.
pub fn revise(setup: Setup, ranks: &Ranks) -> Result<(Setup, Option<DarcyFlow>)> {
    let is_set = setup.case.request.sets_time_step();
    let moves = setup.medium.motion.is_some() || setup.medium.coupled.is_some();
    if is_set || setup.numerics.has_wall_resistance || moves {
        return Ok((setup, None));
    }
    let setup = bound_driven_flow(setup, ranks)?;
    if !setup.numerics.starts_from_darcy {
        return Ok((setup, None));
    }
    let Ok(flow) = find_darcy_flow(&setup.problem, setup.friction(), ranks)? else {
        return Ok((setup, None));
    };
    Ok(match revised_request(&setup, flow.largest_speed(ranks)?) {
        Some(request) => (setup.with_request(request, ranks)?, None),
        None => (setup, Some(flow)),
    })
}
