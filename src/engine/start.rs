//! The populations at step 0, computed in f64 for either engine.

use std::cell::Cell;
use std::ops::Range;

use glam::{DVec3, IVec3};
use rayon::prelude::*;

use super::darcy::DarcyFlow;
use super::{CellCoefficients, Coefficient, CoefficientProgram, Coefficients, Engine, Problem};
use crate::error::Result;
use crate::fields::{Field, FieldSet, FieldValues};
use crate::formula::{Formula, Program};
use crate::geometry::Directions;
use crate::model::{MAX_Q, Scheme, Stencil, with_stencil};
use crate::physics::correction::split_pressure;
use crate::physics::drag::Bed;
use crate::physics::porosity_gradient::porosity_gradient;
use crate::physics::quadrature::quadrature;
use crate::physics::{Links, Vector, balanced, bukreev};

/// The flow at step 0, in lattice units.
pub enum Start {
    Given { velocity: [Formula; 3], pressure: Formula },
    Darcy(Box<DarcyFlow>),
}

/// A change of the flow in a cell.
pub struct Shift {
    pub velocity: DVec3,
    pub pressure: f64,
    pub drag: DVec3,
}

/// What may change the state of a run of cells before it is loaded.
type Amendment<'a> = dyn Fn(Range<usize>, &mut FieldValues) + 'a;

fn load(
    engine: &mut dyn Engine,
    problem: &Problem,
    start: &Start,
    amend: &Amendment,
) -> Result<()> {
    match start {
        Start::Given { velocity, pressure } => {
            load_given(engine, problem, velocity, pressure, amend)
        }
        Start::Darcy(flow) => engine.load(0, &mut |cells| {
            let mut state = flow.state(problem, cells.clone());
            amend(cells, &mut state);
            Ok(state)
        }),
    }
}

pub fn start(engine: &mut dyn Engine, problem: &Problem, start: &Start) -> Result<()> {
    load(engine, problem, start, &|_, _| {})
}

/// From a flow that differs from `start` by a shift in each cell.
pub fn start_shifted(
    engine: &mut dyn Engine,
    problem: &Problem,
    start: &Start,
    shift: &dyn Fn(usize) -> Shift,
) -> Result<()> {
    let program = CoefficientProgram::new(&problem.grid, &problem.coefficients);
    let fields = problem.state();
    let directions = || problem.lattice.velocities().iter().zip(problem.lattice.weights());
    load(engine, problem, start, &|cells, state| {
        let coefficients = program.in_run(cells.clone());
        for (offset, values) in state.cells_mut().enumerate() {
            let phi = coefficients(offset).scalar(Coefficient::VOID_FRACTION);
            let Shift { velocity, mut pressure, drag } = shift(cells.start + offset);
            if phi == 0.0 {
                continue;
            } else if problem.is_corrected {
                let carried = &mut values[fields.columns(Field::CarriedPressure).start];
                [*carried, pressure] = split_pressure(*carried + pressure);
            }
            let momentum = phi * velocity - 0.5 * drag;
            for (population, (&c, weight)) in
                values[fields.columns(Field::Populations)].iter_mut().zip(directions())
            {
                *population +=
                    weight * (phi * pressure + 3.0 * IVec3::from(c).as_dvec3().dot(momentum));
            }
        }
    })
}

fn load_given(
    engine: &mut dyn Engine,
    problem: &Problem,
    velocity: &[Formula; 3],
    pressure: &Formula,
    amend: &Amendment,
) -> Result<()> {
    let given = &problem.coefficients;
    let coefficient_program = CoefficientProgram::new(&problem.grid, given);
    let flow_program = Program::new(&problem.grid, velocity.iter().chain([pressure]));
    let mut window = VoidWindow::new(problem, &given.initial(Coefficient::VOID_FRACTION));
    let drives = Coefficients::drives().map(|coefficient| &given[coefficient]);
    let is_still = drives.chain(velocity).chain([pressure]).all(Formula::is_zero);
    let is_uniform = given[Coefficient::VOID_FRACTION].constant().is_some();
    let fields = problem.state();
    let per_cell = fields.width();
    engine.load(0, &mut |cells| {
        let mut state = FieldValues::zeros(fields, cells.len());
        if is_still && problem.scheme == Scheme::Balanced {
            amend(cells, &mut state);
            return Ok(state);
        }
        window.cover(&cells);
        let coefficients = coefficient_program.in_run(cells.clone());
        let flow = flow_program.at_time(0.0).values(cells.clone());
        let nx = problem.grid.cells[0];
        state.numbers_mut().par_chunks_mut(per_cell * nx).enumerate().for_each(|(row, numbers)| {
            let [_, y, z] = problem.grid.position(cells.start + row * nx);
            // A wall only hides the φ behind it.
            let walls = if is_uniform { Vec::new() } else { problem.wall_links([y, z]).of_cells };
            let is_fluid = problem.geometry.row(y, z);
            for (x, out) in numbers.chunks_mut(per_cell).enumerate().filter(|&(x, _)| is_fluid[x]) {
                let offset = row * nx + x;
                let cell = StartingCell {
                    position: [x, y, z],
                    walls: walls.get(x).copied().unwrap_or_default(),
                    coefficients: coefficients(offset),
                    velocity: Vector([0, 1, 2].map(|axis| flow[axis][offset])),
                    pressure: flow[3][offset],
                };
                with_stencil!(problem.lattice, L => at_cell::<L>(&window, &cell, &fields, out));
            }
        });
        amend(cells, &mut state);
        Ok(state)
    })
}

/// The void fraction in some layers and in the one on each side of them. It moves through the grid,
/// so that each layer is evaluated once.
struct VoidWindow<'a> {
    problem: &'a Problem,
    program: Program,
    /// Counted from one, so that 0 is the layer before the grid's first.
    layers: Range<usize>,
    values: Vec<f64>,
}

impl<'a> VoidWindow<'a> {
    fn new(problem: &'a Problem, void_fraction: &Formula) -> Self {
        let program = Program::new(&problem.grid, [void_fraction]);
        Self { problem, program, layers: 0..0, values: Vec::new() }
    }

    fn cover(&mut self, cells: &Range<usize>) {
        let grid = &self.problem.grid;
        let size = self.problem.grid.layer_cells();
        let wanted = cells.start / size..cells.end.div_ceil(size) + 2;
        if !self.layers.contains(&wanted.start) {
            self.layers = wanted.start..wanted.start;
            self.values = Vec::new();
        }
        self.values.drain(..(wanted.start - self.layers.start) * size);
        let instant = self.program.at_time(0.0);
        for layer in self.layers.end..wanted.end {
            let layer = (layer + grid.layers() - 1) % grid.layers();
            instant.stream(grid.cells_of(&(layer..layer + 1)), &mut |_, _, values| {
                self.values.extend_from_slice(values)
            });
        }
        self.layers = wanted.start..wanted.end.max(self.layers.end);
    }

    /// φ in a cell, and where each of its populations comes from. A face or a solid counts as the
    /// cell itself.
    fn around<L: Stencil>(&self, position: [usize; 3]) -> [f64; MAX_Q] {
        let Problem { grid, faces, .. } = self.problem;
        let size = grid.layer_cells();
        let [nx, ny, _] = grid.cells.map(|count| count as isize);
        let here = grid.index(position) + size - self.layers.start * size;
        let is_inside = (0..L::D).all(|axis| (2..grid.cells[axis]).contains(&(position[axis] + 1)));
        let mut around = [self.values[here]; MAX_Q];
        for (phi, &c) in around.iter_mut().zip(&L::VELOCITY).take(L::Q) {
            let mut offset = c.map(|part| -part as isize);
            if !is_inside {
                let Some((source, leaving)) = faces.source(grid, position, c) else { continue };
                // The window has already wrapped the layers around.
                offset = [0, 1, 2].map(|axis| {
                    match axis == grid.layer_axis() && leaving[axis] == c[axis] {
                        true => offset[axis],
                        false => source[axis] as isize - position[axis] as isize,
                    }
                });
            }
            let there = self.values
                [here.wrapping_add_signed(offset[0] + nx * (offset[1] + ny * offset[2]))];
            *phi = if there > 0.0 { there } else { *phi };
        }
        around
    }
}

/// The links of a cell into which nothing has streamed yet.
struct Fresh<'a> {
    around: [f64; MAX_Q],
    populations: &'a [Cell<f64>],
}

impl Links<f64> for Fresh<'_> {
    fn arrived(&self, i: usize) -> f64 {
        self.populations[i].get()
    }

    fn here(&self) -> f64 {
        self.around[0]
    }

    fn behind(&self, i: usize) -> f64 {
        self.around[i]
    }

    fn send(&self, i: usize, value: f64) {
        self.populations[i].set(value);
    }
}

struct StartingCell {
    position: [usize; 3],
    walls: Directions,
    coefficients: CellCoefficients,
    velocity: Vector<f64>,
    pressure: f64,
}

fn at_cell<L: Stencil>(
    window: &VoidWindow,
    cell: &StartingCell,
    fields: &FieldSet,
    out: &mut [f64],
) {
    let StartingCell { position, walls, ref coefficients, velocity, mut pressure } = *cell;
    let problem = window.problem;
    let mut around = window.around::<L>(position);
    let phi = around[0];
    walls.iter().for_each(|i| around[i] = phi);
    if phi <= 0.0 {
        return;
    }
    let vector = |coefficient: Coefficient| Vector(coefficients.vector(coefficient).into());
    if problem.is_corrected {
        [out[fields.columns(Field::CarriedPressure).start], pressure] = split_pressure(pressure);
    }
    let force = vector(Coefficient::FORCE) + vector(Coefficient::ACCELERATION) * phi;
    let populations = &mut out[fields.columns(Field::Populations)];
    let links = Fresh { around, populations: Cell::from_mut(populations).as_slice_of_cells() };
    if problem.scheme != Scheme::Balanced {
        let along = |sign: i32| {
            let directions = [[sign, 0, 0], [0, sign, 0], [0, 0, sign]];
            Vector(directions.map(|c| around[problem.lattice.direction(c)]))
        };
        let cell = bukreev::BukreevCell {
            quadrature: quadrature(problem.quadrature_weight, phi, along(1), along(-1)),
            quadrature_drop: 0.0,
            gradient: porosity_gradient(along(1), along(-1)),
            force,
        };
        return cell.start::<L>(&links, velocity, pressure);
    }
    let bed = problem.drag.map(|model| Bed {
        solid_velocity: Some(vector(Coefficient::SOLID_VELOCITY)),
        ..coefficients.bed(model, problem.relaxation.viscosity())
    });
    let displacement = Some(coefficients.scalar(Coefficient::DISPLACEMENT));
    balanced::BalancedCell { phi, displacement, force, bed, openness: 1.0, jump_share: 1.0 }
        .start::<L>(&problem.relaxation, &links, velocity, pressure);
    for (i, population) in links.populations.iter().enumerate() {
        let lag =
            problem.ring_lag(problem.grid.index(position), L::VELOCITY[i], phi, velocity.0[0]);
        population.set(population.get() - L::WEIGHT[i] * lag);
    }
}
