//! The device's buffers: how a rank's layers are cut into slabs that fit its limits.

use std::ops::Range;

use bytemuck::cast_slice;
use rayon::prelude::*;

use super::Gpu;
use super::recorder::Recorder;
use super::shader::parts_per_layer;
use super::texture::{self, CellTexture};
use crate::engine::Problem;
use crate::error::{Error, Result};
use crate::geometry::Numbering;
use crate::model::{Precision, Slab, split};
use crate::ranks::Ranks;
use crate::text;

/// The numbers that `reduce` leaves for each part of a layer.
pub const REPORT_VALUES: usize = 16;
/// Keeps a single dispatch short on a slow GPU with large buffers.
const MOST_CELLS_PER_SLAB: usize = 1 << 24;
/// Planes a power of two apart would all compete for the same cache sets.
const PLANE_PADDING: usize = 32;

/// The stored coefficients, and after them the mass that the correction notes.
fn coefficient_planes(problem: &Problem) -> usize {
    problem.stored_coefficients().len() + usize::from(problem.is_corrected)
}

/// The fewest slabs whose buffers each fit one binding. The layers next to another rank are slabs
/// of their own, so that they can be stepped and sent while the rest is still at work.
pub fn plan(
    gpu: &Gpu,
    problem: &Problem,
    precision: Precision,
    of_rank: &Numbering,
    ranks: &Ranks,
) -> Result<Vec<Slab>> {
    let limits = gpu.device.limits();
    let grid = &problem.grid;
    let binding = gpu.largest_binding();
    let planes = problem.lattice.q().max(coefficient_planes(problem));
    let values = binding as usize / precision.bytes();
    let groups = (limits.max_compute_workgroups_per_dimension as usize).pow(2);
    let cells = (values / planes)
        .saturating_sub(3 * PLANE_PADDING)
        .min(texture::most_cells(gpu))
        .min(groups * super::shader::WORKGROUP as usize);
    let layers = &of_rank.layers;
    let fullest =
        (0..layers.stored_layers()).map(|layer| layers.layer(layer).len()).fold(1, usize::max);
    // The table of sparse storage takes a byte for four voxels, which the shaders count in an i32.
    let voxels = (binding as usize).min(i32::MAX as usize);
    let fitting = (cells / fullest)
        .min(values / (REPORT_VALUES * parts_per_layer(problem)))
        .min(voxels / grid.layer_cells());
    let brief = (MOST_CELLS_PER_SLAB / fullest).max(1);
    let mut inner = ranks.layers(grid);
    if ranks.size() == 1 && inner.len() <= fitting.min(brief) {
        return Ok(vec![problem.slab(inner)]);
    }
    let most = fitting.saturating_sub(problem.slab(0..0).stored_layers()).min(brief);
    if most == 0 {
        return Err(Error::input(format!(
            "a few layers of {} cells are already more than one buffer of {} holds ({}). Turn the \
             case so that its longest axis comes last, or use `--backend cpu`.",
            fullest,
            gpu.name(),
            text::bytes(binding)
        )));
    }
    let rim = if ranks.size() > 1 { [inner.next(), inner.next_back()] } else { [None; 2] };
    let [first, last] = rim.map(|layer| layer.map(|layer| layer..layer + 1));
    let runs = first.into_iter().chain(split(&inner, inner.len().div_ceil(most))).chain(last);
    Ok(runs.map(|layers| problem.slab(layers)).collect())
}

/// The buffers that all slabs bind. Those that a pass does not use are empty.
#[derive(Clone)]
pub struct Shared {
    pub faces: wgpu::Buffer,
    /// The cells of a pass that visits only some. Other passes get the slab's table.
    pub listed: Option<wgpu::Buffer>,
    pub carried: wgpu::Buffer,
    pub work: wgpu::Buffer,
}

pub struct SlabBuffers {
    pub numbering: Numbering,
    stride: usize,
    value_bytes: usize,
    uniform: wgpu::Buffer,
    /// That of sparse storage, as `slab.wgsl` describes it.
    table: wgpu::Buffer,
    pub populations: [wgpu::Buffer; 2],
    pub coefficients: wgpu::Buffer,
    /// It has no cells unless [`texture::holds_void_fraction`].
    pub void_fraction: CellTexture,
    pub report: wgpu::Buffer,
}

/// The parts of a slab's table. They are empty if all cells are stored.
fn table_of(problem: &Problem, numbering: &Numbering) -> [Vec<u32>; 3] {
    if !numbering.is_sparse() {
        return Default::default();
    }
    let Numbering { grid, slab, layers, .. } = numbering;
    let of_row = |row: usize| {
        let voxels = row..row + grid.cells[0];
        let is_own = slab.owned().contains(&(row / grid.layer_cells()));
        let mut walls = Vec::new();
        if is_own && !numbering.stored_in(voxels.clone()).is_empty() {
            let [_, y, z] = grid.position(numbering.cell(row));
            walls = problem.wall_links([y, z]).of_cells;
        }
        let walls_at = move |voxel: usize| walls.get(voxel - row).map_or(0, |links| links.bits());
        numbering.kept(voxels).flat_map(move |voxel| [voxel as u32, walls_at(voxel)])
    };
    let rows =
        (0..slab.stored_layers() * grid.layer_cells()).into_par_iter().step_by(grid.cells[0]);
    [
        layers.starts().iter().map(|&start| start as u32).collect(),
        cast_slice(numbering.words()).to_vec(),
        rows.flat_map_iter(of_row).collect(),
    ]
}

impl SlabBuffers {
    pub fn new(
        recorder: &mut Recorder,
        problem: &Problem,
        precision: Precision,
        of_rank: &Numbering,
        slab: Slab,
    ) -> Result<Self> {
        let gpu = &recorder.gpu.clone();
        let numbering = problem.numbering(slab.clone());
        let value_bytes = precision.bytes();
        let cells = numbering.layers.count();
        let stride = cells.next_multiple_of(2 * PLANE_PADDING) + PLANE_PADDING;
        let storage =
            |label: &str, values: usize| gpu.storage(label, (values * value_bytes) as u64);
        let in_texture = match texture::holds_void_fraction(problem, precision) {
            true => cells,
            false => 0,
        };
        let table = table_of(problem, &numbering);
        let in_rank = of_rank.layers.layer(of_rank.slab.stored(slab.layers.start)).start;
        let words = [
            slab.layers.start.wrapping_sub(slab.halo),
            slab.halo,
            slab.layers.len(),
            stride,
            in_rank.wrapping_sub(numbering.layers.own().start),
            table[0].len(),
            table[0].len() + table[1].len(),
            0,
        ];
        Ok(Self {
            uniform: gpu.uniform("slab", &words),
            table: recorder
                .storage_with("table", &table.each_ref().map(|part| cast_slice(part)))?,
            populations: ["even", "odd"].map(|label| storage(label, problem.lattice.q() * stride)),
            coefficients: storage("coefficients", coefficient_planes(problem) * stride),
            void_fraction: CellTexture::new(gpu, in_texture),
            report: storage("report", REPORT_VALUES * parts_per_layer(problem) * slab.layers.len()),
            numbering,
            stride,
            value_bytes,
        })
    }

    pub fn slab(&self) -> &Slab {
        &self.numbering.slab
    }

    /// The bindings of `slab.wgsl`, with `populations[current]` as the one to read.
    pub fn bind(
        &self,
        recorder: &Recorder,
        current: usize,
        shared: &Shared,
        report: &wgpu::Buffer,
    ) -> wgpu::BindGroup {
        let buffers = [
            &self.uniform,
            &recorder.batch,
            &recorder.ticks,
            &self.populations[current],
            &self.populations[1 - current],
            &self.coefficients,
            &shared.faces,
            shared.listed.as_ref().unwrap_or(&self.table),
            report,
            &shared.carried,
            &shared.work,
        ];
        recorder.pipelines.bind(&buffers, Some(&self.void_fraction.view))
    }

    /// The grid's cells that it updates.
    pub fn cells(&self) -> Range<usize> {
        self.numbering.grid.cells_of(&self.slab().layers)
    }

    pub fn stored_cells(&self) -> usize {
        self.numbering.layers.count()
    }

    /// Those of them that it updates.
    pub fn updated_cells(&self) -> usize {
        self.numbering.layers.own().len()
    }

    /// Where one of its own cells is stored.
    pub fn stored(&self, cell: usize) -> usize {
        self.numbering.before(self.numbering.voxel(cell))
    }

    /// Those of some cells that are its own.
    pub fn share_of(&self, cells: &Range<usize>) -> Option<Range<usize>> {
        let own = cells.start.max(self.cells().start)..cells.end.min(self.cells().end);
        (!own.is_empty()).then_some(own)
    }

    /// The bytes of stored cells in one direction or coefficient.
    pub fn bytes(&self, plane: usize, cells: &Range<usize>) -> Range<u64> {
        let offset = |cell: usize| ((plane * self.stride + cell) * self.value_bytes) as u64;
        offset(cells.start)..offset(cells.end)
    }

    /// The bytes of its outermost layer on a side, and of the halo layer beyond that.
    pub fn edge(&self, plane: usize, side: usize) -> [Range<u64>; 2] {
        let layers = &self.numbering.layers;
        [layers.edge(side), layers.halo(side)].map(|cells| self.bytes(plane, &cells))
    }

    pub fn size(&self) -> u64 {
        2 * self.populations[0].size()
            + self.coefficients.size()
            + self.report.size()
            + self.table.size()
    }
}
