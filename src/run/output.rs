//! All that a run writes into its folder.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::PathBuf;

use super::checkpoint;
use super::field_files::{self, FieldWriter};
use super::folder::{Folder, cut_off};
use super::means::Means;
use super::particle_files;
use super::record::Record;
use crate::case::transport::TransportCase;
use crate::error::{Error, Result};
use crate::fields::FieldSet;
use crate::results::profile::{self, Profile};
use crate::results::slice::{self, Slice};
use crate::results::{carried, history, plot};
use crate::setup::Setup;
use crate::simulation::{Reading, Solver};
use crate::transport::{Transport, field_names};

pub const SUMMARY: &str = "summary.json";
const CASE: &str = "case.toml";
const HISTORY: &str = "history.csv";
const HISTORY_PLOT: &str = "history.png";

fn carried_pictures(case: &TransportCase) -> impl Iterator<Item = String> {
    let of_fields = field_names(case).into_iter().map(|(name, _)| format!("{name}.png"));
    of_fields.chain(carried::FILE_NAMES.map(String::from))
}

/// The names that a run takes in its folder.
pub fn planned(setup: &Setup) -> Vec<String> {
    let case = &setup.case;
    let fixed = [SUMMARY, CASE, HISTORY, HISTORY_PLOT, field_files::COLLECTION, "fields"];
    let pictures = FieldSet::observed().iter().map(slice::file_name);
    fixed
        .map(String::from)
        .into_iter()
        .chain(pictures)
        .chain(case.transport.iter().flat_map(carried_pictures))
        .chain(case.lines.iter().flat_map(profile::file_names))
        .chain(particle_files::planned(setup))
        .chain(checkpoint::NAMES.map(String::from))
        .collect()
}

pub struct Output {
    fields: FieldWriter,
    /// On the first rank.
    history: Option<(File, PathBuf)>,
    pub folder: Folder,
    /// Of the pressure drop under the case's own particles, once the run has ended.
    pub dominant_frequency: Option<f64>,
}

impl Output {
    /// Brings the folder back to what the record says: later files belong to steps that will be
    /// done again.
    pub fn new(mut folder: Folder, solver: &Solver, record: &mut Record) -> Result<Self> {
        record.field_files.retain(|file| folder.path().join(&file.name).exists());
        field_files::write_collection(solver.setup(), &mut folder, &record.field_files)?;
        particle_files::write_collection(solver.setup(), &mut folder, &record.field_files)?;
        let is_kept = |name: &str| {
            record.field_files.iter().any(|file| name.starts_with(&field_files::stem(file.step)))
        };
        folder.remove(|name| name == SUMMARY || (name.starts_with("fields/") && !is_kept(name)))?;
        folder.remove(|name| particle_files::is_stale_frame(name, solver.step()))?;
        particle_files::write_poured(solver.setup(), &mut folder)?;
        if !solver.has_foreign_medium {
            folder.write(CASE, solver.setup().resolved_text().as_bytes())?;
        }
        let path = folder.register(HISTORY)?;
        let mut open = || {
            let file = File::options().write(true).create(true).truncate(false).open(&path)?;
            if file.metadata()?.len() < record.history_bytes {
                log::warn!("{} is shorter than the run left it, and starts anew.", path.display());
                record.history_bytes = 0;
                record.history_rows = 0;
            }
            cut_off(&file, record.history_bytes).map(|()| (file, path.clone()))
        };
        let history = solver
            .ranks()
            .is_first()
            .then(&mut open)
            .transpose()
            .map_err(|cause| Error::writing(&path, cause))?;
        Ok(Self { fields: FieldWriter::default(), history, folder, dominant_frequency: None })
    }

    pub fn add_row(
        &mut self,
        solver: &Solver,
        reading: &Reading,
        record: &mut Record,
    ) -> Result<()> {
        let Some((file, path)) =
            self.history.as_mut().filter(|_| record.last_row_step != Some(solver.frame()))
        else {
            return Ok(());
        };
        let distance = solver
            .transport
            .as_ref()
            .map_or(record.convergence.distance(), |own| own.progress.steadiness.distance);
        let header =
            if record.history_bytes == 0 { history::header(reading) } else { String::new() };
        let text = header + &history::row(solver.frame(), solver.time(), reading, distance);
        file.write_all(text.as_bytes()).map_err(|cause| {
            let _ = cut_off(file, record.history_bytes);
            Error::writing(path, cause)
        })?;
        record.history_bytes += text.len() as u64;
        record.history_rows += 1;
        record.last_row_step = Some(solver.frame());
        Ok(())
    }

    pub fn add_fields(
        &mut self,
        solver: &mut Solver,
        record: &mut Record,
        means: &Means,
    ) -> Result<()> {
        self.settle(solver, record)?;
        particle_files::write_present(solver, &mut self.folder)?;
        self.fields.start(solver, means, &mut self.folder, |_, _| {})
    }

    pub fn can_settle(&self) -> bool {
        self.fields.is_ready()
    }

    /// Waits for the field file that is being written.
    pub fn settle(&mut self, solver: &Solver, record: &mut Record) -> Result<()> {
        let before = record.field_files.len();
        self.fields.finish(solver, &mut self.folder, &mut record.field_files)?;
        if record.field_files.len() == before {
            return Ok(());
        }
        particle_files::write_collection(solver.setup(), &mut self.folder, &record.field_files)
    }

    pub fn add_checkpoint(
        &mut self,
        solver: &mut Solver,
        record: &mut Record,
        means: &Means,
    ) -> Result<()> {
        self.settle(solver, record)?;
        if let Some((file, path)) = &self.history {
            file.sync_data().map_err(|cause| Error::writing(path, cause))?;
        }
        if solver.has_foreign_medium {
            Ok(())
        } else {
            checkpoint::save(solver, &mut self.folder, record, means)
        }
    }

    /// The last row, the last fields, and the pictures.
    pub fn add_last_state(
        &mut self,
        solver: &mut Solver,
        record: &mut Record,
        means: &Means,
    ) -> Result<()> {
        let reading = solver.reading()?;
        self.add_row(solver, &reading, record)?;
        self.settle(solver, record)?;
        particle_files::write_present(solver, &mut self.folder)?;
        let mut slice = Slice::new(solver.grid(), solver.setup().case.output.slice);
        self.fields
            .start(solver, means, &mut self.folder, |first, values| slice.collect(first, values))?;
        let slice = slice.gathered(&solver.ranks())?;
        if let Some((_, path)) = &self.history {
            let name = &solver.setup().case.source.name;
            for field in FieldSet::observed().iter() {
                self.folder
                    .write(&slice::file_name(field), &slice.png(field, name, solver.time())?)?;
            }
            let rows = || {
                File::open(path).map(BufReader::new).map_err(|cause| Error::writing(path, cause))
            };
            if solver.has_own_particles() {
                self.dominant_frequency =
                    particle_files::write_spectrum(solver, &mut self.folder, rows()?, &reading)?;
                particle_files::write_animation(&mut self.folder)?;
            }
            let charts = history::charts(rows()?, record.history_rows, &reading);
            self.folder.write(HISTORY_PLOT, &plot::png(&format!("{name}: history"), &charts)?)?;
        }
        self.add_carried(solver, &slice, &reading)?;
        self.add_profiles(solver)?;
        self.settle(solver, record)
    }

    /// The pictures of heat and species.
    fn add_carried(&mut self, solver: &mut Solver, slice: &Slice, reading: &Reading) -> Result<()> {
        let name = solver.setup().case.source.name.clone();
        for field in solver.carried_fields()? {
            let picture = slice.carried_png(&field, &name, solver.time(), &solver.ranks())?;
            self.folder.write(&format!("{}.png", field.name), &picture)?;
        }
        let curves = solver.transport.as_ref().map_or(Vec::new(), Transport::curves);
        for (file, (title, charts)) in
            carried::FILE_NAMES.into_iter().zip(carried::pictures(&curves, reading.depth_unit()))
        {
            if !charts.is_empty() {
                self.folder.write(file, &plot::png(&format!("{name}: {title}"), &charts)?)?;
            }
        }
        Ok(())
    }

    fn add_profiles(&mut self, solver: &mut Solver) -> Result<()> {
        let setup = solver.setup().clone();
        for line in &setup.case.lines {
            let profile = Profile {
                line,
                dimension: setup.case.grid.dimension,
                readings: solver.profile(line)?,
            };
            let [table, picture] = profile::file_names(line);
            self.folder.write(&table, profile.csv().as_bytes())?;
            let title = format!("{}: line {}", setup.case.source.name, line.name);
            self.folder.write(&picture, &plot::png(&title, &profile.charts())?)?;
        }
        Ok(())
    }
}
