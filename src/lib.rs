//! A lattice Boltzmann solver for the volume-averaged Navier–Stokes equations: flow through packed
//! beds, porous media and particle clouds, on any GPU or on the CPU.
//!
//! Describe a flow as a [`Case`], advance it as a [`Simulation`], and read its [`Field`]s. A particle
//! code couples through [`Simulation::set_particles`] and [`Simulation::particle_forces`].
//! Everything is in SI units.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod allocator;
mod api;
mod case;
mod cli;
mod dem;
mod engine;
mod error;
mod fields;
mod formats;
mod formula;
mod geometry;
mod medium;
mod model;
mod multigrid;
mod particles;
mod ranks;
mod results;
mod run;
mod scan;
mod setup;
mod simd;
mod simulation;
mod spreading;
mod stencil;
mod text;
mod transport;

use vanse_kernel as kernel;
use vanse_physics as physics;

pub use api::{
    Case, DiffusivityOptions, Field, FieldInfo, Permeability, PermeabilityOptions, Scan,
    Simulation, Voxels, permeability,
};
pub use cli::command_line;
pub use error::Error;
pub use model::{Backend, Precision};
pub use particles::{Particle, ParticleForce};
pub use simulation::Options;
