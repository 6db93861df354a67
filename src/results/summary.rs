//! `summary.json`, and the same for people. Its keys are a promise to scripts.

use std::collections::BTreeMap;

use serde::Serialize;

use super::norms::Errors;
use crate::model::{Backend, Collision, Lattice, Precision, Scheme, named};
use crate::simulation::{Plan, Reading};
use crate::text::{number, vector};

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
    pub scheme: Scheme,
    pub collision: Collision,
    pub lattice: Lattice,
    pub cells: Vec<usize>,
    pub fluid_cells: usize,
    pub dx: f64,
    pub dt: f64,
    pub tau: f64,
    pub smagorinsky: f64,
    pub ranks: usize,
    /// The SHA-256 of the case and of each file that it reads.
    pub inputs: BTreeMap<String, String>,
}

impl Configuration {
    pub fn of(plan: &Plan) -> Self {
        let (case, numerics) = (&plan.setup.case, &plan.setup.numerics);
        Self {
            case: case.source.name.clone(),
            version: env!("CARGO_PKG_VERSION"),
            backend: plan.processor.backend(),
            adapter: plan.processor.name(),
            precision: plan.precision,
            scheme: numerics.scheme,
            collision: numerics.relaxation.collision,
            lattice: numerics.lattice,
            cells: case.grid.shape().to_vec(),
            fluid_cells: plan.setup.census.fluid_cells,
            dx: case.grid.dx,
            dt: numerics.dt,
            tau: numerics.relaxation.tau,
            smagorinsky: numerics.relaxation.smagorinsky,
            ranks: plan.ranks.size(),
            inputs: [case.source.fingerprint()]
                .into_iter()
                .chain(plan.setup.filling.report.inputs.clone())
                .collect(),
        }
    }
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

/// The units of a flow rate and of a force, which are per unit depth below three dimensions.
pub fn extensive_units(dimension: usize) -> [&'static str; 2] {
    [["m/s", "N/m²"], ["m²/s", "N/m"], ["m³/s", "N"]][dimension - 1]
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} after {} steps, at t = {} s ({} MLUPS)",
            self.status,
            self.steps,
            number(self.time),
            number(self.mlups)
        )?;
        let Some(reading) = &self.reading else { return Ok(()) };
        let [flow_unit, force_unit] = extensive_units(self.configuration.cells.len());
        let mut line = |name: &str, value: String| write!(f, "\n  {name:<21} {value}");
        if let Some(drop) = reading.pressure_drop {
            line("pressure drop", format!("{} Pa", number(drop)))?;
        }
        line("largest speed", format!("{} m/s", number(reading.max_speed)))?;
        line("superficial velocity", format!("{} m/s", vector(&reading.superficial_velocity)))?;
        for (name, face) in &reading.faces {
            line(
                name,
                format!(
                    "flow rate {} {flow_unit}, pressure {} Pa",
                    number(face.flow_rate),
                    number(face.pressure)
                ),
            )?;
        }
        if let Some(force) = &reading.solid_force {
            line("force on solids", format!("{} {force_unit}", vector(force)))?;
        }
        for (name, probe) in &reading.probes {
            line(
                name,
                format!(
                    "velocity {} m/s, pressure {} Pa",
                    vector(&probe.velocity),
                    number(probe.pressure)
                ),
            )?;
        }
        for (name, unit, norms) in self.errors.iter().flat_map(Errors::quantities) {
            line(
                &format!("{name} error"),
                format!("L1 {:.3e}, L2 {:.3e}, L∞ {:.3e} {unit}", norms.l1, norms.l2, norms.linf),
            )?;
        }
        Ok(())
    }
}
