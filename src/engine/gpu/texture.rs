//! A copy of φ in a texture. A cell reads φ in all its neighbours, and with AVX2 lavapipe takes longer for
//! those reads from a buffer than for all of a step's arithmetic. A texture's reads cost it little.

use super::Gpu;
use super::staging::Part;
use crate::engine::{Coefficient, Problem};
use crate::model::{Precision, Scheme};

/// The cells fill rows of this many texels, in their order. Every device takes this width.
pub const WIDTH: usize = 2048;
const TEXEL_BYTES: usize = size_of::<f32>();

/// Textures have no f64, and a φ that moves is written by the shaders.
pub fn holds_void_fraction(problem: &Problem, precision: Precision) -> bool {
    precision == Precision::F32
        && problem.scheme == Scheme::Balanced
        && !problem.coefficients.changes()
        && problem.stored_coefficients().contains(&Coefficient::VOID_FRACTION)
}

/// The cells that a device's largest one holds.
pub fn most_cells(gpu: &Gpu) -> usize {
    WIDTH * gpu.device.limits().max_texture_dimension_2d as usize
}

#[derive(Clone)]
pub struct CellTexture {
    texture: wgpu::Texture,
    pub view: wgpu::TextureView,
    cells: usize,
}

fn extent(width: usize, height: usize) -> wgpu::Extent3d {
    wgpu::Extent3d { width: width as u32, height: height as u32, depth_or_array_layers: 1 }
}

impl CellTexture {
    pub fn new(gpu: &Gpu, cells: usize) -> Self {
        let texture = gpu.device.create_texture(&wgpu::TextureDescriptor {
            label: Some("void fraction"),
            size: extent(cells.clamp(1, WIDTH), cells.div_ceil(WIDTH).max(1)),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::R32Float,
            usage: wgpu::TextureUsages::STORAGE_BINDING | wgpu::TextureUsages::COPY_DST,
            view_formats: &[],
            texture_binding_view_dimension: None,
        });
        Self { view: texture.create_view(&Default::default()), texture, cells }
    }

    pub fn bytes(&self) -> u64 {
        (self.cells * TEXEL_BYTES) as u64
    }

    /// From a plane with a value for each of its cells.
    pub fn fill(&self, encoder: &mut wgpu::CommandEncoder, (buffer, plane): Part) {
        let whole_rows = self.cells / WIDTH;
        let blocks = [(0, extent(WIDTH, whole_rows)), (whole_rows, extent(self.cells % WIDTH, 1))];
        for (row, size) in blocks.into_iter().filter(|(_, size)| size.width * size.height > 0) {
            let layout = wgpu::TexelCopyBufferLayout {
                offset: plane.start + (row * WIDTH * TEXEL_BYTES) as u64,
                bytes_per_row: Some((WIDTH * TEXEL_BYTES) as u32),
                rows_per_image: None,
            };
            let origin = wgpu::Origin3d { x: 0, y: row as u32, z: 0 };
            encoder.copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer, layout },
                wgpu::TexelCopyTextureInfo { origin, ..self.texture.as_image_copy() },
                size,
            );
        }
    }
}
