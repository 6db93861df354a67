//! The pressure correction on the device: the order of the passes in `correction.wgsl`.

use std::sync::Arc;

use super::multigrid::{Grids, OnDevice};
use super::pipelines::Kernel;
use super::shader::face_starts;
use super::storage::{Shared, SlabBuffers};
use super::{GpuEngine, Recorder, graphs, grids};
use crate::engine::Problem;
use crate::engine::face_values::Imposed;
use crate::engine::pores::Pores;
use crate::error::Result;
use crate::geometry::Numbering;
use crate::model::{Precision, Real};
use crate::multigrid::{Array, Multigrid};
use crate::ranks::Ranks;

/// The carried pressure, the resistance, and the mass among the coefficients.
pub const FIELDS: usize = 3;
const CARRIED: usize = 0;
const RESISTANCE: usize = 1;
const FIRST_LIFT: usize = 2;

pub struct Corrector {
    pub grids: Grids,
    pub carried: wgpu::Buffer,
    /// The last δP.
    pub change: wgpu::Buffer,
    /// Per slab: for each kernel of [`WORK`] and each lift, and each value of `current`.
    bindings: Vec<Vec<[wgpu::BindGroup; 2]>>,
}

/// The kernels that use an array of the multigrid: its source, its scratch array, and δP.
const WORK: [Kernel; 3] = [Kernel::Gauge, Kernel::CapResistance, Kernel::Correct];

/// The levels for sparse storage, with the resistances, which stay as they are.
fn in_pores<T: Real>(
    problem: &Problem,
    of_rank: &Arc<Numbering>,
    ranks: &Ranks,
    recorder: &mut Recorder,
) -> Result<Grids> {
    let Pores { graphs, uncapped, .. } = Pores::<T>::new(problem, of_rank, ranks)?;
    let mut resistances =
        if uncapped.is_empty() { graphs[0].resistances().to_vec() } else { uncapped };
    resistances.truncate(of_rank.layers.count());
    let mut grids = graphs::upload(graphs, of_rank, problem.speed, ranks, recorder)?;
    recorder.upload(&grids.field(RESISTANCE), 0, bytemuck::cast_slice(&resistances))?;
    Ok(grids)
}

impl Corrector {
    pub fn new(
        problem: &Problem,
        precision: Precision,
        of_rank: &Arc<Numbering>,
        ranks: &Ranks,
        recorder: &mut Recorder,
    ) -> Result<Self> {
        let mut grids = match precision {
            _ if !problem.is_sparse() => {
                grids::upload(problem, precision, of_rank, ranks, recorder)?
            }
            Precision::F32 => in_pores::<f32>(problem, of_rank, ranks, recorder)?,
            Precision::F64 => in_pores::<f64>(problem, of_rank, ranks, recorder)?,
        };
        let bytes = grids.bytes_of(&problem.grid.cells_of(&ranks.layers(&problem.grid)));
        for (index, lift) in problem.lifts.iter().enumerate() {
            let shape = precision.encode(lift.shape.iter().map(|&value| value.into()));
            recorder.upload(&grids.field(FIRST_LIFT + index), bytes.start, &shape)?;
        }
        Ok(Self {
            carried: grids.field(CARRIED),
            change: grids.array(if problem.is_sparse() {
                Array::Estimate
            } else {
                Array::Solution
            }),
            grids,
            bindings: Vec::new(),
        })
    }

    pub fn bind(
        &mut self,
        lifts: usize,
        slabs: &[SlabBuffers],
        recorder: &Recorder,
        shared: &Shared,
    ) {
        let resistance = self.grids.field(RESISTANCE);
        let mut work =
            [Array::Source, Array::Scratch].map(|array| self.grids.array(array)).to_vec();
        work.push(self.change.clone());
        work.extend((0..lifts).map(|index| self.grids.field(FIRST_LIFT + index)));
        let bind = |slab: &SlabBuffers| {
            let with = |work: &wgpu::Buffer| {
                let shared = Shared { work: work.clone(), ..shared.clone() };
                [0, 1].map(|current| slab.bind(recorder, current, &shared, &resistance))
            };
            work.iter().map(with).collect()
        };
        self.bindings = slabs.iter().map(bind).collect();
    }
}

impl GpuEngine {
    /// Brings the stepped faces to the current step. The host evaluates them, since the device's
    /// rounding could put a jump on the other side of a correction than its lift.
    pub(super) fn step_faces(&mut self) -> Result<()> {
        let problem = &self.problem;
        let held_step = self.problem.held_step(self.step);
        if std::mem::replace(&mut self.held_step, held_step) == held_step {
            return Ok(());
        }
        for face in (0..6).filter(|&face| problem.is_face_stepped(face)) {
            let table = self
                .precision
                .encode(problem.face_table(face, self.step).into_iter().flat_map(Imposed::columns));
            let offset = Imposed::COLUMNS * face_starts(problem)[face] * self.precision.bytes();
            self.recorder.upload(&self.shared.faces, offset as u64, &table)?;
        }
        Ok(())
    }

    /// Runs one of [`Corrector::bindings`] on all slabs, with a population buffer as the one to read.
    fn run_pass(&mut self, pass: usize, current: usize) -> Result<()> {
        let kernel = WORK.get(pass).copied().unwrap_or(Kernel::Lift);
        let bindings = self.corrector.iter().flat_map(|corrector| &corrector.bindings);
        self.slabs.iter().zip(bindings).try_for_each(|(slab, bindings)| {
            self.recorder.dispatch(
                kernel,
                &bindings[pass][current],
                self.step,
                slab.updated_cells(),
            )
        })
    }

    fn with_grids(&mut self, work: impl FnOnce(&mut OnDevice) -> Result<()>) -> Result<()> {
        let Some(Corrector { grids, .. }) = &mut self.corrector else { return Ok(()) };
        work(&mut OnDevice { grids, recorder: &mut self.recorder })
    }

    /// Brings the halos of the carried pressure up to date.
    pub(super) fn share_carried(&mut self) -> Result<()> {
        self.with_grids(|grids| grids.fill_halos_of_field(CARRIED))
    }

    /// The first part of a correction. It leaves the state as it is, and needs no other rank.
    pub(super) fn gauge(&mut self) -> Result<()> {
        self.run_pass(0, self.current)?;
        if self.problem.is_sparse() {
            return Ok(());
        }
        self.run_pass(1, self.current)?;
        self.with_grids(|grids| grids.copy_field(CARRIED, Array::Estimate))
    }

    /// The rest of it.
    pub(super) fn correct(&mut self) -> Result<()> {
        let is_sparse = self.problem.is_sparse();
        let dimension = self.problem.grid.dimension;
        let iterations = self.problem.iterations();
        self.with_grids(|grids| {
            if is_sparse {
                grids.estimate()?;
                return grids.fill_halos(0, Array::Estimate);
            }
            grids.assemble(dimension)?;
            grids.improve(iterations)?;
            grids.fill_halos(0, Array::Solution)?;
            grids.fill_halos_of_field(RESISTANCE)
        })?;
        // With the buffers swapped, so that it can write to the state.
        self.run_pass(2, 1 - self.current)?;
        for (lift, rise) in self.problem.rises_at(self.step) {
            self.with_grids(|grids| grids.fill_halos_of_field(FIRST_LIFT + lift))?;
            let offset = Imposed::COLUMNS * face_starts(&self.problem)[6] * self.precision.bytes();
            let rise = self.precision.encode([rise].into_iter());
            self.recorder.upload(&self.shared.faces, offset as u64, &rise)?;
            self.run_pass(WORK.len() + lift, 1 - self.current)?;
        }
        self.share_carried()
    }
}
