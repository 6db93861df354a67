//! The operations of a formula, and the builder that shares and simplifies them.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use super::Formula;

pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Unary {
    Sin,
    Cos,
    Tan,
    Exp,
    Log,
    Sqrt,
    Abs,
    Tanh,
    Floor,
}

/// Comparisons give 1 or 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
}

/// One value for each of a run of cells, which may wrap around the end of the grid.
#[derive(Clone)]
pub struct Samples {
    first_cell: usize,
    grid_cells: usize,
    values: Arc<Values>,
}

enum Values {
    Numbers(Vec<f32>),
    /// A byte for each cell, and what each label stands for. Several fields may share the bytes.
    Labels(Arc<Vec<u8>>, Vec<f64>),
    /// 1 in these runs of cells, which are in rising order, and 0 in all others.
    Runs(Vec<Range<usize>>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(usize),
    Samples(Samples),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not zero, and else the third.
    Select(Id, Id, Id),
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Tanh => a.tanh(),
            Self::Floor => a.floor(),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        // Unlike `f64::min`, these keep a NaN, so that the checks on a field see it.
        let keep_first = |wins: bool| if wins || a.is_nan() { a } else { b };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Min => keep_first(a < b),
            Self::Max => keep_first(a > b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }
}

impl Samples {
    pub fn new(first_cell: usize, grid_cells: usize, values: Vec<f32>) -> Self {
        Self { first_cell, grid_cells, values: Arc::new(Values::Numbers(values)) }
    }

    /// `meanings` must have an entry for each label.
    pub fn of_labels(
        first_cell: usize,
        grid_cells: usize,
        labels: &Arc<Vec<u8>>,
        meanings: Vec<f64>,
    ) -> Self {
        Self { first_cell, grid_cells, values: Arc::new(Values::Labels(labels.clone(), meanings)) }
    }

    /// The field that is 1 in some runs of the grid's cells, which must be in rising order.
    pub fn of_runs(grid_cells: usize, runs: Vec<Range<usize>>) -> Self {
        Self { first_cell: 0, grid_cells, values: Arc::new(Values::Runs(runs)) }
    }

    fn count(&self) -> usize {
        match &*self.values {
            Values::Numbers(numbers) => numbers.len(),
            Values::Labels(labels, _) => labels.len(),
            Values::Runs(_) => self.grid_cells,
        }
    }

    /// The values of the cells from `first` on.
    #[inline(always)]
    pub(super) fn copy_from(&self, first: usize, out: &mut [f64]) {
        let start =
            first.checked_sub(self.first_cell).filter(|start| start + out.len() <= self.count());
        match (start, &*self.values) {
            (Some(start), Values::Numbers(numbers)) => {
                out.iter_mut().zip(&numbers[start..]).for_each(|(out, &value)| *out = value.into());
            }
            (Some(start), Values::Labels(labels, meanings)) => {
                for (out, &label) in out.iter_mut().zip(&labels[start..]) {
                    *out = meanings[usize::from(label)];
                }
            }
            (Some(start), Values::Runs(runs)) => {
                out.fill(0.0);
                let end = start + out.len();
                let later = &runs[runs.partition_point(|run| run.end <= start)..];
                for run in later.iter().take_while(|run| run.start < end) {
                    out[run.start.max(start) - start..run.end.min(end) - start].fill(1.0);
                }
            }
            (None, _) => (first..).zip(out).for_each(|(cell, out)| *out = self.at(cell)),
        }
    }

    /// NaN outside the run.
    pub fn at(&self, cell: usize) -> f64 {
        let unwrapped = if cell < self.first_cell { cell + self.grid_cells } else { cell };
        let index = unwrapped - self.first_cell;
        match &*self.values {
            Values::Numbers(numbers) => numbers.get(index).map(|&value| value.into()),
            Values::Labels(labels, meanings) => {
                labels.get(index).map(|&label| meanings[usize::from(label)])
            }
            Values::Runs(runs) => {
                let next = runs.get(runs.partition_point(|run| run.end <= index));
                Some(next.is_some_and(|run| run.start <= index).into())
            }
        }
        .unwrap_or(f64::NAN)
    }
}

impl std::fmt::Debug for Samples {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} samples", self.count())
    }
}

impl PartialEq for Samples {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.values, &other.values)
    }
}

impl Eq for Samples {}

impl Hash for Samples {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.values).hash(state);
    }
}

impl Node {
    pub fn operands(&self) -> impl Iterator<Item = Id> + use<> {
        let (ids, count) = match *self {
            Self::Constant(_) | Self::Variable(_) | Self::Samples(_) => ([0; 3], 0),
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(condition, a, b) => ([condition, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    fn renumbered(&self, new: &[Id]) -> Self {
        match *self {
            Self::Unary(operation, a) => Self::Unary(operation, new[a]),
            Self::Binary(operation, a, b) => Self::Binary(operation, new[a], new[b]),
            Self::Select(condition, a, b) => Self::Select(new[condition], new[a], new[b]),
            _ => self.clone(),
        }
    }
}

#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    pub fn insert(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match self.value(a) {
            Some(value) => self.constant(operation.apply(value)),
            None => self.insert(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add | Mul, Some(_), None) => self.binary(operation, b, a),
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => a,
            (Mul, _, Some(0.0)) | (Div, Some(0.0), _) => self.constant(0.0),
            (Add, _, Some(offset)) => self.offset(a, offset),
            (Sub, _, Some(offset)) => self.offset(a, -offset),
            (Sub, Some(_), None) => {
                let negated = self.scale(b, -1.0);
                self.binary(Add, negated, a)
            }
            (Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Pow, _, Some(n)) if n.fract() == 0.0 && n.abs() <= 64.0 => self.power(a, n as i32),
            (Add | Mul, None, None) => self.insert(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    pub fn scale(&mut self, a: Id, factor: f64) -> Id {
        let factor = self.constant(factor);
        self.binary(Binary::Mul, a, factor)
    }

    /// `a + offset`. Constants merge, so that `1e5 + sin(t)` less its level is exact in f32.
    fn offset(&mut self, a: Id, offset: f64) -> Id {
        if let Node::Binary(Binary::Add, rest, earlier) = self.nodes[a]
            && let Some(earlier) = self.value(earlier)
        {
            let merged = self.constant(earlier + offset);
            return self.binary(Binary::Add, rest, merged);
        }
        let offset = self.constant(offset);
        self.insert(Node::Binary(Binary::Add, a, offset))
    }

    /// A whole power by squaring, which holds for negative bases on every device.
    fn power(&mut self, base: Id, exponent: i32) -> Id {
        let one = self.constant(1.0);
        let mut result = one;
        let mut square = base;
        let mut left = exponent.unsigned_abs();
        while left > 0 {
            if left % 2 == 1 {
                result = self.binary(Binary::Mul, result, square);
            }
            square = self.binary(Binary::Mul, square, square);
            left /= 2;
        }
        if exponent < 0 { self.binary(Binary::Div, one, result) } else { result }
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => b,
            Some(_) => a,
            None if a == b => a,
            None => self.insert(Node::Select(condition, a, b)),
        }
    }

    pub fn import(&mut self, formula: &Formula) -> Id {
        let mut new = Vec::with_capacity(formula.size());
        for node in formula.0.iter() {
            new.push(self.insert(node.renumbered(&new)));
        }
        new[new.len() - 1]
    }

    /// Like [`Self::import`], with some variables replaced, and simplified anew.
    pub fn import_with(
        &mut self,
        formula: &Formula,
        mut replace: impl FnMut(&mut Self, usize) -> Option<Id>,
    ) -> Id {
        let mut new = Vec::with_capacity(formula.size());
        for node in formula.0.iter() {
            let replaced =
                if let Node::Variable(name) = *node { replace(self, name) } else { None };
            new.push(replaced.unwrap_or_else(|| self.rebuild(node, &new)));
        }
        new[new.len() - 1]
    }

    /// A node whose operands have got new numbers.
    pub(super) fn rebuild(&mut self, node: &Node, new: &[Id]) -> Id {
        match node.renumbered(new) {
            Node::Unary(operation, a) => self.unary(operation, a),
            Node::Binary(operation, a, b) => self.binary(operation, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            leaf => self.insert(leaf),
        }
    }

    /// The formula of one node, without what it does not use.
    pub fn export(&self, result: Id) -> Formula {
        let mut used = vec![false; result + 1];
        used[result] = true;
        for id in (0..=result).rev() {
            if used[id] {
                self.nodes[id].operands().for_each(|operand| used[operand] = true);
            }
        }
        let mut nodes = Vec::new();
        let mut new = vec![0; result + 1];
        for id in (0..=result).filter(|&id| used[id]) {
            new[id] = nodes.len();
            nodes.push(self.nodes[id].renumbered(&new));
        }
        Formula(nodes.into())
    }
}
