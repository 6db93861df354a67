//! A scan whose grey voxels are a bed.

use std::iter::successors;

use glam::{DVec3, IVec3};
use rayon::prelude::*;

use super::image::FIRST_ZONE;
use super::phases::{PORE, Phases, WIDEST_PORE};
use super::slip::Bed;
use super::{Medium, Report};
use crate::case::{Case, Grey};
use crate::error::Result;
use crate::formula::{Binary, Formula};
use crate::geometry::Geometry;
use crate::model::Faces;
use crate::model::numerics::MAGIC;
use crate::ranks::Ranks;

/// In Δx². No flow feels it, and f32 still holds its square root.
const FREE_PERMEABILITY: f64 = 1e20;

/// Of K (1/φ − 1)² in Δx². Beyond it, the flow slips by a cell or more, of which a face that is turned against
/// the grid loses up to a third. And the velocity's jump resists a flow into the bed by its viscous stress.
const LOOSEST_BED: f64 = 0.2;

/// Of the whole jump in φ. More helps only slits of two cells, and adds to the viscous stress of a flow across
/// the face.
const LARGEST_SHARE: f64 = 1.5;

/// With a larger g, a flow can grow without bound in pores of up to this many cells. Both are
/// calibrations, on random voxels.
const LARGEST_JUMP_IN_NARROW_PORES: f64 = 0.8;
const NARROW_PORE: f64 = 3.0;

/// Of a jump in φ, along each axis, by a cell with three grey faces.
const SEEN_IN_A_CORNER: f64 = 2.0 / 3.0;

/// A warning for each kind of grey voxel whose faces have an error that depends on the cells.
fn loose_beds(case: &Case) -> impl Iterator<Item = String> {
    let is_loose = |grey: &&Grey| {
        grey.permeability * (grey.porosity.recip() - 1.0).powi(2)
            > LOOSEST_BED * case.grid.dx.powi(2)
    };
    case.grey.iter().filter(is_loose).map(|&Grey { zone, porosity, permeability }| {
        format!(
            "the grey voxels {zone} are so permeable for their porosity that their own pores would be {:.1} \
             cells wide. Their faces may then resist the flow too much, by 10% or more, and finer cells do not \
             mend that. Check their permeability, which is in m².",
            (12.0 * permeability / porosity).sqrt() / case.grid.dx
        )
    })
}

/// Where pores and grey voxels meet.
struct Interface<'a> {
    case: &'a Case,
    phases: &'a Phases,
    faces: Faces,
}

impl Interface<'_> {
    /// Those of the cells that a population with velocity `c` has passed, the latest first.
    fn labels_behind(&self, position: [usize; 3], c: [i32; 3]) -> impl Iterator<Item = u8> {
        let source = |&(at, c): &([usize; 3], [i32; 3])| self.faces.source(&self.case.grid, at, c);
        successors(source(&(position, c)), source).map(|([x, y, z], _)| self.phases.row(y, z)[x])
    }

    fn grey_behind(&self, position: [usize; 3], c: [i32; 3]) -> Option<&Grey> {
        let zone = self.labels_behind(position, c).next()?.checked_sub(FIRST_ZONE)?;
        self.case.grey.get(usize::from(zone))
    }

    /// In cells: the longest line through the pore that starts at a grey face of this cell, if it has one.
    fn width(&self, position: [usize; 3]) -> Option<f64> {
        let axes = IVec3::AXES.into_iter().take(self.case.grid.dimension);
        let outwards = axes.flat_map(|axis| [axis, -axis]);
        let length = |away: IVec3| {
            let ahead = self.labels_behind(position, (-away).into()).take(WIDEST_PORE);
            1 + ahead.take_while(|&label| label == PORE).count()
        };
        let longest = outwards
            .filter(|&away| self.grey_behind(position, away.into()).is_some())
            .map(length)
            .max()?;
        Some(if longest > WIDEST_PORE { f64::INFINITY } else { longest as f64 })
    }

    /// The least that any of the grey voxels which a pore's cell touches asks for.
    fn jump_share(&self, position: [usize; 3]) -> f64 {
        let Case { grid, request, .. } = self.case;
        // The cells with a grey face take the whole jump, and those with only an edge none of it.
        let Some(width) = self.width(position) else { return 0.0 };
        let lattice = request.lattice(grid.dimension);
        let links = lattice.velocities().iter().zip(lattice.weights());
        let touched = links.filter_map(|(&c, &weight)| {
            Some((self.grey_behind(position, c)?, 6.0 * weight * IVec3::from(c).as_dvec3()))
        });
        // It is a unit vector at a face along the grid. At any other, a cell sees only a part of the
        // jump, and the rows of cells lie closer together.
        let normal: DVec3 = touched.clone().map(|(_, link)| link).sum();
        let seen = normal.abs().max_element().max(SEEN_IN_A_CORNER);
        let spacing = grid.dx / normal.normalize_or_zero().abs().element_sum().max(1.0);
        let largest = match width > NARROW_PORE {
            true => 1.0,
            false => LARGEST_JUMP_IN_NARROW_PORES / normal.length().max(1.0),
        };
        let share = |&Grey { porosity, permeability, .. }: &Grey| {
            let bed =
                Bed::new(porosity, permeability / spacing.powi(2), request.magic.unwrap_or(MAGIC));
            let whole = (1.0 - porosity) / (1.0 + porosity);
            // Without a jump in φ this is infinite or no number, and any share does nothing.
            (bed.jump(width) / seen).min(largest) / whole
        };
        touched.map(|(grey, _)| share(grey)).fold(LARGEST_SHARE, f64::min)
    }
}

fn jump_shares(case: &Case, phases: &Phases) -> Formula {
    let extent = &phases.extent;
    let grid = &extent.grid;
    let interface = Interface { case, phases, faces: case.faces.continued() };
    let mut shares = vec![1.0; extent.count()];
    let rows = shares[extent.own_cells()].par_chunks_mut(grid.cells[0]).enumerate();
    rows.for_each(|(row, shares)| {
        let [_, y, z] = grid.position(grid.cells_of(&extent.owned).start + row * grid.cells[0]);
        for (x, _) in phases.row(y, z).iter().enumerate().filter(|&(_, &label)| label == PORE) {
            shares[x] = interface.jump_share([x, y, z]) as f32;
        }
    });
    extent.field(shares)
}

impl Medium {
    /// As [`Geometry::gap`], with the grey voxels that hold the flow like a wall. Infinite without grey voxels.
    pub fn gap_between_grey(&self, case: &Case, ranks: &Ranks) -> Result<f64> {
        let Some(permeability) = self.size.clone().filter(|_| !case.grey.is_empty()) else {
            return Ok(f64::INFINITY);
        };
        let is_tight = permeability.combine(Binary::Less, Formula::from(case.grid.dx.powi(2)));
        let pores = Geometry::new(&case.grid, self.mask.select(1.0, is_tight), ranks)?;
        // Narrower pores resist no more than the grey voxels around them.
        Ok(pores.gap(&case.faces, &pores.surfaces(ranks)?).max(NARROW_PORE * case.grid.dx))
    }

    /// That of a scan alone.
    pub fn of_phases(case: &Case, phases: &Phases, solid: Formula, mut report: Report) -> Self {
        if case.grey.is_empty() {
            return Self { report, ..Self::new(case, 1.0.into(), solid) };
        }
        report.warnings.extend(loose_beds(case));
        let field = |in_pores: f64, of_grey: fn(&Grey) -> f64| {
            phases.field(in_pores, in_pores, case.grey.iter().map(of_grey))
        };
        Self {
            size: Some(field(FREE_PERMEABILITY * case.grid.dx.powi(2), |grey| grey.permeability)),
            report,
            jump_share: jump_shares(case, phases),
            ..Self::new(case, field(1.0, |grey| grey.porosity), solid)
        }
    }
}
