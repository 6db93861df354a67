//! Particles from a file, in metres and in the case's box.

use glam::DVec3;

use super::report::{self, Report, file_name, unreadable};
use crate::case::{Case, MOST_PARTICLES, ParticleFile};
use crate::error::Result;
use crate::formats::frames::{Cursor, Frames};
use crate::formats::particles::Particles;
use crate::model::AXIS_NAMES;
use crate::particles::{Bead, drop_spheres};
use crate::ranks::Ranks;
use crate::spreading::{Frame, Sphere, sauter_diameter};
use crate::text::{self, number};

/// In kg/m³. One in g/cm³ lies below.
pub const PLAUSIBLE_DENSITIES: std::ops::Range<f64> = 25.0..1e6;

pub struct SphereFile {
    frames: Frames,
    pub file: ParticleFile,
}

impl SphereFile {
    pub fn open(
        case: &Case,
        file: &ParticleFile,
        report: &mut Report,
        ranks: &Ranks,
    ) -> Result<Self> {
        if let Some((count, diameter)) = file.poured.zip(file.diameter) {
            let centres = drop_spheres(&case.grid, &case.faces, count, diameter);
            let centres = centres.into_iter().map(Into::into).collect();
            return Ok(Self {
                frames: Frames::of("the poured bed", Particles { centres, ..Particles::default() }),
                file: file.clone(),
            });
        }
        let paths = report::files(case, &file.input)?;
        let frames = Frames::index(paths.clone(), &file.columns)
            .map_err(|(path, cause)| unreadable(case, &file.input, &path, &cause))?;
        report.record(&paths, ranks)?;
        Ok(Self { frames, file: file.clone() })
    }

    pub fn timesteps(&self) -> Vec<Option<f64>> {
        self.frames.entries.iter().map(|entry| entry.timestep).collect()
    }

    pub fn read(&self, case: &Case, frame: usize, cursor: &mut Cursor) -> Result<Frame> {
        let file = &self.file;
        let path = self.frames.path(frame).to_owned();
        let refuse = |cause: &str| unreadable(case, &file.input, &path, cause);
        let Particles { centres, diameters, velocities, ids, unit, has_si_velocities, .. } =
            self.frames.read(frame, cursor).map_err(|(_, cause)| refuse(&cause))?;
        if let Some(unit) = unit.filter(|unit| unit != "m" && file.transform.scale.is_none()) {
            return Err(refuse(&format!(
                "its lengths are in {unit}. Convert them to metres with `scale`, as in `scale = 1e-3` for mm"
            )));
        }
        if diameters.is_empty() && !centres.is_empty() && file.diameter.is_none() {
            return Err(refuse(
                "it has no radius or diameter. Give `diameter` in metres, or name the column, as in `columns = { radius = \"c_r\" }`",
            ));
        }
        let scale = file.transform.scale.unwrap_or(1.0);
        let speed_scale = if has_si_velocities { 1.0 } else { scale };
        let sphere = |(index, centre)| Sphere {
            centre: file.transform.apply(DVec3::from(centre)),
            diameter: file.diameter.unwrap_or_else(|| scale * diameters[index]),
            velocity: velocities
                .get(index)
                .map_or(DVec3::ZERO, |&velocity| speed_scale * DVec3::from(velocity)),
            presence: 1.0,
        };
        let spheres: Vec<_> = centres.into_iter().enumerate().map(sphere).collect();
        // A periodic packing only just sticks out. One that goes on is being cropped, and wrapping
        // it would pile the rest on top.
        let wraps = [0, 1, 2].map(|axis| {
            let middle = case.grid.origin[axis] + 0.5 * case.grid.length(axis);
            let half = 0.5 * case.grid.length(axis);
            let is_near =
                |sphere: &Sphere| (sphere.centre[axis] - middle).abs() <= half + sphere.diameter;
            case.faces.is_periodic(axis) && file.wrap.unwrap_or_else(|| spheres.iter().all(is_near))
        });
        Ok(Frame { spheres, ids, wraps })
    }

    /// Reads the frame that a fixed bed takes, and reports on it.
    pub fn read_chosen(&self, case: &Case, report: &mut Report) -> Result<Frame> {
        let index = report::frame(case, &self.file.input, self.frames.entries.len())?;
        let frame = self.read(case, index, &mut Cursor::default())?;
        self.describe(case, index, &frame, report)?;
        Ok(frame)
    }

    /// The same for particles that the flow moves, with their ids. A given density stands in for the file's.
    pub fn read_beads(
        &self,
        case: &Case,
        density: Option<f64>,
        report: &mut Report,
    ) -> Result<(Vec<Bead>, Vec<i64>)> {
        let input = &self.file.input;
        let index = report::frame(case, input, self.frames.entries.len())?;
        let refuse = |cause: &str| unreadable(case, input, self.frames.path(index), cause);
        let Frame { spheres, ids, .. } = self.read_chosen(case, report)?;
        let Particles { densities, masses, spins, .. } =
            self.frames.read(index, &mut Cursor::default()).map_err(|(_, cause)| refuse(&cause))?;
        if !(1..=MOST_PARTICLES).contains(&spheres.len()) {
            return Err(refuse(&format!(
                "it has {} particles, and may have from 1 to {MOST_PARTICLES}",
                spheres.len()
            )));
        } else if density.is_none() && densities.len() + masses.len() == 0 {
            return Err(refuse(
                "it has no density or mass. Give `density` in kg/m³, or name the column, as in `columns = { density = \"c_rho\" }`",
            ));
        } else if density.is_none() && densities.is_empty() && self.file.transform.scale.is_some() {
            return Err(refuse(
                "with `scale`, the unit of its masses is not known. Give `density` in kg/m³",
            ));
        }
        let bead = |(index, sphere): (usize, Sphere)| {
            let of_mass = || masses.get(index).map(|mass| mass / sphere.volume());
            let is_given = density.is_some();
            let density =
                density.or(densities.get(index).copied()).or_else(of_mass).unwrap_or(f64::NAN);
            let spin = spins.get(index).map_or(DVec3::ZERO, |&spin| spin.into());
            let fault = if !spin.is_finite() {
                "a spin that is not a number. Correct it".to_owned()
            } else if is_given || PLAUSIBLE_DENSITIES.contains(&density) {
                return Ok(Bead { sphere, density, spin });
            } else {
                format!(
                    "a density of {} kg/m³, and one from {} to {} is expected. Convert the file to SI units, or give `density`",
                    number(density),
                    number(PLAUSIBLE_DENSITIES.start),
                    number(PLAUSIBLE_DENSITIES.end)
                )
            };
            Err(refuse(&format!("its particle {} has {fault}", index + 1)))
        };
        Ok((spheres.into_iter().enumerate().map(bead).collect::<Result<_>>()?, ids))
    }

    pub fn describe(
        &self,
        case: &Case,
        index: usize,
        frame: &Frame,
        report: &mut Report,
    ) -> Result<()> {
        let spheres = &frame.spheres;
        let grid = &case.grid;
        let count = self.frames.entries.len();
        let name = file_name(self.frames.path(index))
            + &if count > 1 {
                format!(", frame {index} of 0 to {}", count - 1)
            } else {
                String::new()
            };
        let Some(sauter) = sauter_diameter(spheres.iter().map(|sphere| sphere.diameter)) else {
            report.warnings.push(format!("{name} has no particles."));
            return Ok(());
        };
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
            return Err(unreadable(case, &self.file.input, self.frames.path(index), &cause));
        }
        if !outside.is_empty() {
            let share = outside.iter().map(|sphere| sphere.volume()).sum::<f64>()
                / spheres.iter().map(Sphere::volume).sum::<f64>();
            report.warnings.push(format!("{} of the {} particles in {name}, {}% of their volume, have their centre outside the box.", outside.len(), spheres.len(), number(100.0 * share)));
        }
        Ok(())
    }
}
