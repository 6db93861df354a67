//! The kernel between spheres and cells on the device: the order of the passes in `spreading.wgsl`.

use bytemuck::cast_slice;

use super::particle_shaders::compose_spreading;
use super::pipelines::{Binding, Pipelines};
use super::recorder::Recorder;
use crate::dem::Grain;
use crate::engine::suspension::{Surroundings, Suspension};
use crate::error::Result;
use crate::model::named;
use crate::spreading::Bundle;

named! {
    Pass {
        Clear = "clear",
        Deposit = "deposit",
        Convert = "convert",
        Diffuse = "diffuse",
        AddPressureGradient = "add_pressure_gradient",
        Sample = "sample_field",
    }
}

/// Among the fields: the cloud, and the two in which the surroundings are worked out.
pub const CLOUD: usize = 0;
pub const DRAG: usize = 1;
pub const PRESSURE: usize = 2;
/// The field and the other field of each bind group.
const PAIRS: [[usize; 2]; 4] = [[CLOUD, DRAG], [DRAG, CLOUD], [DRAG, PRESSURE], [PRESSURE, DRAG]];

pub struct Spreading {
    pipelines: Pipelines<Pass>,
    cells: usize,
    passes: usize,
    pub count: usize,
    /// Their count and their largest radius.
    spheres: wgpu::Buffer,
    links: wgpu::Buffer,
    pub fields: [wgpu::Buffer; 3],
    pub grains: wgpu::Buffer,
    pub surroundings: wgpu::Buffer,
    bindings: Vec<wgpu::BindGroup>,
}

impl Spreading {
    pub fn new(recorder: &mut Recorder, suspension: &Suspension) -> Result<Self> {
        use Binding::{Entry, Read, Uniform, Write};
        let gpu = recorder.gpu.clone();
        let smoother = &suspension.smoother;
        let cells = smoother.extent.count();
        let field = gpu.fitting(cells * size_of::<Bundle>(), "the particles' fields")?;
        let links: Vec<_> = smoother.links.iter().map(|&bits| u32::from(bits)).collect();
        let kinds = [Entry, Uniform, Read, Read, Write, Write, Write];
        Ok(Self {
            pipelines: Pipelines::new(&gpu, compose_spreading(suspension), &kinds),
            cells,
            passes: smoother.passes,
            count: 0,
            spheres: gpu.uniform("spheres", &[0; 4]),
            links: recorder.storage_with("links", &[cast_slice(&links)])?,
            fields: ["cloud", "drag", "pressure"].map(|label| gpu.storage(label, field)),
            grains: gpu.storage("grains", 0),
            surroundings: gpu.storage("surroundings", 0),
            bindings: Vec::new(),
        })
    }

    pub fn upload(&mut self, recorder: &mut Recorder, grains: &[Grain]) -> Result<()> {
        let gpu = recorder.gpu.clone();
        let bytes = gpu.fitting(size_of_val(grains).max(size_of::<Grain>()), "the particles")?;
        if bytes > self.grains.size() {
            self.grains = gpu.storage("grains", bytes);
            let surroundings = grains.len().max(1) * size_of::<Surroundings>();
            self.surroundings = gpu.storage("surroundings", surroundings as u64);
            let Self { spheres, grains, links, fields, surroundings, .. } = &*self;
            let bind = |[one, other]: [usize; 2]| {
                let [one, other] = [&fields[one], &fields[other]];
                let buffers = [&recorder.ticks, spheres, grains, links, one, other, surroundings];
                self.pipelines.bind(&buffers, None)
            };
            self.bindings = PAIRS.map(bind).into();
        }
        self.count = grains.len();
        let largest = grains.iter().map(|grain| grain.radius).fold(1e-9, f32::max);
        recorder.upload(&self.spheres, 0, cast_slice(&[self.count as u32, largest.to_bits()]))?;
        recorder.upload(&self.grains, 0, cast_slice(grains))
    }

    fn run(&mut self, recorder: &mut Recorder, pass: Pass, pair: usize, axis: u64) -> Result<()> {
        let is_per_sphere = matches!(pass, Pass::Deposit | Pass::Sample);
        let invocations = if is_per_sphere { self.count } else { self.cells };
        recorder.dispatch_entry(self.pipelines.get(pass), &self.bindings[pair], axis, invocations)
    }

    /// To and fro between the fields of a pair. Gives the pair whose first field has the result.
    fn diffuse(
        &mut self,
        recorder: &mut Recorder,
        mut pair: usize,
        axes: [u64; 3],
    ) -> Result<usize> {
        for axis in axes {
            for _ in 0..self.passes {
                self.run(recorder, Pass::Diffuse, pair, axis)?;
                pair ^= 1;
            }
        }
        Ok(pair)
    }

    /// From the grains to the cloud.
    pub fn spread(&mut self, recorder: &mut Recorder) -> Result<()> {
        // So that the last pass writes the cloud.
        let pair = self.passes % 2;
        for pass in [Pass::Clear, Pass::Deposit, Pass::Convert] {
            self.run(recorder, pass, pair, 0)?;
        }
        self.diffuse(recorder, pair, [0, 1, 2]).map(drop)
    }

    /// From the drag and the pressure to the grains' surroundings, by the transpose.
    pub fn gather(&mut self, recorder: &mut Recorder) -> Result<()> {
        const FROM_DRAG: usize = 2;
        self.run(recorder, Pass::AddPressureGradient, FROM_DRAG, 0)?;
        let pair = self.diffuse(recorder, FROM_DRAG, [2, 1, 0])?;
        self.run(recorder, Pass::Sample, pair, 0)
    }
}
