//! Everything that an engine needs to know, in lattice units.
//! The formulas still take x, y, z in metres and t in seconds.

use std::ops::{Index, IndexMut, Range};

use crate::formula::{Formula, Program};
use crate::kernel::Channel;
use crate::kernel::row::{Operation, Physics};
use crate::model::{DragModel, FaceKind, Faces, Grid, Lattice, Relaxation, Scheme, Slab};

#[derive(Debug, Clone)]
pub struct Medium {
    channels: [Formula; Channel::COUNT],
    /// Not zero in the cells that hold no fluid. Engines mark them with φ = 0.
    pub solid: Formula,
    /// From this step on, φ falls by its displacement at every step, as between two frames of data.
    pub drift_from: Option<u64>,
}

impl Medium {
    pub fn new(void_fraction: Formula, solid: Formula) -> Self {
        let mut channels = std::array::from_fn(|_| 0.0.into());
        channels[Channel::VOID_FRACTION.0] = void_fraction;
        Self { channels, solid, drift_from: None }
    }

    /// What a channel holds after an upload.
    pub fn initial(&self, channel: Channel) -> Formula {
        match channel {
            Channel::VOID_FRACTION => self.solid.select(0.0, &self[channel]),
            Channel::VOID_AT_START if self.drift_from.is_some() => {
                self.initial(Channel::VOID_FRACTION)
            }
            _ => self[channel].clone(),
        }
    }

    /// The channels that the engines evaluate anew at every step.
    pub fn timed_channels(&self) -> Vec<Channel> {
        Channel::all().filter(|&channel| self[channel].is_timed()).collect()
    }

    pub fn changes(&self) -> bool {
        self.drift_from.is_some() || !self.timed_channels().is_empty()
    }

    /// Whether an engine that was built for `other` can take this medium.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        let kind = |medium: &Self, channel| {
            (medium.initial(channel).constant(), medium[channel].is_timed())
        };
        self.drift_from.is_some() == other.drift_from.is_some()
            && Channel::all().all(|channel| kind(self, channel) == kind(other, channel))
    }
}

impl Index<Channel> for Medium {
    type Output = Formula;

    fn index(&self, channel: Channel) -> &Formula {
        &self.channels[channel.0]
    }
}

impl IndexMut<Channel> for Medium {
    fn index_mut(&mut self, channel: Channel) -> &mut Formula {
        &mut self.channels[channel.0]
    }
}

#[derive(Debug, Clone)]
pub struct Problem {
    pub grid: Grid,
    /// In seconds, for the formulas.
    pub dt: f64,
    pub lattice: Lattice,
    pub scheme: Scheme,
    pub relaxation: Relaxation,
    /// The paper's ϖ.
    pub quadrature_weight: f64,
    pub drag: Option<DragModel>,
    pub medium: Medium,
    pub faces: Faces,
    /// Per face: an inlet's superficial velocity, a wall's velocity, or first a face's pressure.
    pub face_values: [[Formula; 3]; 6],
    pub ramp_steps: f64,
    /// Moves the populations and does nothing else: the ceiling that `bench` measures.
    pub streaming_only: bool,
}

impl Problem {
    pub fn slab(&self, layers: Range<usize>) -> Slab {
        // The paper's schemes read their neighbours' φ̃, which reads its neighbours' φ.
        let reach = if self.scheme == Scheme::Balanced { 1 } else { 2 };
        Slab::new(&self.grid, &self.faces, layers, reach)
    }

    pub fn operation(&self) -> Operation {
        match self.scheme {
            _ if self.streaming_only => Operation::StreamOnly,
            Scheme::Balanced => Operation::Balanced,
            Scheme::Bukreev | Scheme::Zhang => Operation::Bukreev,
        }
    }

    pub fn physics(&self) -> Physics {
        Physics { relaxation: self.relaxation, drag: self.drag }
    }

    pub fn has_solids(&self) -> bool {
        !self.medium.solid.is_zero()
    }

    /// The channels that need a value in every cell. The others are constants.
    pub fn stored_channels(&self) -> Vec<Channel> {
        let computed = Channel::QUADRATURE.0..Channel::GRADIENT.0 + self.grid.dimension;
        let is_stored = |channel: &Channel| {
            let for_paper = computed.contains(&channel.0) || *channel == Channel::VOID_FRACTION;
            (self.scheme != Scheme::Balanced && for_paper)
                || self.medium.initial(*channel).constant().is_none()
        };
        Channel::all().filter(is_stored).collect()
    }

    /// Whether a face adds to the populations that it turns back.
    pub fn is_driving(&self, face: usize) -> bool {
        let (kind, medium) = (self.faces.0[face], &self.medium);
        let is_pressed = !medium[Channel::ACCELERATION.axis(face / 2)].is_zero()
            && medium[Channel::VOID_FRACTION].constant().is_none();
        kind.holds_pressure()
            || (kind == FaceKind::Slip && is_pressed)
            || !self.face_values[face].iter().all(Formula::is_zero)
    }

    pub fn is_face_timed(&self, face: usize) -> bool {
        self.face_values[face].iter().any(Formula::is_timed)
    }

    pub fn face_program(&self, face: usize) -> Program {
        Program::new(&self.grid.face(face), &self.face_values[face])
    }

    /// A face's three values at each of its cells, halfway from a step to the next. Empty unless the
    /// face drives.
    pub fn face_table(&self, face: usize, step: u64) -> Vec<[f64; 3]> {
        let count = if self.is_driving(face) { self.grid.face(face).count() } else { 0 };
        let values =
            self.face_program(face).at_time((step as f64 + 0.5) * self.dt).values(0..count);
        (0..count).map(|cell| [0, 1, 2].map(|part| values[part][cell])).collect()
    }
}
