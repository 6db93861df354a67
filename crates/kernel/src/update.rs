//! From a vector of cells to the physics of each scheme.

use std::hint::black_box;
use std::marker::PhantomData;

use vanse_physics::added_drag::AddedDrag;
use vanse_physics::balanced::{BalancedCell, BalancedMoments, Neighbourhood};
use vanse_physics::bukreev::BukreevCell;
use vanse_physics::collision::Moments;
use vanse_physics::drag::Bed;
use vanse_physics::{
    Coefficient, Collision, Lane, Links, Relaxation, Stencil, Sums, correction, for_pairs,
};

use crate::batch::Physics;
use crate::cells::{Carrying, CellMoments, Cells};
use crate::form::{Form, LineType};
use crate::packed::Float;
use crate::width::Width;

/// A scheme's way from the coefficients to its kernel.
pub trait Update {
    /// Whether smooth lines are worth a form of their own.
    const HAS_SMOOTH_FORM: bool = true;
    const HAS_ALL_FORMS: bool = false;

    fn update<W: Width, L: Stencil, T: Float, F: Form>(cells: &Cells<W, T, F>, physics: Physics);
}

pub struct StreamOnly;
pub struct Balanced;
pub struct Bukreev;
pub struct Correct;

impl Update for StreamOnly {
    #[inline(always)]
    fn update<W: Width, L: Stencil, T: Float, F: Form>(cells: &Cells<W, T, F>, _: Physics) {
        let links = cells.links(cells.phi);
        cells.prefetch_half::<L>();
        for_pairs!(i in L => {
            let one = links.arrived(i);
            let other = links.arrived(i + 1);
            links.send(i, one);
            links.send(i + 1, other);
        });
        links.send(0, black_box(links.arrived(0)));
    }
}

impl Update for Balanced {
    const HAS_ALL_FORMS: bool = true;

    #[inline(always)]
    fn update<W: Width, L: Stencil, T: Float, F: Form>(cells: &Cells<W, T, F>, physics: Physics) {
        let phi = cells.phi;
        let links = cells.links(phi);
        let mut cell = BalancedCell {
            phi,
            displacement: None,
            force: cells.vector(Coefficient::ACCELERATION) * phi,
            bed: None,
            openness: if physics.relaxation.has_link_drag {
                cells.openness::<L>()
            } else {
                phi.constant(1.0)
            },
            jump_share: if F::IS_SHARP {
                cells.scalar(Coefficient::JUMP_SHARE)
            } else {
                phi.constant(1.0)
            },
        };
        if F::IS_GENERAL {
            cell.displacement = Some(cells.scalar(Coefficient::DISPLACEMENT));
            cell.force = cells.force();
        }
        if let Some(model) = physics.drag {
            cell.bed = Some(Bed {
                model,
                viscosity: physics.relaxation.viscosity(),
                inverse_length: cells.scalar(Coefficient::INVERSE_LENGTH),
                forchheimer: cells.scalar(Coefficient::FORCHHEIMER),
                factor: cells.scalar(Coefficient::DRAG_FACTOR),
                solid_velocity: if !F::IS_GENERAL {
                    None
                } else {
                    Some(cells.vector(Coefficient::SOLID_VELOCITY))
                },
                added: if const { F::HAS_ADDED_DRAG } {
                    Some(AddedDrag::read(
                        physics.is_directed,
                        #[inline(always)]
                        |coefficient| cells.scalar(coefficient),
                    ))
                } else {
                    None
                },
            });
        }
        // After the coefficients: values that are loaded before their branches end up on the stack.
        let around = match F::IS_UNIFORM {
            true => Neighbourhood::uniform::<L>(phi),
            false => Neighbourhood::new::<L>(&links, F::LINE_TYPE == LineType::Smooth),
        };
        let h = Sums::of_arrivals::<L>(&links);
        // The processor has time for it while it divides.
        cells.prefetch_half::<L>();
        let is_sharp = F::IS_SHARP && (!F::HAS_ADDED_DRAG || physics.relaxation.has_link_drag);
        let moments = cell.moments::<L>(&physics.relaxation, &links, &h, &around, is_sharp);
        if const { F::IS_MASKED } {
            cells.report_at_boundary::<L>(
                #[inline(always)]
                || moments.flow_at_boundary::<L>(&physics.relaxation, &links),
            );
        }
        let BalancedMoments { velocity, pressure, drag_slope, .. } = moments;
        if !cells.report::<L>(CellMoments { velocity, pressure, mass: h.zeroth, drag_slope }) {
            return;
        }
        match &cells.batch.carried {
            Some(carried) if const { F::IS_UNIFORM } => {
                let links = Carrying {
                    links,
                    carried: cells.neighbours(carried),
                    stencil: PhantomData::<L>,
                };
                collide::<L, F, _>(&moments, &physics.relaxation, &links);
            }
            carried if const { !F::IS_UNIFORM } => {
                collide::<L, F, _>(&moments, &physics.relaxation, &links);
                if const { F::IS_GENERAL }
                    && let Some(carried) = carried
                {
                    correction::carry::<L, _>(&links, &cells.neighbours(carried));
                }
            }
            _ => unreachable!("uniform lines have a carried pressure"),
        }
    }
}

#[inline(always)]
fn collide<L: Stencil, F: Form, V: Lane>(
    moments: &BalancedMoments<V>,
    relaxation: &Relaxation,
    links: &impl Links<V>,
) {
    let is_plain = relaxation.step_share == 1.0 && !relaxation.has_link_drag;
    if const { L::D == 3 && !F::IS_SHARP }
        && relaxation.collision == Collision::Regularized
        && is_plain
    {
        // Only lines and planes run the millions of steps over which rounding adds up.
        moments.regularize::<L>(relaxation, links);
    } else {
        moments.collide::<L>(relaxation, links);
    }
}

impl Update for Bukreev {
    const HAS_SMOOTH_FORM: bool = false;

    #[inline(always)]
    fn update<W: Width, L: Stencil, T: Float, F: Form>(cells: &Cells<W, T, F>, physics: Physics) {
        let cell = BukreevCell {
            quadrature: cells.scalar(Coefficient::QUADRATURE),
            quadrature_drop: cells.scalar(Coefficient::QUADRATURE_DROP),
            gradient: cells.vector(Coefficient::GRADIENT),
            force: cells.force(),
        };
        let links = cells.links(cell.quadrature);
        let moments = cell.moments::<L>(&links);
        let Moments { velocity, pressure, .. } = moments;
        let unused = cells.phi;
        if cells.report::<L>(CellMoments { velocity, pressure, mass: unused, drag_slope: unused }) {
            cell.collide::<L>(&physics.relaxation, &links, &moments);
        }
    }
}

impl Update for Correct {
    const HAS_SMOOTH_FORM: bool = false;

    #[inline(always)]
    fn update<W: Width, L: Stencil, T: Float, F: Form>(cells: &Cells<W, T, F>, _: Physics) {
        let Some(fields) = &cells.batch.correction else { return };
        correction::correct::<L, _>(
            &cells.links(cells.phi),
            &cells.neighbours(&fields.change),
            &cells.neighbours(&fields.resistance),
            cells.column(&fields.remainder).load(0),
        );
        if let Some(lift) = &fields.lift {
            correction::lift::<L, _>(
                &cells.links(cells.phi),
                &cells.neighbours(lift),
                &cells.neighbours(&fields.resistance),
            );
        }
    }
}
