//! NRRD (`.nrrd`, `.nhdr`), as Teem, 3D Slicer and pynrrd write it.

use std::io::Read;

use glam::DVec3;

use super::Hints;
use super::keys::{Keys, three};
use super::raw::{numbers, packed};
use super::stored::{Axis, Stored, guessed_axes};
use crate::formats::element::Element;
use crate::formats::foreign::WITH_ITK;
use crate::formats::header::{Header, Unit};
use crate::formats::source::{Source, to_end};
use crate::formats::text::{decode, excerpt, number};
use crate::formats::volume::{Data, Volume, check_unpacked_size};
use crate::formats::{Parsed, damaged};

/// The fields, and the bytes up to the blank line that ends them.
fn fields(bytes: &[u8]) -> (Keys, u64) {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let is_blank = |line: &&[u8]| matches!(line, [b'\n'] | [b'\r', b'\n']);
    let length: usize = lines.clone().take_while(|line| !is_blank(line)).map(<[u8]>::len).sum();
    let blank = lines.into_iter().find(is_blank).map_or(0, <[u8]>::len);
    let text = decode(&bytes[..length]);
    // `key:=value` is a pair of the user's own.
    let own = text.lines().filter(|line| !line.starts_with('#') && !line.contains(":="));
    (Keys::of_lines(own, ':'), (length + blank) as u64)
}

/// NRRD has the names of C, with or without `signed` and `int`.
fn element(keys: &Keys) -> Parsed<Element> {
    let name = keys.required("type")?.to_lowercase().replace("long long", "longlong");
    let name = name.trim_start_matches("signed ").replace("unsigned ", "u");
    let name = match name.trim_end_matches(" int").trim_end_matches("_t") {
        "uchar" => "uint8",
        "ushort" => "uint16",
        "uint" => "uint32",
        "longlong" => "int64",
        "ulonglong" => "uint64",
        other => other,
    };
    Element::named(name, keys.is("endian", "big"))
}

/// One for each axis. One that is not in space has none.
fn directions(keys: &Keys) -> Parsed<Vec<Option<DVec3>>> {
    let text = keys.get("space directions").unwrap_or_default().replace("none", "()");
    let vector = |part: &str| {
        let words = part.split(['(', ',', ' ', '\t']).filter(|word| !word.is_empty());
        let numbers: Option<Vec<_>> = words.map(number).collect();
        let numbers = numbers.ok_or_else(|| damaged("its `space directions` are not vectors"))?;
        Ok((!numbers.is_empty()).then(|| three(&numbers).into()))
    };
    text.split_terminator(')').map(vector).collect()
}

fn axes(keys: &Keys, sizes: &[usize], directions: &[Option<DVec3>]) -> Vec<(Axis, usize)> {
    let kinds: Vec<_> = keys.get("kinds").unwrap_or_default().split_whitespace().collect();
    let of_axis = |(at, (guessed, length)): (usize, (Axis, usize))| {
        let axis =
            match (kinds.get(at).map(|kind| kind.to_lowercase()).as_deref(), directions.get(at)) {
                (Some("time"), _) => Axis::Time,
                (_, Some(Some(_))) => Axis::Space,
                (_, Some(None)) => Axis::Channel,
                (None | Some("domain" | "space" | "???" | "none"), None) => guessed,
                (Some(_), None) => Axis::Channel,
            };
        (axis, length)
    };
    guessed_axes(sizes).into_iter().enumerate().map(of_axis).collect()
}

fn header(keys: &Keys, axes: &[(Axis, usize)], directions: &[Option<DVec3>]) -> Parsed<Header> {
    let spatial = || (0..axes.len()).filter(|&at| axes[at].0 == Axis::Space);
    let words =
        |key: &str| keys.get(key).unwrap_or_default().split_whitespace().collect::<Vec<_>>();
    let [spacings, lows, highs] =
        ["spacings", "axis mins", "axis maxs"].map(|key| keys.numbers(key));
    let (spacings, lows, highs) = (spacings?, lows?, highs?);
    let centres = [words("centers"), words("centerings")].concat();
    let is_on_nodes = |at: usize| centres.get(at) == Some(&"node");
    let spacing = |at: usize| {
        let intervals = axes[at].1.saturating_sub(is_on_nodes(at).into());
        let of_range = || Some((highs.get(at)? - lows.get(at)?) / intervals as f64);
        let of_direction = directions.get(at).copied().flatten().map(DVec3::length);
        let given = spacings.get(at).copied().filter(|spacing| spacing.is_finite());
        of_direction.or(given).or_else(of_range).unwrap_or(0.0)
    };
    let of_axes = words("units");
    let mut units: Vec<_> = spatial().filter_map(|at| of_axes.get(at).copied()).collect();
    units.extend(words("space units"));
    units.retain(|&unit| unit != "\"\"");
    units.dedup();
    let vectors: Vec<_> = directions.iter().flatten().copied().collect();
    let is_quantised = keys.get("old min").is_some() || keys.get("old max").is_some();
    let quantised = "its values were rounded to whole numbers from `old min` to `old max`, and are taken as they are stored";
    Ok(Header {
        spacing: Some(three(&spatial().map(spacing).collect::<Vec<_>>())),
        unit: match units[..] {
            [] => Unit::OF_ITK,
            [unit] => Unit::named(unit),
            [one, other, ..] => {
                return Err(format!("its axes are in both {one} and {other}. Give them one unit"));
            }
        },
        directions: (!vectors.is_empty())
            .then(|| [0, 1, 2].map(|at| vectors.get(at).copied().unwrap_or_default())),
        origin: three(&keys.numbers("space origin")?).into(),
        is_point_data: spatial().all(is_on_nodes),
        doubts: Vec::from_iter(is_quantised.then(|| quantised.to_owned())),
        ..Header::default()
    })
}

fn without_lines(data: Data, lines: usize) -> Parsed<Data> {
    if lines == 0 {
        return Ok(data);
    }
    let bytes = data.into_bytes()?;
    let skipped: usize =
        bytes.split_inclusive(|&byte| byte == b'\n').take(lines).map(<[u8]>::len).sum();
    Ok(Data::Memory(bytes).skip(skipped as u64))
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let (head, own) = source.head_and_data()?;
    let (keys, header_bytes) = fields(&head);
    keys.required("sizes")?;
    let sizes = keys.counts("sizes")?;
    let directions = directions(&keys)?;
    let axes = axes(&keys, &sizes, &directions);
    let mut element = element(&keys)?;
    let needed =
        sizes.iter().fold(element.bytes() as u64, |bytes, &size| bytes.saturating_mul(size as u64));
    let other = match keys.get("data file") {
        Some(name) if name.starts_with("LIST") || name.contains('%') => {
            return Err(format!(
                "it is an NRRD image with several data files, which is not read. {WITH_ITK}"
            ));
        }
        name => name.map(|name| source.beside(name)).transpose()?,
    };
    let data = match &other {
        Some(other) => other.data()?,
        None => own.skip(header_bytes),
    };
    let data = without_lines(data, keys.counts("line skip")?.pop().unwrap_or(0))?;
    let skip = keys.number("byte skip")?.unwrap_or(0.0);
    let skipped = |data: Data| {
        let count = if skip < 0.0 { data.len().saturating_sub(needed) } else { skip as u64 };
        data.skip(count)
    };
    let data = match keys.required("encoding")?.to_lowercase().as_str() {
        "raw" => skipped(data),
        "gzip" | "gz" => {
            check_unpacked_size(needed, data.len())?;
            let bytes = data.into_bytes()?;
            let most = if skip < 0.0 {
                u64::MAX
            } else {
                needed.saturating_add(skip as u64).saturating_add(1)
            };
            skipped(Data::Memory(to_end(flate2::read::MultiGzDecoder::new(&bytes[..]).take(most))?))
        }
        "ascii" | "text" | "txt" => {
            let values;
            (element, values) = packed(&numbers(&decode(&skipped(data).into_bytes()?))?);
            values
        }
        other => {
            return Err(format!(
                "it is an NRRD image in the encoding `{}`, which is not read. Convert it in Python: import nrrd; \
                 d, h = nrrd.read(\"FILE\"); nrrd.write(\"image.nrrd\", d, h | {{\"encoding\": \"gzip\"}})",
                excerpt(other)
            ));
        }
    };
    Ok(Volume {
        header: header(&keys, &axes, &directions)?,
        parts: other.into_iter().map(|other| other.path).collect(),
        ..Stored { axes, element, data }.volume(hints.channel)?
    })
}
