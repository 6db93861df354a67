//! The flow and the medium at one moment, as the transport needs them.

use glam::DVec3;

/// The share of a cell that counts as solid at least, so that the solids' equations never vanish.
pub const LEAST_SOLIDS: f64 = 1e-9;

#[derive(Debug, Clone, Copy, Default)]
pub struct CarrierCell {
    /// Zero in a solid cell.
    pub void_fraction: f64,
    /// Superficial.
    pub velocity: DVec3,
    pub solid_velocity: DVec3,
    /// One over the particles' diameter, or over the permeability's root.
    pub inverse_length: f64,
}

impl CarrierCell {
    /// The numbers that it has in a checkpoint.
    pub const WIDTH: usize = 8;

    pub fn numbers(&self) -> [f64; Self::WIDTH] {
        let [[u, v, w], [x, y, z]] = [self.velocity, self.solid_velocity].map(|v| v.to_array());
        [self.void_fraction, u, v, w, x, y, z, self.inverse_length]
    }

    pub fn from_numbers(numbers: &[f64]) -> Self {
        Self {
            void_fraction: numbers[0],
            velocity: DVec3::from_slice(&numbers[1..]),
            solid_velocity: DVec3::from_slice(&numbers[4..]),
            inverse_length: numbers[7],
        }
    }

    /// Superficial, and relative to the solids.
    pub fn slip(&self) -> DVec3 {
        self.velocity - self.void_fraction * self.solid_velocity
    }
}

/// The share of the solids in a cell with a void fraction. A cell that is all solid takes no part.
pub fn solids(void_fraction: f64) -> f64 {
    if void_fraction > 0.0 { (1.0 - void_fraction).max(LEAST_SOLIDS) } else { 0.0 }
}

#[derive(Debug, Clone)]
pub struct Carrier {
    pub time: f64,
    /// The share of their velocity that the inlets have reached.
    pub ramp: f64,
    /// The rank's own.
    pub cells: Vec<CarrierCell>,
}

impl Carrier {
    /// At a time between its own and that of a later one.
    pub fn towards(&self, later: &Self, time: f64) -> Self {
        let share = (time - self.time) / (later.time - self.time);
        let mix = |a: f64, b: f64| a + share * (b - a);
        let cell = |(a, b): (&CarrierCell, &CarrierCell)| CarrierCell {
            void_fraction: mix(a.void_fraction, b.void_fraction),
            velocity: a.velocity.lerp(b.velocity, share),
            solid_velocity: a.solid_velocity.lerp(b.solid_velocity, share),
            inverse_length: mix(a.inverse_length, b.inverse_length),
        };
        let cells = self.cells.iter().zip(&later.cells).map(cell).collect();
        Self { time, ramp: mix(self.ramp, later.ramp), cells }
    }

    pub fn void_fractions(&self) -> Vec<f64> {
        self.cells.iter().map(|cell| cell.void_fraction).collect()
    }
}
