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
        let is_ascii = text.trim_start().starts_with("solid") && !text.contains('\0');
        if is_ascii && !lines().next_back().is_some_and(|line| line.starts_with("endsolid")) {
            return Err("it is an ASCII STL that does not end with `endsolid`. It is truncated: export it again".into());
        } else if !is_ascii {
            return Err(format!(
                "it is of no known format, or a binary STL that is truncated or has bytes to spare: its {} bytes are not those of {} triangles. Export it again",
                bytes.len(),
                count.unwrap_or(0)
            ));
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
    facets.map(|facet| Ok(facet.map_err(damaged)?.vertices.map(|vertex| vertex.0))).collect()
}
