//! Runs with the case's own particles: their results, their files, their checkpoints, and bad input.

use std::f64::consts::FRAC_PI_6;
use std::process::Stdio;
use std::time::Duration;

use crate::support::{BACKENDS, Folder, assert_close, assert_failure, number, warns};

/// The rows of the last dump in a folder: id, type, x, y, z, radius, mass, and the velocity and the spin.
fn last_dump(folder: &Folder, out: &str) -> Vec<Vec<f64>> {
    let name = folder.field_files(out).pop().unwrap().replace(".vti", ".dump");
    let row = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect();
    folder.text(&name).lines().skip(13).map(row).collect()
}

#[test]
fn the_engines_agree_over_a_short_run() {
    let folder = Folder::with_stored_case("spouting-jar");
    let hertz = "--set particles.contact.youngs_modulus=3e5 --set void_fraction.smoothing=0.004";
    for settings in ["", hertz] {
        let found = folder.json(&format!("compare case.toml --steps 100 {settings}"));
        assert!(number(&found, "particles") < 1e-4, "{found}");
    }
}

#[test]
fn a_killed_run_resumes_with_the_same_bits() {
    let folder = Folder::with_stored_case("spouting-jar");
    for backend in BACKENDS {
        let steps = if backend == "cpu" { 6000 } else { 1200 };
        let arguments = format!(
            "case.toml --backend {backend} --set time.steps={steps} --set output.checkpoint_every=0.01 \
             --set output.animate_every=1"
        );
        folder.json(&format!("run {arguments} --out whole --overwrite --threads 1"));
        let _ = std::fs::remove_dir_all(folder.path("out"));
        let mut command = folder.command(&format!("run {arguments} --out out"));
        let mut run = command.stderr(Stdio::null()).stdout(Stdio::null()).spawn().unwrap();
        let rows = || std::fs::read_to_string(folder.path("out/history.csv")).unwrap_or_default();
        while rows().lines().count() < 30 && run.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(2));
        }
        run.kill().unwrap();
        assert!(!run.wait().unwrap().success(), "it ended before the kill");
        folder.json(&format!("resume out --backend {backend}"));
        assert_eq!(last_dump(&folder, "out"), last_dump(&folder, "whole"));
        assert_eq!(folder.field("out", "pressure"), folder.field("whole", "pressure"));
        assert_eq!(folder.text("out/history.csv"), folder.text("whole/history.csv"));
    }
}

#[test]
fn a_run_resumes_between_two_exchanges_and_on_the_other_engine() {
    let folder = Folder::with_stored_case("spouting-jar");
    for [first, second] in [["cpu", "cpu"], ["gpu", "gpu"], ["cpu", "gpu"], ["gpu", "cpu"]] {
        let arguments = format!("case.toml --backend {first} --set numerics.dt=8e-5");
        folder.json(&format!("run {arguments} --set time.steps=96 --out whole --overwrite"));
        folder.run(&format!("{arguments} --set time.steps=43"));
        folder.json(&format!("resume out --backend {second} --set time.steps=96"));
        let [resumed, whole] = ["out", "whole"].map(|out| last_dump(&folder, out));
        let most = if first == second { 0.0 } else { 1e-7 };
        for (one, other) in resumed.iter().zip(&whole) {
            assert!(
                (2..5).all(|axis| (one[axis] - other[axis]).abs() <= most),
                "{one:?} {other:?}"
            );
        }
    }
}

/// It must open in every later release. Never write it anew.
#[test]
fn a_checkpoint_with_particles_opens_whole() {
    for backend in BACKENDS {
        let folder = Folder::new();
        folder
            .write("out/checkpoint.vanse", include_bytes!("../data/checkpoint-v3-particles.vanse"));
        // Forty beads of 1 mm and 2,500 kg/m³ that lie on the floor under water, saved at step 40.
        folder.json(&format!("resume out --backend {backend} --set time.steps=80"));
        let beads = last_dump(&folder, "out");
        assert_eq!(beads.len(), 40);
        for bead in beads {
            assert_close(bead[6], 2500.0 * FRAC_PI_6 * 1e-9, 1e-6, "the mass");
            assert!(bead[4] > 4.9e-4 && bead[4] < 3e-3 && bead[9].abs() < 1e-3, "{bead:?}");
        }
    }
}

#[test]
fn a_run_writes_its_particles_and_can_start_from_them() {
    let folder = Folder::with_stored_case("spouting-jar");
    let summary = folder.run("case.toml --backend cpu --set time.steps=2560 --set output.every=0.05 --set output.average_from=0");
    for picture in ["spectrum.png", "animation/step_000000002560.png"] {
        assert!(folder.read(&format!("out/{picture}")).starts_with(b"\x89PNG"));
    }
    assert!(folder.read("out/animation.gif").starts_with(b"GIF89a"));
    assert_eq!(
        folder.text("out/particles.pvd").matches(".vtp").count(),
        folder.field_files("out").len()
    );
    assert_eq!(folder.history("bed.height").last().unwrap().1, number(&summary, "bed/height"));
    assert!(number(&summary, "averages/bed/height") > folder.history("bed.height")[0].1);
    assert!(!warns(&summary, "out of balance"), "{summary}");
    // What the cells lack of being fluid is the beads, and that at any time.
    let volume = FRAC_PI_6 * (160e-9 + 30.0 * 1.5e-3f64.powi(3));
    for name in ["void_fraction", "mean_void_fraction"] {
        let fluid = folder.field("out", name).into_iter().filter(|&phi| phi > 0.0);
        assert_close(
            fluid.map(|phi| 1.0 - phi).sum::<f64>() * 1.6e-3f64.powi(3),
            volume,
            1e-5,
            name,
        );
    }
    let beads = last_dump(&folder, "out");
    assert_eq!(beads.iter().filter(|bead| bead[1] == 2.0 && bead[5] == 7.5e-4).count(), 30);

    folder.json("run case.toml --out again --set time.steps=0 --set particles={file=\"out/fields/step_*.dump\"}");
    for (read, written) in last_dump(&folder, "again").iter().zip(&beads) {
        let is_kept =
            |(read, written): (&f64, &f64)| (read - written).abs() <= 2e-6 * written.abs();
        assert!(read.iter().zip(written).all(is_kept), "{read:?} {written:?}");
    }
    folder.json("run out/case.toml --backend cpu --out repeated");
    assert_eq!(last_dump(&folder, "repeated"), beads);
}

/// The walls lie between the cells, since only a fixed bed has cut ones.
#[test]
fn a_bed_that_the_flow_does_not_lift_resists_as_a_fixed_one_whatever_its_weight() {
    let folder = Folder::new();
    folder.write(
        "case.toml",
        r#"domain = { size = [0.012, 0.012, 0.018], cells = [8, 8, 12] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        solid.where = "max(abs(x - 0.006), abs(y - 0.006)) > 0.003"
        drag.model = "gidaspow"
        force.gravity = [0, 0, -9.81]
        boundary.z_min = { type = "inlet", superficial_velocity = [0, 0, 0.003] }
        boundary.z_max = { type = "pressure", pressure = 0 }
        time.end = 0.2"#,
    );
    for density in [2500, 10000] {
        let own = folder.run(&format!(
            "case.toml --set particles={{pour=300,diameter=1e-3,density={density}}}"
        ));
        let dump = folder.field_files("out").pop().unwrap().replace(".vti", ".dump");
        let fixed = folder.json(&format!(
            "run case.toml --out fixed --overwrite --set void_fraction.particles={dump} --set drag.solid_velocity=[0,0,0]"
        ));
        assert_close(
            number(&own, "pressure_drop"),
            number(&fixed, "pressure_drop"),
            0.05,
            "the pressure drop",
        );
    }
}

#[test]
fn what_would_make_a_run_wrong_is_told() {
    let folder = Folder::with_stored_case("spouting-jar");
    let blown = "boundary.z_min.superficial_velocity=[0,0,0.25] --set particles.contact.stiffness=200 --set time.steps=3000";
    assert!(warns(
        &folder.run(&format!("case.toml --set {blown}")),
        "particles have reached `z_max`"
    ));
    let soft = folder.run("case.toml --set particles.contact.stiffness=0.3 --set time.steps=16");
    assert!(warns(&soft, "too soft"), "{soft}");
    let grams = folder.run("case.toml --set particles.density=2.5 --set time.steps=0");
    assert!(warns(&grams, "If g/cm³ are meant, give 2500"), "{grams}");
    folder.write("fast.csv", "x,y,z,vz\n0.004,0.004,0.002,-0.1\n");
    let through = "particles={file=\"fast.csv\",diameter=1e-3,density=2e4,contact.stiffness=0.01}";
    let output = folder.vanse(&format!("run case.toml --set {through} --out out --overwrite"));
    assert_failure(&output, 1, &["passed into each other or into a wall", "stiffness"]);
}

#[test]
fn faulty_particles_are_refused() {
    let folder = Folder::with_stored_case("spouting-jar");
    folder.write("twins.csv", "x,y,z,d\n0.004,0.004,0.01,1e-3\n0.004,0.0045,0.01,1e-3\n");
    folder.write("walled.csv", "x,y,z,d\n0.0006,0.0006,0.01,1e-3\n");
    folder.write("grams.csv", "x,y,z,d,density\n0.004,0.004,0.01,1e-3,2.5\n");
    folder.write("mm.csv", "x,y,z,d,density\n4,4,10,1,2500\n");
    folder.json("check case.toml --set particles={file=\"mm.csv\",scale=1e-3}");
    folder.write("masses.csv", "x,y,z,d,mass\n4,4,10,1,1.3\n");
    for (setting, phrase) in [
        ("particles={file=\"masses.csv\",scale=1e-3}", "the unit of its masses"),
        ("particles.pour=[160,30,5]", "one for each of the 3"),
        ("particles.pour=[5000,30]", "Pour fewer"),
        ("particles.diameter=[1e-4,1.5e-3]", "15 times the smallest"),
        ("particles.diameter=[1,1.5]", "lengths are in metres"),
        ("particles.contact.restitution=0", "between 0.05 and 1"),
        ("particles.contact.model=hertz", "youngs_modulus"),
        ("particles.contact.poisson_ratio=0.3", "no use for"),
        ("particles.dt=1e-3", "Give at most"),
        ("particles.scale=2", "beside `file`"),
        ("force.gravity=[0,0,0]", "no weight"),
        ("time.steady=1e-3", "no steady state"),
        ("void_fraction.value=0.5", "Remove `void_fraction.value`"),
        ("drag.particle_diameter=1e-3", "Remove `drag.particle_diameter`"),
        ("particles={file=\"twins.csv\"}", "no density or mass"),
        ("particles={file=\"twins.csv\",density=2500}", "particle 2 at"),
        ("particles={file=\"walled.csv\",density=2500}", "particle 1 at"),
        ("particles={file=\"grams.csv\"}", "a density of 2.5 kg/m³"),
    ] {
        folder.refuses(&format!("check case.toml --set {setting}"), &[phrase]);
    }
}

/// Richardson and Zaki's void fraction for glass beads of 1 mm in water. Their terminal velocity follows from
/// Schiller and Naumann's drag.
fn richardson_zaki(superficial: f64) -> f64 {
    let stokes = 1500.0 * 9.81 * 1e-6 / 18e-3;
    let terminal =
        (0..100).fold(0.1, |speed: f64, _| stokes / (1.0 + 0.15 * (1e3 * speed).powf(0.687)));
    (superficial / terminal).powf((1e3 * terminal).powf(0.1) / 4.45)
}

fn expands_as_richardson_and_zaki_found(settings: &str, solids_height: f64, superficial: f64) {
    let summary = Folder::new().run(&format!(
        "liquid-fluidised-bed --backend cpu --set constants.U={superficial} --set output.animate_every=10 {settings}"
    ));
    // The centre of mass lies halfway up a bed that is even on average.
    let found = 1.0 - solids_height / (2.0 * number(&summary, "averages/bed/centre_height"));
    let expected = richardson_zaki(superficial);
    let carried =
        number(&summary, "averages/pressure_drop") / number(&summary, "particles/weight_per_area");
    println!(
        "{superficial} m/s: φ = {found:.3}, Richardson and Zaki {expected:.3}; {carried:.3} of the weight"
    );
    assert!((found - expected).abs() < 0.04);
    assert!(number(&summary, "mass_imbalance").abs() < 0.01, "{summary}");
    assert_close(carried, 1.0, 0.03, "the pressure drop over the weight");
}

/// At higher speeds, so narrow a column has plane waves of void fraction, and expands more.
#[test]
fn a_small_liquid_bed_expands_as_richardson_and_zaki_found() {
    let small = "--set domain={size=[0.006,0.006,0.048],cells=[4,4,32]} --set particles.pour=700 \
                 --set time.end=2.4 --set output.average_from=1.6";
    expands_as_richardson_and_zaki_found(small, 700.0 * FRAC_PI_6 * 1e-9 / 36e-6, 0.02);
}

#[test]
#[ignore = "two runs of a minute or two"]
fn the_liquid_bed_expands_as_richardson_and_zaki_found() {
    for superficial in [0.02, 0.04] {
        expands_as_richardson_and_zaki_found("", 4000.0 * FRAC_PI_6 * 1e-9 / 144e-6, superficial);
    }
}

#[test]
#[ignore = "three simulated seconds take some minutes"]
fn muellers_bed_carries_its_weight() {
    let summary = Folder::new().run("gas-fluidised-bed --backend cpu");
    println!("Müller's bed: {} and {}", summary["particles"], summary["averages"]["pressure_drop"]);
    let weight = 9240.0 * FRAC_PI_6 * 1.2e-3f64.powi(3) * (1000.0 - 1.2) * 9.81 / (0.044 * 0.01);
    assert_close(number(&summary, "averages/pressure_drop"), weight, 0.03, "the pressure drop");
}
