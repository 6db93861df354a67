//! Pours spheres into a vessel with their contacts: they are scattered loosely, and fall until they rest.
//! What finds no room at once follows in further batches.

use std::sync::Arc;

use glam::DVec3;

use super::packing::{Bead, Packing, impulse_unit, span};
use super::random::Random;
use super::room::Room;
use super::scattering::Scatter;
use super::settling::Vertical;
use crate::case::Kind;
use crate::dem::{Assembly, Grain, Load, Mechanics, State};
use crate::model::Units;
use crate::spreading::Sphere;

/// The root mean square of the speed, over √(g d), below which a batch has landed, and the bed rests.
const LANDED: f64 = 0.1;
const RESTING: f64 = 1e-3;
/// A bed that has landed is calmed by a gentle drag, in which it can still sink, and then by a strong one.
/// Each has its rate over √(g/d), and the longest that it may take in √(d/g).
const CALMING: [(f64, f64); 2] = [(0.3, 10.0), (3.0, 100.0)];

/// Fewer take only seconds.
const ANNOUNCED_COUNT: usize = 2000;

/// How the spheres fall, in SI units.
#[derive(Clone, Copy)]
pub struct Fall {
    pub vertical: Vertical,
    pub acceleration: f64,
    /// Per second: the drag that a liquid limits their speed by.
    pub drag_rate: f64,
    /// The longest that a batch may bounce before it is calmed, in the times of its fall.
    pub patience: f64,
}

struct Pour<'a> {
    room: &'a Room<'a>,
    fall: Fall,
    /// Its time step is that of the contacts.
    units: Units,
    mechanics: Arc<Mechanics>,
    largest: f64,
    state: State,
}

impl Pour<'_> {
    fn beads(&self) -> impl Iterator<Item = Bead> {
        self.state.grains.iter().map(|grain| Bead::of_grain(grain, &self.room.grid, &self.units))
    }

    fn heights(&self) -> impl Iterator<Item = f64> {
        let grid = &self.room.grid;
        let Vertical { axis, .. } = self.fall.vertical;
        let along = self.beads().map(move |bead| bead.sphere.centre[axis] - grid.origin[axis]);
        along.map(move |along| self.fall.vertical.height(along, grid.length(axis)))
    }

    /// Under a drag of some rate, for between two times, until the speed is below a share of √(g d).
    fn run(&mut self, drag_rate: f64, [least, most]: [f64; 2], calm: f64) {
        let brake = |grain: &Grain| (drag_rate * self.units.dt) as f32 / grain.inverse_mass;
        let loads =
            self.state.grains.iter().map(|grain| Load { brake: brake(grain), ..Load::default() });
        let loads = loads.collect();
        let mut assembly = Assembly::new(self.mechanics.clone(), std::mem::take(&mut self.state));
        assembly.take_loads(loads);
        let speed = (self.fall.acceleration * self.largest).sqrt();
        let steps = (self.largest / speed / self.units.dt).ceil();
        let mut time = 0.0;
        while time < most {
            assembly.advance(steps as u64);
            time += steps * self.units.dt;
            let grains = assembly.grains();
            let squares = grains.iter().map(|grain| f64::from(grain.velocity.length_squared()));
            let mean = (squares.sum::<f64>() / grains.len() as f64).sqrt() * self.units.velocity();
            if time >= least && mean < calm * speed {
                break;
            }
        }
        self.state = assembly.state();
    }

    /// Gives how many of them it had room for.
    fn add_batch(&mut self, kinds: &[Kind], random: &mut Random) -> usize {
        let top = self.heights().fold(0.0, f64::max);
        let diameters: Vec<_> = kinds.iter().map(|kind| kind.diameter).collect();
        let spheres = self.beads().map(|bead| bead.sphere);
        let mut scatter = Scatter::new(self.room, self.fall.vertical, self.largest, spheres);
        // Spheres that have come to rest on a ledge do not keep the others from the room below it.
        let mut centres = scatter.fill(&diameters, top, random);
        if centres.is_empty() {
            centres = scatter.fill(&diameters, 0.0, random);
        }
        for (&centre, &Kind { diameter, density, .. }) in centres.iter().zip(kinds) {
            let sphere = Sphere { centre, diameter, velocity: DVec3::ZERO, presence: 1.0 };
            let bead = Bead { sphere, density, spin: DVec3::ZERO };
            self.state.grains.push(bead.grain(&self.mechanics, &self.room.grid, &self.units));
        }
        // The lists of neighbours go by the anchors.
        self.state.grains.iter_mut().for_each(|grain| self.mechanics.anchor(grain));
        centres.len()
    }

    fn land(&mut self) {
        let Fall { acceleration, drag_rate, patience, .. } = self.fall;
        let height = self.heights().fold(self.largest, f64::max);
        let time = (2.0 * height / acceleration).sqrt().max(height * drag_rate / acceleration);
        let slowest = (acceleration / self.largest).sqrt() / drag_rate;
        self.run(drag_rate, [0.3 * time, patience * time], LANDED * slowest.min(1.0));
    }
}

/// Fills a packing that has no beads yet. The error is how many found room.
pub fn pour(packing: &mut Packing, room: &Room, kinds: &[Kind], fall: Fall) -> Result<(), usize> {
    let grid = &room.grid;
    let units =
        Units { dx: grid.dx, dt: packing.dt, density: kinds[0].density, pressure_level: 0.0 };
    let diameters = span(kinds.iter().map(|kind| kind.diameter));
    let down = if fall.vertical.is_inverted { 1.0 } else { -1.0 };
    let gravity = DVec3::AXES[fall.vertical.axis] * down * fall.acceleration;
    let vessel = room.vessel.clone();
    let mechanics =
        Mechanics::new(&packing.material, vessel, &units, (gravity, packing.dt), diameters);
    let largest = diameters[1];
    let mut pour = Pour {
        room,
        fall,
        units,
        mechanics: Arc::new(mechanics),
        largest,
        state: State::default(),
    };
    let mut random = Random::default();
    let mut all: Vec<_> =
        kinds.iter().flat_map(|&kind| std::iter::repeat_n(kind, kind.count)).collect();
    random.shuffle(&mut all);
    if all.len() >= ANNOUNCED_COUNT {
        log::info!("pouring {} spheres", all.len());
    }
    while pour.state.grains.len() < all.len() {
        let poured = pour.state.grains.len();
        if pour.add_batch(&all[poured..], &mut random) == 0 {
            return Err(poured);
        }
        pour.land();
    }
    let time = (largest / fall.acceleration).sqrt();
    for (rate, most) in CALMING {
        pour.run(rate / time, [3.0 * time, most * time], RESTING);
    }
    let at_rest = |(bead, kind): (Bead, &Kind)| Bead {
        sphere: Sphere { velocity: DVec3::ZERO, diameter: kind.diameter, ..bead.sphere },
        density: kind.density,
        spin: DVec3::ZERO,
    };
    packing.beads = pour.beads().zip(&all).map(at_rest).collect();
    packing.touches = pour.state.touches;
    for touch in &mut packing.touches {
        touch.history.impulse = (f64::from(touch.history.impulse) * impulse_unit(&units)) as f32;
    }
    Ok(())
}
