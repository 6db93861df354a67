//! The distance to the walls for formulas, and the void fraction of spheres near a wall.

use super::load::Loader;
use super::{Medium, Report};
use crate::case::{Case, Opening, Origin};
use crate::error::Result;
use crate::formula::{Binary, Formula, Program, Samples};
use crate::geometry::{Extent, Geometry, HALO, WallPart};
use crate::model::{DragModel, FaceKind};
use crate::ranks::Ranks;
use crate::text::number;

/// In diameters: where the parabola at the wall gives way to the waves.
const FIRST_LAYER: f64 = 0.637;
/// Of a cell, across the profile.
const PIECES: usize = 32;
/// Much of the flow passes within a fifth of a diameter from the wall.
const CELLS_PER_DIAMETER: f64 = 15.9;

/// φ = `own` + `of_core` φ_b, with φ_b the void fraction far from the wall.
#[derive(Clone, Copy, Default)]
struct Profile {
    own: f64,
    of_core: f64,
}

/// De Klerk (2003), at `z` diameters from the wall.
fn de_klerk(z: f64) -> Profile {
    if z <= FIRST_LAYER {
        return Profile { own: (2.14 * z - 2.53) * z + 1.0, of_core: 0.0 };
    }
    let wave = 0.29 * (-0.6 * z).exp() * (2.3 * std::f64::consts::PI * (z - 0.16)).cos();
    Profile { own: wave + 0.15 * (-0.9 * z).exp(), of_core: 1.0 }
}

/// Over a cell of some width around `z`.
fn mean_profile(z: f64, width: f64) -> Profile {
    let near = (z - 0.5 * width).max(0.0);
    let step = (z + 0.5 * width - near) / PIECES as f64;
    let pieces = (0..PIECES).map(|piece| de_klerk(near + (piece as f64 + 0.5) * step));
    pieces.fold(Profile::default(), |sum, piece| Profile {
        own: sum.own + piece.own / PIECES as f64,
        of_core: sum.of_core + piece.of_core / PIECES as f64,
    })
}

/// The given mean void fraction, with the profile wherever it is below 1.
fn with_profile(
    case: &Case,
    distance: &Formula,
    solid: &Formula,
    ranks: &Ranks,
    report: &mut Report,
) -> Result<Formula> {
    let refuse = |message: &str| case.source.error("void_fraction.wall_profile", message);
    let drag = case.drag.as_ref().filter(|drag| drag.model != DragModel::DarcyForchheimer);
    let (Origin::Formula(mean), Some(Origin::Formula(diameter))) =
        (&case.void_fraction.origin, drag.and_then(|drag| drag.size.as_ref()))
    else {
        return Err(refuse(
            "a wall profile needs the spheres' size. Give [drag] a closure of particles, and a `particle_diameter` as a number or a formula.",
        ));
    };
    if mean.is_timed() || diameter.is_timed() {
        return Err(refuse(
            "a wall profile is for a fixed bed. Take t out of the void fraction and the diameter.",
        ));
    }
    let grid = &case.grid;
    let extent = Extent::new(grid, ranks, HALO);
    let program = Program::new(grid, [mean, diameter, distance, solid]);
    let instant = program.at_time(0.0);
    let mut profiles = Vec::with_capacity(extent.count());
    // For each of the rank's own layers: what the bed lacks of its mean, and how much of it the core is.
    let mut layers = Vec::new();
    let mut least_diameter = f64::INFINITY;
    for layer in extent.runs().flatten() {
        let cells = grid.cells_of(&(layer..layer + 1));
        let values = instant.values(cells.clone());
        let mut sums = [0.0; 2];
        for (at, cell) in cells.enumerate() {
            let [mean, diameter, distance, solid] = std::array::from_fn(|k| values[k][at]);
            let profile = mean_profile(distance / diameter, grid.dx / diameter);
            if mean < 1.0 && solid == 0.0 && diameter > 0.0 {
                sums[0] += grid.ring(cell) * (mean - profile.own - profile.of_core * mean);
                sums[1] += grid.ring(cell) * profile.of_core;
                least_diameter = least_diameter.min(diameter);
            }
            profiles.push(profile);
        }
        layers.extend(extent.owned.contains(&layer).then_some((layer, sums)));
    }
    layers.sort_by_key(|layer| layer.0);
    let layers = ranks.gather(layers)?.concat();
    let [lack, core] = [0, 1].map(|part| layers.iter().map(|layer| layer.1[part]).sum::<f64>());
    if core == 0.0 {
        return Err(refuse(
            "no part of the bed lies more than 0.64 diameters from a wall. Give void_fraction.value the bed's mean, below 1, and check that the diameter is in metres.",
        ));
    }
    let shift = lack / core;
    report.notes.push(format!("de Klerk's profile keeps the given mean void fraction, and its φ_b differs from that by {shift:+.4}"));
    let across = ranks.largest(least_diameter.recip())?.recip() / grid.dx;
    report.warnings.extend((across < CELLS_PER_DIAMETER).then(|| format!(
        "a particle is only {} cells across, so too little flows along the wall. In a fast flow the pressure drop may be 45% too high at 4 cells, and 20% at 8. Use 16 or more, which is cheap in an axisymmetric case.",
number(across)
    )));
    let field =
        |of: fn(&Profile) -> f64| extent.field(profiles.iter().map(|one| of(one) as f32).collect());
    let phi = field(|profile| profile.own) + field(|profile| profile.of_core) * (mean + shift);
    Ok(mean.combine(Binary::Less, 1.0).select(phi.combine(Binary::Min, 1.0), mean))
}

/// Of the given solids alone.
fn walls(case: &Case, ranks: &Ranks) -> Result<Geometry> {
    let mut loader = Loader::new(case, ranks);
    let mask = loader.solid(&Extent::new(&case.grid, ranks, HALO))?;
    Medium { outline: loader.outline, ..Medium::new(case, 1.0.into(), mask) }.geometry(case, ranks)
}

fn wall_parts(case: &Case) -> impl Iterator<Item = WallPart> {
    let is_part = |opening: &&Opening| {
        opening.kind == FaceKind::Wall && case.faces.0[opening.face] != FaceKind::Wall
    };
    case.openings.iter().filter(is_part).flat_map(|wall| {
        let cells =
            case.grid.cells_inside(wall.face, 0).zip(wall.evaluate(&case.grid, &wall.place));
        cells.filter(|&(_, place)| place != 0.0).map(|(cell, _)| WallPart { face: wall.face, cell })
    })
}

/// The case with its distance to the walls, and with its wall profile as its void fraction.
pub fn measure_walls(case: &Case, ranks: &Ranks) -> Result<(Case, Report)> {
    let geometry = walls(case, ranks)?;
    let distances = geometry.wall_distances(
        case.request.lattice(case.grid.dimension),
        &case.faces,
        wall_parts(case),
        ranks,
    )?;
    if distances[0].is_infinite() {
        return Err(case.source.error("boundary", "`wall_distance` and `wall_profile` need a wall, and this case has none. Add a [solid], or give a face the type \"wall\"."));
    }
    let distance = Samples::new(0, distances.len(), distances).into();
    let mut case = case.with_wall_distance(&distance)?;
    let mut report = Report::default();
    if case.void_fraction.wall_profile.is_some() {
        case.void_fraction.origin =
            Origin::Formula(with_profile(&case, &distance, geometry.solid(), ranks, &mut report)?);
    }
    Ok((case, report))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_profile_matches_another_code() {
        for (z, expected) in [(0.25, 0.50125), (1.0, 0.586_522_9), (2.0, 0.45995)] {
            let profile = super::de_klerk(z);
            assert!((profile.own + 0.37 * profile.of_core - expected).abs() < 1e-6, "at {z}");
        }
    }
}
