//! Places spheres at random, from the bottom up, so that none overlaps another or a wall.

use std::collections::HashMap;

use glam::{DVec3, IVec3};

use super::random::Random;
use super::room::Room;
use super::settling::Vertical;
use crate::spreading::Sphere;

/// A layer gets so many tries for each sphere that its volume would hold. That fills about a quarter of it.
const TRIES: f64 = 2.0;

pub struct Scatter<'a> {
    room: &'a Room<'a>,
    vertical: Vertical,
    largest: f64,
    bins: IVec3,
    placed: HashMap<IVec3, Vec<Sphere>>,
}

impl<'a> Scatter<'a> {
    /// Around the spheres that are there already.
    pub fn new(
        room: &'a Room<'a>,
        vertical: Vertical,
        largest: f64,
        there: impl Iterator<Item = Sphere>,
    ) -> Self {
        let bins = (room.grid.size() / largest).as_ivec3().max(IVec3::ONE);
        let mut scatter = Self { room, vertical, largest, bins, placed: HashMap::new() };
        there.for_each(|sphere| scatter.add(sphere));
        scatter
    }

    fn bin(&self, point: DVec3) -> IVec3 {
        let grid = &self.room.grid;
        ((point - grid.origin) / grid.size() * self.bins.as_dvec3()).floor().as_ivec3()
    }

    fn add(&mut self, sphere: Sphere) {
        self.placed.entry(self.bin(sphere.centre).rem_euclid(self.bins)).or_default().push(sphere);
    }

    /// The most that a sphere overlaps one of those that are placed, in metres.
    fn overlap(&self, sphere: &Sphere) -> f64 {
        let size = self.room.grid.size();
        let around =
            (0..27).map(|k| self.bin(sphere.centre) + IVec3::new(k % 3, k / 3 % 3, k / 9) - 1);
        let near = around.filter_map(|bin| self.placed.get(&bin.rem_euclid(self.bins))).flatten();
        let with = |other: &Sphere| {
            let apart = sphere.centre - other.centre;
            let images =
                DVec3::select(self.room.vessel.is_periodic, (apart / size).round(), DVec3::ZERO);
            0.5 * (sphere.diameter + other.diameter) - (apart - images * size).length()
        };
        near.map(with).fold(0.0, f64::max)
    }

    /// Adds one wherever it is, and gives its [`Self::overlap`].
    pub fn insist_on(&mut self, sphere: Sphere) -> f64 {
        let overlap = self.overlap(&sphere);
        self.add(sphere);
        overlap
    }

    /// The centres of as many spheres of these diameters, in their order, as find room from a height up.
    pub fn fill(&mut self, diameters: &[f64], from: f64, random: &mut Random) -> Vec<DVec3> {
        let grid = self.room.grid;
        let axis = self.vertical.axis;
        let length = grid.length(axis);
        let volumes =
            diameters.iter().map(|diameter| std::f64::consts::FRAC_PI_6 * diameter.powi(3));
        let layer_volume = grid.size().element_product() / length * self.largest;
        let tries = (TRIES * layer_volume * diameters.len() as f64 / volumes.sum::<f64>()).ceil();
        let mut centres = Vec::new();
        let thickness = self.largest;
        let layers = (0..).map(|layer| from + f64::from(layer) * thickness);
        for bottom in layers.take_while(|&bottom| bottom < length) {
            for _ in 0..tries as u64 {
                let Some(&diameter) = diameters.get(centres.len()) else { return centres };
                let draw = DVec3::new(random.next(), random.next(), random.next());
                let mut centre = draw * grid.size();
                let height = bottom + draw[axis] * self.largest;
                centre[axis] = self.vertical.height(height, length);
                let centre = grid.origin + centre;
                let sphere = Sphere { centre, diameter, velocity: DVec3::ZERO, presence: 1.0 };
                if height < length
                    && self.room.clearance(centre) > 0.5 * diameter
                    && self.overlap(&sphere) == 0.0
                    && self.room.is_in_fluid(centre)
                {
                    self.add(sphere);
                    centres.push(centre);
                }
            }
        }
        centres
    }
}
