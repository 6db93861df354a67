//! Problems whose solutions are known, since their sources are made from them by a plain loop.

use super::*;
use crate::model::FaceKind::{self, Inlet, Mirror, Periodic, Pressure, Slip, Wall};
use crate::model::{Faces, Grid, Real};
use crate::ranks::Ranks;

/// A number between 0 and 1 that jumps from one position to the next.
fn scatter([x, y, z]: [usize; 3]) -> f64 {
    (43_758.545 * (12.9898 * x as f64 + 78.233 * y as f64 + 37.719 * z as f64).sin()).abs().fract()
}

pub struct Known {
    pub grid: Grid,
    pub faces: Faces,
    pub resistances: Vec<f64>,
    pub solution: Vec<f64>,
}

impl Known {
    pub fn new(cells: [usize; 3], kinds: [FaceKind; 6], resistance: fn([usize; 3]) -> f64) -> Self {
        let dimension = cells.iter().rposition(|&count| count > 1).unwrap() + 1;
        let grid =
            Grid { dimension, cells, dx: 1.0, origin: glam::DVec3::ZERO, outer_radius: None };
        let positions = || (0..grid.count()).map(|cell| grid.position(cell));
        let wave = |[x, y, z]: [usize; 3]| (5.0 * (x + y + z) as f64 / cells[0] as f64).sin();
        Self {
            grid,
            faces: Faces(kinds),
            resistances: positions().map(resistance).collect(),
            solution: positions().map(|at| wave(at) + 0.1 * scatter(at)).collect(),
        }
    }

    /// Odd sizes, each kind of face, solids, and contrasts of a million.
    pub fn examples() -> [Self; 4] {
        let blocks = |[x, y, z]: [usize; 3]| 1e6f64.powf(scatter([x / 5, y / 5, z / 5]).round());
        let with_rods = |[x, y, z]: [usize; 3]| match (x % 7 < 2 && y % 5 < 2, z == 9) {
            (true, _) => 0.0,
            (false, is_membrane) => 1.0 + 1e6 * f64::from(is_membrane),
        };
        let rough = |position| 1e6f64.powf(scatter(position));
        [
            Self::new(
                [301, 1, 1],
                [Inlet, Pressure, Periodic, Periodic, Periodic, Periodic],
                rough,
            ),
            Self::new([67, 45, 1], [Periodic, Periodic, Mirror, Wall, Periodic, Periodic], blocks),
            Self::new([35, 21, 50], [Slip, Wall, Periodic, Periodic, Inlet, Pressure], with_rods),
            Self::new([19, 22, 13], [Pressure, Pressure, Wall, Wall, Periodic, Periodic], rough),
        ]
    }

    /// The flow out of each cell.
    pub fn sources(&self) -> Vec<f64> {
        let through = |cell: usize, face: usize| {
            let axis = face / 2;
            let mut position = self.grid.position(cell);
            let count = self.grid.cells[axis];
            let own = self.resistances[cell];
            if position[axis] == face % 2 * (count - 1) && self.faces.0[face] != Periodic {
                let is_held = matches!(self.faces.0[face], Pressure | Mirror);
                return f64::from(is_held) * 2.0 * self.solution[cell] / own;
            }
            position[axis] = (position[axis] + [count - 1, 1][face % 2]) % count;
            let other = self.grid.index(position);
            let fall = self.solution[cell] - self.solution[other];
            f64::from(self.resistances[other] > 0.0) * 2.0 * fall / (own + self.resistances[other])
        };
        let outflow = |cell: usize| match self.resistances[cell] > 0.0 {
            true => (0..2 * self.grid.dimension).map(|face| through(cell, face)).sum(),
            false => 0.0,
        };
        (0..self.grid.count()).map(outflow).collect()
    }

    fn differences<'a>(&'a self, found: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let in_fluid = (0..found.len()).filter(|&cell| self.resistances[cell] > 0.0);
        in_fluid.map(|cell| found[cell] - self.solution[cell])
    }

    pub fn largest_error(&self, found: &[f64]) -> f64 {
        assert!(found.len() == self.grid.count() && found.iter().all(|value| value.is_finite()));
        self.differences(found).map(f64::abs).fold(0.0, f64::max)
    }

    /// The iterations, and the solution.
    fn solve<T: Real>(&self, tolerance: f64) -> (Option<usize>, Vec<f64>) {
        let mut host = Host::<T>::new(&self.grid, &self.faces, &Ranks::SOLO);
        let arrays = host.own_mut([Array::Scratch, Array::Source]);
        for (array, values) in arrays.into_iter().zip([&self.resistances, &self.sources()]) {
            array.iter_mut().zip(values).for_each(|(out, &value)| *out = T::rounded(value));
        }
        host.assemble(self.grid.dimension).unwrap();
        let iterations = host.solve(tolerance, 2000).unwrap();
        (iterations, host.own(Array::Solution).iter().map(|&value| value.into()).collect())
    }
}

#[test]
fn known_solutions_are_found_at_a_contrast_of_a_million() {
    for known in Known::examples() {
        // The tolerance is for the energy, in which a weak link hides a thousand times the error.
        let (iterations, found) = known.solve::<f64>(1e-13);
        let error = known.largest_error(&found);
        println!("{:?}: {iterations:?} iterations, within {error:e}", known.grid.cells);
        assert!(iterations.is_some() && error < 1e-6);
    }
}

#[test]
fn a_closed_box_is_solved_up_to_a_constant() {
    for kinds in [[Wall; 6], [Periodic; 6]] {
        let known = Known::new([20, 17, 9], kinds, |position| 1.0 + 99.0 * scatter(position));
        let (iterations, found) = known.solve::<f64>(1e-9);
        let offset = known.differences(&found).next().unwrap();
        assert!(iterations.is_some());
        assert!(known.differences(&found).all(|difference| (difference - offset).abs() < 1e-6));
    }
}

#[test]
fn the_iterations_hardly_grow_with_the_grid() {
    let [coarse, fine] = [16, 96].map(|count| {
        let known = Known::new([count; 3], [Inlet, Pressure, Wall, Wall, Wall, Wall], |_| 1.0);
        let (iterations, found) = known.solve::<f32>(1e-5);
        assert!(known.largest_error(&found) < 1e-3);
        iterations.unwrap()
    });
    // Without the V-cycle they would grow sixfold.
    assert!(fine < 2 * coarse && fine <= 12, "{coarse}, then {fine}");
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let known = &Known::examples()[2];
    let [one, two, five] = [1, 2, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| known.solve::<f32>(1e-3))
    });
    assert!(one.0.is_some() && one == two && one == five);
}
