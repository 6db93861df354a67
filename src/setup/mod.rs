//! From a case in SI units to a problem in lattice units: checks, scales, numerics and conversion.

mod acceleration;
mod bodies;
mod buoyancy;
mod checks;
mod convection;
mod conversion;
mod extremes;
mod gas;
mod imposed;
mod inlets;
mod intent;
mod manufactured;
mod network;
mod openings;
mod paper;
mod porosity;
mod ranges;
mod remarks;
mod resolved;
pub mod sample;
mod scales;
mod schedule;
mod settling;
mod speed;
mod storage;
mod suspension;

use std::sync::Arc;

pub use bodies::WettedBody;
use glam::DVec3;
use porosity::Porosity;
use scales::{Estimator, choose_numerics};
pub use settling::Rounding;
pub use speed::find_darcy_flow;
pub use storage::may_be_sparse;

use crate::case::{Case, Origin};
use crate::engine::Problem;
use crate::engine::darcy::{self, DarcyFlow};
use crate::error::Result;
use crate::geometry::{Geometry, Surface};
use crate::medium::Medium;
use crate::model::Units;
use crate::model::numerics::{Numerics, Request};
use crate::ranks::Ranks;

const NO_SPREAD: &str = "no pressure field was found that meets the faces' pressures, so the cells at a face \
    take its changes alone. The flow there may be wrong, or diverge. If so, set numerics.pressure_correction = false.";

/// A case that is ready to run. It does not change once it is made.
pub struct Setup {
    pub case: Case,
    pub medium: Medium,
    pub geometry: Arc<Geometry>,
    pub surfaces: [Surface; 3],
    pub porosity: Porosity,
    /// The force of the hydrostatic pressure on the solids, in newtons.
    pub buoyancy: DVec3,
    /// Those of the case, in its order.
    pub bodies: Vec<WettedBody>,
    pub numerics: Numerics,
    pub units: Units,
    /// As it is before any frame or program has moved the medium.
    pub problem: Problem,
    /// The steady state is looked for from this step on, when the inputs have stopped changing.
    pub settled_step: f64,
    /// What was read and counted.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Setup {
    /// Also gives the flow to start from, if that was found while the time step was chosen.
    pub fn new(
        mut case: Case,
        mut medium: Medium,
        geometry: Arc<Geometry>,
        ranks: &Ranks,
    ) -> Result<(Arc<Self>, Option<DarcyFlow>)> {
        ranges::check_at_start(&case, &medium, &geometry, ranks)?;
        medium.average_cut_cells(&case, ranks)?;
        let porosity = Porosity::measure(&medium, &geometry, ranks)?;
        if geometry.fluid_cells() == 0 {
            let key = if porosity.dense_cells > 0 { "void_fraction" } else { "solid" };
            return Err(case.source.error(key, "every cell is solid, or has a void fraction below its minimum. Check the units, and which side is the fluid."));
        }
        checks::scheme_supports(&case, &medium, &geometry)?;
        checks::probes_are_in_fluid(&case, &geometry, ranks)?;
        ranges::check_over_time(&case, &medium, ranks, 0.0)?;

        checks::sheets_meet_fluid(&case, &geometry, ranks)?;
        openings::check_overlaps(&case)?;
        openings::check_cells(&case, &geometry, ranks)?;

        medium.report.warnings.extend(inlets::fit_inlets(&mut case, &geometry, ranks)?);
        if !case.manufactured {
            acceleration::average_acceleration(&mut case, ranks)?;
        }

        let draft = Self::draft(case, medium, geometry, porosity, ranks)?;
        let (mut setup, darcy_flow) = speed::revise(draft.with_walls_that_resist(ranks)?, ranks)?;
        setup.choose_storage(ranks)?;
        setup.warnings.extend(setup.check_for_an_end()?);
        setup.warnings.extend(setup.doubts_of_intent(ranks)?);
        let level = setup.units.pressure_level;
        setup.buoyancy = buoyancy::buoyancy(&setup.case, &setup.geometry, level, ranks)?;
        setup.find_bodies(ranks)?;
        match darcy::lifts(&setup.problem, ranks)? {
            Some(lifts) => setup.problem.lifts = lifts,
            None => setup.warnings.push(NO_SPREAD.into()),
        }
        Ok((Arc::new(setup), darcy_flow))
    }

    /// With the numerics that the estimate of the speed calls for.
    fn draft(
        case: Case,
        medium: Medium,
        geometry: Arc<Geometry>,
        porosity: Porosity,
        ranks: &Ranks,
    ) -> Result<Self> {
        let surfaces = geometry.surfaces(ranks)?;
        let gap = geometry.gap(&case.faces, &surfaces).min(medium.gap_between_grey(&case, ranks)?);
        let has_voxel_walls = matches!(case.solid, Origin::Image(_)) && geometry.has_solids();
        let estimator = Estimator { case: &case, medium: &medium, gap, has_voxel_walls, ranks };
        let pressure_level = estimator.pressure_level()?;
        let numerics = choose_numerics(&estimator, pressure_level)?;
        let end = numerics.end();
        let phi = medium.clipped();
        let clipped_share = ranges::check_over_time(&case, &medium, ranks, end)?;
        checks::void_fraction_is_continuous(&case, &phi, end)?;
        if !phi.is_timed() && medium.motion.is_none() {
            openings::check_ways_out(&case, &geometry, ranks, end)?;
        }
        checks::frames_are_resolved(&case, &medium, numerics.dt)?;

        let units =
            Units { dx: case.grid.dx, dt: numerics.dt, density: case.density, pressure_level };
        let last_change = schedule::last_change(&case, &medium, ranks, end)?;
        let mut setup = Self {
            problem: conversion::problem(&case, &medium, &geometry, &numerics, &units)?,
            settled_step: last_change.max(numerics.ramp) / numerics.dt,
            notes: medium.report.notes.clone(),
            warnings: [&medium.report.warnings[..], &numerics.warnings].concat(),
            case,
            medium,
            geometry,
            surfaces,
            porosity,
            buoyancy: DVec3::ZERO,
            bodies: Vec::new(),
            numerics,
            units,
        };
        setup.weigh_quadrature(ranks)?;
        setup.remark(clipped_share);
        Ok(setup)
    }

    /// The same draft with other wishes for its numerics.
    fn with_request(self, request: Request, ranks: &Ranks) -> Result<Self> {
        let Self { mut case, medium, geometry, porosity, .. } = self;
        case.request = request;
        Self::draft(case, medium, geometry, porosity, ranks)
    }

    /// In seconds, rounded to 12 digits so that a round time prints as one.
    pub fn time_at(&self, step: u64) -> f64 {
        let time = step as f64 * self.numerics.dt;
        format!("{time:.11e}").parse().unwrap_or(time)
    }
}
