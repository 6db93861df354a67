//! Estimates the speed, the pressure and the drag of a flow before it is computed.

use std::f64::consts::PI;

use super::convection;
use super::extremes::Extremes;
use super::imposed::summarise;
use super::network::{Drive, Network, Spot};
use super::ranges;
use super::sample::{self, length, spread};
use crate::case::Case;
use crate::engine::FaceValues;
use crate::error::Result;
use crate::formula::{Formula, TIME};
use crate::medium::{Medium, Motion};
use crate::model::numerics::{MAGIC, MOST_STEPS, Numerics};
use crate::model::pores::{LARGEST_TAU_AT_PRESSURE_FACES, tau_in_pores};
use crate::model::time_step::LARGEST_TAU;
use crate::model::{Conditions, Duration, FaceKind, Scales};
use crate::ranks::Ranks;
use crate::text::number;

const SAMPLE_CELLS: usize = 8192;
/// About the width of the kernel that spreads particles.
const EDGE_CELLS: f64 = 3.0;

pub struct Estimator<'a> {
    pub case: &'a Case,
    pub medium: &'a Medium,
    /// The geometry's, in metres.
    pub gap: f64,
    /// Whether an image gives it solids.
    pub has_voxel_walls: bool,
    pub ranks: &'a Ranks,
}

impl Estimator<'_> {
    /// The values of formulas in a spread of fluid cells, at each of a spread of times.
    fn in_fluid(&self, formulas: &[&Formula], end: f64) -> Result<Vec<Vec<Vec<f64>>>> {
        let solid = self.medium.solid();
        let times = sample::times(formulas.iter().copied(), end);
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
        if let Some(lowest) = self
            .case
            .outlets()
            .map(|outlet| summarise(self.case, outlet, 0.0).mean_at_start)
            .reduce(f64::min)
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

    /// Adds what depends on the extremes of the medium, for a flow of some speed.
    fn add_rates(&self, scales: &mut Scales, speed: f64) -> Result<()> {
        let case = self.case;
        let grid = &self.case.grid;
        let extremes = Extremes::find(case, self.medium, speed, self.ranks)?;
        let length = grid.longest() as f64 * grid.dx;
        let viscous = case.viscosity * (PI / self.gap.min(length)).powi(2);
        scales.cell_resistance = extremes.resistance.max(scales.section_resistance);
        scales.least_bed_rate = extremes.in_bed;
        scales.friction = viscous + 0.5 * speed / length;
        scales.has_free_fluid = extremes.relaxation * grid.dx.powi(2) < case.viscosity;
        // Along a line, the balance of mass leaves the flow no freedom.
        if grid.dimension > 1 {
            scales.settling_time = (extremes.relaxation + viscous + speed / length).recip();
        }
        Ok(())
    }

    fn network(&self, time: f64) -> Result<Network<'_>> {
        let case = self.case;
        let medium = self.medium;
        let formulas = Spot::formulas(case, medium);
        let cells = case.grid.scatter(SAMPLE_CELLS);
        let values = sample::at_cells(
            &case.grid,
            self.ranks,
            &formulas.iter().collect::<Vec<_>>(),
            &cells,
            time,
        )?;
        let spot =
            |(cell, values): (usize, Vec<f64>)| Spot::new(case, case.grid.position(cell), &values);
        Ok(Network {
            grid: &case.grid,
            viscosity: case.viscosity,
            gap: self.gap,
            spots: cells.into_iter().zip(values).map(spot).collect(),
        })
    }

    /// The speed of the fluid that a void fraction in t displaces.
    fn displaced_speed(&self, end: f64) -> Result<f64> {
        let phi = self.medium.clipped();
        let grid = &self.case.grid;
        if !phi.is_timed() {
            return Ok(0.0);
        }
        let slopes = [0, 1, 2, TIME].map(|variable| phi.derivative(variable));
        let mut speed = 0.0f64;
        for values in self.in_fluid(&[&slopes[0], &slopes[1], &slopes[2], &slopes[3], &phi], end)? {
            let largest = |size: &dyn Fn(&[f64]) -> f64| {
                values.iter().map(|values| size(values)).fold(0.0, f64::max)
            };
            let rate = largest(&|values| values[3].abs() / values[4]);
            let slope = largest(&|values| length(&values[..3]));
            speed = speed.max(rate / slope.max(1.0 / (grid.longest() as f64 * grid.dx)));
        }
        Ok(speed)
    }

    /// How fast the bed's edge passes a point, or its φ changes there, in radians per second.
    fn bed_frequency(&self, end: f64) -> Result<f64> {
        let phi = self.medium.clipped();
        if let Some(motion) = &self.medium.motion {
            return Ok(motion.speed / (EDGE_CELLS * self.case.grid.dx));
        } else if !phi.is_timed() {
            return Ok(0.0);
        }
        let values = self.in_fluid(&[&phi, &phi.derivative(TIME)], end)?.concat();
        let rate = values.iter().map(|values| values[1].abs()).fold(0.0, f64::max);
        let range = spread(values.iter().map(|values| values[0]));
        Ok(if range > 0.0 && rate.is_finite() { rate / range } else { 0.0 })
    }

    /// Over the time from 0 to `end`.
    pub fn scales(&self, level: f64, end: f64) -> Result<Scales> {
        let case = self.case;
        let mut scales = Scales { gap: self.gap, ..Scales::default() };
        let faces: Vec<_> =
            case.openings.iter().map(|opening| summarise(case, opening, end)).collect();
        let where_kind = |holds: fn(FaceKind) -> bool| {
            let all = case.openings.iter().zip(&faces);
            all.filter(move |(opening, _)| holds(opening.kind))
                .map(|(opening, summary)| (opening.face, summary))
        };
        let holding_pressure = || case.outlets().map(|outlet| outlet.face);
        let mut pressures: Vec<_> = where_kind(FaceKind::holds_pressure)
            .flat_map(|(_, outlet)| outlet.mean)
            .chain([level])
            .collect();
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
        scales.is_at_rest = is_at_rest;
        scales.is_ramped = case.request.ramp.is_some_and(|ramp| ramp > 0.0);
        scales.is_scheduled = case
            .face_values
            .iter()
            .flat_map(FaceValues::formulas)
            .chain(ranges::inputs(case, self.medium))
            .any(Formula::is_timed);
        let is_restless = |pressure: &Formula| pressure.is_timed() && pressure.varies_in_space();
        scales.has_restless_face =
            holding_pressure().any(|face| is_restless(&case.face_values[face].pressure));
        scales.is_displaced = case.faces.0.iter().any(|kind| kind.is_open())
            || self.medium.motion.is_some()
            || self.medium.awaits_particles(case)
            || self.medium.void_fraction.is_timed();
        scales.starts_abruptly = is_at_rest && (imposed > 0.0 || case.inlets().next().is_some());
        scales.frequency = faces.iter().map(|face| face.frequency).fold(0.0, f64::max);
        scales.shortest_pulse =
            faces.iter().filter_map(|face| face.shortest_pulse).reduce(f64::min);
        if case.manufactured {
            return Ok(scales);
        }
        let motion = self.medium.motion.as_ref();
        scales.bed_frequency = self.bed_frequency(end)?;
        scales.frame_interval = motion.map(Motion::shortest_interval);
        // The fluid that a bed displaces flows back faster than the bed moves.
        let solids = self
            .largest(&self.medium.solid_velocity, end)?
            .max(motion.map_or(0.0, |motion| 2.0 * motion.speed));
        let walls = where_kind(|kind| kind == FaceKind::Wall).map(|(_, wall)| wall.largest);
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
            sample::times([&self.medium.void_fraction].into_iter().chain(&self.medium.size), end);
        let bound = case.request.largest_speed.unwrap_or(f64::INFINITY);
        let stirred = scales.speed;
        let buoyant = convection::excess_density(case, self.ranks, end)?;
        let mut fastest = 0.0;
        for time in moments.into_iter().step_by(8) {
            let network = self.network(time)?;
            let is_sudden = case.acceleration.iter().any(Formula::is_timed);
            scales.is_force_sudden |= acceleration > 0.0 && is_sudden && network.has_uneven_drag();
            let mut pressure = 0.0;
            let inlets: Vec<_> = where_kind(|kind| kind == FaceKind::Inlet).collect();
            for on_face in inlets.chunk_by(|a, b| a.0 == b.0) {
                let face = on_face[0].0;
                let flux: f64 = on_face
                    .iter()
                    .map(|(_, inlet)| inlet.mean[0].abs().max(inlet.mean[1].abs()))
                    .sum();
                let largest = on_face.iter().map(|(_, inlet)| inlet.largest).fold(0.0, f64::max);
                let flow = network.solve(face / 2, Drive::Flux(flux * network.open_share(face)));
                scales.speed = scales
                    .speed
                    .max(flow.speed.min(bound))
                    .max(largest / network.mean_void_fraction(face));
                pressure += flow.gradient * case.grid.length(face / 2);
            }
            for axis in 0..case.grid.dimension {
                let box_length = case.grid.length(axis);
                let part = &case.acceleration[axis..=axis];
                let is_open =
                    holding_pressure().any(|face| face / 2 == axis) || unbalanced > imposed;
                let pull = self.largest(part, end)?;
                let lift = buoyant * case.gravity[axis].abs();
                let gradient = pull + lift + if is_open { unbalanced / box_length } else { 0.0 };
                if gradient > 0.0 {
                    let is_endless = case.faces.is_periodic(axis) && !is_open && lift == 0.0;
                    let flow = network.solve(
                        axis,
                        Drive::Gradient {
                            gradient,
                            is_endless,
                            is_sheared: lift > 0.0
                                || (part[0].constant().is_none() && !part[0].is_timed()),
                        },
                    );
                    scales.driven_speed = scales.driven_speed.max(flow.speed.min(bound));
                    scales.acceleration = scales.acceleration.max(gradient);
                    pressure += if is_endless && network.is_uniform() {
                        0.0
                    } else {
                        (pull + lift) * box_length
                    };
                }
            }
            scales.pressure = scales.pressure.max(pressure + network.carried_pressure(stirred));
            // Along a free path nothing but the run's length bounds the speed.
            let reached = scales.driven_speed.min(scales.acceleration * end);
            fastest =
                Some(scales.speed.max(reached)).filter(|speed| speed.is_finite()).unwrap_or(0.0);
            scales.drag_rate =
                scales.drag_rate.max(network.largest_mean(|spot| spot.drag_rate(fastest)));
            scales.section_resistance = scales
                .section_resistance
                .max(network.largest_mean(|spot| spot.resistance(fastest)));
        }
        scales.particles =
            self.medium.coupled.as_ref().map(|coupled| coupled.scales(case, fastest));
        scales.speed =
            scales.particles.map_or(scales.speed, |particles| particles.speed.max(scales.speed));
        self.add_rates(&mut scales, fastest)?;
        Ok(scales)
    }
}

fn largest_tau(case: &Case, gap: f64) -> f64 {
    if case.request.wall_resistance != Some(true) {
        return LARGEST_TAU;
    }
    let in_pores = tau_in_pores(gap / case.grid.dx, case.request.magic.unwrap_or(MAGIC));
    let has_pressure_face = case.faces.has(FaceKind::Pressure) || case.faces.has(FaceKind::Mixed);
    if has_pressure_face { in_pores.min(LARGEST_TAU_AT_PRESSURE_FACES) } else { in_pores }
}

pub fn choose_numerics(estimator: &Estimator, level: f64) -> Result<Numerics> {
    let case = estimator.case;
    let over = |end: f64| -> Result<Numerics> {
        let scales = estimator.scales(level, end)?;
        let conditions = Conditions {
            grid: &case.grid,
            viscosity: case.viscosity,
            duration: case.duration,
            seeks_steady_state: case.steady.is_some(),
            has_drag: case.drag_model().is_some(),
            has_voxel_walls: estimator.has_voxel_walls,
            prefers_plain: case.manufactured,
            largest_tau: largest_tau(case, estimator.gap),
            scales,
        };
        Ok(conditions.choose(&case.request))
    };
    let numerics = match case.duration {
        Duration::Seconds(end) if case.steady.is_none() => over(end)?,
        // How long the run lasts depends on the time step, which depends on what happens during it.
        _ => over(over(0.0)?.end())?,
    };
    if !(numerics.dt > 0.0 && numerics.relaxation.tau > 0.5 && numerics.relaxation.tau.is_finite())
        || numerics.steps > MOST_STEPS
    {
        return Err(case.source.error("time", format!(
            "with Δt = {} s and τ = {}, this run would take {} steps, and at most {MOST_STEPS:e} are \
             allowed, with τ above 0.5. Check that sizes, viscosity and velocities are in SI units, or shorten the run.",
            number(numerics.dt), numerics.relaxation.tau, number(numerics.steps as f64)
        )));
    }
    Ok(numerics)
}
