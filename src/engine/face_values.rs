//! What the faces of the box impose at each step.

use super::problem::{Lift, Problem};
use crate::formula::{Formula, Program};
use crate::model::FaceKind;
use crate::physics::Coefficient;
use crate::physics::boundary::ramp;
use crate::physics::correction::INTERVAL;

/// What a face imposes on one of its cells.
#[derive(Debug, Clone, Copy, Default)]
pub struct Imposed {
    pub velocity: [f64; 3],
    pub pressure: f64,
    /// Whether a mixed face holds its pressure here.
    pub is_held: bool,
}

impl Imposed {
    pub const COLUMNS: usize = 5;

    /// As the shaders' table has them.
    pub fn columns(self) -> [f64; Self::COLUMNS] {
        let [x, y, z] = self.velocity;
        [x, y, z, self.pressure, self.is_held.into()]
    }
}

impl Problem {
    /// Whether a face adds to the populations that it turns back.
    pub fn is_driving(&self, face: usize) -> bool {
        let kind = self.faces.0[face];
        let coefficients = &self.coefficients;
        let is_pressed = !coefficients[Coefficient::ACCELERATION.axis(face / 2)].is_zero()
            && coefficients[Coefficient::VOID_FRACTION].constant().is_none();
        kind.holds_pressure()
            || (kind == FaceKind::Slip && is_pressed)
            || !self.face_values[face].formulas().all(Formula::is_zero)
    }

    fn has_pressure_in_time(&self, face: usize) -> bool {
        self.face_values[face].pressure.is_timed()
    }

    /// Whether a face's values are evaluated anew at every step.
    pub fn is_face_timed(&self, face: usize) -> bool {
        self.face_values[face].velocity.iter().any(Formula::is_timed)
            || (self.has_pressure_in_time(face) && !self.is_face_stepped(face))
    }

    /// Whether a face's pressure changes, and does so only with each correction. Its table then holds
    /// the ramp too.
    pub fn is_face_stepped(&self, face: usize) -> bool {
        let is_ramped = self.ramp_steps > 0.0 && !self.face_values[face].pressure.is_zero();
        self.is_corrected
            && self.faces.0[face].holds_pressure()
            && (is_ramped || self.has_pressure_in_time(face))
    }

    /// The step whose values the stepped faces have: that halfway between two corrections. It stays
    /// the same once they no longer change.
    pub fn held_step(&self, step: u64) -> u64 {
        let has_formula =
            (0..6).any(|face| self.is_face_stepped(face) && self.has_pressure_in_time(face));
        let last =
            if has_formula { u64::MAX } else { (self.ramp_steps as u64).saturating_add(INTERVAL) };
        (step.min(last) + self.lead()) / INTERVAL * INTERVAL + INTERVAL / 2 - self.lead()
    }

    /// The pressure on a stepped face, of which its lift's shape is the spread. `None` if the
    /// pressure's pattern may change too.
    pub fn lifted_pattern(&self, face: usize) -> Option<Formula> {
        let pressure = &self.face_values[face].pressure;
        match pressure.is_timed() {
            true => (!pressure.varies_in_space()).then(|| 1.0.into()),
            false => Some(pressure.clone()),
        }
    }

    /// The multiple of that pattern on the face, from a step to the next.
    fn lift_at(&self, face: usize, step: u64) -> f64 {
        let held = self.held_step(step);
        if !self.has_pressure_in_time(face) {
            return ramp(held, self.ramp_steps);
        }
        // The mean from one correction to the next, so that a pulse keeps its area.
        let program = Program::new(&self.grid.face(face), [&self.face_values[face].pressure]);
        let first = held.saturating_sub(INTERVAL / 2);
        let value = |step: u64| program.at_cell(0, (step as f64 + 0.5) * self.dt)[0];
        ramp(held, self.ramp_steps) * (first..first + INTERVAL).map(value).sum::<f64>()
            / INTERVAL as f64
    }

    /// The lifts that the correction at a step adds to the carried pressure, by index, and by how much.
    pub fn rises_at(&self, step: u64) -> Vec<(usize, f64)> {
        let rise = |lift: &Lift| self.lift_at(lift.face, step) - self.lift_at(lift.face, step - 1);
        self.lifts.iter().map(rise).enumerate().filter(|rise| rise.1 != 0.0).collect()
    }

    /// Gives the velocity and the pressure.
    pub fn face_program(&self, face: usize) -> Program {
        Program::new(&self.grid.face(face), self.face_values[face].formulas())
    }

    /// At each of a face's cells, halfway from a step to the next.
    fn on_face<'a>(
        &self,
        face: usize,
        formulas: impl IntoIterator<Item = &'a Formula>,
        step: u64,
    ) -> Vec<Vec<f64>> {
        let plane = self.grid.face(face);
        Program::new(&plane, formulas)
            .at_time((step as f64 + 0.5) * self.dt)
            .values(0..plane.count())
    }

    /// Which cells of a mixed face hold its pressure. Empty for any other face.
    pub fn held_cells(&self, face: usize) -> Vec<bool> {
        if self.faces.0[face] != FaceKind::Mixed {
            return Vec::new();
        }
        self.on_face(face, [&self.face_values[face].held], 0)[0]
            .iter()
            .map(|&held| held != 0.0)
            .collect()
    }

    fn stepped_pressures(&self, face: usize, step: u64) -> Vec<f64> {
        if self.has_pressure_in_time(face) && self.lifted_pattern(face).is_some() {
            return vec![self.lift_at(face, step); self.grid.face(face).count()];
        }
        let held = self.held_step(step);
        let pressures = self.on_face(face, [&self.face_values[face].pressure], held).swap_remove(0);
        pressures.into_iter().map(|pressure| ramp(held, self.ramp_steps) * pressure).collect()
    }

    /// For each of a face's cells, from a step to the next. Empty unless the face drives.
    pub fn face_table(&self, face: usize, step: u64) -> Vec<Imposed> {
        if !self.is_driving(face) {
            return Vec::new();
        }
        let values = &self.face_values[face];
        let mut columns = self.on_face(face, values.formulas().chain([&values.held]), step);
        if self.is_face_stepped(face) {
            columns[3] = self.stepped_pressures(face, step);
        }
        let imposed = |cell: usize| Imposed {
            velocity: [0, 1, 2].map(|axis| columns[axis][cell]),
            pressure: columns[3][cell],
            is_held: columns[4][cell] != 0.0,
        };
        (0..columns[0].len()).map(imposed).collect()
    }
}
