//! The numbers per cell that a kernel reads beside the populations.

/// One of the numbers per cell that describe the medium. Vectors take three in a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Channel(pub usize);

impl Channel {
    pub const VOID_FRACTION: Self = Self(0);
    /// S₀ = −∂t φ.
    pub const DISPLACEMENT: Self = Self(1);
    /// Per total volume.
    pub const FORCE: Self = Self(2);
    pub const ACCELERATION: Self = Self(5);
    /// 1/d, or 1/√K.
    pub const INVERSE_LENGTH: Self = Self(8);
    pub const FORCHHEIMER: Self = Self(9);
    pub const SOLID_VELOCITY: Self = Self(10);
    /// The φ from which a drifting medium sets out.
    pub const VOID_AT_START: Self = Self(13);
    /// This and the rest are computed by the engines, for the paper's schemes.
    pub const QUADRATURE: Self = Self(14);
    pub const QUADRATURE_DROP: Self = Self(15);
    pub const GRADIENT: Self = Self(16);
    pub const COUNT: usize = 19;

    pub fn axis(self, axis: usize) -> Self {
        Self(self.0 + axis)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }
}
