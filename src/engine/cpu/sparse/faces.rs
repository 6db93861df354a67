//! The faces' links of each layer, in the order of their cells.

use std::ops::Range;

use rayon::prelude::*;

use crate::engine::Problem;
use crate::engine::cpu::face_rules::{FaceLink, FaceState};
use crate::geometry::Numbering;
use crate::model::Real;

/// By stored layer. Each link comes with its cell, counted within the layer.
pub struct FaceLinks<T>(Vec<Vec<(u32, FaceLink<T>)>>);

impl<T: Real> FaceLinks<T> {
    /// For the step from `step` to the next.
    pub fn new(problem: &Problem, numbering: &Numbering, step: u64) -> Self {
        let grid = &problem.grid;
        let state = FaceState::new(problem, step);
        let of_layer = |layer: usize| {
            let mut all = Vec::new();
            if !numbering.layers.own_layers().contains(&layer) {
                return all;
            }
            let first = numbering.layers.layer(layer).start;
            let mut links = Vec::new();
            for row in numbering.voxels_of(layer).step_by(grid.cells[0]) {
                let [_, y, z] = grid.position(numbering.cell(row));
                state.add_links([y, z], &mut links);
                let cell = |link: &FaceLink<T>| numbering.before(row + link.x as usize) - first;
                all.extend(links.drain(..).map(|link| (cell(&link) as u32, link)));
            }
            all
        };
        Self((0..numbering.layers.stored_layers()).into_par_iter().map(of_layer).collect())
    }

    /// Those of some cells of a layer.
    pub fn of(
        &self,
        layer: usize,
        cells: &Range<usize>,
    ) -> impl Iterator<Item = (usize, &FaceLink<T>)> + use<'_, T> {
        let links = &self.0[layer];
        let [start, end] = [cells.start, cells.end]
            .map(|bound| links.partition_point(|&(cell, _)| (cell as usize) < bound));
        links[start..end].iter().map(|(cell, link)| (*cell as usize, link))
    }

    /// The links of a layer on which a pressure is held.
    pub fn held(&self, layer: usize) -> impl Iterator<Item = (usize, &FaceLink<T>)> + use<'_, T> {
        self.of(layer, &(0..usize::MAX)).filter(|(_, link)| link.holds_pressure())
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|links| size_of_val(&**links)).sum()
    }
}
