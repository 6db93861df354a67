//! How strongly buoyancy is going to drive the flow, before the temperatures are known.

use super::sample;
use crate::case::Case;
use crate::case::transport::Heat;
use crate::error::Result;
use crate::formula::{Formula, Interval, Program};
use crate::ranks::Ranks;

const SAMPLE_CELLS: usize = 512;

/// What a formula gives on a face of the box, up to a time.
fn on_face(case: &Case, face: usize, formula: &Formula, end: f64) -> Interval {
    let plane = case.grid.face(face);
    let program = &Program::new(&plane, [formula]);
    let cells = plane.scatter(SAMPLE_CELLS);
    let at_time = |time: f64| cells.iter().map(move |&cell| program.at_cell(cell, time)[0]);
    Interval::of(
        sample::times([formula], end)
            .into_iter()
            .flat_map(at_time)
            .filter(|value| value.is_finite()),
    )
}

fn in_cells(case: &Case, ranks: &Ranks, formula: &Formula, end: f64) -> Result<Interval> {
    let cells = case.grid.scatter(SAMPLE_CELLS);
    let mut values = Vec::new();
    for time in sample::times([formula], end) {
        values.extend(sample::at_cells(&case.grid, ranks, &[formula], &cells, time)?.concat());
    }
    Ok(Interval::of(values.into_iter().filter(|value| value.is_finite())))
}

/// The rise in temperature that a heat flux causes: that of conduction, or the smaller one of a plume.
fn rise_from(case: &Case, heat: &Heat, flux: f64) -> f64 {
    let height = case.grid.size().dot(case.gravity.normalize().abs());
    let lift = heat.expansion.abs() * case.gravity.length();
    let diffusivity = heat.conductivity / (case.density * heat.heat_capacity);
    let of_conduction = flux * height / heat.conductivity;
    let rayleigh = lift * of_conduction * height.powi(3) / (case.viscosity * diffusivity);
    // Nu = 0.6 Ra*^(1/5) at a vertical wall with a uniform flux (Vliet and Liu 1969).
    Some(of_conduction / (0.6 * rayleigh.powf(0.2)).max(1.0))
        .filter(|rise| rise.is_finite())
        .unwrap_or(0.0)
}

/// The share of its density by which fluid is expected to differ from the fluid around it. Zero without buoyancy.
pub fn excess_density(case: &Case, ranks: &Ranks, end: f64) -> Result<f64> {
    let Some(transport) =
        case.transport.as_ref().filter(|transport| transport.expansion().is_some())
    else {
        return Ok(0.0);
    };
    let Some(heat) = &transport.heat else { return Ok(0.0) };
    let initial = in_cells(case, ranks, &heat.initial, 0.0)?;
    let mut temperatures = initial.union(Interval::of(heat.reference_temperature));
    let mut flux = 0.0f64;
    for opening in &case.openings {
        let on_face = |formula: &Formula| on_face(case, opening.face, formula, end);
        temperatures =
            opening.exposure.temperature.iter().map(on_face).fold(temperatures, Interval::union);
        flux = opening
            .exposure
            .heat_flux
            .iter()
            .map(|given| on_face(given).magnitude())
            .fold(flux, f64::max);
    }
    if let Some(given) = &transport.of_solids.temperature {
        temperatures = temperatures.union(in_cells(case, ranks, given, end)?);
    } else if let Some(given) = &transport.of_solids.heat_flux {
        flux = flux.max(in_cells(case, ranks, given, end)?.magnitude());
    }
    // A source that depends on the fields is not known yet. The Mach number's warning covers that.
    if !heat.source.has_fields() {
        let length = case.grid.longest() as f64 * case.grid.dx;
        flux = flux.max(0.25 * length * in_cells(case, ranks, &heat.source, end)?.magnitude());
    }
    Ok(0.5 * heat.expansion.abs() * (temperatures.width() + rise_from(case, heat, flux)))
}
