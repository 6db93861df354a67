//! The coefficients of a problem: as formulas, and as numbers in a cell.

use std::ops::{Index, IndexMut, Range};

use glam::DVec3;

use crate::formula::{Formula, Program};
use crate::geometry::Geometry;
use crate::model::{DragModel, Grid};
use crate::physics::added_drag::AddedDrag;
use crate::physics::drag::Bed;
use crate::physics::{Coefficient, D3Q27, Vector};

#[derive(Debug, Clone)]
pub struct Coefficients {
    formulas: [Formula; Coefficient::COUNT],
    /// Not zero in the cells that hold no fluid. Engines mark them with φ = 0.
    solid: Formula,
    /// From this step on, φ falls by its displacement at every step, as between two frames of data.
    pub drift_from: Option<u64>,
}

impl Coefficients {
    pub fn new(void_fraction: Formula, geometry: &Geometry) -> Self {
        let mut formulas = std::array::from_fn(|_| 0.0.into());
        formulas[Coefficient::VOID_FRACTION.index()] = void_fraction;
        formulas[Coefficient::DRAG_FACTOR.index()] = 1.0.into();
        formulas[Coefficient::JUMP_SHARE.index()] = 1.0.into();
        formulas[Coefficient::RING.index()] = 1.0.into();
        Self { formulas, solid: geometry.solid().clone(), drift_from: None }
    }

    /// Those that set fluid at rest in motion.
    pub fn drives() -> impl Iterator<Item = Coefficient> {
        let vectors = [Coefficient::FORCE, Coefficient::ACCELERATION, Coefficient::SOLID_VELOCITY];
        vectors.into_iter().flat_map(Coefficient::axes).chain([Coefficient::DISPLACEMENT])
    }

    /// Whether anything adds to the closure's drag.
    pub fn has_added_drag(&self) -> bool {
        Coefficient::added().chain([Coefficient::INVERSE_RADIUS]).any(|part| !self[part].is_zero())
    }

    /// Whether the drag is a tensor anywhere.
    pub fn is_directed(&self) -> bool {
        let diagonals = [Coefficient::VISCOUS_DIAGONAL, Coefficient::INERTIAL_DIAGONAL];
        diagonals
            .into_iter()
            .flat_map(Coefficient::axes)
            .chain([Coefficient::INVERSE_RADIUS])
            .any(|part| !self[part].is_zero())
    }

    /// What a coefficient holds after an upload.
    pub fn initial(&self, coefficient: Coefficient) -> Formula {
        match coefficient {
            Coefficient::VOID_FRACTION => self.solid.select(0.0, &self[coefficient]),
            Coefficient::VOID_AT_START if self.drift_from.is_some() => {
                self.initial(Coefficient::VOID_FRACTION)
            }
            _ => self[coefficient].clone(),
        }
    }

    /// The coefficients that the engines evaluate anew at every step.
    pub fn timed(&self) -> Vec<Coefficient> {
        Coefficient::all().filter(|&coefficient| self[coefficient].is_timed()).collect()
    }

    pub fn changes(&self) -> bool {
        self.drift_from.is_some() || !self.timed().is_empty()
    }

    /// Whether an engine that was built for `other` can take these.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        let kind = |coefficients: &Self, coefficient| {
            (coefficients.initial(coefficient).constant(), coefficients[coefficient].is_timed())
        };
        self.drift_from.is_some() == other.drift_from.is_some()
            && Coefficient::all()
                .all(|coefficient| kind(self, coefficient) == kind(other, coefficient))
    }
}

impl Index<Coefficient> for Coefficients {
    type Output = Formula;

    fn index(&self, coefficient: Coefficient) -> &Formula {
        &self.formulas[coefficient.index()]
    }
}

impl IndexMut<Coefficient> for Coefficients {
    fn index_mut(&mut self, coefficient: Coefficient) -> &mut Formula {
        &mut self.formulas[coefficient.index()]
    }
}

/// The coefficients in one cell at t = 0.
#[derive(Clone, Copy, PartialEq)]
pub struct CellCoefficients([f64; Coefficient::COUNT]);

impl CellCoefficients {
    pub fn scalar(&self, coefficient: Coefficient) -> f64 {
        self.0[coefficient.index()]
    }

    pub fn vector(&self, coefficient: Coefficient) -> DVec3 {
        coefficient.axes().map(|part| self.scalar(part)).into()
    }

    fn has_added_drag(&self) -> bool {
        Coefficient::added()
            .chain([Coefficient::INVERSE_RADIUS])
            .any(|part| self.scalar(part) != 0.0)
    }

    /// With its solids at rest.
    pub fn bed(&self, model: DragModel, viscosity: f64) -> Bed<f64> {
        Bed {
            model,
            viscosity,
            inverse_length: self.scalar(Coefficient::INVERSE_LENGTH),
            forchheimer: self.scalar(Coefficient::FORCHHEIMER),
            factor: self.scalar(Coefficient::DRAG_FACTOR),
            solid_velocity: None,
            added: self.has_added_drag().then(|| AddedDrag::read(true, |part| self.scalar(part))),
        }
    }
}

/// Gives [`CellCoefficients`], and evaluates only those that are not constant.
pub struct CoefficientProgram {
    constants: CellCoefficients,
    varying: Vec<Coefficient>,
    program: Program,
}

impl CoefficientProgram {
    pub fn new(grid: &Grid, coefficients: &Coefficients) -> Self {
        let mut constants = [0.0; Coefficient::COUNT];
        let mut varying = Vec::new();
        for coefficient in Coefficient::all() {
            match coefficients.initial(coefficient).constant() {
                Some(value) => constants[coefficient.index()] = value,
                None => varying.push(coefficient),
            }
        }
        let formulas: Vec<_> = varying.iter().map(|&one| coefficients.initial(one)).collect();
        Self {
            constants: CellCoefficients(constants),
            varying,
            program: Program::new(grid, &formulas),
        }
    }

    fn with(&self, values: impl Iterator<Item = f64>) -> CellCoefficients {
        let mut cell = self.constants;
        for (coefficient, value) in self.varying.iter().zip(values) {
            cell.0[coefficient.index()] = value;
        }
        cell
    }

    pub fn at_cell(&self, cell: usize) -> CellCoefficients {
        self.with(self.program.at_cell(cell, 0.0).into_iter())
    }

    /// A run of cells, by the offset in it.
    pub fn in_run(&self, cells: Range<usize>) -> impl Fn(usize) -> CellCoefficients + Sync {
        let values = self.program.at_time(0.0).values(cells);
        move |offset| self.with(values.iter().map(|values| values[offset]))
    }
}

/// By how much a bed resists a gradient along each axis more than in its most open direction, as β/ρ.
/// The quadratic part counts `power` times: 1 gives the drag over the slip, and 2 its slope.
pub fn added_rates(bed: &Bed<f64>, phi: f64, speed: f64, power: f64, dimension: usize) -> DVec3 {
    let [linear, quadratic] = bed.tensors(phi, speed);
    let mut tensor = quadratic.mul_add(power * speed, linear);
    let isotropic = bed.resistance(phi, speed).at(power * speed);
    if tensor.shear.0 != [0.0; 3] {
        // The floor keeps a direction without any drag from making it singular.
        let floor = 1e-12 * tensor.trace::<D3Q27>();
        tensor.diagonal.0[dimension..].fill(1.0);
        tensor.diagonal.0 =
            tensor.add_identity(floor).inverse::<D3Q27>().diagonal.0.map(f64::recip);
    }
    (DVec3::from(tensor.diagonal.0) - isotropic).max(DVec3::ZERO)
}

/// β/ρ times a slip, in all directions.
pub fn resisting_force(bed: &Bed<f64>, phi: f64, slip: DVec3) -> DVec3 {
    let [linear, quadratic] = bed.tensors(phi, slip.length());
    quadratic.mul_add(slip.length(), linear).apply::<D3Q27>(Vector(slip.into())).0.into()
}
