//! One SIMD vector of a row's cells, as the kernels see it.

use std::cell::Cell;

use fearless_simd::Simd;

use super::Row;
use super::simd::{Packed, Real};
use super::strips::Column;
use crate::{Channel, Lane, Links, MAX_Q, Stencil, Vector, opposite};

/// The cells of one vector. `GENTLE` is as in [`super::Terrain::Gentle`].
pub struct Cells<'a, S: Simd, T: Real, const GENTLE: bool> {
    simd: S,
    row: &'a Row<'a, T>,
    /// In the row, and in the strips of the moments.
    x: [usize; 2],
    populations: Column<'a, S, T, Cell<T>, MAX_Q>,
    channels: Column<'a, S, T, T, { Channel::COUNT }>,
    behind: Column<'a, S, T, T, MAX_Q>,
    /// Positive in the lanes that hold fluid. The others compute with φ = 1, and send nothing.
    fluid: Packed<S, T>,
    pub phi: Packed<S, T>,
}

impl<'a, S: Simd, T: Real, const GENTLE: bool> Cells<'a, S, T, GENTLE> {
    #[inline(always)]
    pub fn new(simd: S, row: &'a Row<'a, T>, start: [usize; 3], x: usize) -> Self {
        let inside = if GENTLE {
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
            x: [x, start[2] + x],
            populations,
            channels,
            behind,
            fluid: inside,
            phi: inside,
        };
        cells.phi = cells.scalar(Channel::VOID_FRACTION);
        if !GENTLE {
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

    /// Leaves the moments if they are wanted, and tells whether to go on.
    #[inline(always)]
    pub fn report<L: Stencil>(
        &self,
        velocity: Vector<Packed<S, T>>,
        pressure: Packed<S, T>,
    ) -> bool {
        let Some((strips, first)) = self.row.moments else { return true };
        if self.x[0] + Packed::<S, T>::LANES <= first {
            return true;
        }
        let column = strips.at(self.simd, self.x[1]);
        for axis in 0..L::D {
            column.store(axis, velocity.0[axis]);
        }
        column.store(3, pressure);
        self.row.collides
    }
}

/// The cells, and their own value of the field whose jumps count.
impl<S: Simd, T: Real, const GENTLE: bool> Links<Packed<S, T>>
    for (&Cells<'_, S, T, GENTLE>, Packed<S, T>)
{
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
        let there = self.0.behind.load(i);
        if GENTLE { there } else { there.above(0.0, there, self.1) }
    }

    #[inline(always)]
    fn send(&self, i: usize, value: Packed<S, T>) {
        let value =
            if GENTLE { value } else { self.0.fluid.above(0.0, value, self.arrived(opposite(i))) };
        self.0.populations.store(opposite(i), value);
    }
}
