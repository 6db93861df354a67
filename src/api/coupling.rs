//! The exchange with a particle code: particles in, forces out.

use rayon::prelude::*;

use super::resistance::Resistances;
use crate::engine::CellState;
use crate::error::{Error, Result};
use crate::medium::cloud::{Cloud, SURFACE};
use crate::medium::diffusion::Bundle;
use crate::medium::placement::{Placed, Placement};
use crate::medium::smoother::Smoother;
use crate::medium::spheres::Sphere;
use crate::simulation::Solver;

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

pub fn check(particles: &[Particle]) -> Result<()> {
    let fault = |&Particle { centre, diameter, velocity }: &Particle| match () {
        () if !centre.iter().all(|part| part.is_finite()) => Some("a centre that is not finite"),
        () if !velocity.iter().all(|part| part.abs() < 1e20) => {
            Some("a velocity that is not a number below 1e20 m/s")
        }
        () if !(diameter > 1e-20 && diameter < 1e10) => {
            Some("a diameter that is not between 1e-20 and 1e10 m")
        }
        () => None,
    };
    match particles
        .par_iter()
        .enumerate()
        .find_map_first(|(index, particle)| Some((index, fault(particle)?)))
    {
        Some((index, fault)) => Err(Error::input(format!(
            "particle {index} has {fault}. None of these particles has been set."
        ))),
        None => Ok(()),
    }
}

/// The particles that were set last.
pub struct Coupling {
    pub smoother: Smoother,
    pub placement: Placement,
    pub cloud: Cloud,
    /// What the forces are worked out in. It is kept, since fresh memory is slow.
    field: Vec<Bundle>,
    pressures: Vec<f64>,
}

impl Coupling {
    /// With no particles yet.
    pub fn new(smoother: Smoother) -> Self {
        let (cloud, placement) = (Cloud::default(), Placement::default());
        Self { smoother, placement, cloud, field: Vec::new(), pressures: Vec::new() }
    }

    pub fn set(&mut self, particles: &[Particle]) {
        let wraps = [0, 1, 2].map(|axis| self.smoother.faces.is_periodic(axis));
        let sphere = |&Particle { centre, diameter, velocity }: &Particle| Sphere {
            centre,
            diameter,
            velocity,
            presence: 1.0,
        };
        self.placement.fill(&self.smoother, particles, sphere, wraps);
        self.cloud.fill(&self.smoother, &self.placement);
    }

    /// Per cell: β u/A and β/A, where A = Σ V/d per volume; then the pressure's gradient.
    fn fill_field(&mut self, solver: &mut Solver) -> Result<()> {
        let (grid, resistances) = (solver.grid(), Resistances::new(solver, Some(&self.cloud)));
        let Self { field, pressures, .. } = self;
        field.resize(grid.count(), Bundle::default());
        pressures.resize(grid.count(), 0.0);
        let fill = |first, states: Vec<CellState>, field: &mut [Bundle], pressures: &mut [f64]| {
            let cells = (
                resistances.in_run(first, &states),
                &states,
                &self.cloud.cells[first..],
                field,
                pressures,
            );
            cells.into_par_iter().for_each(|((beta, carried), state, solids, bundle, pressure)| {
                let share = if beta > 0.0 { beta / f64::from(solids[SURFACE]) } else { 0.0 };
                // A solid velocity that the case prescribes stands in for every particle's own.
                let (frame, own) = if resistances.prescribes_velocity {
                    (carried, 0.0)
                } else {
                    ([0.0; 3], share)
                };
                (0..3).for_each(|axis| {
                    bundle[axis] = (share * (state.velocity[axis] - frame[axis])) as f32
                });
                (bundle[3], *pressure) = (own as f32, state.pressure);
            });
        };
        // Each run of cells is worked on while the engine gives the next.
        let (mut bundles, mut levels, fill) = (&mut field[..], &mut pressures[..], &fill);
        rayon::in_place_scope(|scope| {
            solver.unlevelled_fields(|first, states| {
                let run =
                    bundles.split_off_mut(..states.len()).zip(levels.split_off_mut(..states.len()));
                if let Some((bundles, levels)) = run {
                    scope.spawn(move |_| fill(first, states, bundles, levels));
                }
                Ok(())
            })
        })?;
        let per_metre = grid.dx.recip();
        field.par_chunks_mut(grid.cells[0]).enumerate().for_each(|(row, bundles)| {
            let [_, y, z] = grid.position(row * bundles.len());
            for (x, bundle) in bundles.iter_mut().enumerate() {
                let gradient = self.smoother.gradient(pressures, [x, y, z]);
                (0..3).for_each(|axis| bundle[4 + axis] = (gradient[axis] * per_metre) as f32);
            }
        });
        Ok(())
    }

    /// A particle's drag is (V/d) ⟨β (u − v)/A⟩, where ⟨⟩ is the transpose of the kernel that spread
    /// it. Summed over the particles, that is Σ β (u − u_s) over the cells.
    pub fn forces(&mut self, solver: &mut Solver) -> Result<Vec<ParticleForce>> {
        self.fill_field(solver)?;
        self.smoother.gather(&mut self.field);
        let case = &solver.setup().case;
        // These are written at random places, so they are kept small: the volume, then the drag
        // over it and the pressure's gradient.
        let compact = |particle: &Placed, mean: Bundle| {
            let drag = |axis: usize| {
                particle.inverse_diameter * (mean[axis] - mean[3] * particle.velocity[axis])
            };
            (particle.volume, [0, 1, 2].map(drag), [mean[4], mean[5], mean[6]])
        };
        let force = |(volume, drag, gradient): (f64, [f32; 3], [f32; 3])| ParticleForce {
            drag: drag.map(|drag| volume * f64::from(drag)),
            pressure_gradient: gradient.map(|gradient| -volume * f64::from(gradient)),
            buoyancy: case.gravity.map(|gravity| -case.density * volume * gravity),
        };
        Ok(self.placement.sample(&self.field, compact).into_par_iter().map(force).collect())
    }
}
