//! Particles that move with the flow during a run: when the engine places them, and what it is asked of them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Solver;
use crate::dem;
use crate::engine::suspension::{CellMemory, EXCHANGE_STEPS};
use crate::engine::{Coefficients, Problem, Stage};
use crate::error::{Error, Result};
use crate::medium::Segment;
use crate::particles::{Bead, Coupled, ParticleForce, present_force};
use crate::physics::correction::INTERVAL;
use crate::spreading::{Cloud, Sphere};

/// When the particles were last placed, and the steps in which φ goes to theirs. It is part of a checkpoint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Placing {
    pub step: u64,
    pub drift: Range<u64>,
}

pub struct Suspended {
    pub coupled: Arc<Coupled>,
    placing: Placing,
    /// Whether a program has set particles that φ has yet to head for.
    is_awaited: bool,
    /// Whether the engine has yet to be given them.
    is_due: bool,
}

impl Suspended {
    fn new(coupled: Arc<Coupled>, placing: Placing) -> Self {
        Self { coupled, placing, is_awaited: false, is_due: false }
    }
}

/// What an engine needs to go on with its particles as another would have.
pub struct SavedParticles {
    pub placing: Placing,
    pub memory: Vec<CellMemory>,
    /// Of the case's own.
    pub state: Option<dem::State>,
}

fn none_set() -> Error {
    Error::input("there are no particles to feel a force. Call set_particles first.")
}

impl Solver {
    pub fn coupled(&self) -> Option<&Arc<Coupled>> {
        self.suspended.as_ref().map(|suspended| &suspended.coupled)
    }

    pub fn has_own_particles(&self) -> bool {
        self.setup.case.particles.is_some()
    }

    pub(super) fn awaits_particles(&self) -> bool {
        self.suspended.as_ref().is_some_and(|suspended| suspended.is_awaited)
    }

    /// The share of the lag that the corrections have left since the last placing, up to a step.
    fn fading_before(&self, end: u64) -> f32 {
        let placed = self.suspended.as_ref().map_or(end, |suspended| suspended.placing.step);
        // After so many, nothing is left. And without the correction there is no answer to wait for.
        let steps = (placed + 1..end).take(32 * INTERVAL as usize);
        let count =
            steps.filter(|&step| self.problem.correction_at(step) == Some(Stage::Correct)).count();
        let suspension = self.problem.suspension.as_ref().filter(|_| self.problem.is_corrected);
        suspension.map_or(0.0, |suspension| suspension.fading.powi(count as i32))
    }

    /// Hands a new engine the case's own particles, if it has any.
    pub(super) fn release_particles(&mut self) -> Result<()> {
        let Some((coupled, state)) =
            self.setup.medium.coupled.clone().zip(self.setup.first_state())
        else {
            return Ok(());
        };
        let placing = Placing { step: 0, drift: 0..0 };
        self.suspended = Some(Suspended::new(coupled, placing));
        self.engine.particles()?.release(state)
    }

    /// Lets the engine take a program's particles from now on, with another kernel if it has one already.
    pub fn couple(&mut self, coupled: Arc<Coupled>) -> Result<()> {
        let is_built =
            self.setup.medium.coupled.as_ref().is_some_and(|own| Arc::ptr_eq(own, &coupled));
        if !is_built {
            let phi = self.void_fraction()?;
            let grains = Some(coupled.grains(&coupled.cloud(&self.exchange.spheres)));
            let segment =
                Segment { steps: self.step..u64::MAX, from: phi.clone(), to: phi, grains };
            let problem = Problem {
                coefficients: self.setup.coefficients_during(&self.problem.coefficients, &segment),
                suspension: Some(self.setup.suspension(&coupled)),
                ..self.problem.clone()
            };
            self.suspended = None;
            self.rebuild(problem)?;
            self.playback = None;
            self.segment = None;
        }
        let placing = Placing { step: self.step, drift: self.step..u64::MAX };
        self.suspended = Some(Suspended::new(coupled, placing));
        self.has_foreign_medium = true;
        Ok(())
    }

    /// Notes that the exchange has new particles. The first are placed at once, and later ones when it is known
    /// for which time.
    pub fn expect_particles(&mut self) -> Result<()> {
        let suspended = self.suspended.as_mut().ok_or_else(none_set)?;
        suspended.is_awaited = self.step > 0;
        suspended.is_due = true;
        self.target = None;
        if self.step == 0 { self.place_particles(0.0) } else { Ok(()) }
    }

    /// Those of the exchange, where they will be so many seconds later.
    fn place_particles(&mut self, lead: f64) -> Result<()> {
        let fading = self.fading_before(self.step + 1);
        let Some(suspended) = self.suspended.as_mut().filter(|now| now.is_due || lead != 0.0)
        else {
            return Ok(());
        };
        let later =
            |sphere: &Sphere| Sphere { centre: sphere.centre + lead * sphere.velocity, ..*sphere };
        let spheres = &self.exchange.spheres;
        let spheres: Cow<[Sphere]> = if lead == 0.0 {
            spheres.into()
        } else {
            spheres.par_iter().map(later).collect::<Vec<_>>().into()
        };
        self.engine.particles()?.place(&spheres, fading)?;
        suspended.placing.step = self.step;
        suspended.is_due = false;
        self.reading = None;
        Ok(())
    }

    /// A program's exchange need not be a whole number of steps. Its particles are those of step `meant`, so φ
    /// heads for where they are at step `end`. Otherwise they would seem to move by fits.
    pub(super) fn head_for_set_particles(&mut self, end: u64, meant: f64) -> Result<()> {
        let steps = end as f64 - meant;
        let lead = if steps.abs() < 1e-4 { 0.0 } else { steps * self.setup.numerics.dt };
        self.place_particles(lead)?;
        self.head_for_particles(end)
    }

    fn head_for_particles(&mut self, end: u64) -> Result<()> {
        let suspended = self.suspended.as_mut().ok_or_else(none_set)?;
        suspended.placing.drift = self.step..end;
        suspended.is_awaited = false;
        self.reading = None;
        self.engine.particles()?.head_for(self.step..end)
    }

    /// Does what is due before the present step, and gives the step at which more is.
    pub(super) fn attend_to_particles(&mut self) -> Result<u64> {
        let Some(suspended) = &self.suspended else { return Ok(u64::MAX) };
        if suspended.placing.drift.end != self.step {
            return Ok(suspended.placing.drift.end);
        }
        let mut end = u64::MAX;
        if self.has_own_particles() {
            let fading = self.fading_before(self.step);
            self.engine.particles()?.exchange(fading)?;
            self.suspended.iter_mut().for_each(|suspended| suspended.placing.step = self.step);
            end = self.step + EXCHANGE_STEPS;
        }
        self.head_for_particles(end).map(|()| end)
    }

    /// The case's own particles, and the step that they have reached: the flow's next multiple of an exchange.
    pub fn beads(&mut self) -> Result<(Vec<Bead>, u64)> {
        let grains = self.engine.particles()?.grains()?;
        let grid = self.grid();
        let bead = |grain| {
            let mut bead = Bead::of_grain(grain, &grid, &self.setup.units);
            let wrapped = grid.origin + (bead.sphere.centre - grid.origin).rem_euclid(grid.size());
            for axis in (0..3).filter(|&axis| self.problem.faces.is_periodic(axis)) {
                bead.sphere.centre[axis] = wrapped[axis];
            }
            bead
        };
        Ok((grains.iter().map(bead).collect(), self.step.next_multiple_of(EXCHANGE_STEPS)))
    }

    fn spheres(&mut self) -> Result<Vec<Sphere>> {
        match self.has_own_particles() {
            true => Ok(self.beads()?.0.iter().map(|bead| bead.sphere).collect()),
            false => Ok(self.exchange.spheres.clone()),
        }
    }

    /// Of the particles, made anew on the host.
    pub fn cloud(&mut self) -> Result<Option<Cloud>> {
        let Some(coupled) = self.coupled().cloned() else { return Ok(None) };
        Ok(Some(coupled.cloud(&self.spheres()?)))
    }

    /// The problem's, with the size and the velocity that particles have given the engine.
    pub(super) fn present_coefficients(&mut self) -> Result<Coefficients> {
        let mut coefficients = self.problem.coefficients.clone();
        if let Some((cloud, coupled)) = self.cloud()?.zip(self.coupled()) {
            self.setup.set_grains(&mut coefficients, &coupled.grains(&cloud));
        }
        Ok(coefficients)
    }

    /// On each of the particles that were set last, or of the case's own, in their order. `time` is the
    /// program's own.
    pub fn particle_forces(&mut self, time: f64) -> Result<Vec<ParticleForce>> {
        self.place_particles(0.0)?;
        let coupled =
            self.coupled().cloned().filter(|_| self.target.is_none()).ok_or_else(none_set)?;
        let fading = self.fading_before(self.step);
        let around = self.engine.particles()?.surroundings(fading)?;
        if around.iter().any(|around| !(around.pull + around.gradient).is_finite()) {
            self.reading()?;
        }
        let setup = self.setup.clone();
        if self.has_own_particles() {
            let force =
                |(sphere, around)| present_force(&setup.case, &setup.units, sphere, around).0;
            return Ok(self.spheres()?.iter().zip(&around).map(force).collect());
        }
        Ok(self.exchange.forces((&setup.case, &setup.units), &coupled, (self.step, time), &around))
    }

    pub fn save_particles(&mut self) -> Result<Option<SavedParticles>> {
        self.place_particles(0.0)?;
        let Some(Suspended { placing, coupled, .. }) = &self.suspended else { return Ok(None) };
        let particles = self.engine.particles()?;
        Ok(Some(SavedParticles {
            placing: placing.clone(),
            memory: particles.memory()?,
            state: coupled.packing.as_ref().map(|_| particles.state()).transpose()?,
        }))
    }

    /// Into an engine that has its flow, and no particles yet.
    pub fn restore_particles(&mut self, saved: SavedParticles) -> Result<()> {
        let SavedParticles { placing, memory, state } = saved;
        let particles = self.engine.particles()?;
        match state {
            Some(state) => particles.release(state)?,
            None => particles.place(&self.exchange.spheres, 0.0)?,
        }
        // Particles that φ has never headed for are those that it started with.
        if placing.drift.start > 0 || !(placing.drift.is_empty() || placing.drift.end == u64::MAX) {
            particles.recall(&memory, placing.drift.clone())?;
        }
        let is_awaited = self.awaits_particles();
        let coupled = self.coupled().or(self.setup.medium.coupled.as_ref()).cloned();
        self.suspended =
            coupled.map(|coupled| Suspended { is_awaited, ..Suspended::new(coupled, placing) });
        self.reading = None;
        Ok(())
    }
}
