//! When inputs that depend on time jump, or have moved on. Interval arithmetic misses no pulse, however short.

use crate::formula::{Formula, Interval};

/// Two times that differ by less than this share are the same.
pub const SAME_TIME: f64 = 1e-9;
/// A formula whose intervals do not shrink to its values is given up after so many of them.
const MOST_INTERVALS: usize = 4000;
const SAMPLES: u32 = 400;

/// A part of the inputs that depends on time alone.
struct Signal {
    formula: Formula,
    /// Over the whole run.
    values: Interval,
}

pub struct Schedule {
    signals: Vec<Signal>,
    switches: Vec<Formula>,
}

/// Where a step has to end.
#[derive(Clone, Copy)]
pub struct Stop {
    pub time: f64,
    pub is_jump: bool,
}

fn between(formula: &Formula, low: f64, high: f64) -> Interval {
    formula.range(|_| Interval { low, high })
}

/// A time that is just after another.
pub fn just_after(time: f64) -> f64 {
    (time * (1.0 + SAME_TIME)).max(1e-200)
}

/// The first time at which a formula is further than `allowed` from its value at the start.
fn departure(formula: &Formula, allowed: f64, [start, end]: [f64; 2]) -> Option<f64> {
    let first = between(formula, start, start).low;
    let stays = |values: Interval| values.low >= first - allowed && values.high <= first + allowed;
    let mut spans = vec![[start, end]];
    for _ in 0..MOST_INTERVALS {
        let [low, high] = spans.pop().filter(|_| first.is_finite())?;
        if stays(between(formula, low, high)) {
            continue;
        } else if high - low > 1e-13 * high {
            spans.extend([[low.midpoint(high), high], [low, low.midpoint(high)]]);
        } else if !stays(between(formula, high, high)) {
            return Some(high);
        }
    }
    spans.last().map(|span| span[0]).filter(|&time| time > start * (1.0 + 1e-3))
}

/// Times from 0 to an end, at every scale.
fn spread_of_times(end: f64) -> Vec<f64> {
    let share = |k: u32| f64::from(k) / f64::from(SAMPLES);
    let early = (0..SAMPLES).map(|k| end * 1e-21f64.powf(share(k + 1)));
    let mut times: Vec<_> = (0..=SAMPLES).map(|k| end * share(k)).chain(early).collect();
    times.sort_by(f64::total_cmp);
    times
}

impl Schedule {
    pub fn new<'a>(formulas: impl IntoIterator<Item = &'a Formula>, end: f64) -> Self {
        let mut parts: Vec<Formula> = Vec::new();
        for formula in formulas.into_iter().filter(|formula| formula.is_timed()) {
            formula.hoist(|part| {
                if part.is_timed() && !parts.contains(&part) {
                    parts.push(part.clone());
                }
                part
            });
        }
        let times = spread_of_times(end);
        let signal = |formula: &Formula| {
            let at_points = times.iter().map(|&time| between(formula, time, time));
            let spans = times.windows(2).map(|span| between(formula, span[0], span[1]));
            let finite = |values: &Interval| values.width().is_finite();
            let at_points = at_points.filter(finite).fold(Interval::EMPTY, Interval::union);
            let spans = spans.filter(finite).fold(at_points, Interval::union);
            // The intervals see a pulse between two points, but may be far too wide.
            let values = if at_points.width() > 1e-6 * spans.width() { at_points } else { spans };
            Signal { formula: formula.clone(), values }
        };
        Self {
            signals: parts.iter().map(signal).collect(),
            switches: parts.iter().flat_map(Formula::switches).collect(),
        }
    }

    /// The first jump after a time, up to and at another.
    pub fn next_jump(&self, from: f64, until: f64) -> Option<f64> {
        let span = [just_after(from), just_after(until)];
        let first = self
            .switches
            .iter()
            .filter_map(|switch| departure(switch, 0.5, span))
            .reduce(f64::min)?;
        // A round time comes out as one.
        let rounded = format!("{first:.11e}").parse().unwrap_or(first);
        Some(if just_after(rounded) >= until { until } else { rounded })
    }

    /// The first time, up to `until`, at which a signal has moved by more than `allowed` gives for its values.
    pub fn next_drift(
        &self,
        from: f64,
        until: f64,
        allowed: impl Fn(Interval) -> f64,
    ) -> Option<f64> {
        let span = [just_after(from), until / (1.0 + SAME_TIME)];
        let of_signal = |signal: &Signal| departure(&signal.formula, allowed(signal.values), span);
        self.signals
            .iter()
            .filter(|signal| signal.values.width() > 0.0 && span[0] < span[1])
            .filter_map(of_signal)
            .reduce(f64::min)
    }

    /// Whether an input changes between two times by more than a share of its range.
    pub fn changes_after(&self, from: f64, until: f64, share: f64) -> bool {
        self.next_stop(from, until, |values| share * values.width()).time < until
    }

    /// The first jump or drift, or `until`.
    pub fn next_stop(&self, from: f64, until: f64, allowed: impl Fn(Interval) -> f64) -> Stop {
        let jump = self.next_jump(from, until);
        match self.next_drift(from, jump.unwrap_or(until), allowed) {
            Some(time) => Stop { time, is_jump: false },
            None => Stop { time: jump.unwrap_or(until), is_jump: jump.is_some() },
        }
    }
}
