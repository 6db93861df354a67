//! Beds from images and meshes.

use crate::files::{self, ascii_stl, binary_stl, cylinder, npy, water_case};
use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// The void fraction that a case's tables give.
fn void_fraction(folder: &Folder, cells: [usize; 3], tables: &str) -> Vec<f64> {
    folder.write("case.toml", water_case(cells, &format!("time.steps = 0\n{tables}")));
    folder.run("case.toml --precision f64 --backend cpu");
    folder.field("out", "void_fraction")
}

#[test]
fn every_format_gives_the_same_field() {
    let folder = Folder::new();
    for (file, keys) in folder.python("write_images.py", "").as_object().unwrap() {
        let found = void_fraction(
            &folder,
            [4, 3, 12],
            &format!("[void_fraction]\nfile = '{file}'\nscale = 0.01\n{}", keys.as_str().unwrap()),
        );
        for (cell, phi) in found.into_iter().enumerate() {
            assert_close(
                100.0 * phi,
                (10 + cell % 4 + 4 * (cell / 4 % 3) + 7 * (cell / 12)) as f64,
                1e-6,
                file,
            );
        }
    }
    for file in ["cloud.vtk", "cloud.vtp"] {
        let found = void_fraction(
            &folder,
            [4, 3, 12],
            &format!("void_fraction = {{ particles = '{file}', scale = 1e-3 }}"),
        );
        assert_close(
            found.iter().map(|phi| 1.0 - phi).sum(),
            std::f64::consts::FRAC_PI_6 * 1.125,
            1e-6,
            file,
        );
    }
}

#[test]
fn a_finer_image_is_averaged_and_keeps_its_volume() {
    let folder = Folder::new();
    let mut next = files::random(1);
    let voxels: Vec<u8> = (0..15 * 10 * 5).map(|_| if next() < 0.6 { 0 } else { 255 }).collect();
    folder.write("scan.raw", &voxels);
    let found = void_fraction(
        &folder,
        [6, 4, 2],
        "void_fraction = { file = 'scan.raw', shape = [15, 10, 5], pore = 0 }",
    );
    let porosity = voxels.iter().filter(|&&voxel| voxel == 0).count() as f64 / 750.0;
    assert_close(found.iter().sum::<f64>() / 48.0, porosity, 1e-7, "the porosity");
    let share = |voxel: usize| {
        [voxel % 15, voxel / 15 % 10, voxel / 150]
            .map(|at| (2.5 - at as f64).clamp(0.0, 1.0) / 2.5)
            .iter()
            .product::<f64>()
    };
    assert_close(
        found[0],
        (0..750).filter(|&voxel| voxels[voxel] == 0).map(share).sum(),
        1e-7,
        "the first cell",
    );
    let notes = folder.json("check case.toml")["notes"].to_string();
    assert!(
        notes.contains("15 × 10 × 5 voxels of uint8 along x, y, z")
            && notes.contains(&format!("porosity {porosity:.6}")),
        "{notes}"
    );
}

#[test]
fn a_permeability_field_and_a_mask_come_from_files() {
    let folder = Folder::with_case(&water_case(
        [20, 4, 1],
        r#"time = { steps = 20000, steady = 1e-4 }
        drag = { model = "darcy-forchheimer", permeability = { file = "k.npy", scale = 1e-12 } }
        boundary.x_min = { type = "pressure", pressure = 100 }
        boundary.x_max = { type = "pressure", pressure = 0 }"#,
    ));
    folder.write("k.npy", npy([40, 8, 1], |x, _, _| if x % 2 == 0 { 1.0 } else { 3.0 }));
    folder.write("mask.npy", npy([20, 4, 1], |_, y, _| f64::from(y == 0)));
    for backend in BACKENDS {
        let flux = number(
            &folder.run(&format!("case.toml --backend {backend}")),
            "superficial_velocity/0",
        );
        assert_close(
            flux,
            1.5e-12 * 100.0 / 0.02 / 1e-3,
            1e-3,
            "Darcy's law with the harmonic mean",
        );
    }
    assert_eq!(folder.json("check case.toml --set solid.file=mask.npy")["fluid_cells"], 60);
    folder.json("compare case.toml --set solid.file=mask.npy");
}

#[test]
fn a_bad_image_is_refused_with_the_cause_and_the_remedy() {
    let folder = Folder::new();
    let good = npy([4, 3, 2], |_, _, _| 0.5);
    let huge = String::from_utf8_lossy(&good[10..128])
        .replace("(4, 3, 2), }                  ", "(9999999, 9999999, 9999999), }");
    let cases: [(&str, Vec<u8>, &str, &[&str]); 10] = [
        ("a.npy", good[..200].into(), "", &["truncated"]),
        ("a.npy", [&good[..10], huge.as_bytes()].concat(), "", &["9999999", "damaged"]),
        ("a.npy", npy([4, 3, 2], |x, y, _| if (x, y) == (2, 1) { f64::NAN } else { 1.0 }), "", &["[2, 1, 0] is NaN"]),
        ("a.npy", npy([4, 3, 2], |x, _, _| 40.0 + x as f64), "", &["40 to 43", "percent", "scale = 0.01"]),
        ("a.npy", npy([4, 3, 2], |x, _, _| 85.0 * x as f64), "", &["0 to 255", "1/255"]),
        ("a.npy", npy([2, 3, 4], |_, _, _| 0.5), "", &["2 × 3 × 4", "zyx"]),
        ("a.raw", (0..24).collect(), "shape = [4, 3, 2]\npore = 0", &["unsegmented grey", "threshold"]),
        ("a.raw", vec![0; 48], "shape = [4, 3, 2]", &["take 24 bytes, and it has 48", "uint16"]),
        ("a.mhd", b"DimSize = 90000 90000 900\nElementType = MET_FLOAT\nCompressedData = True\nElementDataFile = LOCAL\nx".into(), "", &["claims to hold"]),
        ("a.tif", b"II*\0\x08\0\0\0\x09".into(), "", &["truncated"]),
    ];
    for (name, bytes, keys, phrases) in cases {
        folder.write(name, bytes);
        folder.write(
            "case.toml",
            water_case(
                [4, 3, 2],
                &format!("time.end = 1\n[void_fraction]\nfile = '{name}'\n{keys}"),
            ),
        );
        folder.refuses("check case.toml", &[phrases, &["case.toml:5:"]].concat());
    }
}

#[test]
fn a_mesh_gives_the_solid_of_its_formula() {
    let folder = Folder::new();
    let cells = [16, 14, 6];
    let tube = "(x - 0.008)^2 + (y - 0.007)^2 < 0.006^2";
    let rod = "(x - 0.011)^2 + (y - 0.007)^2 < 0.004^2 && abs(z - 0.003) < 0.002";
    let open = cylinder([8.0, 7.0], 6.0, [0.0, 6.0], false);
    let carelessly_facing: Vec<_> = open
        .iter()
        .enumerate()
        .map(|(k, &[a, b, c])| if k % 3 == 0 { [a, c, b] } else { [a, b, c] })
        .collect();
    let overlapping = [
        cylinder([8.0, 7.0], 6.0, [-1.0, 9.0], true),
        cylinder([11.0, 7.0], 4.0, [1.0, 5.0], true),
    ]
    .concat();
    let meshes = [
        (binary_stl(&open), "inside", format!("!({tube})")),
        (ascii_stl(&carelessly_facing).into(), "inside", format!("!({tube})")),
        (
            binary_stl(&cylinder([0.0, 0.0], 6.0, [0.0, 6.0], false)),
            "inside",
            "x^2 + y^2 > 0.006^2".to_owned(),
        ),
        (binary_stl(&overlapping), "outside", format!("{tube} || {rod}")),
    ];
    for (mesh, side, formula) in meshes {
        folder.write("part.stl", mesh);
        let found = void_fraction(
            &folder,
            cells,
            &format!("solid = {{ stl = 'part.stl', fluid = '{side}', scale = 1e-3 }}"),
        );
        assert!(!warns(&folder.json("check case.toml"), "leaks"));
        assert_eq!(
            found,
            void_fraction(&folder, cells, &format!("solid.where = '{formula}'")),
            "{formula}"
        );
    }
    folder.write(
        "case.toml",
        water_case(
            cells,
            "time.end = 1\nsolid = { stl = 'part.stl', fluid = 'inside', scale = 1e-3 }",
        ),
    );
    folder.write("part.stl", binary_stl(&cylinder([8.0, 7.0], 6.0, [0.0, 4.0], false)));
    folder.refuses("check case.toml", &["leaks", "400 open edges", "0.004) m"]);
    folder.write("part.stl", binary_stl(&open[1..]));
    assert!(warns(&folder.json("check case.toml"), "leaks"));
}
