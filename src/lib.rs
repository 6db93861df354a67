//! A lattice Boltzmann solver for the volume-averaged Navier–Stokes equations: flow through packed
//! beds, porous media and particle clouds, on any GPU or on the CPU.

#![deny(unsafe_code)]

mod case;
mod cli;
mod engine;
mod error;
mod formats;
mod formula;
mod kernel;
mod medium;
mod model;
mod ranks;
mod results;
mod run;
mod setup;
mod simulation;
mod text;

pub use cli::command_line;
pub(crate) use error::Error;
