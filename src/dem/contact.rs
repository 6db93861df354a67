//! The force and the torques of one contact.

use bytemuck::{Pod, Zeroable};
use glam::{Vec3, Vec3A};

/// Sliding is damped at the rate of the normal motion: a sphere's surface has this share of its mass.
const SURFACE_MASS: f32 = 2.0 / 7.0;

#[derive(Debug, Clone, Copy)]
pub struct Law {
    /// Whether the two stiffnesses are factors of √(Rδ).
    pub is_hertz: bool,
    pub normal: f32,
    pub tangential: f32,
    /// The dashpot's coefficient over √(k m).
    pub damping: f32,
    pub friction: f32,
    pub rolling_friction: f32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct History {
    /// The stretch of the springs against sliding, and against rolling.
    pub shear: Vec3,
    /// The impulse that the normal dashpot has given so far. Its differences catch the parts of a step in
    /// which a contact begins and ends.
    pub impulse: f32,
    pub roll: Vec3,
    pub padding: f32,
}

/// A wall has zeros.
#[derive(Clone, Copy, Default)]
pub struct Body {
    pub velocity: Vec3A,
    pub spin: Vec3A,
    pub radius: f32,
    pub inverse_mass: f32,
}

/// Where two bodies meet.
#[derive(Clone, Copy)]
pub struct Meeting {
    /// From the second to the first.
    pub normal: Vec3A,
    pub overlap: f32,
    pub reduced_radius: f32,
}

pub struct Response {
    /// On the first. The second gets its opposite.
    pub force: Vec3A,
    pub torques: [Vec3A; 2],
}

#[inline(always)]
fn capped(force: Vec3A, limit: f32) -> Vec3A {
    let square = force.length_squared();
    force * if square > limit * limit { limit / square.sqrt() } else { 1.0 }
}

/// A spring and a dashpot across the normal, which slip at a limit.
#[derive(Clone, Copy)]
struct Slider {
    normal: Vec3A,
    stiffness: f32,
    dashpot: f32,
    dt: f32,
}

impl Slider {
    #[inline(always)]
    fn resist(self, stretch: &mut Vec3, velocity: Vec3A, limit: f32) -> Vec3A {
        let stretched = Vec3A::from(*stretch) + velocity * self.dt;
        let held = capped(stretched.reject_from_normalized(self.normal), limit / self.stiffness);
        *stretch = held.into();
        capped(held * -self.stiffness - velocity * self.dashpot, limit)
    }
}

/// For bodies that overlap, or did a step ago.
#[inline(always)]
pub fn contact(
    law: &Law,
    dt: f32,
    Meeting { normal, overlap, reduced_radius }: Meeting,
    [first, second]: [&Body; 2],
    history: &mut History,
) -> Response {
    if overlap <= 0.0 {
        let force = normal * (-std::mem::take(history).impulse / dt);
        return Response { force, torques: [Vec3A::ZERO; 2] };
    }
    let growth = if law.is_hertz { (reduced_radius * overlap).sqrt() } else { 1.0 };
    let stiffness = law.normal * growth;
    let inverse_mass = first.inverse_mass + second.inverse_mass;
    let dashpot = law.damping * (stiffness / inverse_mass).sqrt();
    // The dashpot sees the velocity of half a step ago, which would make it too strong by this factor.
    let dashpot = dashpot / (1.0 + 0.25 * dashpot * inverse_mass * dt);
    let impulse = dashpot * overlap * if law.is_hertz { 0.8 } else { 1.0 };
    let elastic = stiffness * overlap;
    let pressing = elastic + (impulse - history.impulse) / dt;
    history.impulse = impulse;

    // Over a bounce the dashpot's impulse is zero, so the spring alone gives Coulomb's limit its true sum.
    let slider =
        Slider { normal, stiffness: law.tangential * growth, dashpot: SURFACE_MASS * dashpot, dt };
    let turning = first.spin * first.radius + second.spin * second.radius;
    let sliding =
        (first.velocity - second.velocity).reject_from_normalized(normal) - turning.cross(normal);
    let shear = slider.resist(&mut history.shear, sliding, law.friction * elastic);
    let twist = shear.cross(normal);
    let mut torques = [twist * first.radius, twist * second.radius];
    if law.rolling_friction > 0.0 {
        let rolling = (first.spin - second.spin).cross(normal) * reduced_radius;
        let force = slider.resist(&mut history.roll, rolling, law.rolling_friction * elastic);
        let torque = normal.cross(force) * reduced_radius;
        torques = [torques[0] + torque, torques[1] - torque];
    }
    Response { force: normal * pressing + shear, torques }
}
