//! The faces of cells through which the fluid meets an opening, a wall or a solid.

use glam::{DVec3, IVec3};

use super::model::Model;
use crate::case::transport::Exposure;
use crate::error::Result;
use crate::model::FaceKind;

/// A wall that is nearer to a cell's centre, in cells, counts as so far.
const LEAST_DISTANCE: f64 = 0.05;

#[derive(Debug, Clone)]
pub struct Link {
    /// Among the rank's own cells.
    pub cell: usize,
    /// The index of its opening. The solids come after the last.
    pub surface: usize,
    /// As those of the box are numbered.
    pub face: usize,
    /// Its index in the box's face, if it lies in one.
    pub on_face: usize,
    pub kind: FaceKind,
    pub point: DVec3,
    /// Per volume of a cell, with the ring's weight.
    pub area: f64,
    /// The true surface per unit of that, which is less where steps stand for a slope.
    pub slope: f64,
    /// From the cell's centre, in metres.
    pub distance: f64,
}

impl Link {
    pub fn axis(&self) -> usize {
        self.face / 2
    }

    /// The sign of a flow along the axis that enters the cell.
    pub fn inward(&self) -> f64 {
        [1.0, -1.0][self.face % 2]
    }
}

/// What each surface imposes.
pub fn exposures(model: &Model) -> Vec<&Exposure> {
    let openings = model.setup.case.openings.iter().map(|opening| &opening.exposure);
    openings.chain([&model.case.of_solids]).collect()
}

fn of_openings(model: &Model) -> Vec<Link> {
    let case = &model.setup.case;
    let grid = &case.grid;
    let own = model.layout.own_cells();
    let mut links = Vec::new();
    for (surface, opening) in case.openings.iter().enumerate() {
        let face = opening.face;
        let plane = grid.face(face);
        let places = opening.evaluate(grid, &opening.place);
        for (on_face, cell) in grid.cells_inside(face, 0).enumerate() {
            if own.contains(&cell) && model.is_fluid[cell - own.start] && places[on_face] != 0.0 {
                links.push(Link {
                    cell: cell - own.start,
                    surface,
                    face,
                    on_face,
                    kind: opening.kind,
                    point: plane.centre(on_face),
                    area: plane.ring(on_face).max(0.0) / grid.dx,
                    slope: 1.0,
                    distance: 0.5 * grid.dx,
                });
            }
        }
    }
    links
}

/// Whether there is fluid some cells from a position. The solids go on beyond a face as they are at it.
fn is_fluid_near(model: &Model, position: [usize; 3], offset: IVec3) -> bool {
    let case = &model.setup.case;
    let along = |axis: usize| {
        let count = case.grid.cells[axis] as i64;
        let index = position[axis] as i64 + i64::from(offset[axis]);
        let is_periodic = case.faces.is_periodic(axis);
        (if is_periodic { index.rem_euclid(count) } else { index.clamp(0, count - 1) }) as usize
    };
    model.setup.geometry.is_fluid_at([0, 1, 2].map(along))
}

/// The direction of the surface beside a cell, from the solids within two cells of it.
fn normal(model: &Model, position: [usize; 3]) -> Option<DVec3> {
    let reach = |axis: usize| if axis < model.layout.grid.dimension { -2..=2 } else { 0..=0 };
    let offsets = reach(0)
        .flat_map(|x| reach(1).flat_map(move |y| reach(2).map(move |z| IVec3::new(x, y, z))));
    let solid = offsets.filter(|&offset| !is_fluid_near(model, position, offset));
    let pull =
        |offset: IVec3| offset.as_dvec3() * (-0.35 * f64::from(offset.length_squared())).exp();
    Some(solid.map(pull).sum::<DVec3>()).filter(|sum| sum.length() > 0.1).map(DVec3::normalize)
}

fn of_solids(model: &Model) -> Vec<Link> {
    let setup = &model.setup;
    let grid = &setup.case.grid;
    let own = model.layout.own_cells();
    let mut links = Vec::new();
    for cell in own.clone().filter(|cell| model.is_fluid[cell - own.start]) {
        let position = grid.position(cell);
        let outward = |face: usize| IVec3::AXES[face / 2] * [-1, 1][face % 2];
        let faces =
            (0..2 * grid.dimension).filter(|&face| !is_fluid_near(model, position, outward(face)));
        let faces: Vec<_> = faces.collect();
        if faces.is_empty() {
            continue;
        }
        let normal = normal(model, position);
        let curved = setup.geometry.wall_cells(cell..cell + 1).first();
        for face in faces {
            let back = (-outward(face)).to_array();
            let direction = setup.numerics.lattice.velocities().iter().position(|&c| c == back);
            let share =
                curved.zip(direction).filter(|(wall, direction)| wall.links.contains(*direction));
            let share = share.map_or(0.5, |(wall, direction)| wall.share(direction));
            let distance = share.max(LEAST_DISTANCE) * grid.dx;
            let point = grid.centre(cell) + distance * outward(face).as_dvec3();
            // In a slit or a corner, a face that looks away from the mean normal has a wall of its own.
            let cosine = normal.map(|normal| normal.dot(outward(face).as_dvec3()));
            links.push(Link {
                cell: cell - own.start,
                surface: setup.case.openings.len(),
                face,
                on_face: 0,
                kind: FaceKind::Wall,
                point,
                area: grid.ring_at(point.y) / grid.dx,
                slope: cosine.filter(|&cosine| cosine > 0.0).unwrap_or(1.0),
                distance,
            });
        }
    }
    links
}

/// The share by which the fluid's cells are larger than the space that curved walls leave it.
pub fn excess_volume(model: &Model) -> Result<f64> {
    let dx = model.layout.grid.dx;
    let mut excess = vec![0.0; model.is_fluid.len()];
    if !model.setup.geometry.all_wall_cells().is_empty() {
        // The links of each axis sweep the whole gap between the steps and the surface, so they share it.
        for link in of_solids(model) {
            excess[link.cell] += (0.5 * dx - link.distance) * link.area * link.slope.powi(2);
        }
    }
    let excess = model.sum(&excess)?;
    Ok(excess / (model.sum(&model.weights())? - excess))
}

/// Those of this rank. Solids that impose nothing have none.
pub fn find(model: &Model) -> Vec<Link> {
    let mut links = of_openings(model);
    if model.case.of_solids.formulas().next().is_some() && model.setup.geometry.has_solids() {
        links.extend(of_solids(model));
    }
    links
}
