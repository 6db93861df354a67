//! A stiff bed between two plenums, driven by pressures that are thousands of times the dynamic one.

use crate::support::{BACKENDS, Folder, assert_close, number};

/// Darcy's law gives 1e-7 m/s per pascal, and the fluid comes up to speed in 0.1 ms.
const VALVE: &str = r#"domain = { size = [0.5, 0.04], cells = [50, 4] }
    fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    constants.bed = "x > 0.1 && x < 0.4"
    void_fraction.value = "if(bed, 0.4, 1)"
    drag = { model = "darcy-forchheimer", permeability = "if(bed, 3e-11, 1e20)" }
    boundary.x_min = { type = "pressure", pressure = 2e4 }
    boundary.x_max = { type = "pressure", pressure = 0 }
    time.steady = 1e-4"#;

fn flow_rate(pressure_drop: f64) -> f64 {
    1e-7 * 0.04 * pressure_drop
}

#[test]
fn a_step_a_ramp_and_a_given_start_all_lead_to_darcys_flow() {
    let folder = Folder::with_case(VALVE);
    let changes = [
        "--set 'boundary.x_min.pressure=if(t<5,1e4,2e4)'",
        "--set 'boundary.x_min.pressure=if(t<5,0,3e4)' --set 'boundary.x_max.pressure=if(t<7,0,1e4)'",
        "--set time.ramp=5",
        "--set initial.velocity=[0.001,0]",
        "--set initial.pressure=100",
        "--set initial.pressure=9810*(0.5-x) --set time.ramp=5",
    ];
    for (change, backend) in
        changes.iter().flat_map(|change| BACKENDS.map(|backend| (change, backend)))
    {
        let summary = folder.run(&format!("case.toml --backend {backend} {change}"));
        assert!(summary["status"] == "steady" && number(&summary, "steps") < 30_000.0, "{change}");
        assert_close(number(&summary, "faces/x_max/flow_rate"), flow_rate(2e4), 1e-3, change);
    }
}

#[test]
fn both_ends_follow_a_falling_head() {
    let folder = Folder::with_case(VALVE);
    folder.run("case.toml --set time.steady=false --set time.end=600 --set 'boundary.x_min.pressure=2e4*exp(-t/300)'");
    for face in ["x_min.flow_rate", "x_max.flow_rate"] {
        for (time, found) in folder.history(face) {
            assert_close(
                found,
                flow_rate(2e4 * (-time / 300.0).exp()),
                0.01,
                &format!("{face} at {time} s"),
            );
        }
    }
}

#[test]
fn a_start_up_is_either_resolved_or_skipped() {
    let folder = Folder::with_case(VALVE);
    // The inertia of 0.2 m of clear water and of 0.3 m of bed, over the bed's resistance.
    let start_up = 1000.0 * (0.2 + 0.3 / 0.4) * 1e-7;
    for (end, takes) in [(5e-4, start_up), (2.0, 0.0)] {
        folder.run(&format!("case.toml --set time.steady=false --set time.end={end}"));
        for (time, found) in folder.history("x_max.flow_rate").into_iter().skip(1) {
            let error = found / flow_rate(2e4) - (1.0 - (-time / takes).exp());
            assert!(error.abs() < 0.03, "{error} at {time} s");
        }
    }
}

#[test]
fn a_closed_valve_holds_its_pressure() {
    let folder = Folder::with_case(VALVE);
    let summary = folder.run("case.toml --set 'solid.where=abs(x-0.25)<0.01'");
    assert!(summary["status"] == "steady" && number(&summary, "max_speed") < 1e-8);
    assert_close(
        number(&summary, "solid_force/0"),
        2e4 * 0.04 * 0.4,
        1e-4,
        "the force through the pores",
    );
}

#[test]
fn a_short_pulse_in_a_long_run_passes_its_volume() {
    let folder = Folder::with_case(VALVE);
    let pulse = "--set 'boundary.x_min.pressure=if(t>31.07&&t<31.27,2e4,0)'";
    let summary = folder.run(&format!("case.toml --set time.steady=false --set time.end=60 {pulse} --set output.history_every=1e-3"));
    let volume: f64 =
        folder.history("x_max.flow_rate").iter().map(|row| row.1 * number(&summary, "dt")).sum();
    assert_close(volume, 0.2 * flow_rate(2e4), 0.02, "the volume");
}

#[test]
fn a_given_velocity_brings_its_pressure_with_it() {
    let folder = Folder::with_case(VALVE);
    let inlet = r#"--set 'boundary.x_min={type="inlet",superficial_velocity=[0.002,0]}'"#;
    folder.run(&format!("case.toml --set time.steady=false --set time.end=20 {inlet} --set 'initial.velocity=[\"if(bed,0.005,0.002)\",0]'"));
    for (time, drop) in folder.history("pressure_drop") {
        assert_close(drop, 2e4, 1e-3, &format!("the drop at {time} s"));
    }
}

#[test]
fn clear_fluid_keeps_the_speed_that_a_pulse_gave_it() {
    let folder = Folder::with_case(
        r#"domain = { size = [1], cells = [50] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        boundary.x_min = { type = "pressure", pressure = "if(t < 1, 100, 0)" }
        boundary.x_max = { type = "pressure", pressure = 0 }
        time.steady = 1e-4"#,
    );
    assert_close(
        number(&folder.run("case.toml"), "superficial_velocity/0"),
        0.1,
        0.01,
        "Δp t/(ρL)",
    );
}

#[test]
fn a_filter_takes_its_whole_pressure_at_a_stroke() {
    let face = r#"--set 'boundary.x_min={type="pressure",pressure="if(t<0.1,0,360)"}'"#;
    let summary = Folder::new().run(&format!("air-filter --cells 90 {face}"));
    assert_eq!(summary["status"], "steady");
    assert_close(number(&summary, "faces/x_max/flow_rate"), 0.2, 0.01, "Darcy's flow");
}
