//! The flags that several commands share. Their names are a promise to scripts.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::case::Source;
use crate::error::Result;
use crate::model::{Backend, Named, Precision, Scheme};
use crate::run::{Earlier, Folder};
use crate::simulation::Options;

pub fn named<T: Named + Send + Sync>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::names()).try_map(|name| T::from_name(&name).ok_or("unknown name"))
}

/// A choice that may be left to the program.
#[derive(Clone, Copy)]
pub struct Auto<T>(Option<T>);

fn auto<T: Named + Send + Sync>() -> impl TypedValueParser<Value = Auto<T>> {
    PossibleValuesParser::new([vec!["auto"], T::names()].concat())
        .map(|name| Auto(T::from_name(&name)))
}

pub fn count(text: &str) -> Result<usize, &'static str> {
    text.trim().parse().ok().filter(|&count| count > 0).ok_or("give a whole number from 1 up")
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|&value: &f64| value > 0.0 && value.is_finite())
        .ok_or("give a number above 0, such as 1e-3, without a unit")
}

#[derive(Args)]
pub struct EngineArgs {
    /// `auto` takes a hardware GPU if there is one, and else the CPU; `gpu` also accepts a software adapter
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = auto::<Backend>())]
    backend: Auto<Backend>,
    /// Use the GPU with this index in `vanse devices`, or whose name contains this
    #[arg(long, value_name = "INDEX|TEXT")]
    adapter: Option<String>,
    /// The CPU engine's threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = count)]
    threads: Option<usize>,
    /// `auto` is f32, but f64 for `bukreev`, `zhang` and tight grey voxels where the device has it
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = auto::<Precision>())]
    precision: Auto<Precision>,
}

impl EngineArgs {
    pub fn options(&self) -> Options {
        Options {
            backend: self.backend.0,
            adapter: self.adapter.clone(),
            threads: self.threads,
            precision: self.precision.0,
        }
    }
}

#[derive(Args)]
pub struct UnsizedCaseArgs {
    /// A case file, or the name of a built-in case
    case: PathBuf,
    /// Override numerics.scheme
    #[arg(long, ignore_case = true, value_parser = named::<Scheme>())]
    scheme: Option<Scheme>,
    /// Override any key of the case, as in `--set time.end=2`
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    pub engine: EngineArgs,
}

impl UnsizedCaseArgs {
    pub fn source(&self, cells: Option<usize>) -> Result<Source> {
        self.source_with(&self.set, cells)
    }

    fn source_with(&self, assignments: &[String], cells: Option<usize>) -> Result<Source> {
        let mut source = Source::open(&self.case)?;
        assignments.iter().try_for_each(|assignment| source.set(assignment))?;
        if let Some(scheme) = self.scheme {
            source.replace(
                "numerics.scheme".into(),
                scheme.name(),
                &format!("--scheme {scheme}"),
            )?;
        }
        cells.map_or(Ok(()), |cells| source.set_cells(cells))?;
        Ok(source)
    }
}

#[derive(Args)]
pub struct CaseArgs {
    #[command(flatten)]
    case: UnsizedCaseArgs,
    /// Set the cells along the first axis, and scale the others
    #[arg(long, value_name = "N", value_parser = count)]
    cells: Option<usize>,
}

impl CaseArgs {
    pub fn source(&self) -> Result<Source> {
        self.case.source(self.cells)
    }

    pub fn options(&self) -> Options {
        self.case.engine.options()
    }

    /// What was given with `--set`.
    pub fn assignments(&self) -> &[String] {
        &self.case.set
    }

    /// With others in their place.
    pub fn source_with(&self, assignments: &[String]) -> Result<Source> {
        self.case.source_with(assignments, self.cells)
    }
}

#[derive(Args)]
pub struct OutputArgs {
    /// Where the results go [default: a new folder in `results`]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace earlier results there
    #[arg(long)]
    overwrite: bool,
}

impl OutputArgs {
    pub fn destination(&self, name: &str) -> (PathBuf, Earlier) {
        let earlier = if self.overwrite { Earlier::Replace } else { Earlier::Refuse };
        (self.out.clone().unwrap_or_else(|| Folder::default_path(name, earlier)), earlier)
    }
}
