//! What is known of a flow before it is computed, and the numerics are chosen from.

use super::Grid;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Duration {
    Seconds(f64),
    Steps(u64),
}

/// Of particles that move with the flow, where they are densest. In SI units.
#[derive(Debug, Clone, Copy)]
pub struct ParticleScales {
    /// How fast their slip relaxes, and the correction's b′/φ², both per second.
    pub response_rate: f64,
    pub resistance: f64,
    /// The speed of their bulk or of their slip, if their density is known.
    pub drift: Option<f64>,
    /// The largest that they fall with.
    pub speed: f64,
    /// Whether they are the case's own.
    pub are_own: bool,
}

/// Estimates of a flow's size, in SI units.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scales {
    /// The largest interstitial speed that the boundaries or the initial state impose.
    pub speed: f64,
    /// The speed that forces and pressure differences lead to, given time. It may be infinite.
    pub driven_speed: f64,
    /// The acceleration that they start with.
    pub acceleration: f64,
    /// Twice the fluid's volume over its wetted area. It is infinite without walls.
    pub gap: f64,
    /// The range of p/ρ.
    pub pressure: f64,
    /// β/ρ where the bed is densest.
    pub drag_rate: f64,
    /// β/(ρφ) of creeping flow where the bed resists least.
    pub least_bed_rate: f64,
    /// The correction's b′/φ² per second: in the most resistant cross-section, and in any cell.
    pub section_resistance: f64,
    pub cell_resistance: f64,
    /// How fast the walls' friction and the inertia stop the fluid, per second.
    pub friction: f64,
    /// The time in which the slowest part of the flow comes e times closer to its steady state.
    pub settling_time: f64,
    /// Whether viscosity outweighs the drag somewhere, from one cell to the next.
    pub has_free_fluid: bool,
    /// Whether a formula in t drives the flow.
    pub is_scheduled: bool,
    /// Whether the case asks for a ramp.
    pub is_ramped: bool,
    /// Whether a force changes in time in an uneven bed, where the pressure has to balance it.
    pub is_force_sudden: bool,
    /// Whether the pressure on a face changes in space and in time.
    pub has_restless_face: bool,
    /// Whether fluid passes a face, or a moving bed displaces it.
    pub is_displaced: bool,
    /// Whether the case gives no flow to start from.
    pub is_at_rest: bool,
    /// The angular frequency of what is imposed.
    pub frequency: f64,
    /// The shortest time between two jumps on a face.
    pub shortest_pulse: Option<f64>,
    /// The angular frequency of the void fraction at a point.
    pub bed_frequency: f64,
    /// The shortest time between two frames of a moving bed.
    pub frame_interval: Option<f64>,
    pub particles: Option<ParticleScales>,
    /// Whether an inlet or a pressure difference would hit fluid at rest.
    pub starts_abruptly: bool,
    pub has_sliding_wall: bool,
}

impl Scales {
    /// The time in which forces and pressure differences bring the fluid up to speed.
    pub fn start_up(&self) -> f64 {
        if self.acceleration > 0.0 { self.driven_speed / self.acceleration } else { f64::INFINITY }
    }
}

/// The facts that the choice rests on.
pub struct Conditions<'a> {
    pub grid: &'a Grid,
    pub viscosity: f64,
    pub duration: Duration,
    pub seeks_steady_state: bool,
    pub has_drag: bool,
    /// Whether the solids are the voxels of an image.
    pub has_voxel_walls: bool,
    /// Whether the plain scheme is to be used unless the case asks for more: for a manufactured
    /// solution.
    pub prefers_plain: bool,
    /// The largest that may be chosen.
    pub largest_tau: f64,
    pub scales: Scales,
}
