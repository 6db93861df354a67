//! A void fraction that moves by frames: where they are, and when.

use std::path::PathBuf;

use super::image::Purpose;
use super::load;
use super::report::{self, Report};
use super::sphere_file::{SphereFile, Stamp};
use crate::case::{Case, ImageFile, Input, Timing};
use crate::error::Result;
use crate::formula::Formula;
use crate::geometry::Extent;
use crate::ranks::Ranks;
use crate::spreading::Smoother;
use crate::text::number;

/// So many frames are looked at before the run, to choose the numerics.
const PREVIEWED_FRAMES: usize = 6;

pub fn previewed(count: usize) -> impl Iterator<Item = usize> {
    (0..count - 1).step_by((count - 1).div_ceil(PREVIEWED_FRAMES))
}

/// Of each frame, in seconds from the first. A file's own times outrank `timestep`, which may have changed.
pub fn times(
    case: &Case,
    input: &Input,
    timing: Timing,
    stamps: &[Stamp],
    report: &mut Report,
) -> Result<Vec<f64>> {
    let refuse = |cause: &str| Err(report::unreadable(case, input, &input.path, cause));
    if stamps.len() < 2 {
        return refuse(
            "it has a single frame, so nothing moves. Remove `frame_interval` or `timestep`, or name a series with `*`",
        );
    }
    let since_first = |of: &dyn Fn(&Stamp) -> Option<f64>| {
        stamps.iter().map(|stamp| Some(of(stamp)? - of(&stamps[0])?)).collect::<Option<Vec<_>>>()
    };
    let stated = since_first(&|stamp| stamp.time);
    let given = match timing {
        Timing::Interval(seconds) => {
            Some((0..stamps.len()).map(|frame| frame as f64 * seconds).collect())
        }
        Timing::Timestep(seconds) => since_first(&|stamp| Some(stamp.timestep? * seconds)),
        Timing::OfFile => None,
    };
    let pairs = stated.iter().flatten().zip(given.iter().flatten());
    if let Some((frame, (own, other))) =
        pairs.enumerate().find(|(_, (own, other))| (*own - *other).abs() > 1e-3 * own.abs())
    {
        let (key, taken) = match timing {
            Timing::Timestep(_) => ("timestep", "Its own times are taken"),
            _ => ("frame_interval", "That is taken, and `frame_interval = \"file\"` takes its own"),
        };
        let doubt = format!(
            "it has frame {frame} at {} s after the first, and `{key}` has it at {} s. {taken}",
            number(*own),
            number(*other)
        );
        report.doubt(&report::file_name(&input.path), [doubt]);
    }
    let times = if matches!(timing, Timing::Interval(_)) { given } else { stated.or(given) };
    let Some(times) = times else {
        return refuse(
            "its frames have no step numbers or times. Give `frame_interval` in seconds",
        );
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
