//! Steady flow through beds whose drag outweighs the inertia by far, in f32 and with no `[numerics]`.

use std::f64::consts::FRAC_PI_2;

use serde_json::Value;

use crate::support::{BACKENDS, Folder, assert_close, number, warns};

const MOST_STEPS: f64 = 30_000.0;

/// Ergun's pressure gradient at a superficial velocity, as its viscous and its inertial part.
fn ergun([density, viscosity]: [f64; 2], phi: f64, diameter: f64, speed: f64) -> [f64; 2] {
    let ratio = (1.0 - phi) / diameter;
    [150.0 * viscosity * ratio, 1.75 * density * speed]
        .map(|part| part * ratio * speed / phi.powi(3))
}

#[track_caller]
fn run_to_steady(folder: &Folder, arguments: &str) -> Value {
    let summary = folder.run(arguments);
    let [steps, imbalance] = ["steps", "mass_imbalance"].map(|key| number(&summary, key));
    println!(
        "{arguments}: {steps} steps, {} Pa, imbalance {imbalance:.1e}",
        summary["pressure_drop"]
    );
    assert_eq!((&summary["status"], &summary["precision"]), (&"steady".into(), &"f32".into()));
    assert!(steps <= MOST_STEPS && imbalance.abs() < 1e-3, "{summary:#}");
    summary
}

#[test]
fn the_air_filter_gives_darcys_drop() {
    for arguments in ["--backend cpu", "--backend gpu --cells 90"] {
        let summary = run_to_steady(&Folder::new(), &format!("air-filter {arguments}"));
        assert_close(number(&summary, "pressure_drop"), 360.0, 0.01, arguments);
    }
}

#[test]
fn the_lab_column_gives_erguns_drop_in_about_as_many_steps_for_any_beads() {
    let [coarse, fine] = [3e-3, 3e-4].map(|diameter| {
        let summary =
            run_to_steady(&Folder::new(), &format!("lab-column --set constants.d={diameter}"));
        let gradient: f64 = ergun([1000.0, 1e-3], 0.38, diameter, 0.002).iter().sum();
        // Brinkman's layer takes √(K/φ) from the tube's radius.
        let layer = (1e-3 * 0.002 / gradient / 0.38).sqrt();
        let expected = 0.3 * gradient / (1.0 - 2.0 * layer / 0.025);
        assert_close(number(&summary, "pressure_drop"), expected, 5e-3, "the drop");
        number(&summary, "steps")
    });
    assert!(fine < 2.0 * coarse);
}

#[test]
fn a_chromatography_column_gives_erguns_drop_strip_by_strip() {
    let mobility = |row: u32| {
        let from_wall = (f64::from(row) + 0.5) * 2.5e-4;
        ergun([1000.0, 1e-3], 0.37 + 0.03 * (-from_wall / 1e-3).exp(), 30e-6, 1.0)[0].recip()
    };
    let expected = 0.1 * 1e-3 / ((0..20).map(mobility).sum::<f64>() / 20.0);
    let summary = run_to_steady(&Folder::with_stored_case("chromatography"), "case.toml");
    assert_close(number(&summary, "pressure_drop"), expected, 0.01, "the drop");
}

#[test]
fn an_aquifer_with_a_lens_of_silt_gives_the_flow_of_its_layers_in_series() {
    let expected = 20.0 * 1e4 / 1e-3 / (80.0 / 1e-11 + 20.0 / 1e-15);
    for arguments in ["--backend cpu", "--backend gpu", "--set time.end=1e300"] {
        let summary =
            run_to_steady(&Folder::with_stored_case("aquifer"), &format!("case.toml {arguments}"));
        assert_close(number(&summary, "faces/x_max/flow_rate"), expected, 1e-3, arguments);
    }
}

#[test]
fn a_rod_feels_the_same_force_ahead_of_any_sand() {
    let folder = Folder::with_stored_case("rod-before-sand");
    // The plain scheme, at a time step that the flow sets, and with grains too large to shorten it.
    let plain =
        "--set drag.particle_diameter=5e-3 --set numerics.collision=trt --set numerics.tau=0.6";
    let expected = number(&folder.run(&format!("case.toml {plain}")), "solid_force/0");
    assert_close(expected, 7.4e-6, 0.01, "the plain scheme's force");
    for (diameter, backend) in [(5e-3, "cpu"), (1e-3, "gpu"), (3e-4, "cpu"), (1e-4, "cpu")] {
        let arguments =
            format!("case.toml --backend {backend} --set drag.particle_diameter={diameter}");
        let force = number(&run_to_steady(&folder, &arguments), "solid_force/0");
        assert_close(force, expected, 0.01, &arguments);
    }
    for diameter in [3e-5, 1e-5, 1e-6] {
        let summary = folder.run(&format!("case.toml --set drag.particle_diameter={diameter}"));
        let error = number(&summary, "solid_force/0") / expected - 1.0;
        println!("grains of {diameter} m: {error:+.4}, {}", summary["warnings"]);
        assert!(
            error.abs() < 0.03 || warns(&summary, "shorter than the flow outside the bed needs")
        );
    }
}

#[test]
fn a_channel_ahead_of_a_plug_has_poiseuilles_flow() {
    for backend in BACKENDS {
        let folder = Folder::with_stored_case("channel-before-plug");
        let summary = run_to_steady(&folder, &format!("case.toml --backend {backend}"));
        // The probe lies between two centres, each a sixteenth of the width from the middle.
        assert_close(
            number(&summary, "probes/c/velocity/0"),
            1.5e-4 * 63.0 / 64.0,
            0.02,
            "the peak",
        );
        let fall = number(&summary, "probes/a/pressure") - number(&summary, "probes/b/pressure");
        assert_close(fall, 12.0 * 1e-3 * 1e-4 * 0.02 / 1e-4, 0.02, "the pressure's fall");
    }
}

#[test]
fn a_steady_state_that_is_out_of_reach_is_not_claimed() {
    let folder = Folder::with_stored_case("membrane-and-two-beds");
    let share = |summary: &Value| number(summary, "faces/x_min/flow_rate") / -2e-7;
    let summary = folder.run("case.toml");
    assert!(summary["status"] == "finished" && warns(&summary, "out of reach"), "{summary:#}");
    // Two beds of 14 mm in parallel would split 10:1, and the way around the membrane is shared.
    assert_close(share(&summary), 0.885, 0.03, "the Darcy flow's split");
    let open = "--set 'drag.permeability=if(y<0.001,1e-11,if(x<0.015,1e-7,1e-8))'";
    assert_close(
        share(&run_to_steady(&folder, &format!("case.toml {open}"))),
        0.885,
        0.03,
        "the split",
    );
}

#[test]
fn a_radial_flow_reactor_gives_erguns_drop_over_the_annulus() {
    let summary = Folder::with_stored_case("radial-bed").run("case.toml --set time.steps=3000");
    // At a radius of 1 m. The velocity falls as 1/r.
    let [viscous, inertial] = ergun([5.0, 2e-5], 0.4, 3e-3, 0.125 / FRAC_PI_2);
    let expected = viscous * (1.0f64 / 0.3).ln() + inertial * (1.0 / 0.3 - 1.0);
    let found = number(&summary, "probes/pipe/pressure") - 2e6;
    println!("radial bed: {found} Pa, against {expected}");
    assert_close(found, expected, 0.01, "the drop");
}

#[test]
fn half_of_darcys_unit_flow_seeps_under_a_pile_at_half_the_depth() {
    let folder = Folder::with_stored_case("sheet-pile");
    run_to_steady(&folder, "case.toml");
    // The shape factor is K(m′)/(2K(m)) with m = sin²(π s/2T), and so ½ at s = T/2.
    let under_the_pile = folder.velocity().into_iter().skip(240).step_by(480);
    let found = under_the_pile.map(|u| 0.35 * u[0] * 0.125).sum::<f64>();
    let expected = 0.5 * 1e-12 * 29_430.0 / 1e-3;
    println!("sheet pile: {found} m²/s, against {expected}");
    // The formula is for a pile with no thickness, and this one has a cell's.
    assert_close(found, expected, 0.04, "the seepage");
}

#[test]
fn a_tight_ball_in_sand_lets_through_what_maxwell_found() {
    let summary = run_to_steady(&Folder::with_stored_case("clogged-lump"), "case.toml");
    let share = 4.0 / 3.0 * std::f64::consts::PI * (0.03f64 / 0.24).powi(3);
    let mean_gradient = 1.0 + 3.0 * share * 0.9 / 2.1;
    let rise = number(&summary, "pressure_drop") / 2400.0;
    println!("tight ball: the drop rises by {rise}, against {mean_gradient}");
    assert_close(rise - 1.0, mean_gradient - 1.0, 0.1, "the ball's part of the drop");
    let inside = 0.25 * number(&summary, "probes/centre/velocity/0");
    assert_close(inside, 1e-3 * 0.3 / 2.1, 0.05, "the flux in the ball");
}

/// A bed's staircase must not leak, however stiff the bed is.
#[test]
fn a_slab_across_the_diagonal_resists_as_its_thickness_says() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.048, 0.048], cells = [96, 96] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        constants = { K = 1e-9, slab = "sin(2*pi*(x + y + 0.00025)/0.048) > 0" }
        void_fraction.value = "if(slab, 0.4, 1)"
        drag = { model = "darcy-forchheimer", permeability = "if(slab, K, 1e20)" }
        force.acceleration = ["1e-10/K", "1e-10/K"]
        time = { steady = 1e-3, steps = 100000 }"#,
    );
    for permeability in [1e-9, 1e-11] {
        let summary = folder.run(&format!("case.toml --set constants.K={permeability}"));
        assert!(summary["status"] == "steady" && number(&summary, "steps") <= MOST_STEPS);
        // Half of the way is bed, and takes the whole weight.
        assert_close(number(&summary, "superficial_velocity/0"), 2e-4, 0.01, "the flux");
    }
}

#[test]
fn the_console_gives_the_balance_of_mass_and_a_key_turns_the_correction_off() {
    let folder = Folder::new();
    let console = String::from_utf8(folder.vanse("run ergun-column").stdout).unwrap();
    assert!(console.contains("mass imbalance"), "{console}");
    let [on, off] = ["", "--set numerics.pressure_correction=false"]
        .map(|key| folder.run(&format!("ergun-column {key}")));
    assert_eq!(
        (&on["pressure_correction"], &off["pressure_correction"]),
        (&true.into(), &false.into())
    );
    let expected = 0.1 * ergun([1000.0, 1e-3], 0.4, 2e-3, 5e-3).iter().sum::<f64>();
    for summary in [on, off] {
        assert_close(number(&summary, "pressure_drop"), expected, 1e-3, "the drop");
    }
    // Without it, the outlet has not yet heard of the inlet.
    let early = "--set numerics.pressure_correction=false --set time.steps=50 --set time.ramp=0";
    let summary = folder.run(&format!("ergun-column {early}"));
    assert!(number(&summary, "mass_imbalance") > 0.99 && warns(&summary, "out of balance"));
}

#[test]
fn the_written_case_repeats_a_run_whose_speed_the_darcy_flow_set() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.12, 0.04], cells = [60, 20] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        void_fraction.value = "if(abs(x - 0.06 + 0.6*(y - 0.02)) < 0.02, 0.4, 1)"
        drag = { model = "ergun", particle_diameter = 3e-4 }
        boundary.x_min = { type = "inlet", superficial_velocity = [0.002, 0] }
        boundary.x_max = { type = "pressure", pressure = 0 }
        boundary.y_min.type = "wall"
        boundary.y_max.type = "wall"
        time.steady = 1e-4"#,
    );
    let first = run_to_steady(&folder, "case.toml");
    assert!(folder.text("out/case.toml").contains("largest_speed"));
    let again = folder.json("run out/case.toml --out again");
    assert_eq!((&again["steps"], &again["warnings"]), (&first["steps"], &first["warnings"]));
    assert_eq!(folder.field("again", "velocity"), folder.field("out", "velocity"));
}
