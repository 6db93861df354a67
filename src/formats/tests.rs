//! The readers of images and meshes: the same numbers from every spelling, and never a panic.

use proptest::prelude::*;

use super::images::{Hints, read_volume};
use super::*;
use crate::formula::tests::seeded;

const XML: &str = r#"<VTKFile type="ImageData" byte_order="BigEndian"><ImageData Spacing="1 2 3">
    <Piece Extent="0 2 0 1 0 0"><CellData><DataArray type="Int16" Name="a" format="binary">AAAABA==AAH//g==
    </DataArray></CellData></Piece></ImageData></VTKFile>"#;
const STL: &str = "solid\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\nendsolid\n";

const LEGACY: &str = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 1\n\
    SPACING 1 1 1\nPOINT_DATA 6\nSCALARS a int\nLOOKUP_TABLE default\n0 1 2 3 4 5\n";
const META: &str = "NDims = 2\nDimSize = 3 2\nTransformMatrix = 1 0 0 1\nElementType = MET_UCHAR\nElementDataFile = bare\n";
const NRRD: &str = "NRRD0004\ntype: unsigned char\ndimension: 3\nsizes: 1 3 2\nspace directions: none (1,0) (0,1)\n\
    encoding: ascii\n\n0 1 2 3 4 5\n";
const AVIZO: &str = "# AmiraMesh 3D ASCII 2.0\ndefine Lattice 3 2 1\nParameters {\nBoundingBox 0 2 0 1 0 0\n}\n\
    Lattice { byte A } @1\n\n@1\n0 1 2 3 4 5\n";
const ECLIPSE: &str = "DIMENS\n3 2 1 /\n-- porosity\nPORO\n0 1 1*2\n3 4 5 / end\nDX\n6*1 /\n";
const OBJ: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1//1 2//1 4//1 -2//1\nvn 0 0 1\n";
const PLY: &str = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n\
    element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n";

/// Has `read` read some bytes from a file without a telling name, beside one of six voxels.
fn from_file<T>(bytes: &[u8], read: impl Fn(&Path) -> Parsed<T>) -> Parsed<T> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bare"), [0, 1, 2, 3, 4, 5]).unwrap();
    std::fs::write(folder.path().join("file"), bytes).unwrap();
    read(&folder.path().join("file"))
}

fn values(path: &Path) -> Parsed<Vec<f64>> {
    let volume = read_volume(path, &Hints::default())?;
    let mut values = Vec::new();
    let keep = |_, row: &[f64]| {
        values.extend_from_slice(row);
        Ok(())
    };
    volume.rows(&volume.extent().map(|count| 0..count), keep).map(|()| values)
}

#[test]
fn a_file_that_is_all_text_may_have_any_encoding_and_line_end() {
    let saves: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for save in saves {
        for text in [LEGACY, META, NRRD, AVIZO, ECLIPSE] {
            assert_eq!(
                from_file(&save(text), values),
                Ok(vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0]),
                "{text}"
            );
        }
        for (text, triangles) in [(STL, 1), (OBJ, 2), (PLY, 1)] {
            assert_eq!(
                from_file(&save(text), mesh::read).map(|all| all.len()),
                Ok(triangles),
                "{text}"
            );
        }
    }
}

#[test]
fn base64_may_be_padded_after_its_header() {
    assert_eq!(from_file(XML.as_bytes(), values), Ok(vec![1.0, -2.0]));
}

#[test]
fn every_solid_of_an_ascii_stl_counts() {
    assert_eq!(stl::read(STL.repeat(3).to_uppercase().into_bytes()).unwrap().len(), 3);
    assert!(stl::read(STL.replace("endsolid", "").into_bytes()).unwrap_err().contains("truncated"));
}

/// A valid text with pieces cut out, and with others put in that tend to break a parser.
pub fn mangled(texts: Vec<&'static str>) -> impl Strategy<Value = Vec<u8>> {
    let pieces = vec![
        "",
        "\n",
        " ",
        "-1",
        "0",
        "99999999999999999999",
        "4294967295",
        "nan",
        "1e999",
        "\"",
        ",",
        "=",
        "[",
        "]",
        "é",
        "\u{feff}",
        "ITEM:",
        "t",
    ];
    let edits = prop::collection::vec(
        (
            any::<prop::sample::Index>(),
            prop_oneof![0..3usize, 0..40usize],
            prop::sample::select(pieces),
        ),
        1..4,
    );
    (prop::sample::select(texts), edits).prop_map(|(text, edits)| {
        let mut bytes = text.as_bytes().to_vec();
        for (at, length, piece) in edits {
            let start = at.index(bytes.len() + 1);
            bytes.splice(start..(start + length).min(bytes.len()), piece.bytes());
        }
        bytes
    })
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn no_file_makes_a_parser_panic(bytes in mangled(vec![LEGACY, XML, META, NRRD, AVIZO, ECLIPSE, STL, OBJ, PLY])) {
        let found = from_file(&bytes, values);
        prop_assert!(found.is_err() || from_file(&bytes, mesh::read).is_err());
    }
}
