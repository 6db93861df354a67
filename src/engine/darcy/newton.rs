//! Finds the Darcy flow by finite volumes, with Newton's method for the drag.
//!
//! With p = P/3, a link carries the flux (2 (p′ − p) + f + f′)/(R + R′), where R is a cell's
//! resistance and f the acceleration that drives its fluid. It is found in f64 for either engine.

use glam::DVec3;
use rayon::prelude::*;

use super::{DarcyFlow, Friction};
use crate::engine::face_values::Imposed;
use crate::engine::{CellCoefficients, Coefficient, CoefficientProgram, Problem, added_rates};
use crate::error::Result;

use crate::physics::boundary::ramp;

use crate::model::FaceKind;
use crate::multigrid::{Array, Host, Multigrid};
use crate::ranks::Ranks;

/// Of each of Newton's steps. The next one makes up for it.
const TOLERANCE: f64 = 1e-3;
const MOST_ITERATIONS: usize = 1000;
const MOST_STEPS: usize = 30;
/// The change of the flow in a step, and the mass that a cell may gain, over the largest flux.
const SETTLED: f64 = 1e-4;
/// A start that is no closer than this would do more harm than good.
const USABLE: f64 = 0.05;

/// A cell, with its drag made linear. All is zero in a solid.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Linear {
    pub phi: f64,
    /// The drag's part of the resistance.
    pub of_drag: f64,
    resistance: f64,
    /// What a directed bed adds to both, along each axis.
    pub directed: DVec3,
    pub drive: DVec3,
    /// The part of the drive that is not the drag's.
    pub pull: DVec3,
    pub displacement: f64,
}

impl Linear {
    fn resistance_along(&self, axis: usize) -> f64 {
        self.resistance + self.directed[axis]
    }
}

/// What drives the flow that is looked for.
#[derive(Clone, Copy, PartialEq)]
enum Forcing {
    /// The case, with the drag taken at the speed that is expected.
    Expected,
    /// The case, with the drag along its tangent at the present flow.
    Tangent,
    /// Only the impulse that has set the present flow in motion.
    Impulse,
}

/// What passes the faces of a cell.
#[derive(Default)]
struct FluxBalance {
    /// Per axis, the mean of the fluxes through the two faces, and their difference.
    flux: DVec3,
    flux_growth: DVec3,
    /// Of mass.
    gain: f64,
}

pub struct Newton<'a> {
    problem: &'a Problem,
    friction: Friction,
    ranks: &'a Ranks,
    multigrid: Host<f64>,
    forcing: Forcing,
    flow: DarcyFlow,
}

impl<'a> Newton<'a> {
    pub fn new(problem: &'a Problem, friction: Friction, ranks: &'a Ranks) -> Self {
        let multigrid = problem.multigrid(ranks);
        let level = multigrid.levels()[0].clone();
        let at_the_start = |face: usize| {
            let share = if problem.is_corrected { ramp(0, problem.ramp_steps) } else { 1.0 };
            let mut table = problem.face_table(face, 0);
            table
                .iter_mut()
                .for_each(|cell| cell.velocity = cell.velocity.map(|part| share * part));
            table
        };
        let flow = DarcyFlow {
            face_tables: std::array::from_fn(at_the_start),
            cells: bytemuck::zeroed_vec(level.stored_cells()),
            pressures: vec![0.0; level.stored_cells()],
            velocities: vec![DVec3::ZERO; level.stored(&level.layers).len()],
            flux_growths: Vec::new(),
            level,
        };
        Self { problem, friction, ranks, multigrid, forcing: Forcing::Expected, flow }
    }

    /// Solves until the flow has settled, with the drag along its tangent from the second time on, or
    /// else as it is at the expected speed. Tells whether the flow is of use.
    fn iterate(&mut self, follows_the_drag: bool) -> Result<bool> {
        let mut distance = f64::INFINITY;
        for step in 0..MOST_STEPS {
            if step == 0 || follows_the_drag {
                self.linearise(if step == 0 { Forcing::Expected } else { Forcing::Tangent });
            }
            if !self.solve()? {
                return Ok(false);
            }
            distance = self.update_velocities()?;
            if distance < SETTLED {
                break;
            }
        }
        Ok(distance < USABLE)
    }

    pub fn run_linear(mut self) -> Result<Option<DarcyFlow>> {
        Ok(self.iterate(false)?.then_some(self.flow))
    }

    pub fn run(mut self) -> Result<Option<DarcyFlow>> {
        if !self.iterate(true)? {
            return Ok(None);
        }
        self.flow.flux_growths =
            self.balances().map(|balance| balance.flux_growth.as_vec3()).collect();
        if let Friction::Impulsive = self.friction {
            // The pressure also holds the impulse, which is over when the run begins.
            self.forcing = Forcing::Impulse;
            if !self.solve()? {
                return Ok(None);
            }
        }
        Ok(Some(self.flow))
    }

    fn linearise(&mut self, forcing: Forcing) {
        let problem = self.problem;
        let own = self.flow.level.stored(&self.flow.level.layers);
        let program = CoefficientProgram::new(&problem.grid, &problem.coefficients);
        let first = problem.grid.cells_of(&self.flow.level.layers).start;
        let friction = self.friction;
        const RUN: usize = 4096;
        let runs =
            self.flow.cells[own].par_chunks_mut(RUN).zip(self.flow.velocities.par_chunks(RUN));
        runs.enumerate().for_each(|(run, (cells, velocities))| {
            let start = first + run * RUN;
            let coefficients = program.in_run(start..start + cells.len());
            for (offset, (cell, &velocity)) in cells.iter_mut().zip(velocities).enumerate() {
                *cell = linear(problem, &coefficients(offset), velocity, friction, forcing);
            }
        });
        self.flow.level.fill_halos(self.ranks, &mut self.flow.cells);
        self.forcing = forcing;
    }

    /// How much of the flux between two cells counts. Of an impulse, that is the inertia's part.
    fn share(&self, one: &Linear, other: &Linear, axis: usize) -> f64 {
        match self.forcing {
            Forcing::Impulse => {
                let directed = one.directed[axis] + other.directed[axis];
                1.0 - (one.of_drag + other.of_drag + directed)
                    / (one.resistance + other.resistance + directed)
            }
            _ => 1.0,
        }
    }

    /// The fluxes along an axis through the low and the high face of a fluid cell.
    fn fluxes(&self, index: usize, position: [usize; 3], axis: usize) -> [f64; 2] {
        let grid = &self.problem.grid;
        let own = &self.flow.cells[index];
        let stride = grid.cells[..axis].iter().product::<usize>();
        let last = grid.cells[axis] - 1;
        let through = |side: usize| {
            let face = 2 * axis + side;
            let outward = [-1.0, 1.0][side];
            let is_at_face = position[axis] == side * last;
            let imposed =
                if is_at_face { self.flow.on_face(face, position) } else { Imposed::default() };
            let kind = self.problem.faces.0[face].in_cell(imposed.is_held);
            let other = match kind {
                _ if !is_at_face => [index - stride, index + stride][side],
                FaceKind::Periodic if last == 0 => index,
                // The halos have wrapped the layers around.
                FaceKind::Periodic if axis == grid.layer_axis() => {
                    [index - stride, index + stride][side]
                }
                FaceKind::Periodic if side == 0 => index + last * stride,
                FaceKind::Periodic => index - last * stride,
                FaceKind::Inlet if self.forcing != Forcing::Impulse => {
                    return imposed.velocity[axis];
                }
                _ if kind.holds_pressure() => {
                    let fall = outward * (self.flow.pressures[index] - imposed.pressure / 3.0);
                    return (2.0 * fall + own.drive[axis]) / own.resistance_along(axis)
                        * self.share(own, own, axis);
                }
                _ => return 0.0,
            };
            let beyond = &self.flow.cells[other];
            let fall = outward * (self.flow.pressures[index] - self.flow.pressures[other]);
            let flux = (2.0 * fall + (own.drive[axis] + beyond.drive[axis]))
                / (own.resistance_along(axis) + beyond.resistance_along(axis));
            if beyond.phi > 0.0 { flux * self.share(own, beyond, axis) } else { 0.0 }
        };
        [through(0), through(1)]
    }

    /// For each of this rank's cells.
    fn balances(&self) -> impl IndexedParallelIterator<Item = FluxBalance> {
        let grid = &self.problem.grid;
        let own = self.flow.level.stored(&self.flow.level.layers);
        let first = grid.cells_of(&self.flow.level.layers).start;
        let start = own.start;
        own.into_par_iter().with_min_len(4096).map(move |index| {
            let cell = &self.flow.cells[index];
            let position = grid.position(first + index - start);
            let gain = if self.forcing == Forcing::Impulse { 0.0 } else { cell.displacement };
            let mut balance = FluxBalance { gain, ..FluxBalance::default() };
            for axis in (0..grid.dimension).filter(|_| cell.phi > 0.0) {
                let [low, high] = self.fluxes(index, position, axis);
                balance.flux[axis] = 0.5 * (low + high);
                balance.flux_growth[axis] = high - low;
                balance.gain += low - high;
            }
            balance
        })
    }

    /// What each cell gains. Where no face holds a pressure, the mean gain cannot leave, and is left out.
    fn gains(&self) -> Result<Vec<f64>> {
        let mut gains: Vec<_> = self.balances().map(|balance| balance.gain).collect();
        if !self.problem.faces.hold_a_pressure() {
            let cells = &self.flow.cells[self.flow.level.stored(&self.flow.level.layers)];
            let size = self.problem.grid.layer_cells();
            let of_layer = |(gains, cells): (&[f64], &[Linear])| {
                (gains.iter().sum::<f64>(), cells.iter().filter(|cell| cell.phi > 0.0).count())
            };
            let layers: Vec<_> = gains.chunks(size).zip(cells.chunks(size)).map(of_layer).collect();
            let layers = self.ranks.gather(layers)?.concat();
            let count: usize = layers.iter().map(|layer| layer.1).sum();
            let mean = layers.iter().map(|layer| layer.0).sum::<f64>() / count as f64;
            gains
                .iter_mut()
                .zip(cells)
                .filter(|(_, cell)| cell.phi > 0.0)
                .for_each(|(gain, _)| *gain -= mean);
        }
        Ok(gains)
    }

    /// Changes the pressure so that no cell gains mass. Tells whether that succeeded.
    fn solve(&mut self) -> Result<bool> {
        let own = self.flow.level.stored(&self.flow.level.layers);
        let gains = self.gains()?;
        let [resistances, sources] = self.multigrid.own_mut([Array::Scratch, Array::Source]);
        sources.copy_from_slice(&gains);
        drop(gains);
        resistances
            .iter_mut()
            .zip(&self.flow.cells[own.clone()])
            .for_each(|(out, cell)| *out = cell.resistance);
        for axis in
            (0..self.problem.grid.dimension).filter(|_| self.problem.coefficients.is_directed())
        {
            self.multigrid.directed[axis] =
                self.flow.cells.iter().map(|cell| cell.directed[axis]).collect();
        }
        self.multigrid.assemble(self.problem.grid.dimension)?;
        let iterations = self.multigrid.solve(TOLERANCE, MOST_ITERATIONS)?;
        log::debug!("iterations towards the Darcy flow: {iterations:?}");
        let [change] = self.multigrid.own_mut([Array::Solution]);
        self.flow.pressures[own]
            .iter_mut()
            .zip(change)
            .for_each(|(pressure, change)| *pressure += *change);
        self.flow.level.fill_halos(self.ranks, &mut self.flow.pressures);
        Ok(iterations.is_some())
    }

    /// Returns the distance from the flow before, and from one that balances mass.
    fn update_velocities(&mut self) -> Result<f64> {
        let mut velocities = std::mem::take(&mut self.flow.velocities);
        let own = self.flow.level.stored(&self.flow.level.layers);
        let cells = &self.flow.cells[own.clone()];
        let pressures = &self.flow.pressures[own];
        let larger = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        let has_outlet = self.problem.faces.hold_a_pressure();
        let update = |(FluxBalance { flux, gain, .. }, velocity, cell, pressure): (
            FluxBalance,
            &mut DVec3,
            &Linear,
            &f64,
        )| {
            let mut sizes = [0.0, if has_outlet { gain.abs() } else { 0.0 }];
            for axis in (0..3).filter(|_| cell.phi > 0.0) {
                // Where the pressure balances a force, or presses on a dead end, the flux is only rounding.
                let rounding =
                    (1e-6 * cell.drive[axis].abs() + 1e-10 * pressure.abs()) / cell.resistance;
                let scale = flux[axis].abs() + rounding;
                sizes = larger(sizes, [scale, (flux[axis] - cell.phi * velocity[axis]).abs()]);
                velocity[axis] = flux[axis] / cell.phi;
            }
            sizes
        };
        let own = (self.balances(), &mut velocities, cells, pressures)
            .into_par_iter()
            .map(update)
            .reduce(|| [0.0; 2], larger);
        self.flow.velocities = velocities;
        let [largest, change] = self.ranks.gather(own)?.into_iter().fold([0.0; 2], larger);
        Ok(if change == 0.0 { 0.0 } else { change / largest })
    }
}

fn linear(
    problem: &Problem,
    given: &CellCoefficients,
    velocity: DVec3,
    friction: Friction,
    forcing: Forcing,
) -> Linear {
    let phi = given.scalar(Coefficient::VOID_FRACTION);
    if phi <= 0.0 {
        return Linear::default();
    }
    let carried = given.vector(Coefficient::SOLID_VELOCITY);
    let slip = velocity - carried;
    let speed = if forcing == Forcing::Expected { problem.speed } else { slip.length() };
    let bed = problem.drag.map(|model| given.bed(model, problem.relaxation.viscosity()));
    let closure = bed.map(|bed| bed.resistance(phi, speed));
    let rate = closure.as_ref().map_or(0.0, |closure| closure.at(speed));
    let slope = closure.map_or(0.0, |closure| closure.slope(speed));
    let (slope, from_drag) = match forcing {
        Forcing::Expected => (rate, carried * rate),
        Forcing::Tangent | Forcing::Impulse => (slope, velocity * slope - slip * rate),
    };
    // The links of the grid know nothing of turned axes, so the run has to find that part of the flow.
    let [directed_rate, directed_slope] = [1.0, 2.0].map(|power| match bed {
        Some(bed) if bed.added.is_some() => {
            added_rates(&bed, phi, speed, power, problem.grid.dimension)
        }
        _ => DVec3::ZERO,
    });
    let (directed, from_directed) = match forcing {
        Forcing::Expected => (directed_rate, carried * directed_rate),
        Forcing::Tangent | Forcing::Impulse => {
            (directed_slope, velocity * directed_slope - slip * directed_rate)
        }
    };
    let friction = match friction {
        Friction::Steady(rate) => rate,
        Friction::Impulsive => 1.0,
    };
    let of_drag = slope / (phi * phi);
    let pull =
        given.vector(Coefficient::ACCELERATION) + given.vector(Coefficient::FORCE) * phi.recip();
    Linear {
        phi,
        of_drag,
        resistance: of_drag + friction / phi,
        directed: directed / (phi * phi),
        drive: pull + (from_drag + from_directed) * phi.recip(),
        pull,
        displacement: given.scalar(Coefficient::DISPLACEMENT),
    }
}
