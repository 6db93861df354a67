//! Whether the laws are used where they were fitted.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::formula::Interval;
use crate::model::transfer::{Packing, Validity};
use crate::ranks::Ranks;
use crate::text::number;

/// A smaller share of the bed, such as its rim, may lie outside without a warning.
const TOLERATED_SHARE: f64 = 0.25;
/// A cell with fewer solids is not a part of the bed.
const LEAST_SOLIDS: f64 = 0.02;

/// A warning, and words of it that tell it from any other.
pub struct Remark {
    pub topic: String,
    pub warning: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Misses {
    cells: usize,
    values: Interval,
}

/// The cells in which one law is used.
pub struct Census {
    validity: Validity,
    cells: usize,
    /// For each of the validity's conditions.
    misses: [Misses; 4],
}

fn rounded(value: f64) -> String {
    number(format!("{value:.2e}").parse().unwrap_or(value))
}

impl Census {
    pub fn new(validity: Validity) -> Self {
        Self { validity, cells: 0, misses: [Misses { cells: 0, values: Interval::EMPTY }; 4] }
    }

    pub fn add(&mut self, packing: &Packing) {
        if packing.void_fraction > 1.0 - LEAST_SOLIDS {
            return;
        }
        self.cells += 1;
        for (misses, (_, value, range)) in
            self.misses.iter_mut().zip(self.validity.conditions(packing))
        {
            // A void fraction has been through f32.
            if !(range.start() * (1.0 - 1e-6)..=range.end() * (1.0 + 1e-6)).contains(&value) {
                misses.cells += 1;
                misses.values = misses.values.union(Interval::around([value]));
            }
        }
    }

    /// For each condition that much of the bed misses: its name, and what it is in how much of the bed.
    pub fn misses(&self, ranks: &Ranks) -> Result<Vec<(usize, String)>> {
        let all = ranks.gather((self.cells, self.misses))?;
        let cells: usize = all.iter().map(|rank| rank.0).sum();
        let of_condition = |index: usize| {
            let missed: usize = all.iter().map(|rank| rank.1[index].cells).sum();
            let values =
                all.iter().map(|rank| rank.1[index].values).fold(Interval::EMPTY, Interval::union);
            let [low, high] = [values.low, values.high].map(rounded);
            let values = if low == high { low } else { format!("{low} to {high}") };
            let share = missed as f64 / cells as f64;
            (share > TOLERATED_SHARE)
                .then(|| (index, format!("{values} in {}% of the bed", (100.0 * share).round())))
        };
        Ok((0..self.misses.len()).filter_map(of_condition).collect())
    }

    /// `key` is the one that names the law.
    pub fn remarks(&self, key: &str, law: &str, ranks: &Ranks) -> Result<Vec<Remark>> {
        let any = Packing { void_fraction: 0.0, reynolds: 0.0, prandtl: 0.0, tube_ratio: 0.0 };
        let remark = |(index, found): (usize, String)| {
            let (name, _, range) = self.validity.conditions(&any)[index];
            let range = match *range.end() {
                f64::INFINITY => format!("from {} up", number(*range.start())),
                end => format!("from {} to {}", number(*range.start()), number(end)),
            };
            let topic = format!("`{law}`, the law of {key}, is used outside its range: the {name}");
            let warning = format!(
                "{topic} is {found}, and the law holds {range}. Choose another law, or give a value of your own."
            );
            Remark { topic, warning }
        };
        Ok(self.misses(ranks)?.into_iter().map(remark).collect())
    }
}
