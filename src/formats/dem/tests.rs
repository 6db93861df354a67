//! The same particles from every spelling, and never a panic.

use proptest::prelude::*;

use super::dump::{Dialect, Dump};
use super::*;
use crate::formats::tests::mangled;
use crate::formats::{Parsed, vtk_legacy};
use crate::formula::tests::seeded;

const TABLE: &str = "id,x,y,z,radius\n1,0.5,-1.25,3,0.002\n2,1500.5,2e-3,0,0.004\n";
const DUMP: &str = "ITEM: TIMESTEP\n10\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n-1 3\n0 2\n0 4\n\
    ITEM: ATOMS radius zsu id xs yu\n0.25 0.5 7 0.25 5.5\n0.5 1.25 9 1 -0.5\n";
const DATA: &str = "title\n\n2 atoms\n0 1 xlo xhi\n\nAtoms # sphere\n\n5 1 0.1 2500 1 2 3 0 0 0\n\
    4 1 0.2 2500 4 5 6 0 0 0\n\nVelocities\n\n4 0 0 -1 0 0 0\n5 1 0 0 0 0 0\n";
const LEGACY: &str = "# vtk DataFile Version 5.1\n\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n1 2 3 4 5 6\n\
    METADATA\nINFORMATION 0\n\nVERTICES 3 2\nOFFSETS vtktypeint64\n0 1 2\nCONNECTIVITY vtktypeint64\n0 1\n\
    POINT_DATA 2\nFIELD f 2\nradius 1 2 double\n0.05 0.1\nv 3 2 double\n1 0 0 0 0 -1\n";
const MERCURY: &str = "1 0.5 0 0 0 4 4 4\n1 2 3 0 0 0 0.5 0 0 0 0 0 0 0\n";
const MFIX: &str =
    "Version 2.0\nDimension: 3\nParticles: 1\nDiameter T 1\nVelocity F 0 0 1\n1 2 3 0.5\n";
const FOAM: &str = "/* c */\nFoamFile { format ascii; }\n2\n(\n(1 2 3) 7\n(4 5 6) 8\n)\n// end\n";
const SHAPED: &str =
    "x,y,z,shapex,shapey,shapez,blockiness1,blockiness2,mol,nParticle\n1,2,3,1,2,3,8,4,1,20\n";

fn read_vtk(bytes: &[u8]) -> Parsed<Particles> {
    points::of_vtk(vtk_legacy::read(bytes)?, &Columns::Unnamed)
}

fn read_table(text: &str) -> Parsed<Particles> {
    table::read(text, &Columns::Unnamed)
}

fn read_dump(bytes: &[u8]) -> Parsed<Particles> {
    let mut dump = Dump::new(Box::new(std::io::Cursor::new(bytes.to_vec())), Dialect::Lammps);
    let head = dump.head()?.ok_or("no frame")?;
    dump.atoms(&head, &Columns::Unnamed)
}

#[test]
fn every_spelling_of_a_table_gives_the_same_particles() {
    let clean = read_table(TABLE).unwrap();
    assert_eq!(
        (&clean.centres[..], &clean.diameters[..]),
        (&[[0.5, -1.25, 3.0], [1500.5, 0.002, 0.0]][..], &[0.004, 0.008][..])
    );
    let spellings = [
        TABLE.replace(',', "\t"),
        TABLE.replace(',', ";").replace('.', ","),
        TABLE.replace(',', "   ").replace('.', ","),
        TABLE.replace(',', " , ").to_uppercase(),
        format!("# {}", TABLE.replace(',', " ")),
        TABLE
            .replace("id,x,y,z,radius", "\"Id\",\"Points:0\",\"Points:1\",\"Points:2\",\"Radius\""),
        format!("sep=,\nBed 3, run 12 of May 2024,,,\n\n{}", TABLE.replace('\n', ",\n,,,,\n")),
        TABLE.replace("2e-3", "2.0D-03").replace("0.004", "0.4-002").replace('-', "−"),
        TABLE.replace("radius\n", "radius\n-,m,m,m,m\n"),
    ];
    for text in spellings {
        assert_eq!(read_table(&text).as_ref(), Ok(&clean), "{text}");
    }
}

#[test]
fn velocities_may_lack_components_and_state_their_own_unit() {
    let read = read_table("x [mm],y [mm],z [mm],vz [m/s]\n1,2,3,4\n").unwrap();
    assert!(read.velocities == [[0.0, 0.0, 4.0]] && read.has_si_velocities);
    assert!(!read_table("x [mm],y [mm],z [mm],vz [mm/s]\n1,2,3,4\n").unwrap().has_si_velocities);
}

#[test]
fn an_ambiguous_or_broken_table_says_where_and_why() {
    let cases = [
        ("1 2 3 4\n5 6 7 8\n", "columns = ["),
        ("x;y;z\n1,250;2;3\n", "decimals or thousands"),
        ("x;y;z\n1,25;2.5;3\n", "one decimal mark"),
        ("x,y,z\n1,2,3\n4,5\n", "line 3"),
        ("x,y,z\n1,2,3\n4,NaN,6\n", "line 3: its y is NaN"),
        ("x,y,z\n1,n/a,3\n4,5,6\n", "line 2: `n/a`"),
        ("x,y,z\n1,2,3\n#DIV/0!,5,6\n", "line 3: `#DIV/0!`"),
        ("x,y,z\n#N/A,#N/A,#N/A\n4,5,6\n", "line 2: `#N/A`"),
        ("time,x,y,z\n0,1,2,3\n1,1,2,3\n", "line 3 belongs to another time"),
        ("x [m],y [m],z [m],vx [mm/s]\n1,2,3,4\n", "velocities are in mm/s"),
        ("x,y,z\n0,5,1,5,2,5\n", "6 columns"),
        ("x (m),y (m),z (m),d (mm)\n1,2,3,4\n", "both m and mm"),
    ];
    for (text, advice) in cases {
        let error = read_table(text).expect_err(text);
        assert!(error.contains(advice), "{text}: {error}");
    }
    let named =
        Columns::InOrder(vec![None, Some(Quantity::Z), Some(Quantity::Y), Some(Quantity::X)]);
    assert_eq!(table::read("1 2 3 4\n", &named).unwrap().centres, [[4.0, 3.0, 2.0]]);
}

#[test]
fn a_dump_is_unscaled_and_wrapped_where_it_is_periodic() {
    let particles = read_dump(DUMP.as_bytes()).unwrap();
    assert_eq!(particles.centres, [[0.0, 1.5, 2.0], [3.0, 1.5, 5.0]]);
    assert_eq!((particles.diameters, particles.ids), (vec![0.5, 1.0], vec![7, 9]));
    assert!(read_dump(&DUMP.as_bytes()[..DUMP.len() - 8]).unwrap_err().contains("truncated"));
}

#[test]
fn data_files_and_vtk_points_carry_sizes_and_velocities() {
    let from_vtk = read_vtk(LEGACY.as_bytes()).unwrap();
    for particles in [data_file::read(DATA, &Columns::Unnamed).unwrap(), from_vtk] {
        assert_eq!(particles.centres, [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
        assert_eq!(
            (particles.diameters, particles.velocities),
            (vec![0.1, 0.2], vec![[1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
        );
    }
}

#[test]
fn legacy_vtk_may_have_any_encoding_and_line_end() {
    let wide: Vec<_> =
        format!("\u{feff}{LEGACY}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [LEGACY.replace('\n', "\r").into_bytes(), wide] {
        assert_eq!(read_vtk(&bytes).unwrap().diameters, [0.1, 0.2]);
    }
}

/// An ellipsoid, an octahedron, and what is all but a cylinder and a box.
#[test]
fn a_superquadric_has_its_volume() {
    use std::f64::consts::{FRAC_PI_6, PI};
    for (exponents, share) in
        [([2.0; 2], FRAC_PI_6), ([1.0; 2], 1.0 / 6.0), ([1e7, 2.0], PI / 4.0), ([1e7; 2], 1.0)]
    {
        let diameter =
            Particles::default().equivalent_diameter([1.0, 2.0, 3.0], exponents).unwrap();
        assert!(
            (FRAC_PI_6 * diameter.powi(3) / (48.0 * share) - 1.0).abs() < 1e-6,
            "{exponents:?}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn no_file_makes_a_parser_panic(bytes in mangled(vec![TABLE, DUMP, DATA, LEGACY, MERCURY, MFIX, FOAM, SHAPED])) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("bed");
        std::fs::write(&path, &bytes).unwrap();
        let frames = Frames::index(&[path], &Columns::Unnamed).ok().filter(|frames| !frames.entries.is_empty());
        let read = frames.and_then(|frames| frames.read(0, &mut Cursor::default()).ok());
        for particles in read.into_iter().chain(points::xyzd(&bytes)) {
            prop_assert!([0, particles.centres.len()].contains(&particles.diameters.len()));
        }
    }
}
