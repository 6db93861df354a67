//! The pressure correction: gauge the mass that cells gain, solve for δP, and move it into the carried
//! pressure. The step that follows adds it to the populations, while they are in the cache anyway.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::coefficients::{CELLS_PER_TASK, fill_ghosts};
use super::halo::exchange_field;
use super::layout::{Buffer, Layout};
use super::moments::RowFlow;
use crate::engine::Problem;
use crate::error::Result;
use crate::kernel::moment;
use crate::model::Real;
use crate::multigrid::{self, Array, Host, Multigrid};
use crate::physics::correction::{GAUGED_STEPS, LARGEST_RESISTANCE};
use crate::ranks::Ranks;

/// The fields of [`Corrector`], and the carried pressure.
pub const FIELDS: usize = 4;

/// Its fields are laid out as the coefficients are.
pub struct Corrector<T> {
    /// Σ h_i where the gauging began. In a correction it becomes P′, and then δP less what Q gained.
    pub mass: Buffer<T>,
    /// δP.
    pub change: Buffer<T>,
    pub resistance: Buffer<T>,
    /// What the faces' pressures have added to Q, if any of them change.
    pub lift: Option<Buffer<T>>,
    multigrid: Host<T>,
}

/// A step's part in the correction.
pub enum Duty<'a, T> {
    NoteMass(Gauges<'a, T>),
    Correct(&'a Corrector<T>),
}

/// For each of the slab's own layers. Only one thread ever asks for a layer's lock.
pub struct Gauges<'a, T>(&'a Layout, Vec<Mutex<Gauge<'a, T>>>);

impl<'a, T> Gauges<'a, T> {
    pub fn of(&self, layer: usize) -> MutexGuard<'_, Gauge<'a, T>> {
        self.1[layer - self.0.slab.halo].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One layer of all that gauging writes.
pub struct Gauge<'a, T> {
    layout: &'a Layout,
    mass: &'a mut [T],
    resistance: &'a mut [T],
    /// These two are the multigrid's, and have no padding.
    capped: &'a mut [T],
    source: &'a mut [T],
}

impl<T: Real> Gauge<'_, T> {
    /// Notes the mass in a row.
    pub fn begin(&mut self, row: usize, mass: &[Cell<T>]) {
        let noted = &mut self.mass[self.layout.field_row(0, row)..];
        noted.iter_mut().zip(mass).for_each(|(noted, mass)| *noted = mass.get());
    }

    /// Sets up a row of the elliptic problem.
    pub fn finish(&mut self, row: usize, flow: &RowFlow<T>) {
        let nx = self.layout.grid.cells[0];
        let first = self.layout.field_row(0, row);
        let zero = T::default();
        let noted = &mut self.mass[first..][..nx];
        let resistances = &mut self.resistance[first..][..nx];
        let capped = &mut self.capped[row * nx..][..nx];
        let sources = &mut self.source[row * nx..][..nx];
        let read = |part: usize| -> &[Cell<T>] { &flow.moments[part][..nx] };
        let mass = read(moment::MASS);
        let resistance = read(moment::RESISTANCE);
        let pressure = read(moment::PRESSURE);
        // The multigrid's conductance is 2/(R + R′), which is three times that of a link.
        let factor = T::rounded(3.0 / GAUGED_STEPS as f64);
        let cap = T::rounded(LARGEST_RESISTANCE);
        for (x, &phi) in flow.void_fraction[..nx].iter().enumerate() {
            let in_fluid = |value: T| if phi > zero { value } else { zero };
            let resistance = in_fluid(resistance[x].get());
            sources[x] = in_fluid(factor * (mass[x].get() - noted[x]));
            noted[x] = in_fluid(pressure[x].get());
            resistances[x] = resistance;
            capped[x] = if resistance < cap { resistance } else { cap };
        }
    }
}

/// Adds to Q, and returns what rounding has let it gain.
#[inline(always)]
fn raise<T: Real>(carried: &mut T, by: T) -> T {
    let before = *carried;
    *carried = before + by;
    *carried - before
}

impl<T: Real> Corrector<T> {
    pub fn new(layout: &Layout, problem: &Problem, ranks: &Ranks) -> Result<Self> {
        Ok(Self {
            mass: Buffer::field(layout)?,
            change: Buffer::field(layout)?,
            resistance: Buffer::field(layout)?,
            lift: (!problem.lifts.is_empty()).then(|| Buffer::field(layout)).transpose()?,
            multigrid: problem.multigrid(ranks),
        })
    }

    pub fn gauges<'a>(&'a mut self, layout: &'a Layout) -> Gauges<'a, T> {
        let own = |field: &'a mut Buffer<T>| {
            field.chunks_mut(layout.field_layer()).skip(layout.slab.halo)
        };
        let [capped, sources] = self
            .multigrid
            .own_mut([Array::Scratch, Array::Source])
            .map(|array| array.chunks_mut(layout.rows * layout.grid.cells[0]));
        let layers = own(&mut self.mass).zip(own(&mut self.resistance)).zip(capped.zip(sources));
        let gauges = layers.map(|((mass, resistance), (capped, source))| {
            Mutex::new(Gauge { layout, mass, resistance, capped, source })
        });
        Gauges(layout, gauges.collect())
    }

    /// Finds δP for what was gauged, and moves it and P′ into the carried pressure.
    pub fn solve(
        &mut self,
        layout: &Layout,
        problem: &Problem,
        ranks: &Ranks,
        step: u64,
        carried: &mut [T],
    ) -> Result<()> {
        let nx = layout.grid.cells[0];
        let size = layout.field_layer();
        let own = layout.slab.owned().start * size..layout.slab.owned().end * size;
        let least = (8 * CELLS_PER_TASK).div_ceil(size);
        let [guide] = self.multigrid.own_mut([Array::Estimate]);
        let layers =
            (guide.par_chunks_mut(layout.rows * nx), carried[own.clone()].par_chunks(size));
        layers.into_par_iter().with_min_len(least).for_each(|(guide, carried)| {
            for (row, guide) in guide.chunks_mut(nx).enumerate() {
                guide.copy_from_slice(&carried[layout.field_row(0, row)..][..nx]);
            }
        });
        self.multigrid.assemble(layout.grid.dimension)?;
        self.multigrid.improve(problem.iterations())?;
        let solution = self.multigrid.own(Array::Solution);
        let [mass, change, resistance, own_carried] =
            [&mut *self.mass, &mut *self.change, &mut *self.resistance, &mut *carried]
                .map(|field| field[own.clone()].par_chunks_mut(size));
        let layers = (solution.par_chunks(layout.rows * nx), mass, change, resistance, own_carried);
        layers.into_par_iter().with_min_len(least).for_each(
            |(solution, mass, change, resistance, carried)| {
                for (row, solution) in solution.chunks(nx).enumerate() {
                    let first = layout.field_row(0, row);
                    change[first..][..nx].copy_from_slice(solution);
                    let carried = &mut carried[first..][..nx];
                    let held = &mut mass[first..][..nx];
                    for ((carried, held), &change) in
                        carried.iter_mut().zip(&mut *held).zip(solution)
                    {
                        *held = change - raise(carried, *held + change);
                    }
                }
                [change, resistance, carried]
                    .into_iter()
                    .for_each(|field| fill_ghosts(layout, problem, field));
            },
        );
        self.add_lifts(layout, problem, step, carried);
        let fields = [&mut *self.change, &mut *self.resistance, carried];
        for field in fields.into_iter().chain(self.lift.as_deref_mut()) {
            exchange_field(layout, ranks, field);
        }
        Ok(())
    }

    fn add_lifts(&mut self, layout: &Layout, problem: &Problem, step: u64, carried: &mut [T]) {
        let Some(lift) = &mut self.lift else { return };
        let nx = layout.grid.cells[0];
        let size = layout.field_layer();
        let rises = problem.rises_at(step);
        let own = layout.slab.owned().start * size..layout.slab.owned().end * size;
        let [lift, remainder, carried] = [&mut **lift, &mut *self.mass, carried]
            .map(|field| field[own.clone()].par_chunks_mut(size));
        let layers = (lift, remainder, carried).into_par_iter().enumerate();
        layers.with_min_len((8 * CELLS_PER_TASK).div_ceil(size)).for_each(
            |(layer, (lift, remainder, carried))| {
                for row in 0..layout.rows {
                    for (x, cell) in (layout.field_row(0, row)..).take(nx).enumerate() {
                        let shape = |index: usize| {
                            problem.lifts[index].shape[(layer * layout.rows + row) * nx + x]
                        };
                        lift[cell] = T::rounded(
                            rises.iter().map(|&(index, rise)| rise * f64::from(shape(index))).sum(),
                        );
                        remainder[cell] += lift[cell] - raise(&mut carried[cell], lift[cell]);
                    }
                }
                fill_ghosts(layout, problem, lift);
                fill_ghosts(layout, problem, carried);
            },
        );
    }

    /// The last δP in this rank's cells, from which the next solve starts.
    pub fn solution(&self) -> &[T] {
        self.multigrid.own(Array::Solution)
    }

    pub fn solution_mut(&mut self) -> &mut [T] {
        let [solution] = self.multigrid.own_mut([Array::Solution]);
        solution
    }

    /// With the carried pressure.
    pub fn bytes(&self) -> usize {
        ((FIELDS + usize::from(self.lift.is_some())) * self.mass.len()
            + multigrid::stored_values(self.multigrid.levels()))
            * size_of::<T>()
    }
}
