//! What a run needs to know of particles that move with the flow, whether its own or a program's.

use std::sync::Arc;

use glam::DVec3;

use super::packing::{Packing, span};
use super::settling::{Settling, Vertical};
use crate::case::Case;
use crate::formula::Formula;
use crate::geometry::Extent;
use crate::model::ParticleScales;
use crate::ranks::Ranks;
use crate::spreading::{Cloud, Grains, Smoother, Sphere, sauter_diameter, solid_fraction};

/// The void fraction that the case's own particles are expected to come down to.
const DENSE: f64 = 0.45;
/// In kg/m³. Particles of an unknown density are taken to have this or the fluid's, whichever is more.
pub const LEAST_DENSITY: f64 = 100.0;

/// Particles that fill the vessel to this share, up to the highest of them, have nowhere to fall.
const SETTLED: f64 = 0.4;

/// In metres, for particles of a diameter. Past the size of the box a wider kernel changes nothing more.
pub fn kernel_width(case: &Case, diameter: f64) -> f64 {
    const DEFAULT_IN_DIAMETERS: f64 = 3.0;
    let width = case.void_fraction.smoothing.unwrap_or(DEFAULT_IN_DIAMETERS * diameter);
    width.min(2.0 * case.grid.longest() as f64 * case.grid.dx)
}

fn typical_diameter(case: &Case, spheres: &[Sphere]) -> f64 {
    sauter_diameter(spheres).unwrap_or(case.grid.dx)
}

/// Whether spheres lie on the floor as a bed.
fn lie_as_a_bed(case: &Case, smoother: &Smoother, spheres: &[Sphere]) -> bool {
    let grid = &case.grid;
    let vertical = Vertical::of(case.gravity);
    let axis = vertical.axis;
    let height = |point: DVec3| vertical.height_in(grid, point);
    let top =
        spheres.iter().map(|sphere| height(sphere.centre) - sphere.diameter).fold(0.0, f64::max);
    let below = (0..grid.count()).filter(|&cell| smoother.is_fluid(cell)).map(|cell| {
        ((top - height(grid.centre(cell))) / grid.dx + 0.5).clamp(0.0, 1.0) * grid.cell_volume()
    });
    // On a slope of more than about 15°, the bed may slide.
    let is_upright = case.gravity[axis].abs() > 0.965 * case.gravity.length();
    let volume: f64 = spheres.iter().map(Sphere::volume).sum();
    is_upright && !case.faces.is_periodic(axis) && volume >= SETTLED * below.sum::<f64>()
}

#[derive(Debug, Clone)]
pub struct Coupled {
    pub smoother: Smoother,
    /// Sauter's.
    pub diameter: f64,
    /// The least and the largest, if they are known.
    pub densities: Option<[f64; 2]>,
    /// The least void fraction to allow for.
    dense: f64,
    largest_diameter: f64,
    /// Whether they start as a bed that only the flow can lift.
    is_settled: bool,
    /// If they are the case's own: as they start.
    pub packing: Option<Arc<Packing>>,
}

impl Coupled {
    /// For these first ones. `solid` is the case's mask.
    pub fn new(case: &Case, solid: &Formula, spheres: &[Sphere], densities: &[f64]) -> Self {
        let extent = Extent::new(&case.grid, &Ranks::SOLO, 0);
        let width = kernel_width(case, typical_diameter(case, spheres));
        Self::with_kernel(
            case,
            Smoother::new(extent, &case.faces, solid, width),
            spheres,
            densities,
        )
    }

    pub fn with_kernel(
        case: &Case,
        smoother: Smoother,
        spheres: &[Sphere],
        densities: &[f64],
    ) -> Self {
        let diameter = typical_diameter(case, spheres);
        let densities = (!densities.is_empty()).then(|| span(densities.iter().copied()));
        let do_sink = densities.is_some_and(|[least, _]| least > case.density);
        Self {
            is_settled: do_sink && lie_as_a_bed(case, &smoother, spheres),
            smoother,
            diameter,
            densities,
            dense: DENSE,
            largest_diameter: spheres.iter().map(|sphere| sphere.diameter).fold(diameter, f64::max),
            packing: None,
        }
    }

    /// For a program's particles, which need have no contacts to bring them closer than they are.
    pub fn with_void_fraction_of(self, cloud: &Cloud) -> Self {
        let solid = cloud.cells.iter().map(solid_fraction).fold(0.01, f64::max);
        Self { dense: (1.0 - solid).max(DENSE), ..self }
    }

    pub fn cloud(&self, spheres: &[Sphere]) -> Cloud {
        Cloud::of_spheres(&self.smoother, spheres, |&sphere| sphere, self.smoother.wraps())
    }

    pub fn void_fraction(&self, cloud: &Cloud) -> Formula {
        cloud.void_fraction(&self.smoother.extent)
    }

    pub fn grains(&self, cloud: &Cloud) -> Grains {
        cloud.grains(cloud, &self.smoother.extent, self.diameter)
    }

    pub fn least_density(&self, case: &Case) -> f64 {
        self.densities.map_or(case.density.max(LEAST_DENSITY), |[least, _]| least)
    }

    /// In a flow on which the case imposes some speed.
    pub fn scales(&self, case: &Case, imposed: f64) -> ParticleScales {
        let lightest =
            Settling { case, diameter: self.diameter, density: self.least_density(case) };
        let height = case.grid.length(Vertical::of(case.gravity).axis);
        let of_known =
            self.densities.iter().flatten().map(|&density| Settling { density, ..lightest });
        let carrying = of_known.clone().map(|kind| kind.slip(self.dense)).fold(0.0, f64::max);
        let falling =
            |kind| Settling { diameter: self.largest_diameter, ..kind }.speed_after(height);
        // A faster flow lifts the bed, and does not slip past it any faster.
        let slip = if carrying > 0.0 { carrying } else { imposed };
        // What a flow lifts gets no faster than that flow. Expecting more would make walls resist more.
        let may_fall = !(self.is_settled && imposed > 0.0);
        ParticleScales {
            response_rate: lightest.response_rate(self.dense, slip),
            resistance: lightest.resistance(self.dense, slip),
            drift: self.densities.map(|_| carrying.max(imposed)),
            speed: of_known.filter(|_| may_fall).map(falling).fold(0.0, f64::max),
            are_own: self.packing.is_some(),
        }
    }
}
