//! Lattices, grids, units and the choice of numerics. Pure: no I/O and no device.

mod block;
mod doubts;
mod faces;
mod grid;
mod names;
pub mod numerics;
pub mod pores;
mod precision;
mod scales;
mod slab;
pub mod time_step;
pub mod transfer;
mod units;

pub use block::Block;
pub use faces::{FACE_NAMES, FaceKind, Faces};
pub use grid::{AXIS_NAMES, Grid, Plane};
pub(crate) use names::named;
pub use names::{Backend, by_name};
pub use numerics::Walls;
pub use precision::{Precision, Real};
pub use scales::{Conditions, Duration, ParticleScales, Scales};
pub use slab::{Slab, split};
pub use units::Units;

pub use crate::physics::{
    Collision, DragModel, Lattice, MAX_Q, Named, Relaxation, Scheme, Stencil, Subgrid, opposite,
    with_stencil,
};
