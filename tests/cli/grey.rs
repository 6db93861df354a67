//! Grey voxels in a scan.

use std::f64::consts::PI;

use crate::files::{npy, random};
use crate::permeability::{duct, measure};
use crate::support::{BACKENDS, Folder, assert_close, number, warns};

/// Of a stack of slits and grey slabs, in voxels: φν u″ − φ²ν u/K + φg = 0, with u and φu′ continuous.
fn beside_a_slab(slit: f64, slab: f64, porosity: f64, permeability: f64) -> f64 {
    let depth = (permeability / porosity).sqrt();
    let darcy = permeability / porosity;
    let damping = (0.5 * slab / depth).tanh();
    let at_face = darcy + 0.5 * slit * depth / (porosity * damping);
    let in_slab = porosity * (darcy * slab + 2.0 * (at_face - darcy) * depth * damping);
    (at_face * slit + slit.powi(3) / 12.0 + in_slab) / (slit + slab)
}

/// The same for a tube in a grey block of this cross-section.
fn around_a_tube(radius: f64, section: f64, porosity: f64, permeability: f64) -> f64 {
    let depth = (permeability / porosity).sqrt();
    // K₁/K₀ of radius/depth, to first order.
    let curvature = 1.0 + 0.5 * depth / radius;
    let excess = 0.5 * radius * depth / (porosity * curvature);
    let area = PI * radius * radius;
    let in_tube = area * (permeability / porosity + excess + radius * radius / 8.0);
    let in_block =
        permeability * (section - area) + porosity * excess * 2.0 * PI * radius * depth * curvature;
    (in_tube + in_block) / section
}

#[test]
fn a_grey_slab_beside_a_slit_has_its_exact_flow() {
    let folder = Folder::new();
    let image = || npy([4, 40, 1], |_, y, _| if y < 20 { 0.0 } else { 2.0 });
    for (porosity, permeability) in
        [(1.0, 1.0), (0.5, 1.0), (0.4, 0.1), (0.3, 1e-2), (0.1, 1e-3), (0.3, 1e-4)]
    {
        let grey = format!("--grey 2={porosity},{permeability} --boundary periodic --axis all");
        let found = measure(&folder, image(), &grey);
        let exact = beside_a_slab(20.0, 20.0, porosity, permeability);
        println!("{grey}: {:+.2}%", 100.0 * (number(&found, "permeability/x") / exact - 1.0));
        assert_close(number(&found, "permeability/x"), exact, 0.02, &grey);
        assert_close(number(&found, "porosity"), 0.5 + 0.5 * porosity, 1e-12, "the porosity");
        if permeability < 0.1 {
            assert_close(
                number(&found, "permeability/y"),
                2.0 * permeability,
                2e-3,
                "across the layers",
            );
        }
    }
    let [cpu, gpu] = BACKENDS.map(|backend| {
        let grey = format!("--grey 1.5..2=0.3,0.01 --boundary symmetric --backend {backend}");
        number(&measure(&folder, image(), &grey), "permeability/x")
    });
    assert_close(gpu, cpu, 1e-6, "on the GPU");
}

#[test]
fn so_has_each_of_several_slits_of_their_own_widths() {
    let folder = Folder::new();
    for widths in [[2, 2], [4, 4], [3, 9], [7, 32], [7, 40]] {
        let [first, second] = widths;
        // A pore of over 32 cells gets the slip of an infinitely wide one.
        let tolerance = if second <= 32 { 3e-4 } else { 5e-3 };
        let is_open = |z: usize| z < first || (first + 12..first + 12 + second).contains(&z);
        let image = || npy([3, 3, first + second + 24], |_, _, z| 2.0 * f64::from(!is_open(z)));
        for (porosity, permeability) in [(0.45, 3e-3), (0.2, 2e-3), (0.1, 1e-4)] {
            let grey = format!("--grey 2={porosity},{permeability} --boundary periodic --axis x");
            let flow_rate = |width: usize| {
                beside_a_slab(width as f64, 12.0, porosity, permeability) * (width + 12) as f64
            };
            assert_close(
                number(&measure(&folder, image(), &grey), "permeability/x"),
                (flow_rate(first) + flow_rate(second)) / (first + second + 24) as f64,
                tolerance,
                &format!("{grey} beside {widths:?}"),
            );
        }
    }
}

#[test]
fn grey_faces_across_the_cells_lose_a_few_percent() {
    let folder = Folder::new();
    let turned = || npy([40, 40, 3], |x, y, _| 2.0 * f64::from((x + y) % 40 >= 20));
    let in_tube = |x: usize, y: usize| (x as f64 - 19.5).hypot(y as f64 - 19.5) < 10.0;
    let tube = || npy([40, 40, 3], |x, y, _| 2.0 * f64::from(!in_tube(x, y)));
    let radius = ((0..1600).filter(|at| in_tube(at % 40, at / 40)).count() as f64 / PI).sqrt();
    let slit = |width: usize| npy([3, width + 16, 3], |_, y, _| 2.0 * f64::from(y >= width));
    for (porosity, permeability) in
        [(0.25, 5e-5), (0.3, 1e-3), (0.3, 0.01), (0.45, 0.03), (0.8, 0.3)]
    {
        let slits = |slit: f64, slab: f64| beside_a_slab(slit, slab, porosity, permeability);
        let grey = format!("--grey 2={porosity},{permeability} --boundary periodic");
        for (name, image, axis, exact, bound) in [
            ("a slit of 2", slit(2), "z", slits(2.0, 16.0), 0.02),
            ("a slit of 16", slit(16), "z", slits(16.0, 16.0), 0.02),
            ("across it", slit(16), "y", 2.0 * permeability, 0.02),
            ("a slit at 45°", turned(), "z", slits(200f64.sqrt(), 200f64.sqrt()), 0.06),
            ("a tube", tube(), "z", around_a_tube(radius, 1600.0, porosity, permeability), 0.06),
        ] {
            let found = measure(&folder, image, &format!("{grey} --axis {axis}"));
            let found = number(&found, &format!("permeability/{axis}"));
            println!("{grey}, {name}: {:+.2}%", 100.0 * (found / exact - 1.0));
            assert_close(found, exact, bound, &format!("{grey}, {name}"));
        }
    }
}

#[test]
fn single_grey_voxels_upset_neither_the_scheme_nor_the_correction() {
    let folder = Folder::new();
    let mut next = random(11);
    let labels: Vec<_> =
        (0..8000).map(|_| [0.0, 0.0, 1.0, 2.0, 2.0][(5.0 * next()) as usize]).collect();
    let image = || npy([20; 3], |x, y, z| labels[x + 20 * (y + 20 * z)]);
    let flux = "superficial_velocity/2";
    for grey in ["0.3,1e-4", "1,1e-2", "0.1,1e-3", "0.05,0.1"] {
        let found = measure(&folder, image(), &format!("--grey 2={grey} --boundary periodic"));
        let plain = folder.json(
            "run out/z/case.toml --set numerics.wall_resistance=false --set numerics.tau=0.6 \
             --set numerics.pressure_correction=false --set numerics.storage=dense --overwrite",
        );
        assert_close(number(&found["runs"]["z"], flux), number(&plain, flux), 1e-3, grey);
    }
    let [cpu, gpu] = BACKENDS.map(|backend| {
        let arguments = format!("--grey 2=0.3,1e-3 --boundary periodic --backend {backend}");
        number(&measure(&folder, image(), &arguments), "permeability/z")
    });
    assert_close(gpu, cpu, 1e-4, "on the GPU");
}

#[test]
fn a_run_chooses_for_grey_voxels_what_the_permeability_does() {
    let folder = Folder::with_case(
        r#"
        domain = { size = [3e-5, 3e-5, 2e-4], cells = [3, 3, 20] }
        fluid = { density = 1000, kinematic_viscosity = 1e-6 }
        solid = { file = "slit.npy", pore = 0, grey = [{ value = 2, porosity = 0.3, permeability = 1e-13 }] }
        force.acceleration = [1, 0, 0]
        time.steady = 1e-4
        "#,
    );
    folder.write("slit.npy", npy([3, 3, 20], |_, _, z| 2.0 * f64::from(z >= 10)));
    let exact = 1e-4 * beside_a_slab(10.0, 10.0, 0.3, 1e-3);
    assert_close(number(&folder.run("case.toml"), "superficial_velocity/0"), exact, 0.01, "U");
}

#[test]
fn grey_walls_that_leak_at_their_edges_are_warned_of() {
    let folder = Folder::new();
    for thickness in [1, 4] {
        let is_wall =
            |x: usize, y: usize| (x + y) % 32 < thickness || (32 + x - y) % 32 < thickness;
        let walls = npy([32, 32, 1], |x, y, _| 2.0 * f64::from(is_wall(x, y)));
        let found = measure(&folder, walls, "--grey 2=0.3,1e-3 --boundary periodic");
        assert_eq!(warns(&found, "throats"), thickness == 1);
    }
}

#[test]
fn bad_grey_voxels_are_refused_and_missing_ones_are_warned_of() {
    let folder = Folder::new();
    let found = measure(&folder, duct().0, "--grey 7=0.3,1");
    assert!(warns(&found, "no voxel has the value 7"));
    let layers = npy([6; 3], |_, _, z| 2.0 * f64::from(z >= 3));
    assert!(warns(&measure(&folder, layers, "--grey 2=0.3,1"), "resist the flow too much"));
    for (grey, phrase) in [
        ("2=30,1e-15", "as a fraction"),
        ("2=0.3,0", "above 0"),
        ("2=0.3", "2=0.3,1e-15"),
        ("5..2=0.3,1", "lower end first"),
        ("1..3=0.3,1 --grey 3=0.2,1", "overlap"),
    ] {
        folder.refuses(
            &format!("permeability scan.npy --voxel-size 1 --pore 0 --grey {grey}"),
            &[phrase],
        );
    }
    folder.refuses("check out/z/case.toml --set drag.model=ergun", &["Remove [drag], or `grey`"]);
    folder.refuses("check out/z/case.toml --cells 7", &["grey voxels cannot be averaged"]);
}
