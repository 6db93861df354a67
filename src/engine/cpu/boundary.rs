//! The links on which a face adds to what it turns back: inlets, sliding walls and pressure faces.

use std::cell::Cell;

use super::layout::Layout;
use super::simd::Real;
use crate::engine::Problem;
use crate::kernel::boundary::{moving_face, pressure_face};
use crate::model::{FaceKind, Faces};

#[derive(Debug, Clone, Copy)]
struct Link<T> {
    x: u32,
    direction: u8,
    holds_pressure: bool,
    /// A face's pressure, or the inlets' term. Both ramp up.
    ramped: T,
    /// The walls' term, which φ multiplies.
    sliding: T,
}

pub struct Boundary<T> {
    links: Vec<Link<T>>,
    /// Where each row's links start.
    starts: Vec<usize>,
}

/// The faces' values at one step, and the solids that an inlet has to know about.
struct Drive<'a> {
    problem: &'a Problem,
    tables: [Vec<[f64; 3]>; 6],
    is_solid: &'a dyn Fn([usize; 3]) -> bool,
}

impl Drive<'_> {
    fn value(&self, face: usize, mut position: [usize; 3]) -> [f64; 3] {
        position[face / 2] = 0;
        self.tables[face]
            .get(self.problem.grid.face(face).index(position))
            .copied()
            .unwrap_or_default()
    }

    /// An inlet's velocity where a link crosses it: the mean over the two cells beside that point.
    /// That is second order, and the flow rate is still the plain sum over the fluid cells.
    fn inlet(&self, face: usize, position: [usize; 3], mut c: [i32; 3]) -> [f64; 3] {
        c[face / 2] = 0;
        let source = self.problem.faces.source(&self.problem.grid, position, c);
        let beside = source.map(|source| source.0).filter(|&cell| !(self.is_solid)(cell));
        let (own, other) =
            (self.value(face, position), self.value(face, beside.unwrap_or(position)));
        [0, 1, 2].map(|axis| 0.5 * (own[axis] + other[axis]))
    }

    /// At an edge, inlets and walls take the link from pressure faces, and their terms add up. So
    /// each inlet keeps its whole flow rate, and a sliding wall moves no mass.
    fn link<T: Real>(&self, position: [usize; 3], i: usize) -> Option<Link<T>> {
        let Problem { grid, faces, lattice, .. } = self.problem;
        let (c, weight) = (lattice.velocities()[i], lattice.weights()[i]);
        let (mut inlets, mut walls, mut pressure, mut is_closed) = (0.0, 0.0, None, false);
        for face in (0..3).filter_map(|axis| Faces::crossed(grid, position, c, axis)) {
            match faces.0[face] {
                FaceKind::Inlet => inlets += moving_face(weight, c, self.inlet(face, position, c)),
                FaceKind::Wall => walls += moving_face(weight, c, self.value(face, position)),
                FaceKind::Pressure => pressure = pressure.or(Some(self.value(face, position)[0])),
                FaceKind::Periodic | FaceKind::Slip => {}
            }
            is_closed |= matches!(faces.0[face], FaceKind::Inlet | FaceKind::Wall);
        }
        let pressure = pressure.filter(|_| !is_closed);
        (pressure.is_some() || inlets != 0.0 || walls != 0.0).then(|| Link {
            x: position[0] as u32,
            direction: i as u8,
            holds_pressure: pressure.is_some(),
            ramped: T::rounded(pressure.unwrap_or(inlets)),
            sliding: T::rounded(walls),
        })
    }
}

impl<T: Real> Boundary<T> {
    /// The links for the step from `step` to the next.
    pub fn new(layout: &Layout, problem: &Problem, step: u64, void_fraction: Option<&[T]>) -> Self {
        let (grid, axis) = (&layout.grid, layout.grid.layer_axis());
        let tables = [0, 1, 2, 3, 4, 5].map(|face| problem.face_table(face, step));
        let drives = tables.each_ref().map(|table| !table.is_empty());
        let is_solid = |position: [usize; 3]| {
            let layer = if grid.dimension > 1 { position[axis] } else { 0 };
            let owned = layout.slab.layers.contains(&layer).then(|| layout.slab.stored(layer));
            let halos = [0, layout.slab.stored_layers() - 1];
            let stored =
                owned.or(halos.into_iter().find(|&halo| layout.slab.global(halo) == Some(layer)));
            let row = layout.field_row(stored.unwrap_or(0), position[1] % layout.rows);
            void_fraction.is_some_and(|phi| phi[row + position[0]] == T::default())
        };
        let drive = Drive { problem, tables, is_solid: &is_solid };
        let touches = |position: [usize; 3], axis: usize| {
            (drives[2 * axis] && position[axis] == 0)
                || (drives[2 * axis + 1] && position[axis] == grid.cells[axis] - 1)
        };
        let (mut links, mut starts) = (Vec::new(), vec![0]);
        for layer in layout.slab.owned() {
            for row in 0..layout.rows {
                let [_, y, z] = layout.position(layer, row);
                let along_a_face = touches([0, y, z], 1) || touches([0, y, z], 2);
                let step = if along_a_face { 1 } else { (grid.cells[0] - 1).max(1) };
                for position in (0..grid.cells[0]).step_by(step).map(|x| [x, y, z]) {
                    if (along_a_face || touches(position, 0)) && !is_solid(position) {
                        links.extend((1..layout.q).filter_map(|i| drive.link::<T>(position, i)));
                    }
                }
                starts.push(links.len());
            }
        }
        Self { links, starts }
    }

    pub fn row(&self, layout: &Layout, layer: usize, row: usize) -> RowBoundary<'_, T> {
        let index = (layer - layout.slab.halo) * layout.rows + row;
        RowBoundary(&self.links[self.starts[index]..self.starts[index + 1]])
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.links) + size_of_val(&*self.starts)
    }
}

pub struct RowBoundary<'a, T>(&'a [Link<T>]);

impl<T: Real> RowBoundary<'_, T> {
    pub fn needs_velocity(&self) -> bool {
        self.0.iter().any(|link| link.holds_pressure)
    }

    /// After a collision, a cell's own slot i holds the out_ī that will come back as h_i.
    /// `slot` gives that slot for x and i.
    pub fn apply<'s>(
        &self,
        problem: &Problem,
        ramp: f64,
        slot: impl Fn(usize, usize) -> &'s Cell<T>,
        phi: impl Fn(usize) -> f64,
        velocity: impl Fn(usize) -> [f64; 3],
    ) {
        let (velocities, weights) = (problem.lattice.velocities(), problem.lattice.weights());
        for link in self.0 {
            let (x, i) = (link.x as usize, usize::from(link.direction));
            let (slot, phi, ramped) = (slot(x, i), phi(x), ramp * link.ramped.into());
            let leaving: f64 = slot.get().into();
            slot.set(T::rounded(match link.holds_pressure {
                true => pressure_face(leaving, weights[i], velocities[i], ramped, phi, velocity(x)),
                false => leaving + ramped + phi * link.sliding.into(),
            }));
        }
    }
}
