//! All that a run writes into its folder.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};

use super::checkpoint;
use super::field_files::{self, FieldWriter};
use super::folder::{Folder, cut_off};
use super::means::Means;
use super::particle_files;
use super::record::Record;
use super::reporting::{self, Sampler};
use crate::case::transport::TransportCase;
use crate::error::{Error, Result};
use crate::results::plot::Chart;
use crate::results::profile::{self, Profile};
use crate::results::report::sampled::Packed;
use crate::results::report::{self, Preface, Report};
use crate::results::slice::{self, Slice};
use crate::results::spectrum::Spectrum;
use crate::results::summary::Summary;
use crate::results::{carried, history, plot};
use crate::setup::Setup;
use crate::simulation::{Reading, Solver};
use crate::transport::{CarriedField, Transport, field_names};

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
    let fixed = [
        SUMMARY,
        report::FILE_NAME,
        CASE,
        HISTORY,
        HISTORY_PLOT,
        field_files::COLLECTION,
        "fields",
    ];
    let pictures = slice::PICTURED.map(slice::file_name);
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

fn rows(history: &Path) -> Result<BufReader<File>> {
    File::open(history).map(BufReader::new).map_err(|cause| Error::writing(history, cause))
}

fn profiles<'a>(solver: &mut Solver, setup: &'a Setup) -> Result<Vec<Profile<'a>>> {
    let dimension = setup.case.grid.dimension;
    setup
        .case
        .lines
        .iter()
        .map(|line| Ok(Profile { line, dimension, readings: solver.profile(line)? }))
        .collect()
}

pub struct Output {
    fields: FieldWriter,
    /// On the first rank.
    history: Option<(File, PathBuf)>,
    pub folder: Folder,
    /// Of the pressure drop under the case's own particles, once the run has ended.
    pub spectrum: Option<Spectrum>,
    /// Of the last state, until the report is written.
    last_fields: Option<Packed>,
    /// It tells the history's columns, should the run diverge.
    first_row: Option<Reading>,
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
        folder.remove(|name| {
            [SUMMARY, report::FILE_NAME].contains(&name)
                || (name.starts_with("fields/") && !is_kept(name))
        })?;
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
        Ok(Self {
            fields: FieldWriter::default(),
            history,
            folder,
            spectrum: None,
            last_fields: None,
            first_row: None,
        })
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
        let distance = record.distance(solver);
        let header =
            if record.history_bytes == 0 { history::header(reading) } else { String::new() };
        let text = header + &history::row(solver.frame(), solver.time(), reading, distance);
        file.write_all(text.as_bytes()).map_err(|cause| {
            let _ = cut_off(file, record.history_bytes);
            Error::writing(path, cause)
        })?;
        record.history_bytes += text.len() as u64;
        record.history_rows += 1;
        self.first_row.get_or_insert_with(|| reading.clone());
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
        let mut sampler = Sampler::new(solver, means)?;
        self.fields.start(solver, means, &mut self.folder, |first, values| {
            slice.collect(first, values);
            sampler.collect(first, values);
        })?;
        let carried = std::mem::take(&mut sampler.carried);
        self.last_fields = Some(sampler.packed(solver)?);
        let slice = slice.gathered(&solver.ranks())?;
        if let Some((_, path)) = &self.history {
            let name = &solver.setup().case.source.name;
            for field in slice::PICTURED {
                let resolution = slice::resolution(field, &solver.setup().units, reading.max_speed);
                self.folder.write(
                    &slice::file_name(field),
                    &slice.png(field, name, solver.time(), resolution)?,
                )?;
            }
            if solver.has_own_particles() {
                self.spectrum = particle_files::write_spectrum(
                    solver,
                    &mut self.folder,
                    rows(path)?,
                    &reading,
                )?;
                particle_files::write_animation(&mut self.folder)?;
            }
            let charts = history::charts(rows(path)?, record.history_rows, &reading);
            self.folder.write(HISTORY_PLOT, &plot::png(&format!("{name}: history"), &charts)?)?;
        }
        self.add_carried(solver, &carried, &slice, &reading)?;
        self.add_profiles(solver)?;
        self.settle(solver, record)
    }

    /// The pictures of heat and species.
    fn add_carried(
        &mut self,
        solver: &Solver,
        fields: &[CarriedField],
        slice: &Slice,
        reading: &Reading,
    ) -> Result<()> {
        let name = solver.setup().case.source.name.clone();
        for field in fields {
            let picture = slice.carried_png(field, &name, solver.time(), &solver.ranks())?;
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
        for profile in profiles(solver, &setup)? {
            let line = profile.line;
            let [table, picture] = profile::file_names(line);
            self.folder.write(&table, profile.csv().as_bytes())?;
            let title = format!("{}: line {}", setup.case.source.name, line.name);
            self.folder.write(&picture, &plot::png(&title, &profile.charts())?)?;
        }
        Ok(())
    }

    /// Of the present state. That of a run that diverged has only its history.
    pub fn add_report(
        &mut self,
        solver: &mut Solver,
        (record, means): (&Record, &Means),
        summary: &Summary,
        (preface, is_running): (Preface, bool),
    ) -> Result<()> {
        let setup = solver.setup().clone();
        let mut report = Report {
            summary,
            is_running,
            preface,
            set_up: solver.description.clone(),
            case: (!solver.has_foreign_medium).then(|| setup.resolved_text()),
            histories: Vec::new(),
            profiles: Vec::new(),
            fields: self.last_fields.take(),
            slice: setup.case.output.slice,
        };
        if let Some(reading) = &summary.reading {
            if report.fields.is_none() {
                report.fields = Some(reporting::present_fields(solver, means)?);
            }
            for profile in profiles(solver, &setup)? {
                let named = |chart: Chart| Chart {
                    x_label: format!("distance along {} (m)", profile.line.name),
                    ..chart
                };
                report.profiles.extend(profile.charts().into_iter().map(named));
            }
            let curves = solver.transport.as_ref().map_or(Vec::new(), Transport::curves);
            report.histories.extend(
                carried::pictures(&curves, reading.depth_unit())
                    .into_iter()
                    .flat_map(|(_, charts)| charts),
            );
        }
        let Some((_, path)) = &self.history else { return Ok(()) };
        if let Some(reading) = summary.reading.as_ref().or(self.first_row.as_ref()) {
            let charts = history::charts(rows(path)?, record.history_rows, reading);
            // The monitors of a flow that has settled would only crowd out the curves of what it carries.
            let has_curves = !report.histories.is_empty();
            report
                .histories
                .extend(charts.into_iter().filter(|chart| !(has_curves && chart.is_flat())));
        }
        report.histories.extend(self.spectrum.as_ref().map(Spectrum::chart));
        self.folder.write(report::FILE_NAME, report.html().as_bytes())
    }
}
