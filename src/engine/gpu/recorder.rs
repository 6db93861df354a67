//! Records dispatches, copies and transfers in their order, and gathers them into submits.

use super::Gpu;
use super::pipelines::{ENTRY_BYTES, Kernel, Pipelines};
use super::shader::WORKGROUP;
use super::staging::{Downloads, Part, Uploads};
use super::submits::Submits;
use super::tally::Tally;
use super::texture::CellTexture;
use crate::error::Result;

/// What any dispatch costs, in invocations.
const DISPATCH_COST: usize = 1024;
/// The steps that the table of ticks covers.
const TICKS: u64 = 512;

/// A download that is on its way.
#[must_use]
pub struct Request {
    submit: u64,
    /// What the device should have counted by then.
    passes: u32,
}

pub struct Recorder {
    pub gpu: Gpu,
    pub pipelines: Pipelines<Kernel>,
    pub batch: wgpu::Buffer,
    /// Holds 0, 1, 2, … for good, so that a step's number needs no upload.
    pub ticks: wgpu::Buffer,
    /// What `batch` holds.
    first_step: Option<u64>,
    drift_from: u64,
    widest_dispatch: u32,
    /// Dropped before the encoder that it writes to.
    pass: Option<wgpu::ComputePass<'static>>,
    encoder: Option<wgpu::CommandEncoder>,
    /// The invocations that the encoder has.
    work: usize,
    pub submits: Submits,
    uploads: Uploads,
    pub downloads: Downloads,
    tally: Tally,
}

impl Recorder {
    pub fn new(gpu: &Gpu, pipelines: Pipelines<Kernel>, state_bytes: u64) -> Self {
        let ticks = gpu.buffer("ticks", TICKS * ENTRY_BYTES, wgpu::BufferUsages::UNIFORM);
        let table: Vec<u32> =
            (0..TICKS * ENTRY_BYTES / 4).map(|word| (4 * word / ENTRY_BYTES) as u32).collect();
        gpu.queue.write_buffer(&ticks, 0, bytemuck::cast_slice(&table));
        Self {
            gpu: gpu.clone(),
            pipelines,
            batch: gpu.buffer("batch", 16, wgpu::BufferUsages::UNIFORM),
            ticks,
            first_step: None,
            drift_from: 0,
            widest_dispatch: gpu.device.limits().max_compute_workgroups_per_dimension,
            pass: None,
            encoder: None,
            work: 0,
            submits: Submits::new(gpu),
            uploads: Uploads::new(gpu, state_bytes),
            downloads: Downloads::new(gpu, state_bytes),
            tally: Tally::new(gpu),
        }
    }

    pub fn set_drift_from(&mut self, step: u64) {
        self.drift_from = step;
        self.first_step = None;
    }

    /// Ends the pass, if there is one.
    fn take_encoder(&mut self) -> wgpu::CommandEncoder {
        if let Some(pass) = self.pass.take() {
            self.tally.end(pass);
        }
        let new = || self.gpu.device.create_command_encoder(&Default::default());
        self.encoder.take().unwrap_or_else(new)
    }

    fn pass(&mut self) -> &mut wgpu::ComputePass<'static> {
        let Self { gpu, encoder, pass, .. } = self;
        pass.get_or_insert_with(|| {
            let new = || gpu.device.create_command_encoder(&Default::default());
            encoder
                .get_or_insert_with(new)
                .begin_compute_pass(&Default::default())
                .forget_lifetime()
        })
    }

    /// Of the encoder, with a pass at its end, so that no submit goes uncounted.
    fn take_counted_encoder(&mut self) -> wgpu::CommandEncoder {
        self.pass();
        self.take_encoder()
    }

    pub fn copy(&mut self, (from, bytes): Part, to: &wgpu::Buffer, offset: u64) {
        let mut encoder = self.take_encoder();
        encoder.copy_buffer_to_buffer(from, bytes.start, to, offset, bytes.end - bytes.start);
        self.encoder = Some(encoder);
    }

    pub fn fill(&mut self, texture: &CellTexture, plane: Part) {
        let mut encoder = self.take_encoder();
        texture.fill(&mut encoder, plane);
        self.encoder = Some(encoder);
    }

    pub fn upload(&mut self, to: &wgpu::Buffer, mut offset: u64, mut bytes: &[u8]) -> Result<()> {
        // Writing to a buffer that was refused would pass for a lost device.
        self.gpu.check()?;
        while !bytes.is_empty() {
            if self.uploads.room() == 0 {
                self.submit()?;
            }
            let (piece, rest) = bytes.split_at(bytes.len().min(self.uploads.room()));
            let (from, start) = self.uploads.put(piece)?;
            self.copy((&from, start..start + piece.len() as u64), to, offset);
            offset += piece.len() as u64;
            bytes = rest;
        }
        Ok(())
    }

    /// A new buffer that holds these parts, one after the other.
    pub fn storage_with(&mut self, label: &str, parts: &[&[u8]]) -> Result<wgpu::Buffer> {
        let buffer = self.gpu.storage(label, parts.iter().map(|part| part.len() as u64).sum());
        let mut offset = 0;
        for part in parts {
            self.upload(&buffer, offset, part)?;
            offset += part.len() as u64;
        }
        Ok(buffer)
    }

    /// Submits a download. More work can be recorded before it is received, but no other download.
    pub fn request(&mut self, parts: &[Part]) -> Result<Request> {
        let mut encoder = self.take_counted_encoder();
        self.downloads.record(&mut encoder, &[parts, &[self.tally.part()]].concat());
        self.submit_encoder(encoder)?;
        Ok(Request { submit: self.submits.count, passes: self.tally.recorded })
    }

    /// Submits what was recorded since, so that the device has work while the host waits.
    pub fn receive(&mut self, request: Request) -> Result<Vec<Vec<u8>>> {
        self.submit()?;
        self.submits.wait_for(request.submit)?;
        let mut parts = self.downloads.take()?;
        let is_complete = parts.pop().is_some_and(|count| count == request.passes.to_le_bytes());
        let skipped = "it left out some of its steps without a word";
        self.gpu.settle(is_complete.then_some(parts).ok_or(skipped))
    }

    pub fn download(&mut self, parts: &[Part]) -> Result<Vec<Vec<u8>>> {
        let request = self.request(parts)?;
        self.receive(request)
    }

    pub fn dispatch(
        &mut self,
        kernel: Kernel,
        bindings: &wgpu::BindGroup,
        step: u64,
        invocations: usize,
    ) -> Result<()> {
        let first = match self.first_step.filter(|&first| (first..first + TICKS).contains(&step)) {
            Some(first) => first,
            None => {
                let words = [step, step >> 32, self.drift_from, self.drift_from >> 32];
                let words = words.map(|word| word as u32);
                self.upload(&self.batch.clone(), 0, bytemuck::cast_slice(&words))?;
                *self.first_step.insert(step)
            }
        };
        let pipeline = self.pipelines.get(kernel).clone();
        self.dispatch_entry(&pipeline, bindings, step - first, invocations)
    }

    /// For any pipeline, with an entry of the table that it has bound.
    pub fn dispatch_entry(
        &mut self,
        pipeline: &wgpu::ComputePipeline,
        bindings: &wgpu::BindGroup,
        entry: u64,
        invocations: usize,
    ) -> Result<()> {
        if self.work > 0 && (self.work + invocations) as f64 > self.submits.budget {
            self.submit()?;
        }
        let groups = (invocations as u32).div_ceil(WORKGROUP).max(1);
        let rows = groups.div_ceil(self.widest_dispatch);
        let pass = self.pass();
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, bindings, &[(entry * ENTRY_BYTES) as u32]);
        pass.dispatch_workgroups(groups.div_ceil(rows), rows, 1);
        self.work += invocations + DISPATCH_COST;
        Ok(())
    }

    fn submit_encoder(&mut self, encoder: wgpu::CommandEncoder) -> Result<()> {
        self.uploads.close(&encoder);
        self.submits.push(encoder.finish(), std::mem::take(&mut self.work))
    }

    pub fn submit(&mut self) -> Result<()> {
        if self.encoder.is_none() {
            return self.gpu.check();
        }
        let encoder = self.take_counted_encoder();
        self.submit_encoder(encoder)
    }

    /// Runs all that was recorded to its end, and makes sure that it was run.
    pub fn finish(&mut self) -> Result<()> {
        self.download(&[]).map(drop)
    }
}

impl Drop for Recorder {
    /// The device frees a buffer only once the submits that use it have ended.
    fn drop(&mut self) {
        let _ = self.submits.wait_for(self.submits.count);
    }
}
