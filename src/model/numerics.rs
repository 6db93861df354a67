//! The choice of time step, collision and subgrid model from the scales of a flow.
//! `docs/numerics.md` gives the rules and the reasons for their limits.

use super::scales::{Conditions, Duration, Scales};
use super::time_step::TRANSIENT_PRESSURE;
use super::{Collision, Lattice, Relaxation, Scheme, Subgrid, named};
use crate::physics::correction::INTERVAL;
use crate::text::number;

/// TRT's odd part relaxes ever more slowly as τ nears ½.
const TRT_LEAST_TAU: f64 = 0.51;
const TRT_CELL_REYNOLDS: f64 = 2.0;
pub(super) const SUBGRID_CELL_REYNOLDS: f64 = 20.0;
/// Of the peak speed. Beyond it the flow in a duct is turbulent.
pub(super) const TURBULENT_DUCT_REYNOLDS: f64 = 4000.0;
/// This Λ puts a wall exactly halfway between two centres in Poiseuille flow.
pub const MAGIC: f64 = 3.0 / 16.0;
const SMAGORINSKY: f64 = 0.15;
const BULK_TAU: f64 = 0.505;
/// Without this much, a checkerboard grows from the corner that a sliding wall runs into.
const SLIDING_BULK_TAU: f64 = 0.6;
/// With less, sound between a bed and an inlet can feed on the pressure correction.
const CORRECTED_BULK_TAU: f64 = 0.55;
/// A bed that frames move jolts the fluid at each of them.
const JOLTED_BULK_TAU: f64 = 0.7;
/// So do particles at each exchange, and light ones answer the sound of that.
const SUSPENDED_BULK_TAU: f64 = 1.3;
/// Short waves also grow where a fast flow runs into a stiff bed. They need so much of τ − ½ per unit
/// of the lattice speed.
const BULK_TAU_PER_SPEED: f64 = 2.0;
/// A larger share of the flow's time step counts as all of it, which is cheaper.
const WHOLE_STEP_SHARE: f64 = 0.7;
/// Below this share of the flow's time step, that damping shows in the flow outside a bed.
const LEAST_STEP_SHARE: f64 = 0.005;
/// Stands in for a limit that is further away, or that a steady run does not have.
pub const MOST_STEPS: u64 = 1_000_000_000_000;
/// The ramp, in steps per cell of the longest axis: about four periods of the lowest tone.
const RAMP_STEPS_PER_CELL: f64 = 30.0;
pub const MACH_WARNING: f64 = 0.3;
/// For a corrected run to a steady state, whose errors grow much more slowly with it.
const STEADY_MACH_WARNING: f64 = 0.5;

named! {
    /// Where the walls of solids from formulas, meshes and spheres lie.
    Walls {
        Curved = "curved",
        /// On the faces of the solid cells.
        Staircase = "staircase",
    }
}

named! {
    /// Which cells an engine stores and steps.
    Storage {
        Dense = "dense",
        /// Only those that hold fluid.
        Sparse = "sparse",
    }
}

/// What a case says. All that is `None` gets chosen.
#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    pub scheme: Option<Scheme>,
    pub collision: Option<Collision>,
    pub lattice: Option<Lattice>,
    pub walls: Option<Walls>,
    pub subgrid: Option<Subgrid>,
    pub smagorinsky: Option<f64>,
    pub bulk_tau: Option<f64>,
    pub magic: Option<f64>,
    pub pressure_correction: Option<bool>,
    pub wall_resistance: Option<bool>,
    pub storage: Option<Storage>,
    pub link_drag: Option<bool>,
    pub step_share: Option<f64>,
    pub tau: Option<f64>,
    pub dt: Option<f64>,
    /// The length of the ramp, in seconds.
    pub ramp: Option<f64>,
    /// A speed to allow for that the case does not show, in m/s.
    pub speed: Option<f64>,
    /// A speed that the flow stays below, whatever the estimate.
    pub largest_speed: Option<f64>,
}

impl Request {
    pub fn sets_time_step(&self) -> bool {
        self.tau.or(self.dt).is_some()
    }

    /// The walls' resistance is a part of the correction.
    pub fn asks_for_correction(&self) -> Option<bool> {
        self.pressure_correction.or(self.wall_resistance.filter(|&is_wanted| is_wanted))
    }

    /// Whether the case names both its collision and its time step. It then runs with nothing added.
    pub fn is_bare(&self) -> bool {
        self.collision.is_some() && self.sets_time_step()
    }

    pub fn lattice(&self, dimension: usize) -> Lattice {
        self.lattice.unwrap_or(match (dimension, self.scheme) {
            (1, _) => Lattice::D1Q3,
            (2, _) => Lattice::D2Q9,
            (_, None | Some(Scheme::Balanced)) => Lattice::D3Q19,
            _ => Lattice::D3Q27,
        })
    }
}

#[derive(Debug, Clone)]
pub struct Numerics {
    pub scheme: Scheme,
    pub lattice: Lattice,
    pub relaxation: Relaxation,
    pub is_corrected: bool,
    /// Whether the correction counts the walls' friction as a resistance.
    pub has_wall_resistance: bool,
    /// Whether the run starts from the Darcy flow, and not from what the case gives.
    pub starts_from_darcy: bool,
    /// Or else from that flow's pressure, with the velocity that the case gives.
    pub takes_darcy_pressure: bool,
    /// Whether that flow is already up to speed.
    pub skips_start_up: bool,
    /// Whether the drag keeps the time step far below what the flow allows.
    pub is_held_back: bool,
    pub dt: f64,
    pub steps: u64,
    /// The length of the ramp, in seconds.
    pub ramp: f64,
    /// The expected largest speed, in m/s.
    pub speed: f64,
    pub mach: f64,
    /// The Mach number beyond which the run warns.
    pub largest_mach: f64,
    pub cell_reynolds: f64,
    /// The expected range of the lattice pressure P.
    pub lattice_pressure: f64,
    pub scales: Scales,
    /// What was chosen, and why.
    pub reasons: Vec<String>,
    pub warnings: Vec<String>,
}

impl Numerics {
    /// When the last step ends, in seconds.
    pub fn end(&self) -> f64 {
        self.dt * self.steps as f64
    }
}

/// What the choice of a collision rests on.
#[derive(Clone, Copy)]
struct Regime {
    tau: f64,
    cell_reynolds: f64,
    lattice_speed: f64,
    /// Δt over what the flow allows, if the pressure is corrected.
    share: f64,
    is_corrected: bool,
    has_link_drag: bool,
}

impl Conditions<'_> {
    /// Of the flow that forces or pressures drive between walls, given that of a cell. Zero if there is none.
    pub(super) fn duct_reynolds(&self, cell_reynolds: f64) -> f64 {
        let Scales { driven_speed, gap, .. } = self.scales;
        if gap.is_finite() {
            gap * (driven_speed / self.viscosity).min(cell_reynolds / self.grid.dx)
        } else {
            0.0
        }
    }

    /// Whether the pressure is corrected, and whether the drag acts link by link.
    fn additions(&self, request: &Request) -> [bool; 2] {
        let is_balanced = request.scheme.is_none_or(|scheme| scheme == Scheme::Balanced);
        let is_free = is_balanced && !request.is_bare() && !self.prefers_plain;
        let helps = self.scales.is_displaced || self.uncorrected_drag_limit() < self.flow_limit();
        let is_corrected = request
            .asks_for_correction()
            .unwrap_or(is_free && helps && (!self.has_drag || request.link_drag != Some(false)));
        [is_corrected, self.has_drag && request.link_drag.unwrap_or(is_free || is_corrected)]
    }

    fn time_step(&self, request: &Request, is_corrected: bool, reasons: &mut Vec<String>) -> f64 {
        request.dt.or(request.tau.map(|tau| self.dt_of(tau))).unwrap_or_else(|| {
            let (mut dt, why) = self.automatic_dt(is_corrected);
            if let Duration::Seconds(end) = self.duration
                && end / dt < MOST_STEPS as f64
            {
                // The case's own particles end with the flow only after whole exchanges.
                let are_own = self.scales.particles.is_some_and(|particles| particles.are_own);
                let unit = if are_own { INTERVAL as f64 } else { 1.0 };
                dt = end / (unit * round_up(end / (unit * dt)));
            }
            reasons.push(format!("Δt = {} s, set by {why}", number(dt)));
            dt
        })
    }

    /// Whether `dt` is the automatic time step. A case that a run wrote names it, beside the correction.
    fn is_as_chosen(&self, request: &Request, dt: f64, is_corrected: bool) -> bool {
        // Whole steps up to the end shorten it a little.
        let is_automatic = (0.5..1.01).contains(&(dt / self.automatic_dt(is_corrected).0));
        !request.sets_time_step() || (request.pressure_correction.is_some() && is_automatic)
    }

    pub fn choose(&self, request: &Request) -> Numerics {
        let grid = self.grid;
        let scales = &self.scales;
        let mut reasons = Vec::new();
        let scheme = request.scheme.unwrap_or(Scheme::Balanced);
        let [is_corrected, has_link_drag] = self.additions(request);
        let dt = self.time_step(request, is_corrected, &mut reasons);
        let mut steps = match self.duration {
            Duration::Seconds(end) => (end / dt).round().max(f64::from(end > 0.0)) as u64,
            Duration::Steps(steps) => steps,
        };
        if self.seeks_steady_state {
            steps = steps.min(MOST_STEPS);
        }
        let reached = scales.driven_speed.min(scales.acceleration * dt * steps as f64);
        let speed = scales.speed.max(reached);
        let cell_reynolds = speed * grid.dx / self.viscosity;
        let tau = request.tau.unwrap_or(0.5 + 3.0 * self.viscosity * dt / grid.dx.powi(2));
        let share = Some(dt / self.flow_limit())
            .filter(|&share| is_corrected && share < WHOLE_STEP_SHARE)
            .unwrap_or(1.0);
        let lattice_speed = speed * dt / grid.dx;
        let regime =
            Regime { tau, cell_reynolds, lattice_speed, share, is_corrected, has_link_drag };
        let relaxation = self.relaxation(request, scheme, regime, &mut reasons);
        let has_wall_resistance = request.wall_resistance == Some(true);
        if is_corrected && request.asks_for_correction().is_none() {
            reasons.push(format!(
                "the pressure is corrected every {INTERVAL} steps, so that the fluid is incompressible \
                 (numerics.pressure_correction = false turns this off)"
            ));
        }

        let ramp = request.ramp.unwrap_or_else(|| {
            if !scales.starts_abruptly || is_corrected {
                return 0.0;
            }
            let share_of_run = if self.seeks_steady_state { 0.5 } else { 0.25 } * steps as f64;
            let ramp = (RAMP_STEPS_PER_CELL * grid.longest() as f64).min(share_of_run) * dt;
            reasons.push(format!(
                "inlets and face pressures rise over the first {} s, so that the start does not \
                 ring (time.ramp = 0 turns this off)",
                number(ramp)
            ));
            ramp
        });
        // Where nothing is displaced, rest balances mass too, and is the truth of a transient.
        let skips_start_up = self.skips_start_up(dt * steps as f64);
        // The Darcy flow takes memory for every cell, and knows little of the walls.
        let may_take_darcy = is_corrected && !has_wall_resistance;
        let needs_darcy = scales.is_displaced || skips_start_up;
        let starts_from_darcy = may_take_darcy && needs_darcy && scales.is_at_rest && ramp == 0.0;
        if starts_from_darcy {
            reasons.push("the run starts from the Darcy flow, which balances mass at once".into());
            if skips_start_up && !self.seeks_steady_state {
                reasons.push(format!(
                    "that flow is already up to speed, which in truth takes some {} s (a shorter run shows it)",
                    number(scales.start_up())
                ));
            }
        }
        let lattice_pressure = 3.0 * scales.pressure * (dt / grid.dx).powi(2);
        let is_driven = scales.is_displaced || scales.acceleration > 0.0;
        let takes_darcy_pressure = may_take_darcy
            && is_driven
            && !starts_from_darcy
            && lattice_pressure > TRANSIENT_PRESSURE;
        if takes_darcy_pressure {
            reasons.push(
                "the pressure starts as the faces and the drag demand, whatever the case gives"
                    .into(),
            );
        }
        let mut numerics = Numerics {
            scheme,
            lattice: request.lattice(grid.dimension),
            relaxation,
            is_corrected,
            has_wall_resistance,
            starts_from_darcy,
            takes_darcy_pressure,
            skips_start_up,
            is_held_back: self.is_as_chosen(request, dt, is_corrected)
                && scales.drag_rate > 0.0
                && scales.particles.is_none()
                && dt < LEAST_STEP_SHARE * self.flow_limit()
                && (self.seeks_steady_state || speed * dt * steps as f64 > grid.dx),
            dt,
            steps,
            ramp,
            speed,
            mach: 3f64.sqrt() * lattice_speed,
            largest_mach: if is_corrected && self.seeks_steady_state {
                STEADY_MACH_WARNING
            } else {
                MACH_WARNING
            },
            cell_reynolds,
            lattice_pressure,
            scales: *scales,
            reasons,
            warnings: Vec::new(),
        };
        numerics.warnings = self.doubts(request, &numerics);
        numerics
    }

    fn relaxation(
        &self,
        request: &Request,
        scheme: Scheme,
        Regime { tau, cell_reynolds, lattice_speed, share, is_corrected, has_link_drag }: Regime,
        reasons: &mut Vec<String>,
    ) -> Relaxation {
        let mut relaxation = Relaxation {
            collision: request.collision.unwrap_or(Collision::Bgk),
            tau,
            bulk_tau: request.bulk_tau.unwrap_or(if is_corrected {
                let least = match self.scales {
                    Scales { particles: Some(_), .. } => SUSPENDED_BULK_TAU,
                    Scales { frame_interval: Some(_), .. } => JOLTED_BULK_TAU,
                    _ => CORRECTED_BULK_TAU,
                };
                least.max(0.5 + BULK_TAU_PER_SPEED * lattice_speed)
            } else {
                0.5
            }),
            magic: request.magic.unwrap_or(MAGIC),
            smagorinsky: request
                .smagorinsky
                .or(request.subgrid.map(|_| SMAGORINSKY))
                .unwrap_or(0.0),
            subgrid: request.subgrid.unwrap_or(Subgrid::Smagorinsky),
            step_share: request.step_share.unwrap_or(1.0),
            has_link_drag,
            is_damped: is_corrected,
        };
        // A collision that the user names is run bare.
        if request.collision.is_some() || scheme != Scheme::Balanced {
            return relaxation;
        }
        let regime = format!("cell Reynolds number {}, τ = {tau:.6}", number(cell_reynolds));
        let suits_trt =
            cell_reynolds <= TRT_CELL_REYNOLDS && tau - 0.5 >= share * (TRT_LEAST_TAU - 0.5);
        if suits_trt && request.bulk_tau.or(request.step_share).is_none() {
            relaxation.collision = Collision::Trt;
            reasons
                .push(format!("trt, whose walls and permeability do not depend on τ ({regime})"));
            return relaxation;
        }
        relaxation.collision = Collision::Regularized;
        reasons.push(format!("regularized, which is stable at low viscosity ({regime})"));
        relaxation.step_share = request.step_share.unwrap_or(share);
        let (bulk_tau, place) = if self.scales.has_sliding_wall {
            (SLIDING_BULK_TAU, "sliding walls")
        } else {
            (BULK_TAU, "sharp bed faces")
        };
        if tau.max(relaxation.bulk_tau) < bulk_tau && request.bulk_tau.is_none() {
            relaxation.bulk_tau = bulk_tau;
            reasons.push(format!(
                "the stress's trace relaxes at τ = {bulk_tau}, which damps a checkerboard at \
                 {place} and leaves the shear viscosity as it is"
            ));
        }
        let has_shear = self.grid.dimension > 1;
        let is_free = request.smagorinsky.is_none() && request.subgrid.is_none();
        if cell_reynolds > SUBGRID_CELL_REYNOLDS && has_shear && is_free {
            relaxation.smagorinsky = SMAGORINSKY;
            // A laminar profile would let such a flow speed up far beyond what it can.
            let is_turbulent = self.duct_reynolds(cell_reynolds) > TURBULENT_DUCT_REYNOLDS;
            // Wiggles grow where a fast flow runs into a bed, and to the other model they look like shear.
            let meets_a_bed = self.has_drag && self.scales.is_displaced;
            relaxation.subgrid =
                if is_turbulent || meets_a_bed { Subgrid::Smagorinsky } else { Subgrid::ShearFree };
            reasons.push(format!(
                "the subgrid model `{}` with C = {SMAGORINSKY}, since the grid cannot resolve \
                 eddies above a cell Reynolds number of {SUBGRID_CELL_REYNOLDS}",
                relaxation.subgrid
            ));
        }
        relaxation
    }
}

/// The next whole number with at most two significant digits, so that round times fall on steps.
fn round_up(count: f64) -> f64 {
    let unit = 10f64.powf((count.log10().floor() - 1.0).max(0.0));
    (count / unit * (1.0 - 1e-12)).ceil() * unit
}
