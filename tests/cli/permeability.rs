//! `permeability`.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use crate::files::{npy, random, rock};
use crate::support::{Folder, assert_close, number, warns};

/// A square duct of 12 voxels along z, in 14 × 14 × 10, and its permeability in voxels².
pub fn duct() -> (Vec<u8>, f64) {
    (
        npy([14, 14, 10], |x, y, _| f64::from(x >= 12 || y >= 12)),
        0.035_144_25 * 12f64.powi(4) / 196.0,
    )
}

#[test]
fn a_duct_has_its_permeability_whatever_the_tau_the_engine_and_the_ends() {
    let folder = Folder::new();
    let (image, exact) = duct();
    folder.write("duct.npy", image);
    let measure = |arguments: &str| {
        number(
            &folder.json(&format!("permeability duct.npy --voxel-size 2e-6 {arguments}")),
            "permeability/z",
        ) / 4e-12
    };
    let usual = measure("--out first");
    assert_close(usual, exact, 0.01, "the duct");
    assert!(
        folder.path("first/z/speed.png").exists() && folder.path("first/z/history.png").exists()
    );
    for other in ["--tau 0.55", "--tau 2", "--backend gpu"] {
        assert_close(measure(other), usual, 1e-3, other);
    }
    let between_pressures = measure("--boundary sealed");
    println!(
        "duct: {usual:.4} periodic, {between_pressures:.4} between pressure faces, {exact:.4} exact"
    );
    assert_close(between_pressures, usual, 1e-3, "between pressure faces");
    assert_close(
        measure("--boundary sealed --tau 0.6"),
        between_pressures,
        1e-3,
        "τ, between pressure faces",
    );
}

#[test]
fn permeability_speaks_of_its_options_and_doubts_a_voxel_of_metres() {
    let folder = Folder::new();
    folder.write("scan.raw", [0; 8]);
    folder.refuses("permeability scan.raw --voxel-size 1e-6", &["give its --shape"]);
    folder
        .refuses("permeability scan.raw --voxel-size 1e-6 --shape 2,2,2", &["scan.raw", "--pore"]);
    folder.write("duct.npy", duct().0);
    let doubts = |size: &str| {
        warns(&folder.json(&format!("permeability duct.npy --voxel-size {size}")), "give 5.3e-6")
    };
    assert!(doubts("5.3") && !doubts("5.3e-6"));
}

#[test]
fn a_sample_that_is_not_periodic_is_not_closed_by_its_own_copy() {
    let folder = Folder::new();
    // A channel that leaves elsewhere than it enters, and the same followed by its mirror image.
    let step = |x: usize, y: usize| {
        f64::from(
            !((x < 24 && (2..10).contains(&y))
                || (x >= 16 && (12..20).contains(&y))
                || ((16..24).contains(&x) && (2..20).contains(&y))),
        )
    };
    folder.write("step.npy", npy([40, 22, 1], |x, y, _| step(x, y)));
    folder.write("both.npy", npy([80, 22, 1], |x, y, _| step(x.min(79 - x), y)));
    let [alone, mirrored] = ["step", "both"].map(|name| {
        folder.json(&format!("permeability {name}.npy --voxel-size 1e-6 --pore 0 --axis all"))
    });
    assert_eq!(
        (&alone["boundary"]["x"], &mirrored["boundary"]["x"]),
        (&"symmetric".into(), &"periodic".into())
    );
    assert_close(
        number(&alone, "permeability/x"),
        number(&mirrored, "permeability/x"),
        1e-3,
        "against the mirrored sample",
    );
    assert_eq!(
        (number(&alone, "permeability/y"), &alone["connected"]["y"], alone["runs"].get("y")),
        (0.0, &false.into(), None)
    );
    assert_eq!(
        number(
            &folder.json("permeability step.npy --voxel-size 1e-6 --boundary periodic"),
            "permeability/x"
        ),
        0.0
    );
}

/// In voxels, for an image whose pores are 0.
pub fn measure(folder: &Folder, image: Vec<u8>, arguments: &str) -> serde_json::Value {
    folder.write("scan.npy", image);
    let usual = if arguments.contains("--threshold") { "" } else { "--pore 0" };
    folder.json(&format!(
        "permeability scan.npy --voxel-size 1 {usual} {arguments} --out out --overwrite"
    ))
}

#[test]
fn a_slit_of_any_width_is_exact_and_a_narrow_one_is_warned_of() {
    let folder = Folder::new();
    for width in [1, 2, 3, 4, 7] {
        let slit = || npy([8, 9, 1], |_, y, _| f64::from(y >= width));
        let found = measure(&folder, slit(), "");
        let w = width as f64;
        assert_close(number(&found, "permeability/x"), w.powi(3) / 108.0, 1e-4, "the slit");
        assert_close(number(&found, "specific_surface"), 2.0 / 9.0, 1e-6, "its walls");
        assert_eq!(
            warns(&found, "about 100% of the resistance along x lies in throats"),
            width < 4
        );
        // Ginzburg and d'Humières 2003: the walls lie as if w² were w² + (16Λ − 3)/3, and the sum over the
        // cells adds a half to that.
        let other = measure(&folder, slit(), "--magic 0.5");
        assert_close(number(&other, "permeability/x"), w * (w * w + 3.0) / 108.0, 1e-4, "Λ = 1/2");
    }
}

#[test]
fn a_short_throat_is_warned_of_though_it_holds_little_fluid() {
    let folder = Folder::new();
    for (width, is_narrow) in [(2, true), (6, false)] {
        let is_solid =
            |x: usize, y: usize| y >= 20 || ((28..32).contains(&x) && !(8..8 + width).contains(&y));
        let found = measure(&folder, npy([60, 21, 1], |x, y, _| is_solid(x, y).into()), "");
        assert_eq!(warns(&found, "throats"), is_narrow, "{found:#}");
    }
}

#[test]
fn the_correction_changes_the_steps_and_not_the_result() {
    let folder = Folder::new();
    let image = |length: usize| rock([24, 24, length], 3, 0.3);
    let short =
        measure(&folder, image(24), "--boundary symmetric --tolerance 1e-6 --precision f64");
    let plain = "--set numerics.wall_resistance=false --set numerics.pressure_correction=false \
                 --set numerics.storage=dense --set numerics.tau=0.7 --set time.steady_of=fields";
    let plain = folder.json(&format!("run out/z/case.toml {plain} --precision f64"));
    let flux = |summary: &serde_json::Value| number(summary, "superficial_velocity/2");
    assert_close(flux(&short["runs"]["z"]), flux(&plain), 2e-5, "against the plain scheme");

    let steps = [24, 192].map(|length| {
        let found = measure(&folder, image(length), "--boundary symmetric --tolerance 1e-3");
        let converged = measure(
            &folder,
            image(length),
            "--boundary symmetric --tolerance 1e-6 --precision f64",
        );
        assert_close(
            number(&found, "permeability/z"),
            number(&converged, "permeability/z"),
            1e-3,
            "the stop",
        );
        number(&found, "runs/z/steps")
    });
    assert!(steps[1] < 2.0 * steps[0] && steps[1] < 300.0, "{steps:?}");
}

#[test]
fn no_tau_and_no_magic_upsets_the_correction_in_pores_of_single_voxels() {
    let folder = Folder::new();
    let mut next = random(5);
    let voxels: Vec<_> = (0..24 * 24 * 24).map(|_| f64::from(next() > 0.42)).collect();
    let image = || npy([24; 3], |x, y, z| voxels[x + 24 * (y + 24 * z)]);
    // With each, the largest τ that is still corrected.
    for (magic, largest) in [(0.01, "--tau 0.85"), (0.125, "--tau 5"), (1.0, "--tau 9.5")] {
        let found = ["", "--tau 0.55", largest].map(|tau| {
            let found = measure(
                &folder,
                image(),
                &format!("--magic {magic} {tau} --boundary periodic --precision f64"),
            );
            assert_eq!(found["status"], "steady");
            number(&found, "permeability/z")
        });
        found
            .iter()
            .for_each(|&other| assert_close(other, found[0], 1e-3, &format!("Λ = {magic}")));
    }
}

#[test]
fn a_periodic_image_is_recognised_and_a_piece_of_one_is_not() {
    let folder = Folder::new();
    for seed in 0..12 {
        folder.write("rock.npy", rock([40; 3], seed, 0.6));
        let kinds = |crop: &str| {
            let found =
                folder.json(&format!("diffusivity rock.npy --pore 0 --boundary auto {crop}"));
            (
                ["x", "y", "z"].map(|axis| found["boundary"][axis] == "periodic"),
                warns(&found, "not sure"),
            )
        };
        assert_eq!(kinds("").0, [true; 3], "{seed}");
        let (found, is_doubted) = kinds("--crop :,:28,:");
        assert!(!found[1] || is_doubted, "{seed}");
    }
    // The ends of a channel that narrows slowly are alike, and yet no neighbours.
    let tapering = npy([60, 30, 1], |x, y, _| f64::from(y >= 20 - x / 15));
    let found = measure(&folder, tapering, "");
    assert!(
        found["boundary"]["x"] == "symmetric"
            && warns(&found, "not sure whether the sample is periodic along x")
    );
}

#[test]
fn turned_slits_give_their_tensor_and_its_axes() {
    let folder = Folder::new();
    let slits = npy([48, 3, 48], |x, _, z| f64::from((x + z) % 48 >= 24));
    let found = measure(&folder, slits, "--axis all");
    // They are 24/√2 wide, and fill half the sample.
    let exact = 0.5 * 288.0 / 12.0;
    let expected = [[0.5, 0.0, -0.5], [0.0, 1.0, 0.0], [-0.5, 0.0, 0.5]];
    for (row, column) in (0..9).map(|entry| (entry / 3, entry % 3)) {
        let entry = number(&found, &format!("permeability_tensor/{row}/{column}"));
        assert!((entry / exact - expected[row][column]).abs() < 0.005, "{found:#}");
    }
    for (rank, share) in [1.0, 1.0, 0.0].into_iter().enumerate() {
        assert!(
            (number(&found, &format!("principal_permeabilities/{rank}")) / exact - share).abs()
                < 0.005
        );
    }
    for (axis, part) in [FRAC_1_SQRT_2, 0.0, FRAC_1_SQRT_2].into_iter().enumerate() {
        assert!((number(&found, &format!("principal_axes/2/{axis}")) - part).abs() < 1e-3);
    }
    assert_close(number(&found, "specific_surface"), 2.0 * 2f64.sqrt() / 48.0, 1e-3, "their walls");
    let sealed = measure(&folder, duct().0, "--axis all --boundary sealed");
    assert!(sealed.get("permeability_tensor").is_none());
}

#[test]
fn a_closed_pore_counts_for_the_porosity_and_the_surface_and_is_not_run() {
    let folder = Folder::new();
    let in_ball = |x: usize, y: usize, z: usize| {
        (x as f64 - 15.2).powi(2) + (y as f64 - 15.7).powi(2) + (z as f64 - 15.4).powi(2) < 121.0
    };
    let in_duct = |x: usize, y: usize| x >= 32 && y < 4;
    let found = measure(
        &folder,
        npy([36, 32, 32], |x, y, z| f64::from(!in_ball(x, y, z) && !in_duct(x, y))),
        "--axis all",
    );
    let volume = 36.0 * 32.0 * 32.0;
    assert_close(
        number(&found, "porosity") * volume,
        512.0 + 4.0 / 3.0 * PI * 1331.0,
        5e-3,
        "the porosity",
    );
    assert_close(
        number(&found, "connected_porosity/z") * volume,
        512.0,
        1e-12,
        "its connected part",
    );
    assert_eq!(
        (number(&found, "connected_porosity/x"), number(&found, "runs/z/fluid_cells")),
        (0.0, 512.0)
    );
    assert_close(
        number(&found, "specific_surface") * volume,
        512.0 + 4.0 * PI * 121.0,
        0.03,
        "the surface",
    );
}

#[test]
fn a_grey_scan_is_cropped_and_segmented_and_its_run_can_be_resumed() {
    let folder = Folder::new();
    let mut next = random(2);
    let noise: Vec<_> =
        (0..20 * 30 * 5).map(|_| (60.0 * (next() + next() - 1.0)).round()).collect();
    // A slit of 6 voxels in a period of 10, beside something else.
    let level = |x: usize, y: usize| if x < 4 || (12..18).contains(&y) { 400.0 } else { 900.0 };
    let image = || npy([20, 30, 5], |x, y, z| level(x, y) + noise[x + 20 * (y + 30 * z)]);
    let found = measure(&folder, image(), "--threshold otsu --crop 6:,10:20,1:4");
    assert_close(number(&found, "permeability/z"), 1.8, 1e-4, "the slit");
    assert!((460.0..=840.0).contains(&number(&found, "threshold")) && !warns(&found, "classes"));
    assert_eq!(found["shape"], serde_json::json!([14, 10, 3]));
    let resumed = folder.json("resume out/z --set time.steady=1e-6 --precision f64");
    let flux = "superficial_velocity/2";
    assert!(number(&resumed, "steps") > number(&found["runs"]["z"], "steps"));
    assert_close(number(&resumed, flux), number(&found["runs"]["z"], flux), 1e-4, "resumed");

    let inverted = measure(&folder, image(), "--threshold OTSU --invert --crop 6:,10:20,1:4");
    assert_close(number(&inverted, "porosity"), 0.4, 1e-12, "inverted");
    assert!(warns(
        &measure(&folder, image(), "--threshold otsu --crop 6:,:10,:"),
        "two clear classes"
    ));
    for (crop, phrase) in [
        ("0:21,:,:", "stay within"),
        ("5:5,:,:", "stay within"),
        (":,:", "each of these axes"),
        ("3", "0:100"),
    ] {
        folder.refuses(
            &format!("permeability scan.npy --voxel-size 1 --threshold 600 --crop {crop}"),
            &["--crop", phrase],
        );
    }
}

#[test]
fn refining_shows_what_the_cells_cost() {
    let folder = Folder::new();
    let image = npy([4, 4, 3], |x, y, _| f64::from(x >= 2 || y >= 2));
    let found = measure(&folder, image, "--refine 6");
    let [refined, unrefined] =
        ["permeability/z", "refinement/unrefined/z"].map(|key| number(&found, key));
    assert_close(refined, 0.035_144_25, 4e-3, "a duct of two voxels");
    assert_close(
        number(&found, "refinement/change/z"),
        1.0 - unrefined / refined,
        1e-9,
        "the change",
    );
    assert!(unrefined > 1.03 * refined && !warns(&found, "throats"));
}
