//! Where each field of the table lies when only the fluid cells are stored, and the reading of it.

use std::cell::Cell;
use std::ops::Range;

use glam::{DVec3, IVec3};

use super::correction::{CHANGE, Corrector, NOTED_MASS};
use super::links::LayerLinks;
use super::medium::{Batch, Medium, Purpose};
use super::streaming::Slots;
use crate::engine::{Problem, Survey, Totals};
use crate::fields::{Field, FieldSet, FieldValues};
use crate::geometry::{Directions, Numbering};
use crate::kernel::moment;
use crate::model::{MAX_Q, Real};

/// Reads one layer between two steps.
pub struct LayerReader<'a, T> {
    pub problem: &'a Problem,
    pub numbering: &'a Numbering,
    pub medium: &'a Medium<T>,
    pub corrector: Option<&'a Corrector<T>>,
    pub layer: usize,
    pub slots: Slots<'a, T>,
}

impl<T: Real> LayerReader<'_, T> {
    #[inline(always)]
    fn carried(&self, at: usize) -> f64 {
        self.corrector.map_or(0.0, |corrector| corrector.carried[self.slots.first + at].into())
    }

    /// In a cell of the batch, which is counted within the layer.
    #[inline(always)]
    fn value(&self, batch: &Batch<T>, at: usize, field: Field, component: usize) -> f64 {
        let cell = self.slots.first + at;
        let moment = |part: usize| batch.moments.plane(part)[at - batch.cells.start].get().into();
        match (field, self.corrector) {
            (Field::Velocity, _) if component >= self.problem.lattice.dimension() => 0.0,
            (Field::Velocity, _) => moment(moment::VELOCITY + component),
            (Field::Pressure, _) => moment(moment::PRESSURE) + self.carried(at),
            (Field::VoidFraction, _) => self.medium.void_fraction().at(cell).into(),
            (Field::Populations, _) => self.slots.of(component)[at].get().into(),
            (Field::CarriedPressure, Some(_)) => self.carried(at),
            (Field::NotedMass, Some(corrector)) => {
                corrector.multigrid.stored(NOTED_MASS)[cell].into()
            }
            (Field::PressureChange, Some(corrector)) => {
                corrector.multigrid.stored(CHANGE)[cell].into()
            }
            _ => unreachable!("this engine holds no {}", field.name()),
        }
    }

    fn look(&self, cells: Range<usize>, receive: impl FnMut(Batch<T>)) {
        let layer = (self.layer, self.slots.first);
        self.medium.run(Purpose::Look, layer, self.slots.values, cells, receive);
    }

    /// Appends some voxels of the layer.
    pub fn read(&self, voxels: Range<usize>, out: &mut FieldValues) {
        let fields = out.fields();
        let numbers = out.grow(voxels.len());
        let stored = self.numbering.stored_in(voxels.clone());
        let wanted = stored.start - self.slots.first..stored.end - self.slots.first;
        let offsets: Vec<_> =
            self.numbering.kept(voxels.clone()).map(|at| at - voxels.start).collect();
        self.look(wanted.clone(), |batch| {
            let cells = batch.cells.start.max(wanted.start)..batch.cells.end;
            for (column, (field, component)) in fields.components().enumerate() {
                for at in cells.clone() {
                    let place = offsets[at - wanted.start] * fields.width() + column;
                    numbers[place] = self.value(&batch, at, field, component);
                }
            }
        });
    }

    /// A population that a solid turned back gave it twice its momentum. This adds each to `turned`.
    #[inline(always)]
    fn add_turned(&self, walls: Directions, at: usize, weights: &[f64], turned: &mut [f64; MAX_Q]) {
        let held = self.medium.void_fraction().at(self.slots.first + at).into() * self.carried(at);
        for i in walls.iter() {
            turned[i] +=
                self.slots.values[i * self.slots.stride + at].get().into() + weights[i] * held;
        }
    }

    fn wall_force(&self, turned: [f64; MAX_Q]) -> DVec3 {
        let directions = self.problem.lattice.velocities().iter().zip(turned);
        directions.map(|(&c, turned)| -2.0 * turned * IVec3::from(c).as_dvec3()).sum()
    }

    /// The layer's totals, and the observed fields in those of the monitored cells that lie in it.
    pub fn survey(&self, links: &LayerLinks, monitored: &[usize]) -> Survey {
        let Self { numbering, slots, .. } = self;
        let voxels = numbering.voxels_of(self.layer);
        let [start, end] = [voxels.start, voxels.end]
            .map(|bound| monitored.partition_point(|&cell| cell < numbering.cell(bound)));
        let observed = FieldSet::observed();
        let mut values = FieldValues::zeros(observed, end - start);
        let mut wall_forces =
            vec![DVec3::ZERO; if self.problem.weighs_bodies { end - start } else { 0 }];
        let watched = monitored[start..end].iter().map(|&cell| numbering.voxel(cell)).enumerate();
        let watched = watched.filter(|&(_, voxel)| numbering.is_stored(voxel));
        let mut watched =
            watched.map(|(index, voxel)| (index, numbering.before(voxel) - slots.first)).peekable();
        let mut totals = Totals::default();
        let mut turned = [0.0; MAX_Q];
        let weights = self.problem.lattice.weights();
        let is_flat = self.problem.lattice.dimension() == 2;
        self.look(0..links.walls.len(), |batch| {
            let [x, y, z, held] = [0, 1, 2, moment::PRESSURE].map(|part| batch.moments.plane(part));
            for (lane, at) in batch.cells.clone().enumerate() {
                let read = |plane: &[Cell<T>]| plane[lane].get().into();
                let velocity = DVec3::new(read(x), read(y), if is_flat { 0.0 } else { read(z) });
                let phi = self.medium.void_fraction().at(slots.first + at).into();
                totals.add(at, phi, velocity, read(held) + self.carried(at));
                self.add_turned(links.walls[at], at, weights, &mut turned);
            }
            while let Some((index, at)) = watched.next_if(|&(_, at)| at < batch.cells.end) {
                let numbers = &mut values.numbers_mut()[index * observed.width()..];
                for (number, (field, component)) in numbers.iter_mut().zip(observed.components()) {
                    *number = self.value(&batch, at, field, component);
                }
                if let Some(force) = wall_forces.get_mut(index) {
                    let mut turned = [0.0; MAX_Q];
                    self.add_turned(links.walls[at], at, weights, &mut turned);
                    *force = self.wall_force(turned);
                }
            }
        });
        totals.solid_force = self.wall_force(turned);
        if totals.largest_speed_squared > 0.0 {
            totals.fastest_cell = numbering.cell_of_stored(slots.first + totals.fastest_cell);
        }
        Survey { layers: vec![totals], monitored: values, wall_forces }
    }
}

/// Replaces the state in some voxels of a layer, given the numbers of all of them.
pub fn write_state<T: Real>(
    numbering: &Numbering,
    slots: Slots<T>,
    mut corrector: Option<&mut Corrector<T>>,
    voxels: Range<usize>,
    (fields, numbers): (FieldSet, &[f64]),
) {
    let first = numbering.before(voxels.start);
    let offsets: Vec<_> =
        numbering.kept(voxels.clone()).map(|voxel| voxel - voxels.start).collect();
    for (column, (field, component)) in fields.components().enumerate() {
        let values =
            offsets.iter().map(|offset| T::rounded(numbers[offset * fields.width() + column]));
        let stored = match (field, corrector.as_mut()) {
            (Field::Populations, _) => {
                let slots = &slots.of(component)[first - slots.first..];
                slots.iter().zip(values).for_each(|(slot, value)| slot.set(value));
                continue;
            }
            (Field::CarriedPressure, Some(corrector)) => &mut corrector.carried,
            (Field::NotedMass, Some(corrector)) => corrector.multigrid.stored_mut(NOTED_MASS),
            (Field::PressureChange, Some(corrector)) => corrector.multigrid.stored_mut(CHANGE),
            _ => unreachable!("this engine keeps no {}", field.name()),
        };
        stored[first..].iter_mut().zip(values).for_each(|(stored, value)| *stored = value);
    }
}
