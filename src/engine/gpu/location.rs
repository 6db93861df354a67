//! Where each field of the table lies on the device.

use super::pipelines::Kernel;
use crate::engine::{Coefficient, Problem};
use crate::fields::{Field, FieldSet, FieldValues};
use crate::formula::literal;

/// Of one number per cell.
#[derive(Debug, Clone, Copy)]
pub enum Location {
    /// A plane of the population buffer that is idle between steps, once a kernel has filled it.
    Idle(Kernel, usize),
    /// A plane of the coefficients' buffer.
    Coefficients(usize),
    Carried,
    /// The multigrid's solution.
    Change,
    Uniform(f64),
}

impl Location {
    pub fn kernel(self) -> Option<Kernel> {
        if let Self::Idle(kernel, _) = self { Some(kernel) } else { None }
    }

    /// Its value in `cell`, for the shaders that have it bound.
    pub fn wgsl(self) -> String {
        match self {
            Self::Idle(_, plane) => format!("next[slot({plane}u, cell)]"),
            Self::Coefficients(plane) => format!("coefficients[slot({plane}u, cell)]"),
            Self::Carried => "carried_pressure(cell)".into(),
            Self::Change => "work[in_rank(cell)]".into(),
            Self::Uniform(value) => literal(value),
        }
    }
}

/// A column of some fields is the sum of its terms. The host adds them, in f64.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub column: usize,
    pub location: Location,
}

/// Sums start from it, so that a single term keeps even the sign of its zero.
const NOTHING: f64 = -0.0;

/// Cells for sums of terms.
pub fn empty_sums(fields: FieldSet, terms: &[Term], count: usize) -> FieldValues {
    let mut cell = vec![0.0; fields.width()];
    terms.iter().for_each(|term| cell[term.column] = NOTHING);
    FieldValues::new(fields, cell.repeat(count))
}

pub fn of_coefficient(problem: &Problem, coefficient: Coefficient) -> Location {
    match problem.stored_coefficients().iter().position(|&other| other == coefficient) {
        Some(plane) => Location::Coefficients(plane),
        None => Location::Uniform(problem.stored_formula(coefficient).constant().unwrap_or(0.0)),
    }
}

fn of_field(problem: &Problem, field: Field, component: usize) -> Vec<Location> {
    let dimension = problem.lattice.dimension();
    let observed = |plane: usize| Location::Idle(Kernel::Observe, plane);
    match field {
        Field::Velocity if component < dimension => vec![observed(component)],
        Field::Velocity => Vec::new(),
        Field::Pressure if problem.is_corrected => vec![observed(dimension), Location::Carried],
        Field::Pressure => vec![observed(dimension)],
        Field::VoidFraction => vec![of_coefficient(problem, Coefficient::VOID_FRACTION)],
        Field::Populations => vec![Location::Idle(Kernel::StreamOnly, component)],
        Field::CarriedPressure => vec![Location::Carried],
        Field::NotedMass => vec![Location::Coefficients(problem.stored_coefficients().len())],
        Field::PressureChange => vec![Location::Change],
        _ => unreachable!("this engine holds no {}", field.name()),
    }
}

pub fn terms(problem: &Problem, fields: FieldSet) -> Vec<Term> {
    let of_column = |(column, (field, component))| {
        let locations = of_field(problem, field, component).into_iter();
        locations.map(move |location| Term { column, location })
    };
    fields.components().enumerate().flat_map(of_column).collect()
}

/// Those of the observed fields. If bodies are weighed, further columns have the force of P′ on the cell's
/// walls, and the carried pressure.
pub fn surveyed_terms(problem: &Problem) -> Vec<Term> {
    let mut terms = terms(problem, FieldSet::observed());
    if problem.weighs_bodies {
        let dimension = problem.lattice.dimension();
        let first = FieldSet::observed().width();
        let force = |axis: usize| Term {
            column: first + axis,
            location: Location::Idle(Kernel::Observe, dimension + 1 + axis),
        };
        terms.extend((0..dimension).map(force));
        terms.push(Term { column: first + 3, location: Location::Carried });
    }
    terms
}
