//! The scheme of Bukreev et al. 2022. With a quadrature weight of zero it is that of Zhang et al.
//!
//! What is stored is h_i = f_i − w_i φ̃, with the φ̃ that the cell had at the step before. In f32 the
//! pressure would otherwise drown in the background.

use super::collision::{self, Hermite, Moments, Pairs};
use super::{Lane, Populations, Vector, for_pairs};
use crate::model::numerics::Relaxation;
use crate::model::{MAX_Q, Stencil};

/// What acts on the fluid in a cell.
pub struct Medium<V> {
    /// φ̃.
    pub quadrature: V,
    /// φ̃ at the step before, less φ̃ now.
    pub quadrature_drop: V,
    /// φ̃(x) − φ̃(x − c_i).
    pub jumps: Populations<V>,
    pub gradient: Vector<V>,
    /// Per total volume, without the pressure correction.
    pub force: Vector<V>,
}

impl<V: Lane> Medium<V> {
    /// F + ρ c_s² ∇φ, where ρ = 1 + P.
    #[inline(always)]
    fn total_force(&self, pressure: V) -> Vector<V> {
        self.gradient.mul_add((pressure + 1.0) * (1.0 / 3.0), self.force)
    }

    /// The equilibrium and the source. `excess` is M − φ̃, and `momentum` is Σ c_i f_i.
    #[inline(always)]
    fn complete(&self, excess: V, momentum: Vector<V>) -> Moments<V> {
        let (mass, pressure) = (self.quadrature + excess, excess / self.quadrature);
        let force = self.total_force(pressure);
        let velocity = force.mul_add(mass.constant(0.5), momentum) * mass.recip();
        let [stress, source_stress] = Moments::stresses(mass, velocity, force);
        let source = Hermite { mass: mass.nothing(), momentum: force, stress: source_stress };
        Moments {
            velocity,
            pressure,
            equilibrium: Hermite { mass: excess, momentum, stress },
            source,
        }
    }

    #[inline(always)]
    pub fn moments<L: Stencil>(&self, h: &Populations<V>) -> Moments<V> {
        let (mass, momentum) = Pairs::of::<L>(h).mass_and_momentum::<L>();
        self.complete(mass + self.quadrature_drop, momentum)
    }

    #[inline(always)]
    pub fn collide<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        moments: &Moments<V>,
        h: &mut Populations<V>,
    ) {
        let mut current = Pairs::of::<L>(h);
        for_pairs!(i in L => {
            current.sum[i] = current.sum[i].add_scaled(2.0 * L::WEIGHT[i], self.quadrature_drop);
        });
        let mut increments =
            collision::collide::<L, V>(relaxation, &current, moments, self.quadrature);
        // Each population leaves as a deviation from the φ̃ of the cell that it goes to.
        let jumps = Pairs::of::<L>(&self.jumps);
        increments.even[0] = increments.even[0].add_scaled(L::WEIGHT[0], self.quadrature_drop);
        for_pairs!(i in L => {
            let shift = self.quadrature_drop.add_scaled(0.5, jumps.sum[i]);
            increments.even[i] = increments.even[i].add_scaled(L::WEIGHT[i], shift);
            increments.odd[i] = increments.odd[i].add_scaled(-0.5 * L::WEIGHT[i], jumps.difference[i]);
        });
        increments.add_to::<L>(h);
    }

    /// The populations of a given velocity and pressure, with no non-equilibrium part.
    pub fn start<L: Stencil>(&self, velocity: Vector<V>, pressure: V) -> Populations<V> {
        let excess = self.quadrature * pressure;
        let half_force = self.total_force(pressure) * pressure.constant(0.5);
        let momentum = velocity * (self.quadrature + excess) - half_force;
        let equilibrium = self.complete(excess, momentum).equilibrium;
        let mut h = [pressure; MAX_Q];
        for (i, h) in h.iter_mut().enumerate().take(L::Q) {
            *h = equilibrium.population::<L>(i);
        }
        h
    }
}
