//! How the outlets answer the inlets: breakthrough times, and the residence-time distribution.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::boundary::Tally;
use super::ledger::Balance;

/// Beyond so many points, every other one is dropped.
const MOST_POINTS: usize = 4096;
const LEVELS: [(&str, f64); 5] =
    [("t05", 0.05), ("t10", 0.1), ("t50", 0.5), ("t90", 0.9), ("t95", 0.95)];
/// An inlet that is back within this share of its peak has given a pulse, and one that is so near its peak a step.
const SETTLED: f64 = 1e-3;
/// With less of a tracer back, the tail that is missing would spoil the moments.
const LEAST_RECOVERED: f64 = 0.99;

/// One moment of a run. Values are means weighted by the flow, and zero where none passes.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 8]", into = "[f64; 8]")]
pub struct Point {
    pub time: f64,
    /// Less the outlets' value at the start.
    pub inlet: f64,
    pub outlet: f64,
    /// The balance's change of what is stored, and what entered, left, came through walls and was produced.
    pub amounts: [f64; 5],
}

impl From<[f64; 8]> for Point {
    fn from([time, inlet, outlet, amounts @ ..]: [f64; 8]) -> Self {
        Self { time, inlet, outlet, amounts }
    }
}

impl From<Point> for [f64; 8] {
    fn from(Point { time, inlet, outlet, amounts: [a, b, c, d, e] }: Point) -> Self {
        [time, inlet, outlet, a, b, c, d, e]
    }
}

/// The integrals of tᵏ for k up to 3, over a signal and over its rise.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Moments {
    of_signal: [f64; 4],
    of_rise: [f64; 4],
}

impl Moments {
    /// For a signal that is linear between two times. Three Gauss points make that exact. The signal counts
    /// by the flow that carries it.
    fn add(&mut self, [start, end]: [f64; 2], [from, to]: [f64; 2], flow: f64) {
        let offset = 0.15f64.sqrt();
        for (share, weight) in [(0.5 - offset, 5.0), (0.5, 8.0), (0.5 + offset, 5.0)] {
            for power in 0..4 {
                let term = (start + share * (end - start)).powi(power as i32) * weight / 18.0;
                self.of_signal[power] += flow * term * (from + share * (to - from)) * (end - start);
                self.of_rise[power] += term * (to - from);
            }
        }
    }
}

/// The mean, the variance and the third central moment. Those of stages in series add up.
fn cumulants(moments: [f64; 4]) -> [f64; 3] {
    let [_, first, second, third] = moments.map(|moment| moment / moments[0]);
    [first, second - first * first, third - 3.0 * first * second + 2.0 * first.powi(3)]
}

#[derive(Debug, Clone, Serialize)]
pub struct ResidenceTime {
    /// The share of a pulse that has come out, or of a step that has arrived.
    pub recovered: f64,
    /// In s, s² and as a pure number. They are absent until nearly all is recovered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skewness: Option<f64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Response {
    /// The outlets' value at the start, as it is stored.
    pub baseline: f64,
    pub points: Vec<Point>,
    /// How often the points have been thinned.
    thinnings: u32,
    count: u64,
    pub latest: Point,
    /// The inlets' furthest from the baseline.
    pub peak: f64,
    /// Of the inlets and of the outlets.
    moments: [Moments; 2],
}

impl Response {
    pub fn new(baseline: f64) -> Self {
        Self { baseline, points: vec![Point::default()], ..Self::default() }
    }

    /// `starts_anew` tells that the inlets have had their value from the step's start. Values that differ by less
    /// than the share `resolution` are the same: over a long tail, one rounding would outweigh the signal.
    pub fn add(
        &mut self,
        time: f64,
        boundary: &Tally,
        starts_anew: bool,
        resolution: f64,
        balance: &Balance,
    ) {
        let [inlet, outlet] =
            [boundary.entering(), boundary.leaving()].map(|value| value.unwrap_or(self.baseline));
        let is_level = |level: &f64| (outlet - level).abs() <= resolution * level.abs();
        let outlet = [self.baseline, inlet].into_iter().find(is_level).unwrap_or(outlet);
        let [inlet, outlet] = [inlet, outlet].map(|value| value - self.baseline);
        let span = [self.latest.time, time];
        let first = if starts_anew { inlet } else { self.latest.inlet };
        self.moments[0].add([span[0]; 2], [self.latest.inlet, first], 0.0);
        self.moments[0].add(span, [first, inlet], boundary.flows[0]);
        self.moments[1].add(span, [self.latest.outlet, outlet], boundary.flows[1]);
        self.peak = if inlet.abs() > self.peak.abs() { inlet } else { self.peak };
        let Balance { initial, stored, entered, left, through_walls, produced, .. } = *balance;
        self.latest = Point {
            time,
            inlet,
            outlet,
            amounts: [stored - initial, entered, left, through_walls, produced],
        };
        self.count += 1;
        if self.count.is_multiple_of(1 << self.thinnings) {
            self.points.push(self.latest);
        }
        if self.points.len() > MOST_POINTS {
            self.points = self.points.iter().copied().step_by(2).collect();
            self.thinnings += 1;
        }
    }

    /// Its points up to now.
    pub fn curve(&self) -> Vec<Point> {
        let is_missing = self.points.last().is_some_and(|last| last.time < self.latest.time);
        self.points.iter().copied().chain(is_missing.then_some(self.latest)).collect()
    }

    /// Whether the inlets have brought anything but the baseline.
    pub fn is_excited(&self) -> bool {
        self.peak.abs() > 1e-6 * self.baseline.abs()
    }

    /// When the outlets first came some shares of the way to the inlets' peak.
    pub fn breakthrough(&self) -> BTreeMap<&'static str, f64> {
        let curve = self.curve();
        let crossing = |&(name, level): &(&'static str, f64)| {
            let pair = curve.windows(2).find(|pair| pair[1].outlet / self.peak >= level)?;
            let share = (level * self.peak - pair[0].outlet) / (pair[1].outlet - pair[0].outlet);
            Some((name, pair[0].time + share * (pair[1].time - pair[0].time)))
        };
        LEVELS.iter().filter(|_| self.is_excited()).filter_map(crossing).collect()
    }

    /// Whether the inlets have given a pulse, or else a step. `None` for anything else.
    pub fn is_pulse(&self) -> Option<bool> {
        let share = self.latest.inlet / self.peak;
        (self.is_excited() && !(SETTLED..1.0 - SETTLED).contains(&share.abs()))
            .then_some(share.abs() < 0.5)
    }

    /// The moments of the outlets' signal less those of the inlets', and so those of the bed alone.
    pub fn residence_time(&self) -> Option<ResidenceTime> {
        let is_pulse = self.is_pulse()?;
        let [inlet, outlet] =
            self.moments.map(|of| if is_pulse { of.of_signal } else { of.of_rise });
        let recovered = Some(outlet[0] / inlet[0]).filter(|share| share.is_finite())?;
        let [before, after] = [inlet, outlet].map(cumulants);
        let [mean, variance, third] = [0, 1, 2].map(|k| after[k] - before[k]);
        let is_complete = (recovered - 1.0).abs() <= 1.0 - LEAST_RECOVERED;
        let known = |value: f64| Some(value).filter(|value| is_complete && value.is_finite());
        Some(ResidenceTime {
            recovered,
            mean: known(mean),
            variance: known(variance).filter(|&variance| variance > 0.0),
            skewness: known(third / variance.powf(1.5)),
        })
    }

    /// E(t), from the time at which the middle of the inlets' signal entered. It is empty if that signal is so
    /// broad that the outlets show it, and not the bed.
    pub fn distribution(&self) -> Vec<(f64, f64)> {
        let Some(is_pulse) = self.is_pulse() else { return Vec::new() };
        let [inlet, outlet] =
            self.moments.map(|of| if is_pulse { of.of_signal } else { of.of_rise });
        let [entered, spread, _] = cumulants(inlet);
        let curve = self.curve();
        let mass = |pair: &[Point]| match is_pulse {
            true => pair[0].outlet.midpoint(pair[1].outlet) * (pair[1].time - pair[0].time),
            false => pair[1].outlet - pair[0].outlet,
        };
        let unit = outlet[0] / inlet[0] / curve.windows(2).map(mass).sum::<f64>();
        let density = |pair: &[Point]| {
            (
                pair[0].time.midpoint(pair[1].time) - entered,
                unit * mass(pair) / (pair[1].time - pair[0].time),
            )
        };
        let is_narrow = spread < 0.5 * cumulants(outlet)[1];
        curve.windows(2).map(density).filter(|point| is_narrow && point.0 >= 0.0).collect()
    }
}
