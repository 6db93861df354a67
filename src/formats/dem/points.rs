//! Particles from binary files: the points of VTK, and bare doubles.

use super::columns::{Columns, Quantity};
use super::particles::Particles;
use crate::formats::Parsed;
use crate::formats::vtk::Dataset;

pub fn of_vtk(dataset: Dataset, columns: &Columns) -> Parsed<Particles> {
    let points = dataset.points.filter(|points| points.components == 3);
    let points = points.ok_or(
        "it is a VTK file without points. Particles come as POLYDATA or an unstructured grid",
    )?;
    if dataset.is_mesh {
        return Err("it is a VTK mesh, whose points are corners and not particles. Save the particles themselves, before any Glyph filter".into());
    }
    let mut table: Vec<_> = ["x", "y", "z"]
        .into_iter()
        .zip(0..)
        .map(|(name, axis)| (name.to_owned(), points.component(axis)))
        .collect();
    let count = table[0].1.len();
    // Where each point is a cell, its values may be the cell's.
    let mut arrays: Vec<_> = dataset.arrays.iter().filter(|array| array.components <= 3).collect();
    arrays.retain(|array| !array.on_cells || array.component(0).len() == count);
    arrays.sort_by_key(|array| array.on_cells);
    for array in arrays {
        let name = |component: usize| match (array.name.as_str(), array.components) {
            (name, 1) => name.to_owned(),
            // As OpenFOAM calls the velocity.
            ("U", 3) => format!("velocity:{component}"),
            (name, _) => format!("{name}:{component}"),
        };
        table.extend(
            (0..array.components).map(|component| (name(component), array.component(component))),
        );
    }
    if let Some((name, _)) = table.iter().find(|column| column.1.len() != count) {
        return Err(format!("its array `{name}` does not have one value per point. It is damaged"));
    }
    let names: Vec<_> = table.iter().map(|column| column.0.as_str()).collect();
    let mut quantities = columns.quantities(&names)?;
    let mut particles = Particles { time: dataset.time, ..Particles::default() };
    // The points come first, and outrank any array that repeats them.
    [Quantity::X, Quantity::Y, Quantity::Z]
        .into_iter()
        .zip(0..)
        .for_each(|(quantity, column)| quantities.set(quantity, column));
    for point in 0..count {
        particles
            .push(&quantities, |column| Ok(table[column].1[point]))
            .map_err(|cause| format!("point {point}: {cause}"))?;
    }
    particles.doubt_shapes(&quantities, &names);
    Ok(particles)
}

/// Little-endian doubles: x, y, z and the diameter of each sphere.
pub fn xyzd(bytes: &[u8]) -> Parsed<Particles> {
    if !bytes.len().is_multiple_of(32) {
        return Err(format!(
            "its {} bytes are not a whole number of spheres of 32 bytes. Copy it again",
            bytes.len()
        ));
    }
    let quantities = Columns::Unnamed.quantities(&["x", "y", "z", "d"])?;
    let mut particles = Particles::default();
    for (index, sphere) in bytes.as_chunks::<8>().0.chunks(4).enumerate() {
        particles
            .push(&quantities, |column| Ok(f64::from_le_bytes(sphere[column])))
            .map_err(|cause| format!("sphere {}: {cause}", index + 1))?;
    }
    Ok(particles)
}
