//! Reactions, uptake and exchange, as formulas in the kernels' arrays.

use super::model::Model;
use super::storage::Storage;
use super::unknowns::Kind;
use crate::case::transport::{
    SOLID_TEMPERATURE, TEMPERATURE, VOID_FRACTION, loading_variable, species_variable,
};
use crate::formula::{Binary, FIRST_FIELD, Formula};
use crate::stencil::{Array, Blueprint, Parameter};

/// Of an uptake's rate times the step. The lag that is left counts for nothing, and with more, f32 would
/// lose the rest of the equation.
const FASTEST_UPTAKE: f64 = 1e4;
/// A cell with a smaller share of solids has none to take a heat source.
const LEAST_HEATED_SOLIDS: f64 = 1e-6;

/// A comparison with a field switches over this share of its range. An implicit step has no solution at a jump,
/// such as that of a reaction of order zero where its reactant ends.
const RAMP: f64 = 1e-4;

/// What a name in the case's formulas stands for.
struct Field {
    value: Formula,
    steepness: Option<Formula>,
}

/// Per volume of bed, for each unknown.
pub struct Sources {
    /// What changes its quantity.
    pub produced: Vec<Formula>,
    /// What it gets from the other phase.
    pub exchanged: Vec<Formula>,
    /// The isotherm of a loading, and zero for any other.
    pub isotherms: Vec<Formula>,
    /// The parts of the case's formulas that the host evaluates, in f64.
    pub in_space: Vec<(Formula, Array)>,
    pub in_time: Vec<(Formula, Parameter)>,
}

fn kept<T: Copy>(all: &mut Vec<(Formula, T)>, part: Formula, new: impl FnOnce() -> T) -> T {
    if let Some(known) = all.iter().find(|known| known.0 == part) {
        return known.1;
    }
    all.push((part, new()));
    all[all.len() - 1].1
}

impl Sources {
    /// A formula of the case, in the kernels' terms.
    fn translate(
        &mut self,
        formula: &Formula,
        fields: &[Field],
        blueprint: &mut Blueprint,
    ) -> Formula {
        let hoisted = formula.hoist(|part| match part.is_timed() {
            true => kept(&mut self.in_time, part, || blueprint.parameter()).value(),
            false => kept(&mut self.in_space, part, || blueprint.array()).here(),
        });
        let field = |variable: usize| fields.get(variable - FIRST_FIELD);
        let softened = hoisted.soften(|variable| field(variable)?.steepness.clone());
        softened.substitute(|variable| Some(field(variable)?.value.clone()))
    }

    pub fn new(model: &Model, storage: &Storage, blueprint: &mut Blueprint) -> Self {
        let zeros = || vec![Formula::from(0.0); model.unknowns.len()];
        let mut sources = Self {
            produced: zeros(),
            exchanged: zeros(),
            isotherms: zeros(),
            in_space: Vec::new(),
            in_time: Vec::new(),
        };
        let value = |unknown: usize| storage.unknowns[unknown].trial.here();
        let capacity = |unknown: usize| storage.unknowns[unknown].capacity.here();
        let fluid = model.find(Kind::Temperature);
        let solid = model.find(Kind::SolidTemperature).or(fluid);
        let field = |variable: usize| {
            let unknown = match variable {
                VOID_FRACTION => {
                    return Field { value: storage.void_fraction.here(), steepness: None };
                }
                TEMPERATURE => fluid,
                SOLID_TEMPERATURE => solid,
                _ if variable < loading_variable(0) => {
                    model.find(Kind::Species(variable - species_variable(0)))
                }
                _ => model.find(Kind::Loading(variable - loading_variable(0))),
            };
            Field {
                value: unknown.map_or(0.0.into(), |unknown| value(unknown) + model.offset(unknown)),
                steepness: unknown
                    .map(|unknown| storage.unknowns[unknown].inverse_scale.value() / RAMP),
            }
        };
        let fields: Vec<_> =
            (FIRST_FIELD..loading_variable(model.case.species.len())).map(field).collect();
        let mut heat_of_uptake = Formula::from(0.0);
        for (index, species) in model.case.species.iter().enumerate() {
            let Some(own) = model.find(Kind::Species(index)) else { continue };
            sources.produced[own] =
                sources.translate(&species.source, &fields, blueprint) * capacity(own);
            let Some((uptake, loading)) =
                species.uptake.as_ref().zip(model.find(Kind::Loading(index)))
            else {
                continue;
            };
            let isotherm = sources.translate(&uptake.isotherm, &fields, blueprint);
            let rate = sources
                .translate(&uptake.rate, &fields, blueprint)
                .min(storage.rate.value() * FASTEST_UPTAKE);
            let taken = rate * capacity(loading) * (&isotherm - value(loading));
            heat_of_uptake = heat_of_uptake + &taken * (uptake.heat / model.heat_per_kelvin());
            sources.exchanged[own] = -taken.clone();
            sources.exchanged[loading] = taken;
            sources.isotherms[loading] = isotherm;
        }
        let Some(((heat, fluid), solid)) = model.case.heat.as_ref().zip(fluid).zip(solid) else {
            return sources;
        };
        let released =
            sources.translate(&(&heat.source / model.heat_per_kelvin()), &fields, blueprint)
                * storage.weight.here();
        if fluid == solid {
            sources.produced[fluid] = released + heat_of_uptake;
            return sources;
        }
        let has_solids =
            storage.void_fraction.here().combine(Binary::Less, 1.0 - LEAST_HEATED_SOLIDS);
        sources.produced[fluid] = has_solids.select(0.0, &released);
        sources.produced[solid] = has_solids.select(&released, 0.0) + heat_of_uptake;
        sources.exchanged[fluid] = storage.exchange.here() * (value(solid) - value(fluid));
        sources.exchanged[solid] = -sources.exchanged[fluid].clone();
        sources
    }

    pub fn total(&self, unknown: usize) -> Formula {
        &self.produced[unknown] + &self.exchanged[unknown]
    }
}
