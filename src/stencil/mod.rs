//! Kernels on the grid that are written once, as formulas, and run on the CPU or as WGSL.
//!
//! A [`Blueprint`] lists arrays, parameters and kernels, and a [`Machine`] holds and runs them.
//! [`Workspace`] joins the machines of all ranks, with the same bits on any number of them.

mod host;
mod interpreter;
mod kernel;
mod layout;

use std::ops::Range;

pub use host::HostMachine;
pub use kernel::{Array, Kernel, March, Operand, Parameter, Total};
pub use layout::{GHOSTS, Layout};

use crate::error::Result;
use crate::model::Precision;
use crate::ranks::Ranks;

#[derive(Debug, Clone, Copy)]
pub struct KernelId(pub usize);

pub struct Blueprint {
    pub layout: Layout,
    pub arrays: usize,
    pub parameters: usize,
    pub kernels: Vec<Kernel>,
    /// The places that [`Machine::gather`] and [`Machine::scatter`] reach.
    pub watched: Vec<usize>,
}

impl Blueprint {
    /// It has [`Array::INSIDE`].
    pub fn new(layout: Layout, watched: Vec<usize>) -> Self {
        Self { layout, arrays: 1, parameters: 0, kernels: Vec::new(), watched }
    }

    pub fn array(&mut self) -> Array {
        self.arrays += 1;
        Array(self.arrays - 1)
    }

    pub fn arrays(&mut self, count: usize) -> Vec<Array> {
        (0..count).map(|_| self.array()).collect()
    }

    pub fn parameter(&mut self) -> Parameter {
        self.parameters += 1;
        Parameter(self.parameters - 1)
    }

    pub fn add(&mut self, kernel: Kernel) -> KernelId {
        self.kernels.push(kernel);
        KernelId(self.kernels.len() - 1)
    }

    pub fn bytes(&self, precision: Precision) -> u64 {
        (self.arrays * self.layout.count() * precision.bytes()) as u64
    }
}

/// The arrays of one rank.
pub trait Machine: Send {
    fn write(&mut self, array: Array, start: usize, values: &[f64]) -> Result<()>;
    fn read(&mut self, arrays: &[Array], places: Range<usize>) -> Result<Vec<Vec<f64>>>;
    /// The values at the watched places.
    fn gather(&mut self, arrays: &[Array]) -> Result<Vec<Vec<f64>>>;
    fn scatter(&mut self, array: Array, values: &[f64]) -> Result<()>;
    /// As [`Layout::wrap`].
    fn wrap(&mut self, array: Array, axis: usize) -> Result<()>;
    /// Gives the kernel's totals for each layer.
    fn run(&mut self, kernel: KernelId, parameters: &[f64]) -> Result<Vec<Vec<f64>>>;
}

/// What a workspace has to know of a kernel.
struct Outline {
    totals: Vec<Total>,
    /// What a march from rank to rank writes, and whether it goes backward.
    relay: Option<(Vec<Array>, bool)>,
}

pub struct Workspace {
    pub machine: Box<dyn Machine>,
    pub layout: Layout,
    parameters: Vec<f64>,
    outlines: Vec<Outline>,
}

impl Workspace {
    pub fn new(blueprint: &Blueprint, machine: Box<dyn Machine>) -> Self {
        let layout = blueprint.layout.clone();
        let outline = |kernel: &Kernel| Outline {
            totals: kernel.totals.iter().map(|total| total.0).collect(),
            relay: kernel.march.filter(|march| layout.is_split(march.axis)).map(|march| {
                (kernel.stores.iter().map(|store| store.0).collect(), march.is_backward)
            }),
        };
        let outlines = blueprint.kernels.iter().map(outline).collect();
        Self { machine, parameters: vec![0.0; blueprint.parameters], outlines, layout }
    }

    pub fn set(&mut self, parameter: Parameter, value: f64) {
        self.parameters[parameter.0] = value;
    }

    /// With its ghosts.
    pub fn write(&mut self, array: Array, values: &[f64]) -> Result<()> {
        self.machine.write(array, 0, values)
    }

    /// With their ghosts.
    pub fn read(&mut self, arrays: &[Array]) -> Result<Vec<Vec<f64>>> {
        self.machine.read(arrays, 0..self.layout.count())
    }

    fn ranks(&self) -> Ranks {
        self.layout.ranks
    }

    /// Fills the ghost layers at one depth from the neighbouring ranks.
    fn trade(&mut self, arrays: &[Array], depth: usize, wraps: bool) -> Result<()> {
        let edges = self.layout.edges(depth, wraps);
        let mut outgoing = [Vec::new(), Vec::new()];
        for (outgoing, edge) in outgoing.iter_mut().zip(&edges) {
            if let Some(edge) = edge {
                *outgoing = self.machine.read(arrays, edge.sent.clone())?.concat();
            }
        }
        let expected = outgoing.each_ref().map(Vec::len);
        for (incoming, edge) in self.ranks().trade(outgoing, expected).iter().zip(&edges) {
            let Some(edge) = edge else { continue };
            for (&array, values) in arrays.iter().zip(incoming.chunks(edge.sent.len())) {
                self.machine.write(array, edge.received, values)?;
            }
        }
        Ok(())
    }

    /// Fills the ghosts beyond periodic faces, and those of other ranks to some depth.
    pub fn refresh(&mut self, arrays: &[Array], depth: usize) -> Result<()> {
        for axis in self.layout.wrapped_axes() {
            arrays.iter().try_for_each(|&array| self.machine.wrap(array, axis))?;
        }
        (0..depth).try_for_each(|depth| self.trade(arrays, depth, true))
    }

    /// Gives the kernel's totals over all ranks.
    pub fn run(&mut self, kernel: KernelId) -> Result<Vec<f64>> {
        let ranks = self.ranks();
        if let Some((arrays, is_backward)) = self.outlines[kernel.0].relay.clone() {
            let own_turn = if is_backward { ranks.size() - 1 - ranks.rank() } else { ranks.rank() };
            for turn in 0..ranks.size() {
                if turn > 0 {
                    self.trade(&arrays, 0, false)?;
                }
                if turn == own_turn {
                    self.machine.run(kernel, &self.parameters)?;
                }
            }
            return Ok(Vec::new());
        }
        let layers = self.machine.run(kernel, &self.parameters)?;
        let totals = &self.outlines[kernel.0].totals;
        if totals.is_empty() {
            return Ok(Vec::new());
        }
        let layers = ranks.gather(layers)?.concat();
        let over_layers = |(index, total): (usize, &Total)| {
            layers.iter().fold(total.of_nothing(), |all, layer| total.join(all, layer[index]))
        };
        Ok(totals.iter().enumerate().map(over_layers).collect())
    }
}
