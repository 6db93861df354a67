//! An image laid over the box, and averaged onto the cells so that volume is conserved.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::coarsening::{Part, permeabilities};

use crate::case::{ImageFile, Pores};
use crate::formats::Parsed;
use crate::formats::volume::Volume;
use crate::geometry::Extent;
use crate::model::Grid;
use crate::text::{self, number};

/// A segmented image has a few labels. More distinct values are grey levels.
const MOST_LABELS: usize = 16;

/// The labels of solid and of pore are 0 and 1.
pub const FIRST_ZONE: u8 = 2;

/// What an image is read as.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    VoidFraction,
    /// The share of each cell that is not solid.
    Solid,
    /// The label of each cell, as [`super::phases::Phases`] has them. No cell may lie in two voxels.
    Labels,
    /// The reciprocal of a diameter or a permeability, since resistances add.
    Size,
}

/// The values that an image holds.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Levels {
    /// The smallest and the largest, then others, up to one more than [`MOST_LABELS`].
    distinct: Vec<f64>,
}

impl Levels {
    fn add(&mut self, value: f64) {
        let position = self.distinct.partition_point(|&other| other < value);
        let is_new = self.distinct.get(position) != Some(&value);
        if is_new
            && (self.distinct.len() <= MOST_LABELS
                || position == 0
                || position == self.distinct.len())
        {
            self.distinct.insert(position, value);
            if self.distinct.len() > MOST_LABELS + 1 {
                self.distinct.remove(1);
            }
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        other.distinct.into_iter().for_each(|value| self.add(value));
        self
    }

    fn range(&self) -> (f64, f64) {
        (
            self.distinct.first().copied().unwrap_or(0.0),
            self.distinct.last().copied().unwrap_or(0.0),
        )
    }

    pub fn listed(&self) -> String {
        match self.distinct.len() {
            ..=MOST_LABELS => format!(
                "it holds the values {}",
                self.distinct.iter().map(|&value| number(value)).collect::<Vec<_>>().join(", ")
            ),
            _ => format!(
                "it is an unsegmented grey image, with many values from {} to {}",
                number(self.range().0),
                number(self.range().1)
            ),
        }
    }

    /// Refuses values that cannot mean what the case says they do.
    pub fn check(&self, file: &ImageFile, purpose: Purpose) -> Parsed<()> {
        let (low, high) = self.range();
        let count = self.distinct.len();
        let listed = self.listed();
        let segment = "Give a `threshold` below which a voxel is pore (with `invert` if the pores are bright)";
        match (file.pores, purpose) {
            // Grey voxels may be all that conducts.
            (Some(Pores::Equal(_)), Purpose::Labels) if count <= MOST_LABELS => Ok(()),
            (Some(Pores::Below(_) | Pores::From(_)), Purpose::Labels) => Ok(()),
            (None, Purpose::Labels) => {
                Err(format!("{listed}. Say which are pore with `pore` or `threshold`"))
            }
            (Some(Pores::Equal(_)), _) | (None, Purpose::Solid) if count > MOST_LABELS => {
                Err(format!("{listed}. {segment}"))
            }
            (Some(Pores::Equal(pore)), _) if count > 1 && !self.distinct.contains(&pore) => {
                Err(format!(
                    "{listed}, and the pores are taken to be {}. Set `pore` to one of its values",
                    number(pore)
                ))
            }
            (Some(Pores::Below(limit) | Pores::From(limit)), _)
                if count > 1 && (limit <= low || limit > high) =>
            {
                Err(format!(
                    "{listed}, and all lie on one side of the threshold. Choose one between them"
                ))
            }
            (None, Purpose::Solid) if count > 2 || (count == 2 && low != 0.0) => {
                Err(format!("{listed}. Say which is fluid with `pore`"))
            }
            (None, Purpose::VoidFraction) if low < 0.0 || high * file.scale() > 1.0 + 1e-6 => {
                let scaled = match high * file.scale() {
                    ..=100.0 => "If they are percent, set `scale = 0.01`. ",
                    ..=255.0 => "If 0 to 255 stands for 0 to 1, set `scale = \"1/255\"`. ",
                    _ => "",
                };
                let labels = if count > MOST_LABELS {
                    format!("If it is a scan: {}", segment.to_lowercase())
                } else {
                    "If they are labels, name that of the fluid with `pore`".to_owned()
                };
                Err(format!(
                    "its values run from {} to {}, and a void fraction lies between 0 and 1. {scaled}{labels}",
                    number(low * file.scale()),
                    number(high * file.scale())
                ))
            }
            (None, Purpose::Size) if low < 0.0 => {
                Err(format!("it holds the value {}, and sizes cannot be negative", number(low)))
            }
            _ => Ok(()),
        }
    }
}

/// A volume as it lies in the box.
pub struct Image<'a> {
    volume: &'a Volume,
    file: &'a ImageFile,
    grid: Grid,
    /// For each axis of the volume and each voxel along it: the cells that it covers, each with the
    /// share of the cell that it fills.
    overlaps: [Vec<Vec<(usize, f64)>>; 3],
}

/// With `on_corners`, the first and the last voxel are centred on the faces of the box.
fn overlaps(
    voxels: usize,
    cells: usize,
    on_corners: bool,
    is_flipped: bool,
) -> Vec<Vec<(usize, f64)>> {
    // In whole units, so that nothing is lost to rounding.
    let (shift, cell_width) = if on_corners { (cells, 2 * (voxels - 1)) } else { (0, 2 * voxels) };
    let of_voxel = |voxel: usize| {
        let voxel = if is_flipped { voxels - 1 - voxel } else { voxel };
        let start = (2 * cells * voxel).saturating_sub(shift);
        let end = (2 * cells * (voxel + 1) - shift).min(cells * cell_width);
        let share = |cell: usize| {
            (
                cell,
                (end.min((cell + 1) * cell_width) - start.max(cell * cell_width)) as f64
                    / cell_width as f64,
            )
        };
        (start / cell_width..end.div_ceil(cell_width)).map(share).collect()
    };
    (0..voxels).map(of_voxel).collect()
}

/// The same, if each voxel takes the whole of the cells whose centres it holds.
fn centred(voxels: usize, cells: usize, is_flipped: bool) -> Vec<Vec<(usize, f64)>> {
    let mut covered = vec![Vec::new(); voxels];
    (0..cells).for_each(|cell| covered[(2 * cell + 1) * voxels / (2 * cells)].push((cell, 1.0)));
    if is_flipped {
        covered.reverse();
    }
    covered
}

impl<'a> Image<'a> {
    /// An image that is one voxel thick along an axis is extruded along it.
    pub fn new(
        volume: &'a Volume,
        file: &'a ImageFile,
        grid: &Grid,
        purpose: Purpose,
    ) -> Parsed<Self> {
        let voxels = volume.extent();
        let cells = volume.axes.map(|axis| grid.cells[axis.along]);
        let spanned = || (0..3).filter(|&axis| voxels[axis] > 1);
        let fits = |ends: usize, spacing: [f64; 3]| {
            let ratios: Vec<_> = spanned()
                .map(|axis| (voxels[axis] - ends) as f64 * spacing[axis] / cells[axis] as f64)
                .collect();
            ratios.iter().all(|ratio| (ratio / ratios[0] - 1.0).abs() < 0.01)
        };
        let spacing = volume.header.edges().unwrap_or([1.0; 3]);
        let on_corners = volume.header.is_point_data
            && (spanned().all(|axis| voxels[axis] == cells[axis] + 1)
                || (!fits(0, spacing) && fits(1, spacing)));
        if spanned().any(|axis| volume.axes[axis].along >= grid.dimension)
            || !(file.stretch || on_corners || fits(0, spacing))
        {
            let mut shape = [1; 3];
            (0..3).for_each(|axis| shape[volume.axes[axis].along] = voxels[axis]);
            let sizes = volume
                .header
                .edges()
                .map(|spacing| format!(" of size {}", text::vector(&spacing)))
                .unwrap_or_default();
            return Err(format!(
                "its {} voxels{sizes} (x, y, z) do not have the proportions of the box, which has {} \
                 cells. Correct [domain], or the order of the axes as in `axes = \"zyx\"`; or set `stretch = true`",
                text::shape(&shape),
                text::shape(grid.shape())
            ));
        }
        // A long voxel's end may halve a cell, which then must not always fall to one side.
        let is_labelled = matches!(purpose, Purpose::Solid | Purpose::Labels);
        let is_sampled = is_labelled && !on_corners && volume.proportions() != [1.0; 3];
        let overlaps = [0, 1, 2].map(|axis| {
            if is_sampled && cells[axis] > voxels[axis] {
                return centred(voxels[axis], cells[axis], volume.axes[axis].is_flipped);
            }
            overlaps(
                voxels[axis],
                cells[axis],
                on_corners && voxels[axis] > 1,
                volume.axes[axis].is_flipped,
            )
        });
        Ok(Self { volume, file, grid: *grid, overlaps })
    }

    /// The voxels that cover some layers.
    fn block(&self, layers: &Range<usize>) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| {
            let is_needed = |cells: &Vec<(usize, f64)>| {
                self.volume.axes[axis].along != self.grid.layer_axis()
                    || cells.iter().any(|cell| layers.contains(&cell.0))
            };
            let voxels = &self.overlaps[axis];
            voxels.iter().position(is_needed).unwrap_or(0)
                ..voxels.iter().rposition(is_needed).map_or(0, |last| last + 1)
        })
    }

    pub fn levels(&self, layers: &Range<usize>) -> Parsed<Levels> {
        let mut levels = Levels::default();
        let along = self.volume.row_axis();
        self.volume.rows(&self.block(layers), |mut index, values| {
            if let Some(offset) = values.iter().position(|value| !value.is_finite()) {
                index[along] += offset;
                return Err(format!(
                    "the voxel {:?} is {}. Replace such values with numbers",
                    &index[..self.volume.shape.len()],
                    values[offset]
                ));
            }
            values.chunk_by(|a, b| a == b).for_each(|run| levels.add(run[0]));
            Ok(())
        })?;
        Ok(levels)
    }

    #[inline]
    fn meaning(&self, purpose: Purpose, value: f64) -> f64 {
        if let Some(zone) = self.file.zones.iter().position(|zone| zone.contains(value)) {
            return f64::from(FIRST_ZONE) + zone as f64;
        }
        match (self.file.pores, purpose) {
            (Some(Pores::Otsu { .. }), _) => unreachable!("the threshold is found first"),
            (Some(Pores::Equal(pore)), _) => f64::from(value == pore),
            (Some(Pores::Below(limit)), _) => f64::from(value < limit),
            (Some(Pores::From(limit)), _) => f64::from(value >= limit),
            (None, Purpose::VoidFraction) => (value * self.file.scale()).min(1.0),
            (None, Purpose::Solid | Purpose::Labels) => f64::from(value == 0.0),
            (None, Purpose::Size) => (value * self.file.scale()).recip(),
        }
    }

    /// The mean over each cell of an extent.
    pub fn average(&self, purpose: Purpose, extent: &Extent) -> Parsed<Vec<f32>> {
        let grid = &self.grid;
        let along = self.volume.row_axis();
        let mut means = Vec::with_capacity(extent.count());
        let strides = self
            .volume
            .axes
            .map(|axis| [1, grid.cells[0], grid.cells[0] * grid.cells[1]][axis.along]);
        for layers in extent.runs() {
            let cells = grid.cells_of(&layers);
            let mut sums = vec![0.0; cells.len()];
            self.volume.rows(&self.block(&layers), |index, values| {
                let [one, other] = [(along + 1) % 3, (along + 2) % 3];
                for &(i, a) in &self.overlaps[one][index[one]] {
                    for &(j, b) in &self.overlaps[other][index[other]] {
                        for (&value, covered) in
                            values.iter().zip(&self.overlaps[along][index[along]..])
                        {
                            for &(k, c) in covered {
                                let cell =
                                    i * strides[one] + j * strides[other] + k * strides[along];
                                if let Some(sum) = sums.get_mut(cell.wrapping_sub(cells.start)) {
                                    *sum += a * b * c * self.meaning(purpose, value);
                                }
                            }
                        }
                    }
                }
                Ok(())
            })?;
            means.extend(sums.into_iter().map(|sum| sum as f32));
        }
        Ok(means)
    }

    /// Whether each cell lies within one voxel.
    pub fn keeps_voxels_whole(&self) -> bool {
        self.overlaps.iter().flatten().flatten().all(|&(_, share)| share == 1.0)
    }

    /// Whether some cell holds more than one voxel's worth of it.
    pub fn is_finer_than_the_grid(&self) -> bool {
        (0..3).any(|axis| {
            self.overlaps[axis].len() > self.grid.cells[self.volume.axes[axis].along] + 1
        })
    }

    /// The permeability along each axis of the grid, in the cells of an extent.
    pub fn coarsen(&self, extent: &Extent) -> Parsed<Vec<[f32; 3]>> {
        let along = self.volume.row_axis();
        let mut cells = Vec::with_capacity(extent.count());
        for layers in extent.runs() {
            let block = self.block(&layers);
            let sizes = block.clone().map(|range| range.len());
            let strides = [1, sizes[0], sizes[0] * sizes[1]];
            let mut values = vec![0.0f32; sizes.iter().product()];
            self.volume.rows(&block, |index, row| {
                let first: usize =
                    (0..3).map(|axis| (index[axis] - block[axis].start) * strides[axis]).sum();
                let places = values[first..].iter_mut().step_by(strides[along]);
                places
                    .zip(row)
                    .for_each(|(place, value)| *place = (value * self.file.scale()) as f32);
                Ok(())
            })?;
            let mut parts = self.grid.cells.map(|count| vec![Vec::new(); count]);
            for axis in 0..3 {
                for (voxel, covered) in self.overlaps[axis][block[axis].clone()].iter().enumerate()
                {
                    for &(cell, share) in covered {
                        parts[self.volume.axes[axis].along][cell]
                            .push(Part { offset: voxel * strides[axis], share });
                    }
                }
            }
            cells.par_extend(self.grid.cells_of(&layers).into_par_iter().map(|cell| {
                let position = self.grid.position(cell);
                permeabilities(&values, [0, 1, 2].map(|axis| &parts[axis][position[axis]][..]))
            }));
        }
        Ok(cells)
    }

    /// Its shape, its axes and the meaning of its values.
    pub fn describe(&self, purpose: Purpose) -> String {
        let axes: Vec<_> =
            self.volume.axes[..self.volume.shape.len()].iter().map(ToString::to_string).collect();
        let pores = match (self.file.pores, purpose) {
            (Some(Pores::Equal(pore)), _) => format!(", pore where {}", number(pore)),
            (Some(Pores::Below(limit)), _) => format!(", pore below {}", number(limit)),
            (Some(Pores::From(f64::NEG_INFINITY)), _) => String::new(),
            (Some(Pores::From(limit)), _) => format!(", pore from {} up", number(limit)),
            (None, Purpose::Solid) => ", solid where not 0".to_owned(),
            (None | Some(Pores::Otsu { .. }), _) => String::new(),
        };
        let header = &self.volume.header;
        let unit = header.value_unit.filter(|&(scale, _)| self.file.scale == Some(scale));
        format!(
            "{} voxels of {}{} along {}{}{pores}",
            text::shape(&self.volume.shape),
            self.volume.element.name(),
            unit.map(|(_, name)| format!(" in {name}")).unwrap_or_default(),
            axes.join(", "),
            header.describe(self.volume.shape.len())
        )
    }

    /// What its header says against the way that it is laid over the box.
    pub fn doubts(&self) -> impl Iterator<Item = String> {
        let Volume { header, axes, .. } = self.volume;
        let lengths = axes.map(|axis| self.grid.length(axis.along));
        let voxels = self.volume.extent();
        let of_corners = header.doubt_size(voxels.map(|count| count - 1), lengths);
        let fits = self.file.stretch || (header.is_point_data && of_corners.is_none());
        header.doubts.iter().cloned().chain(header.doubt_size(voxels, lengths).filter(|_| !fits))
    }
}
