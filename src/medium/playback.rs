//! Reads a motion's frames as the run reaches them.
//!
//! The engines let φ change linearly over a segment of steps. Between two frames of particles that
//! would fade one picture into the next, which displaces the wrong volume once they are a cell apart.
//! So particles are matched by id and moved, a fraction of a cell per segment.

use std::ops::Range;

use super::motion::{FrameSource, Motion, MovingImages, MovingParticles};
use crate::case::Case;
use crate::error::Result;
use crate::formats::dem::Cursor;
use crate::formula::Formula;
use crate::model::numerics::Numerics;
use crate::particles::Passage;
use crate::physics::correction::INTERVAL;
use crate::ranks::Ranks;
use crate::spreading::{Cloud, Frame, Grains};

/// In cells.
const TRAVEL_PER_SEGMENT: f64 = 0.1;
/// The correction is half blind to sound of twice its interval, which segments of about that length feed.
const RESONANT_STEPS: Range<u64> = INTERVAL + 1..3 * INTERVAL;

/// Steps over which φ changes linearly, and the rest of the medium stands still.
#[derive(Debug, Clone)]
pub struct Segment {
    pub steps: Range<u64>,
    /// φ at its start and at its end, before clipping.
    pub from: Formula,
    pub to: Formula,
    pub grains: Option<Grains>,
}

/// From a frame to the next. After the last one it has no end.
struct Interval {
    frame: usize,
    steps: Range<u64>,
}

struct OpenPassage {
    frame: usize,
    passage: Passage,
    next_frame: Frame,
}

/// The cloud at the end of a segment, with which the next one starts.
struct LastCloud {
    frame: usize,
    step: u64,
    cloud: Cloud,
}

/// What was read last. It only saves work: any step can be asked for at any time.
#[derive(Default)]
pub struct Playback {
    cursor: Cursor,
    passage: Option<OpenPassage>,
    cloud: Option<LastCloud>,
    /// With its frame.
    image: Option<(usize, Formula)>,
}

impl Playback {
    /// The segment that holds a step. After the last frame, that frame stays.
    pub fn segment(
        &mut self,
        motion: &Motion,
        case: &Case,
        numerics: &Numerics,
        step: u64,
        ranks: &Ranks,
    ) -> Result<Segment> {
        let Motion { times, frames, .. } = motion;
        let step_of = |time: &f64| (time / numerics.dt).round() as u64;
        let frame = times.partition_point(|time| step_of(time) <= step) - 1;
        let steps = step_of(&times[frame])..times.get(frame + 1).map_or(u64::MAX, step_of);
        match frames {
            FrameSource::Particles(particles) => {
                self.move_particles(particles, case, numerics, &Interval { frame, steps }, step)
            }
            FrameSource::Images(images) => Ok(Segment {
                steps,
                from: self.image(images, case, frame, ranks)?,
                to: self.image(images, case, (frame + 1).min(times.len() - 1), ranks)?,
                grains: None,
            }),
        }
    }

    fn image(
        &mut self,
        images: &MovingImages,
        case: &Case,
        frame: usize,
        ranks: &Ranks,
    ) -> Result<Formula> {
        let image = match self.image.take() {
            Some((held, image)) if held == frame => image,
            _ => images.read(case, frame, ranks)?,
        };
        self.image = Some((frame, image.clone()));
        Ok(image)
    }

    fn open_passage(
        &mut self,
        particles: &MovingParticles,
        case: &Case,
        dt: f64,
        &Interval { frame, ref steps }: &Interval,
    ) -> Result<OpenPassage> {
        let from = match self.passage.take() {
            Some(open) if open.frame == frame => return Ok(open),
            Some(open) if open.frame + 1 == frame => open.next_frame,
            _ => particles.file.read(case, frame, &mut self.cursor)?.frame,
        };
        let next = if steps.end == u64::MAX { frame } else { frame + 1 };
        let next_frame = particles.file.read(case, next, &mut self.cursor)?.frame;
        let seconds = (steps.end - steps.start) as f64 * dt;
        let passage = Passage::new(&case.grid, &from, &next_frame, seconds);
        Ok(OpenPassage { frame, passage, next_frame })
    }

    fn move_particles(
        &mut self,
        particles: &MovingParticles,
        case: &Case,
        numerics: &Numerics,
        interval: &Interval,
        step: u64,
    ) -> Result<Segment> {
        let open = self.open_passage(particles, case, numerics.dt, interval)?;
        let passage = &self.passage.insert(open).passage;
        let &Interval { frame, ref steps } = interval;
        let length = steps.end - steps.start;
        let travel = passage.speed() * passage.seconds / case.grid.dx;
        let each = length.div_ceil((travel / TRAVEL_PER_SEGMENT).ceil().max(1.0) as u64).max(2);
        let is_resonant = numerics.is_corrected && RESONANT_STEPS.contains(&each);
        let each = if is_resonant { INTERVAL } else { each };
        let start = steps.start + (step - steps.start) / each * each;
        let end = start.saturating_add(each).min(steps.end);

        let MovingParticles { smoother, typical_diameter, .. } = particles;
        let at = |step: u64| passage.cloud(smoother, (step - steps.start) as f64 / length as f64);
        let first = match self.cloud.take() {
            Some(last) if last.frame == frame && last.step == start => last.cloud,
            _ => at(start),
        };
        let second = &self.cloud.insert(LastCloud { frame, step: end, cloud: at(end) }).cloud;
        Ok(Segment {
            steps: start..end,
            from: first.void_fraction(&smoother.extent),
            to: second.void_fraction(&smoother.extent),
            grains: Some(first.grains(second, &smoother.extent, *typical_diameter)),
        })
    }
}
