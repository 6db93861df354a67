//! Estimates the speed, the pressure and the drag of a flow before it is computed.

use super::census::Census;
use super::network::{Drive, Network, Spot};
use super::sample::{self, length, spread};
use crate::case::Case;
use crate::error::Result;
use crate::formula::{Formula, Program, TIME};
use crate::kernel::drag::Bed;
use crate::medium::{Filling, Motion};
use crate::model::FaceKind;
use crate::model::numerics::Scales;
use crate::ranks::Ranks;

const SAMPLE_CELLS: usize = 8192;

/// What a face imposes, over its area and over time.
#[derive(Default, Clone, Copy)]
struct FaceSummary {
    /// Of the vector's length.
    largest: f64,
    /// Of the velocity across the face, or of the pressure: the range of its mean.
    mean: [f64; 2],
    mean_at_start: f64,
    frequency: f64,
}

fn summarise(case: &Case, face: usize, end: f64) -> FaceSummary {
    let (values, plane) = (&case.face_values[face], case.grid.face(face));
    let is_pressure = case.faces.0[face].holds_pressure();
    let rates = values.each_ref().map(|value| value.derivative(TIME));
    let (program, cells) = (Program::new(&plane, values.iter().chain(&rates)), plane.scatter(1024));
    let (mut summary, mut rate, mut means) = (FaceSummary::default(), 0.0f64, Vec::new());
    for time in sample::times(values, end) {
        let values: Vec<_> = cells.iter().map(|&cell| program.at_cell(cell, time)).collect();
        summary.largest =
            values.iter().map(|all| length(&all[..3])).fold(summary.largest, f64::max);
        rate = values.iter().map(|all| length(&all[3..])).fold(rate, f64::max);
        // Summed about the first value, so that a uniform pressure comes back to the last bit.
        let part = if is_pressure { 0 } else { face / 2 };
        means.push(
            values[0][part]
                + values.iter().map(|all| all[part] - values[0][part]).sum::<f64>()
                    / cells.len() as f64,
        );
        if is_pressure {
            means.extend(values.iter().map(|all| all[0]));
        }
    }
    summary.mean_at_start = means[0];
    summary.mean = [f64::min, f64::max].map(|pick| means.iter().copied().fold(means[0], pick));
    let size = if is_pressure { summary.mean[1] - summary.mean[0] } else { summary.largest };
    summary.frequency = if size > 0.0 && rate.is_finite() { rate / size } else { 0.0 };
    summary
}

pub struct Estimator<'a> {
    pub case: &'a Case,
    pub filling: &'a Filling,
    pub census: &'a Census,
    pub ranks: &'a Ranks,
}

impl Estimator<'_> {
    /// The values of formulas in a spread of fluid cells, at each of a spread of times.
    fn in_fluid(&self, formulas: &[&Formula], end: f64) -> Result<Vec<Vec<Vec<f64>>>> {
        let (solid, times) = (self.filling.solid(), sample::times(formulas.iter().copied(), end));
        let cells =
            self.case.grid.scatter(if times.len() > 1 { SAMPLE_CELLS / 8 } else { SAMPLE_CELLS });
        let at_time = |time| {
            let mut values = sample::at_cells(
                &self.case.grid,
                self.ranks,
                &[formulas, &[&solid]].concat(),
                &cells,
                time,
            )?;
            values.retain_mut(|values| values.pop() == Some(0.0));
            Ok(values)
        };
        times.into_iter().map(at_time).collect()
    }

    fn largest(&self, vector: &[Formula], end: f64) -> Result<f64> {
        let values = self.in_fluid(&vector.iter().collect::<Vec<_>>(), end)?;
        Ok(values
            .iter()
            .flatten()
            .map(|values| length(values))
            .filter(|size| size.is_finite())
            .fold(0.0, f64::max))
    }

    /// The pressure that the host carries: that of the lowest pressure face, or else the mean at the start.
    pub fn pressure_level(&self) -> Result<f64> {
        let faces = (0..6).filter(|&face| self.case.faces.0[face].holds_pressure());
        if let Some(lowest) =
            faces.map(|face| summarise(self.case, face, 0.0).mean_at_start).reduce(f64::min)
        {
            return Ok(lowest);
        }
        let pressure = self.case.start().pressure.unwrap_or(0.0.into());
        let values = self.in_fluid(&[&pressure], 0.0)?.concat().concat();
        let mean = values.iter().sum::<f64>() / values.len().max(1) as f64;
        // A level matters only if it dwarfs the variation, and then need not be exact.
        Ok(pressure.constant().unwrap_or(if mean.abs() > 0.01 * spread(values.into_iter()) {
            mean
        } else {
            0.0
        }))
    }

    fn network(&self, time: f64) -> Result<Network<'_>> {
        let (case, filling) = (self.case, self.filling);
        let forchheimer = case.drag.as_ref().map_or(0.0.into(), |drag| drag.forchheimer.clone());
        let formulas = [
            &filling.solid().select(0.0, filling.clipped()),
            &super::inverse_length(case, filling.size.as_ref()),
            &forchheimer,
        ];
        let cells = case.grid.scatter(SAMPLE_CELLS);
        let values = sample::at_cells(&case.grid, self.ranks, &formulas, &cells, time)?;
        let spot = |(cell, values): (usize, Vec<f64>)| {
            let (viscosity, inverse_length, forchheimer) = (case.viscosity, values[1], values[2]);
            let bed =
                |model| Bed { model, viscosity, inverse_length, forchheimer, solid_velocity: None };
            Spot {
                position: case.grid.position(cell),
                phi: values[0],
                bed: case.drag.as_ref().map(|drag| bed(drag.model)),
            }
        };
        let gap =
            2.0 * self.census.fluid_cells as f64 * case.grid.dx / self.census.wetted_faces as f64;
        Ok(Network {
            grid: &case.grid,
            viscosity: case.viscosity,
            gap,
            spots: cells.into_iter().zip(values).map(spot).collect(),
        })
    }

    /// The speed of the fluid that a void fraction in t displaces.
    fn displaced_speed(&self, end: f64) -> Result<f64> {
        let (phi, grid) = (self.filling.clipped(), &self.case.grid);
        if !phi.is_timed() {
            return Ok(0.0);
        }
        let slopes = [0, 1, 2, TIME].map(|variable| phi.derivative(variable));
        let mut speed = 0.0f64;
        for values in self.in_fluid(&[&slopes[0], &slopes[1], &slopes[2], &slopes[3], &phi], end)? {
            let largest = |size: &dyn Fn(&[f64]) -> f64| {
                values.iter().map(|values| size(values)).fold(0.0, f64::max)
            };
            let (rate, slope) = (
                largest(&|values| values[3].abs() / values[4]),
                largest(&|values| length(&values[..3])),
            );
            speed = speed.max(rate / slope.max(1.0 / (grid.longest() as f64 * grid.dx)));
        }
        Ok(speed)
    }

    /// Over the time from 0 to `end`.
    pub fn scales(&self, level: f64, end: f64) -> Result<Scales> {
        let (case, mut scales) = (self.case, Scales::default());
        let faces = [0, 1, 2, 3, 4, 5].map(|face| summarise(case, face, end));
        let of_kind = |kind: FaceKind| (0..6).filter(move |&face| case.faces.0[face] == kind);
        let holding_pressure = || (0..6).filter(|&face| case.faces.0[face].holds_pressure());
        let mut pressures: Vec<_> =
            holding_pressure().flat_map(|face| faces[face].mean).chain([level]).collect();
        let imposed = spread(pressures.iter().copied()) / case.density;
        for (flow, end) in [(&case.initial, 0.0), (&case.exact, end)] {
            scales.speed = scales.speed.max(
                flow.velocity.as_ref().map_or(Ok(0.0), |velocity| self.largest(velocity, end))?,
            );
            pressures.extend(
                flow.pressure
                    .as_ref()
                    .map_or(Ok(Vec::new()), |pressure| self.in_fluid(&[pressure], end))?
                    .concat()
                    .concat(),
            );
        }
        scales.pressure = spread(pressures.into_iter()) / case.density;
        let start = case.start();
        let is_at_rest = start.velocity.iter().flatten().all(Formula::is_zero)
            && start.pressure.is_none_or(|pressure| pressure.constant() == Some(level));
        scales.starts_abruptly = is_at_rest && (imposed > 0.0 || case.faces.has(FaceKind::Inlet));
        scales.frequency = faces.iter().map(|face| face.frequency).fold(0.0, f64::max);
        if case.manufactured {
            return Ok(scales);
        }
        let motion = self.filling.motion.as_ref();
        scales.frame_interval = motion.map(Motion::shortest_interval);
        // The fluid that a bed displaces flows back faster than the bed moves.
        let solids = self
            .largest(&self.filling.solid_velocity, end)?
            .max(motion.map_or(0.0, |motion| 2.0 * motion.speed));
        let walls = of_kind(FaceKind::Wall).map(|face| faces[face].largest);
        scales.has_sliding_wall = walls.clone().any(|speed| speed > 0.0);
        scales.speed = walls
            .chain([solids, self.displaced_speed(end)?, case.request.speed.unwrap_or(0.0)])
            .fold(scales.speed, f64::max);
        // A pressure that starts uneven, or unlike that of the faces, sets the fluid in motion.
        let unbalanced =
            if case.exact.velocity.is_none() && !is_at_rest { scales.pressure } else { imposed };
        let acceleration = self.largest(&case.acceleration, end)?;
        if acceleration > 0.0 {
            let rates = case.acceleration.each_ref().map(|part| part.derivative(TIME));
            scales.frequency = scales.frequency.max(self.largest(&rates, end)? / acceleration);
        }

        let moments =
            sample::times([&self.filling.void_fraction].into_iter().chain(&self.filling.size), end);
        let stirred = scales.speed;
        for time in moments.into_iter().step_by(8) {
            let network = self.network(time)?;
            let mut pressure = 0.0;
            for face in of_kind(FaceKind::Inlet) {
                let flux = faces[face].mean[0].abs().max(faces[face].mean[1].abs());
                let flow = network.solve(face / 2, Drive::Flux(flux * network.open_share(face)));
                scales.speed = scales
                    .speed
                    .max(flow.speed)
                    .max(faces[face].largest / network.mean_void_fraction(face));
                pressure += flow.gradient * case.grid.length(face / 2);
            }
            for axis in 0..case.grid.dimension {
                let (box_length, part) = (case.grid.length(axis), &case.acceleration[axis..=axis]);
                let is_open =
                    holding_pressure().any(|face| face / 2 == axis) || unbalanced > imposed;
                let pull = self.largest(part, end)?;
                let gradient = pull + if is_open { unbalanced / box_length } else { 0.0 };
                if gradient > 0.0 {
                    let is_endless = case.faces.is_periodic(axis) && !is_open;
                    let flow = network.solve(
                        axis,
                        Drive::Gradient {
                            gradient,
                            is_endless,
                            is_sheared: part[0].constant().is_none() && !part[0].is_timed(),
                        },
                    );
                    scales.driven_speed = scales.driven_speed.max(flow.speed);
                    scales.acceleration = scales.acceleration.max(gradient);
                    pressure +=
                        if is_endless && network.is_uniform() { 0.0 } else { pull * box_length };
                }
            }
            scales.pressure = scales.pressure.max(pressure + network.carried_pressure(stirred));
            // Along a free path nothing but the run's length bounds the speed.
            let reached = scales.driven_speed.min(scales.acceleration * end);
            scales.drag_rate = scales.drag_rate.max(network.drag_rate(scales.speed.max(reached)));
        }
        Ok(scales)
    }
}
