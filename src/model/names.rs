//! The choices of hardware that users make by name.

use super::named;

named! {
    /// The floating-point type in which an engine stores and computes.
    #[non_exhaustive]
    Precision {
        /// Single precision.
        F32 = "f32",
        /// Double precision.
        F64 = "f64",
    }
}

named! {
    /// The engine that does the stepping.
    #[non_exhaustive]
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
