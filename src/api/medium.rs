//! The medium as a program sets it, and the particles and their forces as it reads them.

use super::simulation::Simulation;
use crate::error::{Error, Result};
use crate::geometry::Extent;
use crate::medium::Medium;
use crate::model::Scheme;
use crate::particles::{Bead, Coupled, Exchange, Particle, ParticleForce, Review};
use crate::ranks::Ranks;
use crate::run::Run;
use crate::setup::Setup;
use crate::simulation::Plan;
use crate::spreading::Sphere;
use crate::text::{self, number};

impl Simulation {
    /// Replaces the void fraction, given in the order of [`Self::field`].
    ///
    /// Before the first step it is the initial state. Later, φ changes to it at a constant rate during
    /// the next advance, and displaces fluid as it does. Solid cells stay solid, and values below
    /// `void_fraction.minimum` are clipped.
    pub fn set_void_fraction(&mut self, values: &[f64]) -> Result<(), Error> {
        let setup = self.solver().setup().clone();
        let grid = self.solver().grid();
        if values.len() != grid.count() {
            return Err(Error::input(format!(
                "the grid has {} cells, and the void fraction has {} values.",
                text::shape(grid.shape()),
                values.len()
            )));
        }
        if let Some(cell) = values.iter().position(|phi| !(0.0..=1.0 + 1e-6).contains(phi)) {
            return Err(Error::input(format!(
                "the void fraction is {} at {}. It must lie between 0 and 1.",
                number(values[cell]),
                grid.describe(cell)
            )));
        }
        setup.medium.check_size(&setup.case)?;
        let values = values.iter().map(|&phi| phi.min(1.0) as f32).collect();
        let void_fraction = Extent::new(&grid, &Ranks::SOLO, 0).field(values);
        self.check_for_a_medium()?;
        if self.time() > 0.0 {
            self.run.solver.set_target(void_fraction);
            return Ok(());
        }
        let medium = Medium::new(&setup.case, void_fraction, setup.geometry.solid().clone());
        self.restart_with(Medium { size: setup.medium.size.clone(), ..medium })
    }

    /// Replaces the void fraction, the diameter and the solid velocity by those of particles, in the
    /// way of [`Self::set_void_fraction`]. The kernel's width is fixed by the first ones.
    ///
    /// ```
    /// use vanse::{Case, Options, Particle, Simulation};
    ///
    /// let case = Case::from_toml(
    ///     r#"domain = { size = [0.01, 0.01, 0.01], cells = [10, 10, 10] }
    ///     fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    ///     drag.model = "di-felice"
    ///     time.end = 1"#,
    /// )?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.set_particles(&[Particle::new([0.005; 3], 1e-3, [0.01, 0.0, 0.0])])?;
    /// simulation.advance(0.05)?;
    /// assert!(simulation.particle_forces()?[0].drag[0] < 0.0);
    /// # Ok::<(), vanse::Error>(())
    /// ```
    pub fn set_particles(&mut self, particles: &[Particle]) -> Result<(), Error> {
        self.check_for_a_medium()?;
        let setup = self.solver().setup().clone();
        let solver = &mut self.run.solver;
        solver.exchange.set(&setup.case, particles)?;
        let Exchange { spheres, densities, .. } = &solver.exchange;
        let is_start = solver.time() == 0.0;
        let has_kernel = solver.coupled().is_some() && self.kernel.is_some();
        if is_start || !has_kernel {
            let solid = setup.geometry.solid();
            let coupled = match self.kernel.clone() {
                Some(kernel) => Coupled::with_kernel(&setup.case, kernel, spheres, densities),
                None => Coupled::new(&setup.case, solid, spheres, densities),
            };
            if self.kernel.is_none() && !spheres.is_empty() {
                self.kernel = Some(coupled.smoother.clone());
            }
            let cloud = coupled.cloud(spheres);
            let mut medium = Medium::of_particles(
                &setup.case,
                solid.clone(),
                coupled.with_void_fraction_of(&cloud),
                &cloud,
            );
            let coupled = medium.coupled.clone();
            if is_start {
                let is_given = setup.case.drag.as_ref().is_some_and(|drag| drag.size.is_some());
                medium.size = if is_given { setup.medium.size.clone() } else { medium.size };
                self.restart_with(medium)?;
            }
            coupled.map_or(Ok(()), |coupled| self.run.solver.couple(coupled))?;
        }
        self.run.solver.expect_particles()?;
        self.review_particles();
        Ok(())
    }

    fn review_particles(&mut self) {
        let step = self.steps();
        let solver = &mut self.run.solver;
        let Some(coupled) = solver.coupled().cloned() else { return };
        let setup = solver.setup().clone();
        let Exchange { spheres, diagnostics, .. } = &mut solver.exchange;
        let Setup { case, numerics, units, .. } = &*setup;
        for warning in
            diagnostics.review(Review { case, numerics, units, coupled: &coupled, spheres }, step)
        {
            self.run.warn(warning);
        }
    }

    /// The case's own particles, from its `[particles]`, or else those that were set last.
    pub fn particles(&mut self) -> Result<Vec<Particle>, Error> {
        let solver = &mut self.run.solver;
        let particle = |sphere: &Sphere, density: Option<f64>| Particle {
            density,
            ..Particle::new(sphere.centre.into(), sphere.diameter, sphere.velocity.into())
        };
        if solver.has_own_particles() {
            let of_bead = |bead: &Bead| particle(&bead.sphere, Some(bead.density));
            return Ok(solver.beads()?.0.iter().map(of_bead).collect());
        }
        let Exchange { spheres, densities, .. } = &solver.exchange;
        Ok(spheres
            .iter()
            .enumerate()
            .map(|(at, sphere)| particle(sphere, densities.get(at).copied()))
            .collect())
    }

    /// The force on each of [`Self::particles`], in their order.
    pub fn particle_forces(&mut self) -> Result<Vec<ParticleForce>, Error> {
        self.run.solver.particle_forces(self.asked)
    }

    /// Refuses a medium from the program, unless the run can take one now.
    fn check_for_a_medium(&self) -> Result<()> {
        let setup = self.solver().setup();
        if setup.case.particles.is_some() {
            return Err(setup.case.source.error(
                "particles",
                "the case moves particles of its own, and so takes no medium from a program. Remove [particles].",
            ));
        } else if setup.numerics.scheme != Scheme::Balanced {
            return Err(setup.case.source.error(
                "numerics.scheme",
                "only the scheme `balanced` takes its medium from a program.",
            ));
        }
        let carried = setup.case.transport.as_ref();
        let has_passing_flow = carried.is_some_and(|case| !case.flow_schedule.is_empty());
        if self.time() > 0.0 && has_passing_flow {
            return Err(setup.case.source.error(
                "numerics.flow",
                "the flow is solved anew for each state of its inputs, from the case alone. To set the medium during \
                 the run, add numerics.flow = \"transient\".",
            ));
        }
        Ok(())
    }

    /// Nothing has happened yet, so the numerics are chosen for the real bed.
    fn restart_with(&mut self, medium: Medium) -> Result<()> {
        let setup = self.solver().setup();
        let medium = Medium {
            is_clipped: true,
            permeabilities: setup.medium.permeabilities.clone(),
            outline: setup.medium.outline.clone(),
            ..medium
        };
        // Particles are going to move, and a flow that is solved again would know only the case's medium.
        let carried = setup.case.transport.as_ref();
        let is_steady = carried.is_some_and(|case| case.flow_time.is_some());
        let has_passing_flow = carried.is_some_and(|case| !case.flow_schedule.is_empty());
        let case = match is_steady && (medium.coupled.is_some() || has_passing_flow) {
            true => crate::case::Case::read(&setup.case.source)?,
            false => setup.case.clone(),
        };
        let plan = Plan::filled_by(case, &self.options, Ranks::SOLO, |_, _| Ok(medium))?;
        let before = std::mem::replace(&mut self.run, Run::new(plan, None)?);
        self.run.solver.exchange = before.solver.exchange.restarted();
        self.run.solver.has_foreign_medium = true;
        Ok(())
    }
}
