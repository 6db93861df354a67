//! The choice of time step, collision and subgrid model from the scales of a flow.
//! `docs/numerics.md` gives the rules and the reasons for their limits.

use super::{Collision, Grid, Lattice, Relaxation, Scheme};
use crate::text::number;

/// The lattice speed that an automatic time step aims for: Mach 0.09.
const TARGET_SPEED: f64 = 0.05;
const LARGEST_TAU: f64 = 1.0;
/// The lattice pressure P allowed on the way to a steady state, and where the transient counts.
const STEADY_PRESSURE: f64 = 1.0;
const TRANSIENT_PRESSURE: f64 = 0.05;
/// TRT's odd part relaxes ever more slowly as τ nears ½.
const TRT_LEAST_TAU: f64 = 0.51;
const TRT_CELL_REYNOLDS: f64 = 2.0;
const SUBGRID_CELL_REYNOLDS: f64 = 20.0;
/// This Λ puts a wall exactly halfway between two centres in Poiseuille flow.
pub const MAGIC: f64 = 3.0 / 16.0;
const SMAGORINSKY: f64 = 0.15;
const BULK_TAU: f64 = 0.505;
/// Without this much, a checkerboard grows from the corner that a sliding wall runs into.
const SLIDING_BULK_TAU: f64 = 0.6;
/// The gentle start, in steps per cell of the longest axis: about four periods of the lowest tone.
const RAMP_STEPS_PER_CELL: f64 = 30.0;
pub const MACH_WARNING: f64 = 0.3;

/// What a case says. All that is `None` gets chosen.
#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    pub scheme: Option<Scheme>,
    pub collision: Option<Collision>,
    pub lattice: Option<Lattice>,
    pub smagorinsky: Option<f64>,
    pub bulk_tau: Option<f64>,
    pub magic: Option<f64>,
    pub tau: Option<f64>,
    pub dt: Option<f64>,
    /// The length of the gentle start, in seconds.
    pub ramp: Option<f64>,
    /// A speed to allow for that the case does not show, in m/s.
    pub speed: Option<f64>,
}

impl Request {
    pub fn lattice(&self, dimension: usize) -> Lattice {
        self.lattice.unwrap_or(match (dimension, self.scheme) {
            (1, _) => Lattice::D1Q3,
            (2, _) => Lattice::D2Q9,
            (_, None | Some(Scheme::Balanced)) => Lattice::D3Q19,
            _ => Lattice::D3Q27,
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Duration {
    Seconds(f64),
    Steps(u64),
}

/// Estimates of a flow's size, in SI units.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scales {
    /// The largest interstitial speed that the boundaries or the initial state impose.
    pub speed: f64,
    /// The speed that forces and pressure differences lead to, given time. It may be infinite.
    pub driven_speed: f64,
    /// The acceleration that they start with.
    pub acceleration: f64,
    /// The range of p/ρ.
    pub pressure: f64,
    /// β/ρ where the bed is densest.
    pub drag_rate: f64,
    /// The angular frequency of what is imposed.
    pub frequency: f64,
    /// The shortest time between two frames of a moving bed.
    pub frame_interval: Option<f64>,
    /// Whether an inlet or a pressure difference would hit fluid at rest.
    pub starts_abruptly: bool,
    pub has_sliding_wall: bool,
}

#[derive(Debug, Clone)]
pub struct Numerics {
    pub scheme: Scheme,
    pub lattice: Lattice,
    pub relaxation: Relaxation,
    pub dt: f64,
    pub steps: u64,
    /// The length of the gentle start, in seconds.
    pub ramp: f64,
    /// The expected largest speed, in m/s.
    pub speed: f64,
    pub mach: f64,
    pub cell_reynolds: f64,
    /// The expected range of the lattice pressure P.
    pub lattice_pressure: f64,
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

/// The facts that the choice rests on.
pub struct Flow<'a> {
    pub grid: &'a Grid,
    pub viscosity: f64,
    pub duration: Duration,
    pub seeks_steady_state: bool,
    pub scales: Scales,
}

impl Flow<'_> {
    fn dt_of(&self, tau: f64) -> f64 {
        (tau - 0.5) / 3.0 * self.grid.dx.powi(2) / self.viscosity
    }

    fn pressure_limit(&self) -> f64 {
        if self.seeks_steady_state { STEADY_PRESSURE } else { TRANSIENT_PRESSURE }
    }

    /// The longest time step that every scale allows, and the scale that sets it.
    fn automatic_dt(&self) -> (f64, &'static str) {
        let (scales, dx, cells) = (&self.scales, self.grid.dx, self.grid.longest() as f64);
        let travel = TARGET_SPEED * dx;
        let (before_it_is_fast, resolving) = match self.duration {
            Duration::Seconds(end) => (travel / (scales.acceleration * end), end / 100.0),
            Duration::Steps(steps) => {
                ((travel / (scales.acceleration * steps as f64)).sqrt(), f64::INFINITY)
            }
        };
        let limits = [
            (self.dt_of(LARGEST_TAU), "the viscosity: τ stays at or below 1"),
            (travel / scales.speed, "the expected speed: the Mach number stays below 0.09"),
            (
                (travel / scales.driven_speed).max(before_it_is_fast),
                "the speed that the driving force can reach: the Mach number stays below 0.09",
            ),
            (
                1.0 / (cells * scales.drag_rate),
                "the drag: pressure spreads through the bed about as fast as sound does",
            ),
            (
                dx * (self.pressure_limit() / (3.0 * scales.pressure)).sqrt(),
                "the expected pressure range: the fluid stays nearly incompressible",
            ),
            (
                0.05 / (cells * scales.frequency),
                "the formulas in t: sound crosses the box long before they change",
            ),
            (
                scales.frame_interval.unwrap_or(f64::INFINITY) / 4.0,
                "the frames: at least four steps lie between two",
            ),
            (resolving, "time.end: the run has at least 100 steps"),
        ];
        limits
            .into_iter()
            .fold(limits[0], |least, limit| if limit.0 < least.0 { limit } else { least })
    }

    fn time_step(&self, request: &Request, reasons: &mut Vec<String>) -> f64 {
        request.dt.or(request.tau.map(|tau| self.dt_of(tau))).unwrap_or_else(|| {
            let (mut dt, why) = self.automatic_dt();
            if let Duration::Seconds(end) = self.duration {
                dt = end / round_up(end / dt);
            }
            reasons.push(format!("Δt = {} s, set by {why}", number(dt)));
            dt
        })
    }

    pub fn choose(&self, request: &Request) -> Numerics {
        let (grid, scales, mut reasons) = (self.grid, &self.scales, Vec::new());
        let scheme = request.scheme.unwrap_or(Scheme::Balanced);
        let dt = self.time_step(request, &mut reasons);
        let steps = match self.duration {
            Duration::Seconds(end) => (end / dt).round().max(f64::from(end > 0.0)) as u64,
            Duration::Steps(steps) => steps,
        };
        let reached = scales.driven_speed.min(scales.acceleration * dt * steps as f64);
        let speed = scales.speed.max(reached);
        let cell_reynolds = speed * grid.dx / self.viscosity;
        let tau = request.tau.unwrap_or(0.5 + 3.0 * self.viscosity * dt / grid.dx.powi(2));
        let relaxation = self.relaxation(request, scheme, tau, cell_reynolds, &mut reasons);

        let ramp = request.ramp.unwrap_or_else(|| {
            if !scales.starts_abruptly {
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
        let mut numerics = Numerics {
            scheme,
            lattice: request.lattice(grid.dimension),
            relaxation,
            dt,
            steps,
            ramp,
            speed,
            mach: 3f64.sqrt() * speed * dt / grid.dx,
            cell_reynolds,
            lattice_pressure: 3.0 * scales.pressure * (dt / grid.dx).powi(2),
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
        tau: f64,
        cell_reynolds: f64,
        reasons: &mut Vec<String>,
    ) -> Relaxation {
        let mut relaxation = Relaxation {
            collision: request.collision.unwrap_or(Collision::Bgk),
            tau,
            bulk_tau: request.bulk_tau.unwrap_or(0.5),
            magic: request.magic.unwrap_or(MAGIC),
            smagorinsky: request.smagorinsky.unwrap_or(0.0),
        };
        // A collision that the user names is run bare.
        if request.collision.is_some() || scheme != Scheme::Balanced {
            return relaxation;
        }
        let regime = format!("cell Reynolds number {}, τ = {tau:.6}", number(cell_reynolds));
        if cell_reynolds <= TRT_CELL_REYNOLDS && tau >= TRT_LEAST_TAU && request.bulk_tau.is_none()
        {
            relaxation.collision = Collision::Trt;
            reasons
                .push(format!("trt, whose walls and permeability do not depend on τ ({regime})"));
            return relaxation;
        }
        relaxation.collision = Collision::Regularized;
        reasons.push(format!("regularized, which is stable at low viscosity ({regime})"));
        let (bulk_tau, place) = if self.scales.has_sliding_wall {
            (SLIDING_BULK_TAU, "sliding walls")
        } else {
            (BULK_TAU, "sharp bed faces")
        };
        if tau < bulk_tau && request.bulk_tau.is_none() {
            relaxation.bulk_tau = bulk_tau;
            reasons.push(format!(
                "the stress's trace relaxes at τ = {bulk_tau}, which damps a checkerboard at \
                 {place} and leaves the shear viscosity as it is"
            ));
        }
        let has_shear = self.grid.dimension > 1;
        if cell_reynolds > SUBGRID_CELL_REYNOLDS && has_shear && request.smagorinsky.is_none() {
            relaxation.smagorinsky = SMAGORINSKY;
            reasons.push(format!(
                "Smagorinsky's model with C = {SMAGORINSKY}, since the grid cannot resolve shear \
                 layers above a cell Reynolds number of {SUBGRID_CELL_REYNOLDS}"
            ));
        }
        relaxation
    }

    /// What is likely to be inaccurate in the user's own choices.
    fn doubts(&self, request: &Request, numerics: &Numerics) -> Vec<String> {
        let Relaxation { collision, tau, smagorinsky, .. } = numerics.relaxation;
        let key = if request.tau.is_some() { "numerics.tau" } else { "numerics.dt" };
        let remedy = format!("Lower {key}, or remove it to have the time step chosen.");
        let set_step = request.tau.or(request.dt).is_some();
        let mut doubts = Vec::new();
        if numerics.mach > MACH_WARNING {
            doubts.push(format!(
                "the Mach number will be about {}, and errors grow with its square. {remedy}",
                number(numerics.mach)
            ));
        }
        if set_step && numerics.lattice_pressure > 4.0 * self.pressure_limit() {
            doubts.push(format!(
                "the lattice pressure will reach about {}, so the fluid will act as if it were \
                 compressible until the flow is steady. {remedy}",
                number(numerics.lattice_pressure)
            ));
        }
        let diffusion = self.scales.drag_rate * numerics.dt * (self.grid.longest() as f64).powi(2);
        if set_step && self.scales.pressure > 0.0 && 3.0 * diffusion > numerics.steps as f64 {
            doubts.push(format!(
                "pressure needs some {} steps to spread through the bed, and the run has {}. {remedy}",
                number(3.0 * diffusion),
                numerics.steps
            ));
        }
        if tau > if collision == Collision::Trt { 5.0 } else { 1.5 } {
            doubts.push(format!(
                "at τ = {} the errors of {collision} are large. {remedy}",
                number(tau)
            ));
        }
        let is_coarse = numerics.cell_reynolds > 2.0 * SUBGRID_CELL_REYNOLDS;
        if is_coarse && smagorinsky == 0.0 && self.grid.dimension > 1 {
            doubts.push(format!(
                "at a cell Reynolds number of {}, {collision} without a subgrid model may be \
                 unstable. Use more cells, or remove [numerics] to have them chosen.",
                number(numerics.cell_reynolds)
            ));
        }
        doubts
    }
}

/// The next whole number with at most two significant digits, so that round times fall on steps.
fn round_up(count: f64) -> f64 {
    let unit = 10f64.powf((count.log10().floor() - 1.0).max(0.0));
    (count / unit * (1.0 - 1e-12)).ceil() * unit
}
