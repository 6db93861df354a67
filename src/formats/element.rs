//! The number types of binary files.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Bool,
    Unsigned,
    Signed,
    Float,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Element {
    pub kind: Kind,
    bytes: usize,
    pub is_big_endian: bool,
}

/// The names of NumPy, VTK's XML and legacy formats, and MetaImage, in lower case.
#[rustfmt::skip]
const NAMES: [(Kind, usize, &[&str]); 12] = [
    (Kind::Bool, 1, &["bool"]),
    (Kind::Unsigned, 1, &["uint8", "u8", "unsigned_char", "met_uchar"]),
    (Kind::Unsigned, 2, &["uint16", "u16", "unsigned_short", "met_ushort"]),
    (Kind::Unsigned, 4, &["uint32", "u32", "unsigned_int", "met_uint", "met_ulong"]),
    (Kind::Unsigned, 8, &["uint64", "u64", "unsigned_long", "vtktypeuint64", "met_ulong_long"]),
    (Kind::Signed, 1, &["int8", "i8", "char", "signed_char", "met_char"]),
    (Kind::Signed, 2, &["int16", "i16", "short", "met_short"]),
    (Kind::Signed, 4, &["int32", "i32", "int", "vtkidtype", "vtktypeint32", "met_int", "met_long"]),
    (Kind::Signed, 8, &["int64", "i64", "long", "vtktypeint64", "met_long_long"]),
    (Kind::Float, 2, &["float16", "f16"]),
    (Kind::Float, 4, &["float32", "f32", "float", "met_float"]),
    (Kind::Float, 8, &["float64", "f64", "double", "met_double"]),
];

impl Element {
    pub const BOOL: Self = Self { kind: Kind::Bool, bytes: 1, is_big_endian: false };
    pub const BYTE: Self = Self { kind: Kind::Unsigned, bytes: 1, is_big_endian: false };
    pub const SHORT: Self = Self { kind: Kind::Unsigned, bytes: 2, is_big_endian: false };
    pub const DOUBLE: Self = Self { kind: Kind::Float, bytes: 8, is_big_endian: false };

    pub fn new(kind: Kind, bytes: usize, is_big_endian: bool) -> Option<Self> {
        NAMES.iter().any(|known| (known.0, known.1) == (kind, bytes)).then_some(Self {
            kind,
            bytes,
            is_big_endian,
        })
    }

    pub fn named(name: &str, is_big_endian: bool) -> Result<Self, String> {
        let found = NAMES.iter().find(|known| known.2.contains(&name.to_lowercase().as_str()));
        found.map(|&(kind, bytes, _)| Self { kind, bytes, is_big_endian }).ok_or_else(|| {
            let known: Vec<_> = NAMES.iter().map(|known| known.2[0]).collect();
            format!("the number type `{name}` is not one of {}", known.join(", "))
        })
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn name(&self) -> &'static str {
        NAMES
            .iter()
            .find(|known| (known.0, known.1) == (self.kind, self.bytes))
            .map_or("", |known| known.2[0])
    }

    pub fn values(self, bytes: &[u8]) -> impl Iterator<Item = f64> {
        bytes.chunks_exact(self.bytes).map(move |bytes| {
            let push = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
            let word = if self.is_big_endian {
                bytes.iter().fold(0, push)
            } else {
                bytes.iter().rev().fold(0, push)
            };
            let unused = 64 - 8 * self.bytes;
            match (self.kind, self.bytes) {
                (Kind::Bool, _) => f64::from(word != 0),
                (Kind::Unsigned, _) => word as f64,
                (Kind::Signed, _) => ((word << unused) as i64 >> unused) as f64,
                (Kind::Float, 2) => half::f16::from_bits(word as u16).into(),
                (Kind::Float, 4) => f32::from_bits(word as u32).into(),
                (Kind::Float, _) => f64::from_bits(word),
            }
        })
    }
}
