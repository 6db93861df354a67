//! Diffusion along an axis, in place.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};

/// Eight fields side by side, which is one SIMD vector per cell.
pub type Bundle = [f32; 8];

/// Cells along x, and for each of them one bit per face that is open.
pub type CellRow<'a> = (&'a mut [Bundle], &'a [u8]);

/// Some passes along the rows for axis 0, and else from each row to the next. Both wrap around.
#[inline(always)]
pub fn diffuse<S: Simd>(simd: S, rows: &mut [CellRow], axis: usize, share: f32, passes: usize) {
    let nx = rows[0].0.len();
    let mut cells = Vec::new();
    let (count, length) = if axis == 0 { (rows.len(), nx) } else { (nx, rows.len()) };
    // By the links of two cells side by side: what each takes of its difference from the next.
    let shares: [_; 4] = std::array::from_fn(|links| {
        f32x16::from_fn(simd, |lane| if links >> (lane / 8) & 1 == 1 { share } else { 0.0 })
    });
    // Two lines at a time are copied out, so that their passes run in the nearest cache.
    cells.resize(length, Pair { values: shares[0], shares: shares[0] });
    for first in (0..count).step_by(2) {
        let lines = [first, (first + 1).min(count - 1)];
        let places =
            |along| lines.map(|line| if axis == 0 { (line, along) } else { (along, line) });
        for (along, pair) in cells.iter_mut().enumerate() {
            let [(row, x), (other_row, other_x)] = places(along);
            let is_open = |links: u8| usize::from(links >> (2 * axis + 1) & 1);
            pair.values = f32x8::from_slice(simd, &rows[row].0[x])
                .combine(f32x8::from_slice(simd, &rows[other_row].0[other_x]));
            pair.shares = shares[is_open(rows[row].1[x]) + 2 * is_open(rows[other_row].1[other_x])];
        }
        for _ in 0..passes {
            pass(&mut cells);
        }
        for (along, pair) in cells.iter().enumerate() {
            let [(row, x), (other_row, other_x)] = places(along);
            let (one, other) = pair.values.split();
            one.store_slice(&mut rows[row].0[x]);
            other.store_slice(&mut rows[other_row].0[other_x]);
        }
    }
}

/// A cell of each of two lines.
#[derive(Clone, Copy)]
struct Pair<S: Simd> {
    values: f32x16<S>,
    shares: f32x16<S>,
}

#[inline(always)]
fn pass<S: Simd>(cells: &mut [Pair<S>]) {
    let last = cells.len() - 1;
    let around = (cells[0].values - cells[last].values) * cells[last].shares;
    let mut own = cells[0].values;
    let mut given = around;
    for x in 0..last {
        let next = cells[x + 1].values;
        let taken = (next - own) * cells[x].shares;
        cells[x].values = own + (taken - given);
        own = next;
        given = taken;
    }
    cells[last].values = own + (around - given);
}
