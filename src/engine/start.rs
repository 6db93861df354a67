//! The populations at step 0, computed in f64 for either engine.

use std::cell::Cell;
use std::ops::Range;

use rayon::prelude::*;

use super::{Channel, Engine, Problem};
use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::kernel::drag::Bed;
use crate::kernel::porosity_gradient::porosity_gradient;
use crate::kernel::quadrature::quadrature;
use crate::kernel::{Links, Populations, Vector, balanced, bukreev};
use crate::model::{MAX_Q, Scheme, Stencil, with_stencil};

/// Loads the state that has a given lattice velocity and pressure.
pub fn start(
    engine: &mut dyn Engine,
    problem: &Problem,
    velocity: &[Formula; 3],
    pressure: &Formula,
) -> Result<()> {
    let channels: Vec<_> = Channel::all().map(|channel| problem.medium.initial(channel)).collect();
    let program = Program::new(&problem.grid, channels.iter().chain(velocity).chain([pressure]));
    let void_fraction = Program::new(&problem.grid, &channels[..1]);
    let stirring = &channels[Channel::DISPLACEMENT.0..Channel::INVERSE_LENGTH.0];
    let moving = channels[Channel::SOLID_VELOCITY.0..][..3].iter().chain(velocity);
    let is_still = stirring.iter().chain(moving).chain([pressure]).all(Formula::is_zero);
    let q = problem.lattice.q();
    engine.load(0, &mut |cells| {
        let mut populations = vec![0.0; cells.len() * q];
        if is_still && problem.scheme == Scheme::Balanced {
            return Ok(populations);
        }
        let around = Neighbourhood::new(problem, &void_fraction, &cells);
        let values = program.at_time(0.0).values(cells.clone());
        populations.par_chunks_mut(q).enumerate().for_each(|(offset, out)| {
            let value = |channel: Channel| values[channel.0][offset];
            if value(Channel::VOID_FRACTION) > 0.0 {
                let cell = cells.start + offset;
                with_stencil!(problem.lattice, L => at_cell::<L>(&around, cell, value, out));
            }
        });
        Ok(populations)
    })
}

/// The void fraction in a run of cells and in the layers on both sides of it.
struct Neighbourhood<'a> {
    problem: &'a Problem,
    runs: Vec<(usize, Vec<f64>)>,
}

impl<'a> Neighbourhood<'a> {
    fn new(problem: &'a Problem, void_fraction: &Program, cells: &Range<usize>) -> Self {
        let (count, layer) = (problem.grid.count(), problem.grid.layer_cells());
        let (first, end) = (cells.start / layer * layer, cells.end.div_ceil(layer) * layer);
        let (before, after) = ((first + count - layer) % count, end % count);
        let instant = void_fraction.at_time(0.0);
        let runs = [first..end, before..before + layer, after..after + layer];
        let runs = runs.map(|run| (run.start, instant.values(run).swap_remove(0))).into();
        Self { problem, runs }
    }

    /// φ where the population with velocity `c` comes from, unless that is a face or a solid.
    fn behind(&self, position: [usize; 3], c: [i32; 3]) -> Option<f64> {
        let Problem { grid, faces, .. } = self.problem;
        let cell = grid.index(faces.source(grid, position, c)?.0);
        let phi =
            self.runs.iter().find_map(|(first, values)| values.get(cell.checked_sub(*first)?));
        phi.copied().filter(|&phi| phi > 0.0)
    }
}

/// The links of a cell into which nothing has streamed yet.
struct Fresh<'a> {
    jumps: Populations<f64>,
    populations: &'a [Cell<f64>],
}

impl Links<f64> for Fresh<'_> {
    fn arrived(&self, i: usize) -> f64 {
        self.populations[i].get()
    }

    fn jump(&self, i: usize) -> f64 {
        self.jumps[i]
    }

    fn send(&self, i: usize, value: f64) {
        self.populations[i].set(value);
    }
}

fn at_cell<L: Stencil>(
    around: &Neighbourhood,
    cell: usize,
    value: impl Fn(Channel) -> f64,
    out: &mut [f64],
) {
    let (problem, position) = (around.problem, around.problem.grid.position(cell));
    let vector = |first: Channel| Vector([0, 1, 2].map(|axis| value(first.axis(axis))));
    let (velocity, pressure) =
        (vector(Channel(Channel::COUNT)), value(Channel(Channel::COUNT + 3)));
    let phi = value(Channel::VOID_FRACTION);
    let force = vector(Channel::FORCE) + vector(Channel::ACCELERATION) * phi;
    let neighbour = |c: [i32; 3]| around.behind(position, c).unwrap_or(phi);
    let mut links =
        Fresh { jumps: [0.0; MAX_Q], populations: Cell::from_mut(out).as_slice_of_cells() };
    if problem.scheme != Scheme::Balanced {
        let along = |sign: i32| Vector([[sign, 0, 0], [0, sign, 0], [0, 0, sign]].map(neighbour));
        let medium = bukreev::Medium {
            quadrature: quadrature(problem.quadrature_weight, phi, along(1), along(-1)),
            quadrature_drop: 0.0,
            gradient: porosity_gradient(along(1), along(-1)),
            force,
        };
        return medium.start::<L>(&links, velocity, pressure);
    }
    for (jump, &c) in links.jumps.iter_mut().zip(&L::VELOCITY).take(L::Q) {
        *jump = phi - neighbour(c);
    }
    let bed = problem.drag.map(|model| Bed {
        model,
        viscosity: problem.relaxation.viscosity(),
        inverse_length: value(Channel::INVERSE_LENGTH),
        forchheimer: value(Channel::FORCHHEIMER),
        solid_velocity: Some(vector(Channel::SOLID_VELOCITY)),
    });
    let displacement = Some(value(Channel::DISPLACEMENT));
    balanced::Medium { phi, displacement, force, bed }.start::<L>(&links, velocity, pressure);
}
