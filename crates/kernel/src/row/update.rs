//! From a vector of cells to the physics of each scheme.

use std::hint::black_box;

use fearless_simd::Simd;

use super::Physics;
use super::cells::Cells;
use super::simd::Real;
use crate::balanced::Surroundings;
use crate::drag::Bed;
use crate::{Channel, Collision, Links, Stencil, Sums, balanced, bukreev, for_pairs};

/// A scheme's way from the channels to its kernel.
pub trait Update {
    /// Whether gentle terrain is worth a kernel of its own.
    const HAS_GENTLE_FORM: bool = true;

    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    );
}

pub struct StreamOnly;
pub struct Balanced;
pub struct Bukreev;

impl Update for StreamOnly {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        _: Physics,
    ) {
        let links = (cells, cells.phi);
        for_pairs!(i in L => {
            let (one, other) = (links.arrived(i), links.arrived(i + 1));
            links.send(i, one);
            links.send(i + 1, other);
        });
        links.send(0, black_box(links.arrived(0)));
    }
}

impl Update for Balanced {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    ) {
        let (links, phi) = ((cells, cells.phi), cells.phi);
        let mut medium = balanced::Medium {
            phi,
            displacement: None,
            force: cells.vector(Channel::ACCELERATION) * phi,
            bed: None,
        };
        if !GENTLE {
            (medium.displacement, medium.force) =
                (Some(cells.scalar(Channel::DISPLACEMENT)), cells.force());
        }
        if let Some(model) = physics.drag {
            medium.bed = Some(Bed {
                model,
                viscosity: physics.relaxation.viscosity(),
                inverse_length: cells.scalar(Channel::INVERSE_LENGTH),
                forchheimer: cells.scalar(Channel::FORCHHEIMER),
                solid_velocity: if GENTLE {
                    None
                } else {
                    Some(cells.vector(Channel::SOLID_VELOCITY))
                },
            });
        }
        // After the channels: values that are loaded before their branches end up on the stack.
        let (around, h) = (Surroundings::new::<L>(&links, GENTLE), Sums::of_arrivals::<L>(&links));
        let flow = medium.flow::<L>(&h, &around);
        if !cells.report::<L>(flow.velocity, flow.pressure) {
            return;
        }
        if L::D == 3 && physics.relaxation.collision == Collision::Regularized {
            // Only lines and planes run the millions of steps over which rounding adds up.
            flow.regularize::<L>(&physics.relaxation, &links);
        } else {
            flow.collide::<L>(&physics.relaxation, &links);
        }
    }
}

impl Update for Bukreev {
    const HAS_GENTLE_FORM: bool = false;

    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, const GENTLE: bool>(
        cells: &Cells<S, T, GENTLE>,
        physics: Physics,
    ) {
        let medium = bukreev::Medium {
            quadrature: cells.scalar(Channel::QUADRATURE),
            quadrature_drop: cells.scalar(Channel::QUADRATURE_DROP),
            gradient: cells.vector(Channel::GRADIENT),
            force: cells.force(),
        };
        let links = (cells, medium.quadrature);
        let moments = medium.moments::<L>(&links);
        if cells.report::<L>(moments.velocity, moments.pressure) {
            medium.collide::<L>(&physics.relaxation, &links, &moments);
        }
    }
}
