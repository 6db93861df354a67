//! Runs that store only their fluid cells.

use crate::files::{npy, rock};
use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// Water that is pressed through a rock of 0.3.
pub const CORE: &str = r#"
    domain = { size = [3.2e-4, 3.2e-4, 3.6e-4], cells = [32, 32, 36] }
    fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    solid.file = "rock.npy"
    boundary.z_min = { type = "pressure", pressure = 101425 }
    boundary.z_max = { type = "pressure", pressure = 101325 }
    time.steady = 1e-4
"#;

pub fn with_core() -> Folder {
    let folder = Folder::with_case(CORE);
    folder.write("rock.npy", rock([32, 32, 36], 4, 0.3));
    folder
}

#[test]
fn a_steady_flow_through_a_rock_is_the_same_in_less_memory_and_fewer_steps() {
    let folder = with_core();
    let inlet = r#"--set 'boundary.z_min={type="inlet",superficial_velocity=[0,0,1e-4]}'"#;
    for drive in ["", inlet] {
        let dense = "--set numerics.storage=dense";
        let [sparse, dense] = ["", dense].map(|storage| {
            let checked = folder.json(&format!("check case.toml {drive} {storage} --backend cpu"));
            (
                number(&checked, "memory_bytes"),
                folder.run(&format!("case.toml {drive} {storage} --backend cpu")),
            )
        });
        for key in ["superficial_velocity/2", "pressure_drop", "solid_force/2"] {
            assert_close(number(&sparse.1, key), number(&dense.1, key), 5e-4, key);
        }
        assert!(sparse.0 < 0.5 * dense.0 && number(&sparse.1, "steps") < number(&dense.1, "steps"));
        assert_eq!(sparse.1["warnings"], dense.1["warnings"]);
    }
}

#[test]
fn a_foam_stores_only_its_fluid_and_a_wide_channel_all_cells() {
    let folder = with_core();
    let is_sparse = |image: Vec<u8>| {
        folder.write("rock.npy", image);
        let choices = folder.json("check case.toml --set time.steady=false --set time.steps=9");
        choices.to_string().contains("only the fluid cells are stored")
    };
    assert!(is_sparse(rock([32, 32, 36], 4, 0.85)));
    assert!(!is_sparse(npy([32, 32, 36], |x, _, _| f64::from(x >= 27))));
}

#[test]
fn a_creeping_flow_leaves_wide_pores_through_a_pressure_face() {
    let folder = with_core();
    let is_solid = |x: usize, y: usize, _| f64::from(x >= 20 || y >= 20);
    folder.write("rock.npy", npy([32, 32, 36], is_solid));
    let found = folder.run("case.toml --set boundary.z_min.pressure=101325.001");
    // A square duct of 20 cells: Q = 0.0351 a⁴ Δp/(μL).
    let exact = 0.035_144_25 * 2e-4f64.powi(4) * 1e-3 / (1e-3 * 3.6e-4);
    assert_close(number(&found, "superficial_velocity/2") * 3.2e-4 * 3.2e-4, exact, 0.01, "Q");
    assert_eq!((&found["status"], &found["warnings"]), (&"steady".into(), &serde_json::json!([])));
    let long = "--set time.steady=false --set time.steps=4000 --set numerics.wall_resistance=true";
    for porosity in [0.5, 0.85] {
        folder.write("rock.npy", rock([32, 32, 36], 4, porosity));
        let found =
            folder.run(&format!("case.toml --set boundary.z_min.pressure=101325.001 {long}"));
        assert_close(
            number(&found, "faces/z_min/flow_rate"),
            number(&found, "faces/z_max/flow_rate"),
            1e-3,
            "the balance",
        );
    }
}

#[test]
fn a_fast_flow_through_an_image_is_doubted() {
    let folder = with_core();
    folder.write("rock.npy", rock([32, 32, 36], 4, 0.85));
    let is_doubted = |keys: &str| {
        let inlet = r#"--set 'boundary.z_min={type="inlet",superficial_velocity=[0,0,0.3]}'"#;
        warns(
            &folder.json(&format!("check case.toml {inlet} {keys}")),
            "may overstate their resistance",
        )
    };
    assert!(is_doubted("") && !is_doubted("--set numerics.collision=trt"));
}

#[test]
fn a_transient_in_a_rock_follows_that_of_dense_storage() {
    let folder = with_core();
    let start_up = "--set time.steady=false --set time.end=2e-5 --backend cpu";
    let [sparse, dense] = ["", "--set numerics.storage=dense"].map(|storage| {
        let choices = folder.json(&format!("check case.toml {start_up} {storage}")).to_string();
        assert_eq!(choices.contains("only the fluid cells are stored"), storage.is_empty());
        number(&folder.run(&format!("case.toml {start_up} {storage}")), "superficial_velocity/2")
    });
    assert_close(sparse, dense, 2e-3, "on the way to the steady state");
}

#[test]
fn both_engines_agree_and_resume_to_the_bit() {
    let folder = with_core();
    folder.json("compare case.toml --steps 60");
    for backend in BACKENDS {
        let run =
            format!("run case.toml --backend {backend} --overwrite --set output.average_from=0");
        folder.json(&format!("{run} --set time.steps=45 --out unbroken"));
        folder.json(&format!("{run} --set time.steps=23 --out out"));
        folder.json(&format!("resume out --backend {backend} --set time.steps=45"));
        assert!(folder.field("out", "velocity") == folder.field("unbroken", "velocity"));
    }
}

#[test]
fn what_sparse_storage_cannot_do_is_refused_or_stays_dense() {
    let folder = with_core();
    let bed =
        "--set void_fraction.value=0.5 --set drag.model=ergun --set drag.particle_diameter=1e-6";
    assert!(
        !folder
            .json(&format!("check case.toml {bed}"))
            .to_string()
            .contains("fluid cells are stored")
    );
    folder.refuses(
        &format!("check case.toml {bed} --set numerics.storage=sparse"),
        &["any drag but Darcy's"],
    );
    folder.refuses(
        "check sphere-array --set numerics.storage=sparse",
        &["curved walls", "staircase"],
    );
    let both = "--set numerics.wall_resistance=true --set numerics.storage=dense";
    folder.refuses(&format!("check case.toml {both}"), &["needs sparse storage"]);
    let transient =
        "--set numerics.wall_resistance=true --set time.steady=false --set time.steps=9";
    assert!(warns(&folder.json(&format!("check case.toml {transient}")), "not the true one"));
    folder.refuses(
        "check lid-driven-cavity --set time.steady_of=superficial_velocity",
        &["closed box"],
    );
}

#[test]
fn closed_pores_are_left_out_on_request() {
    let folder = with_core();
    folder.write(
        "rock.npy",
        npy([32, 32, 36], |x, y, z| f64::from(x >= 5 && (x, y, z) != (9, 9, 9))),
    );
    let fluid =
        |keys: &str| number(&folder.json(&format!("check case.toml {keys}")), "fluid_cells");
    assert_eq!([fluid(""), fluid("--set solid.fill_closed_pores=true")], [5761.0, 5760.0]);
}

/// It must open in every later release. Never write it anew.
#[test]
fn a_checkpoint_with_only_the_fluid_cells_opens_whole() {
    for backend in BACKENDS {
        let folder = Folder::new();
        folder.write("out/checkpoint.vanse", include_bytes!("../data/checkpoint-v2-sparse.vanse"));
        // Plane Poiseuille flow in slits of 6 and of 4 cells, saved at its steady state: u = g s (w − s)/(2ν).
        folder.json(&format!(
            "resume out --backend {backend} --set time.steady=false --set time.steps=1003"
        ));
        for (cell, u) in folder.velocity().into_iter().enumerate() {
            let y = (cell / 3) as f64 + 0.5;
            let exact = 5e-4 * (y * (6.0 - y)).max((y - 7.0) * (11.0 - y)).max(0.0);
            assert!((u[0] - exact).abs() < 1e-12, "{} in the cell {cell}", u[0]);
        }
    }
}
