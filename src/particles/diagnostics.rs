//! What is worth a warning in particles that move with the flow.

use glam::DVec3;
use rayon::prelude::*;

use super::coupled::{Coupled, LEAST_DENSITY};
use crate::case::Case;
use crate::engine::suspension::HARMLESS_STEP;
use crate::model::numerics::{MACH_WARNING, Numerics};
use crate::model::{DragModel, Units};
use crate::spreading::{Cloud, Sphere, Support, grains_in, locate, solid_fraction};
use crate::text::number;

/// Between two exchanges without the correction: the steps, or else the steps times the largest solid fraction.
const HARMLESS_STEPS: u64 = 2;
const HARMLESS_LAG: f64 = 0.5;
/// With it: in the response times of the lightest particles that there could be, and in cells of travel.
const HARMLESS_RESPONSE_TIMES: f64 = HARMLESS_STEP as f64;
const HARMLESS_TRAVEL: f64 = 1.0;
/// The least share of the particles' volume whose loss is told, and by how much it has to grow to be
/// told again.
const LEAST_LOSS: f64 = 1e-5;
const LOSS_GROWTH: f64 = 4.0;
/// The cloud is on the device, so the host makes its own only at the first reviews, and at every so many.
const REVIEWS_PER_CLOUD: u64 = 256;

#[derive(Default)]
pub struct Diagnostics {
    /// Whether the particles may be moving by the fluid's forces.
    pub has_given_forces: bool,
    /// What to blame if the run diverges.
    pub suspect: Option<String>,
    last_exchange: u64,
    reviews: u64,
    told_overrides: Vec<&'static str>,
    /// As shares of the particles' volume.
    told_left_out: f64,
    told_clipped: f64,
}

/// Particles in a run.
#[derive(Clone, Copy)]
pub struct Review<'a> {
    pub case: &'a Case,
    pub numerics: &'a Numerics,
    pub units: &'a Units,
    pub coupled: &'a Coupled,
    pub spheres: &'a [Sphere],
}

/// Sums over the spheres, in SI units.
#[derive(Clone, Copy, Default)]
struct Sums {
    volume: f64,
    left_out: f64,
    squared_speeds: f64,
    largest_square: f64,
}

impl Review<'_> {
    fn sums(&self) -> Sums {
        let smoother = &self.coupled.smoother;
        let grid = &smoother.extent.grid;
        let is_held = |centre: DVec3| {
            locate(grid, centre, smoother.wraps()).is_some_and(|place| {
                !smoother.has_solids
                    || smoother.is_fluid(grid.cell_at(grid.origin + (place + 0.5) * grid.dx))
                    || Support::in_fluid(smoother, place).is_some()
            })
        };
        let of_sphere = |sphere: &Sphere| Sums {
            volume: sphere.volume(),
            left_out: if is_held(sphere.centre) { 0.0 } else { sphere.volume() },
            squared_speeds: sphere.velocity.length_squared(),
            largest_square: sphere.velocity.length_squared(),
        };
        self.spheres.par_iter().with_min_len(4096).map(of_sphere).reduce(Sums::default, |a, b| {
            Sums {
                volume: a.volume + b.volume,
                left_out: a.left_out + b.left_out,
                squared_speeds: a.squared_speeds + b.squared_speeds,
                largest_square: a.largest_square.max(b.largest_square),
            }
        })
    }

    /// Particles that are not much denser than the fluid answer its sound, and with a lag they feed it.
    fn sound_fault(&self, cloud: &Cloud, steps: u64) -> Option<String> {
        let densest = cloud.cells.par_iter().map(solid_fraction).reduce(|| 0.0, f64::max);
        let most = ((HARMLESS_LAG / densest) as u64).max(HARMLESS_STEPS);
        (steps > most && !self.numerics.is_corrected && self.units.density >= LEAST_DENSITY).then(|| {
            format!(
                "the particles are exchanged only every {steps} steps, and in a liquid without the pressure \
                 correction, forces that lag so much can feed sound until the run is wrong or diverges. Set \
                 numerics.pressure_correction = true, or advance by at most {most} steps ({} s) between exchanges",
                number(most as f64 * self.units.dt)
            )
        })
    }

    fn rare_exchange_fault(&self, sums: &Sums, steps: u64) -> Option<String> {
        let seconds = steps as f64 * self.units.dt;
        let speed = (sums.squared_speeds / self.spheres.len() as f64).sqrt();
        let rate = self.numerics.scales.particles.map_or(0.0, |scales| scales.response_rate);
        if speed * seconds > HARMLESS_TRAVEL * self.units.dx {
            Some(format!(
                "the particles travel {} cells from one exchange to the next, so the fluid they displace and their \
                 forces are wrong. Exchange at least every {} s",
                number(speed * seconds / self.units.dx),
                number(0.5 * self.units.dx / speed)
            ))
        } else {
            (self.coupled.densities.is_none() && rate * seconds > HARMLESS_RESPONSE_TIMES).then(|| {
                format!(
                    "the particles are exchanged only every {steps} steps, and light ones would answer their forces \
                     sooner, so they may overshoot. Give set_particles their densities, or exchange every {} s",
                    number(HARMLESS_RESPONSE_TIMES / rate)
                )
            })
        }
    }

    fn speed_fault(&self, cloud: &Cloud) -> Option<String> {
        let sound = self.units.velocity() / 3f64.sqrt();
        // One fast particle among slow ones does no harm.
        let grains = cloud.cells.par_iter().filter_map(grains_in);
        let speed =
            grains.map(|grains| grains.velocity.as_dvec3().length()).reduce(|| 0.0, f64::max);
        (speed > MACH_WARNING * sound).then(|| {
            format!(
                "the particles have reached {} m/s, which is Mach {} at this time step. Start again with \
                 numerics.speed set to their largest speed, and without numerics.dt",
                number(speed),
                number(speed / sound)
            )
        })
    }
}

/// A warning, if a share of the particles' volume is the first that is lost so, or much more than was told.
fn loss(share: f64, told: &mut f64, fate: &str) -> Option<String> {
    (share > (LOSS_GROWTH * *told).max(LEAST_LOSS)).then(|| {
        *told = share;
        format!("{}% of the particles' volume {fate}.", number(100.0 * share))
    })
}

/// A warning, if the cloud loses any of the particles' volume to the least void fraction.
pub fn clipping(case: &Case, coupled: &Coupled, cloud: &Cloud, told: &mut f64) -> Option<String> {
    let tally = cloud.tally(&coupled.smoother.extent, case.void_fraction.minimum);
    let fate =
        "was lost where the void fraction is clipped to its minimum. Raise void_fraction.smoothing";
    loss(tally.clipped_volume / tally.volume, told, fate)
}

impl Diagnostics {
    /// The new warnings about a program's particles that were set at a step.
    pub fn review(&mut self, review: Review, step: u64) -> Vec<String> {
        let sums = review.sums();
        let steps = step - std::mem::replace(&mut self.last_exchange, step);
        self.reviews += 1;
        let is_fast = 3.0 * sums.largest_square > (MACH_WARNING * review.units.velocity()).powi(2);
        let is_due =
            self.reviews.is_power_of_two() || self.reviews.is_multiple_of(REVIEWS_PER_CLOUD);
        let cloud = (is_due || (is_fast && self.suspect.is_none()))
            .then(|| review.coupled.cloud(review.spheres));
        let mut warnings = Vec::new();
        if self.suspect.is_none() {
            let is_coupled = self.has_given_forces && sums.largest_square > 0.0;
            let of_cloud = |cloud| {
                let of_sound = || is_coupled.then(|| review.sound_fault(cloud, steps))?;
                review.speed_fault(cloud).or_else(of_sound)
            };
            self.suspect = cloud.as_ref().and_then(of_cloud);
            let of_rarity = || is_coupled.then(|| review.rare_exchange_fault(&sums, steps))?;
            self.suspect = self.suspect.take().or_else(of_rarity);
            warnings.extend(self.suspect.iter().map(|fault| format!("{fault}.")));
        }
        warnings.extend(self.overrides(review.case, sums.largest_square > 0.0));
        warnings.extend(loss(
            sums.left_out / sums.volume,
            &mut self.told_left_out,
            "lay outside the box or inside a solid, and was left out. Those particles feel buoyancy only",
        ));
        let clipped = |cloud| clipping(review.case, review.coupled, &cloud, &mut self.told_clipped);
        warnings.extend(cloud.and_then(clipped));
        warnings
    }

    fn overrides(&mut self, case: &Case, are_moving: bool) -> Vec<String> {
        let Some(drag) = &case.drag else { return Vec::new() };
        let has_diameter = drag.size.is_some() && drag.model != DragModel::DarcyForchheimer;
        let has_velocity = drag.solid_velocity.is_some() && are_moving;
        let mut warnings = Vec::new();
        for (key, is_used) in
            [("drag.particle_diameter", has_diameter), ("drag.solid_velocity", has_velocity)]
        {
            if is_used && !self.told_overrides.contains(&key) {
                self.told_overrides.push(key);
                warnings.push(format!(
                    "the drag takes {key} from the case, and not from the particles. Remove that key to use theirs."
                ));
            }
        }
        warnings
    }
}
