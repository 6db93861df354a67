//! Bad input exits with 2, points at its line, and says what would be right.

use crate::support::{Folder, assert_failure};

const CASE: &str = r#"[domain]
size = [1, 0.5]
cells = [8, 4]
[fluid]
density = 1
kinematic_viscosity = 0.1
[time]
end = 1
"#;

#[track_caller]
fn refused(text: &str, phrases: &[&str]) {
    Folder::with_case(text).refuses("run case.toml", phrases);
}

#[track_caller]
fn refused_with(more: &str, phrases: &[&str]) {
    refused(&format!("{CASE}{more}"), phrases);
}

#[test]
fn mistakes_in_the_file() {
    refused(&CASE.replace("density", "densty"), &["case.toml:5:1", "Did you mean `density`?"]);
    refused(&CASE.replace("[fluid]", "[fluids]"), &["case.toml:4:2", "Did you mean `fluid`?"]);
    refused(&CASE.replace("0.1", "0,1"), &["case.toml:6:", "decimals with a point"]);
    refused(&CASE.replace("0.1", "-0.1"), &["case.toml:6:23", "above 0"]);
    refused(&CASE.replace("[8, 4]", "[8, 5]"), &["case.toml:3:9", "cubes", "cells = [8, 4]"]);
    refused(&CASE.replace("[8, 4]", "[8.5, 4]"), &["case.toml:3:10", "whole number"]);
    refused(&CASE.replace("end = 1", ""), &["case.toml:7:", "`end`"]);
    refused("", &["[domain]"]);
    refused_with(
        "[void_fraction]\nvalue = \"0.5 + sinn(x)\"",
        &["case.toml:10:16", "Did you mean `sin`?"],
    );
    refused_with("[numerics]\ntau = 0.5", &["case.toml:10:7", "above 0.5"]);
    refused_with("[numerics]\ntau = 0.6\ndt = 1", &["case.toml:11:", "Keep one"]);
    refused_with("[numerics]\ncollision = \"mrt\"", &["case.toml:10:", "trt"]);
    refused_with("[constants]\na = \"b\"\nb = \"2*a\"", &["through itself"]);
    refused_with("[force]\ngravity = [0, 0, -9.81]", &["case.toml:10:", "one entry per axis"]);
}

#[test]
fn fields_outside_their_range_are_located() {
    refused_with(
        "[void_fraction]\nvalue = \"0.5 + x\"",
        &["case.toml:10:", "1.062 at (0.5625, 0.0625) m", "between 0 and 1"],
    );
    refused_with("[void_fraction]\nvalue = 40", &["case.toml:10:", "is 40"]);
    refused_with("[void_fraction]\nvalue = \"0.5 + t\"", &["case.toml:10:", "at t = 0.5"]);
    refused_with("[void_fraction]\nvalue = \"if(x < t, 0.5, 1)\"", &["jumps from", "tanh"]);
    refused_with("[initial]\nvelocity = [0, \"sqrt(x - 0.5)\"]", &["initial.velocity[1]", "NaN"]);
    refused_with("[solid]\nwhere = \"x < 2\"", &["every cell is solid"]);
}

#[test]
fn a_manufactured_solution_must_conserve_mass() {
    // The paper's example 5, as it is printed.
    let printed = "--set constants.wave=sin(pi*x)*sin(pi*y)*sin(pi*z)";
    Folder::new().refuses(
        &format!("check paper-transient-3d {printed}"),
        &["breaks mass conservation", "1/s at (", "% of"],
    );
}

#[test]
fn cases_that_cannot_work_are_refused_before_they_run() {
    let inlet = "[boundary]\nx_min = { type = \"inlet\", superficial_velocity = [1, 0] }\n";
    let outlet = "x_max = { type = \"pressure\", pressure = 0 }\n";
    refused_with(inlet, &["case.toml:10:", "`x_max` is left periodic"]);
    refused_with(&format!("{inlet}x_max = {{ type = \"wall\" }}"), &["no way out", "pressure"]);
    refused_with(
        &format!("{inlet}{outlet}[solid]\nwhere = \"abs(x - 0.5) < 0.1\""),
        &["no way out", "solids cut"],
    );
    refused_with(&format!("{inlet}{outlet}[solid]\nwhere = \"x < 0.2\""), &["touches no fluid"]);
    refused_with("[probes]\nfar = [2, 0.1]", &["case.toml:10:", "outside the box"]);
    refused_with(
        "[solid]\nwhere = \"x < 0.5\"\n[probes]\nburied = [0.2, 0.1]",
        &["case.toml:12:", "in a solid"],
    );
    refused_with("[drag]\nmodel = \"ergun\"", &["case.toml:9:", "particle_diameter"]);
    refused_with(
        "[drag]\nmodel = \"ergun\"\nparticle_diameter = \"x - 0.5\"",
        &["case.toml:11:", "above 0"],
    );
}

#[test]
fn the_papers_scheme_refuses_what_was_not_published() {
    let folder = Folder::new();
    folder.refuses(
        "check paper-stationary-2d --set numerics.collision=trt",
        &["--set numerics.collision=trt", "`balanced`"],
    );
    folder.refuses(
        "check paper-stationary-3d --set numerics.lattice=D3Q19",
        &["D3Q27", "`balanced`"],
    );
    folder.refuses("check lid-driven-cavity --scheme bukreev", &["not periodic", "`balanced`"]);
    folder.refuses("check sphere-array --scheme zhang", &["solid cells", "`balanced`"]);
}

#[test]
fn mistakes_on_the_command_line() {
    let folder = Folder::new();
    folder.refuses("run packed_bed", &["Did you mean `packed-bed`?"]);
    folder.refuses("run packed-bed --set time.edn=2", &["--set time.edn=2", "Did you mean `end`?"]);
    folder.refuses("run packed-bed --set time", &["KEY=VALUE"]);
    folder.refuses("run packed-bed --cells 51", &["--cells 51", "cubes"]);
    folder.refuses("run packed-bed --adapter nonesuch", &["no adapter's name"]);
    folder.refuses("converge packed-bed --cells 24,48", &["[exact]"]);
    folder
        .refuses("run packed-bed --cells 10000", &["needs", "The largest of this shape that fits"]);
    folder.refuses(
        "run packed-bed --cells 10000 --backend gpu",
        &["The largest of this shape that fits"],
    );
    let without_adapter = folder
        .command("run packed-bed --backend gpu")
        .env("WGPU_BACKEND", "none")
        .output()
        .unwrap();
    assert_failure(&without_adapter, 2, &["mesa-vulkan-drivers", "--backend cpu"]);
    assert!(!folder.path("results").exists());
}

#[test]
fn limits_are_stated() {
    refused(&format!("{CASE}{}", "# padding\n".repeat(120_000)), &["1 MiB"]);
    refused_with(
        &format!("[void_fraction]\nvalue = \"{}0.5\"", "0*x + ".repeat(4000)),
        &["20000 characters"],
    );
    refused_with(
        &format!("[void_fraction]\nvalue = \"{}x{}\"", "sin(".repeat(300), ")".repeat(300)),
        &["nest 200"],
    );
    refused(&CASE.replace("[8, 4]", "[4e6, 2e6]"), &["1e12 cells"]);
    let chain: String = (1..100)
        .map(|k| format!("c{k} = \"{}c{}{}\"\n", "sin(x*y + t*".repeat(25), k - 1, ")".repeat(25)))
        .collect();
    let exact = "[exact]\nvelocity = [\"c99\", \"c98\"]\npressure = 0\nmanufactured = true";
    refused_with(&format!("[constants]\nc0 = \"x\"\n{chain}{exact}"), &["grow past the limit"]);
}
