//! HDF5, and the formats built on it: MATLAB's from version 7.3, NetCDF-4 and VTKHDF. The last index is x.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group};

use super::Hints;
use super::keys::{directions, three};
use super::stored::{Axis, Stored, guessed_axes};
use crate::formats::element::{Element, Kind};
use crate::formats::header::{Header, Unit};
use crate::formats::source::Source;
use crate::formats::volume::{Data, Volume, check_unpacked_size, file_size};
use crate::formats::{Parsed, choose, truncated};

/// Links may run in a circle.
const DEEPEST_GROUP: usize = 12;
const MOST_GROUPS: usize = 10_000;
const ITK_GROUP: &str = "ITKImage/";
const ITK_VOXELS: &str = "VoxelData";

type Attributes = HashMap<String, AttrValue>;

fn unread(cause: hdf5_pure::Error) -> String {
    if matches!(cause, hdf5_pure::Error::Format(FormatError::UnexpectedEof { .. })) {
        return truncated();
    }
    format!(
        "it is an HDF5 file that cannot be read ({cause}). If it is whole, convert it in Python: import h5py, numpy; \
         numpy.save(\"image.npy\", h5py.File(\"FILE\")[\"NAME\"][:].T)"
    )
}

fn element(datatype: &Datatype) -> Option<Element> {
    let (kind, size, order) = match datatype {
        Datatype::FixedPoint { size, byte_order, layout } => {
            (if layout.signed { Kind::Signed } else { Kind::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, .. } => (Kind::Float, size, byte_order),
        // As h5py stores booleans.
        Datatype::Enumeration { size: 1, members, .. }
            if members.iter().any(|one| one.name == "TRUE") =>
        {
            return Some(Element::BOOL);
        }
        Datatype::Enumeration { base_type, .. } => return element(base_type),
        _ => return None,
    };
    Element::new(kind, *size as usize, matches!(order, DatatypeByteOrder::BigEndian))
}

struct Found {
    path: String,
    dataset: Dataset,
    /// From the fastest axis on.
    shape: Vec<usize>,
    element: Element,
    /// Those of the groups around it.
    inherited: Attributes,
}

/// Every array of numbers.
fn arrays(root: Group) -> Result<Vec<Found>, hdf5_pure::Error> {
    let mut found = Vec::new();
    let mut groups = vec![(String::new(), root, Attributes::new())];
    for _ in 0..MOST_GROUPS {
        let Some((path, group, mut inherited)) = groups.pop() else { break };
        inherited.extend(group.attrs().unwrap_or_default());
        for (name, dataset) in group.iter_datasets()? {
            let shape = dataset.shape()?.iter().rev().map(|&length| length as usize).collect();
            if let Some(element) = dataset.datatype().ok().as_ref().and_then(element) {
                found.push(Found {
                    path: format!("{path}{name}"),
                    dataset,
                    shape,
                    element,
                    inherited: inherited.clone(),
                });
            }
        }
        // MATLAB keeps the contents of its cells under a name that starts with `#`.
        let is_visited =
            |name: &str| !name.starts_with('#') && path.matches('/').count() < DEEPEST_GROUP;
        let inner = group.iter_groups()?.filter(|(name, _)| is_visited(name));
        groups.extend(
            inner.map(|(name, group)| (format!("{path}{name}/"), group, inherited.clone())),
        );
    }
    found.sort_by(|one, other| one.path.cmp(&other.path));
    Ok(found)
}

fn numbers(attributes: &Attributes, name: &str) -> Option<Vec<f64>> {
    let value = attributes.get(name)?;
    value
        .to_f64s()
        .or_else(|| Some(value.to_i64s()?.into_iter().map(|whole| whole as f64).collect()))
}

/// By their names, if the file gives them.
fn axes(
    attributes: &Attributes,
    shape: &[usize],
) -> (Vec<(Axis, usize)>, Option<[glam::DVec3; 3]>) {
    let names = ["DIMENSION_LABELS", "axes", "axisorder"]
        .iter()
        .find_map(|name| attributes.get(*name)?.as_strings());
    let letters: Vec<_> = names.unwrap_or_default().concat().to_lowercase().chars().rev().collect();
    if letters.len() != shape.len() {
        return (guessed_axes(shape), None);
    }
    let spatial: Vec<_> =
        letters.iter().filter(|&&letter| Axis::named(letter) == Axis::Space).collect();
    let direction = |at: usize| Some(glam::DVec3::AXES["xyz".find(**spatial.get(at)?)?]);
    let axes = letters.iter().map(|&letter| Axis::named(letter)).zip(shape.iter().copied());
    (axes.collect(), Some([0, 1, 2].map(|at| direction(at).unwrap_or_default())))
}

fn header(attributes: &Attributes) -> Header {
    let in_order_of_indices = |name: &str| {
        let sizes: Vec<_> = numbers(attributes, name)?.into_iter().rev().collect();
        Some(three(&sizes))
    };
    if let Some(spacing) = in_order_of_indices("element_size_um") {
        return Header { spacing: Some(spacing), unit: Unit::Stated(1e-6), ..Header::default() };
    } else if let Some(spacing) = numbers(attributes, "Spacing") {
        let matrix = numbers(attributes, "Direction").filter(|matrix| matrix.len() == 9);
        return Header {
            spacing: Some(three(&spacing)),
            directions: matrix
                .map(|matrix| [0, 1, 2].map(|axis| [0, 3, 6].map(|row| matrix[row + axis]).into())),
            origin: three(&numbers(attributes, "Origin").unwrap_or_default()).into(),
            ..Header::default()
        };
    }
    let unit = ["unit", "units"].iter().find_map(|name| attributes.get(*name)?.as_str());
    Header {
        spacing: ["voxel_size", "spacing", "resolution", "pixel_size"]
            .into_iter()
            .find_map(in_order_of_indices),
        unit: unit.map_or(Unit::Unknown, Unit::named),
        ..Header::default()
    }
}

/// ITK keeps the header in datasets beside the voxels.
fn header_of_itk(file: &File, path: &str) -> Option<Header> {
    let group = path.strip_suffix(ITK_VOXELS).filter(|group| group.starts_with(ITK_GROUP))?;
    let numbers = |name: &str| file.dataset(&format!("{group}{name}")).ok()?.read_f64().ok();
    let spacing = numbers("Spacing").filter(|spacing| !spacing.is_empty())?;
    Some(Header {
        spacing: Some(three(&spacing)),
        unit: Unit::OF_ITK,
        directions: Some(directions(&numbers("Directions")?, spacing.len())),
        origin: three(&numbers("Origin")?).into(),
        ..Header::default()
    })
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let file = match source.is_gzipped {
        true => File::from_bytes(source.contents()?),
        false => File::open_streaming(&source.path),
    };
    let file = file.map_err(unread)?;
    let mut all = arrays(file.root()).map_err(unread)?;
    let wanted = hints.array.as_deref().map(|name| name.trim_start_matches('/'));
    let is_header = |path: &str| path.starts_with(ITK_GROUP) && !path.ends_with(ITK_VOXELS);
    all.retain(|array| {
        wanted == Some(&array.path) || (super::is_image(&array.shape) && !is_header(&array.path))
    });
    let names: Vec<_> = all.iter().map(|array| array.path.clone()).collect();
    let Found { path, dataset, shape, mut element, inherited: mut attributes } =
        all.swap_remove(choose(&names, wanted)?);
    attributes.extend(dataset.attrs().map_err(unread)?);
    let is_other_than =
        |name: &str, plain: f64| numbers(&attributes, name).is_some_and(|given| given != [plain]);
    if is_other_than("scale_factor", 1.0) || is_other_than("add_offset", 0.0) {
        return Err(format!(
            "its `scale_factor` and `add_offset` change its values, and are not applied. Convert it in Python: import \
             numpy, netCDF4; numpy.save(\"image.npy\", netCDF4.Dataset(\"FILE\")[\"{path}\"][:].filled().T)"
        ));
    }
    if attributes.get("MATLAB_class").and_then(AttrValue::as_str) == Some("logical")
        && element.bytes() == 1
    {
        element = Element::BOOL;
    }
    let bytes = shape
        .iter()
        .fold(element.bytes() as u64, |bytes, &length| bytes.saturating_mul(length as u64));
    check_unpacked_size(bytes, file_size(&source.path)?)?;
    let data = Data::Memory(dataset.read_raw().map_err(unread)?);
    let (axes, named) = axes(&attributes, &shape);
    let header = header_of_itk(&file, &path).unwrap_or_else(|| header(&attributes));
    Ok(Volume {
        header: Header { directions: header.directions.or(named), ..header },
        ..Stored { axes, element, data }.volume(hints.channel)?
    })
}
