//! Small input files, written the way other programs write them.

use std::fmt::Write;

/// Seeded numbers between 0 and 1.
pub fn random(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// An array of doubles indexed [x, y, z], in C order.
pub fn npy([nx, ny, nz]: [usize; 3], value: impl Fn(usize, usize, usize) -> f64) -> Vec<u8> {
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({nx}, {ny}, {nz}), }}")
    );
    let values = (0..nx * ny * nz)
        .flat_map(|index| value(index / (ny * nz), index / nz % ny, index % nz).to_le_bytes());
    b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(header.bytes()).chain(values).collect()
}

/// One frame of a LAMMPS dump, from each sphere's x, y, z and diameter. Odd frames list them backwards.
pub fn dump_frame(timestep: usize, spheres: &[[f64; 4]]) -> String {
    let mut text = format!(
        "ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS ff ff ff\n0 1\n0 1\n0 1\nITEM: ATOMS id type x y z radius\n",
        spheres.len()
    );
    for place in 0..spheres.len() {
        let id = if timestep % 2 == 1 { spheres.len() - 1 - place } else { place };
        let [x, y, z, diameter] = spheres[id];
        writeln!(text, "{} 1 {x} {y} {z} {}", id + 1, diameter / 2.0).unwrap();
    }
    text
}

pub type Triangle = [[f64; 3]; 3];

/// The side of a cylinder along z, facing outwards, and its caps if it is closed.
pub fn cylinder(
    [x, y]: [f64; 2],
    radius: f64,
    [bottom, top]: [f64; 2],
    is_closed: bool,
) -> Vec<Triangle> {
    let rim = |k: usize, z: f64| {
        let (sine, cosine) = (std::f64::consts::TAU * (k % 400) as f64 / 400.0).sin_cos();
        [x + radius * cosine, y + radius * sine, z]
    };
    let side = |k: usize| {
        [
            [rim(k, bottom), rim(k + 1, bottom), rim(k + 1, top)],
            [rim(k, bottom), rim(k + 1, top), rim(k, top)],
        ]
    };
    let caps = |k: usize| {
        [
            [[x, y, top], rim(k, top), rim(k + 1, top)],
            [[x, y, bottom], rim(k + 1, bottom), rim(k, bottom)],
        ]
    };
    (0..400).flat_map(side).chain((0..if is_closed { 400 } else { 0 }).flat_map(caps)).collect()
}

/// Its header starts as an ASCII file does, as many exporters' do.
pub fn binary_stl(triangles: &[Triangle]) -> Vec<u8> {
    let facet = |triangle: &Triangle| {
        [0.0; 3]
            .iter()
            .chain(triangle.as_flattened())
            .flat_map(|&value| (value as f32).to_le_bytes())
            .chain([0; 2])
            .collect::<Vec<_>>()
    };
    [
        format!("{:80}", "solid part").into_bytes(),
        (triangles.len() as u32).to_le_bytes().into(),
        triangles.iter().flat_map(facet).collect(),
    ]
    .concat()
}

pub fn ascii_stl(triangles: &[Triangle]) -> String {
    let facet = |triangle: &Triangle| {
        let corners: String =
            triangle.iter().map(|[x, y, z]| format!("  vertex {x:e} {y:e} {z:e}\r\n")).collect();
        format!("facet normal 0 0 0\r\n outer loop\r\n{corners} endloop\r\nendfacet\r\n")
    };
    format!("solid part\r\n{}endsolid part\r\n", triangles.iter().map(facet).collect::<String>())
}

/// A box of cells of 1 mm with water in it, and more tables after it.
pub fn water_case(cells: [usize; 3], more: &str) -> String {
    let size = cells.map(|count| count as f64 * 1e-3);
    format!(
        "domain = {{ size = {size:?}, cells = {cells:?} }}\nfluid = {{ density = 1000, dynamic_viscosity = 1e-3 }}\n{more}"
    )
}

/// A case with an inlet, walls, a solid, and a bed that moves through 5 frames of `bed.dump`.
pub fn moving_bed(steps: usize) -> (String, String) {
    let mut next = random(5);
    let spheres: Vec<_> = (0..300)
        .map(|_| [0.012 * next(), 0.006 * next(), 0.004 + 0.008 * next(), 6e-4 + 4e-4 * next()])
        .collect();
    let frame = |frame: usize| {
        dump_frame(
            frame,
            &spheres
                .iter()
                .map(|&[x, y, z, d]| [x, y, z + 1e-3 * frame as f64, d])
                .collect::<Vec<_>>(),
        )
    };
    let more = format!(
        r#"void_fraction = {{ particles = "bed.dump", frame_interval = {} }}
        solid.where = "x < 0.003 && y < 0.002 && abs(z - 0.015) < 0.006"
        drag.model = "ergun"
        probes.middle = [0.006, 0.003, 0.0155]
        numerics.dt = 1e-3
        time.steps = {steps}
        [boundary]
        y_min = {{ type = "wall" }}
        y_max = {{ type = "slip" }}
        z_min = {{ type = "inlet", superficial_velocity = [0, 0, "0.005*(1 + 0.2*sin(500*x))"] }}
        z_max = {{ type = "pressure", pressure = 0 }}
        "#,
        steps as f64 * 2.5e-4
    );
    (water_case([12, 6, 31], &more), (0..5).map(frame).collect())
}

/// A periodic image with winding pores of 0, some six voxels wide, that take a share of it.
pub fn rock(shape: [usize; 3], seed: u64, porosity: f64) -> Vec<u8> {
    let mut next = random(seed);
    let mut wave = |_| {
        let numbers =
            shape.map(|count| ((2.0 * next() - 1.0) * count as f64 / 9.0).round() / count as f64);
        (numbers, next())
    };
    let waves: Vec<_> = (0..40).map(&mut wave).collect();
    let height = |at: [usize; 3]| -> f64 {
        let turns =
            |numbers: [f64; 3]| (0..3).map(|axis| numbers[axis] * at[axis] as f64).sum::<f64>();
        waves
            .iter()
            .map(|&(numbers, phase)| (std::f64::consts::TAU * (turns(numbers) + phase)).cos())
            .sum()
    };
    let [nx, ny, nz] = shape;
    let heights: Vec<_> = (0..nx * ny * nz)
        .map(|cell| height([cell % nx, cell / nx % ny, cell / (nx * ny)]))
        .collect();
    let mut sorted = heights.clone();
    sorted.sort_by(f64::total_cmp);
    let level = sorted[(porosity * sorted.len() as f64) as usize];
    npy(shape, |x, y, z| f64::from(heights[x + nx * (y + ny * z)] >= level))
}
