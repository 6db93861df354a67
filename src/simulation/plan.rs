//! A case that has passed every check, with the platform that will run it.

use std::sync::Arc;

use super::flow_mode::plan_with_suitable_flow;
use super::options::{Options, Platform};
use crate::case::transport::{FlowMode, TransportCase};
use crate::case::{Case, Source, WallDistance};
use crate::engine::darcy::{DarcyFlow, Friction};
use crate::engine::{Problem, Start, check_host_memory, pores};
use crate::error::Result;
use crate::formula::Formula;
use crate::geometry::{self, Geometry};
use crate::medium::{Medium, Report, measure_walls};
use crate::model::numerics::MOST_STEPS;
use crate::model::{Duration, FACE_NAMES};
use crate::ranks::Ranks;
use crate::setup::{Setup, find_darcy_flow, may_be_sparse};
use crate::text::{self, number};
use crate::transport;

pub struct Plan {
    pub setup: Arc<Setup>,
    pub platform: Platform,
    /// The set-up's, and those that depend on where and how it is run.
    pub warnings: Vec<String>,
    /// If it was found while the time step was chosen.
    darcy_flow: Option<DarcyFlow>,
    transport_memory: u64,
}

/// Refuses a grid that no geometry could make fit, before any time goes into reading one.
fn check_room_to_load(case: &Case, platform: &Platform) -> Result<()> {
    let Platform { processor, precision, ranks, .. } = platform;
    let grid = &case.grid;
    let lattice = case.request.lattice(grid.dimension);
    if !may_be_sparse(case) {
        let least = processor.least_memory(ranks.cells_on_node(grid), lattice, *precision);
        processor.check_memory(grid.shape(), least)?;
    }
    let bytes =
        ranks.cells_on_node(grid) * (geometry::BYTES_PER_CELL + Medium::bytes_per_cell(case));
    check_host_memory(grid.shape(), bytes)
}

/// Refuses a geometry whose fluid alone is too much.
fn check_room_to_run(case: &Case, geometry: &Geometry, platform: &Platform) -> Result<()> {
    let Platform { processor, precision, ranks, .. } = platform;
    let cells = (geometry.fluid_cells() / ranks.size() * ranks.ranks_on_node()) as u64;
    let lattice = case.request.lattice(case.grid.dimension);
    processor.check_memory(case.grid.shape(), processor.least_memory(cells, lattice, *precision))
}

fn describe_transport(case: &TransportCase) -> String {
    let names: Vec<_> = transport::field_names(case).into_iter().map(|field| field.0).collect();
    let flow = match case.flow() {
        FlowMode::Steady if case.flow_schedule.is_empty() => "a flow that has settled before t = 0",
        FlowMode::Steady => "a steady flow, which is solved anew when its inputs change",
        FlowMode::Transient => "a flow that is followed in time",
    };
    let end = match (case.duration, case.steady) {
        (Duration::Seconds(end), None) => format!(", to t = {} s", number(end)),
        (_, None) => String::new(),
        (_, Some(_)) => ", until steady".to_owned(),
    };
    format!("  carried   {}: by {flow}{end}", names.join(", "))
}

impl AsRef<Setup> for Plan {
    fn as_ref(&self) -> &Setup {
        &self.setup
    }
}

impl Plan {
    pub fn new(source: &Source, options: &Options, ranks: Ranks) -> Result<Self> {
        plan_with_suitable_flow(Case::read(source)?, |case| Self::of_case(case, options, ranks))
    }

    /// With the steady flow that a case's inputs have at a time, where an earlier plan of it runs.
    pub(super) fn with_steady_flow(source: &Source, platform: Platform, time: f64) -> Result<Self> {
        Self::on(platform, Case::read(source)?.with_steady_flow(time), Medium::read)
    }

    fn of_case(case: Case, options: &Options, ranks: Ranks) -> Result<Self> {
        let plan = Self::filled_by(case.clone(), options, ranks, Medium::read)?;
        if !plan.setup.problem.is_sparse() || ranks.is_balanced() {
            return Ok(plan);
        }
        // Each rank has read only its own layers, so new shares mean reading again.
        let fluid_cells = plan.setup.geometry.sections(case.grid.layer_axis(), &ranks)?;
        let platform = Platform { ranks: ranks.balanced(&fluid_cells), ..plan.platform.clone() };
        drop(plan);
        Self::on(platform, case, Medium::read)
    }

    /// `fill` runs only once there is known to be room for what it reads. For sparse storage, the ranks
    /// must be balanced already.
    pub fn filled_by(
        case: Case,
        options: &Options,
        ranks: Ranks,
        fill: impl FnOnce(&Case, &Ranks) -> Result<Medium>,
    ) -> Result<Self> {
        ranks.check_split(&case.grid)?;
        Self::on(Platform::choose(options, Some(&case), ranks)?, case, fill)
    }

    fn on(
        platform: Platform,
        mut case: Case,
        fill: impl FnOnce(&Case, &Ranks) -> Result<Medium>,
    ) -> Result<Self> {
        let ranks = platform.ranks;
        check_room_to_load(&case, &platform)?;
        let mut of_walls = Report::default();
        if case.wall_distance == WallDistance::Awaited {
            (case, of_walls) = measure_walls(&case, &ranks)?;
        }
        let mut medium = fill(&case, &ranks)?;
        medium.report.notes.extend(of_walls.notes);
        medium.report.warnings.extend(of_walls.warnings);
        let geometry = Arc::new(medium.geometry(&case, &ranks)?);
        check_room_to_run(&case, &geometry, &platform)?;
        let (setup, darcy_flow) = Setup::new(case, medium, geometry, &ranks)?;
        let carried = transport::survey(&setup, platform.precision, &ranks)?;
        let warnings = [
            setup.warnings.clone(),
            setup.precision_warnings(platform.precision),
            carried.warnings,
        ]
        .concat();
        Ok(Self { setup, platform, warnings, darcy_flow, transport_memory: carried.memory })
    }

    /// The flow at step 0, for the problem as it is then.
    pub(super) fn start(&mut self, problem: &Problem) -> Result<Start> {
        let Self { setup, platform, darcy_flow, warnings, .. } = self;
        let numerics = &setup.numerics;
        let given = setup.given_start();
        let is_pressed = problem.face_values.iter().any(|values| !values.pressure.is_zero());
        if numerics.has_wall_resistance && numerics.scales.is_at_rest && is_pressed {
            let spread = || pores::spread_pressure(problem, &platform.ranks);
            let pressure = platform.processor.on_host(spread)?;
            return Ok(Start::Given { velocity: [0.0; 3].map(Formula::from), pressure });
        }
        if !numerics.starts_from_darcy && !numerics.takes_darcy_pressure {
            return Ok(given);
        }
        let friction =
            if numerics.starts_from_darcy { setup.friction() } else { Friction::Impulsive };
        let found = darcy_flow.take().map_or_else(
            || find_darcy_flow(problem, friction, &platform.ranks),
            |flow| Ok(Ok(flow)),
        )?;
        match found {
            Ok(mut flow) => {
                if let Start::Given { velocity, .. } = &given
                    && numerics.takes_darcy_pressure
                {
                    flow.set_velocity(velocity);
                }
                Ok(Start::Darcy(Box::new(flow)))
            }
            Err(cause) => {
                let warning = format!(
                    "{cause}, so the run starts without it, and its first thousand steps or so are not to be \
                     trusted. If it diverges there, set numerics.pressure_correction = false."
                );
                log::warn!("{warning}");
                warnings.push(warning);
                Ok(given)
            }
        }
    }

    /// In bytes, on each rank.
    pub fn memory(&self) -> u64 {
        let Platform { processor, precision, ranks, .. } = &self.platform;
        processor.memory_needed(&self.setup.problem, *precision, ranks) + self.transport_memory
    }

    /// What was chosen for the user, and why.
    pub fn choices(&self) -> Vec<String> {
        [&self.setup.numerics.reasons[..], &self.platform.reasons].concat()
    }

    /// What will be run, and why so.
    pub fn describe(&self) -> String {
        let Setup { case, numerics, geometry, porosity, notes, .. } = &*self.setup;
        let grid = &case.grid;
        let relaxation = &numerics.relaxation;
        let subgrid = if relaxation.smagorinsky > 0.0 {
            format!(", subgrid model {} with C = {}", relaxation.subgrid, relaxation.smagorinsky)
        } else {
            String::new()
        };
        let dt = number(numerics.dt);
        let limit = format!("{} steps, to t = {} s", numerics.steps, number(numerics.end()));
        let time = match case.steady {
            None => format!("Δt = {dt} s; {limit}"),
            Some(_) if numerics.steps == MOST_STEPS => format!("Δt = {dt} s; until steady"),
            Some(_) => format!("Δt = {dt} s; until steady, and at most {limit}"),
        };
        let ranks = if self.platform.ranks.size() > 1 {
            format!(" on each of {} ranks", self.platform.ranks.size())
        } else {
            String::new()
        };
        let mut lines = vec![
            case.source.name.clone(),
            format!(
                "  grid      {} cells of Δx = {} m{}; {} hold fluid; mean void fraction {}",
                text::shape(grid.shape()),
                number(grid.dx),
                if grid.outer_radius.is_some() { ", axisymmetric about x" } else { "" },
                geometry.fluid_cells(),
                number(porosity.mean)
            ),
            format!("  faces     {}", case.faces.describe(grid.dimension)),
            format!(
                "  scheme    {}, {}, {}{subgrid}",
                numerics.scheme, relaxation.collision, numerics.lattice
            ),
            format!("  time      {time}"),
            format!(
                "  expected  speed {} m/s, lattice Mach {}, cell Reynolds number {}, τ = {}",
                number(numerics.speed),
                number(numerics.mach),
                number(numerics.cell_reynolds),
                (relaxation.tau * 1e7).round() / 1e7
            ),
            format!(
                "  engine    {} ({}), {}, {} of memory{ranks}",
                self.platform.processor.backend(),
                self.platform.processor.name(),
                self.platform.precision,
                text::bytes(self.memory())
            ),
        ];
        lines.extend(case.transport.as_ref().map(describe_transport));
        let named = case.openings.iter().filter(|opening| opening.name.is_some());
        lines.extend(named.map(|opening| {
            format!(
                "  opening   {}: {} on {}",
                opening.label(),
                opening.kind,
                FACE_NAMES[opening.face]
            )
        }));
        lines.extend(notes.iter().map(|note| format!("  read      {note}")));
        lines.extend(self.choices().iter().map(|reason| format!("  chosen    {reason}")));
        lines.join("\n")
    }
}
