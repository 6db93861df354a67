//! Takes a [`Reading`]: face means, probes and totals, joined over the ranks.

use std::collections::BTreeMap;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::derived::converter;
use super::face::{FaceMonitor, FaceSum};
use super::openings::OpeningMonitor;
use super::probe::{Probe, ProbeSum};
use super::reading::{BodyReading, FaceReading, PlaneReading, Reading, Snapshot};
use super::ring_force::RingForce;
use super::section::{SectionMonitor, SideSum};
use crate::case::{Case, Opening};
use crate::engine::{Engine, Problem, Totals};
use crate::error::Result;
use crate::fields::{Field, FieldSet, FieldValues};
use crate::formula::Program;
use crate::model::FACE_NAMES;
use crate::physics::boundary::ramp;
use crate::ranks::Ranks;
use crate::setup::{Setup, WettedBody};

/// About so many fluid cells stand for the whole flow when its convergence is judged.
const SAMPLE_CELLS: usize = 1024;

pub struct Monitor {
    /// Those of this rank, in rising order.
    monitored: Vec<usize>,
    faces: Vec<FaceMonitor>,
    openings: OpeningMonitor,
    sections: Vec<SectionMonitor>,
    ring_force: RingForce,
    probes: Vec<Probe>,
    sample: Vec<usize>,
}

#[derive(Default, Serialize, Deserialize)]
struct BodySum {
    force: DVec3,
    /// Its part of each face's [`FaceSum::rim`].
    rims: [f64; 6],
}

/// Of one rank or of several, in lattice units.
#[derive(Serialize, Deserialize)]
struct MonitorSums {
    layers: Vec<Totals>,
    faces: Vec<FaceSum>,
    openings: Vec<FaceSum>,
    sections: Vec<Vec<SideSum>>,
    bodies: Vec<BodySum>,
    /// On all solids.
    ring_force: f64,
    probes: Vec<ProbeSum>,
    sample: FieldValues,
}

impl MonitorSums {
    fn merge(&mut self, later: Self) {
        self.layers.extend(later.layers);
        self.faces.iter_mut().zip(&later.faces).for_each(|(sum, part)| sum.merge(part));
        self.probes.iter_mut().zip(&later.probes).for_each(|(sum, part)| sum.merge(part));
        self.openings.iter_mut().zip(&later.openings).for_each(|(sum, part)| sum.merge(part));
        let sides = self.sections.iter_mut().flatten().zip(later.sections.iter().flatten());
        sides.for_each(|(sum, part)| sum.merge(part));
        for (sum, part) in self.bodies.iter_mut().zip(&later.bodies) {
            sum.force += part.force;
            sum.rims.iter_mut().zip(part.rims).for_each(|(sum, part)| *sum += part);
        }
        self.ring_force += later.ring_force;
        self.sample.append(&later.sample);
    }
}

/// From the opening with the largest inflow to that with the largest outflow.
fn pressure_drop(openings: &[(&Opening, FaceReading)]) -> Option<f64> {
    // Adding zero turns −0 into 0, so that two openings without flow go by their pressures.
    let inflow =
        |(opening, reading): &(&Opening, FaceReading)| opening.inward() * reading.flow_rate + 0.0;
    let mut open: Vec<_> = openings.iter().filter(|(opening, _)| opening.kind.is_open()).collect();
    open.sort_by(|a, b| {
        inflow(b).total_cmp(&inflow(a)).then(b.1.pressure.total_cmp(&a.1.pressure))
    });
    let [inlet, .., outlet] = &open[..] else { return None };
    Some(inlet.1.pressure - outlet.1.pressure)
}

impl Monitor {
    pub fn new(
        Setup { case, bodies, .. }: &Setup,
        problem: &Problem,
        ranks: &Ranks,
    ) -> Result<Self> {
        let Problem { grid, geometry, .. } = problem;
        let own = grid.cells_of(&ranks.layers(grid));
        let closed_faces = (0..6).filter(|&face| !case.faces.is_periodic(face / 2));
        let faces: Vec<_> =
            closed_faces.map(|face| FaceMonitor::new(problem, face, &own)).collect();
        let probes = case.probes.iter().map(|probe| Probe::new(problem, probe.point, ranks));
        let probes = probes.collect::<Result<Vec<_>>>()?;
        let mut sample =
            grid.scatter(SAMPLE_CELLS * (grid.count() / geometry.fluid_cells()).min(1000));
        sample.retain(|&cell| own.contains(&cell) && geometry.is_fluid(cell));

        let sections: Vec<_> = case
            .sections
            .iter()
            .map(|section| SectionMonitor::new(problem, &section.sheet, &own))
            .collect();

        let ring_force = RingForce::new(problem);

        let mut monitored = sample.clone();
        monitored.extend(ring_force.cells());
        monitored.extend(sections.iter().flat_map(SectionMonitor::cells));
        monitored.extend(bodies.iter().flat_map(|body| &body.cells).map(|&(cell, _)| cell));
        monitored.extend(faces.iter().flat_map(FaceMonitor::cells));
        monitored.extend(probes.iter().flat_map(Probe::cells));
        monitored.sort_unstable();
        monitored.dedup();
        Ok(Self {
            monitored,
            faces,
            openings: OpeningMonitor::new(case, problem, ranks)?,
            sections,
            ring_force,
            probes,
            sample,
        })
    }

    pub fn read(
        &self,
        engine: &mut dyn Engine,
        setup: &Setup,
        ranks: &Ranks,
        step: u64,
    ) -> Result<Reading> {
        let survey = engine.survey(&self.monitored)?;
        let place = |cell: usize| self.monitored.partition_point(|&other| other < cell);
        let values_in = |cell: usize| survey.monitored.cell(place(cell));
        let mut sample = FieldValues::with_capacity(FieldSet::observed(), self.sample.len());
        self.sample.iter().for_each(|&cell| sample.push(values_in(cell)));
        let of_body = |body: &WettedBody| BodySum {
            force: body
                .cells
                .iter()
                .map(|&(cell, share)| share * survey.wall_forces[place(cell)])
                .sum::<DVec3>()
                + DVec3::X * self.ring_force.sum(values_in, |cell| body.share_of(cell)),
            rims: [0.0; 6],
        };
        let mut bodies: Vec<_> = setup.bodies.iter().map(of_body).collect();
        let mut faces = vec![FaceSum::default(); self.faces.len()];
        let mut openings = self.openings.begin(&setup.problem, step);
        for (monitor, sum) in self.faces.iter().zip(&mut faces) {
            monitor.visit(values_in, |index, cell, part| {
                sum.merge(&part);
                self.openings.add(monitor.face, index, &part, &mut openings);
                for (body, sum) in setup.bodies.iter().zip(&mut bodies).filter(|_| part.rim > 0.0) {
                    sum.rims[monitor.face] += body.share_of(cell) * part.rim;
                }
            });
        }
        let own = MonitorSums {
            faces,
            openings,
            bodies,
            ring_force: self.ring_force.sum(values_in, |_| 1.0),
            sections: self.sections.iter().map(|section| section.sums(values_in)).collect(),
            probes: self.probes.iter().map(|probe| probe.sum(values_in)).collect(),
            sample: sample.select(FieldSet::solved()),
            layers: survey.layers,
        };
        let mut shares = ranks.gather(own)?;
        let mut sums = shares.remove(0);
        shares.into_iter().for_each(|share| sums.merge(share));
        Ok(self.in_si_units(setup, step, sums))
    }

    /// In lattice units, for those with fluid cells.
    fn opening_readings<'a>(
        &self,
        Setup { case, units, problem, .. }: &'a Setup,
        step: u64,
        sums: &MonitorSums,
    ) -> Vec<(&'a Opening, FaceReading)> {
        let flow_rates = self.openings.flow_rates(case, problem, step, &sums.openings);
        let reading = |((opening, sum), flow_rate): ((&'a Opening, &FaceSum), f64)| {
            // At the edge of a small outlet, the cells would miss the pressure that it is known to have.
            let given = &opening.values.pressure;
            let is_known =
                given.constant().is_some() || !(opening.is_whole_face() || given.varies_in_space());
            let pressure = if opening.kind.holds_pressure() && is_known {
                let held = given.constant().unwrap_or_else(|| {
                    Program::new(&case.grid, [given]).at_cell(0, step as f64 * problem.dt)[0]
                });
                (held - units.pressure_level) / units.pressure() * ramp(step, problem.ramp_steps)
            } else {
                sum.mean_pressure()
            };
            (sum.weight > 0.0).then_some((opening, FaceReading::new(flow_rate, pressure)))
        };
        case.openings.iter().zip(&sums.openings).zip(flow_rates).filter_map(reading).collect()
    }

    /// In lattice units.
    fn face_readings(
        &self,
        case: &Case,
        sums: &[FaceSum],
        openings: &[(&Opening, FaceReading)],
    ) -> BTreeMap<&'static str, FaceReading> {
        let reading = |(&FaceMonitor { face, .. }, sum): (&FaceMonitor, &FaceSum)| {
            let own: Vec<_> = openings.iter().filter(|(opening, _)| opening.face == face).collect();
            let pressure = match own[..] {
                [(_, outlet)] if case.faces.0[face].in_cell(false).holds_pressure() => {
                    outlet.pressure
                }
                _ => sum.mean_pressure(),
            };
            let flow_rate = own.iter().fold(0.0, |sum, (_, reading)| sum + reading.flow_rate);
            (FACE_NAMES[face], FaceReading::new(flow_rate, pressure))
        };
        self.faces.iter().zip(sums).filter(|(_, sum)| sum.weight > 0.0).map(reading).collect()
    }

    /// In newtons, from the force in lattice units and from each face's rim.
    fn force(&self, setup: &Setup, faces: &[FaceSum], sum: &BodySum, buoyancy: DVec3) -> Vec<f64> {
        let grid = &setup.case.grid;
        let mut force = sum.force;
        for (&FaceMonitor { face, .. }, whole) in
            self.faces.iter().zip(faces).filter(|(_, whole)| whole.rim > 0.0)
        {
            force[face / 2] += [1.0, -1.0][face % 2] * sum.rims[face] * whole.mean_pressure();
        }
        force = force * (setup.units.force(grid.dimension) * grid.depth()) + buoyancy;
        // Around the axis, the radial forces cancel.
        force.y = if grid.outer_radius.is_some() { 0.0 } else { force.y };
        force.to_array()[..grid.dimension].to_vec()
    }

    fn in_si_units(&self, setup: &Setup, step: u64, mut sums: MonitorSums) -> Reading {
        let Setup { case, units, geometry, .. } = setup;
        let grid = &case.grid;
        let mut totals = Totals::default();
        sums.layers.iter().for_each(|layer| totals.merge(layer));
        let reference_pressure = match case.faces.hold_a_pressure() {
            true => 0.0,
            false => totals.pressure / geometry.fluid_cells() as f64,
        };
        let pressure = sums.sample.fields().columns(Field::Pressure).start;
        sums.sample.cells_mut().for_each(|cell| cell[pressure] -= reference_pressure);

        let pascal = converter(Field::Pressure, units, reference_pressure);
        let flow_unit = units.velocity() * grid.cell_area();
        let mut openings = self.opening_readings(setup, step, &sums);
        let mut faces = self.face_readings(case, &sums.faces, &openings);
        for reading in faces.values_mut().chain(openings.iter_mut().map(|(_, reading)| reading)) {
            *reading = FaceReading::new(reading.flow_rate * flow_unit, pascal(reading.pressure));
        }
        let planes = self.sections.iter().zip(&sums.sections).map(|(section, sums)| {
            let reading = section.reading(sums);
            PlaneReading {
                flow_rate: reading.flow_rate * flow_unit,
                pressure: pascal(reading.pressure),
                ..reading
            }
        });
        let bodies = sums.bodies.iter().zip(&setup.bodies).map(|(sum, body)| BodyReading {
            force: self.force(setup, &sums.faces, sum, body.buoyancy),
        });
        let mut solids = BodySum {
            force: totals.solid_force + DVec3::X * sums.ring_force,
            ..BodySum::default()
        };
        self.faces
            .iter()
            .zip(&sums.faces)
            .for_each(|(monitor, sum)| solids.rims[monitor.face] = sum.rim);
        let probes =
            sums.probes.iter().map(|sum| sum.reading(grid.dimension, units, reference_pressure));
        let cells = grid.count() as f64 * grid.mean_ring();
        let open = openings.iter().filter(|(opening, _)| opening.kind.is_open());
        Reading {
            max_speed: totals.largest_speed_squared.sqrt() * units.velocity(),
            mean_void_fraction: totals.void_fraction / cells,
            superficial_velocity: (totals.flux * (units.velocity() / cells)).to_array()
                [..grid.dimension]
                .to_vec(),
            pressure_drop: pressure_drop(&openings),
            faces,
            inflows: open.map(|(opening, reading)| opening.inward() * reading.flow_rate).collect(),
            openings: openings
                .into_iter()
                .filter_map(|(opening, reading)| Some((opening.name.clone()?, reading)))
                .collect(),
            solid_force: geometry
                .has_solids()
                .then(|| self.force(setup, &sums.faces, &solids, setup.buoyancy)),
            probes: case.probes.iter().map(|probe| probe.name.clone()).zip(probes).collect(),
            planes: case.sections.iter().map(|section| section.name.clone()).zip(planes).collect(),
            bodies: case.bodies.iter().map(|body| body.name.clone()).zip(bodies).collect(),
            bed: None,
            is_axisymmetric: grid.outer_radius.is_some(),
            totals,
            reference_pressure,
            sample: Snapshot(sums.sample),
        }
    }
}
