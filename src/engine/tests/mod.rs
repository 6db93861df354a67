//! Properties that hold on both engines, whatever the grid.

mod sparse;

use fearless_simd::Level;
use proptest::prelude::*;

use super::gpu::tests::gpu;
use super::scene::{Scene, field};
use super::*;
use crate::fields::{Field, Role};
use crate::formula::Formula;
use crate::formula::tests::{formula, seeded};
use crate::model::{Collision, DragModel, FaceKind, Lattice, Named, Precision};
use crate::ranks::Ranks;

const CPU: Processor = Processor::Cpu { threads: 2 };

fn largest_difference(a: &FieldValues, b: &FieldValues) -> f64 {
    assert_eq!((a.fields(), a.count()), (b.fields(), b.count()));
    let differences = a.numbers().iter().zip(b.numbers()).map(|(a, b)| (a - b).abs());
    differences.max_by(f64::total_cmp).unwrap()
}

fn both() -> [Processor; 2] {
    [CPU, Processor::Gpu(gpu())]
}

fn any<T: Named + std::fmt::Debug>() -> impl Strategy<Value = T> {
    prop::sample::select(T::ALL)
}

/// Odd, prime and one cell thick, and along x more than a SIMD vector.
fn still_scenes() -> impl Strategy<Value = Scene> {
    let along_x = prop::sample::select(vec![1, 2, 7, 16, 37]);
    let across = || prop::sample::select(vec![1, 2, 3, 5, 11]);
    (any(), any(), along_x, across(), across())
        .prop_map(|(lattice, collision, x, y, z)| Scene::still(lattice, collision, [x, y, z]))
}

pub fn furnished_scenes() -> impl Strategy<Value = Scene> {
    let parts = (still_scenes(), 0..1000u64, prop::array::uniform6(any()), any());
    parts.prop_map(|(scene, seed, kinds, drag)| {
        scene.stirred(seed).in_a_bed(seed, 0.3).furnished(seed, kinds, drag)
    })
}

#[test]
fn a_start_that_takes_several_runs_of_cells_has_the_given_flow() {
    use FaceKind::{Periodic, Slip, Wall};
    // Runs of several layers, and runs shorter than one.
    for cells in [[37, 30, 70], [190, 181, 3]] {
        for kinds in [[Periodic; 6], [Wall, Slip, Periodic, Periodic, Slip, Wall]] {
            let scene = Scene::still(Lattice::D3Q19, Collision::Trt, cells).stirred(1);
            let mut scene = scene.in_a_bed(1, 0.3);
            scene.problem.faces.0 = kinds;
            let [x, y, z] = &scene.velocity;
            let given =
                crate::formula::Program::new(&scene.problem.grid, [x, y, z, &scene.pressure]);
            for (cell, state) in scene.after(0, &CPU, Precision::F64).cells().enumerate() {
                let found = state.get(Field::Velocity).iter().chain(state.get(Field::Pressure));
                assert!(found.zip(given.at_cell(cell, 0.0)).all(|(a, b)| (a - b).abs() < 1e-15));
            }
        }
    }
}

#[test]
fn rest_stays_at_rest_across_any_jump_in_void_fraction() {
    for (seed, &lattice) in (0..).zip(Lattice::ALL) {
        for (&collision, pressure) in
            Collision::ALL.iter().flat_map(|collision| [(collision, 0.1), (collision, 1.0)])
        {
            let scene = Scene {
                pressure: pressure.into(),
                ..Scene::still(lattice, collision, [17, 6, 5]).in_a_bed(seed, 0.02)
            };
            for (processor, &precision) in both()
                .iter()
                .flat_map(|on| Precision::ALL.iter().map(move |precision| (on, precision)))
            {
                let states = scene.after(500, processor, precision);
                let mut rest = states.clone();
                for cell in rest.cells_mut() {
                    cell[states.fields().columns(Field::Velocity)].fill(0.0);
                    cell[states.fields().columns(Field::Pressure)].fill(pressure);
                }
                // A cell of φ = 0.02 divides its neighbours' rounding by its own φ.
                let error = largest_difference(&states, &rest) / (pressure * precision.epsilon());
                assert!(
                    error < 100.0,
                    "{lattice} {collision} {precision} {}: {error} roundings",
                    processor.backend()
                );
            }
        }
    }
}

#[test]
fn a_uniform_bed_gives_each_closure_its_own_drag() {
    for (&model, processor) in DragModel::ALL.iter().flat_map(|model| both().map(|on| (model, on)))
    {
        for (phi, speed) in [(0.4, 1e-4), (0.7, 0.01), (0.9, 0.05)] {
            let mut scene = Scene::still(Lattice::D1Q3, Collision::Regularized, [16, 1, 1]);
            scene.problem.relaxation.tau = 0.503;
            let bed = crate::physics::drag::Bed {
                model,
                viscosity: 1e-3,
                inverse_length: 0.4,
                forchheimer: 0.3,
                factor: 1.0,
                solid_velocity: None,
                added: None,
            };
            let rate = bed.resistance(phi, speed).at(speed);
            let coefficients = &mut scene.problem.coefficients;
            let values = [
                (Coefficient::VOID_FRACTION, phi),
                (Coefficient::INVERSE_LENGTH, 0.4),
                (Coefficient::FORCHHEIMER, 0.3),
                (Coefficient::SOLID_VELOCITY, 0.01),
            ];
            values
                .into_iter()
                .for_each(|(coefficient, value)| coefficients[coefficient] = value.into());
            coefficients[Coefficient::ACCELERATION] = (rate * speed / phi).into();
            scene.problem.drag = Some(model);
            let slip = scene
                .after((16.0 / rate) as u64, &processor, Precision::F64)
                .cell(3)
                .vector(Field::Velocity)
                .x
                - 0.01;
            assert!(
                (slip / speed - 1.0).abs() < 1e-3,
                "{model} at {phi} on the {}: {slip}",
                processor.backend()
            );
        }
    }
}

#[test]
fn threads_strides_and_instruction_sets_do_not_change_the_result() {
    let walls = [
        FaceKind::Inlet,
        FaceKind::Pressure,
        FaceKind::Wall,
        FaceKind::Slip,
        FaceKind::Periodic,
        FaceKind::Periodic,
    ];
    let bed = |least: f64| {
        Scene::still(Lattice::D3Q19, Collision::Regularized, [50, 12, 21])
            .stirred(1)
            .in_a_bed(1, least)
    };
    let paper = Scene::still(Lattice::D2Q9, Collision::Bgk, [100, 90, 1]).stirred(2).in_the_paper();
    let furnished = bed(0.3).furnished(1, walls, DragModel::DiFelice);
    for scene in [furnished.clone().corrected(1.0), furnished, bed(0.6), paper] {
        let reference = scene.after(37, &Processor::Cpu { threads: 1 }, Precision::F32);
        for threads in [2, 3, 5] {
            let mut engine = scene.on(&Processor::Cpu { threads }, Precision::F32);
            for steps in [1, 4, 3, 7, 1, 21] {
                engine.advance(steps).unwrap();
                engine.survey(&[]).unwrap();
            }
            assert!(scene.flow(&mut *engine) == reference, "{threads} threads");
        }
        let levels = [Level::baseline()].into_iter();
        #[cfg(target_arch = "x86_64")]
        let levels = levels.chain(crate::simd::level().as_avx2().map(Level::Avx2));
        for level in levels {
            let mut engine = scene.load(Box::new(
                cpu::CpuEngine::<f32>::new(&scene.problem, 1, &Ranks::SOLO, level).unwrap(),
            ));
            engine.advance(37).unwrap();
            assert!(largest_difference(&scene.flow(&mut *engine), &reference) < 1e-6, "{level:?}");
        }
    }
}

#[test]
fn the_papers_scheme_agrees_on_each_lattice() {
    for lattice in [Lattice::D1Q3, Lattice::D2Q9, Lattice::D3Q27] {
        let scene = Scene::still(lattice, Collision::Bgk, [19, 5, 7]).stirred(7).in_the_paper();
        let [cpu, gpu] = both().map(|processor| scene.after(25, &processor, Precision::F64));
        assert!(largest_difference(&cpu, &gpu) < 1e-13, "{lattice}");
    }
}

#[test]
fn a_gentle_bed_agrees_with_the_gpu() {
    for (&lattice, &collision) in Lattice::ALL
        .iter()
        .zip(Collision::ALL.iter().cycle().skip(1))
        .chain([(&Lattice::D3Q19, &Collision::Regularized)])
    {
        let mut scene = Scene::still(lattice, collision, [48, 3, 4]).stirred(3).in_a_bed(3, 0.55);
        scene.problem.drag = Some(DragModel::Ergun);
        scene.problem.coefficients[Coefficient::INVERSE_LENGTH] = 0.1.into();
        scene.problem.coefficients[Coefficient::ACCELERATION] = 1e-4.into();
        let [cpu, gpu] = both().map(|processor| scene.after(20, &processor, Precision::F64));
        assert!(largest_difference(&cpu, &gpu) < 1e-13, "{lattice} {collision}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(12) })]

    #[test]
    fn mass_is_conserved_in_a_fixed_bed(scene in still_scenes(), seed in 0..1000u64, precision in any::<Precision>()) {
        let scene = scene.stirred(seed).in_a_bed(seed, 0.2);
        for processor in both() {
            let mut engine = scene.on(&processor, precision);
            let before = scene.conserved(&mut *engine)[0];
            engine.advance(1001).unwrap();
            let change = (scene.conserved(&mut *engine)[0] - before).abs() / scene.cells().len() as f64;
            prop_assert!(change < precision.epsilon(), "{change} on the {}", processor.backend());
        }
    }

    #[test]
    fn momentum_is_conserved_in_a_uniform_bed(mut scene in still_scenes(), seed in 0..1000u64, precision in any::<Precision>()) {
        scene.problem.coefficients[Coefficient::VOID_FRACTION] = 0.4.into();
        let scene = scene.stirred(seed);
        for processor in both() {
            let mut engine = scene.on(&processor, precision);
            let before = scene.conserved(&mut *engine);
            engine.advance(1001).unwrap();
            for (after, before) in scene.conserved(&mut *engine).iter().zip(before) {
                prop_assert!((after - before).abs() / (scene.cells().len() as f64) < precision.epsilon());
            }
        }
    }

    #[test]
    fn swapping_and_mirroring_axes_does_the_same_to_the_result(scene in still_scenes(), seed in 0..1000u64, turn in 0..3usize, mirrored in 0..3usize) {
        let grid = scene.problem.grid;
        let d = scene.problem.grid.dimension;
        let swap = [turn % d, (turn + 1) % d];
        let mirrored = mirrored % d;
        let from = [0, 1, 2].map(|axis| if axis == swap[0] { swap[1] } else if axis == swap[1] { swap[0] } else { axis });
        let sign = |axis: usize| if axis == mirrored { -1.0 } else { 1.0 };
        let mut turned = Scene::still(scene.problem.lattice, scene.problem.relaxation.collision, from.map(|axis| grid.cells[axis]));
        let turned_grid = turned.problem.grid;
        let original_of = |cell: usize| {
            let mut position = turned_grid.position(cell);
            position[mirrored] = turned_grid.cells[mirrored] - 1 - position[mirrored];
            grid.index(from.map(|axis| position[axis]))
        };
        let moved = |formula: &Formula| {
            let values = crate::formula::Program::new(&grid, [formula]).at_time(0.0).values(0..grid.count()).swap_remove(0);
            field((0..grid.count()).map(|cell| values[original_of(cell)] as f32).collect())
        };
        let mut scene = scene.stirred(seed).in_a_bed(seed, 0.2);
        scene.problem.faces.0[..2].fill(FaceKind::Wall);
        turned.problem.faces.0[2 * from[0]..][..2].fill(FaceKind::Wall);
        turned.velocity = [0, 1, 2].map(|axis| moved(&scene.velocity[from[axis]]) * sign(axis));
        turned.pressure = moved(&scene.pressure);
        turned.problem.coefficients[Coefficient::VOID_FRACTION] = moved(&scene.problem.coefficients[Coefficient::VOID_FRACTION]);
        for processor in both() {
            let states = scene.after(30, &processor, Precision::F64);
            let mut expected = FieldValues::zeros(states.fields(), 0);
            scene.cells().for_each(|cell| expected.push(states.cell(original_of(cell))));
            for cell in expected.cells_mut() {
                let velocity = &mut cell[states.fields().columns(Field::Velocity)];
                let turned = [0, 1, 2].map(|axis| sign(axis) * velocity[from[axis]]);
                velocity.copy_from_slice(&turned);
            }
            prop_assert!(largest_difference(&turned.after(30, &processor, Precision::F64), &expected) < 1e-14);
        }
    }
}

fn assert_engines_agree(scene: &Scene, steps: u64, tolerance: f64) {
    let [mut cpu, mut gpu] = both().map(|processor| scene.on(&processor, Precision::F64));
    let monitored: Vec<_> = scene.cells().step_by(3).collect();
    let assert_alike = |a: &FieldValues, b: &FieldValues| {
        assert!(largest_difference(a, b) < tolerance, "{:e} apart", largest_difference(a, b));
    };
    for _ in 0..2 {
        let [(cpu_fields, cpu_survey), (gpu_fields, gpu_survey)] =
            [&mut cpu, &mut gpu].map(|engine| {
                engine.advance(steps).unwrap();
                (scene.flow(&mut **engine), engine.survey(&monitored).unwrap())
            });
        assert_alike(&cpu_fields, &gpu_fields);
        assert_alike(&cpu_survey.monitored, &gpu_survey.monitored);
        assert_eq!(cpu_survey.wall_forces.len(), gpu_survey.wall_forces.len());
        for (a, b) in cpu_survey.wall_forces.iter().zip(&gpu_survey.wall_forces) {
            assert!(a.distance(*b) < 10.0 * tolerance, "{a} {b}");
        }
        let [a, b] = [cpu_survey, gpu_survey].map(|survey| {
            let mut totals = Totals::default();
            survey.layers.iter().for_each(|layer| totals.merge(layer));
            let Totals {
                flux,
                solid_force,
                pressure,
                void_fraction,
                largest_speed_squared,
                fastest_cell,
                ..
            } = totals;
            [
                &flux.to_array()[..],
                &solid_force.to_array(),
                &[pressure, void_fraction, largest_speed_squared, fastest_cell as f64],
            ]
            .concat()
        });
        assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e3 * tolerance), "{a:?} {b:?}");
        // Each goes on from the other's state.
        let [from_cpu, from_gpu] = [&mut cpu, &mut gpu].map(|engine| scene.state(&mut **engine));
        gpu.load(steps, &mut |_| Ok(from_cpu.clone())).unwrap();
        cpu.load(steps, &mut |_| Ok(from_gpu.clone())).unwrap();
        assert_alike(&scene.flow(&mut *gpu), &scene.flow(&mut *cpu));
    }
}

#[test]
fn any_choice_of_fields_reads_alike_on_both_engines() {
    use FaceKind::{Inlet, Periodic, Pressure, Wall};
    let scene = Scene::still(Lattice::D2Q9, Collision::Regularized, [21, 9, 1]).stirred(4);
    let faces = [Inlet, Pressure, Wall, Wall, Periodic, Periodic];
    let scene = scene.in_a_bed(4, 0.3).furnished(1, faces, DragModel::Ergun).corrected(1.0);
    let held = |field: Field| field.role() != Role::Derived;
    let [cpu, gpu] = both().map(|processor| {
        let mut engine = scene.on(&processor, Precision::F64);
        // Between the noting of the mass and a correction: at other times that field is a workspace.
        engine.advance(31).unwrap();
        let all = engine.read(FieldSet::new(9, held), scene.cells()).unwrap();
        for field in all.fields().iter() {
            let alone = engine.read(FieldSet::new(9, |other| other == field), scene.cells());
            assert_eq!(alone.unwrap().numbers(), all.of(field), "{field:?}");
        }
        all
    });
    assert!(largest_difference(&cpu, &gpu) < 1e-11);
}

/// Where φ jumps on no link, the CPU takes shorter forms of its kernel.
#[test]
fn a_level_bed_with_the_correction_agrees_with_the_gpu() {
    use FaceKind::{Inlet, Periodic, Pressure, Wall};
    for (lattice, drag, share) in [
        (Lattice::D2Q9, Some(DragModel::Ergun), 0.3),
        (Lattice::D3Q19, Some(DragModel::Ergun), 1.0),
        (Lattice::D3Q19, None, 1.0),
        (Lattice::D3Q27, None, 1.0),
    ] {
        let mut scene = Scene::still(lattice, Collision::Regularized, [70, 6, 5]).stirred(3);
        let problem = &mut scene.problem;
        problem.faces.0 = [Inlet, Pressure, Wall, Wall, Periodic, Periodic];
        problem.drag = drag;
        problem.face_values[0].velocity[0] = 0.01.into();
        problem.coefficients[Coefficient::VOID_FRACTION] = formula("if(x > 35, 0.4, 1)");
        problem.coefficients[Coefficient::INVERSE_LENGTH] = 2.0.into();
        assert_engines_agree(&scene.corrected(share), 33, 1e-11);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(24) })]

    #[test]
    fn the_gpu_agrees_with_the_cpu_and_can_take_over_from_it(scene in furnished_scenes(), steps in 10..14u64) {
        assert_engines_agree(&scene, steps, 1e-13);
    }

    #[test]
    fn so_it_does_with_the_correction(scene in furnished_scenes(), steps in 29..35u64, share in prop::sample::select(vec![0.2, 1.0])) {
        assert_engines_agree(&scene.stiffened().corrected(share), steps, 1e-11);
    }
}
