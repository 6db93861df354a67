//! NumPy's `.npy` and `.npz`.

use std::io::Read;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Hints;
use super::stored::{Stored, guessed_axes};
use crate::formats::element::{Element, Kind};
use crate::formats::source::Source;
use crate::formats::volume::{Data, Volume, check_unpacked_size, file_size, read_bytes};
use crate::formats::{Parsed, choose, damaged, truncated, unread};

const MAX_HEADER_BYTES: usize = 1 << 12;

/// Reads the header, then has `data` supply the bytes after it, given its length and theirs.
fn read<R: Read>(
    mut reader: R,
    hints: &Hints,
    data: impl FnOnce(R, u64, u64) -> Parsed<Data>,
) -> Parsed<Volume> {
    let mut head = vec![0; 12];
    reader.read_exact(&mut head).map_err(unread)?;
    let length = match head[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, low, high, ..] => {
            10 + usize::from(u16::from_le_bytes([low, high]))
        }
        [0x93, b'N', b'U', b'M', b'P', b'Y', _, _, a, b, c, d] => {
            12 + u32::from_le_bytes([a, b, c, d]) as usize
        }
        _ => return Err("it is not a NumPy array. Save it with numpy.save".into()),
    };
    if !(12..=MAX_HEADER_BYTES).contains(&length) {
        return Err(format!("it claims a header of {length} bytes. It is damaged"));
    }
    head.resize(length, 0);
    reader.read_exact(&mut head[12..]).map_err(unread)?;
    // The library's parser takes exponential time over nested brackets, which no plain array has.
    let not_numbers = || {
        "it holds records, text or complex numbers. Save an array of real numbers or booleans"
            .to_owned()
    };
    if head[10..].iter().filter(|byte| b"([{".contains(byte)).count() > 4 {
        return Err(not_numbers());
    }
    let header = NpyHeader::from_reader(&head[..]).map_err(damaged)?;
    let DType::Plain(kind) = header.dtype() else { return Err(not_numbers()) };
    let kinds = [
        (TypeChar::Bool, Kind::Bool),
        (TypeChar::Uint, Kind::Unsigned),
        (TypeChar::Int, Kind::Signed),
        (TypeChar::Float, Kind::Float),
    ];
    let of_kind = |&(_, known): &(_, Kind)| {
        Element::new(known, kind.size_field() as usize, kind.endianness() == Endianness::Big)
    };
    let element = kinds
        .iter()
        .find(|known| known.0 == kind.type_char())
        .and_then(of_kind)
        .ok_or_else(not_numbers)?;
    let mut shape: Vec<_> = header.shape().iter().map(|&count| count as usize).collect();
    let bytes = shape
        .iter()
        .fold(element.bytes() as u64, |bytes, &count| bytes.saturating_mul(count as u64));
    let is_last_fastest = header.order() == Order::C;
    if is_last_fastest {
        shape.reverse();
    }
    let data = data(reader, length as u64, bytes)?;
    let mut volume = Stored { axes: guessed_axes(&shape), element, data }.volume(hints.channel)?;
    if is_last_fastest {
        volume.shape.reverse();
    }
    Ok(Volume { is_last_fastest, ..volume })
}

pub fn npy(source: &Source, hints: &Hints) -> Parsed<Volume> {
    read(source.reader()?, hints, |_, offset, _| Ok(source.data()?.skip(offset)))
}

pub fn npz(source: &Source, hints: &Hints) -> Parsed<Volume> {
    // The list of an archive's files stands at its end.
    let mut archive = zip::ZipArchive::new(source.seekable()?).map_err(|error| match error {
        zip::result::ZipError::InvalidArchive(cause) if cause.contains("EOCD") => truncated(),
        other => damaged(other),
    })?;
    let count = archive.len();
    let name =
        |index| archive.by_index_raw(index).map_err(damaged)?.mangled_name().map_err(damaged);
    let files = (0..count).map(name).collect::<Parsed<Vec<_>>>()?;
    if files.iter().all(|file| file.extension().is_none_or(|kind| kind != "npy")) {
        return Err("it is a zip archive without NumPy arrays. Unpack it first".into());
    }
    let names: Vec<_> =
        files.iter().map(|file| file.with_extension("").display().to_string()).collect();
    let entry = archive.by_index(choose(&names, hints.array.as_deref())?).map_err(damaged)?;
    read(entry, hints, |entry, _, bytes| {
        Ok(Data::Memory(read_bytes(entry, check_unpacked_size(bytes, file_size(&source.path)?)?)?))
    })
}
