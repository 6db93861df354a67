//! From SI units to those of the lattice.

use std::sync::Arc;

use super::suspension::suspension;
use super::{Setup, manufactured};
use crate::case::Case;
use crate::engine::darcy::Friction;
use crate::engine::{Coefficient, Coefficients, FaceValues, Problem, Start};
use crate::error::Result;
use crate::formula::{Binary, Formula, TIME};
use crate::geometry::Geometry;
use crate::medium::{Medium, Segment};
use crate::model::numerics::Numerics;
use crate::model::{DragModel, FaceKind, Scheme, Units};
use crate::particles::{AddedFields, DragFields, Stepping};
use crate::spreading::Grains;

/// 1/d, or 1/√K.
pub fn inverse_length(case: &Case, size: Option<&Formula>) -> Formula {
    match case.drag.as_ref().map(|drag| (drag.model, size)) {
        None => 0.0.into(),
        // No particles have been set yet, so there is nothing for a size to act on.
        Some((_, None)) => case.grid.dx.recip().into(),
        Some((DragModel::DarcyForchheimer, Some(permeability))) => {
            Formula::from(1.0) / permeability.sqrt()
        }
        Some((_, Some(diameter))) => Formula::from(1.0) / diameter,
    }
}

fn set_drag(coefficients: &mut Coefficients, case: &Case, numerics: &Numerics, drag: DragFields) {
    let stepping = Stepping { speed: numerics.speed, dt: numerics.dt };
    for (part, field) in
        Coefficient::added().zip(AddedFields::new(case, &drag.directed, Some(stepping)).0)
    {
        coefficients[part] =
            field * if AddedFields::is_inertial(part) { case.grid.dx } else { numerics.dt };
    }
    coefficients[Coefficient::INVERSE_LENGTH] =
        inverse_length(case, drag.size.as_ref()) * case.grid.dx;
    coefficients[Coefficient::FORCHHEIMER] = drag.forchheimer;
    coefficients[Coefficient::DRAG_FACTOR] = drag.factor;
}

fn coefficients(
    case: &Case,
    medium: &Medium,
    geometry: &Geometry,
    numerics: &Numerics,
    units: &Units,
) -> Result<Coefficients> {
    let phi = medium.clipped();
    let force = match (&case.exact.velocity, &case.exact.pressure) {
        (Some(velocity), Some(pressure)) if case.manufactured => {
            let force = manufactured::force(case, &phi, velocity, pressure)?;
            manufactured::check_mass(case, &phi, velocity, numerics.end())?;
            force
        }
        _ => [0.0; 3].map(Formula::from),
    };
    // With φ and the drag weighted by the radius, the equations of a plane are the axisymmetric ones, but for
    // the hoop stress.
    let ring = Formula::ring(&case.grid);
    let phi = phi * &ring;
    let mut coefficients = Coefficients::new(phi.clone(), geometry);
    if case.grid.outer_radius.is_some() {
        coefficients[Coefficient::INVERSE_RADIUS] = Formula::from(units.dx) / Formula::variable(1);
    }
    coefficients[Coefficient::RING] = ring;
    coefficients[Coefficient::JUMP_SHARE] = medium.jump_share.clone();
    for (axis, force) in force.iter().enumerate() {
        coefficients[Coefficient::FORCE.axis(axis)] = force * units.acceleration().recip();
        coefficients[Coefficient::ACCELERATION.axis(axis)] =
            &case.acceleration[axis] * units.acceleration().recip();
        coefficients[Coefficient::SOLID_VELOCITY.axis(axis)] =
            &medium.solid_velocity[axis] * units.velocity().recip();
    }
    if numerics.scheme == Scheme::Balanced {
        coefficients[Coefficient::DISPLACEMENT] = phi.derivative(TIME) * -units.dt;
    }
    set_drag(&mut coefficients, case, numerics, medium.drag(case));
    coefficients.drift_from = medium.coupled.as_ref().map(|_| 0);
    Ok(coefficients)
}

/// Without its quadrature weight, its lifts and its choice of storage.
pub fn problem(
    case: &Case,
    medium: &Medium,
    geometry: &Arc<Geometry>,
    numerics: &Numerics,
    units: &Units,
) -> Result<Problem> {
    let face_values = |face: usize| {
        let FaceValues { velocity, pressure, held } = &case.face_values[face];
        let kind = case.faces.0[face];
        let level = if kind.holds_pressure() { units.pressure_level } else { 0.0 };
        let plane = case.grid.face(face);
        let ring = match kind {
            // A wall's velocity is multiplied by φ, which has the weight of the cell's centre already.
            FaceKind::Wall if face / 2 == 1 => {
                let inside = case.grid.cells_inside(face, 0).next().unwrap_or(0);
                (plane.ring(0) / case.grid.ring(inside)).into()
            }
            FaceKind::Wall => 1.0.into(),
            _ => Formula::ring(&case.grid),
        };
        FaceValues {
            velocity: velocity.each_ref().map(|part| {
                if part.is_zero() { 0.0.into() } else { part / units.velocity() * &ring }
            }),
            pressure: (pressure - level) / units.pressure(),
            held: held.clone(),
        }
    };
    // The hoop stress is a drag too.
    let without_drag = case.grid.outer_radius.map(|_| DragModel::DarcyForchheimer);
    Ok(Problem {
        grid: case.grid,
        geometry: geometry.clone(),
        dt: numerics.dt,
        lattice: numerics.lattice,
        scheme: numerics.scheme,
        relaxation: numerics.relaxation,
        quadrature_weight: 0.0,
        drag: case.drag_model().or(without_drag),
        is_corrected: numerics.is_corrected,
        prefers_sparse: false,
        has_wall_resistance: numerics.has_wall_resistance,
        speed: numerics.speed / units.velocity(),
        coefficients: coefficients(case, medium, geometry, numerics, units)?,
        suspension: medium
            .coupled
            .as_ref()
            .map(|coupled| suspension(case, units, coupled, numerics.speed)),
        faces: case.faces,
        face_values: std::array::from_fn(face_values),
        ramp_steps: numerics.ramp / numerics.dt,
        lifts: Vec::new(),
        weighs_bodies: !case.bodies.is_empty(),
        streaming_only: false,
    })
}

impl Setup {
    /// What a segment makes of the coefficients that held before it.
    pub fn coefficients_during(&self, before: &Coefficients, segment: &Segment) -> Coefficients {
        let mut coefficients = before.clone();
        let [start, end] = [&segment.from, &segment.to].map(|phi| {
            phi.combine(Binary::Max, self.medium.minimum) * Formula::ring(&self.case.grid)
        });
        coefficients[Coefficient::DISPLACEMENT] =
            (&start - end) * ((segment.steps.end - segment.steps.start) as f64).recip();
        coefficients[Coefficient::VOID_FRACTION] = start;
        if coefficients.drift_from.replace(segment.steps.start).is_none() {
            set_drag(
                &mut coefficients,
                &self.case,
                &self.numerics,
                self.medium.drag_at_centres(&self.case),
            );
        }
        segment.grains.iter().for_each(|grains| self.set_grains(&mut coefficients, grains));
        coefficients
    }

    /// Takes from particles what `[drag]` does not say itself.
    pub fn set_grains(&self, coefficients: &mut Coefficients, grains: &Grains) {
        let Some(drag) = &self.case.drag else { return };
        if drag.size.is_none() {
            coefficients[Coefficient::INVERSE_LENGTH] =
                Formula::from(self.units.dx) / &grains.diameter;
        }
        for (axis, velocity) in
            grains.velocity.iter().enumerate().filter(|_| drag.solid_velocity.is_none())
        {
            coefficients[Coefficient::SOLID_VELOCITY.axis(axis)] =
                velocity * self.units.velocity().recip();
        }
    }

    /// The flow that the case gives for step 0.
    pub fn given_start(&self) -> Start {
        let start = self.case.start();
        let units = &self.units;
        let velocity = start.velocity.unwrap_or([0.0; 3].map(Formula::from));
        Start::Given {
            velocity: velocity.map(|part| part / units.velocity()),
            pressure: start.pressure.map_or(0.0.into(), |pressure| {
                (pressure - units.pressure_level) / units.pressure()
            }),
        }
    }

    /// What resists the Darcy flow that the run starts from, beside the drag.
    pub fn friction(&self) -> Friction {
        match self.numerics.skips_start_up {
            true => Friction::Steady(self.numerics.scales.friction * self.numerics.dt),
            false => Friction::Impulsive,
        }
    }
}
