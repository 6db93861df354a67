//! A case whose flow is solved once, before it carries anything.

use super::transport::FlowMode;
use super::{Case, Origin, boundary};
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::model::Duration;
use crate::model::numerics::MOST_STEPS;

/// The loosest tolerance to which such a flow settles.
const FLOW_TOLERANCE: f64 = 1e-4;

impl Case {
    /// The inputs that a steady flow can follow from one of its states to the next.
    fn drives(&mut self) -> impl Iterator<Item = &mut Formula> {
        let of_openings = self.openings.iter_mut().flat_map(|opening| {
            let velocities = opening.values.velocity.iter_mut().chain(&mut opening.given_velocity);
            velocities
                .chain([&mut opening.values.pressure])
                .chain(&mut opening.flow_rate)
                .chain(&mut opening.static_pressure)
        });
        of_openings.chain(&mut self.acceleration)
    }

    /// Why its flow has to be followed in time, if it has.
    fn obstacle_to_a_steady_flow(&self) -> Option<&'static str> {
        let transport = self.transport.as_ref()?;
        let is_timed =
            |origin: &Origin| matches!(origin, Origin::Formula(field) if field.is_timed());
        let drag = self.drag.iter();
        let mut resistances = drag
            .flat_map(|drag| drag.forchheimer.iter().chain(drag.solid_velocity.iter().flatten()))
            .chain(self.baffles.iter().flat_map(|baffle| [&baffle.viscous, &baffle.inertial]));
        let moves = self.void_fraction.timing.is_some()
            || self.particles.is_some()
            || self.origins().any(is_timed)
            || resistances.any(Formula::is_timed);
        let counts_steps =
            matches!(transport.duration, Duration::Steps(steps) if steps != MOST_STEPS);
        let obstacles = [
            (moves, "the medium changes in time"),
            (transport.expansion().is_some(), "buoyancy drives it"),
            (self.manufactured, "its force is manufactured"),
            (counts_steps, "time.steps counts its steps"),
            (self.output.average_from.is_some(), "output.average_from averages it"),
        ];
        obstacles.into_iter().find(|obstacle| obstacle.0).map(|obstacle| obstacle.1)
    }

    /// Whether its flow can be steady while it carries heat or species, and nothing asks for another.
    pub fn may_have_steady_flow(&self) -> Result<bool> {
        let Some(transport) = &self.transport else { return Ok(false) };
        let has_start =
            self.start().velocity.is_some() || self.request.ramp.is_some_and(|ramp| ramp > 0.0);
        match (transport.requested_flow, self.obstacle_to_a_steady_flow()) {
            (Some(FlowMode::Steady), Some(obstacle)) => Err(self.source.error(
                "numerics.flow",
                format!("the flow cannot be steady, since {obstacle}. Remove numerics.flow."),
            )),
            (Some(flow), _) => Ok(flow == FlowMode::Steady),
            (None, obstacle) => Ok(obstacle.is_none() && !has_start),
        }
    }

    /// The same case, with the steady flow that its inputs have at a time.
    pub fn with_steady_flow(mut self, time: f64) -> Self {
        let mut schedule = Vec::new();
        for drive in self.drives().filter(|drive| drive.is_timed()) {
            schedule.push(drive.clone());
            *drive = drive.with(TIME, time);
        }
        self.face_values = std::array::from_fn(|face| boundary::face_values(&self.openings, face));
        self.duration = Duration::Steps(MOST_STEPS);
        self.steady = Some(self.steady.unwrap_or(FLOW_TOLERANCE).min(FLOW_TOLERANCE));
        if let Some(transport) = &mut self.transport {
            transport.flow_time = Some(time);
            transport.flow_schedule.extend(schedule);
        }
        self
    }
}
