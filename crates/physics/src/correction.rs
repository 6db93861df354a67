//! The pressure correction and the carried pressure, in one cell.
//!
//! The pressure is P = Q + P′. A field of its own carries Q, and the populations hold only P′. Every
//! few steps an elliptic problem gives the change δP that would stop each cell from gaining mass.

use crate::{Lane, Links, Stencil, for_pairs, opposite};

/// The steps from one correction to the next.
pub const INTERVAL: u64 = 16;
/// The gain of mass is taken over two steps, since stiff drag makes it alternate.
pub const GAUGED_STEPS: u64 = 2;
/// The elliptic problem takes no larger resistance. More would overshoot on short waves.
pub const LARGEST_RESISTANCE: f64 = 64.0;
/// Inertia resists as if the pressure had this many steps to act. With half as many, sound whose
/// period is two intervals can grow.
pub const INERTIAL_STEPS: f64 = 4.0 * INTERVAL as f64;

/// R = b′/φ² + 1/(64φ), with b′ the slope of the drag.
#[inline(always)]
pub fn cell_resistance<V: Lane>(phi: V, drag_slope: V) -> V {
    phi.mul_add(phi.constant(1.0 / INERTIAL_STEPS), drag_slope) / (phi * phi)
}

/// b′/φ², from R.
#[inline(always)]
pub fn drag_resistance<V: Lane>(phi: V, resistance: V) -> V {
    resistance - (phi * INERTIAL_STEPS).recip()
}

/// b′/φ² under Darcy's law, which is ν/K.
#[inline(always)]
pub fn darcy_resistance(viscosity: f64, inverse_length: f64, factor: f64) -> f64 {
    viscosity * inverse_length * inverse_length * factor
}

/// What a population loses, over its weight, as δP rises along its link: the flux that the rise
/// drives, and the drag of that flux. `link_resistance` is R + R′.
#[inline(always)]
pub fn loss<V: Lane>(rise: V, link_phi: V, drag_resistance: V, link_resistance: V) -> V {
    rise * link_phi.mul_add(drag_resistance, rise.constant(2.0)) / link_resistance
}

/// A field in a cell, and in the cells that its populations come from.
pub trait Neighbours<V> {
    fn here(&self) -> V;
    /// In the source of h_i, which is the cell itself where a face or a solid turned h_i back.
    fn behind(&self, i: usize) -> V;
}

/// After the collision, gives each population the difference of Q along the link that it leaves on.
#[inline(always)]
pub fn carry<L: Stencil, V: Lane>(links: &impl Links<V>, carried: &impl Neighbours<V>) {
    let phi = links.here();
    let here = carried.here();
    for_pairs!(i in L => {
        // The slot of h_j now holds what leaves against c_j.
        for j in [i, i + 1] {
            let difference = (phi + links.behind(j)) * (here - carried.behind(j));
            links.send(opposite(j), links.arrived(j).add_scaled(0.5 * L::WEIGHT[j], difference));
        }
    });
}

/// Adds the correction to the populations that have streamed in. `remainder` is δP less what Q has
/// gained. Links through a pressure face are left to the caller.
#[inline(always)]
pub fn correct<L: Stencil, V: Lane>(
    links: &impl Links<V>,
    change: &impl Neighbours<V>,
    resistance: &impl Neighbours<V>,
    remainder: V,
) {
    let phi = links.here();
    let of_drag = drag_resistance(phi, resistance.here());
    links.send(0, links.arrived(0).add_scaled(L::WEIGHT[0], phi * remainder));
    for_pairs!(i in L => {
        for j in [i, i + 1] {
            let link_phi = (phi + links.behind(j)) * 0.5;
            let rise = change.here() - change.behind(j);
            let lost = loss(rise, link_phi, of_drag, resistance.here() + resistance.behind(j));
            let gain = link_phi.mul_add(remainder, -lost);
            links.send(opposite(j), links.arrived(j).add_scaled(L::WEIGHT[j], gain));
        }
    });
}

/// Gives the populations that have streamed in the drag's part of a lift's fall along their links.
/// Without it, the fall across half a cell of a bed would hit the clear fluid beside it.
#[inline(always)]
pub fn lift<L: Stencil, V: Lane>(
    links: &impl Links<V>,
    lift: &impl Neighbours<V>,
    resistance: &impl Neighbours<V>,
) {
    let phi = links.here();
    let of_drag = drag_resistance(phi, resistance.here());
    for_pairs!(i in L => {
        for j in [i, i + 1] {
            let link_phi = (phi + links.behind(j)) * 0.5;
            let rise = lift.here() - lift.behind(j);
            let lost = rise * link_phi * of_drag / (resistance.here() + resistance.behind(j));
            links.send(opposite(j), links.arrived(j).add_scaled(-L::WEIGHT[j], lost));
        }
    });
}

/// Q, which either precision holds exactly, and the P′ that stays in the populations.
pub fn split_pressure(pressure: f64) -> [f64; 2] {
    let carried = f64::from(pressure as f32);
    [carried, pressure - carried]
}
