//! The `balanced` scheme: the pressure correction link by link, with no background pressure.

use super::collision::{Collider, Hermite, Moments, send_pair};
use super::drag::Bed;
use super::{Lane, Links, Sums, Tensor, Vector, for_pairs};
use crate::Relaxation;
use crate::Stencil;

/// What acts on the fluid in a cell. The jumps of its links are a_i = φ(x) − φ(x − c_i).
pub struct Medium<V> {
    pub phi: V,
    /// S₀ = −∂t φ, if φ moves.
    pub displacement: Option<V>,
    /// Per total volume, without the drag.
    pub force: Vector<V>,
    pub bed: Option<Bed<V>>,
}

/// What φ(x − c_i) adds up to around a cell, with weights in units of the least.
pub struct Surroundings<V> {
    sums: Sums<V>,
    /// The first moment, if a neighbour counts as at most 2φ. Larger jumps would blow up.
    limited: Vector<V>,
}

impl<V: Lane> Surroundings<V> {
    /// `is_gentle` promises that no neighbour exceeds 2φ.
    #[inline(always)]
    pub fn new<L: Stencil>(links: &impl Links<V>, is_gentle: bool) -> Self {
        let phi = links.here();
        let (mut limited, most) = (Vector::splat(phi.nothing()), phi + phi);
        let sums = Sums::of_moving::<L>(
            phi,
            true,
            #[inline(always)]
            |i| {
                let (one, other) = (links.behind(i), links.behind(i + 1));
                let difference = one.min(most) - other.min(most);
                limited = limited.add_weighted(L::multiple(i), L::VELOCITY[i], difference);
                [one, other]
            },
        );
        Self { limited: if is_gentle { sums.first } else { limited }, sums }
    }

    /// G = F + ∇φ′/3.
    #[inline(always)]
    fn straining<L: Stencil>(&self, force: Vector<V>) -> Vector<V> {
        self.limited.mul_add(self.sums.zeroth.constant(-L::LEAST_WEIGHT), force)
    }
}

/// The fluid in a cell before it collides. What relaxes is h_i + w_i a_i P/2.
pub struct Flow<V> {
    pub velocity: Vector<V>,
    /// P = p / c_s².
    pub pressure: V,
    pub(super) phi: V,
    /// S = (1 − P) S₀.
    pub(super) source: V,
    /// F, with the drag.
    pub(super) force: Vector<V>,
    /// G, the force in the source's stress.
    pub(super) straining: Vector<V>,
    /// Of h_i − w_i φ(x − c_i) P/2 over the moving directions, and of h_0. That leaves out of what
    /// relaxes only w_i φ P/2, whose moments are known.
    pub(super) sums: Sums<V>,
}

impl<V: Lane> Medium<V> {
    #[inline(always)]
    fn source(&self, pressure: V) -> V {
        match self.displacement {
            Some(displacement) => (-pressure).mul_add(displacement, displacement),
            None => pressure.nothing(),
        }
    }

    #[inline(always)]
    pub fn flow<L: Stencil>(&self, h: &Sums<V>, around: &Surroundings<V>) -> Flow<V> {
        let (phi, unit, half) = (self.phi, 0.5 * L::LEAST_WEIGHT, self.phi.constant(0.5));
        let half_displacement = self.displacement.unwrap_or(phi.nothing()) * half;
        let own = half_displacement.add_scaled(0.5 + 0.5 * L::WEIGHT[0], phi);
        let pressure = (h.zeroth + half_displacement) / own.add_scaled(unit, around.sums.zeroth);
        let share = pressure * -unit;
        let sums = Sums {
            zeroth: around.sums.zeroth.mul_add(share, h.zeroth),
            first: around.sums.first.mul_add(share, h.first),
            second: around.sums.second.mul_add(share, h.second),
        };
        let momentum = self.force.mul_add(half, sums.first);
        let (velocity, force) = match &self.bed {
            None => (momentum * phi.recip(), self.force),
            Some(bed) => bed.balance::<L>(phi, momentum, self.force),
        };
        let (source, straining) = (self.source(pressure), around.straining::<L>(force));
        Flow { velocity, pressure, phi, source, force, straining, sums }
    }

    /// Sends the h_i of a given velocity and pressure.
    pub fn start<L: Stencil>(&self, links: &impl Links<V>, velocity: Vector<V>, pressure: V) {
        let (phi, mut force) = (self.phi, self.force);
        if let Some(bed) = &self.bed {
            let slip = velocity - bed.solid_velocity.unwrap_or(Vector::splat(phi.constant(0.0)));
            let speed = slip.length_squared::<L>().sqrt();
            force = force - slip * bed.resistance(phi, speed).at(speed);
        }
        let relaxed = Hermite {
            mass: (phi * pressure).add_scaled(-0.5, self.source(pressure)),
            momentum: force.mul_add(phi.constant(-0.5), velocity * phi),
            stress: Tensor::square(velocity, phi),
        };
        links.send(0, relaxed.even::<L>(0));
        for_pairs!(i in L => {
            let (even, odd, share) = (relaxed.even::<L>(i), relaxed.odd::<L>(i), pressure * (0.5 * L::WEIGHT[i]));
            links.send(i, even + odd - links.jump(i) * share);
            links.send(i + 1, even - odd - links.jump(i + 1) * share);
        });
    }
}

impl<V: Lane> Flow<V> {
    #[inline(always)]
    pub fn collide<L: Stencil>(&self, relaxation: &Relaxation, links: &impl Links<V>) {
        let Self { velocity, pressure, phi, source, force, .. } = *self;
        let [stress, source_stress] = Moments::stresses(phi, velocity, self.straining);
        let equilibrium = Hermite {
            mass: (phi * pressure).add_scaled(-0.5, source),
            momentum: self.sums.first,
            stress,
        };
        let moments = Moments {
            velocity,
            pressure,
            equilibrium,
            source: Hermite { mass: source, momentum: force, stress: source_stress },
            second: self.sums.second.add_identity(phi * pressure * (1.0 / 6.0)),
        };
        let mut collider = Collider::new::<L>(relaxation, &moments, phi);
        for_pairs!(i in L => {
            let (one, other) = (links.arrived(i), links.arrived(i + 1));
            let (share, [even_jump, odd_jump]) = (pressure * (0.5 * L::WEIGHT[i]), links.jumps(i));
            let (sum, difference) = (even_jump.mul_add(share, one + other), odd_jump.mul_add(share, one - other));
            let [even, odd] = collider.pair::<L>(i, sum, difference);
            send_pair(links, i, [one, other], [even, odd_jump.mul_add(share, odd)]);
        });
        links.send(0, links.arrived(0) + collider.rest());
    }
}
