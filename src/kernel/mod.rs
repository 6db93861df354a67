//! The physics of one cell, in lattice units, generic over the lane type.
//!
//! Each file has a twin of the same name in `shaders/`, and `docs/method.md` has the equations.
//! Everything is inlined into the CPU engine's loop, where the lattice's constants fold away.

pub mod balanced;
pub mod boundary;
pub mod bukreev;
pub mod collision;
pub mod drag;
mod lane;
pub mod porosity_gradient;
pub mod quadrature;
mod tensor;

pub use lane::Lane;
pub use tensor::{Tensor, Vector};

/// One value per direction.
pub type Populations<V> = [V; crate::model::MAX_Q];

/// Repeats a block for the first direction `$i` of each pair; its opposite is `$i + 1`.
/// The compiler gives up on unrolling loops this large, and then keeps the arrays in memory.
macro_rules! for_pairs {
    ($i:ident in $stencil:ident => $body:block) => {
        for_pairs!($i in $stencil => $body; 1 3 5 7 9 11 13 15 17 19 21 23 25)
    };
    ($i:ident in $stencil:ident => $body:block; $($first:literal)+) => {{
        $(if const { $first < $stencil::Q } {
            let $i: usize = $first;
            $body
        })+
    }};
}
pub(crate) use for_pairs;
