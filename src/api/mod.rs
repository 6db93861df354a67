//! The public API. Whatever is `pub` here is a promise for good.

mod case;
mod coupling;
mod permeability;
mod resistance;
mod simulation;
mod watch;

pub use case::Case;
pub use coupling::{Particle, ParticleForce};
pub use permeability::{Permeability, PermeabilityOptions, permeability};
pub use simulation::{Field, Simulation};
