//! Formulas in space and time: parse, combine, differentiate, evaluate, and print as WGSL.

mod derivative;
mod evaluate;
mod graph;
mod interval;
mod parse;
mod schedule;
mod separate;
mod substitute;
#[cfg(test)]
pub mod tests;
mod wgsl;

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

pub use evaluate::{PointInCell, Program};
pub use graph::{Binary, Graph, Id, Node, Samples, Unary};
pub use interval::{Interval, JumpFinder};
pub use parse::{Scope, is_reserved, parse};
pub use separate::Separated;
pub use wgsl::{literal, wgsl_of};

use crate::model::Grid;

/// The index of t, after the three axes.
pub const TIME: usize = 3;
/// From this index on, variables stand for fields that a run solves for.
pub const FIRST_FIELD: usize = 4;

/// A field over space and time.
///
/// Its operations stand in a list, each after its operands and the result last. Nothing recurses,
/// and what is shared is stored once, so a derivative is at most a few times longer.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula(Arc<[Node]>);

impl Formula {
    pub fn variable(variable: usize) -> Self {
        Self(Arc::new([Node::Variable(variable)]))
    }

    /// [`Grid::ring_at`].
    pub fn ring(grid: &Grid) -> Self {
        grid.outer_radius.map_or(1.0.into(), |outer| Self::variable(1) / outer)
    }

    /// The value, if it is the same everywhere and always.
    pub fn constant(&self) -> Option<f64> {
        match *self.0 {
            [Node::Constant(bits)] => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    pub fn is_timed(&self) -> bool {
        self.0.contains(&Node::Variable(TIME))
    }

    pub fn varies_in_space(&self) -> bool {
        self.is_sampled() || self.varies_within_cells()
    }

    pub fn varies_within_cells(&self) -> bool {
        (0..TIME).any(|axis| self.0.contains(&Node::Variable(axis)))
    }

    /// Whether it holds values per cell, which only the host can evaluate.
    pub fn is_sampled(&self) -> bool {
        self.0.iter().any(|node| matches!(node, Node::Samples(_)))
    }

    /// The number of operations.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The largest number in it, by magnitude.
    pub fn largest_constant(&self) -> f64 {
        let magnitude = |node: &Node| match *node {
            Node::Constant(bits) => f64::from_bits(bits).abs(),
            _ => 0.0,
        };
        self.0.iter().map(magnitude).fold(0.0, f64::max)
    }

    pub fn combine(&self, operation: Binary, other: impl Into<Self>) -> Self {
        let mut graph = Graph::default();
        let a = graph.import(self);
        let b = graph.import(&other.into());
        let result = graph.binary(operation, a, b);
        graph.export(result)
    }

    fn apply(&self, operation: Unary) -> Self {
        let mut graph = Graph::default();
        let operand = graph.import(self);
        let result = graph.unary(operation, operand);
        graph.export(result)
    }

    pub fn sqrt(&self) -> Self {
        self.apply(Unary::Sqrt)
    }

    pub fn abs(&self) -> Self {
        self.apply(Unary::Abs)
    }

    pub fn min(&self, other: impl Into<Self>) -> Self {
        self.combine(Binary::Min, other)
    }

    pub fn max(&self, other: impl Into<Self>) -> Self {
        self.combine(Binary::Max, other)
    }

    /// `if(self, then, otherwise)`.
    pub fn select(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        let mut graph = Graph::default();
        let [condition, a, b] = [self, &then.into(), &otherwise.into()].map(|f| graph.import(f));
        let result = graph.select(condition, a, b);
        graph.export(result)
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self(Arc::new([Node::Constant(value.to_bits())]))
    }
}

impl From<Samples> for Formula {
    fn from(samples: Samples) -> Self {
        Self(Arc::new([Node::Samples(samples)]))
    }
}

impl From<&Formula> for Formula {
    fn from(formula: &Formula) -> Self {
        formula.clone()
    }
}

macro_rules! operator {
    ($($name:ident $method:ident),+) => {$(
        impl<T: Into<Formula>> $name<T> for &Formula {
            type Output = Formula;

            fn $method(self, other: T) -> Formula {
                self.combine(Binary::$name, other)
            }
        }

        impl<T: Into<Formula>> $name<T> for Formula {
            type Output = Formula;

            fn $method(self, other: T) -> Formula {
                self.combine(Binary::$name, other)
            }
        }
    )+};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Formula {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl std::iter::Sum for Formula {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(0.0.into(), Add::add)
    }
}
