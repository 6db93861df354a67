//! Particles in SI units: where they start, what they are expected to do, and the exchange with a particle code.

mod added;
mod coupled;
mod diagnostics;
mod drag;
mod dropping;
mod exchange;
mod packing;
mod particle;
mod passage;
mod pouring;
mod random;
mod resolved;
mod room;
mod scattering;
mod settling;
pub mod softness;

pub use added::{AddedFields, Stepping};
pub use coupled::{Coupled, kernel_width};
pub use diagnostics::{Review, clipping};
pub use drag::{CellDrag, DragFields, bed};
pub use dropping::drop_spheres;
pub use exchange::{Exchange, present_force};
pub use packing::{Bead, Packing, span};
pub use particle::{Particle, ParticleForce};
pub use passage::Passage;
pub use pouring::{Fall, pour};
pub use resolved::{outline, resolve};
pub use room::{Room, Solids};
pub use scattering::Scatter;
pub use settling::{Settling, Vertical};
