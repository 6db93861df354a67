//! The ordinary case that measures a sample along an axis. A run keeps it, and can be resumed from it.

use toml_edit::{InlineTable, Value};

use super::Settings;
use crate::case::{Grey, ImageFile, Pores, Source, SteadyOf};
use crate::error::Result;
use crate::geometry::{Geometry, wall_faces};
use crate::model::pores::{LONGEST_MEMORY, memory, tau_in_pores};
use crate::model::time_step::SECTION_RESISTANCE;
use crate::model::{AXIS_NAMES, Collision, FACE_NAMES, FaceKind, Named};
use crate::scan::Sample;

/// Of water. The permeability depends on neither.
const DENSITY: f64 = 1000.0;
pub const VISCOSITY: f64 = 1e-6;
/// The Reynolds number of the flow in a pore, low enough for inertia to stay below 10⁻⁵ of the result.
const REYNOLDS: f64 = 1e-3;
/// A calibration: it gives a straight slit of any width its exact flow rate. `docs/validation.md` has
/// what it does to other shapes.
const MAGIC: f64 = 1.0 / 8.0;
const MOST_STEPS: i64 = 2_000_000;

#[derive(Default)]
struct Keys(Vec<(String, Value)>);

fn counts(counts: &[usize]) -> Value {
    Value::from_iter(counts.iter().map(|&count| count as i64))
}

impl Keys {
    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.0.push((key.to_owned(), value.into()));
    }

    /// What reads the image again, given its voxels along its own axes.
    fn set_solid(&mut self, ImageFile { input, hints, pores, .. }: &ImageFile, voxels: [usize; 3]) {
        self.set("solid.file", input.path.display().to_string());
        self.set("solid.stretch", true);
        if let Some(axes) = hints.axes {
            self.set("solid.axes", axes.map(|axis| axis.to_string()).concat());
        }
        if let Some(channel) = hints.channel {
            self.set("solid.channel", channel as i64);
        }
        if let Some(array) = &hints.array {
            self.set("solid.array", array);
        }
        if let Some(shape) = &hints.shape {
            self.set("solid.shape", counts(shape));
        }
        if let Some(element) = hints.element {
            let order = if element.is_big_endian { ">" } else { "" };
            self.set("solid.dtype", format!("{order}{}", element.name()));
        }
        if let Some(crop) = &hints.crop {
            let ranges =
                crop.iter().zip(voxels).map(|(range, count)| [range.start, range.start + count]);
            self.set("solid.crop", Value::from_iter(ranges.map(|range| counts(&range))));
        }
        match *pores {
            Some(Pores::Equal(value)) => self.set("solid.pore", value),
            Some(Pores::Below(limit)) => self.set("solid.threshold", limit),
            Some(Pores::From(limit)) => {
                self.set("solid.threshold", limit);
                self.set("solid.invert", true);
            }
            Some(Pores::Otsu { .. }) | None => {}
        }
        self.set("solid.fill_closed_pores", true);
    }

    fn set_grey(&mut self, all: &[Grey]) {
        let table = |grey: &Grey| {
            InlineTable::from_iter([
                ("range", Value::from_iter([grey.zone.low, grey.zone.high])),
                ("porosity", grey.porosity.into()),
                ("permeability", grey.permeability.into()),
            ])
        };
        if !all.is_empty() {
            self.set("solid.grey", Value::from_iter(all.iter().map(table)));
        }
    }
}

/// The flows through one sample.
pub struct Permeameter<'a> {
    pub sample: &'a Sample,
    pub settings: &'a Settings,
    /// Along the image's own axes.
    voxels: [usize; 3],
    /// Twice the pores' volume over their surface, in cells: the width of a slit.
    gap: f64,
}

impl<'a> Permeameter<'a> {
    pub fn new(sample: &'a Sample, voxels: [usize; 3], settings: &'a Settings) -> Result<Self> {
        let grid = &sample.grid;
        let outside_pores = sample.phases.field(1.0, 0.0, settings.grey.iter().map(|_| 1.0));
        let pores = Geometry::new(grid, outside_pores, &sample.ranks)?;
        let wetted = wall_faces(&pores.surfaces(&sample.ranks)?);
        let gap = 2.0 * pores.fluid_cells() as f64 / (wetted as f64).max(f64::MIN_POSITIVE);
        Ok(Self { sample, settings, voxels, gap: gap.clamp(1.0, grid.longest() as f64) })
    }

    /// The pressure gradient over ρ that drives the flow.
    pub fn gradient(&self) -> f64 {
        12.0 * REYNOLDS * VISCOSITY * VISCOSITY / (self.gap * self.sample.grid.dx).powi(3)
    }

    fn magic(&self) -> f64 {
        self.settings.magic.unwrap_or(MAGIC)
    }

    /// Too many ranks for sparse storage, or a τ that is too large for the correction, leave the plain scheme.
    fn is_corrected(&self) -> bool {
        let suits = |tau: f64| memory(tau, self.magic()) <= LONGEST_MEMORY;
        self.sample.ranks.can_balance(&self.sample.grid) && self.settings.tau.is_none_or(suits)
    }

    fn tau(&self, axis: usize) -> f64 {
        let grid = &self.sample.grid;
        // Momentum crosses a pore in H²/ν steps. Left to itself, pressure crosses the sample in 15 L² ν/H².
        let balanced = 0.5 + 3.0 * self.gap.powi(2) / (8.0 * grid.cells[axis] as f64);
        let of_pores = match self.is_corrected() {
            true => tau_in_pores(self.gap, self.magic()),
            false => balanced.clamp(0.53, 2.0),
        };
        // The pressure in grey voxels takes about ν/K steps to follow the flow.
        let of_grey =
            |grey: &Grey| 0.5 + 3.0 * SECTION_RESISTANCE * grey.permeability / grid.dx.powi(2);
        self.settings.tau.unwrap_or(self.settings.grey.iter().map(of_grey).fold(of_pores, f64::min))
    }

    fn set_faces_and_drive(&self, keys: &mut Keys, axis: usize) {
        let length = self.sample.grid.length(axis);
        let drop = DENSITY * self.gradient() * length;
        let faces = self.sample.faces(axis);
        for (face, (name, kind)) in FACE_NAMES.iter().zip(faces.0).enumerate() {
            if kind != FaceKind::Periodic {
                keys.set(&format!("boundary.{name}.type"), kind.name());
            }
            if kind == FaceKind::Mirror {
                keys.set(&format!("boundary.{name}.pressure"), [drop, 0.0][face % 2]);
            }
        }
        if faces.is_periodic(axis) {
            let acceleration = glam::DVec3::AXES[axis] * self.gradient();
            keys.set("force.acceleration", Value::from_iter(acceleration.to_array()));
        } else if !self.is_corrected() {
            keys.set("initial.pressure", format!("{drop:e}*(1 - {}/{length:e})", AXIS_NAMES[axis]));
        }
    }

    pub fn source(&self, axis: usize) -> Source {
        let grid = &self.sample.grid;
        let mut keys = Keys::default();
        keys.set(
            "domain.size",
            Value::from_iter((0..grid.dimension).map(|axis| grid.length(axis))),
        );
        keys.set("domain.cells", counts(grid.shape()));
        keys.set("fluid.density", DENSITY);
        keys.set("fluid.kinematic_viscosity", VISCOSITY);
        keys.set("time.steps", MOST_STEPS);
        keys.set("time.steady", self.settings.tolerance);
        keys.set("time.steady_of", SteadyOf::SuperficialVelocity.name());
        keys.set("numerics.collision", Collision::Trt.name());
        keys.set("numerics.magic", self.magic());
        keys.set("numerics.tau", self.tau(axis));
        keys.set("numerics.wall_resistance", self.is_corrected());
        keys.set("numerics.link_drag", !self.settings.grey.is_empty());
        if axis == 2 {
            // The pictures are to show the flow along it.
            keys.set("output.slice.y", 0.5 * grid.length(1));
        }
        self.set_faces_and_drive(&mut keys, axis);
        keys.set_solid(&self.sample.file, self.voxels);
        keys.set_grey(&self.settings.grey);
        Source::from_values(&self.sample.name, "the permeability's case", keys.0)
    }
}
