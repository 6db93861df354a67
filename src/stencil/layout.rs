//! Where a rank's cells lie in an array that has ghost cells on all sides.

use std::ops::Range;

use crate::model::{Faces, Grid};
use crate::ranks::Ranks;

/// How far a kernel may look along an axis.
pub const GHOSTS: usize = 2;

/// A place is an index into such an array. Ghosts beyond a face that is not periodic stay zero.
#[derive(Debug, Clone)]
pub struct Layout {
    pub grid: Grid,
    pub ranks: Ranks,
    is_periodic: [bool; 3],
    /// The rank's own, along each axis.
    pub cells: [usize; 3],
    /// The grid's position of the first of them.
    first: [usize; 3],
    /// From a place to the next along each axis, and then the number of places.
    pub strides: [usize; 4],
}

/// A layer that goes to a neighbouring rank, and where the layer that comes back begins.
pub struct Edge {
    pub sent: Range<usize>,
    pub received: usize,
}

impl Layout {
    pub fn new(grid: &Grid, faces: &Faces, ranks: &Ranks) -> Self {
        let layers = ranks.layers(grid);
        let mut cells = grid.cells;
        let mut first = [0; 3];
        cells[grid.layer_axis()] = layers.len();
        first[grid.layer_axis()] = layers.start;
        let mut strides = [1; 4];
        for axis in 0..3 {
            let ghosts = if axis < grid.dimension { 2 * GHOSTS } else { 0 };
            strides[axis + 1] = strides[axis] * (cells[axis] + ghosts);
        }
        let is_periodic = faces.periodic_axes();
        Self { grid: *grid, ranks: *ranks, is_periodic, cells, first, strides }
    }

    pub fn count(&self) -> usize {
        self.strides[3]
    }

    /// Those along which there is a neighbour, or a face of the box.
    pub fn axes(&self) -> Vec<usize> {
        let varies = |&axis: &usize| self.grid.cells[axis] > 1 || !self.is_periodic[axis];
        (0..self.grid.dimension).filter(varies).collect()
    }

    /// The places of a layer. A line of cells is a single layer.
    pub fn layer_size(&self) -> usize {
        if self.grid.dimension == 1 { self.cells[0] } else { self.strides[self.grid.layer_axis()] }
    }

    /// The places of the rank's own layers, which kernels write.
    pub fn own(&self) -> Range<usize> {
        let margin = GHOSTS * self.strides[self.grid.layer_axis()];
        margin..self.count() - margin
    }

    pub fn layers(&self) -> usize {
        self.own().len() / self.layer_size()
    }

    /// The grid's cells that are the rank's own.
    pub fn own_cells(&self) -> Range<usize> {
        self.grid.cells_of(&self.ranks.layers(&self.grid))
    }

    /// Of one of those.
    pub fn place(&self, cell: usize) -> usize {
        let position = self.grid.position(cell);
        let along = |axis: usize| (position[axis] - self.first[axis] + GHOSTS) * self.strides[axis];
        (0..self.grid.dimension).map(along).sum()
    }

    /// The place of any cell of the grid that is the rank's own, or lies in a ghost layer.
    pub fn reach(&self, cell: usize) -> Option<usize> {
        let axis = self.grid.layer_axis();
        let mut position = self.grid.position(cell);
        let layer = std::mem::replace(&mut position[axis], self.first[axis]) as isize;
        let layers = self.grid.layers() as isize;
        let held = -(GHOSTS as isize)..(self.cells[axis] + GHOSTS) as isize;
        let copies = [layer, layer + layers, layer - layers];
        let shift = copies
            .into_iter()
            .map(|copy| copy - self.first[axis] as isize)
            .find(|shift| held.contains(shift))?;
        self.place(self.grid.index(position))
            .checked_add_signed(shift * self.strides[axis] as isize)
    }

    /// Of the rank's own cells, in their order.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let rows = self.own_cells().step_by(self.cells[0]).map(|cell| self.place(cell));
        rows.flat_map(|start| start..start + self.cells[0])
    }

    /// Whether ranks share the cells along an axis.
    pub fn is_split(&self, axis: usize) -> bool {
        self.ranks.size() > 1 && axis == self.grid.layer_axis()
    }

    /// The periodic axes whose ghosts copy the rank's own cells.
    pub fn wrapped_axes(&self) -> Vec<usize> {
        let is_wrapped = |&axis: &usize| self.is_periodic[axis] && !self.is_split(axis);
        self.axes().into_iter().filter(is_wrapped).collect()
    }

    /// Fills the ghosts along one of those.
    pub fn wrap<T: Copy>(&self, values: &mut [T], axis: usize) {
        let [stride, cells] = [self.strides[axis], self.cells[axis]];
        for line in values.chunks_mut(self.strides[axis + 1]) {
            for depth in 0..GHOSTS {
                let [low, high] = [GHOSTS - 1 - depth, GHOSTS + cells + depth];
                for (to, from) in [(low, low + cells), (high, high - cells)] {
                    line.copy_within(from * stride..(from + 1) * stride, to * stride);
                }
            }
        }
    }

    /// Towards the ranks below and above, where there is one. Unless it `wraps`, a periodic face has none.
    pub fn edges(&self, depth: usize, wraps: bool) -> [Option<Edge>; 2] {
        let Self { ranks, .. } = self;
        let axis = self.grid.layer_axis();
        let size = self.strides[axis];
        let end = GHOSTS + self.cells[axis];
        let edge = |is_outermost: bool, sent: usize, received: usize| {
            (ranks.size() > 1 && (!is_outermost || (wraps && self.is_periodic[axis])))
                .then(|| Edge { sent: sent * size..(sent + 1) * size, received: received * size })
        };
        [
            edge(ranks.is_first(), GHOSTS + depth, GHOSTS - 1 - depth),
            edge(ranks.rank() + 1 == ranks.size(), end - 1 - depth, end + depth),
        ]
    }

    /// Fills the ghosts of an array on the host.
    pub fn refresh(&self, values: &mut [f64]) {
        self.wrapped_axes().into_iter().for_each(|axis| self.wrap(values, axis));
        for depth in 0..GHOSTS {
            let edges = self.edges(depth, true);
            let outgoing = edges.each_ref().map(|edge| {
                edge.as_ref().map_or(Vec::new(), |edge| values[edge.sent.clone()].to_vec())
            });
            let expected = outgoing.each_ref().map(Vec::len);
            for (incoming, edge) in self.ranks.trade(outgoing, expected).iter().zip(&edges) {
                if let Some(edge) = edge {
                    values[edge.received..][..incoming.len()].copy_from_slice(incoming);
                }
            }
        }
    }

    /// The array of a value for each of the rank's own cells, with its ghosts.
    pub fn padded(&self, own: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut values = vec![0.0; self.count()];
        self.places().zip(own).for_each(|(place, value)| values[place] = value);
        self.refresh(&mut values);
        values
    }

    pub fn unpadded(&self, values: &[f64]) -> Vec<f64> {
        self.places().map(|place| values[place]).collect()
    }
}
