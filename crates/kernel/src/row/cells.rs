//! One SIMD vector of a row's cells, as the kernels see it.

use std::cell::Cell;
use std::marker::PhantomData;

use fearless_simd::Simd;

use super::simd::{Packed, Real};
use super::strips::{Column, Strips};
use super::terrain::Form;
use super::{Row, moment};
use crate::correction::{self, Field};
use crate::drag::LEAST_OPENNESS;
use crate::{Channel, Lane, Links, MAX_Q, Stencil, Vector, opposite};

/// The cells of one vector.
pub struct Cells<'a, S: Simd, T: Real, F: Form> {
    simd: S,
    pub row: &'a Row<'a, T>,
    /// In the row, in the strips of the moments, and in those of the fields.
    x: [usize; 3],
    populations: Column<'a, S, T, Cell<T>, MAX_Q>,
    channels: Column<'a, S, T, T, { Channel::COUNT }>,
    behind: Column<'a, S, T, T, MAX_Q>,
    /// Positive in the lanes that hold fluid. The others compute with φ = 1, and send nothing.
    fluid: Packed<S, T>,
    pub phi: Packed<S, T>,
    form: PhantomData<F>,
}

impl<'a, S: Simd, T: Real, F: Form> Cells<'a, S, T, F> {
    #[inline(always)]
    pub fn new(simd: S, row: &'a Row<'a, T>, start: [usize; 3], x: usize) -> Self {
        let inside = if !F::IS_MASKED {
            Packed::splat(simd, T::from(true))
        } else {
            row.inside.at(simd, x).load(0)
        };
        let (channels, behind) =
            (row.channels.at(simd, start[1] + x), row.behind.at(simd, start[1] + x));
        let populations = row.populations.at(simd, start[0] + x);
        let mut cells = Self {
            simd,
            row,
            x: [x, start[2] + x, start[1] + x],
            populations,
            channels,
            behind,
            fluid: inside,
            phi: inside,
            form: PhantomData,
        };
        cells.phi = cells.scalar(Channel::VOID_FRACTION);
        if F::IS_MASKED {
            cells.fluid = cells.phi * inside;
            cells.phi = cells.fluid.above(0.0, cells.phi, inside.constant(1.0));
        }
        cells
    }

    #[inline(always)]
    pub fn scalar(&self, channel: Channel) -> Packed<S, T> {
        match self.row.constants[channel.0] {
            Some(value) => Packed::splat(self.simd, value),
            None => self.channels.load(channel.0),
        }
    }

    #[inline(always)]
    pub fn vector(&self, first: Channel) -> Vector<Packed<S, T>> {
        Vector([self.scalar(first), self.scalar(first.axis(1)), self.scalar(first.axis(2))])
    }

    #[inline(always)]
    pub fn force(&self) -> Vector<Packed<S, T>> {
        self.vector(Channel::ACCELERATION).mul_add(self.phi, self.vector(Channel::FORCE))
    }

    /// One less a sixth for each face of the cell that is a wall: a wall blocks that share of the links
    /// along it. A solid's φ is zero, as is that beyond a wall at a row's end.
    #[inline(always)]
    pub fn openness<L: Stencil>(&self) -> Packed<S, T> {
        let mut walls = Packed::splat(self.simd, self.row.walls);
        for i in 1..=if F::IS_MASKED { 2 * L::D } else { 0 } {
            let there = self.behind.load(i);
            walls = (there * there).above(0.0, walls, walls + 1.0);
        }
        walls
            .mul_add(walls.constant(-1.0 / 6.0), walls.constant(1.0))
            .max(walls.constant(LEAST_OPENNESS))
    }

    /// These cells in strips that are laid out as the channels are.
    #[inline(always)]
    pub fn column<const N: usize>(&self, strips: &'a Strips<'a, T, N>) -> Column<'a, S, T, T, N> {
        strips.at(self.simd, self.x[2])
    }

    #[inline(always)]
    pub fn field(&self, strips: &'a Strips<'a, T, MAX_Q>) -> impl Field<Packed<S, T>> {
        let values = self.column(strips);
        Beside { cells: self, here: values.load(0), values }
    }

    /// Leaves the moments if they are wanted, and tells whether to go on.
    #[inline(always)]
    pub fn report<L: Stencil>(&self, report: Report<Packed<S, T>>) -> bool {
        let Some((strips, first)) = self.row.moments else { return true };
        if self.x[0] + Packed::<S, T>::LANES <= first {
            return true;
        }
        let column = strips.at(self.simd, self.x[1]);
        for axis in 0..L::D {
            column.store(axis, report.velocity.0[axis]);
        }
        column.store(moment::PRESSURE, report.pressure);
        column.store(moment::MASS, report.mass);
        column.store(moment::RESISTANCE, correction::resistance(self.phi, report.drag_slope));
        self.row.collides
    }
}

pub struct Report<V> {
    pub velocity: Vector<V>,
    pub pressure: V,
    pub mass: V,
    pub drag_slope: V,
}

/// A field in some cells and in their sources.
struct Beside<'a, 'b, S: Simd, T: Real, F: Form> {
    cells: &'b Cells<'a, S, T, F>,
    values: Column<'a, S, T, T, MAX_Q>,
    here: Packed<S, T>,
}

impl<S: Simd, T: Real, F: Form> Field<Packed<S, T>> for Beside<'_, '_, S, T, F> {
    #[inline(always)]
    fn here(&self) -> Packed<S, T> {
        self.here
    }

    #[inline(always)]
    fn behind(&self, i: usize) -> Packed<S, T> {
        let there = self.values.load(i);
        if !F::IS_MASKED { there } else { self.cells.behind.load(i).above(0.0, there, self.here) }
    }
}

/// The cells, and their own value of the field whose jumps count.
impl<S: Simd, T: Real, F: Form> Links<Packed<S, T>> for (&Cells<'_, S, T, F>, Packed<S, T>) {
    #[inline(always)]
    fn arrived(&self, i: usize) -> Packed<S, T> {
        self.0.populations.load(i)
    }

    #[inline(always)]
    fn here(&self) -> Packed<S, T> {
        self.1
    }

    #[inline(always)]
    fn behind(&self, i: usize) -> Packed<S, T> {
        if F::IS_LEVEL {
            return self.1;
        }
        let there = self.0.behind.load(i);
        if !F::IS_MASKED { there } else { there.above(0.0, there, self.1) }
    }

    #[inline(always)]
    fn send(&self, i: usize, value: Packed<S, T>) {
        let value = if !F::IS_MASKED {
            value
        } else {
            self.0.fluid.above(0.0, value, self.arrived(opposite(i)))
        };
        self.0.populations.store(opposite(i), value);
    }
}

/// The links of level cells, which add the difference of the carried pressure to what they send.
/// That is [`correction::carry`] without a second visit.
pub struct Carrying<L, K, F> {
    pub links: K,
    pub carried: F,
    pub stencil: PhantomData<L>,
}

impl<V: Lane, L: Stencil, K: Links<V>, F: Field<V>> Links<V> for Carrying<L, K, F> {
    #[inline(always)]
    fn arrived(&self, i: usize) -> V {
        self.links.arrived(i)
    }

    #[inline(always)]
    fn here(&self) -> V {
        self.links.here()
    }

    #[inline(always)]
    fn behind(&self, _: usize) -> V {
        self.here()
    }

    #[inline(always)]
    fn jumps(&self, _: usize) -> [V; 2] {
        [self.here().nothing(); 2]
    }

    #[inline(always)]
    fn send(&self, i: usize, value: V) {
        let fall = self.carried.here() - self.carried.behind(opposite(i));
        self.links
            .send(i, if i == 0 { value } else { fall.mul_add(self.here() * L::WEIGHT[i], value) });
    }
}
