//! Spheres with contacts in a case's vessel: poured, or as a file has placed them.

use std::f64::consts::FRAC_PI_6;

use crate::case::{Case, Contact, Key, Kind, Pouring};
use crate::error::{Error, Result};
use crate::model::AXIS_NAMES;
use crate::particles::softness::{self, Duty, STEPS_PER_CONTACT};
use crate::particles::{
    Bead, Fall, Packing, Room, Scatter, Settling, Solids, Vertical, pour, span,
};
use crate::text::{self, number};

const STANDARD_GRAVITY: f64 = 9.81;
/// As [`Fall::patience`]: for a fixed bed, whose packing matters, and for one that the flow is going to stir.
const FIXED_PATIENCE: f64 = 6.0;
const LOOSE_PATIENCE: f64 = 1.2;
/// About the solid fraction of a poured bed.
const PACKED: f64 = 0.6;
/// In diameters. Particles from a file that overlap more would fly apart.
const MOST_FIRST_OVERLAP: f64 = 0.1;

/// The table that the particles are given in, for errors.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub case: &'a Case,
    pub key: &'a Key,
}

impl Owner<'_> {
    fn refuse(self, cause: impl std::fmt::Display) -> Error {
        self.case.source.error(self.key.clone(), format!("{cause}."))
    }

    /// A packing without beads.
    fn packing(
        self,
        room: &Room,
        contact: &Contact,
        kinds: &[Kind],
        duty: Duty,
    ) -> Result<Packing> {
        let material = softness::material(contact, kinds, duty).ok_or_else(|| {
            self.refuse("the particles have no weight and no speed to choose their stiffness by. Give it, as in `contact.stiffness = 100`, or add force.gravity")
        })?;
        Ok(Packing {
            beads: Vec::new(),
            ids: Vec::new(),
            touches: Vec::new(),
            dt: softness::contact_time(&material, kinds, duty) / STEPS_PER_CONTACT,
            material,
            vessel: room.vessel.clone(),
            section: room.section(Vertical::of(self.case.gravity).axis),
        })
    }

    /// `in_fluid` tells whether they fall through the case's fluid.
    pub fn poured(self, solids: Solids, pouring: &Pouring, in_fluid: bool) -> Result<Packing> {
        let Self { case, .. } = self;
        let Pouring { kinds, contact } = pouring;
        let room = Room::new(case, solids, kinds).map_err(|cause| self.refuse(cause))?;
        let vertical = Vertical::of(case.gravity);
        let name = AXIS_NAMES[vertical.axis];
        if case.faces.is_periodic(vertical.axis) {
            return Err(self.refuse(format!(
                "the box is periodic along {name}, so the spheres have no floor to fall on. Give {name}_min and {name}_max a type"
            )));
        }
        let volume = |kind: &Kind| kind.count as f64 * FRAC_PI_6 * kind.diameter.powi(3);
        let height = kinds.iter().map(volume).sum::<f64>() / (PACKED * room.section(vertical.axis));
        if height > 1.25 * case.grid.length(vertical.axis) {
            return Err(self.refuse(format!(
                "these spheres make a bed of about {} m, and the box is {} m high. Pour fewer, and check that the diameter is in metres",
                number(height),
                number(case.grid.length(vertical.axis))
            )));
        }
        // A lone layer falls from its own height too.
        let height = height.max(span(kinds.iter().map(|kind| kind.diameter))[1]);
        let (fall, duty) = match in_fluid {
            true => fall_in_fluid(case, kinds, height),
            false => {
                let heaviest = span(kinds.iter().map(|kind| kind.density))[1];
                let fall = Fall {
                    vertical,
                    acceleration: STANDARD_GRAVITY,
                    drag_rate: 0.0,
                    patience: FIXED_PATIENCE,
                };
                let energy = STANDARD_GRAVITY * height;
                (fall, Duty { speed: (2.0 * energy).sqrt(), pressure: heaviest * energy })
            }
        };
        if fall.acceleration == 0.0 {
            return Err(self.refuse("particles that have no weight in the fluid cannot be poured. Add force.gravity, or start them from a `file`"));
        }
        let mut packing = self.packing(&room, contact, kinds, duty)?;
        pour(&mut packing, &room, kinds, fall).map_err(|count| {
            self.refuse(format!(
                "the vessel is full after {count} spheres. Pour fewer, or make it higher"
            ))
        })?;
        Ok(packing)
    }

    /// Of beads that a file has given.
    pub fn given(
        self,
        solids: Solids,
        (beads, ids): (Vec<Bead>, Vec<i64>),
        contact: &Contact,
    ) -> Result<Packing> {
        let case = self.case;
        let kind =
            |bead: &Bead| Kind { count: 1, diameter: bead.sphere.diameter, density: bead.density };
        let mut kinds: Vec<_> = beads.iter().map(kind).collect();
        kinds.dedup_by(|a, b| (a.diameter, a.density) == (b.diameter, b.density));
        let room = Room::new(case, solids, &kinds).map_err(|cause| self.refuse(cause))?;
        self.check_places(&room, &beads, &ids)?;
        let vertical = Vertical::of(case.gravity);
        let heights = beads.iter().map(|bead| vertical.height_in(&case.grid, bead.sphere.centre));
        // Every kind would be too many to solve for, and the heaviest matters most.
        let mass = |kind: &&Kind| kind.density * kind.diameter.powi(3);
        let heaviest = kinds.iter().max_by(|a, b| mass(a).total_cmp(&mass(b))).copied();
        let (_, mut duty) = fall_in_fluid(case, heaviest.as_slice(), span(heights)[1]);
        duty.speed =
            beads.iter().map(|bead| bead.sphere.velocity.length()).fold(duty.speed, f64::max);
        Ok(Packing { beads, ids, ..self.packing(&room, contact, &kinds, duty)? })
    }

    /// Refuses beads that cannot be where they are.
    fn check_places(self, room: &Room, beads: &[Bead], ids: &[i64]) -> Result<()> {
        let grid = &self.case.grid;
        let largest = span(beads.iter().map(|bead| bead.sphere.diameter))[1];
        let mut scatter =
            Scatter::new(room, Vertical::of(self.case.gravity), largest, [].into_iter());
        for (index, Bead { sphere, .. }) in beads.iter().enumerate() {
            let most = MOST_FIRST_OVERLAP * sphere.diameter;
            let fault = if room.clearance(sphere.centre) < 0.5 * sphere.diameter - most {
                "lies outside the box, or in a wall. Check `scale`, `offset` and domain.origin"
            } else if room.is_in_solid(sphere.centre) {
                "lies inside [solid]. Check `scale` and `offset`, or remove such particles"
            } else if scatter.insist_on(*sphere) > most {
                "overlaps another by over a tenth of its diameter. Check the sizes, and which faces are periodic"
            } else {
                continue;
            };
            let name = ids.get(index).copied().unwrap_or(index as i64 + 1);
            let place = text::vector(&sphere.centre.to_array()[..grid.dimension]);
            return Err(self.refuse(format!("particle {name} at {place} m {fault}")));
        }
        Ok(())
    }
}

fn fall_in_fluid(case: &Case, kinds: &[Kind], height: f64) -> (Fall, Duty) {
    let all =
        kinds.iter().map(|&Kind { diameter, density, .. }| Settling { case, diameter, density });
    let largest = |of: &dyn Fn(Settling) -> f64| all.clone().map(of).fold(0.0, f64::max);
    let acceleration = largest(&|kind| kind.acceleration());
    let fall = Fall {
        vertical: Vertical::of(case.gravity),
        acceleration,
        drag_rate: acceleration / largest(&|kind| kind.speed_after(f64::INFINITY)),
        patience: LOOSE_PATIENCE,
    };
    let speed = largest(&|kind| kind.speed_after(height));
    (fall, Duty { speed, pressure: largest(&|kind| kind.density * kind.acceleration()) * height })
}
