//! A picture in memory, with a font that is compiled in.

use std::ops::Range;

use image::ImageEncoder;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::error::{Error, Result};

pub const FONT: &str = "sans-serif";

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

pub const TICK_SIZE: u32 = 15;
pub const LABEL_SIZE: u32 = 17;
/// Values that differ by less than this share of their size differ by rounding in f32.
pub const ROUNDING: f64 = 1e-5;
/// The same for one that rides on a level, which is kept in f64.
pub const ROUNDING_ON_A_LEVEL: f64 = 1e-12;

fn load_font() -> Drawn {
    let loaded = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular());
    Ok(loaded.map_err(|_| "the font is unreadable")?)
}

/// In pixels.
pub fn text_width(text: &str, size: u32) -> u32 {
    let measured =
        load_font().ok().and_then(|()| (FONT, f64::from(size)).into_font().box_size(text).ok());
    measured.map_or(size * text.len() as u32, |(width, _)| width)
}

/// The pixels that the widest of an axis's labels takes.
pub fn tick_width(range: &Range<f64>, label: impl Fn(f64) -> String) -> u32 {
    let ticks = RangedCoordf64::from(range.clone()).key_points(10);
    ticks.into_iter().map(|at| text_width(&label(at), TICK_SIZE)).max().unwrap_or(0)
}

/// The largest size at which an axis's name fits its length.
pub fn label_size(label: &str, length: u32) -> u32 {
    (8..=LABEL_SIZE).rev().find(|&size| text_width(label, size) <= length).unwrap_or(8)
}

/// The PNG of what `draw` puts below a title.
pub fn png(
    title: &str,
    (width, height): (u32, u32),
    draw: impl FnOnce(&Area) -> Drawn,
) -> Result<Vec<u8>> {
    let mut pixels = vec![0; 3 * width as usize * height as usize];
    let mut png = Vec::new();
    let render = || -> Drawn {
        load_font()?;
        {
            let root = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
            root.fill(&WHITE)?;
            let fits = |&size: &u32| text_width(title, size) + 20 < width;
            let size = (8..=22).rev().find(fits).unwrap_or(8);
            draw(&root.margin(10, 0, 0, 0).titled(title, (FONT, size))?)?;
            root.present()?;
        }
        Ok(image::codecs::png::PngEncoder::new(&mut png).write_image(
            &pixels,
            width,
            height,
            image::ExtendedColorType::Rgb8,
        )?)
    };
    render().map_err(|cause| Error::run(format!("cannot draw `{title}`: {cause}")))?;
    Ok(png)
}

/// A range that holds the values and is never empty. Those that differ by less than `rounding` of their size, or
/// than `resolution`, are one.
pub fn range(values: impl Iterator<Item = f64>, rounding: f64, resolution: f64) -> Range<f64> {
    let finite = values.filter(|value| value.abs() < 1e300);
    let (low, high) =
        finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let size = low.abs().max(high.abs());
    if low > high {
        return 0.0..1.0;
    } else if high - low > (rounding * size).max(resolution).max(1e-200) {
        return low..high;
    }
    let middle = if size > resolution { 0.5 * (low + high) } else { 0.0 };
    let half = Some((0.05 * middle.abs()).max(1e3 * resolution))
        .filter(|&half| half > 1e-200)
        .unwrap_or(1.0);
    middle - half..middle + half
}

/// A tick's label, with enough digits to tell it from its neighbours on an axis of this width.
pub fn tick(value: f64, width: f64) -> String {
    match value.abs() / width {
        ..1e-9 => "0".to_owned(),
        ..100.0 => crate::text::number(value),
        _ => format!("{value:.*}", (2.0 - width.log10()).clamp(0.0, 12.0) as usize),
    }
}
