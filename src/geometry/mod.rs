//! Which cells hold fluid, and which links meet a wall. It is known before any engine takes memory.

mod curved;
pub mod cuts;
mod distance;
mod extent;
mod facets;
mod layers;
pub mod mesh;
mod numbering;
pub mod outline;
mod proximity;
pub mod regions;
mod walls;

pub use curved::{LINK_PARTS, WallCell, WallSearch};
pub use distance::WallPart;
pub use extent::{Extent, HALO};
pub use facets::facets;
pub use layers::LayerRanges;
pub use numbering::{MOST_STORED_CELLS, Numbering};
pub use proximity::Proximity;
pub use walls::{Directions, Surface, WallLinks, wall_faces};

use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::model::Grid;
use crate::ranks::Ranks;

/// What a geometry with solids takes for each cell.
pub const BYTES_PER_CELL: u64 = size_of::<bool>() as u64;

/// Whether `solid` is zero, in each cell of an extent.
pub fn fluid_mask(extent: &Extent, solid: &Formula) -> Vec<bool> {
    let program = Program::new(&extent.grid, [solid]);
    let instant = program.at_time(0.0);
    let mut mask = Vec::with_capacity(extent.count());
    for cells in extent.runs().flat_map(|layers| extent.grid.chunks(layers)) {
        mask.extend(instant.values(cells)[0].iter().map(|&solid| solid == 0.0));
    }
    mask
}

/// The fluid cells of a rank's layers and of their halo.
#[derive(Debug)]
pub struct Geometry {
    extent: Extent,
    solid: Formula,
    /// Without solids it is a single row, which stands for all.
    is_fluid: Vec<bool>,
    fluid_cells: usize,
    own_fluid_cells: usize,
    /// Of the rank's own layers, in rising order.
    wall_cells: Vec<WallCell>,
}

impl Geometry {
    /// A box without solids.
    pub fn open(grid: &Grid, ranks: &Ranks) -> Self {
        Self {
            extent: Extent::new(grid, ranks, HALO),
            solid: 0.0.into(),
            is_fluid: vec![true; grid.cells[0]],
            fluid_cells: grid.count(),
            own_fluid_cells: grid.cells_of(&ranks.layers(grid)).len(),
            wall_cells: Vec::new(),
        }
    }

    /// `solid` is not zero in the cells that hold no fluid.
    pub fn new(grid: &Grid, solid: Formula, ranks: &Ranks) -> Result<Self> {
        let open = Self::open(grid, ranks);
        if solid.is_zero() {
            return Ok(open);
        }
        let is_fluid = fluid_mask(&open.extent, &solid);
        let own = is_fluid[open.extent.own_cells()].iter().filter(|&&is_fluid| is_fluid).count();
        let fluid_cells = ranks.gather(own)?.into_iter().sum();
        if fluid_cells == grid.count() {
            return Ok(open);
        }
        Ok(Self { solid, is_fluid, fluid_cells, own_fluid_cells: own, ..open })
    }

    pub fn grid(&self) -> &Grid {
        &self.extent.grid
    }

    /// On all ranks together.
    pub fn fluid_cells(&self) -> usize {
        self.fluid_cells
    }

    /// In this rank's layers.
    pub fn own_fluid_cells(&self) -> usize {
        self.own_fluid_cells
    }

    pub fn has_solids(&self) -> bool {
        !self.solid.is_zero()
    }

    /// Not zero in the solid cells, and the constant zero if there are none.
    pub fn solid(&self) -> &Formula {
        &self.solid
    }

    /// Which cells of a row along x hold fluid. The row must lie in the rank's layers or their halo.
    #[inline]
    pub fn row(&self, y: usize, z: usize) -> &[bool] {
        if !self.has_solids() {
            return &self.is_fluid;
        }
        let first = self.extent.index([0, y, z]).expect("a row beyond the halo");
        &self.is_fluid[first..][..self.grid().cells[0]]
    }

    #[inline]
    pub fn is_fluid_at(&self, [x, y, z]: [usize; 3]) -> bool {
        self.row(y, z)[x]
    }

    pub fn is_fluid(&self, cell: usize) -> bool {
        !self.has_solids() || self.is_fluid_at(self.grid().position(cell))
    }

    /// The y and z of each of the rank's own rows.
    pub fn own_rows(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let grid = *self.grid();
        grid.cells_of(&self.extent.owned).step_by(grid.cells[0]).map(move |first| {
            let [_, y, z] = grid.position(first);
            [y, z]
        })
    }
}
