//! The scheme of heat and species: its order, what it conserves, and its two engines.

use std::f64::consts::TAU;

use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// A wave in a periodic square, on an oblique flow through a φ that travels along x at the speed `w`. Each
/// source is what the wave leaves of its equation.
const MANUFACTURED: &str = r#"
    domain = { size = [1, 1], cells = [16, 16] }
    fluid = { density = 1, kinematic_viscosity = 0.05 }
    void_fraction.value = "phi"
    exact = { velocity = ["U/phi", "V/phi"], pressure = 0, manufactured = true }
    time.end = 0.5
    [constants]
    w = 0
    k = "2*pi"
    phi = "0.6 + 0.2*sin(k*(x - w*t))*cos(k*y)"
    phi_x = "0.2*k*cos(k*(x - w*t))*cos(k*y)"
    phi_y = "-0.2*k*sin(k*(x - w*t))*sin(k*y)"
    U = "0.16 + w*(phi - 0.6)"
    V = 0.12
    c = "sin(k*x + t)*cos(k*y)"
    c_t = "cos(k*x + t)*cos(k*y)"
    c_x = "k*c_t"
    c_y = "-k*sin(k*x + t)*sin(k*y)"
    c_xy = "-k^2*cos(k*x + t)*sin(k*y)"
    carried = "phi*c_t + U*c_x + V*c_y"
    # The divergence of φ times the gradient, and of its part along the flow at w = 0.
    spread = "phi_x*c_x + phi_y*c_y - 2*k^2*phi*c"
    along = "(0.8*phi_x + 0.6*phi_y)*(0.8*c_x + 0.6*c_y) + phi*(0.96*c_xy - k^2*c)"
    [species.diffusing]
    diffusivity = 0.02
    initial = "2 + c"
    source = "(carried - 0.02*spread)/phi - (diffusing^2 - (2 + c)^2)"
    [species.carried_along]
    diffusivity = 0
    initial = "2 + c"
    source = "carried/phi"
"#;

/// What is manufactured only for a bed at rest.
const AT_REST: &str = r#"
    [species.dispersing]
    dispersion = { axial = 0.03, radial = 0.01 }
    initial = "2 + c"
    source = "(carried - 0.01*spread - 0.02*along)/phi"
    [heat]
    fluid = { heat_capacity = 1, conductivity = 0.02 }
    solid = { density = 3, heat_capacity = 1, conductivity = 0.05 }
    conductivity = "parallel"
    exchange = "equilibrium"
    initial = "2 + c"
    source = "carried + 3*(1 - phi)*c_t + 0.03*spread + 0.1*k^2*c"
"#;

/// Of the mean error, from 32 to 64 cells.
fn orders(case: &str, sets: &str, names: &[&str]) -> Vec<f64> {
    let folder = Folder::with_case(case);
    let [coarse, fine] = [32, 64].map(|cells| {
        folder.run(&format!("case.toml --backend cpu --cells {cells} {sets}"));
        let error = |name: &&str| {
            let errors = folder.field("out", name).into_iter().enumerate().map(|(cell, found)| {
                let [x, y] = [cell % cells, cell / cells]
                    .map(|index| TAU * (index as f64 + 0.5) / cells as f64);
                (found - 2.0 - (x + 0.5).sin() * y.cos()).abs()
            });
            errors.sum::<f64>() / (cells * cells) as f64
        };
        names.iter().map(error).collect::<Vec<_>>()
    });
    let orders: Vec<_> =
        coarse.iter().zip(&fine).map(|(coarse, fine)| (coarse / fine).log2()).collect();
    println!(
        "{names:?} {sets}: errors {fine:.2?}, orders {orders:.2?}",
        fine = fine.iter().map(|e| format!("{e:.1e}")).collect::<Vec<_>>()
    );
    orders
}

#[test]
fn manufactured_solutions_converge_with_second_order() {
    let names = ["diffusing", "carried_along", "dispersing", "temperature"];
    let at_rest = orders(&format!("{MANUFACTURED}{AT_REST}"), "", &names);
    let moving = orders(MANUFACTURED, "--set constants.w=0.3", &names[..2]);
    assert!(at_rest.iter().chain(&moving).all(|&order| order > 1.85), "{at_rest:?}, {moving:?}");
}

/// A closed box with a sliding lid, a block of bed and a rod.
const STIRRED: &str = r#"
    domain = { size = [1, 1], cells = [32, 32] }
    fluid = { density = 1000, kinematic_viscosity = 1e-3 }
    void_fraction.value = "if(abs(x - 0.3) < 0.15 && y > 0.3 && y < 0.8, 0.3, 1)"
    solid.where = "(x - 0.7)^2 + (y - 0.6)^2 < 0.01"
    drag = { model = "ergun", particle_diameter = 0.05 }
    boundary = { x_min.type = "wall", x_max.type = "wall", y_min.type = "wall", y_max = { type = "wall", velocity = [0.1, 0] } }
    species.uniform = { diffusivity = 1e-9, dispersion = "gunn", initial = 0.7, uptake = { isotherm = "3*uniform", rate = 1 } }
    species.blob = { diffusivity = 1e-9, dispersion = "gunn", initial = "x < 0.5 && y > 0.5" }
    species.sticky = { diffusivity = 0, initial = "y > 0.8", uptake = { isotherm = "9*sticky/(1 + sticky)", rate = 0.1 } }
    time.end = 60
    [heat]
    fluid = { heat_capacity = 4000, conductivity = 0.6 }
    solid = { density = 2500, heat_capacity = 800, conductivity = 2 }
    initial = "300 + 50*(y > 0.6)"
"#;

/// Of each quantity of [`STIRRED`], from the last field file alone.
fn amounts(folder: &Folder) -> [f64; 3] {
    let field = |name: &str| folder.field("out", name);
    let phi = field("void_fraction");
    let held = |of_fluid: Vec<f64>, of_solid: Vec<f64>, [fluid, solid]: [f64; 2], base: f64| {
        let in_cell = |cell: usize| {
            fluid * phi[cell] * (of_fluid[cell] - base)
                + solid * (1.0 - phi[cell]) * (of_solid[cell] - base)
        };
        (0..phi.len()).filter(|&cell| phi[cell] > 0.0).map(in_cell).sum()
    };
    [
        held(field("blob"), field("blob"), [1.0, 0.0], 0.0),
        held(field("sticky"), field("sticky_loading"), [1.0, 1.0], 0.0),
        held(field("temperature"), field("solid_temperature"), [4.0, 2.0], 300.0),
    ]
}

#[track_caller]
fn assert_conserves(folder: &Folder, arguments: &str) {
    folder.run(&format!("{arguments} --set time.end=1e-9"));
    let before = amounts(folder);
    let summary = folder.run(arguments);
    println!(
        "{arguments}: {:?}",
        amounts(folder).iter().zip(before).map(|(a, b)| a / b - 1.0).collect::<Vec<_>>()
    );
    amounts(folder)
        .into_iter()
        .zip(before)
        .for_each(|(now, before)| assert_close(now, before, 1e-5, arguments));
    for (name, low, high) in [
        ("species/uniform", 0.7, 0.7),
        ("species/blob", 0.0, 1.0),
        ("species/sticky", 0.0, 1.0),
        ("heat", 300.0, 350.0),
    ] {
        let [least, most] =
            ["minimum", "maximum"].map(|end| number(&summary, &format!("{name}/{end}")));
        assert!(
            least >= low * (1.0 - 1e-6) && most <= high * (1.0 + 1e-6),
            "{name}: {least} to {most}"
        );
    }
    let mixed = folder.field("out", "blob").into_iter().filter(|c| (0.1..0.9).contains(c));
    assert!(mixed.count() > 20, "nothing has moved");
}

#[test]
fn f32_conserves_each_quantity_and_keeps_its_bounds_across_sharp_faces() {
    let folder = Folder::with_case(STIRRED);
    BACKENDS.into_iter().for_each(|backend| {
        assert_conserves(&folder, &format!("case.toml --backend {backend} --precision f32"))
    });
}

#[test]
fn a_moving_bed_conserves_them_too() {
    let folder = Folder::with_case(STIRRED);
    let cloud = "'void_fraction.value=0.9-0.4*exp(-((x-0.3)^2+(y-0.45-0.1*sin(t/5))^2)/0.004)'";
    assert_conserves(&folder, &format!("case.toml --backend cpu --set {cloud} --set time.end=20"));
}

#[test]
fn the_gpu_agrees_with_the_cpu() {
    let folder = Folder::with_stored_case("mixing-vessel");
    let buoyant = "--set heat.fluid.expansion=2e-4 --set force.gravity=[0,0,-9.81]";
    let moving = "--set void_fraction.value=0.6+0.1*sin(50*x-t)";
    for case in [
        "case.toml",
        &format!("case.toml {buoyant}"),
        &format!("case.toml {moving}"),
        "cooled-reactor --cells 160",
    ] {
        let found = folder.json(&format!("compare {case} --steps 60"));
        println!("{case}: {found}");
        assert!(number(&found, "transport") < 1e-3);
    }
    assert!(
        number(&folder.json("compare case.toml --steps 40 --precision f64"), "transport") < 1e-6
    );
}

#[test]
fn every_balance_closes_with_all_boundaries_and_sources() {
    let folder = Folder::with_stored_case("mixing-vessel");
    let summary = folder.run("case.toml --backend cpu");
    for name in ["heat", "species/A", "species/tracer"] {
        assert!(
            number(&summary, &format!("{name}/balance/imbalance")).abs() < 1e-5,
            "{name}: {summary:#}"
        );
    }
    let feed = 0.004 * 0.06 * 0.08;
    assert_close(number(&summary, "species/A/balance/entered"), 2.0 * feed * 40.0, 1e-6, "A");
    assert_close(
        number(&summary, "species/tracer/balance/entered"),
        feed * 5.0,
        1e-6,
        "the tracer",
    );
    assert_close(
        number(&summary, "faces/x_min/heat_flow"),
        2000.0 * 0.04 * 0.08,
        1e-9,
        "the heater",
    );
    assert_close(number(&summary, "openings/feed/temperature"), 320.0, 1e-9, "the feed");
    assert_close(number(&summary, "faces/z_max/temperature"), 304.0, 1e-6, "the lid");
}

#[test]
fn narrow_pores_carry_the_flow_that_the_lattice_passes() {
    let folder = Folder::with_case(
        r#"domain = { size = [2e-4, 1e-4, 1e-4], cells = [24, 12, 12] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        constants.k = "2e4*pi"
        solid.where = "sin(k*x)*cos(k*y) + sin(k*y)*cos(k*z) + sin(k*z)*cos(k*x) > -0.3"
        numerics = { walls = "staircase", storage = "sparse" }
        boundary.x_min = { type = "pressure", pressure = 5, species.dye = 1 }
        boundary.x_max = { type = "pressure", pressure = 0 }
        species.dye.diffusivity = 1e-9
        time.end = 3"#,
    );
    let summary = folder.run("case.toml --backend cpu");
    let pores = number(&summary, "mean_void_fraction") * 2e-12;
    let mean = pores / number(&summary, "faces/x_min/flow_rate");
    assert_close(
        number(&summary, "species/dye/residence_time/mean"),
        mean,
        5e-3,
        "the pores over the flow",
    );
}

#[test]
fn a_round_column_on_too_few_cells_is_warned_of() {
    let folder = Folder::new();
    let check = |cells: usize| {
        folder.json(&format!("check lab-column --cells {cells} --set species.dye.dispersion=1e-8"))
    };
    // 208 cells of 16² lie in the circle, and 489 of 25².
    assert!(warns(&check(16), "% more volume") && !warns(&check(25), "volume than"));
}
