//! The few numbers that a run was most likely made for.

use crate::results::summary::Summary;
use crate::simulation::Reading;
use crate::text::number;

const MOST_SPECIES: usize = 3;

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
        let error =
            errors.and_then(of).map(|error| format!(" ± {}", number(error))).unwrap_or_default();
        lines
            .extend(of(reading).map(|value| {
                (format!("{mean}{name}"), format!("{}{error} {unit}", number(value)))
            }));
    };
    let length = |vector: &[f64]| vector.iter().fold(0.0, |length, &part| f64::hypot(length, part));
    let busiest = reading
        .faces
        .iter()
        .max_by(|one, other| one.1.flow_rate.abs().total_cmp(&other.1.flow_rate.abs()));
    add("pressure drop", "Pa", &|all| all.pressure_drop);
    add("bed height", "m", &|all| Some(all.bed.as_ref()?.height));
    match busiest.filter(|(_, face)| face.flow_rate != 0.0) {
        Some((name, _)) => add(&format!("flow rate through {name}"), flow_unit, &|all| {
            Some(all.faces[name].flow_rate.abs())
        }),
        None => add("superficial velocity", "m/s", &|all| Some(length(&all.superficial_velocity))),
    }
    add("force on solids", force_unit, &|all| all.solid_force.as_deref().map(length));
    add("largest speed", "m/s", &|all| Some(all.max_speed));
    lines
}
