//! Triangles from STL, OBJ or PLY.

use std::path::Path;

use ply_rs_bw::ply::{DefaultElement, Property};

use super::format::Format;
use super::source::Source;
use super::stl::{self, Triangle};
use super::{Parsed, damaged};

/// A fan from each polygon's first corner. Where that leaves a concave one, the triangles cancel.
fn triangles(
    corners: &[[f32; 3]],
    polygons: impl Iterator<Item = Vec<usize>>,
) -> Parsed<Vec<Triangle>> {
    let mut triangles = Vec::new();
    for polygon in polygons {
        let polygon: Option<Vec<_>> =
            polygon.iter().map(|&index| corners.get(index).copied()).collect();
        let polygon = polygon.ok_or_else(|| damaged("a face names a vertex that is not there"))?;
        triangles.extend(polygon.windows(2).skip(1).map(|edge| [polygon[0], edge[0], edge[1]]));
    }
    Ok(triangles)
}

fn obj(text: &str) -> Parsed<Vec<Triangle>> {
    let text = text.replace("\\\n", " ");
    if text.lines().any(|line| line.starts_with("surf ")) {
        return Err(
            "it is an OBJ file with free-form surfaces, which are not read. Export it as polygons"
                .into(),
        );
    }
    let options = tobj::LoadOptions {
        triangulate: true,
        ignore_lines: true,
        ignore_points: true,
        ..Default::default()
    };
    let no_materials = |_: &Path| Err(tobj::LoadError::OpenFileFailed);
    let (models, _) =
        tobj::load_obj_buf(&mut text.as_bytes(), &options, no_materials).map_err(damaged)?;
    let of_model = |tobj::Model { mesh, .. }: &tobj::Model| {
        let faces =
            mesh.indices.chunks(3).map(|face| face.iter().map(|&index| index as usize).collect());
        triangles(mesh.positions.as_chunks().0, faces)
    };
    Ok(models.iter().map(of_model).collect::<Parsed<Vec<_>>>()?.concat())
}

fn numbers(property: &Property) -> Vec<f64> {
    fn all<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
        values.iter().map(|&value| value.into()).collect()
    }
    match property {
        Property::Char(one) => all(&[*one]),
        Property::UChar(one) => all(&[*one]),
        Property::Short(one) => all(&[*one]),
        Property::UShort(one) => all(&[*one]),
        Property::Int(one) => all(&[*one]),
        Property::UInt(one) => all(&[*one]),
        Property::Float(one) => all(&[*one]),
        Property::Double(one) => all(&[*one]),
        Property::ListChar(list) => all(list),
        Property::ListUChar(list) => all(list),
        Property::ListShort(list) => all(list),
        Property::ListUShort(list) => all(list),
        Property::ListInt(list) => all(list),
        Property::ListUInt(list) => all(list),
        Property::ListFloat(list) => all(list),
        Property::ListDouble(list) => all(list),
    }
}

fn ply(mut bytes: Vec<u8>) -> Parsed<Vec<Triangle>> {
    if super::text::decode(&bytes[..bytes.len().min(400)]).contains("format ascii") {
        bytes = (super::text::decode(&bytes).trim().to_owned() + "\n").into_bytes();
    }
    let parser = ply_rs_bw::parser::Parser::<DefaultElement>::new();
    let ply = parser.read_ply(&mut &bytes[..]).map_err(|error| match error.kind() {
        std::io::ErrorKind::UnexpectedEof => super::truncated(),
        _ => damaged(error),
    })?;
    let elements = |name: &str| ply.payload.get(name).into_iter().flatten();
    let coordinate =
        |vertex: &DefaultElement, name: &str| vertex.get(name).and_then(|one| numbers(one).pop());
    let corner =
        |vertex| ["x", "y", "z"].map(|name| coordinate(vertex, name).unwrap_or(f64::NAN) as f32);
    let polygon = |face: &DefaultElement| {
        let list = face
            .get("vertex_indices")
            .or(face.get("vertex_index"))
            .map(numbers)
            .unwrap_or_default();
        list.into_iter()
            .map(|index| if index < 0.0 { usize::MAX } else { index as usize })
            .collect()
    };
    triangles(&elements("vertex").map(corner).collect::<Vec<_>>(), elements("face").map(polygon))
}

pub fn read(path: &Path) -> Parsed<Vec<Triangle>> {
    let source = Source::open(path)?;
    let triangles = match Format::of(&source)? {
        Format::Obj => obj(&source.text()?),
        Format::Ply => ply(source.contents()?),
        // A binary STL has no mark but its size.
        Format::Stl | Format::Binary => stl::read(source.contents()?),
        other => Err(other.misplaced("a mesh")),
    }?;
    if triangles.is_empty() {
        Err("it has no faces. Export it again, as a surface and not as points".into())
    } else if triangles.as_flattened().as_flattened().iter().any(|value| !value.is_finite()) {
        Err("it has a corner that is not a number. Export it again".into())
    } else {
        Ok(triangles)
    }
}
