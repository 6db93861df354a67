//! What ImageJ, OME and tifffile write into a TIFF's description: the order of its planes, and their size.

use super::keys::Keys;
use super::picture::{is_usual, of_resolution};
use super::stored::Axis;
use crate::formats::foreign::WITH_TIFFFILE;
use crate::formats::header::{Header, Unit};
use crate::formats::length::metres_in;
use crate::formats::{Parsed, damaged};

#[derive(Default)]
pub struct Description {
    /// Those along which the planes follow each other, from the fastest on.
    pub axes: Vec<(Axis, usize)>,
    pub header: Option<Header>,
    /// Whether it says that only its first plane has a page.
    pub is_unlisted: bool,
}

/// What the first page's own tags say.
#[derive(Clone, Copy)]
pub struct FirstPage {
    pub values: usize,
    pub samples: usize,
    /// In pixels per unit.
    pub resolution: [f64; 2],
}

fn of_imagej(text: &str, page: FirstPage) -> Parsed<Description> {
    let keys = Keys::of_lines(text.lines(), '=');
    let count = |key: &str| Ok::<_, String>(keys.counts(key)?.pop().unwrap_or(1));
    let mut axes = vec![
        (Axis::Channel, count("channels")?),
        (Axis::Space, count("slices")?),
        (Axis::Time, count("frames")?),
    ];
    if axes.iter().all(|&(_, length)| length == 1) {
        axes[1].1 = count("images")?;
    }
    // ImageJ keeps the resolution of a picture that it has opened, as if it were a calibration.
    let is_measured = |&unit: &f64| unit < 1e-2 || !is_usual(page.resolution[0], unit);
    let Some(unit) = keys.get("unit").and_then(metres_in).filter(is_measured) else {
        let mut header = of_resolution(page.resolution, None);
        let depth = keys
            .number("spacing")?
            .filter(|&depth| depth != 1.0)
            .map(|depth| depth * page.resolution[0]);
        header.spacing = header.spacing.map(|[x, y, _]| [x, y, depth.unwrap_or(0.0)]);
        return Ok(Description { axes, header: depth.map(|_| header), is_unlisted: false });
    };
    let own_unit = |key: &str| keys.get(key).and_then(metres_in).unwrap_or(unit);
    let depth = keys.number("spacing")?.map(|depth| depth * own_unit("zunit"));
    let [x, y] = page.resolution;
    let header = Header {
        spacing: Some([unit / x, own_unit("yunit") / y, depth.unwrap_or(0.0)]),
        unit: Unit::Stated(1.0),
        lacks_depth: depth.is_none(),
        ..Header::default()
    };
    Ok(Description { axes, header: Some(header), is_unlisted: false })
}

fn of_ome(text: &str, page: FirstPage) -> Parsed<Description> {
    let document = roxmltree::Document::parse(text.trim()).map_err(damaged)?;
    let all: Vec<_> = document.descendants().filter(|node| node.has_tag_name("Pixels")).collect();
    let pixels = match all[..] {
        [] => return Ok(Description::default()),
        [pixels] => pixels,
        _ => return Err(format!("it is an OME-TIFF with {} images. {WITH_TIFFFILE}", all.len())),
    };
    let of_letter = |letter: char| {
        let length = pixels
            .attribute(format!("Size{letter}").as_str())
            .unwrap_or("1")
            .parse()
            .map_err(damaged)?;
        // The samples of a pixel count among its channels.
        Ok((
            Axis::named(letter),
            if letter == 'C' { usize::div_ceil(length, page.samples) } else { length },
        ))
    };
    let order = pixels.attribute("DimensionOrder").unwrap_or("XYZCT");
    let edge = |letter: char| {
        let size: f64 = pixels.attribute(format!("PhysicalSize{letter}").as_str())?.parse().ok()?;
        Some(
            size * metres_in(
                pixels.attribute(format!("PhysicalSize{letter}Unit").as_str()).unwrap_or("µm"),
            )?,
        )
    };
    Ok(Description {
        axes: order.chars().skip(2).map(of_letter).collect::<Parsed<_>>()?,
        header: edge('X').map(|_| Header {
            spacing: Some(['X', 'Y', 'Z'].map(|letter| edge(letter).unwrap_or(0.0))),
            unit: Unit::Stated(1.0),
            lacks_depth: edge('Z').is_none(),
            ..Header::default()
        }),
        is_unlisted: false,
    })
}

fn of_tifffile(text: &str, page: FirstPage) -> Option<Description> {
    let json: serde_json::Value = serde_json::from_str(text).ok()?;
    let shape: Vec<usize> = serde_json::from_value(json.get("shape")?.clone()).ok()?;
    let within_page = |at: &usize| {
        shape[*at..].iter().fold(1, |all: usize, &one| all.saturating_mul(one)) == page.values
    };
    let outer = &shape[..(0..shape.len()).find(within_page)?];
    let letters: Vec<_> = json["axes"].as_str().unwrap_or_default().chars().collect();
    let longest = (0..outer.len()).max_by_key(|&at| outer[at]);
    let axis = |at: usize| match letters.get(at) {
        Some(&letter) if letter != 'Q' => Axis::named(letter),
        _ if Some(at) == longest => Axis::Space,
        _ => Axis::unnamed(outer[at]),
    };
    Some(Description {
        axes: (0..outer.len()).rev().map(|at| (axis(at), outer[at])).collect(),
        header: None,
        is_unlisted: json["truncated"] == true,
    })
}

impl Description {
    pub fn parse(text: &str, page: FirstPage) -> Parsed<Self> {
        let mut description = if text.starts_with("ImageJ=") || text.starts_with("SCIFIO=") {
            of_imagej(text, page)?
        } else if text.contains("<OME") {
            of_ome(text, page)?
        } else {
            of_tifffile(text, page).unwrap_or_default()
        };
        description.axes.retain(|&(_, length)| length != 1);
        Ok(description)
    }

    pub fn planes(&self) -> usize {
        self.axes.iter().fold(1, |planes, &(_, length)| planes.saturating_mul(length))
    }

    /// Programs call the planes of a plain stack frames or channels, unless they are told better. Gives a doubt
    /// if it is so here.
    pub fn take_a_lone_axis_for_slices(&mut self) -> Option<String> {
        let [(axis, length)] = &mut self.axes[..] else { return None };
        let name = match *axis {
            Axis::Time => "times",
            Axis::Channel if Axis::unnamed(*length) != Axis::Channel => "channels",
            _ => return None,
        };
        *axis = Axis::Space;
        Some(format!(
            "its description calls its {length} planes {name}, and they are taken as slices along z"
        ))
    }
}
