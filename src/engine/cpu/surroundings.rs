//! The flow as the particles in the CPU engine feel it.

use std::sync::{Mutex, PoisonError};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::layer::Stepper;
use super::moments::RowFlow;
use super::suspension::Suspended;
use super::sweep::SweepOrder;
use crate::engine::suspension::{CellMemory, LEAST_SOLID, Surroundings, Suspension, stiffness};
use crate::engine::{Coefficient, Problem};
use crate::kernel::{Packed, moment};
use crate::model::{DragModel, Real};
use crate::physics::drag::Bed;
use crate::spreading::{Bundle, grains_in, solid_fraction};

/// As many as the widest register holds.
const LANES: usize = 16;

/// What the closure takes in some cells, and then gives.
#[derive(Default)]
struct Closures {
    phi: [f32; LANES],
    slip: [f32; LANES],
    inverse_length: [f32; LANES],
    forchheimer: [f32; LANES],
    factor: [f32; LANES],
    /// b and b′.
    rate: [f32; LANES],
    slope: [f32; LANES],
}

impl Closures {
    #[inline(always)]
    fn evaluate_with<S: Simd>(&mut self, simd: S, model: DragModel, viscosity: f64) {
        let width = Packed::<S, f32>::LANES;
        for lanes in (0..LANES).step_by(width).map(|first| first..first + width) {
            let read = |values: &[f32]| {
                Packed::<S, f32>(SimdBase::from_slice(simd, &values[lanes.clone()]))
            };
            let bed = Bed {
                model,
                viscosity,
                inverse_length: read(&self.inverse_length),
                forchheimer: read(&self.forchheimer),
                factor: read(&self.factor),
                solid_velocity: None,
                added: None,
            };
            let slip = read(&self.slip);
            let resistance = bed.resistance(read(&self.phi), slip);
            resistance.at(slip).0.store_slice(&mut self.rate[lanes.clone()]);
            resistance.slope(slip).0.store_slice(&mut self.slope[lanes]);
        }
    }

    fn evaluate(&mut self, level: Level, problem: &Problem) {
        let model = problem.drag.unwrap_or(DragModel::Ergun);
        let viscosity = problem.relaxation.viscosity();
        dispatch!(level, simd => self.evaluate_with(simd, model, viscosity));
    }
}

/// Turns rows of cells into their part of the surroundings, but for the pressure's gradient.
struct RowFiller<'a, T> {
    stepper: &'a Stepper<T>,
    suspension: &'a Suspension,
    fading: f32,
}

impl<T: Real> RowFiller<'_, T> {
    /// Up to [`LANES`] cells from `x` on, which is at `first` in the coefficients.
    fn fill(
        &self,
        flow: &RowFlow<T>,
        [x, first]: [usize; 2],
        (cells, memory): (&[Bundle], &[CellMemory]),
        out: &mut [Bundle],
    ) {
        let Stepper { coefficients, problem, level, .. } = self.stepper;
        let Suspension { minimum, sets_velocity, density_ratio, .. } = *self.suspension;
        out.fill(Bundle::default());
        if cells.iter().all(|cell| grains_in(cell).is_none()) {
            return;
        }
        let mut closures = Closures::default();
        let mut pulled = [Vec3::ZERO; LANES];
        for (lane, cell) in cells.iter().enumerate() {
            let given = |part| coefficients.at(part, first + lane);
            let moment = |axis: usize| flow.moments[moment::VELOCITY + axis][x + lane].get().into();
            let velocity = DVec3::new(moment(0), moment(1), moment(2));
            let slip = velocity - DVec3::from(Coefficient::SOLID_VELOCITY.axes().map(given));
            // A solid velocity that the case prescribes stands in for every particle's own.
            pulled[lane] = if sets_velocity { velocity } else { slip }.as_vec3();
            closures.phi[lane] =
                ((1.0 - solid_fraction(cell)).max(minimum) as f32).min(1.0 - LEAST_SOLID);
            closures.slip[lane] = slip.as_vec3().length();
            closures.inverse_length[lane] = given(Coefficient::INVERSE_LENGTH) as f32;
            closures.forchheimer[lane] = given(Coefficient::FORCHHEIMER) as f32;
            closures.factor[lane] = given(Coefficient::DRAG_FACTOR) as f32;
        }
        closures.evaluate(*level, problem);
        for (lane, (cell, out)) in cells.iter().zip(out).enumerate() {
            let Some(grains) = grains_in(cell) else { continue };
            let phi = closures.phi[lane];
            let solid = (solid_fraction(cell) as f32).max(1.0 - phi);
            let share = closures.rate[lane] / solid * (grains.diameter / problem.grid.dx as f32);
            let [all, waiting] = stiffness(phi, solid, closures.slope[lane], density_ratio);
            let moves = f32::from(sets_velocity);
            *out = bytemuck::cast(Surroundings {
                pull: share * pulled[lane],
                brake: moves * share,
                gradient: waiting * self.fading * memory[lane].lag,
                stiffness: moves * all,
            });
        }
    }
}

impl Suspended {
    fn fill_drag<T: Real>(
        &mut self,
        stepper: &Stepper<T>,
        order: &SweepOrder,
        (populations, odd): (&mut [T], bool),
        fading: f32,
    ) {
        let Self { suspension, cloud, memory, field, pressures, .. } = self;
        let layout = &stepper.layout;
        let [nx, size] = [layout.grid.cells[0], layout.grid.layer_cells()];
        field.resize(layout.grid.count(), Bundle::default());
        pressures.resize(layout.grid.count(), 0.0);
        let filler = RowFiller { stepper, suspension, fading };
        // Only one thread ever asks for a layer's lock.
        let layers: Vec<_> =
            field.chunks_mut(size).zip(pressures.chunks_mut(size)).map(Mutex::new).collect();
        order.look(layout, populations, &|window, layer| {
            let (field, pressures) =
                &mut *layers[layer].lock().unwrap_or_else(PoisonError::into_inner);
            stepper.observe(window, layer, 0..layout.rows, odd, |row, flow| {
                for (x, pressure) in pressures[row * nx..][..nx].iter_mut().enumerate() {
                    let carried = flow.carried.map_or(0.0, |carried| carried[x].into());
                    *pressure = flow.moments[moment::PRESSURE][x].get().into() + carried;
                }
                let runs = field[row * nx..][..nx].chunks_mut(LANES);
                for (x, out) in (0..).step_by(LANES).zip(runs) {
                    let first = layer * size + row * nx + x;
                    let own = first..first + out.len();
                    let held = (&cloud.cells[own.clone()], &memory[own]);
                    filler.fill(&flow, [x, layout.field_row(layer, row) + x], held, out);
                }
            });
        });
    }

    fn add_pressure_gradient(&mut self) {
        let smoother = &self.suspension.smoother;
        let grid = smoother.extent.grid;
        let rows = self.field.par_chunks_mut(grid.cells[0]).with_min_len(grid.cells[1]);
        rows.enumerate().for_each(|(row, bundles)| {
            let [_, y, z] = grid.position(row * bundles.len());
            let cells: &mut [Surroundings] = bytemuck::cast_slice_mut(bundles);
            for (x, cell) in cells.iter_mut().enumerate() {
                cell.gradient +=
                    smoother.gradient(&self.pressures, [x, y, z]).as_vec3() * (1.0 / 3.0);
            }
        });
    }

    /// A particle's drag is (V/d) ⟨β (u − v)/A⟩, where ⟨⟩ is the transpose of the kernel that spread it.
    /// Summed over the particles, that is Σ β (u − u_s) over the cells.
    pub fn surroundings<T: Real>(
        &mut self,
        stepper: &Stepper<T>,
        order: &SweepOrder,
        state: (&mut [T], bool),
        fading: f32,
    ) -> Vec<Surroundings> {
        self.fill_drag(stepper, order, state, fading);
        self.add_pressure_gradient();
        self.suspension.smoother.gather(&mut self.field);
        self.placement.sample(&self.field, bytemuck::cast)
    }
}
