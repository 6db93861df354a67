//! A segmented image on the cells: a label of one byte in each.

use std::ops::Range;
use std::sync::Arc;

use super::image::{FIRST_ZONE, Purpose};
use super::report::Report;
use crate::case::{Case, ImageFile};
use crate::error::Result;
use crate::formula::{Formula, Samples};
use crate::geometry::regions::{Labelling, Region};
use crate::geometry::{Extent, Geometry, HALO};
use crate::model::Faces;
use crate::ranks::Ranks;

pub const SOLID: u8 = 0;
pub const PORE: u8 = 1;
/// In cells. The slip along grey voxels is that of an infinite pore in a wider one.
pub const WIDEST_PORE: usize = 32;

#[derive(Clone)]
pub struct Phases {
    pub extent: Extent,
    labels: Arc<Vec<u8>>,
    /// Of each label as the image has it, on all ranks together.
    pub counts: Vec<usize>,
}

impl Phases {
    /// What an image has to be averaged as.
    pub fn purpose(file: &ImageFile) -> Purpose {
        if file.zones.is_empty() { Purpose::Solid } else { Purpose::Labels }
    }

    /// The layers that a rank has to hold beyond its own.
    pub fn margin(file: &ImageFile) -> usize {
        if file.zones.is_empty() { HALO } else { WIDEST_PORE }
    }

    /// From those means. A cell is solid if more than half of it is.
    pub fn new(extent: &Extent, means: &[f32], file: &ImageFile, ranks: &Ranks) -> Result<Self> {
        let labels: Vec<_> = means.iter().map(|&mean| (f64::from(mean) + 0.5) as u8).collect();
        let mut own = vec![0; usize::from(FIRST_ZONE) + file.zones.len()];
        for run in labels[extent.own_cells()].chunk_by(|a, b| a == b) {
            own[usize::from(run[0])] += run.len();
        }
        let shares = ranks.gather(own)?;
        let total = |label: usize| shares.iter().map(|share: &Vec<usize>| share[label]).sum();
        let counts = (0..shares[0].len()).map(total).collect();
        Ok(Self { extent: extent.clone(), labels: Arc::new(labels), counts })
    }

    /// A warning for each zone that no voxel lies in.
    pub fn unused_zones(&self, file: &ImageFile) -> Vec<String> {
        let zones = file.zones.iter().zip(&self.counts[FIRST_ZONE.into()..]);
        let unused = zones.filter(|&(_, &count)| count == 0);
        unused
            .map(|(zone, _)| {
                format!("no voxel has the value {zone}, so what is given for it does nothing.")
            })
            .collect()
    }

    /// The labels of a row along x, which must lie in the extent.
    #[inline]
    pub fn row(&self, y: usize, z: usize) -> &[u8] {
        let first = self.extent.index([0, y, z]).expect("a row beyond the extent");
        &self.labels[first..][..self.extent.grid.cells[0]]
    }

    /// The field with these values in the solid, in the pores, and in each zone.
    pub fn field(&self, solid: f64, pore: f64, zones: impl IntoIterator<Item = f64>) -> Formula {
        self.meaning([solid, pore].into_iter().chain(zones).collect())
    }

    /// The field with a value for each label.
    pub fn meaning(&self, values: Vec<f64>) -> Formula {
        self.extent.labelled(&self.labels, values)
    }

    /// Not zero in the solid cells.
    pub fn solid(&self) -> Formula {
        self.field(1.0, 0.0, self.counts[FIRST_ZONE.into()..].iter().map(|_| 0.0))
    }

    /// The solid, with the pores that no path reaches if the case asks for that.
    pub fn solid_for(&self, case: &Case, report: &mut Report, ranks: &Ranks) -> Result<Formula> {
        if !case.fills_closed_pores {
            return Ok(self.solid());
        }
        let is_closed = |region: &Region| region.is_closed(&case.faces);
        let (solid, count) = self.filled(self.solid(), &case.faces, is_closed, ranks)?;
        if count > 0 {
            report
                .notes
                .push(format!("{count} cells lie in pores that no path reaches, and are solid"));
        }
        Ok(solid)
    }

    /// A solid together with those regions beside it that are `unwanted`, and the number of their cells.
    pub fn filled(
        &self,
        solid: Formula,
        faces: &Faces,
        unwanted: impl Fn(&Region) -> bool,
        ranks: &Ranks,
    ) -> Result<(Formula, usize)> {
        let Extent { grid, owned, .. } = &self.extent;
        let geometry = &Geometry::new(grid, solid.clone(), ranks)?;
        let labelling = Labelling { geometry, faces, inflow: &|_, _| 0.0 };
        let runs = labelling.cells_where(unwanted, ranks)?;
        let count = ranks.gather(runs.iter().map(Range::len).sum::<usize>())?.iter().sum();
        if count == 0 {
            return Ok((solid, 0));
        }
        // The engines of other ranks read the outermost layers too.
        let inner = owned.start + HALO..owned.end.saturating_sub(HALO);
        let outer =
            runs.iter().filter(|cells| !inner.contains(&(cells.start / grid.layer_cells())));
        let mut of_ranks = ranks.gather(outer.cloned().collect::<Vec<_>>())?;
        of_ranks[ranks.rank()] = runs;
        Ok((solid.select(1.0, Samples::of_runs(grid.count(), of_ranks.concat())), count))
    }
}
