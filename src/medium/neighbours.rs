//! Finds the points that are near one another, also across periodic faces.

use std::collections::HashMap;

use glam::{BVec3, DVec3};

use crate::model::Grid;

pub struct Neighbours {
    size: DVec3,
    wraps: BVec3,
    /// Of the bins, which fill the box evenly and go on beyond it.
    counts: DVec3,
    bins: HashMap<[i64; 3], Vec<(usize, DVec3)>>,
}

impl Neighbours {
    /// For distances up to `reach`.
    pub fn new(grid: &Grid, wraps: [bool; 3], reach: f64) -> Self {
        let counts = (grid.size() / reach).floor().clamp(DVec3::ONE, DVec3::splat(1e12));
        Self { size: grid.size(), wraps: wraps.into(), counts, bins: HashMap::new() }
    }

    fn bin(&self, point: DVec3, step: DVec3) -> [i64; 3] {
        let bin = (point / self.size * self.counts).floor() + step;
        DVec3::select(self.wraps, bin.rem_euclid(self.counts), bin)
            .to_array()
            .map(|along| along as i64)
    }

    pub fn add(&mut self, index: usize, point: DVec3) {
        let bin = self.bin(point, DVec3::ZERO);
        self.bins.entry(bin).or_default().push((index, point));
    }

    /// Those within reach and some more, each with the shortest way to it.
    pub fn around(&self, point: DVec3) -> impl Iterator<Item = (usize, DVec3)> {
        let step = |at: i32| DVec3::from([at % 3, at / 3 % 3, at / 9].map(f64::from)) - 1.0;
        let mut bins: Vec<_> = (0..27).map(|at| self.bin(point, step(at))).collect();
        bins.sort_unstable();
        bins.dedup();
        bins.into_iter().filter_map(|bin| self.bins.get(&bin)).flatten().map(
            move |&(index, other)| {
                let way = other - point;
                (index, DVec3::select(self.wraps, way - self.size * (way / self.size).round(), way))
            },
        )
    }
}
