//! Beds from particles, fixed and moving.

use std::f64::consts::FRAC_PI_6;
use std::io::Write;

use crate::files::{self, dump_frame, npy, water_case};
use crate::support::{BACKENDS, Folder, assert_close, number, warns};

fn scattered(count: usize, size: [f64; 3], diameters: [f64; 2]) -> Vec<[f64; 4]> {
    let mut next = files::random(9);
    (0..count)
        .map(|_| {
            [
                size[0] * next(),
                size[1] * next(),
                size[2] * next(),
                diameters[0] + (diameters[1] - diameters[0]) * next(),
            ]
        })
        .collect()
}

fn volume(spheres: &[[f64; 4]]) -> f64 {
    spheres.iter().map(|sphere| FRAC_PI_6 * sphere[3].powi(3)).sum()
}

/// The solid fraction in each cell at the start, and zero in solid cells.
fn solid_fraction(folder: &Folder, arguments: &str) -> Vec<f64> {
    folder.run(&format!("case.toml --precision f64 --set time.steps=0 {arguments}"));
    folder
        .field("out", "void_fraction")
        .iter()
        .map(|&phi| if phi == 0.0 { 0.0 } else { 1.0 - phi })
        .collect()
}

#[test]
fn volume_is_conserved_at_walls_beside_solids_and_across_periodic_faces() {
    let tables = "time.end = 1\nvoid_fraction.particles = 'bed.dump'\nsolid.where = '(x - 0.006)^2 + (z - 0.004)^2 < 0.002^2'\n\
        boundary = { z_min = { type = 'wall' }, z_max = { type = 'wall' } }";
    let folder = Folder::with_case(&water_case([12, 10, 8], tables));
    let mut spheres = scattered(700, [0.0125, 0.01, 0.008], [5e-4, 1e-3]);
    spheres.retain(|&[x, _, z, _]| (x - 0.006).hypot(z - 0.004) > 0.002);
    for spheres in [&spheres[..], &spheres[..1]] {
        folder.write("bed.dump", dump_frame(0, spheres));
        assert_close(
            solid_fraction(&folder, "").iter().sum::<f64>() * 1e-9,
            volume(spheres),
            1e-6,
            "the solids",
        );
    }
}

#[test]
fn the_kernel_has_its_width_on_any_grid() {
    let folder = Folder::with_case(&water_case(
        [16; 3],
        "time.end = 1\nvoid_fraction = { particles = 'one.csv', diameter = 1e-3 }",
    ));
    folder.write("one.csv", "0.008,0.008,0.008\n");
    let sigma = 3e-3 / (8.0 * 2f64.ln()).sqrt();
    let [coarse, fine] = [16, 48].map(|cells| {
        let gaussian = |cell: usize| {
            let squares = [cell % cells, cell / cells % cells, cell / cells / cells]
                .map(|at| ((at as f64 + 0.5) * 0.016 / cells as f64 - 0.008).powi(2));
            FRAC_PI_6 * 1e-9 * (-squares.iter().sum::<f64>() / (2.0 * sigma * sigma)).exp()
                / (std::f64::consts::TAU.sqrt() * sigma).powi(3)
        };
        let errors = solid_fraction(&folder, &format!("--cells {cells}"))
            .into_iter()
            .enumerate()
            .map(|(cell, found)| (found - gaussian(cell)).abs());
        errors.fold(0.0, f64::max) / gaussian((cells + 1) * cells * cells / 2 + cells / 2)
    });
    assert!(fine < 0.02 && fine < coarse / 3.0, "{coarse} {fine}");
}

#[test]
fn a_random_packing_gives_the_pressure_drop_of_its_closure() {
    let tables = "time = { steps = 20000, steady = 1e-4 }\nvoid_fraction = { particles = 'bed.dump.gz', smoothing = 0.004 }\ndrag.model = 'ergun'\n\
        boundary.z_min = { type = 'inlet', superficial_velocity = [0, 0, 0.01] }\nboundary.z_max = { type = 'pressure', pressure = 0 }";
    let folder = Folder::with_case(&water_case([12, 12, 24], tables));
    let spheres = scattered(20_000, [0.012, 0.012, 0.024], [3e-4, 7e-4]);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all((dump_frame(0, &[]) + &dump_frame(100, &spheres)).as_bytes()).unwrap();
    folder.write("bed.dump.gz", packed.finish().unwrap());
    let solid = volume(&spheres) / (0.012 * 0.012 * 0.024);
    let sauter =
        volume(&spheres) / FRAC_PI_6 / spheres.iter().map(|sphere| sphere[3].powi(2)).sum::<f64>();
    let ergun = 0.024 * solid / (1.0 - solid).powi(3)
        * (150.0 * 1e-3 * solid / sauter + 1.75 * 1000.0 * 0.01)
        * 0.01
        / sauter;
    let drop = number(&folder.run("case.toml"), "pressure_drop");
    println!("random packing: {drop:.2} Pa, Ergun {ergun:.2} Pa");
    assert_close(drop, ergun, 0.05, "the pressure drop");
    folder.json("compare case.toml");
}

/// The fluid's volume flux through the plane at z = 32 mm, summed over the field files, per unit of
/// area and in mm.
fn pushed_back(folder: &Folder, arguments: &str) -> f64 {
    folder.run(&format!("case.toml --set output.every=0.02 {arguments}"));
    let flux = |file: &String| {
        let [velocity, phi] = ["velocity", "void_fraction"]
            .map(|name| crate::support::array(&folder.read(file), name));
        (31 * 4..33 * 4).map(|cell| phi[cell] * velocity[3 * cell + 2]).sum::<f64>() / 8.0
    };
    -1e3 * 0.02 * folder.field_files("out").iter().map(flux).sum::<f64>()
}

const CLOSED_COLUMN: &str =
    "time.end = 4\nboundary = { z_min = { type = 'wall' }, z_max = { type = 'wall' } }\n";

#[test]
fn a_block_of_particles_pushes_back_its_volume_also_a_cell_per_frame() {
    let tables = format!(
        "{CLOSED_COLUMN}void_fraction = {{ particles = 'frame*.dump', timestep = 0.1 }}\ndrag.model = 'ergun'"
    );
    let folder = Folder::with_case(&water_case([2, 2, 64], &tables));
    let block = |frame: usize| {
        let place = |k: usize| {
            [
                (k % 2) as f64 + 0.5,
                (k / 2 % 2) as f64 + 0.5,
                (k / 4 + 10 + frame) as f64 + 0.3,
                0.95,
            ]
            .map(|mm| 1e-3 * mm)
        };
        (0..4 * 12).map(place).collect::<Vec<_>>()
    };
    (0..=32).for_each(|frame| {
        folder.write(&format!("frame{frame}.dump"), dump_frame(frame, &block(frame)))
    });
    for backend in BACKENDS {
        let found = pushed_back(&folder, &format!("--backend {backend}"));
        let displaced = volume(&block(0)) / 4e-9;
        println!("moving block, {backend}: {found:.4} mm pushed back, {displaced:.4} displaced");
        assert_close(found, displaced, 0.02, backend);
    }
    folder.json("compare case.toml --steps 1000");
}

#[test]
fn frames_of_a_field_are_interpolated_in_time() {
    let tables = format!(
        "{CLOSED_COLUMN}void_fraction = {{ file = 'phi_*.npy', frame_interval = 0.1 }}\ndrag = {{ model = 'ergun', particle_diameter = 1e-3 }}"
    );
    let folder = Folder::with_case(&water_case([2, 2, 64], &tables));
    let solid =
        |frame: usize, z: usize| 0.4 * (-((z as f64 - 16.0 - frame as f64) / 5.0).powi(2)).exp();
    (0..=32).for_each(|frame| {
        folder.write(&format!("phi_{frame}.npy"), npy([2, 2, 64], |_, _, z| 1.0 - solid(frame, z)))
    });
    assert_close(
        pushed_back(&folder, ""),
        0.4 * 5.0 * std::f64::consts::PI.sqrt(),
        0.02,
        "the displaced volume",
    );
    let time = number(&folder.run("case.toml --set time.end=0.25"), "time");
    assert!(
        (1.0 - folder.field("out", "void_fraction")[4 * 20] - 0.5 * (solid(2, 20) + solid(3, 20)))
            .abs()
            < 1e-3
            && time == 0.25
    );
    folder.json("compare case.toml");
}

#[test]
fn particles_may_be_resolved_as_solids() {
    let folder = Folder::with_case(&water_case(
        [20; 3],
        "time.steps = 0\nsolid = { particles = 'bed.xyzd', scale = 1e-3 }",
    ));
    folder.write("bed.xyzd", [0.0f64, 10.0, 10.0, 15.0].map(f64::to_le_bytes).concat());
    let from_file = folder.run("case.toml")["fluid_cells"].clone();
    let formula = "--set solid={where=\"min(x,0.02-x)^2+(y-0.01)^2+(z-0.01)^2<0.0075^2\"}";
    assert_eq!(from_file, folder.run(&format!("case.toml {formula}"))["fluid_cells"]);
}

#[test]
fn what_is_lost_or_missing_is_said() {
    let folder = Folder::with_case(&water_case(
        [8; 3],
        "time.end = 1\nvoid_fraction.particles = 'bed.csv'\ndrag.model = 'ergun'",
    ));
    folder.write("bed.csv", "x,y,z,d\n0.004,0.004,0.004,0.003\n0.1,0.004,0.004,0.003\n");
    assert!(warns(
        &folder.json("check case.toml"),
        "1 of the 2 particles in bed.csv, 50% of their volume"
    ));
    assert!(warns(
        &folder.json("check case.toml --set void_fraction.smoothing=1e-3"),
        "clipped to its minimum of 0.02 in 8 cells"
    ));
    folder.refuses(
        "check case.toml --set void_fraction.scale=1000 --set void_fraction.diameter=1e-3",
        &["outside the box", "`scale`"],
    );
    folder.refuses("check case.toml --set void_fraction.frame=3", &["no frame 3"]);
    folder.write("bed.csv", "x [mm],y [mm],z [mm]\n4,4,4\n");
    folder.refuses("check case.toml", &["no radius or diameter"]);
    folder.refuses("check case.toml --set void_fraction.scale=1e-3", &["no radius or diameter"]);
}

#[test]
fn files_as_windows_saves_them_give_the_same_result() {
    let case = water_case([8; 3], "time.end = 1 # über\nvoid_fraction.particles = 'bed.csv'\n");
    let folder = Folder::with_case(&case);
    let table = "x,y,z,d\n0.004,0.003,0.002,0.001\n";
    folder.write("bed.csv", table);
    let clean = solid_fraction(&folder, "");
    let utf16 = |text: &str| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    let latin =
        |text: &str| text.replace('\n', "\r\n").chars().map(|c| c as u8).collect::<Vec<_>>();
    for encode in [&utf16 as &dyn Fn(&str) -> Vec<u8>, &latin] {
        folder.write("case.toml", encode(&case));
        folder.write(
            "bed.csv",
            encode(&format!("Schüttung\n\n{}", table.replace(',', ";").replace('.', ","))),
        );
        assert_eq!(solid_fraction(&folder, ""), clean);
    }
}
