//! Several ranks under real Open MPI. `tests/run` builds the binary with MPI beside the one without.
#![cfg(target_os = "linux")]

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::drivers::Driver;
use crate::files::npy;
use crate::long_runs::{rows, signal, start, wait_until, with_moving_bed};
use crate::permeability::duct;
use crate::sparse::with_core;
use crate::support::{
    BACKENDS, Folder, assert_close, assert_failure, json_of, number, stderr, words,
};
use crate::transport_runs::{CARRIED, FLOWS};

fn launcher(ranks: usize) -> String {
    format!(
        "timeout 200 mpirun --allow-run-as-root -np {ranks} --host localhost:{ranks} --bind-to none --mca pml ob1 \
         --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
    )
}

fn on_ranks(folder: &Folder, ranks: usize, arguments: &str) -> Command {
    let built = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/vanse-mpi");
    let program = std::env::var_os("VANSE_MPI").map_or(built, PathBuf::from);
    assert!(program.exists(), "no vanse with MPI: run tests/run, or set VANSE_MPI");
    let launcher = launcher(ranks);
    let mut command = Command::new("env");
    command.args(words(&launcher)).arg(program).args(words(arguments)).current_dir(folder.path(""));
    command
}

/// Standard output must be one document, however many ranks there are.
fn json(folder: &Folder, ranks: usize, arguments: &str) -> Value {
    let output = on_ranks(folder, ranks, &format!("{arguments} --json")).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    json_of(&output)
}

#[track_caller]
fn assert_same_fields(folder: &Folder, one: &str, other: &str, what: &str) {
    for name in ["velocity", "pressure", "void_fraction"] {
        assert!(folder.field(one, name) == folder.field(other, name), "{name} of {what}");
    }
}

#[test]
fn particles_of_the_cases_own_are_refused_and_a_poured_bed_is_not() {
    let folder = Folder::with_stored_case("spouting-jar");
    let output = on_ranks(&folder, 2, "run case.toml --out out").output().unwrap();
    assert!(!output.status.success() && stderr(&output).contains("runs in one process"));
    folder.write("case.toml", folder.text("case.toml").replace("[particles]", "[void_fraction]"));
    let alone = folder.run("case.toml --backend cpu --set time.steps=20");
    let shared = json(&folder, 2, "run case.toml --backend cpu --set time.steps=20 --out shared");
    assert_eq!(shared["pressure_drop"], alone["pressure_drop"]);
}

#[test]
fn heat_and_species_have_the_same_bits_on_any_number_of_ranks() {
    let folder = Folder::with_stored_case("mixing-vessel");
    let across_the_ranks =
        "--set 'boundary.z_min={type=\"periodic\"}' --set 'boundary.z_max={type=\"periodic\"}'";
    let on_cpu = FLOWS.into_iter().chain([across_the_ranks]).map(|flow| (flow, "cpu", 3));
    for (flow, backend, ranks) in on_cpu.chain([(FLOWS[0], "gpu", 2)]) {
        let run = format!(
            "run case.toml {flow} --set time.end=12 --set numerics.transport_tolerance=1e-3 --backend {backend} --overwrite"
        );
        let alone = folder.json(&format!("{run} --out alone"));
        let shared = json(&folder, ranks, &format!("{run} --out out"));
        for name in CARRIED {
            assert!(
                folder.field("alone", name) == folder.field("out", name),
                "{name} of {flow} on the {backend}"
            );
        }
        for key in [
            "heat/balance/through_walls",
            "probes/behind/temperature",
            "planes/middle/species/tracer",
        ] {
            assert_close(number(&shared, key), number(&alone, key), 1e-12, key);
        }
    }
    // What several ranks have saved, one goes on with.
    let longer = ["alone", "out"]
        .map(|out| folder.json(&format!("resume {out} --backend cpu --set time.end=13")));
    assert_eq!(longer[0]["heat"]["maximum"], longer[1]["heat"]["maximum"]);
    let output = on_ranks(&folder, 2, "check case.toml --set species.A.initial=log(z-0.03)")
        .output()
        .unwrap();
    assert_failure(&output, 2, &["species.A.initial"]);
}

#[test]
fn any_number_of_ranks_gives_the_same_bits() {
    let folder = with_moving_bed(120);
    folder.write("duct.npy", duct().0);
    let sliced = "sphere-array --set domain.size=[1.4e-3,1.4e-3,1e-3] --set domain.cells=[14,14,10] --set solid.file=duct.npy";
    let cases = [
        "case.toml".to_owned(),
        format!(
            "{sliced} --set time.steps=51 --set force.acceleration=[1e-3,0,2e-3] --set void_fraction.value=0.7+200*z"
        ),
        "paper-transient-2d --set time.steps=41".to_owned(),
        // Curved walls, sealed links, cut cells and buoyancy.
        "sphere-array --cells 14 --set time.steps=51 --set force.gravity=[0,0,-9] --set 'solid.where=sin(2e4*x+1)*cos(9e3*y-1.3e4*z)>0.4' \
         --set 'void_fraction.value=if(z>y/3,0.5,1)' --set drag.model=ergun --set drag.particle_diameter=1e-4".to_owned(),
        // Openings on the faces of the ranks' axis, a baffle, directions, the walls' distance, and a part of the box.
r#"radial-reactor --cells 50 --set time.steps=50 --set void_fraction.wall_profile=de-klerk --set constants.d=0.05 --set output.box=[[0.3,0],[1,0.2]] --set bodies.lid=x>1 --set 'boundary.y_max=[{where="abs(x-1)<0.1",type="pressure",pressure=4e5},{where="x>1.3",type="inlet",flow_rate=0.01}]'"#.to_owned(),
// With the correction and the Darcy start, and levels of the multigrid that the ranks split.
        "lab-column --cells 19 --set time.steps=50 --set output.average_from=0".to_owned(),
        r#"air-filter --cells 60 --set time.steps=50 --set time.ramp=0.02 --set 'boundary.x_min={type="pressure",pressure=360}'"#.to_owned(),
    ];
    for (case, backend) in cases.iter().flat_map(|case| BACKENDS.map(|backend| (case, backend))) {
        let alone = folder.json(&format!("run {case} --backend {backend} --out alone --overwrite"));
        for ranks in if backend == "cpu" { 1..=3 } else { 2..=3 } {
            let shared = json(
                &folder,
                ranks,
                &format!("run {case} --backend {backend} --out out --overwrite"),
            );
            assert_same_fields(
                &folder,
                "out",
                "alone",
                &format!("{case} on {ranks} ranks of the {backend}"),
            );
            assert_eq!(
                (&shared["ranks"], &shared["max_speed"]),
                (&ranks.into(), &alone["max_speed"])
            );
            if case.starts_with("radial-reactor") {
                // These hold sums over faces that the ranks share.
                for path in [
                    "solid_force/0",
                    "bodies/lid/force/0",
                    "planes/bed/maldistribution",
                    "openings/y_max_0/flow_rate",
                ] {
                    assert_close(number(&shared, path), number(&alone, path), 1e-12, path);
                }
            } else {
                assert_eq!(shared["solid_force"], alone["solid_force"]);
            }
            for path in
                ["pressure_drop", "probes/middle/pressure"].iter().filter(|_| case == "case.toml")
            {
                assert_close(number(&shared, path), number(&alone, path), 1e-12, path);
            }
        }
        let [whole, pieces] =
            ["alone", "out"].map(|out| folder.python("read_vtk.py", &format!("{out}/fields.pvd")));
        assert!(whole == pieces && folder.field_files("out")[0].ends_with(".pvti"));
    }
}

#[test]
fn a_run_with_a_rank_killed_resumes_on_other_ranks_and_without_mpi() {
    let folder = with_moving_bed(1500);
    folder.json("run case.toml --backend cpu --out unbroken");
    for (ranks, command, row) in
        [(3, "run case.toml --set output.checkpoint_every=0 --out out", 20), (2, "resume out", 60)]
    {
        let child = start(on_ranks(&folder, ranks, &format!("{command} --backend cpu")));
        wait_until(|| rows(&folder) > row);
        let last_child = |parent: u32| {
            let children =
                std::fs::read_to_string(format!("/proc/{parent}/task/{parent}/children")).unwrap();
            children.split_whitespace().last().unwrap().parse().unwrap()
        };
        signal("KILL", last_child(last_child(child.id())));
        assert_eq!(child.wait_with_output().unwrap().status.code(), Some(137));
    }
    folder.json("resume out --backend cpu");
    assert_same_fields(&folder, "out", "unbroken", "the resumed run");
    assert_eq!(rows(&folder), folder.text("unbroken/history.csv").lines().count());
}

#[test]
fn halos_between_ranks_make_no_buffers_and_overlap_with_the_step() {
    let folder = Folder::new();
    let driver = Driver::new(&folder, "driver", None);
    for is_corrected in [false, true] {
        let [short, long] = [100, 300].map(|steps| {
            let run = format!(
                "run lid-driven-cavity --cells 32 --set time.steps={steps} --set time.steady=false \
                 --set numerics.pressure_correction={is_corrected} --backend gpu --out out --overwrite"
            );
            driver.count(on_ranks(&folder, 2, &run))
        });
        assert!(
            long.waits >= short.waits + 400 && long.buffers == short.buffers,
            "{short:?} {long:?}"
        );
        // The correction's own exchanges have nothing to overlap with.
        assert!(is_corrected || long.stalls == short.stalls, "{short:?} {long:?}");
    }
}

#[test]
fn an_error_on_one_rank_ends_all_with_one_message() {
    let folder = with_moving_bed(100);
    let only_in_the_last_slab = "--set initial.pressure=sqrt(0.03-z)";
    let unstable =
        "lid-driven-cavity --cells 16 --set constants.Re=1e5 --set numerics.collision=bgk";
    let cases = [
        (format!("case.toml {only_in_the_last_slab}"), 2, "NaN at"),
        ("ergun-column".into(), 2, "fewer ranks"),
        (unstable.into(), 1, "diverged between"),
    ];
    for (case, status, phrase) in cases {
        let output = on_ranks(&folder, 3, &format!("run {case} --backend cpu")).output().unwrap();
        assert_failure(&output, status, &[phrase]);
        assert_eq!(stderr(&output).matches("error:").count(), 1, "{}", stderr(&output));
    }
    // Only the second rank finds its file blocked.
    std::fs::create_dir_all(folder.path("out/fields/step_000000100_1.vti.part/in-the-way"))
        .unwrap();
    let output = on_ranks(&folder, 2, "run case.toml --backend cpu --out out").output().unwrap();
    assert_failure(&output, 1, &["cannot write out/fields/step_000000100_1.vti"]);
    assert_eq!(stderr(&output).matches("error:").count(), 1);
}

#[test]
fn permeability_runs_on_several_ranks() {
    let folder = Folder::new();
    let command = "permeability duct.npy --voxel-size 1e-6 --axis all --backend cpu";
    folder.write("duct.npy", duct().0);
    let shared = json(&folder, 3, command);
    let alone = folder.json(command);
    assert_eq!(
        (&shared["permeability"], &shared["porosity"]),
        (&alone["permeability"], &alone["porosity"])
    );
}

#[test]
fn a_rock_gives_the_same_bits_on_ranks_that_share_its_fluid_evenly() {
    let folder = with_core();
    let runs = ["permeability rock.npy --voxel-size 1 --tolerance 1e-2", "diffusivity rock.npy"];
    for (run, key) in runs.into_iter().zip(["permeability", "tortuosity"]) {
        for how in ["--boundary periodic --backend cpu", "--boundary symmetric --backend gpu"] {
            let command = format!("{run} --pore 0 {how}");
            let alone = folder.json(&command);
            for ranks in if how.contains("cpu") { 2..=4 } else { 3..=3 } {
                let shared = json(&folder, ranks, &command);
                for key in [key, "connected_porosity", "specific_surface"] {
                    assert_eq!(shared[key], alone[key], "{command} on {ranks}");
                }
            }
        }
    }
    // Three quarters of the fluid lie in the first third, some of it in grey voxels and closed pores.
    let label = |x: usize, y: usize, z: usize| match (x, y, z) {
        (20..24, 20..24, 10..14) => 0.0,
        _ if x >= if z < 12 { 18 } else { 3 } => 1.0,
        (_, 5..9, _) | (_, _, 20..22) => 2.0,
        _ => 0.0,
    };
    folder.write("rock.npy", npy([32, 32, 36], label));
    let run = "run case.toml --backend cpu --overwrite --set solid.pore=0 --set solid.fill_closed_pores=true \
               --set numerics.dt=1e-5 --set solid.grey=[{value=2,porosity=0.4,permeability=1e-11}]";
    folder.json(&format!("{run} --set time.steps=50 --out alone"));
    json(&folder, 2, &format!("{run} --set time.steps=21 --out out"));
    assert!(folder.text("out/fields/step_000000021.pvti").contains(r#"Extent="0 32 0 32 0 8""#));
    json(&folder, 3, "resume out --backend cpu --set time.steps=50");
    assert_same_fields(&folder, "alone", "out", "a rock");
}

#[test]
#[cfg(not(feature = "mpi"))]
fn the_build_without_mpi_refuses_to_be_one_of_several_copies() {
    let folder = Folder::new();
    let output = folder.launched(&launcher(2), "run ergun-column").output().unwrap();
    assert_failure(&output, 2, &["built without MPI", "--features mpi"]);
    assert!(stderr(&output).matches("error:").count() == 1 && !folder.path("results").exists());
}
