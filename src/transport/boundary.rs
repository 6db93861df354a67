//! What passes through the links: with the flow, by conduction, and as an imposed flux.

use serde::{Deserialize, Serialize};

use super::links::{self, Link};
use super::model::Model;
use super::unknowns::Kind;
use crate::error::Result;
use crate::formula::{Formula, Interval, PointInCell, Program, TIME};
use crate::model::FaceKind;
use crate::text::number;

/// Of one unknown at one link, per volume of a cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Passage {
    /// The capacity that the fluid and the solids bring in per second.
    pub inflows: [f64; 2],
    /// From the cell's centre to a wall's value.
    pub conductance: f64,
    /// From the cell's centre to the wall's surface.
    pub to_surface: f64,
    /// What a unit of heat flux brings to this unknown.
    pub flux_share: f64,
    /// What the fluid and the solids bring. The first is also a wall's. Without one, nothing changes across
    /// the link.
    pub values: [Option<f64>; 2],
    pub imposed: f64,
}

impl Passage {
    /// Each value that draws the cell's towards it, and how strongly.
    fn pulls(&self) -> impl Iterator<Item = (f64, f64)> {
        let strengths = [self.inflows[0].max(0.0) + self.conductance, self.inflows[1].max(0.0)];
        let pulls = strengths.into_iter().zip(self.values);
        pulls.filter_map(|(strength, value)| Some((strength, value.filter(|_| strength > 0.0)?)))
    }

    /// What a phase has as it passes, beside a cell with some value.
    fn carried(&self, phase: usize, inside: f64) -> f64 {
        self.values[phase].filter(|_| self.inflows[phase] > 0.0).unwrap_or(inside)
    }

    fn conducted(&self, inside: f64) -> f64 {
        self.values[0].map_or(0.0, |value| self.conductance * (value - inside)) + self.imposed
    }
}

/// Of one unknown, over some links or cells.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    /// The fluid that enters and that leaves, and what each of them carries.
    pub flows: [f64; 2],
    pub carried: [f64; 2],
    /// What the solids bring in and take out.
    pub with_solids: [f64; 2],
    /// In and out, through walls.
    pub conducted: [f64; 2],
    /// The fluid that enters without a value.
    pub unknown_inflow: f64,
    pub area: f64,
    /// The sum of area times value.
    pub on_surface: f64,
}

impl Tally {
    pub fn merge(&mut self, other: &Self) {
        for side in 0..2 {
            self.flows[side] += other.flows[side];
            self.carried[side] += other.carried[side];
            self.with_solids[side] += other.with_solids[side];
            self.conducted[side] += other.conducted[side];
        }
        self.unknown_inflow += other.unknown_inflow;
        self.area += other.area;
        self.on_surface += other.on_surface;
    }

    pub fn add_flow(&mut self, inflow: f64, value: f64) {
        let side = usize::from(inflow < 0.0);
        self.flows[side] += inflow.abs();
        self.carried[side] += inflow.abs() * value;
    }

    pub fn add_area(&mut self, area: f64, value: f64) {
        self.area += area;
        self.on_surface += area * value;
    }

    /// The mean of the fluid that enters, if any does.
    pub fn entering(&self) -> Option<f64> {
        (self.flows[0] > 0.0).then(|| self.carried[0] / self.flows[0])
    }

    pub fn leaving(&self) -> Option<f64> {
        (self.flows[1] > 0.0).then(|| self.carried[1] / self.flows[1])
    }

    /// Weighted by the flow where fluid passes, and else by the area.
    pub fn mean(&self) -> f64 {
        match self.flows[0] + self.flows[1] {
            0.0 => self.on_surface / self.area,
            flow => (self.carried[0] + self.carried[1]) / flow,
        }
    }

    fn add(&mut self, link: &Link, passage: &Passage, inside: f64) {
        let [of_fluid, of_solids] = passage.inflows;
        self.add_flow(of_fluid, passage.carried(0, inside));
        self.with_solids[usize::from(of_solids < 0.0)] +=
            of_solids.abs() * passage.carried(1, inside);
        let conducted = passage.conducted(inside);
        self.conducted[usize::from(conducted < 0.0)] += conducted.abs();
        self.unknown_inflow += if passage.values[0].is_none() { of_fluid.max(0.0) } else { 0.0 };
        let rise = if passage.to_surface > 0.0 { conducted / passage.to_surface } else { 0.0 };
        // The axis has no area, but a value.
        self.add_area(link.area.max(1e-30), inside + rise);
    }
}

/// What the links of each watched cell come to: its equation gains strength × (outside − value) + imposed.
#[derive(PartialEq)]
pub struct Condensed {
    pub strength: Vec<f64>,
    pub outside: Vec<f64>,
    pub imposed: Vec<f64>,
}

pub struct Boundary {
    pub links: Vec<Link>,
    /// The index of each link's cell among the watched ones.
    watched: Vec<usize>,
    /// By unknown, then by link.
    pub passages: Vec<Vec<Passage>>,
}

/// What a surface gives an unknown: the fluid's value, the solids', and a heat flux.
fn given(model: &Model, surface: usize, unknown: usize) -> [Option<Formula>; 3] {
    let exposure = links::exposures(model)[surface];
    let kind =
        model.setup.case.openings.get(surface).map_or(FaceKind::Wall, |opening| opening.kind);
    let initial = &model.unknowns[unknown].initial;
    // Solids enter as they were at the start.
    let of_solids = (kind.is_open() && model.solids_move).then(|| initial.with(TIME, 0.0));
    match model.unknowns[unknown].kind {
        Kind::Loading(_) => [None, of_solids, None],
        Kind::Species(index) => {
            let is_clean =
                kind == FaceKind::Inlet || (kind.is_open() && !exposure.species.is_empty());
            let value = exposure.species.get(index).cloned().flatten();
            [value.or(is_clean.then(|| 0.0.into())), None, None]
        }
        Kind::Temperature | Kind::SolidTemperature => {
            let by_default = (kind == FaceKind::Inlet).then(|| initial.with(TIME, 0.0));
            [exposure.temperature.clone().or(by_default), of_solids, exposure.heat_flux.clone()]
        }
    }
}

/// The key of a surface's table.
pub fn key(model: &Model, surface: usize) -> String {
    let opening = model.setup.case.openings.get(surface);
    opening.map_or("solid".to_owned(), |opening| opening.key.dotted())
}

/// A formula at some links, which all belong to one surface.
pub fn evaluate(model: &Model, formula: &Formula, time: f64, links: &[&Link]) -> Result<Vec<f64>> {
    let now = formula.with(TIME, time);
    let first = model.layout.own_cells().start;
    let values = match now.constant() {
        Some(value) => vec![value; links.len()],
        None => {
            let point = |link: &&Link| PointInCell { point: link.point, cell: first + link.cell };
            let points: Vec<_> = links.iter().map(point).collect();
            Program::new(&model.layout.grid, [&now]).at_points(&points).swap_remove(0)
        }
    };
    match values.iter().zip(links).find(|(value, _)| !value.is_finite()) {
        None => Ok(values),
        Some((&value, link)) => {
            let key = key(model, link.surface);
            Err(model.setup.case.source.error(key.as_str(), format!(
                "a value of heat or species in `{key}` is {} at {} and t = {} s. It must be finite.",
                number(value),
                model.layout.grid.describe_point(link.point),
                number(time)
            )))
        }
    }
}

impl Boundary {
    /// `watched` are the rank's cells that the host can reach, in rising order.
    pub fn new(model: &Model, links: Vec<Link>, watched: &[usize]) -> Self {
        Self {
            watched: links
                .iter()
                .map(|link| watched.partition_point(|&cell| cell < link.cell))
                .collect(),
            passages: vec![vec![Passage::default(); links.len()]; model.unknowns.len()],
            links,
        }
    }

    /// The index of a surface's first link, and its links.
    pub fn of_surface(&self, surface: usize) -> (usize, Vec<&Link>) {
        let first = self.links.partition_point(|link| link.surface < surface);
        (first, self.links[first..].iter().take_while(|link| link.surface == surface).collect())
    }

    /// Gives the passages of an unknown their values at a time.
    pub fn impose(&mut self, model: &Model, unknown: usize, time: f64) -> Result<()> {
        let offset = model.offset(unknown);
        for surface in 0..=model.setup.case.openings.len() {
            for (role, formula) in given(model, surface, unknown).iter().enumerate() {
                let Some(formula) = formula else { continue };
                let (first, links) = self.of_surface(surface);
                let values = evaluate(model, formula, time, &links)?;
                for (passage, value) in self.passages[unknown][first..].iter_mut().zip(values) {
                    match passage.values.get_mut(role) {
                        Some(held) => *held = Some(value - offset),
                        None => passage.imposed = value * passage.flux_share,
                    }
                }
            }
        }
        Ok(())
    }

    /// What the faces of the box and the solids may give an unknown, on this rank.
    pub fn values(&self, unknown: usize) -> Interval {
        Interval::of(self.passages[unknown].iter().flat_map(|passage| passage.values).flatten())
    }

    pub fn imposed(&self, unknown: usize) -> Interval {
        Interval::of(self.passages[unknown].iter().map(|passage| passage.imposed).chain([0.0]))
    }

    pub fn condensed(&self, unknown: usize, watched: usize) -> Condensed {
        let [mut strength, mut outside, mut imposed] = [(); 3].map(|()| vec![0.0; watched]);
        for (passage, &cell) in self.passages[unknown].iter().zip(&self.watched) {
            for (pull, value) in passage.pulls() {
                // As a running mean, equal values stay exactly what they are.
                strength[cell] += pull;
                outside[cell] += pull / strength[cell] * (value - outside[cell]);
            }
            imposed[cell] += passage.imposed;
        }
        Condensed { strength, outside, imposed }
    }

    /// For each surface, from an unknown's values in the watched cells.
    pub fn tallies(&self, model: &Model, unknown: usize, values: &[f64]) -> Vec<Tally> {
        let mut tallies = vec![Tally::default(); model.setup.case.openings.len() + 1];
        for ((link, passage), &cell) in
            self.links.iter().zip(&self.passages[unknown]).zip(&self.watched)
        {
            tallies[link.surface].add(link, passage, values[cell]);
        }
        tallies
    }
}
