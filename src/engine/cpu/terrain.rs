//! What each cache line of cells needs. Most of a bed needs neither masks nor the limiter, and its
//! update is a fifth shorter without them.

use rayon::prelude::*;

use super::layout::Layout;
use super::streaming::Streaming;
use crate::engine::{Channel, Problem};
use crate::kernel::row::{Real, Terrain};

pub struct Terrains(Vec<Terrain>);

impl Terrains {
    /// `void_fraction` is the stored field, unless φ is uniform.
    pub fn new<T: Real>(
        layout: &Layout,
        problem: &Problem,
        streaming: &Streaming,
        void_fraction: Option<&[T]>,
    ) -> Self {
        let (medium, zero, lines) = (&problem.medium, T::default(), layout.length / layout.line);
        let stirring =
            (0..3).flat_map(|axis| [Channel::FORCE.axis(axis), Channel::SOLID_VELOCITY.axis(axis)]);
        let is_stirred =
            stirring.chain([Channel::DISPLACEMENT]).any(|channel| !medium[channel].is_zero());
        let may_be_gentle = !(is_stirred || medium[Channel::VOID_FRACTION].is_timed());
        let of_line = |index: usize| {
            let (layer, row) =
                (layout.slab.halo + index / lines / layout.rows, index / lines % layout.rows);
            let first = index % lines * layout.line;
            let count = layout.line.min(layout.grid.cells[0] - first);
            let whole = if count == layout.line && may_be_gentle {
                Terrain::Gentle
            } else {
                Terrain::Rough
            };
            let Some(phi) = void_fraction else { return whole };
            let starts = layout.around(layer).map(|layer| layout.field_row(layer, row) + first);
            let (own, kind) = (&phi[starts[1]..][..count], streaming.row(layout, layer, row).kind);
            let is_gentle = |i: usize| {
                let sources =
                    &phi[starts[kind.regular[i].layer].wrapping_add_signed(kind.fields[i])..];
                own.iter().zip(sources).fold(true, |all, (&own, &source)| {
                    all & (source > zero) & (source <= own + own)
                })
            };
            match own.iter().all(|&phi| phi == zero) {
                true => Terrain::Solid,
                false if may_be_gentle && (0..layout.q).all(is_gentle) => whole,
                false => Terrain::Rough,
            }
        };
        Self(
            (0..layout.slab.layers.len() * layout.rows * lines)
                .into_par_iter()
                .map(of_line)
                .collect(),
        )
    }

    #[inline(always)]
    pub fn rows(&self, layout: &Layout, layer: usize, rows: &std::ops::Range<usize>) -> &[Terrain] {
        let lines = layout.length / layout.line;
        &self.0[((layer - layout.slab.halo) * layout.rows + rows.start) * lines..]
            [..rows.len() * lines]
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }
}
