//! A TIFF as a volume. Its columns are x, its rows from the top are y, and its pages are z.

use glam::DVec3;
use tiff::decoder::ifd::Value;
use tiff::tags::{ByteOrder, Tag};

use super::Hints;
use super::picture::{INCH, of_resolution};
use super::stored::{Axis, Stored};
use super::tiff_description::{Description, FirstPage};
use super::tiff_pages::{Form, Pages};
use crate::formats::Parsed;
use crate::formats::element::Element;
use crate::formats::foreign::WITH_TIFFFILE;
use crate::formats::header::Header;
use crate::formats::source::Source;
use crate::formats::volume::{Data, Volume, check_unpacked_size, file_size};

/// Where the columns and the rows run, by the tag Orientation.
fn directions(orientation: u64) -> Option<[DVec3; 3]> {
    let (x, y) = (DVec3::X, DVec3::Y);
    let all = [[x, y], [-x, y], [-x, -y], [x, -y], [y, x], [y, -x], [-y, -x], [-y, x]];
    let [columns, rows] = *all.get(orientation.checked_sub(1)? as usize)?;
    Some([columns, rows, DVec3::Z])
}

fn describe(pages: &mut Pages, form: &Form) -> Parsed<(Description, Header)> {
    let resolution =
        [Tag::XResolution, Tag::YResolution].map(|tag| match pages.decoder.find_tag(tag) {
            Ok(Some(Value::Rational(pixels, length))) if pixels > 0 && length > 0 => {
                f64::from(pixels) / f64::from(length)
            }
            _ => 1.0,
        });
    let text = pages.decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let mut description = Description::parse(
        &text,
        FirstPage { values: form.values(), samples: form.samples, resolution },
    )?;
    let unit = match pages.number(Tag::ResolutionUnit, 2)? {
        _ if resolution == [1.0; 2] => None,
        2 => Some(INCH),
        3 => Some(1e-2),
        4 => Some(1e-3),
        5 => Some(1e-6),
        _ => None,
    };
    let header = description.header.take().unwrap_or_else(|| of_resolution(resolution, unit));
    Ok((description, Header { directions: directions(form.orientation), ..header }))
}

/// ImageJ beyond 4 GB, and tifffile on request, list only the first page. The others follow its values.
fn unlisted(
    source: &Source,
    pages: &mut Pages,
    form: &Form,
    planes: usize,
) -> Parsed<Option<(Element, Data)>> {
    let starts = pages.numbers(Tag::StripOffsets)?;
    let lengths = pages.numbers(Tag::StripByteCounts)?;
    let is_in_one_piece = starts
        .windows(2)
        .zip(&lengths)
        .all(|(pair, length)| pair[0].checked_add(*length) == Some(pair[1]));
    let is_plain = pages.number(Tag::Compression, 1)? == 1
        && pages.number(Tag::FillOrder, 1)? == 1
        && form.bits >= 8;
    let Some(&start) = starts.first().filter(|_| is_in_one_piece && is_plain) else {
        return Ok(None);
    };
    let mut element = form.element;
    element.is_big_endian = pages.decoder.byte_order() == ByteOrder::BigEndian;
    let bytes = form.values().saturating_mul(element.bytes()).saturating_mul(planes);
    Ok(Some((element, source.data()?.skip(start).take(bytes as u64))))
}

/// From the present page on: their count, and their values.
fn listed(source: &Source, pages: &mut Pages, form: &Form) -> Parsed<(usize, Data)> {
    let packed = file_size(&source.path)?;
    let (mut count, mut bytes) = (0, Vec::new());
    loop {
        if count == 0 || pages.is_slice()? {
            count += 1;
            if pages.form()? != *form {
                return Err(format!(
                    "slice {count} has another size, number type or orientation than the first. Remove what is not part of the stack"
                ));
            }
            let held = bytes.len() as u64;
            check_unpacked_size(
                held.saturating_add(form.values() as u64),
                packed.saturating_add(held),
            )?;
            bytes.extend(pages.values(form)?);
        }
        if !pages.advance()? {
            return Ok((count, Data::Memory(bytes)));
        }
    }
}

/// An opacity that is the same everywhere says nothing.
fn drop_even_alpha(form: &mut Form, data: Data) -> Parsed<Data> {
    let bytes = data.into_bytes()?;
    let run = form.element.bytes() * if form.is_planar { form.width * form.height } else { 1 };
    let pixels =
        || bytes.chunks_exact(run * form.samples).map(|pixel| pixel.split_at(pixel.len() - run));
    if pixels().any(|(_, alpha)| alpha.iter().any(|&byte| byte != u8::MAX)) {
        return Ok(Data::Memory(bytes));
    }
    let colours = pixels().flat_map(|(colour, _)| colour).copied().collect();
    form.samples -= 1;
    Ok(Data::Memory(colours))
}

/// `is_alone` is false for one file of a folder, whose description may be that of all.
pub fn read(source: &Source, hints: &Hints, is_alone: bool) -> Parsed<Volume> {
    let mut pages = Pages::open(source)?;
    while !pages.is_slice()? && pages.advance()? {}
    let mut form = pages.form()?;
    let (mut description, mut header) = describe(&mut pages, &form)?;
    if hints.channel.is_none() {
        header.doubts.extend(description.take_a_lone_axis_for_slices());
    }
    let planes = description.planes();
    if description.is_unlisted && pages.decoder.more_images() {
        return Err(format!(
            "it has several stacks, and lists only the first page of one. {WITH_TIFFFILE}"
        ));
    }
    let may_be_unlisted = is_alone && planes > 1 && !pages.decoder.more_images();
    let whole = if may_be_unlisted { unlisted(source, &mut pages, &form, planes)? } else { None };
    let (element, (count, mut data)) = match whole {
        Some((element, data)) => (element, (planes, data)),
        None => (form.element, listed(source, &mut pages, &form)?),
    };
    let is_plain_stack = description.axes.iter().all(|&(axis, _)| axis == Axis::Space);
    let outer = match count.cmp(&planes) {
        std::cmp::Ordering::Equal => description.axes,
        order if is_plain_stack && (order.is_gt() || !is_alone) => {
            Vec::from_iter((count > 1).then_some((Axis::Space, count)))
        }
        _ => {
            return Err(format!(
                "its description has {planes} planes, and it has {count}. Copy it again, with any files that belong to it. {WITH_TIFFFILE}"
            ));
        }
    };
    if form.has_alpha && hints.channel.is_none() {
        data = drop_even_alpha(&mut form, data)?;
    }
    let mut axes = vec![(Axis::Space, form.width), (Axis::Space, form.height)];
    axes.insert(if form.is_planar { 2 } else { 0 }, (Axis::Channel, form.samples));
    axes.extend(outer);
    // tifffile takes a first axis of three or four for colours.
    let may_be_slices = form.is_planar && count == 1 && hints.channel.is_none();
    let volume =
        Stored { axes, element, data }.volume(hints.channel).map_err(
            |cause| match may_be_slices {
                true => {
                    format!("{cause}. If they are slices, save it with photometric=\"minisblack\"")
                }
                false => cause,
            },
        )?;
    Ok(Volume { header, ..volume })
}
