//! Interval arithmetic: what formulas can give within a region, and whether they jump there. Unlike
//! samples, that misses no thin layer and no short pulse.

use std::f64::consts::{FRAC_PI_2, PI};

use glam::{BVec3, DVec3};

use super::{Binary, Formula, Node, Program, TIME, Unary};

/// Over a wider range of its argument, tanh counts as a jump, unless it changes by less than the next.
const STEEP_ARGUMENT: f64 = 2.0;
const LEAST_STEP: f64 = 1e-3;

/// What an operation can give within a region.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    /// Finite, so that JSON can hold it.
    pub const EMPTY: Self = Self { low: f64::MAX, high: f64::MIN };

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, |all, value| all.union(Self::around([value])))
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn width(self) -> f64 {
        (self.high - self.low).max(0.0)
    }

    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low).max(0.0)
    }

    pub fn around<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        let [low, high] = [f64::min, f64::max].map(|pick| values.into_iter().fold(values[0], pick));
        Self { low, high }
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    fn contains(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// Whether it holds `phase`, or that and a multiple of `period`.
    fn reaches(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    fn unary(self, operation: Unary) -> Self {
        let ends = Self::around([self.low, self.high].map(|end| operation.apply(end)));
        let wave = |crest: f64| Self {
            low: if self.reaches(crest + PI, 2.0 * PI) { -1.0 } else { ends.low },
            high: if self.reaches(crest, 2.0 * PI) { 1.0 } else { ends.high },
        };
        match operation {
            Unary::Sin => wave(FRAC_PI_2),
            Unary::Cos => wave(0.0),
            Unary::Tan if self.reaches(FRAC_PI_2, PI) => Self::ALL,
            Unary::Abs if self.contains(0.0) => Self { low: 0.0, ..ends },
            Unary::Sqrt | Unary::Log if self.contains(0.0) => {
                Self::around([0.0, self.high].map(|end| operation.apply(end)))
            }
            _ => ends,
        }
    }

    /// An infinite end stands for large numbers, so that zero times it is zero.
    fn product(self, other: Self) -> Self {
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [[a, b], [c, d]] =
            [self.low, self.high].map(|end| [times(end, other.low), times(end, other.high)]);
        Self::around([a, b, c, d])
    }

    fn reciprocal(self) -> Self {
        match self.low < 0.0 && self.high >= 0.0 {
            true => Self::ALL,
            false => Self::around([self.low, self.high].map(|end| (end + 0.0).recip())),
        }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        let ends = [self.low, self.high];
        let [[a, b], [c, d]] =
            ends.map(|end| [other.low, other.high].map(|other| operation.apply(end, other)));
        match operation {
            Binary::Div if other.contains(0.0) => Self::ALL,
            Binary::Pow if self.low < 0.0 => Self::ALL,
            // Two fields are equal in no volume, unless they are made of steps.
            Binary::Equal if self.low <= other.high && other.low <= self.high => {
                Self { low: f64::from(self.is_point() && other.is_point()), high: 1.0 }
            }
            _ => Self::around([a, b, c, d]),
        }
    }
}

impl Formula {
    /// It holds all that the formula can give while each variable stays within its own.
    pub fn range(&self, of_variable: impl Fn(usize) -> Interval) -> Interval {
        let zero = Interval::around([0.0]);
        let mut all: Vec<Interval> = Vec::with_capacity(self.size());
        for node in self.0.iter() {
            all.push(match *node {
                Node::Constant(bits) => Interval::around([f64::from_bits(bits)]),
                Node::Variable(variable) => of_variable(variable),
                Node::Samples(_) => Interval::ALL,
                Node::Unary(operation, a) => all[a].unary(operation),
                Node::Binary(Binary::Mul, a, b) if a == b => {
                    let size = all[a].unary(Unary::Abs);
                    size.product(size)
                }
                Node::Binary(Binary::Mul, a, b) => all[a].product(all[b]),
                Node::Binary(Binary::Div, a, _) if all[a] == zero => zero,
                Node::Binary(Binary::Div, a, b) => all[a].product(all[b].reciprocal()),
                Node::Binary(operation, a, b) => all[a].binary(operation, all[b]),
                Node::Select(condition, _, b) if all[condition] == zero => all[b],
                Node::Select(condition, a, b) if all[condition].contains(0.0) => {
                    all[a].union(all[b])
                }
                Node::Select(_, a, _) => all[a],
            });
        }
        all[all.len() - 1]
    }
}

#[derive(Debug, Clone, Copy)]
struct Bounded {
    values: Interval,
    /// One bit for each axis along which it may jump.
    jumps: u8,
}

/// Looks for the jumps of a program's formulas at t = 0.
pub struct JumpFinder<'a> {
    program: &'a Program,
    nodes: Vec<Bounded>,
}

impl<'a> JumpFinder<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, nodes: Vec::with_capacity(program.nodes.len()) }
    }

    /// The axes along which any formula may jump between two corners. The edge of `max(…, 0)` counts too.
    pub fn axes(&mut self, low: DVec3, high: DVec3) -> BVec3 {
        self.nodes.clear();
        for (node, &axes) in self.program.nodes.iter().zip(&self.program.axes) {
            let mut bounded = self.bound(node, low, high);
            bounded.jumps &= if bounded.values.is_point() { 0 } else { axes };
            self.nodes.push(bounded);
        }
        let jumps = self.program.results.iter().fold(0, |all, &id| all | self.nodes[id].jumps);
        BVec3::from([0, 1, 2].map(|axis| jumps >> axis & 1 == 1)) & low.cmplt(high)
    }

    fn bound(&self, node: &Node, low: DVec3, high: DVec3) -> Bounded {
        const EVERY_AXIS: u8 = 0b111;
        let smooth = |values: Interval| Bounded { values, jumps: 0 };
        let with = |values, inherited: u8, switches: bool| Bounded {
            values,
            jumps: if switches { EVERY_AXIS } else { inherited },
        };
        match *node {
            Node::Constant(bits) => smooth(Interval::around([f64::from_bits(bits)])),
            Node::Variable(TIME) => smooth(Interval::around([0.0])),
            Node::Variable(axis) => smooth(Interval { low: low[axis], high: high[axis] }),
            Node::Samples(_) => smooth(Interval::ALL),
            Node::Unary(operation, a) => {
                let Bounded { values: argument, jumps } = self.nodes[a];
                let values = argument.unary(operation);
                let is_steep = argument.high - argument.low > STEEP_ARGUMENT
                    && values.high - values.low > LEAST_STEP;
                with(
                    values,
                    jumps,
                    operation == Unary::Floor || (operation == Unary::Tanh && is_steep),
                )
            }
            Node::Binary(Binary::Mul, a, b) if a == b => {
                let size = self.nodes[a].values.unary(Unary::Abs);
                Bounded { values: size.binary(Binary::Mul, size), ..self.nodes[a] }
            }
            Node::Binary(operation, a, b) => {
                let [a, b] = [self.nodes[a], self.nodes[b]];
                let values = a.values.binary(operation, b.values);
                let is_zero =
                    |operand: Bounded| operand.values.is_point() && operand.values.low == 0.0;
                let switches = match operation {
                    Binary::Less | Binary::LessOrEqual => true,
                    Binary::Min | Binary::Max => (is_zero(a) || is_zero(b)) && values.contains(0.0),
                    _ => false,
                };
                with(values, a.jumps | b.jumps, switches)
            }
            Node::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|id| self.nodes[id]);
                match (condition.values.contains(0.0), condition.values.is_point()) {
                    (false, _) => a,
                    (true, true) => b,
                    (true, false) => Bounded {
                        values: Interval::around([
                            a.values.low,
                            a.values.high,
                            b.values.low,
                            b.values.high,
                        ]),
                        jumps: condition.jumps | a.jumps | b.jumps,
                    },
                }
            }
        }
    }
}
