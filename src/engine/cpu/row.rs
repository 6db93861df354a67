//! The inner loop: one row of cells through the kernels, a SIMD vector at a time.

use std::cell::Cell;

use fearless_simd::{Level, Simd};

use super::simd::{Packed, Real};
use super::strips::{Strips, prefetch};
use crate::engine::{Channel, Problem};
use crate::kernel::collision::Moments;
use crate::kernel::drag::Bed;
use crate::kernel::{Lane, Populations, Vector, balanced, bukreev, for_pairs};
use crate::model::{MAX_Q, Scheme, Stencil, opposite, with_stencil};

/// The strip after the channels: 1 in the row's cells, and 0 in its padding.
pub const INSIDE: usize = Channel::COUNT;

pub struct Row<'a, T> {
    pub problem: &'a Problem,
    pub populations: Strips<'a, Cell<T>, MAX_Q>,
    pub channels: Strips<'a, T, { INSIDE + 1 }>,
    /// Per direction, the source cell's φ, or its φ̃ in the paper's schemes. None if φ is uniform.
    pub behind: Option<Strips<'a, T, MAX_Q>>,
    /// Where to leave the velocity and the pressure, if they are wanted.
    pub moments: Option<Strips<'a, Cell<T>, 4>>,
    /// If not, the populations are only looked at.
    pub collides: bool,
    /// Populations that will be needed soon, and are worth fetching during this row.
    pub upcoming: &'a [Cell<T>],
}

pub type RowKernel<T> = fn(Level, &Row<T>);

pub fn kernel<T: Real>(problem: &Problem) -> RowKernel<T> {
    with_stencil!(problem.lattice, L => match problem.scheme {
        _ if problem.streaming_only => dispatch::<L, T, StreamOnly>,
        Scheme::Balanced => dispatch::<L, T, Balanced>,
        Scheme::Bukreev | Scheme::Zhang => dispatch::<L, T, Bukreev>,
    })
}

pub fn instruction_set(level: Level) -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if level.as_avx2().is_some() {
        return if level.as_avx512().is_some() { "AVX-512" } else { "AVX2" };
    }
    let _ = level;
    match std::env::consts::ARCH {
        "x86_64" => "SSE2",
        "aarch64" => "NEON",
        _ => "scalar",
    }
}

fn dispatch<L: Stencil, T: Real, U: Update>(level: Level, row: &Row<T>) {
    // Each instruction set compiles every kernel once more, so x86 gets three of them, not four.
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level.as_avx512() {
        run::<_, L, T, U>(simd, row);
    } else if let Some(simd) = level.as_avx2() {
        run::<_, L, T, U>(simd, row);
    } else if let Some(simd) = level.as_sse2() {
        run::<_, L, T, U>(simd, row);
    }
    #[cfg(not(target_arch = "x86_64"))]
    fearless_simd::dispatch!(level, simd => run::<_, L, T, U>(simd, row));
}

#[inline(always)]
fn run<S: Simd, L: Stencil, T: Real, U: Update>(simd: S, row: &Row<T>) {
    simd.vectorize(
        #[inline(always)]
        || {
            let (lanes, line) = (Packed::<S, T>::LANES, super::layout::LINE_BYTES / size_of::<T>());
            let stride = row.problem.grid.cells[0].next_multiple_of(line) + line;
            for x in (0..row.problem.grid.cells[0]).step_by(lanes) {
                if x % line == 0 {
                    (0..L::Q).for_each(|i| prefetch(row.upcoming, i * stride + x));
                }
                Cells { simd, row, x }.update::<L, U>();
            }
        },
    );
}

/// The cells of one vector.
#[derive(Clone, Copy)]
struct Cells<'a, S, T> {
    simd: S,
    row: &'a Row<'a, T>,
    x: usize,
}

impl<S: Simd, T: Real> Cells<'_, S, T> {
    #[inline(always)]
    fn update<L: Stencil, U: Update>(self) {
        let (Self { simd, row, x }, phi) = (self, self.scalar(Channel::VOID_FRACTION));
        let fluid = phi * row.channels.load(simd, INSIDE, x);
        if !fluid.any_positive() {
            return;
        }
        let mut h = [row.populations.load(simd, 0, x); MAX_Q];
        for_pairs!(i in L => {
            h[i] = row.populations.load(simd, i, x);
            h[i + 1] = row.populations.load(simd, i + 1, x);
        });
        // Lanes without fluid compute with φ = 1, and their result is dropped.
        U::update::<S, L, T>(self, fluid.above(0.0, phi, phi.constant(1.0)), &mut h);
        if !row.collides {
            return;
        }
        if !fluid.all_positive() {
            h[0] = fluid.above(0.0, h[0], row.populations.load(simd, 0, x));
            for_pairs!(i in L => {
                h[i] = fluid.above(0.0, h[i], row.populations.load(simd, opposite(i), x));
                h[i + 1] = fluid.above(0.0, h[i + 1], row.populations.load(simd, i, x));
            });
        }
        row.populations.store(0, x, h[0]);
        for_pairs!(i in L => {
            row.populations.store(opposite(i), x, h[i]);
            row.populations.store(i, x, h[i + 1]);
        });
    }

    #[inline(always)]
    fn scalar(self, channel: Channel) -> Packed<S, T> {
        self.row.channels.load(self.simd, channel.0, self.x)
    }

    #[inline(always)]
    fn vector(self, first: Channel) -> Vector<Packed<S, T>> {
        Vector([self.scalar(first), self.scalar(first.axis(1)), self.scalar(first.axis(2))])
    }

    #[inline(always)]
    fn force(self, phi: Packed<S, T>) -> Vector<Packed<S, T>> {
        self.vector(Channel::ACCELERATION).mul_add(phi, self.vector(Channel::FORCE))
    }

    /// `own` less its value in each direction's source, and zero where that holds no fluid.
    #[inline(always)]
    fn jumps<L: Stencil>(self, own: Packed<S, T>) -> Populations<Packed<S, T>> {
        let zero = own.constant(0.0);
        let mut jumps = [zero; MAX_Q];
        if let Some(behind) = &self.row.behind {
            for_pairs!(i in L => {
                let (one, other) = (behind.load(self.simd, i, self.x), behind.load(self.simd, i + 1, self.x));
                jumps[i] = one.above(0.0, own - one, zero);
                jumps[i + 1] = other.above(0.0, own - other, zero);
            });
        }
        jumps
    }

    #[inline(always)]
    fn report<L: Stencil>(self, moments: &Moments<Packed<S, T>>) {
        if let Some(strips) = &self.row.moments {
            for axis in 0..L::D {
                strips.store(axis, self.x, moments.velocity.0[axis]);
            }
            strips.store(3, self.x, moments.pressure);
        }
    }
}

/// A scheme's way from the channels to its kernel.
trait Update {
    fn update<S: Simd, L: Stencil, T: Real>(
        cells: Cells<S, T>,
        phi: Packed<S, T>,
        h: &mut Populations<Packed<S, T>>,
    );
}

struct StreamOnly;
struct Balanced;
struct Bukreev;

impl Update for StreamOnly {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real>(
        _: Cells<S, T>,
        _: Packed<S, T>,
        _: &mut Populations<Packed<S, T>>,
    ) {
    }
}

impl Update for Balanced {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real>(
        cells: Cells<S, T>,
        phi: Packed<S, T>,
        h: &mut Populations<Packed<S, T>>,
    ) {
        let Problem { relaxation, drag, .. } = cells.row.problem;
        let mut medium = balanced::Medium {
            phi,
            jumps: cells.jumps::<L>(phi),
            displacement: cells.scalar(Channel::DISPLACEMENT),
            force: cells.force(phi),
            bed: None,
        };
        if let Some(model) = *drag {
            medium.bed = Some(Bed {
                model,
                viscosity: relaxation.viscosity(),
                inverse_length: cells.scalar(Channel::INVERSE_LENGTH),
                forchheimer: cells.scalar(Channel::FORCHHEIMER),
                solid_velocity: cells.vector(Channel::SOLID_VELOCITY),
            });
        }
        let moments = medium.moments::<L>(h);
        cells.report::<L>(&moments);
        medium.collide::<L>(relaxation, &moments, h);
    }
}

impl Update for Bukreev {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real>(
        cells: Cells<S, T>,
        phi: Packed<S, T>,
        h: &mut Populations<Packed<S, T>>,
    ) {
        let quadrature = cells.scalar(Channel::QUADRATURE);
        let medium = bukreev::Medium {
            quadrature,
            quadrature_drop: cells.scalar(Channel::QUADRATURE_DROP),
            jumps: cells.jumps::<L>(quadrature),
            gradient: cells.vector(Channel::GRADIENT),
            force: cells.force(phi),
        };
        let moments = medium.moments::<L>(h);
        cells.report::<L>(&moments);
        medium.collide::<L>(&cells.row.problem.relaxation, &moments, h);
    }
}
