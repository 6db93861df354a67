//! The medium's motion during a run, whether frames or a program move it.

use super::{Platform, Solver};
use crate::engine::{Coefficients, Parked, Problem};
use crate::error::Result;
use crate::fields::{Field, FieldSet};
use crate::formula::{Formula, Samples};
use crate::medium::{Playback, Segment};
use crate::ranks::Ranks;
use crate::setup::Setup;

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
    pub(super) fn rebuild(&mut self, problem: Problem) -> Result<()> {
        let Platform { precision, ranks, .. } = self.platform;
        let particles = self.save_particles()?;
        self.engine = Box::new(Parked::new(&mut *self.engine, &problem, precision, &ranks)?);
        let (mut engine, outcome) = match self.platform.build(&problem) {
            Ok(engine) => (engine, Ok(())),
            // Loading involves all ranks, so several cannot go back when one has failed.
            Err(error) if ranks.size() > 1 => return Err(error),
            Err(error) => (self.platform.build(&self.problem)?, Err(error)),
        };
        engine.load(self.step, &mut |cells| self.engine.read(problem.state(), cells))?;
        self.engine = engine;
        particles.map_or(Ok(()), |particles| self.restore_particles(particles))?;
        self.reading = None;
        outcome.map(|()| self.problem = problem)
    }

    pub(super) fn take_coefficients(&mut self, coefficients: Coefficients) -> Result<()> {
        // Particles that a program has replaced by a void fraction leave the engine.
        let suspension = self.problem.suspension.clone().filter(|_| self.suspended.is_some());
        let keeps_particles = suspension.is_some() == self.problem.suspension.is_some();
        if !(keeps_particles && coefficients.has_layout_of(&self.problem.coefficients)) {
            return self.rebuild(Problem { coefficients, suspension, ..self.problem.clone() });
        }
        self.engine.set_coefficients(&coefficients)?;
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

    /// Whether frames, particles or a program move the medium, or are about to.
    pub fn has_moving_medium(&self) -> bool {
        self.segment.is_some() || self.suspended.is_some() || self.has_target()
    }

    pub fn has_target(&self) -> bool {
        self.target.is_some() || self.awaits_particles()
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
    pub(super) fn void_fraction(&mut self) -> Result<Formula> {
        let has_arrived = |segment: &&Segment| [self.step, u64::MAX].contains(&segment.steps.end);
        if let Some(segment) = self.segment.as_ref().filter(has_arrived) {
            return Ok(segment.to.clone());
        }
        let phi = self.read_all(FieldSet::matching(|field| field == Field::VoidFraction))?;
        let values = phi.numbers().iter().map(|&phi| phi as f32).collect();
        Ok(Samples::new(0, self.grid().count(), values).into())
    }

    /// Notes the void fraction that [`Self::head_for_target`] is to lead to.
    pub fn set_target(&mut self, void_fraction: Formula) {
        self.target = Some(void_fraction);
    }

    /// Lets the medium reach what a program has set at step `end`, in place of whatever moved it before.
    /// `meant` is the step that the program asked for, which need not be whole.
    pub fn head_for_target(&mut self, end: u64, meant: f64) -> Result<()> {
        if end <= self.step || !self.has_target() {
            return Ok(());
        }
        let Some(to) = self.target.take() else { return self.head_for_set_particles(end, meant) };
        let from = self.void_fraction()?;
        // The drag keeps the size and the velocity of the last particles.
        let grains = self.cloud()?.zip(self.suspended.take());
        let grains = grains.map(|(cloud, suspended)| suspended.coupled.grains(&cloud));
        self.playback = None;
        self.has_foreign_medium = true;
        self.follow(Segment { steps: self.step..end, from, to, grains })
    }
}
