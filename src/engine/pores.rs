//! The pressure correction's elliptic problem where only the fluid cells are stored.
//!
//! Its resistances stay as they are during a run, so the host finds them once, for either engine.

use glam::IVec3;
use rayon::prelude::*;

use super::{Coefficient, Problem};
use crate::error::{Error, Result};
use crate::formula::{Formula, Program, Samples};
use crate::geometry::Numbering;
use crate::model::pores::wall_conductance;
use crate::model::{FaceKind, Real};
use crate::multigrid::graph::{Graph, GraphHost, Links, axial_neighbours};
use crate::multigrid::{Array, Multigrid, SLACK};
use crate::physics::correction::{LARGEST_RESISTANCE, darcy_resistance};
use crate::ranks::Ranks;

/// The walls' resistance only has to be about right, and so does the pressure at the start.
const WALL_TOLERANCE: f64 = 0.03;
const START_TOLERANCE: f64 = 1e-2;
const MOST_ITERATIONS: usize = 200;
/// The R of a cell that a diagonal link passes, over the link's R + R′. Up to twelve links pass a cell.
const CORNER_PER_LINK: f64 = 1.5;

/// Formulas that do not depend on time, in each stored cell. [`SLACK`] more values fill up a vector.
pub fn in_stored_cells<T: Real>(numbering: &Numbering, formula: &Formula) -> Vec<T> {
    let length = numbering.layers.count() + SLACK;
    if let Some(value) = formula.constant() {
        return vec![T::rounded(value); length];
    }
    let program = Program::new(&numbering.grid, [formula]);
    let instant = program.at_time(0.0);
    let mut stored = vec![T::rounded(1.0); length];
    for (first, cells) in numbering.chunks() {
        let values = instant.values(cells.clone()).swap_remove(0);
        let kept = numbering.kept(first..first + cells.len());
        for (out, voxel) in stored[numbering.before(first)..].iter_mut().zip(kept) {
            *out = T::rounded(values[voxel - first]);
        }
    }
    stored
}

/// Hands `visit` each stored cell of a rank's own that touches a face, with its index on that face.
pub fn on_face(numbering: &Numbering, face: usize, mut visit: impl FnMut(usize, usize)) {
    let own = numbering.grid.cells_of(&numbering.slab.layers);
    for (index, cell) in numbering.grid.cells_inside(face, 0).enumerate() {
        if own.contains(&cell) && numbering.is_stored(numbering.voxel(cell)) {
            visit(numbering.before(numbering.voxel(cell)), index);
        }
    }
}

pub struct Pores<T> {
    pub graphs: Vec<Graph<T>>,
    /// The drag's b′/φ² in each stored cell. Empty without drag.
    pub of_drag: Vec<T>,
    /// R in each stored cell. Empty without drag, when the finest graph has it.
    pub uncapped: Vec<T>,
}

/// The sides of each of a rank's own cells that are no-slip walls.
fn wall_counts(problem: &Problem, numbering: &Numbering, neighbours: &[[u32; 6]]) -> Vec<u8> {
    let Problem { grid, faces, .. } = problem;
    let first = numbering.layers.own().start;
    let closed_sides = |(cell, neighbours): (usize, &[u32; 6])| {
        neighbours[..2 * grid.dimension].iter().filter(|&&other| other as usize == cell).count()
            as u8
    };
    let mut counts: Vec<_> = (first..).zip(neighbours).map(closed_sides).collect();
    for face in (0..2 * grid.dimension).filter(|&face| faces.0[face] != FaceKind::Wall) {
        let may_meet_a_solid = faces.is_periodic(face / 2) && grid.cells[face / 2] > 1;
        if !may_meet_a_solid {
            on_face(numbering, face, |cell, _| {
                counts[cell - first] -= u8::from(neighbours[cell - first][face] as usize == cell);
            });
        }
    }
    counts
}

/// Raises each R to 1/m, where −ν∇²m + R m = 1, and m = 0 on the walls. That m is the speed which a unit
/// gradient drives along a straight pore.
fn add_walls<T: Real>(
    problem: &Problem,
    numbering: &Numbering,
    resistances: &mut [T],
    ranks: &Ranks,
) -> Result<()> {
    let own = numbering.layers.own();
    let viscosity = problem.relaxation.viscosity();
    let to_wall = viscosity * wall_conductance(problem.relaxation.wall_magic());
    let neighbours = axial_neighbours(numbering, &problem.faces);
    let walls = wall_counts(problem, numbering, &neighbours);
    let anchor =
        |(walls, &resistance): (u8, &T)| resistance + T::rounded(to_wall * f64::from(walls));
    let anchors = walls.into_iter().zip(&resistances[own.clone()]).map(anchor).collect();
    let uniform = vec![T::rounded(viscosity.recip()); resistances.len()];
    let links = Links::Axial { neighbours, resistances: uniform };
    let mut host = GraphHost::new(Graph::hierarchy(numbering, links, anchors, ranks)?, ranks);
    host.stored_mut(Array::Source)[own.clone()].fill(T::rounded(1.0));
    host.solve(WALL_TOLERANCE, MOST_ITERATIONS)?;
    let mobilities = &host.stored(Array::Solution)[own.clone()];
    let cells = resistances[own].iter_mut().zip(mobilities);
    for (resistance, &mobility) in cells {
        // No cell resists more than one that has walls all round.
        let own: f64 = (*resistance).into();
        let least = (own + 6.0 * to_wall.max(viscosity)).recip();
        *resistance = T::rounded(mobility.into().max(least).recip().max(own));
    }
    numbering.layers.fill_halos(ranks, resistances);
    Ok(())
}

/// Leaves no more than [`LARGEST_RESISTANCE`] of the drag in each R.
fn cap<T: Real>(resistances: &mut [T], of_drag: &[T]) {
    let largest = T::rounded(LARGEST_RESISTANCE);
    for (resistance, &of_drag) in resistances.iter_mut().zip(of_drag) {
        // Rounding must not take the cap itself away from a far larger resistance.
        if of_drag > largest {
            *resistance = (*resistance - of_drag) + largest;
        }
    }
}

/// A diagonal link between two open cells passes the tight ones beside it. The elliptic problem has no such
/// links, and would overshoot. So it takes those tight cells for about as open as the link is.
fn open_corners<T: Real>(
    problem: &Problem,
    numbering: &Numbering,
    resistances: &mut [T],
    of_drag: &[T],
) {
    let bypass = |layer: usize, voxel: usize| {
        let cell = numbering.before(voxel);
        let position = numbering.grid.position(numbering.cell(voxel));
        let behind = |c: IVec3| {
            let source = numbering.source(&problem.faces, layer, position, c.into());
            let stored = source.filter(|&voxel| numbering.is_stored(voxel));
            stored.map_or(f64::INFINITY, |voxel| resistances[numbering.before(voxel)].into())
        };
        let through_link = |&c: &[i32; 3]| {
            let steps = IVec3::AXES.map(|axis| axis * IVec3::from(c));
            let mut ends = steps.into_iter().filter(|&step| step != IVec3::ZERO).map(behind);
            let link = CORNER_PER_LINK * (ends.next()? + ends.next()?);
            let is_bypassed = link < of_drag[cell].into() && link < behind(c.into());
            is_bypassed.then_some(link)
        };
        let least =
            problem.lattice.velocities().iter().filter_map(through_link).reduce(f64::min)?;
        (least < resistances[cell].into()).then(|| (cell, T::rounded(least)))
    };
    let of_layer = |layer| {
        numbering.kept(numbering.voxels_of(layer)).filter_map(move |voxel| bypass(layer, voxel))
    };
    let layers = numbering.layers.own_layers().into_par_iter();
    for (cell, resistance) in layers.flat_map_iter(of_layer).collect::<Vec<_>>() {
        resistances[cell] = resistance;
    }
}

/// Hands `visit` each stored cell at which a face holds the pressure, with that pressure at step 0.
fn at_held_faces(problem: &Problem, numbering: &Numbering, mut visit: impl FnMut(usize, f64)) {
    for (face, kind) in problem.faces.0.iter().enumerate().filter(|(_, kind)| kind.holds_pressure())
    {
        let table = problem.face_table(face, 0);
        on_face(numbering, face, |cell, index| {
            if kind.in_cell(table[index].is_held).holds_pressure() {
                visit(cell, table[index].pressure);
            }
        });
    }
}

impl<T: Real> Pores<T> {
    /// Without the cap, the resistances are the flow's true ones.
    fn with_resistances(
        problem: &Problem,
        numbering: &Numbering,
        is_capped: bool,
        ranks: &Ranks,
    ) -> Result<Self> {
        let coefficients = &problem.coefficients;
        let mut of_drag = Vec::new();
        if problem.drag.is_some() {
            let [inverse_length, factor] = [Coefficient::INVERSE_LENGTH, Coefficient::DRAG_FACTOR]
                .map(|part| in_stored_cells::<T>(numbering, &coefficients[part]));
            let viscosity = problem.relaxation.viscosity();
            let of_cell = |(inverse_length, factor): (T, T)| {
                T::rounded(darcy_resistance(viscosity, inverse_length.into(), factor.into()))
            };
            of_drag = inverse_length.into_iter().zip(factor).map(of_cell).collect();
        }
        let of_inertia = Formula::from(problem.inertial_steps().recip());
        let mut resistances: Vec<T> =
            in_stored_cells(numbering, &(of_inertia / &coefficients[Coefficient::VOID_FRACTION]));
        resistances.iter_mut().zip(&of_drag).for_each(|(whole, &part)| *whole += part);
        if problem.has_wall_resistance {
            add_walls(problem, numbering, &mut resistances, ranks)?;
        }
        let mut uncapped = Vec::new();
        if is_capped && !of_drag.is_empty() {
            uncapped = resistances.clone();
            cap(&mut resistances, &of_drag);
            open_corners(problem, numbering, &mut resistances, &of_drag);
            numbering.layers.fill_halos(ranks, &mut resistances);
        }
        let own = numbering.layers.own();
        let mut anchors = vec![T::default(); own.len()];
        at_held_faces(problem, numbering, |cell, _| {
            anchors[cell - own.start] += T::rounded(2.0) / resistances[cell];
        });
        let links =
            Links::Axial { neighbours: axial_neighbours(numbering, &problem.faces), resistances };
        Ok(Self { graphs: Graph::hierarchy(numbering, links, anchors, ranks)?, of_drag, uncapped })
    }

    pub fn new(problem: &Problem, numbering: &Numbering, ranks: &Ranks) -> Result<Self> {
        Self::with_resistances(problem, numbering, true, ranks)
    }
}

/// How the faces' pressures spread through the pores. Left to the cells at a face, they could be
/// thousands of times what those can take.
pub fn spread_pressure(problem: &Problem, ranks: &Ranks) -> Result<Formula> {
    let numbering = problem.rank_numbering(ranks);
    let Pores { graphs, .. } = Pores::<f32>::with_resistances(problem, &numbering, false, ranks)?;
    let mut sources = vec![0.0; numbering.layers.count() + SLACK];
    at_held_faces(problem, &numbering, |cell, pressure| {
        sources[cell] += 2.0 * pressure as f32 / graphs[0].resistances()[cell];
    });
    let mut host = GraphHost::new(graphs, ranks);
    *host.stored_mut(Array::Source) = sources;
    host.solve(START_TOLERANCE, MOST_ITERATIONS)?.ok_or_else(|| {
        Error::run(
            "no pressure was found in the pores that meets the faces' pressures. Give \
             initial.pressure, or set numerics.wall_resistance = false.",
        )
    })?;
    let own = problem.grid.cells_of(&numbering.slab.layers);
    let mut values = vec![0.0; own.len()];
    let found = &host.stored(Array::Solution)[numbering.layers.own()];
    for (voxel, &pressure) in numbering.kept(numbering.voxels(&own)).zip(found) {
        values[numbering.cell(voxel) - own.start] = pressure;
    }
    Ok(Samples::new(own.start, problem.grid.count(), values).into())
}
