//! One step in time: its length, its solve, and its bookkeeping.

use super::bdf::{Bdf, Past};
use super::bounds::Analysis;
use super::carrier::Carrier;
use super::coefficients::Assembly;
use super::equations::Equations;
use super::ledger::Entry;
use super::newton::{Failure, Solution};
use super::schedule::{SAME_TIME, Stop, just_after};
use super::unknowns::{self, Unknown};
use super::{Progress, Transport};
use crate::error::{Error, Result};
use crate::formula::Interval;
use crate::text::number;

/// The share of its range by which an input may change in one step.
const INPUT_CHANGE: f64 = 0.02;
/// A run to a given end takes so many steps for each cell along the box, so that the error in time falls with
/// that in space, but no fewer and no more than these.
const STEPS_PER_CELL: f64 = 4.0;
const LEAST_STEPS: [f64; 2] = [200.0, 2000.0];
/// Relative to the time, shorter steps are lost in rounding.
const SHORTEST_STEP: f64 = 1e-12;
/// So many tries of one step mean that there is no solution to follow.
const MOST_TRIES: usize = 60;
/// Down to this share of what it has been, a species keeps its relative accuracy.
const MOST_DILUTION: f64 = 1e-4;
/// Fields that have changed by fewer tolerances in a step are mostly noise, which an extrapolation would multiply.
const QUIET: f64 = 10.0;
/// By so many, a field may end up beside the level that it tends to.
const ROUNDINGS: f64 = 8.0;
/// Stands for no bound, in any precision.
const UNBOUNDED: f64 = 1e37;

/// A step that has been solved.
struct Attempt {
    stop: Stop,
    bdf: Bdf,
    solution: Solution,
    /// The flow at its end, if that changes.
    carrier: Option<Carrier>,
}

impl Transport {
    pub fn time(&self) -> f64 {
        self.progress.time
    }

    /// In seconds.
    pub fn end(&self) -> f64 {
        self.model.end
    }

    /// That of the next step, unless something cuts it short.
    pub fn step_length(&self) -> f64 {
        let cells = self.model.layout.grid.longest() as f64;
        let steps = (STEPS_PER_CELL * cells).clamp(LEAST_STEPS[0], LEAST_STEPS[1]);
        let has_end = self.model.case.steady.is_none() && self.model.end > 0.0;
        let longest = if has_end { self.model.end.max(self.time()) / steps } else { f64::MAX };
        self.progress.proposed_step.min(self.progress.past.longest_step()).min(longest)
    }

    /// Brings the boundaries' values to a time, and the bounds to what they are then.
    pub(super) fn impose(&mut self, time: f64) -> Result<()> {
        let Self { model, equations, boundary, progress, .. } = self;
        let count = model.unknowns.len();
        (0..count).try_for_each(|unknown| boundary.impose(model, unknown, time))?;
        let imposed = (0..count)
            .map(|unknown| boundary.imposed(unknown))
            .fold(Interval::EMPTY, Interval::union);
        let own: Vec<_> = (0..count).map(|unknown| boundary.values(unknown)).collect();
        let before = (progress.given.clone(), progress.imposed);
        self.entering = vec![0.0; count];
        for (values, imposed) in model.ranks().gather((own, imposed))? {
            self.entering
                .iter_mut()
                .zip(&values)
                .for_each(|(all, own)| *all = own.magnitude().max(*all));
            progress.given.iter_mut().zip(values).for_each(|(all, own)| *all = all.union(own));
            let signs =
                Interval::around([-f64::from(imposed.low < 0.0), f64::from(imposed.high > 0.0)]);
            progress.imposed = Some(progress.imposed.map_or(signs, |earlier| earlier.union(signs)));
        }
        self.condensed.resize_with(count, || None);
        for (unknown, held) in self.condensed.iter_mut().enumerate() {
            let Some(arrays) = &equations.storage.unknowns[unknown].boundary else { continue };
            let condensed = boundary.condensed(unknown, self.watch.cells.len());
            if held.as_ref() != Some(&condensed) {
                let machine = &mut equations.workspace.machine;
                machine.scatter(arrays.strength, &condensed.strength)?;
                machine.scatter(arrays.outside, &condensed.outside)?;
                machine.scatter(arrays.imposed, &condensed.imposed)?;
                *held = Some(condensed);
            }
            equations.workspace.refresh(&[arrays.outside], 1)?;
        }
        equations.set_time(time);
        if self.bounds.is_empty() || before != (self.progress.given.clone(), self.progress.imposed)
        {
            self.bounds = self.analysis().bounds();
        }
        Ok(())
    }

    fn analysis(&self) -> Analysis<'_> {
        let Equations { storage, sources, in_space, .. } = &self.equations;
        let imposed = self.progress.imposed.unwrap_or(Interval::ALL);
        Analysis {
            model: &self.model,
            storage,
            sources,
            in_space,
            given: &self.progress.given,
            imposed,
        }
    }

    /// What each unknown's error is relative to.
    pub(super) fn scales(&self) -> Vec<f64> {
        let progress = &self.progress;
        let expected =
            progress.expected.iter().zip(&progress.given).map(|(later, given)| later.union(*given));
        self.analysis().scales(
            &progress.seen,
            &expected.collect::<Vec<_>>(),
            self.equations.precision.epsilon(),
        )
    }

    /// The share of its past size that a species has kept. What is left of a short pulse is followed to as many
    /// digits as the pulse was.
    fn dilution(&self, quantity: usize) -> f64 {
        let Progress { present, seen, given, .. } = &self.progress;
        let kept = |one: usize| {
            let now = present.get(one)?.max(self.entering[one]);
            Some(now / seen[one].union(given[one]).magnitude()).filter(|share| share.is_finite())
        };
        let shares = unknowns::holders(&self.model.unknowns, quantity).filter_map(kept);
        let largest = shares.reduce(f64::max).filter(|_| !self.model.unknowns[quantity].is_heat());
        largest.map_or(1.0, |share| share.clamp(MOST_DILUTION, 1.0))
    }

    fn set_parameters(&mut self, bdf: &Bdf) {
        let diluted = |(scale, unknown): (f64, &Unknown)| scale * self.dilution(unknown.quantity);
        let scales: Vec<_> =
            self.scales().into_iter().zip(&self.model.unknowns).map(diluted).collect();
        let Self { model, equations: Equations { storage, workspace, .. }, progress, .. } = self;
        workspace.set(storage.rate, bdf.span.recip());
        workspace.set(storage.lag, bdf.lag);
        (0..2).for_each(|age| workspace.set(storage.extrapolation[age], bdf.extrapolation[age]));
        for (quantity, ledger) in unknowns::quantities(&model.unknowns).zip(&progress.ledgers) {
            let holders = unknowns::holders(&model.unknowns, quantity);
            let capacity: f64 = holders.clone().map(|one| self.overview.capacities[one]).sum();
            for one in holders {
                let arrays = &storage.unknowns[one];
                // A bound that is proven late must not cut off what the field has been before.
                let bounds = self.bounds[one].union(progress.seen[one]);
                workspace.set(arrays.least, bounds.low.max(-UNBOUNDED));
                workspace.set(arrays.most, bounds.high.min(UNBOUNDED));
                workspace.set(arrays.inverse_scale, scales[one].recip());
                let own = self.overview.capacities[one];
                workspace.set(arrays.weight, (scales[one] * own.sqrt()).recip());
                workspace.set(arrays.say, (own / capacity).sqrt());
                workspace.set(arrays.repayment, ledger.repayment());
            }
        }
    }

    /// Where a step of some length ends. Two equal ones are better than a long and a short one.
    fn stop(&self, length: f64, until: f64) -> Stop {
        let time = self.time();
        let left = until - time;
        let target = match length {
            _ if length >= left * (1.0 - SAME_TIME) => until,
            _ => time + length.min(0.5 * left),
        };
        let mut stop =
            self.schedule.next_stop(time, target, |values| INPUT_CHANGE * values.width());
        stop.is_jump |= self.flow_schedule.next_jump(time, stop.time) == Some(stop.time);
        stop
    }

    fn attempt(&mut self, stop: Stop) -> Result<Result<Attempt, Failure>> {
        let bdf = self.progress.past.formula(stop.time - self.time());
        let carrier = self.ahead.as_ref().map(|ahead| match just_after(stop.time) >= ahead.time {
            true => ahead.clone(),
            false => self.carrier.towards(ahead, stop.time),
        });
        if let Some(carrier) = &carrier {
            let Self {
                model,
                equations: Equations { storage, workspace, .. },
                boundary,
                void_fractions,
                ..
            } = self;
            self.overview =
                Assembly { model, storage, workspace, boundary, carrier, void_fractions, bdf }
                    .run()?;
        }
        // A step that ends at a jump has the values from before it.
        self.impose(if stop.is_jump { stop.time * (1.0 - 0.1 * SAME_TIME) } else { stop.time })?;
        self.set_parameters(&bdf);
        let Equations { storage, workspace, newton, .. } = &mut self.equations;
        let outcome =
            newton.solve(storage, workspace, self.model.case.tolerance, self.progress.is_quiet)?;
        Ok(outcome.map(|solution| Attempt { stop, bdf, solution, carrier }))
    }

    /// Takes one step, which ends no later than a time, nor beyond the flow that is known.
    pub fn step(&mut self, until: f64) -> Result<()> {
        let until = self
            .ahead
            .as_ref()
            .map(|ahead| ahead.time)
            .filter(|&ahead| just_after(ahead) < until)
            .unwrap_or(until);
        let shortest = SHORTEST_STEP * self.time();
        let mut failure = Failure::NotConverged;
        for _ in 0..MOST_TRIES {
            let wanted = self.step_length().max(shortest);
            let stop = self.stop(wanted, until);
            let length = stop.time - self.time();
            match self.attempt(stop)? {
                Ok(attempt) => {
                    let Attempt { bdf, solution, .. } = &attempt;
                    let error = bdf.error_share * solution.surprise / self.model.case.tolerance;
                    log::debug!(
                        "t = {:e} s, step {length:.3e} s: error {error:.2}, {} iterations, {} products",
                        stop.time,
                        solution.iterations,
                        solution.products
                    );
                    self.progress.proposed_step = length * bdf.growth(error);
                    if self.take_more_digits(solution.stiffness)? {
                        self.progress.proposed_step = length;
                    } else if error <= 1.0 || (wanted == shortest && self.progress.past.is_empty())
                    {
                        return self.accept(attempt, error > 1.0);
                    }
                }
                Err(cause) => {
                    log::debug!("t = {:e} s, step {length:.3e} s: no solution", stop.time);
                    self.progress.proposed_step = 0.25 * length;
                    failure = cause;
                }
            }
            self.progress.rejected_steps += 1;
            if wanted == shortest {
                self.progress.past = Past::default();
            }
        }
        Err(self.breakdown(&failure))
    }

    fn breakdown(&self, failure: &Failure) -> Error {
        let time = number(self.time());
        let ranges = self.model.unknowns.iter().enumerate().map(|(index, unknown)| {
            let Interval { low, high } = self.progress.seen[index];
            let [low, high] = [low, high].map(|value| number(value + self.model.offset(index)));
            format!("{} from {low} to {high}", unknown.name)
        });
        let ranges = ranges.take(8).collect::<Vec<_>>().join(", ");
        Error::Diverged(match *failure {
            Failure::NotFinite(unknown) => format!(
                "at t = {time} s, `{}` is not a finite number in some cell. Look for a division by zero, or the \
                 root or logarithm of a value that can reach zero, and guard it, as in `max(c, 1e-12)`. So far: {ranges}.",
                self.model.unknowns[unknown].source_key
            ),
            Failure::NotConverged => format!(
                "at t = {time} s, no step is short enough to follow heat and species. A source may run away without \
                 bound, or switch on and off with the field that it drives: smooth such a switch, as with \
                 `c/(c + 1e-6)` for `c > 0`. So far: {ranges}."
            ),
        })
    }

    fn accept(
        &mut self,
        Attempt { stop, bdf, solution, carrier }: Attempt,
        is_abrupt: bool,
    ) -> Result<()> {
        let Equations { workspace, newton, .. } = &mut self.equations;
        newton.accept(workspace)?;
        let stocks = newton.survey(workspace)?;
        if let Some(carrier) = carrier {
            self.void_fractions.swap(0, 1);
            self.void_fractions[0] = carrier.void_fractions();
            self.ahead = self.ahead.take().filter(|ahead| ahead.time > carrier.time);
            self.carrier = carrier;
        }
        let boundaries = self.read_the_watch()?;
        let resolution = ROUNDINGS * self.equations.precision.epsilon();
        let tolerances = self.scales().into_iter().map(|scale| scale * self.model.case.tolerance);
        self.progress.is_quiet = stocks
            .iter()
            .zip(tolerances)
            .all(|(stock, tolerance)| stock.largest_change < QUIET * tolerance);
        let Self { model, progress, .. } = self;
        let starts_anew = stop.is_jump || is_abrupt;
        progress.past = if starts_anew {
            Past::default()
        } else {
            progress.past.after(stop.time - progress.time)
        };
        progress.time = stop.time;
        progress.steps += 1;
        progress
            .seen
            .iter_mut()
            .zip(&stocks)
            .for_each(|(seen, stock)| *seen = seen.union(stock.range));
        progress.present = stocks.iter().map(|stock| stock.range.magnitude()).collect();
        progress.source_rates.resize(stocks.len(), 0.0);
        for ((rate, stock), capacity) in
            progress.source_rates.iter_mut().zip(&stocks).zip(&self.overview.capacities)
        {
            *rate = rate.max(stock.driven / capacity);
        }
        let books = progress.ledgers.iter_mut().zip(&mut progress.responses);
        for (quantity, (ledger, response)) in unknowns::quantities(&model.unknowns).zip(books) {
            let holders = unknowns::holders(&model.unknowns, quantity);
            let mut entry =
                Entry { capacity: self.overview.capacities[quantity], ..Entry::default() };
            for one in holders {
                entry.stored += stocks[one].held;
                entry.moved += stocks[one].moved;
                entry.produced += stocks[one].produced;
                entry.unsolved += solution.defects[one];
                entry.boundary.merge(&boundaries[one]);
            }
            ledger.add(&bdf, &entry);
            let balance = ledger.balance(model.extent(quantity));
            response.add(stop.time, &entry.boundary, bdf.lag == 0.0, resolution, &balance);
        }
        if self.carrier.ramp == 1.0
            && self.time() >= self.model.setup.numerics.scales.settling_time.min(0.1 * self.end())
        {
            self.note_remarks();
        }
        self.doubt_the_step(&boundaries);
        self.judge_steadiness()
    }
}
