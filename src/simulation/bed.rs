//! The monitors of the case's own particles.

use serde::Serialize;

use super::Solver;
use crate::dem::Grain;
use crate::error::{Error, Result};
use crate::model::{FACE_NAMES, FaceKind};
use crate::particles::Vertical;
use crate::setup::Setup;
use crate::text::number;

/// The bed's height is that below which this share of the particles' volume lies, over this share. So a few
/// that are thrown up do not count, and a uniform bed gets its true height.
const HELD_SHARE: f64 = 0.95;
/// In radii. Spheres that overlap more pack and bounce unlike hard ones.
const LARGEST_OVERLAP: f64 = 0.2;

/// Heights are above the box's floor.
#[derive(Debug, Clone, Serialize)]
pub struct BedReading {
    pub height: f64,
    /// Of the particles' centre of mass.
    pub centre_height: f64,
    pub rms_speed: f64,
    pub max_speed: f64,
    /// So far, in radii.
    #[serde(skip)]
    pub largest_overlap: f64,
    /// As [`Grain::walls_met`].
    #[serde(skip)]
    walls_met: u32,
}

impl BedReading {
    fn of(setup: &Setup, grains: &[Grain]) -> Self {
        let vertical = Vertical::of(setup.case.gravity);
        let length = setup.case.grid.cells[vertical.axis] as f64;
        let height = |grain: &Grain| vertical.height(grain.centre()[vertical.axis], length);
        let mass = |grain: &Grain| f64::from(grain.inverse_mass).recip();
        let squares = grains.iter().map(|grain| f64::from(grain.velocity.length_squared()));
        let mut levels: Vec<_> =
            grains.iter().map(|grain| (height(grain), grain.volume())).collect();
        levels.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut above = (1.0 - HELD_SHARE) * levels.iter().map(|level| level.1).sum::<f64>();
        let top = levels.iter().find(|(_, volume)| {
            above -= volume;
            above < 0.0
        });
        let moment: f64 = grains.iter().map(|grain| mass(grain) * height(grain)).sum();
        let units = &setup.units;
        Self {
            height: top.map_or(0.0, |top| (top.0 / HELD_SHARE).min(length)) * units.dx,
            centre_height: moment / grains.iter().map(mass).sum::<f64>() * units.dx,
            rms_speed: (squares.clone().sum::<f64>() / grains.len() as f64).sqrt()
                * units.velocity(),
            max_speed: squares.fold(0.0, f64::max).sqrt() * units.velocity(),
            largest_overlap: grains.iter().map(|grain| grain.deepest).fold(0.0, f32::max).into(),
            walls_met: grains.iter().fold(0, |walls, grain| walls | grain.walls_met),
        }
    }

    /// Each with its name.
    pub fn monitors_mut(&mut self) -> [(&'static str, &mut f64); 4] {
        [
            ("height", &mut self.height),
            ("centre_height", &mut self.centre_height),
            ("rms_speed", &mut self.rms_speed),
            ("max_speed", &mut self.max_speed),
        ]
    }

    /// Each warning, after the words that it is known by.
    pub fn doubts(&self, setup: &Setup, time: f64) -> Vec<(String, String)> {
        let case = &setup.case;
        let floor = Vertical::of(case.gravity).floor();
        let is_outlet = |&face: &usize| match case.faces.0[face] {
            FaceKind::Mixed => face == floor ^ 1,
            kind => kind.holds_pressure() && face != floor,
        };
        let reached = (0..6).filter(|face| self.walls_met >> face & 1 == 1).filter(is_outlet);
        let mut doubts: Vec<_> = reached
            .map(|face| {
                let topic = format!("particles have reached `{}`", FACE_NAMES[face]);
                let rest = format!(
                    " by t = {} s, and it holds them back like a screen. If they are meant to stay in the bed, make \
                     the box longer or the flow slower.",
                    number(time)
                );
                (topic.clone(), topic + &rest)
            })
            .collect();
        if self.largest_overlap > LARGEST_OVERLAP {
            let topic = "particles have overlapped by".to_owned();
            let rest = format!(
                " {}% of a diameter by t = {} s, and so are too soft. Raise particles.contact.stiffness, or youngs_modulus.",
                number((50.0 * self.largest_overlap).round()),
                number(time)
            );
            doubts.push((topic.clone(), topic + &rest));
        }
        doubts
    }
}

impl Solver {
    /// `None` unless the case has particles of its own.
    pub(super) fn bed_reading(&mut self) -> Result<Option<BedReading>> {
        if !self.has_own_particles() {
            return Ok(None);
        }
        let bed = BedReading::of(&self.setup, &self.engine.particles()?.grains()?);
        if bed.largest_overlap < 1.0 && (bed.rms_speed + bed.centre_height).is_finite() {
            return Ok(Some(bed));
        }
        Err(Error::Diverged(format!(
            "the run diverged by t = {} s: particles have passed into each other or into a wall.\nThe likely cause: \
             they are too soft for their speed. Raise particles.contact.stiffness, or youngs_modulus.",
            number(self.flow_time())
        )))
    }
}
