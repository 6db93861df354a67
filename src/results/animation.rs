//! A slice with the particles in it, as the frames of an animation.

use glam::DVec2;
use image::codecs::gif::{GifEncoder, Repeat};
use image::{Delay, Frame};
use plotters::style::RGBColor;

use super::slice::{Disc, Slice};
use crate::error::{Error, Result};
use crate::formats::particle_writer::Listed;
use crate::model::{Grid, Plane};

pub const FILE_NAME: &str = "animation.gif";
const MILLISECONDS_PER_FRAME: u32 = 50;
/// The fastest, and coarsest, that the encoder can choose its colours.
const ENCODER_SPEED: i32 = 30;
/// For the kinds of particle, in turn. They stand out from the speed's.
const COLOURS: [RGBColor; 4] = [
    RGBColor(250, 245, 235),
    RGBColor(235, 110, 60),
    RGBColor(240, 150, 200),
    RGBColor(150, 110, 70),
];

/// The spheres that a plane cuts, or that lie just behind it, from the farthest on.
fn discs(grid: &Grid, Plane { axis, index }: Plane, spheres: &[Listed]) -> Vec<Disc> {
    let depth = |sphere: &Listed| sphere.centre[axis] - grid.coordinate(axis, index);
    let is_shown = |sphere: &&Listed| depth(sphere).abs() < sphere.radius.max(0.25 * grid.dx);
    let mut shown: Vec<_> = spheres.iter().filter(is_shown).collect();
    shown.sort_by(|a, b| depth(b).total_cmp(&depth(a)));
    let across = [[1, 2], [0, 2], [0, 1]][axis];
    let disc = |sphere: &Listed| Disc {
        centre: DVec2::from(
            across.map(|axis| (sphere.centre[axis] - grid.origin[axis]) / grid.length(axis)),
        ),
        radii: DVec2::from(across.map(|axis| sphere.radius / grid.length(axis))),
        colour: COLOURS[(sphere.kind - 1) % COLOURS.len()],
    };
    shown.into_iter().map(disc).collect()
}

/// As a PNG. The colours reach up to the same speed in all frames.
pub fn frame(
    slice: &Slice,
    spheres: &[Listed],
    (name, time): (&str, f64),
    speed: f64,
) -> Result<Vec<u8>> {
    slice.with_discs(&discs(&slice.grid, slice.plane, spheres), (name, time), speed)
}

/// Of frames that are PNG files. Those that cannot be read are left out.
pub fn gif(frames: impl Iterator<Item = Vec<u8>>) -> Result<Vec<u8>> {
    let delay = Delay::from_numer_denom_ms(MILLISECONDS_PER_FRAME, 1);
    let frames = frames.filter_map(|png| image::load_from_memory(&png).ok());
    let frames = frames.map(|frame| Frame::from_parts(frame.into_rgba8(), 0, 0, delay));
    let mut bytes = Vec::new();
    let mut encoder = GifEncoder::new_with_speed(&mut bytes, ENCODER_SPEED);
    let encoded = encoder.set_repeat(Repeat::Infinite).and_then(|()| encoder.encode_frames(frames));
    drop(encoder);
    encoded.map(|()| bytes).map_err(|cause| Error::run(format!("cannot make {FILE_NAME}: {cause}")))
}
