//! The bounds that each unknown is proven to keep, and the ranges that errors are measured against.
//!
//! The fluxes make no new extreme, but a step of second order may overshoot by its error. Where the sources
//! are proven not to push past a bound either, the iteration is held within it.

use super::model::Model;
use super::sources::Sources;
use super::storage::Storage;
use super::unknowns::{self, Kind};
use crate::formula::Interval;
use crate::stencil::Operand;

const NOT_NEGATIVE: Interval = Interval { low: 0.0, high: f64::INFINITY };
/// In kelvin: the range of a temperature that starts uniform, until its sources have given it one.
const LEAST_TEMPERATURE_RANGE: f64 = 0.1;
/// A species that nothing brings is measured against this share of the scarcest one that is brought.
const PRODUCT_SHARE: f64 = 1e-2;
/// A step's tolerance is never less than so many roundings of a field.
const ROUNDINGS: f64 = 40.0;
/// An isotherm is checked to rise at so many points.
const ISOTHERM_POINTS: u32 = 64;

pub struct Analysis<'a> {
    pub model: &'a Model,
    pub storage: &'a Storage,
    pub sources: &'a Sources,
    /// Those of [`Sources::in_space`].
    pub in_space: &'a [Interval],
    /// For each unknown: what the start and the boundaries have given it so far.
    pub given: &'a [Interval],
    /// The heat fluxes that walls have imposed so far.
    pub imposed: Interval,
}

fn point(value: f64) -> Interval {
    Interval::around([value])
}

impl Analysis<'_> {
    /// What a variable of the sources can be, while the unknowns keep some ranges.
    fn of_variable(&self, variable: usize, ranges: &[Interval]) -> Interval {
        let Self { storage, sources, .. } = self;
        match Operand::of(variable) {
            Some(Operand::Value(array, _)) => {
                let unknown = storage.unknowns.iter().position(|arrays| arrays.trial == array);
                let part = sources.in_space.iter().position(|part| part.1 == array);
                let known =
                    unknown.map(|unknown| ranges[unknown]).or(part.map(|part| self.in_space[part]));
                let other = if array == storage.void_fraction {
                    Interval { low: 0.0, high: 1.0 }
                } else {
                    NOT_NEGATIVE
                };
                known.unwrap_or(other)
            }
            Some(Operand::Parameter(parameter)) => {
                let part = sources.in_time.iter().find(|part| part.1.0 == parameter.0);
                part.map_or(NOT_NEGATIVE, |part| part.0.range(|_| NOT_NEGATIVE))
            }
            _ => Interval::ALL,
        }
    }

    /// The source of an unknown while it has a value, and the others keep their ranges.
    fn source_at(&self, unknown: usize, value: f64, ranges: &[Interval]) -> Interval {
        let mut ranges = ranges.to_vec();
        ranges[unknown] = point(value);
        self.sources.produced[unknown].range(|variable| self.of_variable(variable, &ranges))
    }

    fn isotherm(&self, loading: usize, ranges: &[Interval]) -> Interval {
        self.sources.isotherms[loading].range(|variable| self.of_variable(variable, ranges))
    }

    fn loading_of(&self, unknown: usize) -> Option<usize> {
        unknowns::holders(&self.model.unknowns, unknown)
            .nth(1)
            .filter(|_| !self.model.unknowns[unknown].is_heat())
    }

    /// Whether a species stays at or above zero, and its loading too, while all keep their ranges.
    fn stays_positive(&self, species: usize, ranges: &[Interval]) -> bool {
        let holds_with_uptake = |loading: usize| {
            let mut at_zero = ranges.to_vec();
            at_zero[species] = point(0.0);
            self.given[loading].low >= 0.0
                && self.isotherm(loading, ranges).low >= 0.0
                && self.isotherm(loading, &at_zero).high <= 0.0
        };
        self.given[species].low >= 0.0
            && self.source_at(species, 0.0, ranges).low >= 0.0
            && self.loading_of(species).is_none_or(holds_with_uptake)
    }

    /// The widest ranges: all temperatures above absolute zero, and those species that stay positive.
    fn signs(&self) -> Vec<Interval> {
        let model = self.model;
        let at_first = |unknown: usize| match model.unknowns[unknown].is_heat() {
            true => Interval {
                low: self.given[unknown].low.min(-model.base_temperature),
                high: f64::INFINITY,
            },
            false => NOT_NEGATIVE,
        };
        let mut ranges: Vec<_> = (0..model.unknowns.len()).map(at_first).collect();
        let species =
            || unknowns::quantities(&model.unknowns).filter(|&one| !model.unknowns[one].is_heat());
        while let Some(failed) =
            species().find(|&one| ranges[one] == NOT_NEGATIVE && !self.stays_positive(one, &ranges))
        {
            unknowns::holders(&model.unknowns, failed)
                .for_each(|holder| ranges[holder] = Interval::ALL);
        }
        ranges
    }

    /// The loadings at the ends of what a species is given, if its isotherm depends on it alone and rises.
    fn loadings_between(
        &self,
        species: usize,
        loading: usize,
        signs: &[Interval],
    ) -> Option<Interval> {
        let given = self.given[species];
        let at = |k: u32| {
            let mut ranges = signs.to_vec();
            ranges[species] =
                point(given.low + given.width() * f64::from(k) / f64::from(ISOTHERM_POINTS));
            self.isotherm(loading, &ranges)
        };
        let values: Vec<_> = (0..=ISOTHERM_POINTS).map(at).collect();
        let rises = values.iter().all(|value| value.width() == 0.0)
            && values.is_sorted_by_key(|value| value.low);
        rises.then(|| values[0].union(values[values.len() - 1]))
    }

    /// For each unknown. An end that is not proven is infinite.
    pub fn bounds(&self) -> Vec<Interval> {
        let model = self.model;
        let signs = self.signs();
        let unproven = |(unknown, sign): (&unknowns::Unknown, &Interval)| {
            if unknown.is_heat() { Interval::ALL } else { *sign }
        };
        let mut bounds: Vec<_> = model.unknowns.iter().zip(&signs).map(unproven).collect();
        for quantity in unknowns::quantities(&model.unknowns) {
            let is_heat = model.unknowns[quantity].is_heat();
            let alike = unknowns::holders(&model.unknowns, quantity)
                .filter(|&one| is_heat || one == quantity);
            let given =
                alike.clone().map(|one| self.given[one]).fold(Interval::EMPTY, Interval::union);
            let imposed = if is_heat { self.imposed } else { point(0.0) };
            let mut keeps_low = imposed.low >= 0.0
                && alike.clone().all(|one| self.source_at(one, given.low, &signs).low >= 0.0);
            let mut keeps_high = imposed.high <= 0.0
                && alike.clone().all(|one| self.source_at(one, given.high, &signs).high <= 0.0);
            if let Some(loading) = self.loading_of(quantity) {
                let between = self.loadings_between(quantity, loading, &signs);
                let slack = |ends: Interval| 1e-6 * ends.magnitude();
                keeps_low &=
                    between.is_some_and(|ends| self.given[loading].low >= ends.low - slack(ends));
                keeps_high &=
                    between.is_some_and(|ends| self.given[loading].high <= ends.high + slack(ends));
                // Only between the two ends is the isotherm known to rise.
                let keeps_both =
                    keeps_high && (keeps_low || (given.low == 0.0 && bounds[quantity].low == 0.0));
                [keeps_low, keeps_high] = [keeps_both; 2];
                if let Some(ends) = between.filter(|_| keeps_both) {
                    bounds[loading] = ends;
                }
            }
            for one in alike {
                bounds[one].low = if keeps_low { given.low } else { bounds[one].low };
                bounds[one].high = if keeps_high { given.high } else { bounds[one].high };
            }
        }
        bounds
    }

    /// What each unknown's error is relative to. `seen` is what it has been, or is expected to be given.
    pub fn scales(&self, seen: &[Interval], expected: &[Interval], epsilon: f64) -> Vec<f64> {
        let model = self.model;
        // On a large background, there are few digits left for a small change.
        let resolved = (ROUNDINGS * epsilon / model.case.tolerance).max(1e-3);
        let size = |range: Interval| range.width().max(resolved * range.magnitude());
        let species =
            (0..seen.len()).filter(|&one| matches!(model.unknowns[one].kind, Kind::Species(_)));
        let scarcest = species
            .map(|one| expected[one].magnitude())
            .filter(|&size| size > 0.0)
            .reduce(f64::min);
        let ranges: Vec<_> =
            seen.iter().zip(expected).map(|(seen, expected)| seen.union(*expected)).collect();
        let highest: Vec<_> = ranges.iter().map(|range| point(range.high)).collect();
        let scale = |(index, unknown): (usize, &unknowns::Unknown)| match unknown.kind {
            Kind::Temperature | Kind::SolidTemperature => {
                let both =
                    unknowns::holders(&model.unknowns, unknown.quantity).map(|one| ranges[one]);
                let least = if expected[unknown.quantity].width() > 0.0 {
                    0.0
                } else {
                    LEAST_TEMPERATURE_RANGE
                };
                size(both.fold(Interval::EMPTY, Interval::union)).max(least)
            }
            Kind::Species(_) if expected[index].magnitude() > 0.0 => size(ranges[index]),
            Kind::Species(_) => size(ranges[index]).max(PRODUCT_SHARE * scarcest.unwrap_or(0.0)),
            Kind::Loading(_) => {
                let full = Some(self.isotherm(index, &highest).magnitude())
                    .filter(|full| full.is_finite());
                size(ranges[index])
                    .max(full.unwrap_or(0.0))
                    .max(size(ranges[unknown.quantity]) * 1e-3)
            }
        };
        model
            .unknowns
            .iter()
            .enumerate()
            .map(scale)
            .map(|scale| if scale > 1e-25 { scale } else { 1.0 })
            .collect()
    }
}
