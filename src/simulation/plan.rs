//! A case that has passed every check, with the processor that will run it.

use super::Options;
use crate::case::{Case, Source};
use crate::engine::Processor;
use crate::error::Result;
use crate::medium::Filling;
use crate::model::Precision;
use crate::ranks::Ranks;
use crate::setup::Setup;
use crate::text::{self, number};

pub struct Plan {
    pub setup: Setup,
    pub processor: Processor,
    pub precision: Precision,
    pub ranks: Ranks,
}

impl Plan {
    pub fn new(source: &Source, options: &Options, ranks: Ranks) -> Result<Self> {
        Self::filled_by(Case::read(source)?, options, ranks, Filling::read)
    }

    /// `fill` runs only once the grid is known to fit.
    pub fn filled_by(
        case: Case,
        options: &Options,
        ranks: Ranks,
        fill: impl FnOnce(&Case, &Ranks) -> Result<Filling>,
    ) -> Result<Self> {
        ranks.check_split(&case.grid)?;
        let processor = options.processor(&ranks)?;
        let precision = options.precision(case.request.scheme, &processor);
        let lattice = case.request.lattice(case.grid.dimension);
        processor.check_room(case.grid.shape(), lattice.q(), precision, &ranks)?;
        let filling = fill(&case, &ranks)?;
        let mut setup = Setup::new(case, filling, &ranks)?;
        setup.warnings.extend(setup.precision_warnings(precision));
        Ok(Self { setup, processor, precision, ranks })
    }

    /// In bytes, on each rank.
    pub fn memory(&self) -> u64 {
        self.processor.memory_needed(&self.setup.problem, self.precision, &self.ranks)
    }

    /// What will be run, and why so.
    pub fn describe(&self) -> String {
        let Setup { case, numerics, census, notes, .. } = &self.setup;
        let (grid, relaxation) = (&case.grid, &numerics.relaxation);
        let subgrid = if relaxation.smagorinsky > 0.0 {
            format!(", Smagorinsky C = {}", relaxation.smagorinsky)
        } else {
            String::new()
        };
        let limit = if case.steady.is_some() { "at most " } else { "" };
        let ranks = if self.ranks.size() > 1 {
            format!(" on each of {} ranks", self.ranks.size())
        } else {
            String::new()
        };
        let mut lines = vec![
            case.source.name.clone(),
            format!(
                "  grid      {} cells of Δx = {} m; {} hold fluid; mean void fraction {}",
                text::shape(grid.shape()),
                number(grid.dx),
                census.fluid_cells,
                number(census.void_volume / grid.count() as f64)
            ),
            format!(
                "  scheme    {}, {}, {}{subgrid}",
                numerics.scheme, relaxation.collision, numerics.lattice
            ),
            format!(
                "  time      {limit}{} steps of Δt = {} s, to t = {} s",
                numerics.steps,
                number(numerics.dt),
                number(numerics.end())
            ),
            format!(
                "  expected  speed {} m/s, Mach {}, cell Reynolds number {}, τ = {}",
                number(numerics.speed),
                number(numerics.mach),
                number(numerics.cell_reynolds),
                (relaxation.tau * 1e7).round() / 1e7
            ),
            format!(
                "  engine    {} ({}), {}, {} of memory{ranks}",
                self.processor.backend(),
                self.processor.name(),
                self.precision,
                text::bytes(self.memory())
            ),
        ];
        lines.extend(notes.iter().map(|note| format!("  read      {note}")));
        lines.extend(numerics.reasons.iter().map(|reason| format!("  chosen    {reason}")));
        lines.join("\n")
    }
}
