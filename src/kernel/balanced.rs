//! The `balanced` scheme: the pressure correction link by link, with no background pressure.

use super::collision::{Collider, Hermite, Moments, Sums, rates, send_pair};
use super::drag::Bed;
use super::{Lane, Links, Populations, Tensor, Vector, for_pairs};
use crate::model::numerics::Relaxation;
use crate::model::{Collision, MAX_Q, Stencil};

/// What acts on the fluid in a cell. The jumps of its links are a_i = φ(x) − φ(x − c_i).
pub struct Medium<V> {
    pub phi: V,
    /// S₀ = −∂t φ, if φ moves.
    pub displacement: Option<V>,
    /// Per total volume, without the drag.
    pub force: Vector<V>,
    pub bed: Option<Bed<V>>,
}

/// What the jumps around a cell add up to.
pub struct Slopes<V> {
    /// Of w_i a_i/2. They are φ − φ̃, ∇φ/6, and a stress.
    sums: Sums<V>,
    /// ∇φ′/3, limited so that a neighbour counts as at most 2φ. Larger jumps would blow up.
    limited: Vector<V>,
    /// a_i + a_ī at a pair's first direction, and a_i − a_ī at its second.
    pairs: Populations<V>,
}

impl<V: Lane> Slopes<V> {
    /// `is_gentle` promises that no neighbour exceeds 2φ.
    #[inline(always)]
    pub fn new<L: Stencil>(phi: V, links: &impl Links<V>, is_gentle: bool) -> Self {
        let (mut sums, mut limited, mut pairs) =
            (Sums::empty(phi), Vector::splat(phi.nothing()), [phi; MAX_Q]);
        for_pairs!(i in L => {
            [pairs[i], pairs[i + 1]] = links.jumps(i);
            sums.add_weighted(0.5 * L::WEIGHT[i], L::VELOCITY[i], pairs[i], pairs[i + 1]);
            if !is_gentle {
                let difference = links.jump(i).max(-phi) - links.jump(i + 1).max(-phi);
                limited = limited.add_weighted(L::WEIGHT[i], L::VELOCITY[i], difference);
            }
        });
        Self { limited: if is_gentle { sums.first + sums.first } else { limited }, sums, pairs }
    }
}

impl<V: Lane> Medium<V> {
    /// The equilibrium and the source at a known velocity, pressure and total force.
    #[inline(always)]
    fn complete(
        &self,
        slopes: &Slopes<V>,
        velocity: Vector<V>,
        pressure: V,
        force: Vector<V>,
        second: Tensor<V>,
    ) -> Moments<V> {
        let phi = self.phi;
        let mass = match self.displacement {
            Some(displacement) => (-pressure).mul_add(displacement, displacement),
            None => phi.nothing(),
        };
        let [stress, source_stress] = Moments::stresses(phi, velocity, force + slopes.limited);
        let equilibrium = Hermite {
            mass: phi * pressure - mass * 0.5,
            momentum: force.mul_add(phi.constant(-0.5), velocity * phi),
            stress,
        };
        let source = Hermite { mass, momentum: force, stress: source_stress };
        Moments { velocity, pressure, equilibrium, source, second }
    }

    /// What relaxes is h_i + w_i a_i P/2.
    #[inline(always)]
    pub fn moments<L: Stencil>(&self, h: &Sums<V>, slopes: &Slopes<V>) -> Moments<V> {
        let (phi, a) = (self.phi, &slopes.sums);
        let half_displacement = self.displacement.unwrap_or(phi.nothing()) * 0.5;
        let pressure = (h.zeroth + half_displacement) / (phi - a.zeroth + half_displacement);
        let momentum = self.force.mul_add(phi.constant(0.5), a.first.mul_add(pressure, h.first));
        let second = a.second.mul_add(pressure, h.second);
        let (velocity, force) = match &self.bed {
            None => (momentum * phi.recip(), self.force),
            Some(bed) => {
                let (velocity, drag) = bed.balance::<L>(phi, momentum);
                (velocity, self.force + drag)
            }
        };
        self.complete(slopes, velocity, pressure, force, second)
    }

    #[inline(always)]
    pub fn collide<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        links: &impl Links<V>,
        slopes: &Slopes<V>,
        moments: &Moments<V>,
    ) {
        let (mut collider, pressure) =
            (Collider::new::<L>(relaxation, moments, self.phi), moments.pressure);
        for_pairs!(i in L => {
            let (one, other) = (links.arrived(i), links.arrived(i + 1));
            let (share, even_jump, odd_jump) = (pressure * (0.5 * L::WEIGHT[i]), slopes.pairs[i], slopes.pairs[i + 1]);
            let (sum, difference) = (even_jump.mul_add(share, one + other), odd_jump.mul_add(share, one - other));
            let [even, odd] = collider.pair::<L>(i, sum, difference);
            send_pair(links, i, [one, other], [even, odd_jump.mul_add(share, odd)]);
        });
        links.send(0, links.arrived(0) + collider.rest());
    }

    /// The regularized collision, straight from the moments: out_i = eq_i + s_i/2 − w_i a_ī P/2 plus
    /// what is kept of Π. That is a fifth less work than [`Self::collide`], for about twice the rounding.
    #[inline(always)]
    pub fn project<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        links: &impl Links<V>,
        h: &Sums<V>,
        slopes: &Slopes<V>,
        moments: &Moments<V>,
    ) {
        let Moments { equilibrium, source, pressure, .. } = *moments;
        let (one, kept) = (
            self.phi.constant(1.0),
            rates::<L, V>(
                &Relaxation { collision: Collision::Regularized, ..*relaxation },
                moments,
                self.phi,
            )
            .2,
        );
        let target = Hermite {
            mass: equilibrium.mass + source.mass,
            momentum: equilibrium.momentum + source.momentum,
            stress: kept.mul_add(one, equilibrium.stress.mul_add(one, source.stress)),
        };
        // As in `Collider`, the axis directions and the resting one make the totals exact.
        let gained = slopes.sums.first.mul_add(pressure, source.momentum * one.constant(0.5));
        let (mut mass, mut momentum) =
            (h.zeroth + source.mass, h.first.mul_add(one.constant(0.5), gained));
        for_pairs!(i in L => {
            let share = pressure * (0.25 * L::WEIGHT[i]);
            let even = (-share).mul_add(slopes.pairs[i], target.even::<L>(i));
            let mut odd = momentum.along(L::VELOCITY[i]);
            if i > 2 * L::D {
                odd = share.mul_add(slopes.pairs[i + 1], target.odd::<L>(i));
                momentum = momentum.add_along(L::VELOCITY[i + 1], odd);
            }
            mass = mass.add_scaled(-2.0, even);
            links.send(i, even + odd);
            links.send(i + 1, even - odd);
        });
        links.send(0, mass);
    }

    /// Sends the h_i of a given velocity and pressure, with no non-equilibrium part.
    pub fn start<L: Stencil>(&self, links: &impl Links<V>, velocity: Vector<V>, pressure: V) {
        let mut force = self.force;
        if let Some(bed) = &self.bed {
            let slip =
                velocity - bed.solid_velocity.unwrap_or(Vector::splat(pressure.constant(0.0)));
            let speed = slip.length_squared::<L>().sqrt();
            force = force - slip * bed.resistance(self.phi, speed).at(speed);
        }
        let slopes = Slopes::new::<L>(self.phi, links, false);
        let equilibrium =
            self.complete(&slopes, velocity, pressure, force, slopes.sums.second).equilibrium;
        for i in 0..L::Q {
            links.send(
                i,
                equilibrium.population::<L>(i) - links.jump(i) * pressure * (0.5 * L::WEIGHT[i]),
            );
        }
    }
}
