//! `compare`: the GPU against the f64 CPU reference.

use serde::Serialize;

use super::args::CaseArgs;
use super::console::Console;
use crate::error::{Error, Result};
use crate::fields::{CellValues, Field, FieldSet, FieldValues};
use crate::formula::Interval;
use crate::model::{Backend, Precision};
use crate::particles::Bead;
use crate::ranks::Ranks;
use crate::run::{Pace, Run};
use crate::setup::sample::spread;
use crate::simulation::{Options, Plan, Solver};
use crate::transport::{CarriedField, Transport, just_after};

#[derive(Serialize)]
struct Differences {
    velocity: f64,
    pressure: f64,
    /// The largest of any field that the flow carries, over its range.
    #[serde(skip_serializing_if = "Option::is_none")]
    transport: Option<f64>,
    /// The largest distance between the same particle on the two, in its diameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    particles: Option<f64>,
}

/// The largest differences over the largest speed U, and over the pressure's range or ρU².
fn differences(
    reference: &FieldValues,
    other: &FieldValues,
    impedance: f64,
    density: f64,
) -> Differences {
    let largest = |size: &dyn Fn(CellValues, CellValues) -> f64| {
        reference.cells().zip(other.cells()).map(|(a, b)| size(a, b)).fold(0.0, f64::max)
    };
    let velocity = |cell: CellValues| cell.vector(Field::Velocity);
    let pressure = |cell: CellValues| cell.scalar(Field::Pressure);
    let range = spread(reference.cells().filter(CellValues::is_fluid).map(pressure));
    // Fluid at rest under pressure is measured against a small share of the speed of a sound wave
    // of that pressure, since its own speed is only rounding.
    let speed = largest(&|a, _| velocity(a).length()).max(0.01 * range / impedance);
    let ratio = |difference: f64, scale: f64| {
        if difference == 0.0 { 0.0 } else { (difference / scale).min(f64::MAX) }
    };
    Differences {
        velocity: ratio(largest(&|a, b| velocity(a).distance(velocity(b))), speed),
        pressure: ratio(
            largest(&|a, b| (pressure(a) - pressure(b)).abs()),
            range.max(density * speed * speed),
        ),
        transport: None,
        particles: None,
    }
}

fn carried_difference((reference, other): (&CarriedField, &CarriedField)) -> f64 {
    let pairs = reference.values.iter().zip(&other.values);
    let difference = pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let range = Interval::of(reference.values.iter().copied());
    // A field that has stayed uniform is measured against its level.
    if difference == 0.0 {
        0.0
    } else {
        (difference / range.width().max(1e-3 * range.magnitude())).min(f64::MAX)
    }
}

struct Outcome {
    flow: FieldValues,
    carried: Vec<CarriedField>,
    beads: Vec<Bead>,
}

/// Where some steps of heat and species end. They vary in length, so both engines are then taken to that time.
fn time_after(plan: Plan, steps: u64) -> Result<f64> {
    let mut run = Run::of(Solver::new(plan)?);
    let mut pace = Pace::default();
    run.start_carrying(&mut pace, &mut |_| false)?;
    let end = run.solver.transport.as_ref().map_or(0.0, Transport::end);
    while just_after(run.solver.time()) < end && run.solver.frame() < steps && !run.is_steady() {
        run.carry(end, &mut pace, &mut |_| false)?;
    }
    Ok(run.solver.time())
}

/// After some steps of the flow, or at a time of heat and species.
fn outcome(plan: Plan, steps: u64, time: Option<f64>) -> Result<Outcome> {
    let mut run = Run::of(Solver::new(plan)?);
    let mut pace = Pace::default();
    run.start_carrying(&mut pace, &mut |_| false)?;
    match time {
        None => run.solver.advance(steps)?,
        Some(time) => {
            while just_after(run.solver.time()) < time {
                run.carry(time, &mut pace, &mut |_| false)?;
            }
        }
    }
    let solver = &mut run.solver;
    let beads = if solver.has_own_particles() { solver.beads()?.0 } else { Vec::new() };
    Ok(Outcome {
        flow: solver.read_all(FieldSet::observed())?,
        carried: solver.carried_fields()?,
        beads,
    })
}

pub fn compare(
    console: &Console,
    case: &CaseArgs,
    steps: u64,
    tolerance: Option<f64>,
) -> Result<u8> {
    let source = case.source()?;
    let options = case.options();
    if options.backend == Some(Backend::Cpu) {
        return Err(Error::input(
            "`compare` holds the GPU against the CPU. Leave out `--backend cpu`.",
        ));
    }
    let plan = Plan::new(
        &source,
        &Options { backend: Some(Backend::Gpu), ..options.clone() },
        Ranks::SOLO,
    )?;
    console.announce(&plan);
    let name = plan.platform.processor.name();
    let precision = plan.platform.precision;
    let units = plan.setup.units;
    let size = plan.setup.case.grid.size();
    let on_cpu = Options {
        backend: Some(Backend::Cpu),
        adapter: None,
        precision: Some(Precision::F64),
        ..options
    };
    let on_cpu = || Plan::new(&source, &on_cpu, Ranks::SOLO);
    let carries = plan.setup.case.transport.is_some();
    let time = carries.then(|| time_after(on_cpu()?, steps)).transpose()?;
    let on_gpu = outcome(plan, steps, time)?;
    let reference = outcome(on_cpu()?, steps, time)?;
    let impedance = units.density * units.velocity() / 3f64.sqrt();
    let apart = |(one, other): (&Bead, &Bead)| {
        // Either may just have crossed a periodic face.
        let apart = (one.sphere.centre - other.sphere.centre).abs();
        apart.min(size - apart).length() / one.sphere.diameter
    };
    let found = Differences {
        particles: reference.beads.iter().zip(&on_gpu.beads).map(apart).reduce(f64::max),
        transport: reference
            .carried
            .iter()
            .zip(&on_gpu.carried)
            .map(carried_difference)
            .reduce(f64::max),
        ..differences(&reference.flow, &on_gpu.flow, impedance, units.density)
    };
    let further = [("transport", found.transport), ("particles", found.particles)];
    let lines =
        further.iter().filter_map(|&(name, found)| Some(format!("\n  {name} {:.2e}", found?)));
    let lines: String = lines.collect();
    // Particles move in f32 on both.
    let is_double = precision == Precision::F64 && found.particles.is_none();
    let tolerance = tolerance.unwrap_or(if is_double { 1e-6 } else { 1e-3 });
    let advice = match found.particles {
        Some(_) => {
            "Collisions double any difference within a few of them, so try fewer --steps; if one exchange of 16 fails too, suspect the driver."
        }
        None => {
            "If `--precision f64` passes, the case needs more digits than f32 has; if not, suspect the driver."
        }
    };
    console.print(&found, format_args!(
        "{name} in {precision} against the CPU in f64, after {steps} steps (tolerance {tolerance:e})\n  velocity  {:.2e}\n  pressure  {:.2e}{lines}",
        found.velocity, found.pressure
    ))?;
    match found.velocity <= tolerance
        && found.pressure <= tolerance
        && further.iter().all(|(_, found)| found.is_none_or(|found| found <= tolerance))
    {
        true => Ok(0),
        false => Err(Error::run(format!(
            "the GPU differs from the reference by more than {tolerance:e}. {advice}"
        ))),
    }
}
