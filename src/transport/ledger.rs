//! The balance of one conserved quantity.

use serde::{Deserialize, Serialize};

use super::bdf::{Bdf, Integral};
use super::boundary::Tally;

/// The share of what the iteration and rounding have lost that one step gives back.
const REPAID_SHARE: f64 = 0.3;
/// It never does so by more than this share of the last step's change.
const LARGEST_REPAYMENT: f64 = 1e-2;
/// Nor after a step that moved a smaller share of the stock, whose rounding would outweigh that change.
const LEAST_MOVED: f64 = 1e-5;

/// In joules from the initial temperature, or in the species' own unit, since t = 0.
#[derive(Debug, Clone, Serialize)]
pub struct Balance {
    pub initial: f64,
    /// In the fluid and the solid, at the end.
    pub stored: f64,
    /// With the fluid and the solids.
    pub entered: f64,
    pub left: f64,
    /// What came in through walls, less what went out.
    pub through_walls: f64,
    pub produced: f64,
    /// What these fail to account for, over the largest of them.
    pub imbalance: f64,
}

/// In sums over cells. What passes the boundaries is counted on the host, apart from the kernels' own fluxes.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ledger {
    initial: f64,
    stored: f64,
    /// In and out.
    carried: [Integral; 2],
    conducted: [Integral; 2],
    produced: Integral,
    /// What the steps have left unsolved of their equations.
    unsolved: Integral,
    /// The size of the last step's change.
    moved: f64,
    /// That of all steps.
    turnover: f64,
    /// What the stored values leave out.
    #[serde(default)]
    background: f64,
}

/// What a step has done to a quantity.
#[derive(Default)]
pub struct Entry {
    pub stored: f64,
    /// Of the fluid.
    pub capacity: f64,
    pub moved: f64,
    /// Per second, at its end.
    pub produced: f64,
    pub unsolved: f64,
    pub boundary: Tally,
}

impl Ledger {
    /// The fluid, of some capacity, has a `background` beside what it `held`.
    pub fn new(held: f64, background: f64, capacity: f64) -> Self {
        let initial = held + background * capacity;
        Self { initial, stored: initial, background, ..Self::default() }
    }

    pub fn add(&mut self, bdf: &Bdf, entry: &Entry) {
        let Tally { flows, carried, with_solids, conducted, .. } = entry.boundary;
        for side in 0..2 {
            self.carried[side]
                .add(bdf, carried[side] + self.background * flows[side] + with_solids[side]);
            self.conducted[side].add(bdf, conducted[side]);
        }
        self.produced.add(bdf, entry.produced);
        self.unsolved.add(bdf, entry.unsolved);
        self.stored = entry.stored + self.background * entry.capacity;
        self.moved = entry.moved;
        self.turnover += entry.moved;
    }

    /// As [`super::storage::UnknownArrays::repayment`].
    pub fn repayment(&self) -> f64 {
        // The formula's memory carries about half of the last step's loss on.
        let debt = self.unsolved.total + 0.5 * self.unsolved.last;
        let is_resolved = self.moved > LEAST_MOVED * self.stored.abs();
        let share = if is_resolved { REPAID_SHARE * debt / self.moved } else { 0.0 };
        share.clamp(-LARGEST_REPAYMENT, LARGEST_REPAYMENT)
    }

    /// `extent` turns sums over cells into SI units.
    pub fn balance(&self, extent: f64) -> Balance {
        let [entered, left] = self.carried.map(|integral| integral.total);
        let [gained, lost] = self.conducted.map(|integral| integral.total);
        let produced = self.produced.total;
        let missing = self.stored - self.initial - (entered - left + gained - lost + produced);
        let terms =
            [self.initial, self.stored, entered, left, gained, lost, produced, self.turnover];
        let largest = terms.into_iter().fold(0.0, |all, term| term.abs().max(all));
        Balance {
            initial: extent * self.initial,
            stored: extent * self.stored,
            entered: extent * entered,
            left: extent * left,
            through_walls: extent * (gained - lost),
            produced: extent * produced,
            imbalance: if largest > 0.0 { missing / largest } else { 0.0 },
        }
    }
}
