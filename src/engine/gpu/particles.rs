//! Particles in the GPU engine: the order of the passes between them and the slabs.

use std::ops::Range;

use bytemuck::{cast_slice, pod_collect_to_vec};
use rayon::prelude::*;

use super::assembly::DeviceAssembly;
use super::pipelines::Kernel;
use super::recorder::Recorder;
use super::spreading::{CLOUD, DRAG, PRESSURE, Spreading};
use super::storage::{Shared, SlabBuffers};
use super::{GpuEngine, Workspace};
use crate::dem::{self, Grain};
use crate::engine::no_particles;
use crate::engine::suspension::{CellMemory, EXCHANGE_STEPS, Particles, Surroundings, Suspension};
use crate::error::Result;
use crate::spreading::{Sphere, locate};

/// The four numbers before the cells' memories in `suspension.wgsl`.
#[derive(Default)]
struct Parameters {
    fading: f32,
    counts: bool,
    per_step: f32,
    recalls: bool,
}

const PARAMETER_BYTES: u64 = 16;

pub struct Suspended {
    spreading: Spreading,
    memories: wgpu::Buffer,
    /// Per slab, for each value of `current`.
    bindings: Vec<[wgpu::BindGroup; 2]>,
    assembly: Option<DeviceAssembly>,
    pub is_placed: bool,
}

impl Suspended {
    pub fn new(
        recorder: &mut Recorder,
        suspension: &Suspension,
        slabs: &[SlabBuffers],
        shared: &Shared,
    ) -> Result<Self> {
        let spreading = Spreading::new(recorder, suspension)?;
        let bytes = (suspension.smoother.extent.count() * size_of::<CellMemory>()) as u64;
        let memories = recorder.gpu.storage("memories", PARAMETER_BYTES + bytes);
        let shared = Shared {
            faces: spreading.fields[PRESSURE].clone(),
            listed: Some(spreading.fields[CLOUD].clone()),
            work: spreading.fields[DRAG].clone(),
            ..shared.clone()
        };
        let bind = |slab: &SlabBuffers| {
            [0, 1].map(|current| slab.bind(recorder, current, &shared, &memories))
        };
        let bindings = slabs.iter().map(bind).collect();
        Ok(Self { spreading, memories, bindings, assembly: None, is_placed: false })
    }
}

impl GpuEngine {
    fn suspended(&mut self) -> Result<(&mut Suspended, &mut Recorder)> {
        Ok((self.suspended.as_mut().ok_or_else(no_particles)?, &mut self.recorder))
    }

    fn assembly(&mut self) -> Result<(&mut DeviceAssembly, &mut Recorder)> {
        let (suspended, recorder) = self.suspended()?;
        Ok((suspended.assembly.as_mut().ok_or_else(no_particles)?, recorder))
    }

    fn on_slabs(&mut self, kernel: Kernel, parameters: Parameters) -> Result<()> {
        let suspended = self.suspended.as_ref().ok_or_else(no_particles)?;
        let Parameters { fading, counts, per_step, recalls } = parameters;
        let numbers = [fading, counts.into(), per_step, recalls.into()];
        self.recorder.upload(&suspended.memories, 0, cast_slice(&numbers))?;
        for (slab, bindings) in self.slabs.iter().zip(&suspended.bindings) {
            self.recorder.dispatch(
                kernel,
                &bindings[self.current],
                self.step,
                slab.stored_cells(),
            )?;
        }
        if kernel != Kernel::FillDrag {
            self.workspace = Workspace::Free;
            self.read_ahead = None;
        }
        Ok(())
    }

    /// Of the grains on the device.
    fn place_grains(&mut self, fading: f32) -> Result<()> {
        let (suspended, recorder) = self.suspended()?;
        suspended.spreading.spread(recorder)?;
        let counts = std::mem::replace(&mut suspended.is_placed, true);
        self.on_slabs(Kernel::TakeGrains, Parameters { fading, counts, ..Parameters::default() })
    }

    fn set_out(&mut self, steps: Range<u64>, recalls: bool) -> Result<()> {
        self.prepare()?;
        let per_step = ((steps.end - steps.start) as f32).recip();
        self.on_slabs(Kernel::HeadFor, Parameters { per_step, recalls, ..Parameters::default() })?;
        self.problem.coefficients.drift_from = Some(steps.start);
        self.recorder.set_drift_from(steps.start);
        self.prepared = None;
        Ok(())
    }

    /// Leaves them on the device.
    fn find_surroundings(&mut self, fading: f32) -> Result<()> {
        self.view(Kernel::Observe)?;
        self.on_slabs(Kernel::FillDrag, Parameters { fading, ..Parameters::default() })?;
        let (suspended, recorder) = self.suspended()?;
        suspended.spreading.gather(recorder)
    }
}

impl Particles for GpuEngine {
    fn place(&mut self, spheres: &[Sphere], fading: f32) -> Result<()> {
        let grid = self.problem.grid;
        let wraps = self.problem.faces.periodic_axes();
        let per_velocity = EXCHANGE_STEPS as f64 * self.problem.dt / grid.dx;
        // One that is outside the box has no radius.
        let grain = |sphere: &Sphere| {
            locate(&grid, sphere.centre, wraps).map_or(Grain::default(), |place| Grain {
                travel: (sphere.velocity * per_velocity).as_vec3(),
                ..Grain::at(place + 0.5, 0.5 * sphere.diameter / grid.dx, 1.0)
            })
        };
        let grains: Vec<_> = spheres.par_iter().map(grain).collect();
        let (suspended, recorder) = self.suspended()?;
        suspended.spreading.upload(recorder, &grains)?;
        self.place_grains(fading)
    }

    fn head_for(&mut self, steps: Range<u64>) -> Result<()> {
        self.set_out(steps, false)
    }

    fn surroundings(&mut self, fading: f32) -> Result<Vec<Surroundings>> {
        self.find_surroundings(fading)?;
        let (Suspended { spreading, .. }, recorder) = self.suspended()?;
        let bytes = (spreading.count * size_of::<Surroundings>()) as u64;
        Ok(pod_collect_to_vec(&recorder.download(&[(&spreading.surroundings, 0..bytes)])?[0]))
    }

    fn release(&mut self, state: dem::State) -> Result<()> {
        let own = self.problem.suspension.as_ref().and_then(|suspension| suspension.own.clone());
        let (suspended, recorder) = self.suspended()?;
        suspended.spreading.upload(recorder, &state.grains)?;
        let own = own.ok_or_else(no_particles)?;
        suspended.assembly =
            Some(DeviceAssembly::new(recorder, &own, &suspended.spreading, &state)?);
        self.place_grains(0.0)
    }

    fn exchange(&mut self, fading: f32) -> Result<()> {
        self.find_surroundings(fading)?;
        let own = self.problem.suspension.as_ref().and_then(|suspension| suspension.own.as_ref());
        let steps = own.ok_or_else(no_particles)?.steps;
        let (assembly, recorder) = self.assembly()?;
        assembly.advance(recorder, steps)?;
        self.place_grains(fading)
    }

    fn grains(&mut self) -> Result<Vec<Grain>> {
        let (assembly, recorder) = self.assembly()?;
        assembly.grains(recorder)
    }

    fn state(&mut self) -> Result<dem::State> {
        let (assembly, recorder) = self.assembly()?;
        assembly.state(recorder)
    }

    fn memory(&mut self) -> Result<Vec<CellMemory>> {
        let (Suspended { memories, .. }, recorder) = self.suspended()?;
        let cells = (&*memories, PARAMETER_BYTES..memories.size());
        Ok(pod_collect_to_vec(&recorder.download(&[cells])?[0]))
    }

    fn recall(&mut self, memory: &[CellMemory], steps: Range<u64>) -> Result<()> {
        let (suspended, recorder) = self.suspended()?;
        recorder.upload(&suspended.memories, PARAMETER_BYTES, cast_slice(memory))?;
        self.set_out(steps, true)
    }
}
