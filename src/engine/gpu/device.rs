//! An open device, and what goes wrong on it as errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use crate::error::{Error, Result};
use crate::model::Precision;
use crate::text;

enum Fault {
    /// A buffer was refused. The device can go on without it.
    NoRoom,
    Lost(String),
    Refused(String),
}

/// The first thing that went wrong. wgpu reports faults late, by callback.
#[derive(Clone, Default)]
struct FirstFault(Arc<Mutex<Option<Fault>>>);

impl FirstFault {
    fn lock(&self) -> MutexGuard<'_, Option<Fault>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note(&self, fault: Fault) {
        self.lock().get_or_insert(fault);
    }
}

/// wgpu has no type for a device that is lost for lack of memory.
fn is_about_memory(cause: &str) -> bool {
    cause.to_lowercase().contains("memory")
}

/// Runs `call`, and gives the message of a panic in it as an error. That message is not printed.
fn catch_quietly<T>(call: impl FnOnce() -> T) -> Result<T, String> {
    thread_local!(static IS_CAUGHT: Cell<bool> = const { Cell::new(false) });
    static HOOKED: Once = Once::new();
    HOOKED.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |fault| {
            if !IS_CAUGHT.get() {
                report(fault);
            }
        }));
    });
    IS_CAUGHT.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_CAUGHT.set(false);
    outcome.map_err(|payload| payload.downcast_ref::<String>().cloned().unwrap_or_default())
}

#[derive(Clone)]
pub struct Gpu {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    name: String,
    shares_host_memory: bool,
    fault: FirstFault,
}

impl Gpu {
    pub fn new(
        device: wgpu::Device,
        queue: wgpu::Queue,
        name: String,
        shares_host_memory: bool,
    ) -> Self {
        let fault = FirstFault::default();
        let on_error = fault.clone();
        let on_loss = fault.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.note(match error {
                wgpu::Error::OutOfMemory { .. } => Fault::NoRoom,
                other => Fault::Refused(other.to_string()),
            });
        }));
        device.set_device_lost_callback(move |reason, message| {
            let cause = if message.is_empty() { format!("{reason:?}") } else { message };
            *on_loss.lock() = Some(Fault::Lost(cause));
        });
        Self { device, queue, name, shares_host_memory, fault }
    }

    pub fn name(&self) -> String {
        self.name.clone()
    }

    pub fn has_f64(&self) -> bool {
        self.device.features().contains(wgpu::Features::SHADER_F64)
    }

    pub fn check_precision(&self, precision: Precision) -> Result<()> {
        match precision == Precision::F64 && !self.has_f64() {
            true => Err(Error::input(format!(
                "{} has no f64. Use `--precision f32`, or `--backend cpu`.",
                self.name
            ))),
            false => Ok(()),
        }
    }

    pub fn shares_host_memory(&self) -> bool {
        self.shares_host_memory
    }

    /// In bytes.
    pub fn largest_binding(&self) -> u64 {
        let limits = self.device.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(u32::MAX.into())
    }

    pub fn check(&self) -> Result<()> {
        let name = &self.name;
        let out_of_memory = || {
            format!(
                "{name} ran out of memory. Close other programs that use it, lower domain.cells, or use \
                 `--backend cpu`. Results written earlier are intact."
            )
        };
        Err(Error::run(match &*self.fault.lock() {
            None => return Ok(()),
            Some(Fault::NoRoom) => out_of_memory(),
            Some(Fault::Lost(cause)) if is_about_memory(cause) => out_of_memory(),
            Some(Fault::Lost(cause)) => format!(
                "the device was lost: {name} ({cause}). A driver reset or another program can cause \
                 this. Results written earlier are intact."
            ),
            Some(Fault::Refused(cause)) => format!(
                "{name} refused its work. Try another --adapter, or `--backend cpu`.\n{cause}"
            ),
        }))
    }

    /// Waits for a submit, or for all of them.
    pub fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        let waited = self.poll(wgpu::PollType::Wait { submission_index, timeout: None });
        self.settle(waited)
    }

    /// wgpu panics here if the driver says that the device is lost.
    fn poll(&self, how: wgpu::PollType) -> Result<(), String> {
        catch_quietly(|| self.device.poll(how))?.map(drop).map_err(|cause| cause.to_string())
    }

    /// A failed call without a reported fault means that the device is gone.
    pub fn settle<T>(&self, outcome: Result<T, impl ToString>) -> Result<T> {
        if let Err(cause) = &outcome {
            let _ = self.poll(wgpu::PollType::Poll);
            self.fault.note(Fault::Lost(cause.to_string()));
        }
        self.check()?;
        outcome.map_err(|cause| Error::run(cause.to_string()))
    }

    /// Tells whether a buffer was refused, and lets the device go on.
    pub fn take_refusal(&self) -> bool {
        self.fault.lock().take_if(|fault| matches!(fault, Fault::NoRoom)).is_some()
    }

    /// The bytes that it has free, up to about `most`. WebGPU does not tell, so they are tried.
    pub fn try_room(&self, most: u64) -> Result<u64> {
        // What was dropped is freed once the queue has let go of it.
        self.wait(self.queue.submit([]))?;
        let size = (most / 32).next_multiple_of(1 << 20).min(self.largest_binding());
        let mut blocks = Vec::new();
        while blocks.len() as u64 * size < most {
            let block = self.storage("trial", size);
            if self.take_refusal() {
                break;
            }
            blocks.push(block);
        }
        self.check().map(|()| blocks.len() as u64 * size)
    }

    pub fn buffer(&self, label: &str, bytes: u64, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let is_written_by_host = usage.contains(wgpu::BufferUsages::MAP_WRITE);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some(label),
            size: bytes.max(16),
            usage: if is_written_by_host { usage } else { usage | wgpu::BufferUsages::COPY_DST },
            mapped_at_creation: is_written_by_host,
        })
    }

    /// One that holds these as 32-bit words.
    pub fn uniform(&self, label: &str, words: &[usize]) -> wgpu::Buffer {
        let words: Vec<_> = words.iter().map(|&word| word as u32).collect();
        let buffer = self.buffer(label, size_of_val(&*words) as u64, wgpu::BufferUsages::UNIFORM);
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(&words));
        buffer
    }

    /// The bytes of a buffer, unless they are more than a shader can reach.
    pub fn fitting(&self, bytes: usize, what: &str) -> Result<u64> {
        if bytes as u64 <= self.largest_binding() {
            return Ok(bytes as u64);
        }
        Err(Error::input(format!(
            "{what} need a buffer of {}, and one of {} holds only {}. Use fewer cells or particles, or \
             `--backend cpu`.",
            text::bytes(bytes as u64),
            self.name,
            text::bytes(self.largest_binding())
        )))
    }

    pub fn storage(&self, label: &str, bytes: u64) -> wgpu::Buffer {
        self.buffer(label, bytes, wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC)
    }
}
