//! Where, and in which precision, a case is run.

use crate::case::{Case, Grey};
use crate::engine::gpu::Adapter;
use crate::engine::{Engine, Problem, Processor};
use crate::error::{Error, Result};
use crate::model::{Backend, Precision, Scheme};
use crate::ranks::Ranks;
use crate::simd;

const MAX_THREADS: usize = 4096;
/// In Δx². Below this permeability, the populations are hundreds of times the flux that they carry.
const TIGHT_GREY: f64 = 0.03;

/// How to run a case. Whatever is `None` is chosen.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default a hardware GPU if there is one, and else the CPU.
    pub backend: Option<Backend>,
    /// The GPU to use: its index in `vanse devices`, or a part of its name.
    pub adapter: Option<String>,
    /// The CPU engine's threads. By default, one per core.
    pub threads: Option<usize>,
    /// By default f32, but f64 for `bukreev`, `zhang` and tight grey voxels where the device has it.
    pub precision: Option<Precision>,
}

/// What [`Options`] come to for a case on this machine.
#[derive(Clone)]
pub struct Platform {
    pub processor: Processor,
    pub precision: Precision,
    pub ranks: Ranks,
    /// Why it is so, where that may surprise.
    pub reasons: Vec<String>,
}

/// What needs f64, and what could do without it.
fn need_for_digits(case: &Case) -> Option<[String; 2]> {
    let is_tight = |grey: &Grey| grey.permeability < TIGHT_GREY * case.grid.dx.powi(2);
    match case.request.scheme.filter(|&scheme| scheme != Scheme::Balanced) {
        Some(scheme) => Some([format!("`{scheme}`"), "the scheme `balanced` is accurate".into()]),
        None => case.grey.iter().any(is_tight).then(|| {
            ["the flow in tight grey voxels", "the result is noisy by some 0.1%"].map(String::from)
        }),
    }
}

impl Platform {
    /// For a case, or for a measurement that steps no flow.
    pub fn choose(options: &Options, case: Option<&Case>, ranks: Ranks) -> Result<Self> {
        simd::check()?;
        let processor = options.processor(&ranks)?;
        let need = case.and_then(need_for_digits);
        let precision = options.precision(need.is_some(), &processor);
        let is_costly = options.precision.is_none()
            && precision == Precision::F64
            && processor.backend() == Backend::Gpu;
        let reasons = Vec::from_iter(need.filter(|_| is_costly).map(|[what, in_f32]| {
            format!(
                "f64, since {what} needs its digits. A consumer GPU takes some ten times as long \
                 for it as for f32, in which {in_f32}."
            )
        }));
        Ok(Self { processor, precision, ranks, reasons })
    }

    pub fn build(&self, problem: &Problem) -> Result<Box<dyn Engine>> {
        self.processor.build(problem, self.precision, &self.ranks)
    }
}

impl Options {
    fn threads(&self, ranks: &Ranks) -> Result<usize> {
        match self.threads {
            Some(threads @ 1..=MAX_THREADS) => Ok(threads),
            Some(threads) => Err(Error::input(format!(
                "cannot run on {threads} threads. Ask for 1 to {MAX_THREADS}."
            ))),
            None => Ok(ranks.share_of_cores()),
        }
    }

    /// Runs `work` on as many threads as were asked for.
    pub(crate) fn on_host<R: Send>(
        &self,
        ranks: &Ranks,
        work: impl FnOnce() -> Result<R> + Send,
    ) -> Result<R> {
        Processor::Cpu { threads: self.threads(ranks)? }.on_host(work)
    }

    fn processor(&self, ranks: &Ranks) -> Result<Processor> {
        let cpu = Processor::Cpu { threads: self.threads(ranks)? };
        let adapter = || {
            Adapter::best(self.adapter.as_deref())
                .map(|mut best| best.swap_remove(ranks.rank_on_node() % best.len()))
        };
        match (self.backend, &self.adapter) {
            (Some(Backend::Cpu), Some(_)) => Err(Error::input(
                "an adapter is a GPU, but the backend is `cpu`. Drop one of the two.",
            )),
            (Some(Backend::Cpu), None) => Ok(cpu),
            (Some(Backend::Gpu), _) | (None, Some(_)) => Ok(Processor::Gpu(adapter()?.open()?)),
            (None, None) => {
                let suits = |adapter: &Adapter| {
                    adapter.is_hardware()
                        && (self.precision != Some(Precision::F64) || adapter.info().f64)
                };
                let adapter = adapter().ok().filter(suits);
                // The two engines cannot share a run.
                match (ranks.any(adapter.is_none())?, adapter) {
                    (false, Some(adapter)) => Ok(Processor::Gpu(adapter.open()?)),
                    _ => Ok(cpu),
                }
            }
        }
    }

    fn precision(&self, needs_digits: bool, processor: &Processor) -> Precision {
        self.precision.unwrap_or(if needs_digits && processor.has_f64() {
            Precision::F64
        } else {
            Precision::F32
        })
    }
}
