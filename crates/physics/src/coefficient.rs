//! The coefficients of the equations: what a kernel reads in each cell beside the populations.

/// One number per cell. A vector's constant stands for its x component.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Coefficient(usize);

/// A line of [`Coefficient::TABLE`].
pub struct Declaration {
    /// That of its accessor in the shaders.
    pub name: &'static str,
    pub first: Coefficient,
    pub components: usize,
}

/// Numbers the coefficients in the order of their lines.
macro_rules! coefficients {
    ($($(#[$doc:meta])* $constant:ident = $name:literal, $components:literal;)+) => {
        impl Coefficient {
            coefficients!(@from 0; $($(#[$doc])* $constant, $components;)+);

            pub const TABLE: &[Declaration] =
                &[$(Declaration { name: $name, first: Self::$constant, components: $components }),+];
        }
    };
    (@from $next:expr; $(#[$doc:meta])* $constant:ident, $components:literal; $($rest:tt)*) => {
        $(#[$doc])*
        pub const $constant: Self = Self($next);
        coefficients!(@from Self::$constant.0 + $components; $($rest)*);
    };
    (@from $next:expr;) => {
        pub const COUNT: usize = $next;
    };
}

coefficients! {
    /// φ. It is zero in a solid.
    VOID_FRACTION = "void_fraction", 1;
    /// S₀ = −∂t φ.
    DISPLACEMENT = "displacement", 1;
    /// Per total volume.
    FORCE = "force", 3;
    ACCELERATION = "acceleration", 3;
    /// 1/d, or 1/√K.
    INVERSE_LENGTH = "inverse_length", 1;
    FORCHHEIMER = "forchheimer", 1;
    /// One, but in a cell that a bed's face cuts.
    DRAG_FACTOR = "drag_factor", 1;
    /// One, but beside a bed that is too tight for the cells to resolve the flow along its face.
    JUMP_SHARE = "jump_share", 1;
    SOLID_VELOCITY = "solid_velocity", 3;
    /// From here to 1/r, they are the parts of [`crate::added_drag::AddedDrag`].
    BAFFLE_VISCOUS = "baffle_viscous", 1;
    BAFFLE_INERTIAL = "baffle_inertial", 1;
    VISCOUS_DIAGONAL = "viscous_diagonal", 3;
    VISCOUS_SHEAR = "viscous_shear", 3;
    INERTIAL_DIAGONAL = "inertial_diagonal", 3;
    INERTIAL_SHEAR = "inertial_shear", 3;
    RING = "ring", 1;
    INVERSE_RADIUS = "inverse_radius", 1;
    /// The φ from which a drifting medium sets out.
    VOID_AT_START = "void_at_start", 1;
    /// φ̃. The engines compute this and the next two, for the paper's schemes.
    QUADRATURE = "quadrature", 1;
    QUADRATURE_DROP = "quadrature_drop", 1;
    GRADIENT = "gradient", 3;
}

impl Coefficient {
    /// Its place in an array of all of them.
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0
    }

    /// A vector's component.
    #[inline(always)]
    pub const fn axis(self, axis: usize) -> Self {
        Self(self.0 + axis)
    }

    /// A vector's three components.
    pub const fn axes(self) -> [Self; 3] {
        [self, self.axis(1), self.axis(2)]
    }

    /// Those of baffles and of a bed's directions.
    pub fn added() -> impl Iterator<Item = Self> + Clone {
        (Self::BAFFLE_VISCOUS.0..Self::RING.0).map(Self)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }
}
