//! The particles of each code's files have their true volume, places and times.

use std::f64::consts::{FRAC_PI_6, PI};

use serde_json::Value;

use crate::files::water_case;
use crate::support::{Folder, assert_close, number, warns};

/// The summary, and the particles' volume in mm³.
fn bed(folder: &Folder, case: &str) -> (Value, f64) {
    let summary = folder.run(&format!("{case} --backend cpu --precision f64"));
    let solid: f64 = folder.field("out", "void_fraction").iter().map(|phi| 1.0 - phi).sum();
    let volume = solid * (1e3 * number(&summary, "dx")).powi(3);
    (summary, volume)
}

fn sphere(diameter: f64) -> f64 {
    FRAC_PI_6 * diameter.powi(3)
}

fn notes(folder: &Folder, case: &str) -> String {
    folder.json(&format!("check {case}"))["notes"].to_string()
}

/// A further sphere of the radius 2, at a distance of 1 from the last, adds this to their union.
const ADDED: f64 = PI * (4.0 - 1.0 / 12.0);

#[test]
fn each_file_gives_its_volume() {
    let folder = Folder::with_stored_files();
    for (case, volume, warning) in [
        ("periodic_images", 2.0 * sphere(4.0), "periodic images"),
        ("superquadric", 2.0 * FRAC_PI_6 * 4.0 * 2.0 * 2.0, "superquadrics"),
        ("clump", sphere(4.0) + 2.0 * ADDED, "clump"),
        ("first_row", sphere(4.0) + 50.0 * sphere(1.0), ""),
        ("foam", 2.0 * sphere(3.0), ""),
        ("mercury", 2.0 * sphere(3.0), ""),
        ("mfix", 2.0 * sphere(3.0), ""),
        ("yade", 2.0 * sphere(3.0), ""),
        ("proc", 2.0 * sphere(2.0), ""),
        ("cgs", 2.0 * sphere(2.0), ""),
    ] {
        let small = if case == "cgs" { " --set domain.size=[0.02,0.02,0.02]" } else { "" };
        let (summary, found) = bed(&folder, &format!("{case}.toml{small}"));
        assert_close(found, volume, 5e-4, case);
        assert_eq!(warns(&summary, " of its "), !warning.is_empty(), "{summary}");
        assert!(warning.is_empty() || warns(&summary, warning), "{summary}");
    }
    for case in [
        "mfix.toml --set void_fraction={particles=\"mfix.dat\"}",
        "mercury.toml --set void_fraction={particles=\"mercury.data\"}",
    ] {
        assert_close(bed(&folder, case).1, 2.0 * sphere(3.0), 1e-5, case);
    }
    folder.refuses("check triclinic.toml", &["cell is tilted", "wrap = false"]);
    folder.refuses("check empty_column.toml", &["`radius` is empty"]);
    folder.write("empty_column.csv", "x,y,z,radius\n");
    folder.refuses("check empty_column.toml", &["no particles"]);
}

/// The union has 6V/A as its Sauter diameter, and each further sphere adds a belt of the area 2π r.
#[test]
fn a_clump_keeps_its_union_across_a_periodic_face() {
    let folder = Folder::with_stored_files();
    folder.write(
        "yade.txt",
        "#format x_y_z_r_clumpId\n0.0095\t0.005\t0.005\t0.002\t7\n0.0005\t0.005\t0.005\t0.002\t7\n",
    );
    assert_close(bed(&folder, "yade.toml").1, sphere(4.0) + ADDED, 5e-4, "the volume");
    let notes = notes(&folder, "yade.toml");
    let sauter: f64 =
        notes.split("Sauter ").nth(1).unwrap().split(')').next().unwrap().parse().unwrap();
    assert_close(sauter, 6e-3 * (sphere(4.0) + ADDED) / (20.0 * PI), 3e-3, "the Sauter diameter");
}

#[test]
fn the_shapes_and_the_molecules_of_lammps_have_their_volume() {
    let folder = Folder::with_stored_files();
    let of_liggghts = folder.text("superquadric.dump");
    let of_lammps = of_liggghts
        .replace("radius shapex shapey shapez blockiness1 blockiness2", "shapex shapey shapez")
        .replace("0.002 0.002 0.001 0.001 2 2", "0.004 0.002 0.002")
        .replace("ITEM: NUMBER", "ITEM: ENERGY\n0.5\nITEM: NUMBER");
    folder.write("superquadric.dump", of_lammps);
    let (summary, volume) = bed(&folder, "superquadric.toml");
    assert_close(volume, 2.0 * FRAC_PI_6 * 4.0 * 2.0 * 2.0, 1e-5, "the ellipsoids");
    assert!(warns(&summary, "three diameters"), "{summary}");

    folder.write(
        "superquadric.dump",
        "A clump\n\n2 atoms\n0 0.01 xlo xhi\n0 0.012 ylo yhi\n0 0.01 zlo zhi\n\nAtoms # sphere\n\n\
         1 1 0.004 2500 0.005 0.005 0.005\n2 1 0.004 2500 0.006 0.005 0.005\n\nMolecules\n\n1 3\n2 3\n",
    );
    let (summary, volume) = bed(&folder, "superquadric.toml");
    assert_close(volume, sphere(4.0) + ADDED, 5e-4, "the molecule");
    assert!(warns(&summary, "after 0.012 m along y"), "{summary}");
    folder.write("superquadric.dump", "---\ncreator: LAMMPS\ntimestep: 0\n");
    folder.refuses("check superquadric.toml", &["YAML", "dump custom"]);
}

#[test]
fn a_cloud_of_openfoam_has_its_fields_beside_it() {
    let folder = Folder::new();
    let write = |name: &str, list: &str| {
        let header = "/*--*- C++ -*--*/\nFoamFile\n{\n    format ascii;\n}\n// * * //\n\n";
        folder.write(&format!("cloud/{name}"), format!("{header}{list}\n\n// ** //\n"));
    };
    write("positions", "2\n(\n(0.003 0.003 0.003) 21\n(0.007 0.007 0.007) 42\n)");
    write("d", "2{0.001}");
    write("nParticle", "2(10 30)");
    write("U", "2((0 0 0.02) (0 0 0.01))");
    folder.write(
        "case.toml",
        water_case(
            [10; 3],
            "void_fraction.particles = 'cloud'\ndrag.model = 'ergun'\ntime.steps = 0",
        ),
    );
    assert_close(bed(&folder, "case.toml").1, 40.0 * sphere(1.0), 1e-5, "the parcels' volume");
    assert!(notes(&folder, "case.toml").contains("velocities up to 0.02 m/s"));
    write("positions", "1\n(\n(0.1 0.2 0.3 0.4) 21 5 1\n)");
    folder.refuses("check case.toml", &["barycentric", "foamToVTK"]);
}

#[test]
fn only_a_velocity_is_taken_for_one() {
    let folder = Folder::with_stored_files();
    assert!(!notes(&folder, "var.toml").contains("velocities"));
    for case in ["hyb.toml", "cgs.toml", "cgs.toml --set void_fraction.scale=0.01"] {
        assert!(notes(&folder, case).contains("velocities up to 0.001 m/s"), "{case}");
    }
}

#[test]
fn no_row_is_dropped_in_silence() {
    let folder = Folder::with_stored_files();
    let rows = "0.003,0.003,0.003,0.001\n0.007,0.007,0.007,0.001\n";
    folder.write("first_row.txt", format!("0.005;0.005;0.005;0.001\n{rows}"));
    assert!(warns(&folder.json("check first_row.toml"), "line 1, `0.005;"));
    folder.write("first_row.txt", format!("2\n{rows}"));
    assert!(!warns(&folder.json("check first_row.toml"), "line 1"));
    folder.write("empty_column.csv", "a,b,c,e,f,x,y,z,r\nno,no,no,no,no,0.005,0.005,0.005,0.001\n");
    assert_close(bed(&folder, "empty_column.toml").1, sphere(2.0), 1e-5, "under a header");
}

/// The centre of the solid along x, in mm, within the layers around z = 6 mm, which the other particle does not reach.
fn place_at(folder: &Folder, case: &str, time: f64) -> (Value, f64) {
    let summary = folder.run(&format!(
        "{case} --backend cpu --set time={{end={time}}} --set void_fraction.smoothing=0.003"
    ));
    let cells = folder.field("out", "void_fraction");
    let solid = cells[3 * 400..9 * 400]
        .iter()
        .enumerate()
        .map(|(cell, phi)| ((cell % 20) as f64 + 0.5, 1.0 - phi));
    let (moment, volume) =
        solid.fold((0.0, 0.0), |(moment, volume), (x, share)| (moment + x * share, volume + share));
    (summary, moment / volume)
}

#[test]
fn particles_move_as_their_file_says() {
    let folder = Folder::with_stored_files();
    // From 4 to 18 mm, and not by the shorter way through the face.
    assert_close(place_at(&folder, "xu.toml", 0.5).1, 11.0, 2e-3, "halfway");
    let flagged = folder
        .text("xu.dump")
        .replace("xu yu zu radius", "x y z radius ix")
        .replace("0.001\n", "0.001 0\n");
    folder.write(
        "xu.dump",
        flagged.replace("0.029 0.012 0.016 0.001 0", "0.009 0.012 0.016 0.001 1"),
    );
    assert_close(place_at(&folder, "xu.toml", 0.5).1, 11.0, 2e-3, "with image flags");
    // At 5 mm after 1 s, and at 5.1 mm after 1.1 s, though its steps are even.
    let (summary, place) = place_at(&folder, "time.toml", 1.1);
    assert_close(place, 5.1, 2e-3, "at its own time");
    assert!(warns(&summary, "frame 2 at 1.1 s"), "{summary}");
    let own = "time.toml --set void_fraction={particles=\"time.dump\",frame_interval=\"file\"}";
    assert_close(place_at(&folder, own, 1.1).1, 5.1, 2e-3, "without a timestep");
    assert_close(
        place_at(&folder, "proc.toml --set void_fraction.timestep=0.01", 0.5).1,
        4.5,
        2e-3,
        "in parts",
    );
}
