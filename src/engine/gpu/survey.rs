//! The monitors: reduced on the device, and fetched in one download.

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, IVec3};

use super::GpuEngine;
use super::location::{empty_sums, surveyed_terms, terms};
use super::pipelines::Kernel;
use super::recorder::Request;
use super::shader::parts_per_layer;
use super::storage::{REPORT_VALUES, Shared};
use crate::engine::{Survey, Totals};
use crate::error::Result;
use crate::fields::{Field, FieldSet};
use crate::geometry::Numbering;

/// As `reduce.wgsl` lays it out.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PartialTotals {
    flux: DVec3,
    pressure: f64,
    solid_force: DVec3,
    void_fraction: f64,
    largest_void_fraction: f64,
    largest_speed_squared: f64,
    /// Among the cells that it sums.
    fastest: f64,
    is_broken: f64,
    /// The force leaves out this carried pressure on this sum of normals.
    wall_normal: DVec3,
    wall_pressure: f64,
}

const _: () = assert!(size_of::<PartialTotals>() == REPORT_VALUES * size_of::<f64>());

impl PartialTotals {
    /// It sums the cells `first`, `first + step`, and so on.
    fn totals(&self, first: usize, step: usize, least_weight: f64) -> Totals {
        // A compiler with fast math, as Metal's, may drop the device's own test.
        let numbers: &[f64; REPORT_VALUES] = bytemuck::cast_ref(self);
        let is_healthy = self.is_broken == 0.0 && numbers.iter().all(|number| number.is_finite());
        Totals {
            flux: self.flux,
            pressure: self.pressure,
            void_fraction: self.void_fraction,
            solid_force: self.solid_force
                - 2.0 * least_weight * self.wall_pressure * self.wall_normal,
            largest_void_fraction: self.largest_void_fraction,
            largest_speed_squared: if is_healthy {
                self.largest_speed_squared
            } else {
                f64::INFINITY
            },
            fastest_cell: first + step * self.fastest as usize,
        }
    }
}

/// The monitored cells of one slab.
pub struct Sampler {
    cells: Vec<usize>,
    samples: wgpu::Buffer,
    /// What the samples fill of that buffer.
    bytes: u64,
    /// For each population buffer as the one to read.
    bindings: [wgpu::BindGroup; 2],
}

impl GpuEngine {
    fn sampler(&self, slab: usize, monitored: &[usize]) -> Sampler {
        let slab = &self.slabs[slab];
        let cells: Vec<_> =
            monitored.iter().copied().filter(|cell| slab.cells().contains(cell)).collect();
        let stored = cells.iter().map(|&cell| slab.stored(cell));
        let list: Vec<_> = [cells.len()].into_iter().chain(stored).map(|at| at as u32).collect();
        let listed = self.gpu.storage("monitored", size_of_val(&*list) as u64);
        self.gpu.queue.write_buffer(&listed, 0, bytemuck::cast_slice(&list));
        let values = cells.len() * surveyed_terms(&self.problem).len();
        let bytes = (values * self.precision.bytes()) as u64;
        let samples = self.gpu.storage("samples", bytes);
        let shared = Shared { listed: Some(listed), ..self.shared.clone() };
        let bindings = [0, 1].map(|current| slab.bind(&self.recorder, current, &shared, &samples));
        Sampler { cells, samples, bytes, bindings }
    }

    /// Asks for each slab's samples, and for the reports of its layers.
    pub(super) fn request_survey(&mut self, monitored: &[usize]) -> Result<Request> {
        let sampled = self.samplers.iter().flat_map(|sampler| &sampler.cells);
        if self.samplers.is_empty() || !sampled.eq(monitored) {
            self.samplers =
                (0..self.slabs.len()).map(|slab| self.sampler(slab, monitored)).collect();
        }
        self.view(Kernel::Observe)?;
        let Self { recorder, current, step, .. } = self;
        let mut parts = Vec::new();
        for ((slab, bindings), sampler) in self.slabs.iter().zip(&self.bindings).zip(&self.samplers)
        {
            let reports = parts_per_layer(&self.problem) * slab.slab().layers.len();
            recorder.dispatch(
                Kernel::Sample,
                &sampler.bindings[*current],
                *step,
                sampler.cells.len(),
            )?;
            recorder.dispatch(Kernel::Reduce, &bindings[*current], *step, reports)?;
            parts.extend([
                (&sampler.samples, 0..sampler.bytes),
                (&slab.report, 0..slab.report.size()),
            ]);
        }
        recorder.request(&parts)
    }

    pub(super) fn receive_survey(
        &mut self,
        request: Request,
        monitored: &[usize],
    ) -> Result<Survey> {
        let parts = self.recorder.receive(request)?;
        let observed = terms(&self.problem, FieldSet::observed());
        let width = surveyed_terms(&self.problem).len();
        let mut values = empty_sums(FieldSet::observed(), &observed, monitored.len());
        let mut wall_forces = Vec::new();
        let mut sums = monitored.iter().zip(values.cells_mut());
        let mut layers = Vec::new();
        for (slab, [samples, reports]) in self.slabs.iter().zip(parts.as_chunks().0) {
            let samples = self.precision.decode(samples);
            for (sample, (&index, cell)) in samples.chunks(width).zip(&mut sums) {
                observed.iter().zip(sample).for_each(|(term, value)| cell[term.column] += value);
                if let [force @ .., carried] = &sample[observed.len()..] {
                    let phi = cell[FieldSet::observed().columns(Field::VoidFraction).start];
                    wall_forces.push(self.wall_force(index, force, phi * carried));
                }
            }
            let reports = self.precision.decode(reports);
            layers.extend(self.layer_totals(&slab.numbering, bytemuck::cast_slice(&reports)));
        }
        self.clear_solids(monitored.iter().copied(), &mut values);
        Ok(Survey { layers, monitored: values, wall_forces })
    }

    /// Adds the force of the carried pressure, which may dwarf the rest, in f64. `held` is φQ.
    fn wall_force(&self, cell: usize, force: &[f64], held: f64) -> DVec3 {
        let lattice = self.problem.lattice;
        let links = self.problem.walls_at(self.problem.grid.position(cell)).iter();
        let normal: DVec3 = links
            .map(|i| IVec3::from(lattice.velocities()[i]).as_dvec3() * lattice.weights()[i])
            .sum();
        DVec3::from([0, 1, 2].map(|axis| force.get(axis).copied().unwrap_or(0.0)))
            - 2.0 * held * normal
    }

    /// For the own layers of a slab.
    fn layer_totals(
        &self,
        numbering: &Numbering,
        reports: &[PartialTotals],
    ) -> impl Iterator<Item = Totals> {
        let parts = parts_per_layer(&self.problem);
        let least_weight = self.problem.lattice.weights()[self.problem.lattice.q() - 1];
        let firsts = numbering.layers.own_layers().map(|layer| numbering.layers.layer(layer).start);
        reports.chunks(parts).zip(firsts).map(move |(reports, first)| {
            let mut totals = Totals::default();
            for (part, report) in reports.iter().enumerate() {
                totals.merge(&report.totals(first + part, parts, least_weight));
            }
            if totals.largest_speed_squared > 0.0 {
                totals.fastest_cell = numbering.cell_of_stored(totals.fastest_cell);
            }
            totals
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_that_is_not_finite_is_found_though_the_device_misses_it() {
        let flags = ["fastest", "is_broken"].len();
        let mut found = 0;
        for column in 0..REPORT_VALUES {
            for garbage in [f64::NAN, f64::NEG_INFINITY] {
                let mut numbers = [0.0; REPORT_VALUES];
                numbers[column] = garbage;
                let mut report: PartialTotals = bytemuck::cast(numbers);
                report.fastest = 0.0;
                report.is_broken = 0.0;
                let mut layer = Totals::default();
                layer.merge(&report.totals(0, 1, 1.0));
                found += usize::from(layer.largest_speed_squared == f64::INFINITY);
            }
        }
        assert_eq!(found, 2 * (REPORT_VALUES - flags));
    }
}
