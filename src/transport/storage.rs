//! The arrays and parameters that the kernels work on.

use super::model::Model;
use crate::formula::Formula;
use crate::stencil::{Array, Blueprint, Parameter};

/// How an unknown passes the faces across one axis.
pub struct AxisArrays {
    pub axis: usize,
    pub stride: isize,
    /// How strongly the neighbours below and above draw a cell's value towards theirs: by upwind advection,
    /// and by what diffusion that does not bring already.
    pub lower: Array,
    pub upper: Array,
    /// On a cell's low face: the diffusion that upwinding brings beyond the true one, with the flow's sign.
    pub excess: Array,
    /// On that face, for each other axis with its stride: the flux that a gradient along it drives.
    pub cross: Vec<(usize, isize, Array)>,
}

/// What the walls and openings do to a cell, as [`super::boundary::Condensed`].
pub struct BoundaryArrays {
    pub strength: Array,
    pub outside: Array,
    pub imposed: Array,
}

pub struct UnknownArrays {
    /// The value that a step is looking for.
    pub trial: Array,
    /// After the last three steps, the latest first.
    pub history: [Array; 3],
    /// At the step's end, as the step's formula extrapolates it, and two steps before the end.
    pub capacity: Array,
    pub inertia: Array,
    pub memory: Array,
    /// Empty if it stays in its cell.
    pub axes: Vec<AxisArrays>,
    pub boundary: Option<BoundaryArrays>,
    /// The capacity that solids bring as they appear from nowhere.
    pub appearing: Option<Array>,
    /// The bounds that it is known to keep.
    pub least: Parameter,
    pub most: Parameter,
    /// One over its range.
    pub inverse_scale: Parameter,
    /// That, over the root of its capacity in all cells.
    pub weight: Parameter,
    /// The root of its share of its quantity's capacity. A gas that holds little of the heat follows the solid,
    /// and its own error in time does not last.
    pub say: Parameter,
    /// The share of its last change that it makes once more, to give back what rounding has lost.
    pub repayment: Parameter,
}

impl UnknownArrays {
    /// A value, within the bounds.
    pub fn clamped(&self, value: Formula) -> Formula {
        value.max(self.least.value()).min(self.most.value())
    }
}

pub struct Storage {
    pub unknowns: Vec<UnknownArrays>,
    pub void_fraction: Array,
    /// The ring's weight, and zero where there is no fluid.
    pub weight: Array,
    /// By axis: 1 in a cell that fluid enters through its low face from outside, and −1 for the high face.
    pub entries: Vec<Array>,
    /// h a.
    pub exchange: Array,
    /// One over the step's γ, and its β.
    pub rate: Parameter,
    pub lag: Parameter,
    /// Of the last two changes, in the extrapolation that a step starts from.
    pub extrapolation: [Parameter; 2],
}

impl Storage {
    pub fn new(model: &Model, blueprint: &mut Blueprint) -> Self {
        let axes = model.layout.axes();
        let stride = |axis: usize| model.layout.strides[axis] as isize;
        let mut of_unknown = |unknown: usize| {
            let is_mobile = model.is_mobile(unknown);
            let mut of_axis = |&axis: &usize| {
                let others =
                    axes.iter().filter(|&&other| other != axis && model.is_directed(unknown));
                AxisArrays {
                    axis,
                    stride: stride(axis),
                    cross: others.map(|&other| (other, stride(other), blueprint.array())).collect(),
                    lower: blueprint.array(),
                    upper: blueprint.array(),
                    excess: blueprint.array(),
                }
            };
            UnknownArrays {
                axes: axes.iter().filter(|_| is_mobile).map(&mut of_axis).collect(),
                trial: blueprint.array(),
                history: [(); 3].map(|()| blueprint.array()),
                capacity: blueprint.array(),
                inertia: blueprint.array(),
                memory: blueprint.array(),
                boundary: is_mobile.then(|| BoundaryArrays {
                    strength: blueprint.array(),
                    outside: blueprint.array(),
                    imposed: blueprint.array(),
                }),
                appearing: model.solids_move.then(|| blueprint.array()),
                least: blueprint.parameter(),
                most: blueprint.parameter(),
                inverse_scale: blueprint.parameter(),
                weight: blueprint.parameter(),
                say: blueprint.parameter(),
                repayment: blueprint.parameter(),
            }
        };
        Self {
            unknowns: (0..model.unknowns.len()).map(&mut of_unknown).collect(),
            void_fraction: blueprint.array(),
            weight: blueprint.array(),
            entries: blueprint.arrays(model.layout.grid.dimension),
            exchange: blueprint.array(),
            rate: blueprint.parameter(),
            lag: blueprint.parameter(),
            extrapolation: [(); 2].map(|()| blueprint.parameter()),
        }
    }

    pub fn trials(&self) -> Vec<Array> {
        self.unknowns.iter().map(|arrays| arrays.trial).collect()
    }

    /// The unknowns some steps ago.
    pub fn history(&self, age: usize) -> Vec<Array> {
        self.unknowns.iter().map(|arrays| arrays.history[age]).collect()
    }
}
