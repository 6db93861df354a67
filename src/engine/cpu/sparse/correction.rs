//! The pressure correction on the stored cells.

use fearless_simd::Simd;

use super::faces::FaceLinks;
use super::medium::{Medium, Purpose, Values};
use super::populations::Populations;
use super::streaming::{LinkPass, LinkVector, Slots};
use crate::engine::Problem;
use crate::engine::pores::Pores;
use crate::error::Result;
use crate::geometry::Numbering;
use crate::kernel::{Packed, moment};
use crate::model::Real;
use crate::multigrid::graph::GraphHost;
use crate::multigrid::{Array, Multigrid, SLACK};
use crate::physics::correction::{GAUGED_STEPS, loss};
use crate::ranks::Ranks;

/// Where the multigrid keeps these between two solves.
pub const NOTED_MASS: Array = Array::Source;
pub const CHANGE: Array = Array::Estimate;

pub struct Corrector<T> {
    /// Q, in each stored cell.
    pub carried: Vec<T>,
    /// As [`Pores::of_drag`].
    of_drag: Vec<T>,
    /// As [`Pores::uncapped`].
    uncapped: Vec<T>,
    pub multigrid: GraphHost<T>,
}

/// What a correction adds on the links.
struct Correction<'a, T> {
    change: &'a [T],
    /// δP, less what Q has gained.
    remainder: &'a [T],
    resistances: &'a [T],
    of_drag: Values<'a, T>,
    void_fraction: Values<'a, T>,
}

impl<T: Real> LinkPass<T> for Correction<'_, T> {
    #[inline(always)]
    fn update<S: Simd>(
        &self,
        links: LinkVector<S>,
        weight: Packed<S, T>,
        mut slots: [Packed<S, T>; 2],
    ) -> [Packed<S, T>; 2] {
        let phi = links.ends(self.void_fraction);
        let change = links.ends(Values::Stored(self.change));
        let remainder = links.ends(Values::Stored(self.remainder));
        let resistances = links.ends(Values::Stored(self.resistances));
        let of_drag = links.ends(self.of_drag);
        let link_phi = (phi[0] + phi[1]) * 0.5;
        let resistance = resistances[0] + resistances[1];
        for end in 0..2 {
            let lost = loss(change[end] - change[1 - end], link_phi, of_drag[end], resistance);
            // The cell has added the remainder with its own φ.
            slots[end] = slots[end] + weight * ((link_phi - phi[end]) * remainder[end] - lost);
        }
        slots
    }
}

/// Writes what `keep` makes of Σ h_i in each cell of a layer, and of what was there.
fn weigh<T: Real>(
    slots: Slots<T>,
    directions: usize,
    out: &mut [T],
    mut keep: impl FnMut(T, T) -> T,
) {
    const CELLS: usize = 256;
    for (first, out) in (0..).step_by(CELLS).zip(out.chunks_mut(CELLS)) {
        let mut masses = [T::default(); CELLS];
        for i in 0..directions {
            let arrived = &slots.of(i)[first..][..out.len()];
            masses.iter_mut().zip(arrived).for_each(|(mass, h)| *mass += h.get());
        }
        out.iter_mut().zip(masses).for_each(|(out, mass)| *out = keep(mass, *out));
    }
}

/// The parts of an engine that a correction works on.
pub struct Parts<'a, T> {
    pub problem: &'a Problem,
    pub numbering: &'a Numbering,
    pub medium: &'a Medium<T>,
    pub faces: &'a FaceLinks<T>,
    pub populations: &'a mut Populations<T>,
    pub ranks: &'a Ranks,
}

impl<T: Real> Corrector<T> {
    pub fn new(problem: &Problem, numbering: &Numbering, ranks: &Ranks) -> Result<Self> {
        let Pores { graphs, of_drag, uncapped } = Pores::new(problem, numbering, ranks)?;
        let carried = bytemuck::zeroed_vec(numbering.layers.count() + SLACK);
        Ok(Self { carried, of_drag, uncapped, multigrid: GraphHost::new(graphs, ranks) })
    }

    pub fn note_mass(&mut self, Parts { problem, numbering, populations, .. }: Parts<T>) {
        let noted = numbering.layers.split(self.multigrid.stored_mut(NOTED_MASS));
        populations.map(noted, |_, slots, _, noted| {
            weigh(slots, problem.lattice.q(), noted, |mass, _| mass);
        });
    }

    /// Finds δP, moves it and P′ into Q, and adds the correction to the populations.
    pub fn correct(&mut self, parts: Parts<T>) -> Result<()> {
        let Parts { problem, numbering, medium, faces, populations, ranks } = parts;
        let layers = &numbering.layers;
        // The multigrid's conductance is 2/(R + R′), which is three times that of a link.
        let factor = T::rounded(3.0 / GAUGED_STEPS as f64);
        let sources = layers.split(self.multigrid.stored_mut(NOTED_MASS));
        populations.map(sources, |_, slots, _, sources| {
            weigh(slots, problem.lattice.q(), sources, |mass, noted| factor * (mass - noted));
        });
        self.multigrid.estimate()?;
        self.multigrid.fill_halos(0, CHANGE)?;

        let mut remainder = std::mem::take(self.multigrid.stored_mut(Array::Scratch));
        let change = self.multigrid.stored(CHANGE);
        let items = layers.split(&mut self.carried).into_iter().zip(layers.split(&mut remainder));
        populations.map(items.collect(), |layer, slots, _, (carried, remainder)| {
            medium.run(
                Purpose::Look,
                (layer, slots.first),
                slots.values,
                0..carried.len(),
                |batch| {
                    for (cell, held) in batch.cells.zip(batch.moments.plane(moment::PRESSURE)) {
                        let change = change[slots.first + cell];
                        let before = carried[cell];
                        carried[cell] += held.get() + change;
                        remainder[cell] = change - (carried[cell] - before);
                    }
                },
            );
        });
        layers.fill_halos(ranks, &mut self.carried);

        let correction = Correction {
            change,
            remainder: &remainder,
            resistances: if self.uncapped.is_empty() {
                self.multigrid.graphs[0].resistances()
            } else {
                &self.uncapped
            },
            of_drag: if self.of_drag.is_empty() {
                Values::Uniform(T::default())
            } else {
                Values::Stored(&self.of_drag)
            },
            void_fraction: medium.void_fraction(),
        };
        let weights = problem.lattice.weights();
        let in_cells = |layer: usize, slots: Slots<T>| {
            let cells = layers.layer(layer);
            let masses: Vec<_> =
                cells.map(|cell| correction.void_fraction.at(cell) * remainder[cell]).collect();
            for (i, &weight) in weights.iter().enumerate() {
                for (slot, &mass) in slots.of(i).iter().zip(&masses) {
                    slot.set(slot.get() + T::rounded(weight) * mass);
                }
            }
            // δP is zero on a face that holds the pressure.
            for (at, link) in faces.held(layer) {
                let cell = slots.first + at;
                let i = usize::from(link.direction);
                let of_drag = correction.of_drag.at(cell).into();
                let resistance = correction.resistances[cell].into();
                let phi = correction.void_fraction.at(cell).into();
                let lost = loss(change[cell].into(), phi, of_drag, resistance);
                let slot = &slots.of(i)[at];
                slot.set(T::rounded(slot.get().into() - weights[i] * lost));
            }
        };
        populations.sweep(in_cells, &correction, None);
        *self.multigrid.stored_mut(Array::Scratch) = remainder;
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        let fields = [&self.carried, &self.of_drag, &self.uncapped];
        fields.iter().map(|field| size_of_val(&field[..])).sum::<usize>() + self.multigrid.bytes()
    }
}
