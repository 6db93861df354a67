//! The longest time step that each scale of a flow allows. `docs/numerics.md` gives the reasons.

use super::scales::{Conditions, Duration};
use crate::physics::correction::INTERVAL;

/// The lattice speed that a time step aims for: Mach 0.09.
const TARGET_SPEED: f64 = 0.05;
/// A steady state has no error of compressibility, and the correction removes that on the way.
const STEADY_SPEED: f64 = 0.15;
pub const LARGEST_TAU: f64 = 1.0;
/// Without the correction: the lattice pressure P allowed on the way to a steady state, and where
/// the transient counts.
const STEADY_PRESSURE: f64 = 1.0;
pub const TRANSIENT_PRESSURE: f64 = 0.05;
/// With it: the resistance b′/φ² allowed across the box, and in any one cell. The pressure takes
/// about so many steps to follow the flow, and the populations are so much larger than the flux.
pub const SECTION_RESISTANCE: f64 = 600.0;
pub const CELL_RESISTANCE: f64 = 5000.0;
/// How far the pressure may lag: in radians of what drives the flow, and as a share of the run.
const PHASE_LAG: f64 = 0.003;
const LAG_IN_RUN: f64 = 0.02;
/// Behind a moving bed, whose displacement the correction meets at once.
const LAG_BEHIND_BED: f64 = 0.015;
/// A start-up that takes less than this share of the run is skipped. Any other gets so many steps, since
/// the pressure shifts all through it.
const BRIEF_START_UP: f64 = 0.005;
const START_UP_STEPS: f64 = 300.0;
/// The pressure's delay behind particles is harmless if an interval of the correction is this share of their
/// response time, or else if their bulk has this lattice speed.
const RESPONSE_SHARE: f64 = 0.8;
const DRIFT_SPEED: f64 = 0.004;
/// Up to this resistance, that delay does not grow.
const PARTICLE_RESISTANCE: f64 = 12.0;

/// A time step, and what sets it.
pub type Limit = (f64, &'static str);

fn least(limits: impl IntoIterator<Item = Limit>) -> Limit {
    let none = (f64::INFINITY, "nothing");
    limits.into_iter().fold(none, |least, limit| if limit.0 < least.0 { limit } else { least })
}

impl Conditions<'_> {
    pub(super) fn dt_of(&self, tau: f64) -> f64 {
        (tau - 0.5) / 3.0 * self.grid.dx.powi(2) / self.viscosity
    }

    pub(super) fn pressure_limit(&self) -> f64 {
        if self.seeks_steady_state { STEADY_PRESSURE } else { TRANSIENT_PRESSURE }
    }

    /// What viscosity and a lattice speed allow.
    fn limit_at(&self, lattice_speed: f64) -> Limit {
        let scales = &self.scales;
        let travel = lattice_speed * self.grid.dx;
        let before_it_is_fast = match self.duration {
            Duration::Seconds(end) => travel / (scales.acceleration * end),
            Duration::Steps(steps) => (travel / (scales.acceleration * steps as f64)).sqrt(),
        };
        let of_viscosity = match self.largest_tau == LARGEST_TAU {
            true => "the viscosity: τ stays at or below 1",
            false => "the viscosity: momentum crosses the pores in some tens of steps",
        };
        least([
            (self.dt_of(self.largest_tau), of_viscosity),
            (travel / scales.speed, "the expected speed: the Mach number stays small"),
            (
                (travel / scales.driven_speed).max(before_it_is_fast),
                "the speed that the driving force can reach: the Mach number stays small",
            ),
        ])
    }

    /// The time step that the flow itself allows, whatever the pressure needs.
    pub(super) fn flow_limit(&self) -> f64 {
        self.limit_at(TARGET_SPEED).0
    }

    /// Up to which time step pressure spreads through the bed unaided as fast as sound does.
    pub(super) fn uncorrected_drag_limit(&self) -> f64 {
        1.0 / (self.grid.longest() as f64 * self.scales.drag_rate)
    }

    /// The time step at which a corrected pressure lags by some seconds: (16 + R) Δt, with R ∝ Δt.
    fn lagging_by(&self, seconds: f64) -> f64 {
        let half = 0.5 * INTERVAL as f64;
        let rate = self.scales.section_resistance;
        if seconds.is_finite() {
            seconds / (half + (half * half + rate * seconds).sqrt())
        } else {
            seconds
        }
    }

    /// Whether a run of some seconds may start with its flow up to speed.
    pub(super) fn skips_start_up(&self, end: f64) -> bool {
        // Without drag, a flow may keep for good whatever speed a pulse has given it.
        let may_remember = self.scales.is_scheduled && self.scales.drag_rate == 0.0;
        if self.seeks_steady_state {
            !may_remember
        } else {
            self.scales.start_up() < BRIEF_START_UP * end
        }
    }

    /// At which the expected range of the pressure is a given one in lattice units.
    fn compressing_to(&self, lattice_pressure: f64) -> f64 {
        self.grid.dx * (lattice_pressure / (3.0 * self.scales.pressure)).sqrt()
    }

    /// In seconds, if the case gives it so.
    fn end(&self) -> f64 {
        match self.duration {
            Duration::Seconds(end) => end,
            Duration::Steps(_) => f64::INFINITY,
        }
    }

    fn between_frames(&self) -> f64 {
        self.scales.frame_interval.unwrap_or(f64::INFINITY)
    }

    /// The longest time step that every scale allows.
    pub(super) fn automatic_dt(&self, is_corrected: bool) -> Limit {
        if !is_corrected {
            return self.uncorrected_limit();
        }
        let limit = self.corrected_limit();
        let end = match self.duration {
            Duration::Seconds(end) => end,
            Duration::Steps(steps) => limit.0 * steps as f64,
        };
        if self.skips_start_up(end) && !self.scales.is_force_sudden {
            return limit;
        }
        least([
            limit,
            (
                self.scales.start_up() / START_UP_STEPS,
                "the time in which the fluid comes up to speed",
            ),
        ])
    }

    fn uncorrected_limit(&self) -> Limit {
        least([
            self.limit_at(TARGET_SPEED),
            (
                self.uncorrected_drag_limit(),
                "the drag: pressure spreads through the bed about as fast as sound does",
            ),
            (
                self.compressing_to(self.pressure_limit()),
                "the expected pressure range: the fluid stays nearly incompressible",
            ),
            (
                0.05 / (self.grid.longest() as f64 * self.scales.frequency),
                "the formulas in t: sound crosses the box long before they change",
            ),
            (self.between_frames() / 4.0, "the frames: at least four steps lie between two"),
            (self.end() / 100.0, "time.end: the run has at least 100 steps"),
        ])
    }

    fn behind_particles(&self) -> f64 {
        self.scales.particles.map_or(f64::INFINITY, |particles| {
            let of_response = RESPONSE_SHARE / (INTERVAL as f64 * particles.response_rate);
            let of_drift = particles.drift.map_or(0.0, |speed| DRIFT_SPEED * self.grid.dx / speed);
            of_response.max(of_drift).min(PARTICLE_RESISTANCE / particles.resistance)
        })
    }

    fn corrected_limit(&self) -> Limit {
        let scales = &self.scales;
        let end = if self.seeks_steady_state { f64::INFINITY } else { self.end() };
        // A flow that is jolted overshoots a few times, for which the steady speed leaves no room.
        let is_calm = self.seeks_steady_state
            && scales.is_at_rest
            && !scales.is_scheduled
            && !scales.is_ramped;
        let speed = if is_calm { STEADY_SPEED } else { TARGET_SPEED };
        // A formula may jump, which no derivative shows.
        let frequency = scales.frequency.max(if scales.is_scheduled { end.recip() } else { 0.0 });
        let for_the_face =
            if scales.has_restless_face { TRANSIENT_PRESSURE } else { f64::INFINITY };
        least([
            self.limit_at(speed),
            (
                (SECTION_RESISTANCE / scales.section_resistance)
                    .min(CELL_RESISTANCE / scales.cell_resistance),
                "the drag: the pressure follows the flow within some hundred steps",
            ),
            (
                self.lagging_by(PHASE_LAG / frequency),
                "the formulas in t: the pressure follows them closely",
            ),
            (
                self.lagging_by(LAG_BEHIND_BED / scales.bed_frequency),
                "the moving bed: the pressure follows it closely",
            ),
            (self.behind_particles(), "the particles: the pressure follows them closely"),
            (
                self.compressing_to(for_the_face),
                "a face whose pressure changes in both space and time",
            ),
            (
                self.between_frames() / (3 * INTERVAL) as f64,
                "the frames: three corrections lie between them",
            ),
            (
                scales.shortest_pulse.unwrap_or(f64::INFINITY) / (3 * INTERVAL) as f64,
                "the shortest pulse on a face: it lasts three corrections",
            ),
            (self.lagging_by(LAG_IN_RUN * end), "time.end: the pressure settles early in the run"),
        ])
    }
}
