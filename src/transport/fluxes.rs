//! The volume that passes each face of each cell, free of divergence to rounding.
//!
//! The cells' velocities are interpolated to the faces, and the multigrid takes out what divergence is
//! left. The correction is in proportion to the local speed, so a tight or stagnant region stays so.

use glam::DVec3;

use super::carrier::{Carrier, CarrierCell, solids};
use super::links::Link;
use super::model::Model;
use crate::error::{Error, Result};
use crate::formula::Program;
use crate::model::{FaceKind, Faces};
use crate::multigrid::{Array, Host, Multigrid};

/// The share of the largest speed that a cell at rest conducts like.
const LEAST_SPEED: f64 = 1e-4;
const TOLERANCE: f64 = 1e-7;
const MOST_ITERATIONS: usize = 400;
/// Relative to the largest flux, a smaller divergence is rounding.
const NEGLIGIBLE: f64 = 1e-11;

/// Per volume of a cell and per second, with the ring's weight.
pub struct Fluxes {
    /// By axis and place: through the low face of a cell, along the axis. Zero unless both sides hold fluid.
    pub inner: [Vec<f64>; 3],
    /// Into the box, through each link.
    pub entering: Vec<f64>,
    /// In each of the rank's cells: the volume that appears, since the box has no way in for it.
    pub appearing: Vec<f64>,
}

/// The fluid or the solids, in each of the rank's cells.
struct Phase {
    /// Superficial, by axis.
    velocity: [Vec<f64>; 3],
    /// How much a cell's velocity counts on its faces.
    say: Vec<f64>,
    /// How readily it takes a correction.
    conductance: Vec<f64>,
    /// ∂t of its share of the volume, with the ring's weight.
    growth: Vec<f64>,
    entering: Vec<f64>,
    /// Whether the faces that hold a pressure let more or less of it pass.
    has_outlets: bool,
}

pub struct Projection<'a> {
    pub model: &'a Model,
    pub links: &'a [Link],
    pub carrier: &'a Carrier,
    /// ∂t φ in each of the rank's cells, as the time step has it.
    pub widening: &'a [f64],
}

impl Projection<'_> {
    fn per_cell(&self, of: impl Fn(&CarrierCell) -> f64) -> Vec<f64> {
        self.carrier.cells.iter().map(of).collect()
    }

    /// The drag over the viscous friction of a cell's own size, roughly. Beside free fluid, a tight bed
    /// decides what enters it.
    fn resistance(&self, cell: &CarrierCell) -> f64 {
        let phi = cell.void_fraction;
        let of_size = (cell.inverse_length * self.model.layout.grid.dx).powi(2);
        match self.model.has_drag_diameter() {
            _ if phi == 0.0 => 0.0,
            true => 12.0 + 150.0 * (1.0 - phi).powi(2) / phi.powi(3) * of_size,
            false => 12.0 + of_size,
        }
    }

    pub fn of_fluid(&self) -> Result<Fluxes> {
        let Self { model, links, carrier, .. } = self;
        let case = &model.setup.case;
        let imposed = |face: usize| {
            let plane = case.grid.face(face);
            let program = Program::new(&plane, [&case.face_values[face].velocity[face / 2]]);
            program.at_time(carrier.time).values(0..plane.count()).swap_remove(0)
        };
        let imposed: Vec<_> = (0..6)
            .map(|face| if case.faces.0[face].is_open() { imposed(face) } else { Vec::new() })
            .collect();
        let weights = model.weights();
        let entering = |link: &Link| match link.kind {
            FaceKind::Inlet => imposed[link.face][link.on_face] * carrier.ramp * link.area,
            kind if kind.holds_pressure() => {
                carrier.cells[link.cell].velocity[link.axis()] * weights[link.cell] / case.grid.dx
            }
            _ => 0.0,
        };
        let speeds = self.per_cell(|cell| cell.velocity.length());
        let fastest = model.range(&speeds)?.high;
        let relative =
            |speed: &f64| if fastest > 0.0 { speed / fastest + LEAST_SPEED } else { 1.0 };
        let mut fluxes = self.project(Phase {
            velocity: [0, 1, 2].map(|axis| self.per_cell(|cell| cell.velocity[axis])),
            say: self.per_cell(|cell| self.resistance(cell)),
            conductance: speeds.iter().map(relative).collect(),
            growth: self
                .widening
                .iter()
                .zip(&weights)
                .map(|(rate, weight)| rate * weight)
                .collect(),
            entering: links.iter().map(|link| link.inward() * entering(link)).collect(),
            has_outlets: case.faces.hold_a_pressure(),
        })?;
        let is_pinned = case.inlets().next().is_some() || model.solids_move;
        if model.setup.geometry.has_solids() && !is_pinned {
            let factor = self.lost_at_steps(&fluxes)?;
            fluxes
                .inner
                .iter_mut()
                .flatten()
                .chain(&mut fluxes.entering)
                .for_each(|flux| *flux *= factor);
        }
        Ok(fluxes)
    }

    /// The cells' mean flow over the faces'. In narrow pores the lattice passes up to a tenth of its flow along
    /// diagonals, past faces that are closed. An inlet would put that right by itself.
    fn lost_at_steps(&self, fluxes: &Fluxes) -> Result<f64> {
        let model = self.model;
        let weights = model.weights();
        let total = |of: &dyn Fn(&CarrierCell) -> f64| {
            let cells = self.per_cell(of).into_iter().zip(&weights);
            model.sum(
                &cells
                    .map(|(value, weight)| value * weight / model.layout.grid.dx)
                    .collect::<Vec<_>>(),
            )
        };
        let [mut of_cells, mut of_faces] = [DVec3::ZERO; 2];
        for axis in model.layout.axes() {
            let mut passing = model.layout.unpadded(&fluxes.inner[axis]);
            for (link, flux) in
                self.links.iter().zip(&fluxes.entering).filter(|(link, _)| link.axis() == axis)
            {
                passing[link.cell] += 0.5 * link.inward() * flux;
            }
            of_faces[axis] = model.sum(&passing)?;
            of_cells[axis] = total(&|cell| cell.velocity[axis])?;
        }
        // A flow that only circulates has no mean to go by.
        let has_mean = of_cells.length() > 0.1 * total(&|cell| cell.velocity.length())?;
        let factor = of_cells.length_squared() / of_cells.dot(of_faces);
        Ok(if has_mean && (0.5..2.0).contains(&factor) { factor } else { 1.0 })
    }

    pub fn of_solids(&self) -> Result<Fluxes> {
        let flux = |cell: &CarrierCell| solids(cell.void_fraction) * cell.solid_velocity;
        let entering = |link: &Link| {
            let outer = flux(&self.carrier.cells[link.cell])[link.axis()];
            if link.kind.is_open() { link.inward() * outer * link.area } else { 0.0 }
        };
        let weights = self.model.weights();
        self.project(Phase {
            velocity: [0, 1, 2].map(|axis| self.per_cell(|cell| flux(cell)[axis])),
            say: self.per_cell(|cell| f64::from(cell.void_fraction > 0.0)),
            conductance: self.per_cell(|cell| solids(cell.void_fraction) + 1e-6),
            growth: self
                .widening
                .iter()
                .zip(&weights)
                .map(|(rate, weight)| -rate * weight)
                .collect(),
            entering: self.links.iter().map(entering).collect(),
            has_outlets: false,
        })
    }

    /// Sets the flux through each face of the rank's cells, from the places on its two sides.
    fn for_faces(&self, inner: &mut [Vec<f64>; 3], change: impl Fn(usize, [usize; 2], f64) -> f64) {
        let layout = &self.model.layout;
        for axis in layout.axes() {
            for place in layout.places() {
                let flux = &mut inner[axis][place];
                *flux = change(axis, [place - layout.strides[axis], place], *flux);
            }
            layout.refresh(&mut inner[axis]);
        }
    }

    /// The volume that each of the rank's cells gets beyond what it has room for.
    fn surplus(&self, phase: &Phase, inner: &[Vec<f64>; 3]) -> Vec<f64> {
        let layout = &self.model.layout;
        let axes = layout.axes();
        let of_cell = |(place, growth): (usize, &f64)| {
            let net =
                |&axis: &usize| inner[axis][place] - inner[axis][place + layout.strides[axis]];
            axes.iter().map(net).sum::<f64>() - growth
        };
        let mut surplus: Vec<_> = layout.places().zip(&phase.growth).map(of_cell).collect();
        self.links.iter().zip(&phase.entering).for_each(|(link, flux)| surplus[link.cell] += flux);
        surplus
    }

    /// The potential whose gradient carries a surplus away.
    fn potential(&self, phase: &Phase, resistances: &[f64], surplus: &[f64]) -> Result<Vec<f64>> {
        let Model { setup, layout, .. } = self.model;
        let closed = |kind: FaceKind| if kind.is_open() { FaceKind::Wall } else { kind };
        let mut multigrid: Host<f64> = match phase.has_outlets {
            true => setup.problem.multigrid(&layout.ranks),
            false => Host::new(&layout.grid, &Faces(setup.case.faces.0.map(closed)), &layout.ranks),
        };
        multigrid.own_mut([Array::Scratch])[0].copy_from_slice(resistances);
        multigrid.assemble(layout.grid.dimension)?;
        multigrid.own_mut([Array::Source])[0].copy_from_slice(surplus);
        // What it leaves undone shows in the balances.
        multigrid.solve(TOLERANCE, MOST_ITERATIONS)?;
        let potential = multigrid.own(Array::Solution).to_vec();
        match layout.ranks.any(potential.iter().any(|value| !value.is_finite()))? {
            true => Err(Error::Diverged(
                "the flow has no volume balance to carry heat or species with.".into(),
            )),
            false => Ok(potential),
        }
    }

    fn project(&self, mut phase: Phase) -> Result<Fluxes> {
        let model = self.model;
        let layout = &model.layout;
        let weights = model.weights();
        let say = layout.padded(phase.say.iter().copied());
        let weighted = phase.velocity.each_ref().map(|velocity| {
            layout.padded(velocity.iter().zip(&weights).map(|(v, w)| v * w / layout.grid.dx))
        });
        let mut inner = [(); 3].map(|()| vec![0.0; layout.count()]);
        self.for_faces(&mut inner, |axis, [a, b], _| match say[a] > 0.0 && say[b] > 0.0 {
            true => (say[a] * weighted[axis][a] + say[b] * weighted[axis][b]) / (say[a] + say[b]),
            false => 0.0,
        });
        let mut surplus = self.surplus(&phase, &inner);
        let conductances: Vec<_> =
            phase.conductance.iter().zip(&weights).map(|(k, w)| k * w).collect();
        let mut appearing = vec![0.0; surplus.len()];
        if !phase.has_outlets {
            let rate = -model.sum(&surplus)? / model.sum(&conductances)?;
            appearing = conductances.iter().map(|conductance| rate * conductance).collect();
            surplus.iter_mut().zip(&appearing).for_each(|(surplus, more)| *surplus += more);
        }
        let largest = |values: &mut dyn Iterator<Item = &f64>| {
            layout.ranks.largest(values.fold(0.0, |all, value| value.abs().max(all)))
        };
        let size =
            largest(&mut inner.iter().flatten().chain(&phase.entering).chain(&phase.growth))?;
        if largest(&mut surplus.iter())? > NEGLIGIBLE * size {
            let resistances = conductances.iter().map(|&k| if k > 0.0 { k.recip() } else { 0.0 });
            let resistances: Vec<_> = resistances.collect();
            let potential = self.potential(&phase, &resistances, &surplus)?;
            for (link, flux) in self.links.iter().zip(&mut phase.entering) {
                if phase.has_outlets && link.kind.holds_pressure() {
                    *flux -= 2.0 / resistances[link.cell] * potential[link.cell];
                }
            }
            let [resistance, potential] = [resistances, potential].map(|own| layout.padded(own));
            self.for_faces(&mut inner, |_, [a, b], flux| match say[a] > 0.0 && say[b] > 0.0 {
                true => {
                    flux + 2.0 / (resistance[a] + resistance[b]) * (potential[a] - potential[b])
                }
                false => 0.0,
            });
        }
        Ok(Fluxes { inner, entering: phase.entering, appearing })
    }
}
