//! The floating-point types of the engines.

use super::names::named;

/// f32 or f64.
pub trait Real: crate::kernel::Compiled + bytemuck::Pod {}

impl Real for f32 {}
impl Real for f64 {}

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

impl Precision {
    pub(crate) fn of<T: Real>() -> Self {
        if size_of::<T>() == size_of::<f32>() { Self::F32 } else { Self::F64 }
    }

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

    /// The same, at the end of some bytes.
    #[inline]
    pub(crate) fn append(self, values: &[f64], bytes: &mut Vec<u8>) {
        match self {
            Self::F32 => {
                bytes.extend(values.iter().flat_map(|&value| (value as f32).to_le_bytes()))
            }
            Self::F64 => bytes.extend(values.iter().flat_map(|value| value.to_le_bytes())),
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
