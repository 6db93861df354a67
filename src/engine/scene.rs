//! Small problems for the engines' tests, built up one feature at a time.

use std::sync::Arc;

use glam::DVec3;

use super::*;
use crate::formula::tests::formula;
use crate::formula::{Formula, Samples};
use crate::geometry::outline::FormulaOutline;
use crate::geometry::{Geometry, WallSearch};
use crate::model::{
    Collision, DragModel, FaceKind, Faces, Grid, Lattice, Named, Precision, Relaxation, Scheme,
    Subgrid,
};
use crate::ranks::Ranks;

/// Seeded values between `low` and `high` that jump from cell to cell.
fn noise(grid: &Grid, seed: u64, low: f64, high: f64) -> Vec<f32> {
    let mut state = seed;
    let mut next = || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (low + (high - low) * (state >> 11) as f64 / (1u64 << 53) as f64) as f32
    };
    (0..grid.count()).map(|_| next()).collect()
}

pub fn field(values: Vec<f32>) -> Formula {
    Samples::new(0, values.len(), values).into()
}

#[derive(Clone, Debug)]
pub struct Scene {
    pub problem: Problem,
    pub velocity: [Formula; 3],
    pub pressure: Formula,
}

impl Scene {
    /// A periodic box of free fluid at rest.
    pub fn still(lattice: Lattice, collision: Collision, mut cells: [usize; 3]) -> Self {
        cells[lattice.dimension()..].fill(1);
        let grid = Grid {
            dimension: lattice.dimension(),
            cells,
            dx: 1.0,
            origin: DVec3::ZERO,
            outer_radius: None,
        };
        let geometry = Arc::new(Geometry::open(&grid, &Ranks::SOLO));
        let problem = Problem {
            grid,
            dt: 1.0,
            lattice,
            scheme: Scheme::Balanced,
            relaxation: Relaxation {
                collision,
                tau: 0.7,
                bulk_tau: 0.5,
                magic: 3.0 / 16.0,
                smagorinsky: 0.0,
                subgrid: Subgrid::ShearFree,
                step_share: 1.0,
                has_link_drag: false,
                is_damped: false,
            },
            is_corrected: false,
            prefers_sparse: false,
            has_wall_resistance: false,
            speed: 0.02,
            quadrature_weight: 0.0,
            drag: None,
            coefficients: Coefficients::new(1.0.into(), &geometry),
            geometry,
            suspension: None,
            faces: Faces::PERIODIC,
            face_values: Default::default(),
            ramp_steps: 0.0,
            lifts: Vec::new(),
            weighs_bodies: false,
            streaming_only: false,
        };
        Self { problem, velocity: [0.0; 3].map(Formula::from), pressure: 0.0.into() }
    }

    fn random(&self, seed: u64, low: f64, high: f64) -> Formula {
        field(noise(&self.problem.grid, seed, low, high))
    }

    pub fn stirred(mut self, seed: u64) -> Self {
        for axis in 0..self.problem.grid.dimension {
            self.velocity[axis] = self.random(seed + axis as u64, -0.01, 0.03);
        }
        self.pressure = self.random(seed + 3, -0.01, 0.02);
        self
    }

    pub fn in_a_bed(mut self, seed: u64, least: f64) -> Self {
        self.problem.coefficients[Coefficient::VOID_FRACTION] = self.random(seed + 4, least, 1.0);
        self
    }

    /// Adds solids, drag, forces and faces of the given kinds, some of them changing in time.
    pub fn furnished(mut self, seed: u64, kinds: [FaceKind; 6], drag: DragModel) -> Self {
        let solid = self.random(seed + 5, 0.0, 1.0).combine(crate::formula::Binary::Less, 0.1);
        // Single cells, whose walls are their faces, and curved bodies.
        let solid = solid.select(1.0, formula("sin(0.9*x + 1)*cos(0.7*y - 0.8*z) > 0.75"));
        let size = self.random(seed + 6, 0.05, 0.1);
        let problem = &mut self.problem;
        for face in 0..2 * problem.grid.dimension {
            let is_periodic =
                kinds[face] == FaceKind::Periodic || kinds[face ^ 1] == FaceKind::Periodic;
            problem.faces.0[face] = if is_periodic { FaceKind::Periodic } else { kinds[face] };
        }
        let outline = FormulaOutline::new(&problem.grid, &solid);
        let mut geometry = Geometry::new(&problem.grid, solid, &Ranks::SOLO).unwrap();
        let Problem { lattice, ref faces, .. } = *problem;
        geometry.curve_walls(&WallSearch { lattice, faces, outlines: &[&outline] });
        let void_fraction = problem.coefficients[Coefficient::VOID_FRACTION].clone();
        problem.coefficients = Coefficients::new(void_fraction, &geometry);
        problem.geometry = Arc::new(geometry);
        problem.coefficients[Coefficient::DRAG_FACTOR] = formula("1 + 0.3*sin(x - y)");
        problem.coefficients[Coefficient::JUMP_SHARE] = formula("0.7 + 0.3*cos(x + y)");
        problem.drag = Some(drag);
        problem.ramp_steps = 6.0;
        problem.relaxation.smagorinsky = 0.15;
        problem.relaxation.subgrid = Subgrid::ALL[seed as usize / 6 % 2];
        problem.relaxation.bulk_tau = 0.9;
        problem.coefficients[Coefficient::INVERSE_LENGTH] = size;
        problem.coefficients[Coefficient::FORCHHEIMER] = 0.3.into();
        (0..problem.grid.dimension).for_each(|axis| {
            problem.coefficients[Coefficient::ACCELERATION.axis(axis)] = 1e-4.into()
        });
        problem.weighs_bodies = true;
        if seed % 5 < 2 {
            problem.coefficients[Coefficient::BAFFLE_VISCOUS] =
                formula("0.05*(abs(x - 1.5) < 0.5)");
            problem.coefficients[Coefficient::BAFFLE_INERTIAL] = formula("2*(abs(x - 1.5) < 0.5)");
        }
        if seed % 5 == 1 || seed % 5 == 2 {
            for (diagonal, size) in
                [(Coefficient::VISCOUS_DIAGONAL, 0.1), (Coefficient::INERTIAL_DIAGONAL, 3.0)]
            {
                // It resists only along the box's diagonal.
                let shear = problem.grid.dimension * (problem.grid.dimension - 1) / 2;
                for part in (0..problem.grid.dimension).chain(3..3 + shear) {
                    problem.coefficients[diagonal.axis(part)] = formula("x < 20") * size;
                }
            }
        }
        if seed % 5 == 2 && problem.grid.dimension == 2 {
            problem.coefficients[Coefficient::RING] = formula("1 + 0.1*y");
            problem.coefficients[Coefficient::INVERSE_RADIUS] = formula("1/(10 + y)");
        }
        if seed.is_multiple_of(2) {
            problem.coefficients[Coefficient::SOLID_VELOCITY] = formula("0.01*cos(t + x)");
        }
        for face in 0..2 * problem.grid.dimension {
            let value = formula(if seed.is_multiple_of(3) {
                "0.01*sin(x + 2*y - z + t)"
            } else {
                "0.01*sin(x + 2*y - z)"
            });
            let kind = problem.faces.0[face];
            let values = &mut problem.face_values[face];
            if kind.holds_pressure() {
                values.pressure = value.clone();
            }
            if kind == FaceKind::Mixed {
                values.held = formula("sin(0.8*(x + y + z) + 0.3) > 0");
            }
            let moves = |&axis: &usize| {
                kind.in_cell(false) == FaceKind::Inlet
                    || (kind == FaceKind::Wall && axis != face / 2)
            };
            (0..problem.grid.dimension)
                .filter(moves)
                .for_each(|axis| values.velocity[axis] = value.clone());
        }
        self
    }

    /// With the pressure correction, and with any drag acting link by link.
    pub fn corrected(mut self, step_share: f64) -> Self {
        let Problem { relaxation, drag, is_corrected, .. } = &mut self.problem;
        *is_corrected = true;
        relaxation.is_damped = true;
        relaxation.has_link_drag = drag.is_some();
        relaxation.bulk_tau = relaxation.bulk_tau.max(0.55);
        if relaxation.collision == Collision::Regularized {
            relaxation.tau = 0.515;
            relaxation.step_share = step_share;
        }
        self.problem.ramp_steps *= 8.0;
        self.problem.lifts = darcy::lifts(&self.problem, &Ranks::SOLO).unwrap().unwrap();
        self
    }

    /// With only the fluid cells stored: staircase walls, no rings, and a medium that rests.
    pub fn in_pores(mut self) -> Self {
        let problem = &mut self.problem;
        let solid = problem.geometry.solid().clone();
        problem.geometry = Arc::new(Geometry::new(&problem.grid, solid, &Ranks::SOLO).unwrap());
        problem.coefficients[Coefficient::RING] = 1.0.into();
        problem.coefficients[Coefficient::INVERSE_RADIUS] = 0.0.into();
        problem.coefficients[Coefficient::SOLID_VELOCITY] = 0.0.into();
        problem.prefers_sparse = true;
        self
    }

    /// As [`Self::corrected`], for what sparse storage can correct.
    pub fn corrected_in_pores(mut self, has_wall_resistance: bool) -> Self {
        let problem = &mut self.problem;
        problem.drag = problem.drag.map(|_| DragModel::DarcyForchheimer);
        for part in Coefficient::added().chain([Coefficient::FORCHHEIMER]) {
            problem.coefficients[part] = 0.0.into();
        }
        for values in problem.face_values.iter_mut().filter(|values| values.pressure.is_timed()) {
            values.pressure = 0.01.into();
        }
        problem.ramp_steps = 0.0;
        problem.has_wall_resistance = has_wall_resistance;
        self.corrected(1.0)
    }

    /// Makes the drag outweigh the inertia in most cells.
    pub fn stiffened(mut self) -> Self {
        let size = &mut self.problem.coefficients[Coefficient::INVERSE_LENGTH];
        *size = size.clone() * 20.0;
        self
    }

    /// The paper's scheme in a void fraction that travels.
    pub fn in_the_paper(mut self) -> Self {
        self.problem.scheme = Scheme::Bukreev;
        self.problem.quadrature_weight = 0.15;
        self.problem.coefficients[Coefficient::VOID_FRACTION] =
            formula("0.6 + 0.02*sin(x + 2*y + 3*z - 0.1*t)");
        self
    }

    pub fn load(&self, mut engine: Box<dyn Engine>) -> Box<dyn Engine> {
        let given =
            Start::Given { velocity: self.velocity.clone(), pressure: self.pressure.clone() };
        start(&mut *engine, &self.problem, &given).unwrap();
        engine
    }

    pub fn on(&self, processor: &Processor, precision: Precision) -> Box<dyn Engine> {
        self.load(processor.build(&self.problem, precision, &Ranks::SOLO).unwrap())
    }

    pub fn cells(&self) -> Range<usize> {
        0..self.problem.grid.count()
    }

    pub fn after(&self, steps: u64, processor: &Processor, precision: Precision) -> FieldValues {
        let mut engine = self.on(processor, precision);
        engine.advance(steps).unwrap();
        self.flow(&mut *engine)
    }

    pub fn flow(&self, engine: &mut dyn Engine) -> FieldValues {
        engine.read(FieldSet::observed(), self.cells()).unwrap()
    }

    pub fn state(&self, engine: &mut dyn Engine) -> FieldValues {
        engine.read(self.problem.state(), self.cells()).unwrap()
    }

    /// Σ h_i and Σ c_i h_i over the box.
    pub fn conserved(&self, engine: &mut dyn Engine) -> [f64; 4] {
        let velocities = self.problem.lattice.velocities().iter().cycle();
        let terms = self.state(engine).into_numbers().into_iter().zip(velocities);
        terms.fold([0.0; 4], |sum, (h, c)| {
            [0, 1, 2, 3].map(|part| sum[part] + h * f64::from([1, c[0], c[1], c[2]][part]))
        })
    }
}
