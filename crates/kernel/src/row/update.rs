//! From a vector of cells to the physics of each scheme.

use std::hint::black_box;
use std::marker::PhantomData;

use fearless_simd::Simd;

use super::Physics;
use super::cells::{Carrying, Cells, Report};
use super::simd::Real;
use super::terrain::{Form, Terrain};
use crate::balanced::Surroundings;
use crate::collision::Moments;
use crate::drag::Bed;
use crate::{
    Channel, Collision, Lane, Links, Relaxation, Stencil, Sums, balanced, bukreev, correction,
    for_pairs,
};

/// A scheme's way from the channels to its kernel.
pub trait Update {
    /// Whether gentle terrain is worth a kernel of its own.
    const HAS_GENTLE_FORM: bool = true;
    const HAS_ALL_FORMS: bool = false;

    fn update<S: Simd, L: Stencil, T: Real, F: Form>(cells: &Cells<S, T, F>, physics: Physics);
}

pub struct StreamOnly;
pub struct Balanced;
pub struct Bukreev;
pub struct Correct;

impl Update for StreamOnly {
    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, F: Form>(cells: &Cells<S, T, F>, _: Physics) {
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
    const HAS_ALL_FORMS: bool = true;

    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, F: Form>(cells: &Cells<S, T, F>, physics: Physics) {
        let (links, phi) = ((cells, cells.phi), cells.phi);
        let mut medium = balanced::Medium {
            phi,
            displacement: None,
            force: cells.vector(Channel::ACCELERATION) * phi,
            bed: None,
            openness: if physics.relaxation.has_link_drag {
                cells.openness::<L>()
            } else {
                phi.constant(1.0)
            },
        };
        if F::IS_STIRRED {
            (medium.displacement, medium.force) =
                (Some(cells.scalar(Channel::DISPLACEMENT)), cells.force());
        }
        if let Some(model) = physics.drag {
            medium.bed = Some(Bed {
                model,
                viscosity: physics.relaxation.viscosity(),
                inverse_length: cells.scalar(Channel::INVERSE_LENGTH),
                forchheimer: cells.scalar(Channel::FORCHHEIMER),
                solid_velocity: if !F::IS_STIRRED {
                    None
                } else {
                    Some(cells.vector(Channel::SOLID_VELOCITY))
                },
            });
        }
        // After the channels: values that are loaded before their branches end up on the stack.
        let around = match F::IS_LEVEL {
            true => Surroundings::level::<L>(phi),
            false => Surroundings::new::<L>(&links, F::TERRAIN == Terrain::Gentle),
        };
        let h = Sums::of_arrivals::<L>(&links);
        let flow = medium.flow::<L>(&physics.relaxation, &links, &h, &around, F::IS_SHARP);
        let balanced::Flow { velocity, pressure, drag_slope, .. } = flow;
        if !cells.report::<L>(Report { velocity, pressure, mass: h.zeroth, drag_slope }) {
            return;
        }
        match &cells.row.carried {
            Some(carried) if const { F::IS_LEVEL } => {
                let links =
                    Carrying { links, carried: cells.field(carried), stencil: PhantomData::<L> };
                collide::<L, F, _>(&flow, &physics.relaxation, &links);
            }
            carried if const { !F::IS_LEVEL } => {
                collide::<L, F, _>(&flow, &physics.relaxation, &links);
                if let Some(carried) = carried.as_ref().filter(|_| F::IS_STIRRED) {
                    correction::carry::<L, _>(&links, &cells.field(carried));
                }
            }
            _ => unreachable!("level terrain has a carried pressure"),
        }
    }
}

#[inline(always)]
fn collide<L: Stencil, F: Form, V: Lane>(
    flow: &balanced::Flow<V>,
    relaxation: &Relaxation,
    links: &impl Links<V>,
) {
    let is_plain = relaxation.step_share == 1.0 && !relaxation.has_link_drag;
    if L::D == 3 && relaxation.collision == Collision::Regularized && is_plain && !F::IS_SHARP {
        // Only lines and planes run the millions of steps over which rounding adds up.
        flow.regularize::<L>(relaxation, links);
    } else {
        flow.collide::<L>(relaxation, links);
    }
}

impl Update for Bukreev {
    const HAS_GENTLE_FORM: bool = false;

    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, F: Form>(cells: &Cells<S, T, F>, physics: Physics) {
        let medium = bukreev::Medium {
            quadrature: cells.scalar(Channel::QUADRATURE),
            quadrature_drop: cells.scalar(Channel::QUADRATURE_DROP),
            gradient: cells.vector(Channel::GRADIENT),
            force: cells.force(),
        };
        let links = (cells, medium.quadrature);
        let moments = medium.moments::<L>(&links);
        let (Moments { velocity, pressure, .. }, unused) = (moments, cells.phi);
        if cells.report::<L>(Report { velocity, pressure, mass: unused, drag_slope: unused }) {
            medium.collide::<L>(&physics.relaxation, &links, &moments);
        }
    }
}

impl Update for Correct {
    const HAS_GENTLE_FORM: bool = false;

    #[inline(always)]
    fn update<S: Simd, L: Stencil, T: Real, F: Form>(cells: &Cells<S, T, F>, _: Physics) {
        let Some(fields) = &cells.row.correction else { return };
        correction::correct::<L, _>(
            &(cells, cells.phi),
            &cells.field(&fields.change),
            &cells.field(&fields.resistance),
            cells.column(&fields.remainder).load(0),
        );
        if let Some(lift) = &fields.lift {
            correction::lift::<L, _>(
                &(cells, cells.phi),
                &cells.field(lift),
                &cells.field(&fields.resistance),
            );
        }
    }
}
