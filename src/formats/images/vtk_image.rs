//! VTK's image data as a volume.

use super::Hints;
use super::stored::Stored;
use crate::formats::volume::{Data, Volume};
use crate::formats::vtk::Dataset;
use crate::formats::{Parsed, choose};

pub fn volume(dataset: Dataset, hints: &Hints) -> Parsed<Volume> {
    let Dataset { dimensions, mut header, mut arrays, .. } = dataset;
    let points = dimensions.ok_or(
        "it is a VTK file without image data. Apply ParaView's Resample To Image, and save that",
    )?;
    let wanted = hints.array.as_deref();
    // Vectors count only if they are asked for, or are all that there is.
    let has_scalars = arrays.iter().any(|array| array.components == 1);
    arrays.retain(|array| array.components == 1 || !has_scalars || wanted == Some(&array.name));
    let names: Vec<_> = arrays.iter().map(|array| array.name.clone()).collect();
    let array = arrays.swap_remove(choose(&names, wanted)?);
    let shape = points.map(|count| if array.on_cells && count > 1 { count - 1 } else { count });
    header.is_point_data = !array.on_cells;
    let stored =
        Stored::interleaved(array.components, &shape, array.element, Data::Memory(array.bytes));
    Ok(Volume { header, ..stored.volume(hints.channel)? })
}
