//! What users read of heat and species, in SI units. Its keys are a promise to scripts.

use std::collections::BTreeMap;

use serde::Serialize;

use super::boundary::Tally;
use super::ledger::Balance;
use super::response::{Point, ResidenceTime, Response};
use super::unknowns::{self, Kind};
use super::watch::{Carried, Spot, Weights, merged};
use super::{Progress, Transport};
use crate::case::transport::{FlowMode, TransportCase, VOID_FRACTION, species_variable};
use crate::error::Result;
use crate::formula::TIME;
use crate::model::Precision;

/// A cell with a smaller share of solids shows none.
const LEAST_SHOWN_SOLIDS: f64 = 1e-6;

/// At one moment.
#[derive(Debug, Clone, Default)]
pub struct Readings {
    pub faces: [Carried; 6],
    /// These are in the case's order.
    pub openings: Vec<Carried>,
    pub probes: Vec<Carried>,
    pub planes: Vec<Carried>,
    /// Into the fluid, if the solids impose anything.
    solid_heat_flow: Option<f64>,
    /// For each unknown, over all surfaces.
    boundaries: Vec<Tally>,
}

impl Readings {
    pub fn has_inflow(&self) -> bool {
        self.boundaries.iter().any(|tally| tally.flows[0] > 0.0)
    }
}

/// Of the energy, or of a species.
#[derive(Debug, Clone, Serialize)]
pub struct QuantityReport {
    /// In the fluid, now.
    pub minimum: f64,
    pub maximum: f64,
    pub balance: Balance,
    /// The share of what enters now that does not leave, for a species with a source.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conversion: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub breakthrough: BTreeMap<&'static str, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residence_time: Option<ResidenceTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solid_heat_flow: Option<f64>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Effort {
    pub flow: FlowMode,
    pub steps: u64,
    pub rejected_steps: u64,
    pub precision: Precision,
}

#[derive(Debug, Clone, Serialize)]
pub struct Report {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heat: Option<QuantityReport>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub species: BTreeMap<String, QuantityReport>,
    pub transport: Effort,
}

/// The course of one quantity, for plots.
pub struct Curves {
    pub name: String,
    pub is_heat: bool,
    /// What the points' inlet and outlet are counted from.
    pub baseline: f64,
    pub points: Vec<Point>,
    pub has_flow: bool,
    /// E(t), if it is known.
    pub distribution: Vec<(f64, f64)>,
}

/// A field in the rank's cells.
pub struct CarriedField {
    pub name: String,
    pub unit: &'static str,
    pub values: Vec<f64>,
}

/// Each field's name and unit, and the unknown that gives it.
fn fields(case: &TransportCase) -> Vec<(String, &'static str, usize)> {
    let unknowns = unknowns::list(case, &1.0.into());
    let mut all: Vec<_> = unknowns
        .iter()
        .enumerate()
        .map(|(index, one)| (one.name.clone(), one.unit(), index))
        .collect();
    if case.heat.as_ref().is_some_and(|heat| heat.solid.is_some() && heat.exchange.is_none()) {
        all.insert(1, ("solid_temperature".into(), all[0].1, 0));
    }
    all
}

/// The names and units of [`Transport::fields`].
pub fn field_names(case: &TransportCase) -> Vec<(String, &'static str)> {
    fields(case).into_iter().map(|(name, unit, _)| (name, unit)).collect()
}

impl Transport {
    pub fn readings(&self) -> &Readings {
        &self.readings
    }

    /// Renews the readings. Gives what passes all surfaces, for each unknown.
    pub(super) fn read_the_watch(&mut self) -> Result<Vec<Tally>> {
        let Self { model, equations, watch, .. } = self;
        let values = equations.workspace.machine.gather(&equations.storage.trials())?;
        let openings = &model.setup.case.openings;
        let by_unknown: Vec<_> = values
            .iter()
            .enumerate()
            .map(|(one, values)| self.boundary.tallies(model, one, values))
            .collect();
        let of_surfaces = (0..=openings.len())
            .map(|surface| by_unknown.iter().map(|tallies| tallies[surface]).collect());
        let of_spots = watch.spots.iter().map(|spot| {
            spot.tallies(model, &self.carrier, |one, cell| values[one][watch.index(cell)])
        });
        let mut surfaces = merged(model, of_surfaces.chain(of_spots).collect())?;
        let spots = surfaces.split_off(openings.len() + 1);
        let together = |belongs: &dyn Fn(usize) -> bool| {
            let mut sums = vec![Tally::default(); values.len()];
            for surface in (0..surfaces.len()).filter(|&surface| belongs(surface)) {
                sums.iter_mut().zip(&surfaces[surface]).for_each(|(sum, part)| sum.merge(part));
            }
            sums
        };
        let heat_flow = |tallies: &[Tally]| {
            let of_heat =
                tallies.iter().zip(&model.unknowns).filter(|(_, unknown)| unknown.is_heat());
            let net = of_heat
                .map(|(tally, _)| tally.conducted[0] - tally.conducted[1])
                .reduce(|a, b| a + b);
            net.map(|net| net * model.extent(0))
        };
        let of_openings = |belongs: &dyn Fn(usize) -> bool| {
            let tallies = together(&|surface| surface < openings.len() && belongs(surface));
            let has_wall = openings
                .iter()
                .enumerate()
                .any(|(index, opening)| belongs(index) && !opening.kind.is_open());
            Carried {
                heat_flow: heat_flow(&tallies).filter(|_| has_wall),
                ..Carried::of(model, &tallies, false)
            }
        };
        let (probes, planes) = spots.split_at(model.setup.case.probes.len());
        let of_solids = &model.case.of_solids;
        self.readings = Readings {
            faces: std::array::from_fn(|face| of_openings(&|index| openings[index].face == face)),
            openings: (0..openings.len()).map(|own| of_openings(&|index| index == own)).collect(),
            probes: probes.iter().map(|tallies| Carried::of(model, tallies, true)).collect(),
            planes: planes.iter().map(|tallies| Carried::of(model, tallies, false)).collect(),
            solid_heat_flow: of_solids
                .temperature
                .as_ref()
                .or(of_solids.heat_flux.as_ref())
                .and(heat_flow(&surfaces[openings.len()])),
            boundaries: together(&|_| true),
        };
        Ok(self.readings.boundaries.clone())
    }

    /// At some points, as a probe reads them.
    pub fn at_points(&mut self, points: &[Weights]) -> Result<Vec<Carried>> {
        let values = self.equations.read(&self.equations.storage.history(0))?;
        let tallies = |cells| {
            Spot::of_probe(cells).tallies(&self.model, &self.carrier, |one, cell| values[one][cell])
        };
        let sums = merged(&self.model, points.iter().map(tallies).collect())?;
        Ok(sums.iter().map(|tallies| Carried::of(&self.model, tallies, true)).collect())
    }

    /// Where there are no particles, they have the fluid's temperature and no loading. A solid cell has no
    /// species, and the mean temperature of the start.
    pub fn fields(&mut self) -> Result<Vec<CarriedField>> {
        let values = self.equations.read(&self.equations.storage.history(0))?;
        let field = |(name, unit, unknown): (String, &'static str, usize)| {
            let shown = |(cell, &phi): (usize, &f64)| match self.model.unknowns[unknown].kind {
                Kind::SolidTemperature if phi > 1.0 - LEAST_SHOWN_SOLIDS => values[0][cell],
                Kind::Loading(_) if phi > 1.0 - LEAST_SHOWN_SOLIDS => 0.0,
                Kind::Species(_) if phi == 0.0 => -self.model.offset(unknown),
                _ => values[unknown][cell],
            };
            let cells = self.void_fractions[0].iter().enumerate();
            CarriedField {
                name,
                unit,
                values: cells.map(|cell| shown(cell) + self.model.offset(unknown)).collect(),
            }
        };
        Ok(fields(&self.model.case).into_iter().map(field).collect())
    }

    /// Whether nothing but the flow and the uptake decides when it comes out.
    fn is_inert(&self, quantity: usize) -> bool {
        match self.model.unknowns[quantity].kind {
            Kind::Species(index) => self.model.case.species[index].source.is_zero(),
            _ => false,
        }
    }

    /// Whether its outlet shows the residence times: it is inert, starts from one value, and no other field changes
    /// its uptake.
    fn is_tracer(&self, quantity: usize) -> bool {
        let Kind::Species(index) = self.model.unknowns[quantity].kind else { return false };
        let species = &self.model.case.species[index];
        let mut of_uptake = species.uptake.iter().flat_map(|uptake| uptake.isotherm.variables());
        let is_own = |variable: usize| {
            variable < TIME || [VOID_FRACTION, species_variable(index)].contains(&variable)
        };
        self.is_inert(quantity) && !species.initial.varies_in_space() && of_uptake.all(is_own)
    }

    pub fn report(&mut self) -> Result<Report> {
        let latest = self.equations.read(&self.equations.storage.history(0))?;
        let Self { model, progress, readings, .. } = &*self;
        let flow =
            if progress.coupling.span.is_some() { FlowMode::Steady } else { FlowMode::Transient };
        let Progress { steps, rejected_steps, .. } = *progress;
        let transport = Effort { flow, steps, rejected_steps, precision: self.equations.precision };
        let mut report = Report { heat: None, species: BTreeMap::new(), transport };
        let books = progress.ledgers.iter().zip(&progress.responses);
        for (quantity, (ledger, response)) in unknowns::quantities(&model.unknowns).zip(books) {
            let unknown = &model.unknowns[quantity];
            let range = model.range(&latest[quantity])?;
            let [entering, leaving] = readings.boundaries[quantity].carried;
            let reacts = !unknown.is_heat() && !self.is_inert(quantity);
            let own = QuantityReport {
                minimum: range.low + model.offset(quantity),
                maximum: range.high + model.offset(quantity),
                balance: ledger.balance(model.extent(quantity)),
                conversion: (reacts && entering > 0.0).then(|| 1.0 - leaving / entering),
                breakthrough: response.breakthrough(),
                residence_time: response.residence_time().filter(|_| self.is_tracer(quantity)),
                solid_heat_flow: readings.solid_heat_flow.filter(|_| unknown.is_heat()),
            };
            match unknown.is_heat() {
                true => report.heat = Some(own),
                false => drop(report.species.insert(unknown.name.clone(), own)),
            }
        }
        Ok(report)
    }

    pub fn curves(&self) -> Vec<Curves> {
        let of_quantity = |(quantity, response): (usize, &Response)| {
            let unknown = &self.model.unknowns[quantity];
            let points = response.curve();
            Curves {
                name: unknown.name.clone(),
                is_heat: unknown.is_heat(),
                baseline: response.baseline + self.model.offset(quantity),
                has_flow: points.iter().any(|point| point.amounts[1..3] != [0.0; 2]),
                points,
                distribution: if self.is_tracer(quantity) {
                    response.distribution()
                } else {
                    Vec::new()
                },
            }
        };
        unknowns::quantities(&self.model.unknowns)
            .zip(&self.progress.responses)
            .map(of_quantity)
            .collect()
    }
}
