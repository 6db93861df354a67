//! All the spheres on the host: their blocks, and when those are made anew.

use std::sync::Arc;

use glam::UVec3;
use rayon::prelude::*;

use super::bins::Bins;
use super::block::{Block, Listing, Motion};
use super::grain::{Grain, Load, State};
use super::mechanics::Mechanics;

/// So many fit the cache with their pairs, and few of their contacts lead to another block.
const BLOCK_SPHERES: usize = 4096;

pub struct Assembly {
    mechanics: Arc<Mechanics>,
    /// As they were when the blocks were made.
    grains: Vec<Grain>,
    loads: Vec<Load>,
    blocks: Vec<Block>,
    per_block: usize,
    /// The present ones, and room for the next.
    motions: [Vec<Motion>; 2],
}

/// Halves the spheres across their widest extent until each part is a block, and sorts those by their bins.
fn arrange(spheres: &mut [(UVec3, u32)], per_block: usize) {
    let blocks = spheres.len().div_ceil(per_block);
    if blocks <= 1 {
        return spheres.sort_unstable_by_key(|&(bin, number)| (bin.z, bin.y, bin.x, number));
    }
    let bounds =
        |(low, high): (UVec3, UVec3), &(bin, _): &(UVec3, u32)| (low.min(bin), high.max(bin));
    let (low, high) = spheres.iter().fold((UVec3::MAX, UVec3::ZERO), bounds);
    let axis = (high - low).max_position();
    let middle = blocks / 2 * per_block;
    spheres.select_nth_unstable_by_key(middle, |&(bin, number)| (bin[axis], number));
    let (lower, upper) = spheres.split_at_mut(middle);
    rayon::join(|| arrange(lower, per_block), || arrange(upper, per_block));
}

impl Assembly {
    /// The blocks follow from the anchors alone, so one that is made from [`Self::state`] goes on as that did.
    pub fn new(mechanics: Arc<Mechanics>, state: State) -> Self {
        let loads = vec![Load::default(); state.grains.len()];
        Self::with_loads(mechanics, state, loads)
    }

    fn with_loads(mechanics: Arc<Mechanics>, state: State, loads: Vec<Load>) -> Self {
        let count = state.grains.len();
        // An even number of blocks keeps two threads busy.
        let blocks = count.div_ceil(BLOCK_SPHERES);
        let blocks = if count > BLOCK_SPHERES / 4 { blocks.next_multiple_of(2) } else { 1 };
        let per_block = count.div_ceil(blocks).max(1);
        let bins = Bins::new(&mechanics, &state.grains);
        let mut order: Vec<_> =
            state.grains.iter().map(|grain| bins.grid.of(grain.anchor)).zip(0..).collect();
        arrange(&mut order, per_block);
        let numbers: Vec<_> = order.into_iter().map(|(_, number)| number).collect();
        let mut slots = vec![0; count];
        (0..).zip(&numbers).for_each(|(slot, &number)| slots[number as usize] = slot);
        let mut first_touches = vec![0; count + 1];
        state.touches.iter().for_each(|touch| first_touches[touch.first as usize + 1] += 1);
        (0..count).for_each(|number| first_touches[number + 1] += first_touches[number]);
        let listing = Listing {
            mechanics: &mechanics,
            state: &state,
            bins: &bins,
            slots: &slots,
            first_touches: &first_touches,
        };
        let blocks =
            numbers.par_chunks(per_block).map(|own| Block::new(&listing, own, &loads)).collect();
        let motion = |&number: &u32| {
            let Grain { offset, velocity, spin, .. } = state.grains[number as usize];
            Motion { offset: offset.into(), velocity: velocity.into(), spin: spin.into() }
        };
        let motions = [numbers.iter().map(motion).collect(), vec![Motion::default(); count]];
        Self { mechanics, grains: state.grains, loads, blocks, per_block, motions }
    }

    pub fn grains(&self) -> Vec<Grain> {
        let mut grains = self.grains.clone();
        self.blocks.iter().for_each(|block| block.report(&self.motions[0], &mut grains));
        grains
    }

    pub fn state(&self) -> State {
        let mut touches: Vec<_> = self.blocks.iter().flat_map(Block::touches).collect();
        touches.par_sort_unstable_by_key(|touch| (touch.first, touch.second));
        State { grains: self.grains(), touches }
    }

    /// They hold until the next are given, and the travel is counted from now.
    pub fn take_loads(&mut self, loads: Vec<Load>) {
        self.blocks.iter_mut().for_each(|block| block.take_loads(&loads));
        self.loads = loads;
    }

    pub fn advance(&mut self, steps: u64) {
        for step in 0..steps {
            let Self { mechanics, blocks, per_block, motions: [motions, next], .. } = self;
            let all = (blocks, next.par_chunks_mut(*per_block)).into_par_iter();
            let advance = |(block, next): (&mut Block, _)| block.step(mechanics, motions, next);
            // To and fro, so that a step starts with the blocks that are still in the cache.
            let farthest = match step % 2 {
                0 => all.map(advance).reduce(|| 0.0, f32::max),
                _ => all.rev().map(advance).reduce(|| 0.0, f32::max),
            };
            self.motions.swap(0, 1);
            if farthest > (0.5 * self.mechanics.skin).powi(2) {
                let mut state = self.state();
                state.grains.iter_mut().for_each(|grain| self.mechanics.anchor(grain));
                let loads = std::mem::take(&mut self.loads);
                *self = Self::with_loads(self.mechanics.clone(), state, loads);
            }
        }
    }
}
