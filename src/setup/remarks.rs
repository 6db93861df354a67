//! Notes and warnings about a case that can run.

use super::Setup;
use super::paper::{INCONSISTENCY_LIMIT, Variation};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::numerics::Numerics;
use crate::model::{DragModel, Precision, Scheme};
use crate::physics::quadrature;
use crate::ranks::Ranks;
use crate::text::number;

impl Setup {
    /// Gives the paper's scheme its ϖ, and warns where its schemes do not converge.
    pub(super) fn weigh_quadrature(&mut self, ranks: &Ranks) -> Result<()> {
        let scheme = self.numerics.scheme;
        if scheme == Scheme::Balanced {
            return Ok(());
        }
        let grid = &self.case.grid;
        let cells = grid.cells_of(&ranks.layers(grid));
        let own = Variation::measure(grid, &self.medium.clipped(), cells, self.numerics.end());
        let variation = ranks.gather(own)?.into_iter().fold(Variation::default(), Variation::merge);
        if scheme == Scheme::Bukreev {
            self.problem.quadrature_weight = quadrature::weight(variation.axes());
        } else if variation.axes() > 0 {
            self.warnings.push("the pressure of `zhang` does not converge where φ varies. It is here as the paper's baseline: for results, use the scheme `balanced`.".into());
        }
        if variation.inconsistency() > INCONSISTENCY_LIMIT {
            self.warnings.push(format!(
                "`{scheme}` is inconsistent on this void fraction, which does not have one wave number \
                 along all its axes: {}% of the error in ∇φ acts as a force that no grid refinement \
                 removes. Use the scheme `balanced`.",
                number((100.0 * variation.inconsistency() * 10.0).round() / 10.0)
            ));
        }
        Ok(())
    }

    /// `clipped_share` is the largest share of the cells in which φ is clipped.
    pub(super) fn remark(&mut self, clipped_share: f64) {
        let Self { case, geometry, porosity, medium, numerics, notes, warnings, .. } = self;
        let minimum = number(medium.minimum);
        if medium.void_fraction.is_timed() && (clipped_share > 0.0 || porosity.dense_cells > 0) {
            let cells =
                (clipped_share * case.grid.count() as f64).round().max(porosity.dense_cells as f64);
            warnings.push(format!("the void fraction is clipped to its minimum of {minimum} in up to about {cells} cells."));
        } else if porosity.dense_cells > 0 && !medium.is_clipped {
            notes.push(format!(
                "{} cells have a void fraction below the minimum of {minimum}, and are solid",
                porosity.dense_cells
            ));
        }
        let end = numerics.end();
        if numerics.ramp > end * (1.0 + 1e-9) {
            warnings.push(format!("the run ends at {} s, within the ramp of {} s, so inlets and face pressures never reach their values. Shorten time.ramp, which is in seconds.", number(end), number(numerics.ramp)));
        }
        if let Some(from) = case.output.average_from.filter(|&from| from >= end - numerics.dt) {
            warnings.push(format!("the run ends at {} s, so output.average_from = {} s gives no averages. Make it earlier, or the run longer.", number(end), number(from)));
        }
        if !medium.mask.is_zero() && case.grey.is_empty() && !geometry.has_solids() {
            warnings.push("[solid] covers no cell's centre, and so does nothing. Check its position and units, or use more cells.".into());
        }
        if let Some(times) = medium.motion.as_ref().map(|motion| &motion.times) {
            let last = times[times.len() - 1];
            notes.push(format!(
                "the void fraction moves through {} frames, from t = 0 to {} s",
                times.len(),
                number(last)
            ));
            if (numerics.steps as f64 - 1.0) * numerics.dt > last {
                warnings.push(format!("the last frame is at t = {} s, before the end of the run. From then on it stands still.", number(last)));
            }
        }
        let is_darcy =
            case.drag.as_ref().is_some_and(|drag| drag.model == DragModel::DarcyForchheimer);
        if is_darcy
            && medium.size.as_ref().and_then(Formula::constant).is_some()
            && (1..geometry.fluid_cells()).contains(&porosity.free_cells)
        {
            warnings.push("drag.permeability also acts in the cells with φ = 1. For free fluid there, give it as a field, such as \"if(x < 0.1, 1e-9, 1e20)\".".into());
        }
    }

    /// What a precision cannot resolve in this case.
    pub fn precision_warnings(&self, precision: Precision) -> Vec<String> {
        let Numerics { scheme, mach, lattice_pressure, .. } = self.numerics;
        let speed = mach / 3f64.sqrt();
        let mut warnings = Vec::new();
        // The paper's schemes round a background of order one; `balanced` rounds only the momentum.
        let noise =
            precision.epsilon() * if scheme == Scheme::Balanced { 10.0 * speed } else { 5.0 };
        let dynamic = 3.0 * speed * speed;
        // The estimate of the pressure can miss a thin bed that lies across the axes.
        let across_a_cell = 3.0 * speed * self.numerics.scales.drag_rate * self.numerics.dt;
        let range = lattice_pressure.max(across_a_cell);
        let pressure = if range > 1e-9 * dynamic { range } else { dynamic };
        if pressure > 0.0 && noise > 0.005 * pressure {
            warnings.push(format!(
                "the pressure of this case is too small for {precision}: rounding will show at about {} Pa, \
                 of a range of {} Pa. Use `--precision f64`{}, or a larger time step.",
                number(noise * self.units.pressure()),
                number(pressure * self.units.pressure()),
                if scheme == Scheme::Balanced { "" } else { ", the scheme `balanced`" }
            ));
        }
        if let Some(tolerance) =
            self.case.steady.filter(|&tolerance| tolerance < 100.0 * precision.epsilon())
        {
            warnings.push(format!(
                "time.steady = {} is below what {precision} can resolve, which is about {}. Raise it{}.",
                number(tolerance),
                number(100.0 * precision.epsilon()),
                if precision == Precision::F32 { ", or use `--precision f64`" } else { "" }
            ));
        }
        warnings.extend(self.reach_warning(precision));
        warnings
    }
}
