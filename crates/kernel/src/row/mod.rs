//! The inner loop: one row of cells through the kernels, a SIMD vector at a time.

mod cells;
mod simd;
mod strips;
mod terrain;
mod update;

use std::cell::Cell;
use std::hint::black_box;

use fearless_simd::{Level, Simd};

use self::cells::Cells;
pub use self::simd::{Packed, Real};
pub use self::strips::Strips;
pub use self::terrain::Terrain;
use self::update::{Balanced, Bukreev, Correct, StreamOnly, Update};
use crate::{
    Channel, D1Q3, D2Q9, D3Q27, DragModel, Lattice, MAX_Q, Relaxation, Stencil, with_stencil,
};

pub const LINE_BYTES: usize = 64;

/// What is the same in all cells.
#[derive(Clone, Copy)]
pub struct Physics {
    pub relaxation: Relaxation,
    pub drag: Option<DragModel>,
}

/// What a kernel leaves for those who ask, each in a strip of its own.
pub mod moment {
    /// The velocity's components come first.
    pub const PRESSURE: usize = 3;
    /// Σ h_i.
    pub const MASS: usize = 4;
    /// The correction's R.
    pub const RESISTANCE: usize = 5;
    pub const COUNT: usize = 6;
}

/// The fields of a pressure correction. All but the last have a strip per direction, as [`Row::behind`].
pub struct Correction<'a, T> {
    pub change: Strips<'a, T, MAX_Q>,
    pub resistance: Strips<'a, T, MAX_Q>,
    /// What a change of the faces' pressures has added to Q, if anything.
    pub lift: Option<Strips<'a, T, MAX_Q>>,
    pub remainder: Strips<'a, T, 1>,
}

/// A run of rows whose links lead alike, and the batch of them that is to be updated.
pub struct Row<'a, T> {
    pub physics: Physics,
    /// The no-slip faces of the box that the rows run along.
    pub walls: T,
    /// In each row.
    pub cells: usize,
    pub populations: Strips<'a, Cell<T>, MAX_Q>,
    pub channels: Strips<'a, T, { Channel::COUNT }>,
    pub constants: &'a [Option<T>; Channel::COUNT],
    /// Per direction, the source cell's φ, or its φ̃ in the paper's schemes.
    pub behind: Strips<'a, T, MAX_Q>,
    /// Likewise the carried pressure, if there is one. Direction 0 has the cell's own.
    pub carried: Option<Strips<'a, T, MAX_Q>>,
    /// For [`Operation::Correct`].
    pub correction: Option<Correction<'a, T>>,
    /// Where the batch starts in the populations' strips, and in the others.
    pub start: [usize; 2],
    /// From a row to the next, likewise.
    pub stride: [usize; 2],
    /// What each of the batch's cache lines of cells needs.
    pub lines: &'a [Terrain],
    /// 1 in a row's cells, and 0 in its padding.
    pub inside: Strips<'a, T, 1>,
    /// Where to leave the moments, if they are wanted, and from which x on.
    pub moments: Option<(&'a Strips<'a, Cell<T>, { moment::COUNT }>, usize)>,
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
        // The rows of φ and Q that the next row is the first to read.
        let new_rows = start[1] + 2 * row.stride[1] + x;
        for i in [1, 2 * L::D - 1, 2 * L::D] {
            row.behind.prefetch(i, new_rows);
            row.carried.as_ref().inspect(|carried| carried.prefetch(i, new_rows));
        }
    }
}

pub type RowKernel<T> = fn(Level, &Row<T>);

/// What a kernel does to a row.
#[derive(Debug, Clone, Copy)]
pub enum Operation {
    Balanced,
    Bukreev,
    StreamOnly,
    Correct,
}

/// A precision whose kernels this crate has compiled. A generic function would be compiled again
/// in each crate that calls it.
pub trait Compiled: Real {
    fn kernel(operation: Operation, lattice: Lattice) -> RowKernel<Self>;
}

impl Compiled for f32 {
    #[inline(never)]
    fn kernel(operation: Operation, lattice: Lattice) -> RowKernel<Self> {
        kernel(operation, lattice)
    }
}

impl Compiled for f64 {
    #[inline(never)]
    fn kernel(operation: Operation, lattice: Lattice) -> RowKernel<Self> {
        kernel(operation, lattice)
    }
}

fn kernel<T: Real>(operation: Operation, lattice: Lattice) -> RowKernel<T> {
    match (operation, lattice) {
        (Operation::StreamOnly, _) => with_stencil!(lattice, L => dispatch::<L, T, StreamOnly>),
        (Operation::Correct, _) => with_stencil!(lattice, L => dispatch::<L, T, Correct>),
        (Operation::Balanced, _) => with_stencil!(lattice, L => dispatch::<L, T, Balanced>),
        (Operation::Bukreev, Lattice::D1Q3) => dispatch::<D1Q3, T, Bukreev>,
        (Operation::Bukreev, Lattice::D2Q9) => dispatch::<D2Q9, T, Bukreev>,
        // The paper has no D3Q19, and a case that asks for it is refused.
        (Operation::Bukreev, Lattice::D3Q19 | Lattice::D3Q27) => dispatch::<D3Q27, T, Bukreev>,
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
            // Copies that no store can change, so that what follows from them is computed once.
            let Row { physics, cells, .. } = *row;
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
                    macro_rules! update {
                        ($form:ident) => {
                            U::update::<S, L, T, terrain::$form>(
                                &Cells::new(simd, row, start, x),
                                physics,
                            )
                        };
                    }
                    // Runs in one dimension are too short to be worth the level forms.
                    match lines[x / line] {
                        Terrain::Solid => {}
                        Terrain::Gentle if const { U::HAS_GENTLE_FORM } => update!(Gentle),
                        Terrain::Level if const { U::HAS_ALL_FORMS && L::D > 1 } => update!(Level),
                        Terrain::Walled if const { U::HAS_ALL_FORMS && L::D > 1 } => {
                            update!(Walled)
                        }
                        Terrain::Sharp if const { U::HAS_ALL_FORMS } => update!(Sharp),
                        _ => update!(Rough),
                    }
                }
            }
        },
    );
}

#[repr(align(64))]
struct CacheLine(#[expect(dead_code, reason = "only its place matters")] u8);
