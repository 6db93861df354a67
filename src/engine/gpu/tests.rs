//! What is particular to the GPU. Without an adapter these tests fail; they are never skipped.

use std::path::Path;
use std::sync::LazyLock;

use naga::back::{hlsl, msl, spv};
use naga::valid::{ValidationFlags, Validator};
use proptest::prelude::*;

use super::particle_shaders::{compose_grains, compose_spreading};
use super::*;
use crate::case::{Source, builtin};
use crate::engine::scene::Scene;
use crate::engine::{Coefficient, Processor};
use crate::formula::tests::{GRID, formula, seeded, smooth_formulas};
use crate::model::{Backend, Collision, DragModel, FaceKind, Lattice, Named};
use crate::physics::Vector;
use crate::physics::porosity_gradient::porosity_gradient;
use crate::physics::quadrature::quadrature;
use crate::simulation::{Options, Plan};

fn adapter() -> Adapter {
    static BEST: LazyLock<Adapter> = LazyLock::new(|| Adapter::best(None).unwrap().swap_remove(0));
    BEST.clone()
}

/// A device of its own, so that tests do not wait for each other's submits.
pub fn gpu() -> Gpu {
    adapter().open().unwrap()
}

/// Evaluates formulas on the device at points (x, y, z, t). The result is by point, then by formula.
fn evaluate(gpu: &Gpu, precision: Precision, texts: &[&str], points: &[[f64; 4]]) -> Vec<f64> {
    let formulas: Vec<_> = texts.iter().map(|text| formula(text)).collect();
    let (statements, results) = Program::new(&GRID, &formulas).wgsl(|_| unreachable!());
    let stores: String = (0..)
        .zip(results)
        .map(|(k, name)| format!("values[{}u * id.x + {k}u] = {name};\n", texts.len()))
        .collect();
    let wgsl = shader::Wgsl::new(precision).text
        + "@group(0) @binding(0) var<storage, read> points: array<vec4<Real>>;\n\
           @group(0) @binding(1) var<storage, read_write> values: array<Real>;\n\
           @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3<u32>) {\n\
           let at = points[id.x];\n"
        + &statements
        + &stores
        + "}";
    let module = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(wgsl.into()),
    });
    let description = wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    };
    let pipeline = gpu.device.create_compute_pipeline(&description);
    let [input, output] = [4, texts.len()]
        .map(|values| gpu.storage("test", (values * points.len() * precision.bytes()) as u64));
    gpu.queue.write_buffer(&input, 0, &precision.encode(points.iter().flatten().copied()));
    let entries = [(0, &input), (1, &output)].map(|(binding, buffer)| wgpu::BindGroupEntry {
        binding,
        resource: buffer.as_entire_binding(),
    });
    let bindings = gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &entries,
    });
    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    let mut pass = encoder.begin_compute_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &bindings, &[]);
    pass.dispatch_workgroups(points.len() as u32, 1, 1);
    drop(pass);
    let mut downloads = staging::Downloads::new(gpu, 0);
    downloads.record(&mut encoder, &[(&output, 0..output.size())]);
    gpu.wait(gpu.queue.submit([encoder.finish()])).unwrap();
    precision.decode(&downloads.take().unwrap()[0])
}

#[test]
fn elementary_functions_are_accurate_far_from_zero() {
    for (precision, tolerance, decades) in
        [(Precision::F32, 1e-6, 36.0), (Precision::F64, 1e-13, 300.0)]
    {
        let point = |k: i32| {
            let [a, b] = [0.618_033_988_749_895, 0.414_213_562_373_095]
                .map(|step| 2.0 * (f64::from(k) * step).fract() - 1.0);
            let point =
                [1e4 * a.powi(5), 2.3 * decades * a * b, 10f64.powf(decades * b.powi(3)), 4.0 * a];
            point.map(|value| precision.decode(&precision.encode([value].into_iter()))[0])
        };
        let points: Vec<_> = (1..4000).map(point).collect();
        let texts = [
            "sin(x)",
            "cos(x)",
            "tanh(x)",
            "exp(y)",
            "log(z)",
            "z^(t/4)",
            "abs(x)^t",
            "(-1 - abs(t))^floor(2*t)",
        ];
        for (&[x, y, z, t], found) in
            points.iter().zip(evaluate(&gpu(), precision, &texts, &points).chunks(texts.len()))
        {
            let base = precision.decode(&precision.encode([-1.0 - t.abs()].into_iter()))[0];
            let expected = [
                x.sin(),
                x.cos(),
                x.tanh(),
                y.exp(),
                z.ln(),
                z.powf(t / 4.0),
                x.abs().powf(t),
                base.powf((2.0 * t).floor()),
            ];
            for (k, (found, expected)) in found
                .iter()
                .zip(expected)
                .enumerate()
                .filter(|(_, (_, value))| value.abs().log10().abs() < decades)
            {
                let scale = if k < 3 { 1.0 } else { expected.abs() };
                assert!(
                    (found - expected).abs() <= tolerance * scale,
                    "{precision} {} at {x} {y} {z} {t}: {found}, not {expected}",
                    texts[k]
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(10) })]

    #[test]
    fn formulas_give_the_same_values_as_on_the_host(mut texts in prop::collection::vec(smooth_formulas(), 8)) {
        texts.extend(["(x - 3)^5 + (y - 2)^-3 + (z - 2)^65/1e20", "if(x < y && !(z > 0) || x == 7, min(x, t), max(abs(y), floor(z)))"].map(String::from));
        let formulas: Vec<_> = texts.iter().map(|text| formula(text)).collect();
        let program = Program::new(&GRID, &formulas);
        let cells = 0..GRID.count();
        let points: Vec<_> = cells.clone().map(|cell| GRID.centre(cell).to_array()).map(|[x, y, z]| [x, y, z, 0.4]).collect();
        let found = evaluate(&gpu(), Precision::F64, &texts.iter().map(String::as_str).collect::<Vec<_>>(), &points);
        for (found, expected) in found.iter().zip(cells.flat_map(|cell| program.at_cell(cell, 0.4))) {
            prop_assert!((found - expected).abs() <= 1e-12 * (1.0 + expected.abs()), "{found}, not {expected}");
        }
    }
}

#[test]
fn gradient_and_quadrature_match_their_twins() {
    let mut problem =
        Scene::still(Lattice::D3Q27, Collision::Bgk, [7, 5, 6]).in_the_paper().problem;
    problem.coefficients[Coefficient::VOID_FRACTION] = formula("0.5 + 0.4*sin(x*y + z - t)");
    let gpu = gpu();
    let grid = problem.grid;
    let stored = problem.stored_coefficients();
    let mut engine = GpuEngine::new(&gpu, &problem, Precision::F64, &Ranks::SOLO).unwrap();
    engine.step = 3;
    engine.prepare().unwrap();

    let read = |coefficient: Coefficient| {
        let slab = &engine.slabs[0];
        let plane = stored.iter().position(|&other| other == coefficient).unwrap();
        let part = (&slab.coefficients, slab.bytes(plane, &(0..grid.count())));
        Precision::F64.decode(&engine.recorder.download(&[part]).unwrap()[0])
    };
    let found = [0, 1, 2]
        .map(|axis| Coefficient::GRADIENT.axis(axis))
        .into_iter()
        .chain([Coefficient::QUADRATURE, Coefficient::QUADRATURE_DROP]);
    let found: Vec<_> = found.map(read).collect();
    let program = Program::new(&grid, [&problem.coefficients[Coefficient::VOID_FRACTION]]);
    for cell in 0..grid.count() {
        let twins = |time: f64| {
            let phi = |c: [i32; 3]| {
                program.at_cell(
                    grid.index(problem.faces.source(&grid, grid.position(cell), c).unwrap().0),
                    time,
                )[0]
            };
            let along = |sign: i32| Vector([[sign, 0, 0], [0, sign, 0], [0, 0, sign]].map(phi));
            (
                porosity_gradient(along(1), along(-1)).0,
                quadrature(0.15, phi([0; 3]), along(1), along(-1)),
            )
        };
        let ([x, y, z], smoothed) = twins(3.0);
        for (found, expected) in found.iter().zip([x, y, z, smoothed, twins(2.0).1 - smoothed]) {
            assert!((found[cell] - expected).abs() < 1e-13);
        }
    }
}

/// Translates for Vulkan, Metal and DX12, and counts the entry points.
pub fn translate(wgsl: &str, name: &str) -> usize {
    let module = naga::front::wgsl::parse_str(wgsl).unwrap();
    let validate = |capabilities| {
        Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap()
    };
    let words = spv::write_vec(
        &module,
        &validate(spv::supported_capabilities()),
        &spv::Options::default(),
        None,
    )
    .unwrap();
    assert_eq!(words[0], 0x0723_0203, "SPIR-V's magic number");
    let for_metal = msl::Options { lang_version: (2, 1), ..msl::Options::default() };
    let (_, metal) = msl::write_string(
        &module,
        &validate(msl::supported_capabilities()),
        &for_metal,
        &Default::default(),
    )
    .unwrap();
    let mut text = String::new();
    let for_dx12 = hlsl::Options::default();
    let dx12 = hlsl::Writer::new(&mut text, &for_dx12, &Default::default())
        .write(&module, &validate(hlsl::supported_capabilities()), None)
        .unwrap();
    assert!(
        metal.entry_point_names.iter().all(|entry| entry.is_ok()),
        "{name}: {:?}",
        metal.entry_point_names
    );
    assert!(
        dx12.entry_point_names.iter().all(|entry| entry.is_ok()),
        "{name}: {:?}",
        dx12.entry_point_names
    );
    dx12.entry_point_names.len()
}

#[test]
fn the_shaders_of_every_built_in_case_translate_to_every_backend() {
    assert_eq!(translate(shader::TALLY, "tally"), 1);
    let options = Options { backend: Some(Backend::Cpu), ..Options::default() };
    for name in builtin::names() {
        let source = Source::open(Path::new(name)).unwrap();
        let problem = Plan::new(&source, &options, Ranks::SOLO).unwrap().setup.problem.clone();
        let wgsl = shader::compose(&problem, Precision::F32).unwrap();
        let published = if problem.scheme == Scheme::Balanced { 0 } else { 2 };
        let of_particles = if problem.suspension.is_some() { 3 } else { 0 };
        assert_eq!(translate(&wgsl, name), Kernel::ALL.len() - 5 + published + of_particles);
        if let Some(suspension) = &problem.suspension {
            assert!(translate(&compose_spreading(suspension), name) > 0);
            assert!(translate(&compose_grains(suspension.own.as_ref().unwrap()), name) > 0);
        }
        assert!(translate(&shader::compose_grids(&problem, Precision::F32), name) > 0);
    }
}

#[test]
fn the_shaders_of_sparse_storage_translate_to_every_backend() {
    use FaceKind::{Inlet, Mirror, Slip, Wall};
    let scene = Scene::still(Lattice::D3Q19, Collision::Trt, [5, 4, 3]).in_a_bed(1, 0.3);
    let scene = scene.furnished(1, [Inlet, Mirror, Wall, Slip, Slip, Slip], DragModel::Ergun);
    let problem = scene.in_pores().corrected_in_pores(true).problem;
    assert!(translate(&shader::compose(&problem, Precision::F32).unwrap(), "pores") > 0);
    assert!(translate(&shader::compose_graphs(3, 1.0, Precision::F32), "graphs") > 0);
}

#[test]
fn the_multigrid_finds_known_solutions_on_the_device() {
    use crate::multigrid::{Array, Multigrid};
    for known in crate::multigrid::tests::Known::examples() {
        let gpu = gpu();
        let cells = 0..known.grid.count();
        let mut problem = Scene::still(Lattice::D3Q19, Collision::Bgk, known.grid.cells).problem;
        problem.grid = known.grid;
        problem.faces = known.faces;
        problem.is_corrected = true;
        problem.lattice = [Lattice::D1Q3, Lattice::D2Q9, Lattice::D3Q19][known.grid.dimension - 1];
        let GpuEngine { corrector, mut recorder, .. } =
            GpuEngine::new(&gpu, &problem, Precision::F64, &Ranks::SOLO).unwrap();
        let grids = &mut corrector.unwrap().grids;
        let bytes = grids.bytes_of(&cells);
        for (array, values) in
            [(Array::Scratch, &known.resistances), (Array::Source, &known.sources())]
        {
            gpu.queue.write_buffer(&grids.array(array), bytes.start, bytemuck::cast_slice(values));
        }
        let mut on_device = multigrid::OnDevice { grids, recorder: &mut recorder };
        on_device.assemble(known.grid.dimension).unwrap();
        assert!(on_device.solve(1e-13, 2000).unwrap().is_some());
        let found = recorder.download(&[(&grids.array(Array::Solution), bytes)]).unwrap().concat();
        assert!(known.largest_error(&Precision::F64.decode(&found)) < 1e-6);
    }
}

#[test]
fn a_grid_split_by_low_limits_gives_the_same_bits() {
    use FaceKind::{Inlet, Periodic, Pressure, Slip, Wall};
    let bed = |lattice, cells| {
        Scene::still(lattice, Collision::Regularized, cells).stirred(5).in_a_bed(5, 0.3)
    };
    let scenes = [
        bed(Lattice::D3Q19, [9, 7, 23]).furnished(
            6,
            [Wall, Slip, Periodic, Periodic, Inlet, Pressure],
            DragModel::Ergun,
        ),
        bed(Lattice::D2Q9, [30, 101, 1]).furnished(
            1,
            [Inlet, Pressure, Periodic, Periodic, Wall, Wall],
            DragModel::WenYu,
        ),
        Scene::still(Lattice::D3Q27, Collision::Bgk, [6, 5, 31]).stirred(2).in_the_paper(),
        bed(Lattice::D1Q3, [3001, 1, 1]),
        bed(Lattice::D3Q19, [8, 5, 28])
            .furnished(1, [Inlet, Pressure, Wall, Slip, Periodic, Periodic], DragModel::Ergun)
            .stiffened()
            .corrected(0.5),
        bed(Lattice::D3Q19, [8, 5, 28])
            .furnished(1, [Inlet, Pressure, Wall, Slip, Periodic, Periodic], DragModel::Ergun)
            .in_pores()
            .corrected_in_pores(true),
    ];
    let lower = |limits: &mut wgpu::Limits| {
        limits.max_storage_buffer_binding_size = 40_000;
        limits.max_compute_workgroups_per_dimension = 3;
        limits.max_storage_buffers_per_shader_stage = 8;
    };
    for scene in scenes {
        let small = adapter().open_with(lower).unwrap();
        assert!(
            storage::plan(
                &small,
                &scene.problem,
                Precision::F32,
                &scene.problem.rank_numbering(&Ranks::SOLO),
                &Ranks::SOLO
            )
            .unwrap()
            .len()
                > 2
        );
        let [whole, split] = [gpu(), small].map(|gpu| {
            let mut engine = scene.on(&Processor::Gpu(gpu), Precision::F32);
            engine.advance(41).unwrap();
            let survey = engine.survey(&[0, 500, 900]).unwrap();
            (scene.flow(&mut *engine), scene.state(&mut *engine), survey.layers, survey.monitored)
        });
        assert!(whole == split, "{}", scene.problem.lattice);
    }
}

#[test]
fn a_step_begun_during_a_survey_changes_no_bit() {
    use FaceKind::{Inlet, Periodic, Pressure, Wall};
    let faces = [Inlet, Pressure, Wall, Wall, Periodic, Periodic];
    let bed = Scene::still(Lattice::D2Q9, Collision::Regularized, [30, 11, 1]).stirred(5);
    let bed = bed.in_a_bed(5, 0.3).furnished(1, faces, DragModel::Ergun).corrected(0.5);
    let paper = Scene::still(Lattice::D2Q9, Collision::Bgk, [9, 8, 1]).stirred(2).in_the_paper();
    for scene in [bed, paper] {
        let [mut plain, mut ahead] =
            [(); 2].map(|()| scene.on(&Processor::Gpu(gpu()), Precision::F32));
        for step in 0..70 {
            plain.advance(1).unwrap();
            ahead.launch(1).unwrap();
            let [one, other] = [&mut plain, &mut ahead].map(|engine| engine.survey(&[40]).unwrap());
            assert!(one.layers == other.layers && one.monitored == other.monitored, "{step}");
            // A read throws away what was begun. That meets each stage of the correction in turn.
            if step % 3 == 0 {
                assert!(scene.state(&mut *plain) == scene.state(&mut *ahead), "{step}");
            }
        }
    }
}

#[test]
fn a_value_that_is_not_a_number_is_found_and_located() {
    let scene = Scene::still(Lattice::D2Q9, Collision::Bgk, [600, 4, 1]).stirred(1);
    for (processor, &precision) in Precision::ALL.iter().flat_map(|precision| {
        [(Processor::Gpu(gpu()), precision), (Processor::Cpu { threads: 1 }, precision)]
    }) {
        let mut engine = scene.on(&processor, precision);
        let mut state = scene.state(&mut *engine);
        state.numbers_mut()[9 * 1777 + 4] = f64::NAN;
        engine.load(0, &mut |_| Ok(state.clone())).unwrap();
        let totals = engine.survey(&[]).unwrap().layers[2];
        assert_eq!((totals.largest_speed_squared, totals.fastest_cell), (f64::INFINITY, 1777));
    }
}

#[test]
fn a_destroyed_device_is_an_error_at_every_call() {
    let gpu = gpu();
    let scene = Scene::still(Lattice::D2Q9, Collision::Bgk, [8, 8, 1]);
    let mut engine = scene.on(&Processor::Gpu(gpu.clone()), Precision::F32);
    engine.advance(3).unwrap();
    gpu.device.destroy();
    for error in [
        engine.advance(3).unwrap_err(),
        engine.survey(&[1]).unwrap_err(),
        engine.read(FieldSet::observed(), scene.cells()).unwrap_err(),
    ] {
        assert!(
            matches!(&error, Error::Run(message) if message.contains("device was lost")),
            "{error}"
        );
    }
}
