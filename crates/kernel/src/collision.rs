//! BGK, TRT and regularized collisions with Guo's source, as one formula in three rates.

use super::{Lane, Links, Tensor, Vector};
use crate::Relaxation;
use crate::{Collision, Stencil};

/// The populations w_i (mass + 3 c_i·momentum + 4.5 (c_i c_i − I/3) : stress).
#[derive(Clone, Copy)]
pub struct Hermite<V> {
    pub mass: V,
    pub momentum: Vector<V>,
    pub stress: Tensor<V>,
}

impl<V: Lane> Hermite<V> {
    /// The part of direction `i` that its opposite shares.
    #[inline(always)]
    pub fn even<L: Stencil>(&self, i: usize) -> V {
        let isotropic = self.mass.add_scaled(-1.5, self.stress.trace::<L>());
        (isotropic * L::WEIGHT[i])
            .add_scaled(4.5 * L::WEIGHT[i], self.stress.along(L::VELOCITY[i], isotropic.nothing()))
    }

    #[inline(always)]
    pub fn odd<L: Stencil>(&self, i: usize) -> V {
        self.momentum.along(L::VELOCITY[i]) * (3.0 * L::WEIGHT[i])
    }
}

/// What a scheme makes of a cell's populations.
#[derive(Clone, Copy)]
pub struct Moments<V> {
    pub velocity: Vector<V>,
    /// P = p / c_s².
    pub pressure: V,
    /// eq_i − s_i/2: the populations when their non-equilibrium part is zero.
    pub equilibrium: Hermite<V>,
    /// Guo's source s_i.
    pub source: Hermite<V>,
    /// Σ c_i c_i of the populations that relax.
    pub second: Tensor<V>,
}

impl<V: Lane> Moments<V> {
    /// The stresses of the equilibrium and of the source. `carrier` is what u multiplies in the
    /// momentum, and `force` the G in the source's stress.
    #[inline(always)]
    pub fn stresses(carrier: V, velocity: Vector<V>, force: Vector<V>) -> [Tensor<V>; 2] {
        let half_source = Tensor::splat(carrier.nothing()).add_symmetric(velocity, force);
        [
            Tensor::square(velocity, carrier) - half_source,
            half_source.mul_add(carrier.constant(2.0), Tensor::splat(carrier.nothing())),
        ]
    }
}

/// τ and 1/τ. Smagorinsky's model raises τ by the non-equilibrium stress.
#[inline(always)]
pub fn relaxation_time<L: Stencil, V: Lane>(
    relaxation: &Relaxation,
    phi: V,
    stress: impl FnOnce() -> Tensor<V>,
) -> (V, V) {
    let tau = phi.constant(relaxation.tau);
    if relaxation.smagorinsky == 0.0 {
        return (tau, phi.constant(1.0 / relaxation.tau));
    }
    let eddy = 18.0 * std::f64::consts::SQRT_2 * relaxation.smagorinsky.powi(2);
    let tau = (tau + (tau * tau + stress().norm::<L>() * eddy / phi).sqrt()) * 0.5;
    (tau, tau.recip())
}

/// How much more of the stress's trace a regularized collision keeps than of the rest, per axis.
#[inline(always)]
pub fn bulk_share<L: Stencil, V: Lane>(relaxation: &Relaxation, omega: V) -> V {
    (omega - 1.0 / relaxation.bulk_tau).max(omega.constant(0.0)) * (1.0 / L::D as f64)
}

/// The rates of the even and odd parts, and the stress that a regularized collision puts back.
#[inline(always)]
fn rates<L: Stencil, V: Lane>(
    relaxation: &Relaxation,
    moments: &Moments<V>,
    phi: V,
) -> (V, V, Tensor<V>) {
    let equilibrium = &moments.equilibrium;
    let stress = moments.second.add_identity(equilibrium.mass * (-1.0 / 3.0)) - equilibrium.stress;
    let (tau, omega) = relaxation_time::<L, V>(relaxation, phi, || stress);
    let (one, none) = (phi.constant(1.0), Tensor::splat(phi.nothing()));
    match relaxation.collision {
        Collision::Bgk => (omega, omega, none),
        Collision::Trt => (omega, (tau - 0.5) / (tau * 0.5 + (relaxation.magic - 0.25)), none),
        Collision::Regularized => {
            let bulk = stress.trace::<L>() * bulk_share::<L, V>(relaxation, omega);
            (one, one, stress.mul_add(one - omega, none).add_identity(bulk))
        }
    }
}

/// Gives d_i + s_i pair by pair, in the order of `for_pairs`.
///
/// The axis directions and the resting one take whatever makes the momentum and the mass exact.
/// Rounded weights do not sum to one, and would leak a little of both at every step.
pub struct Collider<V> {
    gain: Hermite<V>,
    even_loss: V,
    odd_loss: V,
    /// What is still to be handed out, halved since a pair takes it twice.
    mass: V,
    momentum: Vector<V>,
}

impl<V: Lane> Collider<V> {
    #[inline(always)]
    pub fn new<L: Stencil>(relaxation: &Relaxation, moments: &Moments<V>, phi: V) -> Self {
        let Moments { equilibrium, source, .. } = moments;
        let (even_rate, odd_rate, kept) = rates::<L, V>(relaxation, moments, phi);
        let gain = Hermite {
            mass: equilibrium.mass.mul_add(even_rate, source.mass),
            momentum: equilibrium.momentum.mul_add(odd_rate, source.momentum),
            stress: equilibrium
                .stress
                .mul_add(even_rate, kept.mul_add(phi.constant(1.0), source.stress)),
        };
        let (mass, momentum) = (source.mass * 0.5, source.momentum * phi.constant(0.5));
        Self { gain, even_loss: even_rate * -0.5, odd_loss: odd_rate * -0.5, mass, momentum }
    }

    /// From the sum and the difference of the pair that relaxes: the even and the odd increment.
    #[inline(always)]
    pub fn pair<L: Stencil>(&mut self, i: usize, sum: V, difference: V) -> [V; 2] {
        let even = sum.mul_add(self.even_loss, self.gain.even::<L>(i));
        self.mass = self.mass - even;
        if i < 2 * L::D {
            return [even, self.momentum.along(L::VELOCITY[i])];
        }
        let odd = difference.mul_add(self.odd_loss, self.gain.odd::<L>(i));
        self.momentum = self.momentum.add_along(L::VELOCITY[i + 1], odd);
        [even, odd]
    }

    /// The resting population's increment, after all pairs.
    #[inline(always)]
    pub fn rest(self) -> V {
        self.mass + self.mass
    }
}

/// The increments are small, so they are summed first and rounded into h once.
#[inline(always)]
pub fn send_pair<V: Lane>(
    links: &impl Links<V>,
    i: usize,
    [one, other]: [V; 2],
    [even, odd]: [V; 2],
) {
    links.send(i, one + (even + odd));
    links.send(i + 1, other + (even - odd));
}
