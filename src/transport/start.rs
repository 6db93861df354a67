//! Checks a case's heat and species, and sets up their initial state.

use std::sync::Arc;

use super::bdf::Past;
use super::boundary::Boundary;
use super::carrier::{Carrier, CarrierCell};
use super::coefficients::{Assembly, Overview, wall_resistances};
use super::equations::{self, Equations};
use super::ledger::Ledger;
use super::model::{Model, NEVER};
use super::properties::Properties;
use super::response::Response;
use super::schedule::{Schedule, just_after};
use super::watch::{Watch, Weights};
use super::{Progress, Readings, Transport, doubts, links, unknowns};
use crate::case::transport::{Exposure, FlowMode, TransportCase};
use crate::engine::{FaceValues, Processor};
use crate::error::{Error, Result};
use crate::formula::Interval;
use crate::model::Precision;
use crate::ranks::Ranks;
use crate::setup::Setup;

/// The boundaries' values are looked at ahead of time at so many times, and after so many jumps.
const FORESEEN_TIMES: u32 = 32;
/// Of the time in which the fluid passes the box. The error soon puts that right.
const FIRST_STEP: f64 = 1e-4;

/// What is known of the transport before there is a flow.
#[derive(Default)]
pub struct Survey {
    /// In bytes, on each rank.
    pub memory: u64,
    pub warnings: Vec<String>,
}

fn schedule(model: &Model) -> Schedule {
    let on_surfaces = links::exposures(model).into_iter().flat_map(Exposure::formulas);
    let starts: Vec<_> = model.unknowns.iter().map(|unknown| &unknown.initial).collect();
    let in_cells = model.case.fields().filter(|field| !starts.contains(field));
    Schedule::new(on_surfaces.chain(in_cells), model.end)
}

fn flow_schedule(model: &Model) -> Schedule {
    let Setup { case, medium, .. } = &*model.setup;
    let drives = case.face_values.iter().flat_map(FaceValues::formulas).chain(&case.acceleration);
    let of_medium = medium.solid_velocity.iter().chain([&medium.void_fraction]).chain(&medium.size);
    Schedule::new(drives.chain(of_medium).chain(&model.case.flow_schedule), model.end)
}

/// Each unknown in the rank's cells, as it is stored.
fn initial_values(model: &Model) -> Result<Vec<Vec<f64>>> {
    let of_unknown = |(index, unknown): (usize, &unknowns::Unknown)| {
        let values = model.checked(&unknown.initial_key, &unknown.initial, f64::MIN)?;
        let cells = values.into_iter().zip(&model.is_fluid);
        Ok(cells
            .map(|(value, &is_fluid)| if is_fluid { value - model.offset(index) } else { 0.0 })
            .collect())
    };
    model.unknowns.iter().enumerate().map(of_unknown).collect()
}

/// Refuses what can be refused before the flow is computed.
pub fn survey(setup: &Arc<Setup>, precision: Precision, ranks: &Ranks) -> Result<Survey> {
    let Some(case) = &setup.case.transport else { return Ok(Survey::default()) };
    let model = &Model::new(setup, case, ranks)?;
    let initial = initial_values(model)?;
    let at_rest = |void_fraction| CarrierCell {
        void_fraction,
        inverse_length: 1.0,
        ..CarrierCell::default()
    };
    let cells = model.evaluate(&setup.medium.clipped(), 0.0).into_iter().map(at_rest).collect();
    let carrier = &Carrier { time: 0.0, ramp: 1.0, cells };
    let mut properties = Properties { model, carrier, remarks: Vec::new() };
    let mut boundary = Boundary::new(model, links::find(model), &[]);
    for unknown in 0..model.unknowns.len() {
        properties.of_unknown(unknown)?;
        boundary.impose(model, unknown, 0.0)?;
    }
    properties.exchange()?;
    wall_resistances(&boundary, &mut properties)?;
    let keeps_changing = |schedule: Schedule| schedule.changes_after(1e-6 * NEVER, NEVER, 1e-3);
    if model.end == NEVER
        && (keeps_changing(schedule(model)) || keeps_changing(flow_schedule(model)))
    {
        return Err(setup.case.source.error(
            "time.steady",
            "the formulas in t keep changing, and the run would never end. Give time.end in place of time.steady.",
        ));
    }
    let temperatures = match case.heat {
        Some(_) => model.range(&initial[0])?,
        None => Interval::EMPTY,
    };
    Ok(Survey {
        memory: equations::memory(model, precision),
        warnings: doubts::of_the_case(model, temperatures)?,
    })
}

impl Transport {
    /// Without fields or a past.
    pub(super) fn blank(
        model: Model,
        (processor, precision): (&Processor, Precision),
        probes: &[Weights],
        carrier: Carrier,
    ) -> Result<Self> {
        let links = links::find(&model);
        let watch = Watch::new(&model, &links, probes);
        Ok(Self {
            equations: Equations::new(&model, &watch.cells, processor, precision)?,
            processor: processor.clone(),
            boundary: Boundary::new(&model, links, &watch.cells),
            watch,
            schedule: schedule(&model),
            flow_schedule: flow_schedule(&model),
            void_fractions: [(); 2].map(|()| carrier.void_fractions()),
            carrier,
            ahead: None,
            overview: Overview::default(),
            condensed: Vec::new(),
            bounds: Vec::new(),
            entering: Vec::new(),
            readings: Readings::default(),
            progress: Progress { solids_move: model.solids_move, ..Progress::default() },
            model,
        })
    }

    pub(super) fn case_of(setup: &Setup) -> Result<&TransportCase> {
        setup
            .case
            .transport
            .as_ref()
            .ok_or_else(|| Error::input("the case has no [heat] and no [species]."))
    }

    /// At the case's initial state, on the flow at t = 0.
    pub fn new(
        setup: &Arc<Setup>,
        engine: (&Processor, Precision),
        ranks: &Ranks,
        probes: &[Weights],
        carrier: Carrier,
    ) -> Result<Self> {
        let model = Model::new(setup, Self::case_of(setup)?, ranks)?;
        let initial = initial_values(&model)?;
        let mut transport = Self::blank(model, engine, probes, carrier)?;
        let ranges = initial
            .iter()
            .map(|values| transport.model.range(values))
            .collect::<Result<Vec<_>>>()?;
        transport.progress.given = ranges.clone();
        transport.progress.seen = ranges;
        transport.equations.set_history(&[&initial[..], &initial, &initial].concat())?;
        transport.take_the_flow()?;
        transport.foresee()?;
        transport.open_the_books()?;
        Ok(transport)
    }

    /// Brings the coefficients, the boundaries and the readings to the flow now, as if it stood still.
    pub(super) fn take_the_flow(&mut self) -> Result<()> {
        let carrier = self.carrier.clone();
        let void_fractions = [(); 2].map(|()| carrier.void_fractions());
        let Self { model, equations: Equations { storage, workspace, .. }, boundary, .. } = self;
        let bdf = Past::default().formula(1.0);
        let assembly = Assembly {
            model,
            storage,
            workspace,
            boundary,
            carrier: &carrier,
            void_fractions: &void_fractions,
            bdf,
        };
        self.overview = assembly.run()?;
        // A flow that is followed in time may have yet to start.
        if self.model.case.flow() == FlowMode::Steady {
            self.note_remarks();
        }
        self.impose(self.progress.time)?;
        self.read_the_watch().map(drop)
    }

    /// Finds what the boundaries are going to bring, so that the first traces of it are not followed to many
    /// digits.
    fn foresee(&mut self) -> Result<()> {
        let Self { model, boundary, schedule, progress, .. } = self;
        let end = if model.end < NEVER { model.end } else { 0.0 };
        let jumps = std::iter::successors(Some(0.0), |&time| {
            schedule.next_jump(time, model.end).filter(|&next| next > time)
        });
        let spread = (1..=FORESEEN_TIMES).map(|k| end * f64::from(k) / f64::from(FORESEEN_TIMES));
        let mut expected = progress.given.clone();
        for time in jumps.take(FORESEEN_TIMES as usize).map(just_after).chain(spread).chain([0.0]) {
            for (unknown, expected) in expected.iter_mut().enumerate() {
                boundary.impose(model, unknown, time)?;
                *expected = expected.union(boundary.values(unknown));
            }
        }
        for share in model.ranks().gather(expected.clone())? {
            expected.iter_mut().zip(share).for_each(|(all, own)| *all = all.union(own));
        }
        progress.expected = expected;
        Ok(())
    }

    fn open_the_books(&mut self) -> Result<()> {
        let stocks = self.equations.newton.survey(&mut self.equations.workspace)?;
        let boundaries = self.read_the_watch()?;
        let Self { model, progress, overview, .. } = self;
        for quantity in unknowns::quantities(&model.unknowns) {
            let held =
                unknowns::holders(&model.unknowns, quantity).map(|one| stocks[one].held).sum();
            progress.ledgers.push(Ledger::new(
                held,
                model.background(quantity),
                overview.capacities[quantity],
            ));
            let at_start = progress.seen[quantity];
            let baseline =
                boundaries[quantity].leaving().unwrap_or(at_start.low.midpoint(at_start.high));
            progress.responses.push(Response::new(baseline));
        }
        let natural = if overview.passage_time > 0.0 { overview.passage_time } else { 1.0 };
        progress.proposed_step = FIRST_STEP * natural.min(model.end).max(1e-30);
        progress.coupling.interval = model.setup.numerics.dt;
        Ok(())
    }
}
