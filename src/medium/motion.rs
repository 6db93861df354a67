//! A void fraction that moves by frames: where they are, and when.

use std::path::PathBuf;

use super::image::Purpose;
use super::sphere_file::SphereFile;
use super::{load, report};
use crate::case::{Case, ImageFile, Input, Timing};
use crate::error::Result;
use crate::formula::Formula;
use crate::geometry::Extent;
use crate::ranks::Ranks;
use crate::spreading::Smoother;

/// So many frames are looked at before the run, to choose the numerics.
const PREVIEWED_FRAMES: usize = 6;

pub fn previewed(count: usize) -> impl Iterator<Item = usize> {
    (0..count - 1).step_by((count - 1).div_ceil(PREVIEWED_FRAMES))
}

/// Of each frame, in seconds from the first.
pub fn times(
    case: &Case,
    input: &Input,
    timing: Timing,
    timesteps: &[Option<f64>],
) -> Result<Vec<f64>> {
    let refuse = |cause: &str| Err(report::unreadable(case, input, &input.path, cause));
    if timesteps.len() < 2 {
        return refuse(
            "it has a single frame, so nothing moves. Remove `frame_interval` or `timestep`, or name a series with `*`",
        );
    }
    let times: Vec<f64> = match (timing, timesteps.iter().copied().collect::<Option<Vec<_>>>()) {
        (Timing::Interval(seconds), _) => {
            (0..timesteps.len()).map(|frame| frame as f64 * seconds).collect()
        }
        (Timing::Timestep(seconds), Some(steps)) => {
            steps.iter().map(|step| (step - steps[0]) * seconds).collect()
        }
        (Timing::Timestep(_), None) => {
            return refuse(
                "its frames have no step numbers. Give `frame_interval` in place of `timestep`",
            );
        }
    };
    match times.windows(2).position(|pair| pair[1] <= pair[0] || !pair[1].is_finite()) {
        Some(frame) => refuse(&format!(
            "frame {} does not come later than frame {frame}. Remove the repeated frames, or give `frame_interval`",
            frame + 1
        )),
        None => Ok(times),
    }
}

pub struct MovingParticles {
    pub file: SphereFile,
    pub smoother: Smoother,
    /// For the cells that have no particles.
    pub typical_diameter: f64,
}

pub struct MovingImages {
    pub file: ImageFile,
    pub paths: Vec<PathBuf>,
    pub extent: Extent,
}

impl MovingImages {
    pub fn read(&self, case: &Case, frame: usize, ranks: &Ranks) -> Result<Formula> {
        let Self { file, paths, extent } = self;
        let image =
            load::from_path(case, file, &paths[frame], Purpose::VoidFraction, extent, ranks)?;
        Ok(extent.field(image.means))
    }
}

pub enum FrameSource {
    Particles(Box<MovingParticles>),
    Images(Box<MovingImages>),
}

pub struct Motion {
    /// Of each frame, in seconds from the first.
    pub times: Vec<f64>,
    pub frames: FrameSource,
    /// The speed of what moves, from a spread of frames.
    pub speed: f64,
}

impl Motion {
    pub fn shortest_interval(&self) -> f64 {
        self.times.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
    }
}
