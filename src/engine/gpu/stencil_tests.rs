//! Blueprints on both machines, against sums that are known.

use glam::DVec3;

use super::stencils::addresses;
use super::tests::{gpu, translate};
use crate::engine::Processor;
use crate::model::{Faces, Grid, Precision};
use crate::ranks::Ranks;
use crate::stencil::{Array, Blueprint, Kernel, Layout, March, Total, Workspace};

/// Counts the cells along each axis by a march, and adds up what each has more than the one before it.
fn count_along_each_axis(cells: [usize; 3], dimension: usize, spare_arrays: usize) {
    let grid = Grid { dimension, cells, dx: 1.0, origin: DVec3::ZERO, outer_radius: None };
    let layout = Layout::new(&grid, &Faces::PERIODIC, &Ranks::SOLO);
    let mut blueprint = Blueprint::new(layout.clone(), vec![layout.place(grid.count() - 1)]);
    blueprint.arrays(spare_arrays);
    let increment = blueprint.parameter();
    let of_axis = |axis: usize| {
        let counts = blueprint.array();
        let before = counts.at(-(layout.strides[axis] as isize));
        let mut march = Kernel::marching(March { axis, is_backward: false });
        march.set(counts, &before + increment.value());
        let mut survey = Kernel::default();
        survey.total(Total::Sum, (counts.here() - &before).abs());
        survey.total(Total::Largest, before);
        (counts, blueprint.add(march), blueprint.add(survey))
    };
    let axes: Vec<_> = (0..dimension).map(of_axis).collect();
    let wgsl =
        addresses(&gpu(), &blueprint, Precision::F32).unwrap().compose(&blueprint, Precision::F32);
    assert_eq!(translate(&wgsl, "stencils"), 3 + 2 * dimension);
    let mut inside = vec![0.0; layout.count()];
    layout.places().for_each(|place| inside[place] = 1.0);
    for processor in [Processor::Cpu { threads: 3 }, Processor::Gpu(gpu())] {
        let machine = processor.machine(&blueprint, Precision::F32).unwrap();
        let mut workspace = Workspace::new(&blueprint, machine);
        workspace.write(Array::INSIDE, &inside).unwrap();
        workspace.set(increment, 2.0);
        for (&(counts, march, survey), length) in axes.iter().zip(cells.map(|count| count as f64)) {
            workspace.run(march).unwrap();
            workspace.refresh(&[counts], 1).unwrap();
            // Each line rises to its end, and falls back across the periodic face.
            let lines = grid.count() as f64 / length;
            assert_eq!(
                workspace.run(survey).unwrap(),
                [4.0 * (length - 1.0) * lines, 2.0 * length]
            );
            assert_eq!(workspace.machine.gather(&[counts]).unwrap(), [[2.0 * length]]);
        }
    }
}

#[test]
fn marches_and_totals_reach_every_cell_once() {
    count_along_each_axis([37, 70, 11], 3, 0);
    count_along_each_axis([5, 3, 1], 2, 0);
}

#[test]
fn a_line_may_be_longer_than_a_drivers_loop() {
    count_along_each_axis([70_000, 1, 1], 1, 0);
}

#[test]
fn arrays_may_fill_more_than_one_binding() {
    let per_bank = gpu().largest_binding().min(1 << 28) as usize / (4 * 504 * 504);
    count_along_each_axis([500, 500, 1], 2, per_bank - 2);
}
