//! A scan whose grey voxels are a bed.

use rayon::prelude::*;

use super::image::FIRST_ZONE;
use super::phases::{PORE, Phases};
use super::{Medium, Report};
use crate::case::{Case, Grey};
use crate::formula::Formula;
use crate::model::numerics::MAGIC;

/// In Δx². No flow feels it, and f32 still holds its square root.
const FREE_PERMEABILITY: f64 = 1e20;

/// The slip in cells that `trt` with the link drag gives to a flow along a bed, if φ does not jump. The
/// true one is the depth l = √(K/φ) to which the flow reaches into the bed.
fn discrete_slip(depth: f64, magic: f64) -> f64 {
    // σ/ν, and the viscosity and the Λ of the bed's cells.
    let stiffness = depth.powi(-2);
    let viscosity = 1.0 + stiffness / 12.0;
    let magic = (3.0 + stiffness / 4.0) / (3.0 / magic + stiffness);
    // The flow falls from cell to cell by the ratio r, with r + 1/r = 2 + σ/ν′.
    let effective = viscosity + stiffness * (8.0 * magic - 3.0) / 12.0;
    let half_sum = effective + 0.5 * stiffness;
    let ratio =
        effective / (half_sum + (half_sum * half_sum - effective * effective).max(0.0).sqrt());
    (effective * (1.0 - ratio) / stiffness + 0.5) / viscosity
}

/// The link drag of a bed's first cells pulls on the pore beside them, which costs this share of the slip
/// per unit of g. A calibration on slabs beside a slit of 20 cells, with φ from 0.1 to 0.4 and K from 1e-4
/// to 4 Δx².
const LOST_TO_LINK_DRAG: f64 = 0.25;

/// Of K (1/φ − 1)² in Δx². The velocity's jump into a bed has a viscous stress, which at this value resists
/// like a tenth of a cell more of that bed. From about there, a whole jump also gives too little slip.
const LOOSEST_BED: f64 = 0.5;

/// A cell that takes a jump in φ multiplies the velocity across it by (1 + g)/(1 − g), where g is its share
/// of (1 − φ)/(1 + φ). All of it would let the flow slip by 1/(2φ) cells past the tightest bed. This share
/// gives the true slip, which is l/φ.
fn jump_share(&Grey { porosity, permeability, .. }: &Grey, case: &Case) -> f64 {
    let depth = (permeability / porosity).sqrt() / case.grid.dx;
    let discrete = discrete_slip(depth, case.request.magic.unwrap_or(MAGIC));
    let factor = (depth / porosity + 0.5) / (discrete + 0.5);
    let jump = |factor: f64| (factor - 1.0) / (factor + 1.0);
    let share = jump(factor * (1.0 + LOST_TO_LINK_DRAG * jump(factor))) / jump(porosity.recip());
    if share < 1.0 { share.max(0.0) } else { 1.0 }
}

/// A warning for each kind of grey voxel whose faces have an error that depends on the cells.
fn loose_beds(case: &Case) -> impl Iterator<Item = String> {
    let is_loose = |grey: &&Grey| {
        grey.permeability * (grey.porosity.recip() - 1.0).powi(2)
            > LOOSEST_BED * case.grid.dx.powi(2)
    };
    case.grey.iter().filter(is_loose).map(|&Grey { zone, porosity, permeability }| {
        format!(
            "the grey voxels {zone} are so permeable for their porosity that their own pores would be {:.1} \
             cells wide. Their faces then resist the flow too much, and finer cells make that worse. Check their \
             permeability, which is in m².",
            (12.0 * permeability / porosity).sqrt() / case.grid.dx
        )
    })
}

/// In the pores, that of the tightest grey voxel that they touch.
fn jump_shares(case: &Case, phases: &Phases) -> Formula {
    let extent = &phases.extent;
    let grid = &extent.grid;
    let of_grey = case.grey.iter().map(|grey| jump_share(grey, case));
    let shares: Vec<_> = [1.0; FIRST_ZONE as usize].into_iter().chain(of_grey).collect();
    let velocities = case.request.lattice(grid.dimension).velocities();
    let tightest_beside = |position: [usize; 3]| {
        let sources = velocities.iter().filter_map(|&c| case.faces.source(grid, position, c));
        let labels = sources.map(|([x, y, z], _)| phases.row(y, z)[x]);
        labels.min_by(|&a, &b| shares[usize::from(a)].total_cmp(&shares[usize::from(b)]))
    };
    let mut labels = vec![PORE; extent.count()];
    let rows = labels[extent.own_cells()].par_chunks_mut(grid.cells[0]).enumerate();
    rows.for_each(|(row, labels)| {
        let [_, y, z] = grid.position(grid.cells_of(&extent.owned).start + row * grid.cells[0]);
        for (x, _) in phases.row(y, z).iter().enumerate().filter(|&(_, &label)| label == PORE) {
            labels[x] = tightest_beside([x, y, z]).unwrap_or(PORE);
        }
    });
    extent.labelled(&labels.into(), shares)
}

impl Medium {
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
