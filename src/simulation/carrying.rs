//! The flow as heat and species see it, and what they do to it.

use super::probe::Probe;
use super::{Plan, Reading, Solver};
use crate::engine::{Coefficient, Coefficients};
use crate::error::Result;
use crate::fields::{CellValues, Field, FieldSet, FieldValues};
use crate::formula::{Formula, Program};
use crate::model::FACE_NAMES;
use crate::physics::boundary::ramp;
use crate::transport::{CarriedField, Carrier, CarrierCell, Progress, Transport, Weights};

impl Solver {
    /// Whether the case has heat or species that have yet to start.
    pub fn awaits_transport(&self) -> bool {
        self.setup.case.transport.is_some() && self.transport.is_none()
    }

    /// Whether nothing sets the fluid in motion, so that its steady state is the one it starts in.
    pub fn is_undriven(&self) -> bool {
        let problem = &self.problem;
        let mut on_faces = problem.face_values.iter().flat_map(|values| values.formulas());
        let mut drives = Coefficients::drives();
        self.setup.numerics.scales.is_at_rest
            && on_faces.all(Formula::is_zero)
            && drives.all(|drive| problem.coefficients[drive].is_zero())
    }

    /// The flow now, or the observed fields that stand for it, as of a time on the transport's clock.
    pub fn carrier(&mut self, time: f64, observed: Option<FieldValues>) -> Result<Carrier> {
        let observed = observed.map_or_else(|| self.read_all(FieldSet::observed()), Ok)?;
        let coefficients = self.present_coefficients()?;
        let Self { setup, problem, .. } = &*self;
        let parts =
            Coefficient::SOLID_VELOCITY.axes().into_iter().chain([Coefficient::INVERSE_LENGTH]);
        let program = Program::new(&problem.grid, parts.map(|part| &coefficients[part]));
        let own = problem.grid.cells_of(&self.ranks().layers(&problem.grid));
        let of_medium = program.at_time(self.flow_time()).values(own);
        let cell = |(index, cell): (usize, CellValues)| match cell.scalar(Field::VoidFraction) {
            0.0 => CarrierCell::default(),
            phi => CarrierCell {
                void_fraction: phi.min(1.0),
                velocity: phi * cell.vector(Field::Velocity),
                solid_velocity: glam::DVec3::from([0, 1, 2].map(|axis| of_medium[axis][index]))
                    * setup.units.velocity(),
                inverse_length: of_medium[3][index] / setup.units.dx,
            },
        };
        let is_steady = setup.case.transport.as_ref().is_some_and(|case| case.flow_time.is_some());
        let ramp = if is_steady { 1.0 } else { ramp(self.step, problem.ramp_steps) };
        Ok(Carrier { time, ramp, cells: observed.cells().enumerate().map(cell).collect() })
    }

    fn probe_weights(&self) -> Result<Vec<Weights>> {
        let probes = self.setup.case.probes.iter();
        probes
            .map(|probe| Ok(Probe::new(&self.problem, probe.point, &self.ranks())?.weights()))
            .collect()
    }

    pub fn start_transport(&mut self, carrier: Carrier) -> Result<()> {
        let engine = (&self.platform.processor, self.platform.precision);
        let transport =
            Transport::new(&self.setup, engine, &self.ranks(), &self.probe_weights()?, carrier)?;
        self.transport = Some(transport);
        Ok(())
    }

    /// From what [`Transport::state`] gave.
    pub fn restore_transport(&mut self, state: (Progress, &[f64])) -> Result<()> {
        let engine = (&self.platform.processor, self.platform.precision);
        let transport =
            Transport::restored(&self.setup, engine, &self.ranks(), &self.probe_weights()?, state)?;
        self.transport = Some(transport);
        Ok(())
    }

    /// The same case, with the steady flow of another time.
    pub fn plan_at(&self, time: f64) -> Result<Plan> {
        Plan::with_steady_flow(&self.setup.case.source, self.platform.clone(), time)
    }

    /// Gives the flow the buoyancy that the temperature is expected to cause at a time.
    pub fn take_buoyancy(&mut self, time: f64) -> Result<()> {
        let excess = self.transport.as_mut().map(|transport| transport.excess_density(time));
        let Some(excess) = excess.transpose()?.flatten() else { return Ok(()) };
        let mut coefficients = self.problem.coefficients.clone();
        for (part, gravity) in
            Coefficient::ACCELERATION.axes().into_iter().zip(self.setup.case.gravity.to_array())
        {
            coefficients[part] = &excess * (gravity / self.setup.units.acceleration())
                + &self.setup.problem.coefficients[part];
        }
        self.take_coefficients(coefficients)
    }

    /// The temperatures, species and loadings in this rank's cells.
    pub fn carried_fields(&mut self) -> Result<Vec<CarriedField>> {
        self.transport.as_mut().map_or(Ok(Vec::new()), Transport::fields)
    }

    /// Adds what the flow carries to its own monitors.
    pub(super) fn with_carried(&self, mut reading: Reading) -> Reading {
        let Some(transport) = &self.transport else { return reading };
        let case = &self.setup.case;
        let carried = transport.readings();
        for (name, carried) in FACE_NAMES.iter().zip(&carried.faces) {
            reading.faces.entry(name).and_modify(|face| face.carried = carried.clone());
        }
        for (opening, carried) in case.openings.iter().zip(&carried.openings) {
            let own = opening.name.as_ref().and_then(|name| reading.openings.get_mut(name));
            own.into_iter().for_each(|own| own.carried = carried.clone());
        }
        for (probe, carried) in case.probes.iter().zip(&carried.probes) {
            reading.probes.entry(probe.name.clone()).and_modify(|own| own.1 = carried.clone());
        }
        for (section, carried) in case.sections.iter().zip(&carried.planes) {
            reading
                .planes
                .entry(section.name.clone())
                .and_modify(|own| own.carried = carried.clone());
        }
        reading
    }
}
