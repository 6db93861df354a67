//! The surface of the solids that a formula gives, as triangles: by marching tetrahedra.

use glam::{DVec3, UVec3};
use rayon::prelude::*;

use super::mesh::Triangle;
use crate::formula::{Formula, PointInCell, Program};
use crate::model::Grid;

/// They find the surface within a ten-thousandth of an edge.
const BISECTIONS: usize = 13;
/// The six around a cube's diagonal. A corner has a bit for each axis.
const TETRAHEDRA: [[u32; 4]; 6] =
    [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]];

/// From a point in the fluid to one in the solid.
type Edge = [DVec3; 2];

struct Shape<'a> {
    grid: &'a Grid,
    solid: Program,
}

impl Shape<'_> {
    fn are_solid(&self, points: impl Iterator<Item = DVec3>) -> Vec<bool> {
        let in_cell = |point| PointInCell { point, cell: self.grid.cell_at(point) };
        let values = self.solid.at_points(&points.map(in_cell).collect::<Vec<_>>());
        values[0].iter().map(|&solid| solid != 0.0).collect()
    }

    fn crossings(&self, mut edges: Vec<Edge>) -> Vec<DVec3> {
        let middle = |[fluid, solid]: &Edge| fluid.midpoint(*solid);
        for _ in 0..BISECTIONS {
            let are_solid = self.are_solid(edges.iter().map(middle));
            for (edge, is_solid) in edges.iter_mut().zip(are_solid) {
                edge[usize::from(is_solid)] = middle(edge);
            }
        }
        edges.iter().map(middle).collect()
    }
}

/// The edges on which the corners of a tetrahedron's triangles lie, three for each.
fn cut_edges(fluid: &[DVec3], solid: &[DVec3]) -> Vec<Edge> {
    match (fluid, solid) {
        (&[one], &[a, b, c]) => vec![[one, a], [one, b], [one, c]],
        (&[a, b, c], &[one]) => vec![[a, one], [b, one], [c, one]],
        (&[a, b], &[c, d]) => vec![[a, c], [a, d], [b, c], [b, c], [a, d], [b, d]],
        _ => Vec::new(),
    }
}

/// Of where `solid` is not zero, in metres. Details below `spacing` are lost.
pub fn facets(grid: &Grid, solid: &Formula, spacing: f64) -> Vec<Triangle> {
    let shape = Shape { grid, solid: Program::new(grid, [solid]) };
    // A surface that lies on a face of the box is none.
    let inset = 1e-6 * grid.dx;
    let cubes = (grid.size() / spacing).ceil().as_uvec3();
    let edge = (grid.size() - 2.0 * inset) / cubes.as_dvec3();
    let point = |node: UVec3| grid.origin + inset + node.as_dvec3() * edge;
    let of_layer = |z: u32| {
        let nodes = (z..z + 2).flat_map(|z| {
            (0..=cubes.y).flat_map(move |y| (0..=cubes.x).map(move |x| UVec3::new(x, y, z)))
        });
        let are_solid = shape.are_solid(nodes.map(point));
        let is_solid = |node: UVec3| {
            are_solid[(node.x + (cubes.x + 1) * (node.y + (cubes.y + 1) * (node.z - z))) as usize]
        };
        let mut edges = Vec::new();
        for cube in (0..cubes.y).flat_map(|y| (0..cubes.x).map(move |x| UVec3::new(x, y, z))) {
            let node = |corner: u32| cube + UVec3::new(corner & 1, corner >> 1 & 1, corner >> 2);
            if (1..8).all(|corner| is_solid(node(corner)) == is_solid(cube)) {
                continue;
            }
            for corners in TETRAHEDRA {
                let [fluid, solid] = [false, true].map(|side| {
                    let nodes = corners.map(node).into_iter();
                    nodes.filter(|&node| is_solid(node) == side).map(point).collect::<Vec<_>>()
                });
                edges.extend(cut_edges(&fluid, &solid));
            }
        }
        let corners = shape.crossings(edges);
        corners.as_chunks().0.iter().map(|&corners| Triangle(corners)).collect::<Vec<_>>()
    };
    (0..cubes.z).into_par_iter().flat_map_iter(of_layer).collect()
}
