//! PNG and BMP. A picture's columns are x and its rows, from the top, are y.

use image::{DynamicImage, ImageError, ImageReader};

use super::Hints;
use super::stored::Stored;
use crate::formats::element::{Element, Kind};
use crate::formats::header::{Header, Unit};
use crate::formats::source::Source;
use crate::formats::volume::{Data, Volume};
use crate::formats::{Parsed, damaged, unread};

pub const INCH: f64 = 0.0254;
/// In pixels per inch. These are the settings of screens and printers, and no measurements.
const USUAL_RESOLUTIONS: [f64; 19] = [
    1.0, 72.0, 75.0, 90.0, 96.0, 100.0, 110.0, 120.0, 144.0, 150.0, 180.0, 192.0, 200.0, 220.0,
    240.0, 300.0, 400.0, 600.0, 1200.0,
];

/// Of so many pixels in a unit of so many metres.
pub fn is_usual(resolution: f64, unit: f64) -> bool {
    USUAL_RESOLUTIONS.iter().any(|usual| (resolution * INCH / unit - usual).abs() < 0.06)
}

/// From the pixels per unit along x and y, and that unit in metres.
pub fn of_resolution([x, y]: [f64; 2], unit: Option<f64>) -> Header {
    let (spacing, unit) = match unit.filter(|&unit| !is_usual(x, unit)) {
        Some(unit) => (
            [unit / x, unit / y, 0.0],
            Unit::Usual(1.0, "its resolution, which may be only a setting for printing"),
        ),
        None => ([1.0, x / y, 0.0], Unit::Unknown),
    };
    Header {
        spacing: (x > 0.0 && y > 0.0).then_some(spacing),
        unit,
        lacks_depth: true,
        ..Header::default()
    }
}

fn header(bytes: &[u8]) -> Option<Header> {
    let pair = |at: usize, word: fn([u8; 4]) -> u32| {
        let words = bytes.get(at..at + 8)?.as_chunks().0;
        Some([words[0], words[1]].map(|quad| f64::from(word(quad))))
    };
    if bytes.starts_with(b"BM") {
        // The oldest header, of 12 bytes, has no resolution.
        return Some(of_resolution(
            pair(38, u32::from_le_bytes).filter(|_| bytes[14] > 12)?,
            Some(1.0),
        ));
    }
    let mut chunks = bytes.windows(4).take_while(|name| name != b"IDAT");
    let at = chunks.position(|name| name == b"pHYs")? + 4;
    Some(of_resolution(pair(at, u32::from_be_bytes)?, (*bytes.get(at + 8)? == 1).then_some(1.0)))
}

fn decode(bytes: &[u8]) -> Parsed<DynamicImage> {
    let mut reader =
        ImageReader::new(std::io::Cursor::new(bytes)).with_guessed_format().map_err(unread)?;
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(1 << 31);
    reader.limits(limits);
    reader.decode().map_err(|error| match error {
        ImageError::IoError(cause) => unread(cause),
        ImageError::Unsupported(_) | ImageError::Limits(_) => {
            format!("it cannot be unpacked ({error}). Save it as TIFF")
        }
        other => damaged(other),
    })
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let bytes = source.contents()?;
    let picture = decode(&bytes)?;
    let mut header = header(&bytes).unwrap_or_default();
    let shape = [picture.width() as usize, picture.height() as usize];
    let color = picture.color();
    let channels = usize::from(color.channel_count());
    let size = usize::from(color.bytes_per_pixel()) / channels;
    let element =
        Element::new(Kind::Unsigned, size, cfg!(target_endian = "big")).unwrap_or(Element::BYTE);
    let pixels = || picture.as_bytes().chunks_exact(channels * size);
    let stored = if hints.channel.is_some() {
        Stored::interleaved(channels, &shape, element, Data::Memory(picture.into_bytes()))
    } else {
        let is_grey = |pixel: &[u8]| pixel[..2 * size] == pixel[size..3 * size];
        if color.has_color() && !pixels().all(is_grey) {
            header.doubts.push("it is in colour, and its brightness is taken. Pick red, green or blue with `channel`, as 0, 1 or 2".into());
        }
        let is_opaque =
            |pixel: &[u8]| pixel[(channels - 1) * size..].iter().all(|&byte| byte == u8::MAX);
        if color.has_alpha() && !pixels().all(is_opaque) {
            header.doubts.push(format!(
                "it is partly transparent, which is left aside. Its opacity is `channel` {}",
                channels - 1
            ));
        }
        let grey = match size {
            1 => picture.into_luma8().into_raw(),
            _ => bytemuck::cast_slice(&picture.into_luma16()).to_vec(),
        };
        Stored::interleaved(1, &shape, element, Data::Memory(grey))
    };
    Ok(Volume { header, ..stored.volume(hints.channel)? })
}
