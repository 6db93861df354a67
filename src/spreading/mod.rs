//! Spheres to fields on the grid, and fields back to the spheres, on the host. `shaders/spreading.wgsl` is its twin.

mod cloud;
mod diffusion;
mod placement;
mod smoother;
mod sphere;
mod support;

pub use cloud::{Cloud, Grains, Tally, grains_in, solid_fraction};
pub use diffusion::Bundle;
pub use placement::Placement;
pub use smoother::{RESCUE_REACH, Smoother, margin};
pub use sphere::{Frame, Sphere, sauter_diameter};
pub use support::{Support, locate};
