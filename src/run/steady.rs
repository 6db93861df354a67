//! The estimated distance to the steady state.
//!
//! A small change per step proves nothing, since a slow drift has it too. So the change over the
//! last window is compared with that over the window before. If it shrank by the ratio r, then
//! r/(1 − r) times as much is still to come. This is done for three window lengths that grow with
//! the run, and the largest answer counts: a fast mode can hide a slow one in a long window, and
//! rounding can hide it in a short one.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::setup::Rounding;

/// In snapshots.
const WINDOWS: [usize; 3] = [2, 4, 8];
const KEPT: usize = 4 * WINDOWS[2] + 1;
/// A ratio that changes is assumed to go on doing so for this many windows. That multiplies the
/// estimate by at most the second number, so that a flow that rings can pass too.
const FORESIGHT: f64 = 10.0;
const MOST_DOUBT: f64 = 100.0;
/// A flow that dies away is judged against this share of its peak.
const SHARE_OF_PEAK: f64 = 0.01;

/// A flow fluctuates if its changes neither shrink nor grow by more than this ratio from one window to
/// the next, and if it gets no further than this share of the way that it has come.
const STEADY_UNREST: f64 = 0.75;
const LARGEST_HEADWAY: f64 = 0.3;
/// For so many snapshots in a row.
const RESTLESS_SNAPSHOTS: u32 = 4;

/// The velocity and the pressure in some cells, in lattice units.
type Snapshot = Vec<[f64; 4]>;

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
    /// For how many snapshots in a row the flow has seemed to fluctuate, and by what share of its speed.
    #[serde(default)]
    unrest: (u32, f64),
}

/// Of the velocity and of the pressure: what a change is measured against, and what rounding explains.
struct Sizes {
    scales: [f64; 2],
    noise: [f64; 2],
}

/// The root mean squares of the velocity and of the pressure.
fn sizes(cells: impl ExactSizeIterator<Item = [f64; 4]>) -> [f64; 2] {
    let count = cells.len().max(1) as f64;
    let sums = cells.fold([0.0; 2], |[speed, pressure], [u, v, w, p]| {
        [speed + u * u + v * v + w * w, pressure + p * p]
    });
    sums.map(|sum| (sum / count).sqrt())
}

impl Convergence {
    /// Relative, in the L2 norm. `None` while it cannot be told, or the flow is not settling.
    pub fn distance(&self) -> Option<f64> {
        self.estimates.iter().try_fold(0.0, |largest: f64, &one| Some(largest.max(one?)))
    }

    /// The relative size of the velocity's fluctuations, if it keeps moving to and fro.
    pub fn fluctuation(&self) -> Option<f64> {
        (self.unrest.0 >= RESTLESS_SNAPSHOTS).then_some(self.unrest.1)
    }

    /// The samples in which the velocity's changes shrink e times, if they do.
    pub fn decay_time(&self) -> Option<f64> {
        let window = WINDOWS[2];
        self.snapshots.get(2 * window)?;
        let ratio = self.apart(0, window)[0] / self.apart(window, 2 * window)[0];
        (ratio < 1.0).then(|| (window << self.thinning) as f64 / -ratio.ln())
    }

    /// The differences of two snapshots in the velocity and in the pressure.
    fn apart(&self, one: usize, other: usize) -> [f64; 2] {
        let pairs = self.snapshots[one].iter().zip(&self.snapshots[other]);
        sizes(pairs.map(|(a, b)| [a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]]))
    }

    /// The size of the last two windows' changes, if they look like a lasting fluctuation.
    fn restlessness(&self, rounding: Rounding) -> Option<f64> {
        let window = WINDOWS[2];
        self.snapshots.get(2 * window)?;
        let way = |newest: usize| {
            (newest..newest + window).map(|at| self.apart(at, at + 1)[0]).sum::<f64>()
        };
        let [recent, earlier] = [0, window].map(way);
        let is_lasting = (STEADY_UNREST..STEADY_UNREST.recip()).contains(&(recent / earlier));
        let is_aimless = self.apart(0, 2 * window)[0] < LARGEST_HEADWAY * (recent + earlier);
        let size = (1..=2 * window).map(|older| self.apart(0, older)[0]).fold(0.0, f64::max) / 2.0;
        (is_lasting && is_aimless).then(|| size / self.sizes(rounding).scales[0])
    }

    fn sizes(&self, Rounding { epsilon, held, gain, .. }: Rounding) -> Sizes {
        let [speed, pressure] = sizes(self.snapshots[0].iter().copied());
        let speed = speed
            .max(SHARE_OF_PEAK * self.peak_speed)
            .max(epsilon.sqrt() * held * pressure)
            .max(f64::MIN_POSITIVE);
        // Populations are of the size of the speed plus the pressure, and are rounded as such.
        // At low viscosity that piles up as sound, to about six roundings.
        let noise = [held, 1.0].map(|held| 16.0 * epsilon * gain * (speed + held * pressure));
        let least_pressure = 0.08 * (speed + held * pressure);
        Sizes { scales: [speed, pressure.max(3.0 * speed * speed).max(least_pressure)], noise }
    }

    /// Takes the next of a series of samples at equal intervals.
    pub fn record(&mut self, sample: &[[f64; 4]], rounding: Rounding) {
        self.peak_speed = self.peak_speed.max(sizes(sample.iter().copied())[0]);
        if self.samples.is_multiple_of(1 << self.thinning) {
            self.snapshots.push_front(sample.to_vec());
            self.snapshots.truncate(KEPT);
            self.estimates.rotate_right(1);
            self.estimates[0] = self.estimate(rounding).filter(|distance| distance.is_finite());
            self.unrest =
                self.restlessness(rounding).map_or((0, 0.0), |size| (self.unrest.0 + 1, size));
            if self.samples >> self.thinning == 2 * (KEPT as u64 - 1) {
                self.snapshots = self.snapshots.drain(..).step_by(2).collect();
                self.thinning += 1;
            }
        }
        self.samples += 1;
    }

    fn estimate(&self, rounding: Rounding) -> Option<f64> {
        self.snapshots.get(2 * WINDOWS[2])?;
        let is_at_rest = |snapshot: &Snapshot| {
            let [speed, pressure] = sizes(snapshot.iter().copied());
            speed < rounding.stirring * pressure
        };
        if self.snapshots.iter().take(2 * WINDOWS[2]).all(is_at_rest) {
            return Some(0.0);
        }
        let Sizes { scales, noise } = self.sizes(rounding);
        let change = |newest: usize, window: usize, quantity: usize| {
            // The largest, since an oscillation may come back to where it was.
            (newest + 1..=newest + window)
                .map(|older| self.apart(newest, older)[quantity])
                .fold(0.0, f64::max)
        };
        let remaining = |(window, quantity): (usize, usize)| {
            let [recent, earlier] = [0, window].map(|newest| change(newest, window, quantity));
            let (ratio, still_to_come) =
                (recent / earlier, |ratio: f64| ratio / (1.0 - ratio).max(0.0));
            let mut factor = still_to_come(ratio).max(1.0);
            if 3 * window <= 2 * WINDOWS[2] {
                // A ratio that changes is another mode coming out, which may be a slow one.
                let unrest = (ratio - earlier / change(2 * window, window, quantity)).abs();
                factor = factor.max(still_to_come(ratio + FORESIGHT * unrest).min(MOST_DOUBT));
            }
            let factor = if recent <= noise[quantity] { 1.0 } else { factor };
            recent * factor / scales[quantity]
        };
        Some(
            WINDOWS
                .into_iter()
                .flat_map(|window| [(window, 0), (window, 1)])
                .map(remaining)
                .fold(0.0, f64::max),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXACT: Rounding = Rounding { epsilon: f64::EPSILON, held: 1.0, gain: 1.0, stirring: 0.0 };

    /// The sample at which a speed of 1 + `offset` is first taken for steady.
    fn settles_at(offset: impl Fn(f64) -> f64) -> Option<f64> {
        let mut convergence = Convergence::default();
        (0..100_000).map(f64::from).find(|&time| {
            convergence.record(&[[1.0 + offset(time), 0.0, 0.0, 0.0]], EXACT);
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
                convergence.record(&[[1.0 + offset(time), 0.0, 0.0, 0.0]], EXACT);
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
            convergence.record(&[[1.0 + (f64::from(time) / -70.0).exp(), 0.0, 0.0, 0.0]], EXACT)
        });
        assert!((convergence.decay_time().unwrap() / 70.0 - 1.0).abs() < 1e-9);
    }
}
