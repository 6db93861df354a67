//! The numerics of a slow flow through pores, whose correction counts the walls' friction.
//!
//! The constants are calibrations. They were chosen on a sandstone and on random media with pores of 1 to
//! 30 cells, and none of them changes the steady state.

use super::Relaxation;

/// The steps from one correction to the next, at least, and for each step of [`memory`].
const LEAST_INTERVAL: u64 = 8;
const INTERVAL_PER_MEMORY: f64 = 8.0 / 3.0;
/// With more, the correction can feed what rings in a pore of a cell or two, whatever the interval.
pub const LONGEST_MEMORY: f64 = 9.0;
/// τ − ½ for each cell of the pores' width: momentum then crosses them about as fast as the pressure follows.
const TAU_PER_WIDTH: f64 = 0.45;
/// A `pressure` face hands the shear stress back to its cells, which beside solids can diverge above τ = 2.
pub const LARGEST_TAU_AT_PRESSURE_FACES: f64 = 1.5;

/// The steps in which a collision forgets its higher moments. The odd ones alternate as τ⁻ nears ½.
pub fn memory(tau: f64, magic: f64) -> f64 {
    (tau - 0.5) * (0.25 / magic).max(1.0)
}

/// A correction has to wait until the flow has answered the one before.
pub fn interval_in_pores(relaxation: &Relaxation) -> u64 {
    let steps = INTERVAL_PER_MEMORY * memory(relaxation.tau, relaxation.wall_magic());
    (steps.min(1e6).round() as u64).next_multiple_of(2).max(LEAST_INTERVAL)
}

/// For pores of some width in cells.
pub fn tau_in_pores(width: f64, magic: f64) -> f64 {
    let most = (LONGEST_MEMORY / memory(1.5, magic)).min(4.5);
    0.5 + (TAU_PER_WIDTH * width).max(1.0).min(most)
}

/// The conductance from a cell's centre to a wall, over that to its neighbour. A large Λ widens the pores,
/// and a correction that took them for narrower than they are would overshoot.
pub fn wall_conductance(magic: f64) -> f64 {
    (0.25 / magic).min(2.0)
}
