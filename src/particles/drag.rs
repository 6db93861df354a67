//! The drag in each cell in SI units, as the host works it out from the flow.

use glam::DVec3;
use rayon::prelude::*;

use super::added::AddedFields;
use crate::case::Case;
use crate::engine::resisting_force;
use crate::fields::{CellValues, Field, FieldValues};
use crate::formula::{Formula, Program};
use crate::model::DragModel;
use crate::physics::drag::Bed;
use crate::spreading::{Cloud, grains_in, solid_fraction};

/// The drag on the fluid is −β (u − u_s), per unit of total volume.
#[derive(Clone, Copy, Default)]
struct DragLaw {
    /// In kg/(m³ s).
    pub beta: f64,
    pub solid_velocity: DVec3,
}

/// What a closure takes beside φ.
#[derive(Debug, Clone)]
pub struct DragFields {
    /// A diameter, or a permeability, if it is known.
    pub size: Option<Formula>,
    pub forchheimer: Formula,
    /// Of the whole drag.
    pub factor: Formula,
    /// What the bed resists along each of its axes beyond the closure, which is that of the most open one:
    /// the fall of p/ρ per unit of U, and then per unit of U |U|.
    pub directed: [Formula; 6],
}

/// What the case says of the solids in a cell.
struct DragInputs {
    /// A diameter, or a permeability.
    size: f64,
    forchheimer: f64,
    factor: f64,
    solid_velocity: DVec3,
}

impl Default for DragInputs {
    fn default() -> Self {
        Self { size: 0.0, forchheimer: 0.0, factor: 1.0, solid_velocity: DVec3::ZERO }
    }
}

/// With its solids at rest. `size` is a diameter, or a permeability.
pub fn bed(model: DragModel, viscosity: f64, size: f64, forchheimer: f64) -> Bed<f64> {
    let length = if model == DragModel::DarcyForchheimer { size.sqrt() } else { size };
    Bed {
        model,
        viscosity,
        inverse_length: length.recip(),
        forchheimer,
        factor: 1.0,
        solid_velocity: None,
        added: None,
    }
}

pub struct CellDrag<'a> {
    case: &'a Case,
    time: f64,
    cloud: Option<Cloud>,
    prescribes_size: bool,
    prescribes_velocity: bool,
    /// Gives the parts of [`DragInputs`], unless particles bring all.
    given: Option<Program>,
    /// Gives the [`AddedFields`], if there are any.
    added: Option<Program>,
}

impl<'a> CellDrag<'a> {
    /// What `[drag]` does not say comes from `cloud`, if there is one.
    pub fn new(
        case: &'a Case,
        drag_fields: DragFields,
        solid_velocity: &[Formula; 3],
        cloud: Option<Cloud>,
        time: f64,
    ) -> Self {
        let added = AddedFields::new(case, &drag_fields.directed, None);
        let added = added.is_any().then(|| Program::new(&case.grid, &added.0));
        let DragFields { size, forchheimer, factor, .. } = drag_fields;
        let drag = case.drag.as_ref();
        let prescribes_size = drag.is_some_and(|drag| drag.size.is_some());
        let prescribes_velocity = drag.is_some_and(|drag| drag.solid_velocity.is_some());
        let size = size.unwrap_or(case.grid.dx.into());
        let is_needed = cloud.is_none() || prescribes_size || prescribes_velocity;
        let given = drag.filter(|_| is_needed).map(|_| {
            Program::new(
                &case.grid,
                [&size, &forchheimer, &factor].into_iter().chain(solid_velocity),
            )
        });
        Self { case, time, cloud, prescribes_size, prescribes_velocity, given, added }
    }

    /// For the cells from `first` on.
    fn in_run(
        &self,
        first: usize,
        flow: &FieldValues,
    ) -> impl IndexedParallelIterator<Item = DragLaw> {
        let cells = first..first + flow.count();
        let given = self.given.as_ref().map(|program| program.at_time(self.time).values(cells));
        (0..flow.count()).into_par_iter().map(move |offset| {
            let given = given.as_ref().map(|values| {
                let [size, forchheimer, factor, u, v, w] =
                    std::array::from_fn(|k| values[k][offset]);
                DragInputs { size, forchheimer, factor, solid_velocity: DVec3::new(u, v, w) }
            });
            self.in_cell(first + offset, flow.cell(offset), given.unwrap_or_default())
                .unwrap_or_default()
        })
    }

    #[inline(always)]
    fn in_cell(&self, cell: usize, flow: CellValues, mut given: DragInputs) -> Option<DragLaw> {
        let model = self.case.drag.as_ref().filter(|_| flow.is_fluid())?.model;
        let mut phi = flow.scalar(Field::VoidFraction);
        if let Some(cloud) = &self.cloud {
            let grains = grains_in(&cloud.cells[cell])?;
            phi = (1.0 - solid_fraction(&cloud.cells[cell])).max(self.case.void_fraction.minimum);
            if !self.prescribes_size {
                given.size = grains.diameter.into();
            }
            if !self.prescribes_velocity {
                given.solid_velocity = grains.velocity.as_dvec3();
            }
        }
        let DragInputs { size, forchheimer, factor, solid_velocity } = given;
        let bed = Bed { factor, ..bed(model, self.case.viscosity, size, forchheimer) };
        let slip = flow.vector(Field::Velocity).distance(solid_velocity);
        Some(DragLaw {
            beta: self.case.density * bed.resistance(phi, slip).at(slip),
            solid_velocity,
        })
    }

    /// In N/m³, for the cells from `first` on.
    pub fn on_the_fluid(&self, first: usize, flow: &FieldValues) -> Vec<DVec3> {
        let added = self
            .added
            .as_ref()
            .map(|program| program.at_time(self.time).values(first..first + flow.count()));
        let drag = |(offset, law): (usize, DragLaw)| {
            let cell = flow.cell(offset);
            let slip = cell.vector(Field::Velocity) - law.solid_velocity;
            let Some(added) = added.as_ref().filter(|_| cell.is_fluid()) else {
                return -slip * law.beta;
            };
            let values: Vec<_> = added.iter().map(|values| values[offset]).collect();
            let alone = Bed {
                added: AddedFields::in_cell(&values),
                ..bed(DragModel::DarcyForchheimer, 0.0, f64::INFINITY, 0.0)
            };
            -slip * law.beta
                - self.case.density
                    * resisting_force(&alone, cell.scalar(Field::VoidFraction), slip)
        };
        self.in_run(first, flow).enumerate().map(drag).collect()
    }
}
