//! Chooses between the engines, and knows what each takes.

use std::sync::Arc;

use super::memory::check_host_memory;
use super::{Engine, Poisson, Problem, cpu, gpu};
use crate::error::Result;
use crate::fields::FieldSet;
use crate::geometry::Numbering;
use crate::model::{Backend, Lattice, Precision, Real};
use crate::multigrid::graph::Graph;
use crate::multigrid::{self, Level};
use crate::ranks::Ranks;
use crate::stencil::{Blueprint, HostMachine, Machine};

/// For each fluid cell under sparse storage: its links and walls on the CPU, and the correction's
/// numbers and indices on all levels.
const SPARSE_LINK_WORDS: usize = 3;
const SPARSE_CORRECTION_VALUES: usize = 8;
const SPARSE_CORRECTION_WORDS: usize = 9;

/// Where the stepping is done.
#[derive(Clone)]
pub enum Processor {
    Cpu { threads: usize },
    Gpu(gpu::Gpu),
}

impl Processor {
    pub fn backend(&self) -> Backend {
        match self {
            Self::Cpu { .. } => Backend::Cpu,
            Self::Gpu(_) => Backend::Gpu,
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Cpu { threads } => format!("{} × {threads}", cpu::instruction_set()),
            Self::Gpu(gpu) => gpu.name(),
        }
    }

    pub fn has_f64(&self) -> bool {
        match self {
            Self::Cpu { .. } => true,
            Self::Gpu(gpu) => gpu.has_f64(),
        }
    }

    /// The bytes that an engine will take on each rank.
    pub fn memory_needed(&self, problem: &Problem, precision: Precision, ranks: &Ranks) -> u64 {
        if problem.is_sparse() {
            return self.sparse_memory(problem, precision, ranks);
        }
        let cells_per_layer = match self {
            Self::Cpu { .. } => cpu::stored_cells_per_layer(&problem.grid, precision),
            Self::Gpu(_) => problem.grid.layer_cells(),
        };
        let layers = problem.slab(ranks.layers(&problem.grid)).stored_layers();
        let mut values =
            self.population_copies() * problem.lattice.q() + problem.stored_coefficients().len();
        if self.backend() == Backend::Gpu {
            values += gpu::copied_values(problem, precision);
        }
        let mut in_multigrid = 0;
        if problem.is_corrected {
            values += problem.lifts.len();
            values += if self.backend() == Backend::Cpu {
                cpu::CORRECTION_FIELDS
            } else {
                gpu::CORRECTION_FIELDS
            };
            in_multigrid =
                multigrid::stored_values(&Level::hierarchy(&problem.grid, &problem.faces, ranks));
        }
        let staging = match self {
            Self::Cpu { .. } => 0,
            Self::Gpu(_) => gpu::staging_bytes(problem, precision, ranks),
        };
        (cells_per_layer * layers * values + in_multigrid) as u64 * precision.bytes() as u64
            + staging
    }

    /// The lists of links and the multigrid's levels depend on the pores' shape, and are as in a sandstone.
    fn sparse_memory(&self, problem: &Problem, precision: Precision, ranks: &Ranks) -> u64 {
        let directions = problem.lattice.q();
        let mut values =
            self.population_copies() * directions + problem.stored_coefficients().len();
        let mut words = 0;
        let mut staging = 0;
        match self {
            Self::Cpu { .. } => {
                values += if cpu::keeps_sources(problem) { directions } else { 0 };
                words += SPARSE_LINK_WORDS;
            }
            Self::Gpu(_) => {
                values += gpu::copied_values(problem, precision);
                values += if problem.is_corrected { gpu::CORRECTION_FIELDS - 1 } else { 0 };
                words += 2;
                staging = gpu::staging_bytes(problem, precision, ranks);
            }
        }
        if problem.is_corrected {
            values += SPARSE_CORRECTION_VALUES + 2 * usize::from(problem.drag.is_some());
            words += SPARSE_CORRECTION_WORDS;
        }
        let per_cell = values * precision.bytes() + words * size_of::<u32>();
        let voxels = problem.grid.cells_of(&ranks.layers(&problem.grid)).len();
        (problem.geometry.own_fluid_cells() * per_cell + voxels / 4) as u64 + staging
    }

    fn population_copies(&self) -> usize {
        if self.backend() == Backend::Cpu { 1 } else { 2 }
    }

    /// The least that an engine takes for some cells, whatever its numerics.
    pub fn least_memory(&self, cells: u64, lattice: Lattice, precision: Precision) -> u64 {
        let values = self.population_copies() * FieldSet::state(lattice, false).width() + 1;
        cells * (values * precision.bytes()) as u64
    }

    /// A GPU with memory of its own tells only when it is asked for some.
    pub fn check_memory(&self, shape: &[usize], needed: u64) -> Result<()> {
        match self {
            Self::Gpu(gpu) if !gpu.shares_host_memory() => Ok(()),
            _ => check_host_memory(shape, needed),
        }
    }

    /// Runs `work` on the threads that were asked for.
    pub fn on_host<R: Send>(&self, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
        match self {
            &Self::Cpu { threads } => cpu::thread_pool(threads)?.install(work),
            Self::Gpu(_) => work(),
        }
    }

    /// `finest` numbers the cells of the first of the graphs that `make` gives.
    pub fn poisson<T: Real>(
        &self,
        make: impl FnOnce() -> Result<Vec<Graph<T>>> + Send,
        finest: &Arc<Numbering>,
        ranks: &Ranks,
    ) -> Result<Box<dyn Poisson<T>>> {
        let graphs = self.on_host(make)?;
        Ok(match self {
            &Self::Cpu { threads } => Box::new(cpu::HostPoisson::new(graphs, threads, ranks)?),
            Self::Gpu(gpu) => Box::new(gpu::DevicePoisson::new(gpu, graphs, finest, ranks)?),
        })
    }

    /// One that holds the arrays of a blueprint, all zero, and runs its kernels.
    pub fn machine(&self, blueprint: &Blueprint, precision: Precision) -> Result<Box<dyn Machine>> {
        self.check_memory(blueprint.layout.grid.shape(), blueprint.bytes(precision))?;
        Ok(match (self, precision) {
            (&Self::Cpu { threads }, Precision::F32) => {
                Box::new(HostMachine::<f32>::new(blueprint, cpu::thread_pool(threads)?))
            }
            (&Self::Cpu { threads }, Precision::F64) => {
                Box::new(HostMachine::<f64>::new(blueprint, cpu::thread_pool(threads)?))
            }
            (Self::Gpu(gpu), _) => Box::new(gpu::DeviceMachine::new(gpu, blueprint, precision)?),
        })
    }

    pub fn build(
        &self,
        problem: &Problem,
        precision: Precision,
        ranks: &Ranks,
    ) -> Result<Box<dyn Engine>> {
        let needed = self.memory_needed(problem, precision, ranks);
        self.check_memory(problem.grid.shape(), needed)?;
        match (self, precision) {
            (&Self::Cpu { threads }, Precision::F32) => cpu::build::<f32>(problem, threads, ranks),
            (&Self::Cpu { threads }, Precision::F64) => cpu::build::<f64>(problem, threads, ranks),
            (Self::Gpu(gpu), _) => gpu::build(gpu, problem, precision, ranks, needed),
        }
    }
}
