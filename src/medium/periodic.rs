//! How the particles of a file meet the case's periodic faces.

use std::collections::HashSet;

use glam::DVec3;

use super::neighbours::Neighbours;
use crate::case::Case;
use crate::formats::Parsed;
use crate::formats::dem::{Cell, Particles};
use crate::model::{AXIS_NAMES, Grid};
use crate::text::number;

/// In diameters. No two particles are so near, however soft they are.
const SAME_PLACE: f64 = 0.02;

/// The axes along which particles beyond a face come in on the other side.
///
/// A periodic packing only just sticks out. One that goes on is being cropped, and wrapping it would pile the
/// rest on top.
pub fn wraps(case: &Case, wish: Option<bool>, particles: &mut Particles) -> Parsed<[bool; 3]> {
    let grid = &case.grid;
    let wraps = [0, 1, 2].map(|axis| {
        let half = 0.5 * grid.length(axis);
        let is_near = |(centre, diameter): (&[f64; 3], &f64)| {
            (centre[axis] - grid.origin[axis] - half).abs() <= half + diameter
        };
        case.faces.is_periodic(axis)
            && wish
                .unwrap_or_else(|| particles.centres.iter().zip(&particles.diameters).all(is_near))
    });
    let Some(Cell { lengths, is_periodic, is_tilted }) = particles.cell else { return Ok(wraps) };
    if is_tilted && wish.is_none() && wraps.contains(&true) {
        return Err("its cell is tilted, and the periodic faces of the box are not, so the packing does not meet itself \
                    across them. Make it in a square cell, or take the part within the box with `wrap = false`"
            .into());
    } else if is_tilted {
        particles.doubts.push(
            "its cell is tilted, and the box is not. Check that the particles fill the box".into(),
        );
        return Ok(wraps);
    }
    let differs = |&axis: &usize| {
        wraps[axis] && is_periodic[axis] && (lengths[axis] / grid.length(axis) - 1.0).abs() > 1e-3
    };
    particles.doubts.extend((0..3).find(differs).map(|axis| {
        format!(
            "it repeats itself after {} m along {}, and the box after {} m. Check domain.size and `scale`",
            number(lengths[axis]),
            AXIS_NAMES[axis],
            number(grid.length(axis))
        )
    }));
    Ok(wraps)
}

/// Codes list the periodic images of the particles at a face, which would count twice once they are wrapped.
fn are_images(
    grid: &Grid,
    wraps: [bool; 3],
    Particles { centres, diameters, .. }: &Particles,
) -> Vec<bool> {
    let mut is_image = vec![false; centres.len()];
    let place = |index: usize| DVec3::from(centres[index]) - grid.origin;
    let reach = SAME_PLACE * diameters.iter().copied().fold(0.0, f64::max);
    // Of two that are a period apart, one is beyond a face or on it.
    let is_beyond = |&index: &usize| {
        (0..3).any(|axis| {
            wraps[axis] && !(0.0..grid.length(axis) - reach).contains(&place(index)[axis])
        })
    };
    let (beyond, within): (Vec<_>, Vec<_>) = (0..centres.len()).partition(is_beyond);
    if beyond.is_empty() {
        return is_image;
    }
    let mut kept = Neighbours::new(grid, wraps, reach);
    within.into_iter().for_each(|index| kept.add(index, place(index)));
    for index in beyond {
        let near = SAME_PLACE * diameters[index];
        let is_original = |(other, way): (usize, DVec3)| {
            way.length() < near && (diameters[other] - diameters[index]).abs() < near
        };
        is_image[index] = kept.around(place(index)).any(is_original);
        if !is_image[index] {
            kept.add(index, place(index));
        }
    }
    is_image
}

/// Leaves out periodic images, and rows that repeat others.
pub fn drop_copies(grid: &Grid, wraps: [bool; 3], particles: &mut Particles) {
    // Parcels do not collide, and are injected at one point.
    if !particles.parcels.is_empty() {
        return;
    }
    let is_image = are_images(grid, wraps, particles);
    let mut seen = HashSet::with_capacity(is_image.len());
    let mut is_new = |index: usize| {
        seen.insert((
            particles.centres[index].map(f64::to_bits),
            particles.diameters[index].to_bits(),
        ))
    };
    let is_kept: Vec<_> =
        is_image.iter().enumerate().map(|(index, &is_image)| !is_image && is_new(index)).collect();
    if let copies @ 1.. = is_kept.iter().filter(|&&is_kept| !is_kept).count() {
        particles.doubts.push(format!(
            "{copies} of its {} rows are periodic images or repetitions of others, and are left out",
            is_kept.len()
        ));
        particles.retain(&is_kept);
    }
}
