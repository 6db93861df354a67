//! The CPU engine: SIMD chosen at run time, threads, and streaming in place.

mod boundary;
mod coefficients;
mod correction;
mod face_rules;
mod fields;
mod halo;
mod layer;
mod layout;
mod line_types;
mod moments;
mod particles;
mod poisson;
mod sparse;
mod streaming;
mod surroundings;
mod suspension;
mod sweep;
mod walls;

use std::ops::Range;
use std::sync::OnceLock;

use fearless_simd::Level;

use self::boundary::Boundary;
use self::coefficients::{CoefficientStore, fill_ghosts};
pub use self::correction::FIELDS as CORRECTION_FIELDS;
use self::correction::{Corrector, Duty};
use self::fields::{LayerReader, write_state};
use self::halo::{Halo, exchange_field};
use self::layer::Stepper;
use self::layout::{Buffer, Layout};
use self::line_types::LineTypes;
pub use self::poisson::HostPoisson;
use self::sparse::SparseEngine;
pub use self::sparse::{MOST_CELLS_PER_LAYER, keeps_sources};
use self::streaming::Streaming;
use self::suspension::Suspended;
use self::sweep::{LayerJob, LayerJobs, LayerWindow, SweepOrder};
use self::walls::CurvedWalls;
use super::suspension::Particles;
use super::{Coefficient, Coefficients, Engine, Footprint, Problem, Stage, StateSource, Survey};
use crate::error::{Error, Result};
use crate::fields::{FieldSet, FieldValues};
use crate::kernel::{self, Operation};
use crate::model::{Faces, Grid, Precision, Real, Slab};
use crate::ranks::Ranks;
use crate::simd;

pub fn instruction_set() -> &'static str {
    kernel::instruction_set(simd::level())
}

/// Padding included.
pub fn stored_cells_per_layer(grid: &Grid, precision: Precision) -> usize {
    let layout =
        Layout::new(grid, Slab::new(grid, &Faces::PERIODIC, 0..1, 0), 1, precision.bytes());
    if grid.dimension == 1 { 1 } else { layout.rows * layout.stride }
}

pub fn build<T: Real>(problem: &Problem, threads: usize, ranks: &Ranks) -> Result<Box<dyn Engine>> {
    Ok(match problem.is_sparse() {
        true => Box::new(SparseEngine::<T>::new(problem, threads, ranks, simd::level())?),
        false => Box::new(CpuEngine::<T>::new(problem, threads, ranks, simd::level())?),
    })
}

pub fn thread_pool(threads: usize) -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(|cause| {
        Error::run(format!(
            "cannot start {threads} threads: {cause}\nAsk for fewer with --threads."
        ))
    })
}

pub(super) struct CpuEngine<T> {
    pool: rayon::ThreadPool,
    state: State<T>,
    suspended: Option<Suspended>,
}

struct State<T> {
    stepper: Stepper<T>,
    order: SweepOrder,
    halo: Halo,
    ranks: Ranks,
    populations: Buffer<T>,
    corrector: Option<Corrector<T>>,
    step: u64,
    /// [`Problem::held_step`] when the boundary was made.
    held_step: u64,
    /// Whether the next step is an odd one of the AA pattern.
    odd: bool,
}

impl<T: Real> CpuEngine<T> {
    pub(super) fn new(
        problem: &Problem,
        threads: usize,
        ranks: &Ranks,
        level: Level,
    ) -> Result<Self> {
        let pool = thread_pool(threads)?;
        let grid = &problem.grid;
        // A line of cells is a single row, and so a single layer here.
        let slab = match grid.dimension {
            1 => Slab::new(&Grid { cells: [1; 3], ..*grid }, &problem.faces, 0..1, 0),
            _ => problem.slab(ranks.layers(grid)),
        };
        let layout = Layout::new(grid, slab, problem.lattice.q(), size_of::<T>());
        if layout.population_layer() > i32::MAX as usize {
            return Err(Error::input(
                "one layer of this grid has more than 2³¹ populations. Turn the case so that its longest axis comes last.",
            ));
        }
        let state = pool.install(|| {
            let populations = Buffer::new(layout.slab.stored_layers() * layout.population_layer())?;
            let coefficients = CoefficientStore::new(&layout, problem)?;
            let streaming = Streaming::new(&layout, problem);
            let order = SweepOrder::new(&layout, threads);
            let halo = Halo::new(&layout, &streaming, &problem.geometry);
            let corrector = problem
                .is_corrected
                .then(|| Corrector::new(&layout, problem, ranks))
                .transpose()?;
            let mut stepper = Stepper {
                problem: problem.clone(),
                level,
                kernel: T::kernel(problem.operation(), problem.lattice),
                correcting_kernel: T::kernel(Operation::Correct, problem.lattice),
                carried: problem.is_corrected.then(|| Buffer::field(&layout)).transpose()?,
                boundary: Boundary::new(&layout, problem, 0),
                inside: (0..layout.length).map(|x| T::from(x < grid.cells[0])).collect(),
                walls: CurvedWalls::new(&layout, &problem.geometry),
                line_types: LineTypes::default(),
                uniform: coefficients.constants[Coefficient::VOID_FRACTION.index()]
                    .map(|phi| vec![phi; layout.field_layer()])
                    .unwrap_or_default(),
                coefficients,
                streaming,
                layout,
            };
            stepper.sort_lines();
            Ok::<_, Error>(State {
                stepper,
                order,
                halo,
                ranks: *ranks,
                populations,
                corrector,
                step: 0,
                held_step: problem.held_step(0),
                odd: false,
            })
        })?;
        Ok(Self { pool, state, suspended: problem.suspension.clone().map(Suspended::new) })
    }

    /// Runs `work` on the engine's threads, with the medium brought to the current step.
    fn with_state<R: Send>(&mut self, work: impl FnOnce(&mut State<T>) -> R + Send) -> Result<R> {
        Ok(self.pool.install(|| {
            self.state.prepare();
            work(&mut self.state)
        }))
    }
}

impl<T: Real> State<T> {
    fn prepare(&mut self) {
        let Stepper { coefficients, layout, problem, .. } = &mut self.stepper;
        coefficients.prepare(layout, problem, self.step);
    }

    fn advance(&mut self, steps: u64) -> Result<()> {
        let end = self.step + steps;
        let problem = &self.stepper.problem;
        let has_timed_faces = (0..6).any(|face| problem.is_face_timed(face));
        let has_stepped_faces = (0..6).any(|face| problem.is_face_stepped(face));
        let is_fixed = !has_timed_faces && !problem.coefficients.changes();
        while self.step < end {
            if !is_fixed {
                self.prepare();
            }
            let held_step = if has_stepped_faces {
                self.stepper.problem.held_step(self.step)
            } else {
                self.held_step
            };
            if std::mem::replace(&mut self.held_step, held_step) != held_step || has_timed_faces {
                let Stepper { layout, problem, .. } = &self.stepper;
                self.stepper.boundary = Boundary::new(layout, problem, self.step);
            }
            let stage = self.stepper.problem.correction_at(self.step);
            if stage == Some(Stage::Correct) {
                self.find_correction()?;
            }
            let may_pair = is_fixed
                && end - self.step > 1
                && self.stepper.problem.correction_at(self.step + 1).is_none();
            let even = !self.odd;
            let odd = self.odd || may_pair;
            self.sweep(even, odd, stage);
            self.step = self.step + u64::from(even) + u64::from(odd);
            self.odd = !odd;
        }
        Ok(())
    }

    fn find_correction(&mut self) -> Result<()> {
        let Self {
            stepper, order, populations, corrector: Some(corrector), odd, ranks, step, ..
        } = self
        else {
            return Ok(());
        };
        let layout = &stepper.layout;
        let gauges = corrector.gauges(layout);
        order.look(layout, populations, &|window, layer| {
            let mut gauge = gauges.of(layer);
            stepper
                .observe(window, layer, 0..layout.rows, *odd, |row, flow| gauge.finish(row, &flow));
        });
        drop(gauges);
        let Stepper { layout, problem, carried, .. } = stepper;
        carried
            .as_mut()
            .map_or(Ok(()), |carried| corrector.solve(layout, problem, ranks, *step, carried))
    }

    /// An even step, an odd step, or both in one pass. The first of them may be a stage of the correction.
    fn sweep(&mut self, with_even: bool, with_odd: bool, stage: Option<Stage>) {
        let Self { stepper, order, halo, ranks, populations, corrector, step, .. } = self;
        let layout = &stepper.layout;
        let duty = corrector.as_mut().zip(stage).map(|(corrector, stage)| match stage {
            Stage::NoteMass => Duty::NoteMass(corrector.gauges(layout)),
            Stage::Correct => Duty::Correct(corrector),
        });
        let even: &LayerJob<T> =
            &|window, layer| stepper.step(window, layer, *step, false, duty.as_ref());
        let odd: &LayerJob<T> = &|window, layer| {
            stepper.step(
                window,
                layer,
                *step + u64::from(with_even),
                true,
                duty.as_ref().filter(|_| !with_even),
            );
        };
        let jobs = LayerJobs { even: with_even.then_some(even), odd: with_odd.then_some(odd) };
        let on_rim = |populations: &mut [T], job: &LayerJob<T>| {
            let window = LayerWindow::whole(layout, populations);
            order.rim.iter().for_each(|&layer| job(&window, layer));
        };
        let blocks = |populations: &mut [T]| order.blocks(layout, populations, &jobs);
        let seams = |populations: &mut [T]| order.seams(layout, populations, odd);
        if with_even {
            on_rim(populations, even);
            halo.borrow(ranks, populations, blocks);
        }
        if with_odd {
            on_rim(populations, odd);
            halo.give_back(ranks, populations, |populations| {
                if !with_even {
                    blocks(populations);
                }
                seams(populations);
            });
        }
    }

    fn survey(&mut self, monitored: &[usize]) -> Survey {
        let Self { ref stepper, ref order, ref mut populations, odd, .. } = *self;
        let layout = &stepper.layout;
        let corrector = self.corrector.as_ref();
        let found: Vec<_> = (0..layout.slab.stored_layers()).map(|_| OnceLock::new()).collect();
        order.look(layout, populations, &|window, layer| {
            let reader = LayerReader { stepper, corrector, window, layer, odd };
            found[layer].get_or_init(|| reader.survey(monitored));
        });
        Survey::concat(found.into_iter().filter_map(OnceLock::into_inner))
    }

    fn read(&mut self, fields: FieldSet, cells: Range<usize>) -> FieldValues {
        let Self { ref stepper, ref mut populations, odd, .. } = *self;
        let layout = &stepper.layout;
        let corrector = self.corrector.as_ref();
        let window = &LayerWindow::whole(layout, populations);
        let mut values = FieldValues::with_capacity(fields, cells.len());
        while values.count() < cells.len() {
            let (layer, row) = layout.locate(cells.start + values.count());
            let rows_left = (cells.len() - values.count()).div_ceil(layout.grid.cells[0]);
            let reader = LayerReader { stepper, corrector, window, layer, odd };
            reader.read(row..layout.rows.min(row + rows_left), &mut values);
        }
        values
    }
}

impl<T: Real> Engine for CpuEngine<T> {
    fn load(&mut self, step: u64, source: &mut StateSource) -> Result<()> {
        let State { stepper, populations, corrector, ranks, .. } = &mut self.state;
        let grid = stepper.layout.grid;
        for cells in grid.chunks(ranks.layers(&grid)) {
            write_state(stepper, corrector.as_mut(), populations, cells.start, &source(cells)?);
        }
        let Stepper { layout, problem, carried, .. } = stepper;
        if let Some(carried) = carried {
            fill_ghosts(layout, problem, carried);
            exchange_field(layout, ranks, carried);
        }
        self.state.step = step;
        self.state.odd = false;
        Ok(())
    }

    fn advance(&mut self, steps: u64) -> Result<()> {
        self.with_state(|state| state.advance(steps))?
    }

    fn survey(&mut self, monitored: &[usize]) -> Result<Survey> {
        self.with_state(|state| state.survey(monitored))
    }

    fn read(&mut self, fields: FieldSet, cells: Range<usize>) -> Result<FieldValues> {
        self.with_state(|state| state.read(fields, cells))
    }

    fn set_coefficients(&mut self, coefficients: &Coefficients) -> Result<()> {
        let stepper = &mut self.state.stepper;
        let is_placed = self.suspended.as_ref().is_some_and(|one| !one.memory.is_empty());
        stepper.problem.take_coefficients(coefficients, is_placed);
        self.pool.install(|| {
            stepper.coefficients.upload(&stepper.layout, &stepper.problem, is_placed);
            stepper.sort_lines();
        });
        Ok(())
    }

    fn particles(&mut self) -> Result<&mut dyn Particles> {
        Ok(self)
    }

    fn footprint(&self) -> Footprint {
        let State { stepper, populations, corrector, .. } = &self.state;
        let populations = size_of_val(&**populations);
        let tables = stepper.streaming.bytes()
            + stepper.boundary.bytes()
            + stepper.walls.bytes()
            + stepper.line_types.bytes();
        let correction = corrector.as_ref().map_or(0, Corrector::bytes);
        let stored = (populations + stepper.coefficients.bytes() + tables + correction) as u64;
        Footprint { stored, touched: stored }
    }
}
