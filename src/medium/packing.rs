//! A void fraction from particles, fixed or moving.

use super::Medium;
use super::load::Loader;
use super::motion::{FrameSource, Motion, MovingParticles, previewed, times};
use super::sphere_file::{Loaded, SphereFile, Use};
use crate::case::{Key, ParticleFile, Pouring};
use crate::error::Result;
use crate::formats::dem::Cursor;
use crate::geometry::Extent;
use crate::particles::{Passage, Solids, kernel_width};
use crate::ranks::Ranks;
use crate::spreading::{Cloud, Frame, Smoother, Sphere, Tally, locate, margin, sauter_diameter};
use crate::text::number;

pub(super) fn describe_kernel(width: f64) -> String {
    format!("the particles are spread by a kernel {} m wide at half its height", number(width))
}

impl Loader<'_> {
    /// Notes how much of the particles' volume does not reach the void fraction.
    fn account(&mut self, smoother: &Smoother, frame: &Frame, cloud: &Cloud) -> Result<()> {
        let minimum = self.case.void_fraction.minimum;
        let tallies = self.ranks.gather(cloud.tally(&smoother.extent, minimum))?;
        let Tally { volume, clipped_volume, clipped_cells } = tallies.into_iter().sum();
        let placed = volume * self.case.grid.cell_volume();
        let in_box: f64 = frame
            .spheres
            .iter()
            .filter(|sphere| locate(&self.case.grid, sphere.centre, frame.wraps).is_some())
            .map(Sphere::volume)
            .sum();
        if placed < (1.0 - 1e-5) * in_box {
            let share = number(100.0 * (1.0 - placed / in_box));
            self.report.warnings.push(format!(
                "{share}% of the particles' volume has its centres inside [solid], and is left out."
            ));
        }
        if clipped_cells > 0 {
            self.report.warnings.push(format!(
                "the void fraction is clipped to its minimum of {minimum} in {clipped_cells} cells, which loses {}% of the \
                 particles' volume. Raise void_fraction.smoothing, and check their size and `scale`.",
                number(100.0 * clipped_volume / volume)
            ));
        }
        Ok(())
    }

    /// The frame that the numerics are chosen for, which is the first unless that is far from full;
    /// and the speed of the particles.
    fn preview(&mut self, file: &SphereFile, times: &[f64]) -> Result<(Frame, f64)> {
        let mut cursor = Cursor::default();
        let mut read = |index: usize| file.read(self.case, index, &mut cursor);
        let mut shown = None::<Loaded>;
        let mut speed = 0.0f64;
        let mut is_ambiguous = false;
        for index in previewed(times.len()) {
            let frames = [read(index)?, read(index + 1)?];
            let [from, to] = frames.each_ref().map(|loaded| &loaded.frame);
            speed = speed.max(
                Passage::new(&self.case.grid, from, to, times[index + 1] - times[index]).speed(),
            );
            is_ambiguous |= [from, to].iter().any(|frame| frame.ids.len() < frame.spheres.len());
            for loaded in frames {
                if shown
                    .as_ref()
                    .is_none_or(|shown| loaded.frame.spheres.len() > 2 * shown.frame.spheres.len())
                {
                    shown = Some(loaded);
                }
            }
        }
        if is_ambiguous {
            self.report.warnings.push("the particles have no ids. They are matched from frame to frame by their order, or faded if their number changes.".into());
        }
        let shown = shown.map_or_else(|| read(0), Ok)?;
        file.describe(self.case, &shown, &mut self.report)?;
        Ok((shown.frame, speed))
    }

    pub fn particles(&mut self, file: &ParticleFile) -> Result<Medium> {
        let case = self.case;
        let spheres = SphereFile::open(case, file, Use::Spread, &mut self.report, self.ranks)?;
        let times = case
            .void_fraction
            .timing
            .map(|timing| {
                times(case, &file.input, timing, &spheres.stamps(case, timing)?, &mut self.report)
            })
            .transpose()?;
        let (frame, speed) = match &times {
            Some(times) => self.preview(&spheres, times)?,
            None => (spheres.read_chosen(case, &mut self.report)?.frame, 0.0),
        };
        let (mut medium, smoother, typical_diameter) = self.spread(&frame, times.is_some())?;
        medium.motion = times.map(|times| Motion {
            times,
            speed,
            frames: FrameSource::Particles(Box::new(MovingParticles {
                file: spheres,
                smoother,
                typical_diameter,
            })),
        });
        Ok(medium)
    }

    /// Every rank pours the whole bed, into all of the vessel.
    pub fn poured_bed(&mut self, pouring: &Pouring, key: &Key) -> Result<Medium> {
        let mut whole = Loader::new(self.case, &Ranks::SOLO);
        let mask = whole.solid(&Extent::new(&self.case.grid, &Ranks::SOLO, 0))?;
        let frame =
            self.pour(pouring, key, Solids { mask: &mask, outline: whole.outline.as_deref() })?;
        Ok(self.spread(&frame, false)?.0)
    }

    /// The medium of a frame, with the kernel and the particles' typical diameter.
    fn spread(&mut self, frame: &Frame, moves: bool) -> Result<(Medium, Smoother, f64)> {
        let case = self.case;
        let diameter = sauter_diameter(&frame.spheres).unwrap_or(case.grid.dx);
        let width = kernel_width(case, diameter);
        let extent = Extent::new(&case.grid, self.ranks, margin(width / case.grid.dx));
        let mask = self.solid(&extent)?;
        let smoother = Smoother::new(extent, &case.faces, &mask, width);
        let cloud = Cloud::of_spheres(&smoother, &frame.spheres, |&sphere| sphere, frame.wraps);
        self.account(&smoother, frame, &cloud)?;
        self.report.notes.push(describe_kernel(width));

        let mut medium = Medium::new(case, cloud.void_fraction(&smoother.extent), mask);
        let mut grains = cloud.grains(&cloud, &smoother.extent, diameter);
        // Uniform fields cost the engines no memory.
        if frame.spheres.iter().all(|sphere| sphere.diameter == frame.spheres[0].diameter) {
            grains.diameter = diameter.into();
        }
        let fastest = frame
            .spheres
            .iter()
            .map(|sphere| sphere.velocity.abs().max_element())
            .fold(0.0, f64::max);
        if fastest == 0.0 || moves {
            grains.velocity = [0.0; 3].map(Into::into);
        } else if case.drag.as_ref().is_some_and(|drag| drag.solid_velocity.is_none()) {
            let fastest = number(fastest);
            self.report.notes.push(format!("the particles have velocities up to {fastest} m/s, which enter the drag (drag.solid_velocity = [0, 0, 0] holds them still)"));
        }
        medium.take_grains(case, grains);
        medium.is_clipped = true;
        Ok((medium, smoother, diameter))
    }
}
