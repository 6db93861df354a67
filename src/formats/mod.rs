//! Bytes to arrays and back, one file per format. Nothing here knows any physics.

pub mod checkpoint;
pub mod hash;
pub mod text;
pub mod vtk_writer;
