//! Formulas in more variables than space and time, and their parts.

use std::collections::HashMap;

use super::{Binary, FIRST_FIELD, Formula, Graph, Node, TIME, Unary};

/// What a node depends on, one bit for each.
const SPACE: u8 = 1;
const CLOCK: u8 = 2;
const FIELDS: u8 = 4;

impl Formula {
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter_map(|node| match *node {
            Node::Variable(variable) => Some(variable),
            _ => None,
        })
    }

    /// Whether it depends on a field that the run solves for.
    pub fn has_fields(&self) -> bool {
        self.variables().any(|variable| variable >= FIRST_FIELD)
    }

    pub fn substitute(&self, mut replace: impl FnMut(usize) -> Option<Self>) -> Self {
        let mut graph = Graph::default();
        let result = graph.import_with(self, |graph, variable| {
            replace(variable).map(|formula| graph.import(&formula))
        });
        graph.export(result)
    }

    /// With one variable replaced.
    pub fn with(&self, variable: usize, value: impl Into<Self>) -> Self {
        let value = value.into();
        self.substitute(|other| (other == variable).then(|| value.clone()))
    }

    fn dependencies(&self) -> Vec<u8> {
        let mut all: Vec<u8> = Vec::with_capacity(self.size());
        for node in self.0.iter() {
            all.push(match *node {
                Node::Variable(TIME) => CLOCK,
                Node::Variable(FIRST_FIELD..) => FIELDS,
                Node::Variable(_) | Node::Samples(_) => SPACE,
                _ => node.operands().fold(0, |bits, operand| bits | all[operand]),
            });
        }
        all
    }

    /// Replaces each largest part that depends only on space, or only on time.
    pub fn hoist(&self, mut replace: impl FnMut(Self) -> Self) -> Self {
        let dependencies = self.dependencies();
        let is_pure = |id: usize| [SPACE, CLOCK].contains(&dependencies[id]);
        let mut is_largest = vec![false; self.size()];
        is_largest[self.size() - 1] = true;
        for (_, node) in self.0.iter().enumerate().filter(|&(id, _)| !is_pure(id)) {
            node.operands().for_each(|operand| is_largest[operand] = true);
        }
        // A fresh graph keeps the formula's numbering.
        let mut whole = Graph::default();
        whole.import(self);
        let mut graph = Graph::default();
        let mut new = Vec::with_capacity(self.size());
        for (id, node) in self.0.iter().enumerate() {
            new.push(match is_pure(id) && is_largest[id] {
                true => graph.import(&replace(whole.export(id))),
                false => graph.rebuild(node, &new),
            });
        }
        graph.export(new[new.len() - 1])
    }

    /// Its comparisons and floors that depend on time alone. It jumps in time only where one of them does.
    pub fn switches(&self) -> Vec<Self> {
        let mut whole = Graph::default();
        whole.import(self);
        let switches = |node: &Node| {
            matches!(
                node,
                Node::Binary(Binary::Less | Binary::LessOrEqual, ..) | Node::Unary(Unary::Floor, _)
            )
        };
        let of_nodes = self.0.iter().zip(self.dependencies()).enumerate();
        of_nodes
            .filter(|(_, (node, dependencies))| *dependencies == CLOCK && switches(node))
            .map(|(id, _)| whole.export(id))
            .collect()
    }

    /// Gives each comparison with some variables a short ramp on its true side, so that nothing jumps with them.
    /// `steepness` is one over the ramp's width. A branch of an `if` is still never taken outside of its condition.
    pub fn soften(&self, steepness: impl Fn(usize) -> Option<Self>) -> Self {
        let mut graph = Graph::default();
        let [zero, one] = [0.0, 1.0].map(|value| graph.constant(value));
        let of_operand =
            |id: usize| if let Node::Variable(name) = self.0[id] { steepness(name) } else { None };
        let mut new = Vec::with_capacity(self.size());
        // For each comparison: whether it is strict, and the ramp of the strict one that it is or denies.
        let mut ramps = HashMap::new();
        for (id, node) in self.0.iter().enumerate() {
            new.push(match *node {
                Node::Binary(operation @ (Binary::Less | Binary::LessOrEqual), a, b)
                    if let Some(steepness) = of_operand(a).or(of_operand(b)) =>
                {
                    let is_strict = operation == Binary::Less;
                    let [low, high] = if is_strict { [new[a], new[b]] } else { [new[b], new[a]] };
                    let gap = graph.binary(Binary::Sub, high, low);
                    let steepness = graph.import(&steepness);
                    let rising = graph.binary(Binary::Mul, gap, steepness);
                    let started = graph.binary(Binary::Max, rising, zero);
                    let ramp = graph.binary(Binary::Min, started, one);
                    ramps.insert(id, (is_strict, ramp));
                    if is_strict { ramp } else { graph.binary(Binary::Sub, one, ramp) }
                }
                Node::Select(condition, a, b)
                    if let Some(&(is_strict, ramp)) = ramps.get(&condition) =>
                {
                    let [beyond, before] =
                        if is_strict { [new[a], new[b]] } else { [new[b], new[a]] };
                    let rise = graph.binary(Binary::Sub, beyond, before);
                    let risen = graph.binary(Binary::Mul, rise, ramp);
                    let between = graph.binary(Binary::Add, before, risen);
                    let is_on_it = graph.binary(Binary::Less, ramp, one);
                    let started = graph.select(is_on_it, between, beyond);
                    graph.select(ramp, started, before)
                }
                _ => graph.rebuild(node, &new),
            });
        }
        graph.export(new[new.len() - 1])
    }
}
