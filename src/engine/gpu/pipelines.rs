//! A shader module, and the pipelines of its entry points.

use std::collections::HashMap;
use std::hash::Hash;

use super::Gpu;
use crate::model::{Named, named};

named! {
    /// An entry point of a problem's shaders.
    Kernel {
        Advance = "advance",
        Observe = "observe",
        CurveWalls = "curve_walls",
        ObserveWalls = "observe_walls",
        StreamOnly = "stream_only",
        Unstream = "unstream",
        Coefficients = "update_coefficients",
        Faces = "update_faces",
        Gradient = "update_porosity_gradient",
        Quadrature = "update_quadrature",
        NoteMass = "note_mass",
        Gauge = "gauge",
        CapResistance = "cap_resistance",
        Correct = "correct",
        Lift = "lift",
        Reduce = "reduce",
        Sample = "sample_monitored",
        TakeGrains = "take_grains",
        HeadFor = "head_for",
        FillDrag = "fill_drag",
    }
}

impl Kernel {
    /// What follows it in the cells at curved walls.
    pub fn at_curved_walls(self) -> Option<Self> {
        match self {
            Self::Advance => Some(Self::CurveWalls),
            Self::Observe => Some(Self::ObserveWalls),
            _ => None,
        }
    }
}

/// What a shader sees of an entry.
const UNIFORM_BYTES: u64 = 16;
/// From one entry of a table to the next. Every device accepts offsets of this size.
pub const ENTRY_BYTES: u64 = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    Uniform,
    /// A uniform that each dispatch picks from a table.
    Entry,
    Read,
    Write,
    Texture,
}

impl Binding {
    fn layout(self) -> wgpu::BindingType {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let buffer = |ty| wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: self == Self::Entry,
            min_binding_size: None,
        };
        match self {
            Self::Uniform | Self::Entry => buffer(Uniform),
            Self::Read | Self::Write => buffer(Storage { read_only: self == Self::Read }),
            Self::Texture => wgpu::BindingType::StorageTexture {
                access: wgpu::StorageTextureAccess::ReadOnly,
                format: wgpu::TextureFormat::R32Float,
                view_dimension: wgpu::TextureViewDimension::D2,
            },
        }
    }
}

/// As declared in `slab.wgsl` and `correction.wgsl`.
pub const SLAB_BINDINGS: [Binding; 12] = {
    use Binding::{Entry, Read, Texture, Uniform, Write};
    [Uniform, Uniform, Entry, Read, Write, Write, Write, Read, Write, Write, Write, Texture]
};

pub struct Pipelines<K> {
    device: wgpu::Device,
    module: wgpu::ShaderModule,
    kinds: Vec<Binding>,
    bindings: wgpu::BindGroupLayout,
    layout: wgpu::PipelineLayout,
    compiled: HashMap<K, wgpu::ComputePipeline>,
}

impl<K: Named + Eq + Hash> Pipelines<K> {
    pub fn new(gpu: &Gpu, wgsl: String, kinds: &[Binding]) -> Self {
        let device = gpu.device.clone();
        let source = wgpu::ShaderSource::Wgsl(wgsl.into());
        let module = device
            .create_shader_module(wgpu::ShaderModuleDescriptor { label: Some("vanse"), source });
        for message in pollster::block_on(module.get_compilation_info()).messages {
            log::warn!("{}", message.message);
        }
        let entry = |(binding, kind): (u32, &Binding)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: kind.layout(),
            count: None,
        };
        let entries: Vec<_> = (0..).zip(kinds).map(entry).collect();
        let bindings = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        let layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&bindings)],
            immediate_size: 0,
        });
        Self { device, module, kinds: kinds.to_vec(), bindings, layout, compiled: HashMap::new() }
    }

    /// One buffer for each binding, and then the texture if there is one.
    pub fn bind(
        &self,
        buffers: &[&wgpu::Buffer],
        texture: Option<&wgpu::TextureView>,
    ) -> wgpu::BindGroup {
        let of_buffer = |(&buffer, &kind)| {
            let size = wgpu::BufferSize::new(UNIFORM_BYTES).filter(|_| kind == Binding::Entry);
            wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size })
        };
        let resources = buffers
            .iter()
            .zip(&self.kinds)
            .map(of_buffer)
            .chain(texture.map(wgpu::BindingResource::TextureView));
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = (0..).zip(resources).map(entry).collect();
        let description =
            wgpu::BindGroupDescriptor { label: None, layout: &self.bindings, entries: &entries };
        self.device.create_bind_group(&description)
    }

    /// Compiled when first needed.
    pub fn get(&mut self, kernel: K) -> &wgpu::ComputePipeline {
        if !self.compiled.contains_key(&kernel) {
            self.compiled.insert(kernel, self.compile(kernel.name()));
        }
        &self.compiled[&kernel]
    }

    pub fn compile(&self, entry_point: &str) -> wgpu::ComputePipeline {
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(entry_point),
            layout: Some(&self.layout),
            module: &self.module,
            entry_point: Some(entry_point),
            compilation_options: Default::default(),
            cache: None,
        })
    }
}
