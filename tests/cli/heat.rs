//! Heat against exact solutions and measurements: stores, walls, reactors and buoyancy.

use std::f64::consts::{PI, TAU};

use crate::support::{BACKENDS, Folder, assert_close, interpolate, number, table, warns};

/// Air through rock, without conduction.
const STORE: &str = r#"domain = { size = [1], cells = [100] }
    fluid = { density = 0.8, dynamic_viscosity = 2.5e-5 }
    void_fraction.value = 0.4
    drag = { model = "ergun", particle_diameter = 0.02 }
    boundary.x_min = { type = "inlet", superficial_velocity = [0.5], temperature = 600 }
    boundary.x_max = { type = "pressure", pressure = 0 }
    time.end = 7200
    [heat]
    fluid = { heat_capacity = 1030, conductivity = 0 }
    solid = { density = 2600, heat_capacity = 900, conductivity = 0 }
    exchange = 60
    dispersion = "none"
    initial = 300
"#;
/// Its h a, and the heat capacities of its flow and of its rock.
const EXCHANGE: f64 = 60.0 * 6.0 * 0.6 / 0.02;
const FLOW: f64 = 0.8 * 1030.0 * 0.5;
const ROCK: f64 = 0.6 * 2600.0 * 900.0;

/// Schumann's rise of the fluid and of the solid, as Poisson sums: the chance that a count with the mean
/// `time` reaches, or exceeds, one with the mean `length`.
fn schumann(length: f64, time: f64) -> [f64; 2] {
    let [mut of_length, mut of_time] = [(-length).exp(), (-time).exp()];
    let mut reaches = 1.0;
    let mut rises = [0.0; 2];
    for count in 1..2000 {
        rises[0] += of_length * reaches;
        reaches -= of_time;
        rises[1] += of_length * reaches;
        of_length *= length / f64::from(count);
        of_time *= time / f64::from(count);
    }
    rises
}

/// In kelvin, at a place and a time.
fn exact_store(x: f64, time: f64) -> [f64; 2] {
    let since_arrival = (time - 0.4 * x / 0.5).max(0.0);
    schumann(EXCHANGE * x / FLOW, EXCHANGE * since_arrival / ROCK).map(|rise| 300.0 + 300.0 * rise)
}

#[test]
fn air_heats_rock_as_schumann_found() {
    let folder = Folder::with_case(STORE);
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        let at_outlet = folder
            .history("x_max.temperature")
            .into_iter()
            .map(|(t, found)| found - exact_store(1.0, t)[0]);
        let mut errors: Vec<_> = at_outlet.collect();
        assert!(number(&summary, "transport/steps") < 1000.0);
        assert!(number(&summary, "heat/balance/imbalance").abs() < 1e-5);
        folder.run(&format!("case.toml --backend {backend} --set time.end=1500"));
        for (phase, name) in ["temperature", "solid_temperature"].into_iter().enumerate() {
            let cells = folder.field("out", name).into_iter().enumerate();
            errors.extend(cells.map(|(cell, found)| {
                found - exact_store((cell as f64 + 0.5) / 100.0, 1500.0)[phase]
            }));
        }
        let error = errors.into_iter().fold(0.0, |all, error| error.abs().max(all)) / 300.0;
        println!("Schumann's store on the {backend}: {error:.2e} of the step");
        assert!(error < 0.01, "{error}");
    }
}

#[test]
fn a_store_is_charged_rests_and_is_discharged_on_three_steady_flows() {
    let folder = Folder::with_case(STORE);
    let inlet = r#"--set 'boundary.x_min.superficial_velocity=["if(t < 1500, 0.5, if(t < 2500, 0, -0.5))"]'"#;
    let summary = folder.run(&format!(
        "case.toml {inlet} --set boundary.x_max.temperature=300 --set time.end=9000"
    ));
    assert_eq!(summary["transport"]["flow"], "steady");
    // All that went in has come out again, through the inlet.
    assert_close(
        number(&summary, "heat/balance/entered"),
        FLOW * 300.0 * 1500.0,
        1e-5,
        "the charge",
    );
    assert_close(
        number(&summary, "heat/balance/left"),
        FLOW * 300.0 * 1500.0,
        1e-3,
        "the discharge",
    );
    assert_close(number(&summary, "faces/x_max/flow_rate"), -0.5, 1e-4, "the last flow");
}

#[test]
fn a_moving_bed_is_a_counterflow_exchanger() {
    let folder = Folder::with_case(STORE);
    let speed = 2.0 * FLOW / ROCK;
    let sets = format!(
        "--set drag.solid_velocity=[{}] --set heat.exchange=6 --set time={{steady=1e-5}}",
        -speed
    );
    let summary = folder.run(&format!("case.toml {sets}"));
    let decay = (-0.5 * 0.1 * EXCHANGE / FLOW).exp();
    let effectiveness = (1.0 - decay) / (1.0 - 0.5 * decay);
    assert_close(
        600.0 - number(&summary, "faces/x_max/temperature"),
        300.0 * effectiveness,
        2e-3,
        "the air's cooling",
    );
}

#[test]
fn pachecos_thermocline_is_as_near_to_its_measurements_as_published_models() {
    let folder = Folder::new();
    let mut squares = Vec::new();
    for hours in ["0.5", "1", "1.5", "2"] {
        folder.run(&format!("heat-store --backend cpu --set time.end=3600*{hours}"));
        let cells = folder.field("out", "temperature").into_iter().enumerate();
        let profile: Vec<_> =
            cells.map(|(cell, kelvin)| ((cell as f64 + 0.5) * 0.025, kelvin - 273.15)).collect();
        for row in table("pacheco_thermocline.csv").into_iter().filter(|row| row[0] == hours) {
            squares.push(
                (interpolate(&profile, row[1].parse().unwrap()) - row[2].parse::<f64>().unwrap())
                    .powi(2),
            );
        }
    }
    let error = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    println!("Pacheco's thermocline: {error:.2} K in {} points", squares.len());
    // On the same points, the model of Niedermeier et al. is off by 5.46 K, and that of Hoffmann et al. by this.
    assert!(squares.len() == 197 && error < 6.89, "{error}");
}

#[test]
fn a_wall_holds_a_temperature_a_flux_or_a_coefficient() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.1], cells = [20] }
        fluid = { density = 1.2, dynamic_viscosity = 2e-5 }
        void_fraction.value = 0.4
        drag = { model = "ergun", particle_diameter = 1e-3 }
        boundary.x_min = { type = "wall", temperature = 400 }
        boundary.x_max = { type = "wall", temperature = 300, heat_transfer_coefficient = 5 }
        time.steady = 1e-5
        [heat]
        fluid = { heat_capacity = 1000, conductivity = 0.03 }
        solid = { density = 2500, heat_capacity = 800, conductivity = 3 }
        initial = 300"#,
    );
    // Zehner and Schlünder's k₀/k_f for these, as MFiX has it.
    let resistance = 0.1 / (0.03 * 9.38643) + 0.2;
    for exchange in ["equilibrium", "gunn"] {
        let summary = folder.run(&format!("case.toml --set heat.exchange={exchange}"));
        assert_close(number(&summary, "faces/x_min/heat_flow"), 100.0 / resistance, 1e-4, exchange);
        assert_close(
            number(&summary, "faces/x_max/temperature") - 300.0,
            20.0 / resistance,
            1e-4,
            exchange,
        );
        let summary = folder.run(&format!(
            "case.toml --set heat.exchange={exchange} --set boundary.x_min.heat_flux=50"
        ));
        assert_close(
            number(&summary, "faces/x_min/temperature") - 300.0,
            50.0 * resistance,
            1e-4,
            exchange,
        );
    }
}

#[test]
fn a_heated_pipe_becomes_steady_with_the_nusselt_number_of_graetz() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.2, 0.005], cells = [480, 12], axisymmetric = true }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        heat = { fluid = { heat_capacity = 4180, conductivity = 0.6 }, initial = 293 }
        boundary.x_min = { type = "inlet", superficial_velocity = ["0.004*(1 - (y/0.005)^2)", 0], temperature = 293 }
        boundary.x_max = { type = "pressure", pressure = 0 }
        boundary.y_max = { type = "wall", temperature = 333 }
        planes = { first = { x = 0.1 }, second = { x = 0.15 } }
        time.steady = 1e-4"#,
    );
    let summary = folder.run("case.toml --backend cpu");
    assert!(summary["status"] == "steady" && number(&summary, "transport/steps") < 500.0);
    let [first, second] = ["first", "second"]
        .map(|plane| 333.0 - number(&summary, &format!("planes/{plane}/temperature")));
    let nusselt = (first / second).ln() / 0.05 * 4.18e6 * 0.002 * 0.005 * 0.005 / 0.6;
    assert_close(nusselt, 3.657, 0.01, "Nu");
}

#[test]
fn a_round_solid_gives_the_heat_of_its_true_surface() {
    let folder = Folder::with_case(
        r#"domain = { size = [1, 1], cells = [80, 80], origin = [-0.5, -0.5] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        constants.r = "sqrt(x^2 + y^2)"
        solid = { where = "r < 0.15 || r > 0.45", temperature = "if(r < 0.3, 350, 300)" }
        heat = { fluid = { heat_capacity = 4000, conductivity = 0.6 }, initial = 300 }
        probes.middle = [0.18, 0.24]
        time.steady = 1e-5"#,
    );
    let rise = |sets: &str| {
        number(&folder.run(&format!("case.toml {sets}")), "probes/middle/temperature") - 300.0
    };
    assert_close(rise(""), 50.0 * 1.5f64.ln() / 3f64.ln(), 2e-3, "held at its temperature");
    let [inner, outer] = [0.15, 0.45].map(|radius| 0.6 / (2.0 * radius));
    let exact = 50.0 * (1.5f64.ln() + outer) / (inner + 3f64.ln() + outer);
    assert_close(
        rise("--set solid.heat_transfer_coefficient=2"),
        exact,
        0.02,
        "behind a coefficient",
    );
    let heated = folder.run("case.toml --set solid.heat_flux=10 --set time={end=100}");
    assert_close(number(&heated, "heat/solid_heat_flow"), 10.0 * TAU * 0.6, 0.02, "a flux");
}

#[test]
fn reaction_and_adsorption_heat_a_closed_bed_by_what_they_release() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.1, 0.05], cells = [4, 2] }
        fluid = { density = 1.2, dynamic_viscosity = 2e-5 }
        void_fraction.value = 0.4
        drag = { model = "ergun", particle_diameter = 1e-3 }
        constants.rate = "1e6*exp(-5000/solid_temperature)*fuel"
        species.fuel = { diffusivity = 1e-5, initial = 20, source = "-rate" }
        species.water = { diffusivity = 1e-5, initial = 1, uptake = { isotherm = "2*water", rate = 0.1, heat = 6e6, initial = 0 } }
        time.end = 2000
        [heat]
        fluid = { heat_capacity = 1000, conductivity = 0.03 }
        solid = { density = 1000, heat_capacity = 800, conductivity = 1 }
        exchange = "gunn"
        source = "2e6*void_fraction*rate"
        initial = 300"#,
    );
    // Of the water, 1.2/1.6 ends up in the solid.
    let released = 2e6 * 0.4 * 20.0 + 6e6 * 0.4 * 0.75;
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        assert_close(
            number(&summary, "heat/maximum") - 300.0,
            released / (480.0 + 480_000.0),
            1e-4,
            "the rise",
        );
        assert_close(number(&summary, "heat/balance/produced"), released * 0.005, 1e-4, "the heat");
    }
}

/// The hottest temperature and the conversion of `cooled-reactor` in plug flow, marched along the tube.
fn marched_reactor(conductivity: f64, dispersion: f64, wall: f64) -> [f64; 2] {
    const RINGS: usize = 20;
    const STEPS: usize = 50_000;
    let width = 0.0125 / RINGS as f64;
    let [mut kelvin, mut xylene] = [[625.0; RINGS], [0.7; RINGS]];
    let mut hottest = 0.0f64;
    let spreading = |values: &[f64; RINGS], ring: usize, coefficient: f64, at_wall: f64| {
        let outward = |face: usize| match face {
            0 => 0.0,
            RINGS => at_wall * RINGS as f64,
            _ => coefficient * (values[face - 1] - values[face]) / width * face as f64,
        };
        (outward(ring) - outward(ring + 1)) / ((ring as f64 + 0.5) * width)
    };
    for _ in 0..STEPS {
        let [before, left] = [kelvin, xylene];
        let lost = (before[RINGS - 1] - 625.0) / (1.0 / wall + 0.5 * width / conductivity);
        for ring in 0..RINGS {
            let rate = 7.1e8 * (-13636.0 / before[ring]).exp() * left[ring];
            kelvin[ring] += (spreading(&before, ring, conductivity, lost) + 1.285e6 * rate)
                / (1.293 * 1045.0)
                / STEPS as f64;
            xylene[ring] += (spreading(&left, ring, dispersion, 0.0) - rate) / STEPS as f64;
        }
        hottest = hottest.max(kelvin[0]);
    }
    let mean = (0..RINGS).map(|ring| xylene[ring] * (2 * ring + 1) as f64).sum::<f64>()
        / (RINGS * RINGS) as f64;
    [hottest, 1.0 - mean / 0.7]
}

#[test]
fn a_cooled_tube_has_the_hot_spot_of_a_marched_solution() {
    let folder = Folder::new();
    let plug_flow = "--set heat.conductivity=0.2 --set heat.dispersion={axial=0,radial=0.6} \
        --set species.xylene.dispersion={axial=0,radial=1e-3} \
        --set 'boundary.y_max={type=\"slip\",temperature=625,heat_transfer_coefficient=200}'";
    let summary = folder.run(&format!("cooled-reactor --backend cpu {plug_flow}"));
    let [hottest, conversion] = marched_reactor(0.8, 4e-4, 200.0);
    println!(
        "cooled tube: {} K and {}, against {hottest} and {conversion}",
        summary["heat"]["maximum"], summary["species"]["xylene"]["conversion"]
    );
    assert_close(number(&summary, "heat/maximum") - 625.0, hottest - 625.0, 0.01, "the hot spot");
    assert_close(number(&summary, "species/xylene/conversion"), conversion, 5e-3, "the conversion");
    let released = 1.285e6 * conversion * 0.7 * PI * 0.0125 * 0.0125;
    let carried = 1.293
        * 1045.0
        * PI
        * 0.0125
        * 0.0125
        * (number(&summary, "faces/x_max/temperature") - 625.0);
    assert_close(
        -number(&summary, "faces/y_max/heat_flow"),
        released - carried,
        5e-3,
        "the cooling",
    );
}

/// A square that is heated at one side and cooled at the other, by 1 K in all.
fn cavity(rest: &str) -> Folder {
    Folder::with_case(&format!(
        r#"domain = {{ size = ["L", "L"], cells = [64, 64] }}
        force.gravity = [0, -9.81]
        boundary.x_min = {{ type = "wall", temperature = 300.5 }}
        boundary.x_max = {{ type = "wall", temperature = 299.5 }}
        boundary.y_min.type = "wall"
        boundary.y_max.type = "wall"
        heat.initial = 300
        time.steady = 1e-3
        {rest}"#
    ))
}

#[test]
fn a_clear_cavity_has_the_nusselt_number_of_de_vahl_davis() {
    let folder = cavity(
        r#"constants = { L = 0.1, nu = 1.5e-5, alpha = "nu/0.71" }
        fluid = { density = 1.2, kinematic_viscosity = "nu" }
        heat.fluid = { heat_capacity = 1000, conductivity = "1200*alpha", expansion = "1e5*nu*alpha/(9.81*L^3)" }"#,
    );
    let summary = folder.run("case.toml --backend cpu");
    let nusselt = number(&summary, "faces/x_min/heat_flow") / (1200.0 * 1.5e-5 / 0.71);
    println!("clear cavity: Nu = {nusselt:.3}");
    assert_close(nusselt, 4.52, 0.02, "Nu");
    // Warm fluid rises.
    assert!(folder.velocity()[32 * 64 + 3][1] > 0.0 && summary["status"] == "steady");
}

#[test]
fn a_porous_cavity_has_the_nusselt_number_of_darcys_law() {
    let folder = cavity(
        r#"constants = { L = 10, alpha = "0.6/4.18e6" }
        fluid = { density = 1000, kinematic_viscosity = 1e-6 }
        void_fraction.value = 0.4
        drag = { model = "darcy-forchheimer", permeability = "100*1e-6*alpha/(9.81*2e-4*L)" }
        heat.fluid = { heat_capacity = 4180, conductivity = 0.6, expansion = 2e-4 }
        heat.solid = { density = 2500, heat_capacity = 800, conductivity = 0.6 }
        heat.exchange = "equilibrium""#,
    );
    let nusselt = number(&folder.run("case.toml --backend cpu"), "faces/x_min/heat_flow") / 0.6;
    println!("porous cavity: Nu = {nusselt:.3}");
    assert_close(nusselt, 3.11, 0.02, "Nu");
}

#[test]
fn a_law_outside_its_range_is_warned_of() {
    let folder = Folder::with_case(STORE);
    let run = |sets: &str| {
        folder.run(&format!("case.toml --set time.end=1 --set heat.fluid.conductivity=0.04 {sets}"))
    };
    assert_eq!(run("--set heat.exchange=wakao")["warnings"], serde_json::json!([]));
    let slow = run("--set heat.exchange=wakao --set boundary.x_min.superficial_velocity=[1e-3]");
    assert!(
        warns(&slow, "`wakao`, the law of heat.exchange, is used outside its range")
            && warns(&slow, "0.64")
    );
    assert!(warns(&run("--set heat.exchange=ranz-marshall"), "void fraction is 0.4"));
}

#[test]
#[ignore = "a study: it takes minutes"]
fn three_hours_of_an_air_store_on_200_000_cells_hold_the_heat_that_came_in() {
    let folder = Folder::with_stored_case("air-store");
    let summary = folder.run("case.toml --backend cpu");
    println!("air store: {} and {}", summary["heat"], summary["transport"]);
    assert_close(
        number(&summary, "heat/balance/entered"),
        0.7 * 1050.0 * 2.0 * 510.0 * 10_800.0,
        1e-5,
        "the charge",
    );
    assert!(number(&summary, "heat/balance/imbalance").abs() < 1e-5);
}
