//! The uniform lattices of Avizo, Amira and PerGeos (`.am`).

use super::Hints;
use super::keys::three;
use super::raw::{numbers, packed};
use super::stored::Stored;
use crate::formats::element::Element;
use crate::formats::header::{Header, Unit};
use crate::formats::source::Source;
use crate::formats::text::{self, decode, excerpt};
use crate::formats::volume::{Data, Volume, byte_count, check_unpacked_size, read_bytes};
use crate::formats::{Parsed, choose, damaged, truncated};

/// A line such as `Lattice { byte Labels } @1(HxByteRLE,4071)`.
struct Section {
    name: String,
    element: Element,
    channels: usize,
    /// The codec, and the bytes that it leaves.
    packing: Option<(String, u64)>,
}

impl Section {
    fn parse(line: &str, is_big_endian: bool) -> Parsed<Self> {
        let words: Vec<_> = line
            .split([' ', '\t', '{', '}', '=', '(', ')', ','])
            .filter(|word| !word.is_empty())
            .collect();
        let ["Lattice", kind, name, _, ref packing @ ..] = words[..] else {
            return Err(format!(
                "its line `{}` is not that of a lattice. Export it from Avizo as 3D TIFF",
                excerpt(line)
            ));
        };
        let (kind, channels) = kind.trim_end_matches(']').split_once('[').unwrap_or((kind, "1"));
        let kind = match kind {
            "byte" => "uint8",
            "sbyte" => "int8",
            "ushort" => "uint16",
            "uint" => "uint32",
            other => other,
        };
        Ok(Self {
            name: name.to_owned(),
            element: Element::named(kind, is_big_endian)?,
            channels: channels.parse().map_err(damaged)?,
            packing: match packing {
                [codec, bytes] => Some((codec.to_string(), bytes.parse().map_err(damaged)?)),
                _ => None,
            },
        })
    }

    fn unpacked_bytes(&self, shape: &[usize]) -> Parsed<u64> {
        Ok(byte_count(shape, self.element)?.saturating_mul(self.channels as u64))
    }

    fn stored_bytes(&self, shape: &[usize]) -> Parsed<u64> {
        self.packing.as_ref().map_or_else(|| self.unpacked_bytes(shape), |&(_, bytes)| Ok(bytes))
    }

    fn unpack(&self, shape: &[usize], data: Data) -> Parsed<Data> {
        let data = data.take(self.stored_bytes(shape)?);
        let Some((codec, _)) = &self.packing else { return Ok(data) };
        let size = check_unpacked_size(self.unpacked_bytes(shape)?, data.len())?;
        let bytes = data.into_bytes()?;
        match codec.as_str() {
            "HxZip" => {
                read_bytes(flate2::read::ZlibDecoder::new(&bytes[..]), size).map(Data::Memory)
            }
            "HxByteRLE" => Ok(Data::Memory(from_runs(&bytes, size))),
            other => Err(format!(
                "it is packed with `{}`, which is not read. Save it from Avizo without compression",
                excerpt(other)
            )),
        }
    }
}

/// A count with its high bit set comes before so many bytes, and any other before one that is repeated.
fn from_runs(mut packed: &[u8], size: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let (true, [count, next, ..]) = (bytes.len() < size, packed) {
        let length = usize::from(count & 0x7f);
        let end = if *count > 0x7f { packed.len().min(1 + length) } else { 2 };
        match *count > 0x7f {
            true => bytes.extend(&packed[1..end]),
            false => bytes.resize(bytes.len() + length, *next),
        }
        packed = &packed[end..];
    }
    bytes
}

/// What follows a name among the parameters, up to the next comma.
fn parameter<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut entries =
        text.split(['\n', ',', '{', '}']).filter_map(|entry| entry.trim().split_once([' ', '\t']));
    entries.rfind(|(key, _)| *key == name).map(|(_, value)| value.trim().trim_matches('"'))
}

fn header(text: &str, shape: &[usize]) -> Parsed<Header> {
    if let Some(kind) = parameter(text, "CoordType").filter(|&kind| kind != "uniform") {
        return Err(format!(
            "its coordinates are `{}`, and not uniform. Resample it in Avizo",
            excerpt(kind)
        ));
    }
    let list = |name| text::numbers(parameter(text, name).unwrap_or_default());
    // The box joins the centres of the outermost voxels.
    let bounds = list("BoundingBox");
    let ranges = || bounds.as_chunks().0.iter().zip(shape);
    let spacing: Vec<_> =
        ranges().map(|([low, high], &count)| (high - low) / (count as f64 - 1.0)).collect();
    let matrix = list("TransformationMatrix");
    Ok(Header {
        spacing: Some(three(&spacing)),
        unit: parameter(text, "Coordinates").map_or(Unit::Unknown, Unit::named),
        directions: (matrix.len() == 16).then(|| [0, 4, 8].map(|at| three(&matrix[at..]).into())),
        origin: three(&ranges().map(|([low, _], _)| *low).collect::<Vec<_>>()).into(),
        ..Header::default()
    })
}

/// The bytes up to the end of the next line such as `@1`.
fn after_mark(bytes: &[u8]) -> Option<usize> {
    let mut end = 0;
    bytes.split_inclusive(|&byte| byte == b'\n').find_map(|line| {
        end += line.len();
        matches!(line.trim_ascii(), [b'@', digits @ ..] if digits.iter().all(u8::is_ascii_digit))
            .then_some(end)
    })
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let (head, data) = source.head_and_data()?;
    let start = after_mark(&head).ok_or_else(truncated)?;
    let text = decode(&head[..start]);
    let lattice = text.lines().find_map(|line| line.trim().strip_prefix("define Lattice"));
    let lattice = lattice.ok_or(
        "it is an Avizo file without a lattice of voxels. Export a surface from Avizo as STL",
    )?;
    let shape = lattice
        .split_whitespace()
        .map(|count| count.parse().map_err(damaged))
        .collect::<Parsed<Vec<usize>>>()?;
    let header = header(&text, &shape)?;
    let encoding = text.lines().next().unwrap_or_default().to_uppercase();
    let declarations =
        text.lines().filter(|line| line.starts_with("Lattice") && line.contains('@'));
    let sections = declarations
        .map(|line| Section::parse(line, !encoding.contains("LITTLE-ENDIAN")))
        .collect::<Parsed<Vec<_>>>()?;
    let names: Vec<_> = sections.iter().map(|section| section.name.clone()).collect();
    let chosen = choose(&names, hints.array.as_deref())?;
    let mut data = data.skip(start as u64);
    let (element, data) = if encoding.contains("ASCII") {
        let text = decode(&data.into_bytes()?);
        let own = text.split("\n@").nth(chosen).ok_or_else(truncated)?;
        // After the first, each starts with its number.
        packed(numbers(own)?.get(usize::from(chosen > 0)..).unwrap_or_default())
    } else {
        for earlier in &sections[..chosen] {
            let rest = data.skip(earlier.stored_bytes(&shape)?).into_bytes()?;
            let start = after_mark(&rest).ok_or_else(truncated)?;
            data = Data::Memory(rest).skip(start as u64);
        }
        (sections[chosen].element, sections[chosen].unpack(&shape, data)?)
    };
    let stored = Stored::interleaved(sections[chosen].channels, &shape, element, data);
    Ok(Volume { header, ..stored.volume(hints.channel)? })
}
