//! Tells a flow from garbage.

use super::reading::Reading;
use crate::error::{Error, Result};
use crate::model::Collision;
use crate::model::numerics::MACH_WARNING;
use crate::setup::Setup;
use crate::text::number;

pub fn mach(reading: &Reading) -> f64 {
    (3.0 * reading.totals.largest_speed_squared).sqrt()
}

/// A reading that passed [`check`].
#[derive(Clone, Copy)]
pub struct Healthy {
    pub step: u64,
    pub mach: f64,
}

fn shorter_step(setup: &Setup, factor: f64) -> String {
    let numerics = &setup.numerics;
    match setup.case.request.tau {
        Some(tau) => format!("lower numerics.tau to {:.6}", 0.5 + (tau - 0.5) * factor),
        None => format!("set numerics.dt = {}", number(numerics.dt * factor)),
    }
}

/// A warning, if the flow has become fast enough to be inaccurate.
pub fn mach_warning(setup: &Setup, reading: &Reading, time: f64) -> Option<String> {
    (mach(reading) > setup.numerics.largest_mach).then(|| {
        format!(
            "the Mach number reached {} at t = {} s at {}, and errors grow with its square. For a more accurate run, {}.",
            number(mach(reading)),
            number(time),
            setup.case.grid.describe(reading.totals.fastest_cell),
            shorter_step(setup, 0.1 / mach(reading))
        )
    })
}

/// Fails if the state is no flow any more. `suspect` is a cause that the case does not show.
pub fn check(
    setup: &Setup,
    reading: &Reading,
    step: u64,
    last_healthy: Healthy,
    suspect: Option<&str>,
) -> Result<()> {
    let numerics = &setup.numerics;
    let time = number(step as f64 * setup.numerics.dt);
    if reading.totals.largest_void_fraction > 1.0 + 1e-4
        && reading.totals.largest_void_fraction.is_finite()
    {
        let largest = number(reading.totals.largest_void_fraction);
        return Err(setup.case.source.error("void_fraction", format!("the void fraction rose to {largest} at t = {time} s. It lies between 0 and 1: bound it with min.")));
    }
    if mach(reading) < 1.0 {
        return Ok(());
    }
    let symptom = match mach(reading).is_finite() {
        true => format!("the flow reached Mach {}", number(mach(reading))),
        false => "values stopped being numbers".to_owned(),
    };
    let relaxation = &numerics.relaxation;
    let is_thin = relaxation.tau < 0.55;
    let cause = if let Some(suspect) = suspect {
        suspect.to_owned()
    } else if numerics.mach.max(last_healthy.mach) > MACH_WARNING || !is_thin {
        format!(
            "the time step is too long for the speed of the flow. To shorten it, {}",
            shorter_step(setup, 0.25)
        )
    } else if setup
        .case
        .request
        .scheme
        .is_some_and(|scheme| scheme != crate::model::Scheme::Balanced)
    {
        "the paper's scheme is unstable at this viscosity. Set numerics.scheme = \"balanced\" and numerics.collision = \"regularized\", or change domain.cells".to_owned()
    } else if relaxation.collision != Collision::Regularized {
        format!(
            "{} is unstable at this viscosity. Set numerics.collision = \"regularized\", or remove it",
            relaxation.collision
        )
    } else if relaxation.smagorinsky == 0.0 {
        "shear layers or jumps in φ are too sharp for the grid. Set numerics.smagorinsky = 0.15, or raise domain.cells".to_owned()
    } else {
        format!(
            "jumps in φ are too sharp for the grid. Smooth them, raise void_fraction.minimum, or {}",
            shorter_step(setup, 0.5)
        )
    };
    let otherwise = match numerics.is_corrected {
        true => {
            " If that does not help, set numerics.pressure_correction = false, which is slower."
        }
        false => "",
    };
    Err(Error::Diverged(format!(
        "the run diverged between steps {} and {step} (t = {time} s): {symptom} at {}.\nThe likely cause: {cause}.{otherwise}",
        last_healthy.step,
        setup.case.grid.describe(reading.totals.fastest_cell)
    )))
}
