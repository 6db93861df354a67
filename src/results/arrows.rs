//! Arrows on a map, which show where the fluid goes.

use glam::DVec2;
use plotters::prelude::*;

use super::canvas::{Area, Drawn};

/// In pixels.
const SPACING: f64 = 36.0;

/// `flow` gives the velocity at a place between 0 and 1, over the largest speed. `lengths` are those of the map's
/// sides, which may be stretched.
pub fn draw(area: &Area, lengths: DVec2, flow: impl Fn(DVec2) -> DVec2) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    let size = DVec2::new(width.into(), height.into());
    let counts = (size / SPACING).round().max(DVec2::ONE);
    let pixel = |point: DVec2| (point.x.round() as i32, (size.y - point.y).round() as i32);
    for index in 0..counts.element_product() as usize {
        let place =
            (DVec2::new(index as f64 % counts.x, (index as f64 / counts.x).floor()) + 0.5) / counts;
        let velocity = flow(place);
        // By the root of the speed, so that slow flow shows too.
        let half = (velocity * size / lengths).normalize_or_zero()
            * 0.35
            * SPACING
            * velocity.length().sqrt();
        if half.length() > 2.5 {
            let tip = place * size + half;
            let barb = |side: f64| tip - 0.6 * half + side * half.perp();
            let path = [tip - 2.0 * half, tip, barb(0.35), tip, barb(-0.35)].map(pixel);
            for (colour, shift) in [(BLACK.mix(0.5), 1), (WHITE.mix(1.0), 0)] {
                area.draw(&PathElement::new(path.map(|(x, y)| (x + shift, y + shift)), colour))?;
            }
        }
    }
    Ok(())
}
