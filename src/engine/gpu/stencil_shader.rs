//! The WGSL of a blueprint's kernels.

use std::fmt::Write;

use super::shader::stencil_prelude;
use crate::formula::{Node, literal, wgsl_of};
use crate::model::Precision;
use crate::stencil::{Array, Blueprint, GHOSTS, Kernel, Layout, March, Operand, Total};

/// The cells that one invocation adds up, in a kernel with totals.
const CELLS_PER_PART: usize = 32;
/// The cells of a line that one dispatch takes. Mesa ends an invocation's loops after 65,535 turns.
pub const MARCH_LENGTH: usize = 16_384;

/// Where things lie in a machine's buffers.
#[derive(Clone)]
pub struct Addresses {
    pub layout: Layout,
    pub arrays_per_bank: usize,
    pub banks: usize,
    pub watched: usize,
    /// In the buffer for exchanges with the host.
    pub watched_at: usize,
    pub values_at: usize,
}

impl Addresses {
    /// An array's bank, and where it begins there.
    pub fn of(&self, array: Array) -> (usize, usize) {
        (array.0 / self.arrays_per_bank, array.0 % self.arrays_per_bank * self.layout.count())
    }

    pub fn parts_per_layer(&self) -> usize {
        self.layout.layer_size().div_ceil(CELLS_PER_PART)
    }

    pub fn parts(&self) -> usize {
        self.layout.layers() * self.parts_per_layer()
    }

    /// The first place of the lines that a march along an axis takes, and their number.
    pub fn lines(&self, axis: usize) -> (usize, usize) {
        let Layout { strides, grid, .. } = &self.layout;
        let places =
            if axis == grid.layer_axis() { 0..self.layout.count() } else { self.layout.own() };
        (places.start, places.len() / strides[axis + 1] * strides[axis])
    }

    fn element(&self, array: Array, offset: isize) -> String {
        let (bank, start) = self.of(array);
        match start as isize + offset {
            shift @ 0.. => format!("bank_{bank}[place + {shift}u]"),
            shift => format!("bank_{bank}[place - {}u]", -shift),
        }
    }

    /// What a kernel does at `place`.
    fn body(&self, kernel: &Kernel) -> String {
        let leaf = |node: &Node| {
            let Node::Variable(variable) = *node else { return "not_a_number()".to_owned() };
            match Operand::of(variable) {
                Some(Operand::Value(array, offset)) => self.element(array, offset),
                Some(Operand::Parameter(parameter)) => format!("exchange[{}]", parameter.0),
                _ => "not_a_number()".to_owned(),
            }
        };
        let mut text = String::new();
        for (id, node) in kernel.nodes() {
            let _ = writeln!(text, "let v{id} = {};", wgsl_of(node, leaf));
        }
        for &(array, id) in &kernel.stores {
            let _ = writeln!(text, "{} = flushed(v{id});", self.element(array, 0));
        }
        text
    }

    fn sweep(&self, kernel: &Kernel) -> String {
        let own = self.layout.own();
        let body = self.body(kernel);
        format!(
            "let place = {}u + index;\nif place >= {}u {{ return; }}\n{body}",
            own.start, own.end
        )
    }

    fn sweep_with_totals(&self, kernel: &Kernel) -> String {
        let [mut begin, mut join, mut end] = [(); 3].map(|()| String::new());
        let parts = self.parts();
        for (index, &(total, id)) in kernel.totals.iter().enumerate() {
            let _ = writeln!(begin, "var total_{index} = {};", literal(total.of_nothing()));
            let _ = match total {
                Total::Sum => writeln!(join, "total_{index} += v{id};"),
                Total::Largest => writeln!(join, "total_{index} = max(total_{index}, v{id});"),
            };
            let _ =
                writeln!(end, "exchange[VALUES_AT + {}u + index] = total_{index};", index * parts);
        }
        let [first, size] = [self.layout.own().start, self.layout.layer_size()];
        let per_layer = self.parts_per_layer();
        let body = self.body(kernel);
        format!(
            "if index >= {parts}u {{ return; }}\n{begin}\
             for (var cell = index % {per_layer}u; cell < {size}u; cell += {per_layer}u) {{\n\
             let place = {first}u + index / {per_layer}u * {size}u + cell;\n{body}{join}}}\n{end}"
        )
    }

    fn march(&self, kernel: &Kernel, March { axis, is_backward }: March) -> String {
        let Layout { strides, cells, .. } = &self.layout;
        let [along, across, cells] = [strides[axis], strides[axis + 1], cells[axis]];
        let (first, lines) = self.lines(axis);
        let cell = if is_backward { format!("{}u - turn", cells - 1) } else { "turn".to_owned() };
        let body = self.body(kernel);
        format!(
            "if index >= {lines}u {{ return; }}\n\
             let start = {first}u + index / {along}u * {across}u + index % {along}u;\n\
             let end = min((entry.index + 1u) * {MARCH_LENGTH}u, {cells}u);\n\
             for (var turn = entry.index * {MARCH_LENGTH}u; turn < end; turn += 1u) {{\n\
             let place = start + (GHOSTS + {cell}) * {along}u;\n{body}}}\n"
        )
    }

    /// The banks, and access to an array that is chosen at run time.
    fn banks(&self) -> String {
        let [mut declared, mut loads, mut stores] = [(); 3].map(|()| String::new());
        for bank in 0..self.banks {
            let _ = writeln!(
                declared,
                "@group(0) @binding({}) var<storage, read_write> bank_{bank}: array<Real>;",
                bank + 2
            );
            let is_here = format!("if which / ARRAYS_PER_BANK == {bank}u");
            let element = format!("bank_{bank}[which % ARRAYS_PER_BANK * PLACES + place]");
            let _ = writeln!(loads, "{is_here} {{ return {element}; }}");
            let _ = writeln!(stores, "{is_here} {{ {element} = value; }}");
        }
        format!(
            "{declared}fn load(which: u32, place: u32) -> Real {{\n{loads}return Real(0.0);\n}}\n\
             fn store(which: u32, place: u32, value: Real) {{\n{stores}}}\n"
        )
    }

    /// Each kernel's entry point is `kernel_` and its index.
    pub fn compose(&self, blueprint: &Blueprint, precision: Precision) -> String {
        let [_, row, plane, places] = self.layout.strides;
        let counts = [
            ("GHOSTS", GHOSTS),
            ("ROW", row),
            ("PLANE", plane),
            ("PLACES", places),
            ("ARRAYS_PER_BANK", self.arrays_per_bank),
            ("WATCHED", self.watched),
            ("WATCHED_AT", self.watched_at),
            ("VALUES_AT", self.values_at),
        ];
        let mut text = stencil_prelude(precision, &counts) + &self.banks();
        for (index, kernel) in blueprint.kernels.iter().enumerate() {
            let work = match kernel.march {
                Some(march) => self.march(kernel, march),
                None if kernel.totals.is_empty() => self.sweep(kernel),
                None => self.sweep_with_totals(kernel),
            };
            let _ = writeln!(
                text,
                "@compute @workgroup_size(WORKGROUP)\nfn kernel_{index}(invocation: Invocation) {{\n\
                 let index = index_of(invocation);\n{work}}}"
            );
        }
        log::trace!("{text}");
        text
    }
}
