//! Composes the WGSL of particles: their kernel, their contacts, and what they add to a problem's shaders.

use glam::Vec3;

use super::shader::{WORKGROUP, Wgsl, list, shaders};
use crate::dem::{BinGrid, FIRST_WALL, Law};
use crate::engine::Problem;
use crate::engine::suspension::{
    EXCHANGE_STEPS, HARMLESS_ADDED_MASS, HARMLESS_DELAY, HARMLESS_STEP, LEAST_SOLID, OwnParticles,
    RESPONSE_STEPS, Suspension,
};
use crate::geometry::Proximity;
use crate::model::Precision;
use crate::physics::correction::INTERVAL;
use crate::spreading::RESCUE_REACH;

/// Marks a partner in a list that touches.
pub const TOUCHING: u32 = 1 << 31;
/// The lists are looked at only every few steps. So they are made anew once a sphere has gone this share of
/// the skin, and not half.
const FARTHEST: f32 = 0.38;

fn float(value: f32) -> String {
    format!("f32({value:e})")
}

fn vector(value: Vec3) -> String {
    format!("vec3({})", list(value.to_array().map(float)))
}

fn law(law: &Law) -> String {
    let numbers = [law.normal, law.tangential, law.damping, law.friction, law.rolling_friction];
    format!("Law({}, {})", law.is_hertz, list(numbers.map(float)))
}

impl Wgsl {
    fn of_particles(is_periodic: [bool; 3], has_solids: bool) -> Self {
        let mut source = Self::new(Precision::F32);
        source.count("WORKGROUP", WORKGROUP as usize);
        source.constant("IS_PERIODIC", format!("vec3({})", list(is_periodic)));
        source.constant("HAS_SOLIDS", has_solids);
        source.constant("EXCHANGE_STEPS", float(EXCHANGE_STEPS as f32));
        source.append(shaders!("invocation", "grain"));
        source
    }

    pub(super) fn suspension(&mut self, problem: &Problem, suspension: &Suspension) {
        self.constant("SETS_SIZE", suspension.sets_size);
        self.constant("SETS_VELOCITY", suspension.sets_velocity);
        self.numbers([
            ("LEAST_VOID_FRACTION", suspension.minimum),
            ("TYPICAL_INVERSE_LENGTH", problem.grid.dx / suspension.typical_diameter),
            ("DENSITY_RATIO", suspension.density_ratio.into()),
            ("INTERVAL", INTERVAL as f64),
            ("RESPONSE_STEPS", RESPONSE_STEPS.into()),
            ("HARMLESS_DELAY", HARMLESS_DELAY.into()),
            ("HARMLESS_ADDED_MASS", HARMLESS_ADDED_MASS.into()),
            ("LEAST_SOLID", LEAST_SOLID.into()),
        ]);
        self.append(shaders!("grain", "suspension"));
    }
}

pub fn compose_spreading(suspension: &Suspension) -> String {
    let smoother = &suspension.smoother;
    let mut source = Wgsl::of_particles(smoother.wraps(), smoother.has_solids);
    source.constant("CELLS", format!("vec3<i32>({})", list(smoother.extent.grid.cells)));
    source.constant("SHARE", float(smoother.share));
    source.constant("RESCUE_REACH", format!("{RESCUE_REACH}i"));
    source.count("CORNERS", 8);
    source.append(shaders!("spreading"));
    source.text
}

pub fn compose_grains(OwnParticles { mechanics, count, .. }: &OwnParticles) -> String {
    let vessel = &mechanics.vessel;
    let solids = vessel.solids.as_deref();
    let bins = BinGrid::new(mechanics, *count);
    let bricks = solids.map_or([1; 3], |solids| solids.bricks.to_array());
    let mut source = Wgsl::of_particles(vessel.is_periodic.into(), solids.is_some());
    for (name, value) in [
        ("COUNT", *count as u32),
        ("FIRST_WALL", FIRST_WALL),
        ("TOUCHING", TOUCHING),
        ("BRICK_INTERVALS", Proximity::INTERVALS),
    ] {
        source.count(name, value as usize);
    }
    for (name, value) in [
        ("BETWEEN_SPHERES", law(&mechanics.between_spheres)),
        ("AT_WALLS", law(&mechanics.at_walls)),
        ("DT", float(mechanics.dt)),
        ("GRAVITY", vector(mechanics.gravity)),
        ("SIZE", vector(vessel.size)),
        ("SKIN", float(mechanics.skin)),
        ("FARTHEST", float(FARTHEST * mechanics.skin)),
        ("QUANTUM", float(mechanics.quantum)),
        ("HARMLESS_STEP", float(HARMLESS_STEP)),
        ("BINS", format!("vec3<i32>({})", list(bins.counts.to_array()))),
        ("BINS_PER_CELL", vector(bins.per_cell)),
        ("BRICKS", format!("vec3<u32>({})", list(bricks))),
        ("INTERVALS_PER_CELL", float(solids.map_or(1.0, |solids| solids.per_cell))),
    ] {
        source.constant(name, value);
    }
    source.append(shaders!("contact", "vessel", "grains"));
    source.text
}
