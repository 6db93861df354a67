//! Errors against an exact solution, over the fluid cells.

use serde::Serialize;

use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::setup::sample::length;
use crate::simulation::Solver;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Norms {
    pub l1: f64,
    pub l2: f64,
    pub linf: f64,
}

impl Norms {
    pub const NAMES: [&str; 3] = ["L1", "L2", "L∞"];

    pub fn values(&self) -> [f64; 3] {
        [self.l1, self.l2, self.linf]
    }
}

/// In m/s and Pa, for whichever the case gives.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Errors {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub velocity: Option<Norms>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pressure: Option<Norms>,
}

impl Errors {
    /// Each quantity that has errors, with its name and unit.
    pub fn quantities(&self) -> impl Iterator<Item = (&'static str, &'static str, Norms)> + use<> {
        let all = [("velocity", "m/s", self.velocity), ("pressure", "Pa", self.pressure)];
        all.into_iter().filter_map(|(name, unit, norms)| Some((name, unit, norms?)))
    }

    /// The observed orders between a coarse run and one whose cells are `refinement` times smaller.
    pub fn orders(&self, fine: &Self, refinement: f64) -> Self {
        let order = |coarse: f64, fine: f64| (coarse / fine).ln() / refinement.ln();
        let orders = |(coarse, fine): (Norms, Norms)| Norms {
            l1: order(coarse.l1, fine.l1),
            l2: order(coarse.l2, fine.l2),
            linf: order(coarse.linf, fine.linf),
        };
        Self {
            velocity: self.velocity.zip(fine.velocity).map(orders),
            pressure: self.pressure.zip(fine.pressure).map(orders),
        }
    }
}

/// For the velocity and for the pressure: Σe, Σ|e|, Σe² and max |e|.
fn sums(solver: &mut Solver, program: &Program, pressure_offset: f64) -> Result<[[f64; 4]; 2]> {
    let merge = |a: [f64; 4], b: [f64; 4]| [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3].max(b[3])];
    let (instant, mut sums) = (program.at_time(solver.time()), [[0.0; 4]; 2]);
    solver.fields(|first, states| {
        let exact = instant.values(first..first + states.len());
        for (at, state) in states.iter().enumerate().filter(|(_, state)| state.is_fluid()) {
            let velocity = length(&[0, 1, 2].map(|axis| state.velocity[axis] - exact[axis][at]));
            for (sum, error) in
                sums.iter_mut().zip([velocity, state.pressure - exact[3][at] - pressure_offset])
            {
                *sum = merge(*sum, [error, error.abs(), error * error, error.abs()]);
            }
        }
        Ok(())
    })?;
    Ok(solver
        .plan
        .ranks
        .gather(sums)?
        .into_iter()
        .fold([[0.0; 4]; 2], |a, b| [merge(a[0], b[0]), merge(a[1], b[1])]))
}

/// `None` if the case has no exact solution.
pub fn measure(solver: &mut Solver) -> Result<Option<Errors>> {
    let (case, count) = (&solver.setup().case, solver.setup().census.fluid_cells as f64);
    let (exact, is_closed) = (case.exact.clone(), !case.faces.hold_a_pressure());
    if exact.velocity.is_none() && exact.pressure.is_none() {
        return Ok(None);
    }
    let velocity = exact.velocity.clone().unwrap_or([0.0; 3].map(Formula::from));
    let program = Program::new(
        &case.grid,
        velocity.iter().chain([&exact.pressure.clone().unwrap_or(0.0.into())]),
    );
    // Without a pressure face, the level is arbitrary.
    let offset = if is_closed && exact.pressure.is_some() {
        sums(solver, &program, 0.0)?[1][0] / count
    } else {
        0.0
    };
    let [velocity, pressure] = sums(solver, &program, offset)?.map(|sum| Norms {
        l1: sum[1] / count,
        l2: (sum[2] / count).sqrt(),
        linf: sum[3],
    });
    Ok(Some(Errors {
        velocity: exact.velocity.map(|_| velocity),
        pressure: exact.pressure.map(|_| pressure),
    }))
}
