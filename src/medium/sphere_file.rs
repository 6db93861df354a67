//! Particles from a file, in metres and in the case's box.

use glam::DVec3;

use super::report::{self, Report, file_name, unreadable};
use super::{clumps, periodic};
use crate::case::{Case, ParticleFile, Timing};
use crate::error::{Error, Result};
use crate::formats::Parsed;
use crate::formats::dem::{Cursor, Frames, Particles, Units};
use crate::model::AXIS_NAMES;
use crate::particles::drop_spheres;
use crate::ranks::Ranks;
use crate::spreading::{Frame, Sphere, sauter_diameter};
use crate::text::{self, number};

/// What the particles become.
#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// A void fraction.
    Spread,
    /// Solid cells.
    Resolved,
    /// The case's own particles.
    Colliding,
}

/// What a file says of when a frame is.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    pub timestep: Option<f64>,
    /// In seconds.
    pub time: Option<f64>,
}

pub struct SphereFile {
    frames: Frames,
    pub file: ParticleFile,
    purpose: Use,
}

pub struct Loaded {
    pub index: usize,
    pub frame: Frame,
    /// All else that the file has of them, in SI units.
    pub listed: Particles,
}

/// The metres in the file's unit of length. The user's word outranks its own.
fn length_scale(file: &ParticleFile, particles: &mut Particles) -> Parsed<f64> {
    match (file.transform.scale, &particles.units) {
        (None, Some(Units { name, length: None, .. })) => Err(format!(
            "its lengths are in {name}. Convert them to metres with `scale`, as in `scale = 1e-3` for mm"
        )),
        (Some(scale), Some(Units { name, length: Some(own), .. }))
            if (scale / own - 1.0).abs() > 1e-6 =>
        {
            particles.doubts.push(format!(
                "its lengths are in {name}, which needs a `scale` of {}, and {} is taken",
                number(*own),
                number(scale)
            ));
            Ok(scale)
        }
        (scale, units) => {
            Ok(scale.or(units.as_ref().and_then(|units| units.length)).unwrap_or(1.0))
        }
    }
}

/// Brings them to SI units and to their places in the case, each with a diameter.
fn convert(file: &ParticleFile, particles: &mut Particles) -> Parsed<()> {
    let length = length_scale(file, particles)?;
    let time = particles.units.as_ref().map_or(1.0, |units| units.time);
    let times =
        |numbers: &mut [f64], factor: f64| numbers.iter_mut().for_each(|one| *one *= factor);
    for centre in &mut particles.centres {
        *centre = (DVec3::from(*centre) * length + file.transform.offset).into();
    }
    times(particles.unwrapped.as_flattened_mut(), length);
    times(&mut particles.diameters, length);
    times(
        particles.velocities.as_flattened_mut(),
        if particles.has_si_velocities { 1.0 } else { length / time },
    );
    times(particles.spins.as_flattened_mut(), time.recip());
    particles.cell.iter_mut().for_each(|cell| times(&mut cell.lengths, length));
    if let Some(Units { length: Some(own), mass: Some(mass), .. }) = particles.units {
        times(&mut particles.densities, mass / own.powi(3));
        times(&mut particles.masses, mass * (length / own).powi(3));
    }
    match file.diameter {
        Some(diameter) => particles.diameters = vec![diameter; particles.centres.len()],
        None if particles.diameters.len() < particles.centres.len() => {
            return Err("it has no radius or diameter. Give `diameter` in metres, or name the column, as in `columns = { radius = \"c_r\" }`".into());
        }
        None => {}
    }
    Ok(())
}

impl SphereFile {
    pub fn open(
        case: &Case,
        file: &ParticleFile,
        purpose: Use,
        report: &mut Report,
        ranks: &Ranks,
    ) -> Result<Self> {
        if let Some((count, diameter)) = file.poured.zip(file.diameter) {
            let centres = drop_spheres(&case.grid, &case.faces, count, diameter);
            let centres = centres.into_iter().map(Into::into).collect();
            let frames =
                Frames::of("the poured bed", Particles { centres, ..Particles::default() });
            return Ok(Self { frames, file: file.clone(), purpose });
        }
        let frames = Frames::index(&report::files(case, &file.input)?, &file.columns)
            .map_err(|(path, cause)| unreadable(case, &file.input, &path, &cause))?;
        report.record(&frames.paths(), ranks)?;
        Ok(Self { frames, file: file.clone(), purpose })
    }

    pub fn refuse(&self, case: &Case, frame: usize, cause: &str) -> Error {
        unreadable(case, &self.file.input, self.frames.path(frame), cause)
    }

    fn listed(&self, case: &Case, frame: usize, cursor: &mut Cursor) -> Result<Particles> {
        self.frames
            .read(frame, cursor)
            .map_err(|(path, cause)| unreadable(case, &self.file.input, &path, &cause))
    }

    /// A file with one frame must be read whole for its time, which is done only if that is asked for.
    pub fn stamps(&self, case: &Case, timing: Timing) -> Result<Vec<Stamp>> {
        let mut stamps = Vec::new();
        for (frame, entry) in self.frames.entries.iter().enumerate() {
            let is_due = matches!(timing, Timing::OfFile)
                && stamps.last().is_none_or(|last: &Stamp| last.time.is_some());
            let time = match entry.time {
                None if is_due => self.listed(case, frame, &mut Cursor::default())?.time,
                known => known,
            };
            stamps.push(Stamp { timestep: entry.timestep, time });
        }
        Ok(stamps)
    }

    /// Gives them the volume of what is not one whole sphere each, or says why it cannot.
    fn weigh(&self, case: &Case, frame: &mut Frame, listed: &mut Particles) -> Parsed<()> {
        let count = frame.spheres.len();
        if listed.not_spheres > 0 && self.file.diameter.is_none() {
            let advice = match self.purpose {
                Use::Spread => {
                    ". Their drag is then too low: for a sphericity ψ, give ψ times their diameter as drag.particle_diameter"
                }
                _ => "",
            };
            listed.doubts.push(format!(
                "{} of its {count} particles are ellipsoids or superquadrics, and are taken as spheres of the same volume{advice}",
                listed.not_spheres
            ));
        }
        if listed.parcels.iter().any(|&particles| particles != 1.0) {
            if self.purpose != Use::Spread {
                return Err("it has parcels, each of which stands for many particles. Those can only be given as [void_fraction]".into());
            }
            frame
                .spheres
                .iter_mut()
                .zip(&listed.parcels)
                .for_each(|(sphere, &count)| sphere.presence = count);
        }
        // Resolved spheres join by themselves.
        if self.purpose != Use::Resolved {
            match (clumps::share_volume(&case.grid, frame, &listed.clumps), self.purpose) {
                (0, _) => {}
                (_, Use::Colliding) => return Err("it has clumps of overlapping spheres, and [particles] moves only single ones".into()),
                (joined, _) => listed.doubts.push(format!(
                    "{joined} of its {count} spheres overlap others of their clump. Each clump has the volume and the surface of their union"
                )),
            }
        }
        Ok(())
    }

    fn frame(&self, case: &Case, listed: &mut Particles) -> Parsed<Frame> {
        convert(&self.file, listed)?;
        let wraps = periodic::wraps(case, self.file.wrap, listed)?;
        periodic::drop_copies(&case.grid, wraps, listed);
        let sphere = |(index, (&centre, &diameter)): (usize, (&[f64; 3], &f64))| Sphere {
            centre: centre.into(),
            diameter,
            velocity: listed.velocities.get(index).copied().unwrap_or_default().into(),
            presence: 1.0,
        };
        let mut frame = Frame {
            spheres: listed.centres.iter().zip(&listed.diameters).enumerate().map(sphere).collect(),
            ids: std::mem::take(&mut listed.ids),
            unwrapped: listed.unwrapped.drain(..).map(DVec3::from).collect(),
            wraps,
        };
        self.weigh(case, &mut frame, listed).map(|()| frame)
    }

    pub fn read(&self, case: &Case, index: usize, cursor: &mut Cursor) -> Result<Loaded> {
        let mut listed = self.listed(case, index, cursor)?;
        let frame =
            self.frame(case, &mut listed).map_err(|cause| self.refuse(case, index, &cause))?;
        Ok(Loaded { index, frame, listed })
    }

    /// Reads the frame that a fixed bed takes, and reports on it.
    pub fn read_chosen(&self, case: &Case, report: &mut Report) -> Result<Loaded> {
        let index = report::frame(case, &self.file.input, self.frames.entries.len())?;
        let loaded = self.read(case, index, &mut Cursor::default())?;
        self.describe(case, &loaded, report).map(|()| loaded)
    }

    pub fn describe(&self, case: &Case, loaded: &Loaded, report: &mut Report) -> Result<()> {
        let &Loaded { index, ref frame, ref listed } = loaded;
        let spheres = &frame.spheres;
        let grid = &case.grid;
        let count = self.frames.entries.len();
        let mut name = file_name(self.frames.path(index));
        if let others @ 1.. = self.frames.parts(index) - 1 {
            name += &format!(" with {others} more of its step");
        }
        if count > 1 {
            name += &format!(", frame {index} of 0 to {}", count - 1);
        }
        let Some(sauter) = sauter_diameter(spheres) else {
            let cause = match count {
                1 => "it has no particles. Check the file, or remove it from the case".to_owned(),
                _ => format!(
                    "its frame {index} has no particles. Check the file, or pick another with `frame`"
                ),
            };
            return Err(self.refuse(case, index, &cause));
        };
        report.doubt(&name, listed.doubts.iter().cloned());
        let span = |of: &dyn Fn(&Sphere) -> f64| {
            [f64::min, f64::max]
                .map(|pick| number(spheres.iter().map(of).fold(of(&spheres[0]), pick)))
        };
        let bounds = [0, 1, 2]
            .map(|axis| {
                format!("{} {}", AXIS_NAMES[axis], span(&|sphere| sphere.centre[axis]).join(" to "))
            })
            .join(", ");
        let sizes = span(&|sphere| sphere.diameter).join(" to ");
        report.notes.push(format!(
            "{name}: {} spheres of diameter {sizes} m (Sauter {}), centres within {bounds} m",
            spheres.len(),
            number(sauter)
        ));
        let is_inside = |sphere: &&Sphere| {
            (0..3).all(|axis| {
                frame.wraps[axis]
                    || (0.0..=grid.length(axis))
                        .contains(&(sphere.centre[axis] - grid.origin[axis]))
            })
        };
        let outside: Vec<_> = spheres.iter().filter(|sphere| !is_inside(sphere)).collect();
        if outside.len() == spheres.len() {
            let corner = text::vector(&(grid.origin + grid.size()).to_array());
            let cause = format!(
                "all its centres lie outside the box. They are within {bounds} m, and the box reaches from {} to {corner} m. Check `scale`, `offset` and domain.origin",
                text::vector(&grid.origin.to_array())
            );
            return Err(self.refuse(case, index, &cause));
        }
        if !outside.is_empty() {
            let share = outside.iter().map(|sphere| sphere.volume()).sum::<f64>()
                / spheres.iter().map(Sphere::volume).sum::<f64>();
            report.warnings.push(format!("{} of the {} particles in {name}, {}% of their volume, have their centre outside the box.", outside.len(), spheres.len(), number(100.0 * share)));
        }
        Ok(())
    }
}
