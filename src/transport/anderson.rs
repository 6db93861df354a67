//! Applies an iteration's correction, with Anderson's acceleration of depth one.
//!
//! The Jacobian lacks the limiter, so some patterns are corrected too little and others too much. The last two
//! corrections show the worst of them, and a secant takes it out.

use super::krylov::product;
use super::storage::Storage;
use crate::error::Result;
use crate::formula::Formula;
use crate::stencil::{Array, Blueprint, Kernel, KernelId, Parameter, Total, Workspace};

/// The secant is trusted so far ahead, and back to the last iterate.
const WEIGHTS: [f64; 2] = [-2.0, 1.0];

pub struct Anderson {
    /// Of the last iterate.
    weight: Parameter,
    measure: KernelId,
    update: KernelId,
}

impl Anderson {
    pub fn new(storage: &Storage, corrections: &[Array], blueprint: &mut Blueprint) -> Self {
        let [last_corrections, last_moves] = [(); 2].map(|()| blueprint.arrays(corrections.len()));
        let weight = blueprint.parameter();
        let now: Vec<_> = corrections.iter().map(|array| array.here()).collect();
        let changes: Vec<Formula> =
            now.iter().zip(&last_corrections).map(|(now, last)| now - last.here()).collect();
        let [mut measure, mut update] = [(); 2].map(|()| Kernel::default());
        measure.total(Total::Sum, product(storage, &now, &changes));
        measure.total(Total::Sum, product(storage, &changes, &changes));
        for (unknown, arrays) in storage.unknowns.iter().enumerate() {
            // Without a weight, what an earlier step has left there counts for nothing, even if it is no number.
            let secant = weight.value() * (last_moves[unknown].here() + &changes[unknown]);
            let moved = arrays.trial.here() + (&now[unknown] - weight.value().select(secant, 0.0));
            let moved = update.define(arrays.clamped(moved));
            update.set(last_moves[unknown], &moved - arrays.trial.here());
            update.set(last_corrections[unknown], &now[unknown]);
            update.set(arrays.trial, moved);
        }
        Self { weight, measure: blueprint.add(measure), update: blueprint.add(update) }
    }

    pub fn update(&self, workspace: &mut Workspace, is_first: bool) -> Result<()> {
        let mut weight = 0.0;
        if !is_first {
            let products = workspace.run(self.measure)?;
            weight =
                Some(products[0] / products[1]).filter(|ratio| ratio.is_finite()).unwrap_or(0.0);
        }
        workspace.set(self.weight, weight.clamp(WEIGHTS[0], WEIGHTS[1]));
        workspace.run(self.update).map(drop)
    }
}
