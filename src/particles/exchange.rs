//! The exchange with a particle code over a whole run: particles in, forces out.

use glam::{DVec2, DVec3, Vec3};
use rayon::prelude::*;

use super::coupled::Coupled;
use super::diagnostics::Diagnostics;
use super::particle::{self, Particle, ParticleForce};
use crate::case::Case;
use crate::engine::suspension::{HARMLESS_STEP, RESPONSE_STEPS, Surroundings};
use crate::error::{Error, Result};
use crate::model::{Grid, Units};
use crate::spreading::Sphere;

/// The steps that the first forces are taken to hold for, if the particles' density is known.
const FIRST_INTERVAL: f64 = 64.0;
/// Light particles answer the sound of their own last step, and exchanges that are in tune with it would feed
/// it. So a force is relaxed towards the last, which weighs this times the fluid's density over the particle's.
/// Below the least weight, as in a gas, that is left out.
const RELAXATION: f64 = 1.5;
const LEAST_RELAXATION: f64 = 0.1;
/// Particles that answer more times than this within the pressure's delay would follow each error of the lag.
/// So they take that delay to answer, however often they are exchanged.
const HARMLESS_STIFFNESS: f64 = 2.0;
/// In cells. A particle that is farther from the last of its index is another one.
const FARTHEST_MOVE: f32 = 4.0;

/// In kg/m³, a little above osmium's.
const MOST_DENSITY: f64 = 25e3;

/// What a particle was given, and how it moved then.
#[derive(Clone, Copy)]
struct Given {
    centre: Vec3,
    velocity: Vec3,
    force: Vec3,
}

/// Tells whether a force was given to a sphere, and not to another that had its number then.
fn recogniser(grid: &Grid) -> impl Fn(&Given, &Sphere) -> bool + Sync {
    let (size, farthest) = (grid.size().as_vec3(), FARTHEST_MOVE * grid.dx as f32);
    move |given, sphere| {
        let apart = (given.centre - (sphere.centre - grid.origin).as_vec3()).abs() % size;
        apart.min(size - apart).max_element() < farthest
    }
}

/// The forces of one step.
#[derive(Default)]
struct Round {
    step: u64,
    /// By the program's clock, which the steps only round.
    time: f64,
    /// How often particles had been set by then.
    sets: u64,
    given: Vec<Given>,
}

#[derive(Default)]
pub struct Exchange {
    pub spheres: Vec<Sphere>,
    /// Empty if they are not known.
    pub densities: Vec<f64>,
    sets: u64,
    /// That before the last, and the last.
    rounds: [Round; 2],
    pub diagnostics: Diagnostics,
}

/// The fluid's force on a sphere as it is now, and how that falls as all spheres gain speed, in kg/s.
pub fn present_force(
    case: &Case,
    units: &Units,
    sphere: &Sphere,
    around: &Surroundings,
) -> (ParticleForce, f64) {
    let volume = sphere.volume();
    let per_volume = units.density * units.acceleration() * volume;
    let slip =
        around.pull.as_dvec3() - f64::from(around.brake) / units.velocity() * sphere.velocity;
    let force = ParticleForce {
        drag: (per_volume * units.dx / sphere.diameter * slip).into(),
        pressure_gradient: (-per_volume * around.gradient.as_dvec3()).into(),
        buoyancy: (-case.density * volume * case.gravity).into(),
        implicit: [0.0; 3],
    };
    (force, per_volume / units.velocity() * f64::from(around.stiffness))
}

/// The density at which the last forces and the weight explain what the spheres have gained since. Their contacts
/// with each other cancel. A floor that carries them makes it too low, which only damps more.
fn shown_density(case: &Case, last: &Round, spheres: &[Sphere], interval: f64) -> Option<f64> {
    let up = -case.gravity.try_normalize()?;
    let is_of = recogniser(&case.grid);
    let of_pair = |(given, sphere): (&Given, &Sphere)| {
        let acceleration = (sphere.velocity - given.velocity.as_dvec3()) / interval;
        let per_density = sphere.volume() * (acceleration - case.gravity).dot(up);
        is_of(given, sphere).then(|| DVec2::new(given.force.as_dvec3().dot(up), per_density))
    };
    // In runs of a fixed length, so that the sum does not depend on the threads.
    let runs = last.given.par_chunks(4096).zip(spheres.par_chunks(4096));
    let sums: Vec<DVec2> =
        runs.map(|(given, spheres)| given.iter().zip(spheres).filter_map(of_pair).sum()).collect();
    let [lift, per_density] = sums.iter().sum::<DVec2>().into();
    Some(lift / per_density).filter(|density| per_density > 0.0 && *density < MOST_DENSITY)
}

impl Exchange {
    /// Replaces the particles. If it fails, the old ones stay.
    pub fn set(&mut self, case: &Case, particles: &[Particle]) -> Result<()> {
        particle::check(particles)?;
        if case.grid.dimension < 3 || case.drag.is_none() {
            return Err(Error::input(
                "particles need a case in three dimensions, with a [drag] table that names a model.",
            ));
        }
        let sphere = |&Particle { centre, diameter, velocity, .. }: &Particle| Sphere {
            centre: centre.into(),
            diameter,
            velocity: velocity.into(),
            presence: 1.0,
        };
        particles.par_iter().map(sphere).collect_into_vec(&mut self.spheres);
        self.densities = particles.iter().map_while(|particle| particle.density).collect();
        self.sets += 1;
        Ok(())
    }

    /// For a run that starts anew with the same particles.
    pub fn restarted(self) -> Self {
        Self { spheres: self.spheres, densities: self.densities, ..Self::default() }
    }

    /// On each of the particles that were set last, to be held for as long as the last ones were.
    ///
    /// Over that time h a particle gains Δv = h (F + G)/m, where G is all that is not the fluid's. With a
    /// stiffness S, F = F₀ − S Δv is implicit. G is what the particle's last gain shows, or else its weight.
    pub fn forces(
        &mut self,
        (case, units): (&Case, &Units),
        coupled: &Coupled,
        (step, time): (u64, f64),
        surroundings: &[Surroundings],
    ) -> Vec<ParticleForce> {
        if self.rounds[1].step != step {
            self.rounds.swap(0, 1);
        }
        let [before, now] = &mut self.rounds;
        let has_moved = before.given.len() == self.spheres.len() && before.sets < self.sets;
        let interval =
            if before.given.is_empty() { FIRST_INTERVAL * units.dt } else { time - before.time };
        let is_guessed = has_moved && self.densities.is_empty();
        let shown = is_guessed.then(|| shown_density(case, before, &self.spheres, interval));
        let guessed = coupled.least_density(case).max(shown.flatten().unwrap_or(0.0));
        let is_of = recogniser(&case.grid);
        let of_sphere = |(index, (sphere, around)): (usize, (&Sphere, &Surroundings))| {
            let (mut force, stiffness) = present_force(case, units, sphere, around);
            let density = self.densities.get(index);
            let mass = sphere.volume() * density.unwrap_or(&guessed);
            let centre = (sphere.centre - case.grid.origin).as_vec3();
            let rate = stiffness / mass;
            let of_delay = rate * f64::from(RESPONSE_STEPS) * units.dt - HARMLESS_STIFFNESS;
            let excess = (rate * interval - f64::from(HARMLESS_STEP)).max(of_delay).max(0.0);
            let relaxation = RELAXATION * case.density * sphere.volume() / mass;
            let present = DVec3::from(force.total());
            let is_needed = has_moved && (excess > 0.0 || relaxation > LEAST_RELAXATION);
            let last = before.given.get(index).filter(|last| is_needed && is_of(last, sphere));
            let change = match (last, density) {
                (Some(last), _) => {
                    let gain = sphere.velocity - last.velocity.as_dvec3();
                    let back = last.force.as_dvec3() - present;
                    let weight = excess + relaxation;
                    (weight * back - excess * mass / interval * gain) / (1.0 + weight)
                }
                (None, Some(_)) => -excess / (1.0 + excess) * (present + mass * case.gravity),
                (None, None) => DVec3::ZERO,
            };
            force.implicit = change.into();
            let total = DVec3::from(force.total()).as_vec3();
            (force, Given { centre, velocity: sphere.velocity.as_vec3(), force: total })
        };
        let mut forces = Vec::new();
        let all = self.spheres.par_iter().zip(surroundings).enumerate();
        all.map(of_sphere).unzip_into_vecs(&mut forces, &mut now.given);
        now.step = step;
        now.time = time;
        now.sets = self.sets;
        self.diagnostics.has_given_forces = true;
        forces
    }
}
