//! Vector loads and stores on many rows at once. This is the crate's only `unsafe` code.
//!
//! A cell update touches some fifty rows, and a bounds check on each would cost a fifth of its time.
//! So each row is checked once, when it is put in, to be `length` long; an access then checks only
//! its position against that one length, and the compiler merges those checks.
//!
//! Threads need no argument here: the rows are borrowed as `&[T]` or `&[Cell<T>]` for `'a`, so the
//! borrow checker already keeps other threads from writing to them.
#![allow(unsafe_code, reason = "argued above")]

use std::cell::Cell;
use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::simd::{Packed, Real};

/// `N` rows of one length. `E` is `T` for rows that are only read, and else `Cell<T>`.
pub struct Strips<'a, E, const N: usize> {
    starts: [*const E; N],
    length: usize,
    rows: PhantomData<&'a [E]>,
}

/// A type with the memory layout of `T`.
pub trait Holds<T>: sealed::Sealed {}
impl<T: Real> Holds<T> for T {}
impl<T: Real> Holds<T> for Cell<T> {}

mod sealed {
    pub trait Sealed {}
    impl<T: super::Real> Sealed for T {}
    impl<T: super::Real> Sealed for super::Cell<T> {}
}

impl<'a, E, const N: usize> Strips<'a, E, N> {
    /// Every strip starts out as `row`, which sets the length.
    #[inline(always)]
    pub fn new(row: &'a [E]) -> Self {
        Self { starts: [row.as_ptr(); N], length: row.len(), rows: PhantomData }
    }

    /// Makes a strip the values of `all` from `start` on.
    #[inline(always)]
    pub fn set(&mut self, strip: usize, all: &'a [E], start: usize) {
        self.starts[strip] = all[start..][..self.length].as_ptr();
    }

    #[inline(always)]
    fn pointer(&self, strip: usize, x: usize, lanes: usize) -> *const E {
        assert!(lanes <= self.length && x <= self.length - lanes);
        self.starts[strip].wrapping_add(x)
    }

    #[inline(always)]
    pub fn load<S: Simd, T: Real>(&self, simd: S, strip: usize, x: usize) -> Packed<S, T>
    where
        E: Holds<T>,
    {
        let lanes = Packed::<S, T>::LANES;
        // SAFETY: the values lie within a row that is borrowed for 'a, and have the layout of T.
        // Nothing writes to them while the slice lives, which is for this one copy.
        let values =
            unsafe { std::slice::from_raw_parts(self.pointer(strip, x, lanes).cast(), lanes) };
        Packed(SimdBase::from_slice(simd, values))
    }
}

impl<T: Real, const N: usize> Strips<'_, Cell<T>, N> {
    #[inline(always)]
    pub fn store<S: Simd>(&self, strip: usize, x: usize, value: Packed<S, T>) {
        let lanes = Packed::<S, T>::LANES;
        let start = self.pointer(strip, x, lanes).cast::<T>().cast_mut();
        // SAFETY: as in `load`. A `Cell` may be written through a shared borrow, and no other
        // reference to its content exists during this one copy.
        value.0.store_slice(unsafe { std::slice::from_raw_parts_mut(start, lanes) });
    }
}

/// Asks for the cache line of `all[index]`, if there is such an element.
#[inline(always)]
pub fn prefetch<E>(all: &[E], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(all.as_ptr().wrapping_add(index).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (all, index);
}
