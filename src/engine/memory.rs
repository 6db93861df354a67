//! The host's memory, and what to say of a grid that does not fit.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate};

use crate::error::{Error, Result};
use crate::text;

/// Free memory, within the limit of a container or batch job.
pub fn host_memory() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    // A batch job's limit is on the process's own group, which the system's limits do not show.
    let of_process = sysinfo::get_current_pid().ok().and_then(|own| {
        let nothing = ProcessRefreshKind::nothing();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing);
        system.process(own)?.cgroup_limits()
    });
    let limits = [of_process, system.cgroup_limits()].into_iter().flatten();
    let free = limits.map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let available = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    free.chain(available).min()
}

pub fn check_host_memory(shape: &[usize], needed: u64) -> Result<()> {
    match host_memory() {
        Some(available) if needed > available => Err(too_large(shape, needed, available)),
        _ => Ok(()),
    }
}

/// One of the same proportions, with a little less than a share of the cells.
pub fn fitting_shape(shape: &[usize], share: f64) -> String {
    // A tenth is left for what a case stores beyond the estimate.
    let shrink = (0.9 * share).powf(1.0 / shape.len() as f64);
    let fitting: Vec<_> =
        shape.iter().map(|&cells| ((cells as f64 * shrink) as usize).max(1)).collect();
    text::shape(&fitting)
}

fn too_large(shape: &[usize], needed: u64, available: u64) -> Error {
    Error::input(format!(
        "a grid of {} cells needs {}, and {} are free. The largest of this shape that fits is about \
         {}. Lower domain.cells, or spread the run over more machines with MPI.",
        text::shape(shape),
        text::bytes(needed),
        text::bytes(available),
        fitting_shape(shape, available as f64 / needed as f64)
    ))
}
