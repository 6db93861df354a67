//! What holds the spheres: the faces of the box that are not periodic, and the solids.

use std::sync::Arc;

use glam::{BVec3, Vec3, Vec3A};

use crate::geometry::Proximity;
use crate::model::{Faces, Grid};

/// The wall that follows the six faces.
pub const SOLIDS: usize = 6;

#[derive(Debug, Clone)]
pub struct Vessel {
    pub size: Vec3,
    pub is_periodic: BVec3,
    pub solids: Option<Arc<Proximity>>,
}

impl Vessel {
    pub fn new(grid: &Grid, faces: &Faces, solids: Option<Proximity>) -> Self {
        Self {
            size: grid.cells.map(|count| count as f32).into(),
            is_periodic: faces.periodic_axes().into(),
            solids: solids.map(Arc::new),
        }
    }

    pub fn walls(&self) -> impl Iterator<Item = usize> + use<> {
        let is_periodic = self.is_periodic;
        let faces = (0..SOLIDS).filter(move |face| !is_periodic.test(face / 2));
        faces.chain(self.solids.is_some().then_some(SOLIDS))
    }

    /// From a wall to `anchor + offset`, and the direction away from it.
    #[inline(always)]
    pub fn distance(&self, wall: usize, anchor: Vec3A, offset: Vec3A) -> (f32, Vec3A) {
        let axis = wall / 2;
        match &self.solids {
            Some(solids) if wall == SOLIDS => solids.at(anchor + offset),
            _ if wall.is_multiple_of(2) => (anchor[axis] + offset[axis], Vec3A::AXES[axis]),
            _ => ((self.size[axis] - anchor[axis]) - offset[axis], -Vec3A::AXES[axis]),
        }
    }
}
