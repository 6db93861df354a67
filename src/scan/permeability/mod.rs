//! The permeability of a segmented image: k = ν U / G, where U is the mean of the velocity over the
//! whole sample, solids counting as zero, and G the mean driving pressure gradient over ρ.

mod case;
mod tensor;
mod throats;

use glam::DVec3;
use serde::Serialize;

use self::case::Permeameter;
pub use self::tensor::Tensor;
use super::sample::Description;
use super::{ByAxis, Refinement, Sample, Samples, Surroundings};
use crate::case::{Case, Grey};
use crate::error::{Error, Result};
use crate::medium::phases::PORE;
use crate::medium::{Medium, Report};
use crate::model::AXIS_NAMES;
use crate::ranks::Ranks;
use crate::results::summary::{Status, Summary};
use crate::run::Run;
use crate::simulation::{Options, Plan};

/// In m².
pub const DARCY: f64 = 9.869_233e-13;

#[derive(Debug, Clone)]
pub struct Settings {
    pub tolerance: f64,
    pub tau: Option<f64>,
    pub magic: Option<f64>,
    /// One for each zone of the image.
    pub grey: Vec<Grey>,
    pub engine: Options,
}

/// One of the runs of a measurement.
#[derive(Clone, Copy)]
pub struct Leg {
    pub axis: usize,
    /// If not, it only shows what refining the voxels changes.
    pub gives_the_result: bool,
    /// The permeability over the superficial velocity along the axis.
    pub per_velocity: f64,
}

impl Leg {
    /// In m², from a state of its run.
    pub fn permeability(&self, summary: &Summary) -> Option<f64> {
        Some(self.per_velocity * summary.reading.as_ref()?.superficial_velocity[self.axis])
    }
}

/// Carries a run out.
pub type Execute<'a> = dyn FnMut(Leg, Plan) -> Result<(Run, Summary)> + 'a;

#[derive(Debug, Serialize)]
pub struct Outcome {
    pub porosity: f64,
    pub connected_porosity: ByAxis<f64>,
    /// In 1/m.
    pub specific_surface: f64,
    /// In m².
    pub permeability: ByAxis<f64>,
    pub permeability_darcy: ByAxis<f64>,
    #[serde(flatten)]
    pub tensor: Option<Tensor>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refinement: Option<Refinement>,
    pub status: Status,
    pub connected: ByAxis<bool>,
    #[serde(flatten)]
    pub sample: Description,
    pub runs: ByAxis<Summary>,
    /// Of the runs that kept one: the permeability by the step.
    #[serde(skip_serializing_if = "ByAxis::is_empty")]
    pub history: ByAxis<std::collections::BTreeMap<&'static str, Vec<f64>>>,
    pub warnings: Vec<String>,
    /// Those of them that neither the sample nor a run has given.
    #[serde(skip)]
    pub doubts: Vec<String>,
}

impl Permeameter<'_> {
    fn plan(&self, axis: usize) -> Result<Plan> {
        let Sample { phases, report, ranks, .. } = self.sample;
        let fill = |case: &Case, ranks: &Ranks| {
            let mut report = Report { inputs: report.inputs.clone(), ..Report::default() };
            let solid = phases.solid_for(case, &mut report, ranks)?;
            Ok(Medium::of_phases(case, phases, solid, report))
        };
        Plan::filled_by(Case::read(&self.source(axis))?, &self.settings.engine, *ranks, fill)
    }

    fn leg(&self, axis: usize, gives_the_result: bool) -> Leg {
        Leg { axis, gives_the_result, per_velocity: case::VISCOSITY / self.gradient() }
    }

    /// The tensor's column for the leg's axis, unless its run did not reach an end.
    fn run(&self, leg: Leg, execute: &mut Execute, outcome: &mut Outcome) -> Result<Option<DVec3>> {
        let name = AXIS_NAMES[leg.axis];
        let (mut run, summary) = execute(leg, self.plan(leg.axis)?)?;
        outcome.warnings.extend(summary.warnings.iter().cloned());
        if summary.status != Status::Steady {
            outcome.status = summary.status;
        }
        let flux = summary.reading.as_ref().filter(|_| summary.status != Status::Interrupted).map(
            |reading| {
                DVec3::from(
                    [0, 1, 2]
                        .map(|axis| reading.superficial_velocity.get(axis).copied().unwrap_or(0.0)),
                )
            },
        );
        if leg.gives_the_result && flux.is_some() {
            let warning = throats::warning(self.sample, &mut run.solver, leg.axis)?;
            outcome.warnings.extend(warning.clone());
            outcome.doubts.extend(warning);
        }
        if let Some(history) = run.history.take().filter(|_| leg.gives_the_result) {
            let velocities = history.column(&format!("superficial_velocity_{name}"));
            let permeability =
                velocities.iter().map(|velocity| leg.per_velocity * velocity).collect();
            outcome.history.insert(
                name,
                [("step", history.column("step").to_vec()), ("permeability", permeability)].into(),
            );
        }
        if leg.gives_the_result || flux.is_none() {
            outcome.runs.insert(name, summary);
        }
        Ok(flux.map(|flux| flux * leg.per_velocity))
    }
}

/// Has `execute` run the flow along each of some axes, until one does not reach its end.
pub fn measure(
    samples: &Samples,
    axes: &[usize],
    settings: &Settings,
    execute: &mut Execute,
) -> Result<Outcome> {
    let voxels = &samples.voxels;
    if voxels.share_of(PORE) == 1.0 && samples.settings.surroundings != Surroundings::Sealed {
        return Err(Error::input(format!(
            "{} has no solid, so its permeability is infinite. Check `pore` or `threshold`.",
            voxels.name
        )));
    }
    let porosities: Vec<_> =
        [0.0, 1.0].into_iter().chain(settings.grey.iter().map(|grey| grey.porosity)).collect();
    let mut outcome = Outcome {
        porosity: voxels.mean_of(&porosities),
        connected_porosity: ByAxis::new(),
        specific_surface: settings.engine.on_host(&voxels.ranks, || voxels.specific_surface())?,
        permeability: ByAxis::new(),
        permeability_darcy: ByAxis::new(),
        tensor: None,
        refinement: None,
        status: Status::Steady,
        connected: ByAxis::new(),
        sample: samples.describe(),
        runs: ByAxis::new(),
        history: ByAxis::new(),
        warnings: voxels.report.warnings.clone(),
        doubts: Vec::new(),
    };
    let finest = Permeameter::new(samples.finest(), samples.extent, settings)?;
    let unrefined = samples
        .refined
        .as_ref()
        .map(|_| Permeameter::new(voxels, samples.extent, settings))
        .transpose()?;
    let mut before_refining = ByAxis::new();
    let mut columns = Vec::new();
    for (axis, name) in axes.iter().map(|&axis| (axis, AXIS_NAMES[axis])) {
        let connected = voxels.connected_mean(voxels.phases.solid(), axis, &porosities)?;
        outcome.connected_porosity.insert(name, connected);
        outcome.connected.insert(name, connected > 0.0);
        let mut run = |permeameter: &Permeameter, gives_the_result: bool| match connected > 0.0 {
            true => permeameter.run(permeameter.leg(axis, gives_the_result), execute, &mut outcome),
            false => Ok(Some(DVec3::ZERO)),
        };
        if let Some(unrefined) = &unrefined {
            let Some(column) = run(unrefined, false)? else { break };
            before_refining.insert(name, column[axis]);
        }
        let Some(column) = run(&finest, true)? else { break };
        outcome.permeability.insert(name, column[axis]);
        outcome.permeability_darcy.insert(name, column[axis] / DARCY);
        columns.push(column);
    }
    // Mirror images and walls at the sides suppress the flow across the gradient.
    let is_periodic =
        outcome.sample.boundary.values().all(|&around| around == Surroundings::Periodic);
    outcome.tensor =
        (is_periodic && columns.len() == voxels.grid.dimension).then(|| Tensor::new(&columns));
    let refinement =
        |_| Refinement::new(samples.settings.refinement, before_refining, &outcome.permeability);
    outcome.refinement = unrefined.map(refinement);
    Ok(outcome)
}
