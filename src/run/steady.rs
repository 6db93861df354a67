//! The estimated distance to the steady state.
//!
//! A small change per step proves nothing, since a slow drift has it too. So the change over the
//! last window is compared with that over the window before. If it shrank by the ratio r, then
//! r/(1 − r) times as much is still to come. This is done for three window lengths that grow with
//! the run, and the largest answer counts: a fast mode can hide a slow one in a long window, and
//! rounding can hide it in a short one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::fields::{Field, FieldSet};
use crate::setup::Rounding;
use crate::simulation::Snapshot;

/// In snapshots.
const WINDOWS: [usize; 3] = [2, 4, 8];
const KEPT: usize = 4 * WINDOWS[2] + 1;
/// A ratio that changes is assumed to go on doing so for this many windows. That multiplies the
/// estimate by at most the second number, so that a flow that rings can pass too.
const FORESIGHT: f64 = 10.0;
const MOST_DOUBT: f64 = 100.0;
const MOST_DOUBT_OF_A_MEAN: f64 = 10.0;
/// A flow that dies away is judged against this share of its peak.
const SHARE_OF_PEAK: f64 = 0.01;

/// A flow fluctuates if its changes neither shrink nor grow by more than this ratio from one window to
/// the next, and if it gets no further than this share of the way that it has come.
const STEADY_UNREST: f64 = 0.75;
const LARGEST_HEADWAY: f64 = 0.3;
/// For so many snapshots in a row.
const RESTLESS_SNAPSHOTS: u32 = 4;

/// A checkpoint has it as a list of the two.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "(u32, f64)", into = "(u32, f64)")]
struct Unrest {
    /// For how many in a row the flow has seemed to fluctuate.
    snapshots: u32,
    /// By what share of its speed.
    size: f64,
}

impl From<(u32, f64)> for Unrest {
    fn from((snapshots, size): (u32, f64)) -> Self {
        Self { snapshots, size }
    }
}

impl From<Unrest> for (u32, f64) {
    fn from(unrest: Unrest) -> Self {
        (unrest.snapshots, unrest.size)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Convergence {
    /// Newest first.
    snapshots: VecDeque<Snapshot>,
    /// Samples so far. Every 2^`thinning`-th becomes a snapshot.
    samples: u64,
    thinning: u32,
    peak_speed: f64,
    /// The last few, newest first. One alone can be near zero by chance: where a fast mode and a
    /// slow one of the other sign cancel, nothing changes for a moment.
    #[serde(default)]
    estimates: [Option<f64>; 3],
    #[serde(default)]
    unrest: Unrest,
    #[serde(default)]
    is_of_a_mean: bool,
}

/// Of one field.
struct Yardstick {
    /// What a change is measured against.
    scale: f64,
    /// The change that rounding explains.
    noise: f64,
}

/// Over the cells, of a field or of its difference from that in another snapshot.
fn root_mean_square(snapshot: &Snapshot, less: Option<&Snapshot>, field: Field) -> f64 {
    let mut sum = 0.0;
    let mut others = less.map(|other| other.0.cells());
    for cell in snapshot.0.cells() {
        let other = others.as_mut().and_then(Iterator::next).map(|other| other.get(field));
        for (component, value) in cell.get(field).iter().enumerate() {
            sum += (value - other.map_or(0.0, |other| other[component])).powi(2);
        }
    }
    (sum / snapshot.0.count().max(1) as f64).sqrt()
}

fn size(snapshot: &Snapshot, field: Field) -> f64 {
    root_mean_square(snapshot, None, field)
}

impl Convergence {
    /// For a mean over the box. It has none of the fields' local modes, and so is judged sooner.
    pub fn of_a_mean() -> Self {
        Self { is_of_a_mean: true, ..Self::default() }
    }

    fn windows(&self) -> [usize; 3] {
        WINDOWS.map(|window| if self.is_of_a_mean { window / 2 } else { window })
    }

    /// Relative, in the L2 norm. `None` while it cannot be told, or the flow is not settling.
    pub fn distance(&self) -> Option<f64> {
        self.estimates.iter().try_fold(0.0, |largest: f64, &one| Some(largest.max(one?)))
    }

    /// The relative size of the velocity's fluctuations, if it keeps moving to and fro.
    pub fn fluctuation(&self) -> Option<f64> {
        (self.unrest.snapshots >= RESTLESS_SNAPSHOTS).then_some(self.unrest.size)
    }

    /// The samples in which the velocity's changes shrink e times, if they do.
    pub fn decay_time(&self) -> Option<f64> {
        let window = self.windows()[2];
        self.snapshots.get(2 * window)?;
        let ratio = self.apart(0, window, Field::Velocity)
            / self.apart(window, 2 * window, Field::Velocity);
        (ratio < 1.0).then(|| (window << self.thinning) as f64 / -ratio.ln())
    }

    /// The difference of two snapshots in a field.
    fn apart(&self, one: usize, other: usize, field: Field) -> f64 {
        root_mean_square(&self.snapshots[one], Some(&self.snapshots[other]), field)
    }

    /// The size of the last two windows' changes, if they look like a lasting fluctuation.
    fn restlessness(&self, rounding: Rounding) -> Option<f64> {
        let window = self.windows()[2];
        self.snapshots.get(2 * window)?;
        let way = |newest: usize| {
            (newest..newest + window).map(|at| self.apart(at, at + 1, Field::Velocity)).sum::<f64>()
        };
        let [recent, earlier] = [0, window].map(way);
        let is_lasting = (STEADY_UNREST..STEADY_UNREST.recip()).contains(&(recent / earlier));
        let is_aimless =
            self.apart(0, 2 * window, Field::Velocity) < LARGEST_HEADWAY * (recent + earlier);
        let size =
            (1..=2 * window).map(|older| self.apart(0, older, Field::Velocity)).fold(0.0, f64::max)
                / 2.0;
        (is_lasting && is_aimless).then(|| size / self.yardstick(Field::Velocity, rounding).scale)
    }

    fn yardstick(&self, field: Field, Rounding { epsilon, held, gain, .. }: Rounding) -> Yardstick {
        let [speed, pressure] =
            [Field::Velocity, Field::Pressure].map(|one| size(&self.snapshots[0], one));
        let speed = speed
            .max(SHARE_OF_PEAK * self.peak_speed)
            .max(epsilon.sqrt() * held * pressure)
            .max(f64::MIN_POSITIVE);
        // Populations are of the size of the speed plus the pressure, and are rounded as such.
        // At low viscosity that piles up as sound, to about six roundings.
        let rounded = |magnitude: f64| 16.0 * epsilon * gain * magnitude;
        let of_populations = speed + held * pressure;
        match field {
            Field::Velocity => Yardstick { scale: speed, noise: rounded(of_populations) },
            Field::Pressure => Yardstick {
                scale: pressure.max(3.0 * speed * speed).max(0.08 * of_populations),
                noise: rounded(speed + pressure),
            },
            _ => {
                let scale = size(&self.snapshots[0], field).max(f64::MIN_POSITIVE);
                Yardstick { scale, noise: rounded(scale) }
            }
        }
    }

    /// Takes the next of a series of samples at equal intervals.
    pub fn record(&mut self, sample: &Snapshot, rounding: Rounding) {
        self.peak_speed = self.peak_speed.max(size(sample, Field::Velocity));
        if self.samples.is_multiple_of(1 << self.thinning) {
            self.snapshots.push_front(sample.clone());
            self.snapshots.truncate(KEPT);
            self.estimates.rotate_right(1);
            self.estimates[0] = self.estimate(rounding).filter(|distance| distance.is_finite());
            self.unrest = self.restlessness(rounding).map_or(Unrest::default(), |size| Unrest {
                snapshots: self.unrest.snapshots + 1,
                size,
            });
            if self.samples >> self.thinning == 2 * (KEPT as u64 - 1) {
                self.snapshots = self.snapshots.drain(..).step_by(2).collect();
                self.thinning += 1;
            }
        }
        self.samples += 1;
    }

    fn estimate(&self, rounding: Rounding) -> Option<f64> {
        self.snapshots.get(2 * self.windows()[2])?;
        let is_at_rest = |snapshot: &Snapshot| {
            size(snapshot, Field::Velocity) < rounding.stirring * size(snapshot, Field::Pressure)
        };
        let is_at_rest = self.snapshots.iter().take(2 * self.windows()[2]).all(is_at_rest);
        let is_judged =
            |field: &Field| !(is_at_rest && [Field::Velocity, Field::Pressure].contains(field));
        let of_field = |field: Field| {
            let yardstick = self.yardstick(field, rounding);
            self.windows().map(|window| self.remaining(field, window, &yardstick))
        };
        Some(FieldSet::solved().iter().filter(is_judged).flat_map(of_field).fold(0.0, f64::max))
    }

    /// The relative change of a field that is still to come, by windows of one length.
    fn remaining(&self, field: Field, window: usize, yardstick: &Yardstick) -> f64 {
        // The largest, since an oscillation may come back to where it was.
        let change = |newest: usize| {
            let older = newest + 1..=newest + window;
            older.map(|older| self.apart(newest, older, field)).fold(0.0, f64::max)
        };
        let [recent, earlier] = [0, window].map(change);
        let ratio = recent / earlier;
        let still_to_come = |ratio: f64| ratio / (1.0 - ratio).max(0.0);
        let mut factor = still_to_come(ratio).max(1.0);
        if 3 * window <= 2 * self.windows()[2] {
            // A ratio that changes is another mode coming out, which may be a slow one.
            let most_doubt = if self.is_of_a_mean { MOST_DOUBT_OF_A_MEAN } else { MOST_DOUBT };
            let drift = (ratio - earlier / change(2 * window)).abs();
            factor = factor.max(still_to_come(ratio + FORESIGHT * drift).min(most_doubt));
        }
        let factor = if recent <= yardstick.noise { 1.0 } else { factor };
        recent * factor / yardstick.scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXACT: Rounding = Rounding { epsilon: f64::EPSILON, held: 1.0, gain: 1.0, stirring: 0.0 };

    fn with_speed(speed: f64) -> Snapshot {
        let mut values = crate::fields::FieldValues::zeros(FieldSet::solved(), 1);
        values.numbers_mut()[FieldSet::solved().columns(Field::Velocity).start] = speed;
        Snapshot(values)
    }

    /// The sample at which a speed of 1 + `offset` is first taken for steady.
    fn settles_at(offset: impl Fn(f64) -> f64) -> Option<f64> {
        let mut convergence = Convergence::default();
        (0..100_000).map(f64::from).find(|&time| {
            convergence.record(&with_speed(1.0 + offset(time)), EXACT);
            convergence.distance().is_some_and(|distance| distance < 1e-4)
        })
    }

    #[test]
    fn a_decay_stops_soon_after_it_is_within_the_tolerance() {
        for period in [3.0, 100.0, 5000.0] {
            let folds = settles_at(|time| -(-time / period).exp()).unwrap() / period;
            assert!((1e4f64.ln()..13.0).contains(&folds), "{period}: {folds}");
        }
    }

    #[test]
    fn a_slow_drift_behind_a_fast_decay_does_not_pass() {
        for (period, drift) in [(2.0, 0.01), (2.0, -0.01), (3.0, 0.01), (3.0, -0.01), (50.0, 0.01)]
        {
            let offset = |time: f64| -(-time / period).exp() + drift * (-time / 10_000.0).exp();
            assert!(offset(settles_at(offset).unwrap()).abs() < 1.1e-4, "{period}, {drift}");
        }
    }

    #[test]
    fn a_lasting_oscillation_does_not_pass() {
        assert_eq!(settles_at(|time| 1e-3 * (0.77 * time).sin()), None);
    }

    #[test]
    fn only_a_lasting_oscillation_is_taken_for_a_fluctuation() {
        let noticed_at = |offset: &dyn Fn(f64) -> f64| {
            let mut convergence = Convergence::default();
            (0..2000).map(f64::from).find(|&time| {
                convergence.record(&with_speed(1.0 + offset(time)), EXACT);
                convergence.fluctuation().is_some()
            })
        };
        assert!(noticed_at(&|time| 0.1 * (0.77 * time).sin()).unwrap() < 40.0);
        assert_eq!(noticed_at(&|time| (-time / 5000.0).exp()), None);
        assert_eq!(noticed_at(&|time| (-time / 10.0).exp() * (0.77 * time).sin()), None);
    }

    #[test]
    fn the_decay_time_is_that_of_the_flow() {
        let mut convergence = Convergence::default();
        (0..300).for_each(|time| {
            convergence.record(&with_speed(1.0 + (f64::from(time) / -70.0).exp()), EXACT)
        });
        assert!((convergence.decay_time().unwrap() / 70.0 - 1.0).abs() < 1e-9);
    }
}
