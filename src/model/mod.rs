//! Lattices, grids, units and the choice of numerics. Pure: no I/O and no device.

mod faces;
mod grid;
mod lattice;
mod names;
pub mod numerics;
mod slab;
mod units;

pub use faces::{FACE_NAMES, FaceKind, Faces};
pub use grid::{AXIS_NAMES, Grid};
pub(crate) use lattice::with_stencil;
pub use lattice::{D1Q3, D2Q9, D3Q19, D3Q27, Lattice, MAX_Q, Stencil, opposite};
pub(crate) use names::named;
pub use names::{Backend, Collision, DragModel, Named, Precision, Scheme};
pub use slab::{Slab, split};
pub use units::Units;
