//! From a flow to the coefficients of each cell and face. This is done on the host, in f64.

use glam::DVec3;

use super::bdf::Bdf;
use super::boundary::{self, Boundary, Passage};
use super::carrier::{Carrier, CarrierCell};
use super::fluxes::{Fluxes, Projection};
use super::links::{self, Link};
use super::model::Model;
use super::properties::{Material, Properties};
use super::storage::{AxisArrays, Storage};
use super::unknowns::{self, Kind};
use super::validity::Remark;
use crate::case::transport::Given;
use crate::error::Result;
use crate::model::FaceKind;
use crate::stencil::Workspace;

/// Of the exchange between the phases, over what else moves the fluid's heat. Beyond it the two temperatures
/// differ by nothing that counts, and f32 would lose the rest of the equation.
const LARGEST_EXCHANGE: f64 = 1e4;

/// What the coefficients come to over the whole box.
#[derive(Default)]
pub struct Overview {
    /// Of each unknown.
    pub capacities: Vec<f64>,
    /// In which the slowest quantity passes through the box, or across it.
    pub passage_time: f64,
    /// What the emptiest cell holds per kelvin, over what its volume of fluid would.
    pub least_heat_capacity: f64,
    pub remarks: Vec<Remark>,
}

/// One pass over all coefficients.
pub struct Assembly<'a> {
    pub model: &'a Model,
    pub storage: &'a Storage,
    pub workspace: &'a mut Workspace,
    pub boundary: &'a mut Boundary,
    pub carrier: &'a Carrier,
    /// φ after the last two steps, the latest first.
    pub void_fractions: &'a [Vec<f64>; 2],
    pub bdf: Bdf,
}

/// What all unknowns share.
struct Stream {
    /// Of the fluid, and of the solids if they move.
    phases: Vec<Fluxes>,
    /// Of the slip in each of the rank's cells.
    directions: Vec<DVec3>,
    weights: Vec<f64>,
}

fn harmonic_mean(a: f64, b: f64) -> f64 {
    if a > 0.0 && b > 0.0 { 2.0 * a * b / (a + b) } else { 0.0 }
}

/// One over the coefficient between each link's surface and its temperature, in the equations' units.
pub fn wall_resistances(boundary: &Boundary, properties: &mut Properties) -> Result<Vec<f64>> {
    let model = properties.model;
    let mut resistances = vec![0.0; boundary.links.len()];
    for (surface, exposure) in links::exposures(model).into_iter().enumerate() {
        let (first, links) = boundary.of_surface(surface);
        let key = format!("{}.heat_transfer_coefficient", boundary::key(model, surface));
        let coefficients = match &exposure.coefficient {
            None => continue,
            Some(Given::Law(law)) => properties.at_wall(*law, &key, &links)?,
            Some(Given::Value(value)) => boundary::evaluate(model, value, 0.0, &links)?,
        };
        if coefficients.iter().any(|&coefficient| coefficient < 0.0) {
            return Err(model
                .setup
                .case
                .source
                .error(key.as_str(), format!("`{key}` must be 0 or more everywhere.")));
        }
        for ((resistance, link), coefficient) in
            resistances[first..].iter_mut().zip(links).zip(coefficients)
        {
            *resistance = model.heat_per_kelvin() / (coefficient * link.slope);
        }
    }
    Ok(resistances)
}

impl Assembly<'_> {
    fn stream(&self) -> Result<Stream> {
        let Self { model, carrier, void_fractions: [now, before], bdf, .. } = self;
        let widening = |((cell, now), before): ((&CarrierCell, &f64), &f64)| {
            (cell.void_fraction - now - bdf.lag * (now - before)) / bdf.span
        };
        let widening: Vec<_> = carrier.cells.iter().zip(now).zip(before).map(widening).collect();
        let projection =
            Projection { model, links: &self.boundary.links, carrier, widening: &widening };
        let mut phases = vec![projection.of_fluid()?];
        if model.solids_move {
            phases.push(projection.of_solids()?);
        }
        let directions = carrier.cells.iter().map(|cell| cell.slip().normalize_or_zero()).collect();
        Ok(Stream { phases, directions, weights: model.weights() })
    }

    /// Gives the capacities at the step's end.
    fn write_capacities(
        &mut self,
        unknown: usize,
        materials: &[Material],
        stream: &Stream,
    ) -> Result<Vec<f64>> {
        let layout = &self.model.layout;
        let arrays = &self.storage.unknowns[unknown];
        let at = |void_fractions: &[f64]| -> Vec<f64> {
            let cells = materials.iter().zip(void_fractions).zip(&stream.weights);
            cells.map(|((material, &phi), weight)| weight * material.capacity(phi)).collect()
        };
        let [next, now, before] =
            [&self.carrier.void_fractions(), &self.void_fractions[0], &self.void_fractions[1]]
                .map(|phi| at(phi));
        // Where solids have just left a cell, the extrapolation would give them a negative share.
        let extrapolated =
            |(now, before): (&f64, &f64)| (now + self.bdf.lag * (now - before)).max(1e-3 * now);
        self.workspace
            .write(arrays.inertia, &layout.padded(now.iter().zip(&before).map(extrapolated)))?;
        self.workspace.write(arrays.memory, &layout.padded(before))?;
        self.workspace.write(arrays.capacity, &layout.padded(next.iter().copied()))?;
        if let Some((array, solids)) = arrays.appearing.zip(stream.phases.get(1)) {
            let appearing = materials.iter().zip(&solids.appearing);
            self.workspace
                .write(array, &layout.padded(appearing.map(|(own, rate)| own.holds[1] * rate)))?;
        }
        Ok(next)
    }

    /// Gives what the two neighbours draw together, in each of the rank's cells.
    fn write_faces(
        &mut self,
        arrays: &AxisArrays,
        materials: &[Material],
        stream: &Stream,
    ) -> Result<Vec<f64>> {
        let layout = &self.model.layout;
        let grid = &layout.grid;
        let axis = arrays.axis;
        let stride = layout.strides[axis];
        let component = |other: usize| {
            let cells = materials.iter().zip(&stream.directions);
            layout.padded(
                cells.map(|(material, &direction)| material.diffusivity(direction, [axis, other])),
            )
        };
        let normal = component(axis);
        // On each cell's low face.
        let on_faces = |of: &dyn Fn(usize, usize) -> f64| {
            layout.padded(layout.places().enumerate().map(|(index, place)| of(index, place)))
        };
        let flux = on_faces(&|index, place| {
            let phases = stream.phases.iter().zip(materials[index].holds);
            phases.map(|(fluxes, holds)| holds * fluxes.inner[axis][place]).sum()
        });
        let first = layout.own_cells().start;
        let conductance = on_faces(&|index, place| {
            let shift = if axis == 1 && grid.outer_radius.is_some() { 0.5 * grid.dx } else { 0.0 };
            let ring = grid
                .outer_radius
                .map_or(1.0, |_| grid.ring_at(grid.centre(first + index).y - shift));
            harmonic_mean(normal[place - stride], normal[place]) * ring / (grid.dx * grid.dx)
        });
        let left = |place: usize| conductance[place] - 0.5 * flux[place].abs();
        let lower = on_faces(&|_, place| flux[place].max(0.0) + left(place).max(0.0));
        let upper =
            on_faces(&|_, place| (-flux[place + stride]).max(0.0) + left(place + stride).max(0.0));
        self.workspace.write(arrays.lower, &lower)?;
        self.workspace.write(arrays.upper, &upper)?;
        self.workspace.write(
            arrays.excess,
            &on_faces(&|_, place| left(place).min(0.0).copysign(flux[place])),
        )?;
        for &(other, _, array) in &arrays.cross {
            let oblique = component(other);
            let ratio = |place: usize| oblique[place] / normal[place];
            let cross = on_faces(&|_, place| match conductance[place] {
                0.0 => 0.0,
                conductance => conductance * ratio(place - stride).midpoint(ratio(place)),
            });
            self.workspace.write(array, &cross)?;
        }
        Ok(layout.places().map(|place| lower[place] + upper[place]).collect())
    }

    fn write_entries(&mut self, fluid: &Fluxes) -> Result<()> {
        let layout = &self.model.layout;
        for (axis, &array) in self.storage.entries.iter().enumerate() {
            let mut entries = vec![0.0; self.carrier.cells.len()];
            let exposures = links::exposures(self.model);
            for (link, &flux) in self.boundary.links.iter().zip(&fluid.entering) {
                let exposure = exposures[link.surface];
                // Only then does every unknown of the fluid have a value outside.
                let has_values = link.kind == FaceKind::Inlet
                    || (exposure.temperature.is_some() == self.model.case.heat.is_some()
                        && exposure.species.len() == self.model.case.species.len());
                if link.axis() == axis && flux > 0.0 && has_values {
                    entries[link.cell] += link.inward();
                }
            }
            self.workspace.write(array, &layout.padded(entries))?;
        }
        Ok(())
    }

    /// At a wall, the phases share the heat as they share the conductivity.
    fn set_passages(&mut self, materials: &[Vec<Material>], stream: &Stream, resistances: &[f64]) {
        let model = self.model;
        let Boundary { links, passages, .. } = &mut *self.boundary;
        let across = |unknown: usize, link: &Link| {
            materials[unknown][link.cell]
                .diffusivity(stream.directions[link.cell], [link.axis(); 2])
        };
        for (unknown, passages) in passages.iter_mut().enumerate() {
            let this = &model.unknowns[unknown];
            for (index, (passage, link)) in passages.iter_mut().zip(&*links).enumerate() {
                let holds = materials[unknown][link.cell].holds;
                let inflow = |phase: usize| {
                    stream
                        .phases
                        .get(phase)
                        .map_or(0.0, |fluxes| holds[phase] * fluxes.entering[index])
                };
                *passage = Passage { inflows: [inflow(0), inflow(1)], ..Passage::default() };
                if link.kind.is_open() {
                    continue;
                }
                let own = across(unknown, link);
                let all: f64 = unknowns::holders(&model.unknowns, this.quantity)
                    .map(|one| across(one, link))
                    .sum();
                let share = if all > 0.0 { own / all } else { f64::from(this.is_in_fluid()) };
                let outer = if this.is_heat() { resistances[index] } else { 0.0 };
                passage.to_surface = link.area * own / link.distance;
                passage.conductance = share * link.area / (link.distance / all + outer);
                passage.flux_share = share * link.area * link.slope / model.heat_per_kelvin();
            }
        }
    }

    fn write_exchange(&mut self, rates: &[f64], drawn: &[f64], stream: &Stream) -> Result<()> {
        let limited = |((rate, weight), &drawn): ((&f64, &f64), &f64)| match drawn {
            0.0 => rate * weight,
            _ => (rate * weight).min(LARGEST_EXCHANGE * drawn),
        };
        let exchange = rates.iter().zip(&stream.weights).zip(drawn).map(limited);
        self.workspace.write(self.storage.exchange, &self.model.layout.padded(exchange))
    }

    /// The time in which the flow through the box, and diffusion across it, renew a quantity.
    fn passage_time(
        &self,
        quantity: usize,
        materials: &[Vec<Material>],
        capacities: &[f64],
        stream: &Stream,
    ) -> Result<f64> {
        let model = self.model;
        let length = model.layout.grid.longest() as f64 * model.layout.grid.dx;
        let mut rates = vec![0.0; stream.weights.len()];
        let mut capacity = 0.0;
        for unknown in unknowns::holders(&model.unknowns, quantity) {
            capacity += capacities[unknown];
            for ((rate, material), weight) in
                rates.iter_mut().zip(&materials[unknown]).zip(&stream.weights)
            {
                *rate += weight * material.across * (std::f64::consts::PI / length).powi(2);
            }
        }
        for (link, flux) in self.boundary.links.iter().zip(&stream.phases[0].entering) {
            rates[link.cell] += flux.max(0.0);
        }
        Ok(Some(capacity / model.sum(&rates)?).filter(|time| time.is_finite()).unwrap_or(0.0))
    }

    /// Writes all but the boundary's values.
    pub fn run(mut self) -> Result<Overview> {
        let Self { model, storage, carrier, .. } = self;
        let stream = self.stream()?;
        let mut properties = Properties { model, carrier, remarks: Vec::new() };
        let materials = (0..model.unknowns.len()).map(|unknown| properties.of_unknown(unknown));
        let materials = materials.collect::<Result<Vec<_>>>()?;
        let mut overview = Overview::default();
        for (unknown, own) in materials.iter().enumerate() {
            let capacities = self.write_capacities(unknown, own, &stream)?;
            overview.capacities.push(model.sum(&capacities)?);
            let mut drawn = vec![0.0; own.len()];
            for arrays in &storage.unknowns[unknown].axes {
                let of_axis = self.write_faces(arrays, own, &stream)?;
                drawn.iter_mut().zip(of_axis).for_each(|(drawn, more)| *drawn += more);
            }
            if model.unknowns[unknown].kind == Kind::Temperature {
                self.write_exchange(&properties.exchange()?, &drawn, &stream)?;
                let of_cell = |(index, cell): (usize, &CarrierCell)| {
                    let phases = unknowns::holders(&model.unknowns, unknown);
                    phases.map(|phase| materials[phase][index].capacity(cell.void_fraction)).sum()
                };
                let both: Vec<_> = carrier.cells.iter().enumerate().map(of_cell).collect();
                overview.least_heat_capacity = model.range(&both)?.low;
            }
        }
        self.workspace
            .write(storage.void_fraction, &model.layout.padded(carrier.void_fractions()))?;
        self.write_entries(&stream.phases[0])?;
        let resistances = wall_resistances(self.boundary, &mut properties)?;
        self.set_passages(&materials, &stream, &resistances);
        for quantity in unknowns::quantities(&model.unknowns) {
            let time = self.passage_time(quantity, &materials, &overview.capacities, &stream)?;
            overview.passage_time = overview.passage_time.max(time);
        }
        Ok(Overview { remarks: properties.remarks, ..overview })
    }
}
