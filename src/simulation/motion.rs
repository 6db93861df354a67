//! The medium's motion during a run, whether frames or a program move it.

use super::{Platform, Solver, derived};
use crate::engine::{Coefficients, Parked, Problem};
use crate::error::Result;
use crate::fields::{Field, FieldSet};
use crate::formula::{Formula, Samples};
use crate::medium::{Playback, Segment};
use crate::particles::{Grains, ParticleForce};
use crate::ranks::Ranks;
use crate::setup::Setup;

/// A medium that a program sets.
pub struct Target {
    pub void_fraction: Formula,
    pub grains: Option<Grains>,
}

/// `None` unless frames move the medium.
pub fn segment_at(
    playback: &mut Playback,
    setup: &Setup,
    step: u64,
    ranks: &Ranks,
) -> Result<Option<Segment>> {
    let segment = |motion| playback.segment(motion, &setup.case, &setup.numerics, step, ranks);
    setup.medium.motion.as_ref().map(segment).transpose()
}

impl Solver {
    pub(super) fn segment_from_frames(&mut self, step: u64) -> Result<Option<Segment>> {
        let Some(playback) = &mut self.playback else { return Ok(None) };
        segment_at(playback, &self.setup, step, &self.platform.ranks)
    }

    /// Moves the state to an engine for another problem. If there is no room for that, nothing changes.
    fn rebuild(&mut self, problem: &Problem) -> Result<()> {
        let Platform { precision, ranks, .. } = self.platform;
        self.engine = Box::new(Parked::new(&mut *self.engine, problem, precision, &ranks)?);
        let (mut engine, outcome) = match self.platform.build(problem) {
            Ok(engine) => (engine, Ok(())),
            // Loading involves all ranks, so several cannot go back when one has failed.
            Err(error) if ranks.size() > 1 => return Err(error),
            Err(error) => (self.platform.build(&self.problem)?, Err(error)),
        };
        engine.load(self.step, &mut |cells| self.engine.read(problem.state(), cells))?;
        self.engine = engine;
        outcome
    }

    pub(super) fn take_coefficients(&mut self, coefficients: Coefficients) -> Result<()> {
        if coefficients.has_layout_of(&self.problem.coefficients) {
            self.engine.set_coefficients(&coefficients)?;
        } else {
            self.rebuild(&Problem { coefficients: coefficients.clone(), ..self.problem.clone() })?;
        }
        self.problem.coefficients = coefficients;
        self.reading = None;
        Ok(())
    }

    fn follow(&mut self, segment: Segment) -> Result<()> {
        self.take_coefficients(
            self.setup.coefficients_during(&self.problem.coefficients, &segment),
        )?;
        self.segment = Some(segment);
        Ok(())
    }

    /// Whether frames or a program move the medium, or are about to.
    pub fn has_moving_medium(&self) -> bool {
        self.segment.is_some() || self.has_target()
    }

    pub fn has_target(&self) -> bool {
        self.target.is_some()
    }

    /// Takes the next segment from the frames, if the last has just ended.
    pub(super) fn follow_frames(&mut self) -> Result<()> {
        if self.segment.as_ref().is_none_or(|segment| segment.steps.end != self.step) {
            return Ok(());
        }
        self.segment_from_frames(self.step)?.map_or(Ok(()), |segment| self.follow(segment))
    }

    /// A segment that nothing follows leaves the void fraction where it ended.
    pub(super) fn rest_after_last_segment(&mut self) -> Result<()> {
        let Some(last) = self.segment.take_if(|segment| segment.steps.end == self.step) else {
            return Ok(());
        };
        self.follow(Segment { steps: self.step..u64::MAX, from: last.to.clone(), ..last })
    }

    /// The void fraction at this step, as values that stay.
    fn void_fraction(&mut self) -> Result<Formula> {
        let has_arrived = |segment: &&Segment| [self.step, u64::MAX].contains(&segment.steps.end);
        if let Some(segment) = self.segment.as_ref().filter(has_arrived) {
            return Ok(segment.to.clone());
        }
        let phi = self.read_all(FieldSet::matching(|field| field == Field::VoidFraction))?;
        let values = phi.numbers().iter().map(|&phi| phi as f32).collect();
        Ok(Samples::new(0, self.grid().count(), values).into())
    }

    /// Notes the medium that [`Self::head_for_target`] is to lead to.
    pub fn set_target(&mut self, target: Target) {
        self.target = Some(target);
    }

    /// Lets the medium reach its target at step `end`, in place of whatever moved it before.
    pub fn head_for_target(&mut self, end: u64) -> Result<()> {
        let Some(Target { void_fraction, grains }) = self.target.take_if(|_| end > self.step)
        else {
            return Ok(());
        };
        let from = self.void_fraction()?;
        self.playback = None;
        self.has_foreign_medium = true;
        self.follow(Segment { steps: self.step..end, from, to: void_fraction, grains })
    }

    /// On each of the particles that were set last, in their order.
    pub fn particle_forces(&mut self) -> Result<Vec<ParticleForce>> {
        let setup = self.setup.clone();
        let drag = derived::cell_drag(
            &setup,
            self.segment.is_some(),
            self.exchange.cloud(),
            self.flow_time(),
        );
        let mut exchange = std::mem::take(&mut self.exchange);
        let mut is_healthy = true;
        // Only the pressure's gradient counts, which spares the pass that finds its level.
        let forces = exchange.forces(&setup.case, &drag, &mut |receive| {
            self.observe(0.0, receive).map(|looks_healthy| is_healthy = looks_healthy)
        });
        self.exchange = exchange;
        if !is_healthy {
            self.reading()?;
        }
        forces
    }
}
