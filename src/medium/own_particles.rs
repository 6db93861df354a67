//! The medium of the case's own particles.

use std::sync::Arc;

use super::Medium;
use super::beads::{PLAUSIBLE_DENSITIES, read_beads};
use super::load::Loader;
use super::packed::Owner;
use super::packing::describe_kernel;
use super::sphere_file::{SphereFile, Use};
use crate::case::{OwnParticles, ParticleOrigin, Pouring};
use crate::error::Result;
use crate::geometry::Extent;
use crate::model::{FACE_NAMES, FaceKind};
use crate::particles::softness::STEPS_PER_CONTACT;
use crate::particles::{Coupled, Solids, clipping, kernel_width};
use crate::ranks::Ranks;
use crate::text::number;

/// With fewer steps in a contact, its restitution is off by percents.
const LEAST_STEPS_PER_CONTACT: f64 = 10.0;

impl Loader<'_> {
    fn doubt_walls(&mut self) {
        let case = self.case;
        let is_sliding = |&face: &usize| {
            case.faces.0[face] == FaceKind::Wall
                && case.face_values[face].velocity.iter().any(|part| !part.is_zero())
        };
        self.report.warnings.extend((0..6).filter(is_sliding).map(|face| {
            format!(
                "`{}` slides for the fluid, but stands still for the particles.",
                FACE_NAMES[face]
            )
        }));
        if !case.baffles.is_empty() {
            self.report.warnings.push("the particles pass through baffles. Give a sheet that is to hold them as [solid], or as a face of the box.".into());
        }
    }

    fn doubt_density(&mut self, origin: &ParticleOrigin, least: f64) {
        if least < PLAUSIBLE_DENSITIES.start {
            self.report.warnings.push(format!(
                "particles.density is {} kg/m³, which is lighter than nearly any foam. If g/cm³ are meant, give {}.",
                number(least),
                number(1e3 * least)
            ));
        }
        if least < self.case.density && matches!(origin, ParticleOrigin::Poured(_)) {
            let note = "particles that are lighter than the fluid are poured onto the floor too, and rise from there";
            self.report.notes.push(note.into());
        }
    }

    pub fn own_particles(&mut self, own: &OwnParticles) -> Result<Medium> {
        let case = self.case;
        if self.ranks.size() > 1 {
            return Err(case.source.error("particles", "[particles] runs in one process. Start vanse without mpirun: it uses all cores, or one GPU."));
        }
        let mask = self.solid(&Extent::new(&case.grid, &Ranks::SOLO, 0))?;
        let outline = self.outline.clone();
        let solids = Solids { mask: &mask, outline: outline.as_deref() };
        let mut packing = match &own.origin {
            ParticleOrigin::Poured(kinds) => {
                let pouring = Pouring { kinds: kinds.clone(), contact: own.contact };
                Owner { case, key: &"particles.pour".into() }.poured(solids, &pouring, true)?
            }
            ParticleOrigin::File(file, density) => {
                let spheres =
                    SphereFile::open(case, file, Use::Colliding, &mut self.report, self.ranks)?;
                let beads = read_beads(&spheres, case, *density, &mut self.report)?;
                Owner { case, key: &file.input.key }.given(solids, beads, &own.contact)?
            }
        };
        let longest = packing.dt * STEPS_PER_CONTACT / LEAST_STEPS_PER_CONTACT;
        if let Some(dt) = own.dt.filter(|&dt| dt > longest) {
            return Err(case.source.error("particles.dt", format!(
                "a contact would last only {} of these steps, and needs {LEAST_STEPS_PER_CONTACT}. Give at most {} s, or remove it.",
                number(LEAST_STEPS_PER_CONTACT * longest / dt),
                number(longest)
            )));
        }
        packing.dt = own.dt.unwrap_or(packing.dt);
        self.report.notes.push(packing.describe(&own.contact));
        self.doubt_walls();
        let spheres = packing.spheres();
        let densities: Vec<_> = packing.beads.iter().map(|bead| bead.density).collect();
        let mut coupled = Coupled::new(case, &mask, &spheres, &densities);
        self.doubt_density(&own.origin, coupled.least_density(case));
        self.report.notes.push(describe_kernel(kernel_width(case, coupled.diameter)));
        coupled.packing = Some(Arc::new(packing));
        let cloud = coupled.cloud(&spheres);
        self.report.warnings.extend(clipping(case, &coupled, &cloud, &mut 0.0));
        Ok(Medium::of_particles(case, mask, coupled, &cloud))
    }
}
