//! Passes over the links, a SIMD vector at a time. Streaming is one of them.
//!
//! A collision leaves what goes out against c_i in the slot of h_i. Swapping the slots at the two ends
//! of a link then streams both, and a population that is turned back is already in its place.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::links::PackedRun;
use super::medium::Values;
use crate::kernel::Packed;
use crate::model::Real;
use crate::multigrid::SLACK;
use crate::physics::Lane;

/// One layer's populations, direction by direction.
#[derive(Clone, Copy)]
pub struct Slots<'a, T> {
    pub values: &'a [Cell<T>],
    /// From one direction to the next. At least a cache line of that is padding.
    pub stride: usize,
    /// The layer's first stored cell.
    pub first: usize,
}

impl<'a, T> Slots<'a, T> {
    #[inline(always)]
    pub fn of(&self, direction: usize) -> &'a [Cell<T>] {
        &self.values[direction * self.stride..][..self.stride]
    }
}
#[inline(always)]
fn load<S: Simd, T: Real>(simd: S, values: &[T], first: usize) -> Packed<S, T> {
    Packed(SimdBase::from_slice(simd, &values[first..first + Packed::<S, T>::LANES]))
}

/// A vector of slots.
struct Window<'a, T>(&'a [Cell<T>]);

impl<T: Real> Window<'_, T> {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S) -> Packed<S, T> {
        let mut copy = [T::default(); SLACK];
        copy.iter_mut().zip(self.0).for_each(|(copy, slot)| *copy = slot.get());
        load(simd, &copy, 0)
    }

    #[inline(always)]
    fn set<S: Simd>(&self, values: Packed<S, T>) {
        let mut copy = [T::default(); SLACK];
        values.0.store_slice(&mut copy[..self.0.len()]);
        self.0.iter().zip(&copy).for_each(|(slot, &value)| slot.set(value));
    }
}

/// A vector of links that lie side by side. Some of its lanes may be no links, and mean nothing.
pub struct LinkVector<S> {
    simd: S,
    /// The first stored cell at each end.
    cells: [usize; 2],
}

impl<S: Simd> LinkVector<S> {
    /// At both ends, given those of all stored cells, and [`SLACK`] more.
    #[inline(always)]
    pub fn ends<T: Real>(&self, values: Values<T>) -> [Packed<S, T>; 2] {
        let Self { simd, cells: [one, other] } = *self;
        match values {
            Values::Uniform(value) => [Packed::splat(simd, value); 2],
            Values::Stored(values) => [load(simd, values, one), load(simd, values, other)],
        }
    }
}

/// What is done on each link.
pub trait LinkPass<T: Real>: Sync {
    /// What the slots at the two ends are to hold, from what they do.
    fn update<S: Simd>(
        &self,
        links: LinkVector<S>,
        weight: Packed<S, T>,
        slots: [Packed<S, T>; 2],
    ) -> [Packed<S, T>; 2];
}

/// What any pass needs to know.
pub struct Streaming<T> {
    pub level: Level,
    pub weights: Vec<T>,
}

impl<T: Real> Streaming<T> {
    pub fn pass_over(&self, runs: &[PackedRun], layers: [Slots<T>; 2], pass: &impl LinkPass<T>) {
        dispatch!(self.level, simd => self.vectors(simd, runs, layers, pass));
    }

    /// Most runs are shorter than a vector, so that no branch has to guess their lengths.
    #[inline(always)]
    fn vectors<S: Simd>(
        &self,
        simd: S,
        runs: &[PackedRun],
        [own, sources]: [Slots<T>; 2],
        pass: &impl LinkPass<T>,
    ) {
        let lanes = Packed::<S, T>::LANES;
        let numbers: [T; SLACK] = std::array::from_fn(|lane| T::rounded(lane as f64));
        let lane_numbers = load(simd, &numbers, 0);
        for run in runs.iter().map(|run| run.unpack()) {
            let weight = Packed::splat(simd, self.weights[run.direction]);
            let mut done = 0;
            while done < run.length {
                let [cell, source] = [run.cell + done, run.source + done];
                let here = run.direction * own.stride + cell;
                let there = run.source_direction * sources.stride + source;
                let links = LinkVector { simd, cells: [own.first + cell, sources.first + source] };
                let here = Window(&own.values[here..here + lanes]);
                let there = Window(&sources.values[there..there + lanes]);
                let before = [here.get(simd), there.get(simd)];
                let [one, other] = pass.update(links, weight, before);
                let left = weight.constant(f64::from((run.length - done) as u8)) - lane_numbers;
                here.set(left.above(0.0, one, before[0]));
                there.set(left.above(0.0, other, before[1]));
                done += lanes;
            }
        }
    }
}

/// Streams, and adds the difference of any carried pressure along each link.
pub struct Swap<'a, T> {
    pub carried: Option<&'a [T]>,
    pub void_fraction: Values<'a, T>,
}

impl<T: Real> LinkPass<T> for Swap<'_, T> {
    #[inline(always)]
    fn update<S: Simd>(
        &self,
        links: LinkVector<S>,
        weight: Packed<S, T>,
        [own, other]: [Packed<S, T>; 2],
    ) -> [Packed<S, T>; 2] {
        let Some(carried) = self.carried else { return [other, own] };
        let [here, there] = links.ends(Values::Stored(carried));
        let [phi, beyond] = links.ends(self.void_fraction);
        let gain = weight * (phi + beyond) * 0.5 * (there - here);
        [other + gain, own - gain]
    }
}
