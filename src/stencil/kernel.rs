//! A kernel: what it assigns in every cell, and what it adds up over them.

use crate::formula::{Formula, Graph, Id, Node};

/// A number for each place of a [`super::Layout`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Array(pub usize);

/// A number that the host sets before a kernel runs.
#[derive(Debug, Clone, Copy)]
pub struct Parameter(pub usize);

/// What a variable of a kernel's formulas stands for.
#[derive(Debug, Clone, Copy)]
pub enum Operand {
    /// So many places from the cell at hand.
    Value(Array, isize),
    Parameter(Parameter),
    /// What [`Kernel::define`] has computed.
    Local(Id),
}

const KIND_SHIFT: u32 = 62;
const INDEX_SHIFT: u32 = 40;
const NO_OFFSET: isize = 1 << (INDEX_SHIFT - 1);

impl Operand {
    /// `None` for a variable of a case's formulas.
    pub fn of(variable: usize) -> Option<Self> {
        let index = (variable % (1 << KIND_SHIFT)) >> INDEX_SHIFT;
        let rest = variable % (1 << INDEX_SHIFT);
        match variable >> KIND_SHIFT {
            0 => None,
            1 => Some(Self::Value(Array(index), rest as isize - NO_OFFSET)),
            2 => Some(Self::Parameter(Parameter(index))),
            _ => Some(Self::Local(rest)),
        }
    }

    pub fn variable(self) -> usize {
        let (kind, index, rest) = match self {
            Self::Value(array, offset) => (1, array.0, (offset + NO_OFFSET) as usize),
            Self::Parameter(parameter) => (2, parameter.0, 0),
            Self::Local(id) => (3, 0, id),
        };
        kind << KIND_SHIFT | index << INDEX_SHIFT | rest
    }
}

impl Array {
    /// 1 where kernels act, which is never in a ghost. Elsewhere they write zeros, and add nothing to their
    /// totals.
    pub const INSIDE: Self = Self(0);

    pub fn at(self, offset: isize) -> Formula {
        Formula::variable(Operand::Value(self, offset).variable())
    }

    pub fn here(self) -> Formula {
        self.at(0)
    }
}

impl Parameter {
    pub fn value(self) -> Formula {
        Formula::variable(Operand::Parameter(self).variable())
    }
}

/// The cells of each line along an axis take their turns in order, and each sees what the last wrote.
#[derive(Debug, Clone, Copy)]
pub struct March {
    pub axis: usize,
    pub is_backward: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Total {
    Sum,
    /// It may pass over a value that is not a number.
    Largest,
}

impl Total {
    pub fn of_nothing(self) -> f64 {
        if self == Self::Sum { 0.0 } else { -1e38 }
    }

    #[inline(always)]
    pub fn join(self, a: f64, b: f64) -> f64 {
        if self == Self::Sum { a + b } else { a.max(b) }
    }
}

/// It may read an array that it writes only in the cell at hand, or along its march.
#[derive(Default)]
pub struct Kernel {
    graph: Graph,
    pub stores: Vec<(Array, Id)>,
    /// A march has none.
    pub totals: Vec<(Total, Id)>,
    pub march: Option<March>,
}

impl Kernel {
    pub fn marching(march: March) -> Self {
        Self { march: Some(march), ..Self::default() }
    }

    fn import(&mut self, formula: &Formula) -> Id {
        let stores = &self.stores;
        self.graph.import_with(formula, |_, variable| match Operand::of(variable)? {
            Operand::Local(id) => Some(id),
            Operand::Value(array, 0) => stores.iter().find(|store| store.0 == array).map(|s| s.1),
            _ => None,
        })
    }

    /// A short name for what a formula gives at this point, whatever is assigned later.
    pub fn define(&mut self, formula: Formula) -> Formula {
        match formula.constant() {
            Some(_) => formula,
            None => Formula::variable(Operand::Local(self.import(&formula)).variable()),
        }
    }

    /// Later formulas see the new value.
    pub fn set(&mut self, array: Array, value: impl Into<Formula>) {
        let id = self.import(&Array::INSIDE.here().select(value, 0.0));
        self.stores.retain(|store| store.0 != array);
        self.stores.push((array, id));
    }

    /// Assigns values that may depend on each other's arrays.
    pub fn set_all(&mut self, arrays: &[Array], values: impl IntoIterator<Item = Formula>) {
        let values: Vec<_> = values.into_iter().map(|value| self.define(value)).collect();
        arrays.iter().zip(values).for_each(|(&array, value)| self.set(array, value));
    }

    pub fn total(&mut self, total: Total, value: impl Into<Formula>) {
        let id = self.import(&Array::INSIDE.here().select(value, total.of_nothing()));
        self.totals.push((total, id));
    }

    /// The nodes that its results need, each after its operands.
    pub fn nodes(&self) -> Vec<(Id, &Node)> {
        let nodes = &self.graph.nodes;
        let mut is_used = vec![false; nodes.len()];
        self.results().for_each(|id| is_used[id] = true);
        for id in (0..nodes.len()).rev() {
            if is_used[id] {
                nodes[id].operands().for_each(|operand| is_used[operand] = true);
            }
        }
        nodes.iter().enumerate().filter(|&(id, _)| is_used[id]).collect()
    }

    pub fn results(&self) -> impl Iterator<Item = Id> {
        self.stores.iter().map(|store| store.1).chain(self.totals.iter().map(|total| total.1))
    }
}
