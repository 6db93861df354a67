//! The links on which a face adds to what it turns back: inlets, sliding walls, pressure faces
//! and slip faces under an acceleration.

use crate::engine::face_values::Imposed;
use crate::engine::{Coefficient, Problem};
use crate::model::{FaceKind, Faces, Real};
use crate::physics::boundary::{
    FlowAtBoundary, developed_face, moving_face, pressure_face, slip_face,
};
use crate::physics::rings::ring_growth;

#[derive(Debug, Clone, Copy)]
enum Rule<T> {
    /// The inlets' term, which ramps up, and the walls', which φ multiplies.
    Moving { inlets: T, walls: T },
    /// The face's pressure, which ramps up. In a corrected run it has done so already.
    Pressure { pressure: T, axis: u8 },
    /// The axes of the slip faces that the link crosses.
    Slip([bool; 3]),
}

#[derive(Debug, Clone, Copy)]
pub struct FaceLink<T> {
    pub x: u32,
    pub direction: u8,
    /// Whether it goes on along the face to another cell. If not, it is turned back.
    pub is_reflected: bool,
    rule: Rule<T>,
}

/// What a rule may ask about the cells of its link.
pub struct LinkEnds<C, F> {
    pub phi: f64,
    /// The φ of the cell that the population goes to.
    pub beyond: f64,
    /// In a corrected run, the Q that the population counts its pressure from.
    pub carried: Option<f64>,
    /// These two are of the link's own cell.
    pub coefficient: C,
    pub flow: F,
}

impl<T: Real> FaceLink<T> {
    pub fn holds_pressure(&self) -> bool {
        matches!(self.rule, Rule::Pressure { .. })
    }

    /// What the face makes of the population that leaves through it.
    #[inline(always)]
    pub fn returned(
        &self,
        problem: &Problem,
        leaving: f64,
        ramp: f64,
        ends: LinkEnds<impl Fn(Coefficient) -> f64, impl Fn() -> FlowAtBoundary<f64>>,
    ) -> f64 {
        let LinkEnds { phi, beyond, carried, coefficient, flow } = ends;
        let c = problem.lattice.velocities()[usize::from(self.direction)];
        let weight = problem.lattice.weights()[usize::from(self.direction)];
        match self.rule {
            Rule::Moving { inlets, walls } => leaving + ramp * inlets.into() + phi * walls.into(),
            Rule::Pressure { pressure, axis } => {
                let pressure =
                    carried.map_or(ramp * pressure.into(), |carried| pressure.into() - carried);
                let flow = flow();
                let link_phi = 0.5 * (phi + beyond);
                let held = pressure_face(leaving, weight, c, pressure, link_phi, flow.velocity.0);
                if self.is_reflected {
                    return held;
                }
                let ring_gradient = phi * coefficient(Coefficient::INVERSE_RADIUS);
                let of_ring = weight * ring_growth(c, ring_gradient, flow.velocity.0[0]);
                held + developed_face(&problem.relaxation, weight, c, axis.into(), phi, &flow)
                    - of_ring
            }
            Rule::Slip(across) => {
                let acceleration = [0, 1, 2].map(|axis| {
                    f64::from(across[axis]) * coefficient(Coefficient::ACCELERATION.axis(axis))
                });
                leaving + slip_face(weight, c, acceleration, phi - beyond)
            }
        }
    }
}

/// The faces' values at one step.
pub struct FaceState<'a> {
    problem: &'a Problem,
    tables: [Vec<Imposed>; 6],
}

impl<'a> FaceState<'a> {
    /// For the step from `step` to the next.
    pub fn new(problem: &'a Problem, step: u64) -> Self {
        Self { problem, tables: [0, 1, 2, 3, 4, 5].map(|face| problem.face_table(face, step)) }
    }

    /// Adds the links of one of the rank's own rows, in the order of x.
    pub fn add_links<T: Real>(&self, [y, z]: [usize; 2], links: &mut Vec<FaceLink<T>>) {
        let Problem { grid, geometry, lattice, .. } = self.problem;
        let touches = |position: [usize; 3], axis: usize| {
            let is_driving = |face: usize| !self.tables[face].is_empty();
            (2 * axis..2 * axis + 2).any(|face| is_driving(face) && grid.touches(position, face))
        };
        let along_a_face = touches([0, y, z], 1) || touches([0, y, z], 2);
        let step = if along_a_face { 1 } else { (grid.cells[0] - 1).max(1) };
        for position in (0..grid.cells[0]).step_by(step).map(|x| [x, y, z]) {
            if (along_a_face || touches(position, 0)) && geometry.is_fluid_at(position) {
                let walls = self.problem.walls_at(position);
                let open = (1..lattice.q()).filter(|&i| !walls.contains(i));
                links.extend(open.filter_map(|i| self.link::<T>(position, i)));
            }
        }
    }

    fn value(&self, face: usize, mut position: [usize; 3]) -> Imposed {
        position[face / 2] = 0;
        self.tables[face]
            .get(self.problem.grid.face(face).index(position))
            .copied()
            .unwrap_or_default()
    }

    /// An inlet's velocity where a link crosses it: the mean over the two cells beside that point.
    /// That is second order, and the flow rate is still the plain sum over the fluid cells.
    fn inlet_velocity(&self, face: usize, position: [usize; 3], mut c: [i32; 3]) -> [f64; 3] {
        c[face / 2] = 0;
        let source = self.problem.faces.source(&self.problem.grid, position, c);
        let beside =
            source.map(|source| source.0).filter(|&cell| self.problem.geometry.is_fluid_at(cell));
        let own = self.value(face, position).velocity;
        let other = beside.map(|cell| self.value(face, cell)).filter(|other| !other.is_held);
        let other = other.map_or(own, |other| other.velocity);
        [0, 1, 2].map(|axis| 0.5 * (own[axis] + other[axis]))
    }

    /// At an edge, inlets and walls take the link from pressure faces, and their terms add up. So
    /// each inlet keeps its whole flow rate, and a sliding wall moves no mass.
    fn link<T: Real>(&self, position: [usize; 3], i: usize) -> Option<FaceLink<T>> {
        let Problem { grid, faces, lattice, .. } = self.problem;
        let c = lattice.velocities()[i];
        let weight = lattice.weights()[i];
        let crossed = [0, 1, 2].map(|axis| Faces::crossed(grid, position, c, axis));
        let kinds = crossed.map(|face| {
            face.map(|face| (face, faces.0[face].in_cell(self.value(face, position).is_held)))
        });
        let of_kind = |kind: FaceKind| {
            kinds.into_iter().flatten().filter(move |met| met.1 == kind).map(|met| met.0)
        };
        let pressure = |kind: FaceKind| {
            of_kind(kind).next().map(|face| Rule::Pressure {
                pressure: T::rounded(self.value(face, position).pressure),
                axis: face as u8 / 2,
            })
        };
        let source = faces.source(grid, position, c);
        let rule = match source {
            Some(_) => {
                let across =
                    crossed.map(|face| face.is_some_and(|face| faces.0[face] == FaceKind::Slip));
                pressure(FaceKind::Mirror)
                    .or((across.contains(&true) && c.iter().filter(|&&part| part != 0).count() > 1)
                        .then_some(Rule::Slip(across)))
            }
            None if of_kind(FaceKind::Inlet).chain(of_kind(FaceKind::Wall)).count() == 0 => {
                pressure(FaceKind::Pressure)
            }
            None => {
                let inlets: f64 = of_kind(FaceKind::Inlet)
                    .map(|face| moving_face(weight, c, self.inlet_velocity(face, position, c)))
                    .sum();
                let walls: f64 = of_kind(FaceKind::Wall)
                    .map(|face| moving_face(weight, c, self.value(face, position).velocity))
                    .sum();
                (inlets != 0.0 || walls != 0.0)
                    .then(|| Rule::Moving { inlets: T::rounded(inlets), walls: T::rounded(walls) })
            }
        };
        Some(FaceLink {
            x: position[0] as u32,
            direction: i as u8,
            is_reflected: source.is_some(),
            rule: rule?,
        })
    }
}
