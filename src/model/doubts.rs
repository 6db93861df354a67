//! Warnings about a choice of numerics.

use super::numerics::{Numerics, Request, SUBGRID_CELL_REYNOLDS, TURBULENT_DUCT_REYNOLDS};
use super::scales::Conditions;
use super::time_step::{CELL_RESISTANCE, SECTION_RESISTANCE};
use super::{Collision, Relaxation};
use crate::text::number;

/// In cells.
const NARROW_GAP: f64 = 4.0;
/// In cells. A calibration: random media with narrower pores resisted `regularized` by 4% to 42% more than `trt`.
const WIDE_GAP: f64 = 50.0;
/// In a bed that is not stiff, a wall holds back the flow of so many cells, from each cell Reynolds number on.
/// They were measured in a plane channel.
const LOST_AT_WALLS: [(f64, f64); 2] = [(300.0, 0.25), (30.0, 0.1)];
const LARGEST_LOSS: f64 = 0.03;

impl Conditions<'_> {
    /// What is likely to be inaccurate in what the user has set, or in what the drag enforces.
    pub(super) fn doubts(&self, request: &Request, numerics: &Numerics) -> Vec<String> {
        let Relaxation { collision, tau, smagorinsky, .. } = numerics.relaxation;
        let key = if request.tau.is_some() { "numerics.tau" } else { "numerics.dt" };
        let remedy = format!("Lower {key}, or remove it to have the time step chosen.");
        let set_step = request.sets_time_step();
        let mut doubts = Vec::new();
        if numerics.mach > numerics.largest_mach {
            doubts.push(format!(
                "the Mach number will be about {}, and errors grow with its square. {remedy}",
                number(numerics.mach)
            ));
        }
        let scales = &self.scales;
        let is_plain = !numerics.is_corrected;
        let resistance = numerics.dt
            * (scales.section_resistance / SECTION_RESISTANCE)
                .max(scales.cell_resistance / CELL_RESISTANCE);
        if set_step && numerics.is_corrected && resistance > 4.0 {
            doubts.push(format!(
                "the time step is {} times what the drag allows, so the pressure will lag and be noisy. {remedy}",
                number(resistance)
            ));
        }
        if numerics.is_held_back && scales.has_free_fluid && self.grid.dimension > 1 {
            let remedy = match is_plain {
                true => "Set numerics.pressure_correction = true",
                false => {
                    "A bed that is a hundred times more open than the tightest here would shape the flow alike: \
                          try that, or make it [solid] if next to nothing passes it"
                }
            };
            doubts.push(format!(
                "the time step is {} times shorter than the flow outside the bed needs, so that flow may \
                 be wrong by more than a few percent, and slow to settle. {remedy}.",
                number(self.flow_limit() / numerics.dt)
            ));
        }
        let remedy_or_correction = format!("{remedy} Or set numerics.pressure_correction = true.");
        if set_step && is_plain && numerics.lattice_pressure > 4.0 * self.pressure_limit() {
            doubts.push(format!(
                "the lattice pressure will reach about {}, so the fluid will act as if it were \
                 compressible until the flow is steady. {remedy_or_correction}",
                number(numerics.lattice_pressure)
            ));
        }
        let diffusion = self.scales.drag_rate * numerics.dt * (self.grid.longest() as f64).powi(2);
        if set_step
            && is_plain
            && self.scales.pressure > 0.0
            && 3.0 * diffusion > numerics.steps as f64
        {
            doubts.push(format!(
                "pressure needs some {} steps to spread through the bed, and the run has {}. {remedy_or_correction}",
                number(3.0 * diffusion),
                numerics.steps
            ));
        }
        let largest_tau = if collision == Collision::Trt { 5.0 } else { 1.5 };
        if tau > largest_tau * (1.0 + 1e-9) {
            doubts.push(format!(
                "at τ = {} the errors of {collision} are large. {remedy}",
                number(tau)
            ));
        }
        let is_coarse = numerics.cell_reynolds > 2.0 * SUBGRID_CELL_REYNOLDS;
        if is_coarse && smagorinsky == 0.0 && self.grid.dimension > 1 {
            doubts.push(format!(
                "at a cell Reynolds number of {}, {collision} without a subgrid model may be \
                 unstable. Use more cells, or remove [numerics] to have them chosen.",
                number(numerics.cell_reynolds)
            ));
        }
        doubts.extend(self.doubt_of_walls(numerics));
        doubts.extend(self.doubt_of_walls_in_a_bed(numerics));
        doubts.extend(self.doubt_of_voxel_walls(numerics));
        doubts
    }

    /// The staircase of an image resists `regularized` far more than flat walls do.
    fn doubt_of_voxel_walls(&self, numerics: &Numerics) -> Option<String> {
        let gap = self.scales.gap / self.grid.dx;
        let is_doubted = self.has_voxel_walls
            && numerics.relaxation.collision == Collision::Regularized
            && !self.has_drag
            && (NARROW_GAP..WIDE_GAP).contains(&gap);
        is_doubted.then(|| format!(
            "the image's pores are about {gap:.0} cells wide, and `regularized` may overstate their resistance \
             by 5% to 40%. Try numerics.collision = \"trt\", which is less stable but has no such error, or use \
             more cells."
        ))
    }

    fn doubt_of_walls_in_a_bed(&self, numerics: &Numerics) -> Option<String> {
        let scales = &self.scales;
        let is_soft = scales.least_bed_rate.is_finite() && scales.drag_rate * numerics.dt < 1.0;
        let (_, cells) =
            LOST_AT_WALLS.into_iter().find(|&(from, _)| numerics.cell_reynolds > from)?;
        let loss = 2.0 * cells * self.grid.dx / scales.gap;
        (self.has_drag && is_soft && self.grid.dimension > 1 && loss > LARGEST_LOSS).then(|| format!(
        "at a cell Reynolds number of {}, each wall holds back the flow of about {cells} cells of the bed. So the \
         bed may resist {:.0}% too much, and a monolith more. Use more cells, or make a face that is a wall `slip`.",
        number(numerics.cell_reynolds), 100.0 * loss
    ))
    }

    /// Whether the friction of walls in clear fluid is beyond the grid.
    fn doubt_of_walls(&self, numerics: &Numerics) -> Option<String> {
        let gap = self.scales.gap / self.grid.dx;
        let cell_reynolds = numerics.cell_reynolds;
        let duct_reynolds = self.duct_reynolds(cell_reynolds);
        if self.has_drag || !gap.is_finite() || self.grid.dimension == 1 {
            None
        } else if duct_reynolds > TURBULENT_DUCT_REYNOLDS {
            Some(format!(
                "at a Reynolds number of about {}, the flow along the walls is turbulent. vanse has no wall \
                 model, so their friction, and the flow rate that follows from it, may be far off.",
                number(duct_reynolds.round())
            ))
        } else if gap < NARROW_GAP && numerics.relaxation.collision == Collision::Regularized {
            Some(format!(
                "the gaps between walls are only about {gap:.1} cells wide, and `regularized` may give them \
                 several times their resistance. Use more cells, or try numerics.collision = \"trt\"."
            ))
        } else {
            (cell_reynolds > SUBGRID_CELL_REYNOLDS && self.grid.dimension == 3).then(|| format!(
                "at a cell Reynolds number of {}, the grid does not resolve the layers at the walls, and may \
                 overstate their friction by half. Compare with a run on more cells.",
                number(cell_reynolds)
            ))
        }
    }
}
