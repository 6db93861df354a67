//! `diffusivity`.

use std::f64::consts::PI;

use serde_json::Value;

use crate::files::{npy, random, rock};
use crate::support::{BACKENDS, Folder, array, assert_close, number, warns};

fn measure(folder: &Folder, image: Vec<u8>, arguments: &str) -> Value {
    folder.write("scan.npy", image);
    folder.json(&format!("diffusivity scan.npy {arguments} --out out --overwrite"))
}

#[test]
fn layers_in_series_and_in_parallel_are_exact() {
    let folder = Folder::new();
    let label = |y: usize| [0.0, 1.0, 1.0, 2.0, 0.0, 2.0, 2.0][y % 7];
    for [a, b, c] in [[0.6, 3.0, 40.0], [1e-6, 1.0, 400.0]] {
        let parallel = (2.0 * a + 2.0 * b + 3.0 * c) / 7.0;
        let series = 7.0 / (2.0 / a + 2.0 / b + 3.0 / c);
        for how in ["", "--boundary periodic", "--backend gpu", "--precision f64 --refine 2"] {
            let arguments = format!("--conductivity 0={a},1={b},1.5..9={c} --axis all {how}");
            let found = measure(&folder, npy([5, 35, 6], |_, y, _| label(y)), &arguments);
            for (axis, exact) in [("x", parallel), ("y", series), ("z", parallel)] {
                assert_close(
                    number(&found, &format!("effective_conductivity/{axis}")),
                    exact,
                    1e-6,
                    &arguments,
                );
            }
        }
    }
}

#[test]
fn straight_pores_have_no_tortuosity_and_closed_ones_conduct_nothing() {
    let folder = Folder::new();
    let is_pore = |x: usize, y: usize, z: usize| (x < 2 && y < 3) || (x, y, z) == (4, 4, 4);
    let found =
        measure(&folder, npy([6, 6, 8], |x, y, z| is_pore(x, y, z).into()), "--pore 1 --axis all");
    assert_close(number(&found, "relative_diffusivity/z"), 1.0 / 6.0, 1e-12, "D_eff/D");
    assert_close(number(&found, "formation_factor/z"), 6.0, 1e-12, "the formation factor");
    assert_close(
        number(&found, "connected_porosity/z"),
        48.0 / 288.0,
        1e-12,
        "the connected porosity",
    );
    assert_close(number(&found, "tortuosity/z"), 49.0 / 48.0, 1e-12, "the tortuosity");
    assert!(number(&found, "relative_diffusivity/x") == 0.0 && found["tortuosity"]["x"].is_null());
    let potential = array(&folder.read("out/potential_z.vti"), "potential");
    for (cell, value) in potential.into_iter().enumerate() {
        let exact = 1.0 - ((cell / 36) as f64 + 0.5) / 8.0;
        assert!(if cell % 6 < 2 && cell / 6 % 6 < 3 {
            (value - exact).abs() < 1e-6
        } else {
            value.is_nan()
        });
    }
}

#[test]
fn a_square_array_of_cylinders_has_rayleighs_conductivity() {
    let folder = Folder::new();
    let radius = 55.0f64;
    let in_cylinder = |x: usize, y: usize| (x as f64 - 99.5).hypot(y as f64 - 99.5) < radius;
    let share = PI * radius * radius / 4e4;
    for inner in [0.0, 10.0] {
        // Perrins, McKenzie and McPhedran 1979, equation 14, without its terms in the eighth power.
        let t = (1.0 + inner) / (1.0 - inner);
        let exact = 1.0 - 2.0 * share / (t + share - 0.305_827 * share.powi(4) / t);
        for boundary in ["symmetric", "periodic"] {
            let arguments = format!("--conductivity 0=1,1={inner} --boundary {boundary}");
            let found = measure(
                &folder,
                npy([200, 200, 1], |x, y, _| in_cylinder(x, y).into()),
                &arguments,
            );
            assert_close(number(&found, "effective_conductivity/x"), exact, 6e-3, &arguments);
        }
    }
}

#[test]
fn a_rock_gives_one_answer_on_both_engines_within_the_tolerance() {
    let folder = Folder::new();
    for keys in ["--pore 0", "--pore 0 --boundary periodic", "--conductivity 0=1e-5,1=1"] {
        let find = |how: &str| {
            let found = measure(&folder, rock([30, 27, 33], 1, 0.75), &format!("{keys} {how}"));
            let result =
                found.get("relative_diffusivity").unwrap_or(&found["effective_conductivity"]);
            number(result, "z")
        };
        let converged = find("--precision f64 --tolerance 1e-12");
        BACKENDS
            .iter()
            .for_each(|on| assert_close(find(&format!("--backend {on}")), converged, 1e-6, keys));
        assert_close(find("--tolerance 1e-3"), converged, 1e-3, keys);
    }
}

#[test]
fn a_conductor_between_near_insulators_is_right_or_is_doubted() {
    let folder = Folder::new();
    let layers = || npy([6; 3], |_, _, z| f64::from(z >= 3));
    for poor in [1e-4, 1e-6, 1e-9, 1e-12] {
        let arguments = format!("--conductivity 0=1,1={poor} --boundary periodic");
        let found = measure(&folder, layers(), &arguments);
        assert_close(
            number(&found, "effective_conductivity/z"),
            2.0 * poor / (1.0 + poor),
            2e-6,
            &arguments,
        );
    }
    let in_f32 =
        "diffusivity scan.npy --boundary periodic --precision f32 --conductivity 0=1,1=1e-12";
    assert!(String::from_utf8_lossy(&folder.vanse(in_f32).stderr).contains("f64"));
}

#[test]
fn decimal_values_name_the_voxels_of_an_image_in_f32() {
    let folder = Folder::new();
    let values = (0..64).map(|voxel| if voxel % 4 == 0 { 0.1f32 } else { 0.7 });
    folder.write("scan.raw", values.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
    let run = "diffusivity scan.raw --shape 4,4,4 --dtype float32 --out out --overwrite";
    for (arguments, key, exact) in [
        ("--pore 0.1", "relative_diffusivity/z", 0.25),
        ("--threshold 0.7", "relative_diffusivity/z", 0.25),
        ("--conductivity 0.1=1,0.7=2", "effective_conductivity/z", 1.75),
    ] {
        assert_close(
            number(&folder.json(&format!("{run} {arguments}")), key),
            exact,
            1e-6,
            arguments,
        );
    }
    folder.refuses(&format!("{run} --pore 0.1 --invert"), &["--invert"]);
}

#[test]
fn a_stray_voxel_that_takes_otsus_threshold_is_warned_of() {
    let image = npy([8; 3], |x, y, z| if x + y + z == 0 { 1e9 } else { [20.0, 120.0][x % 2] });
    assert!(warns(&measure(&Folder::new(), image, "--threshold otsu"), "stray values"));
}

#[test]
fn noise_of_a_high_contrast_is_solved_in_f32() {
    let folder = Folder::new();
    let mut next = random(3);
    let labels: Vec<_> = (0..40 * 40 * 40).map(|_| f64::from(next() < 0.25)).collect();
    let [single, double] = ["f32", "f64"].map(|precision| {
        let image = npy([40; 3], |x, y, z| labels[x + 40 * (y + 40 * z)]);
        let found =
            measure(&folder, image, &format!("--conductivity 0=1e-6,1=1 --precision {precision}"));
        number(&found, "effective_conductivity/z")
    });
    assert_close(single, double, 2e-6, "f32 against f64");
}

#[test]
fn each_value_needs_a_conductivity() {
    let folder = Folder::new();
    folder.write("scan.npy", npy([4, 4, 1], |x, _, _| (x % 3) as f64));
    for (arguments, phrase) in [
        ("--conductivity 0=1,1=2", "0, 1, 2, and 25.00% of its voxels have no --conductivity"),
        ("--conductivity 0=1,1=-2,2=1", "above 0"),
        ("--conductivity 0=1,1=1e-13,2=1", "insulator"),
        ("--conductivity 0=1,0..2=1", "overlap"),
        ("--conductivity 0=0,6", "decimal point"),
        ("--axis z", "single slice"),
    ] {
        folder.refuses(&format!("diffusivity scan.npy {arguments}"), &[phrase]);
    }
    assert!(!folder.path("results").exists());
    // Beside pores that are named, it is a share of their diffusivity, and all else is solid.
    let found = folder.json("diffusivity scan.npy --pore 0 --conductivity 1=0.1 --axis y");
    assert_close(number(&found, "effective_conductivity/y"), 2.1 / 4.0, 1e-9, "with grey voxels");
}
