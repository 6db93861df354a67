//! From what an engine shows to what users read: SI units, and the fields that follow from others.

use crate::case::Case;
use crate::fields::{CellValues, Field, FieldSet, FieldValues};
use crate::model::{Grid, Units};
use crate::particles::CellDrag;
use crate::setup::Setup;
use crate::spreading::Cloud;

/// The SI value of a field's lattice value. `reference` is the P that stands for the pressure's level.
pub fn converter(field: Field, units: &Units, reference: f64) -> impl Fn(f64) -> f64 + use<> {
    let scale = field.unit().scale(units);
    let level = field.unit().has_level().then_some(units.pressure_level);
    move |value| level.map_or(value * scale, |level| level + (value - reference) * scale)
}

/// Takes the ring's weight out of the void fraction of the cells from `first` on.
pub fn unweight(observed: &mut FieldValues, grid: &Grid, first: usize) {
    let column = observed.fields().columns(Field::VoidFraction).start;
    for (cell, values) in
        (first..).zip(observed.cells_mut()).filter(|_| grid.outer_radius.is_some())
    {
        values[column] = unweighted(values[column], grid, cell);
    }
}

/// Six decimals leave out the rounding of the weight, so that a uniform bed stays so.
pub fn unweighted(void_fraction: f64, grid: &Grid, cell: usize) -> f64 {
    match grid.outer_radius {
        Some(_) => (void_fraction / grid.ring(cell) * 1e6).round() / 1e6,
        None => void_fraction,
    }
}

/// A solid cell gets the pressure's level.
pub fn convert_to_si(observed: &mut FieldValues, units: &Units, reference: f64) {
    let fields = observed.fields();
    let void_fraction = fields.columns(Field::VoidFraction).start;
    for (column, (field, _)) in fields.components().enumerate() {
        let convert = converter(field, units, reference);
        let in_solids = converter(field, units, 0.0)(0.0);
        for cell in observed.cells_mut() {
            cell[column] =
                if cell[void_fraction] != 0.0 { convert(cell[column]) } else { in_solids };
        }
    }
}

/// `has_moved` tells whether the medium is no longer the set-up's.
pub fn cell_drag(setup: &Setup, has_moved: bool, cloud: Option<Cloud>, time: f64) -> CellDrag<'_> {
    let Setup { case, medium, .. } = setup;
    let fields = if has_moved { medium.drag_at_centres(case) } else { medium.drag(case) };
    CellDrag::new(case, fields, &medium.solid_velocity, cloud, time)
}

/// Any of the public fields, from the observed ones in the cells from `first` on.
pub fn derive(
    fields: FieldSet,
    case: &Case,
    drag: &CellDrag,
    first: usize,
    observed: FieldValues,
) -> FieldValues {
    if fields == observed.fields() {
        return observed;
    }
    let mut derived = FieldValues::zeros(fields, observed.count());
    for field in fields.iter() {
        let mut fill = |write: &dyn Fn(usize, CellValues, &mut [f64])| {
            for (offset, (cell, out)) in observed.cells().zip(derived.cells_mut()).enumerate() {
                write(offset, cell, &mut out[fields.columns(field)]);
            }
        };
        match field {
            Field::SuperficialVelocity => fill(&|_, cell, out| {
                (cell.scalar(Field::VoidFraction) * cell.vector(Field::Velocity))
                    .write_to_slice(out);
            }),
            Field::StaticPressure => fill(&|offset, cell, out| {
                out[0] = cell.scalar(Field::Pressure)
                    + case.hydrostatic.at(case.grid.centre(first + offset));
            }),
            Field::Drag => {
                let forces = drag.on_the_fluid(first, &observed);
                fill(&|offset, _, out| forces[offset].write_to_slice(out));
            }
            _ => fill(&|_, cell, out| out.copy_from_slice(cell.get(field))),
        }
    }
    derived
}
