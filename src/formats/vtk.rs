//! What a VTK file holds, in either of its formats.

use glam::DVec3;

use super::Parsed;
use super::element::Element;
use super::header::{Header, Unit};
use super::text::numbers;

pub struct DataArray {
    pub name: String,
    pub components: usize,
    pub on_cells: bool,
    pub element: Element,
    pub bytes: Vec<u8>,
}

impl DataArray {
    pub fn component(&self, component: usize) -> Vec<f64> {
        self.element.values(&self.bytes).skip(component).step_by(self.components.max(1)).collect()
    }
}

/// Parses numbers written as text into the bytes of doubles.
pub fn doubles<'a>(words: impl Iterator<Item = &'a str>) -> Parsed<Vec<u8>> {
    let parse = |word: &str| {
        super::text::number(word).ok_or_else(|| {
            format!("`{}` stands where a number should. It is damaged", super::text::excerpt(word))
        })
    };
    Ok(words.map(|word| parse(word).map(f64::to_le_bytes)).collect::<Parsed<Vec<_>>>()?.concat())
}

/// The points along each axis, from the first and the last index of each.
pub fn dimensions(extent: &str) -> Option<[usize; 3]> {
    let bounds: Vec<i32> =
        extent.split_whitespace().map(|bound| bound.parse().ok()).collect::<Option<_>>()?;
    let count = |axis: usize| {
        usize::try_from(i64::from(*bounds.get(2 * axis + 1)?) - i64::from(bounds[2 * axis]) + 1)
            .ok()
    };
    Some([count(0)?, count(1)?, count(2)?])
}

/// The first so many, from each byte's highest on.
pub fn unpacked_bits(bytes: &[u8], count: usize) -> Vec<u8> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1)).take(count).collect()
}

#[derive(Default)]
pub struct Dataset {
    /// Of an image, in points.
    pub dimensions: Option<[usize; 3]>,
    pub header: Header,
    pub points: Option<DataArray>,
    pub arrays: Vec<DataArray>,
    /// Whether it has faces or solid cells, and not only points.
    pub is_mesh: bool,
    /// In seconds, from its field `TimeValue` or `TIME`.
    pub time: Option<f64>,
}

impl Dataset {
    /// Takes what an image's `spacing`, `origin` or `direction` says, in any case.
    pub fn place(&mut self, key: &str, value: &str) {
        let header = &mut self.header;
        header.unit = Unit::Usual(1.0, "its header, which names no unit");
        match (key.to_lowercase().as_str(), &numbers(value)[..]) {
            ("spacing" | "aspect_ratio", &[x, y, z]) => header.spacing = Some([x, y, z]),
            ("origin", &[x, y, z]) => header.origin = DVec3::new(x, y, z),
            // Each column is the direction of one axis.
            ("direction", matrix @ [_, _, _, _, _, _, _, _, _]) => {
                header.directions =
                    Some([0, 1, 2].map(|axis| [0, 3, 6].map(|row| matrix[row + axis]).into()));
            }
            _ => {}
        }
    }

    /// Takes an array that belongs to the whole dataset.
    pub fn note(&mut self, field: &DataArray) {
        if ["timevalue", "time"].contains(&field.name.to_lowercase().as_str()) {
            self.time = field.component(0).first().copied();
        }
    }

    /// Takes the cells' types, of which the first four are points and lines.
    pub fn note_cells(&mut self, types: &DataArray) {
        self.is_mesh |= types.component(0).iter().any(|&kind| kind > 4.0);
    }
}
