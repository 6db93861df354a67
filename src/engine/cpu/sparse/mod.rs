//! The CPU engine where only the fluid cells are stored. It collides them with the same kernels, and
//! streams along a list of their links.

mod correction;
mod faces;
mod fields;
mod links;
mod medium;
mod populations;
mod streaming;

use std::ops::Range;

use fearless_simd::Level;

use self::correction::{Corrector, Parts};
use self::faces::FaceLinks;
use self::fields::{LayerReader, write_state};
pub use self::links::MOST_CELLS_PER_LAYER;
pub use self::medium::keeps_sources;
use self::medium::{Medium, Purpose};
use self::populations::Populations;
use self::streaming::{Slots, Swap};
use super::face_rules::LinkEnds;
use super::moments::RowAtBoundary;
use super::thread_pool;
use crate::allocator::release_freed_memory;
use crate::engine::{Coefficients, Engine, Footprint, Problem, Stage, StateSource, Survey};
use crate::error::{Error, Result};
use crate::fields::{FieldSet, FieldValues};
use crate::geometry::Numbering;
use crate::model::Real;
use crate::physics::boundary::ramp;
use crate::ranks::Ranks;

pub struct SparseEngine<T> {
    pool: rayon::ThreadPool,
    state: State<T>,
}

struct State<T> {
    problem: Problem,
    ranks: Ranks,
    numbering: Numbering,
    medium: Medium<T>,
    faces: FaceLinks<T>,
    populations: Populations<T>,
    corrector: Option<Corrector<T>>,
    step: u64,
}

impl<T: Real> SparseEngine<T> {
    pub fn new(problem: &Problem, threads: usize, ranks: &Ranks, level: Level) -> Result<Self> {
        let pool = thread_pool(threads)?;
        let state = pool.install(|| {
            let numbering = problem.rank_numbering(ranks);
            // First, since finding it takes more memory than it keeps.
            let corrector =
                problem.is_corrected.then(|| Corrector::new(problem, &numbering, ranks));
            let corrector = corrector.transpose()?;
            let faces = FaceLinks::new(problem, &numbering, 0);
            let at_faces = |layer: usize| faces.held(layer).map(|(cell, _)| cell);
            Ok::<_, Error>(State {
                problem: problem.clone(),
                ranks: *ranks,
                medium: Medium::new(problem, &numbering, level, at_faces),
                populations: Populations::new(problem, &numbering, level)?,
                faces,
                corrector,
                numbering,
                step: 0,
            })
        })?;
        release_freed_memory();
        Ok(Self { pool, state })
    }
}

/// The runs of voxels, one for each stored layer, that some of the grid's cells fall into.
fn by_layer(numbering: &Numbering, cells: &Range<usize>) -> Vec<(usize, Range<usize>)> {
    let voxels = numbering.voxels(cells);
    let size = numbering.grid.layer_cells();
    let part =
        |layer: usize| (layer, voxels.start.max(layer * size)..voxels.end.min((layer + 1) * size));
    (voxels.start / size..voxels.end.div_ceil(size)).map(part).collect()
}

impl<T: Real> State<T> {
    fn correct(&mut self, stage: Stage) -> Result<()> {
        let Self { problem, ranks, numbering, medium, faces, populations, corrector, .. } = self;
        let Some(corrector) = corrector else { return Ok(()) };
        let parts = Parts { problem, numbering, medium, faces, populations, ranks };
        match stage {
            Stage::NoteMass => corrector.note_mass(parts),
            Stage::Correct => corrector.correct(parts)?,
        }
        Ok(())
    }

    fn collide_and_stream(&mut self) {
        let Self { problem, ranks, numbering, medium, faces, populations, corrector, step } = self;
        let carried = corrector.as_ref().map(|corrector| &corrector.carried[..]);
        let ramp = ramp(*step, problem.ramp_steps);
        let collide = |layer: usize, slots: Slots<T>| {
            let cells = 0..numbering.layers.layer(layer).len();
            medium.run(Purpose::Collide, (layer, slots.first), slots.values, cells, |batch| {
                let dimension = problem.lattice.dimension();
                let flows = RowAtBoundary { planes: batch.flows, start: 0, dimension };
                for (at, link) in faces.of(layer, &batch.cells) {
                    let cell = slots.first + at;
                    let i = usize::from(link.direction);
                    let phi = medium.void_fraction().at(cell);
                    let ends = LinkEnds {
                        phi: phi.into(),
                        beyond: if link.is_reflected { medium.behind(cell, i) } else { phi }.into(),
                        // The difference to the receiver's Q is added as the population streams.
                        carried: carried.map(|carried| carried[cell].into()),
                        coefficient: |coefficient| medium.values(coefficient).at(cell).into(),
                        flow: || flows.at(at - batch.cells.start),
                    };
                    let slot = &slots.of(i)[at];
                    slot.set(T::rounded(link.returned(problem, slot.get().into(), ramp, ends)));
                }
            });
        };
        let swap = Swap { carried, void_fraction: medium.void_fraction() };
        populations.sweep(collide, &swap, Some(ranks));
    }

    fn advance(&mut self, steps: u64) -> Result<()> {
        let has_timed_faces = (0..6).any(|face| self.problem.is_face_timed(face));
        for _ in 0..steps {
            if has_timed_faces {
                self.faces = FaceLinks::new(&self.problem, &self.numbering, self.step);
            }
            self.problem.correction_at(self.step).map_or(Ok(()), |stage| self.correct(stage))?;
            self.collide_and_stream();
            self.step += 1;
        }
        Ok(())
    }

    fn survey(&mut self, monitored: &[usize]) -> Survey {
        let Self { problem, numbering, medium, populations, corrector, .. } = self;
        let corrector = corrector.as_ref();
        let nothing = vec![(); numbering.layers.stored_layers()];
        Survey::concat(populations.map(nothing, |layer, slots, links, ()| {
            let reader = LayerReader { problem, numbering, medium, corrector, layer, slots };
            reader.survey(links, monitored)
        }))
    }
}

impl<T: Real> Engine for SparseEngine<T> {
    fn load(&mut self, step: u64, source: &mut StateSource) -> Result<()> {
        let State { numbering, populations, corrector, ranks, .. } = &mut self.state;
        for cells in numbering.grid.chunks(numbering.slab.layers.clone()) {
            let state = source(cells.clone())?;
            for (layer, voxels) in by_layer(numbering, &cells) {
                let skipped = numbering.cell(voxels.start) - cells.start;
                let numbers =
                    (state.fields(), &state.numbers()[skipped * state.fields().width()..]);
                write_state(
                    numbering,
                    populations.slots(layer),
                    corrector.as_mut(),
                    voxels,
                    numbers,
                );
            }
        }
        if let Some(corrector) = corrector {
            numbering.layers.fill_halos(ranks, &mut corrector.carried);
        }
        self.state.step = step;
        Ok(())
    }

    fn advance(&mut self, steps: u64) -> Result<()> {
        self.pool.install(|| self.state.advance(steps))
    }

    fn survey(&mut self, monitored: &[usize]) -> Result<Survey> {
        Ok(self.pool.install(|| self.state.survey(monitored)))
    }

    fn read(&mut self, fields: FieldSet, cells: Range<usize>) -> Result<FieldValues> {
        let State { problem, numbering, medium, populations, corrector, .. } = &mut self.state;
        let corrector = corrector.as_ref();
        let mut values = FieldValues::with_capacity(fields, cells.len());
        for (layer, voxels) in by_layer(numbering, &cells) {
            let slots = populations.slots(layer);
            let reader = LayerReader { problem, numbering, medium, corrector, layer, slots };
            reader.read(voxels, &mut values);
        }
        Ok(values)
    }

    fn set_coefficients(&mut self, _: &Coefficients) -> Result<()> {
        // A medium that moves has another layout, and so gets another engine.
        Err(Error::run("the medium cannot move while only its fluid cells are stored."))
    }

    fn footprint(&self) -> Footprint {
        let State { numbering, medium, faces, populations, corrector, .. } = &self.state;
        let touched = (populations.bytes() + medium.bytes() + faces.bytes()) as u64;
        let idle = numbering.bytes() + corrector.as_ref().map_or(0, Corrector::bytes);
        Footprint { stored: touched + idle as u64, touched }
    }
}
