//! The transport's state as columns of numbers, for checkpoints and for a change of its equations.

use std::sync::Arc;

use super::carrier::{Carrier, CarrierCell};
use super::equations::Equations;
use super::model::Model;
use super::watch::Weights;
use super::{Progress, Transport, unknowns};
use crate::engine::Processor;
use crate::error::{Error, Result};
use crate::model::Precision;
use crate::ranks::Ranks;
use crate::setup::Setup;

/// Of a reversible reaction's rate times the step. Beyond it, f32 cannot tell the slow change from the two fast ones.
const STIFFEST_IN_F32: f64 = 1e5;

impl Transport {
    /// The numbers per cell of a case's state: the unknowns after three steps, two samples of the flow, and φ
    /// before the last step. That layout is part of the checkpoint's format.
    pub fn width(setup: &Setup) -> usize {
        let unknowns =
            setup.case.transport.iter().map(|case| unknowns::list(case, &1.0.into()).len());
        3 * unknowns.sum::<usize>() + 2 * CarrierCell::WIDTH + 1
    }

    /// Its progress, and those numbers for each of the rank's cells.
    pub fn state(&mut self) -> Result<(Progress, Vec<f64>)> {
        let history = self.equations.history()?;
        let ahead = self.ahead.as_ref().unwrap_or(&self.carrier);
        let mut numbers = Vec::new();
        for cell in 0..self.carrier.cells.len() {
            numbers.extend(history.iter().map(|values| values[cell]));
            numbers.extend(
                [&self.carrier, ahead].iter().flat_map(|sample| sample.cells[cell].numbers()),
            );
            numbers.push(self.void_fractions[1][cell]);
        }
        let samples =
            [&self.carrier].into_iter().chain(&self.ahead).map(|sample| [sample.time, sample.ramp]);
        Ok((Progress { samples: samples.collect(), ..self.progress.clone() }, numbers))
    }

    /// From what [`Self::state`] gave.
    pub fn restored(
        setup: &Arc<Setup>,
        (processor, precision): (&Processor, Precision),
        ranks: &Ranks,
        probes: &[Weights],
        (progress, numbers): (Progress, &[f64]),
    ) -> Result<Self> {
        let mut model = Model::new(setup, Self::case_of(setup)?, ranks)?;
        model.solids_move |= progress.solids_move;
        let width = Self::width(setup);
        let levels = 3 * model.unknowns.len();
        let column =
            |index: usize| numbers.chunks(width).map(|cell| cell[index]).collect::<Vec<_>>();
        let sample = |index: usize| {
            let &[time, ramp] = progress.samples.get(index)?;
            let of_cell = |cell: &[f64]| {
                CarrierCell::from_numbers(&cell[levels + index * CarrierCell::WIDTH..])
            };
            Some(Carrier { time, ramp, cells: numbers.chunks(width).map(of_cell).collect() })
        };
        let carrier =
            sample(0).ok_or_else(|| Error::input("the checkpoint has no sample of the flow."))?;
        let precision =
            if progress.needs_digits && processor.has_f64() { Precision::F64 } else { precision };
        let mut transport = Self::blank(model, (processor, precision), probes, carrier)?;
        transport.ahead = sample(1);
        transport.void_fractions[1] = column(width - 1);
        transport.progress = progress;
        transport.equations.set_history(&(0..levels).map(column).collect::<Vec<_>>())?;
        transport.take_the_flow()?;
        Ok(transport)
    }

    /// Moves the fields to the equations that the model has now.
    fn rebuild(&mut self, precision: Precision) -> Result<()> {
        let history = self.equations.history()?;
        self.equations =
            Equations::new(&self.model, &self.watch.cells, &self.processor, precision)?;
        self.equations.set_history(&history)?;
        self.condensed.clear();
        self.take_the_flow()
    }

    /// For when a program has begun to move the medium.
    pub fn let_solids_move(&mut self) -> Result<()> {
        self.progress.solids_move = true;
        match std::mem::replace(&mut self.model.solids_move, true) {
            true => Ok(()),
            false => self.rebuild(self.equations.precision),
        }
    }

    /// Changes to f64 if reactions have become too stiff for f32, and tells whether it did.
    pub(super) fn take_more_digits(&mut self, stiffness: f64) -> Result<bool> {
        if stiffness < STIFFEST_IN_F32 || self.equations.precision == Precision::F64 {
            return Ok(false);
        } else if !self.processor.has_f64() {
            let topic = "reactions that run both ways are too fast for f32";
            self.warn_once(topic, format!("{topic}, and this device has no f64, so they keep the steps short. Use `--backend cpu`."));
            return Ok(false);
        }
        log::info!(
            "Heat and species go on in f64, since reactions that run both ways are too fast for f32."
        );
        self.progress.needs_digits = true;
        self.rebuild(Precision::F64).map(|()| true)
    }
}
