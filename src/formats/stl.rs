//! Triangles from STL, in ASCII or binary.

use super::{Parsed, damaged, text};

pub type Triangle = [[f32; 3]; 3];

pub fn read(mut bytes: Vec<u8>) -> Parsed<Vec<Triangle>> {
    let count =
        bytes.get(80..84).map(|count| u64::from(u32::from_le_bytes(count.as_chunks().0[0])));
    if count.is_some_and(|count| 84 + 50 * count == bytes.len() as u64) {
        // Many binary files start with "solid" too.
        bytes[..80].fill(0);
    } else {
        let text = text::decode(&bytes).to_lowercase();
        let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty());
        if !text.trim_start().starts_with("solid")
            || !lines().next_back().is_some_and(|line| line.starts_with("endsolid"))
        {
            return Err("it is neither a binary STL of the size that its header states, nor an ASCII one that ends with `endsolid`. It is truncated: export it again".into());
        }
        // The library stops after the first solid, so all become one.
        let facets: Vec<_> = lines()
            .filter(|line| !line.starts_with("solid") && !line.starts_with("endsolid"))
            .collect();
        let without_normals = facets
            .iter()
            .map(|line| if line.starts_with("facet") { "facet normal 0 0 0" } else { line });
        bytes = format!(
            "solid all\n{}\nendsolid all\n",
            without_normals.collect::<Vec<_>>().join("\n")
        )
        .into_bytes();
    }
    let mut cursor = std::io::Cursor::new(bytes);
    let facets = stl_io::create_stl_reader(&mut cursor).map_err(damaged)?;
    let triangles = facets
        .map(|facet| Ok(facet.map_err(damaged)?.vertices.map(|vertex| vertex.0)))
        .collect::<Parsed<Vec<_>>>()?;
    match triangles.is_empty()
        || triangles.as_flattened().as_flattened().iter().any(|value| !value.is_finite())
    {
        true => {
            Err("it has no triangles, or a corner that is not a number. Export it again".into())
        }
        false => Ok(triangles),
    }
}
