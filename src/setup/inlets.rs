//! Fits the inlets to their cells, so that a nozzle has its flow rate wherever the centres fall.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::case::{Case, Opening};
use crate::error::Result;
use crate::formula::{Formula, Program, Samples, Separated};
use crate::geometry::Geometry;
use crate::geometry::cuts::{Cuts, Quadrature};
use crate::model::{FaceKind, Grid};
use crate::ranks::Ranks;

/// An inlet with so much of the mean cross-section is the vessel's own.
const WHOLE_VESSEL: f64 = 0.9;
/// A ratio of two flow rates beyond this comes from flows that cancel, not from a wall's place.
const MOST_RATIO: f64 = 2.0;
const MOST_AREA_ERROR: f64 = 0.05;
/// A bed's pressure drop is off by up to twice this.
const MOST_VESSEL_ERROR: f64 = 0.02;
/// The link across the axis has no area, but takes the flux of its cell. With this share of that flux, the
/// cell's three links together bring what its ring should get.
const SHARE_AT_AXIS: f64 = 9.0 / 11.0;

/// A fluid cell at an open face.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct FaceCell {
    /// On the face.
    index: usize,
    is_at_wall: bool,
    /// What lies between it and the curved walls beside it, in cells' faces. It may be negative.
    margin: f64,
}

fn face_cells(
    case: &Case,
    geometry: &Geometry,
    face: usize,
    ranks: &Ranks,
) -> Result<Vec<FaceCell>> {
    let grid = &case.grid;
    let lattice = case.request.lattice(grid.dimension);
    let own = grid.cells_of(&ranks.layers(grid));
    // The links along any one axis of the face add up to its area.
    let along_face = || (1..=2 * grid.dimension).filter(|i| (i - 1) / 2 != face / 2);
    let axes = (grid.dimension - 1).max(1) as f64;
    let face_cell = |(index, cell): (usize, usize)| {
        let walls = geometry.walls_at(lattice, &case.faces, grid.position(cell));
        let curved = geometry.wall_cells(cell..cell + 1).first();
        let margin = curved.map_or(0.0, |wall| along_face().map(|i| wall.share(i) - 0.5).sum());
        let is_at_wall = along_face().any(|i| walls.contains(i)) || margin != 0.0;
        FaceCell { index, is_at_wall, margin: margin / axes }
    };
    let cells = grid.cells_inside(face, 0).enumerate();
    let cells = cells.filter(|(_, cell)| own.contains(cell) && geometry.is_fluid(*cell));
    Ok(ranks.gather(cells.map(face_cell).collect::<Vec<_>>())?.concat())
}

/// The cells of a face that a baffle along the inflow begins in.
fn edges_of_baffles(case: &Case, face: usize) -> Vec<usize> {
    let grid = &case.grid;
    let mut blocked = Vec::new();
    for sheet in
        case.baffles.iter().map(|baffle| &baffle.sheet).filter(|sheet| sheet.axis != face / 2)
    {
        let layer = sheet.cells(grid).index;
        let program = Program::new(grid, [&sheet.place]);
        let is_blocked = |&(_, cell): &(usize, usize)| {
            grid.position(cell)[sheet.axis] == layer && program.at_cell(cell, 0.0)[0] != 0.0
        };
        blocked.extend(
            grid.cells_inside(face, 0).enumerate().filter(is_blocked).map(|(index, _)| index),
        );
    }
    blocked
}

struct OpenFace<'a> {
    grid: &'a Grid,
    face: usize,
    cells: Vec<FaceCell>,
    /// For each cell of the face: not zero if it holds a pressure.
    held: Vec<f64>,
    /// The face's cells that lie before the edge of a baffle.
    blocked: Vec<usize>,
    /// Whether the fluid cells also carry what would pass between them and the curved walls.
    fills_its_walls: bool,
}

impl OpenFace<'_> {
    fn is_cut(&self, formula: &Formula) -> bool {
        let layers = 0..self.grid.face(self.face).layers();
        !Cuts::on_face(self.grid, self.face, formula).cells(layers).is_empty()
    }

    /// `None` if it stays as it is.
    fn averaged(&self, pattern: &Formula, is_normal: bool) -> Option<Formula> {
        let plane = self.grid.face(self.face);
        let program = Program::new(&plane, [pattern]);
        let mut values = program.at_time(0.0).values(0..plane.count()).swap_remove(0);
        let is_cut = self.is_cut(pattern);
        if is_cut {
            let cuts = Cuts::on_face(self.grid, self.face, pattern);
            // At a wall, a pattern that ends with it would lose what the wall's place accounts for.
            let inner = self.cells.par_iter().filter(|cell| !cell.is_at_wall);
            let mean = |&FaceCell { index, .. }: &FaceCell| {
                // A nozzle is only a few cells wide, so the curvature of its profile counts too.
                let pieces = cuts.pieces(index, plane.longest(), Quadrature::Gauss);
                let mut values = program.at_points(&pieces.centres).swap_remove(0);
                values
                    .iter_mut()
                    .zip(&pieces.centres)
                    .for_each(|(value, at)| *value *= plane.ring_at(at.point.y));
                (index, pieces.mean(&values) / plane.ring(index))
            };
            let means: Vec<_> =
                inner.filter(|cell| values[cell.index].is_finite()).map(mean).collect();
            means.into_iter().for_each(|(index, mean)| values[index] = mean);
        }
        let flow = |area: fn(&FaceCell) -> f64| -> f64 {
            self.cells
                .iter()
                .map(|cell| area(cell) * plane.ring(cell.index) * values[cell.index])
                .sum()
        };
        let ratio = Some(1.0 + flow(|cell| cell.margin) / flow(|_| 1.0))
            .filter(|ratio| (MOST_RATIO.recip()..MOST_RATIO).contains(ratio))
            .filter(|&ratio| is_normal && self.fills_its_walls && ratio != 1.0);
        if !is_cut {
            return ratio.map(|ratio| pattern * ratio);
        }
        // An outlet takes the whole of its cells.
        let values = values.iter().zip(&self.held);
        let values = values
            .map(
                |(value, &held)| {
                    if held == 0.0 { (value * ratio.unwrap_or(1.0)) as f32 } else { 0.0 }
                },
            )
            .collect();
        Some(Samples::new(0, plane.count(), values).into())
    }

    fn meets_the_axis(&self) -> bool {
        self.grid.outer_radius.is_some() && self.grid.origin.y == 0.0 && self.face < 2
    }

    /// Of a pattern's values, over the fluid cells.
    fn flow(&self, values: &[f64]) -> f64 {
        let plane = self.grid.face(self.face);
        self.cells.iter().map(|cell| plane.ring(cell.index) * values[cell.index]).sum()
    }

    /// Fluid that was forced into the edge of a baffle would have to pass it. So the other cells take that flow,
    /// and what the cell at the axis would get too much.
    fn on_cells(&self, pattern: &Formula, is_normal: bool, fills_walls: bool) -> Option<Formula> {
        let averaged = self.averaged(pattern, fills_walls);
        if !is_normal || (self.blocked.is_empty() && !self.meets_the_axis()) {
            return averaged;
        }
        let plane = self.grid.face(self.face);
        let program = Program::new(&plane, [averaged.as_ref().unwrap_or(pattern)]);
        let mut values = program.at_time(0.0).values(0..plane.count()).swap_remove(0);
        let whole = self.flow(&values);
        self.blocked.iter().for_each(|&index| values[index] = 0.0);
        if self.meets_the_axis() {
            values[0] *= SHARE_AT_AXIS;
        }
        let ratio = whole / self.flow(&values);
        if !(ratio > 1.0 && ratio <= MOST_RATIO) {
            return averaged;
        }
        Some(
            Samples::new(
                0,
                plane.count(),
                values.iter().map(|value| (value * ratio) as f32).collect(),
            )
            .into(),
        )
    }

    /// Of an outlet whose cells have much more or less than its area.
    fn doubt_of_area(&self, outlet: &Opening) -> Option<String> {
        let area = |pattern: &Formula| self.flow(&outlet.evaluate(self.grid, pattern));
        let error = area(&outlet.place) / area(&self.averaged(&outlet.place, false)?) - 1.0;
        (error.abs() > MOST_AREA_ERROR).then(|| format!(
        "the outlet `{}` has the area of its cells, which is {:+.0}% off its own, and its pressure loss is off with \
         that. Put its edges between cells, or use more of them.", outlet.label(), 100.0 * error
    ))
    }

    /// Of a vessel whose cells have more or less than its cross-section.
    fn doubt_of_cross_section(&self) -> Option<String> {
        let plane = self.grid.face(self.face);
        let area = |of: fn(&FaceCell) -> f64| -> f64 {
            self.cells.iter().map(|cell| of(cell) * plane.ring(cell.index)).sum()
        };
        let error = area(|_| 1.0) / area(|cell| 1.0 + cell.margin) - 1.0;
        (error.abs() > MOST_VESSEL_ERROR).then(|| {
            format!(
                "the bed has the cross-section of its cells, which is {:+.0}% off the vessel's, and so is its flow \
                 rate at a given speed. Use more cells across it, or `domain.axisymmetric` if it is round.",
                100.0 * error
            )
        })
    }

    /// The even speed over an opening that gives a flow rate of one.
    fn unit_flow(&self, opening: &Opening) -> Formula {
        let pattern = self.on_cells(&opening.place, true, false).unwrap_or(opening.place.clone());
        let cells = self.flow(&opening.evaluate(self.grid, &pattern));
        pattern * (opening.inward() / (cells * self.grid.cell_area()))
    }

    /// `None` if its pattern moves.
    fn fitted(&self, formula: &Formula, is_normal: bool) -> Option<Formula> {
        let terms = formula.separated()?;
        let patterns: Vec<_> =
            terms.iter().map(|term| self.on_cells(&term.in_space, is_normal, is_normal)).collect();
        if patterns.iter().all(Option::is_none) {
            return Some(formula.clone());
        }
        let term = |(Separated { in_time, in_space }, pattern): (Separated, Option<Formula>)| {
            in_time * pattern.unwrap_or(in_space)
        };
        Some(terms.into_iter().zip(patterns).map(term).sum())
    }
}

/// Returns warnings about the openings that do not fit their cells.
pub fn fit_inlets(case: &mut Case, geometry: &Geometry, ranks: &Ranks) -> Result<Vec<String>> {
    let grid = case.grid;
    let mut warnings = Vec::new();
    for (index, opening) in case.openings.clone().iter().enumerate() {
        let face = opening.face;
        let mut velocity = opening.given_velocity.clone();
        let is_uneven = geometry.has_solids()
            || !case.baffles.is_empty()
            || grid.outer_radius.is_some()
            || velocity.iter().any(Formula::varies_within_cells);
        if opening.kind.holds_pressure() && !opening.is_whole_face() {
            let cells = face_cells(case, geometry, face, ranks)?;
            let held = vec![0.0; grid.face(face).count()];
            let outlet = OpenFace {
                grid: &grid,
                face,
                cells,
                held,
                blocked: Vec::new(),
                fills_its_walls: false,
            };
            warnings.extend(outlet.doubt_of_area(opening));
        }
        if opening.kind != FaceKind::Inlet
            || !(opening.flow_rate.is_some() || (is_uneven && !case.manufactured))
        {
            continue;
        }
        let cells = face_cells(case, geometry, face, ranks)?;
        // A bed has the area of its cells, so the same superficial speed gives it the right pressure drop.
        let section = geometry.fluid_cells() as f64 / grid.cells[face / 2] as f64;
        let is_vessel = case.drag.is_some() && cells.len() as f64 >= WHOLE_VESSEL * section;
        let held = opening.evaluate(&grid, &case.face_values[face].held);
        let blocked = edges_of_baffles(case, face);
        let inlet =
            OpenFace { grid: &grid, face, cells, held, blocked, fills_its_walls: !is_vessel };
        if is_vessel {
            warnings.extend(inlet.doubt_of_cross_section().filter(|one| !warnings.contains(one)));
        }
        for (axis, part) in velocity.iter_mut().enumerate() {
            match inlet.fitted(part, axis == face / 2) {
                Some(fitted) => *part = fitted,
                None => warnings.extend((axis == face / 2 && inlet.is_cut(part)).then(|| format!(
                    "the edge of the inlet `{}` moves, so it is taken at the cells' centres, and its flow rate \
                     may be off by that of a cell. Use more cells across it.",
                    opening.label()
                ))),
            }
        }
        if let Some(rate) = &opening.flow_rate {
            velocity[face / 2] = rate * inlet.unit_flow(opening);
        }
        case.set_inlet(index, velocity);
    }
    Ok(warnings)
}
