//! Spheres as VTK's XML points (`.vtp`), and as a frame of a LAMMPS dump.

use std::fmt::Write;

use glam::DVec3;

use super::vtk_writer::prologue;

/// In SI units.
pub struct Listed {
    pub id: i64,
    /// From 1, for each distinct size and density.
    pub kind: usize,
    pub centre: DVec3,
    pub radius: f64,
    pub mass: f64,
    pub velocity: DVec3,
    pub spin: DVec3,
}

struct PointArray {
    name: &'static str,
    kind: &'static str,
    components: usize,
    bytes: Vec<u8>,
}

impl PointArray {
    fn of_reals<const N: usize>(
        name: &'static str,
        values: impl Iterator<Item = [f64; N]>,
    ) -> Self {
        let bytes = values.flatten().flat_map(f64::to_le_bytes).collect();
        Self { name, kind: "Float64", components: N, bytes }
    }

    fn of_wholes(name: &'static str, values: impl Iterator<Item = i64>) -> Self {
        Self {
            name,
            kind: "Int64",
            components: 1,
            bytes: values.flat_map(i64::to_le_bytes).collect(),
        }
    }
}

/// With a vertex for each, without which a viewer shows nothing.
pub fn vtp(spheres: &[Listed]) -> Vec<u8> {
    let all = || spheres.iter();
    let count = spheres.len() as i64;
    let of_points = vec![
        PointArray::of_wholes("id", all().map(|one| one.id)),
        PointArray::of_wholes("type", all().map(|one| one.kind as i64)),
        PointArray::of_reals("radius", all().map(|one| [one.radius])),
        PointArray::of_reals("mass", all().map(|one| [one.mass])),
        PointArray::of_reals("velocity", all().map(|one| one.velocity.into())),
        PointArray::of_reals("omega", all().map(|one| one.spin.to_array())),
    ];
    let vertices = [("connectivity", 0..count), ("offsets", 1..count + 1)];
    let sections = [
        ("PointData", r#" Scalars="radius" Vectors="velocity""#, of_points),
        (
            "Points",
            "",
            vec![PointArray::of_reals("Points", all().map(|one| one.centre.to_array()))],
        ),
        ("Verts", "", vertices.map(|(name, values)| PointArray::of_wholes(name, values)).into()),
    ];
    let mut head = prologue("PolyData");
    let _ = writeln!(
        head,
        "  <PolyData>\n    <Piece NumberOfPoints=\"{count}\" NumberOfVerts=\"{count}\">"
    );
    let mut data = Vec::new();
    for (section, attributes, arrays) in sections {
        let _ = writeln!(head, "      <{section}{attributes}>");
        for PointArray { name, kind, components, bytes } in arrays {
            let _ = writeln!(
                head,
                r#"        <DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{}"/>"#,
                data.len()
            );
            data.extend((bytes.len() as u64).to_le_bytes().into_iter().chain(bytes));
        }
        let _ = writeln!(head, "      </{section}>");
    }
    head += "    </Piece>\n  </PolyData>\n  <AppendedData encoding=\"raw\">\n_";
    [head.as_bytes(), &data, b"\n  </AppendedData>\n</VTKFile>\n"].concat()
}

/// The head of a frame.
pub struct Moment {
    pub step: u64,
    pub time: f64,
    /// The box's two corners.
    pub bounds: [DVec3; 2],
    pub is_periodic: [bool; 3],
}

pub fn dump(moment: &Moment, spheres: &[Listed]) -> String {
    let Moment { step, time, bounds: [low, high], is_periodic } = moment;
    let flags = is_periodic.map(|is_periodic| if is_periodic { "pp" } else { "ff" }).join(" ");
    let mut text = format!(
        "ITEM: UNITS\nsi\nITEM: TIME\n{time}\nITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS {flags}\n",
        spheres.len()
    );
    text.extend((0..3).map(|axis| format!("{} {}\n", low[axis], high[axis])));
    text += "ITEM: ATOMS id type x y z radius mass vx vy vz omegax omegay omegaz\n";
    for Listed { id, kind, centre, radius, mass, velocity, spin } in spheres {
        let _ = write!(text, "{id} {kind} {:.9e} {:.9e} {:.9e}", centre.x, centre.y, centre.z);
        for value in [*radius, *mass].into_iter().chain(velocity.to_array()).chain(spin.to_array())
        {
            let _ = write!(text, " {value:.6e}");
        }
        text.push('\n');
    }
    text
}
