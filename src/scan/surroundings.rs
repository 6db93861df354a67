//! What lies around a sample, and whether an image is a piece of a periodic one.

use crate::error::Result;
use crate::medium::phases::{Phases, SOLID};
use crate::model::named;
use crate::ranks::Ranks;

/// The faces of a periodic sample may differ by this much more than any two slices within it.
const SLACK: f64 = 1.25;
/// Faces are alike if they differ by less than this share of what unrelated slices would.
const ALIKE: f64 = 0.5;
/// A step between two slices stands out if it is so many times the mean one.
const ABRUPT: f64 = 4.0;

named! {
    /// What lies around a sample that is measured.
    Surroundings {
        /// `Periodic` along each axis on which the sample's two faces match, and `Symmetric` on the others.
        Auto = "auto",
        /// Copies of the sample. A uniform force drives the flow.
        Periodic = "periodic",
        /// Mirror images of the sample, with a fixed pressure on each end.
        Symmetric = "symmetric",
        /// No-slip walls at the sides, as in a permeameter, and a fixed pressure on each end.
        Sealed = "sealed",
    }
}

/// How the two faces across an axis would meet, in shares of a slice's voxels.
#[derive(Debug)]
pub struct Seam {
    /// Those that differ between the two faces.
    across: f64,
    /// The same between neighbouring slices: at most, and on average.
    largest_step: f64,
    mean_step: f64,
    /// Those that are not solid, on each face.
    open: [f64; 2],
}

fn differences(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).filter(|(one, other)| one != other).count()
}

impl Seam {
    /// For each axis.
    pub fn find(phases: &Phases, ranks: &Ranks) -> Result<[Self; 3]> {
        let grid = &phases.extent.grid;
        let [nx, ..] = grid.cells;
        // For each slice: its voxels that differ from the slice before, and those that are open.
        let mut own = grid.cells.map(|count| vec![[0usize; 2]; count]);
        for first in grid.cells_of(&phases.extent.owned).step_by(nx) {
            let [_, y, z] = grid.position(first);
            let row = phases.row(y, z);
            let before = row[nx - 1..].iter().chain(row);
            for (slice, (label, before)) in own[0].iter_mut().zip(row.iter().zip(before)) {
                slice[0] += usize::from(label != before);
                slice[1] += usize::from(*label != SOLID);
            }
            let open = row.iter().filter(|&&label| label != SOLID).count();
            for axis in [1, 2] {
                let mut behind = [0, y, z];
                let slice = &mut own[axis][behind[axis]];
                behind[axis] = (behind[axis] + grid.cells[axis] - 1) % grid.cells[axis];
                slice[0] += differences(row, phases.row(behind[1], behind[2]));
                slice[1] += open;
            }
        }
        let shares = ranks.gather(own)?;
        Ok(std::array::from_fn(|axis| {
            let slices = grid.cells[axis];
            let share = |slice: usize, part: usize| {
                let count: usize = shares.iter().map(|share| share[axis][slice][part]).sum();
                count as f64 / (grid.count() / slices) as f64
            };
            let steps = (1..slices).map(|slice| share(slice, 0));
            Self {
                across: share(0, 0),
                largest_step: steps.clone().fold(0.0, f64::max),
                mean_step: steps.sum::<f64>() / (slices - 1).max(1) as f64,
                open: [share(0, 1), share(slices - 1, 1)],
            }
        }))
    }

    /// A face that is all solid is the wall of the opposite one too.
    fn is_walled(&self) -> bool {
        self.open.contains(&0.0)
    }

    /// The faces of a periodic sample are neighbours like any others.
    pub fn surroundings(&self) -> Surroundings {
        match self.is_walled() || self.across <= SLACK * self.largest_step {
            true => Surroundings::Periodic,
            false => Surroundings::Symmetric,
        }
    }

    /// A warning, unless the faces are both as near as neighbours and alike, or neither.
    pub fn doubt(&self, axis: &str) -> Option<String> {
        let [low, high] = self.open;
        let unrelated = low * (1.0 - high) + high * (1.0 - low);
        let are_alike = self.across < ALIKE * unrelated;
        let choice = self.surroundings();
        let is_sure = match choice {
            _ if self.is_walled() || self.across == 0.0 => true,
            Surroundings::Periodic => are_alike && self.across <= ABRUPT * self.mean_step,
            _ => !are_alike,
        };
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        (!is_sure).then(|| format!(
            "it is not sure whether the sample is periodic along {axis}, and it is taken as {choice}. Its two \
             faces differ in {} of their voxels, neighbouring slices in up to {}, and unrelated ones would in {}. \
             The choice can change the result by tens of percent: make it with `boundary`.",
            percent(self.across),
            percent(self.largest_step),
            percent(unrelated)
        ))
    }
}
