//! The multigrid's arrays on the device, and its passes as dispatches of `multigrid.wgsl`.
//! Only what other ranks need crosses the bus.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::Gpu;
use super::pipelines::{Binding, ENTRY_BYTES, Pipelines};
use super::recorder::Recorder;
use crate::error::{Error, Result};
use crate::geometry::{LayerRanges, Numbering};
use crate::model::{Named, Precision, named};
use crate::multigrid::{Array, Combination, Multigrid, Pass, Sum};
use crate::ranks::Ranks;
use crate::text;

/// The values that one invocation sums.
const RUN: usize = 256;
/// For a restriction that is across no axis.
const NO_AXIS: usize = 3;
/// The jobs that their table holds. A hierarchy has a few for each of its levels.
const JOBS: usize = 256;

named! {
    /// An entry point of the multigrid's shaders.
    Kernel {
        Link = "link",
        Anchor = "anchor",
        Restrict = "restrict_to_blocks",
        Guess = "guess",
        Sweep = "sweep",
        Residual = "residual",
        Prolong = "prolong",
        Apply = "apply",
        Combine = "combine",
        Wrap = "wrap",
        Multiply = "multiply",
        Fold = "fold",
        Keep = "keep",
    }
}

/// A buffer that a dispatch reads or writes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Store {
    Array(usize, Array),
    /// A sum's stages: by part of a layer, by layer, and by run of layers.
    Stage(usize),
    /// An array of the finest level's shape that the engine keeps here.
    Field(usize),
    /// How many mixed faces hold their pressure at each cell of the finest level.
    Held,
    Nothing,
}

/// As in `multigrid.wgsl`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Job {
    count: usize,
    first: usize,
    choice: usize,
    total: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Dispatch {
    kernel: Kernel,
    level: usize,
    sources: Store,
    values: Store,
    results: Store,
    job: Job,
}

/// What the passes need to know of a level.
pub struct DeviceLevel {
    pub layers: LayerRanges,
    /// The cells that this rank fills from the finer level.
    pub filled: Range<usize>,
    pub is_split: bool,
    pub is_revisited: bool,
    /// The shader's `Level`.
    pub uniform: wgpu::Buffer,
    /// The bindings 3 to 6, if they stay as the host has made them.
    pub operator: Option<[wgpu::Buffer; 4]>,
}

pub struct Grids {
    gpu: Gpu,
    ranks: Ranks,
    precision: Precision,
    finest: Arc<Numbering>,
    levels: Vec<DeviceLevel>,
    pipelines: Pipelines<Kernel>,
    buffers: HashMap<Store, wgpu::Buffer>,
    sums: wgpu::Buffer,
    bindings: HashMap<Dispatch, wgpu::BindGroup>,
    job_table: wgpu::Buffer,
    /// Those in the table, each with its entry.
    jobs: HashMap<Job, u64>,
}

/// Refuses arrays of the finest level that are too large for one binding.
pub fn check_size(gpu: &Gpu, bytes: usize, remedy: &str) -> Result<()> {
    if bytes as u64 <= gpu.largest_binding() {
        return Ok(());
    }
    Err(Error::input(format!(
        "the multigrid needs buffers of {}, and those of {} hold {}. Spread the run over more \
         ranks, {remedy}.",
        text::bytes(bytes as u64),
        gpu.name(),
        text::bytes(gpu.largest_binding())
    )))
}

impl Grids {
    /// `finest` numbers the cells of the first level.
    pub fn new(
        gpu: &Gpu,
        wgsl: String,
        levels: Vec<DeviceLevel>,
        finest: &Arc<Numbering>,
        precision: Precision,
        ranks: &Ranks,
    ) -> Self {
        let uniforms = [Binding::Uniform, Binding::Uniform, Binding::Entry];
        let bindings = [&uniforms[..], &[Binding::Read; 6], &[Binding::Write; 2]].concat();
        let mut grids = Self {
            gpu: gpu.clone(),
            ranks: *ranks,
            precision,
            pipelines: Pipelines::new(gpu, wgsl, &bindings),
            finest: finest.clone(),
            levels,
            buffers: HashMap::new(),
            sums: gpu.storage("sums", 3 * precision.bytes() as u64),
            bindings: HashMap::new(),
            job_table: gpu.buffer("jobs", JOBS as u64 * ENTRY_BYTES, wgpu::BufferUsages::UNIFORM),
            jobs: HashMap::new(),
        };
        for store in (0..4).map(Store::Stage).chain([Store::Nothing]) {
            grids.buffer(store);
        }
        for level in 0..grids.levels.len() {
            let is_given = grids.levels[level].operator.is_some();
            let of_operator = Array::of_operator(finest.grid.dimension).filter(|_| !is_given);
            for array in of_operator.chain([Array::Source, Array::Estimate, Array::Scratch]) {
                grids.buffer(Store::Array(level, array));
            }
        }
        grids
    }

    /// For each cell of the finest level, how many mixed faces hold their pressure there.
    pub fn held(&mut self) -> wgpu::Buffer {
        self.buffer(Store::Held)
    }

    /// It is made when first needed.
    fn buffer(&mut self, store: Store) -> wgpu::Buffer {
        let finest = &self.finest;
        let values = match store {
            Store::Array(level, _) => self.levels[level].layers.count(),
            Store::Field(_) | Store::Held => finest.layers.count(),
            Store::Stage(0) => finest.slab.layers.len() * finest.grid.layer_cells().div_ceil(RUN),
            Store::Stage(_) => finest.grid.layers(),
            Store::Nothing => 0,
        };
        let create = || self.gpu.storage("multigrid", (values * self.precision.bytes()) as u64);
        self.buffers.entry(store).or_insert_with(create).clone()
    }

    /// An array of the finest level.
    pub fn array(&mut self, array: Array) -> wgpu::Buffer {
        self.buffer(Store::Array(0, array))
    }

    /// One of any number of further arrays with the finest level's shape.
    pub fn field(&mut self, index: usize) -> wgpu::Buffer {
        self.buffer(Store::Field(index))
    }

    /// The bytes of some of this rank's cells in an array of the finest level.
    pub fn bytes_of(&self, cells: &Range<usize>) -> Range<u64> {
        self.bytes(self.finest.stored_in(self.finest.voxels(cells)))
    }

    fn bytes(&self, values: Range<usize>) -> Range<u64> {
        (values.start * self.precision.bytes()) as u64..(values.end * self.precision.bytes()) as u64
    }

    pub fn size(&self) -> u64 {
        let operators = self.levels.iter().flat_map(|level| level.operator.iter().flatten());
        self.buffers.values().chain(operators).map(wgpu::Buffer::size).sum()
    }

    fn bind(&mut self, dispatch: Dispatch) -> wgpu::BindGroup {
        let Dispatch { kernel, level, sources, values, results, .. } = dispatch;
        let other = match kernel {
            Kernel::Restrict => level - 1,
            Kernel::Prolong if !self.finest.is_sparse() => level + 1,
            _ => level,
        };
        let uses_operator =
            matches!(kernel, Kernel::Guess | Kernel::Sweep | Kernel::Residual | Kernel::Apply);
        let dimension = self.finest.grid.dimension;
        let operator = Array::of_operator(3).map(|array| match array {
            Array::Conductance(axis) if axis >= dimension => Store::Nothing,
            _ if uses_operator => Store::Array(level, array),
            _ => Store::Nothing,
        });
        let mut buffers = vec![
            self.levels[level].uniform.clone(),
            self.levels[other].uniform.clone(),
            self.job_table.clone(),
        ];
        match self.levels[level].operator.clone() {
            Some(given) => buffers.extend(given),
            None => buffers.extend(operator.map(|store| self.buffer(store))),
        }
        buffers.extend([sources, values, results].map(|store| self.buffer(store)));
        buffers.push(self.sums.clone());
        self.pipelines.bind(&buffers.iter().collect::<Vec<_>>(), None)
    }
}

/// The grids, with the recorder that takes their dispatches.
pub struct OnDevice<'a> {
    pub grids: &'a mut Grids,
    pub recorder: &'a mut Recorder,
}

impl OnDevice<'_> {
    /// Its place in the table, where it is put when it is first met.
    fn entry_of(&mut self, job: Job) -> Result<u64> {
        let Grids { jobs, job_table, .. } = self.grids;
        if let Some(&entry) = jobs.get(&job) {
            return Ok(entry);
        } else if jobs.len() == JOBS {
            jobs.clear();
        }
        let entry = jobs.len() as u64;
        jobs.insert(job, entry);
        let words = [job.count, job.first, job.choice, job.total].map(|word| word as u32);
        self.recorder.upload(job_table, entry * ENTRY_BYTES, bytemuck::cast_slice(&words))?;
        Ok(entry)
    }

    fn dispatch(&mut self, dispatch: Dispatch) -> Result<()> {
        let entry = self.entry_of(dispatch.job)?;
        let grids = &mut *self.grids;
        if !grids.bindings.contains_key(&dispatch) {
            let bindings = grids.bind(dispatch);
            grids.bindings.insert(dispatch, bindings);
        }
        let pipeline = grids.pipelines.get(dispatch.kernel).clone();
        self.recorder.dispatch_entry(
            &pipeline,
            &grids.bindings[&dispatch],
            entry,
            dispatch.job.count,
        )
    }

    /// Runs a kernel in each cell of a level, or for a restriction in those that this rank fills.
    fn in_cells(
        &mut self,
        kernel: Kernel,
        level: usize,
        values: Store,
        results: Array,
        choice: usize,
    ) -> Result<()> {
        let DeviceLevel { layers, filled, .. } = &self.grids.levels[level];
        let cells = if kernel == Kernel::Restrict { filled.clone() } else { layers.own() };
        let sources = match kernel {
            Kernel::Guess | Kernel::Sweep | Kernel::Residual => Store::Array(level, Array::Source),
            Kernel::Anchor if self.grids.buffers.contains_key(&Store::Held) => Store::Held,
            _ => Store::Nothing,
        };
        self.dispatch(Dispatch {
            kernel,
            level,
            sources,
            values,
            results: Store::Array(level, results),
            job: Job { count: cells.len(), first: cells.start, choice, total: 0 },
        })
    }

    fn download(&mut self, store: Store, runs: &[Range<usize>]) -> Result<Vec<Vec<u8>>> {
        let buffer = self.grids.buffer(store);
        let part = |values: &Range<usize>| (&buffer, self.grids.bytes(values.clone()));
        self.recorder.download(&runs.iter().map(part).collect::<Vec<_>>())
    }

    fn upload(&mut self, store: Store, first: usize, bytes: &[u8]) -> Result<()> {
        let buffer = self.grids.buffer(store);
        self.recorder.upload(&buffer, self.grids.bytes(first..first).start, bytes)
    }

    /// Writes what all ranks have in their `own` values of a buffer, in order, from `first` on.
    fn gather(&mut self, store: Store, own: Range<usize>, first: usize) -> Result<()> {
        let own = self.download(store, &[own])?.concat();
        let all = self.grids.ranks.gather(own)?.concat();
        self.upload(store, first, &all)
    }

    fn fill_halos_of(&mut self, level: usize, store: Store) -> Result<()> {
        let layers = &self.grids.levels[level].layers;
        let [edges, halos] = [LayerRanges::edge, LayerRanges::halo].map(|cells| {
            [0, 1].map(|side| if layers.has_neighbour[side] { cells(layers, side) } else { 0..0 })
        });
        if !self.is_split(level) {
            let job = Job { count: halos[0].len().max(halos[1].len()), ..Job::default() };
            let sources = Store::Nothing;
            let values = Store::Nothing;
            let wrap =
                Dispatch { kernel: Kernel::Wrap, level, sources, values, results: store, job };
            return if job.count > 0 { self.dispatch(wrap) } else { Ok(()) };
        }
        let mut edges = self.download(store, &edges)?;
        let outgoing = [0, 1].map(|side| std::mem::take(&mut edges[side]));
        let expected = halos.each_ref().map(|halo| halo.len() * self.grids.precision.bytes());
        for (bytes, halo) in self.grids.ranks.trade(outgoing, expected).iter().zip(halos) {
            self.upload(store, halo.start, bytes)?;
        }
        Ok(())
    }

    fn combine(&mut self, how: Combination, target: Array, other: Store) -> Result<()> {
        let choice = Combination::ALL.iter().position(|&each| each == how).unwrap_or(0);
        self.in_cells(Kernel::Combine, 0, other, target, choice)
    }

    /// Of one of [`Grids::field`].
    pub fn copy_field(&mut self, index: usize, to: Array) -> Result<()> {
        self.combine(Combination::Copy, to, Store::Field(index))
    }

    /// Of one of [`Grids::field`].
    pub fn fill_halos_of_field(&mut self, index: usize) -> Result<()> {
        self.fill_halos_of(0, Store::Field(index))
    }
}

impl Multigrid for OnDevice<'_> {
    fn depth(&self) -> usize {
        self.grids.levels.len()
    }

    fn is_split(&self, level: usize) -> bool {
        self.grids.levels[level].is_split
    }

    fn is_revisited(&self, level: usize) -> bool {
        self.grids.levels[level].is_revisited
    }

    fn run(&mut self, level: usize, pass: Pass) -> Result<()> {
        use Array::{Estimate, Scratch, Source};
        let own = |array: Array| Store::Array(level, array);
        match pass {
            Pass::Assemble => {
                for axis in 0..self.grids.finest.grid.dimension {
                    self.in_cells(Kernel::Link, 0, own(Scratch), Array::Conductance(axis), axis)?;
                }
                self.in_cells(Kernel::Anchor, 0, own(Scratch), Array::Anchor, 0)
            }
            Pass::Restrict { from, to } => {
                let across = if let Array::Conductance(axis) = from { axis } else { NO_AXIS };
                self.in_cells(Kernel::Restrict, level, Store::Array(level - 1, from), to, across)
            }
            Pass::Guess => self.in_cells(Kernel::Guess, level, own(Source), Scratch, 0),
            Pass::Smooth { from, to } => self.in_cells(Kernel::Sweep, level, own(from), to, 0),
            Pass::Residual => self.in_cells(Kernel::Residual, level, own(Estimate), Scratch, 0),
            Pass::Prolong if self.grids.finest.is_sparse() => {
                let filled = &self.grids.levels[level + 1].filled;
                self.dispatch(Dispatch {
                    kernel: Kernel::Prolong,
                    level: level + 1,
                    sources: Store::Nothing,
                    values: Store::Array(level + 1, Estimate),
                    results: own(Estimate),
                    job: Job { count: filled.len(), first: filled.start, ..Job::default() },
                })
            }
            Pass::Prolong => self.in_cells(
                Kernel::Prolong,
                level,
                Store::Array(level + 1, Estimate),
                Estimate,
                0,
            ),
            Pass::Apply(array) => self.in_cells(Kernel::Apply, 0, own(array), Scratch, 0),
            Pass::Combine { how, target, other } => self.combine(how, target, own(other)),
        }
    }

    fn fill_halos(&mut self, level: usize, array: Array) -> Result<()> {
        self.fill_halos_of(level, Store::Array(level, array))
    }

    fn join(&mut self, level: usize, array: Array) -> Result<()> {
        let DeviceLevel { layers, filled, .. } = &self.grids.levels[level];
        self.gather(Store::Array(level, array), filled.clone(), layers.own().start)
    }

    fn sum(&mut self, sum: Sum) -> Result<()> {
        let grid = self.grids.finest.grid;
        let layers = self.grids.finest.slab.layers.clone();
        let parts = grid.layer_cells().div_ceil(RUN);
        let runs = grid.layers().div_ceil(RUN);
        let stage = |kernel: Kernel, stage: usize, job: Job| Dispatch {
            kernel,
            level: 0,
            sources: Store::Nothing,
            values: Store::Stage(stage.saturating_sub(1)),
            results: Store::Stage(stage),
            job,
        };
        let [sources, values] = sum.factors().map(|array| Store::Array(0, array));
        let count = layers.len() * parts;
        let products = stage(Kernel::Multiply, 0, Job { count, choice: parts, ..Job::default() });
        self.dispatch(Dispatch { sources, values, ..products })?;
        self.dispatch(stage(
            Kernel::Fold,
            1,
            Job { count: layers.len(), first: layers.start, choice: parts, total: count },
        ))?;
        if self.is_split(0) {
            self.gather(Store::Stage(1), layers, 0)?;
        }
        self.dispatch(stage(
            Kernel::Fold,
            2,
            Job { count: runs, first: 0, choice: RUN, total: grid.layers() },
        ))?;
        let first = usize::from(matches!(sum, Sum::Curvature(_)));
        self.dispatch(stage(Kernel::Keep, 3, Job { count: 1, first, choice: runs, total: runs }))
    }

    fn slope(&mut self) -> Result<f64> {
        let slope = self.recorder.download(&[(&self.grids.sums, self.grids.bytes(0..1))])?;
        Ok(self.grids.precision.decode(&slope[0])[0])
    }
}
