//! Lattices, grids, units and the choice of numerics. Pure: no I/O and no device.

mod doubts;
mod faces;
mod grid;
mod names;
pub mod numerics;
mod slab;
pub mod time_step;
mod units;

pub use faces::{FACE_NAMES, FaceKind, Faces};
pub use grid::{AXIS_NAMES, Grid};
pub use names::{Backend, Precision};
pub use slab::{Slab, split};
pub use units::Units;

pub use crate::kernel::{
    Collision, DragModel, Lattice, MAX_Q, Named, Relaxation, Scheme, Stencil, named, opposite,
    with_stencil,
};
