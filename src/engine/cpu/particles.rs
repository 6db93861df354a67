//! What the CPU engine does with its particles when it is asked.

use std::ops::Range;

use rayon::prelude::*;

use super::suspension::Suspended;
use super::{CpuEngine, State};
use crate::dem::{self, Assembly, Grain};
use crate::engine::no_particles;
use crate::engine::suspension::{CellMemory, Particles, Surroundings, load};
use crate::error::Result;
use crate::model::Real;
use crate::spreading::Sphere;

impl<T: Real> CpuEngine<T> {
    /// Runs `work` as [`Self::with_state`] does.
    fn with_particles<R: Send>(
        &mut self,
        work: impl FnOnce(&mut Suspended, &mut State<T>) -> Option<R> + Send,
    ) -> Result<R> {
        let mut suspended = self.suspended.take().ok_or_else(no_particles)?;
        let outcome = self.with_state(|state| work(&mut suspended, state));
        self.suspended = Some(suspended);
        outcome?.ok_or_else(no_particles)
    }
}

fn surroundings<T: Real>(
    suspended: &mut Suspended,
    State { stepper, order, populations, odd, .. }: &mut State<T>,
    fading: f32,
) -> Vec<Surroundings> {
    suspended.surroundings(stepper, order, (populations, *odd), fading)
}

impl<T: Real> Particles for CpuEngine<T> {
    fn place(&mut self, spheres: &[Sphere], fading: f32) -> Result<()> {
        self.with_particles(|suspended, state| {
            suspended.place(&mut state.stepper, spheres, fading);
            Some(())
        })
    }

    fn head_for(&mut self, steps: Range<u64>) -> Result<()> {
        self.with_particles(|suspended, state| {
            suspended.head_for(&mut state.stepper, steps, false);
            Some(())
        })
    }

    fn surroundings(&mut self, fading: f32) -> Result<Vec<Surroundings>> {
        self.with_particles(|suspended, state| Some(surroundings(suspended, state, fading)))
    }

    fn release(&mut self, start: dem::State) -> Result<()> {
        self.with_particles(|suspended, state| {
            let mechanics = suspended.suspension.own.as_ref()?.mechanics.clone();
            suspended.place_own(&mut state.stepper, &start.grains, 0.0);
            suspended.assembly = Some(Assembly::new(mechanics, start));
            Some(())
        })
    }

    fn exchange(&mut self, fading: f32) -> Result<()> {
        self.with_particles(|suspended, state| {
            let around = surroundings(suspended, state, fading);
            let assembly = suspended.assembly.as_mut()?;
            let own = suspended.suspension.own.as_ref()?;
            let grains = assembly.grains();
            let loads = (&grains, &around).into_par_iter();
            let loads =
                loads.map(|(grain, around)| load(grain, around, own.mechanics.gravity)).collect();
            assembly.take_loads(loads);
            assembly.advance(own.steps);
            let grains = assembly.grains();
            suspended.place_own(&mut state.stepper, &grains, fading);
            Some(())
        })
    }

    fn grains(&mut self) -> Result<Vec<Grain>> {
        self.with_particles(|suspended, _| suspended.assembly.as_ref().map(Assembly::grains))
    }

    fn state(&mut self) -> Result<dem::State> {
        self.with_particles(|suspended, _| suspended.assembly.as_ref().map(Assembly::state))
    }

    fn memory(&mut self) -> Result<Vec<CellMemory>> {
        self.with_particles(|suspended, _| Some(suspended.memory.clone()))
    }

    fn recall(&mut self, memory: &[CellMemory], steps: Range<u64>) -> Result<()> {
        self.with_particles(|suspended, state| {
            suspended.memory = memory.to_vec();
            suspended.head_for(&mut state.stepper, steps, true);
            Some(())
        })
    }
}
