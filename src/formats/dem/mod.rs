//! Reads the particles of DEM codes, in any format.

mod columns;
mod data_file;
mod dump;
mod frames;
mod mfix;
mod openfoam;
mod particles;
mod points;
mod table;
#[cfg(test)]
mod tests;
mod units;

pub use columns::{Columns, Quantity, quantity_of};
pub use frames::{Cursor, Frames};
pub use particles::{Cell, Particles};
pub use units::Units;
