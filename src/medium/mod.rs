//! Reads what fills the box from the case's formulas, images, particles and meshes, and plays its frames.

mod beads;
mod clumps;
mod coarsening;
mod cut_cells;
mod grey;
pub mod image;
pub mod load;
mod motion;
mod moving_images;
mod neighbours;
pub mod otsu;
mod own_particles;
mod packed;
mod packing;
mod periodic;
pub mod phases;
mod playback;
mod report;
mod slip;
mod sphere_file;
mod wall_profile;

use std::sync::Arc;

use cut_cells::CutCells;
use image::Purpose;
use load::Loader;
pub use motion::Motion;
pub use playback::{Playback, Segment};
pub use report::Report;
pub use wall_profile::measure_walls;

use crate::case::{Case, Origin};
use crate::error::Result;
use crate::formula::{Binary, Formula};
use crate::geometry::outline::{FormulaOutline, Outline};
use crate::geometry::{Extent, Geometry, HALO, WallSearch};
use crate::model::Walls;
use crate::particles::{Coupled, DragFields, Packing};
use crate::ranks::Ranks;
use crate::spreading::{Cloud, Grains};

/// What fills the box, in SI units.
pub struct Medium {
    /// As it was given. If it moves by frames, this is one of them.
    pub void_fraction: Formula,
    pub minimum: f64,
    /// Whether φ is raised to the minimum. If not, a cell below it is solid.
    pub is_clipped: bool,
    /// The solids that were given as such.
    pub mask: Formula,
    /// Their surface, if they are a mesh or spheres.
    pub outline: Option<Arc<dyn Outline>>,
    /// The particles' diameter, or the permeability, if it is known.
    pub size: Option<Formula>,
    /// One per axis, if they differ. The size is then the largest.
    pub permeabilities: Vec<Formula>,
    pub solid_velocity: [Formula; 3],
    /// As [`crate::engine::Coefficient::JUMP_SHARE`].
    pub jump_share: Formula,
    /// Where a cell is not what the formulas give at its centre.
    pub cut_cells: CutCells,
    pub motion: Option<Motion>,
    /// If it is made of particles that move with the flow.
    pub coupled: Option<Arc<Coupled>>,
    /// If it, or its solids, are a fixed bed that was poured with contacts.
    pub poured: Option<Arc<Packing>>,
    pub report: Report,
}

impl Medium {
    /// With as much of the drag as formulas give.
    pub fn new(case: &Case, void_fraction: Formula, mask: Formula) -> Self {
        let drag = case.drag.as_ref();
        let mut medium = Self {
            is_clipped: void_fraction.is_timed(),
            void_fraction,
            minimum: case.void_fraction.minimum,
            mask,
            outline: None,
            size: None,
            permeabilities: Vec::new(),
            solid_velocity: drag
                .and_then(|drag| drag.solid_velocity.clone())
                .unwrap_or([0.0; 3].map(Formula::from)),
            jump_share: 1.0.into(),
            cut_cells: CutCells::default(),
            motion: None,
            coupled: None,
            poured: None,
            report: Report::default(),
        };
        let formula = |origin: &Origin| {
            if let Origin::Formula(size) = origin { Some(size.clone()) } else { None }
        };
        let sizes = drag.iter().flat_map(|drag| drag.size.iter().chain(&drag.further_sizes));
        medium.set_sizes(sizes.map(formula).collect::<Option<_>>().unwrap_or_default());
        medium
    }

    /// Of particles that move with the flow, and have this cloud at the start.
    pub fn of_particles(case: &Case, mask: Formula, coupled: Coupled, cloud: &Cloud) -> Self {
        let mut medium = Self::new(case, coupled.void_fraction(cloud), mask);
        medium.take_grains(case, coupled.grains(cloud));
        Self { is_clipped: true, coupled: Some(Arc::new(coupled)), ..medium }
    }

    /// None, one, or a permeability for each axis.
    fn set_sizes(&mut self, sizes: Vec<Formula>) {
        self.size = sizes.iter().cloned().reduce(|a, b| a.combine(Binary::Max, b));
        self.permeabilities = if sizes.len() > 1 { sizes } else { Vec::new() };
    }

    /// The least that [`Self::load`] takes for each cell.
    pub fn bytes_per_cell(case: &Case) -> u64 {
        let sampled = case.origins().filter(|origin| !matches!(origin, Origin::Formula(_)));
        (sampled.count() * size_of::<f32>()) as u64
    }

    /// Reads the case's files. The size may still be missing.
    pub fn load(case: &Case, ranks: &Ranks) -> Result<Self> {
        let mut loader = Loader::new(case, ranks);
        let extent = Extent::new(&case.grid, ranks, HALO);
        let mut medium = match (&case.void_fraction.origin, case.void_fraction.timing) {
            _ if let Some(own) = &case.particles => loader.own_particles(own)?,
            (Origin::Particles(file), _) => loader.particles(file)?,
            (Origin::Poured(pouring, key), _) => loader.poured_bed(pouring, key)?,
            (Origin::Image(file), Some(timing)) => loader.moving_images(file, timing)?,
            (Origin::Image(file), None) => Self::new(
                case,
                extent.field(loader.image(file, Purpose::VoidFraction, &extent)?),
                loader.solid(&extent)?,
            ),
            (Origin::Formula(formula), _) => {
                Self::new(case, formula.clone(), loader.solid(&extent)?)
            }
            (Origin::Mesh(_), _) => Self::new(case, 1.0.into(), loader.solid(&extent)?),
        };
        if let Some(drag) = case.drag.as_ref().filter(|drag| drag.size.is_some()) {
            medium.set_sizes(loader.sizes(drag, &extent)?);
        }
        if let Some(phases) = loader.phases.filter(|_| !case.grey.is_empty()) {
            return Ok(Self::of_phases(case, &phases, medium.mask, loader.report));
        }
        Ok(Self { report: loader.report, outline: loader.outline, poured: loader.poured, ..medium })
    }

    /// Reads the case's files, and insists on all that its drag needs.
    pub fn read(case: &Case, ranks: &Ranks) -> Result<Self> {
        let medium = Self::load(case, ranks)?;
        medium.check_size(case).map(|()| medium)
    }

    /// Whether particles move with the flow, or a program has yet to set such.
    pub fn awaits_particles(&self, case: &Case) -> bool {
        self.coupled.is_some() || (case.drag.is_some() && self.size.is_none())
    }

    pub fn check_size(&self, case: &Case) -> Result<()> {
        match &case.drag {
            Some(drag) if self.size.is_none() => Err(case.source.error("drag.particle_diameter", format!(
                "`{}` needs the size of the particles. Add it to [drag], as in `particle_diameter = 1e-3`.",
                drag.model
            ))),
            _ => Ok(()),
        }
    }

    /// Takes from particles what `[drag]` does not say itself.
    pub fn take_grains(&mut self, case: &Case, grains: Grains) {
        let Some(drag) = &case.drag else { return };
        if drag.size.is_none() {
            self.size = Some(grains.diameter);
        }
        if drag.solid_velocity.is_none() {
            self.solid_velocity = grains.velocity;
        }
    }

    pub fn clip(&self, void_fraction: &Formula) -> Formula {
        if self.is_clipped {
            void_fraction.combine(Binary::Max, self.minimum)
        } else {
            void_fraction.clone()
        }
    }

    /// The φ of the cells that hold fluid.
    pub fn clipped(&self) -> Formula {
        self.cut_cells.void_fraction.over(&self.clip(&self.void_fraction))
    }

    /// What goes with [`Self::clipped`].
    pub fn drag(&self, case: &Case) -> DragFields {
        self.cut_cells.drag(self.drag_at_centres(case))
    }

    /// What goes with any other void fraction.
    pub fn drag_at_centres(&self, case: &Case) -> DragFields {
        let zero = [Formula::from(0.0)];
        let given = case.drag.as_ref().map_or(&zero[..], |drag| &drag.forchheimer);
        let mut fields = DragFields {
            size: self.size.clone(),
            forchheimer: given[0].clone(),
            factor: 1.0.into(),
            directed: [0.0; 6].map(Formula::from),
        };
        let Some(largest) =
            self.size.as_ref().filter(|_| given.len().max(self.permeabilities.len()) > 1)
        else {
            return fields;
        };
        let permeability = |axis: usize| self.permeabilities.get(axis).unwrap_or(largest);
        let inertial =
            |axis: usize| given.get(axis).unwrap_or(&given[0]) / permeability(axis).sqrt();
        let axes = 0..case.grid.dimension;
        let least = axes.clone().map(inertial).fold(inertial(0), |a, b| a.combine(Binary::Min, b));
        for axis in axes {
            let viscous = |permeability: &Formula| Formula::from(case.viscosity) / permeability;
            fields.directed[axis] = viscous(permeability(axis)) - viscous(largest);
            fields.directed[3 + axis] = inertial(axis) - &least;
        }
        DragFields { forchheimer: least * largest.sqrt(), ..fields }
    }

    /// Whether φ is below the minimum. A value that f32 rounded just below it is not.
    pub fn is_too_dense(&self) -> Formula {
        self.void_fraction.combine(Binary::Less, self.minimum * (1.0 - 1e-6))
    }

    pub fn geometry(&self, case: &Case, ranks: &Ranks) -> Result<Geometry> {
        let solid = self.solid();
        let of_formula =
            solid.varies_within_cells().then(|| FormulaOutline::new(&case.grid, &solid));
        let of_formula = of_formula.as_ref().map(|outline| outline as &dyn Outline);
        let outlines: Vec<_> = of_formula.into_iter().chain(self.outline.as_deref()).collect();
        let mut geometry = Geometry::new(&case.grid, solid, ranks)?;
        if case.request.walls != Some(Walls::Staircase) {
            let lattice = case.request.lattice(case.grid.dimension);
            geometry.curve_walls(&WallSearch { lattice, faces: &case.faces, outlines: &outlines });
        }
        Ok(geometry)
    }

    /// Not zero in the cells that hold no fluid.
    pub fn solid(&self) -> Formula {
        if self.is_clipped { self.mask.clone() } else { self.mask.select(1.0, self.is_too_dense()) }
    }
}
