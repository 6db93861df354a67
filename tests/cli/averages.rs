//! Time averages, and runs that ask for a steady state which they cannot have.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// Darcy flow at 1 mm/s, with half as much of a sine on top. The bed takes 10 Pa per cell.
const PULSING: &str = r#"domain = { size = [0.012, 0.002], cells = [12, 2] }
    fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    void_fraction.value = 0.5
    drag = { model = "darcy-forchheimer", permeability = 1e-10 }
    boundary.x_min = { type = "inlet", superficial_velocity = ["1e-3*(1 + 0.5*sin(pi*t))", 0] }
    boundary.x_max = { type = "pressure", pressure = 0 }
    probes.middle = [0.006, 0.001]
    time.end = 5
    output.average_from = 1"#;

#[test]
fn whole_periods_of_a_sine_give_its_mean_and_its_fluctuation() {
    for backend in BACKENDS {
        let folder = Folder::with_case(PULSING);
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        for (key, expected) in [
            ("from", 1.0),
            ("duration", 4.0),
            ("pressure_drop", 120.0),
            ("faces/x_max/flow_rate", 2e-6),
            ("probes/middle/pressure", 60.0),
        ] {
            assert_close(number(&summary, &format!("averages/{key}")), expected, 5e-3, key);
        }
        assert!(number(&summary, "averages/standard_errors/pressure_drop") > 1.0);
        for (name, index, expected) in [
            ("mean_velocity", 3 * 5, 2e-3),
            ("mean_pressure", 5, 65.0),
            ("mean_void_fraction", 5, 0.5),
            ("pressure_fluctuation", 5, 32.5 * FRAC_1_SQRT_2),
            ("velocity_fluctuation", 3 * 5, 1e-3 * FRAC_1_SQRT_2),
        ] {
            assert_close(folder.field("out", name)[index], expected, 5e-3, name);
        }
    }
}

#[test]
fn averages_that_cannot_be_had_are_warned_of() {
    let folder = Folder::with_case(PULSING);
    let summary = folder.run("case.toml --set time.end=0.5");
    assert!(summary.get("averages").is_none() && warns(&summary, "gives no averages"));
    folder.refuses("check case.toml --set output.average_from=-1", &["average_from"]);
    let summary = folder.run("ergun-column --set output.average_from=1000");
    assert!(summary["status"] == "steady" && warns(&summary, "its own average"));
}

#[test]
fn a_shedding_cylinder_that_asks_for_a_steady_state_ends_on_its_averages() {
    let folder = Folder::with_stored_case("shedding");
    let case = folder.text("case.toml").replace("time.end = 8", "time.steady = 1e-3");
    folder.write("case.toml", case.replace("history_every = 0.002, average_from = 6", ""));
    let summary = folder.run("case.toml --cells 220");
    assert!(summary["status"] == "finished" && warns(&summary, "keeps fluctuating"), "{summary:#}");
    assert!(number(&summary, "averages/velocity_error") < 0.05);
    assert_close(number(&summary, "averages/faces/x_max/flow_rate"), 0.41, 0.01, "the outflow");
}

#[test]
#[ignore = "a long study"]
fn the_reactor_gives_its_mean_pressure_drop() {
    let folder = Folder::with_stored_case("reactor");
    let summary = folder.run("case.toml");
    let flow = -number(&summary, "averages/faces/z_max/flow_rate");
    assert_close(
        flow,
        8.0 * std::f64::consts::PI * 0.25 * 0.25,
        0.01,
        "the flow of 12 cells across",
    );
    // Ergun's equation for that flow, spread over the vessel's 1,804 cells.
    let speed = flow * 24.0 * 24.0 / 1804.0;
    let ratio = 0.6 / 0.005;
    let expected = 2.0 * (150.0 * 2.5e-5 * ratio + 1.75 * 8.0 * speed) * ratio * speed / 0.064;
    // Over the bed alone, since the nozzle has a loss of its own.
    let pressure = folder.field("out", "mean_pressure");
    let in_layer = |layer: usize| {
        pressure[48 * 48 * layer..][..48 * 48].iter().map(|value| value - 2e6).sum::<f64>() / 1804.0
    };
    let found = in_layer(60) - in_layer(11);
    println!(
        "reactor: {found} Pa, against {expected}, after {} steps: {}",
        summary["steps"], summary["averages"]
    );
    assert!(warns(&summary, "keeps fluctuating"));
    assert_close(found, expected, 0.02, "the mean drop");
}
