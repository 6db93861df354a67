//! Tells a file's format from its content.

use super::foreign::Foreign;
use super::source::Source;
use super::volume::file_size;
use super::{Parsed, text};

/// So many lines of a text are looked at.
const LINES: usize = 2000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Zip,
    Tiff,
    Png,
    Bmp,
    MetaImage,
    Nrrd,
    Avizo,
    Hdf5,
    Matlab,
    Eclipse,
    VtkXml,
    VtkLegacy,
    Dump,
    DataFile,
    Mfix,
    Mercury,
    OpenFoam,
    Stl,
    Obj,
    Ply,
    /// Any other, such as a table.
    Text,
    /// Any other, such as bare voxels.
    Binary,
}

fn little_endian(head: &[u8], at: usize) -> Option<u64> {
    Some(u32::from_le_bytes(*head.get(at..)?.first_chunk()?).into())
}

fn of_bytes(head: &[u8], size: Option<u64>) -> Option<Format> {
    let has = |at: usize, mark: &[u8]| head.get(at..at + mark.len()) == Some(mark);
    // An HDF5 file may begin with a block of its user's, as MATLAB's do.
    let is_hdf5 = [0, 512, 1024, 2048, 4096].iter().any(|&at| has(at, b"\x89HDF\r\n\x1a\n"));
    let is_bmp = has(0, b"BM") && matches!(little_endian(head, 14), Some(12 | 40..=124));
    let is_stl = little_endian(head, 80).is_some_and(|count| size == Some(84 + 50 * count));
    match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] => Some(Format::Zip),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(Format::Tiff),
        [0x89, b'P', b'N', b'G', ..] => Some(Format::Png),
        _ if is_bmp => Some(Format::Bmp),
        _ if is_hdf5 => Some(Format::Hdf5),
        _ if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") => Some(Format::Matlab),
        _ if is_stl => Some(Format::Stl),
        _ => None,
    }
}

/// By its first line, after which there may be binary data.
fn of_first_line(text: &str) -> Option<Format> {
    let start: String = text.trim_start().chars().take(20).collect::<String>().to_lowercase();
    let marks = [
        ("nrrd000", Format::Nrrd),
        ("# amiramesh", Format::Avizo),
        ("# avizo", Format::Avizo),
        ("# vtk datafile", Format::VtkLegacy),
        ("item:", Format::Dump),
        ("ply\n", Format::Ply),
    ];
    marks.into_iter().find(|(mark, _)| start.starts_with(mark)).map(|(_, format)| format)
}

fn of_lines(text: &str) -> Option<Format> {
    let lines: Vec<Vec<_>> = text
        .lines()
        .take(LINES)
        .map(|line| line.split_whitespace().take(20).collect())
        .filter(|words: &Vec<_>| !words.is_empty())
        .collect();
    let starts = |key: &str| {
        let is_key =
            |word: &str| word.split(['=', ':']).next().unwrap_or(word).eq_ignore_ascii_case(key);
        lines.iter().any(|words| is_key(words[0]))
    };
    let is_numeric = |words: &[&str]| words.iter().all(|word| text::number(word).is_some());
    let is_first = |mark: &str| lines.first().is_some_and(|words| words[0].starts_with(mark));
    let is_count = |words: &Vec<&str>| match words[..] {
        [_, "atoms"] => true,
        [_, "atoms", comment, ..] => comment.starts_with('#'),
        _ => false,
    };
    let is_vertex =
        |words: &Vec<&str>| words[0] == "v" && words.len() > 3 && is_numeric(&words[1..4]);
    let is_keyword = |words: &Vec<&str>| {
        let known =
            ["SPECGRID", "DIMENS", "COORD", "ZCORN", "ACTNUM", "PORO", "PERMX", "PERMY", "PERMZ"];
        known.contains(&words[0])
            && words.get(1).is_none_or(|next| !next.starts_with(char::is_alphabetic))
    };
    // A frame's header has the count, the time and the box's two corners.
    let is_mercury = match &lines[..] {
        [head, next, ..] if is_numeric(head) && head[0].parse::<u64>().is_ok() => {
            matches!((head[0], head.len(), next.len()), (_, 8, 14..) | (_, 6, 8))
                || (head[0] == "0"
                    && lines.iter().any(|words| words.len() == 14)
                    && head.len() == 8)
        }
        _ => false,
    };
    let formats = [
        (is_first("<") && text.contains("<VTKFile"), Format::VtkXml),
        (starts("ndims") || starts("dimsize"), Format::MetaImage),
        (starts("solid") && (starts("facet") || starts("endsolid")), Format::Stl),
        (starts("foamfile") || is_foam_list(&lines), Format::OpenFoam),
        (lines.iter().take(100).any(is_count), Format::DataFile),
        (is_first("Version") && starts("dimension") && starts("particles"), Format::Mfix),
        (lines.iter().any(is_vertex), Format::Obj),
        (lines.iter().any(is_keyword), Format::Eclipse),
        (is_mercury, Format::Mercury),
    ];
    formats.into_iter().find(|(is_it, _)| *is_it).map(|(_, format)| format)
}

/// Vectors in brackets within brackets, perhaps after their count.
fn is_foam_list(lines: &[Vec<&str>]) -> bool {
    let start: String = lines
        .iter()
        .filter(|words| !words[0].starts_with("//"))
        .take(3)
        .flatten()
        .copied()
        .collect();
    start.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with("((")
}

fn is_text(text: &str) -> bool {
    let start = || text.chars().take(4096);
    !start().any(|c| c.is_control() && !c.is_whitespace() && c != '\u{1a}')
        && 4 * start().filter(|&c| c == char::REPLACEMENT_CHARACTER).count() < start().count()
}

impl Format {
    /// Refuses a file that is empty, or of a format that is known and not read.
    pub fn of(source: &Source) -> Parsed<Self> {
        let head = source.head()?;
        if head.is_empty() {
            return Err("it is empty. Copy or export it again".into());
        } else if let Some(foreign) = Foreign::of(&head) {
            return Err(foreign.refusal());
        }
        let size = (!source.is_gzipped).then(|| file_size(&source.path)).transpose()?;
        Ok(of_bytes(&head, size).unwrap_or_else(|| {
            let text = text::decode(&head);
            let other = if is_text(&text) { Self::Text } else { Self::Binary };
            of_first_line(&text).or_else(|| of_lines(&text)).unwrap_or(other)
        }))
    }

    /// For a file that was given as something that it is not, such as "an image".
    pub fn misplaced(self, wanted: &str) -> String {
        let image = "Give an image as `file`, under [solid] or [void_fraction]";
        let particles = "Give particles as `particles`, under [void_fraction] or [solid]";
        let mesh = "Give a mesh as `stl` under [solid]";
        let (name, remedy) = match self {
            Self::Npy | Self::Zip => ("a NumPy file or another zip archive", ARRAY_OR_TABLE),
            Self::Hdf5 => ("an HDF5 file", ARRAY_OR_TABLE),
            Self::Matlab => ("a MATLAB file", ARRAY_OR_TABLE),
            Self::Tiff | Self::Png | Self::Bmp => ("a picture", image),
            Self::MetaImage => ("a MetaImage", image),
            Self::Nrrd => ("an NRRD image", image),
            Self::Avizo => ("an Avizo file", image),
            Self::Eclipse => ("a file of Eclipse keywords", image),
            Self::VtkXml | Self::VtkLegacy => (
                "a VTK file",
                "Convert a surface in Python: import pyvista; pyvista.read(\"FILE\").extract_surface().save(\"mesh.stl\")",
            ),
            Self::Dump => ("a LAMMPS dump", particles),
            Self::DataFile => ("a LAMMPS data file", particles),
            Self::Mfix => ("a particle file of MFiX", particles),
            Self::Mercury => ("a data file of MercuryDPM", particles),
            Self::OpenFoam => ("a file of OpenFOAM", particles),
            Self::Stl => ("an STL mesh", mesh),
            Self::Obj => ("an OBJ mesh", mesh),
            Self::Ply => ("a PLY mesh", mesh),
            Self::Text => ("text of no known format", "Check the path"),
            Self::Binary => ("binary data of no known format", "Check the path"),
        };
        format!("it is {name}, and is not read as {wanted}. {remedy}")
    }
}

const ARRAY_OR_TABLE: &str = "Give an image as `file`, and save a table of particles as CSV in Python: numpy.savetxt(\"bed.csv\", table, delimiter=\",\", header=\"x,y,z,radius\")";
