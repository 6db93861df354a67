//! What may make the results of heat and species wrong, as warnings.

use super::boundary::Tally;
use super::ledger::Ledger;
use super::links;
use super::model::Model;
use super::unknowns::{self, Kind};
use super::{Transport, validity::Remark};
use crate::case::transport::{SOLID_TEMPERATURE, Species, TEMPERATURE};
use crate::error::Result;
use crate::formula::{Formula, Interval};
use crate::text::number;

/// The share of the fluid's mass that uptake may remove while the flow still counts as constant.
const LARGEST_UPTAKE: f64 = 0.05;
/// In kg/mol, for a species that has none: that of air in a gas, and of water in a liquid.
const MOLAR_MASSES: [f64; 2] = [0.029, 0.018];
/// In kg/m³.
const DENSEST_GAS: f64 = 200.0;
/// Of all that enters.
const LARGEST_UNKNOWN_INFLOW: f64 = 0.05;
const LARGEST_EXCESS_VOLUME: f64 = 0.015;
const LARGEST_IMBALANCE: f64 = 1e-3;
/// A kinetic law is hardly meant for fewer kelvin.
const COLDEST: f64 = 60.0;
/// Of the density's change that Boussinesq's approximation leaves out of the fluid's inertia and volume.
const LARGEST_EXPANSION: f64 = 0.3;
/// Of a species' range.
const NEGLIGIBLE: f64 = 1e-3;

/// `temperatures` are those at the start, as they are stored.
pub fn of_the_case(model: &Model, temperatures: Interval) -> Result<Vec<String>> {
    let case = &model.case;
    let mut warnings = Vec::new();
    let excess = links::excess_volume(model)?;
    if excess.abs() > LARGEST_EXCESS_VOLUME {
        warnings.push(format!(
            "heat and species fill whole cells, and those have about {:.0}% {} volume than the curved walls leave. Residence \
             and breakthrough times are off by as much. Use more cells, or an axisymmetric case for a round column.",
            100.0 * excess.abs(),
            if excess > 0.0 { "more" } else { "less" }
        ));
    }
    let uses_temperature = |formula: &Formula| {
        formula.variables().any(|variable| [TEMPERATURE, SOLID_TEMPERATURE].contains(&variable))
    };
    let coldest = temperatures.low + model.base_temperature;
    if coldest < COLDEST
        && case.species.iter().flat_map(|species| species.fields()).any(uses_temperature)
    {
        warnings.push(format!(
            "heat.initial is as low as {} K, and a species' formula uses the temperature. Temperatures are in kelvin, not in °C.",
            number(coldest)
        ));
    }
    let bare_inlets =
        model.setup.case.inlets().filter(|inlet| inlet.exposure.temperature.is_none());
    warnings.extend(bare_inlets.filter(|_| case.heat.is_some()).map(|inlet| {
        format!("the inlet `{}` has no `temperature`, so its fluid enters at heat.initial. Give it one.", inlet.label())
    }));
    let cooling = case
        .species
        .iter()
        .filter(|one| one.uptake.as_ref().is_some_and(|uptake| uptake.heat < 0.0));
    warnings.extend(cooling.map(|species| {
        format!(
            "species.{}.uptake.heat is negative, so uptake cools the solid. It is the heat that is released, which is −ΔH.",
            species.name
        )
    }));
    Ok(warnings)
}

impl Transport {
    pub(super) fn warn_once(&mut self, topic: &str, warning: String) {
        if !self.progress.warnings.iter().any(|earlier| earlier[0] == topic) {
            log::warn!("{warning}");
            self.progress.warnings.push([topic.to_owned(), warning]);
        }
    }

    /// Those about the laws, on the flow now.
    pub(super) fn note_remarks(&mut self) {
        for Remark { topic, warning } in std::mem::take(&mut self.overview.remarks) {
            self.warn_once(&topic, warning);
        }
    }

    fn doubt_the_uptake(&mut self) {
        let model = &self.model;
        let density = model.setup.case.density;
        let removed = |(index, species): (usize, &Species)| {
            species.uptake.as_ref()?;
            let range = self.progress.seen[model.find(Kind::Species(index))?];
            let molar_mass =
                species.molar_mass.unwrap_or(MOLAR_MASSES[usize::from(density > DENSEST_GAS)]);
            Some((range.width() * molar_mass / density, species.molar_mass.is_none()))
        };
        let shares: Vec<_> = model.case.species.iter().enumerate().filter_map(removed).collect();
        if shares.iter().map(|share| share.0).sum::<f64>() > LARGEST_UPTAKE {
            let topic = "uptake removes over 5% of the fluid";
            let guess = match shares.iter().any(|share| share.1) {
                true => {
                    " That is for concentrations in mol/m³: if they are not, give each species its `molar_mass` in kg per unit."
                }
                false => "",
            };
            self.warn_once(topic, format!(
                "{topic}, by mass, but the flow is taken as constant. The real one slows down at the front, so \
                 breakthrough is sharper than here, and the outlet's flow is less.{guess}"
            ));
        }
    }

    /// `boundaries` has, for each unknown, what passes all of them.
    pub(super) fn doubt_the_step(&mut self, boundaries: &[Tally]) {
        self.doubt_the_uptake();
        let scales = self.scales();
        for quantity in unknowns::quantities(&self.model.unknowns).collect::<Vec<_>>() {
            let name = self.model.unknowns[quantity].name.clone();
            let is_heat = self.model.unknowns[quantity].is_heat();
            let Tally { unknown_inflow, flows, .. } = boundaries[quantity];
            let is_flowing = flows[0] * self.time() > 0.01 * self.overview.capacities[quantity];
            if is_flowing && unknown_inflow > LARGEST_UNKNOWN_INFLOW * flows[0] {
                let key = if is_heat { "temperature" } else { "species" };
                let topic =
                    format!("fluid enters through a face that holds a pressure and has no `{key}`");
                self.warn_once(&topic, format!("{topic}, so it brings what the cells there have. Give that face the values outside."));
            }
            let seen = self.progress.seen[quantity];
            let was_positive =
                self.progress.given[quantity].low + self.model.offset(quantity) >= 0.0;
            if was_positive
                && seen.low + self.model.offset(quantity) < -NEGLIGIBLE * scales[quantity]
                && (!is_heat || self.model.base_temperature > COLDEST)
            {
                let topic = format!("`{name}` has become negative");
                self.warn_once(&topic, format!("{topic}, since a sink goes on where nothing is left. Let it vanish with `{name}`."));
            }
            if self.model.case.expansion().is_some_and(|expansion| {
                is_heat && expansion.abs() * seen.width() > LARGEST_EXPANSION
            }) {
                let topic = "the fluid's density changes by over 30% with its temperature";
                self.warn_once(topic, format!("{topic}. Buoyancy after Boussinesq holds for small changes only, so take the flow as a rough one."));
            }
        }
    }

    /// Those of the run so far.
    pub fn warnings(&self) -> Vec<String> {
        self.progress.warnings.iter().map(|warning| warning[1].clone()).collect()
    }

    /// About the balances, once a run has ended or is stopped.
    pub fn closing_warnings(&self) -> Vec<String> {
        let books = unknowns::quantities(&self.model.unknowns).zip(&self.progress.ledgers);
        let doubt = |(quantity, ledger): (usize, &Ledger)| {
            let imbalance = ledger.balance(1.0).imbalance.abs();
            (imbalance > LARGEST_IMBALANCE).then(|| format!(
                "the balance of `{}` is off by {imbalance:.1e}. Check that no source or isotherm jumps with a field, and \
                 that the inlets and the solids leave the fluid's volume as it is. Or lower numerics.transport_tolerance.",
                self.model.unknowns[quantity].name
            ))
        };
        books.filter_map(doubt).collect()
    }
}
