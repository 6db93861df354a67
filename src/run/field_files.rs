//! Field files. They are written on a thread of their own, while the next steps run.

use std::sync::mpsc;
use std::thread::JoinHandle;

use serde::{Deserialize, Serialize};

use super::folder::{Draft, Folder};
use super::means::Means;
use crate::error::{Error, Result};
use crate::fields::{CellValues, Field, FieldSet, FieldValues};
use crate::formats::vtk_writer::{self, CellArray, ImageWriter};
use crate::model::{Backend, Block, Grid, Precision};
use crate::setup::Setup;
use crate::simulation::Solver;
use crate::transport::{CarriedField, Transport};

pub const COLLECTION: &str = "fields.pvd";

/// Runs of cells that may wait for the disk, a third of a megabyte each. A GPU leaves the host's memory
/// free for that; the CPU engine needs it, and its cores too.
fn backlog(backend: Backend) -> usize {
    if backend == Backend::Gpu { 4096 } else { 2 }
}

/// A run of cells on its way to the disk.
struct Chunk {
    values: FieldValues,
    /// As [`Means`] has them, or none.
    means: Vec<f64>,
    /// Each field that the flow carries.
    carried: Vec<Vec<f64>>,
}

impl Chunk {
    /// Those of its cells, from `first` on, that lie in a block.
    fn within(self, block: &Block, grid: &Grid, first: usize) -> Self {
        if *block == Block::whole(grid) {
            return self;
        }
        let mut kept = Self {
            values: FieldValues::zeros(self.values.fields(), 0),
            means: Vec::new(),
            carried: vec![Vec::new(); self.carried.len()],
        };
        for offset in
            (0..self.values.count()).filter(|offset| block.contains(grid.position(first + offset)))
        {
            kept.values.push(self.values.cell(offset));
            kept.means.extend(self.means.chunks(Means::width()).nth(offset).unwrap_or_default());
            kept.carried
                .iter_mut()
                .zip(&self.carried)
                .for_each(|(kept, all)| kept.push(all[offset]));
        }
        kept
    }
}

/// One array of a field file.
#[derive(Clone, Copy)]
pub enum Content {
    Value(Field),
    Mean(Field),
    /// The standard deviation.
    Fluctuation(Field),
}

impl Content {
    pub fn all(fields: FieldSet, has_means: bool) -> Vec<Self> {
        let mut all: Vec<_> = fields.iter().map(Self::Value).collect();
        if has_means {
            all.extend(FieldSet::observed().iter().map(Self::Mean));
            all.extend(FieldSet::solved().iter().map(Self::Fluctuation));
        }
        all
    }

    pub fn field(self) -> Field {
        let (Self::Value(field) | Self::Mean(field) | Self::Fluctuation(field)) = self;
        field
    }

    pub fn name(self) -> String {
        match self {
            Self::Value(field) => field.name().to_owned(),
            Self::Mean(field) => format!("mean_{}", field.name()),
            Self::Fluctuation(field) => format!("{}_fluctuation", field.name()),
        }
    }

    fn array(self, precision: Precision) -> CellArray {
        let has_level = self.field().unit().has_level() && !matches!(self, Self::Fluctuation(_));
        CellArray {
            name: self.name(),
            components: FieldSet::public().columns(self.field()).len(),
            precision: if has_level { Precision::F64 } else { precision },
        }
    }

    /// Those of one cell, which has these [`Means`].
    pub fn add_numbers(self, cell: CellValues, means: &[f64], numbers: &mut Vec<f64>) {
        let observed = FieldSet::observed();
        match self {
            Self::Value(field) => numbers.extend(cell.get(field)),
            Self::Mean(field) => numbers.extend(&means[observed.columns(field)]),
            Self::Fluctuation(field) => {
                let variances = &means[observed.width()..][FieldSet::solved().columns(field)];
                numbers.extend(variances.iter().map(|variance| variance.sqrt()));
            }
        }
    }

    fn numbers(self, cells: &Chunk) -> Vec<f64> {
        if let Self::Value(field) = self {
            return cells.values.of(field);
        }
        let mut numbers = Vec::new();
        for (cell, means) in cells.values.cells().zip(cells.means.chunks_exact(Means::width())) {
            self.add_numbers(cell, means, &mut numbers);
        }
        numbers
    }
}

/// The observed fields, and those derived ones that a user could not easily work out.
pub fn written_fields(setup: &Setup) -> FieldSet {
    let has_gravity = setup.case.gravity != glam::DVec3::ZERO;
    let observed = FieldSet::observed();
    FieldSet::matching(|field| {
        observed.contains(field) || (field == Field::StaticPressure && has_gravity)
    })
}

/// What the names of a step's files start with.
pub fn stem(step: u64) -> String {
    format!("fields/step_{step:09}")
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Listed", into = "Listed")]
pub struct FieldFile {
    pub step: u64,
    pub name: String,
    /// If the step is one of heat and species, whose lengths vary.
    time: Option<f64>,
}

impl FieldFile {
    pub fn time(&self, setup: &Setup) -> f64 {
        self.time.unwrap_or(setup.time_at(self.step))
    }
}

/// A field file as a checkpoint has it.
#[derive(Serialize, Deserialize)]
struct Listed(u64, String, #[serde(default, skip_serializing_if = "Option::is_none")] Option<f64>);

impl From<Listed> for FieldFile {
    fn from(Listed(step, name, time): Listed) -> Self {
        Self { step, name, time }
    }
}

impl From<FieldFile> for Listed {
    fn from(file: FieldFile) -> Self {
        Self(file.step, file.name, file.time)
    }
}

struct Pending {
    thread: JoinHandle<Result<()>>,
    file: FieldFile,
}

#[derive(Default)]
pub struct FieldWriter {
    pending: Option<Pending>,
}

impl FieldWriter {
    /// Starts to write the current step, and shows `also` each run of cells.
    pub fn start(
        &mut self,
        solver: &mut Solver,
        means: &Means,
        folder: &mut Folder,
        mut also: impl FnMut(usize, &FieldValues),
    ) -> Result<()> {
        let whole = solver.grid();
        let block = solver.setup().case.output.block;
        let grid = block.grid(&whole);
        let ranks = solver.ranks();
        let step = solver.frame();
        let time = solver.transport.as_ref().map(Transport::time);
        let fields = written_fields(solver.setup());
        let contents = Content::all(fields, !means.0.is_empty());
        let precision = solver.platform().precision;
        let carried = solver.carried_fields()?;
        let of_carried = |field: &CarriedField| CellArray {
            name: field.name.clone(),
            components: 1,
            // Like the pressure, a temperature varies on a high level.
            precision: if field.unit == "K" { Precision::F64 } else { precision },
        };
        let arrays: Vec<_> = contents
            .iter()
            .map(|one| one.array(precision))
            .chain(carried.iter().map(of_carried))
            .collect();
        let stem = stem(step);
        let piece = |rank: usize| {
            if ranks.size() == 1 { format!("{stem}.vti") } else { format!("{stem}_{rank}.vti") }
        };
        let mut paths = (0..ranks.size())
            .map(|rank| folder.register(&piece(rank)))
            .collect::<Result<Vec<_>>>()?;
        let mut name = piece(0);
        if ranks.size() > 1 {
            let files =
                (0..ranks.size()).map(|rank| piece(rank).trim_start_matches("fields/").to_owned());
            let pieces =
                ranks.all_layers(&whole).map(|layers| block.layers(&whole, &layers)).zip(files);
            name = format!("{stem}.pvti");
            folder.write(
                &name,
                vtk_writer::pieces(&grid, &arrays, pieces.filter(|(layers, _)| !layers.is_empty()))
                    .as_bytes(),
            )?;
            ranks.gather(())?;
        }
        let draft = Draft::create(paths.swap_remove(ranks.rank()))?;
        let layers = block.layers(&whole, &ranks.layers(&whole));
        let (sender, receiver) =
            mpsc::sync_channel::<Chunk>(backlog(solver.platform().processor.backend()));
        let write = move || {
            let mut writer = ImageWriter::new(&draft.file, &grid, &layers, &arrays)
                .map_err(|cause| draft.error(cause))?;
            let mut missing = grid.cells_of(&layers).len();
            for cells in receiver {
                let mut numbers: Vec<_> = contents.iter().map(|one| one.numbers(&cells)).collect();
                numbers.extend(cells.carried);
                writer.write(&numbers).map_err(|cause| draft.error(cause))?;
                missing -= cells.values.count();
            }
            if missing == 0 && !layers.is_empty() { draft.finish() } else { Ok(()) }
        };
        let thread = std::thread::Builder::new()
            .spawn(write)
            .map_err(|cause| Error::writing(folder.path(), cause))?;
        let first_cell = whole.cells_of(&ranks.layers(&whole)).start;
        let mut unsent = &means.0[..];
        let sent = solver.read(fields, &mut |first, values| {
            also(first, &values);
            let means =
                unsent.split_off(..values.count() * Means::width()).unwrap_or_default().to_vec();
            let own = first - first_cell..first - first_cell + values.count();
            let carried = carried.iter().map(|field| field.values[own.clone()].to_vec()).collect();
            // If the writer has failed, `finish` tells why.
            let _ = sender.send(Chunk { values, means, carried }.within(&block, &whole, first));
        });
        drop(sender);
        match sent {
            Ok(()) => self.pending = Some(Pending { thread, file: FieldFile { step, name, time } }),
            Err(_) => drop(thread.join()),
        }
        sent
    }

    /// Whether [`Self::finish`] has work that it can do without waiting.
    pub fn is_ready(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.thread.is_finished())
    }

    /// Waits for the file that was started, and only then lists it in the collection.
    pub fn finish(
        &mut self,
        solver: &Solver,
        folder: &mut Folder,
        written: &mut Vec<FieldFile>,
    ) -> Result<()> {
        let Some(Pending { thread, file }) = self.pending.take() else { return Ok(()) };
        thread
            .join()
            .unwrap_or_else(|_| Err(Error::writing(folder.path(), "the writing thread failed")))?;
        solver.ranks().gather(())?;
        written.retain(|earlier| earlier.step != file.step);
        written.push(file);
        write_collection(solver.setup(), folder, written)
    }
}

impl Drop for FieldWriter {
    fn drop(&mut self) {
        self.pending.take().map(|pending| pending.thread.join());
    }
}

pub fn write_collection(setup: &Setup, folder: &mut Folder, written: &[FieldFile]) -> Result<()> {
    let files = written.iter().map(|file| (file.time(setup), file.name.as_str()));
    folder.write(COLLECTION, vtk_writer::collection(files).as_bytes())
}
