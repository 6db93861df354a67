//! Solves −∇·(k∇p) = r on the grid, by conjugate gradients with a V-cycle as the preconditioner.
//!
//! A cell has the resistance R = 1/k, or zero if it takes no part. Two neighbours are linked by the
//! conductance 2/(R + R′). A face that holds a pressure anchors its cells to p = 0 by 2/R, and no
//! other face carries anything. Other values on a face enter through r.
//!
//! This file has the order of the passes. [`Host`] carries them out on the CPU, and
//! `shaders/multigrid.wgsl` on a GPU. Jacobi's sweeps, fixed blocks and sums layer by layer make the
//! result the same to the bit on any number of threads and ranks.

pub mod graph;
mod host;
mod levels;
mod stencil;
#[cfg(test)]
pub mod tests;

pub use host::Host;
pub use levels::Level;
pub use stencil::SLACK;

use crate::error::Result;
use crate::model::named;

pub const JACOBI_WEIGHT: f64 = 0.8;
/// Summed conductances make a coarse grid twice too stiff for a smooth error.
pub const COARSE_GAIN: f64 = 1.6;
/// A lone iteration takes this share of the best step, and never more than the V-cycle gave. The best
/// step for the slowest error overshoots the others, which would then swing from solve to solve.
pub const STEP_SHARE: f64 = 0.8;
/// It starts from at most this share of the solution before. With all of it, a constant that nothing
/// anchors could grow without end.
pub const MOST_RETAINED: f64 = 0.98;

/// One value per cell of a level.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Array {
    /// Of the link to the cell behind along an axis.
    Conductance(usize),
    /// The conductance to p = 0.
    Anchor,
    /// r, and later what is left of it.
    Source,
    /// What a V-cycle makes of the source.
    Estimate,
    Scratch,
    /// This and the next exist only on the finest level, and may do so only from their first use on.
    Solution,
    Direction,
}

impl Array {
    /// The arrays that describe the links of a grid.
    pub fn of_operator(dimension: usize) -> impl Iterator<Item = Self> {
        (0..dimension).map(Self::Conductance).chain([Self::Anchor])
    }

    /// The arrays that every level has.
    pub fn of_level(dimension: usize) -> impl Iterator<Item = Self> {
        Self::of_operator(dimension).chain([Self::Source, Self::Estimate, Self::Scratch])
    }
}

/// The sums over the finest level that conjugate gradients need.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sum {
    /// Source · the array. With the estimate, that is about the square of the error's energy norm.
    Slope(Array),
    /// The array · scratch, which holds the operator applied to that array.
    Curvature(Array),
}

impl Sum {
    pub fn factors(self) -> [Array; 2] {
        match self {
            Self::Slope(array) => [Array::Source, array],
            Self::Curvature(array) => [array, Array::Scratch],
        }
    }
}

/// What is done to all cells of a level. A is the operator, and α the slope over the curvature.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pass {
    /// The links, from the resistances in the scratch array.
    Assemble,
    /// Sums an array of the finer level over each block: of conductances, those across its face.
    Restrict {
        from: Array,
        to: Array,
    },
    /// Jacobi's sweep from zero, into the scratch array.
    Guess,
    Smooth {
        from: Array,
        to: Array,
    },
    /// Scratch = source − A estimate.
    Residual,
    /// Adds the coarser level's estimate to this one's.
    Prolong,
    /// Scratch = A array.
    Apply(Array),
    /// On the finest level, target = a target + b other, with a and b as the combination says.
    Combine {
        how: Combination,
        target: Array,
        other: Array,
    },
}

named! {
    /// The a and b of [`Pass::Combine`]. `multigrid.wgsl` has them under these names.
    Combination {
        /// 0, 0.
        Clear = "clear",
        /// 0, 1.
        Copy = "copy",
        /// The slope over the slope before it, and 1.
        Turn = "turn",
        /// α, 0.
        Scale = "scale",
        /// 1, α.
        Advance = "advance",
        /// 1, −α.
        Deduct = "deduct",
        /// α within [`MOST_RETAINED`], and 0.
        Retain = "retain",
        /// 1, and less that share.
        DeductRetained = "deduct-retained",
        /// 1, and α within ±1.
        Follow = "follow",
        /// 1, and less that share.
        DeductFollowed = "deduct-followed",
        /// 1, and α cut down by [`STEP_SHARE`].
        Edge = "edge",
    }
}

/// The sums that were last taken, where the passes run on the host.
#[derive(Default)]
struct Sums {
    /// The last [`Sum::Slope`], and the one before it.
    slopes: [f64; 2],
    curvature: f64,
}

impl Sums {
    fn keep(&mut self, sum: Sum, total: f64) {
        match sum {
            Sum::Slope(_) => self.slopes = [total, self.slopes[0]],
            Sum::Curvature(_) => self.curvature = total,
        }
    }

    /// The a and b of [`Pass::Combine`].
    fn factors(&self, how: Combination) -> [f64; 2] {
        let over = |a: f64, b: f64| if b > 0.0 { a / b } else { 0.0 };
        let step = over(self.slopes[0], self.curvature);
        match how {
            Combination::Clear => [0.0, 0.0],
            Combination::Copy => [0.0, 1.0],
            Combination::Turn => [over(self.slopes[0], self.slopes[1]), 1.0],
            Combination::Scale => [step, 0.0],
            Combination::Advance => [1.0, step],
            Combination::Deduct => [1.0, -step],
            Combination::Retain => [step.clamp(0.0, MOST_RETAINED), 0.0],
            Combination::DeductRetained => [1.0, -step.clamp(0.0, MOST_RETAINED)],
            Combination::Follow => [1.0, step.clamp(-1.0, 1.0)],
            Combination::DeductFollowed => [1.0, -step.clamp(-1.0, 1.0)],
            Combination::Edge => [1.0, (STEP_SHARE * step).clamp(0.0, 1.0)],
        }
    }
}

pub trait Multigrid {
    /// The number of levels.
    fn depth(&self) -> usize;
    /// Whether the ranks hold different layers of a level.
    fn is_split(&self, level: usize) -> bool;
    /// Whether a cycle goes down to a level twice for each time that it comes to the one above.
    fn is_revisited(&self, _level: usize) -> bool {
        false
    }
    fn run(&mut self, level: usize, pass: Pass) -> Result<()>;
    /// Brings an array's halos up to date.
    fn fill_halos(&mut self, level: usize, array: Array) -> Result<()>;
    /// Gives every rank the layers of an array that the others have filled.
    fn join(&mut self, level: usize, array: Array) -> Result<()>;
    /// Takes a sum, and keeps it where the passes run.
    fn sum(&mut self, sum: Sum) -> Result<()>;
    /// The last [`Sum::Slope`].
    fn slope(&mut self) -> Result<f64>;

    /// Builds the links of all levels from the resistances in the finest level's scratch array.
    fn assemble(&mut self, dimension: usize) -> Result<()> {
        self.fill_halos(0, Array::Scratch)?;
        self.run(0, Pass::Assemble)?;
        for level in 0..self.depth() {
            for array in Array::of_operator(dimension) {
                if level > 0 {
                    restrict(self, level, array, array)?;
                }
                self.fill_halos(level, array)?;
            }
        }
        Ok(())
    }

    /// A few iterations, for a source that is like the one before. Nothing is read back.
    ///
    /// A V-cycle is slow to see a barrier inside its blocks. So it starts from as much of the last
    /// solution as suits the new source, and from as much of a guide, which the caller has left in the
    /// estimate: a field that jumps across the same barriers.
    fn improve(&mut self, iterations: usize) -> Result<()> {
        use Array::{Estimate, Scratch, Solution, Source};
        self.sum(Sum::Slope(Solution))?;
        measure_curvature(self, Solution)?;
        combine(self, Combination::DeductRetained, Source, Scratch)?;
        combine(self, Combination::Retain, Solution, Source)?;
        self.sum(Sum::Slope(Estimate))?;
        measure_curvature(self, Estimate)?;
        combine(self, Combination::DeductFollowed, Source, Scratch)?;
        combine(self, Combination::Follow, Solution, Estimate)?;
        for iteration in 0..iterations {
            cycle(self, 0)?;
            self.sum(Sum::Slope(Estimate))?;
            if iterations == 1 {
                measure_curvature(self, Estimate)?;
                return combine(self, Combination::Edge, Solution, Estimate);
            }
            descend(self, iteration)?;
        }
        Ok(())
    }

    /// Iterates from p = 0 until the error's energy norm has fallen to `tolerance` times its first
    /// value. Returns the iterations, or `None` if `most` were too few.
    fn solve(&mut self, tolerance: f64, most: usize) -> Result<Option<usize>> {
        use Array::{Estimate, Solution, Source};
        let mut first_error = 0.0;
        combine(self, Combination::Clear, Solution, Source)?;
        for iteration in 0..=most {
            cycle(self, 0)?;
            self.sum(Sum::Slope(Estimate))?;
            let error = self.slope()?;
            if iteration == 0 {
                first_error = error;
            }
            if error.abs() <= tolerance * tolerance * first_error {
                return Ok(Some(iteration));
            }
            descend(self, iteration)?;
        }
        Ok(None)
    }

    /// Leaves the best multiple of what one cycle makes of the source in the estimate. Nothing is read back.
    fn estimate(&mut self) -> Result<()> {
        use Array::{Estimate, Source};
        cycle(self, 0)?;
        self.sum(Sum::Slope(Estimate))?;
        measure_curvature(self, Estimate)?;
        combine(self, Combination::Scale, Estimate, Source)
    }
}

/// The values in the arrays of all levels, without the direction.
pub fn stored_values(levels: &[Level]) -> usize {
    let of_level =
        |level: &Level| level.stored_cells() * Array::of_level(level.grid.dimension).count();
    levels[0].stored_cells() + levels.iter().map(of_level).sum::<usize>()
}

fn combine(
    grids: &mut (impl Multigrid + ?Sized),
    how: Combination,
    target: Array,
    other: Array,
) -> Result<()> {
    grids.run(0, Pass::Combine { how, target, other })
}

fn measure_curvature(grids: &mut (impl Multigrid + ?Sized), array: Array) -> Result<()> {
    grids.fill_halos(0, array)?;
    grids.run(0, Pass::Apply(array))?;
    grids.sum(Sum::Curvature(array))
}

/// A step of conjugate gradients, once the estimate and its slope are found.
fn descend(grids: &mut (impl Multigrid + ?Sized), iteration: usize) -> Result<()> {
    use Array::{Direction, Estimate, Scratch, Solution, Source};
    let how = if iteration == 0 { Combination::Copy } else { Combination::Turn };
    combine(grids, how, Direction, Estimate)?;
    measure_curvature(grids, Direction)?;
    combine(grids, Combination::Advance, Solution, Direction)?;
    combine(grids, Combination::Deduct, Source, Scratch)
}

fn restrict(
    grids: &mut (impl Multigrid + ?Sized),
    level: usize,
    from: Array,
    to: Array,
) -> Result<()> {
    grids.run(level, Pass::Restrict { from, to })?;
    let [finer, coarser] = [level - 1, level].map(|level| grids.is_split(level));
    if finer && !coarser { grids.join(level, to) } else { Ok(()) }
}

fn smooth(
    grids: &mut (impl Multigrid + ?Sized),
    level: usize,
    from: Array,
    to: Array,
) -> Result<()> {
    grids.fill_halos(level, from)?;
    grids.run(level, Pass::Smooth { from, to })
}

/// A cycle with two sweeps before and after. It is symmetric, as conjugate gradients need.
fn cycle(grids: &mut (impl Multigrid + ?Sized), level: usize) -> Result<()> {
    grids.run(level, Pass::Guess)?;
    after_first_sweep(grids, level)?;
    if grids.is_revisited(level) {
        smooth(grids, level, Array::Estimate, Array::Scratch)?;
        after_first_sweep(grids, level)?;
    }
    Ok(())
}

fn after_first_sweep(grids: &mut (impl Multigrid + ?Sized), level: usize) -> Result<()> {
    use Array::{Estimate, Scratch, Source};
    smooth(grids, level, Scratch, Estimate)?;
    if level + 1 < grids.depth() {
        grids.fill_halos(level, Estimate)?;
        grids.run(level, Pass::Residual)?;
        if grids.is_split(level) {
            grids.fill_halos(level, Scratch)?;
        }
        restrict(grids, level + 1, Scratch, Source)?;
        cycle(grids, level + 1)?;
        if grids.is_split(level + 1) {
            grids.fill_halos(level + 1, Estimate)?;
        }
        grids.run(level, Pass::Prolong)?;
    }
    smooth(grids, level, Estimate, Scratch)?;
    smooth(grids, level, Scratch, Estimate)
}
