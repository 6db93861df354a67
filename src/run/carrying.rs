//! The time loop of a run with heat or species. Its clock is theirs, and the flow is brought along.

use super::chores::Chores;
use super::{Appointments, Due, Halt, Means, Pace, Progress, ProgressCallback, Run};
use crate::case::transport::TransportCase;
use crate::error::{Error, Result};
use crate::fields::{FieldSet, FieldValues};
use crate::model::Duration;
use crate::model::numerics::MOST_STEPS;
use crate::results::summary::Status;
use crate::simulation::{Solver, steady_span};
use crate::text::number;
use crate::transport::{Carrier, NEVER, Transport, just_after};

/// A flow that only buoyancy changes has caught up with it after so many of its settling times, and its
/// further steps up to the next sample are left out.
const CATCHING_UP: f64 = 2.0;
/// So has one without buoyancy that changes by less between two samples.
const AT_REST: f64 = 1e-6;
const LEAST_CATCHING_STEPS: f64 = 100.0;
/// Between two samples a run cannot be stopped, so they are at most so many updates of cells apart.
const MOST_UPDATES: f64 = 2e9;

/// The first multiple of a period after a time.
fn next_multiple(time: f64, period: Option<f64>) -> f64 {
    let Some(period) = period else { return f64::INFINITY };
    let next = ((just_after(time) / period).floor() + 1.0) * period;
    // A round time comes out as one.
    format!("{next:.11e}").parse().unwrap_or(next)
}

fn missing() -> Error {
    Error::run("heat and species have not been started.")
}

impl Run {
    fn transport(&mut self) -> Result<&mut Transport> {
        self.solver.transport.as_mut().ok_or_else(missing)
    }

    fn transport_case(&self) -> Result<TransportCase> {
        self.solver.setup().case.transport.clone().ok_or_else(missing)
    }

    /// Brings the flow to its steady state, and gives that. `None` if the run was interrupted.
    fn settle_the_flow(
        &mut self,
        time: f64,
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<Option<Carrier>> {
        if !self.solver.is_undriven() {
            if self.step_to_the_end(pace, on_progress)? == Status::Interrupted {
                return Ok(None);
            }
            if let Some(warning) = self.unsteady_end() {
                self.warn(warning);
            }
        }
        let observed = FieldSet::observed();
        let means = (self.record.fluctuates && !self.means.0.is_empty()).then(|| {
            let cells = self.means.0.chunks(Means::width());
            FieldValues::new(
                observed,
                cells.flat_map(|cell| &cell[..observed.width()]).copied().collect(),
            )
        });
        if means.is_some() {
            let topic = "heat and species are carried by the flow's average";
            self.warn_once(topic, format!(
                "{topic}, without the mixing of its fluctuations. Add that as dispersion, or set numerics.flow = \"transient\"."
            ));
        }
        self.solver.carrier(time, means).map(Some)
    }

    /// Starts heat and species, if the case has any that have not started. Tells whether it got there.
    pub fn start_carrying(
        &mut self,
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<bool> {
        if !self.solver.awaits_transport() {
            return Ok(true);
        }
        let case = self.transport_case()?;
        let carrier = match case.flow_time {
            Some(_) => self.settle_the_flow(0.0, pace, on_progress)?,
            None => Some(self.solver.carrier(0.0, None)?),
        };
        let Some(carrier) = carrier else { return Ok(false) };
        self.solver.start_transport(carrier)?;
        self.transport()?.progress.coupling.span = case.flow_time.map(|_| steady_span(&case, 0.0));
        self.has_begun = false;
        Ok(true)
    }

    /// Solves the steady flow that holds between two times. Tells whether it got there.
    pub(super) fn renew_the_flow(
        &mut self,
        span: [f64; 2],
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<bool> {
        let mut flow = Self::of(Solver::new(self.solver.plan_at(span[0].midpoint(span[1]))?)?);
        let time = self.solver.time();
        let end = self.transport()?.end();
        let mut at_this_time =
            |progress: &Progress| on_progress(&Progress { clock: Some([time, end]), ..*progress });
        let Some(carrier) = flow.settle_the_flow(time, pace, &mut at_this_time)? else {
            return Ok(false);
        };
        for warning in flow.warnings() {
            // The same doubt comes back with other numbers.
            let topic: String = warning.chars().take_while(|c| !c.is_ascii_digit()).collect();
            self.warn_once(&topic, warning);
        }
        flow.solver.transport = self.solver.transport.take();
        flow.solver.set_warnings(self.solver.warnings().to_vec());
        self.solver = flow.solver;
        self.means = flow.means;
        self.record.take_flow(flow.record);
        let setup = self.solver.setup().clone();
        self.transport()?.set_steady_flow(&setup, carrier, span).map(|()| true)
    }

    /// The steps after which the flow has nothing more to show, if nothing but buoyancy changes it.
    fn steps_to_catch_up(&self, case: &TransportCase) -> Option<u64> {
        let setup = self.solver.setup();
        let settling = setup.settling_steps().max(LEAST_CATCHING_STEPS);
        let change = self.solver.transport.as_ref()?.progress.coupling.change;
        let is_on_its_own = (case.expansion().is_some()
            || change.is_some_and(|change| change < AT_REST))
            && !setup.numerics.scales.is_scheduled
            && !self.solver.has_moving_medium()
            && self.record.averages.is_none()
            && !matches!(case.duration, Duration::Steps(steps) if steps != MOST_STEPS)
            && self.solver.step() as f64 >= setup.problem.ramp_steps;
        is_on_its_own
            .then(|| ((CATCHING_UP * settling) as u64).next_multiple_of(setup.problem.interval()))
    }

    /// Advances the flow by some steps, with its checks and its averages.
    fn advance_the_flow(&mut self, steps: u64, pace: &mut Pace) -> Result<()> {
        let end = self.solver.step() + steps;
        while self.solver.step() < end {
            let step = self.solver.step();
            let next = Appointments::after(step, self.solver.setup(), &self.record);
            let first = next.sample.min(next.frame);
            pace.advance(&mut self.solver, first.min(end) - step, Halt::Long)?;
            if self.solver.step() == first {
                let Due { sample, frame, .. } = next.due_at(first);
                self.attend(Due { sample, frame, ..Due::default() })?;
            }
        }
        self.check().map(drop)
    }

    /// Takes the flow to where it is sampled next, which is at most one of its steps beyond a time.
    fn sample_the_flow(&mut self, until: f64, pace: &mut Pace) -> Result<()> {
        let case = self.transport_case()?;
        let setup = self.solver.setup().clone();
        let now = self.solver.time();
        let target = self.transport()?.next_sample(until)?;
        let wanted = (target - now) / setup.numerics.dt;
        let wanted = if target == until { (wanted - 1e-6).ceil() } else { wanted.floor() };
        let mut steps = wanted.max(1.0) as u64;
        // Between two corrections the flow has a sawtooth, which would pass for a change.
        let interval = setup.problem.interval();
        if setup.numerics.is_corrected && target < until && steps >= interval {
            steps -= (self.solver.step() + steps) % interval;
        }
        let caught_up = self.steps_to_catch_up(&case).filter(|&enough| enough < steps);
        let most = (MOST_UPDATES / setup.geometry.fluid_cells() as f64).max(200.0) as u64;
        let steps = caught_up.unwrap_or(steps.min(most));
        let own_clock = setup.time_at(self.solver.step() + steps);
        let coupling = &mut self.transport()?.progress.coupling;
        if caught_up.is_some() {
            coupling.lag = target - own_clock;
        }
        let reached = if caught_up.is_some() { target } else { own_clock + coupling.lag };
        self.solver.take_buoyancy(if caught_up.is_some() {
            reached
        } else {
            now.midpoint(reached)
        })?;
        self.advance_the_flow(steps, pace)?;
        let carrier = self.solver.carrier(reached, None)?;
        self.transport()?.follow(carrier)
    }

    /// From now on the flow is followed in time, since a program moves the medium. Gives the flow's step at a time.
    pub fn follow_a_program(&mut self, until: f64) -> Result<f64> {
        let own_clock = self.solver.flow_time();
        let dt = self.solver.setup().numerics.dt;
        let transport = self.transport()?;
        transport.let_solids_move()?;
        let time = transport.time();
        let coupling = &mut transport.progress.coupling;
        let was_steady = coupling.span.take().is_some();
        let lag = if was_steady { time - own_clock } else { coupling.lag };
        coupling.lag = lag;
        if was_steady {
            // Any averages were those of its settling.
            self.record.averages = None;
            self.means = Means::default();
            self.forget_fluctuation();
        }
        Ok((until - lag) / dt)
    }

    /// Takes one step of heat and species towards a time. Tells whether it did, or was interrupted.
    pub fn carry(
        &mut self,
        mut until: f64,
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<bool> {
        let time = self.solver.time();
        let span = self.transport()?.progress.coupling.span;
        match span {
            Some([_, end]) if just_after(time) >= end => {
                let span = steady_span(&self.transport_case()?, time);
                return Ok(self.renew_the_flow(span, pace, on_progress)?
                    && self.carry(until, pace, on_progress)?);
            }
            Some([_, end]) if just_after(end) < until => until = end,
            None if self.transport()?.awaits_the_flow() => self.sample_the_flow(until, pace)?,
            _ => {}
        }
        self.transport()?.step(until).map(|()| true)
    }

    fn write_carried(&mut self, row: bool, fields: bool) -> Result<()> {
        self.attend(Due { row, fields, ..Due::default() })
    }

    pub(super) fn carry_to_the_end(
        &mut self,
        pace: &mut Pace,
        on_progress: &mut ProgressCallback,
    ) -> Result<Status> {
        if !self.start_carrying(pace, on_progress)? {
            return Ok(Status::Interrupted);
        }
        let settings = self.solver.setup().case.output;
        if !self.has_begun {
            self.write_carried(true, settings.every.is_some())?;
            self.save()?;
        }
        let end = self.transport()?.end();
        let mut chores = Chores::from_now();
        while just_after(self.solver.time()) < end && !self.is_steady() {
            let [row, fields] = [settings.history_every, settings.every]
                .map(|period| next_multiple(self.solver.time(), period));
            if !self.carry(row.min(fields).min(end), pace, on_progress)? {
                return Ok(Status::Interrupted);
            }
            let time = self.solver.time();
            self.write_carried(
                settings.history_every.is_none() || just_after(time) >= row,
                just_after(time) >= fields,
            )?;
            let step = self.solver.frame();
            let mlups = pace.mlups(&self.solver);
            let stops = on_progress(&Progress {
                step,
                steps: step,
                mlups,
                distance: self.distance(),
                clock: Some([time, end]),
            });
            if self.hold_a_vote(stops && just_after(time) < end, &mut chores, pace)? {
                return Ok(Status::Interrupted);
            }
        }
        Ok(if self.is_steady() { Status::Steady } else { Status::Finished })
    }

    /// Why a run with heat or species that has ended is not at the steady state that it asks for.
    pub(super) fn unsteady_carrying(&self, transport: &Transport) -> Option<String> {
        let tolerance =
            self.solver.setup().case.transport.as_ref()?.steady.filter(|_| !self.is_steady())?;
        if transport.end() == NEVER {
            return Some("heat and species have no steady state: something keeps adding to them. Give time.end in place of time.steady.".into());
        }
        let estimate = self
            .distance()
            .map_or("the fields or their inputs are not settling yet".to_owned(), |distance| {
                format!("its distance is about {}", number(distance))
            });
        Some(format!(
            "the run reached its limit before the steady state: {estimate}, and time.steady is {}. \
             Extend it with `vanse resume DIR --set time.end=…`.",
            number(tolerance)
        ))
    }
}
