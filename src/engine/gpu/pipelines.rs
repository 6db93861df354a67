//! A problem's shader module, and the pipelines of its entry points.

use std::collections::HashMap;

use super::Gpu;
use crate::model::{Named, named};

named! {
    /// An entry point of the shaders.
    Kernel {
        Advance = "advance",
        Observe = "observe",
        StreamOnly = "stream_only",
        Unstream = "unstream",
        Channels = "update_channels",
        Faces = "update_faces",
        Gradient = "update_porosity_gradient",
        Quadrature = "update_quadrature",
        Reduce = "reduce",
        Sample = "sample_watched",
    }
}

/// The binding of `tick`, whose offset changes with each step of a submit.
pub const TICK_BINDING: u32 = 2;
pub const UNIFORM_BYTES: u64 = 16;

pub struct Pipelines {
    device: wgpu::Device,
    module: wgpu::ShaderModule,
    pub bindings: wgpu::BindGroupLayout,
    layout: wgpu::PipelineLayout,
    compiled: HashMap<Kernel, wgpu::ComputePipeline>,
}

impl Pipelines {
    pub fn new(gpu: &Gpu, wgsl: String) -> Self {
        use wgpu::BufferBindingType::{Storage, Uniform};
        let device = gpu.device.clone();
        let source = wgpu::ShaderSource::Wgsl(wgsl.into());
        let module = device
            .create_shader_module(wgpu::ShaderModuleDescriptor { label: Some("vanse"), source });
        for message in pollster::block_on(module.get_compilation_info()).messages {
            log::warn!("{}", message.message);
        }
        // As declared in `slab.wgsl`.
        let (read, write) = (Storage { read_only: true }, Storage { read_only: false });
        let kinds = [Uniform, Uniform, Uniform, read, write, write, write, read, write];
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: binding == TICK_BINDING,
                min_binding_size: None,
            },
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
        Self { device, module, bindings, layout, compiled: HashMap::new() }
    }

    /// Compiled when first needed.
    pub fn get(&mut self, kernel: Kernel) -> &wgpu::ComputePipeline {
        self.compiled.entry(kernel).or_insert_with(|| {
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(kernel.name()),
                layout: Some(&self.layout),
                module: &self.module,
                entry_point: Some(kernel.name()),
                compilation_options: Default::default(),
                cache: None,
            })
        })
    }
}
