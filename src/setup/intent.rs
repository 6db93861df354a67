//! Warnings about a set-up that can run, and is probably not what was meant.

use glam::DVec3;

use super::Setup;
use crate::case::{Opening, Origin};
use crate::error::Result;
use crate::formula::Program;
use crate::geometry::cuts::{Cuts, Quadrature};
use crate::model::{AXIS_NAMES, FACE_NAMES, FaceKind};
use crate::ranks::Ranks;
use crate::text::number;

/// A drag below this share of the viscous force over the whole box does nothing.
const NEGLIGIBLE_DRAG: f64 = 1e-4;
/// Fluid meets in slivers if it does so in less than these shares of the cross-sections next to the two
/// faces, and of the mean one. A tube that touches the faces has about 0.6 and 0.3.
const OF_NEXT_SECTIONS: f64 = 0.8;
const OF_MEAN_SECTION: f64 = 0.7;
/// From this cell Reynolds number on, a pressure face flattens the profile that enters.
const ENTRANCE_CELL_REYNOLDS: f64 = 1.5;
const ENTRANCE_SHARE: f64 = 0.1;
const LEAST_WELL_CELLS: f64 = 1.5;

impl Setup {
    pub(super) fn doubts_of_intent(&self, ranks: &Ranks) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for axis in (0..self.case.grid.dimension).filter(|&axis| self.case.faces.is_periodic(axis))
        {
            warnings.extend(self.slivers(axis, ranks)?);
        }
        warnings.extend(
            [self.missing_drag(), self.idle_drag(), self.open_ends(), self.narrow_well()]
                .into_iter()
                .flatten(),
        );
        warnings.extend(self.lost_solid(ranks)?);
        let scales = &self.numerics.scales;
        let doubts = self.compressibility_doubts(scales.speed, scales.pressure * self.case.density);
        warnings.extend(doubts.into_iter().map(|doubt| doubt.warning));
        Ok(warnings)
    }

    fn slivers(&self, axis: usize, ranks: &Ranks) -> Result<Option<String>> {
        if !self.geometry.has_solids() {
            return Ok(None);
        }
        let sections = self.geometry.sections(axis, ranks)?;
        let [first, second, .., next_to_last, last] = sections[..] else { return Ok(None) };
        let meeting = (first + last - self.surfaces[axis].across) / 2;
        let mean = self.geometry.fluid_cells() as f64 / sections.len() as f64;
        let is_below = |share: f64, of: usize| (meeting as f64) < share * of as f64;
        // A narrow passage that the flow is driven through is meant.
        let is_driven = !self.case.acceleration[axis].is_zero();
        let narrows = !is_driven && is_below(OF_NEXT_SECTIONS, second.min(next_to_last));
        let is_mismatched = is_below(OF_MEAN_SECTION, first.min(last));
        let is_sliver =
            meeting > 0 && (meeting as f64) < OF_MEAN_SECTION * mean && (narrows || is_mismatched);
        Ok(is_sliver.then(|| format!(
            "the faces across {0} are periodic, and fluid meets across them only in slivers: in {meeting} cells, \
             where a cross-section has {mean:.0}. There is no wall in those places. If one is meant, as where a \
             tube touches the box, give {0}_min and {0}_max the type \"wall\".",
            AXIS_NAMES[axis]
        )))
    }

    /// A part of a formula's solid that lies between the centres, away from any solid cell.
    fn lost_solid(&self, ranks: &Ranks) -> Result<Option<String>> {
        let Self { case, medium, geometry, problem, .. } = self;
        let grid = &case.grid;
        if !geometry.has_solids() {
            return Ok(None);
        }
        let cuts = Cuts::in_box(grid, [&medium.mask]);
        let program = Program::new(grid, [&medium.mask]);
        let is_lost = |&cell: &usize| {
            let position = grid.position(cell);
            // A tube comes this close to a face that it touches.
            let is_inside = |axis: usize| {
                grid.cells[axis] < 3 || (1..grid.cells[axis] - 1).contains(&position[axis])
            };
            let is_alone = (0..3).all(is_inside)
                && geometry.is_fluid(cell)
                && problem.walls_at(position).is_empty();
            is_alone && {
                let pieces = cuts.pieces(cell, 1, Quadrature::Midpoint);
                program.at_points(&pieces.centres)[0].iter().any(|&solid| solid != 0.0)
            }
        };
        let own = cuts.cells(ranks.layers(grid)).into_iter().find(is_lost);
        Ok(ranks.gather(own)?.into_iter().flatten().next().map(|cell| format!(
            "a part of [solid] near {} is so thin that it covers no cell's centre, and fluid passes through it. \
             Make it a cell thick, or use more cells.",
            grid.describe(cell)
        )))
    }

    fn negligible_drag_rate(&self) -> f64 {
        NEGLIGIBLE_DRAG * self.case.viscosity / self.case.grid.size().max_element().powi(2)
    }

    fn missing_drag(&self) -> Option<String> {
        let Self { case, porosity, geometry, medium, .. } = self;
        let has_bed =
            porosity.free_cells < geometry.fluid_cells() || medium.void_fraction.is_timed();
        let remedy = "Add one, as in `model = \"ergun\"`.";
        match case.drag {
            None if matches!(case.void_fraction.origin, Origin::Particles(_) | Origin::Poured(..)) => {
                Some(format!("the particles exert no drag, since the case has no [drag]. {remedy}"))
            }
            None if has_bed && !case.manufactured => Some(format!(
                "the bed exerts no drag, since the case has no [drag]: the void fraction alone only narrows the flow. {remedy}"
            )),
            Some(_) if self.numerics.scales.least_bed_rate < self.negligible_drag_rate() && self.idle_drag().is_none() => Some(
                "a part of the bed exerts no drag: its void fraction is below 1 where [drag] has free fluid. Give both the same region.".into(),
            ),
            _ => None,
        }
    }

    fn idle_drag(&self) -> Option<String> {
        let Self { case, medium, .. } = self;
        let may_come = medium.awaits_particles(case)
            || medium.motion.is_some()
            || self.problem.coefficients.changes();
        let is_idle = self.numerics.scales.cell_resistance < self.negligible_drag_rate();
        (case.drag.is_some() && is_idle && !may_come).then(|| {
            "[drag] acts nowhere: the fluid is free in every cell. Check that the bed lies in the box, that lengths \
             are in metres, and that a closure of particles has a void fraction below 1.".into()
        })
    }

    /// The pressure of a radial flow changes most at the inner face.
    fn narrow_well(&self) -> Option<String> {
        let grid = &self.case.grid;
        let cells = grid.origin.y / grid.dx;
        (grid.outer_radius.is_some() && self.case.faces.0[2].is_open() && cells < LEAST_WELL_CELLS).then(|| format!(
        "the inner radius is only {} cells, so the pressure at `y_min` may be off by several percent. Use cells of half that radius or less.",
        number(cells)
    ))
    }

    /// Two ends that are open to the air have the same static pressure, and so not the same `pressure`.
    fn open_ends(&self) -> Option<String> {
        let Self { case, .. } = self;
        let grid = &case.grid;
        let in_middle = |opening: &Opening| {
            let plane = grid.face(opening.face);
            let place = opening.evaluate(grid, &opening.place);
            let own = || (0..place.len()).filter(|&cell| place[cell] != 0.0);
            let middle = own().map(|cell| plane.centre(cell)).sum::<DVec3>() / own().count() as f64;
            case.hydrostatic.at(middle)
        };
        let rounding = 1e-6 * case.hydrostatic.gradient.length() * grid.dx;
        if rounding == 0.0 {
            return None;
        }
        let mut pairs = case.outlets().flat_map(|a| case.outlets().map(move |b| (a, b)));
        let (low, high) = pairs.find(|&(a, b)| {
            (a.static_pressure.is_none() || b.static_pressure.is_none())
                && in_middle(a) > in_middle(b) + rounding
        })?;
        Some(format!(
            "`{}` and `{}` are open at different heights, and `pressure` leaves out the hydrostatic part, {} Pa \
             between them. So gravity drives no flow. For what a gauge would show, as at ends that are open to \
             the air, give both a `static_pressure`.",
            low.label(),
            high.label(),
            number(in_middle(low) - in_middle(high))
        ))
    }

    /// A warning if the loss with which fluid enters through a face may be much of the pressure drop.
    pub fn entrance_loss(&self, face: usize, flow_rate: f64, drop: f64) -> Option<String> {
        let Self { case, .. } = self;
        let grid = &case.grid;
        let area = self.surfaces[face / 2].open[face % 2] as f64
            * grid.face(face).mean_ring()
            * grid.cell_area();
        let speed = [1.0, -1.0][face % 2] * flow_rate / area;
        let dynamic = 0.5 * case.density * speed * speed;
        let has_walls = self.numerics.scales.gap.is_finite();
        let is_fast = speed * grid.dx / case.viscosity > ENTRANCE_CELL_REYNOLDS;
        let is_driven = case.faces.0[face] == FaceKind::Pressure && case.inlets().next().is_none();
        (is_driven && has_walls && is_fast && dynamic > ENTRANCE_SHARE * drop.abs()).then(|| format!(
            "fluid enters through the pressure face `{}` with a flatter profile than a developed one. That costs \
             up to about its dynamic pressure of {} Pa, where the drop is {} Pa. For a developed flow, give an \
             inlet its profile, or drive a periodic piece with force.acceleration.",
            FACE_NAMES[face], number(dynamic), number(drop.abs())
        ))
    }
}
