//! The `balanced` scheme: the pressure correction link by link, with no background pressure.

use crate::boundary::FlowAtBoundary;
use crate::collision::{Hermite, Increments, Moments, add_increments, rates};
use crate::drag::{Balance, Bed};
use crate::rings::{RingSources, ring_sources, source_at_own_radius};
use crate::strain::{curvature, strain};
use crate::{Lane, Links, Relaxation, Stencil, Sums, Tensor, Vector, for_pairs};

/// What acts on the fluid in a cell. The jumps of its links are a_i = φ(x) − φ(x − c_i).
pub struct BalancedCell<V> {
    pub phi: V,
    /// S₀ = −∂t φ, if φ moves.
    pub displacement: Option<V>,
    /// Per total volume, without the drag.
    pub force: Vector<V>,
    pub bed: Option<Bed<V>>,
    /// What is left of the drag beside walls, which block a share of the links that it acts on.
    pub openness: V,
    /// How much of a jump in φ the shear feels under the link drag.
    pub jump_share: V,
}

/// What φ(x − c_i) adds up to around a cell, with weights in units of the least.
pub struct Neighbourhood<V> {
    sums: Sums<V>,
    /// The first moment, if a neighbour counts as at most 2φ. Larger jumps would blow up.
    limited: Vector<V>,
}

impl<V: Lane> Neighbourhood<V> {
    /// `is_smooth` promises that no neighbour exceeds 2φ.
    #[inline(always)]
    pub fn new<L: Stencil>(links: &impl Links<V>, is_smooth: bool) -> Self {
        Self::of::<L>(
            links.here(),
            #[inline(always)]
            |i| links.behind(i),
            is_smooth,
        )
    }

    #[inline(always)]
    fn of<L: Stencil>(phi: V, behind: impl Fn(usize) -> V, is_smooth: bool) -> Self {
        let mut limited = Vector::splat(phi.nothing());
        let most = phi + phi;
        let sums = Sums::of_moving::<L>(
            phi,
            true,
            #[inline(always)]
            |i| {
                let one = behind(i);
                let other = behind(i + 1);
                let difference = one.min(most) - other.min(most);
                limited = limited.add_weighted(L::multiple(i), L::VELOCITY[i], difference);
                [one, other]
            },
        );
        Self { limited: if is_smooth { sums.first } else { limited }, sums }
    }

    /// Where φ jumps on no link.
    #[inline(always)]
    pub fn uniform<L: Stencil>(phi: V) -> Self {
        let nothing = phi.nothing();
        let moving = ((1.0 - L::WEIGHT[0]) / L::LEAST_WEIGHT).round();
        let second =
            Tensor::splat(nothing).add_identity(phi * (1.0 / (3.0 * L::LEAST_WEIGHT)).round());
        let first = Vector::splat(nothing);
        Self { sums: Sums { zeroth: phi * moving, first, second }, limited: first }
    }

    /// T = I − (1.5/φ) Σ w_i a_i c_i c_i − ∇φ ∇φ/(12 φ φ̃).
    #[inline(always)]
    fn link_weights<L: Stencil>(&self, phi: V, smoothed: V) -> Tensor<V> {
        let least = L::LEAST_WEIGHT;
        let inverse = phi.recip();
        let outer = Tensor::square(self.sums.first, inverse / smoothed * (-0.75 * least * least));
        self.sums.second.mul_add(inverse * (1.5 * least), outer).add_identity(phi.constant(0.5))
    }

    /// G = F + ∇φ′/3.
    #[inline(always)]
    fn straining<L: Stencil>(&self, force: Vector<V>) -> Vector<V> {
        self.limited.mul_add(self.sums.zeroth.constant(-L::LEAST_WEIGHT), force)
    }
}

/// How fast the φ that a link shears with falls from the mean of its ends to the lesser one.
pub const FALL_TO_LESSER: f64 = 4.0;

/// ∇φ′ under the link drag: 3 Σ w_i c_i l_i, with l_i = 4φ (φ − m_i)/(φ + m_i).
///
/// Where φ is smooth, m_i is the mean of the link's ends, and l_i is a_i. At a bed's face it is the
/// lesser φ. The open side then takes the whole jump, and the link passes the shear stress on.
#[inline(always)]
fn shear_gradient<L: Stencil, V: Lane>(phi: V, behind: impl Fn(usize) -> V) -> Vector<V> {
    let mut sum = Vector::splat(phi.nothing());
    for_pairs!(i in L => {
        let one = shearing_void_fraction(phi, behind(i));
        let other = shearing_void_fraction(phi, behind(i + 1));
        let difference = (other - one) / ((phi + one) * (phi + other));
        sum = sum.add_weighted(L::multiple(i), L::VELOCITY[i], difference);
    });
    sum * (phi * phi * (24.0 * L::LEAST_WEIGHT))
}

/// m_i.
#[inline(always)]
fn shearing_void_fraction<V: Lane>(phi: V, behind: V) -> V {
    let jump = phi - behind;
    (jump * -FALL_TO_LESSER).mul_add(jump, (phi + behind) * 0.5).max(phi.min(behind))
}

/// The fluid in a cell before it collides. What relaxes is h_i + w_i a_i (P − e_i)/2.
pub struct BalancedMoments<V> {
    pub velocity: Vector<V>,
    /// P = p / c_s².
    pub pressure: V,
    pub(super) phi: V,
    /// S = (1 − P) S₀.
    pub(super) source: V,
    /// F, with the drag.
    pub(super) force: Vector<V>,
    /// σ = b/φ, if the drag acts link by link.
    pub(super) stiffness: V,
    /// b′.
    pub drag_slope: V,
    /// The vector of e_i = 1.5 c_i·F_d/φ, if the drag acts link by link and φ jumps.
    pub(super) link_drag: Option<Vector<V>>,
    ring: Option<RingSources<V>>,
    /// G, the force in the source's stress.
    pub(super) straining: Vector<V>,
    /// Of what relaxes. The even ones leave out w_i φ P/2 in the moving directions.
    pub(super) sums: Sums<V>,
}

impl<V: Lane> BalancedCell<V> {
    #[inline(always)]
    fn source(&self, pressure: V) -> V {
        match self.displacement {
            Some(displacement) => (-pressure).mul_add(displacement, displacement),
            None => pressure.nothing(),
        }
    }

    /// `is_sharp` has to be set if the drag acts link by link and φ jumps on any link.
    #[inline(always)]
    pub fn moments<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        links: &impl Links<V>,
        h: &Sums<V>,
        around: &Neighbourhood<V>,
        is_sharp: bool,
    ) -> BalancedMoments<V> {
        let phi = self.phi;
        let unit = 0.5 * L::LEAST_WEIGHT;
        let half = self.phi.constant(0.5);
        let half_displacement = self.displacement.unwrap_or(phi.nothing()) * half;
        let own = half_displacement.add_scaled(0.5 + 0.5 * L::WEIGHT[0], phi);
        let smoothed = own.add_scaled(unit, around.sums.zeroth);
        let mut pressure = (h.zeroth + half_displacement) / smoothed;
        let mut sums = around.sums.mul_add(pressure * -unit, h);
        let momentum = self.force.mul_add(half, sums.first);
        let inverse = phi.recip();
        let zero = phi.nothing();
        let weights = if is_sharp { Some(around.link_weights::<L>(phi, smoothed)) } else { None };
        let Balance { velocity, drag, rate, slope } = match &self.bed {
            Some(bed) => bed.balance::<L>(phi, self.openness, momentum, weights),
            None => Balance {
                velocity: momentum * inverse,
                drag: Vector::splat(zero),
                rate: zero,
                slope: zero,
            },
        };
        let mut link_drag = None;
        if is_sharp {
            let vector = drag * (inverse * 1.5);
            let along_links = Sums::of_moving::<L>(
                phi,
                true,
                #[inline(always)]
                |i| {
                    let e = vector.along(L::VELOCITY[i]);
                    [links.behind(i) * e, -(links.behind(i + 1) * e)]
                },
            );
            // −∇φ·F_d/(4 φ φ̃).
            let rise = along_links.zeroth * unit / smoothed;
            sums =
                around.sums.mul_add(rise * -unit, &along_links.mul_add(phi.constant(unit), &sums));
            sums.first = drag.mul_add(phi.constant(-0.25), sums.first);
            pressure = pressure + rise;
            link_drag = Some(vector);
        }
        let force = self.force + drag;
        let mut straining = around.straining::<L>(force);
        let mut stiffness = zero;
        if relaxation.has_link_drag {
            // Guo's stress u F stands for ∂t(φuu), but in a bed the pressure balances F. And u ∇φ′
            // belongs to the fluid's own viscosity, not to what the stiffness adds to τ.
            stiffness = rate * inverse;
            let viscous_share = relaxation.viscous_share(stiffness);
            straining = match is_sharp {
                true => {
                    shear_gradient::<L, V>(
                        phi,
                        #[inline(always)]
                        |i| links.behind(i),
                    ) * (viscous_share * self.jump_share * (1.0 / 3.0))
                }
                false => Vector::splat(zero),
            };
        }
        let mut ring = None;
        if const { L::D == 2 }
            && let Some(Bed { added: Some(added), .. }) = &self.bed
        {
            let viscous_share = relaxation.viscous_share(stiffness);
            straining = match relaxation.has_link_drag {
                true => {
                    let gradient = shear_gradient::<L, V>(
                        phi / added.ring,
                        #[inline(always)]
                        |i| source_at_own_radius::<L, V>(added, links, i) / added.ring,
                    );
                    gradient * (added.ring * viscous_share * self.jump_share * (1.0 / 3.0))
                }
                false => Neighbourhood::of::<L>(
                    phi,
                    #[inline(always)]
                    |i| source_at_own_radius::<L, V>(added, links, i),
                    false,
                )
                .straining::<L>(force),
            };
            let sources = ring_sources(phi * added.inverse_radius, viscous_share, velocity.0[0]);
            straining = straining.add_along([0, 1, 0], sources.straining);
            ring = Some(sources);
        }
        BalancedMoments {
            velocity,
            pressure,
            phi,
            source: self.source(pressure),
            force,
            stiffness,
            drag_slope: slope,
            link_drag,
            ring,
            straining,
            sums,
        }
    }

    /// Sends the h_i of a given velocity and pressure.
    pub fn start<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        links: &impl Links<V>,
        velocity: Vector<V>,
        pressure: V,
    ) {
        let phi = self.phi;
        let mut drag = Vector::splat(self.phi.constant(0.0));
        if let Some(bed) = &self.bed {
            let slip = velocity - bed.solid_velocity.unwrap_or(drag);
            let speed = slip.length_squared::<L>().sqrt();
            let [linear, quadratic] = bed.tensors(phi, speed);
            drag = drag - quadratic.mul_add(speed, linear).apply::<L>(slip);
        }
        let force = self.force + drag;
        let link_drag = drag * (phi.recip() * if relaxation.has_link_drag { 1.5 } else { 0.0 });
        let relaxed = Hermite {
            mass: (phi * pressure).add_scaled(-0.5, self.source(pressure)),
            momentum: force.mul_add(phi.constant(-0.5), velocity * phi),
            stress: Tensor::square(velocity, phi),
        };
        links.send(0, relaxed.even::<L>(0));
        for_pairs!(i in L => {
            let even = relaxed.even::<L>(i);
            let odd = relaxed.odd::<L>(i);
            let e = link_drag.along(L::VELOCITY[i]);
            links.send(i, even + odd - links.jump(i) * ((pressure - e) * (0.5 * L::WEIGHT[i])));
            links.send(i + 1, even - odd - links.jump(i + 1) * ((pressure + e) * (0.5 * L::WEIGHT[i])));
        });
    }
}

struct RelaxingPair<V> {
    sum: V,
    difference: V,
    /// −w_i (a_i + a_ī) e_i/2, which is a part of the difference.
    drag_on_links: V,
}

impl<V: Lane> BalancedMoments<V> {
    #[inline(always)]
    fn hermite_moments(&self) -> Moments<V> {
        let Self { velocity, pressure, phi, source, force, .. } = *self;
        let [mut stress, mut source_stress] = Moments::stresses(phi, velocity, self.straining);
        if let Some(RingSources { shear, .. }) = self.ring {
            stress.shear.0[0] = stress.shear.0[0].add_scaled(-0.5, shear);
            source_stress.shear.0[0] = source_stress.shear.0[0] + shear;
        }
        let equilibrium = Hermite {
            mass: (phi * pressure).add_scaled(-0.5, source),
            momentum: self.sums.first,
            stress,
        };
        Moments {
            velocity,
            pressure,
            equilibrium,
            source: Hermite { mass: source, momentum: force, stress: source_stress },
            second: self.sums.second.add_identity(phi * pressure * (1.0 / 6.0)),
        }
    }

    #[inline(always)]
    pub fn flow_at_boundary<L: Stencil>(
        &self,
        relaxation: &Relaxation,
        links: &impl Links<V>,
    ) -> FlowAtBoundary<V> {
        let Self { velocity, phi, stiffness, .. } = *self;
        let moments = self.hermite_moments();
        let rates = rates::<L, V>(relaxation, &moments, phi, stiffness);
        let mut along_axes = Vector::splat(phi.nothing());
        for_pairs!(i in L => {
            if i < 2 * L::D {
                along_axes = along_axes.add_along(L::VELOCITY[i], self.relaxing::<L>(links, i).difference);
            }
        });
        FlowAtBoundary {
            velocity,
            strain: strain::<L, V>(moments.stress(), rates.omega),
            curvature: curvature::<L, V>(self.sums.first, along_axes, rates.odd),
            stiffness,
        }
    }

    /// h_i + w_i a_i (P − e_i)/2, for `i` and its opposite.
    #[inline(always)]
    fn relaxing<L: Stencil>(&self, links: &impl Links<V>, i: usize) -> RelaxingPair<V> {
        let one = links.arrived(i);
        let other = links.arrived(i + 1);
        let share = self.pressure * (0.5 * L::WEIGHT[i]);
        let [even_jump, odd_jump] = links.jumps(i);
        let mut pair = RelaxingPair {
            sum: even_jump.mul_add(share, one + other),
            difference: odd_jump.mul_add(share, one - other),
            drag_on_links: self.phi.nothing(),
        };
        if let Some(vector) = self.link_drag {
            let e = vector.along(L::VELOCITY[i]) * (-0.5 * L::WEIGHT[i]);
            pair.drag_on_links = even_jump * e;
            pair.sum = odd_jump.mul_add(e, pair.sum);
            pair.difference = pair.difference + pair.drag_on_links;
        }
        pair
    }

    #[inline(always)]
    pub fn collide<L: Stencil>(&self, relaxation: &Relaxation, links: &impl Links<V>) {
        let Self { pressure, phi, .. } = *self;
        let moments = self.hermite_moments();
        let mut increments = Increments::new::<L>(relaxation, &moments, phi, self.stiffness);
        if let Some(ring) = &self.ring {
            increments.add_third_source(ring.third);
        }
        for_pairs!(i in L => {
            let RelaxingPair { sum, difference, drag_on_links } = self.relaxing::<L>(links, i);
            let [even, odd] = increments.pair::<L>(i, sum, difference);
            let [_, odd_jump] = links.jumps(i);
            let odd = odd_jump.mul_add(pressure * (0.5 * L::WEIGHT[i]), odd + drag_on_links);
            add_increments(links, i, [links.arrived(i), links.arrived(i + 1)], [even, odd]);
        });
        links.send(0, links.arrived(0) + increments.rest());
    }
}
