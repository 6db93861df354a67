//! Whether only the fluid cells are stored, and whether the correction then counts the walls' friction.

use super::Setup;
use crate::case::{Case, Origin};
use crate::engine::{Coefficient, MOST_CELLS_PER_LAYER};
use crate::error::Result;
use crate::geometry::{MOST_STORED_CELLS, wall_faces};
use crate::model::numerics::{Request, Storage};
use crate::model::{Collision, DragModel, Scheme, Walls};
use crate::ranks::Ranks;

/// Dense storage pays for each solid cell and each face of a wall. With more fluid and fewer faces per fluid cell
/// than these, it gains as often as it loses. `docs/performance.md` has the figures.
const LARGEST_FLUID_SHARE: f64 = 0.5;
const LEAST_WALL_FACES: f64 = 0.1;
/// A smaller grid has nothing to gain.
const LEAST_CELLS: usize = 1 << 15;
/// At a lower τ the walls resist no more than the inertia does.
const LEAST_TAU: f64 = 0.55;

/// As far as can be told before its solids are read.
pub fn may_be_sparse(case: &Case) -> bool {
    let has_voxels = matches!(case.solid, Origin::Image(_))
        || matches!(case.void_fraction.origin, Origin::Image(_));
    let is_likely = has_voxels || case.request.walls == Some(Walls::Staircase);
    case.request.storage.map_or(is_likely, |storage| storage == Storage::Sparse)
}

impl Setup {
    /// What rules sparse storage out, with or without the correction.
    fn obstacle(&self, is_corrected: bool, ranks: &Ranks) -> Result<Option<&'static str>> {
        let Self { case, medium, geometry, problem, .. } = self;
        let coefficients = &problem.coefficients;
        let moves =
            medium.motion.is_some() || medium.awaits_particles(case) || coefficients.changes();
        let is_buoyant =
            case.transport.as_ref().is_some_and(|carried| carried.expansion().is_some());
        let is_darcy = problem.drag.is_none_or(|model| model == DragModel::DarcyForchheimer)
            && coefficients[Coefficient::FORCHHEIMER].is_zero()
            && !coefficients.has_added_drag();
        let has_changing_pressure = case.request.ramp.is_some_and(|ramp| ramp > 0.0)
            || problem.face_values.iter().any(|values| values.pressure.is_timed());
        // With its halos, and with what balancing the ranks may add.
        let most_cells =
            geometry.own_fluid_cells().max(geometry.fluid_cells().div_ceil(ranks.size()))
                + 3 * case.grid.layer_cells();
        let is_overfull = case.grid.layer_cells() > MOST_CELLS_PER_LAYER
            && geometry
                .sections(case.grid.layer_axis(), ranks)?
                .iter()
                .any(|&cells| cells > MOST_CELLS_PER_LAYER);
        let obstacles = [
            (is_overfull, "over 2²⁴ fluid cells in one layer across the last axis"),
            (problem.scheme != Scheme::Balanced, "the paper's schemes"),
            (case.grid.dimension == 1, "a case in one dimension"),
            (case.grid.outer_radius.is_some(), "an axisymmetric case"),
            (moves || is_buoyant, "a medium or a force that changes in time"),
            (
                ranks.any(!geometry.all_wall_cells().is_empty())?,
                "curved walls, which numerics.walls = \"staircase\" turns off",
            ),
            (is_corrected && !is_darcy, "the pressure correction with any drag but Darcy's"),
            (
                is_corrected && has_changing_pressure,
                "the pressure correction with a ramp, or a face's pressure in t",
            ),
            (!ranks.can_balance(&case.grid), "more ranks than pairs of layers"),
            (ranks.any(most_cells > MOST_STORED_CELLS)?, "over 2³² fluid cells on a rank"),
        ];
        Ok(obstacles.into_iter().find(|&(is_there, _)| is_there).map(|(_, what)| what))
    }

    fn fluid_share(&self) -> f64 {
        self.geometry.fluid_cells() as f64 / self.case.grid.count() as f64
    }

    fn wants_sparse_storage(&self) -> bool {
        let is_porous = wall_faces(&self.surfaces) as f64
            >= LEAST_WALL_FACES * self.geometry.fluid_cells() as f64;
        let pays = self.case.grid.count() >= LEAST_CELLS
            && (self.fluid_share() <= LARGEST_FLUID_SHARE || is_porous);
        // Only the correction on graphs copes with the single voxels that a grey range leaves in a scan.
        let is_needed = !self.case.grey.is_empty();
        self.case.request.storage.map_or(pays || is_needed, |storage| storage == Storage::Sparse)
    }

    /// A slow flow through pores reaches its steady state far sooner if the correction knows their friction.
    pub(super) fn with_walls_that_resist(self, ranks: &Ranks) -> Result<Self> {
        let given = self.case.request;
        let is_free =
            given.wall_resistance.or(given.pressure_correction).is_none() && !given.is_bare();
        let is_steady = self.case.steady.is_some() && !self.numerics.scales.is_scheduled;
        let has_pores = self.geometry.has_solids() || !self.case.grey.is_empty();
        let may_suit = is_free && is_steady && has_pores && self.wants_sparse_storage();
        if !may_suit || self.obstacle(true, ranks)?.is_some() {
            return Ok(self);
        }
        let mut setup =
            self.with_request(Request { wall_resistance: Some(true), ..given }, ranks)?;
        let relaxation = &setup.numerics.relaxation;
        if relaxation.collision != Collision::Trt
            || (relaxation.tau < LEAST_TAU && !relaxation.has_link_drag)
        {
            return setup.with_request(given, ranks);
        }
        setup.numerics.reasons.push(
            "the pressure is corrected for the walls' friction, which leads straight to the steady state. The \
             times on the way mean nothing (numerics.wall_resistance = false turns this off)"
                .into(),
        );
        Ok(setup)
    }

    pub(super) fn choose_storage(&mut self, ranks: &Ranks) -> Result<()> {
        let request = &self.case.request;
        let key = match (self.numerics.has_wall_resistance, request.storage) {
            (true, _) => Some("numerics.wall_resistance"),
            (_, Some(Storage::Sparse)) => Some("numerics.storage"),
            _ if self.wants_sparse_storage() => None,
            _ => return Ok(()),
        };
        match (self.obstacle(self.numerics.is_corrected, ranks)?, key) {
            (None, _) => self.problem.prefers_sparse = true,
            (Some(_), None) => return Ok(()),
            (Some(obstacle), Some(key)) => {
                let message = format!(
                    "storing only the fluid cells does not work with {obstacle}. Change that, or remove `{key}`."
                );
                return Err(self.case.source.error(key, message));
            }
        }
        if key.is_none() {
            self.numerics.reasons.push(format!(
                "only the fluid cells are stored, which are {:.0}% of all (numerics.storage = \"dense\" turns this off)",
                100.0 * self.fluid_share()
            ));
        }
        if self.numerics.has_wall_resistance && self.case.steady.is_none() {
            self.warnings.push(
                "numerics.wall_resistance takes a short cut to the steady state, so the flow on the way there \
                 is not the true one. For a transient, remove it."
                    .into(),
            );
        }
        Ok(())
    }
}
