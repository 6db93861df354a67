//! The exchange with a particle code: particles in, forces out.

use rayon::prelude::*;

use crate::engine::CellState;
use crate::error::{Error, Result};
use crate::formula::Program;
use crate::kernel::drag::Bed;
use crate::medium::cloud::{Cloud, SURFACE, grains_in, solid_fraction};
use crate::medium::smoother::{Bundle, Smoother};
use crate::medium::spheres::Sphere;
use crate::model::DragModel;
use crate::setup::Setup;
use crate::setup::sample::length;

/// A sphere that another program moves, in SI units.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Particle {
    /// In metres.
    pub centre: [f64; 3],
    /// In metres.
    pub diameter: f64,
    /// In m/s.
    pub velocity: [f64; 3],
}

impl Particle {
    /// A particle with that centre, diameter and velocity.
    pub fn new(centre: [f64; 3], diameter: f64, velocity: [f64; 3]) -> Self {
        Self { centre, diameter, velocity }
    }
}

/// The fluid's force on a particle, in newtons. Its weight is for the particle code to add.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ParticleForce {
    /// Its share of the drag that the fluid feels, with the opposite sign.
    pub drag: [f64; 3],
    /// −V ∇p, without the hydrostatic part.
    pub pressure_gradient: [f64; 3],
    /// −ρ V g, from the case's gravity.
    pub buoyancy: [f64; 3],
}

impl ParticleForce {
    /// The sum of the three.
    pub fn total(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.drag[axis] + self.pressure_gradient[axis] + self.buoyancy[axis])
    }
}

pub fn spheres(particles: &[Particle]) -> Result<Vec<Sphere>> {
    let sphere = |(index, &Particle { centre, diameter, velocity }): (usize, &Particle)| {
        let fault = match () {
            () if !centre.iter().all(|part| part.is_finite()) => "a centre that is not finite",
            () if !velocity.iter().all(|part| part.abs() < 1e20) => "a velocity that is not finite",
            () if !(diameter > 1e-20 && diameter < 1e10) => {
                "a diameter that is not a length above 0"
            }
            () => return Ok(Sphere { centre, diameter, velocity, presence: 1.0 }),
        };
        Err(Error::input(format!(
            "particle {index} has {fault}. The earlier particles stay in place."
        )))
    };
    particles.iter().enumerate().map(sphere).collect()
}

/// The particles that were set last.
pub struct Coupling {
    pub smoother: Smoother,
    pub spheres: Vec<Sphere>,
    pub cloud: Cloud,
    pub wraps: [bool; 3],
}

/// β in each cell, in kg/(m³ s), and the velocity of its solids: from `coupling`, or else from the case.
fn resistances(
    setup: &Setup,
    time: f64,
    states: &[CellState],
    coupling: Option<&Coupling>,
) -> Vec<(f64, [f64; 3])> {
    let (case, filling) = (&setup.case, &setup.filling);
    let Some(drag) = &case.drag else { return vec![Default::default(); states.len()] };
    let size = filling.size.clone().unwrap_or(case.grid.dx.into());
    let program = Program::new(
        &case.grid,
        [&size, &drag.forchheimer].into_iter().chain(&filling.solid_velocity),
    );
    let is_all_from_particles =
        coupling.is_some() && drag.size.is_none() && drag.solid_velocity.is_none();
    let given =
        program.at_time(time).values(0..if is_all_from_particles { 0 } else { states.len() });
    let of_cell = |(cell, state): (usize, &CellState)| {
        let value = |field: usize| given[field].get(cell).copied().unwrap_or(0.0);
        let (mut phi, mut size, mut velocity) =
            (state.void_fraction, value(0), [2, 3, 4].map(value));
        if let Some(Coupling { cloud, .. }) = coupling {
            let Some((diameter, carried)) = grains_in(&cloud.cells[cell]) else {
                return Default::default();
            };
            phi = (1.0 - solid_fraction(&cloud.cells[cell])).max(filling.minimum);
            size = if drag.size.is_none() { diameter.into() } else { size };
            velocity =
                if drag.solid_velocity.is_none() { carried.map(f64::from) } else { velocity };
        }
        let inverse_length =
            if drag.model == DragModel::DarcyForchheimer { size.sqrt() } else { size }.recip();
        let bed = Bed {
            model: drag.model,
            viscosity: case.viscosity,
            inverse_length,
            forchheimer: value(1),
            solid_velocity: None,
        };
        let slip = length(&[0, 1, 2].map(|axis| state.velocity[axis] - velocity[axis]));
        (
            if state.is_fluid() { case.density * bed.resistance(phi, slip).at(slip) } else { 0.0 },
            velocity,
        )
    };
    states.par_iter().enumerate().map(of_cell).collect()
}

/// −β (u − u_s) in each cell, in N/m³.
pub fn drag_on_the_fluid(
    setup: &Setup,
    time: f64,
    states: &[CellState],
    coupling: Option<&Coupling>,
) -> Vec<f64> {
    let cells = resistances(setup, time, states, coupling).into_iter().zip(states);
    cells
        .flat_map(|((beta, carried), state)| {
            [0, 1, 2].map(|axis| beta * (carried[axis] - state.velocity[axis]))
        })
        .collect()
}

impl Coupling {
    /// Central differences, and one-sided ones at walls.
    fn pressure_gradient(
        &self,
        states: &[CellState],
        cell: usize,
        position: [usize; 3],
        axis: usize,
    ) -> f64 {
        let [behind, ahead] =
            [0, 1].map(|side| self.smoother.neighbour(cell, position, 2 * axis + side));
        let apart = f64::from(u8::from(behind.is_some()) + u8::from(ahead.is_some())).max(1.0);
        (states[ahead.unwrap_or(cell)].pressure - states[behind.unwrap_or(cell)].pressure)
            / (apart * self.smoother.extent.grid.dx)
    }

    /// A particle's drag is (V/d) ⟨β (u − v)/A⟩, where A = Σ V/d per volume and ⟨⟩ is the transpose
    /// of the kernel that spread it. Summed over the particles, that is Σ β (u − u_s) over the cells.
    pub fn forces(&self, setup: &Setup, time: f64, states: &[CellState]) -> Vec<ParticleForce> {
        let (case, resistances) = (&setup.case, resistances(setup, time, states, Some(self)));
        // A solid velocity that the case prescribes stands in for every particle's own.
        let is_prescribed = case.drag.as_ref().is_some_and(|drag| drag.solid_velocity.is_some());
        let mut field = vec![Bundle::default(); states.len()];
        field.par_chunks_mut(case.grid.cells[0]).enumerate().for_each(|(row, bundles)| {
            let [_, y, z] = case.grid.position(row * bundles.len());
            for (x, (cell, bundle)) in (row * bundles.len()..).zip(bundles).enumerate() {
                let (beta, carried) = resistances[cell];
                let share = if beta > 0.0 {
                    beta / f64::from(self.cloud.cells[cell][SURFACE])
                } else {
                    0.0
                };
                for axis in 0..3 {
                    bundle[axis] = (share
                        * (states[cell].velocity[axis]
                            - if is_prescribed { carried[axis] } else { 0.0 }))
                        as f32;
                    bundle[4 + axis] = self.pressure_gradient(states, cell, [x, y, z], axis) as f32;
                }
                bundle[3] = if is_prescribed { 0.0 } else { share as f32 };
            }
        });
        let field = self.smoother.diffuse(field);
        let force = |sphere: &Sphere| {
            let (volume, mut mean) = (sphere.volume(), [0.0; 8]);
            let stencil = self
                .smoother
                .locate(sphere.centre, self.wraps)
                .and_then(|place| self.smoother.stencil(place));
            for (cell, weight) in stencil.iter().flatten() {
                mean.iter_mut()
                    .zip(field[*cell])
                    .for_each(|(mean, value)| *mean += weight * f64::from(value));
            }
            ParticleForce {
                drag: [0, 1, 2].map(|axis| {
                    volume / sphere.diameter * (mean[axis] - mean[3] * sphere.velocity[axis])
                }),
                pressure_gradient: [0, 1, 2].map(|axis| -volume * mean[4 + axis]),
                buoyancy: case.gravity.map(|gravity| -case.density * volume * gravity),
            }
        };
        self.spheres.par_iter().map(force).collect()
    }
}
