//! The flow rate and the pressure of each opening, from the sums over its face.

use std::collections::VecDeque;

use super::face::FaceSum;
use crate::case::{Case, Opening};
use crate::engine::{Coefficient, Problem};
use crate::error::Result;
use crate::formula::{Program, Separated};
use crate::model::{FaceKind, Grid};
use crate::physics::boundary::ramp;
use crate::ranks::Ranks;

/// What one of a face's cells counts for. Openings go by their index in the case.
#[derive(Clone, Copy)]
struct Share {
    /// The opening that its pressure belongs to, and with which weight.
    owner: u16,
    weight: f32,
    /// The nearest inlet or outlet. Half a cell inside the box, the flow has spread beyond its edge.
    nearest: u16,
}

/// A flow rate in lattice units, as a sum of factors in t.
struct ImposedFlow {
    factors: Program,
    flows: Vec<f64>,
}

/// Where a face that holds a pressure meets an inlet's. Half of what enters a cell there does so beyond its
/// centre, and leaves unseen.
struct Edge {
    /// Gives the flux along the axis of the inlet's face.
    inflow: Program,
    /// The sign with which that adds to the flow along the other's axis.
    sign: f64,
    /// This rank's fluid cells: each on the inlet's face, and the opening that it counts for.
    cells: Vec<(usize, u16)>,
}

pub struct OpeningMonitor {
    /// For each cell of each face that is not periodic.
    shares: [Vec<Share>; 6],
    /// For each opening, if its flow rate is known better than its cells show it.
    imposed: Vec<Option<ImposedFlow>>,
    edges: Vec<Edge>,
}

/// Spreads `nearest` from the cells that have one.
fn fill_nearest(plane: &Grid, nearest: &mut [Option<u16>]) {
    let mut front: VecDeque<_> =
        (0..nearest.len()).filter(|&cell| nearest[cell].is_some()).collect();
    while let Some(cell) = front.pop_front() {
        for (axis, step) in (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let mut position = plane.position(cell);
            position[axis] = position[axis].wrapping_add_signed(step);
            if position[axis] < plane.cells[axis] && nearest[plane.index(position)].is_none() {
                nearest[plane.index(position)] = nearest[cell];
                front.push_back(plane.index(position));
            }
        }
    }
}

/// How much an inlet lets through each cell of its face, at most 1. `None` if its pattern moves, or is zero.
fn passage(case: &Case, inlet: &Opening) -> Option<Vec<f64>> {
    let mut sizes = vec![0.0; case.grid.face(inlet.face).count()];
    for term in inlet.values.velocity[inlet.face / 2].separated()? {
        let pattern = inlet.evaluate(&case.grid, &term.in_space);
        sizes.iter_mut().zip(pattern).for_each(|(size, value)| *size += value.abs());
    }
    let largest = sizes.iter().copied().fold(0.0, f64::max);
    (largest > 0.0).then(|| sizes.into_iter().map(|size| size / largest).collect())
}

fn shares(case: &Case, face: usize) -> Vec<Share> {
    let plane = case.grid.face(face);
    let openings = || (0..).zip(&case.openings).filter(|(_, opening)| opening.face == face);
    let Some((first, _)) = openings().next() else { return Vec::new() };
    let mut shares = vec![Share { owner: first, weight: 1.0, nearest: first }; plane.count()];
    let mut nearest = vec![None; plane.count()];
    for (index, opening) in openings() {
        let place = opening.evaluate(&case.grid, &opening.place);
        for cell in (0..plane.count()).filter(|&cell| place[cell] != 0.0) {
            shares[cell].owner = index;
            nearest[cell] = opening.kind.is_open().then_some(index);
        }
    }
    fill_nearest(&plane, &mut nearest);
    for (index, inlet) in openings().filter(|(_, opening)| opening.kind == FaceKind::Inlet) {
        for (share, weight) in shares.iter_mut().zip(passage(case, inlet).unwrap_or_default()) {
            // Its edge may reach into a cell of a wall.
            let is_at_edge =
                weight > 0.0 && case.openings[usize::from(share.owner)].kind == FaceKind::Wall;
            if share.owner == index || is_at_edge {
                *share = Share { owner: index, weight: weight as f32, ..*share };
            }
        }
    }
    shares
        .iter_mut()
        .zip(nearest)
        .for_each(|(share, nearest)| share.nearest = nearest.unwrap_or(first));
    shares
}

fn imposed_flow(
    case: &Case,
    problem: &Problem,
    inlet: &Opening,
    ranks: &Ranks,
) -> Result<Option<ImposedFlow>> {
    let has_open_side =
        (0..6).any(|face| face / 2 != inlet.face / 2 && case.faces.0[face].is_open());
    // What moves in the first cells displaces some of the flow before their centres.
    let is_displaced =
        problem.suspension.is_some() || !problem.coefficients[Coefficient::DISPLACEMENT].is_zero();
    let is_plain =
        inlet.is_whole_face() && inlet.flow_rate.is_none() && !has_open_side && !is_displaced;
    let is_measured = inlet.kind != FaceKind::Inlet || is_plain;
    let Some(terms) = inlet.values.velocity[inlet.face / 2].separated().filter(|_| !is_measured)
    else {
        return Ok(None);
    };
    let grid = &case.grid;
    let plane = grid.face(inlet.face);
    let own = grid.cells_of(&ranks.layers(grid));
    let cells = grid.cells_inside(inlet.face, 0).enumerate();
    let cells = cells.filter(|&(_, cell)| own.contains(&cell) && problem.geometry.is_fluid(cell));
    let fluid = ranks.gather(cells.map(|(index, _)| index).collect::<Vec<_>>())?.concat();
    let flow = |term: &Separated| {
        let pattern = inlet.evaluate(grid, &term.in_space);
        fluid.iter().map(|&index| plane.ring(index) * pattern[index]).sum::<f64>() * problem.dt
            / grid.dx
    };
    Ok(Some(ImposedFlow {
        factors: Program::new(&plane, terms.iter().map(|term| &term.in_time)),
        flows: terms.iter().map(flow).collect(),
    }))
}

fn edges(problem: &Problem, shares: &[Vec<Share>; 6], ranks: &Ranks) -> Vec<Edge> {
    let Problem { grid, faces, geometry, face_values, .. } = problem;
    let own = grid.cells_of(&ranks.layers(grid));
    let inflow = |face: usize| &face_values[face].velocity[face / 2];
    let edge = |(inlet, outlet): (usize, usize)| {
        let at_outlet = |(index, cell): (usize, usize)| {
            let mut position = grid.position(cell);
            let counts =
                grid.touches(position, outlet) && own.contains(&cell) && geometry.is_fluid(cell);
            position[outlet / 2] = 0;
            counts.then(|| (index, shares[outlet][grid.face(outlet).index(position)].nearest))
        };
        Edge {
            inflow: Program::new(&grid.face(inlet), [inflow(inlet)]),
            sign: if inlet % 2 == outlet % 2 { -1.0 } else { 1.0 },
            cells: grid.cells_inside(inlet, 0).enumerate().filter_map(at_outlet).collect(),
        }
    };
    let pairs = (0..6).flat_map(|inlet| (0..6).map(move |outlet| (inlet, outlet)));
    let meet = |&(inlet, outlet): &(usize, usize)| {
        inlet / 2 != outlet / 2 && !inflow(inlet).is_zero() && faces.0[outlet].holds_pressure()
    };
    pairs.filter(meet).map(edge).collect()
}

impl OpeningMonitor {
    pub fn new(case: &Case, problem: &Problem, ranks: &Ranks) -> Result<Self> {
        let imposed =
            case.openings.iter().map(|opening| imposed_flow(case, problem, opening, ranks));
        let shares = std::array::from_fn(|face| shares(case, face));
        Ok(Self {
            edges: edges(problem, &shares, ranks),
            shares,
            imposed: imposed.collect::<Result<_>>()?,
        })
    }

    /// This rank's sums for each opening, before any part of a face is added.
    pub fn begin(&self, problem: &Problem, step: u64) -> Vec<FaceSum> {
        let mut sums = vec![FaceSum::default(); self.imposed.len()];
        let share = 0.5 * ramp(step, problem.ramp_steps);
        for Edge { inflow, sign, cells } in &self.edges {
            for &(index, opening) in cells {
                sums[usize::from(opening)].flux +=
                    share * sign * inflow.at_cell(index, step as f64 * problem.dt)[0];
            }
        }
        sums
    }

    /// Adds a part of a face's sums to those of its openings.
    pub fn add(&self, face: usize, index: usize, part: &FaceSum, sums: &mut [FaceSum]) {
        let Share { owner, weight, nearest } = self.shares[face][index];
        sums[usize::from(nearest)].flux += part.flux;
        sums[usize::from(owner)].pressure += f64::from(weight) * part.pressure;
        sums[usize::from(owner)].weight += f64::from(weight) * part.weight;
    }

    /// Along the axes, in lattice units. What an inlet's cells show beyond its flow rate has come from the
    /// outlets on its face.
    pub fn flow_rates(
        &self,
        case: &Case,
        problem: &Problem,
        step: u64,
        sums: &[FaceSum],
    ) -> Vec<f64> {
        let now = |imposed: &ImposedFlow| {
            let factors = imposed.factors.at_cell(0, step as f64 * problem.dt);
            let flow: f64 =
                factors.iter().zip(&imposed.flows).map(|(factor, flow)| factor * flow).sum();
            ramp(step, problem.ramp_steps) * flow
        };
        let mut rates: Vec<_> = case
            .openings
            .iter()
            .zip(sums)
            .zip(&self.imposed)
            .map(|((opening, sum), imposed)| match imposed {
                Some(imposed) => now(imposed),
                None if opening.kind.is_open() => sum.flux,
                None => 0.0,
            })
            .collect();
        for face in (0..6).filter(|&face| case.faces.0[face] == FaceKind::Mixed) {
            let own = || (0..sums.len()).filter(|&index| case.openings[index].face == face);
            let outlets = || own().filter(|&index| case.openings[index].kind.holds_pressure());
            let surplus: f64 = own().map(|index| sums[index].flux - rates[index]).sum();
            let all: f64 = outlets().map(|index| sums[index].flux.abs()).sum();
            for index in outlets().filter(|_| all > 0.0) {
                rates[index] += surplus * sums[index].flux.abs() / all;
            }
        }
        rates
    }
}
