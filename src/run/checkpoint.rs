//! Saving a run, and finding the newest state that is whole.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::folder::{Draft, Folder};
use super::means::Means;
use super::record::Record;
use super::saved_particles::{self, ParticleHeader};
use crate::error::{Error, Result};
use crate::fields::FieldValues;
use crate::formats::checkpoint::{Chunks, Unreadable};
use crate::geometry::Geometry;
use crate::model::{Named, Precision};
use crate::ranks::Ranks;
use crate::setup::Setup;
use crate::simulation::{Plan, Solver};
use crate::transport::{self, Transport};

/// The newest, and the one before it.
pub const NAMES: [&str; 2] = ["checkpoint.vanse", "checkpoint.previous.vanse"];

const MISFIT: &str = "its state does not fit the grid of its case";

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub vanse: String,
    pub name: String,
    /// The case as resolved.
    pub case: String,
    /// The SHA-256 of each file that the case reads.
    pub inputs: BTreeMap<String, String>,
    pub precision: String,
    pub step: u64,
    pub record: Record,
    /// If a chunk has only the fluid cells of its layer: so many, of which the last may be padding.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fluid_cells_per_chunk: Option<usize>,
    /// Of heat and species, once they have started.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transport: Option<transport::Progress>,
    /// The case's own. Their bytes fill further chunks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    particles: Option<ParticleHeader>,
}

/// A chunk is a layer, or all of a line of cells. It has the engine's state, then any means, and then the
/// state of any heat and species.
struct ChunkLayout {
    cells: usize,
    state_bytes: usize,
    mean_bytes: usize,
    carried_bytes: usize,
}

impl ChunkLayout {
    fn new(setup: &Setup, precision: Precision, header: &Header) -> Self {
        let problem = &setup.problem;
        let carried = header.transport.as_ref().map_or(0, |_| Transport::width(setup));
        let cells = problem.grid.layer_cells().max(problem.grid.cells[0]);
        let has_means =
            header.record.averages.as_ref().is_some_and(|averages| averages.samples() > 0);
        Self {
            cells,
            state_bytes: header.fluid_cells_per_chunk.unwrap_or(cells)
                * problem.state().width()
                * precision.bytes(),
            mean_bytes: if has_means { cells * Means::width() * size_of::<f64>() } else { 0 },
            carried_bytes: cells * carried * size_of::<f64>(),
        }
    }
}

pub fn save(
    solver: &mut Solver,
    folder: &mut Folder,
    record: &Record,
    means: &Means,
) -> Result<()> {
    // Garbage must never push out a good state.
    solver.reading()?;
    let grid = solver.grid();
    let ranks = solver.ranks();
    let precision = solver.platform().precision;
    let setup = solver.setup().clone();
    let is_sparse = setup.problem.is_sparse();
    let fullest_layer = || setup.geometry.sections(grid.layer_axis(), &ranks);
    let fullest_layer = is_sparse.then(fullest_layer).transpose()?;
    let (progress, carried) = solver.transport.as_mut().map(Transport::state).transpose()?.unzip();
    let particles = if solver.step() > 0 { solver.save_particles()? } else { None };
    let (particles, of_particles) = particles.map(saved_particles::encode).unzip();
    let header = Header {
        vanse: env!("CARGO_PKG_VERSION").to_owned(),
        name: setup.case.source.name.clone(),
        case: setup.resolved_text(),
        inputs: setup.medium.report.inputs.clone(),
        precision: precision.name().to_owned(),
        step: solver.step(),
        record: record.clone(),
        fluid_cells_per_chunk: fullest_layer.and_then(|layers| layers.into_iter().max()),
        transport: progress,
        particles,
    };
    let ChunkLayout { cells, state_bytes, mean_bytes, carried_bytes } =
        ChunkLayout::new(&setup, precision, &header);
    let [newest, previous] = [folder.register(NAMES[0])?, folder.register(NAMES[1])?];
    let failed = |cause: std::io::Error| Error::writing(&newest, cause);
    let header = serde_json::to_vec(&header).map_err(|cause| failed(cause.into()))?;
    let draft = ranks.is_first().then(|| Draft::create(newest.clone())).transpose()?;
    let chunk_bytes = state_bytes + mean_bytes + carried_bytes;
    let of_particles = of_particles.as_deref().unwrap_or_default().chunks(chunk_bytes);
    let chunks = Chunks {
        header_bytes: ranks.gather(header.len() as u64)?[0],
        bytes: chunk_bytes as u64,
        // The case alone gives the initial state.
        count: if solver.step() == 0 && carried.is_none() {
            0
        } else {
            (grid.count() / cells + of_particles.len()) as u64
        },
    };
    let file = File::options().write(true).open(Draft::path_for(&newest)).map_err(failed)?;
    if ranks.is_first() {
        chunks.write_header(&file, &header).map_err(failed)?;
    }
    let mut means = means.0.chunks(cells * Means::width());
    let mut carried =
        carried.iter().flat_map(|numbers| numbers.chunks(carried_bytes / size_of::<f64>()));
    let mut chunk = Vec::new();
    for run in grid.chunks(ranks.layers(&grid)).filter(|_| chunks.count > 0) {
        let state = solver.state(run.clone())?;
        let rows = state.numbers().chunks(grid.cells[0] * state.fields().width());
        for (first, row) in run.step_by(grid.cells[0]).zip(rows) {
            let [_, y, z] = grid.position(first);
            let values = row.chunks(state.fields().width()).zip(setup.geometry.row(y, z));
            for (values, _) in values.filter(|&(_, &is_fluid)| is_fluid || !is_sparse) {
                precision.append(values, &mut chunk);
            }
            if (first + grid.cells[0]).is_multiple_of(cells) {
                chunk.resize(state_bytes, 0);
                Precision::F64.append(means.next().unwrap_or_default(), &mut chunk);
                Precision::F64.append(carried.next().unwrap_or_default(), &mut chunk);
                chunks.write(&file, (first / cells) as u64, &chunk).map_err(failed)?;
                chunk.clear();
            }
        }
    }
    for (index, bytes) in ((grid.count() / cells) as u64..).zip(of_particles) {
        chunks
            .write(&file, index, &[bytes, &vec![0; chunk_bytes - bytes.len()]].concat())
            .map_err(failed)?;
    }
    file.sync_all().map_err(failed)?;
    ranks.gather(())?;
    draft.map_or(Ok(()), |draft| draft.finish_keeping(Some(&previous)))
}

/// The values of all cells of a layer, from those of its fluid cells. `None` if those are too few.
fn with_solids(
    stored: &[f64],
    geometry: &Geometry,
    layer: usize,
    width: usize,
) -> Option<Vec<f64>> {
    let cells = geometry.grid().cells_of(&(layer..layer + 1));
    let mut all = vec![0.0; cells.len() * width];
    let mut stored = stored.chunks(width);
    for (values, _) in all.chunks_mut(width).zip(cells).filter(|&(_, cell)| geometry.is_fluid(cell))
    {
        values.copy_from_slice(stored.next()?);
    }
    Some(all)
}

pub struct Checkpoint {
    pub header: Header,
    pub precision: Precision,
    path: PathBuf,
    file: File,
    chunks: Chunks,
}

impl Checkpoint {
    /// Checks every chunk, each rank its share.
    fn open(path: PathBuf, ranks: &Ranks) -> Result<Self, Unreadable> {
        let file = File::open(&path)?;
        let (chunks, header) = Chunks::read_header(&file)?;
        let header: Header = serde_json::from_slice(&header)
            .map_err(|cause| Unreadable::Damaged(cause.to_string()))?;
        let precision = Precision::from_name(&header.precision)
            .ok_or(Unreadable::Damaged("its precision is unknown".into()))?;
        (ranks.rank() as u64..chunks.count)
            .step_by(ranks.size())
            .try_for_each(|index| chunks.read(&file, index).map(drop))?;
        Ok(Self { header, precision, path, file, chunks })
    }

    /// The newest one that is whole, with a warning if that is not the last one written.
    pub fn find(folder: &Path, ranks: &Ranks) -> Result<(Self, Option<String>)> {
        let mut faults = Vec::new();
        for path in NAMES.map(|name| folder.join(name)).into_iter().filter(|path| path.exists()) {
            let opened = Self::open(path.clone(), ranks);
            if let Err(newer @ Unreadable::Newer(_)) = &opened {
                return Err(Error::input(format!(
                    "{} was written by a newer vanse: {newer}. Resume it with that release.",
                    path.display()
                )));
            }
            match (
                ranks
                    .gather(opened.as_ref().err().map(ToString::to_string))?
                    .into_iter()
                    .flatten()
                    .next(),
                opened,
            ) {
                (None, Ok(checkpoint)) => {
                    let step = checkpoint.header.step;
                    let warning = faults.pop().map(|fault| format!("{fault}. The run continues from the checkpoint before it, at step {step}."));
                    return Ok((checkpoint, warning));
                }
                (fault, _) => faults.push(format!(
                    "{} is damaged: {}",
                    path.display(),
                    fault.unwrap_or_default()
                )),
            }
        }
        let cause = if faults.is_empty() {
            format!("{} holds no checkpoint", folder.display())
        } else {
            faults.join("; ")
        };
        Err(Error::input(format!(
            "{cause}. Name the output folder of an earlier run, or start anew with `vanse run`."
        )))
    }

    /// Whether it is the one before the last, which then must not be pushed out by a damaged one.
    pub fn is_fallback(&self) -> bool {
        self.path.ends_with(NAMES[1])
    }

    /// The times between which the steady flow holds, if it is one of several. Such a flow is solved again,
    /// since the case has numerics only for the first.
    pub fn passing_flow(&self, setup: &Setup) -> Option<[f64; 2]> {
        let has_several =
            setup.case.transport.as_ref().is_some_and(|case| !case.flow_schedule.is_empty());
        self.header.transport.as_ref()?.coupling.span.filter(|_| has_several)
    }

    pub fn restore(&self, plan: Plan) -> Result<(Solver, Means)> {
        let (mut solver, means) = self.restore_flow(plan)?;
        let Some(progress) = &self.header.transport else { return Ok((solver, means)) };
        let ChunkLayout { cells, carried_bytes, .. } =
            ChunkLayout::new(solver.setup(), self.precision, &self.header);
        let own = solver.grid().cells_of(&solver.ranks().layers(&solver.grid()));
        let mut numbers = Vec::new();
        for index in own.start / cells..own.end / cells {
            let bytes = self
                .chunks
                .read(&self.file, index as u64)
                .map_err(|cause| Error::reading(&self.path, cause))?;
            let start = bytes
                .len()
                .checked_sub(carried_bytes)
                .ok_or_else(|| Error::reading(&self.path, MISFIT))?;
            numbers.extend(Precision::F64.decode(&bytes[start..]));
        }
        solver.restore_transport((progress.clone(), &numbers))?;
        Ok((solver, means))
    }

    fn restore_flow(&self, plan: Plan) -> Result<(Solver, Means)> {
        let grid = plan.setup.case.grid;
        let geometry = plan.setup.geometry.clone();
        let fields = plan.setup.problem.state();
        let per_cell = fields.width();
        let ChunkLayout { cells, state_bytes, mean_bytes, carried_bytes } =
            ChunkLayout::new(&plan.setup, self.precision, &self.header);
        let mut means = Means::default();
        if self.header.step == 0 || self.passing_flow(&plan.setup).is_some() {
            return Ok((Solver::new(plan)?, means));
        }
        let chunk_bytes = state_bytes + mean_bytes + carried_bytes;
        let of_particles = self.header.particles.as_ref().map_or(0, |own| own.bytes(&plan.setup));
        let count = grid.count() / cells + of_particles.div_ceil(chunk_bytes);
        if (self.chunks.bytes, self.chunks.count) != (chunk_bytes as u64, count as u64)
            || self.header.particles.is_some() != plan.setup.case.particles.is_some()
        {
            return Err(Error::reading(&self.path, MISFIT));
        }
        let mut held_index = None;
        let mut held = Vec::new();
        let mut read = |run: Range<usize>| {
            let mut values = Vec::with_capacity(run.len() * per_cell);
            for index in run.start / cells..run.end.div_ceil(cells) {
                if held_index != Some(index) {
                    let bytes = self
                        .chunks
                        .read(&self.file, index as u64)
                        .map_err(|cause| Error::reading(&self.path, cause))?;
                    let (state, of_means) = bytes.split_at(state_bytes);
                    means.0.extend(Precision::F64.decode(&of_means[..mean_bytes]));
                    held = self.precision.decode(state);
                    if self.header.fluid_cells_per_chunk.is_some() {
                        held = with_solids(&held, &geometry, index, per_cell)
                            .ok_or_else(|| Error::reading(&self.path, MISFIT))?;
                    }
                    held_index = Some(index);
                }
                let first = index * cells;
                values.extend(
                    &held[per_cell * (run.start.max(first) - first)
                        ..per_cell * (run.end.min(first + cells) - first)],
                );
            }
            Ok(FieldValues::new(fields, values))
        };
        let mut solver = Solver::restored(plan, self.header.step, &mut read)?;
        self.restore_particles(&mut solver, (grid.count() / cells) as u64)?;
        Ok((solver, means))
    }

    /// From the chunks that begin at `first`.
    fn restore_particles(&self, solver: &mut Solver, first: u64) -> Result<()> {
        let Some(header) = &self.header.particles else { return Ok(()) };
        let chunks = (first..self.chunks.count).map(|index| self.chunks.read(&self.file, index));
        let chunks = chunks
            .collect::<Result<Vec<_>, _>>()
            .map_err(|cause| Error::reading(&self.path, cause))?;
        let saved = header.decode(solver.setup(), &chunks.concat());
        solver.restore_particles(saved.ok_or_else(|| Error::reading(&self.path, MISFIT))?)
    }
}
