//! How long the flow takes to settle, and what rounding lets be seen of that.

use super::Setup;
use crate::error::Result;
use crate::model::Precision;
use crate::model::numerics::MOST_STEPS;
use crate::model::time_step::SECTION_RESISTANCE;
use crate::physics::correction::{INERTIAL_STEPS, LARGEST_RESISTANCE};
use crate::text::number;

/// A flow that settles more slowly changes by only some roundings per step.
const LARGEST_ROUNDINGS: f64 = 0.1;
/// No run waits for a flow that settles more slowly, in steps, whatever its precision.
const LONGEST_SETTLING: f64 = 1e8;
/// A run whose slowest part settles in more steps than this says so.
const SLOW_SETTLING: f64 = 30_000.0;
/// Fluid at rest under a weight jitters by up to so many roundings of the pressure's fall across a cell.
const STIRRING_ROUNDINGS: f64 = 32.0;
/// Inputs that change after this share of the run leave it no time to become steady.
const LATEST_CHANGE: f64 = 0.9;

/// The sizes on which the populations' rounding depends.
#[derive(Debug, Clone, Copy)]
pub struct Rounding {
    pub epsilon: f64,
    /// The share of the pressure that the populations hold.
    pub held: f64,
    /// How much stiff drag enlarges the rounding of the flux.
    pub gain: f64,
    /// The speed that rounding alone keeps up, per unit of pressure.
    pub stirring: f64,
}

impl Setup {
    /// The correction's R in the most resistant cell.
    fn resistance(&self) -> f64 {
        self.numerics.scales.cell_resistance * self.numerics.dt
    }

    /// The steps in which the slowest part of the box comes e times closer to its steady state.
    pub fn settling_steps(&self) -> f64 {
        let of_flow = self.numerics.scales.settling_time / self.numerics.dt;
        if self.numerics.is_corrected {
            of_flow.max(INERTIAL_STEPS + self.resistance())
        } else {
            of_flow
        }
    }

    /// Whether a steady state is asked for, and the drag keeps the time step too short to get there.
    pub fn is_out_of_reach(&self, precision: Precision) -> bool {
        let longest = (LARGEST_ROUNDINGS / precision.epsilon()).min(LONGEST_SETTLING);
        self.case.steady.is_some() && self.numerics.is_held_back && self.settling_steps() > longest
    }

    /// Why the case has no steady state before its limit, if it asks for one.
    fn lack_of_a_steady_state(&self) -> Option<&'static str> {
        let numerics = &self.numerics;
        let scales = &self.numerics.scales;
        if self.case.steady.is_none() || numerics.steps == 0 {
            None
        } else if scales.is_scheduled
            && self.settled_step > LATEST_CHANGE * numerics.steps as f64
            && numerics.ramp < LATEST_CHANGE * numerics.end()
        {
            Some("the formulas in t keep changing")
        } else if scales.acceleration > 0.0
            && scales.start_up() > numerics.end()
            && numerics.steps == MOST_STEPS
        {
            Some("nothing holds the flow back, so it keeps accelerating")
        } else {
            None
        }
    }

    /// Refuses a run that only a steady state could end, if it has none. One with a limit gets a warning.
    pub(super) fn check_for_an_end(&self) -> Result<Option<String>> {
        let Some(cause) = self.lack_of_a_steady_state() else { return Ok(None) };
        let remedy = match self.case.transport.as_ref().and_then(|case| case.flow_time) {
            Some(_) => {
                "Heat and species wait for a steady flow. Set numerics.flow = \"transient\"."
            }
            None => {
                "Give time.end in place of time.steady, and output.average_from if you want means."
            }
        };
        if self.numerics.steps == MOST_STEPS {
            return Err(self
                .case
                .source
                .error("time.steady", format!("{cause}, and the run would never end. {remedy}")));
        }
        Ok(Some(format!("{cause} up to the limit, so the flow cannot become steady. {remedy}")))
    }

    pub(super) fn reach_warning(&self, precision: Precision) -> Option<String> {
        let is_slow = self.case.steady.is_some()
            && self.resistance() > 0.5 * SECTION_RESISTANCE
            && self.settling_steps() > SLOW_SETTLING;
        if is_slow && !self.is_out_of_reach(precision) {
            return Some(format!(
                "the steady state may take over {} steps, since the tightest part of the bed allows only Δt = {} s. \
                 Make that part more open, or [solid] if next to nothing passes it.",
                number(self.settling_steps().round()),
                number(self.numerics.dt)
            ));
        }
        let in_f64 =
            if self.is_out_of_reach(Precision::F64) { "" } else { "Use `--precision f64`. Or " };
        self.is_out_of_reach(precision).then(|| {
            format!(
                "the steady state is out of reach: the tightest part of the bed allows only Δt = {} s, and the \
                 most open part of the box needs some {} steps to settle. There the run can give no more than \
                 its start. {in_f64}{} the tightest part more open, which leaves the flow's pattern as it is, or \
                 make it [solid] if next to nothing passes it.",
                number(self.numerics.dt),
                number(self.settling_steps()),
                if in_f64.is_empty() { "Make" } else { "make" }
            )
        })
    }

    pub fn rounding(&self, precision: Precision) -> Rounding {
        let epsilon = precision.epsilon();
        let resistance = self.resistance();
        if !self.numerics.is_corrected {
            return Rounding { epsilon, held: 1.0, gain: 1.0, stirring: 0.0 };
        }
        // They hold the pressure's fall from cell to cell, and the drag takes most of that.
        let held = (self.case.grid.longest() as f64 * (1.0 + resistance)).recip();
        let stirring = STIRRING_ROUNDINGS * epsilon / self.case.grid.longest() as f64;
        Rounding { epsilon, held, gain: 1.0 + resistance / LARGEST_RESISTANCE, stirring }
    }
}
