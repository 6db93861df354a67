//! One pass of diffusion along an axis, in place.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use rayon::prelude::*;

/// Eight fields side by side, which is one SIMD vector per cell.
pub type Bundle = [f32; 8];

/// A field of zeros, filled by all threads.
pub fn blank(cells: usize) -> Vec<Bundle> {
    rayon::iter::repeat_n(Bundle::default(), cells).collect()
}

/// Cells along x, and for each of them one bit per face that is open.
pub type Row<'a> = (&'a mut [Bundle], &'a [u8]);

/// Along the rows for axis 0, and else from each row to the next. Both wrap around.
#[inline(always)]
pub fn diffuse<S: Simd>(simd: S, rows: &mut [Row], axis: usize, share: f32) {
    let flux = Flux { simd, share, link: 1 << (2 * axis + 1) };
    if axis == 0 { flux.along(rows) } else { flux.across(rows) }
}

struct Flux<S> {
    simd: S,
    share: f32,
    link: u8,
}

impl<S: Simd> Flux<S> {
    #[inline(always)]
    fn load(&self, cell: &Bundle) -> f32x8<S> {
        f32x8::from_slice(self.simd, cell)
    }

    /// What a cell takes from the next one.
    #[inline(always)]
    fn of(&self, cell: &Bundle, next: &Bundle, links: u8) -> f32x8<S> {
        (self.load(next) - self.load(cell)) * if links & self.link == 0 { 0.0 } else { self.share }
    }

    /// `given` is what the cell before took, and becomes what this one takes.
    #[inline(always)]
    fn settle(&self, cell: &mut Bundle, given: &mut f32x8<S>, taken: f32x8<S>) {
        (self.load(cell) + (taken - *given)).store_slice(cell);
        *given = taken;
    }

    #[inline(always)]
    fn along(&self, rows: &mut [Row]) {
        for (cells, links) in rows {
            let last = cells.len() - 1;
            let around = self.of(&cells[last], &cells[0], links[last]);
            let mut given = around;
            for (x, &links) in links[..last].iter().enumerate() {
                let taken = self.of(&cells[x], &cells[x + 1], links);
                self.settle(&mut cells[x], &mut given, taken);
            }
            self.settle(&mut cells[last], &mut given, around);
        }
    }

    #[inline(always)]
    fn across(&self, mut rows: &mut [Row]) {
        // The last row needs the first as it was.
        let (first, (last, links)) = (rows[0].0.to_vec(), &rows[rows.len() - 1]);
        let mut given = Vec::with_capacity(first.len());
        for x in 0..first.len() {
            given.push(self.of(&last[x], &first[x], links[x]));
        }
        while let Some(((cells, links), later)) = rows.split_first_mut() {
            let next = later.first().map_or(&first[..], |row| row.0);
            for (((cell, next), &links), given) in
                cells.iter_mut().zip(next).zip(*links).zip(&mut given)
            {
                let taken = self.of(cell, next, links);
                self.settle(cell, given, taken);
            }
            rows = later;
        }
    }
}
