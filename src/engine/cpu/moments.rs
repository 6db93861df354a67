//! What the kernel leaves for those who ask.

use std::cell::Cell;

use glam::DVec3;

use crate::engine::Totals;
use crate::kernel::{RowViews, at_boundary, moment};
use crate::model::Real;
use crate::physics::boundary::FlowAtBoundary;
use crate::physics::{Tensor, Vector};

thread_local! {
    /// Clearing new memory for each layer would cost a third of a step in two dimensions.
    static WORKSPACE: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

/// `N` numbers for each cell of a batch of rows, as planes. What no kernel has written means nothing.
#[derive(Clone, Copy)]
pub struct Planes<'a, T, const N: usize>(&'a [Cell<T>]);

/// Lends `work` room for what the kernel leaves of `cells` cells.
#[inline(always)]
pub fn with_planes<T: Real>(
    cells: usize,
    work: impl FnOnce(Planes<T, { moment::COUNT }>, Planes<T, { at_boundary::COUNT }>),
) {
    let mut workspace = WORKSPACE.take();
    let values = (moment::COUNT + at_boundary::COUNT) * cells;
    workspace.resize(values.max(workspace.len()), 0.0);
    let all = Cell::from_mut(&mut bytemuck::cast_slice_mut(&mut workspace)[..values]);
    let (moments, flows) = all.as_slice_of_cells().split_at(moment::COUNT * cells);
    work(Planes(moments), Planes(flows));
    WORKSPACE.set(workspace);
}

impl<'a, T: Real, const N: usize> Planes<'a, T, N> {
    pub fn views(self) -> RowViews<'a, Cell<T>, N> {
        let mut views = RowViews::new(self.plane(0));
        (1..N).for_each(|plane| views.set(plane, self.plane(plane), 0));
        views
    }

    #[inline(always)]
    pub fn plane(self, plane: usize) -> &'a [Cell<T>] {
        let length = self.0.len() / N;
        &self.0[plane * length..][..length]
    }
}

/// The flow in the cells of one row that touch a pressure face or a curved wall.
#[derive(Clone, Copy)]
pub struct RowAtBoundary<'a, T> {
    pub planes: Planes<'a, T, { at_boundary::COUNT }>,
    /// Where the row starts in them.
    pub start: usize,
    /// The lattice's.
    pub dimension: usize,
}

impl<T: Real> RowAtBoundary<'_, T> {
    #[inline(always)]
    fn value(&self, plane: usize, x: usize) -> f64 {
        self.planes.plane(plane)[self.start + x].get().into()
    }

    /// Of which the kernel writes only the first `count` parts.
    #[inline(always)]
    fn vector(&self, first: usize, count: usize, x: usize) -> Vector<f64> {
        let mut vector = Vector::splat(0.0);
        for part in 0..3 {
            vector.0[part] = if part < count { self.value(first + part, x) } else { 0.0 };
        }
        vector
    }

    #[inline(always)]
    pub fn at(&self, x: usize) -> FlowAtBoundary<f64> {
        let axes = self.dimension;
        FlowAtBoundary {
            velocity: self.vector(at_boundary::VELOCITY, axes, x),
            strain: Tensor {
                diagonal: self.vector(at_boundary::NORMAL_STRAIN, axes, x),
                shear: self.vector(at_boundary::SHEAR_STRAIN, axes * (axes - 1) / 2, x),
            },
            curvature: self.vector(at_boundary::CURVATURE, axes, x),
            stiffness: self.value(at_boundary::STIFFNESS, x),
        }
    }
}

/// The flow in one row. The moments of a solid cell mean nothing.
pub struct RowFlow<'a, T> {
    pub moments: [&'a [Cell<T>]; moment::COUNT],
    pub void_fraction: &'a [T],
    pub carried: Option<&'a [T]>,
    pub at_boundary: RowAtBoundary<'a, T>,
}

impl<T: Real> RowFlow<'_, T> {
    /// `first` is the row's first cell.
    pub fn totals(&self, first: usize) -> Totals {
        let mut totals = Totals::default();
        for (x, &void_fraction) in self.void_fraction.iter().enumerate() {
            let void_fraction: f64 = void_fraction.into();
            if void_fraction == 0.0 {
                continue;
            }
            let moment = |part: usize| -> f64 { self.moments[part][x].get().into() };
            let velocity = DVec3::new(moment(0), moment(1), moment(2));
            let pressure =
                moment(moment::PRESSURE) + self.carried.map_or(0.0, |carried| carried[x].into());
            totals.add(first + x, void_fraction, velocity, pressure);
        }
        totals
    }
}
