//! What a run writes of particles: their files, their animation, and the pressure's spectrum.

use std::io::BufRead;

use super::field_files::{FieldFile, stem};
use super::folder::Folder;
use crate::case::Case;
use crate::engine::suspension::EXCHANGE_STEPS;
use crate::error::Result;
use crate::fields::FieldSet;
use crate::formats::particle_writer::{self, Listed, Moment};
use crate::formats::vtk_writer;
use crate::results::slice::Slice;
use crate::results::spectrum::{self, Spectrum};
use crate::results::{animation, history, particles, plot};
use crate::setup::Setup;
use crate::simulation::{Reading, Solver};

const COLLECTION: &str = "particles.pvd";
const POURED: [&str; 2] = ["packing.vtp", "packing.dump"];
const FRAME_PREFIX: &str = "animation/step_";
/// The animation shows so many of the last.
const MOST_FRAMES: u64 = 200;
/// The share of the expected speed that the colours reach.
const PICTURED_SPEED: f64 = 1.25;

/// The names that a run takes in its folder.
pub fn planned(setup: &Setup) -> impl Iterator<Item = String> + use<> {
    let [table, picture] = spectrum::FILE_NAMES;
    let of_own = [COLLECTION, animation::FILE_NAME, "animation", table, picture];
    let of_own = setup.case.particles.as_ref().map(|_| of_own).into_iter().flatten();
    of_own
        .chain(setup.medium.poured.as_ref().map(|_| POURED).into_iter().flatten())
        .map(String::from)
}

fn write_both(
    folder: &mut Folder,
    [vtp, dump]: [&str; 2],
    case: &Case,
    (step, time): (u64, f64),
    spheres: &[Listed],
) -> Result<()> {
    let bounds = [case.grid.origin, case.grid.origin + case.grid.size()];
    let is_periodic = case.faces.periodic_axes();
    folder.write(vtp, &particle_writer::vtp(spheres))?;
    folder.write(
        dump,
        particle_writer::dump(&Moment { step, time, bounds, is_periodic }, spheres).as_bytes(),
    )
}

/// A fixed bed that was poured with contacts, if the case has one.
pub fn write_poured(setup: &Setup, folder: &mut Folder) -> Result<()> {
    setup.medium.poured.as_ref().map_or(Ok(()), |packing| {
        let spheres = particles::listed(&packing.beads, &packing.beads, &[]);
        write_both(folder, POURED, &setup.case, (0, 0.0), &spheres)
    })
}

/// The case's own, with the step of the flow that they have reached.
fn present(solver: &mut Solver) -> Result<Option<(Vec<Listed>, u64)>> {
    let setup = solver.setup().clone();
    let Some((packing, _)) = setup.own_particles() else { return Ok(None) };
    let (beads, step) = solver.beads()?;
    Ok(Some((particles::listed(&beads, &packing.beads, &packing.ids), step)))
}

fn vtp_name(frame: u64) -> String {
    format!("{}_particles.vtp", stem(frame))
}

/// Beside the present field file.
pub fn write_present(solver: &mut Solver, folder: &mut Folder) -> Result<()> {
    let Some((spheres, step)) = present(solver)? else { return Ok(()) };
    let names = [vtp_name(solver.frame()), format!("{}.dump", stem(solver.frame()))];
    let setup = solver.setup();
    write_both(
        folder,
        names.each_ref().map(String::as_str),
        &setup.case,
        (step, setup.time_at(step)),
        &spheres,
    )
}

/// Lists those beside the field files.
pub fn write_collection(setup: &Setup, folder: &mut Folder, written: &[FieldFile]) -> Result<()> {
    if setup.case.particles.is_none() {
        return Ok(());
    }
    let files: Vec<_> =
        written.iter().map(|file| (file.time(setup), vtp_name(file.step))).collect();
    let text = vtk_writer::collection(files.iter().map(|(time, name)| (*time, name.as_str())));
    folder.write(COLLECTION, text.as_bytes())
}

/// The first step after `step` that the animation shows.
pub fn next_frame(setup: &Setup, step: u64) -> u64 {
    if setup.case.particles.is_none() {
        return u64::MAX;
    }
    let steps = setup.numerics.steps;
    let asked = setup.case.output.animate_every.map(|seconds| seconds / setup.numerics.dt);
    let period = asked.unwrap_or(steps as f64 / MOST_FRAMES as f64).min(steps as f64);
    let period = EXCHANGE_STEPS * (period / EXCHANGE_STEPS as f64).round().max(1.0) as u64;
    (step.max(steps.saturating_sub(MOST_FRAMES * period)) / period + 1) * period
}

/// Whether a file is a frame that a run which goes on from a step will make again, or has no use for.
pub fn is_stale_frame(name: &str, step: u64) -> bool {
    let of_frame =
        name.strip_prefix(FRAME_PREFIX).and_then(|rest| rest.strip_suffix(".png")?.parse().ok());
    of_frame.is_some_and(|frame: u64| frame > step)
}

pub fn write_frame(solver: &mut Solver, folder: &mut Folder) -> Result<()> {
    let Some((spheres, _)) = present(solver)? else { return Ok(()) };
    let setup = solver.setup().clone();
    let mut slice = Slice::new(setup.case.grid, setup.case.output.slice);
    solver.read(FieldSet::observed(), &mut |first, values| slice.collect(first, &values))?;
    let title = (setup.case.source.name.as_str(), solver.flow_time());
    let picture = animation::frame(&slice, &spheres, title, PICTURED_SPEED * setup.numerics.speed)?;
    folder.write(&format!("{FRAME_PREFIX}{:012}.png", solver.step()), &picture)
}

pub fn write_animation(folder: &mut Folder) -> Result<()> {
    let frames: Vec<_> = folder.written().filter(|name| name.starts_with(FRAME_PREFIX)).collect();
    let last = &frames[frames.len().saturating_sub(MOST_FRAMES as usize)..];
    if last.is_empty() {
        return Ok(());
    }
    let gif = animation::gif(
        last.iter().filter_map(|name| std::fs::read(folder.path().join(name)).ok()),
    )?;
    folder.write(animation::FILE_NAME, &gif)
}

/// Of the pressure drop in a history, from where the averages begin or else over its second half.
pub fn write_spectrum(
    solver: &Solver,
    folder: &mut Folder,
    rows: impl BufRead,
    reading: &Reading,
) -> Result<Option<Spectrum>> {
    let case = &solver.setup().case;
    let from = case.output.average_from.unwrap_or(0.5 * solver.time());
    let mut drops = history::column(rows, reading, "pressure_drop");
    drops.retain(|&(time, _)| time >= from);
    let Some(spectrum) = Spectrum::of(&drops) else { return Ok(None) };
    let [table, picture] = spectrum::FILE_NAMES;
    folder.write(table, spectrum.csv().as_bytes())?;
    let title = format!("{}: spectrum of the pressure drop", case.source.name);
    folder.write(picture, &plot::png(&title, &[spectrum.chart()])?)?;
    Ok(Some(spectrum))
}
