//! The problems with known solutions, on graphs.

use super::*;
use crate::formula::Samples;
use crate::geometry::Geometry;
use crate::model::FaceKind::{Pressure, Wall};
use crate::model::Slab;
use crate::multigrid::tests::Known;
use crate::multigrid::{Array, Multigrid, SLACK};

/// The iterations, and the solution in all cells.
fn solve(known: &Known, tolerance: f64) -> (usize, Vec<f64>) {
    let Known { grid, faces, .. } = known;
    let solid = known.resistances.iter().map(|&resistance| f32::from(resistance == 0.0)).collect();
    let solid = Samples::new(0, grid.count(), solid).into();
    let geometry = Geometry::new(grid, solid, &Ranks::SOLO).unwrap();
    let slab = Slab::new(grid, faces, 0..grid.layers(), 1).with_halo();
    let numbering = Numbering::of_fluid(&geometry, slab);
    let own = numbering.layers.own();
    let cells: Vec<_> = (0..grid.count()).filter(|&cell| geometry.is_fluid(cell)).collect();
    let stored = |values: &[f64]| {
        let mut stored = vec![0.0; numbering.layers.count() + SLACK];
        own.clone().zip(&cells).for_each(|(at, &cell)| stored[at] = values[cell]);
        numbering.layers.fill_halos(&Ranks::SOLO, &mut stored);
        stored
    };
    let anchor = |&cell: &usize| {
        let holds = |&face: &usize| {
            faces.0[face].holds_pressure() && grid.touches(grid.position(cell), face)
        };
        2.0 * (0..6).filter(holds).count() as f64 / known.resistances[cell]
    };
    let neighbours = axial_neighbours(&numbering, faces);
    let links = Links::Axial { neighbours, resistances: stored(&known.resistances) };
    let graphs =
        Graph::hierarchy(&numbering, links, cells.iter().map(anchor).collect(), &Ranks::SOLO);
    let mut host = GraphHost::new(graphs.unwrap(), &Ranks::SOLO);
    *host.stored_mut(Array::Source) = stored(&known.sources());
    let iterations = host.solve(tolerance, 2000).unwrap().unwrap();
    let mut found = vec![0.0; grid.count()];
    own.zip(cells).for_each(|(at, cell)| found[cell] = host.stored(Array::Solution)[at]);
    (iterations, found)
}

#[test]
fn known_solutions_are_found_at_a_contrast_of_a_million() {
    for known in Known::examples().iter().filter(|known| known.grid.dimension > 1) {
        let (iterations, found) = solve(known, 1e-13);
        let error = known.largest_error(&found);
        println!("{:?}: {iterations} iterations, within {error:e}", known.grid.cells);
        assert!(error < 1e-6);
    }
}

#[test]
fn a_winding_channel_takes_hardly_more_iterations_as_it_gets_longer() {
    let [short, long] = [24, 96].map(|count| {
        // Thin walls, open at alternate ends, that lie within the blocks of every level.
        let winding = |[x, y, _]: [usize; 3]| f64::from(x % 3 != 1 || y == [0, 23][x / 3 % 2]);
        let known = Known::new([count, 24, 1], [Pressure, Wall, Wall, Wall, Wall, Wall], winding);
        let (iterations, found) = solve(&known, 1e-9);
        assert!(known.largest_error(&found) < 1e-6);
        iterations
    });
    // Without the V-cycle they would grow fourfold.
    assert!(long < 2 * short && long < 60, "{short}, then {long}");
}
