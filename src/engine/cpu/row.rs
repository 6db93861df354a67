//! The inner loop: one row of cells through the kernels, a SIMD vector at a time.

use std::cell::Cell;
use std::hint::black_box;

use fearless_simd::{Level, Simd};

use super::layout::LINE_BYTES;
use super::simd::{Packed, Real};
use super::strips::{Column, Strips};
use super::terrain::Terrain;
use crate::engine::{Channel, Problem};
use crate::kernel::balanced::Surroundings;
use crate::kernel::drag::Bed;
use crate::kernel::{Lane, Links, Sums, Vector, balanced, bukreev, for_pairs};
use crate::model::numerics::Relaxation;
use crate::model::{
    Collision, D1Q3, D2Q9, D3Q27, DragModel, Lattice, MAX_Q, Scheme, Stencil, opposite,
    with_stencil,
};

/// A run of rows whose links lead alike, and the batch of them that is to be updated.
pub struct Row<'a, T> {
    pub problem: &'a Problem,
    pub populations: Strips<'a, Cell<T>, MAX_Q>,
    pub channels: Strips<'a, T, { Channel::COUNT }>,
    pub constants: &'a [Option<T>; Channel::COUNT],
    /// Per direction, the source cell's φ, or its φ̃ in the paper's schemes.
    pub behind: Strips<'a, T, MAX_Q>,
    /// Where the batch starts in the populations' strips, and in the others.
    pub start: [usize; 2],
    /// From a row to the next, likewise.
    pub stride: [usize; 2],
    /// What each of the batch's cache lines of cells needs.
    pub lines: &'a [Terrain],
    /// 1 in a row's cells, and 0 in its padding.
    pub inside: Strips<'a, T, 1>,
    /// Where to leave the velocity and the pressure, if they are wanted, and from which x on.
    pub moments: Option<(&'a Strips<'a, Cell<T>, 4>, usize)>,
    /// If not, the populations are only looked at.
    pub collides: bool,
}

impl<T> Row<'_, T> {
    /// Asks for the cache lines at `x` of the row after the one at `start`.
    #[inline(always)]
    fn prefetch_next<L: Stencil>(&self, start: [usize; 3], x: usize) {
        // Opaque, or the compiler would add up each address from its parts.
        let (row, next) = black_box((self, start[0] + self.stride[0] + x));
        (0..L::Q).for_each(|i| row.populations.prefetch(i, next));
        // The rows of φ that the next row is the first to read.
        let new_rows = start[1] + 2 * row.stride[1] + x;
        [1, 2 * L::D - 1, 2 * L::D].into_iter().for_each(|i| row.behind.prefetch(i, new_rows));
    }
}

pub type RowKernel<T> = fn(Level, &Row<T>);

pub fn kernel<T: Real>(problem: &Problem) -> RowKernel<T> {
    match (problem.scheme, problem.lattice) {
        (_, lattice) if problem.streaming_only => {
            with_stencil!(lattice, L => dispatch::<L, T, StreamOnly>)
        }
        (Scheme::Balanced, lattice) => with_stencil!(lattice, L => dispatch::<L, T, Balanced>),
        (_, Lattice::D1Q3) => dispatch::<D1Q3, T, Bukreev>,
        (_, Lattice::D2Q9) => dispatch::<D2Q9, T, Bukreev>,
        // The paper has no D3Q19, and a case that asks for it is refused.
        (_, Lattice::D3Q19 | Lattice::D3Q27) => dispatch::<D3Q27, T, Bukreev>,
    }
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
            // This makes the compiler align the stack, so that no spilled vector straddles two lines.
            black_box(&mut CacheLine(0));
            let (lanes, line) = (Packed::<S, T>::LANES, LINE_BYTES / size_of::<T>());
            let physics = Physics { relaxation: row.problem.relaxation, drag: row.problem.drag };
            let cells = row.problem.grid.cells[0];
            for (offset, lines) in row.lines.chunks_exact(cells.div_ceil(line)).enumerate() {
                let start = [
                    row.start[0] + offset * row.stride[0],
                    row.start[1] + offset * row.stride[1],
                    offset * lines.len() * line,
                ];
                for x in (0..cells).step_by(lanes) {
                    if x % line == 0 && lines[x / line] != Terrain::Solid {
                        row.prefetch_next::<L>(start, x);
                    }
                    // Opaque, or the compiler would copy all the strips to the stack.
                    let row = black_box(row);
                    match lines[x / line] {
                        Terrain::Solid => {}
                        Terrain::Gentle if const { U::HAS_GENTLE_FORM } => {
                            U::update::<S, L, T, true>(&Cells::new(simd, row, start, x), physics)
                        }
                        Terrain::Gentle | Terrain::Rough => {
                            U::update::<S, L, T, false>(&Cells::new(simd, row, start, x), physics)
                        }
                    }
                }
            }
        },
    );
}

/// A copy that no store can change, so that what follows from it is computed once per batch.
#[derive(Clone, Copy)]
struct Physics {
    relaxation: Relaxation,
    drag: Option<DragModel>,
}

#[repr(align(64))]
struct CacheLine(#[expect(dead_code, reason = "only its place matters")] u8);

/// The cells of one vector. `GENTLE` is as in [`Terrain::Gentle`].
struct Cells<'a, S: Simd, T: Real, const GENTLE: bool> {
    simd: S,
    row: &'a Row<'a, T>,
    /// In the row, and in the strips of the moments.
    x: [usize; 2],
    populations: Column<'a, S, T, Cell<T>, MAX_Q>,
    channels: Column<'a, S, T, T, { Channel::COUNT }>,
    behind: Column<'a, S, T, T, MAX_Q>,
    /// Positive in the lanes that hold fluid. The others compute with φ = 1, and send nothing.
    fluid: Packed<S, T>,
    phi: Packed<S, T>,
}

impl<'a, S: Simd, T: Real, const GENTLE: bool> Cells<'a, S, T, GENTLE> {
    #[inline(always)]
    fn new(simd: S, row: &'a Row<'a, T>, start: [usize; 3], x: usize) -> Self {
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
    fn scalar(&self, channel: Channel) -> Packed<S, T> {
        match self.row.constants[channel.0] {
            Some(value) => Packed::splat(self.simd, value),
            None => self.channels.load(channel.0),
        }
    }

    #[inline(always)]
    fn vector(&self, first: Channel) -> Vector<Packed<S, T>> {
        Vector([self.scalar(first), self.scalar(first.axis(1)), self.scalar(first.axis(2))])
    }

    #[inline(always)]
    fn force(&self) -> Vector<Packed<S, T>> {
        self.vector(Channel::ACCELERATION).mul_add(self.phi, self.vector(Channel::FORCE))
    }

    /// Leaves the moments if they are wanted, and tells whether to go on.
    #[inline(always)]
    fn report<L: Stencil>(&self, velocity: Vector<Packed<S, T>>, pressure: Packed<S, T>) -> bool {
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

/// A scheme's way from the channels to its kernel.
trait Update {
    /// Whether gentle terrain is worth a kernel of its own.
    const HAS_GENTLE_FORM: bool = true;

    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    );
}

struct StreamOnly;
struct Balanced;
struct Bukreev;

impl Update for StreamOnly {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        _: Physics,
    ) {
        let links = (cells, cells.phi);
        for_pairs!(i in L => {
            let (one, other) = (links.arrived(i), links.arrived(i + 1));
            links.send(i, one);
            links.send(i + 1, other);
        });
        links.send(0, black_box(links.arrived(0)));
    }
}

impl Update for Balanced {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    ) {
        let (links, phi) = ((cells, cells.phi), cells.phi);
        let mut medium = balanced::Medium {
            phi,
            displacement: None,
            force: cells.vector(Channel::ACCELERATION) * phi,
            bed: None,
        };
        if !GENTLE {
            (medium.displacement, medium.force) =
                (Some(cells.scalar(Channel::DISPLACEMENT)), cells.force());
        }
        if let Some(model) = physics.drag {
            medium.bed = Some(Bed {
                model,
                viscosity: physics.relaxation.viscosity(),
                inverse_length: cells.scalar(Channel::INVERSE_LENGTH),
                forchheimer: cells.scalar(Channel::FORCHHEIMER),
                solid_velocity: if GENTLE {
                    None
                } else {
                    Some(cells.vector(Channel::SOLID_VELOCITY))
                },
            });
        }
        // After the channels: values that are loaded before their branches end up on the stack.
        let (around, h) = (Surroundings::new::<L>(&links, GENTLE), Sums::of_arrivals::<L>(&links));
        let flow = medium.flow::<L>(&h, &around);
        if !cells.report::<L>(flow.velocity, flow.pressure) {
            return;
        }
        if L::D == 3 && physics.relaxation.collision == Collision::Regularized {
            // Only lines and planes run the millions of steps over which rounding adds up.
            flow.regularize::<L>(&physics.relaxation, &links);
        } else {
            flow.collide::<L>(&physics.relaxation, &links);
        }
    }
}

impl Update for Bukreev {
    const HAS_GENTLE_FORM: bool = false;

    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    ) {
        let medium = bukreev::Medium {
            quadrature: cells.scalar(Channel::QUADRATURE),
            quadrature_drop: cells.scalar(Channel::QUADRATURE_DROP),
            gradient: cells.vector(Channel::GRADIENT),
            force: cells.force(),
        };
        let links = (cells, medium.quadrature);
        let moments = medium.moments::<L>(&links);
        if cells.report::<L>(moments.velocity, moments.pressure) {
            medium.collide::<L>(&physics.relaxation, &links, &moments);
        }
    }
}
