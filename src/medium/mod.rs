//! Void fraction and solids on the grid.

pub mod regions;

use crate::case::Case;
use crate::error::Result;
use crate::formula::{Binary, Formula};
use crate::ranks::Ranks;

/// What fills the box, in SI units.
#[derive(Debug, Clone)]
pub struct Filling {
    /// As it was given, before it is clipped.
    pub void_fraction: Formula,
    pub minimum: f64,
    /// The solids that were given as such.
    pub mask: Formula,
    /// The particles' diameter, or the permeability.
    pub size: Formula,
    pub solid_velocity: [Formula; 3],
    /// The SHA-256 of each file that was read.
    pub inputs: std::collections::BTreeMap<String, String>,
    /// What was read, for the user to check.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Filling {
    pub fn read(case: &Case, _ranks: &Ranks) -> Result<Self> {
        let drag = case.drag.as_ref();
        Ok(Self {
            void_fraction: case.void_fraction.value.clone(),
            minimum: case.void_fraction.minimum,
            mask: case.solid.clone(),
            size: drag.map_or(1.0.into(), |drag| drag.size.clone()),
            solid_velocity: drag
                .and_then(|drag| drag.solid_velocity.clone())
                .unwrap_or([0.0; 3].map(Formula::from)),
            inputs: Default::default(),
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    pub fn moves(&self) -> bool {
        self.void_fraction.is_timed()
    }

    /// The φ of the cells that hold fluid.
    pub fn clipped(&self) -> Formula {
        if self.moves() {
            self.void_fraction.combine(Binary::Max, self.minimum)
        } else {
            self.void_fraction.clone()
        }
    }

    /// Whether φ is below the minimum. A value that f32 rounded just below it is not.
    pub fn is_too_dense(&self) -> Formula {
        self.void_fraction.combine(Binary::Less, self.minimum * (1.0 - 1e-6))
    }

    /// Not zero in the cells that hold no fluid.
    pub fn solid(&self) -> Formula {
        if self.moves() { self.mask.clone() } else { self.mask.select(1.0, self.is_too_dense()) }
    }
}
