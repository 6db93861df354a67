//! Particles in the CPU engine: from their cloud to the coefficients, and the case's own ones.

use std::ops::Range;
use std::sync::Arc;

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::coefficients::fill_ghosts;
use super::layer::Stepper;
use crate::dem::{Assembly, Grain};
use crate::engine::suspension::{CellMemory, EXCHANGE_STEPS, Suspension};
use crate::engine::{Coefficient, Problem};
use crate::model::Real;
use crate::spreading::{Bundle, Cloud, Placement, Sphere, grains_in, solid_fraction};

pub struct Suspended {
    pub suspension: Arc<Suspension>,
    pub placement: Placement,
    pub cloud: Cloud,
    /// Empty until particles are placed.
    pub memory: Vec<CellMemory>,
    pub assembly: Option<Assembly>,
    /// What the surroundings are worked out in. They are kept, since fresh memory is slow.
    pub field: Vec<Bundle>,
    pub pressures: Vec<f64>,
}

/// With its mean velocity over the last exchange.
fn sphere_of(problem: &Problem, grain: &Grain) -> Sphere {
    let grid = &problem.grid;
    let is_periodic = problem.faces.periodic_axes();
    let centre = grain.centre() * grid.dx;
    // One that has been pressed through a wall stays in the box.
    let centre = DVec3::select(is_periodic.into(), centre, centre.clamp(DVec3::ZERO, grid.size()));
    Sphere {
        centre: grid.origin + centre,
        diameter: 2.0 * f64::from(grain.radius) * grid.dx,
        velocity: grain.travel.as_dvec3() * (grid.dx / (EXCHANGE_STEPS as f64 * problem.dt)),
        presence: 1.0,
    }
}

impl Suspended {
    pub fn new(suspension: Arc<Suspension>) -> Self {
        Self {
            suspension,
            placement: Placement::default(),
            cloud: Cloud::default(),
            memory: Vec::new(),
            assembly: None,
            field: Vec::new(),
            pressures: Vec::new(),
        }
    }

    pub fn place<T: Real>(&mut self, stepper: &mut Stepper<T>, spheres: &[Sphere], fading: f32) {
        self.spread(spheres, |&sphere| sphere);
        self.take_grains(stepper, fading);
    }

    pub fn place_own<T: Real>(&mut self, stepper: &mut Stepper<T>, grains: &[Grain], fading: f32) {
        self.spread(grains, |grain| sphere_of(&stepper.problem, grain));
        self.take_grains(stepper, fading);
    }

    fn spread<P: Sync>(&mut self, particles: &[P], sphere: impl Fn(&P) -> Sphere + Sync) {
        let smoother = &self.suspension.smoother;
        self.placement.fill(smoother, particles, sphere, smoother.wraps());
        self.cloud.fill(smoother, &self.placement);
    }

    /// Gives the drag the cloud's size and velocity, and adds the change of that to the lag.
    fn take_grains<T: Real>(&mut self, stepper: &mut Stepper<T>, fading: f32) {
        let Stepper { layout, problem, coefficients, .. } = stepper;
        let Suspension { typical_diameter, sets_size, sets_velocity, .. } = *self.suspension;
        let grid = layout.grid;
        let nx = grid.cells[0];
        let per_velocity = (problem.dt / grid.dx) as f32;
        // The first particles are those that the fluid has started with.
        let counts = f32::from(!self.memory.is_empty());
        self.memory.resize(grid.count(), CellMemory::default());
        let [u, v, w] = Coefficient::SOLID_VELOCITY.axes();
        let [sizes, us, vs, ws] = coefficients
            .stored_mut([Coefficient::INVERSE_LENGTH, u, v, w])
            .map(|field| field.chunks_mut(layout.field_layer()));
        let mut planes = [sizes, us, vs, ws];
        // A coefficient that the case gives may have no field.
        let fields =
            std::iter::repeat_with(|| planes.each_mut().map(|one| one.next().unwrap_or_default()));
        let fields: Vec<_> = fields.take(grid.layers()).collect();
        let layers = (
            fields,
            self.cloud.cells.par_chunks(grid.layer_cells()),
            self.memory.par_chunks_mut(grid.layer_cells()),
        );
        layers.into_par_iter().for_each(|([sizes, us, vs, ws], cells, memory)| {
            for (row, (cells, memory)) in cells.chunks(nx).zip(memory.chunks_mut(nx)).enumerate() {
                for (at, (cell, memory)) in
                    (layout.field_row(0, row)..).zip(cells.iter().zip(memory))
                {
                    let grains = grains_in(cell);
                    if sets_size {
                        let diameter = grains.map_or(typical_diameter as f32, |one| one.diameter);
                        sizes[at] = T::rounded((grid.dx as f32 / diameter).into());
                    }
                    if sets_velocity {
                        let velocity = grains.map_or(Vec3::ZERO, |one| one.velocity * per_velocity);
                        let before = DVec3::new(us[at].into(), vs[at].into(), ws[at].into());
                        memory.lag = fading * memory.lag + counts * (velocity - before.as_vec3());
                        [us[at], vs[at], ws[at]] = velocity.as_dvec3().to_array().map(T::rounded);
                    }
                }
            }
        });
    }

    /// φ sets out from what it is, or from what is remembered.
    pub fn head_for<T: Real>(
        &mut self,
        stepper: &mut Stepper<T>,
        steps: Range<u64>,
        recalls: bool,
    ) {
        let Stepper { layout, problem, coefficients, .. } = stepper;
        let nx = layout.grid.cells[0];
        let minimum = self.suspension.minimum;
        let per_step = ((steps.end - steps.start) as f64).recip();
        let [phis, rates, starts] = coefficients
            .stored_mut([
                Coefficient::VOID_FRACTION,
                Coefficient::DISPLACEMENT,
                Coefficient::VOID_AT_START,
            ])
            .map(|field| field.par_chunks_mut(layout.field_layer()));
        let cells = self.cloud.cells.par_chunks(layout.grid.layer_cells());
        let memory = self.memory.par_chunks_mut(layout.grid.layer_cells());
        let layers = (phis, rates, starts, cells, memory).into_par_iter();
        layers.for_each(|(phis, rates, starts, cells, memory)| {
            for (row, (cells, memory)) in cells.chunks(nx).zip(memory.chunks_mut(nx)).enumerate() {
                for (at, (cell, memory)) in
                    (layout.field_row(0, row)..).zip(cells.iter().zip(memory))
                {
                    if phis[at] == T::default() {
                        continue;
                    } else if !recalls {
                        memory.solid_before = (1.0 - phis[at].into()) as f32;
                    }
                    let start = 1.0 - f64::from(memory.solid_before);
                    let end = (1.0 - solid_fraction(cell)).max(minimum);
                    starts[at] = T::rounded(start);
                    phis[at] = starts[at];
                    rates[at] = T::rounded((start - end) * per_step);
                }
            }
            fill_ghosts(layout, problem, phis);
        });
        problem.coefficients.drift_from = Some(steps.start);
        coefficients.forget_step();
    }
}
