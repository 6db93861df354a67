//! How fast particles fall through a fluid, and how fast they answer to it. All is in SI units.

use glam::DVec3;

use super::drag::bed;
use crate::case::Case;
use crate::model::DragModel;
use crate::model::Grid;

/// The axis that is most nearly vertical.
#[derive(Debug, Clone, Copy)]
pub struct Vertical {
    pub axis: usize,
    /// Whether gravity points to its high end.
    pub is_inverted: bool,
}

impl Vertical {
    /// Without gravity it is z.
    pub fn of(gravity: DVec3) -> Self {
        let axis = if gravity == DVec3::ZERO { 2 } else { gravity.abs().max_position() };
        Self { axis, is_inverted: gravity[axis] > 0.0 }
    }

    /// The face that the particles fall on.
    pub fn floor(self) -> usize {
        2 * self.axis + usize::from(self.is_inverted)
    }

    /// Above that, of a point in a box that reaches from zero to `size`. The other way round too.
    pub fn height(self, along: f64, size: f64) -> f64 {
        if self.is_inverted { size - along } else { along }
    }

    /// The same for a point in metres.
    pub fn height_in(self, grid: &Grid, point: DVec3) -> f64 {
        self.height(point[self.axis] - grid.origin[self.axis], grid.length(self.axis))
    }
}

/// One kind of particle in a case's fluid.
#[derive(Clone, Copy)]
pub struct Settling<'a> {
    pub case: &'a Case,
    pub diameter: f64,
    pub density: f64,
}

impl Settling<'_> {
    /// Of its weight less its buoyancy, whichever way that points.
    pub fn acceleration(&self) -> f64 {
        self.case.gravity.length() * (1.0 - self.case.density / self.density).abs()
    }

    fn slip_with(&self, model: DragModel, phi: f64) -> f64 {
        let bed = bed(model, self.case.viscosity, self.diameter, 0.0);
        let weight = phi * (1.0 - phi) * self.acceleration() * self.density / self.case.density;
        // The drag grows with at most the square of the slip, so the mean of a slip and its answer converges.
        (0..60).fold(1e-3, |slip: f64, _| {
            (slip * weight / bed.resistance(phi, slip.max(1e-30)).at(slip.max(1e-30))).sqrt()
        })
    }

    fn model(&self) -> DragModel {
        let model = self.case.drag_model().filter(|&model| model != DragModel::DarcyForchheimer);
        model.unwrap_or(DragModel::Gidaspow)
    }

    /// At which the fluid carries a suspension of some void fraction.
    pub fn slip(&self, phi: f64) -> f64 {
        self.slip_with(self.model(), phi)
    }

    /// Of a lone one, after falling from a height.
    pub fn speed_after(&self, height: f64) -> f64 {
        self.slip_with(DragModel::WenYu, 0.999).min((2.0 * self.acceleration() * height).sqrt())
    }

    /// The slope of the drag over φ², per second: the resistance that the pressure correction meets.
    pub fn resistance(&self, phi: f64, slip: f64) -> f64 {
        let slip = slip.max(1e-30);
        let bed = bed(self.model(), self.case.viscosity, self.diameter, 0.0);
        bed.resistance(phi, slip).slope(slip) / (phi * phi)
    }

    /// How fast a suspension's slip relaxes, per second.
    pub fn response_rate(&self, phi: f64, slip: f64) -> f64 {
        self.resistance(phi, slip) * self.case.density / ((1.0 - phi) * self.density)
    }
}
