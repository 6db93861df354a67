//! An image on its own grid, and what can be told of it without solving anything.

use glam::DVec3;
use serde::Serialize;

use super::surroundings::{Seam, Surroundings};
use super::{ByAxis, surface};
use crate::case::{ImageFile, Pores};
use crate::engine::check_host_memory;
use crate::error::{Error, Result};
use crate::formats::Parsed;
use crate::formats::element::Kind;
use crate::formats::volume::Volume;
use crate::formula::Formula;
use crate::geometry::regions::Labelling;
use crate::geometry::{Extent, Geometry};
use crate::medium::image::Levels;
use crate::medium::phases::{PORE, Phases};
use crate::medium::{Report, load, otsu};
use crate::model::{AXIS_NAMES, FaceKind, Faces, Grid};
use crate::ranks::Ranks;
use crate::text;

/// In metres.
const LARGEST_LIKELY_VOXEL: f64 = 0.1;
/// The layers that a rank holds beyond its own. The width of a throat looks so far.
const MARGIN: usize = 3;
/// In its shortest edges.
const LONGEST_VOXEL: f64 = 100.0;
pub const MOST_REFINEMENT: usize = 16;

/// The shortest edge of a voxel, in metres.
#[derive(Debug, Clone, Copy)]
pub enum VoxelSize {
    Given(f64),
    OfFile,
    /// For a result that does not depend on it.
    OfFileOrOne,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub voxel_size: VoxelSize,
    pub surroundings: Surroundings,
    /// The cells along a voxel's edge.
    pub refinement: usize,
}

pub struct Sample {
    pub grid: Grid,
    pub(super) name: String,
    /// With its pores named by a number.
    pub(super) file: ImageFile,
    pub(super) phases: Phases,
    pub(super) levels: Levels,
    pub report: Report,
    /// None of them is `Auto`.
    pub(super) surroundings: [Surroundings; 3],
    /// Balanced by the cells that are not solid.
    pub ranks: Ranks,
}

/// A sample with one cell for each voxel, and with more if that was asked for.
pub struct Samples {
    pub voxels: Sample,
    pub refined: Option<Sample>,
    pub(super) settings: Settings,
    /// The image's voxels along its own axes.
    pub(super) extent: [usize; 3],
}

/// What every measurement says of its sample.
#[derive(Debug, Serialize)]
pub struct Description {
    /// What was taken to lie beyond the faces of each axis.
    pub boundary: ByAxis<Surroundings>,
    /// Of cubic voxels, with this edge in metres.
    pub shape: Vec<usize>,
    pub voxel_size: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
}

/// With a cell for each voxel, or as many as a long one holds. Also what the user should know of it.
fn cubic_grid(volume: &Volume, size: VoxelSize) -> Parsed<(Grid, Vec<String>)> {
    let voxels = volume.extent();
    let given = if let VoxelSize::Given(size) = size { Some(size) } else { None };
    let (dx, doubt) = match (volume.header.voxel_size(voxels, given), size) {
        ((dx, _), VoxelSize::OfFileOrOne) => (dx.unwrap_or(1.0), None),
        ((Some(dx), doubt), _) => (dx, doubt),
        ((None, _), _) => {
            return Err(
                "it does not say how large its voxels are in metres. Give `voxel-size`".into()
            );
        }
    };
    let proportions = volume.proportions();
    let edges = proportions.map(text::number)[..volume.shape.len()].join(" : ");
    if proportions.iter().any(|&edge| edge > LONGEST_VOXEL) {
        return Err(format!(
            "the edges of its voxels are as {edges}, and the limit is {LONGEST_VOXEL} : 1. Check its header"
        ));
    }
    let mut cells = [1; 3];
    for axis in 0..3 {
        cells[volume.axes[axis].along] = (voxels[axis] as f64 * proportions[axis]).round() as usize;
    }
    let dimension = if cells[2] == 1 { 2 } else { 3 };
    let split = (proportions != [1.0; 3]).then(|| {
        format!(
            "the edges of its voxels are as {edges}, so it is resampled to {} cubes of the shortest edge, {} m",
            text::shape(&cells[..dimension]),
            text::number(dx)
        )
    });
    let grid = Grid { outer_radius: None, dimension, cells, dx, origin: DVec3::ZERO };
    Ok((grid, doubt.into_iter().chain(split).collect()))
}

impl Samples {
    /// Without a word on which voxels are pore, they are those that are true, or else those that are 0.
    pub fn new(
        name: &str,
        volume: &Volume,
        file: &ImageFile,
        settings: Settings,
        ranks: Ranks,
    ) -> Result<Self> {
        let refuse = |cause| Error::input(format!("cannot use {name}: {cause}."));
        let (mut file, warning) = otsu::with_threshold(volume, file).map_err(refuse)?;
        let is_assumed = file.pores.is_none() && volume.element.kind != Kind::Bool;
        file.pores = file.pores.or(Some(Pores::Equal(f64::from(!is_assumed))));
        let (grid, doubts) = cubic_grid(volume, settings.voxel_size).map_err(refuse)?;
        let mut voxels = Sample::read(name, volume, &file, grid, ranks)?;
        let porosity = voxels.share_of(PORE);
        let report = &mut voxels.report;
        report.record([&file.input.path].into_iter().chain(&volume.parts), &ranks)?;
        report.warnings.extend(warning);
        report.doubt(name, volume.header.doubts.iter().cloned().chain(doubts));
        if is_assumed {
            report.warnings.push(format!("voxels of 0 are taken for pore, which gives a porosity of {porosity:.4}. If they are solid, name the pores' value with `pore`."));
        }
        // A size of exactly one asks for the result in voxels.
        if grid.dx > LARGEST_LIKELY_VOXEL && grid.dx != 1.0 {
            report.warnings.push(format!("the voxel size is in metres, and {0} m is large for a scan. For {0} µm, give {0}e-6.", grid.dx));
        }
        voxels.surround(settings.surroundings)?;
        let refined =
            (settings.refinement > 1).then(|| voxels.refined(volume, settings.refinement));
        Ok(Self { refined: refined.transpose()?, voxels, settings, extent: volume.extent() })
    }

    /// The one that gives the result.
    pub fn finest(&self) -> &Sample {
        self.refined.as_ref().unwrap_or(&self.voxels)
    }

    /// Those with these names, or else z, or x for a single slice.
    pub fn axes(&self, name: Option<&str>) -> Result<Vec<usize>> {
        let Sample { grid, name: image, .. } = &self.voxels;
        match name.map(|name| AXIS_NAMES.iter().position(|axis| axis.eq_ignore_ascii_case(name))) {
            None => Ok(vec![if grid.dimension == 3 { 2 } else { 0 }]),
            Some(None) => Ok((0..grid.dimension).collect()),
            Some(Some(axis)) if axis < grid.dimension => Ok(vec![axis]),
            Some(Some(axis)) => Err(Error::input(format!(
                "{image} is a single slice, and nothing passes it along {}. Choose the axis x or y.",
                AXIS_NAMES[axis]
            ))),
        }
    }

    pub(super) fn describe(&self) -> Description {
        let Sample { grid, surroundings, file, .. } = &self.voxels;
        Description {
            boundary: AXIS_NAMES.into_iter().zip(*surroundings).take(grid.dimension).collect(),
            shape: grid.shape().to_vec(),
            voxel_size: grid.dx,
            threshold: match file.pores {
                Some(Pores::Below(limit) | Pores::From(limit)) => Some(limit),
                _ => None,
            }
            .filter(|limit| limit.is_finite()),
        }
    }
}

impl Sample {
    fn read(
        name: &str,
        volume: &Volume,
        file: &ImageFile,
        grid: Grid,
        ranks: Ranks,
    ) -> Result<Self> {
        ranks.check_split(&grid)?;
        check_host_memory(grid.shape(), ranks.cells_on_node(&grid) * load::BYTES_PER_CELL)?;
        let extent = Extent::new(&grid, &ranks, Phases::margin(file).max(MARGIN));
        let averaged =
            load::average(volume, file, Phases::purpose(file), &extent, &ranks, |cause| {
                Error::input(format!("cannot use {name}: {cause}."))
            })?;
        let phases = Phases::new(&extent, &averaged.means, file, &ranks)?;
        if !ranks.is_balanced() && ranks.can_balance(&grid) {
            let open = Geometry::new(&grid, phases.solid(), &ranks)?
                .sections(grid.layer_axis(), &ranks)?;
            drop((averaged, phases));
            return Self::read(name, volume, file, grid, ranks.balanced(&open));
        }
        let mut sample = Self {
            grid,
            name: name.to_owned(),
            file: file.clone(),
            report: Report { warnings: phases.unused_zones(file), ..Report::default() },
            phases,
            levels: averaged.levels,
            surroundings: [Surroundings::Symmetric; 3],
            ranks,
        };
        let share = format!("porosity {:.6}", sample.share_of(PORE));
        let share = if file.zones.is_empty() { format!("; {share}") } else { String::new() };
        sample.report.notes.push(format!("{name}: {}{share}", averaged.description));
        Ok(sample)
    }

    /// With each voxel split into so many cells along each axis.
    fn refined(&self, volume: &Volume, factor: usize) -> Result<Self> {
        let mut grid = Grid { dx: self.grid.dx / factor as f64, ..self.grid };
        grid.cells[..grid.dimension].iter_mut().for_each(|count| *count *= factor);
        let split = Self::read(&self.name, volume, &self.file, grid, self.ranks.unbalanced());
        let split = split.map_err(|error| match error {
            Error::Input(cause) => Error::input(format!(
                "refined {factor} times, {} has {} cells: {cause}\nOr refine only a part of it, with `crop`.",
                self.name,
                text::shape(grid.shape())
            )),
            other => other,
        })?;
        Ok(Self { report: self.report.clone(), surroundings: self.surroundings, ..split })
    }

    fn surround(&mut self, wish: Surroundings) -> Result<()> {
        self.surroundings = [wish; 3];
        if wish != Surroundings::Auto {
            return Ok(());
        }
        let seams = Seam::find(&self.phases, &self.ranks)?;
        self.surroundings = seams.each_ref().map(Seam::surroundings);
        let doubts = seams.iter().zip(AXIS_NAMES).take(self.grid.dimension);
        self.report.warnings.extend(doubts.filter_map(|(seam, axis)| seam.doubt(axis)));
        Ok(())
    }

    /// Of all voxels.
    pub(super) fn share_of(&self, label: u8) -> f64 {
        self.phases.counts[usize::from(label)] as f64 / self.grid.count() as f64
    }

    /// The mean of what each label stands for.
    pub(super) fn mean_of(&self, meanings: &[f64]) -> f64 {
        (0..=u8::MAX).zip(meanings).map(|(label, meaning)| self.share_of(label) * meaning).sum()
    }

    /// For a flow along an axis.
    pub(super) fn faces(&self, axis: usize) -> Faces {
        Faces(std::array::from_fn(|face| match self.surroundings[face / 2] {
            _ if face / 2 >= self.grid.dimension => FaceKind::Periodic,
            Surroundings::Periodic => FaceKind::Periodic,
            _ if face / 2 == axis => FaceKind::Mirror,
            Surroundings::Sealed => FaceKind::Wall,
            _ => FaceKind::Slip,
        }))
    }

    /// The mean of what each label stands for, where only the cells count through which a path leads
    /// along an axis. `solid` is not zero in the cells that no path can take.
    pub(super) fn connected_mean(
        &self,
        solid: Formula,
        axis: usize,
        meanings: &[f64],
    ) -> Result<f64> {
        let faces = &self.faces(axis);
        let geometry = &Geometry::new(&self.grid, solid, &self.ranks)?;
        let labelling = Labelling { geometry, faces, inflow: &|_, _| 0.0 };
        let mut own = vec![0usize; meanings.len()];
        for cells in
            labelling.cells_where(|region| region.leads_through(faces, axis), &self.ranks)?
        {
            let [x, y, z] = self.grid.position(cells.start);
            let labels = &self.phases.row(y, z)[x..][..cells.len()];
            labels.iter().for_each(|&label| own[usize::from(label)] += 1);
        }
        let shares = self.ranks.gather(own)?;
        let count =
            |label: usize| shares.iter().map(|share: &Vec<usize>| share[label]).sum::<usize>();
        let sum: f64 =
            meanings.iter().enumerate().map(|(label, meaning)| count(label) as f64 * meaning).sum();
        Ok(sum / self.grid.count() as f64)
    }

    /// The area of the pores' walls per volume of the sample, in 1/m.
    pub(super) fn specific_surface(&self) -> Result<f64> {
        let is_periodic = self.surroundings.map(|around| around == Surroundings::Periodic);
        let area = surface::area(&self.phases, is_periodic, &self.ranks)?;
        Ok(area / (self.grid.count() as f64 * self.grid.dx))
    }
}
