//! Solves the equations of one step.
//!
//! The Jacobian is exact in the sources, and of first order in the fluxes. The iteration brings in the rest.

use super::anderson::Anderson;
use super::krylov::{Krylov, product};
use super::lines::{Block, closure};
use super::model::Model;
use super::scheme;
use super::sources::Sources;
use super::storage::{Storage, UnknownArrays};
use crate::error::Result;
use crate::formula::{Formula, Interval};
use crate::stencil::{Blueprint, Kernel, KernelId, Operand, Parameter, Total, Workspace};

const MOST_ITERATIONS: usize = 30;
/// An iteration that has not halved its correction in so many turns is given up, unless that is below the
/// tolerance.
const PATIENCE: usize = 5;
/// The iteration ends when it would change the fields by less than this share of the step's tolerance.
const GOAL: f64 = 0.1;
/// What the first linear solve leaves of its residual, and what later ones do. Those gain only a factor of
/// two or three on the limiter, however exact they are.
const LINEAR_SHARES: [f64; 2] = [0.05, 0.2];
/// The slope of a source is taken this far above an unknown's bound, where a root has a finite one.
const OFF_THE_BOUND: f64 = 1e-9;
/// No single cell may have so many times the error that the mean may.
const LOCAL_ALLOWANCE: f64 = 30.0;

/// Why a step has no solution.
pub enum Failure {
    /// The equation of this unknown gives something that is not a number.
    NotFinite(usize),
    NotConverged,
}

pub struct Solution {
    /// The sum of what is left of each unknown's equation.
    pub defects: Vec<f64>,
    /// The largest rate of a reversible reaction, times the step.
    pub stiffness: f64,
    /// The distance from the extrapolated fields, relative to their ranges.
    pub surprise: f64,
    pub iterations: usize,
    pub products: usize,
}

/// Of one unknown after a step, over all cells.
pub struct Stock {
    pub held: f64,
    /// The same sum of the size of the step's change.
    pub moved: f64,
    /// Per second, at the step's end.
    pub produced: f64,
    /// The same sum of the size of all its sources.
    pub driven: f64,
    /// In any cell.
    pub largest_change: f64,
    pub range: Interval,
}

pub struct Newton {
    krylov: Krylov,
    anderson: Anderson,
    /// 1 if the iteration starts from the extrapolated fields, and 0 if from the last ones.
    boldness: Parameter,
    /// Whether the Jacobian stays the same during a step.
    is_linear: bool,
    predict: KernelId,
    residual: KernelId,
    jacobian: KernelId,
    estimate: KernelId,
    shift: KernelId,
    survey: KernelId,
}

/// The change in the last step, or in the one before.
fn change(arrays: &UnknownArrays, age: usize) -> Formula {
    arrays.history[age].here() - arrays.history[age + 1].here()
}

fn predicted(storage: &Storage, arrays: &UnknownArrays) -> Formula {
    let [last, before] = storage.extrapolation.map(Parameter::value);
    arrays
        .clamped(arrays.history[0].here() + (last * change(arrays, 0) + before * change(arrays, 1)))
}

fn variable(arrays: &UnknownArrays) -> usize {
    Operand::Value(arrays.trial, 0).variable()
}

/// Writes what each equation lacks, and adds that up.
fn residual(model: &Model, storage: &Storage, sources: &Sources, krylov: &Krylov) -> Kernel {
    let mut kernel = Kernel::default();
    for (unknown, arrays) in storage.unknowns.iter().enumerate() {
        let stored = arrays.inertia.here() * (arrays.trial.here() - arrays.history[0].here())
            - storage.lag.value() * arrays.memory.here() * change(arrays, 0);
        let outflow = scheme::outflow(storage, unknown, model.unknowns[unknown].is_in_fluid());
        let lack = kernel.define(sources.total(unknown) - outflow - stored * storage.rate.value());
        let repaid = arrays.repayment.value() * arrays.capacity.here() * change(arrays, 0).abs();
        kernel.set(krylov.work[unknown], &lack + repaid * storage.rate.value());
        kernel.total(Total::Sum, lack);
    }
    kernel
}

/// ∂ source_i / ∂ unknown_j.
fn slopes(storage: &Storage, source: impl Fn(usize) -> Formula) -> Vec<Vec<Formula>> {
    let off_the_bound = |name: usize| {
        let arrays = storage.unknowns.iter().find(|arrays| variable(arrays) == name)?;
        let least =
            arrays.least.value() + Formula::from(OFF_THE_BOUND) / arrays.inverse_scale.value();
        Some(arrays.trial.here().max(least))
    };
    let of_row = |unknown: usize| {
        let source = source(unknown);
        let slope = |arrays| source.derivative(variable(arrays)).substitute(off_the_bound);
        storage.unknowns.iter().map(slope).collect()
    };
    (0..storage.unknowns.len()).map(of_row).collect()
}

fn pattern(slopes: &[Vec<Formula>]) -> Vec<Vec<bool>> {
    let of_row = |(i, row): (usize, &Vec<Formula>)| {
        row.iter().enumerate().map(|(j, slope)| i == j || !slope.is_zero()).collect()
    };
    slopes.iter().enumerate().map(of_row).collect()
}

/// Writes the cells' own blocks, which leave out the neighbours, and finds the stiffness.
fn jacobian(
    model: &Model,
    storage: &Storage,
    sources: &Sources,
    blueprint: &mut Blueprint,
) -> (Block, Kernel) {
    let all = slopes(storage, |unknown| sources.total(unknown));
    let block = Block::new(&pattern(&all), blueprint);
    let mut kernel = Kernel::default();
    for (i, (arrays, row)) in storage.unknowns.iter().zip(all).enumerate() {
        let of_boundary = arrays.boundary.iter().map(|boundary| boundary.strength.here());
        let own = arrays.inertia.here() * storage.rate.value() + of_boundary.sum::<Formula>();
        let own =
            if model.unknowns[i].is_in_fluid() { own + scheme::at_inlets(storage, i) } else { own };
        for (j, slope) in row.into_iter().enumerate() {
            let Some(array) = block.0[i][j] else { continue };
            kernel.set(array, if i == j { &own - slope } else { -slope });
        }
    }
    let of_reactions = slopes(storage, |unknown| sources.produced[unknown].clone());
    let reached = closure(&pattern(&of_reactions));
    let is_species = |unknown: usize| !model.unknowns[unknown].is_heat();
    let is_reversible = |&i: &usize| {
        is_species(i)
            && (0..reached.len()).any(|j| j != i && is_species(j) && reached[i][j] && reached[j][i])
    };
    let stiffness = |i: usize| {
        of_reactions[i][i].abs() / (storage.unknowns[i].capacity.here() * storage.rate.value())
    };
    let largest = (0..reached.len())
        .filter(is_reversible)
        .map(stiffness)
        .fold(0.0.into(), |a: Formula, b| a.max(b));
    kernel.total(Total::Largest, largest);
    (block, kernel)
}

fn estimate(storage: &Storage) -> Kernel {
    let mut kernel = Kernel::default();
    let surprise = |arrays| {
        kernel.define((predicted(storage, arrays) - arrays.trial.here()) * arrays.say.value())
    };
    let surprises: Vec<_> = storage.unknowns.iter().map(surprise).collect();
    kernel.total(Total::Sum, product(storage, &surprises, &surprises));
    let relative = storage.unknowns.iter().zip(&surprises);
    let relative = relative.map(|(arrays, surprise)| surprise.abs() * arrays.inverse_scale.value());
    kernel.total(Total::Largest, relative.fold(0.0.into(), |a: Formula, b| a.max(b)));
    kernel
}

/// The totals of a [`Stock`], for each unknown.
fn survey(storage: &Storage, sources: &Sources) -> Kernel {
    let mut kernel = Kernel::default();
    for (unknown, arrays) in storage.unknowns.iter().enumerate() {
        let value = arrays.trial.here();
        let appearing = arrays.appearing.map_or(0.0.into(), |array| array.here() * &value);
        kernel.total(Total::Sum, arrays.capacity.here() * &value);
        kernel.total(Total::Sum, arrays.capacity.here() * change(arrays, 0).abs());
        kernel.total(Total::Sum, &sources.produced[unknown] + appearing);
        kernel.total(Total::Sum, sources.total(unknown).abs());
        kernel.total(Total::Largest, change(arrays, 0).abs());
        kernel.total(Total::Largest, -value.clone());
        kernel.total(Total::Largest, value);
    }
    kernel
}

impl Newton {
    pub fn new(
        model: &Model,
        storage: &Storage,
        sources: &Sources,
        blueprint: &mut Blueprint,
    ) -> Self {
        let (block, jacobian) = jacobian(model, storage, sources, blueprint);
        let is_unknown =
            |name: usize| storage.unknowns.iter().any(|arrays| variable(arrays) == name);
        let slopes = slopes(storage, |unknown| sources.total(unknown));
        let is_linear = !slopes.iter().flatten().flat_map(Formula::variables).any(is_unknown);
        let krylov = Krylov::new(storage, &block, blueprint);
        let anderson = Anderson::new(storage, &krylov.solution, blueprint);
        let boldness = blueprint.parameter();
        let [mut predict, mut shift] = [(); 2].map(|()| Kernel::default());
        for arrays in &storage.unknowns {
            let [now, before, _] = arrays.history;
            predict
                .set(arrays.trial, boldness.value().select(predicted(storage, arrays), now.here()));
            shift.set_all(&arrays.history, [arrays.trial, now, before].map(|array| array.here()));
        }
        Self {
            predict: blueprint.add(predict),
            residual: blueprint.add(residual(model, storage, sources, &krylov)),
            jacobian: blueprint.add(jacobian),
            estimate: blueprint.add(estimate(storage)),
            shift: blueprint.add(shift),
            survey: blueprint.add(survey(storage, sources)),
            krylov,
            anderson,
            boldness,
            is_linear,
        }
    }

    /// Leaves the step's fields in the trial arrays.
    pub fn solve(
        &self,
        storage: &Storage,
        workspace: &mut Workspace,
        tolerance: f64,
        is_quiet: bool,
    ) -> Result<Result<Solution, Failure>> {
        let goal = GOAL * tolerance;
        let mut stiffness = 0.0;
        let mut products = 0;
        let mut norms = Vec::new();
        workspace.set(self.boldness, f64::from(!is_quiet));
        workspace.run(self.predict)?;
        for iterations in 0..=MOST_ITERATIONS {
            workspace.refresh(&storage.trials(), 2)?;
            let defects = workspace.run(self.residual)?;
            if let Some(unknown) = defects.iter().position(|sum| !sum.is_finite()) {
                return Ok(Err(Failure::NotFinite(unknown)));
            }
            if iterations == 0 || (iterations > 1 && !self.is_linear) {
                stiffness = workspace.run(self.jacobian)?[0];
                self.krylov.lines.factorise(workspace)?;
            }
            let norm = self.krylov.begin(workspace)?;
            log::trace!("iteration {iterations}: {:.2e} of the goal", norm / goal);
            norms.push(norm);
            let is_stuck =
                iterations >= PATIENCE && norm > goal.max(0.5 * norms[iterations - PATIENCE]);
            if !norm.is_finite() || (is_stuck && norm > tolerance) {
                break;
            } else if is_stuck || (iterations > 0 && norm <= goal) {
                let [mean_square, largest] = workspace.run(self.estimate)?[..] else { break };
                let surprise = mean_square.sqrt().max(largest / LOCAL_ALLOWANCE);
                return Ok(Ok(Solution { defects, stiffness, surprise, iterations, products }));
            }
            let Some(more) =
                self.krylov.solve(workspace, norm, LINEAR_SHARES[iterations.min(1)] * norm)?
            else {
                break;
            };
            products += more;
            self.anderson.update(workspace, iterations == 0)?;
        }
        Ok(Err(Failure::NotConverged))
    }

    /// Makes the trial fields the latest.
    pub fn accept(&self, workspace: &mut Workspace) -> Result<()> {
        workspace.run(self.shift).map(drop)
    }

    /// Of the trial fields.
    pub fn survey(&self, workspace: &mut Workspace) -> Result<Vec<Stock>> {
        let stock =
            |&[held, moved, produced, driven, largest_change, low, high]: &[f64; 7]| Stock {
                held,
                moved,
                produced,
                driven,
                largest_change,
                range: Interval { low: 0.0 - low, high },
            };
        Ok(workspace.run(self.survey)?.as_chunks().0.iter().map(stock).collect())
    }
}
