//! Soft spheres that collide with each other and with a vessel: the discrete element method.
//!
//! Lengths are in cells from the box's low corner. `shaders/contact.wgsl` and `shaders/grains.wgsl` are the
//! twins of `contact.rs` and `assembly.rs`.

mod assembly;
mod bins;
mod block;
mod contact;
mod grain;
mod material;
mod mechanics;
mod pairs;
mod vessel;

pub use assembly::Assembly;
pub use bins::BinGrid;
pub use contact::{History, Law};
pub use grain::{FIRST_WALL, Grain, Load, State, Touch};
pub use material::{Elasticity, Material, Surface};
pub use mechanics::Mechanics;
pub use vessel::{SOLIDS, Vessel};
