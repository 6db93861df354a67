//! A compact group of spheres that one thread moves, with copies of their neighbours.
//!
//! A contact between two blocks is worked out by both, alike to the bit. So the blocks share nothing that
//! they write, and the threads change no result.

use std::cell::RefCell;
use std::collections::HashMap;

use glam::{Vec3, Vec3A, Vec4};

use super::bins::Bins;
use super::contact::{Body, History, Meeting, contact};
use super::grain::{FIRST_WALL, Grain, Load, State, Touch};
use super::mechanics::Mechanics;
use super::pairs::{Contact, Pairs};

/// Lets rounding in the first look at a pair miss no contact, as a share of the skin.
const MARGIN: f32 = 1e-2;

/// What a step changes of a sphere, and its neighbours read.
#[derive(Clone, Copy, Default)]
pub struct Motion {
    pub offset: Vec3A,
    pub velocity: Vec3A,
    pub spin: Vec3A,
}

/// One of the block's own spheres, or a copy of a neighbour.
#[derive(Clone, Copy)]
struct Member {
    /// Of its periodic image.
    anchor: Vec3A,
    radius: f32,
    inverse_mass: f32,
    number: u32,
    /// Of its [`Motion`].
    slot: u32,
}

/// What only a sphere's own block knows of it.
#[derive(Clone, Copy, Default)]
struct Own {
    load: Load,
    travel: Vec3,
    walls_met: u32,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    force: Vec3A,
    torque: Vec3A,
}

/// What a step works in. A thread uses the same for all its blocks, so that it stays in the cache.
#[derive(Default)]
struct Scratch {
    /// For each member. A centre has the radius as its fourth part.
    centres: Vec<Vec4>,
    sums: Vec<Sums>,
    /// The pairs that may touch.
    close: Vec<u32>,
    contacts: Vec<Contact>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// What all blocks are made from.
pub struct Listing<'a> {
    pub mechanics: &'a Mechanics,
    pub state: &'a State,
    pub bins: &'a Bins<'a>,
    /// For each sphere: that of its [`Motion`], and where its touches begin.
    pub slots: &'a [u32],
    pub first_touches: &'a [u32],
}

impl Listing<'_> {
    #[inline]
    fn history(&self, first: u32, second: u32) -> Option<History> {
        let [start, end] = [first, first + 1].map(|number| self.first_touches[number as usize]);
        let touches = &self.state.touches[start as usize..end as usize];
        touches.iter().find(|touch| touch.second == second).map(|touch| touch.history)
    }

    fn member(&self, number: u32, shift: Vec3A) -> Member {
        let Grain { anchor, radius, inverse_mass, .. } = self.state.grains[number as usize];
        let slot = self.slots[number as usize];
        Member { anchor: Vec3A::from(anchor) + shift, radius, inverse_mass, number, slot }
    }
}

pub struct Block {
    /// Its own come first.
    members: Vec<Member>,
    own: Vec<Own>,
    spheres: Pairs,
    walls: Pairs,
    /// For each member.
    deepest: Vec<f32>,
}

impl Block {
    /// Of spheres whose slots follow each other.
    pub fn new(listing: &Listing, numbers: &[u32], loads: &[Load]) -> Self {
        let Listing { mechanics, state, bins, slots, .. } = listing;
        let mut members: Vec<_> =
            numbers.iter().map(|&number| listing.member(number, Vec3A::ZERO)).collect();
        let first_slot = members[0].slot;
        let mut copies = HashMap::new();
        let mut spheres = Pairs::default();
        let mut walls = Pairs::default();
        for (index, &number) in (0..).zip(numbers) {
            let grain = &state.grains[number as usize];
            bins.for_neighbours(grain, |other, shift| {
                let mut partner = slots[other as usize].wrapping_sub(first_slot);
                if partner as usize >= numbers.len() || shift != Vec3A::ZERO {
                    let image = (other, shift.to_array().map(|along| along as i32));
                    partner = *copies.entry(image).or_insert_with(|| {
                        members.push(listing.member(other, shift));
                        members.len() as u32 - 1
                    });
                } else if other <= number {
                    return;
                }
                let pair = if number < other { [index, partner] } else { [partner, index] };
                spheres.add(pair, listing.history(number.min(other), number.max(other)));
            });
            for wall in mechanics.vessel.walls() {
                let (distance, _) =
                    mechanics.vessel.distance(wall, grain.anchor.into(), Vec3A::ZERO);
                if distance < grain.radius + mechanics.skin {
                    let wall = wall as u32;
                    walls.add([index, wall], listing.history(number, FIRST_WALL + wall));
                }
            }
        }
        let own = |&number: &u32| {
            let Grain { travel, walls_met, .. } = state.grains[number as usize];
            Own { load: loads[number as usize], travel, walls_met }
        };
        Self {
            own: numbers.iter().map(own).collect(),
            deepest: members.iter().map(|one| state.grains[one.number as usize].deepest).collect(),
            members,
            spheres,
            walls,
        }
    }

    /// `loads` are by the spheres' numbers.
    pub fn take_loads(&mut self, loads: &[Load]) {
        for (own, member) in self.own.iter_mut().zip(&self.members) {
            own.load = loads[member.number as usize];
            own.travel = Vec3::ZERO;
        }
    }

    /// Brings its own among all the grains up to date.
    pub fn report(&self, motions: &[Motion], grains: &mut [Grain]) {
        for ((own, member), &deepest) in self.own.iter().zip(&self.members).zip(&self.deepest) {
            let Motion { offset, velocity, spin } = motions[member.slot as usize];
            let grain = &mut grains[member.number as usize];
            *grain = Grain {
                offset: offset.into(),
                velocity: velocity.into(),
                spin: spin.into(),
                travel: own.travel,
                walls_met: own.walls_met,
                deepest,
                ..*grain
            };
        }
    }

    /// Those whose first sphere is its own.
    pub fn touches(&self) -> impl Iterator<Item = Touch> {
        let number = |member: u32| self.members[member as usize].number;
        let own =
            self.spheres.touching().filter(|([first, _], _)| (*first as usize) < self.own.len());
        let of_spheres =
            own.map(move |([first, second], history)| (first, number(second), history));
        let of_walls = self
            .walls
            .touching()
            .map(|([first, wall], history)| (first, FIRST_WALL + wall, history));
        of_spheres.chain(of_walls).map(move |(first, second, history)| Touch {
            first: number(first),
            second,
            history,
        })
    }

    /// Lists the pairs that may touch, without a branch for each. Gives their count.
    fn find_close_pairs(
        &self,
        mechanics: &Mechanics,
        motions: &[Motion],
        scratch: &mut Scratch,
    ) -> usize {
        let Scratch { centres, close, .. } = scratch;
        // Near the block, f32 has the digits for this look.
        let origin = self.members[0].anchor;
        let margin = MARGIN * mechanics.skin;
        centres.clear();
        centres.extend(self.members.iter().map(|member| {
            let place = (member.anchor - origin) + motions[member.slot as usize].offset;
            place.extend(member.radius + margin)
        }));
        close.resize(close.len().max(self.spheres.all.len() + 1), 0);
        let mut count = 0;
        for (index, pair) in (0..).zip(&self.spheres.all) {
            let [a, b] = pair.map(|member| centres[member as usize]);
            close[count] = index;
            count += usize::from(Vec3A::from_vec4(a - b).length_squared() < (a.w + b.w).powi(2));
        }
        count
    }

    #[inline(always)]
    fn body(member: &Member, motion: &Motion) -> Body {
        let Member { radius, inverse_mass, .. } = *member;
        Body { velocity: motion.velocity, spin: motion.spin, radius, inverse_mass }
    }

    fn add_contacts(&mut self, mechanics: &Mechanics, motions: &[Motion], scratch: &mut Scratch) {
        let count = self.find_close_pairs(mechanics, motions, scratch);
        let Scratch { sums, close, contacts, .. } = scratch;
        self.spheres.update(close[..count].iter().copied(), contacts, |pair, before| {
            let ends = pair.map(|member| member as usize);
            let [first, second] = ends.map(|member| &self.members[member]);
            let [one, other] = [first, second].map(|member| &motions[member.slot as usize]);
            let apart = (first.anchor - second.anchor) + (one.offset - other.offset);
            let distance = apart.length();
            let radii = first.radius + second.radius;
            let overlap = radii - distance;
            let mut history = before.or((overlap > 0.0).then(History::default))?;
            let reduced_radius = first.radius * second.radius / radii;
            let response = contact(
                &mechanics.between_spheres,
                mechanics.dt,
                Meeting { normal: apart / distance, overlap, reduced_radius },
                [&Self::body(first, one), &Self::body(second, other)],
                &mut history,
            );
            let depth = overlap / first.radius.min(second.radius);
            for ((member, sign), torque) in ends.into_iter().zip([1.0, -1.0]).zip(response.torques)
            {
                sums[member].force += response.force * sign;
                sums[member].torque += torque;
                self.deepest[member] = self.deepest[member].max(depth);
            }
            (overlap > 0.0).then_some(history)
        });
    }

    fn add_walls(&mut self, mechanics: &Mechanics, motions: &[Motion], scratch: &mut Scratch) {
        let Scratch { sums, contacts, .. } = scratch;
        self.walls.update(0..self.walls.all.len() as u32, contacts, |[index, wall], before| {
            let index = index as usize;
            let member = &self.members[index];
            let motion = &motions[member.slot as usize];
            let (distance, normal) =
                mechanics.vessel.distance(wall as usize, member.anchor, motion.offset);
            let overlap = member.radius - distance;
            let mut history = before.or((overlap > 0.0).then(History::default))?;
            let response = contact(
                &mechanics.at_walls,
                mechanics.dt,
                Meeting { normal, overlap, reduced_radius: member.radius },
                [&Self::body(member, motion), &Body::default()],
                &mut history,
            );
            sums[index].force += response.force;
            sums[index].torque += response.torques[0];
            self.deepest[index] = self.deepest[index].max(overlap / member.radius);
            self.own[index].walls_met |= 1 << wall;
            (overlap > 0.0).then_some(history)
        });
    }

    /// One step. `next` is for its own spheres. Gives the largest square of an offset.
    pub fn step(&mut self, mechanics: &Mechanics, motions: &[Motion], next: &mut [Motion]) -> f32 {
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.sums.clear();
            scratch.sums.resize(self.members.len(), Sums::default());
            self.add_contacts(mechanics, motions, scratch);
            self.add_walls(mechanics, motions, scratch);
            self.leap(mechanics, &scratch.sums, motions, next)
        })
    }

    /// The leapfrog, with the fluid's brake taken implicitly.
    fn leap(
        &mut self,
        mechanics: &Mechanics,
        sums: &[Sums],
        motions: &[Motion],
        next: &mut [Motion],
    ) -> f32 {
        let dt = mechanics.dt;
        let gravity = Vec3A::from(mechanics.gravity);
        let mut farthest = 0.0;
        let spheres = self.own.iter_mut().zip(&self.members).zip(sums);
        for (next, ((own, member), sums)) in next.iter_mut().zip(spheres) {
            let motion = &motions[member.slot as usize];
            let Load { force, brake } = own.load;
            let force = sums.force + Vec3A::from(force) - motion.velocity * brake;
            let kick = dt / (1.0 + dt * brake * member.inverse_mass);
            let velocity = motion.velocity + (force * member.inverse_mass + gravity) * kick;
            let turning = 2.5 * dt * member.inverse_mass / (member.radius * member.radius);
            let offset = motion.offset + velocity * dt;
            *next = Motion { offset, velocity, spin: motion.spin + sums.torque * turning };
            own.travel += Vec3::from(velocity * dt);
            let square = offset.length_squared();
            farthest = if square > farthest { square } else { farthest };
        }
        farthest
    }
}
