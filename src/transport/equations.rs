//! The kernels of a model, on the machine that runs them.

use super::model::Model;
use super::newton::Newton;
use super::sources::Sources;
use super::storage::Storage;
use crate::engine::Processor;
use crate::error::{Error, Result};
use crate::formula::{Interval, TIME};
use crate::model::Precision;
use crate::stencil::{Array, Blueprint, Workspace};

pub struct Equations {
    pub storage: Storage,
    pub sources: Sources,
    pub newton: Newton,
    pub workspace: Workspace,
    pub precision: Precision,
    /// Those of [`Sources::in_space`].
    pub in_space: Vec<Interval>,
}

fn design(model: &Model, watched: Vec<usize>) -> (Blueprint, Storage, Sources, Newton) {
    let mut blueprint = Blueprint::new(model.layout.clone(), watched);
    let storage = Storage::new(model, &mut blueprint);
    let sources = Sources::new(model, &storage, &mut blueprint);
    let newton = Newton::new(model, &storage, &sources, &mut blueprint);
    (blueprint, storage, sources, newton)
}

/// The bytes that the arrays take on each rank.
pub fn memory(model: &Model, precision: Precision) -> u64 {
    design(model, Vec::new()).0.bytes(precision)
}

impl Equations {
    /// `watched` are among the rank's own cells.
    pub fn new(
        model: &Model,
        watched: &[usize],
        processor: &Processor,
        precision: Precision,
    ) -> Result<Self> {
        let layout = &model.layout;
        let first = layout.own_cells().start;
        let places = watched.iter().map(|cell| layout.place(first + cell)).collect();
        let (blueprint, storage, sources, newton) = design(model, places);
        let largest = (0..model.unknowns.len())
            .map(|one| sources.total(one).largest_constant())
            .fold(0.0, f64::max);
        if precision == Precision::F32 && largest > f32::MAX.into() {
            return Err(Error::input(format!(
                "a source or an isotherm holds the number {largest:e}, which is beyond f32. Put the factor into \
                 the exponent, or use `--precision f64`."
            )));
        }
        let machine = processor.machine(&blueprint, precision)?;
        model.ranks().gather(())?;
        let mut workspace = Workspace::new(&blueprint, machine);
        let mut inside = vec![0.0; layout.count()];
        layout
            .places()
            .zip(&model.is_fluid)
            .for_each(|(place, &is_fluid)| inside[place] = is_fluid.into());
        workspace.write(Array::INSIDE, &inside)?;
        workspace.write(storage.weight, &layout.padded(model.weights()))?;
        let mut in_space = Vec::new();
        for (part, array) in &sources.in_space {
            let values = model.evaluate(part, 0.0);
            in_space.push(model.range(&values)?);
            workspace.write(*array, &layout.padded(values))?;
        }
        Ok(Self { storage, sources, newton, workspace, precision, in_space })
    }

    /// Gives the sources the time.
    pub fn set_time(&mut self, time: f64) {
        for (part, parameter) in &self.sources.in_time {
            self.workspace.set(*parameter, part.with(TIME, time).constant().unwrap_or(f64::NAN));
        }
    }

    /// Each unknown in the rank's cells, after the latest step, then after the two before.
    pub fn history(&mut self) -> Result<Vec<Vec<f64>>> {
        let arrays: Vec<_> = (0..3).flat_map(|age| self.storage.history(age)).collect();
        self.read(&arrays)
    }

    pub fn set_history(&mut self, history: &[Vec<f64>]) -> Result<()> {
        let arrays = (0..3).flat_map(|age| self.storage.history(age));
        for (array, values) in
            arrays.zip(history).chain(self.storage.trials().into_iter().zip(history))
        {
            self.workspace.write(array, &self.workspace.layout.padded(values.iter().copied()))?;
        }
        Ok(())
    }

    /// In the rank's cells.
    pub fn read(&mut self, arrays: &[Array]) -> Result<Vec<Vec<f64>>> {
        let mut all = Vec::new();
        for &array in arrays {
            let padded = self.workspace.read(&[array])?.concat();
            all.push(self.workspace.layout.unpadded(&padded));
        }
        Ok(all)
    }
}
