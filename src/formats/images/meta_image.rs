//! MetaImage (`.mhd`, `.mha`): ITK's header for bare voxels.

use super::Hints;
use super::keys::{Keys, directions, three};
use super::raw::{numbers, packed};
use super::stored::{Axis, Stored};
use crate::formats::Parsed;
use crate::formats::element::Element;
use crate::formats::foreign::WITH_ITK;
use crate::formats::header::{Header, Unit};
use crate::formats::source::{Source, to_end};
use crate::formats::text::{decode, excerpt};
use crate::formats::volume::{Data, Volume, check_unpacked_size};

const LAST_KEY: &str = "elementdatafile";

/// The keys up to `ElementDataFile`, which ends a header, and the bytes up to the next line feed.
fn keys(source: &Source) -> Parsed<(Keys, u64)> {
    let bytes = source.head()?;
    let text = decode(&bytes);
    let last = text.lines().position(|line| line.trim_start().to_lowercase().starts_with(LAST_KEY));
    let last = last.ok_or("its header has no `ElementDataFile`, which ends it. Export it again")?;
    let is_last = |word: &[u8]| word.eq_ignore_ascii_case(LAST_KEY.as_bytes());
    let start = bytes.windows(LAST_KEY.len()).rposition(is_last).unwrap_or(bytes.len());
    let line = bytes[start..].split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
    Ok((Keys::of_lines(text.lines().take(last + 1), '='), (start + line.len()) as u64))
}

fn header(keys: &Keys, dimension: usize) -> Parsed<Header> {
    let first_of = |names: &[&str]| match names.iter().find(|name| keys.get(name).is_some()) {
        Some(name) => keys.numbers(name),
        None => Ok(Vec::new()),
    };
    let matrix = first_of(&["TransformMatrix", "Rotation", "Orientation"])?;
    if !matrix.is_empty() && matrix.len() != dimension * dimension {
        return Err(format!(
            "its `TransformMatrix` has {} numbers for {dimension} axes. Correct it",
            matrix.len()
        ));
    }
    Ok(Header {
        spacing: Some(three(&first_of(&["ElementSpacing", "ElementSize"])?)),
        unit: keys
            .get("DistanceUnits")
            .filter(|&name| name != "?")
            .map_or(Unit::OF_ITK, Unit::named),
        directions: (!matrix.is_empty()).then(|| directions(&matrix, dimension)),
        origin: three(&first_of(&["Offset", "Position", "Origin"])?).into(),
        ..Header::default()
    })
}

fn refuse_the_unread(keys: &Keys, name: &str) -> Parsed<()> {
    let is_mapped =
        keys.number("ElementToIntensityFunctionSlope")?.is_some_and(|slope| slope != 1.0)
            || keys.number("ElementToIntensityFunctionOffset")?.is_some_and(|offset| offset != 0.0);
    if let Some(kind) = keys.get("ObjectType").filter(|_| !keys.is("ObjectType", "Image")) {
        Err(format!("it holds a `{}`, and not an image", excerpt(kind)))
    } else if name.starts_with("LIST") || name.contains('%') {
        Err(format!("it is a MetaImage with several data files, which is not read. {WITH_ITK}"))
    } else if is_mapped {
        Err("its `ElementToIntensityFunction` changes its values, which is not applied. Remove those lines to take the values as they are stored".into())
    } else {
        Ok(())
    }
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let (keys, header_bytes) = keys(source)?;
    keys.required("DimSize")?;
    let shape = keys.counts("DimSize")?;
    if let Some(stated) = keys.number("NDims")?.filter(|&stated| stated != shape.len() as f64) {
        return Err(format!(
            "its `NDims` is {stated}, and its `DimSize` has {} numbers. Correct one",
            shape.len()
        ));
    }
    let is_big_endian =
        keys.is("BinaryDataByteOrderMSB", "true") || keys.is("ElementByteOrderMSB", "true");
    let mut element =
        Element::named(keys.required("ElementType")?.trim_end_matches("_ARRAY"), is_big_endian)?;
    let name = keys.required("ElementDataFile")?;
    refuse_the_unread(&keys, name)?;
    let mut axes =
        vec![(Axis::Channel, keys.counts("ElementNumberOfChannels")?.pop().unwrap_or(1))];
    axes.extend(
        shape
            .iter()
            .enumerate()
            .map(|(at, &length)| (if at < 3 { Axis::Space } else { Axis::Time }, length)),
    );
    let needed = axes
        .iter()
        .fold(element.bytes() as u64, |bytes, &(_, length)| bytes.saturating_mul(length as u64));

    let is_local = name.eq_ignore_ascii_case("local");
    let other = (!is_local).then(|| source.beside(name)).transpose()?;
    let data = other.as_ref().unwrap_or(source).data()?;
    let skipped = match keys.number("HeaderSize")? {
        Some(-1.0) => data.len().saturating_sub(needed),
        Some(skipped @ 1.0..) => skipped as u64,
        _ => {
            if is_local {
                header_bytes
            } else {
                0
            }
        }
    };
    let mut data = data.skip(skipped);
    if keys.is("CompressedData", "true") {
        check_unpacked_size(needed, data.len())?;
        let bytes = data.into_bytes()?;
        let unpacked = flate2::read::ZlibDecoder::new(&bytes[..]);
        data = Data::Memory(to_end(std::io::Read::take(unpacked, needed.saturating_add(1)))?);
    } else if keys.is("BinaryData", "false") && data.len() != needed {
        (element, data) = packed(&numbers(&decode(&data.into_bytes()?))?);
    }
    Ok(Volume {
        header: header(&keys, shape.len().max(1))?,
        parts: other.into_iter().map(|other| other.path).collect(),
        ..Stored { axes, element, data }.volume(hints.channel)?
    })
}
