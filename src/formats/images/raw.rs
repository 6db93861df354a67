//! Voxels without a header, with x fastest: as bytes, or as text.

use super::Hints;
use crate::formats::Parsed;
use crate::formats::element::Element;
use crate::formats::text::{excerpt, number};
use crate::formats::volume::{Data, Volume, byte_count};
use crate::text;

pub fn raw(data: Data, hints: &Hints) -> Parsed<Volume> {
    let found = data.len();
    let element = hints.element.unwrap_or(Element::BYTE);
    let Some(shape) = &hints.shape else {
        return Err(format!(
            "it has no header that tells how its {found} bytes are arranged. If it holds bare voxels, give its \
             `shape`, with x first"
        ));
    };
    let needed = byte_count(shape, element)?;
    if found != needed {
        let voxels = needed / element.bytes() as u64;
        let advice = match (found % voxels, found / voxels) {
            (0, size @ (1 | 2 | 4 | 8)) => {
                format!("That is {size} per voxel: give its `dtype`, such as uint{}", 8 * size)
            }
            _ => "Check `shape` and `dtype`, and that the file is whole".to_owned(),
        };
        return Err(format!(
            "{} voxels of {} take {needed} bytes, and it has {found}. {advice}",
            text::shape(shape),
            element.name()
        ));
    }
    Volume::new(shape, element, data)
}

/// Numbers that were text, in bytes if they are labels, and else as doubles.
pub fn packed(values: &[f64]) -> (Element, Data) {
    match values.iter().all(|&value| value == f64::from(value as u8)) {
        true => (Element::BYTE, Data::Memory(values.iter().map(|&value| value as u8).collect())),
        false => (
            Element::DOUBLE,
            Data::Memory(values.iter().flat_map(|value| value.to_le_bytes()).collect()),
        ),
    }
}

/// Apart by white space, commas or semicolons. A `#` starts a comment.
pub fn numbers(text: &str) -> Parsed<Vec<f64>> {
    let mut values = Vec::new();
    for (at, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or(line);
        for word in line
            .split(|c: char| c.is_whitespace() || ",;\"".contains(c))
            .filter(|word| !word.is_empty())
        {
            values.push(number(word).ok_or_else(|| {
                format!("line {at} has `{}` where a number should be. Remove it, or start its line with `#`", excerpt(word))
            })?);
        }
    }
    Ok(values)
}

pub fn as_text(text: &str, hints: &Hints) -> Parsed<Volume> {
    let values = numbers(text).map_err(|cause| format!("as a list of voxels, {cause}"))?;
    let found = values.len();
    let Some(shape) = &hints.shape else {
        return Err(format!(
            "it is a list of {found} numbers, which does not tell how they are arranged. Give its `shape`, with x first"
        ));
    };
    let needed = byte_count(shape, Element::BYTE)?;
    if found as u64 != needed {
        return Err(format!(
            "it is a list of {found} numbers, and {} voxels need {needed}. Check `shape`, and that it has decimal points and no header",
            text::shape(shape)
        ));
    }
    let (element, data) = packed(&values);
    Volume::new(shape, element, data)
}
