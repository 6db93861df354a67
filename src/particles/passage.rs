//! Particles on their way from one frame to the next.

use std::collections::HashMap;

use glam::{BVec3, DVec3};

use crate::model::Grid;
use crate::spreading::{Cloud, Frame, Smoother, Sphere};

struct Track {
    /// With the velocity that takes it to its place in the second frame.
    start: Sphere,
    last_diameter: f64,
    last_presence: f64,
    /// One that is in only one of the frames does not.
    moves: bool,
}

pub struct Passage {
    tracks: Vec<Track>,
    pub seconds: f64,
    wraps: [bool; 3],
}

impl Passage {
    /// Without ids, particles are matched by their order if their number stays the same.
    pub fn new(grid: &Grid, from: &Frame, to: &Frame, seconds: f64) -> Self {
        let key = |frame: &Frame, index: usize| match frame.ids.get(index) {
            None if from.spheres.len() == to.spheres.len() => Some(index as i64),
            id => id.copied(),
        };
        let wraps = BVec3::from(from.wraps) & BVec3::from(to.wraps);
        let mut later: HashMap<_, _> =
            (0..to.spheres.len()).filter_map(|index| Some((key(to, index)?, index))).collect();
        let mut is_matched = vec![false; to.spheres.len()];
        let mut tracks = Vec::new();
        for (index, &start) in from.spheres.iter().enumerate() {
            let Some(partner) = key(from, index).and_then(|key| later.remove(&key)) else {
                tracks.push(Track {
                    start,
                    last_diameter: start.diameter,
                    last_presence: 0.0,
                    moves: false,
                });
                continue;
            };
            is_matched[partner] = true;
            let end = &to.spheres[partner];
            let shift = end.centre - start.centre;
            // Across a periodic face it takes the way that the file tells, or else the shortest.
            let told = to
                .unwrapped
                .get(partner)
                .zip(from.unwrapped.get(index))
                .map_or(DVec3::NAN, |(end, start)| end - start);
            let told = DVec3::select(told.is_finite_mask(), told, DVec3::ZERO);
            let way = shift - grid.size() * ((shift - told) / grid.size()).round();
            let start = Sphere { velocity: DVec3::select(wraps, way, shift) / seconds, ..start };
            tracks.push(Track {
                start,
                last_diameter: end.diameter,
                last_presence: end.presence,
                moves: true,
            });
        }
        let new = to.spheres.iter().zip(is_matched).filter(|(_, is_matched)| !is_matched);
        tracks.extend(new.map(|(&end, _)| Track {
            start: Sphere { presence: 0.0, ..end },
            last_diameter: end.diameter,
            last_presence: end.presence,
            moves: false,
        }));
        Self { tracks, seconds, wraps: wraps.into() }
    }

    /// The speed of the fastest, unless they are too few to carry the fluid along.
    pub fn speed(&self) -> f64 {
        let squares = self.tracks.iter().map(|track| track.start.velocity.length_squared());
        let mean_square =
            squares.clone().fold(0.0, |sum, square| sum + square) / self.tracks.len().max(1) as f64;
        squares.fold(0.0, f64::max).sqrt().min(5.0 * mean_square.sqrt())
    }

    /// After a share of the way. Those that are in only one of the frames do not move, so they have
    /// the velocity of the file.
    pub fn cloud(&self, smoother: &Smoother, share: f64) -> Cloud {
        let at_share = |&Track { start, last_diameter, last_presence, moves }: &Track| {
            let travelled = if moves { share * self.seconds } else { 0.0 };
            Sphere {
                centre: start.centre + travelled * start.velocity,
                diameter: start.diameter + share * (last_diameter - start.diameter),
                presence: start.presence + share * (last_presence - start.presence),
                ..start
            }
        };
        Cloud::of_spheres(smoother, &self.tracks, at_share, self.wraps)
    }
}
