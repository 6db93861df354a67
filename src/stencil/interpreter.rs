//! Runs a kernel on a block of cells at a time, so that each of its operations is a short vector loop.

use std::collections::HashMap;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::kernel::{Array, Kernel, March, Operand, Total};
use crate::formula::{Binary, Node, Unary};
use crate::model::Real;

/// Smaller values are stored as zero. The tail of a front would else fill with subnormal numbers,
/// which are a hundred times slower.
const SMALLEST: f64 = 1e-34;

pub trait Number:
    Real
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
}

impl Number for f32 {}
impl Number for f64 {}

type Register = usize;

enum Operation {
    Load(Array, isize),
    /// From an array that the kernel writes, by its index among those.
    Reload(usize, isize),
    Unary(Unary, Register),
    Binary(Binary, Register, Register),
    Select(Register, Register, Register),
}

enum Fixed {
    Constant(f64),
    Parameter(usize),
}

/// A kernel with its values assigned to registers.
pub struct Code {
    fixed: Vec<(Register, Fixed)>,
    operations: Vec<(Register, Operation)>,
    registers: usize,
    pub stores: Vec<(Array, Register)>,
    pub totals: Vec<(Total, Register)>,
    pub march: Option<March>,
}

impl Code {
    pub fn new(kernel: &Kernel) -> Self {
        let nodes = kernel.nodes();
        let mut last_use = HashMap::new();
        for &(id, node) in &nodes {
            last_use.extend(node.operands().map(|operand| (operand, id)));
        }
        last_use.extend(kernel.results().map(|id| (id, usize::MAX)));
        let mut fixed = Vec::new();
        let mut operations = Vec::new();
        let mut register: HashMap<usize, Register> = HashMap::new();
        let mut free = Vec::new();
        let mut registers = 0;
        for &(id, node) in &nodes {
            let operation = match *node {
                Node::Constant(bits) => Err(Fixed::Constant(f64::from_bits(bits))),
                Node::Variable(variable) => match Operand::of(variable) {
                    Some(Operand::Value(array, offset)) => {
                        let written = kernel.stores.iter().position(|store| store.0 == array);
                        Ok(written.map_or(Operation::Load(array, offset), |index| {
                            Operation::Reload(index, offset)
                        }))
                    }
                    Some(Operand::Parameter(parameter)) => Err(Fixed::Parameter(parameter.0)),
                    _ => Err(Fixed::Constant(f64::NAN)),
                },
                Node::Samples(_) => Err(Fixed::Constant(f64::NAN)),
                Node::Unary(operation, a) => Ok(Operation::Unary(operation, register[&a])),
                Node::Binary(operation, a, b) => {
                    Ok(Operation::Binary(operation, register[&a], register[&b]))
                }
                Node::Select(condition, a, b) => {
                    Ok(Operation::Select(register[&condition], register[&a], register[&b]))
                }
            };
            for operand in node.operands() {
                if last_use.get(&operand) == Some(&id) {
                    last_use.remove(&operand);
                    free.push(register[&operand]);
                }
            }
            let reused = if operation.is_ok() { free.pop() } else { None };
            let target = reused.unwrap_or(registers);
            registers = registers.max(target + 1);
            register.insert(id, target);
            match operation {
                Ok(operation) => operations.push((target, operation)),
                Err(value) => {
                    last_use.remove(&id);
                    fixed.push((target, value));
                }
            }
        }
        Self {
            fixed,
            operations,
            registers,
            stores: kernel.stores.iter().map(|(array, id)| (*array, register[id])).collect(),
            totals: kernel.totals.iter().map(|(total, id)| (*total, register[id])).collect(),
            march: kernel.march,
        }
    }
}

/// Some evenly spaced places.
#[derive(Clone, Copy)]
pub struct Block {
    pub start: usize,
    pub stride: usize,
    pub count: usize,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes<T, const WIDTH: usize>(pub [T; WIDTH]);

/// One thread's share of a kernel's run.
pub struct Interpreter<'a, T, const WIDTH: usize> {
    code: &'a Code,
    arrays: &'a [Vec<T>],
    /// Its part of each array that the kernel writes, and the place at which they begin.
    written: Vec<&'a mut [T]>,
    first: usize,
    pub registers: Vec<Lanes<T, WIDTH>>,
}

#[inline(always)]
fn load<T: Copy, const WIDTH: usize>(from: &[T], block: Block, to: &mut [T; WIDTH]) {
    match from.first_chunk::<WIDTH>() {
        // Lanes beyond the count are never stored.
        Some(all) if block.stride == 1 || WIDTH == 1 => *to = *all,
        _ => (0..block.count).zip(to).for_each(|(lane, to)| *to = from[lane * block.stride]),
    }
}

#[inline(always)]
fn store<T: Copy, const WIDTH: usize>(from: &[T; WIDTH], block: Block, to: &mut [T]) {
    match to.first_chunk_mut::<WIDTH>() {
        Some(all) if block.stride == 1 && block.count == WIDTH => *all = *from,
        _ if block.stride == 1 => to[..block.count].copy_from_slice(&from[..block.count]),
        _ => (0..block.count).zip(from).for_each(|(lane, from)| to[lane * block.stride] = *from),
    }
}

#[inline(always)]
fn magnitude<T: Number>(value: T) -> T {
    if value < T::default() { -value } else { value }
}

impl<'a, T: Number, const WIDTH: usize> Interpreter<'a, T, WIDTH> {
    pub fn new(
        code: &'a Code,
        arrays: &'a [Vec<T>],
        (first, written): (usize, Vec<&'a mut [T]>),
        parameters: &[f64],
    ) -> Self {
        let mut registers = vec![Lanes([T::default(); WIDTH]); code.registers];
        for (register, fixed) in &code.fixed {
            registers[*register].0.fill(T::rounded(match *fixed {
                Fixed::Constant(value) => value,
                Fixed::Parameter(index) => parameters[index],
            }));
        }
        Self { code, arrays, written, first, registers }
    }

    #[inline(always)]
    pub fn run(&mut self, block: Block) {
        let zero = T::default();
        let registers = &mut self.registers[..];
        // Each lane of the target, from that lane of some registers.
        macro_rules! lanes {
            ($target:expr, |$($operand:ident),+| $value:expr) => {{
                let mut out = [zero; WIDTH];
                $(let $operand = &registers[$operand].0;)+
                for lane in 0..WIDTH {
                    $(let $operand = $operand[lane];)+
                    out[lane] = $value;
                }
                registers[$target].0 = out;
            }};
        }
        let truth = |holds: bool| if holds { T::rounded(1.0) } else { zero };
        for &(to, ref operation) in &self.code.operations {
            match *operation {
                Operation::Load(array, offset) => {
                    let from = &self.arrays[array.0][block.start.wrapping_add_signed(offset)..];
                    load(from, block, &mut registers[to].0);
                }
                Operation::Reload(index, offset) => {
                    let start = block.start.wrapping_add_signed(offset) - self.first;
                    load(&self.written[index][start..], block, &mut registers[to].0);
                }
                Operation::Binary(operation, a, b) => match operation {
                    Binary::Add => lanes!(to, |a, b| a + b),
                    Binary::Sub => lanes!(to, |a, b| a - b),
                    Binary::Mul => lanes!(to, |a, b| a * b),
                    Binary::Div => lanes!(to, |a, b| a / b),
                    Binary::Min => lanes!(to, |a, b| if b < a { b } else { a }),
                    Binary::Max => lanes!(to, |a, b| if b > a { b } else { a }),
                    Binary::Less => lanes!(to, |a, b| truth(a < b)),
                    Binary::LessOrEqual => lanes!(to, |a, b| truth(a <= b)),
                    Binary::Equal => lanes!(to, |a, b| truth(a == b)),
                    Binary::Pow => {
                        lanes!(to, |a, b| T::rounded(operation.apply(a.into(), b.into())))
                    }
                },
                Operation::Unary(Unary::Abs, a) => lanes!(to, |a| magnitude(a)),
                Operation::Unary(operation, a) => {
                    lanes!(to, |a| T::rounded(operation.apply(a.into())))
                }
                Operation::Select(condition, a, b) => {
                    lanes!(to, |condition, a, b| if condition != zero { a } else { b })
                }
            }
        }
        let smallest = T::rounded(SMALLEST);
        for (written, &(_, register)) in self.written.iter_mut().zip(&self.code.stores) {
            let mut values = registers[register].0;
            for value in &mut values {
                *value = if magnitude(*value) < smallest { zero } else { *value };
            }
            store(&values, block, &mut written[block.start - self.first..]);
        }
    }
}
