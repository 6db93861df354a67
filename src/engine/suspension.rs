//! Particles within an engine: what it needs to know of them, and what the fluid does to them.
//!
//! A change of the particles' velocity displaces fluid, and the pressure answers that only over the next
//! corrections. Light particles, or a stiff drag, would overshoot meanwhile. So each cell keeps the *lag*: the
//! part of the change that is not answered yet. The particles feel the answer to it in advance.
//! `shaders/suspension.wgsl` has the twins of the functions here.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::Vec3;

use crate::dem::{self, Grain, Load, Mechanics};
use crate::error::Result;
use crate::physics::correction::INTERVAL;
use crate::spreading::{Smoother, Sphere};

/// The steps from one exchange with the case's own particles to the next.
pub const EXCHANGE_STEPS: u64 = INTERVAL;
/// The mean delay of the pressure's answer, in steps.
pub const RESPONSE_STEPS: f32 = 24.0;
/// Particles do not overshoot while the delay stays below this share of their response time,
pub const HARMLESS_DELAY: f32 = 0.25;
/// nor in an explicit step of this share of it.
pub const HARMLESS_STEP: f32 = 0.5;
/// Nor does the fluid that they displace shake them, up to this share of their own mass.
pub const HARMLESS_ADDED_MASS: f32 = 0.25;
/// The closure is taken at this solid fraction at least, of which f32 keeps enough digits beside φ.
pub const LEAST_SOLID: f32 = 1e-4;

/// The case's own particles.
#[derive(Debug, Clone)]
pub struct OwnParticles {
    pub mechanics: Arc<Mechanics>,
    pub count: usize,
    /// Of the contacts, in one exchange. It is even.
    pub steps: u64,
}

#[derive(Debug)]
pub struct Suspension {
    pub smoother: Smoother,
    /// φ is clipped to it.
    pub minimum: f64,
    /// In metres, for the cells without particles.
    pub typical_diameter: f64,
    /// Whether the drag takes these from the particles, and not from the case.
    pub sets_size: bool,
    pub sets_velocity: bool,
    /// Of the lightest particles, over the fluid's density.
    pub density_ratio: f32,
    /// The share of the lag that a correction leaves.
    pub fading: f32,
    pub own: Option<OwnParticles>,
}

/// The flow around a particle, as the kernel's mean. A is Σ V/d per volume.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Surroundings {
    /// β u/A, and β/A.
    pub pull: Vec3,
    pub brake: f32,
    /// Of p, with the answer to the lag.
    pub gradient: Vec3,
    /// How the force on a unit of volume falls as all particles around gain speed.
    pub stiffness: f32,
}

/// What a cell remembers from one exchange to the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct CellMemory {
    pub lag: Vec3,
    /// The solid fraction from which φ set out.
    pub solid_before: f32,
}

/// [`Suspension::fading`] at a resistance b′/φ². A correction answers nearly all of a stiff drag, and less of
/// the fluid's inertia.
pub fn fading(resistance: f64) -> f32 {
    (0.02 + 0.28 / (1.0 + (resistance / 0.3).powi(2))) as f32
}

/// The stiffness, and the part of it that waits for the pressure. `slope` is b′.
#[inline(always)]
pub fn stiffness(phi: f32, solid: f32, slope: f32, density_ratio: f32) -> [f32; 2] {
    let added_mass = (solid / phi - HARMLESS_ADDED_MASS * density_ratio).max(0.0);
    let all = slope / (solid * phi * phi) + added_mass / INTERVAL as f32;
    // The drag answers at once, unless it takes the fluid along.
    let at_once = slope / solid * (phi / (phi + INTERVAL as f32 * slope)).powi(2);
    [all, (all - at_once - HARMLESS_DELAY / RESPONSE_STEPS * density_ratio).max(0.0)]
}

/// For the next exchange. Beyond what an explicit step can take, the stiffness joins the brake.
#[inline]
pub fn load(grain: &Grain, around: &Surroundings, gravity: Vec3) -> Load {
    let interval = EXCHANGE_STEPS as f32;
    let volume = 4.0 / 3.0 * std::f32::consts::PI * grain.radius.powi(3);
    let surface = 0.5 * volume / grain.radius;
    let brake = surface * around.brake;
    let explicit = HARMLESS_STEP / (interval * grain.inverse_mass);
    let excess = (volume * around.stiffness - brake - explicit).max(0.0);
    Load {
        force: surface * around.pull - volume * (around.gradient + gravity)
            + excess / interval * grain.travel,
        brake: brake + excess,
    }
}

/// The part of an engine that holds particles. `fading` is the share of the lag that the corrections since
/// the last placing have left.
pub trait Particles {
    /// Spreads spheres, in SI units, and gives the drag their size and their velocity.
    fn place(&mut self, spheres: &[Sphere], fading: f32) -> Result<()>;
    /// Lets φ go from what it is to that of the particles, in some steps from the present one.
    fn head_for(&mut self, steps: Range<u64>) -> Result<()>;
    /// Of each sphere that was placed last, in their order.
    fn surroundings(&mut self, fading: f32) -> Result<Vec<Surroundings>>;
    /// Takes the case's own particles, and places them.
    fn release(&mut self, state: dem::State) -> Result<()>;
    /// Moves those by one exchange in the present flow, and places them.
    fn exchange(&mut self, fading: f32) -> Result<()>;
    fn grains(&mut self) -> Result<Vec<Grain>>;
    fn state(&mut self) -> Result<dem::State>;
    /// For all cells.
    fn memory(&mut self) -> Result<Vec<CellMemory>>;
    /// Once the particles are placed: goes on as the engine did that gave this memory, and headed for them in
    /// those steps.
    fn recall(&mut self, memory: &[CellMemory], steps: Range<u64>) -> Result<()>;
}
