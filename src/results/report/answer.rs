//! The few numbers that a run was most likely made for.

use crate::results::summary::Summary;
use crate::simulation::Reading;
use crate::text::number;

const MOST_SPECIES: usize = 3;

/// An error has two digits, and is left out if it is beyond the value's last.
fn with_error(value: f64, error: Option<f64>, unit: &str) -> String {
    let rounded = |error: f64| format!("{error:.1e}").parse().unwrap_or(error);
    match error.filter(|&error| error > 1e-4 * value.abs()) {
        Some(error) => format!("{} ± {} {unit}", number(value), number(rounded(error))),
        None => format!("{} {unit}", number(value)),
    }
}

/// Names with their values. Averages stand in for the last state.
pub fn answer(summary: &Summary) -> Vec<(String, String)> {
    let averages = summary.averages.as_ref();
    let Some(reading) = averages.map(|averages| &averages.means).or(summary.reading.as_ref())
    else {
        return Vec::new();
    };
    let errors = averages.and_then(|averages| averages.standard_errors.as_ref());
    let mean = if averages.is_some() { "mean " } else { "" };
    let [flow_unit, force_unit] = reading.extensive_units();
    let mut lines = Vec::new();
    for (name, species) in
        summary.carried.iter().flat_map(|report| &report.species).take(MOST_SPECIES)
    {
        let half = species.breakthrough.iter().find(|(key, _)| key.ends_with("50"));
        lines.extend(half.map(|(_, time)| {
            (format!("50% breakthrough of {name}"), format!("{} s", number(*time)))
        }));
        let residence = species.residence_time.as_ref().and_then(|moments| moments.mean);
        lines.extend(
            residence.map(|time| {
                (format!("mean residence time of {name}"), format!("{} s", number(time)))
            }),
        );
        lines.extend(
            species.conversion.map(|share| {
                (format!("conversion of {name}"), format!("{}%", number(100.0 * share)))
            }),
        );
    }
    let heat = summary.carried.as_ref().and_then(|report| report.heat.as_ref());
    lines.extend(
        heat.map(|heat| ("highest temperature".into(), format!("{} K", number(heat.maximum)))),
    );
    let mut add = |name: &str, unit: &str, of: &dyn Fn(&Reading) -> Option<f64>| {
        let line = |value| (format!("{mean}{name}"), with_error(value, errors.and_then(of), unit));
        lines.extend(of(reading).map(line));
    };
    let length = |vector: &[f64]| vector.iter().fold(0.0, |length, &part| f64::hypot(length, part));
    let outflow = |name: &str| {
        let outward = if name.ends_with("max") { 1.0 } else { -1.0 };
        outward * reading.faces[name].flow_rate
    };
    let outlet = reading.faces.keys().max_by(|one, other| outflow(one).total_cmp(&outflow(other)));
    add("pressure drop", "Pa", &|all| all.pressure_drop);
    add("bed height", "m", &|all| Some(all.bed.as_ref()?.height));
    match outlet.filter(|name| outflow(name) > 0.0) {
        Some(name) => {
            add(&format!("temperature at {name}"), "K", &|all| all.faces[name].carried.temperature);
            add(&format!("flow rate through {name}"), flow_unit, &|all| {
                Some(all.faces[name].flow_rate.abs())
            });
        }
        None => add("superficial velocity", "m/s", &|all| Some(length(&all.superficial_velocity))),
    }
    // Beside a bed, it includes some of the bed's drag.
    if !summary.configuration.has_drag {
        add("force on solids", force_unit, &|all| all.solid_force.as_deref().map(length));
    }
    add("largest speed", "m/s", &|all| Some(all.max_speed));
    lines.extend(summary.particles.iter().map(|particles| {
        ("particles' weight per area".into(), format!("{} Pa", number(particles.weight_per_area)))
    }));
    lines
}
