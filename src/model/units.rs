//! The SI value of one lattice unit of each quantity.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Units {
    pub dx: f64,
    pub dt: f64,
    pub density: f64,
    /// The pressure in Pa at which the lattice pressure is zero. It stays on the host, so that an
    /// absolute pressure costs no digits in f32.
    pub pressure_level: f64,
}

impl Units {
    pub fn velocity(&self) -> f64 {
        self.dx / self.dt
    }

    pub fn acceleration(&self) -> f64 {
        self.velocity() / self.dt
    }

    /// Of the engines' pressure P = p / c_s².
    pub fn pressure(&self) -> f64 {
        self.density * self.velocity().powi(2) / 3.0
    }

    /// Per unit depth below three dimensions.
    pub fn force(&self, dimension: usize) -> f64 {
        self.density * self.dx.powi(dimension as i32) * self.acceleration()
    }
}
