//! The cells that the host follows from step to step, and what it reads in them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::boundary::Tally;
use super::carrier::Carrier;
use super::links::Link;
use super::model::Model;
use super::unknowns::Kind;
use crate::case::Section;
use crate::error::Result;
use crate::formula::Program;

/// About so many cells stand for the fields when their steadiness is judged.
const SAMPLE_CELLS: usize = 1024;

/// Cells of the grid that are this rank's, each with its weight.
pub type Weights = Vec<(usize, f64)>;

/// What the flow carries at a face, an opening, a plane or a probe.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Carried {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solid_temperature: Option<f64>,
    /// Into the box through a wall.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heat_flow: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub species: BTreeMap<String, f64>,
}

impl Carried {
    /// Each number with its name.
    pub fn numbers(&self) -> Vec<(&str, f64)> {
        let of_heat = [
            ("temperature", self.temperature),
            ("solid_temperature", self.solid_temperature),
            ("heat_flow", self.heat_flow),
        ];
        let of_heat = of_heat.into_iter().filter_map(|(name, value)| Some((name, value?)));
        of_heat.chain(self.species.iter().map(|(name, &value)| (name.as_str(), value))).collect()
    }

    /// In the same order.
    pub fn numbers_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let of_heat = [&mut self.temperature, &mut self.solid_temperature, &mut self.heat_flow];
        of_heat.into_iter().flatten().chain(self.species.values_mut())
    }

    /// From a tally for each unknown.
    pub(super) fn of(model: &Model, tallies: &[Tally], has_solid: bool) -> Self {
        let mut carried = Self::default();
        for (index, (unknown, tally)) in model.unknowns.iter().zip(tallies).enumerate() {
            let value = tally.mean() + model.offset(index);
            match unknown.kind {
                Kind::Temperature => carried.temperature = Some(value),
                Kind::SolidTemperature => carried.solid_temperature = has_solid.then_some(value),
                Kind::Species(_) => drop(carried.species.insert(unknown.name.clone(), value)),
                Kind::Loading(_) => {}
            }
        }
        carried
    }
}

/// The sums of all ranks.
pub fn merged(model: &Model, own: Vec<Vec<Tally>>) -> Result<Vec<Vec<Tally>>> {
    let mut shares = model.ranks().gather(own)?;
    let mut sums = shares.remove(0);
    for share in shares {
        sums.iter_mut()
            .flatten()
            .zip(share.iter().flatten())
            .for_each(|(sum, part)| sum.merge(part));
    }
    Ok(sums)
}

/// Some cells, and the axis across which their flow weighs them, if it does.
pub struct Spot {
    cells: Weights,
    axis: Option<usize>,
}

impl Spot {
    /// A fit beside a solid has negative weights too, which could take a value out of its bounds.
    pub fn of_probe(cells: &Weights) -> Self {
        Self { cells: cells.iter().copied().filter(|cell| cell.1 > 0.0).collect(), axis: None }
    }

    fn of_plane(model: &Model, Section { sheet, .. }: &Section) -> Self {
        let case = &model.setup.case;
        let own = model.layout.own_cells();
        let program = Program::new(&case.grid, [&sheet.place]);
        let counts = |cell: &usize| {
            own.contains(cell)
                && model.is_fluid[cell - own.start]
                && program.at_cell(*cell, 0.0)[0] != 0.0
        };
        let sides = sheet.sides(&case.grid, &case.faces).into_iter();
        let cells = sides.flat_map(|(plane, weight)| {
            case.grid
                .cells_in(plane)
                .filter(counts)
                .map(move |cell| (cell, weight * case.grid.ring(cell)))
        });
        Self { cells: cells.collect(), axis: Some(sheet.axis) }
    }

    /// For each unknown. `value` gives one in one of the rank's cells.
    pub fn tallies(
        &self,
        model: &Model,
        carrier: &Carrier,
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<Tally> {
        let first = model.layout.own_cells().start;
        let of_unknown = |unknown: usize| {
            let mut tally = Tally::default();
            for &(cell, weight) in &self.cells {
                let value = value(unknown, cell - first);
                tally.add_area(weight, value);
                tally.add_flow(
                    self.axis
                        .map_or(0.0, |axis| weight * carrier.cells[cell - first].velocity[axis]),
                    value,
                );
            }
            tally
        };
        (0..model.unknowns.len()).map(of_unknown).collect()
    }
}

pub struct Watch {
    /// Among the rank's own, in rising order.
    pub cells: Vec<usize>,
    /// The probes, and then the planes.
    pub spots: Vec<Spot>,
    /// Among the rank's own.
    pub sample: Vec<usize>,
}

impl Watch {
    pub fn new(model: &Model, links: &[Link], probes: &[Weights]) -> Self {
        let case = &model.setup.case;
        let own = model.layout.own_cells();
        let planes = case.sections.iter().map(|section| Spot::of_plane(model, section));
        let spots: Vec<_> = probes.iter().map(Spot::of_probe).chain(planes).collect();
        let share = model.setup.geometry.fluid_cells() as f64 / case.grid.count() as f64;
        let sample = case.grid.scatter((SAMPLE_CELLS as f64 / share) as usize).into_iter();
        let sample = sample.filter(|cell| own.contains(cell)).map(|cell| cell - own.start);
        let sample: Vec<_> = sample.filter(|&cell| model.is_fluid[cell]).collect();
        let of_spots = spots.iter().flat_map(|spot| &spot.cells).map(|cell| cell.0 - own.start);
        let mut cells: Vec<_> =
            links.iter().map(|link| link.cell).chain(of_spots).chain(sample.clone()).collect();
        cells.sort_unstable();
        cells.dedup();
        Self { cells, spots, sample }
    }

    /// Of one of its cells.
    pub fn index(&self, cell: usize) -> usize {
        self.cells.partition_point(|&other| other < cell)
    }
}
