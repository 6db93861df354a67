//! Runs with heat and species as users meet them: their files, their checkpoints, and bad input.

use crate::support::{BACKENDS, Folder, assert_close, assert_failure, number, warns};

pub const CARRIED: [&str; 5] = ["temperature", "solid_temperature", "A", "A_loading", "tracer"];
/// Each gives `mixing-vessel` another kind of flow.
pub const FLOWS: [&str; 4] = [
    "",
    "--set numerics.flow=steady --set 'force.acceleration=[0,\"0.01*(t>10)\",0]'",
    "--set heat.fluid.expansion=2e-4 --set force.gravity=[0,0,-9.81]",
    "--set void_fraction.value=0.6+0.1*sin(50*x-t/4)",
];

#[test]
fn the_fields_appear_in_every_kind_of_output() {
    let folder = Folder::with_stored_case("mixing-vessel");
    let summary = folder.run("case.toml --set output.every=10 --set output.history_every=2.5 --set species.tracer.initial=0");
    let pictures = CARRIED.into_iter().chain(["breakthrough", "residence_time", "balance"]);
    pictures
        .for_each(|name| assert!(folder.read(&format!("out/{name}.png")).starts_with(b"\x89PNG")));
    let collection = folder.text("out/fields.pvd");
    assert!(
        [0, 10, 20, 30, 40].iter().all(|time| collection.contains(&format!("timestep=\"{time}\""))),
        "{collection}"
    );
    // The probe lies at the corner of eight cells.
    let around = |name: &str| {
        let field = folder.field("out", name);
        (0..8).map(|k| field[9 + k % 2 + 12 * (3 + k / 2 % 2) + 96 * (4 + k / 4)]).sum::<f64>()
            / 8.0
    };
    for (name, key) in [("temperature", "temperature"), ("A", "species/A")] {
        assert_close(number(&summary, &format!("probes/behind/{key}")), around(name), 1e-6, name);
        for place in ["x_max", "probe.behind", "plane.middle", "opening.feed"] {
            let times: Vec<_> =
                folder.history(&format!("{place}.{name}")).iter().map(|row| row.0).collect();
            assert_eq!(times, (0..=16).map(|k| 2.5 * f64::from(k)).collect::<Vec<_>>());
        }
    }
    let line = folder.text("out/lines/along.csv");
    assert!(line.lines().next().unwrap().ends_with("temperature,solid_temperature,A,tracer"));
    // The case as it was written there gives the same run.
    let again = folder.json("run out/case.toml --out again");
    assert_eq!((&again["heat"], &again["species"]), (&summary["heat"], &summary["species"]));
}

#[test]
fn a_resumed_run_has_the_same_bits() {
    let folder = Folder::with_stored_case("mixing-vessel");
    for (flow, backend) in FLOWS.into_iter().map(|flow| (flow, "cpu")).chain([(FLOWS[0], "gpu")]) {
        let arguments = format!(
            "case.toml --backend {backend} {flow} --set time.end=15 --set output.checkpoint_every=0.05"
        );
        let whole = folder.run(&arguments);
        let fields = CARRIED.map(|name| folder.field("out", name));
        std::fs::remove_dir_all(folder.path("out")).unwrap();
        let mut run = folder
            .command(&format!("run {arguments} --out out"))
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        let has_come_far = || {
            folder.path("out/history.csv").exists()
                && folder.text("out/history.csv").lines().count()
                    > number(&whole, "transport/steps") as usize * 4 / 5
        };
        while !has_come_far() && run.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        run.kill().and_then(|()| run.wait()).unwrap();
        let resumed = folder.json(&format!("resume out --backend {backend}"));
        assert!(CARRIED.map(|name| folder.field("out", name)) == fields, "{flow} on the {backend}");
        assert_eq!((&resumed["heat"], &resumed["species"]), (&whole["heat"], &whole["species"]));
    }
}

/// It must open in every later release. Never write it anew.
#[test]
fn a_checkpoint_of_version_3_opens_whole() {
    for backend in BACKENDS {
        let folder = Folder::new();
        folder.write("out/checkpoint.vanse", include_bytes!("../data/checkpoint-v3.vanse"));
        // 1 mm/s through 12 mm at φ = 0.5, saved at t = 6 s. The solid takes up three times the dye, and holds
        // as much heat as the fluid.
        let summary = folder.json(&format!("resume out --backend {backend} --set time.end=400"));
        assert_close(
            number(&summary, "species/dye/residence_time/mean"),
            24.0,
            1e-3,
            "the dye's mean time",
        );
        assert_close(number(&summary, "species/dye/balance/entered"), 4e-3, 1e-6, "the pulse");
        assert_close(number(&summary, "heat/balance/stored"), 4e6 * 0.012 * 10.0, 1e-4, "the heat");
        assert!(number(&summary, "heat/balance/imbalance").abs() < 1e-5);
    }
}

#[test]
fn bad_input_is_refused_with_its_cause_before_the_flow_is_computed() {
    let folder = Folder::with_stored_case("mixing-vessel");
    for (sets, phrases) in [
        ("species.A.dispersion=gun", &["species.A.dispersion", "gunn"][..]),
        ("heat.exchange=equilibrum", &["equilibrium"]),
        ("heat.exchange=-1", &["0 or more"]),
        ("species.A.initial=tracer", &["cannot depend on a species"]),
        ("species.A.initial=log(x-0.05)", &["species.A.initial", "finite"]),
        ("drag.particle_diameter=temperature", &["cannot depend on a species"]),
        ("species.pressure.diffusivity=0", &["already has a meaning"]),
        ("species.a.diffusivity=0", &["Rename one"]),
        ("species.n-butane.diffusivity=0", &["n_butane"]),
        ("species.B.initial=1", &["diffusivity"]),
        ("constants.tracer=1", &["already has a meaning"]),
        ("boundary.x_max.species.traser=1", &["tracer"]),
        ("boundary.x_max.heat_flux=1", &["only a wall"]),
        ("boundary.z_min.heat_flux=1", &["needs the `temperature`"]),
        ("boundary.z_max.temperature=sqrt(x-0.05)", &["boundary.z_max", "finite"]),
        ("heat.solid.density=x-0.05", &["heat.solid.density", "0 or more"]),
        ("heat.fluid.expansion=1e-3", &["needs gravity"]),
        ("heat.fluid.conductivity=0", &["needs the fluid's conductivity"]),
        ("drag={model=\"darcy-forchheimer\",permeability=1e-8}", &["particle_diameter"]),
        (
            "numerics.flow=steady --set void_fraction.value=0.5+0.1*sin(50*x-t)",
            &["medium changes in time"],
        ),
        ("time={steady=1e-3}", &["keep changing"]),
    ] {
        folder.refuses(&format!("check case.toml --set {sets}"), phrases);
    }
    folder.refuses("check ergun-column --set boundary.x_min.temperature=300", &["no [heat]"]);
    folder.refuses("check ergun-column --set numerics.flow=steady", &["only beside [heat]"]);
    let no_solid = "--set heat={fluid={heat_capacity=1,conductivity=1},initial=300}";
    folder.refuses(&format!("check ergun-column {no_solid}"), &["particles' material"]);
}

#[test]
fn a_source_that_breaks_down_is_named_and_the_last_good_state_is_kept() {
    let folder = Folder::new();
    for (source, phrase) in [("1/A", "species.A.source"), ("(1+A)^2", "run away")] {
        let output = folder.vanse(&format!(
            "run ergun-column --set species.A={{dispersion=0,source=\"{source}\"}} --set time={{end=5}} --set boundary.x_min.superficial_velocity=[0] --out out --overwrite"
        ));
        assert_failure(&output, 1, &[phrase]);
        assert!(folder.path("out/checkpoint.vanse").exists());
    }
}

#[test]
fn what_is_left_out_or_unphysical_is_warned_of() {
    let folder = Folder::with_stored_case("mixing-vessel");
    for (sets, phrase) in [
        ("species.A={diffusivity=1e-9}", "gives no `species.A.dispersion`"),
        ("species.tracer.source=-1", "`tracer` has become negative"),
        ("species.A.uptake.heat=-1e4", "cools the solid"),
        ("heat.initial=20", "kelvin"),
        ("boundary.x_min={type=\"inlet\",flow_rate=1e-5}", "has no `temperature`"),
        ("boundary.x_min={type=\"pressure\",pressure=50}", "brings what the cells there have"),
    ] {
        let summary = folder.run(&format!("case.toml --set time.end=3 --set {sets}"));
        assert!(warns(&summary, phrase), "{sets}: {}", summary["warnings"]);
    }
}

#[test]
fn a_flow_that_keeps_fluctuating_carries_by_its_average() {
    let folder = Folder::with_case(
        r#"domain = { size = [1.2, 0.4], cells = [96, 32] }
        fluid = { density = 1, kinematic_viscosity = 5e-4 }
        solid.where = "abs(x - 0.25) < 0.05 && abs(y - 0.1875) < 0.05"
        boundary.x_min = { type = "inlet", superficial_velocity = [1, 0], species.dye = 1 }
        boundary.x_max = { type = "pressure", pressure = 0 }
        boundary.y_min.type = "slip"
        boundary.y_max.type = "slip"
        species.dye.dispersion = 2e-3
        time.end = 12"#,
    );
    let summary = folder.run("case.toml --backend cpu");
    assert!(warns(&summary, "carried by the flow's average"), "{}", summary["warnings"]);
    assert_close(
        number(&summary, "species/dye/residence_time/mean"),
        0.47 / 0.4,
        2e-3,
        "the volume over the flow",
    );
    assert_close(number(&summary, "averages/faces/x_min/flow_rate"), 0.4, 1e-4, "the mean flow");
    assert!(number(&summary, "averages/standard_errors/faces/x_min/flow_rate") < 1e-4);
}
