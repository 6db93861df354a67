//! `summary.json`, and the same for people. Its keys are a promise to scripts.

use std::collections::BTreeMap;

use serde::Serialize;

use super::carried;
use super::norms::Errors;
use super::particles::ParticleSummary;
use crate::fields::Components;
use crate::model::{Backend, Collision, Lattice, Precision, Scheme, by_name, named};
use crate::setup::Setup;
use crate::simulation::{Platform, Reading};
use crate::text::{number, vector};
use crate::transport::Report;

named! {
    /// How a run ended.
    Status {
        Finished = "finished",
        Steady = "steady",
        Interrupted = "interrupted",
        Diverged = "diverged",
    }
}

/// What is known before the first step.
#[derive(Debug, Clone, Serialize)]
pub struct Configuration {
    pub case: String,
    pub version: &'static str,
    pub backend: Backend,
    pub adapter: String,
    pub precision: Precision,
    #[serde(serialize_with = "by_name")]
    pub scheme: Scheme,
    #[serde(serialize_with = "by_name")]
    pub collision: Collision,
    #[serde(serialize_with = "by_name")]
    pub lattice: Lattice,
    pub cells: Vec<usize>,
    pub fluid_cells: usize,
    pub dx: f64,
    pub dt: f64,
    pub tau: f64,
    pub smagorinsky: f64,
    pub pressure_correction: bool,
    pub ranks: usize,
    /// The SHA-256 of the case and of each file that it reads.
    pub inputs: BTreeMap<String, String>,
    #[serde(skip)]
    pub has_drag: bool,
}

impl Configuration {
    pub fn of(setup: &Setup, platform: &Platform) -> Self {
        let Setup { case, numerics, .. } = setup;
        Self {
            case: case.source.name.clone(),
            version: env!("CARGO_PKG_VERSION"),
            backend: platform.processor.backend(),
            adapter: platform.processor.name(),
            precision: platform.precision,
            scheme: numerics.scheme,
            collision: numerics.relaxation.collision,
            lattice: numerics.lattice,
            cells: case.grid.shape().to_vec(),
            fluid_cells: setup.geometry.fluid_cells(),
            dx: case.grid.dx,
            dt: numerics.dt,
            tau: numerics.relaxation.tau,
            smagorinsky: numerics.relaxation.smagorinsky,
            pressure_correction: numerics.is_corrected,
            ranks: platform.ranks.size(),
            inputs: [case.source.fingerprint()]
                .into_iter()
                .chain(setup.medium.report.inputs.clone())
                .collect(),
            has_drag: setup.problem.drag.is_some(),
        }
    }
}

/// The monitors, averaged over time.
#[derive(Debug, Clone, Serialize)]
pub struct AveragedReading {
    /// In seconds.
    pub from: f64,
    pub duration: f64,
    pub samples: u64,
    #[serde(flatten)]
    pub means: Reading,
    /// This and the next are absent if the samples are too few to tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_errors: Option<Reading>,
    /// The standard error of the mean velocity field, relative and in the L2 norm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub velocity_error: Option<f64>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Summary {
    pub status: Status,
    #[serde(flatten)]
    pub configuration: Configuration,
    pub steps: u64,
    pub time: f64,
    pub mlups: f64,
    /// Absent if the run diverged.
    #[serde(flatten)]
    pub reading: Option<Reading>,
    /// Of heat and species.
    #[serde(flatten)]
    pub carried: Option<Report>,
    /// The case's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub particles: Option<ParticleSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mass_imbalance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub averages: Option<AveragedReading>,
    /// The largest during the run.
    pub max_mach: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steady_distance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub errors: Option<Errors>,
    pub warnings: Vec<String>,
    /// Why it diverged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

/// Each monitor's name and value, with its standard error if there is one.
fn lines(reading: &Reading, errors: Option<&Reading>) -> Vec<(String, String)> {
    let [flow_unit, force_unit] = reading.extensive_units();
    let shown = |of: &dyn Fn(&Reading) -> String, unit: &str| match errors {
        Some(errors) => format!("{} ± {} {unit}", of(reading), of(errors)),
        None => format!("{} {unit}", of(reading)),
    };
    let watt = format!("W{}", reading.depth_unit());
    let mut lines = Vec::new();
    if reading.pressure_drop.is_some() {
        lines.push((
            "pressure drop",
            shown(&|all| number(all.pressure_drop.unwrap_or_default()), "Pa"),
        ));
    }
    lines.push(("largest speed", shown(&|all| number(all.max_speed), "m/s")));
    let superficial = shown(&|all| vector(&all.superficial_velocity), "m/s");
    lines.push(("superficial velocity", superficial + ", as a mean over the whole box"));
    if reading.bed.is_some() {
        let height = |all: &Reading| number(all.bed.as_ref().map_or(0.0, |bed| bed.height));
        lines.push(("bed height", shown(&height, "m")));
    }
    for &name in reading.faces.keys() {
        let flow_rate = shown(&|all| number(all.faces[name].flow_rate), flow_unit);
        let pressure = shown(&|all| number(all.faces[name].pressure), "Pa");
        let carried = carried::describe(&reading.faces[name].carried, &watt);
        lines.push((name, format!("flow rate {flow_rate}, pressure {pressure}{carried}")));
    }
    for name in reading.openings.keys() {
        let flow_rate = shown(&|all| number(all.openings[name].flow_rate), flow_unit);
        let pressure = shown(&|all| number(all.openings[name].pressure), "Pa");
        let carried = carried::describe(&reading.openings[name].carried, &watt);
        lines.push((name, format!("flow rate {flow_rate}, pressure {pressure}{carried}")));
    }
    for name in reading.planes.keys() {
        let flow_rate = shown(&|all| number(all.planes[name].flow_rate), flow_unit);
        let pressure = shown(&|all| number(all.planes[name].pressure), "Pa");
        let index = shown(&|all| number(all.planes[name].maldistribution), "");
        lines.push((
            name,
            format!(
                "flow rate {flow_rate}, pressure {pressure}, maldistribution {}{}",
                index.trim_end(),
                carried::describe(&reading.planes[name].carried, &watt)
            ),
        ));
    }
    if reading.solid_force.is_some() {
        let force =
            shown(&|all| vector(all.solid_force.as_deref().unwrap_or_default()), force_unit);
        lines.push(("force on solids", force));
    }
    for name in reading.bodies.keys() {
        lines.push((
            name,
            format!("force {}", shown(&|all| vector(&all.bodies[name].force), force_unit)),
        ));
    }
    for (name, probe) in &reading.probes {
        let of_field = |index: usize| {
            let field = probe.0[index].0;
            let value = |all: &Reading| match (field.components(), &all.probes[name].0[index].1) {
                (Components::Scalar, values) => number(values[0]),
                (_, values) => vector(values),
            };
            format!("{} {}", field.name(), shown(&value, field.unit().symbol()))
        };
        lines.push((
            name,
            (0..probe.0.len()).map(of_field).collect::<Vec<_>>().join(", ")
                + &carried::describe(&probe.1, &watt),
        ));
    }
    lines.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

/// Each gives names with their values, for people.
impl Summary {
    /// At the end.
    pub fn monitor_lines(&self) -> Vec<(String, String)> {
        let Some(reading) = &self.reading else { return Vec::new() };
        let mut all = lines(reading, None);
        if self.configuration.has_drag && reading.solid_force.is_some() {
            let caveat =
                "a wall within a bed also counts the bed's drag in a sixth of a cell beside it";
            all.push(("note on forces".into(), caveat.into()));
        }
        all.extend(self.particles.iter().flat_map(ParticleSummary::lines));
        for (field, norms) in self.errors.iter().flat_map(Errors::fields) {
            let unit = field.unit().symbol();
            let norms =
                format!("L1 {:.3e}, L2 {:.3e}, L∞ {:.3e} {unit}", norms.l1, norms.l2, norms.linf);
            all.push((format!("{} error", field.name()), norms));
        }
        all
    }

    /// Of mass, heat and species.
    pub fn balance_lines(&self) -> Vec<(String, String)> {
        let Some(reading) = &self.reading else { return Vec::new() };
        let of_mass = self
            .mass_imbalance
            .map(|imbalance| ("mass imbalance".into(), format!("{imbalance:.1e} of the flow")));
        let carried =
            self.carried.iter().flat_map(|report| carried::lines(report, reading.depth_unit()));
        of_mass.into_iter().chain(carried).collect()
    }

    /// After the span that they are over.
    pub fn averaged_lines(&self) -> Option<(String, Vec<(String, String)>)> {
        let averages = self.averages.as_ref()?;
        let mut means = lines(&averages.means, averages.standard_errors.as_ref());
        if let Some(error) = averages.velocity_error {
            means.push((
                "velocity field".into(),
                format!("standard error {error:.1e} of the speed"),
            ));
        }
        Some((
            format!("over {} s from t = {} s", number(averages.duration), number(averages.from)),
            means,
        ))
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { status, steps, time, mlups, .. } = self;
        match &self.carried {
            None => write!(
                f,
                "{status} after {steps} steps, at t = {} s ({} MLUPS)",
                number(*time),
                number(*mlups)
            )?,
            Some(report) => write!(
                f,
                "{status} after {} steps of heat and species and {steps} of the flow, at t = {} s",
                report.transport.steps,
                number(*time)
            )?,
        }
        let table = |lines: Vec<(String, String)>| -> String {
            lines.iter().map(|(name, value)| format!("\n  {name:<21} {value}")).collect()
        };
        write!(f, "{}{}", table(self.monitor_lines()), table(self.balance_lines()))?;
        match self.averaged_lines().filter(|_| self.reading.is_some()) {
            Some((span, means)) => write!(f, "\naverages {span}{}", table(means)),
            None => Ok(()),
        }
    }
}
