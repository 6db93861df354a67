//! What a file says of its voxels: their size, and how they lie in space.

use glam::DVec3;

use super::Parsed;
use super::length::metres_in;
use crate::model::AXIS_NAMES;
use crate::text::{self, number};

/// The cosine of 0.5°. An axis that is nearer to one of the box's lies along it.
const ALIGNED: f64 = 0.99996;
/// Sizes within this share of each other are the same, but for rounding.
const SAME_SIZE: f64 = 5e-3;

/// How one of an image's axes lies in the box.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ImageAxis {
    /// The case's axis.
    pub along: usize,
    pub is_flipped: bool,
}

impl ImageAxis {
    pub const fn forwards(along: usize) -> Self {
        Self { along, is_flipped: false }
    }
}

impl std::fmt::Display for ImageAxis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", if self.is_flipped { "-" } else { "" }, AXIS_NAMES[self.along])
    }
}

pub type Axes = [ImageAxis; 3];

pub const UNTURNED: Axes = [ImageAxis::forwards(0), ImageAxis::forwards(1), ImageAxis::forwards(2)];

/// Of a header's lengths, in metres.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Unit {
    Stated(f64),
    /// By a habit of the format, which completes "the voxel size is taken from …".
    Usual(f64, &'static str),
    #[default]
    Unknown,
}

impl Unit {
    pub const OF_ITK: Self =
        Self::Usual(1e-3, "its header, which names no unit: ITK and 3D Slicer mean millimetres");

    pub fn named(name: &str) -> Self {
        metres_in(name).map_or(Self::Unknown, Self::Stated)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Header {
    /// From one voxel to the next along each of the image's axes. A negative one runs backwards.
    pub spacing: Option<[f64; 3]>,
    pub unit: Unit,
    /// Whether the third spacing only repeats the first, since the file has none.
    pub lacks_depth: bool,
    /// Of each of the image's axes in space. A zero stands for one that the file lacks.
    pub directions: Option<[DVec3; 3]>,
    pub origin: DVec3,
    /// Whether the values may be meant for the corners of cells.
    pub is_point_data: bool,
    /// What one of its values is in SI units, if the format fixes that, and the unit's name.
    pub value_unit: Option<(f64, &'static str)>,
    /// What the user should know of how it was read. Each follows the file's name.
    pub doubts: Vec<String>,
}

fn is_same(one: f64, other: f64) -> bool {
    (one / other - 1.0).abs() < SAME_SIZE
}

impl Header {
    /// The lengths of a voxel's edges, in the file's unit.
    pub fn edges(&self) -> Option<[f64; 3]> {
        let edges = self.spacing?.map(f64::abs);
        let first = edges.into_iter().find(|edge| edge.is_normal())?;
        Some(edges.map(|edge| if edge.is_normal() { edge } else { first }))
    }

    /// Along which of the box's axes the image's lie.
    pub fn axes(&self) -> Parsed<Axes> {
        let directions = self.directions.unwrap_or(DVec3::AXES);
        let mut axes: [Option<ImageAxis>; 3] = [None; 3];
        for (axis, direction) in directions.into_iter().enumerate() {
            let Some(direction) = direction.try_normalize() else { continue };
            let along = direction.abs().max_position();
            let is_taken = axes.iter().flatten().any(|other| other.along == along);
            if direction[along].abs() < ALIGNED || is_taken {
                return Err(format!(
                    "its header tilts its axis number {} to {}, and an image must lie along the box. Resample it, \
                     or take it in its own frame: set `axes` to \"xyz\"",
                    axis + 1,
                    text::vector(&direction.to_array())
                ));
            }
            let runs_backwards = self.spacing.is_some_and(|spacing| spacing[axis] < 0.0);
            axes[axis] =
                Some(ImageAxis { along, is_flipped: (direction[along] < 0.0) != runs_backwards });
        }
        let mut free = (0..3).filter(|&along| axes.iter().flatten().all(|one| one.along != along));
        Ok(axes.map(|axis| axis.unwrap_or_else(|| ImageAxis::forwards(free.next().unwrap_or(0)))))
    }

    /// Each edge of a voxel over the shortest, of those axes that have more than one voxel.
    pub fn proportions(&self, extent: [usize; 3]) -> [f64; 3] {
        let Some((edges, shortest)) = self.edges().zip(self.shortest_edge(extent)) else {
            return [1.0; 3];
        };
        [0, 1, 2].map(|axis| match extent[axis] == 1 || is_same(edges[axis], shortest) {
            true => 1.0,
            false => edges[axis] / shortest,
        })
    }

    fn shortest_edge(&self, extent: [usize; 3]) -> Option<f64> {
        let spanned = self.edges()?.into_iter().zip(extent).filter(|&(_, count)| count > 1);
        spanned.map(|(edge, _)| edge).reduce(f64::min)
    }

    /// The shortest edge of a voxel in metres, from the user or else from the file, and a doubt about it.
    pub fn voxel_size(
        &self,
        extent: [usize; 3],
        given: Option<f64>,
    ) -> (Option<f64>, Option<String>) {
        let is_stated = matches!(self.unit, Unit::Stated(_));
        // Programs write a spacing of one where they know none.
        let Some(edge) = self.shortest_edge(extent).filter(|&edge| is_stated || edge != 1.0) else {
            return (given, None);
        };
        let depth = match self.lacks_depth && extent[2] > 1 {
            true => ", and its slices are taken to be as far apart as its pixels",
            false => "",
        };
        let taken = |size: f64, reason: &str| {
            format!(
                "the voxel size of {} m is taken from {reason}{depth}. Check it, or give `voxel-size`",
                number(size)
            )
        };
        let outranked = |given: f64, stated: String| {
            format!(
                "its header gives a voxel size of {stated}, and the {} m of `voxel-size` are taken in its place",
                number(given)
            )
        };
        match (given, self.unit) {
            (None, Unit::Stated(unit)) => {
                (Some(edge * unit), (!depth.is_empty()).then(|| taken(edge * unit, "its header")))
            }
            (None, Unit::Usual(unit, reason)) => {
                (Some(edge * unit), Some(taken(edge * unit, reason)))
            }
            (None, Unit::Unknown) => (None, None),
            (Some(given), Unit::Stated(unit)) => {
                let mut edges = self.edges().into_iter().flatten();
                match edges.find(|edge| is_same(edge * unit, given)) {
                    Some(named) => (Some(given * (edge / named)), None),
                    None => {
                        (Some(given), Some(outranked(given, format!("{} m", number(edge * unit)))))
                    }
                }
            }
            (Some(given), _) => {
                let agrees = is_same(given / edge, 10f64.powf((given / edge).log10().round()));
                let stated = format!("{} in a unit that is not sure", number(edge));
                (Some(given), (!agrees).then(|| outranked(given, stated)))
            }
        }
    }

    /// For an image of so many voxels along each axis that is laid over a box of these lengths.
    pub fn doubt_size(&self, voxels: [usize; 3], lengths: [f64; 3]) -> Option<String> {
        let (Some(edges), Unit::Stated(unit)) = (self.edges(), self.unit) else { return None };
        let spanned = || (0..3).filter(|&axis| voxels[axis] > 1);
        let own = |axis: usize| voxels[axis] as f64 * edges[axis] * unit;
        let listed =
            |of: &dyn Fn(usize) -> f64| text::vector(&spanned().map(of).collect::<Vec<_>>());
        spanned().any(|axis| (own(axis) / lengths[axis] - 1.0).abs() > 0.01).then(|| {
            format!(
                "by its header it measures {} m, and it is scaled to the box's {} m. Correct domain.size, or set \
                 `stretch = true` if that is meant",
                listed(&own),
                listed(&|axis| lengths[axis])
            )
        })
    }

    /// What follows the image's shape in a note.
    pub fn describe(&self, dimension: usize) -> String {
        let mut said = String::new();
        if let (Some(edges), Unit::Stated(unit)) = (self.edges(), self.unit) {
            said += &format!(
                ", each of {} m",
                text::vector(&edges.map(|edge| edge * unit)[..dimension])
            );
        }
        if self.origin != DVec3::ZERO {
            said += &format!(
                ", moved into the box from its origin at {}",
                text::vector(&self.origin.to_array())
            );
        }
        said
    }
}
