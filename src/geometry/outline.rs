//! The surface of the solids, where it is known more finely than by cells.

use std::collections::HashMap;

use glam::{DVec3, IVec3};

use super::Extent;
use crate::formula::{Formula, PointInCell, Program};
use crate::model::Grid;

/// The part of a link that lies in one cell, in metres.
#[derive(Debug, Clone, Copy)]
pub struct HalfLink {
    pub cell: usize,
    pub from: DVec3,
    pub to: DVec3,
}

pub trait Outline: Send + Sync {
    /// For each half link, the share of it that lies before the solid, if it meets any.
    fn entries(&self, halves: &[HalfLink]) -> Vec<Option<f64>>;
    /// What it is made of, unless it is a formula.
    fn bodies(&self) -> Vec<&dyn Body> {
        Vec::new()
    }
}

/// Of where a formula is not zero.
pub struct FormulaOutline(Program);

impl FormulaOutline {
    /// They find a surface within a thousandth of a cell.
    const BISECTIONS: i32 = 8;
    /// A surface that lies on a cell's face is not within the cell, however it is rounded.
    const END: f64 = 1.0 - 1e-6;

    pub fn new(grid: &Grid, solid: &Formula) -> Self {
        Self(Program::new(grid, [solid]))
    }

    fn are_solid<'a>(&self, places: impl Iterator<Item = (&'a HalfLink, f64)>) -> Vec<bool> {
        let at = |(half, share): (&HalfLink, f64)| PointInCell {
            point: half.from.lerp(half.to, share),
            cell: half.cell,
        };
        let values = self.0.at_points(&places.map(at).collect::<Vec<_>>());
        values[0].iter().map(|&solid| solid != 0.0).collect()
    }
}

impl Outline for FormulaOutline {
    fn entries(&self, halves: &[HalfLink]) -> Vec<Option<f64>> {
        let ends_in_solid = self.are_solid(halves.iter().map(|half| (half, Self::END)));
        let mut entries: Vec<_> = ends_in_solid.iter().map(|&meets| meets.then_some(0.5)).collect();
        for bisection in 0..Self::BISECTIONS {
            let step = 0.25 * 0.5f64.powi(bisection);
            let places = halves.iter().zip(&entries);
            let are_solid = self.are_solid(places.filter_map(|(half, &at)| Some((half, at?))));
            for (entry, is_solid) in entries.iter_mut().flatten().zip(are_solid) {
                *entry += if is_solid { -step } else { step };
            }
        }
        entries
    }
}

/// A sphere or a triangle.
pub trait Body: Send + Sync {
    /// The low and the high corner of a box around it.
    fn bounds(&self) -> [DVec3; 2];
    /// From a point outside to its surface.
    fn distance(&self, point: DVec3) -> f64;
    /// As [`Outline::entries`].
    fn entry(&self, half: &HalfLink) -> Option<f64>;
}

/// Of many bodies, which are found by the blocks of cells that they may reach.
pub struct Bodies<B> {
    grid: Grid,
    bodies: Vec<B>,
    by_block: HashMap<IVec3, Vec<u32>>,
}

impl<B: Body> Bodies<B> {
    const BLOCK_CELLS: i32 = 4;

    /// Only the cells of `extent` can be asked for.
    pub fn new(extent: &Extent, bodies: Vec<B>) -> Self {
        let grid = extent.grid;
        let last = DVec3::from(grid.cells.map(|count| count as f64 - 1.0));
        let block = |point: DVec3, margin: f64| {
            let in_cells = (point - grid.origin) / grid.dx + margin;
            in_cells.clamp(DVec3::ZERO, last).as_ivec3() / Self::BLOCK_CELLS
        };
        let is_held = |&z: &i32| {
            let layers = z * Self::BLOCK_CELLS..(z + 1) * Self::BLOCK_CELLS;
            layers.into_iter().any(|layer| extent.layer(layer as usize).is_some())
        };
        let mut by_block = HashMap::<_, Vec<_>>::new();
        for (index, body) in (0..).zip(&bodies) {
            let [low, high] = body.bounds();
            let low = block(low, -1e-3);
            let high = block(high, 1e-3);
            for z in (low.z..=high.z).filter(is_held) {
                for y in low.y..=high.y {
                    for x in low.x..=high.x {
                        by_block.entry(IVec3::new(x, y, z)).or_default().push(index);
                    }
                }
            }
        }
        Self { grid, bodies, by_block }
    }
}

impl<B: Body> Outline for Bodies<B> {
    fn bodies(&self) -> Vec<&dyn Body> {
        self.bodies.iter().map(|body| body as &dyn Body).collect()
    }

    fn entries(&self, halves: &[HalfLink]) -> Vec<Option<f64>> {
        let mut entries = Vec::with_capacity(halves.len());
        for in_cell in halves.chunk_by(|a, b| a.cell == b.cell) {
            let position = IVec3::from(self.grid.position(in_cell[0].cell).map(|at| at as i32));
            let centre = self.grid.centre(in_cell[0].cell);
            let reaches_cell = |body: &&B| {
                let [low, high] = body.bounds();
                (low - centre).max(centre - high).max_element() < 0.501 * self.grid.dx
            };
            let in_block = self.by_block.get(&(position / Self::BLOCK_CELLS)).into_iter().flatten();
            let near: Vec<_> =
                in_block.map(|&index| &self.bodies[index as usize]).filter(reaches_cell).collect();
            let first = |half| near.iter().filter_map(|body| body.entry(half)).reduce(f64::min);
            entries.extend(in_cell.iter().map(first));
        }
        entries
    }
}
