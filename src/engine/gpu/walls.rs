//! The cells at curved walls, which have a dispatch of their own after each step.

use super::Gpu;
use super::recorder::Recorder;
use super::storage::{Shared, SlabBuffers};
use crate::engine::Problem;
use crate::error::Result;
use crate::geometry::WallCell;

/// Those of one slab.
pub struct WallCells {
    pub count: usize,
    pub bytes: u64,
    /// For each population buffer as the one to read.
    pub bindings: [wgpu::BindGroup; 2],
}

impl WallCells {
    /// `None` if the slab has none.
    pub fn new(
        gpu: &Gpu,
        problem: &Problem,
        slab: &SlabBuffers,
        recorder: &mut Recorder,
        shared: &Shared,
    ) -> Result<Option<Self>> {
        let cells = problem.geometry.wall_cells(slab.cells());
        if cells.is_empty() {
            return Ok(None);
        }
        // As `walls.wgsl` reads them.
        let mut words = vec![cells.len() as u32];
        for WallCell { cell, links, before_a_face, parts } in cells {
            words.extend([slab.stored(*cell) as u32, links.bits(), before_a_face.bits()]);
            let packed = |parts: &[u8]| {
                parts.iter().rev().fold(0, |word, &part| word << 8 | u32::from(part))
            };
            words.extend(parts[..problem.lattice.q()].chunks(4).map(packed));
        }
        let list = gpu.storage("walls", size_of_val(&*words) as u64);
        recorder.upload(&list, 0, bytemuck::cast_slice(&words))?;
        let bytes = list.size();
        let shared = Shared { listed: Some(list), ..shared.clone() };
        let bindings = [0, 1].map(|current| slab.bind(recorder, current, &shared, &slab.report));
        Ok(Some(Self { count: cells.len(), bytes, bindings }))
    }
}
