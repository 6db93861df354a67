//! Fixed fields from files: images, meshes and resolved particles.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::{DVec3, Vec3};

use super::image::{Image, Levels, Purpose};
use super::otsu;
use super::packed::Owner;
use super::phases::Phases;
use super::report::{self, Report, file_name, unreadable};
use super::sphere_file::{SphereFile, Use};
use crate::case::{Case, Drag, ImageFile, Key, MeshFile, Origin, Pouring};
use crate::error::{Error, Result};
use crate::formats::images::read_volume;
use crate::formats::mesh;
use crate::formats::volume::Volume;
use crate::formula::Formula;
use crate::geometry::Extent;
use crate::geometry::mesh::{Count, Mesh};
use crate::geometry::outline::Outline;
use crate::model::DragModel;
use crate::particles::{Packing, Solids, outline, resolve};
use crate::ranks::Ranks;
use crate::spreading::{Frame, sauter_diameter};
use crate::text::{self, number};

/// Fewer cells across a resolved sphere leave its drag uncertain by tens of percent.
const CELLS_PER_RESOLVED_DIAMETER: f64 = 8.0;

/// What [`average`] takes while it works.
pub const BYTES_PER_CELL: u64 = (size_of::<f64>() + size_of::<f32>()) as u64;

pub struct Averaged {
    /// In each cell of the extent.
    pub means: Vec<f32>,
    /// Over the whole box.
    pub mean: f64,
    pub description: String,
    pub levels: Levels,
    pub warning: Option<String>,
    /// Each follows the name of the file.
    pub doubts: Vec<String>,
    parts: Vec<PathBuf>,
}

pub fn average(
    volume: &Volume,
    file: &ImageFile,
    purpose: Purpose,
    extent: &Extent,
    ranks: &Ranks,
    refuse: impl Fn(String) -> Error,
) -> Result<Averaged> {
    let (file, warning) = otsu::with_threshold(volume, file).map_err(&refuse)?;
    let file = file.for_volume(volume);
    let image = Image::new(volume, &file, &extent.grid, purpose).map_err(&refuse)?;
    if purpose == Purpose::Labels && !image.keeps_voxels_whole() {
        return Err(refuse(format!(
            "grey voxels cannot be averaged, and the {} cells do not split its voxels evenly. Give each voxel \
             one cell, or a whole number of them along each axis",
            text::shape(extent.grid.shape())
        )));
    }
    let levels = ranks.gather(image.levels(&extent.owned).map_err(&refuse)?)?;
    let levels = levels.into_iter().fold(Levels::default(), Levels::merge);
    levels.check(&file, purpose).map_err(&refuse)?;
    let means = image.average(purpose, extent).map_err(&refuse)?;
    let sum: f64 = ranks
        .gather(means[extent.own_cells()].iter().map(|&mean| f64::from(mean)).sum::<f64>())?
        .iter()
        .sum();
    Ok(Averaged {
        means,
        mean: sum / extent.grid.count() as f64,
        description: image.describe(purpose),
        levels,
        warning,
        doubts: image.doubts().collect(),
        parts: volume.parts.clone(),
    })
}

pub fn from_path(
    case: &Case,
    file: &ImageFile,
    path: &Path,
    purpose: Purpose,
    extent: &Extent,
    ranks: &Ranks,
) -> Result<Averaged> {
    let refuse = |cause: String| unreadable(case, &file.input, path, &cause);
    average(&read_volume(path, &file.hints).map_err(refuse)?, file, purpose, extent, ranks, refuse)
}

pub struct Loader<'a> {
    pub case: &'a Case,
    pub ranks: &'a Ranks,
    pub report: Report,
    /// Of the mesh or the spheres that [`Self::solid`] has read.
    pub outline: Option<Arc<dyn Outline>>,
    /// Or of the image.
    pub phases: Option<Phases>,
    pub poured: Option<Arc<Packing>>,
}

impl<'a> Loader<'a> {
    pub fn new(case: &'a Case, ranks: &'a Ranks) -> Self {
        Self { case, ranks, report: Report::default(), outline: None, phases: None, poured: None }
    }

    pub fn image(
        &mut self,
        file: &ImageFile,
        purpose: Purpose,
        extent: &Extent,
    ) -> Result<Vec<f32>> {
        let paths = report::files(self.case, &file.input)?;
        let path = &paths[report::frame(self.case, &file.input, paths.len())?];
        let Averaged { means, mean, description, warning, doubts, parts, .. } =
            from_path(self.case, file, path, purpose, extent, self.ranks)?;
        self.report.record([path].into_iter().chain(&parts), self.ranks)?;
        let result = match purpose {
            Purpose::Size => format!("; harmonic mean {}", number(mean.recip())),
            Purpose::Labels => String::new(),
            _ => format!("; porosity {mean:.6}"),
        };
        self.report.notes.push(format!("{}: {description}{result}", file_name(path)));
        self.report.warnings.extend(warning);
        self.report.doubt(&file_name(path), doubts);
        Ok(means)
    }

    /// Along each axis of the grid, if the map is finer than that.
    fn coarsened(&mut self, file: &ImageFile, extent: &Extent) -> Result<Option<Vec<[f32; 3]>>> {
        let paths = report::files(self.case, &file.input)?;
        let path = &paths[report::frame(self.case, &file.input, paths.len())?];
        let refuse = |cause: String| unreadable(self.case, &file.input, path, &cause);
        let volume = read_volume(path, &file.hints).map_err(refuse)?;
        let file = file.for_volume(&volume);
        let image = Image::new(&volume, &file, &extent.grid, Purpose::Size).map_err(refuse)?;
        if !image.is_finer_than_the_grid() {
            return Ok(None);
        }
        self.report.notes.push(format!(
            "{}: finer than the grid, and coarsened along each axis",
            file_name(path)
        ));
        image.coarsen(extent).map(Some).map_err(refuse)
    }

    /// The drag's diameter or permeability, or one permeability for each axis.
    pub fn sizes(&mut self, drag: &Drag, extent: &Extent) -> Result<Vec<Formula>> {
        let is_coarsened = drag.model == DragModel::DarcyForchheimer && drag.axes.is_none();
        let mut sizes = Vec::new();
        for (axis, origin) in drag.size.iter().chain(&drag.further_sizes).enumerate() {
            let Origin::Image(file) = origin else {
                sizes.extend(if let Origin::Formula(size) = origin {
                    Some(size.clone())
                } else {
                    None
                });
                continue;
            };
            let reciprocals = self.image(file, Purpose::Size, extent)?;
            let axes = if drag.further_sizes.is_empty() {
                0..extent.grid.dimension
            } else {
                axis..axis + 1
            };
            match if is_coarsened { self.coarsened(file, extent)? } else { None } {
                Some(cells) => sizes.extend(
                    axes.map(|axis| extent.field(cells.iter().map(|cell| cell[axis]).collect())),
                ),
                None => sizes.push(Formula::from(1.0) / extent.field(reciprocals)),
            }
        }
        Ok(sizes)
    }

    fn mesh(&mut self, file: &MeshFile, extent: &Extent) -> Result<Vec<f32>> {
        let case = self.case;
        let path = &file.input.path;
        let refuse = |cause: String| unreadable(case, &file.input, path, &cause);
        let triangles: Vec<_> = mesh::read(path)
            .map_err(refuse)?
            .iter()
            .map(|corners| {
                corners.map(|corner| file.transform.apply(Vec3::from(corner).as_dvec3()))
            })
            .collect();
        self.report.record([path], self.ranks)?;
        let corners = triangles.as_flattened();
        let [low, high] = [DVec3::min, DVec3::max]
            .map(|pick| text::vector(&corners.iter().copied().fold(corners[0], pick).to_array()));
        let side = if file.has_fluid_inside { "inside" } else { "outside" };
        self.report.notes.push(format!(
            "{}: {} triangles from {low} to {high} m, with the fluid {side}",
            file_name(path),
            triangles.len()
        ));

        let mesh = Mesh::new(&case.grid, triangles.into_iter());
        let open = mesh.open_edges();
        let mut leak = 0;
        let holes = open.first().map(|edge| {
            format!(
                "it has {} open edges within the box, one of them at {} m",
                open.len(),
                text::vector(&edge.to_array())
            )
        });
        for count in [Count::Signed, Count::Parity] {
            let inside = mesh.inside(extent, count);
            match (
                self.ranks.gather(inside.as_ref().err().copied())?.into_iter().flatten().next(),
                inside,
            ) {
                (None, Ok(inside)) => {
                    self.report.warnings.extend(holes.map(|holes| format!("{} leaks: {holes}. No link between cells passes through, so this grid is not affected.", file_name(path))));
                    self.outline = Some(Arc::new(mesh.outline(extent)));
                    return Ok(inside
                        .into_iter()
                        .map(|is_inside| f32::from(is_inside != file.has_fluid_inside))
                        .collect());
                }
                (cell, _) => leak = cell.unwrap_or(leak),
            }
        }
        let place = holes.unwrap_or_else(|| {
            format!("inside and outside meet near {}", case.grid.describe(leak))
        });
        Err(refuse(format!(
            "its surface leaks: {place}. Close the hole, or size the box so that every opening lies on or beyond one of its faces"
        )))
    }

    /// Not zero in the solid cells.
    pub fn solid(&mut self, extent: &Extent) -> Result<Formula> {
        match &self.case.solid {
            Origin::Formula(formula) => Ok(formula.clone()),
            Origin::Image(file) => {
                let extent = &Extent::new(&extent.grid, self.ranks, Phases::margin(file));
                let means = self.image(file, Phases::purpose(file), extent)?;
                let phases = Phases::new(extent, &means, file, self.ranks)?;
                self.report.warnings.extend(phases.unused_zones(file));
                self.phases.insert(phases).solid_for(self.case, &mut self.report, self.ranks)
            }
            Origin::Mesh(file) => Ok(extent.field(self.mesh(file, extent)?)),
            Origin::Particles(file) => {
                let frame =
                    SphereFile::open(self.case, file, Use::Resolved, &mut self.report, self.ranks)?
                        .read_chosen(self.case, &mut self.report)?
                        .frame;
                Ok(self.resolved(&frame, extent))
            }
            Origin::Poured(pouring, key) => {
                let frame = self.pour(pouring, key, Solids { mask: &0.0.into(), outline: None })?;
                Ok(self.resolved(&frame, extent))
            }
        }
    }

    /// A fixed bed, with contacts.
    pub fn pour(&mut self, pouring: &Pouring, key: &Key, solids: Solids) -> Result<Frame> {
        let case = self.case;
        let packing =
            self.poured.insert(Arc::new(Owner { case, key }.poured(solids, pouring, false)?));
        self.report.notes.push(packing.describe(&pouring.contact));
        let wraps = case.faces.periodic_axes();
        Ok(Frame { spheres: packing.spheres(), ids: Vec::new(), unwrapped: Vec::new(), wraps })
    }

    /// Spheres as solids.
    fn resolved(&mut self, frame: &Frame, extent: &Extent) -> Formula {
        let across = sauter_diameter(&frame.spheres).map(|diameter| diameter / self.case.grid.dx);
        self.report.warnings.extend(across.filter(|&cells| cells < CELLS_PER_RESOLVED_DIAMETER).map(|cells| {
                    format!("the resolved particles are only {} cells across. Use more cells, or give them as [void_fraction] with [drag].", number(cells))
                }));
        self.outline = Some(Arc::new(outline(frame, extent)));
        extent.field(resolve(frame, extent))
    }
}
