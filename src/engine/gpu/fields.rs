//! Fields to and from the device. Between steps one population buffer is idle, and is the workspace.

use std::ops::Range;

use super::location::{Location, Term, empty_sums, terms};
use super::pipelines::Kernel;
use super::staging::Part;
use super::storage::SlabBuffers;
use super::{GpuEngine, Workspace};
use crate::error::Result;
use crate::fields::{FieldSet, FieldValues};
use crate::model::opposite;

/// What one download has brought. Fields are read in short runs, one after the other, and a round
/// trip for each would take longer than the steps.
pub struct ReadAhead {
    fields: FieldSet,
    slab: usize,
    cells: Range<usize>,
    /// For each term. That of a uniform value is empty.
    planes: Vec<Vec<u8>>,
}

impl GpuEngine {
    /// Has `kernel` fill the idle buffers, unless they still hold its result.
    pub(super) fn view(&mut self, kernel: Kernel) -> Result<()> {
        if self.workspace != Workspace::View(kernel) {
            self.prepare()?;
            self.dispatch(kernel, 0..self.slabs.len())?;
            self.workspace = Workspace::View(kernel);
        }
        Ok(())
    }

    /// The buffer and the bytes that hold some of a slab's own cells. A uniform value has none.
    fn place<'a>(
        &'a self,
        slab: &'a SlabBuffers,
        location: Location,
        cells: &Range<usize>,
    ) -> Option<Part<'a>> {
        let stored = slab.stored(cells.start)..slab.stored(cells.end);
        let corrector = self.corrector.as_ref();
        Some(match location {
            Location::Idle(_, plane) => {
                (&slab.populations[1 - self.current], slab.bytes(plane, &stored))
            }
            Location::Coefficients(plane) => (&slab.coefficients, slab.bytes(plane, &stored)),
            Location::Carried => (&corrector?.carried, corrector?.grids.bytes_of(cells)),
            Location::Change => (&corrector?.change, corrector?.grids.bytes_of(cells)),
            Location::Uniform(_) => return None,
        })
    }

    /// Uploads the state of a run of cells, with every direction reversed, as `unstream` needs it.
    pub(super) fn write_state(&mut self, cells: &Range<usize>, state: &FieldValues) -> Result<()> {
        for Term { column, location } in terms(&self.problem, state.fields()) {
            let location = match location {
                Location::Idle(kernel, direction) => Location::Idle(kernel, opposite(direction)),
                other => other,
            };
            for slab in &self.slabs {
                let Some(own) = slab.share_of(cells) else { continue };
                let Some((buffer, bytes)) = self.place(slab, location, &own) else { continue };
                let numbering = &slab.numbering;
                let kept =
                    numbering.kept(numbering.voxels(&own)).map(|voxel| numbering.cell(voxel));
                let plane = kept.map(|cell| state.cell(cell - cells.start).numbers[column]);
                self.recorder.upload(
                    &buffer.clone(),
                    bytes.start,
                    &self.precision.encode(plane),
                )?;
            }
        }
        Ok(())
    }

    /// From a cell on, as many of its slab's cells as one download holds.
    fn read_ahead(&mut self, fields: FieldSet, terms: &[Term], first: usize) -> Result<ReadAhead> {
        let slab = self.slabs.partition_point(|slab| slab.cells().end <= first);
        // One cell less leaves room for the tally.
        let most = self.recorder.downloads.room() as usize
            / (terms.len().max(1) * self.precision.bytes())
            - 1;
        let cells = first..self.slabs[slab].cells().end.min(first + most);
        let mut planes = vec![Vec::new(); terms.len()];
        let mut left: Vec<_> = terms.iter().map(|term| term.location).enumerate().collect();
        // The idle buffer holds one kernel's result at a time.
        while !left.is_empty() {
            let kernel =
                left.iter().find_map(|(_, location)| location.kernel()).unwrap_or(Kernel::Observe);
            self.view(kernel)?;
            let ready = left.extract_if(.., |(_, at)| at.kernel().is_none_or(|own| own == kernel));
            let placed = ready.filter_map(|(term, location)| {
                let (buffer, bytes) = self.place(&self.slabs[slab], location, &cells)?;
                Some((term, (buffer.clone(), bytes)))
            });
            let (ready, places): (Vec<_>, Vec<_>) = placed.unzip();
            let parts: Vec<_> =
                places.iter().map(|(buffer, bytes)| (buffer, bytes.clone())).collect();
            for (term, plane) in ready.into_iter().zip(self.recorder.download(&parts)?) {
                planes[term] = plane;
            }
        }
        Ok(ReadAhead { fields, slab, cells, planes })
    }

    /// No kernel writes to solid cells, so the idle buffer holds leftovers there.
    pub(super) fn clear_solids(
        &self,
        cells: impl Iterator<Item = usize>,
        values: &mut FieldValues,
    ) {
        for (cell, numbers) in cells.zip(values.cells_mut()) {
            if !self.problem.geometry.is_fluid(cell) {
                numbers.fill(0.0);
            }
        }
    }

    pub(super) fn read_fields(
        &mut self,
        fields: FieldSet,
        cells: Range<usize>,
    ) -> Result<FieldValues> {
        let terms = terms(&self.problem, fields);
        let mut values = empty_sums(fields, &terms, cells.len());
        let mut next = cells.start;
        while next < cells.end {
            let held = self.read_ahead.take();
            let held = match held.filter(|held| held.fields == fields && held.cells.contains(&next))
            {
                Some(held) => held,
                None => self.read_ahead(fields, &terms, next)?,
            };
            let run = next..held.cells.end.min(cells.end);
            let slab = &self.slabs[held.slab];
            let byte =
                |cell| (slab.stored(cell) - slab.stored(held.cells.start)) * self.precision.bytes();
            let numbering = &slab.numbering;
            let place = |voxel: usize| (numbering.cell(voxel) - cells.start) * fields.width();
            let places: Vec<_> = numbering.kept(numbering.voxels(&run)).map(place).collect();
            for (&Term { column, location }, plane) in terms.iter().zip(&held.planes) {
                let found = match location {
                    Location::Uniform(value) => vec![value; places.len()],
                    _ => self.precision.decode(&plane[byte(run.start)..byte(run.end)]),
                };
                let sums = values.numbers_mut();
                places.iter().zip(found).for_each(|(place, value)| sums[place + column] += value);
            }
            next = run.end;
            self.read_ahead = Some(held).filter(|held| next < held.cells.end);
        }
        self.clear_solids(cells, &mut values);
        Ok(values)
    }
}
