//! The choices that users make by name.

/// An enum whose variants have the names that users type and read.
pub trait Named: Copy + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|choice| choice.name()).collect()
    }

    fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|choice| choice.name().eq_ignore_ascii_case(name))
    }
}

/// Declares an enum together with its [`Named`], `Display` and `Serialize`.
macro_rules! named {
    ($(#[$meta:meta])* $kind:ident { $($(#[$doc:meta])* $variant:ident = $name:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $kind { $($(#[$doc])* $variant,)+ }

        impl $crate::model::Named for $kind {
            const ALL: &'static [Self] = &[$(Self::$variant,)+];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($crate::model::Named::name(*self))
            }
        }

        impl serde::Serialize for $kind {
            fn serialize<S: serde::Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
                to.serialize_str($crate::model::Named::name(*self))
            }
        }
    };
}
pub(crate) use named;

named! {
    /// How the void fraction enters the lattice Boltzmann equation.
    Scheme {
        Balanced = "balanced",
        Bukreev = "bukreev",
        Zhang = "zhang",
    }
}

named! {
    /// How the non-equilibrium part relaxes.
    Collision {
        Bgk = "bgk",
        Trt = "trt",
        Regularized = "regularized",
    }
}

named! {
    /// The closure for the force between fluid and unresolved solids.
    DragModel {
        Ergun = "ergun",
        WenYu = "wen-yu",
        Gidaspow = "gidaspow",
        DiFelice = "di-felice",
        Beetstra = "beetstra",
        KochHill = "koch-hill",
        DarcyForchheimer = "darcy-forchheimer",
    }
}

named! {
    /// The floating-point type in which an engine stores and computes.
    Precision {
        /// Single precision.
        F32 = "f32",
        /// Double precision.
        F64 = "f64",
    }
}

named! {
    /// The engine that does the stepping.
    Backend {
        /// WGSL shaders on a Vulkan, Metal, DX12 or GL adapter.
        Gpu = "gpu",
        /// SIMD and threads on the processor.
        Cpu = "cpu",
    }
}

impl Precision {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// Little-endian, as files and every GPU have it.
    pub(crate) fn encode(self, values: impl Iterator<Item = f64>) -> Vec<u8> {
        match self {
            Self::F32 => values.flat_map(|value| (value as f32).to_le_bytes()).collect(),
            Self::F64 => values.flat_map(f64::to_le_bytes).collect(),
        }
    }

    pub(crate) fn decode(self, bytes: &[u8]) -> Vec<f64> {
        match self {
            Self::F32 => {
                bytes.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value).into()).collect()
            }
            Self::F64 => {
                bytes.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)).collect()
            }
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }
}
