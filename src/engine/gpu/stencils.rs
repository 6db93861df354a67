//! A blueprint's arrays and kernels on a device.

use std::collections::HashMap;
use std::ops::Range;

use super::Gpu;
use super::pipelines::{Binding, ENTRY_BYTES, Kernel, Pipelines};
use super::recorder::Recorder;
use super::stencil_shader::{Addresses, MARCH_LENGTH};
use crate::error::{Error, Result};
use crate::model::Precision;
use crate::stencil::{Array, Blueprint, KernelId, Machine, March, Total};
use crate::text;

/// Every device binds eight storage buffers, and one of them is for exchanges with the host.
const MOST_BANKS: usize = 7;

struct Launch {
    march: Option<March>,
    totals: Vec<Total>,
}

pub struct DeviceMachine {
    recorder: Recorder,
    pipelines: Pipelines<Kernel>,
    compiled: HashMap<String, wgpu::ComputePipeline>,
    bindings: wgpu::BindGroup,
    banks: Vec<wgpu::Buffer>,
    exchange: wgpu::Buffer,
    addresses: Addresses,
    launches: Vec<Launch>,
    precision: Precision,
    /// What the device has.
    parameters: Vec<f64>,
}

pub fn addresses(gpu: &Gpu, blueprint: &Blueprint, precision: Precision) -> Result<Addresses> {
    let array_bytes = blueprint.layout.count() * precision.bytes();
    let arrays_per_bank = (gpu.largest_binding() as usize / array_bytes).min(blueprint.arrays);
    if arrays_per_bank * MOST_BANKS < blueprint.arrays {
        return Err(Error::input(format!(
            "heat and species need {} on this grid, and {} lets a kernel reach only {}. Use fewer cells \
             or species, more ranks, or `--backend cpu`.",
            text::bytes(blueprint.bytes(precision)),
            gpu.name(),
            text::bytes(MOST_BANKS as u64 * gpu.largest_binding())
        )));
    }
    Ok(Addresses {
        layout: blueprint.layout.clone(),
        arrays_per_bank,
        banks: blueprint.arrays.div_ceil(arrays_per_bank),
        watched: blueprint.watched.len(),
        watched_at: blueprint.parameters,
        values_at: blueprint.parameters + 2 * blueprint.watched.len(),
    })
}

impl DeviceMachine {
    pub fn new(gpu: &Gpu, blueprint: &Blueprint, precision: Precision) -> Result<Self> {
        gpu.check_precision(precision)?;
        let addresses = addresses(gpu, blueprint, precision)?;
        let Addresses { layout, arrays_per_bank, watched, values_at, .. } = &addresses;
        let bytes = |count: usize| (count * precision.bytes()) as u64;
        let bank = |index: usize| {
            let arrays = (blueprint.arrays - index * arrays_per_bank).min(*arrays_per_bank);
            gpu.storage("transport", bytes(arrays * layout.count()))
        };
        let banks: Vec<_> = (0..addresses.banks).map(bank).collect();
        let most_totals = blueprint.kernels.iter().map(|kernel| kernel.totals.len()).max();
        let values = (most_totals.unwrap_or(0) * addresses.parts()).max(*watched);
        let exchange = gpu.storage("exchange", bytes(values_at + values));
        let count = (3 * blueprint.arrays).max(layout.grid.longest().div_ceil(MARCH_LENGTH));
        let words = ENTRY_BYTES as usize / 4;
        let entries: Vec<_> = (0..count * words).map(|word| word / words).collect();
        let entries = gpu.uniform("entries", &entries);
        let kinds = [vec![Binding::Entry], vec![Binding::Write; 1 + banks.len()]].concat();
        let pipelines = Pipelines::new(gpu, addresses.compose(blueprint, precision), &kinds);
        let buffers: Vec<_> = [&entries, &exchange].into_iter().chain(&banks).collect();
        let launch = |kernel: &crate::stencil::Kernel| Launch {
            march: kernel.march,
            totals: kernel.totals.iter().map(|total| total.0).collect(),
        };
        let unused = Pipelines::new(gpu, String::new(), &[]);
        let mut machine = Self {
            recorder: Recorder::new(gpu, unused, bytes(layout.count())),
            bindings: pipelines.bind(&buffers, None),
            pipelines,
            compiled: HashMap::new(),
            banks,
            exchange,
            launches: blueprint.kernels.iter().map(launch).collect(),
            addresses,
            precision,
            parameters: Vec::new(),
        };
        // In two halves, which f32 holds exactly.
        let halves = blueprint.watched.iter().flat_map(|place| [place >> 16, place & 0xffff]);
        let halves: Vec<_> = halves.map(|half| half as f64).collect();
        machine.send(machine.addresses.watched_at, &halves)?;
        Ok(machine)
    }

    fn bytes(&self, places: Range<usize>) -> Range<u64> {
        let size = self.precision.bytes() as u64;
        places.start as u64 * size..places.end as u64 * size
    }

    /// Into the buffer for exchanges.
    fn send(&mut self, at: usize, values: &[f64]) -> Result<()> {
        let bytes = self.precision.encode(values.iter().copied());
        self.recorder.upload(&self.exchange, (at * self.precision.bytes()) as u64, &bytes)
    }

    /// What a kernel has left there.
    fn receive(&mut self, count: usize) -> Result<Vec<f64>> {
        let at = self.addresses.values_at;
        let bytes = self.bytes(at..at + count);
        Ok(self.precision.decode(&self.recorder.download(&[(&self.exchange, bytes)])?.concat()))
    }

    fn dispatch(&mut self, name: &str, entry: usize, invocations: usize) -> Result<()> {
        let pipeline =
            self.compiled.entry(name.to_owned()).or_insert_with(|| self.pipelines.compile(name));
        self.recorder.dispatch_entry(pipeline, &self.bindings, entry as u64, invocations)
    }
}

impl Machine for DeviceMachine {
    fn write(&mut self, array: Array, start: usize, values: &[f64]) -> Result<()> {
        let (bank, first) = self.addresses.of(array);
        let offset = ((first + start) * self.precision.bytes()) as u64;
        let bytes = self.precision.encode(values.iter().copied());
        self.recorder.upload(&self.banks[bank], offset, &bytes)
    }

    fn read(&mut self, arrays: &[Array], places: Range<usize>) -> Result<Vec<Vec<f64>>> {
        let mut parts = Vec::new();
        for &array in arrays {
            let (bank, first) = self.addresses.of(array);
            parts.push((&self.banks[bank], self.bytes(first + places.start..first + places.end)));
        }
        // No download is larger than a bank, which the device is known to allow.
        let mut all = Vec::new();
        for parts in parts.chunks(self.addresses.arrays_per_bank.div_ceil(2)) {
            let downloaded = self.recorder.download(parts)?;
            all.extend(downloaded.iter().map(|bytes| self.precision.decode(bytes)));
        }
        Ok(all)
    }

    fn gather(&mut self, arrays: &[Array]) -> Result<Vec<Vec<f64>>> {
        let watched = self.addresses.watched;
        let gather = |array: &Array| {
            if watched == 0 {
                return Ok(Vec::new());
            }
            self.dispatch("gather", array.0, watched)?;
            self.receive(watched)
        };
        arrays.iter().map(gather).collect()
    }

    fn scatter(&mut self, array: Array, values: &[f64]) -> Result<()> {
        self.send(self.addresses.values_at, values)?;
        self.dispatch("scatter", array.0, values.len())
    }

    fn wrap(&mut self, array: Array, axis: usize) -> Result<()> {
        let strides = self.addresses.layout.strides;
        self.dispatch("wrap", 3 * array.0 + axis, strides[3] / strides[axis + 1] * strides[axis])
    }

    fn run(&mut self, kernel: KernelId, parameters: &[f64]) -> Result<Vec<Vec<f64>>> {
        if self.parameters != parameters {
            self.send(0, parameters)?;
            self.parameters = parameters.to_vec();
        }
        let name = format!("kernel_{}", kernel.0);
        let Launch { march, totals } = &self.launches[kernel.0];
        let totals = totals.clone();
        if let Some(March { axis, .. }) = *march {
            let (_, lines) = self.addresses.lines(axis);
            for part in 0..self.addresses.layout.cells[axis].div_ceil(MARCH_LENGTH) {
                self.dispatch(&name, part, lines)?;
            }
            return Ok(Vec::new());
        } else if totals.is_empty() {
            self.dispatch(&name, 0, self.addresses.layout.own().len())?;
            return Ok(Vec::new());
        }
        let [parts, per_layer] = [self.addresses.parts(), self.addresses.parts_per_layer()];
        self.dispatch(&name, 0, parts)?;
        let values = self.receive(totals.len() * parts)?;
        let of_layer = |layer: usize| {
            let of_total = |(total, parts): (&Total, &[f64])| {
                let parts = &parts[layer * per_layer..][..per_layer];
                parts.iter().fold(total.of_nothing(), |all, &part| total.join(all, part))
            };
            totals.iter().zip(values.chunks(parts)).map(of_total).collect()
        };
        Ok((0..self.addresses.layout.layers()).map(of_layer).collect())
    }
}
