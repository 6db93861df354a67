//! BiCGStab for the linear system of a Newton iteration, preconditioned from the left, so that its residual
//! estimates the error of the fields.

use super::lines::{Block, Lines};
use super::scheme;
use super::storage::{Storage, UnknownArrays};
use crate::error::Result;
use crate::formula::Formula;
use crate::stencil::{Array, Blueprint, Kernel, KernelId, Parameter, Total, Workspace};

const MOST_ITERATIONS: usize = 200;

/// The inner product in which each cell counts by its capacity, and each unknown by its range.
pub fn product(storage: &Storage, a: &[Formula], b: &[Formula]) -> Formula {
    let of_unknown = |((arrays, a), b): ((&UnknownArrays, &Formula), &Formula)| {
        (a * arrays.weight.value()) * (b * arrays.weight.value()) * arrays.capacity.here()
    };
    storage.unknowns.iter().zip(a).zip(b).map(of_unknown).sum()
}

fn here(arrays: &[Array]) -> Vec<Formula> {
    arrays.iter().map(|array| array.here()).collect()
}

/// a + factor × b.
fn plus(a: &[Formula], factor: &Formula, b: &[Array]) -> Vec<Formula> {
    a.iter().zip(b).map(|(a, b)| a + factor * b.here()).collect()
}

pub struct Krylov {
    pub lines: Lines,
    /// The right side, before [`Self::begin`].
    pub work: Vec<Array>,
    pub solution: Vec<Array>,
    residual: Vec<Array>,
    direction: Vec<Array>,
    /// α, ω and β.
    factors: [Parameter; 3],
    kernels: Kernels,
}

struct Kernels {
    begin: KernelId,
    apply_to_direction: KernelId,
    keep_image: KernelId,
    first_half: KernelId,
    apply_to_residual: KernelId,
    measure_image: KernelId,
    second_half: KernelId,
    turn: KernelId,
}

impl Krylov {
    pub fn new(storage: &Storage, diagonal: &Block, blueprint: &mut Blueprint) -> Self {
        let [work, solution, residual, shadow, direction, image] =
            [(); 6].map(|()| blueprint.arrays(storage.unknowns.len()));
        let lines = Lines::new(storage, diagonal, &work, blueprint);
        let factors = [(); 3].map(|()| blueprint.parameter());
        let [alpha, omega, beta] = factors.map(Parameter::value);
        let mut kernel = |stores: Vec<(&[Array], Vec<Formula>)>, products: &[[&[Array]; 2]]| {
            let mut kernel = Kernel::default();
            stores.into_iter().for_each(|(arrays, values)| kernel.set_all(arrays, values));
            for [a, b] in products {
                kernel.total(Total::Sum, product(storage, &here(a), &here(b)));
            }
            blueprint.add(kernel)
        };
        let applied = |vector: &[Array]| {
            let neighbours = storage
                .unknowns
                .iter()
                .zip(vector)
                .map(|(own, &part)| scheme::first_order(own, part));
            diagonal
                .times(&here(vector))
                .into_iter()
                .zip(neighbours)
                .map(|(own, taken)| own + taken)
                .collect()
        };
        let start = if lines.is_exact { here(&work) } else { vec![0.0.into(); work.len()] };
        let copies = [&residual, &shadow, &direction].map(|arrays| (&arrays[..], here(&work)));
        let kernels = Kernels {
            begin: kernel(
                [(&solution[..], start)].into_iter().chain(copies).collect(),
                &[[&work, &work]],
            ),
            apply_to_direction: kernel(vec![(&work, applied(&direction))], &[]),
            keep_image: kernel(vec![(&image, here(&work))], &[[&shadow, &image]]),
            first_half: kernel(
                vec![
                    (&solution, plus(&here(&solution), &alpha, &direction)),
                    (&residual, plus(&here(&residual), &-alpha.clone(), &image)),
                ],
                &[[&residual, &residual]],
            ),
            apply_to_residual: kernel(vec![(&work, applied(&residual))], &[]),
            measure_image: kernel(Vec::new(), &[[&work, &residual], [&work, &work]]),
            second_half: kernel(
                vec![
                    (&solution, plus(&here(&solution), &omega, &residual)),
                    (&residual, plus(&here(&residual), &-omega.clone(), &work)),
                ],
                &[[&residual, &residual], [&shadow, &residual]],
            ),
            turn: kernel(
                vec![(
                    &direction,
                    plus(&plus(&here(&residual), &beta, &direction), &-(&beta * &omega), &image),
                )],
                &[],
            ),
        };
        Self { lines, work, solution, residual, direction, factors, kernels }
    }

    /// Gives the norm of the preconditioned right side.
    pub fn begin(&self, workspace: &mut Workspace) -> Result<f64> {
        self.lines.solve(workspace)?;
        Ok(workspace.run(self.kernels.begin)?[0].sqrt())
    }

    fn apply(&self, workspace: &mut Workspace, vector: &[Array], kernel: KernelId) -> Result<()> {
        workspace.refresh(vector, 1)?;
        workspace.run(kernel)?;
        self.lines.solve(workspace)
    }

    /// Brings the residual from the norm that [`Self::begin`] gave down to a goal. Gives the times that it
    /// applied the matrix, or `None` if it did not get there.
    pub fn solve(&self, workspace: &mut Workspace, norm: f64, goal: f64) -> Result<Option<usize>> {
        let Self { kernels, factors: [alpha_at, omega_at, beta_at], .. } = self;
        if self.lines.is_exact || norm == 0.0 {
            return Ok(Some(0));
        }
        let mut rho = norm * norm;
        for iteration in 0..MOST_ITERATIONS {
            self.apply(workspace, &self.direction, kernels.apply_to_direction)?;
            let alpha = rho / workspace.run(kernels.keep_image)?[0];
            if !alpha.is_finite() {
                break;
            }
            workspace.set(*alpha_at, alpha);
            if workspace.run(kernels.first_half)?[0].sqrt() <= goal {
                return Ok(Some(2 * iteration + 1));
            }
            self.apply(workspace, &self.residual, kernels.apply_to_residual)?;
            let products = workspace.run(kernels.measure_image)?;
            let omega = products[0] / products[1];
            if !omega.is_normal() {
                break;
            }
            workspace.set(*omega_at, omega);
            let products = workspace.run(kernels.second_half)?;
            if products[0].sqrt() <= goal {
                return Ok(Some(2 * iteration + 2));
            }
            workspace.set(*beta_at, products[1] / rho * alpha / omega);
            rho = products[1];
            workspace.run(kernels.turn)?;
        }
        Ok(None)
    }
}
