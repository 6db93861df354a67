//! What stays the same while heat and species are followed.

use std::sync::Arc;

use super::unknowns::{self, Kind, Unknown};
use crate::case::transport::{Dispersion, Exposure, Given, TransportCase};
use crate::error::Result;
use crate::formula::{Formula, Interval, Program};
use crate::model::numerics::MOST_STEPS;
use crate::model::transfer::{DispersionLaw, HeatDispersionLaw};
use crate::model::{DragModel, Duration, FaceKind};
use crate::ranks::Ranks;
use crate::setup::Setup;
use crate::stencil::Layout;
use crate::text::number;

/// In seconds: the end of a run that only a steady state ends.
pub const NEVER: f64 = 1e18;

/// All equations are per volume of bed, and those of heat are divided by the fluid's ρ c_p.
#[derive(Clone)]
pub struct Model {
    pub setup: Arc<Setup>,
    pub case: TransportCase,
    pub layout: Layout,
    pub unknowns: Vec<Unknown>,
    /// Temperatures are stored less this one, which spares f32 its digits. Energy is counted from it.
    pub base_temperature: f64,
    /// So is each species less its own.
    backgrounds: Vec<f64>,
    /// Whether the solids carry anything from cell to cell.
    pub solids_move: bool,
    /// In seconds.
    pub end: f64,
    /// For each of the rank's cells.
    pub is_fluid: Vec<bool>,
}

fn is_directed<Law: PartialEq>(dispersion: &Option<Dispersion<Law>>, none: Law) -> bool {
    match dispersion {
        None => false,
        Some(Given::Law(law)) => *law != none,
        Some(Given::Value([along, across])) => along != across,
    }
}

/// The level of a tracer that stays near it, such as salt in tap water. Zero for any other species.
fn background(setup: &Setup, case: &TransportCase, index: usize) -> f64 {
    let species = &case.species[index];
    let Some(level) =
        species.initial.constant().filter(|_| species.source.is_zero() && species.uptake.is_none())
    else {
        return 0.0;
    };
    let is_near = |formula: &Formula| {
        let values = formula.range(|_| Interval::ALL);
        (values.low - level).abs().max((values.high - level).abs()) <= level.abs()
            && values.low * level > 0.0
    };
    let holds = |exposure: &Exposure, is_inlet: bool| match exposure.species.get(index) {
        Some(Some(formula)) => is_near(formula),
        listed => !is_inlet && listed.is_none(),
    };
    let mut openings = setup.case.openings.iter();
    let is_kept = openings.all(|opening| holds(&opening.exposure, opening.kind == FaceKind::Inlet));
    if is_kept && holds(&case.of_solids, false) { level } else { 0.0 }
}

impl Model {
    pub fn new(setup: &Arc<Setup>, case: &TransportCase, ranks: &Ranks) -> Result<Self> {
        let Setup { medium, geometry, numerics, .. } = &**setup;
        let layout = Layout::new(&setup.case.grid, &setup.case.faces, ranks);
        let solids_move = medium.motion.is_some()
            || medium.coupled.is_some()
            || medium.void_fraction.is_timed()
            || !medium.solid_velocity.iter().all(Formula::is_zero);
        let mut model = Self {
            setup: setup.clone(),
            case: case.clone(),
            is_fluid: layout.own_cells().map(|cell| geometry.is_fluid(cell)).collect(),
            layout,
            unknowns: unknowns::list(case, &medium.clipped()),
            base_temperature: 0.0,
            backgrounds: (0..case.species.len())
                .map(|index| background(setup, case, index))
                .collect(),
            solids_move,
            end: match case.duration {
                Duration::Seconds(end) => end,
                Duration::Steps(MOST_STEPS) => NEVER,
                Duration::Steps(_) => setup.time_at(numerics.steps),
            },
        };
        if let Some(heat) = &case.heat {
            let initial =
                model.range(&model.checked("heat.initial", &heat.initial, f64::MIN)?)?;
            model.base_temperature = initial.low.midpoint(initial.high);
        }
        Ok(model)
    }

    pub fn ranks(&self) -> Ranks {
        self.layout.ranks
    }

    pub fn find(&self, kind: Kind) -> Option<usize> {
        unknowns::find(&self.unknowns, kind)
    }

    /// What is taken off an unknown before it is stored.
    pub fn offset(&self, unknown: usize) -> f64 {
        match self.unknowns[unknown].kind {
            Kind::Temperature | Kind::SolidTemperature => self.base_temperature,
            Kind::Species(index) => self.backgrounds[index],
            Kind::Loading(_) => 0.0,
        }
    }

    /// What a balance counts in each unit of capacity, beyond the stored values.
    pub fn background(&self, unknown: usize) -> f64 {
        if self.unknowns[unknown].is_heat() { 0.0 } else { self.offset(unknown) }
    }

    /// The fluid's ρ c_p.
    pub fn heat_per_kelvin(&self) -> f64 {
        self.case.heat.as_ref().map_or(1.0, |heat| heat.heat_capacity * self.setup.case.density)
    }

    /// What turns a sum over cells into joules, or into an amount of a species.
    pub fn extent(&self, unknown: usize) -> f64 {
        let grid = &self.layout.grid;
        let volume = grid.cell_volume() * grid.depth();
        if self.unknowns[unknown].is_heat() { volume * self.heat_per_kelvin() } else { volume }
    }

    /// Whether an unknown passes from cell to cell.
    pub fn is_mobile(&self, unknown: usize) -> bool {
        self.solids_move || !matches!(self.unknowns[unknown].kind, Kind::Loading(_))
    }

    /// Whether it spreads at another rate along the flow than across it.
    pub fn is_directed(&self, unknown: usize) -> bool {
        match (self.unknowns[unknown].kind, &self.case.heat) {
            (Kind::Temperature, Some(heat)) => {
                is_directed(&heat.dispersion, HeatDispersionLaw::None)
            }
            (Kind::Species(index), _) => {
                is_directed(&self.case.species[index].dispersion, DispersionLaw::None)
            }
            _ => false,
        }
    }

    /// Whether the drag knows the particles' diameter.
    pub fn has_drag_diameter(&self) -> bool {
        self.setup.case.drag.as_ref().is_some_and(|drag| drag.model != DragModel::DarcyForchheimer)
    }

    /// A formula in the rank's cells. It is zero in solids.
    pub fn evaluate(&self, formula: &Formula, time: f64) -> Vec<f64> {
        let program = Program::new(&self.layout.grid, [formula]);
        let mut values = program.at_time(time).values(self.layout.own_cells()).swap_remove(0);
        for (value, &is_fluid) in values.iter_mut().zip(&self.is_fluid) {
            *value = if is_fluid { *value } else { 0.0 };
        }
        values
    }

    /// The same at t = 0, for a key whose values must be finite and at least so large.
    pub fn checked(&self, key: &str, formula: &Formula, least: f64) -> Result<Vec<f64>> {
        let values = self.evaluate(formula, 0.0);
        let mut cells = self.layout.own_cells().zip(&values).zip(&self.is_fluid);
        let fault =
            cells.find(|&((_, value), &is_fluid)| is_fluid && !(least..f64::MAX).contains(value));
        let Some(((cell, &value), _)) = fault else {
            return self.ranks().gather(()).map(|_| values);
        };
        let rule = match least {
            0.0 => "0 or more",
            _ if least > 0.0 => "above 0",
            _ => "finite",
        };
        Err(self.setup.case.source.error(
            key,
            format!(
                "`{key}` gives {} at {}, and must be {rule} wherever there is fluid.",
                number(value),
                self.layout.grid.describe(cell)
            ),
        ))
    }

    /// Of values in the fluid cells of all ranks.
    pub fn range(&self, values: &[f64]) -> Result<Interval> {
        let in_fluid = values.iter().zip(&self.is_fluid).filter(|(_, is_fluid)| **is_fluid);
        let own = Interval::of(in_fluid.map(|(&value, _)| value));
        Ok(self.ranks().gather(own)?.into_iter().fold(Interval::EMPTY, Interval::union))
    }

    /// Of a value for each of the rank's cells, in an order that does not depend on the ranks.
    pub fn sum(&self, values: &[f64]) -> Result<f64> {
        let layers = values.chunks(self.layout.grid.layer_cells());
        let layers: Vec<f64> = layers.map(|layer| layer.iter().sum()).collect();
        Ok(self.ranks().gather(layers)?.concat().iter().sum())
    }

    /// What each of the rank's cells weighs, which is nothing for a solid.
    pub fn weights(&self) -> Vec<f64> {
        self.evaluate(&Formula::ring(&self.layout.grid), 0.0)
    }
}
