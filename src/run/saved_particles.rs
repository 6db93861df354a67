//! The case's own particles in a checkpoint. `docs/long-runs.md` specifies their bytes.

use bytemuck::{cast_slice, pod_collect_to_vec};
use serde::{Deserialize, Serialize};

use crate::dem::{FIRST_WALL, Grain, State, Touch};
use crate::engine::suspension::CellMemory;
use crate::setup::Setup;
use crate::simulation::{Placing, SavedParticles};

/// Their part of the header.
#[derive(Serialize, Deserialize)]
pub struct ParticleHeader {
    placing: Placing,
    count: usize,
    touches: usize,
}

/// With their bytes.
pub fn encode(saved: SavedParticles) -> (ParticleHeader, Vec<u8>) {
    let State { grains, touches } = saved.state.unwrap_or_default();
    let header =
        ParticleHeader { placing: saved.placing, count: grains.len(), touches: touches.len() };
    (
        header,
        [cast_slice(&grains), cast_slice(&touches), cast_slice::<_, u8>(&saved.memory)].concat(),
    )
}

impl ParticleHeader {
    /// Of the grains, the touches, and the cells' memories.
    fn sizes(&self, setup: &Setup) -> [usize; 3] {
        [
            self.count.saturating_mul(size_of::<Grain>()),
            self.touches.saturating_mul(size_of::<Touch>()),
            setup.case.grid.count() * size_of::<CellMemory>(),
        ]
    }

    pub fn bytes(&self, setup: &Setup) -> usize {
        self.sizes(setup).into_iter().fold(0, usize::saturating_add)
    }

    /// `None` if they are not those of the set-up.
    pub fn decode(&self, setup: &Setup, mut bytes: &[u8]) -> Option<SavedParticles> {
        let [grains, touches, memory] = self.sizes(setup).map(|size| bytes.split_off(..size));
        let state =
            State { grains: pod_collect_to_vec(grains?), touches: pod_collect_to_vec(touches?) };
        let count = setup.own_particles()?.1.count;
        let is_known = |touch: &Touch| {
            let is_wall = touch.second >= FIRST_WALL;
            (touch.first as usize) < count && (is_wall || (touch.second as usize) < count)
        };
        let fits = self.count == count && state.touches.iter().all(is_known);
        let memory = pod_collect_to_vec(memory?);
        fits.then(|| SavedParticles { placing: self.placing.clone(), memory, state: Some(state) })
    }
}
