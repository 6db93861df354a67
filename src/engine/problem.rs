//! Everything that an engine needs to know, in lattice units.
//! The formulas still take x, y, z in metres and t in seconds.

use std::ops::Range;
use std::sync::Arc;

use super::coefficients::Coefficients;
use super::suspension::Suspension;
use crate::fields::FieldSet;
use crate::formula::Formula;
use crate::geometry::{Directions, Geometry, Numbering, WallLinks};
use crate::kernel::{Operation, Physics};
use crate::model::pores::interval_in_pores;
use crate::model::{DragModel, Faces, Grid, Lattice, Real, Relaxation, Scheme, Slab};
use crate::multigrid::Host;
use crate::physics::Coefficient;
use crate::physics::rings::ring_growth;
use crate::ranks::Ranks;

use crate::physics::correction::{GAUGED_STEPS, INERTIAL_STEPS, INTERVAL};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stage {
    NoteMass,
    Correct,
}

/// How a change of one face's pressure spreads through the box. Left to the cells at the face, it
/// could be thousands of times what they can take.
#[derive(Debug, Clone)]
pub struct Lift {
    pub face: usize,
    /// The change of P in this rank's cells, per unit of the face's pattern.
    pub shape: Arc<[f32]>,
}

/// What a face imposes. All that its kind has no use for is zero.
#[derive(Debug, Clone)]
pub struct FaceValues {
    /// An inlet's superficial velocity, or a wall's velocity.
    pub velocity: [Formula; 3],
    pub pressure: Formula,
    /// Not zero where a mixed face holds its pressure.
    pub held: Formula,
}

impl Default for FaceValues {
    fn default() -> Self {
        Self { velocity: [0.0; 3].map(Formula::from), pressure: 0.0.into(), held: 0.0.into() }
    }
}

impl FaceValues {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> + Clone {
        self.velocity.iter().chain([&self.pressure])
    }
}

#[derive(Debug, Clone)]
pub struct Problem {
    pub grid: Grid,
    pub geometry: Arc<Geometry>,
    /// In seconds, for the formulas.
    pub dt: f64,
    pub lattice: Lattice,
    pub scheme: Scheme,
    pub relaxation: Relaxation,
    /// The paper's ϖ.
    pub quadrature_weight: f64,
    pub drag: Option<DragModel>,
    /// Whether the pressure is carried beside the populations, and corrected every few steps.
    pub is_corrected: bool,
    /// Whether only the fluid cells are to be stored, as long as the medium stays as it is.
    pub prefers_sparse: bool,
    /// Whether the correction counts the walls' friction as a resistance. It needs sparse storage.
    pub has_wall_resistance: bool,
    /// The speed that is expected. Sums of squares are taken relative to it, to stay within f32's range.
    pub speed: f64,
    pub coefficients: Coefficients,
    /// Particles that give some of those from their first placing on. The medium then drifts.
    pub suspension: Option<Arc<Suspension>>,
    pub faces: Faces,
    pub face_values: [FaceValues; 6],
    pub ramp_steps: f64,
    pub lifts: Vec<Lift>,
    /// Whether a survey gives the force on the walls of each monitored cell.
    pub weighs_bodies: bool,
    /// Moves the populations and does nothing else: the ceiling that `bench` measures.
    pub streaming_only: bool,
}

impl Problem {
    pub fn slab(&self, layers: Range<usize>) -> Slab {
        // The paper's schemes read their neighbours' φ̃, which reads its neighbours' φ.
        let reach = if self.scheme == Scheme::Balanced { 1 } else { 2 };
        Slab::new(&self.grid, &self.faces, layers, reach)
    }

    pub fn is_sparse(&self) -> bool {
        self.prefers_sparse && !self.coefficients.changes()
    }

    /// The cells that an engine stores of some layers.
    pub fn numbering(&self, slab: Slab) -> Numbering {
        match self.is_sparse() {
            true => Numbering::of_fluid(&self.geometry, slab),
            false => Numbering::of_all(&self.grid, slab),
        }
    }

    /// That of a rank's layers, with one layer of halo on each side.
    pub fn rank_numbering(&self, ranks: &Ranks) -> Numbering {
        self.numbering(self.slab(ranks.layers(&self.grid)).with_halo())
    }

    /// The steps from one correction to the next.
    pub fn interval(&self) -> u64 {
        match self.has_wall_resistance && self.is_sparse() {
            true => interval_in_pores(&self.relaxation),
            false => INTERVAL,
        }
    }

    /// As [`INERTIAL_STEPS`], for that interval.
    pub fn inertial_steps(&self) -> f64 {
        INERTIAL_STEPS * self.interval() as f64 / INTERVAL as f64
    }

    pub fn operation(&self) -> Operation {
        match self.scheme {
            _ if self.streaming_only => Operation::StreamOnly,
            Scheme::Balanced => Operation::Balanced,
            Scheme::Bukreev | Scheme::Zhang => Operation::Bukreev,
        }
    }

    pub fn physics(&self) -> Physics {
        Physics {
            relaxation: self.relaxation,
            drag: self.drag,
            is_directed: self.coefficients.is_directed(),
        }
    }

    pub fn multigrid<T: Real>(&self, ranks: &Ranks) -> Host<T> {
        let mut multigrid = Host::new(&self.grid, &self.faces, ranks);
        multigrid.held = std::array::from_fn(|face| self.held_cells(face));
        multigrid
    }

    /// The fields that an engine is loaded with.
    pub fn state(&self) -> FieldSet {
        FieldSet::state(self.lattice, self.is_corrected)
    }

    /// Of the multigrid, in one correction. Particles count on how much of their change that answers.
    pub fn iterations(&self) -> usize {
        if self.suspension.is_some() { 2 } else { 1 }
    }

    /// By how many steps the corrections come before the multiples of their interval. Particles are mostly
    /// exchanged at those, and forces from just after a correction would feed sound of two intervals.
    pub fn lead(&self) -> u64 {
        if self.suspension.is_some() { INTERVAL / 2 } else { 0 }
    }

    /// What the correction does before the step from `step` to the next.
    pub fn correction_at(&self, step: u64) -> Option<Stage> {
        match (step + self.lead()) % self.interval() {
            _ if !self.is_corrected || step == 0 => None,
            0 => Some(Stage::Correct),
            phase => (phase == self.interval() - GAUGED_STEPS).then_some(Stage::NoteMass),
        }
    }

    /// In an axisymmetric case, by how much an axial flow's population at the middle of its link lies below
    /// that in its cell, over w_i.
    pub fn ring_lag(&self, cell: usize, c: [i32; 3], phi: f64, axial_velocity: f64) -> f64 {
        if self.grid.outer_radius.is_none() {
            return 0.0;
        }
        let gradient = phi * self.grid.dx / self.grid.centre(cell).y;
        1.5 * f64::from(c[0] * c[1]) * gradient * axial_velocity
            + 0.5 * ring_growth(c, gradient, axial_velocity)
    }

    pub fn has_solids(&self) -> bool {
        self.geometry.has_solids()
    }

    /// Of one of the rank's own rows, by its y and z.
    pub fn wall_links(&self, row: [usize; 2]) -> WallLinks {
        self.geometry.wall_links(self.lattice, &self.faces, row)
    }

    /// Of one of the rank's own cells.
    pub fn walls_at(&self, position: [usize; 3]) -> Directions {
        self.geometry.walls_at(self.lattice, &self.faces, position)
    }

    /// What a coefficient holds in the stored cells after an upload.
    pub fn stored_formula(&self, coefficient: Coefficient) -> Formula {
        match self.is_sparse() {
            true => self.coefficients[coefficient].clone(),
            false => self.coefficients.initial(coefficient),
        }
    }

    /// Particles that are placed keep their drift.
    pub fn take_coefficients(&mut self, coefficients: &Coefficients, has_particles: bool) {
        let before = std::mem::replace(&mut self.coefficients, coefficients.clone());
        if has_particles {
            self.coefficients.drift_from = before.drift_from;
        }
    }

    /// Whether the engine works a coefficient out from particles.
    pub fn is_of_particles(&self, coefficient: Coefficient) -> bool {
        let of_cloud =
            [Coefficient::VOID_FRACTION, Coefficient::DISPLACEMENT, Coefficient::VOID_AT_START];
        self.suspension.as_ref().is_some_and(|suspension| {
            of_cloud.contains(&coefficient)
                || (suspension.sets_size && coefficient == Coefficient::INVERSE_LENGTH)
                || (suspension.sets_velocity
                    && Coefficient::SOLID_VELOCITY.axes().contains(&coefficient))
        })
    }

    /// The coefficients that need a value in every cell. The others are constants.
    pub fn stored_coefficients(&self) -> Vec<Coefficient> {
        let gradient = &Coefficient::GRADIENT.axes()[..self.grid.dimension];
        let of_paper =
            [Coefficient::VOID_FRACTION, Coefficient::QUADRATURE, Coefficient::QUADRATURE_DROP];
        let is_stored = |coefficient: &Coefficient| {
            let for_paper = of_paper.contains(coefficient) || gradient.contains(coefficient);
            // The zeros of φ also tell which links a face turns back.
            let for_links = !self.is_sparse()
                && (self.is_corrected || self.relaxation.has_link_drag)
                && *coefficient == Coefficient::VOID_FRACTION;
            (self.scheme != Scheme::Balanced && for_paper)
                || for_links
                || self.is_of_particles(*coefficient)
                || self.stored_formula(*coefficient).constant().is_none()
        };
        Coefficient::all().filter(is_stored).collect()
    }
}
