//! What advection, diffusion and dispersion take out of a cell, as formulas.
//!
//! All is written in differences, so that a uniform field stays so to the last bit.

use super::storage::{AxisArrays, Storage, UnknownArrays};
use crate::formula::{Binary, Formula};
use crate::stencil::Array;

/// The least in size of three slopes that have one sign, and else zero.
fn least_slope(a: &Formula, b: &Formula, c: &Formula) -> Formula {
    a.min(b).min(c).max(0.0) + a.max(b).max(c).min(0.0)
}

/// The slope of third order where the field is smooth, and none that makes a new extreme. It is Koren's limiter
/// with bounds of 1.5 in place of 2: at those, the equations of a long step are all but singular.
fn limited_slope(upstream: &Formula, across_face: &Formula) -> Formula {
    let smooth = (upstream + across_face * 2.0) * (1.0 / 3.0);
    least_slope(&(upstream * 1.5), &(across_face * 1.5), &smooth)
}

/// The mean of two slopes, limited in the same way.
fn limited_mean(a: &Formula, b: &Formula) -> Formula {
    least_slope(&(a * 2.0), &(b * 2.0), &((a + b) * 0.5))
}

/// What the part of first order takes out of a cell: each neighbour draws it towards its own value.
pub fn first_order(arrays: &UnknownArrays, values: Array) -> Formula {
    let of_axis = |along: &AxisArrays| {
        along.lower.here() * (values.here() - values.at(-along.stride))
            + along.upper.here() * (values.here() - values.at(along.stride))
    };
    arrays.axes.iter().map(of_axis).sum()
}

struct Faces<'a> {
    arrays: &'a UnknownArrays,
    along: &'a AxisArrays,
    /// As [`Storage::entries`], if the fluid carries this unknown.
    entries: Option<Array>,
    weight: Array,
}

impl Faces<'_> {
    /// The rise along an axis, from a cell to its neighbour at a signed stride. `otherwise` stands for it if that
    /// holds no fluid.
    fn slope(&self, cell: isize, stride: isize, otherwise: Formula) -> Formula {
        let values = self.arrays.trial;
        let [low, high] = [cell.min(cell + stride), cell.max(cell + stride)];
        self.weight.at(cell + stride).select(values.at(high) - values.at(low), otherwise)
    }

    /// That on the far side of a cell. Beside an inlet it comes from the value that enters.
    fn upstream_slope(&self, cell: isize, stride: isize) -> Formula {
        let values = self.arrays.trial;
        let outside = self.arrays.boundary.as_ref().map(|boundary| boundary.outside.at(cell));
        let at_inlet = self.entries.zip(outside).map_or(0.0.into(), |(entries, outside)| {
            let side =
                if stride < 0 { entries.at(cell).max(0.0) } else { entries.at(cell).min(0.0) };
            side * (values.at(cell) - outside) * 2.0
        });
        self.slope(cell, stride, at_inlet)
    }

    /// What passes the low face of a cell beyond the part of first order.
    fn correction(&self, cell: isize) -> Formula {
        let values = self.arrays.trial;
        let stride = self.along.stride;
        let below = cell - stride;
        let excess = self.along.excess.at(cell);
        let upstream = excess
            .combine(Binary::Less, 0.0)
            .select(self.upstream_slope(cell, stride), self.upstream_slope(below, -stride));
        let sharpening =
            excess.abs() * limited_slope(&upstream, &(values.at(cell) - values.at(below)));
        // Limited as by Sharma and Hammett (2007), so that oblique dispersion makes no new extreme.
        let oblique = self.along.cross.iter().map(|&(_, across, coefficient)| {
            let in_cell = |cell: isize| {
                let [low, high] =
                    [-across, across].map(|stride| self.slope(cell, stride, 0.0.into()));
                limited_mean(&low, &high)
            };
            coefficient.at(cell) * limited_mean(&in_cell(below), &in_cell(cell))
        });
        sharpening - oblique.sum::<Formula>()
    }
}

/// What leaves a cell per second, beyond what a flow of its own value would take.
pub fn outflow(storage: &Storage, unknown: usize, is_in_fluid: bool) -> Formula {
    let arrays = &storage.unknowns[unknown];
    let value = arrays.trial.here();
    let corrections = arrays.axes.iter().map(|along| {
        let faces = Faces {
            arrays,
            along,
            weight: storage.weight,
            entries: is_in_fluid.then(|| storage.entries[along.axis]),
        };
        faces.correction(along.stride) - faces.correction(0)
    });
    let through_links = arrays.boundary.iter().map(|boundary| {
        boundary.strength.here() * (&value - boundary.outside.here()) - boundary.imposed.here()
    });
    first_order(arrays, arrays.trial) + corrections.chain(through_links).sum::<Formula>()
}

/// What the Jacobian's diagonal gains beside an inlet. The slope there is taken over half a cell, and so answers
/// the cell's value twice as strongly as elsewhere.
pub fn at_inlets(storage: &Storage, unknown: usize) -> Formula {
    let of_axis = |along: &AxisArrays| {
        let entries = storage.entries[along.axis].here();
        entries.max(0.0) * along.excess.at(along.stride).abs()
            - entries.min(0.0) * along.excess.here().abs()
    };
    storage.unknowns[unknown].axes.iter().map(of_axis).sum()
}
