//! The preconditioner: exact solves along the lines of each axis in turn.
//!
//! It is (E + L_x) E⁻¹ (E + L_y) E⁻¹ (E + L_z), as in the method of alternating directions. E has the cells' own
//! blocks and a share of what the fluxes add to the diagonal, and L_a has the rest of the fluxes along axis a. That is
//! exact along one line, so advection and stiff sources set no limit to the step.

use std::f64::consts::PI;

use super::storage::{AxisArrays, Storage};
use crate::error::Result;
use crate::formula::{Binary, Formula};
use crate::stencil::{Array, Blueprint, Kernel, KernelId, Layout, March, Workspace};

/// On the share that [`shifts`] estimates. It is calibrated on a 3D heat store and two axisymmetric beds, where from
/// 1 to 3 the iterations differ by a half.
const SHARE_FACTOR: f64 = 2.0;

/// A cell's block, with an array for each entry that can be other than zero.
pub struct Block(pub Vec<Vec<Option<Array>>>);

impl Block {
    pub fn new(pattern: &[Vec<bool>], blueprint: &mut Blueprint) -> Self {
        let row = |row: &Vec<bool>| {
            row.iter().map(|is_there| is_there.then(|| blueprint.array())).collect()
        };
        Self(pattern.iter().map(row).collect())
    }

    fn at(&self, offset: isize) -> Vec<Vec<Formula>> {
        let entry = |array: &Option<Array>| array.map_or(0.0.into(), |array| array.at(offset));
        self.0.iter().map(|row| row.iter().map(entry).collect()).collect()
    }

    /// The block in the cell at hand, times a vector.
    pub fn times(&self, vector: &[Formula]) -> Vec<Formula> {
        let of_row = |row: &Vec<Option<Array>>| {
            row.iter()
                .zip(vector)
                .filter_map(|(entry, part)| Some(entry.as_ref()?.here() * part))
                .sum()
        };
        self.0.iter().map(of_row).collect()
    }
}

/// Which unknowns depend on which, by way of any others. It is the pattern of a block's inverse.
pub fn closure(pattern: &[Vec<bool>]) -> Vec<Vec<bool>> {
    let mut reached = pattern.to_vec();
    for by in 0..reached.len() {
        let onward = reached[by].clone();
        for row in reached.iter_mut().filter(|row| row[by]) {
            row.iter_mut().zip(&onward).for_each(|(entry, further)| *entry |= further);
        }
    }
    reached
}

/// By Gauss and Jordan, in place. A pivot that vanishes makes the step fail, and a shorter one has none.
fn invert(matrix: &mut [Vec<Formula>], kernel: &mut Kernel) {
    for pivot in 0..matrix.len() {
        let inverse = kernel.define(Formula::from(1.0) / &matrix[pivot][pivot]);
        matrix[pivot][pivot] = 1.0.into();
        let scaled: Vec<_> =
            matrix[pivot].iter().map(|entry| kernel.define(entry * &inverse)).collect();
        for row in matrix.iter_mut() {
            let factor = std::mem::replace(&mut row[pivot], 0.0.into());
            for (entry, part) in row.iter_mut().zip(&scaled) {
                if !factor.is_zero() && !part.is_zero() {
                    *entry = kernel.define(&*entry - &factor * part);
                }
            }
        }
        matrix[pivot] = scaled;
    }
}

/// Of one unknown: the share of the fluxes' diagonal that E has, and what that comes to.
#[derive(Clone, Copy)]
struct Shift {
    share: Array,
    amount: Array,
}

/// With too small a share, the product of the axes' operators swamps the matrix for short waves, and with too
/// large a one for long waves. The root of the slowest rate over the fastest balances the two.
fn shifts(storage: &Storage, block: &Block, shifts: &[Shift], layout: &Layout) -> Kernel {
    let mut kernel = Kernel::default();
    let mut inverse = block.at(0);
    invert(&mut inverse, &mut kernel);
    for (unknown, (own, shift)) in storage.unknowns.iter().zip(shifts).enumerate() {
        let pulls: Vec<_> = own
            .axes
            .iter()
            .map(|along| kernel.define(along.lower.here() + along.upper.here()))
            .collect();
        let (second, third) = match &pulls[..] {
            [a, b] => (a.min(b), 0.0.into()),
            [a, b, c] => (a.min(b).max(a.max(b).min(c)), a.min(b).min(c)),
            _ => continue,
        };
        let fastest = kernel.define(pulls.into_iter().sum());
        let local = (Formula::from(1.0) / &inverse[unknown][unknown]).max(0.0);
        let passing = own.axes.iter().map(|along| {
            (along.lower.here() - along.upper.here()).abs()
                * (layout.grid.cells[along.axis] as f64).recip()
        });
        let spreading = second * (0.5 * (PI / layout.grid.longest() as f64).powi(2));
        let ratio = kernel.define((local + passing.sum::<Formula>() + spreading) / &fastest);
        // Three axes that all count multiply once more.
        let of_three = (&ratio * third / &fastest).combine(Binary::Pow, 1.0 / 3.0);
        kernel.set(
            shift.share,
            fastest.select((ratio.sqrt().max(of_three) * SHARE_FACTOR).min(1.0), 0.0),
        );
        kernel.set(shift.amount, shift.share.here() * fastest);
    }
    kernel
}

pub struct Lines {
    factorisations: Vec<KernelId>,
    solves: Vec<KernelId>,
    /// Whether it solves the system of first order exactly.
    pub is_exact: bool,
}

/// The kernels along one axis, or those of cells without neighbours.
struct Direction<'a> {
    axis: Option<usize>,
    stride: isize,
    /// For each unknown, if it passes along the axis.
    couplings: Vec<Option<&'a AxisArrays>>,
    /// Of the Thomas algorithm's pivots.
    inverses: Block,
}

impl Direction<'_> {
    fn kernel(&self, is_backward: bool) -> Kernel {
        self.axis.map_or(Kernel::default(), |axis| Kernel::marching(March { axis, is_backward }))
    }

    fn lower(&self, unknown: usize) -> Formula {
        self.couplings[unknown].map_or(0.0.into(), |along| along.lower.here())
    }

    fn upper(&self, unknown: usize, offset: isize) -> Formula {
        self.couplings[unknown].map_or(0.0.into(), |along| along.upper.at(offset))
    }

    fn factorisation(&self, diagonal: &Block, shifts: &[Shift]) -> Kernel {
        let mut kernel = self.kernel(false);
        let mut pivot = diagonal.at(0);
        for (i, shift) in shifts.iter().enumerate() {
            let rest =
                (self.lower(i) + self.upper(i, 0)) * (Formula::from(1.0) - shift.share.here());
            pivot[i][i] = &pivot[i][i] + shift.amount.here() + rest;
        }
        for (i, (row, before)) in pivot.iter_mut().zip(self.inverses.at(-self.stride)).enumerate() {
            for (j, (entry, before)) in
                row.iter_mut().zip(before).enumerate().filter(|(_, pair)| !pair.1.is_zero())
            {
                *entry =
                    kernel.define(&*entry - self.lower(i) * before * self.upper(j, -self.stride));
            }
        }
        invert(&mut pivot, &mut kernel);
        for (array, entry) in self.inverses.0.iter().flatten().zip(pivot.into_iter().flatten()) {
            array.iter().for_each(|&array| kernel.set(array, &entry));
        }
        kernel
    }

    fn forward(&self, work: &[Array], right_side: Vec<Formula>) -> Kernel {
        let mut kernel = self.kernel(false);
        let with_neighbour = |(unknown, side): (usize, Formula)| {
            kernel.define(side + self.lower(unknown) * work[unknown].at(-self.stride))
        };
        let sides: Vec<_> = right_side.into_iter().enumerate().map(with_neighbour).collect();
        kernel.set_all(work, self.inverses.times(&sides));
        kernel
    }

    fn backward(&self, work: &[Array]) -> Kernel {
        let mut kernel = self.kernel(true);
        let from_above = |unknown: usize| self.upper(unknown, 0) * work[unknown].at(self.stride);
        let changes = self.inverses.times(&(0..work.len()).map(from_above).collect::<Vec<_>>());
        kernel.set_all(work, work.iter().zip(changes).map(|(array, change)| array.here() + change));
        kernel
    }
}

impl Lines {
    /// It turns `work` into the solution. The ghosts of those arrays must never be wrapped: a periodic line is
    /// solved as if it were cut.
    pub fn new(
        storage: &Storage,
        diagonal: &Block,
        work: &[Array],
        blueprint: &mut Blueprint,
    ) -> Self {
        let layout = blueprint.layout.clone();
        let pattern: Vec<Vec<_>> =
            diagonal.0.iter().map(|row| row.iter().map(Option::is_some).collect()).collect();
        let pattern = closure(&pattern);
        let mut axes: Vec<_> = layout.axes().into_iter().map(Some).collect();
        let is_exact =
            axes.len() <= 1 && layout.wrapped_axes().is_empty() && layout.ranks.size() == 1;
        if axes.is_empty() {
            axes.push(None);
        }
        let shift: Vec<_> = work
            .iter()
            .map(|_| Shift { share: blueprint.array(), amount: blueprint.array() })
            .collect();
        let factorisations = vec![blueprint.add(shifts(storage, diagonal, &shift, &layout))];
        let mut lines = Self { factorisations, solves: Vec::new(), is_exact };
        for (turn, axis) in axes.into_iter().enumerate() {
            let couplings = storage.unknowns.iter().map(|arrays| arrays.axes.get(turn)).collect();
            let stride = axis.map_or(0, |axis| layout.strides[axis] as isize);
            let direction =
                Direction { axis, stride, couplings, inverses: Block::new(&pattern, blueprint) };
            let so_far: Vec<_> = work.iter().map(|array| array.here()).collect();
            let shifted = diagonal.times(&so_far).into_iter().zip(shift.iter().zip(&so_far));
            let shifted =
                shifted.map(|(own, (shift, value))| own + shift.amount.here() * value).collect();
            let right_side = if turn == 0 { so_far } else { shifted };
            lines.factorisations.push(blueprint.add(direction.factorisation(diagonal, &shift)));
            lines.solves.push(blueprint.add(direction.forward(work, right_side)));
            lines.solves.push(blueprint.add(direction.backward(work)));
        }
        lines
    }

    pub fn factorise(&self, workspace: &mut Workspace) -> Result<()> {
        self.factorisations.iter().try_for_each(|&kernel| workspace.run(kernel).map(drop))
    }

    pub fn solve(&self, workspace: &mut Workspace) -> Result<()> {
        self.solves.iter().try_for_each(|&kernel| workspace.run(kernel).map(drop))
    }
}
