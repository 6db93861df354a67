//! The fields at a point, from the cells around it.

use glam::{DVec3, IVec3};
use serde::{Deserialize, Serialize};

use super::derived::converter;
use super::fit::{self, REACH};
use super::reading::ProbeReading;
use crate::engine::Problem;
use crate::error::Result;
use crate::fields::{CellValues, Field, FieldSet};
use crate::model::Units;
use crate::ranks::Ranks;
use crate::setup::sample;

struct Weighted {
    cell: usize,
    weight: f64,
}

/// With those of its cells that hold fluid and belong to this rank.
pub struct Probe(Vec<Weighted>);

/// Over some of a probe's cells.
#[derive(Serialize, Deserialize)]
pub struct ProbeSum {
    /// For each column of the solved fields.
    weighted: Vec<f64>,
    weight: f64,
}

/// The weights are multilinear. Within half a cell of a face that is not periodic, the value is that of
/// the outermost centre. `place` is in cells from the first centre.
fn corners(Problem { grid, faces, .. }: &Problem, place: DVec3) -> Vec<Weighted> {
    let corner = |corner: usize| {
        let mut position = [0; 3];
        let mut weight = 1.0;
        for axis in 0..grid.dimension {
            let count = grid.cells[axis] as f64;
            let cell = place[axis].floor() + (corner >> axis & 1) as f64;
            weight *= 1.0 - (place[axis] - cell).abs();
            position[axis] = match faces.is_periodic(axis) {
                true => cell.rem_euclid(count) as usize,
                false => cell.clamp(0.0, count - 1.0) as usize,
            };
        }
        Weighted { cell: grid.index(position), weight }
    };
    (0..1 << grid.dimension).map(corner).collect()
}

/// A cell within the reach of a fit. Its position may lie in a periodic copy of the box.
#[derive(Clone, Copy)]
struct Nearby {
    position: IVec3,
    cell: usize,
}

/// The nearest first.
fn nearby(Problem { grid, faces, .. }: &Problem, place: DVec3) -> Vec<Nearby> {
    let cells = IVec3::from(grid.cells.map(|count| count as i32));
    let [xs, ys, zs] = [0, 1, 2].map(|axis| {
        let reach = if axis < grid.dimension { REACH } else { 0.0 };
        let all = (place[axis] - reach).ceil() as i32..=(place[axis] + reach) as i32;
        all.filter(|at| faces.is_periodic(axis) || (0..cells[axis]).contains(at))
            .collect::<Vec<_>>()
    });
    let mut all = Vec::new();
    for (&y, &z) in ys.iter().flat_map(|y| zs.iter().map(move |z| (y, z))) {
        all.extend(xs.iter().map(|&x| IVec3::new(x, y, z)).map(|position| Nearby {
            position,
            cell: grid.index(position.rem_euclid(cells).to_array().map(|at| at as usize)),
        }));
    }
    let distance = |near: &Nearby| place.distance(near.position.as_dvec3());
    all.retain(|near| distance(near) < REACH);
    all.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    all
}

/// Beside a solid, a fit to the fluid on the probe's own side of it. `None` if no corner is solid, or that
/// fluid is too little.
fn fitted(problem: &Problem, place: DVec3, ranks: &Ranks) -> Result<Option<Vec<Weighted>>> {
    let mut others = nearby(problem, place);
    let mut cells: Vec<_> = others.iter().map(|near| near.cell).collect();
    cells.sort_unstable();
    cells.dedup();
    let solid = sample::at_cells(&problem.grid, ranks, &[problem.geometry.solid()], &cells, 0.0)?;
    let is_solid = |cell: usize| cells.binary_search(&cell).is_ok_and(|at| solid[at][0] != 0.0);
    if !corners(problem, place).iter().any(|corner| corner.weight > 0.0 && is_solid(corner.cell)) {
        return Ok(None);
    }
    others.retain(|near| !is_solid(near.cell));
    let mut reached: Vec<_> = others.drain(..others.len().min(1)).collect();
    let mut visited = 0;
    while let Some(&Nearby { position, .. }) = reached.get(visited) {
        reached.extend(others.extract_if(.., |near| near.position.distance_squared(position) == 1));
        visited += 1;
    }
    let offsets: Vec<_> = reached.iter().map(|near| near.position.as_dvec3() - place).collect();
    Ok(fit::weights(&offsets, problem.grid.dimension).map(|weights| {
        reached
            .iter()
            .zip(weights)
            .map(|(near, weight)| Weighted { cell: near.cell, weight })
            .collect()
    }))
}

impl Probe {
    pub fn new(problem: &Problem, point: DVec3, ranks: &Ranks) -> Result<Self> {
        let Problem { grid, geometry, .. } = problem;
        let mut place = (point - grid.origin) / grid.dx - 0.5;
        (grid.dimension..3).for_each(|axis| place[axis] = 0.0);
        let fitted = if geometry.has_solids() { fitted(problem, place, ranks)? } else { None };
        let mut cells = fitted.unwrap_or_else(|| corners(problem, place));
        let own = grid.cells_of(&ranks.layers(grid));
        cells.retain(|near| own.contains(&near.cell) && geometry.is_fluid(near.cell));
        Ok(Self(cells))
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|near| near.cell)
    }

    /// Each of those with its weight.
    pub fn weights(&self) -> Vec<(usize, f64)> {
        self.0.iter().map(|near| (near.cell, near.weight)).collect()
    }

    pub fn sum<'a>(&self, values_in: impl Fn(usize) -> CellValues<'a>) -> ProbeSum {
        let mut sum = ProbeSum::default();
        for &Weighted { cell, weight } in &self.0 {
            let values = FieldSet::solved().iter().flat_map(|field| values_in(cell).get(field));
            sum.weighted.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            sum.weight += weight;
        }
        sum
    }
}

impl Default for ProbeSum {
    fn default() -> Self {
        Self { weighted: vec![0.0; FieldSet::solved().width()], weight: 0.0 }
    }
}

impl ProbeSum {
    pub fn merge(&mut self, other: &Self) {
        self.weighted.iter_mut().zip(&other.weighted).for_each(|(sum, part)| *sum += part);
        self.weight += other.weight;
    }

    /// Without a fit, a solid corner counts as zero for a field that vanishes at walls, and is left out for the others.
    pub fn reading(&self, dimension: usize, units: &Units, reference: f64) -> ProbeReading {
        let fields = FieldSet::solved();
        let of_field = |field: Field| {
            let weight = if field.vanishes_at_walls() { 1.0 } else { self.weight };
            let sums = self.weighted[fields.columns(field)].iter().take(dimension);
            (field, sums.map(|sum| sum / weight).map(converter(field, units, reference)).collect())
        };
        ProbeReading(fields.iter().map(of_field).collect(), Default::default())
    }
}
