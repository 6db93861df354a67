//! The GPU engine: WGSL kernels, specialised to the case, between ping-pong storage buffers.

mod adapter;
mod assembly;
mod correction;
mod device;
mod fields;
mod graphs;
mod grids;
mod halos;
mod location;
mod multigrid;
mod particle_shaders;
mod particles;
mod pipelines;
mod poisson;
mod recorder;
mod shader;
mod spreading;
mod staging;
mod stencil_shader;
#[cfg(test)]
mod stencil_tests;
mod stencils;
mod storage;
mod submits;
mod survey;
mod tally;
#[cfg(test)]
pub mod tests;
mod texture;
mod walls;

use std::ops::Range;
use std::sync::Arc;

pub use self::adapter::{Adapter, AdapterInfo};
use self::correction::Corrector;
pub use self::correction::FIELDS as CORRECTION_FIELDS;
pub use self::device::Gpu;
use self::fields::ReadAhead;
use self::particles::Suspended;
use self::pipelines::{Kernel, Pipelines, SLAB_BINDINGS};
pub use self::poisson::DevicePoisson;
use self::recorder::Recorder;
pub use self::stencils::DeviceMachine;
use self::storage::{Shared, SlabBuffers};
use self::survey::Sampler;
use self::walls::WallCells;
use super::memory::fitting_shape;
use super::suspension::Particles;
use super::{Coefficients, Engine, Footprint, Problem, Stage, StateSource, Survey};
use crate::allocator::release_freed_memory;
use crate::error::{Error, Result};
use crate::fields::{FieldSet, FieldValues};
use crate::formula::Program;
use crate::model::{Precision, Scheme};
use crate::ranks::Ranks;
use crate::text;

/// `needed` are the bytes that it will take.
pub fn build(
    gpu: &Gpu,
    problem: &Problem,
    precision: Precision,
    ranks: &Ranks,
    needed: u64,
) -> Result<Box<dyn Engine>> {
    let error = match GpuEngine::new(gpu, problem, precision, ranks) {
        Ok(engine) => return Ok(Box::new(engine)),
        Err(error) if gpu.take_refusal() => error,
        Err(error) => return Err(error),
    };
    let room = gpu.try_room(needed)?;
    if room == 0 || room >= needed {
        return Err(error);
    }
    // The staging buffers do not shrink in proportion to the grid, and memory comes in large blocks.
    let state = state_bytes(problem, precision, ranks);
    let of_cells = (needed - staging::bytes(state)) as f64;
    let bytes_for =
        |share: f64| (share * of_cells) as u64 + staging::bytes((share * state as f64) as u64);
    let share = (0..1000).map(|k| 0.98f64.powi(k)).find(|&share| bytes_for(share) <= room / 5 * 4);
    let shape = problem.grid.shape();
    Err(Error::input(format!(
        "a grid of {} cells needs {} on {}, which gave only {}. The largest of this shape that fits is \
         about {}. Lower domain.cells, close other programs that use the GPU, or use `--backend cpu`.",
        text::shape(shape),
        text::bytes(needed),
        gpu.name(),
        text::bytes(room),
        fitting_shape(shape, share.unwrap_or(0.0))
    )))
}

fn state_bytes(problem: &Problem, precision: Precision, ranks: &Ranks) -> u64 {
    let cells = problem.grid.cells_of(&ranks.layers(&problem.grid)).len();
    // Sparse storage is chosen to save memory, and can wait for a few more round trips.
    let cells = if problem.is_sparse() { problem.geometry.own_fluid_cells() / 8 } else { cells };
    (cells * problem.state().width() * precision.bytes()) as u64
}

/// Per cell, beside the populations and the coefficients.
pub fn copied_values(problem: &Problem, precision: Precision) -> usize {
    texture::holds_void_fraction(problem, precision).into()
}

/// The bytes of the buffers through which data cross the bus.
pub fn staging_bytes(problem: &Problem, precision: Precision, ranks: &Ranks) -> u64 {
    staging::bytes(state_bytes(problem, precision, ranks))
}

/// What the population buffer holds that is idle between steps.
#[derive(Clone, Copy, PartialEq)]
enum Workspace {
    Free,
    /// The result of a kernel that looks at the state.
    View(Kernel),
    /// What [`GpuEngine::begin_step`] leaves.
    BegunStep,
}

struct GpuEngine {
    gpu: Gpu,
    problem: Problem,
    precision: Precision,
    ranks: Ranks,
    recorder: Recorder,
    slabs: Vec<SlabBuffers>,
    /// Per slab, for each value of `current`.
    bindings: Vec<[wgpu::BindGroup; 2]>,
    /// Per slab.
    walls: Vec<Option<WallCells>>,
    /// Per slab, from the first survey on.
    samplers: Vec<Sampler>,
    shared: Shared,
    corrector: Option<Corrector>,
    suspended: Option<Suspended>,
    /// The population buffer that holds what the last collision sent out.
    current: usize,
    step: u64,
    /// The step at which the coefficients stand.
    prepared: Option<u64>,
    /// [`Problem::held_step`] when the stepped faces were written.
    held_step: u64,
    coefficients_change: bool,
    has_timed_faces: bool,
    has_stepped_faces: bool,
    workspace: Workspace,
    read_ahead: Option<ReadAhead>,
    /// Whether steps are likely to follow the next survey.
    is_launched: bool,
}

impl GpuEngine {
    fn new(gpu: &Gpu, problem: &Problem, precision: Precision, ranks: &Ranks) -> Result<Self> {
        gpu.check_precision(precision)?;
        let wgsl = shader::compose(problem, precision)?;
        let of_rank = Arc::new(problem.rank_numbering(ranks));
        let plan = storage::plan(gpu, problem, precision, &of_rank, ranks)?;
        let pipelines = Pipelines::new(gpu, wgsl, &SLAB_BINDINGS);
        let mut recorder = Recorder::new(gpu, pipelines, state_bytes(problem, precision, ranks));
        // First, since the host needs memory to find it that a device may share.
        let mut corrector = problem
            .is_corrected
            .then(|| Corrector::new(problem, precision, &of_rank, ranks, &mut recorder))
            .transpose()?;
        release_freed_memory();
        let buffers = |slab| SlabBuffers::new(&mut recorder, problem, precision, &of_rank, slab);
        let slabs = plan.into_iter().map(buffers).collect::<Result<Vec<_>>>()?;
        let table = precision.encode(shader::face_table(problem).into_iter());
        let shared = Shared {
            faces: gpu.storage("faces", table.len() as u64),
            listed: None,
            carried: corrector
                .as_ref()
                .map_or_else(|| gpu.storage("carried", 0), |corrector| corrector.carried.clone()),
            work: gpu.storage("work", 0),
        };
        recorder.upload(&shared.faces, 0, &table)?;
        let bind = |slab: &SlabBuffers| {
            [0, 1].map(|current| slab.bind(&recorder, current, &shared, &slab.report))
        };
        let bindings = slabs.iter().map(bind).collect();
        let walls = slabs
            .iter()
            .map(|slab| WallCells::new(gpu, problem, slab, &mut recorder, &shared))
            .collect::<Result<_>>()?;
        if let Some(corrector) = &mut corrector {
            corrector.bind(problem.lifts.len(), &slabs, &recorder, &shared);
        }
        let suspend = |suspension| Suspended::new(&mut recorder, suspension, &slabs, &shared);
        let suspended = problem.suspension.as_deref().map(suspend).transpose()?;
        let mut engine = Self {
            gpu: gpu.clone(),
            problem: problem.clone(),
            precision,
            ranks: *ranks,
            recorder,
            slabs,
            bindings,
            walls,
            samplers: Vec::new(),
            shared,
            corrector,
            suspended,
            current: 0,
            step: 0,
            prepared: None,
            held_step: problem.held_step(0),
            coefficients_change: false,
            has_timed_faces: (0..6).any(|face| problem.is_face_timed(face)),
            has_stepped_faces: (0..6).any(|face| problem.is_face_stepped(face)),
            workspace: Workspace::Free,
            read_ahead: None,
            is_launched: false,
        };
        gpu.check()?;
        engine.set_coefficients(&problem.coefficients)?;
        Ok(engine)
    }

    fn dispatch(&mut self, kernel: Kernel, slabs: impl Iterator<Item = usize>) -> Result<()> {
        self.dispatch_at(self.step, kernel, slabs)
    }

    fn dispatch_at(
        &mut self,
        step: u64,
        kernel: Kernel,
        mut slabs: impl Iterator<Item = usize>,
    ) -> Result<()> {
        slabs.try_for_each(|index| {
            let slab = &self.slabs[index];
            let invocations = match kernel {
                Kernel::Coefficients | Kernel::Quadrature => slab.stored_cells(),
                Kernel::Faces => shader::face_starts(&self.problem)[6],
                _ => slab.updated_cells(),
            };
            self.recorder.dispatch(
                kernel,
                &self.bindings[index][self.current],
                step,
                invocations,
            )?;
            match self.walls[index].as_ref().zip(kernel.at_curved_walls()) {
                Some((walls, kernel)) => {
                    self.recorder.dispatch(kernel, &walls.bindings[self.current], step, walls.count)
                }
                None => Ok(()),
            }
        })
    }

    /// Brings the coefficients to the current step. They then also hold how φ̃ changed since the last.
    fn prepare(&mut self) -> Result<()> {
        let step = self.step;
        let is_paper = self.problem.scheme != Scheme::Balanced;
        let before = match self.prepared {
            Some(prepared) if prepared == step || !self.coefficients_change => return Ok(()),
            Some(prepared) if prepared + 1 == step => None,
            _ => is_paper.then(|| step.saturating_sub(1)),
        };
        let kernels = [
            (Kernel::Coefficients, self.coefficients_change),
            (Kernel::Gradient, is_paper),
            (Kernel::Quadrature, is_paper),
        ];
        for step in before.into_iter().chain([step]) {
            for (kernel, _) in kernels.into_iter().filter(|kernel| kernel.1) {
                self.dispatch_at(step, kernel, 0..self.slabs.len())?;
            }
        }
        self.prepared = Some(step);
        Ok(())
    }

    fn stepping_kernel(&self) -> Kernel {
        if self.problem.streaming_only { Kernel::StreamOnly } else { Kernel::Advance }
    }

    /// Does as much of the next step as leaves the state as it is, and needs no other rank.
    fn begin_step(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.workspace, Workspace::BegunStep) == Workspace::BegunStep {
            return Ok(());
        }
        self.prepare()?;
        if self.has_timed_faces {
            self.dispatch(Kernel::Faces, 0..1)?;
        }
        if self.has_stepped_faces {
            self.step_faces()?;
        }
        match self.problem.correction_at(self.step) {
            Some(Stage::Correct) => self.gauge(),
            _ => self.begin_sweep(self.stepping_kernel()),
        }
    }

    fn take_step(&mut self) -> Result<()> {
        self.begin_step()?;
        match self.problem.correction_at(self.step) {
            Some(Stage::NoteMass) => self.dispatch(Kernel::NoteMass, 0..self.slabs.len())?,
            Some(Stage::Correct) => {
                self.correct()?;
                self.begin_sweep(self.stepping_kernel())?;
            }
            None => {}
        }
        self.end_sweep(Some(self.stepping_kernel()))?;
        self.step += 1;
        Ok(())
    }
}

impl Engine for GpuEngine {
    fn load(&mut self, step: u64, source: &mut StateSource) -> Result<()> {
        let grid = self.problem.grid;
        for cells in grid.chunks(self.ranks.layers(&grid)) {
            self.write_state(&cells, &source(cells.clone())?)?;
        }
        self.share_carried()?;
        self.step = step;
        self.end_sweep(None)?;
        self.begin_sweep(Kernel::Unstream)?;
        self.end_sweep(Some(Kernel::Unstream))?;
        self.recorder.submit()
    }

    fn advance(&mut self, steps: u64) -> Result<()> {
        self.recorder.submits.longest = 0.0;
        (0..steps).try_for_each(|_| self.take_step())?;
        self.is_launched = false;
        self.recorder.finish()?;
        log::debug!(
            "{steps} steps; the longest submit took {:.3} s",
            self.recorder.submits.longest
        );
        Ok(())
    }

    fn launch(&mut self, steps: u64) -> Result<()> {
        (0..steps).try_for_each(|_| self.take_step())?;
        self.is_launched = true;
        self.recorder.submit()
    }

    fn survey(&mut self, monitored: &[usize]) -> Result<Survey> {
        let request = self.request_survey(monitored)?;
        if std::mem::take(&mut self.is_launched) {
            self.begin_step()?;
        }
        self.receive_survey(request, monitored)
    }

    fn read(&mut self, fields: FieldSet, cells: Range<usize>) -> Result<FieldValues> {
        self.read_fields(fields, cells)
    }

    fn set_coefficients(&mut self, coefficients: &Coefficients) -> Result<()> {
        let is_placed = self.suspended.as_ref().is_some_and(|suspended| suspended.is_placed);
        self.problem.take_coefficients(coefficients, is_placed);
        self.prepared = None;
        self.workspace = Workspace::Free;
        self.read_ahead = None;
        self.coefficients_change = coefficients.changes();
        self.recorder.set_drift_from(self.problem.coefficients.drift_from.unwrap_or(0));
        let grid = &self.problem.grid;
        let stored = self.problem.stored_coefficients().into_iter().enumerate();
        let given = stored.filter(|&(_, one)| !(is_placed && self.problem.is_of_particles(one)));
        let (planes, formulas): (Vec<_>, Vec<_>) =
            given.map(|(plane, one)| (plane, self.problem.stored_formula(one))).unzip();
        let program = Program::new(grid, &formulas);
        let instant = program.at_time(0.0);
        for slab in &self.slabs {
            for (first, cells) in slab.numbering.chunks() {
                let at = slab.numbering.before(first);
                for (&plane, values) in planes.iter().zip(instant.values(cells)) {
                    let kept = slab.numbering.kept(first..first + values.len());
                    let bytes = self.precision.encode(kept.map(|voxel| values[voxel - first]));
                    let offset = slab.bytes(plane, &(at..at)).start;
                    self.recorder.upload(&slab.coefficients, offset, &bytes)?;
                }
            }
            // φ is the first of the planes.
            let plane = (&slab.coefficients, slab.bytes(0, &(0..slab.stored_cells())));
            self.recorder.fill(&slab.void_fraction, plane);
        }
        self.recorder.submit()
    }

    fn particles(&mut self) -> Result<&mut dyn Particles> {
        Ok(self)
    }

    fn footprint(&self) -> Footprint {
        let stored = self.slabs.iter().map(SlabBuffers::size).sum::<u64>()
            + self.walls.iter().flatten().map(|walls| walls.bytes).sum::<u64>()
            + self.shared.faces.size();
        let correction = self.corrector.as_ref().map_or(0, |corrector| corrector.grids.size());
        let reports: u64 = self.slabs.iter().map(|slab| slab.report.size()).sum();
        let copies: u64 = self.slabs.iter().map(|slab| slab.void_fraction.bytes()).sum();
        Footprint {
            stored: stored + copies + correction + self.recorder.ticks.size(),
            touched: stored - reports,
        }
    }
}
