//! BGK, TRT and regularized collisions with Guo's source, as one formula in three rates.

use super::{Lane, Populations, Tensor, Vector, for_pairs};
use crate::model::numerics::Relaxation;
use crate::model::{Collision, MAX_Q, Stencil};

/// TRT's Λ = (1/ω − ½)(1/ω⁻ − ½). This value puts a wall exactly halfway in Poiseuille flow.
pub const MAGIC: f64 = 3.0 / 16.0;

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
    fn even<L: Stencil>(&self, i: usize) -> V {
        let isotropic = self.mass.add_scaled(-1.5, self.stress.trace::<L>());
        (isotropic * L::WEIGHT[i]).add_scaled(4.5 * L::WEIGHT[i], self.stress.along(L::VELOCITY[i]))
    }

    #[inline(always)]
    fn odd<L: Stencil>(&self, i: usize) -> V {
        self.momentum.along(L::VELOCITY[i]) * (3.0 * L::WEIGHT[i])
    }

    pub fn population<L: Stencil>(&self, i: usize) -> V {
        self.even::<L>(i) + self.odd::<L>(i)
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
}

impl<V: Lane> Moments<V> {
    /// `carrier` is what u multiplies in the momentum, and `force` the G in the source's stress.
    #[inline(always)]
    pub fn stresses(carrier: V, velocity: Vector<V>, force: Vector<V>) -> [Tensor<V>; 2] {
        let half_source = Tensor::symmetric(velocity, force);
        let equilibrium = Tensor::symmetric(velocity, velocity * carrier - force);
        [equilibrium, half_source.mul_add(carrier.constant(1.0), half_source)]
    }
}

/// The sum and the difference of each pair of opposite values, at the pair's first direction.
pub struct Pairs<V> {
    pub sum: Populations<V>,
    pub difference: Populations<V>,
}

impl<V: Lane> Pairs<V> {
    #[inline(always)]
    pub fn of<L: Stencil>(values: &Populations<V>) -> Self {
        let mut pairs = Self { sum: [values[0]; MAX_Q], difference: [values[0]; MAX_Q] };
        for_pairs!(i in L => {
            pairs.sum[i] = values[i] + values[i + 1];
            pairs.difference[i] = values[i] - values[i + 1];
        });
        pairs
    }

    /// Σ h_i and Σ c_i h_i.
    #[inline(always)]
    pub fn mass_and_momentum<L: Stencil>(&self) -> (V, Vector<V>) {
        let nothing = self.sum[0].nothing();
        let (mut moving, mut momentum) = (nothing, Vector::splat(nothing));
        for_pairs!(i in L => {
            moving = moving + self.sum[i];
            momentum = momentum.add_along(L::VELOCITY[i], self.difference[i]);
        });
        (moving + self.sum[0], momentum)
    }
}

/// What a collision adds to each pair: `even + odd` to its first direction, `even − odd` to the other.
pub struct Increments<V> {
    pub even: Populations<V>,
    pub odd: Populations<V>,
}

impl<V: Lane> Increments<V> {
    /// The increments are small, so they are summed first and rounded into `h` once.
    #[inline(always)]
    pub fn add_to<L: Stencil>(&self, h: &mut Populations<V>) {
        h[0] = h[0] + self.even[0];
        for_pairs!(i in L => {
            h[i] = h[i] + (self.even[i] + self.odd[i]);
            h[i + 1] = h[i + 1] + (self.even[i] - self.odd[i]);
        });
    }
}

/// The rates of the even and odd parts, and the stress that a regularized collision puts back.
#[inline(always)]
fn rates<L: Stencil, V: Lane>(
    relaxation: &Relaxation,
    populations: &Pairs<V>,
    equilibrium: &Hermite<V>,
    phi: V,
) -> (V, V, Tensor<V>) {
    let mut stress = Tensor::splat(phi.nothing());
    if relaxation.collision == Collision::Regularized || relaxation.smagorinsky > 0.0 {
        for_pairs!(i in L => {
            stress = stress.add_along(L::VELOCITY[i], populations.sum[i]);
        });
        stress = stress.add_identity(equilibrium.mass * (-1.0 / 3.0)) - equilibrium.stress;
    }
    let (mut tau, mut omega) = (phi.constant(relaxation.tau), phi.constant(1.0 / relaxation.tau));
    if relaxation.smagorinsky > 0.0 {
        let eddy = 18.0 * std::f64::consts::SQRT_2 * relaxation.smagorinsky.powi(2);
        tau = (tau + (tau * tau + stress.norm::<L>() * eddy / phi).sqrt()) * 0.5;
        omega = tau.recip();
    }
    let (one, none) = (phi.constant(1.0), Tensor::splat(phi.nothing()));
    match relaxation.collision {
        Collision::Bgk => (omega, omega, none),
        Collision::Trt => (omega, (tau - 0.5) / (tau * 0.5 + (MAGIC - 0.25)), none),
        Collision::Regularized => {
            let slower = (omega - 1.0 / relaxation.bulk_tau).max(phi.constant(0.0));
            let bulk = stress.trace::<L>() * slower * (1.0 / L::D as f64);
            (one, one, stress.mul_add(one - omega, none).add_identity(bulk))
        }
    }
}

/// d_i + s_i, for populations whose non-equilibrium part is `populations − moments.equilibrium`.
#[inline(always)]
pub fn collide<L: Stencil, V: Lane>(
    relaxation: &Relaxation,
    populations: &Pairs<V>,
    moments: &Moments<V>,
    phi: V,
) -> Increments<V> {
    let Moments { equilibrium, source, .. } = moments;
    let (even_rate, odd_rate, kept) = rates::<L, V>(relaxation, populations, equilibrium, phi);
    let gain = Hermite {
        mass: equilibrium.mass.mul_add(even_rate, source.mass),
        momentum: equilibrium.momentum.mul_add(odd_rate, source.momentum),
        stress: equilibrium
            .stress
            .mul_add(even_rate, kept.mul_add(phi.constant(1.0), source.stress)),
    };
    let (even_loss, odd_loss) = (even_rate * -0.5, odd_rate * -0.5);

    // The resting and the axis directions take whatever makes the mass and the momentum exact.
    // Rounded weights do not sum to one, and would leak a little of both at every step.
    let mut increments = Increments { even: [phi; MAX_Q], odd: [phi; MAX_Q] };
    let (mut mass, mut momentum) = (phi.nothing(), source.momentum * phi.constant(0.5));
    for_pairs!(i in L => {
        increments.even[i] = populations.sum[i].mul_add(even_loss, gain.even::<L>(i));
        mass = mass + increments.even[i];
        if i > 2 * L::D {
            increments.odd[i] = populations.difference[i].mul_add(odd_loss, gain.odd::<L>(i));
            momentum = momentum.add_along(L::VELOCITY[i + 1], increments.odd[i]);
        }
    });
    increments.even[0] = source.mass.add_scaled(-2.0, mass);
    for axis in 0..L::D {
        increments.odd[2 * axis + 1] = momentum.0[axis];
    }
    increments
}
