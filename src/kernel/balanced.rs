//! The `balanced` scheme: the pressure correction link by link, with no background pressure.

use super::collision::{self, Hermite, Moments, Pairs};
use super::drag::Bed;
use super::{Lane, Populations, Vector, for_pairs};
use crate::model::numerics::Relaxation;
use crate::model::{MAX_Q, Stencil};

/// What acts on the fluid in a cell.
pub struct Medium<V> {
    pub phi: V,
    /// a_i = φ(x) − φ(x − c_i), and zero on a link to a boundary or a solid.
    pub jumps: Populations<V>,
    /// S₀ = −∂t φ.
    pub displacement: V,
    /// Per total volume, without the drag.
    pub force: Vector<V>,
    pub bed: Option<Bed<V>>,
}

impl<V: Lane> Medium<V> {
    /// ∇φ′, limited so that a neighbour counts as at most 2φ. Larger jumps would blow up.
    #[inline(always)]
    fn limited_gradient<L: Stencil>(&self) -> Vector<V> {
        let (floor, mut gradient) = (-self.phi, Vector::splat(self.phi.nothing()));
        for_pairs!(i in L => {
            let difference = self.jumps[i].max(floor) - self.jumps[i + 1].max(floor);
            gradient = gradient.add_weighted(3.0 * L::WEIGHT[i], L::VELOCITY[i], difference);
        });
        gradient
    }

    /// The equilibrium and the source at a known velocity, pressure and total force.
    #[inline(always)]
    fn complete<L: Stencil>(
        &self,
        velocity: Vector<V>,
        pressure: V,
        force: Vector<V>,
    ) -> Moments<V> {
        let phi = self.phi;
        let mass = (-pressure).mul_add(self.displacement, self.displacement);
        let viscous = self.limited_gradient::<L>().mul_add(phi.constant(1.0 / 3.0), force);
        let [stress, source_stress] = Moments::stresses(phi, velocity, viscous);
        let equilibrium = Hermite {
            mass: (phi * pressure).add_scaled(-0.5, mass),
            momentum: force.mul_add(phi.constant(-0.5), velocity * phi),
            stress,
        };
        let source = Hermite { mass, momentum: force, stress: source_stress };
        Moments { velocity, pressure, equilibrium, source }
    }

    #[inline(always)]
    pub fn moments<L: Stencil>(&self, h: &Populations<V>) -> Moments<V> {
        let (phi, jumps) = (self.phi, Pairs::of::<L>(&self.jumps));
        let (mut quadrature, mut sixth_gradient) = (phi, Vector::splat(phi.nothing()));
        for_pairs!(i in L => {
            let half_weight = 0.5 * L::WEIGHT[i];
            quadrature = quadrature.add_scaled(-half_weight, jumps.sum[i]);
            sixth_gradient =
                sixth_gradient.add_weighted(half_weight, L::VELOCITY[i], jumps.difference[i]);
        });
        let (mass, momentum) = Pairs::of::<L>(h).mass_and_momentum::<L>();
        let pressure =
            mass.add_scaled(0.5, self.displacement) / quadrature.add_scaled(0.5, self.displacement);
        let momentum =
            self.force.mul_add(phi.constant(0.5), sixth_gradient.mul_add(pressure, momentum));
        let (velocity, force) = match &self.bed {
            None => (momentum * phi.recip(), self.force),
            Some(bed) => {
                let (velocity, drag) = bed.balance::<L>(phi, momentum);
                (velocity, self.force + drag)
            }
        };
        self.complete::<L>(velocity, pressure, force)
    }

    #[inline(always)]
    pub fn collide<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        moments: &Moments<V>,
        h: &mut Populations<V>,
    ) {
        // h_i + w_i a_i P/2 is what relaxes.
        let (mut shifted, jumps) = (Pairs::of::<L>(h), Pairs::of::<L>(&self.jumps));
        for_pairs!(i in L => {
            let share = moments.pressure * (0.5 * L::WEIGHT[i]);
            shifted.sum[i] = jumps.sum[i].mul_add(share, shifted.sum[i]);
            shifted.difference[i] = jumps.difference[i].mul_add(share, shifted.difference[i]);
        });
        let mut increments = collision::collide::<L, V>(relaxation, &shifted, moments, self.phi);
        for_pairs!(i in L => {
            let share = moments.pressure * (0.5 * L::WEIGHT[i]);
            increments.odd[i] = jumps.difference[i].mul_add(share, increments.odd[i]);
        });
        increments.add_to::<L>(h);
    }

    /// The populations of a given velocity and pressure, with no non-equilibrium part.
    pub fn start<L: Stencil>(&self, velocity: Vector<V>, pressure: V) -> Populations<V> {
        let mut force = self.force;
        if let Some(bed) = &self.bed {
            let slip = velocity - bed.solid_velocity;
            let speed = slip.length_squared::<L>().sqrt();
            force = force - slip * bed.resistance(self.phi, speed).at(speed);
        }
        let equilibrium = self.complete::<L>(velocity, pressure, force).equilibrium;
        let mut h = [pressure; MAX_Q];
        for (i, h) in h.iter_mut().enumerate().take(L::Q) {
            *h = equilibrium.population::<L>(i) - self.jumps[i] * pressure * (0.5 * L::WEIGHT[i]);
        }
        h
    }
}
