//! The populations that cross from slab to slab, on this device and between ranks.

use super::GpuEngine;
use super::Workspace;
use super::pipelines::Kernel;
use crate::error::Result;

impl GpuEngine {
    /// The directions that leave a slab on a side.
    fn leaving(&self, side: usize) -> Vec<usize> {
        let velocities = self.problem.lattice.velocities();
        let axis = self.problem.grid.layer_axis();
        (0..velocities.len()).filter(|&i| velocities[i][axis] == [-1, 1][side]).collect()
    }

    /// Runs a kernel that writes populations: on the slabs that other ranks wait for, or else on all.
    pub(super) fn begin_sweep(&mut self, kernel: Kernel) -> Result<()> {
        let count = self.slabs.len();
        let apart = if self.ranks.size() == 1 { 1 } else { (count - 1).max(1) };
        self.dispatch(kernel, (0..count).step_by(apart))
    }

    /// Runs it on the other slabs, fills the halos, and swaps the buffers.
    pub(super) fn end_sweep(&mut self, kernel: Option<Kernel>) -> Result<()> {
        let written = 1 - self.current;
        if self.ranks.size() > 1 {
            self.exchange_halos(written, kernel)?;
        }
        self.copy_halos(written);
        self.current = written;
        self.workspace = Workspace::Free;
        self.read_ahead = None;
        Ok(())
    }

    /// The inner slabs run a kernel meanwhile.
    fn exchange_halos(&mut self, buffer: usize, meanwhile: Option<Kernel>) -> Result<()> {
        let ends = [0, self.slabs.len() - 1];
        let leaving = [0, 1].map(|side| self.leaving(side));
        let [below, above] = [0, 1].map(|side| {
            let slab = &self.slabs[ends[side]];
            let part = |&i: &usize| (&slab.populations[buffer], slab.edge(i, side)[0].clone());
            let sent = leaving[side].iter().filter(|_| slab.slab().has_neighbour(side));
            sent.map(part).collect::<Vec<_>>()
        });
        let sent_below = below.len();
        let request = self.recorder.request(&[below, above].concat())?;
        meanwhile.map_or(Ok(()), |kernel| self.dispatch(kernel, 1..ends[1]))?;
        let edges = self.recorder.receive(request)?;
        let outgoing = [edges[..sent_below].concat(), edges[sent_below..].concat()];
        let expected = [0, 1].map(|side| {
            let slab = &self.slabs[ends[side]];
            let [_, halo] = slab.edge(0, side);
            let planes = if slab.slab().has_neighbour(side) { leaving[1 - side].len() } else { 0 };
            planes * (halo.end - halo.start) as usize
        });
        for (side, bytes) in self.ranks.trade(outgoing, expected).iter().enumerate() {
            let slab = &self.slabs[ends[side]];
            let arriving = &leaving[1 - side];
            let layers = bytes.chunks((bytes.len() / arriving.len()).max(1));
            for (&i, layer) in arriving.iter().zip(layers) {
                let [_, halo] = slab.edge(i, side);
                self.recorder.upload(&slab.populations[buffer], halo.start, layer)?;
            }
        }
        Ok(())
    }

    /// Between the slabs of this device.
    fn copy_halos(&mut self, buffer: usize) {
        let count = self.slabs.len();
        let wraps = self.ranks.size() == 1 && self.slabs[0].slab().has_neighbour(0);
        for lower in 0..count - usize::from(!wraps) {
            let pair = [&self.slabs[(lower + 1) % count], &self.slabs[lower]];
            for side in 0..2 {
                let from = pair[side];
                let to = pair[1 - side];
                for i in self.leaving(side) {
                    let [sent, _] = from.edge(i, side);
                    let [_, halo] = to.edge(i, 1 - side);
                    let sent = (&from.populations[buffer], sent);
                    self.recorder.copy(sent, &to.populations[buffer], halo.start);
                }
            }
        }
    }
}
