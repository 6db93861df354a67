//! Finds the spheres near one another, by sorting their anchors into boxes.

use glam::{UVec3, Vec3, Vec3A};

use super::grain::Grain;
use super::mechanics::Mechanics;

/// In a wide, dilute vessel the bins grow, so that there are no more than this for each sphere.
const MOST_BINS_PER_SPHERE: f32 = 16.0;

#[derive(Clone, Copy)]
pub struct BinGrid {
    pub counts: UVec3,
    pub per_cell: Vec3,
}

impl BinGrid {
    pub fn new(mechanics: &Mechanics, spheres: usize) -> Self {
        let size = mechanics.vessel.size;
        let most = MOST_BINS_PER_SPHERE * spheres as f32 + 4096.0;
        let counts_at = |edge: f32| (size / edge).floor().max(Vec3::ONE);
        let mut edge = mechanics.reach();
        while counts_at(edge).element_product() > most {
            edge *= 1.1;
        }
        Self { counts: counts_at(edge).as_uvec3(), per_cell: counts_at(edge) / size }
    }

    pub fn count(&self) -> usize {
        self.counts.element_product() as usize
    }

    /// That of a sphere beyond a wall is the nearest.
    #[inline]
    pub fn of(&self, anchor: Vec3) -> UVec3 {
        (anchor * self.per_cell).as_uvec3().min(self.counts - 1)
    }

    #[inline]
    fn index(&self, bin: UVec3) -> usize {
        (bin.x + self.counts.x * (bin.y + self.counts.y * bin.z)) as usize
    }
}

/// A sphere in its bin.
#[derive(Clone, Copy, Default)]
struct Entry {
    anchor: Vec3A,
    radius: f32,
    number: u32,
}

/// Bins side by side along an axis, and what is added to the anchors in them.
#[derive(Clone, Copy, Default)]
struct Stretch {
    first: u32,
    end: u32,
    shift: f32,
}

pub struct Bins<'a> {
    mechanics: &'a Mechanics,
    pub grid: BinGrid,
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

impl<'a> Bins<'a> {
    pub fn new(mechanics: &'a Mechanics, grains: &[Grain]) -> Self {
        let grid = BinGrid::new(mechanics, grains.len());
        let bins: Vec<_> = grains.iter().map(|grain| grid.index(grid.of(grain.anchor))).collect();
        let mut starts = vec![0; grid.count() + 1];
        bins.iter().for_each(|&bin| starts[bin] += 1);
        for bin in 0..grid.count() {
            starts[bin + 1] += starts[bin];
        }
        let mut entries = vec![Entry::default(); grains.len()];
        for (number, (grain, bin)) in grains.iter().zip(bins).enumerate().rev() {
            starts[bin] -= 1;
            entries[starts[bin] as usize] =
                Entry { anchor: grain.anchor.into(), radius: grain.radius, number: number as u32 };
        }
        Self { mechanics, grid, starts, entries }
    }

    /// Those around a bin: within the box, and beyond each periodic face. Some may be empty.
    #[inline]
    fn stretches(&self, axis: usize, bin: u32) -> [Stretch; 3] {
        let vessel = &self.mechanics.vessel;
        let count = self.grid.counts[axis];
        let beyond = |is_at_face: bool, first: u32, shift: f32| Stretch {
            first,
            end: first + u32::from(is_at_face && vessel.is_periodic.test(axis)),
            shift,
        };
        [
            Stretch { first: bin.saturating_sub(1), end: count.min(bin + 2), shift: 0.0 },
            beyond(bin == 0, count - 1, -vessel.size[axis]),
            beyond(bin + 1 == count, 0, vessel.size[axis]),
        ]
    }

    /// Shows `visit` the number of each sphere within the skin of a grain, the grain itself among them, and
    /// the shift to its periodic image.
    #[inline(always)]
    pub fn for_neighbours(&self, grain: &Grain, mut visit: impl FnMut(u32, Vec3A)) {
        let bin = self.grid.of(grain.anchor);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| self.stretches(axis, bin[axis]));
        let each = |stretches: [Stretch; 3]| {
            stretches
                .into_iter()
                .flat_map(|one| (one.first..one.end).map(move |at| (at, one.shift)))
        };
        let reach = grain.radius + self.mechanics.skin;
        each(zs).for_each(|(z, z_shift)| {
            each(ys).for_each(|(y, y_shift)| {
                let row = &self.starts[self.grid.index(UVec3::new(0, y, z))..];
                for along in xs.iter().filter(|along| along.first < along.end) {
                    let shift = Vec3A::new(along.shift, y_shift, z_shift);
                    let here = Vec3A::from(grain.anchor) - shift;
                    let held = row[along.first as usize] as usize..row[along.end as usize] as usize;
                    for entry in &self.entries[held] {
                        if entry.anchor.distance_squared(here) < (reach + entry.radius).powi(2) {
                            visit(entry.number, shift);
                        }
                    }
                }
            });
        });
    }
}
