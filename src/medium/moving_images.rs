//! A void fraction from a series of images.

use super::image::Purpose;
use super::load::Loader;
use super::motion::{FrameSource, Motion, MovingImages, previewed, times};
use super::sphere_file::Stamp;
use super::{Medium, report};
use crate::case::{ImageFile, Input, Timing};
use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::geometry::{Extent, HALO};
use crate::model::Grid;
use crate::ranks::Ranks;

/// In cells, from one frame to the next. A front of steepness |∇φ| that changes φ by Δφ travels their ratio.
fn travel(grid: &Grid, frames: &[Formula; 2], ranks: &Ranks) -> Result<f64> {
    let program = Program::new(grid, frames);
    let instant = program.at_time(0.0);
    let mut change = 0.0f64;
    let mut slope = 1.0 / grid.longest() as f64;
    for cells in grid.chunks(ranks.layers(grid)) {
        let values = instant.values(cells.clone());
        let pairs = values[0].iter().zip(&values[1]);
        change = pairs.map(|(a, b)| (a - b).abs() / a.min(*b).max(0.1)).fold(change, f64::max);
        for stride in [1, grid.cells[0], grid.layer_cells()].into_iter().take(grid.dimension) {
            let behind = cells.start.max(stride) - stride..cells.end.max(stride) - stride;
            let behind = instant.values(behind).swap_remove(0);
            let pairs = behind.iter().rev().zip(values[0].iter().rev());
            slope = pairs.map(|(a, b)| (a - b).abs()).fold(slope, f64::max);
        }
    }
    Ok(ranks.largest(change)? / ranks.largest(slope)?)
}

impl Loader<'_> {
    pub fn moving_images(&mut self, file: &ImageFile, timing: Timing) -> Result<Medium> {
        let case = self.case;
        let paths = report::files(case, &file.input)?;
        let times = times(
            case,
            &file.input,
            timing,
            &vec![Stamp::default(); paths.len()],
            &mut self.report,
        )?;
        let extent = Extent::new(&case.grid, self.ranks, HALO);
        let first =
            ImageFile { input: Input { frame: Some(0), ..file.input.clone() }, ..file.clone() };
        let void_fraction = extent.field(self.image(&first, Purpose::VoidFraction, &extent)?);
        let medium = Medium::new(case, void_fraction, self.solid(&extent)?);
        self.report.record(&paths, self.ranks)?;

        let images = MovingImages { file: file.clone(), paths, extent };
        let mut speed = 0.0f64;
        for index in previewed(times.len()) {
            let frames =
                [images.read(case, index, self.ranks)?, images.read(case, index + 1, self.ranks)?];
            let distance = travel(&case.grid, &frames, self.ranks)? * case.grid.dx;
            speed = speed.max(distance / (times[index + 1] - times[index]));
        }
        let motion = Motion { times, speed, frames: FrameSource::Images(Box::new(images)) };
        Ok(Medium { is_clipped: true, motion: Some(motion), ..medium })
    }
}
