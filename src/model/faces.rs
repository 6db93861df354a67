//! What lies beyond each face of the box, and so where a population comes from.

use super::{AXIS_NAMES, Grid, named};

/// Face `2 * axis` is the low one along an axis, and the next is its opposite.
pub const FACE_NAMES: [&str; 6] = ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"];

named! {
    /// The condition on a face.
    FaceKind {
        Periodic = "periodic",
        Wall = "wall",
        Slip = "slip",
        Inlet = "inlet",
        Pressure = "pressure",
        Mirror = "mirror",
        /// Some of its cells hold a pressure, and the others are an inlet or a wall.
        Mixed = "mixed",
    }
}

impl FaceKind {
    /// Whether fluid can enter or leave the box here.
    pub fn is_open(self) -> bool {
        self == Self::Inlet || self.holds_pressure()
    }

    pub fn holds_pressure(self) -> bool {
        matches!(self, Self::Pressure | Self::Mirror | Self::Mixed)
    }

    /// What one of its cells is.
    pub fn in_cell(self, is_held: bool) -> Self {
        match self {
            Self::Mixed if is_held => Self::Pressure,
            Self::Mixed => Self::Inlet,
            _ => self,
        }
    }

    /// Whether a population goes on along the face, as light does from a mirror.
    pub fn reflects(self) -> bool {
        matches!(self, Self::Slip | Self::Mirror)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Faces(pub [FaceKind; 6]);

impl Faces {
    pub const PERIODIC: Self = Self([FaceKind::Periodic; 6]);

    pub fn has(&self, kind: FaceKind) -> bool {
        self.0.contains(&kind)
    }

    pub fn hold_a_pressure(&self) -> bool {
        self.0.iter().any(|kind| kind.holds_pressure())
    }

    pub fn is_periodic(&self, axis: usize) -> bool {
        self.0[2 * axis] == FaceKind::Periodic
    }

    pub fn periodic_axes(&self) -> [bool; 3] {
        [0, 1, 2].map(|axis| self.is_periodic(axis))
    }

    /// Whether fluid can pass a face across an axis.
    pub fn lets_through(&self, axis: usize) -> bool {
        self.is_periodic(axis) || self.0[2 * axis].is_open() || self.0[2 * axis + 1].is_open()
    }

    /// As in "x_min inlet, x_max pressure; periodic along y, z".
    pub fn describe(&self, dimension: usize) -> String {
        let named = (0..2 * dimension).filter(|&face| !self.is_periodic(face / 2));
        let named: Vec<_> =
            named.map(|face| format!("{} {}", FACE_NAMES[face], self.0[face])).collect();
        let periodic: Vec<_> = (0..dimension)
            .filter(|&axis| self.is_periodic(axis))
            .map(|axis| AXIS_NAMES[axis])
            .collect();
        let periodic =
            (!periodic.is_empty()).then(|| format!("periodic along {}", periodic.join(", ")));
        let named = (!named.is_empty()).then(|| named.join(", "));
        named.into_iter().chain(periodic).collect::<Vec<_>>().join("; ")
    }

    /// The faces as the solids see them, which go on beyond a pressure face as they are at it.
    pub fn continued(&self) -> Self {
        Self(self.0.map(|kind| if kind == FaceKind::Pressure { FaceKind::Mirror } else { kind }))
    }

    /// The face that a population crosses along `axis` to reach `position` with velocity `c`.
    pub fn crossed(grid: &Grid, position: [usize; 3], c: [i32; 3], axis: usize) -> Option<usize> {
        match c[axis] {
            1 if position[axis] == 0 => Some(2 * axis),
            -1 if position[axis] == grid.cells[axis] - 1 => Some(2 * axis + 1),
            _ => None,
        }
    }

    /// The cell that sends the population which reaches `position` with velocity `c`, and the
    /// velocity with which it leaves there. `None` if a face turns it back.
    pub fn source(
        &self,
        grid: &Grid,
        position: [usize; 3],
        c: [i32; 3],
    ) -> Option<([usize; 3], [i32; 3])> {
        let mut source = position;
        let mut leaving = c;
        for axis in 0..3 {
            match Self::crossed(grid, position, c, axis).map(|face| self.0[face]) {
                None => source[axis] = position[axis].wrapping_add_signed(-c[axis] as isize),
                Some(FaceKind::Periodic) => source[axis] = grid.cells[axis] - 1 - position[axis],
                Some(FaceKind::Slip | FaceKind::Mirror) => leaving[axis] = -c[axis],
                Some(_) => return None,
            }
        }
        Some((source, leaving))
    }
}
