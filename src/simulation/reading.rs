//! The numbers that are followed during a run, in SI units. Their keys are a promise to scripts.

use std::collections::BTreeMap;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::bed::BedReading;
use crate::engine::Totals;
use crate::fields::{Components, Field, FieldSet, FieldValues};
use crate::transport::Carried;

#[derive(Debug, Clone, Serialize)]
pub struct FaceReading {
    /// Positive along the axis.
    pub flow_rate: f64,
    pub pressure: f64,
    #[serde(flatten)]
    pub carried: Carried,
}

impl FaceReading {
    pub fn new(flow_rate: f64, pressure: f64) -> Self {
        Self { flow_rate, pressure, carried: Carried::default() }
    }

    fn monitors_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        [&mut self.flow_rate, &mut self.pressure].into_iter().chain(self.carried.numbers_mut())
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct PlaneReading {
    /// Positive along the axis.
    pub flow_rate: f64,
    pub pressure: f64,
    /// The standard deviation of the superficial velocity across the plane, over its mean.
    pub maldistribution: f64,
    #[serde(flatten)]
    pub carried: Carried,
}

#[derive(Debug, Clone, Serialize)]
pub struct BodyReading {
    pub force: Vec<f64>,
}

/// The solved fields at a point, and what the flow carries there.
#[derive(Debug, Clone)]
pub struct ProbeReading(pub Vec<(Field, Vec<f64>)>, pub Carried);

impl Serialize for ProbeReading {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut map = to.serialize_map(None)?;
        for (field, values) in &self.0 {
            match field.components() {
                Components::Scalar => map.serialize_entry(field.name(), &values[0])?,
                _ => map.serialize_entry(field.name(), values)?,
            }
        }
        let Carried { temperature, solid_temperature, species, .. } = &self.1;
        for (name, value) in
            [("temperature", temperature), ("solid_temperature", solid_temperature)]
        {
            value.iter().try_for_each(|value| map.serialize_entry(name, value))?;
        }
        if !species.is_empty() {
            map.serialize_entry("species", species)?;
        }
        map.end()
    }
}

/// The solved fields, in lattice units, in the cells that stand for the whole flow. A checkpoint has
/// it as one list of numbers for each cell.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(into = "Vec<Vec<f64>>", try_from = "Vec<Vec<f64>>")]
pub struct Snapshot(pub FieldValues);

impl Default for Snapshot {
    fn default() -> Self {
        Self(FieldValues::zeros(FieldSet::solved(), 0))
    }
}

impl From<Snapshot> for Vec<Vec<f64>> {
    fn from(snapshot: Snapshot) -> Self {
        snapshot.0.cells().map(|cell| cell.numbers.to_vec()).collect()
    }
}

impl TryFrom<Vec<Vec<f64>>> for Snapshot {
    type Error = &'static str;

    fn try_from(cells: Vec<Vec<f64>>) -> Result<Self, Self::Error> {
        let fields = FieldSet::solved();
        match cells.iter().all(|cell| cell.len() == fields.width()) {
            true => Ok(Self(FieldValues::new(fields, cells.concat()))),
            false => Err("its samples of the flow have other fields than the run"),
        }
    }
}

/// Vectors have one entry per dimension.
#[derive(Debug, Clone, Serialize)]
pub struct Reading {
    pub max_speed: f64,
    pub mean_void_fraction: f64,
    pub superficial_velocity: Vec<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub faces: BTreeMap<&'static str, FaceReading>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub openings: BTreeMap<String, FaceReading>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pressure_drop: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solid_force: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub probes: BTreeMap<String, ProbeReading>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub planes: BTreeMap<String, PlaneReading>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub bodies: BTreeMap<String, BodyReading>,
    /// Of the case's own particles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bed: Option<BedReading>,
    /// What enters through each inlet and outlet.
    #[serde(skip)]
    pub inflows: Vec<f64>,
    /// Whether flow rates and forces are those of a whole body, and not per unit of depth.
    #[serde(skip)]
    pub is_axisymmetric: bool,
    /// The rest is in lattice units.
    #[serde(skip)]
    pub totals: Totals,
    /// The P that is reported as the pressure level. Without a pressure face it is the mean, which
    /// drifts without affecting the flow.
    #[serde(skip)]
    pub reference_pressure: f64,
    #[serde(skip)]
    pub sample: Snapshot,
}

impl Reading {
    /// Each number that is reported, always in the same order.
    pub fn monitors_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let faces = self.faces.values_mut().flat_map(FaceReading::monitors_mut);
        let openings = self.openings.values_mut().flat_map(FaceReading::monitors_mut);
        let planes = self.planes.values_mut().flat_map(|plane| {
            let of_flow = [&mut plane.flow_rate, &mut plane.pressure, &mut plane.maldistribution];
            of_flow.into_iter().chain(plane.carried.numbers_mut())
        });
        let probes = self.probes.values_mut().flat_map(|ProbeReading(fields, carried)| {
            fields.iter_mut().flat_map(|(_, values)| values).chain(carried.numbers_mut())
        });
        [&mut self.max_speed, &mut self.mean_void_fraction]
            .into_iter()
            .chain(&mut self.superficial_velocity)
            .chain(faces)
            .chain(&mut self.pressure_drop)
            .chain(self.solid_force.iter_mut().flatten())
            .chain(probes)
            .chain(openings)
            .chain(planes)
            .chain(self.bodies.values_mut().flat_map(|body| &mut body.force))
            .chain(self.bed.iter_mut().flat_map(|bed| bed.monitors_mut().map(|monitor| monitor.1)))
    }

    /// What follows the unit of an amount, which is per unit depth below three dimensions.
    pub fn depth_unit(&self) -> &'static str {
        ["/m²", "/m", ""]
            [if self.is_axisymmetric { 2 } else { self.superficial_velocity.len() - 1 }]
    }

    /// The units of a flow rate and of a force, which are per unit depth below three dimensions.
    pub fn extensive_units(&self) -> [&'static str; 2] {
        let dimension = if self.is_axisymmetric { 3 } else { self.superficial_velocity.len() };
        [["m/s", "N/m²"], ["m²/s", "N/m"], ["m³/s", "N"]][dimension - 1]
    }
}
