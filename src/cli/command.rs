//! The commands. Their names and flags are a promise to scripts.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::args::{CaseArgs, EngineArgs, OutputArgs, UnsizedCaseArgs, count, named, positive};
use super::diffusivity::DiffusivityArgs;
use super::permeability::PermeabilityArgs;
use crate::model::Lattice;

/// Flow through packed beds, porous media and particle clouds, by lattice Boltzmann on a GPU or CPU.
#[derive(Parser)]
#[command(
    name = "vanse",
    version,
    after_help = "Start with `vanse run packed-bed`, or list more with `vanse cases`."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON document on standard output, and nothing else
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a case; write fields, pictures and summary.json
    Run {
        #[command(flatten)]
        case: CaseArgs,
        #[command(flatten)]
        output: OutputArgs,
    },
    /// Validate a case; print its steps, numerics and memory
    Check(CaseArgs),
    /// Run a case with an exact solution on several grids; print errors and orders
    Converge {
        #[command(flatten)]
        case: UnsizedCaseArgs,
        /// The cells along the first axis of each grid
        #[arg(long, required = true, value_delimiter = ',', value_name = "N,N,…", value_parser = count)]
        cells: Vec<usize>,
        #[command(flatten)]
        output: OutputArgs,
    },
    /// Run a case for each value of `--set KEY=a,b,c`; print a table and plot it
    Sweep {
        #[command(flatten)]
        case: CaseArgs,
        #[command(flatten)]
        output: OutputArgs,
    },
    /// Run a case on the GPU and on the f64 CPU reference; print the largest differences
    Compare {
        #[command(flatten)]
        case: CaseArgs,
        /// The steps to take
        #[arg(long, default_value_t = 200, value_name = "N")]
        steps: u64,
        /// The largest relative difference that passes [default: 1e-6 in f64, 1e-3 in f32]
        #[arg(long, value_parser = positive)]
        tolerance: Option<f64>,
    },
    /// Measure the porosity and the permeability of a segmented image
    Permeability(PermeabilityArgs),
    /// Measure the tortuosity of a segmented image, or its effective conductivity
    Diffusivity(DiffusivityArgs),
    /// Continue the run in a folder from its checkpoint
    Resume {
        /// The output folder of an earlier run
        dir: PathBuf,
        /// Change when it ends or what it writes, as in `--set time.end=2`
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        #[command(flatten)]
        engine: EngineArgs,
    },
    /// Measure the speed and the memory of an engine
    Bench {
        /// The cells along each axis
        #[arg(long, default_value_t = 128, value_name = "N", value_parser = count)]
        cells: usize,
        /// The velocity set, which also sets the dimension
        #[arg(long, default_value = "D3Q19", ignore_case = true, value_parser = named::<Lattice>())]
        lattice: Lattice,
        #[command(flatten)]
        engine: EngineArgs,
    },
    /// List the GPU adapters, with their backend, f64 support and largest grid
    Devices,
    /// List the built-in cases, or print one to start from
    Cases {
        /// The case to print
        name: Option<String>,
    },
    /// Print the JSON Schema of the case file, for an editor to complete and check it
    Schema,
    /// Print the completions of this command for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}
