//! Takes the fields that `report.html` shows from the solver.

use super::field_files::{Content, written_fields};
use super::means::Means;
use crate::error::Result;
use crate::fields::{FieldSet, FieldValues};
use crate::results::report::sampled::{Layer, Packed, Sampled};
use crate::results::slice::resolution;
use crate::simulation::Solver;
use crate::transport::CarriedField;

/// Takes all that a field file has from runs of cells.
pub struct Sampler<'a> {
    sampled: Sampled,
    contents: Vec<Content>,
    means: &'a Means,
    pub carried: Vec<CarriedField>,
    /// This rank's first cell.
    first_own: usize,
}

impl<'a> Sampler<'a> {
    pub fn new(solver: &mut Solver, means: &'a Means) -> Result<Self> {
        let contents = Content::all(written_fields(solver.setup()), !means.0.is_empty());
        let carried = solver.carried_fields()?;
        let speed = solver.reading()?.max_speed;
        let of_flow = contents.iter().map(|content| Layer {
            name: content.name(),
            unit: content.field().unit().symbol(),
            components: FieldSet::public().columns(content.field()).len(),
            resolution: resolution(content.field(), &solver.setup().units, speed),
            is_carried: false,
        });
        let of_carried = carried.iter().map(|field| Layer {
            name: field.name.clone(),
            unit: field.unit,
            components: 1,
            resolution: 0.0,
            is_carried: true,
        });
        let grid = solver.grid();
        Ok(Self {
            sampled: Sampled::new(grid, of_flow.chain(of_carried).collect()),
            first_own: grid.cells_of(&solver.ranks().layers(&grid)).start,
            contents,
            means,
            carried,
        })
    }

    /// With the fields that a field file has.
    pub fn collect(&mut self, first: usize, values: &FieldValues) {
        self.sampled.collect(first, values.count(), |offset, numbers| {
            let own = first + offset - self.first_own;
            let means = self.means.0.chunks(Means::width()).nth(own).unwrap_or_default();
            self.contents
                .iter()
                .for_each(|content| content.add_numbers(values.cell(offset), means, numbers));
            numbers.extend(self.carried.iter().map(|field| field.values[own]));
        });
    }

    pub fn packed(self, solver: &Solver) -> Result<Packed> {
        self.sampled.packed(&solver.ranks())
    }
}

/// Reads the fields for the report alone.
pub fn present_fields(solver: &mut Solver, means: &Means) -> Result<Packed> {
    let mut sampler = Sampler::new(solver, means)?;
    solver.read(written_fields(solver.setup()), &mut |first, values| {
        sampler.collect(first, &values)
    })?;
    sampler.packed(solver)
}
