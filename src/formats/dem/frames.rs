//! The frames of particles in a file or a series of files, read when they are asked for.

use std::collections::{HashMap, HashSet};
use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::columns::Columns;
use super::dump::{Dialect, Dump};
use super::particles::Particles;
use super::{data_file, mfix, openfoam, points, table};
use crate::formats::format::Format;
use crate::formats::source::Source;
use crate::formats::{Parsed, series, text, unread, vtk_legacy, vtk_xml};

/// With more parts to a frame, each is opened anew for every frame.
const MOST_OPEN_DUMPS: usize = 128;

/// Bare doubles may look like anything, so their name decides.
fn format_of(source: &Source) -> Parsed<Format> {
    if source.extension() == "xyzd" { Ok(Format::Binary) } else { Format::of(source) }
}

/// `None` for a file with one frame.
fn open_dump(source: &Source, format: Format) -> Parsed<Option<Dump>> {
    let dialect = match format {
        Format::Dump => Dialect::Lammps,
        Format::Mercury => Dialect::Mercury,
        _ => return Ok(None),
    };
    let mut reader = source.reader()?;
    let start = reader.fill_buf().map_err(unread)?;
    if start.contains(&0) || !start.contains(&b'\n') {
        reader = Box::new(std::io::Cursor::new(text::decode(&source.contents()?)));
    }
    Ok(Some(Dump::new(reader, dialect)))
}

fn single(source: &Source, format: Format, columns: &Columns) -> Parsed<Particles> {
    match format {
        Format::Binary if source.extension() == "xyzd" => points::xyzd(&source.contents()?),
        Format::VtkLegacy => points::of_vtk(vtk_legacy::read(&source.contents()?)?, columns),
        Format::VtkXml => points::of_vtk(vtk_xml::read(&source.contents()?)?, columns),
        Format::DataFile => data_file::read(&source.text()?, columns),
        Format::Mfix => mfix::read(&source.text()?, columns),
        Format::OpenFoam => openfoam::read(source, columns),
        Format::Text => table::read(&source.text()?, columns),
        other => Err(other.misplaced("particles")),
    }
}

/// A frame, or what one processor wrote of it.
#[derive(Clone, Copy)]
struct Part {
    file: usize,
    /// Its place in its dump.
    within: usize,
    /// Whether its file states its step.
    is_of_dump: bool,
    count: usize,
}

pub struct FrameEntry {
    parts: Vec<Part>,
    /// The DEM code's step: from a dump, or else the last number in the file's name.
    pub timestep: Option<f64>,
    /// In seconds, if a dump states it.
    pub time: Option<f64>,
}

pub struct Frames {
    files: Vec<(Source, Format)>,
    columns: Columns,
    pub entries: Vec<FrameEntry>,
    /// The only frame, if it comes from no file.
    made: Option<Particles>,
}

/// Where reading has got to, so that a dump's frames are not skipped again from its start: each open file with
/// its next frame.
#[derive(Default)]
pub struct Cursor(HashMap<usize, (Dump, usize)>);

/// The fault, and the file that has it.
pub type Located<T> = Result<T, (PathBuf, String)>;

impl Frames {
    /// A folder stands for the cloud of OpenFOAM's in it.
    pub fn index(paths: &[PathBuf], columns: &Columns) -> Located<Self> {
        let mut frames =
            Self { files: Vec::new(), columns: columns.clone(), entries: Vec::new(), made: None };
        for path in paths {
            let in_folder =
                ["positions", "positions.gz", "coordinates"].map(|name| path.join(name));
            let file = in_folder.iter().find(|file| file.is_file()).unwrap_or(path);
            frames.add(file).map_err(|cause| (path.clone(), cause))?;
        }
        if frames.has_parts()? {
            frames.join_parts();
        }
        Ok(frames)
    }

    fn add(&mut self, path: &Path) -> Parsed<()> {
        if path.is_dir() {
            return Err(
                "it is a folder. Name a file in it, with `*` for the number in a series".into()
            );
        }
        let source = Source::open(path)?;
        let format = format_of(&source)?;
        let part = Part { file: self.files.len(), within: 0, is_of_dump: false, count: 0 };
        if let Some(mut dump) = open_dump(&source, format)? {
            let mut within = 0;
            while let Some(head) = dump.head()? {
                dump.skip(&head)?;
                let part =
                    Part { within, is_of_dump: head.timestep.is_some(), count: head.count, ..part };
                self.entries.push(FrameEntry {
                    parts: vec![part],
                    timestep: head.timestep,
                    time: head.time,
                });
                within += 1;
            }
        } else {
            self.entries.push(FrameEntry {
                parts: vec![part],
                timestep: series::last_number(path),
                time: None,
            });
        }
        self.files.push((source, format));
        Ok(())
    }

    /// Whether dumps with the same step were written by several processors. A restart repeats a step too, but
    /// then with the same particles.
    fn has_parts(&self) -> Located<bool> {
        let mut seen = HashMap::new();
        let filled = self.entries.iter().map(|entry| (entry.parts[0], entry.timestep));
        let mut filled = filled.filter(|(part, _)| part.is_of_dump && part.count > 0);
        let twins = filled.find_map(|(part, step)| {
            let other: Part = *seen.entry(step?.to_bits()).or_insert(part);
            (other.file != part.file).then_some([other, part])
        });
        let Some(twins) = twins else {
            // All particles may be on one processor.
            let steps: HashSet<_> =
                self.entries.iter().filter_map(|entry| entry.timestep.map(f64::to_bits)).collect();
            let are_dumps = self.entries.iter().all(|entry| entry.parts[0].is_of_dump);
            return Ok(are_dumps && steps.len() < self.entries.len() && self.files.len() > 1);
        };
        let [one, other] = twins.map(|part| self.read_part(part, &mut Cursor::default()));
        let (one, other) = (one?, other?);
        let ids: HashSet<_> = one.ids.iter().collect();
        // Without ids, two files with equally many are likelier to be frames that lack their steps.
        Ok(match ids.is_empty() {
            true => one.centres.len() != other.centres.len(),
            false => !other.ids.iter().any(|id| ids.contains(id)),
        })
    }

    fn join_parts(&mut self) {
        self.entries.sort_by(|one, other| {
            one.timestep.unwrap_or(0.0).total_cmp(&other.timestep.unwrap_or(0.0))
        });
        self.entries.dedup_by(|later, first| {
            let is_part = later.timestep == first.timestep
                && first.parts.iter().all(|part| part.file != later.parts[0].file);
            if is_part {
                first.parts.append(&mut later.parts);
            }
            is_part
        });
    }

    pub fn of(name: &str, particles: Particles) -> Self {
        let parts =
            vec![Part { file: 0, within: 0, is_of_dump: false, count: particles.centres.len() }];
        Self {
            files: vec![(Source::plain(Path::new(name)), Format::Text)],
            columns: Columns::Unnamed,
            entries: vec![FrameEntry { parts, timestep: None, time: None }],
            made: Some(particles),
        }
    }

    /// All that are read.
    pub fn paths(&self) -> Vec<PathBuf> {
        let with_fields = |(source, format): &(Source, Format)| {
            let fields = if *format == Format::OpenFoam {
                openfoam::field_files(&source.path)
            } else {
                Vec::new()
            };
            [vec![source.path.clone()], fields].concat()
        };
        self.files.iter().flat_map(with_fields).collect()
    }

    /// That of a frame's first part.
    pub fn path(&self, frame: usize) -> &Path {
        &self.files[self.entries[frame].parts[0].file].0.path
    }

    pub fn parts(&self, frame: usize) -> usize {
        self.entries[frame].parts.len()
    }

    pub fn read(&self, frame: usize, cursor: &mut Cursor) -> Located<Particles> {
        if let Some(particles) = &self.made {
            return Ok(particles.clone());
        }
        let parts = &self.entries[frame].parts;
        cursor.0.retain(|file, _| parts.iter().any(|part| part.file == *file));
        let mut particles = self.read_part(parts[0], cursor)?;
        for &part in &parts[1..] {
            let more = self.read_part(part, cursor)?;
            particles
                .append(more)
                .map_err(|cause| (self.files[part.file].0.path.clone(), cause))?;
        }
        Ok(particles)
    }

    fn read_part(&self, part: Part, cursor: &mut Cursor) -> Located<Particles> {
        self.parse(part, cursor).map_err(|cause| (self.files[part.file].0.path.clone(), cause))
    }

    fn parse(&self, Part { file, within, .. }: Part, cursor: &mut Cursor) -> Parsed<Particles> {
        let (source, format) = &self.files[file];
        let (mut dump, next) = match cursor.0.remove(&file).filter(|&(_, next)| next <= within) {
            Some(open) => open,
            None => match open_dump(source, *format)? {
                Some(dump) => (dump, 0),
                None => return single(source, *format, &self.columns),
            },
        };
        let shorter = "it has become shorter since the run started";
        for _ in next..within {
            let head = dump.head()?.ok_or(shorter)?;
            dump.skip(&head)?;
        }
        let head = dump.head()?.ok_or(shorter)?;
        let particles = dump.atoms(&head, &self.columns)?;
        if cursor.0.len() < MOST_OPEN_DUMPS {
            cursor.0.insert(file, (dump, within + 1));
        }
        Ok(particles)
    }
}
