//! Where in a case's box a sphere can be.

use glam::{DVec3, Vec3A};

use super::packing::span;
use crate::case::{Case, Kind};
use crate::dem::{Mechanics, SOLIDS, Vessel};
use crate::formula::Formula;
use crate::geometry::outline::{Body, FormulaOutline, HalfLink, Outline};
use crate::geometry::{Extent, Proximity, facets, fluid_mask};
use crate::model::{AXIS_NAMES, Grid};
use crate::ranks::Ranks;
use crate::text::number;

/// Beyond this, most of the time goes into looking for the small spheres' neighbours.
const MOST_SIZE_RATIO: f64 = 8.0;
/// In the smallest diameter: f32 cannot place a sphere in a longer box.
const MOST_LENGTH: f64 = 2e4;

/// The solids of a case, in all cells.
#[derive(Clone, Copy)]
pub struct Solids<'a> {
    pub mask: &'a Formula,
    /// If they are a mesh or spheres.
    pub outline: Option<&'a dyn Outline>,
}

pub struct Room<'a> {
    pub grid: Grid,
    pub vessel: Vessel,
    is_fluid: Vec<bool>,
    of_formula: FormulaOutline,
    outline: Option<&'a dyn Outline>,
}

fn check_sizes(case: &Case, [smallest, largest]: [f64; 2], has_solids: bool) -> Result<(), String> {
    let size = case.grid.size();
    let reach = largest + 0.5 * f64::from(Mechanics::SKIN) * smallest;
    let is_narrow = |&axis: &usize| {
        size[axis] < if case.faces.is_periodic(axis) { 2.01 * reach } else { largest }
    };
    if largest > MOST_SIZE_RATIO * smallest * (1.0 + 1e-9) {
        Err(format!(
            "the largest particle is {} times the smallest, and the limit is {MOST_SIZE_RATIO}. Leave the finest out",
            number(largest / smallest)
        ))
    } else if let Some(axis) = (0..3).find(is_narrow) {
        Err(format!(
            "the box is {} m long along {}, and particles of {} m need their diameter between walls, or {} m \
             between periodic faces. Widen it, and check that lengths are in metres",
            number(size[axis]),
            AXIS_NAMES[axis],
            number(largest),
            number(2.01 * reach)
        ))
    } else if size.max_element() > MOST_LENGTH * smallest {
        Err(format!(
            "the box is over {MOST_LENGTH} of the smallest particles long. Shorten it, and check that lengths are in metres"
        ))
    } else if has_solids && (size / smallest).element_product() > Proximity::MOST_BRICKS {
        Err(format!(
            "with [solid], the box may hold {:e} cubes of the smallest diameter, and this one holds {}. Make it smaller",
            Proximity::MOST_BRICKS,
            number((size / smallest).element_product())
        ))
    } else {
        Ok(())
    }
}

impl<'a> Room<'a> {
    /// The error is a cause and its remedy.
    pub fn new(case: &Case, solids: Solids<'a>, kinds: &[Kind]) -> Result<Self, String> {
        let grid = case.grid;
        let [smallest, largest] = span(kinds.iter().map(|kind| kind.diameter));
        let has_solids = !solids.mask.is_zero();
        check_sizes(case, [smallest, largest], has_solids)?;
        let proximity = has_solids.then(|| {
            let spacing = 0.5 * smallest.min(grid.dx);
            let facets =
                solids.outline.map_or_else(|| facets(&grid, solids.mask, spacing), |_| Vec::new());
            let of_facets = || facets.iter().map(|facet| facet as &dyn Body).collect();
            let bodies = solids.outline.map_or_else(of_facets, Outline::bodies);
            Proximity::new(&grid, &bodies, smallest, 0.5 * largest + smallest)
        });
        Ok(Self {
            grid,
            vessel: Vessel::new(&grid, &case.faces, proximity),
            is_fluid: fluid_mask(&Extent::new(&grid, &Ranks::SOLO, 0), solids.mask),
            of_formula: FormulaOutline::new(&grid, solids.mask),
            outline: solids.outline,
        })
    }

    /// From a point in the box to the nearest wall, in metres. Far from the solids it is less than the truth.
    pub fn clearance(&self, point: DVec3) -> f64 {
        let place = ((point - self.grid.origin) / self.grid.dx).as_vec3a();
        let to_walls =
            self.vessel.walls().map(|wall| self.vessel.distance(wall, place, Vec3A::ZERO).0);
        f64::from(to_walls.fold(f32::INFINITY, f32::min)) * self.grid.dx
    }

    /// Whether it lies in a fluid cell, on the side of the solids that the cell's centre is on.
    pub fn is_in_fluid(&self, point: DVec3) -> bool {
        let cell = self.grid.cell_at(point);
        self.is_fluid[cell] && self.sees(cell, point)
    }

    fn sees(&self, cell: usize, point: DVec3) -> bool {
        let half = HalfLink { cell, from: self.grid.centre(cell), to: point };
        !self.vessel.walls().any(|wall| wall == SOLIDS)
            || self.outline.unwrap_or(&self.of_formula).entries(&[half])[0].is_none()
    }

    /// Whether it lies among the solids for certain: no fluid cell around it is near, or it is hidden from its own.
    pub fn is_in_solid(&self, point: DVec3) -> bool {
        let corners =
            (0..8).map(|corner| DVec3::from([0, 1, 2].map(|axis| f64::from(corner >> axis & 1))));
        let mut around =
            corners.map(|corner| self.grid.cell_at(point + (corner - 0.5) * self.grid.dx));
        let cell = self.grid.cell_at(point);
        if self.is_fluid[cell] {
            !self.sees(cell, point)
        } else {
            !around.any(|cell| self.is_fluid[cell])
        }
    }

    /// The mean of the fluid's cross-sections along an axis, in m².
    pub fn section(&self, axis: usize) -> f64 {
        let fluid = self.is_fluid.iter().filter(|&&is_fluid| is_fluid).count();
        fluid as f64 * self.grid.cell_area() / self.grid.cells[axis] as f64
    }
}
