//! A run survives being stopped, and never hands back garbage.
#![cfg(unix)]

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::files::{self, moving_bed};
use crate::support::{BACKENDS, Folder, assert_close, assert_failure, json_of, number, warns};

const CAVITY: &str = "run lid-driven-cavity --cells 16 --backend cpu --out out";

pub fn with_moving_bed(steps: usize) -> Folder {
    let (case, dump) = moving_bed(steps);
    let folder = Folder::with_case(&case);
    folder.write("bed.dump", dump);
    folder
}

pub fn start(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

pub fn signal(name: &str, process: u32) {
    assert!(
        Command::new("kill")
            .args([&format!("-{name}"), &process.to_string()])
            .status()
            .unwrap()
            .success()
    );
}

#[track_caller]
pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_micros(100));
    }
}

/// The rows in the history so far.
pub fn rows(folder: &Folder) -> usize {
    std::fs::read_to_string(folder.path("out/history.csv")).map_or(0, |text| text.lines().count())
}

#[track_caller]
pub fn assert_same_results(folder: &Folder, one: &str, other: &str) {
    let files = |out: &str| {
        [folder.field_files(out), vec![format!("{out}/history.csv"), format!("{out}/fields.pvd")]]
            .concat()
    };
    assert_eq!(files(one).len(), files(other).len());
    for (one, other) in files(one).iter().zip(files(other)) {
        assert!(folder.read(one) == folder.read(&other), "{one} differs from {other}");
    }
}

fn survives_twenty_kills(backend: &str) {
    let folder = with_moving_bed(1000);
    let run = format!(
        "run case.toml --backend {backend} --set output.every=0.1 --set output.checkpoint_every=0 \
         --set output.average_from=0.25"
    );
    assert_eq!(folder.json(&format!("{run} --out unbroken"))["pressure_correction"], true);
    let mut next = files::random(7);
    let mut during_a_checkpoint = 0;
    for kill in 0..20 {
        let mut child = start(folder.command(&if kill == 0 {
            format!("{run} --out out")
        } else {
            format!("resume out --backend {backend}")
        }));
        wait_until(|| rows(&folder) >= 4 + 4 * kill);
        match kill % 2 {
            0 => std::thread::sleep(Duration::from_secs_f64(0.008 * next())),
            _ => wait_until(|| {
                folder.path("out/checkpoint.vanse.part").exists() && rows(&folder) >= 4 + 4 * kill
            }),
        }
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "it ended before kill {kill}");
        during_a_checkpoint += usize::from(folder.path("out/checkpoint.vanse.part").exists());
    }
    let mut elsewhere =
        folder.command(&format!("resume {} --backend {backend}", folder.path("out").display()));
    assert!(elsewhere.current_dir("/").output().unwrap().status.success());
    println!("{backend}: {during_a_checkpoint} of 20 kills hit a checkpoint");
    assert!(during_a_checkpoint >= 2);
    assert_same_results(&folder, "out", "unbroken");
}

#[test]
fn twenty_kills_change_no_bit_on_the_cpu() {
    survives_twenty_kills("cpu");
}

#[test]
fn twenty_kills_change_no_bit_on_the_gpu() {
    survives_twenty_kills("gpu");
}

#[test]
fn a_signal_saves_the_run_and_a_second_run_stays_out() {
    for (name, case) in [("INT", "lid-driven-cavity --cells 64"), ("TERM", "paper-transient-2d")] {
        let folder = Folder::new();
        folder.json(&format!("run {case} --out unbroken"));
        let child = start(folder.command(&format!("run {case} --out out --json")));
        wait_until(|| rows(&folder) > 5);
        signal("STOP", child.id());
        folder.refuses(&format!("run {case} --out out --overwrite"), &["another run is using out"]);
        folder.refuses("resume out", &["another run is using out"]);
        [name, "CONT"].iter().for_each(|name| signal(name, child.id()));
        let output = child.wait_with_output().unwrap();
        assert_failure(&output, 130, &["vanse resume out"]);
        assert_eq!(json_of(&output)["status"], "interrupted");
        folder.json("resume out");
        assert_same_results(&folder, "out", "unbroken");
    }
}

#[test]
fn a_finished_run_is_extended_on_the_other_engine_and_knows_its_inputs() {
    let folder = with_moving_bed(200);
    let unbroken = folder.json("run case.toml --backend cpu --set time.ramp=0.05 --out unbroken");
    let first = folder.run("case.toml --backend cpu --set time.steps=77 --set time.ramp=0.05");
    assert_eq!(
        first["inputs"]
            .as_object()
            .unwrap()
            .values()
            .filter(|hash| hash.as_str().unwrap().len() == 64)
            .count(),
        2
    );
    folder.refuses("resume out --set fluid.density=2", &["cannot change"]);
    folder.refuses("resume out --set time.steps=5", &["already at step 77"]);
    let extended = folder.json("resume out --backend gpu --set time.end=0.2");
    assert_close(
        number(&extended, "pressure_drop"),
        number(&unbroken, "pressure_drop"),
        1e-4,
        "the pressure drop",
    );
    assert_eq!(folder.field_files("out").len(), 2);

    folder.write("moved.dump", folder.read("bed.dump"));
    folder.write("bed.dump", folder.text("bed.dump").replacen("1 1 0.00", "1 1 0.000", 1));
    folder.refuses("resume out --set time.end=0.3", &["bed.dump has changed"]);
    folder.json("resume out --set time.end=0.21 --set void_fraction.particles=moved.dump");
}

#[test]
fn a_damaged_checkpoint_falls_back_and_a_newer_one_is_refused() {
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes.clear(),
        |bytes| bytes[60] ^= 1,
        |bytes| *bytes.iter_mut().rev().nth(99).unwrap() ^= 4,
    ];
    let folder = Folder::new();
    folder.json("run mixed-waves-2d --set time.steps=400 --out unbroken");
    let prepare = |damage: &dyn Fn(&mut Vec<u8>)| {
        folder.run("mixed-waves-2d --set time.steps=100");
        folder.json("resume out --set time.steps=200");
        let mut bytes = folder.read("out/checkpoint.vanse");
        damage(&mut bytes);
        folder.write("out/checkpoint.vanse", bytes);
    };
    for damage in damages {
        prepare(&damage);
        assert!(warns(
            &folder.json("resume out --set time.steps=400"),
            "the checkpoint before it, at step 100"
        ));
        assert_eq!(folder.field("out", "velocity"), folder.field("unbroken", "velocity"));
    }
    prepare(&|bytes| bytes[8] = 200);
    folder.refuses("resume out", &["format version 200", "newer vanse"]);
    folder.refuses("resume nowhere", &["holds no checkpoint"]);
}

/// It must open in every later release. Never write it anew.
#[test]
fn a_checkpoint_of_version_1_opens_whole() {
    for backend in BACKENDS {
        let folder = Folder::new();
        folder.write("out/checkpoint.vanse", include_bytes!("../data/checkpoint-v1.vanse"));
        // Plane Poiseuille flow, saved at its steady state: u = g y (1 − y)/(2ν).
        let summary = folder.json(&format!("resume out --backend {backend} --set time.steps=2003"));
        assert_eq!(
            (
                &summary["steps"],
                &summary["precision"],
                &summary["probes"]["centre"]["pressure"].is_number()
            ),
            (&2003.into(), &"f64".into(), &true)
        );
        for (cell, u) in folder.velocity().into_iter().enumerate() {
            let y = ((cell / 2) as f64 + 0.5) / 8.0;
            assert_close(u[0], 0.05 * y * (1.0 - y), 1e-9, "the profile");
        }
    }
}

/// It must open in every later release. Never write it anew.
#[test]
fn a_checkpoint_of_version_2_opens_whole() {
    for backend in BACKENDS {
        let folder = Folder::new();
        folder.write("out/checkpoint.vanse", include_bytes!("../data/checkpoint-v2.vanse"));
        // Darcy flow of 1 mm/s through 12 mm of K = 1e-10 m², saved at step 1,007 with its averages.
        let summary = folder.json(&format!("resume out --backend {backend} --set time.steps=1010"));
        assert_close(number(&summary, "pressure_drop"), 120.0, 1e-4, "the pressure drop");
        assert_close(number(&summary, "averages/pressure_drop"), 120.0, 1e-4, "its mean");
        assert!(number(&summary, "averages/samples") > 10.0);
        for (cell, pressure) in folder.field("out", "mean_pressure").into_iter().enumerate() {
            assert_close(pressure, 115.0 - 10.0 * (cell % 12) as f64, 1e-4, "the mean pressure");
        }
    }
}

#[test]
fn a_divergence_is_found_explained_and_never_saved() {
    for backend in BACKENDS {
        let folder = Folder::new();
        let unstable = "--set constants.Re=1e5 --set numerics.collision=bgk --set output.every=1 --set output.checkpoint_every=0";
        let output = folder.vanse(&format!(
            "run lid-driven-cavity --cells 16 --backend {backend} {unstable} --out out --json"
        ));
        assert_failure(&output, 1, &["diverged between steps", " at (", "numerics."]);
        let summary = json_of(&output);
        assert!(summary["status"] == "diverged" && summary.get("max_speed").is_none());
        assert!(
            folder.velocity().as_flattened().iter().all(|part| part.abs() < 20.0)
                && !folder.text("out/history.csv").contains("NaN")
        );
        assert_eq!(
            json_of(&folder.vanse(&format!("resume out --backend {backend} --json")))["steps"],
            summary["steps"]
        );
    }
}

#[test]
fn a_flow_that_grows_too_fast_is_warned_of() {
    let folder = Folder::with_case(&files::water_case(
        [4, 2, 2],
        "force.acceleration = [0.25, 0, 0]\ntime.end = 1\nnumerics.dt = 1e-3",
    ));
    let summary = folder.run("case.toml");
    assert!(warns(&summary, "the Mach number reached 0.3"));
    assert_close(number(&summary, "max_mach"), 0.25 * 3f64.sqrt(), 1e-4, "the Mach number");
}

#[test]
fn a_full_disk_leaves_the_earlier_results_valid() {
    let folder = Folder::new();
    folder.run("mixed-waves-2d --set time.steps=100");
    let before = folder.read("out/checkpoint.vanse");
    let velocity = folder.velocity();
    for limit in [10_000, 30_000] {
        let output = folder
            .launched(
                &format!("prlimit --fsize={limit}"),
                "resume out --set time.steps=200 --set output.checkpoint_every=0",
            )
            .output()
            .unwrap();
        assert_failure(&output, 1, &["cannot write out/", "free space"]);
        assert!(folder.read("out/checkpoint.vanse") == before && folder.velocity() == velocity);
    }
    assert_eq!(folder.json("resume out --set time.steps=200")["steps"], 200);
}

#[test]
fn other_faults_end_with_their_message() {
    let folder = Folder::new();
    folder.write("file", "");
    assert_failure(
        &folder.vanse("run ergun-column --out file/out"),
        1,
        &["cannot write file/out", "--out"],
    );
    assert_failure(
        &folder.vanse("run ergun-column --out /proc/out"),
        1,
        &["cannot write /proc/out"],
    );
    let starved = folder
        .launched("prlimit --as=700000000", "run lid-driven-cavity --cells 5000 --backend cpu")
        .output()
        .unwrap();
    assert_failure(&starved, 1, &["cannot allocate", "domain.cells"]);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder
        .command(&format!("{CAVITY} --json"))
        .stdout(writer.try_clone().unwrap())
        .output()
        .unwrap();
    assert_failure(&output, 1, &["standard output"]);
    assert!(folder.text("out/summary.json").contains("steady"));
    assert!(
        folder
            .command(&format!("{CAVITY} --overwrite"))
            .stderr(writer)
            .output()
            .unwrap()
            .status
            .success()
    );
}

#[test]
fn overwrite_removes_only_what_vanse_wrote() {
    let folder = Folder::new();
    folder.json(&format!("{CAVITY} --set time.end=1 --set output.every=0.25"));
    folder.refuses(CAVITY, &["earlier results", "--overwrite"]);
    let foreign = ["out/notes.txt", "out/fields/mine.vti", "precious"];
    foreign.iter().for_each(|name| folder.write(name, "mine"));
    folder.write("out/.vanse-files", folder.text("out/.vanse-files") + "../precious\n");
    folder.json(&format!("{CAVITY} --set time.end=2 --overwrite"));
    assert!(foreign.iter().all(|name| folder.text(name) == "mine"));
    assert_eq!(std::fs::read_dir(folder.path("out/fields")).unwrap().count(), 2);
    folder.write("case.toml", "mine");
    folder.refuses("run ergun-column --out . --overwrite", &["case.toml that vanse did not write"]);
}

#[test]
fn names_stay_text() {
    let folder = Folder::with_case(&files::water_case(
        [4, 4, 4],
        r#"time.steps = 20
        constants = { fn = 0.5, Real = "0.1*sin(t)", channels = "x" }
        void_fraction.value = "fn + Real + channels"
        [probes]
        "=cmd|' /C calc'!A0" = [0.001, 0.001, 0.001]
        "../../<a>&\",@b" = [0.002, 0.002, 0.002]"#,
    ));
    let summary = folder.run("case.toml --backend gpu");
    assert!(
        summary["probes"]["../../<a>&\",@b"].is_object()
            && folder.python("read_vtk.py", "out/fields.pvd").is_array()
    );
    let history = folder.text("out/history.csv");
    assert!(
        history
            .lines()
            .next()
            .unwrap()
            .split([',', ';'])
            .all(|cell| !cell.trim_matches('"').starts_with(['=', '+', '-', '@'])),
        "{history}"
    );
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
    folder.refuses("check case.toml --set 'constants.\"a; }\"=1'", &["a constant's name"]);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let folder = Folder::new();
    for threads in [1, 3] {
        folder.json(&format!("run particle-bed --set time.steps=101 --backend cpu --threads {threads} --out {threads}"));
    }
    assert_same_results(&folder, "1", "3");
}
