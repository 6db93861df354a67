//! The multigrid's levels on the device, where only the fluid cells are stored. The host has made them.

use std::sync::Arc;

use bytemuck::cast_slice;

use super::multigrid::{DeviceLevel, Grids, check_size};
use super::recorder::Recorder;
use super::shader;
use crate::error::Result;
use crate::geometry::Numbering;
use crate::model::{Precision, Real};
use crate::multigrid::graph::{Graph, Links};
use crate::ranks::Ranks;

/// As `graphs.wgsl` reads it.
fn upload_level<T: Real>(graph: Graph<T>, recorder: &mut Recorder) -> Result<DeviceLevel> {
    let Graph { layers, is_split, is_revisited, links, anchors, filled, members } = graph;
    let (links, weights): ([&[u32]; 2], _) = match &links {
        Links::Axial { neighbours, resistances } => ([&[], neighbours.as_flattened()], resistances),
        Links::Listed { neighbours, conductances } => {
            ([&neighbours.starts, &neighbours.cells], conductances)
        }
    };
    let size =
        links.iter().map(|part| size_of_val(*part)).sum::<usize>().max(size_of_val(&**weights));
    check_size(&recorder.gpu, size, "or use `--backend cpu`")?;
    let starts: Vec<_> = layers.starts().iter().map(|&start| start as u32).collect();
    let transfers = [&starts[..], &members.starts, &members.cells];
    let start_of = |part: usize| transfers[..part].iter().map(|part| part.len()).sum();
    let words = [
        layers.own().start,
        filled.start,
        links[0].len(),
        layers.own_layers().len(),
        start_of(1),
        start_of(2),
        is_revisited.into(),
        0,
    ];
    let operator = [
        recorder.storage_with("links", &links.map(cast_slice))?,
        recorder.storage_with("weights", &[cast_slice(weights)])?,
        recorder.storage_with("transfers", &transfers.map(cast_slice))?,
        recorder.storage_with("anchors", &[cast_slice(&anchors)])?,
    ];
    let uniform = recorder.gpu.uniform("level", &words);
    Ok(DeviceLevel { layers, filled, is_split, is_revisited, uniform, operator: Some(operator) })
}

/// `size` is about that of the sources that will be solved for.
pub fn upload<T: Real>(
    graphs: Vec<Graph<T>>,
    finest: &Arc<Numbering>,
    size: f64,
    ranks: &Ranks,
    recorder: &mut Recorder,
) -> Result<Grids> {
    let precision = Precision::of::<T>();
    let levels = graphs.into_iter().map(|graph| upload_level(graph, recorder));
    let levels = levels.collect::<Result<_>>()?;
    let wgsl = shader::compose_graphs(finest.grid.dimension, size, precision);
    Ok(Grids::new(&recorder.gpu, wgsl, levels, finest, precision, ranks))
}
