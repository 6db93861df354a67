//! Faces that are cut into openings, and inlets by flow rate.

use std::f64::consts::PI;

use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// A nozzle over a tenth of a face feeds a bed with 1 mm/s.
pub const NOZZLE: &str = r#"
    domain = { size = [0.01, 0.04], cells = [10, 40] }
    fluid = { density = 1000, kinematic_viscosity = 1e-6 }
    void_fraction.value = 0.4
    drag = { model = "darcy-forchheimer", permeability = 1e-9 }
    time = { steady = 1e-4, steps = 100000 }
    [boundary]
    x_min = [{ name = "nozzle", where = "y < 0.004", type = "inlet", flow_rate = 4e-6 }, { type = "wall" }]
    x_max = { type = "pressure", pressure = 0 }
    y_min = { type = "slip" }
    y_max = { type = "slip" }
"#;

/// The mean pressure on that nozzle, from the Fourier series of Darcy's flow.
pub fn nozzle_pressure([along, across]: [f64; 2]) -> f64 {
    let [length, height, width] = [0.01, 0.04, 0.004];
    let stretch = (across / along).sqrt();
    let term = |n: u32| {
        let k = f64::from(n) * PI / height;
        2.0 * (k * width).sin().powi(2) / (k * k * height * width) * (k * stretch * length).tanh()
            / (k * stretch)
    };
    1e-3 * 1e-3 / along * (width / height * length + (1..20_000).map(term).sum::<f64>())
}

#[test]
fn a_nozzle_has_the_pressure_of_its_fourier_series() {
    let folder = Folder::with_case(NOZZLE);
    let exact = nozzle_pressure([1e-9; 2]);
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        assert_close(number(&summary, "pressure_drop"), exact, 0.02, backend);
        assert_close(number(&summary, "openings/nozzle/pressure"), exact, 0.02, backend);
        assert_close(number(&summary, "faces/x_max/flow_rate"), 4e-6, 1e-4, backend);
        assert_close(
            folder.history("opening.nozzle.flow_rate").last().unwrap().1,
            4e-6,
            1e-6,
            backend,
        );
    }
    let by_formula = r#"case.toml --set 'boundary.x_min={type="inlet",superficial_velocity=["if(y<0.004,1e-3,0)",0]}'"#;
    assert_close(number(&folder.run(by_formula), "pressure_drop"), exact, 0.02, "a formula");
}

#[test]
fn a_flow_rate_is_exact_on_any_grid() {
    let folder = Folder::with_case(NOZZLE);
    for cells in [4, 7, 13] {
        let summary = folder.run(&format!("case.toml --cells {cells} --set boundary.x_min[0].mass_flow_rate=0.003 --set 'boundary.x_min.0.where=abs(y-0.013)<0.0021'"));
        assert_close(
            number(&summary, "faces/x_max/flow_rate"),
            3e-6,
            1e-4,
            &format!("{cells} cells"),
        );
    }
    folder.write(
        "pipe.toml",
        r#"
        domain = { size = [0.01, 0.011, 0.011], cells = [10, 11, 11] }
        fluid = { density = 1000, kinematic_viscosity = 1e-6 }
        void_fraction.value = 0.4
        solid.where = "(y - 0.0055)^2 + (z - 0.0055)^2 > 0.0043^2"
        drag = { model = "ergun", particle_diameter = 2e-4 }
        boundary.x_max = { type = "inlet", flow_rate = "1e-7*(1 + 0.5*sin(t))" }
        boundary.x_min = { type = "pressure", pressure = 0 }
        time.end = 1.5"#,
    );
    for backend in BACKENDS {
        let summary = folder.run(&format!("pipe.toml --backend {backend}"));
        let exact = -1e-7 * (1.0 + 0.5 * 1.5f64.sin());
        assert_close(number(&summary, "faces/x_max/flow_rate"), exact, 1e-6, backend);
        assert_close(number(&summary, "faces/x_min/flow_rate"), exact, 2e-3, backend);
    }
}

/// Three beds side by side, with walls between them, each have an outlet of their own. The last is fed
/// from the outlets' face.
#[test]
fn each_opening_of_a_face_has_its_own_flow_and_pressure() {
    let folder = Folder::with_case(
        r#"
        domain = { size = [0.02, 0.02], cells = [20, 20] }
        fluid = { density = 1000, kinematic_viscosity = 1e-6 }
        void_fraction.value = 0.4
        solid.where = "abs(y - 0.0065) < 0.0005 || abs(y - 0.0135) < 0.0005"
        drag = { model = "darcy-forchheimer", permeability = 1e-10 }
        time.steady = 1e-4
        [boundary]
        x_min = { type = "pressure", pressure = 300 }
        x_max = [
            { name = "low", where = "y < 0.006", type = "pressure", pressure = 100 },
            { name = "high", where = "y > 0.007 && y < 0.013", type = "pressure", pressure = 200 },
            { name = "feed", where = "y > 0.014", type = "inlet", flow_rate = 1.5e-6 },
        ]
        y_min = { type = "slip" }
        y_max = { type = "slip" }"#,
    );
    // The flow rate of one bed per pascal.
    let conductance = 0.006 * 1e-10 / (1e-3 * 0.02);
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        for (key, exact) in [
            ("low/flow_rate", 200.0 * conductance),
            ("high/flow_rate", 100.0 * conductance),
            ("high/pressure", 200.0),
            ("feed/flow_rate", -1.5e-6),
            ("feed/pressure", 300.0 + 1.5e-6 / conductance),
        ] {
            assert_close(
                number(&summary, &format!("openings/{key}")),
                exact,
                0.01,
                &format!("{key}, {backend}"),
            );
        }
        assert!(number(&summary, "mass_imbalance").abs() < 1e-3);
    }
}

#[test]
fn an_outlet_beside_an_inlet_counts_what_turns_the_corner() {
    let folder = Folder::with_case(NOZZLE);
    let faces = r#"--set boundary.x_min.0.where=y>0.03 --set 'boundary.x_max={type="wall"}' --set 'boundary.y_max=[{name="side",where="x>0.005",type="pressure",pressure=0}]'"#;
    for settings in ["", "--set boundary.y_max.0.where=1"] {
        let summary = folder.run(&format!("case.toml {faces} {settings}"));
        assert_close(number(&summary, "openings/side/flow_rate"), 4e-6, 1e-3, settings);
    }
}

/// A circle of 16 cells across holds 208 centres in an area of 201, and one of 28 holds 616 in 615.8.
#[test]
fn a_vessel_whose_cells_miss_its_cross_section_is_warned_of() {
    let check = |cells: usize| Folder::new().json(&format!("check packed-bed --cells {cells}"));
    assert!(warns(&check(32), "+3% off the vessel's"));
    assert!(!warns(&check(56), "off the vessel's"));
}

#[test]
fn faulty_openings_are_refused_with_the_cause() {
    let folder = Folder::with_case(NOZZLE);
    let inlet = |name: &str, place: &str| {
        format!(r#"{{name="{name}",where="{place}",type="inlet",flow_rate=1e-6}}"#)
    };
    let face = |openings: &[&str]| format!("'boundary.x_min=[{}]'", openings.join(","));
    let low = inlet("a", "y<0.004");
    for (setting, phrases) in [
        (face(&[&low, &inlet("b", "y<0.008")]), &["`a` and `b` overlap", "(0, 5e-4) m"][..]),
        (face(&[&low, &inlet("a", "y>0.01")]), &["two openings are called `a`"]),
        (face(&[&inlet("a", "y>4")]), &["`a` holds no cell", "metres"]),
        (face(&[r#"{type="wall"}"#, &low]), &["`a` holds no cell", "before it"]),
        (face(&[&low, r#"{type="slip"}"#]), &["only a whole face"]),
        (face(&[&inlet("a", "y<t")]), &["without t"]),
        ("solid.where=y<0.005".into(), &["`nozzle` touches no fluid"]),
        ("boundary.x_min.0.flow_rate=y".into(), &["a formula in t"]),
        (r#"'boundary.x_max={type="wall"}'"#.into(), &["`nozzle` has no way out"]),
        (r#"'boundary.x_max=[{where="y>0.03",type="pressure",pressure=0}]' --set solid.where=abs(y-0.02)<0.001"#.into(), &["`nozzle` has no way out", "cut"]),
    ] {
        folder.refuses(&format!("check case.toml --set {setting}"), phrases);
    }
}
