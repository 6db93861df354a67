//! The exchange with a particle code: particles in, forces out.

use rayon::prelude::*;

use super::resistance::Resistances;
use crate::error::{Error, Result};
use crate::medium::cloud::{Cloud, SURFACE, solid_fraction};
use crate::medium::diffusion::{Bundle, blank};
use crate::medium::placement::{Placed, Placement};
use crate::medium::smoother::Smoother;
use crate::medium::spheres::Sphere;
use crate::setup::Setup;
use crate::simulation::Solver;
use crate::text::number;

/// In kg/m³. Below this, any solid is far denser than the fluid.
const LIQUID_DENSITY: f64 = 100.0;
/// Between two exchanges: the steps, or else the steps times the largest solid fraction.
const HARMLESS_STEPS: u64 = 2;
const HARMLESS_LAG: f64 = 0.5;
pub const LAG_TOPIC: &str = "the particles are exchanged only every";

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
            Some("a velocity that is not finite")
        }
        () if !(diameter > 1e-20 && diameter < 1e10) => {
            Some("a diameter that is not a length above 0")
        }
        () => None,
    };
    match particles
        .par_iter()
        .enumerate()
        .find_map_first(|(index, particle)| Some((index, fault(particle)?)))
    {
        Some((index, fault)) => Err(Error::input(format!(
            "particle {index} has {fault}. The earlier particles stay in place."
        ))),
        None => Ok(()),
    }
}

/// The particles that were set last.
pub struct Coupling {
    pub smoother: Smoother,
    pub placement: Placement,
    pub cloud: Cloud,
}

impl Coupling {
    /// `placement` only lends its memory.
    pub fn new(smoother: Smoother, mut placement: Placement, particles: &[Particle]) -> Self {
        let wraps = [0, 1, 2].map(|axis| smoother.faces.is_periodic(axis));
        let sphere = |&Particle { centre, diameter, velocity }: &Particle| Sphere {
            centre,
            diameter,
            velocity,
            presence: 1.0,
        };
        placement.fill(&smoother, particles, sphere, wraps);
        Self { cloud: Cloud::new(&smoother, &placement), smoother, placement }
    }

    /// What is wrong with taking so many steps between two exchanges, if anything. Particles that are
    /// not much denser than the fluid answer its sound, and with a lag they feed it.
    pub fn lag_fault(&self, setup: &Setup, steps: u64) -> Option<String> {
        if steps <= HARMLESS_STEPS || setup.case.density < LIQUID_DENSITY {
            return None;
        }
        let densest = self.cloud.cells.par_iter().map(solid_fraction).reduce(|| 0.0, f64::max);
        let most = ((HARMLESS_LAG / densest) as u64).max(HARMLESS_STEPS);
        (steps > most).then(|| format!(
            "{LAG_TOPIC} {steps} steps, and in a liquid forces that lag so much can feed sound until \
             the run is wrong or diverges. Advance by at most {most} steps ({} s) between exchanges",
            number(most as f64 * setup.numerics.dt)
        ))
    }

    /// Per cell: β u/A and β/A, where A = Σ V/d per volume; then the pressure's gradient.
    fn field(&self, solver: &mut Solver) -> Result<Vec<Bundle>> {
        let (grid, resistances) = (solver.grid(), Resistances::new(solver, Some(&self.cloud)));
        let (mut field, mut pressures) = (blank(grid.count()), vec![0.0; grid.count()]);
        solver.unlevelled_fields(|first, states| {
            let cells = (
                resistances.in_run(first, &states),
                &states,
                &self.cloud.cells[first..],
                &mut field[first..],
                &mut pressures[first..],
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
            Ok(())
        })?;
        let per_metre = grid.dx.recip();
        field.par_chunks_mut(grid.cells[0]).enumerate().for_each(|(row, bundles)| {
            let [_, y, z] = grid.position(row * bundles.len());
            for (x, bundle) in bundles.iter_mut().enumerate() {
                let gradient = self.smoother.gradient(&pressures, [x, y, z]);
                (0..3).for_each(|axis| bundle[4 + axis] = (gradient[axis] * per_metre) as f32);
            }
        });
        Ok(field)
    }

    /// A particle's drag is (V/d) ⟨β (u − v)/A⟩, where ⟨⟩ is the transpose of the kernel that spread
    /// it. Summed over the particles, that is Σ β (u − u_s) over the cells.
    pub fn forces(&self, solver: &mut Solver) -> Result<Vec<ParticleForce>> {
        let mut field = self.field(solver)?;
        self.smoother.gather(&mut field);
        let case = &solver.setup().case;
        let force = |&Placed { volume, inverse_diameter, velocity, .. }: &Placed, mean: Bundle| {
            let (mean, surface) = (mean.map(f64::from), volume * f64::from(inverse_diameter));
            ParticleForce {
                drag: std::array::from_fn(|axis| {
                    surface * (mean[axis] - mean[3] * f64::from(velocity[axis]))
                }),
                pressure_gradient: std::array::from_fn(|axis| -volume * mean[4 + axis]),
                buoyancy: case.gravity.map(|gravity| -case.density * volume * gravity),
            }
        };
        Ok(self.placement.sample(&field, force))
    }
}
