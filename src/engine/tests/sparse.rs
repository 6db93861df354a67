//! Sparse storage against dense storage, and on both engines.

use proptest::prelude::*;

use super::{CPU, any, both, largest_difference, still_scenes};
use crate::engine::scene::Scene;
use crate::engine::{Coefficient, Processor, Survey};
use crate::fields::FieldValues;
use crate::formula::tests::seeded;
use crate::model::{Collision, DragModel, FaceKind, Lattice, Precision};
use crate::ranks::Ranks;

/// In two or three dimensions, of which every other has free fluid and the rest a rough bed.
fn scenes_in_pores() -> impl Strategy<Value = Scene> {
    let parts = (still_scenes(), 0..1000u64, prop::array::uniform6(any()), any());
    let scene = |(scene, seed, kinds, drag): (Scene, u64, _, _)| {
        let is_free = seed % 7 < 3;
        let scene = if is_free { scene } else { scene.in_a_bed(seed, 0.3) };
        let mut scene = scene.stirred(seed).furnished(seed, kinds, drag).in_pores();
        if is_free {
            scene.problem.drag = None;
            Coefficient::added().for_each(|part| scene.problem.coefficients[part] = 0.0.into());
        }
        scene
    };
    parts.prop_filter("a line", |parts| parts.0.problem.grid.dimension > 1).prop_map(scene)
}

fn assert_surveys_agree(one: &Survey, other: &Survey, tolerance: f64) {
    assert!(largest_difference(&one.monitored, &other.monitored) < tolerance);
    assert_eq!(one.layers.len(), other.layers.len());
    for (a, b) in one.layers.iter().zip(&other.layers) {
        assert!(
            a.flux.distance(b.flux) + a.solid_force.distance(b.solid_force) < 100.0 * tolerance
        );
        assert!(
            (a.pressure - b.pressure).abs() + (a.void_fraction - b.void_fraction).abs()
                < 100.0 * tolerance
        );
        assert_eq!(a.fastest_cell, b.fastest_cell);
    }
    assert_eq!(one.wall_forces.len(), other.wall_forces.len());
    assert!(
        one.wall_forces.iter().zip(&other.wall_forces).all(|(a, b)| a.distance(*b) < tolerance)
    );
}

/// The state and a survey of all fluid cells, after some steps in f64.
fn state_and_survey(scene: &Scene, steps: u64, processor: &Processor) -> (FieldValues, Survey) {
    let mut engine = scene.on(processor, Precision::F64);
    engine.advance(steps).unwrap();
    let fluid: Vec<_> =
        scene.cells().filter(|&cell| scene.problem.geometry.is_fluid(cell)).collect();
    (scene.state(&mut *engine), engine.survey(&fluid).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(200) })]

    #[test]
    fn sparse_storage_steps_as_dense_storage_does(scene in scenes_in_pores(), is_corrected in prop::bool::ANY) {
        prop_assume!(scene.problem.geometry.fluid_cells() > 0);
        // The two solve for the first correction differently, so they are compared before it.
        let sparse = if is_corrected { scene.corrected_in_pores(false) } else { scene };
        let mut dense = sparse.clone();
        dense.problem.prefers_sparse = false;
        let [sparse, dense] = [sparse, dense].map(|scene| state_and_survey(&scene, 15, &CPU));
        prop_assert!(largest_difference(&sparse.0, &dense.0) < 1e-13);
        assert_surveys_agree(&sparse.1, &dense.1, 1e-13);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(16) })]

    #[test]
    fn sparse_storage_agrees_on_both_engines(scene in scenes_in_pores(), correction in 0..4) {
        prop_assume!(scene.problem.geometry.fluid_cells() > 0);
        let scene = if correction > 0 { scene.corrected_in_pores(correction > 1) } else { scene };
        let [cpu, gpu] = both().map(|processor| state_and_survey(&scene, 35, &processor).1);
        assert_surveys_agree(&cpu, &gpu, 1e-11);
    }
}

#[test]
fn with_sparse_storage_neither_threads_nor_a_reload_change_a_bit() {
    use FaceKind::{Mirror, Periodic, Slip, Wall};
    let scene = Scene::still(Lattice::D3Q19, Collision::Trt, [40, 31, 45]).stirred(1);
    let kinds = [Mirror, Mirror, Slip, Wall, Periodic, Periodic];
    let scene = scene.furnished(1, kinds, DragModel::Ergun).in_pores().corrected_in_pores(true);
    let reference = scene.after(37, &Processor::Cpu { threads: 1 }, Precision::F32);
    for (threads, first) in [(2, 7), (3, 16), (5, 19)] {
        let processor = Processor::Cpu { threads };
        let mut before = scene.on(&processor, Precision::F32);
        before.advance(first).unwrap();
        let mut after = processor.build(&scene.problem, Precision::F32, &Ranks::SOLO).unwrap();
        after.load(first, &mut |cells| before.read(scene.problem.state(), cells)).unwrap();
        after.advance(37 - first).unwrap();
        assert!(scene.flow(&mut *after) == reference, "{threads} threads");
    }
}
