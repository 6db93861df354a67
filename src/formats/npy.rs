//! NumPy's `.npy` and `.npz`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::element::{Element, Kind};
use super::volume::{Data, Volume, byte_count, check_unpacked_size, file_size, read_bytes};
use super::{Parsed, choose, damaged};

const MAX_HEADER_BYTES: usize = 1 << 12;

/// Reads the header, then has `data` supply the bytes after it, given its length and theirs.
fn read<R: Read>(mut reader: R, data: impl FnOnce(R, u64, u64) -> Parsed<Data>) -> Parsed<Volume> {
    let mut head = vec![0; 12];
    reader.read_exact(&mut head).map_err(damaged)?;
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
    reader.read_exact(&mut head[12..]).map_err(damaged)?;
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
    let shape: Vec<_> = header.shape().iter().map(|&count| count as usize).collect();
    let data = data(reader, length as u64, byte_count(&shape, element)?)?;
    Ok(Volume {
        is_last_fastest: header.order() == Order::C,
        ..Volume::new(&shape, element, data)?
    })
}

pub fn npy(path: &Path) -> Parsed<Volume> {
    read(File::open(path).map_err(damaged)?, |_, offset, _| Ok(Data::File(path.to_owned(), offset)))
}

pub fn npz(path: &Path, array: Option<&str>) -> Parsed<Volume> {
    let mut archive = zip::ZipArchive::new(File::open(path).map_err(damaged)?).map_err(damaged)?;
    let count = archive.len();
    let name = |index| {
        Ok(archive
            .by_index_raw(index)
            .map_err(damaged)?
            .mangled_name()
            .map_err(damaged)?
            .with_extension("")
            .display()
            .to_string())
    };
    let names = (0..count).map(name).collect::<Parsed<Vec<_>>>()?;
    let entry = archive.by_index(choose(&names, array)?).map_err(damaged)?;
    read(entry, |entry, _, bytes| {
        Ok(Data::Memory(read_bytes(entry, check_unpacked_size(bytes, file_size(path)?)?)?))
    })
}
