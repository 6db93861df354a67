//! Formulas as WGSL. Only numbers and operations are printed, never a name that a user typed.

use super::{Binary, Node, Program, Samples, Unary};

/// A number of the shaders' type `Real`.
pub fn literal(value: f64) -> String {
    format!("Real({value:e})")
}

/// The expression of a node whose operands are called `v` and their number. `leaf` gives that of a
/// variable or of samples.
pub fn wgsl_of(node: &Node, leaf: impl FnOnce(&Node) -> String) -> String {
    match *node {
        // A `let` keeps the compiler from refusing, say, a division by zero in a dead branch.
        Node::Constant(bits) if f64::from_bits(bits).is_finite() => literal(f64::from_bits(bits)),
        Node::Constant(_) => "not_a_number()".to_owned(),
        Node::Variable(_) | Node::Samples(_) => leaf(node),
        Node::Unary(operation, a) => format!("{}(v{a})", function(operation)),
        Node::Binary(operation, a, b) => binary(operation, &format!("v{a}"), &format!("v{b}")),
        Node::Select(condition, a, b) => format!("select(v{b}, v{a}, v{condition} != 0.0)"),
    }
}

impl Program {
    /// The values per cell that its formulas hold.
    pub fn samples(&self) -> impl Iterator<Item = &Samples> {
        self.nodes
            .iter()
            .filter_map(|node| if let Node::Samples(samples) = node { Some(samples) } else { None })
    }

    /// Statements that compute the formulas from `at: vec4<Real>`, which holds x, y, z and t, and
    /// the names of the results. They call the functions of `elementary.wgsl`. `sampled` gives the
    /// expression for each of [`Self::samples`], by its index.
    pub fn wgsl(&self, sampled: impl Fn(usize) -> String) -> (String, Vec<String>) {
        let is_sampled = |node: &&Node| matches!(node, Node::Samples(_));
        let statement = |(id, node): (usize, &Node)| {
            let value = wgsl_of(node, |leaf| match *leaf {
                Node::Variable(variable) => format!("at[{variable}]"),
                _ => sampled(self.nodes[..id].iter().filter(is_sampled).count()),
            });
            format!("    let v{id} = {value};\n")
        };
        let statements = self.nodes.iter().enumerate().map(statement).collect();
        (statements, self.results.iter().map(|id| format!("v{id}")).collect())
    }
}

fn function(operation: Unary) -> &'static str {
    match operation {
        Unary::Sin => "sine",
        Unary::Cos => "cosine",
        Unary::Tan => "tangent",
        Unary::Exp => "exponential",
        Unary::Log => "logarithm",
        Unary::Tanh => "hyperbolic_tangent",
        Unary::Sqrt => "sqrt",
        Unary::Abs => "abs",
        Unary::Floor => "floor",
    }
}

fn binary(operation: Binary, a: &str, b: &str) -> String {
    match operation {
        Binary::Add => format!("{a} + {b}"),
        Binary::Sub => format!("{a} - {b}"),
        Binary::Mul => format!("{a} * {b}"),
        Binary::Div => format!("{a} / {b}"),
        Binary::Pow => format!("power({a}, {b})"),
        Binary::Min => format!("min({a}, {b})"),
        Binary::Max => format!("max({a}, {b})"),
        Binary::Less => format!("truth({a} < {b})"),
        Binary::LessOrEqual => format!("truth({a} <= {b})"),
        Binary::Equal => format!("truth({a} == {b})"),
    }
}
