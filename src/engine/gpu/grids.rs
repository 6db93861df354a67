//! The multigrid's levels on the device, where all cells are stored.

use std::sync::Arc;

use super::multigrid::{DeviceLevel, Grids, check_size};
use super::recorder::Recorder;
use super::shader;
use crate::engine::Problem;
use crate::error::Result;
use crate::geometry::{LayerRanges, Numbering};
use crate::model::{FaceKind, Precision};
use crate::multigrid::Level;
use crate::ranks::Ranks;

pub fn upload(
    problem: &Problem,
    precision: Precision,
    finest: &Arc<Numbering>,
    ranks: &Ranks,
    recorder: &mut Recorder,
) -> Result<Grids> {
    let gpu = &recorder.gpu;
    let remedy = "use `--backend cpu`, or set numerics.pressure_correction = false";
    check_size(gpu, finest.layers.count() * precision.bytes(), remedy)?;
    let describe = |level: &Level| {
        let [nx, ny, nz] = level.grid.cells;
        let [x, y, z] = level.wraps.map(usize::from);
        let words = [nx, ny, nz, level.layers.start, x, y, z, level.layers.len()];
        let counts = std::iter::repeat_n(level.grid.layer_cells(), level.layers.len() + 2);
        DeviceLevel {
            layers: LayerRanges::new(counts, 1, [0, 1].map(|side| level.has_neighbour(side))),
            filled: level.stored(&level.filled),
            is_split: level.is_split,
            is_revisited: false,
            uniform: gpu.uniform("level", &words),
            operator: None,
        }
    };
    let levels = Level::hierarchy(&problem.grid, &problem.faces, ranks);
    let levels = levels.iter().map(describe).collect();
    let wgsl = shader::compose_grids(problem, precision);
    let mut grids = Grids::new(gpu, wgsl, levels, finest, precision, ranks);
    if problem.faces.has(FaceKind::Mixed) {
        let own = problem.grid.cells_of(&finest.slab.layers);
        let mut counts = vec![0.0; own.len()];
        for face in 0..6 {
            let cells = problem.grid.cells_inside(face, 0).zip(problem.held_cells(face));
            for (cell, _) in cells.filter(|&(cell, is_held)| is_held && own.contains(&cell)) {
                counts[cell - own.start] += 1.0;
            }
        }
        let bytes = precision.encode(counts.into_iter());
        recorder.upload(&grids.held(), grids.bytes_of(&own).start, &bytes)?;
    }
    Ok(grids)
}
