//! The rows of `history.csv`, and their plot.

use std::io::BufRead;

use super::carried;
use super::plot::{Chart, Series, Style};

use crate::fields::{Components, Field, FieldSet};
use crate::model::AXIS_NAMES;
use crate::simulation::Reading;
use crate::text::exact;

const MOST_PLOTTED_ROWS: usize = 4000;
const MOST_PLOTTED_PROBES: usize = 6;
const MOST_PLOTTED_FIELDS: usize = 8;

/// The names and values after `step` and `time`.
pub fn columns(reading: &Reading, distance: Option<f64>) -> Vec<(String, f64)> {
    let vector = |name: &str, parts: &[f64]| -> Vec<_> {
        AXIS_NAMES.iter().map(|axis| format!("{name}_{axis}")).zip(parts.iter().copied()).collect()
    };
    let mut all = vec![
        ("max_speed".to_owned(), reading.max_speed),
        ("mean_void_fraction".to_owned(), reading.mean_void_fraction),
    ];
    all.extend(vector("superficial_velocity", &reading.superficial_velocity));
    all.extend(reading.pressure_drop.map(|drop| ("pressure_drop".to_owned(), drop)));
    for (name, face) in &reading.faces {
        all.extend([
            (format!("{name}.flow_rate"), face.flow_rate),
            (format!("{name}.pressure"), face.pressure),
        ]);
    }
    all.extend(reading.solid_force.iter().flat_map(|force| vector("solid_force", force)));
    // With this prefix no name can start a spreadsheet formula, or clash with another column.
    for (name, probe) in &reading.probes {
        for (field, values) in &probe.0 {
            let name = format!("probe.{name}.{}", field.name());
            match field.components() {
                Components::Scalar => all.push((name, values[0])),
                _ => all.extend(vector(&name, values)),
            }
        }
    }
    for (name, opening) in &reading.openings {
        all.extend(
            [("flow_rate", opening.flow_rate), ("pressure", opening.pressure)]
                .map(|(key, value)| (format!("opening.{name}.{key}"), value)),
        );
    }
    for (name, plane) in &reading.planes {
        let values = [
            ("flow_rate", plane.flow_rate),
            ("pressure", plane.pressure),
            ("maldistribution", plane.maldistribution),
        ];
        all.extend(values.map(|(key, value)| (format!("plane.{name}.{key}"), value)));
    }
    all.extend(
        reading
            .bodies
            .iter()
            .flat_map(|(name, body)| vector(&format!("body.{name}.force"), &body.force)),
    );
    if let Some(mut bed) = reading.bed.clone() {
        all.extend(bed.monitors_mut().map(|(name, value)| (format!("bed.{name}"), *value)));
    }
    let of_faces = reading.faces.iter().map(|(name, face)| (name.to_string(), &face.carried));
    let carried = of_faces
        .chain(reading.probes.iter().map(|(name, probe)| (format!("probe.{name}"), &probe.1)))
        .chain(reading.openings.iter().map(|(name, own)| (format!("opening.{name}"), &own.carried)))
        .chain(
            reading.planes.iter().map(|(name, plane)| (format!("plane.{name}"), &plane.carried)),
        );
    for (place, carried) in carried {
        all.extend(
            carried.numbers().into_iter().map(|(name, value)| (format!("{place}.{name}"), value)),
        );
    }
    all.push(("steady_distance".to_owned(), distance.unwrap_or(f64::NAN)));
    all
}

/// A spreadsheet that splits at semicolons ignores the quotes of a comma-separated file, so no sign
/// that starts a formula may follow a separator.
pub fn quoted(name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c)) {
        return name.to_owned();
    }
    let mut text = String::from('"');
    for c in name.chars() {
        if "=+-@".contains(c) && text.trim_end_matches([' ', '"']).ends_with([';', ',']) {
            text.push('\'');
        }
        text.extend((c == '"').then_some(c).into_iter().chain([c]));
    }
    text + "\""
}

pub fn header(reading: &Reading) -> String {
    let names: String =
        columns(reading, None).iter().map(|(name, _)| format!(",{}", quoted(name))).collect();
    format!("step,time{names}\n")
}

/// A number after its comma. One that is not known is left empty.
pub fn cell(value: f64) -> String {
    if value.is_finite() { format!(",{}", exact(value)) } else { ",".to_owned() }
}

pub fn row(step: u64, time: f64, reading: &Reading, distance: Option<f64>) -> String {
    let cells: String = columns(reading, distance).iter().map(|&(_, value)| cell(value)).collect();
    format!("{step},{}{cells}\n", exact(time))
}

/// The same in memory: each column's name and values.
#[derive(Default)]
pub struct History(pub Vec<(String, Vec<f64>)>);

impl History {
    /// A step has one row.
    pub fn add(&mut self, step: u64, time: f64, reading: &Reading, distance: Option<f64>) {
        let mut row = vec![("step".to_owned(), step as f64), ("time".to_owned(), time)];
        row.extend(columns(reading, distance));
        if self.0.is_empty() {
            self.0 = row.into_iter().map(|(name, value)| (name, vec![value])).collect();
        } else if self.0[0].1.last() != Some(&row[0].1) {
            self.0.iter_mut().zip(row).for_each(|((_, values), (_, value))| values.push(value));
        }
    }

    pub fn column(&self, name: &str) -> &[f64] {
        self.0.iter().find(|(own, _)| own == name).map_or(&[], |(_, values)| values)
    }
}

/// The numbers in every so many rows.
fn table(file: impl BufRead, stride: usize) -> impl Iterator<Item = Vec<f64>> {
    let parse =
        |line: String| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
    file.lines().map_while(Result::ok).skip(1).step_by(stride).map(parse)
}

/// The times and the values of one monitor, in a history that has the columns of `reading`.
pub fn column(file: impl BufRead, reading: &Reading, name: &str) -> Vec<(f64, f64)> {
    let column = columns(reading, None).iter().position(|(other, _)| other == name);
    table(file, 1).filter_map(|row| Some((*row.get(1)?, *row.get(column? + 2)?))).collect()
}

/// The charts of such a history with `rows` rows.
pub fn charts(file: impl BufRead, rows: usize, reading: &Reading) -> Vec<Chart> {
    let table: Vec<_> = table(file, rows.div_ceil(MOST_PLOTTED_ROWS).max(1)).collect();
    let points = |column: usize| {
        table.iter().filter_map(|row| Some((*row.get(1)?, *row.get(column + 2)?))).collect()
    };
    monitor_charts(reading, "time (s)", Style::Line, &points)
}

/// Of the monitors that `reading` has. `points` gives those of one of its [`columns`].
pub fn monitor_charts(
    reading: &Reading,
    x_label: &str,
    style: Style,
    points: &dyn Fn(usize) -> Vec<(f64, f64)>,
) -> Vec<Chart> {
    let names = columns(reading, None);
    let chart = |label: &str, wanted: &dyn Fn(&str) -> bool| {
        let chosen = names
            .iter()
            .enumerate()
            .filter(|(_, (name, _))| wanted(name))
            .take(MOST_PLOTTED_PROBES);
        let series = |(column, (name, _)): (usize, &(String, f64))| Series {
            label: name.clone(),
            points: points(column),
            style,
        };
        Chart::new(x_label, label, chosen.map(series).collect())
    };
    let [flow_unit, force_unit] = reading.extensive_units();
    let of_probes = |field: Field| {
        let is_wanted = |name: &str| {
            let name = AXIS_NAMES
                .iter()
                .find_map(|axis| name.strip_suffix(axis)?.strip_suffix('_'))
                .unwrap_or(name);
            name.starts_with("probe.") && name.rsplit('.').next() == Some(field.name())
        };
        chart(&field.unit().label(&format!("probe {}", field.name())), &is_wanted)
    };
    let is_open = |name: &str| {
        name.ends_with(".flow_rate")
            && names.iter().any(|(other, value)| other == name && *value != 0.0)
    };
    let mut charts = vec![
        chart("velocity (m/s)", &|name| name == "max_speed" || name.starts_with("superficial")),
        chart("pressure drop (Pa)", &|name| name == "pressure_drop"),
        chart("height (m)", &|name| name.starts_with("bed.") && name.ends_with("height")),
        chart(&format!("flow rate ({flow_unit})"), &is_open),
        chart(&format!("force ({force_unit})"), &|name| {
            name.starts_with("solid_force") || name.starts_with("body.")
        }),
        chart("maldistribution", &|name| {
            name.starts_with("plane.") && name.ends_with(".maldistribution")
        }),
    ];
    charts.extend(FieldSet::solved().iter().map(of_probes));
    let carried = reading
        .faces
        .values()
        .map(|face| &face.carried)
        .chain(reading.probes.values().map(|probe| &probe.1));
    let mut fields: Vec<_> =
        carried.flat_map(|carried| carried.numbers()).map(|(name, _)| name).collect();
    fields.sort_unstable();
    fields.dedup();
    for field in fields.into_iter().take(MOST_PLOTTED_FIELDS) {
        let is_wanted = |name: &str| {
            let place = name.strip_suffix(field).and_then(|place| place.strip_suffix('.'));
            // Of a species and a temperature, the walls show little.
            place.is_some_and(|place| {
                reading
                    .faces
                    .get(place)
                    .is_none_or(|face| (face.flow_rate != 0.0) != (field == "heat_flow"))
            })
        };
        charts.push(chart(&carried::label(field, reading.depth_unit()), &is_wanted));
    }
    let distance = chart("distance to the steady state", &|name| name == "steady_distance");
    charts.push(Chart { log_y: true, ..distance });
    charts.retain(|chart| {
        chart.series.iter().any(|series| series.points.iter().any(|point| point.1.is_finite()))
    });
    charts
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_stay_text_under_any_separator() {
        assert_eq!(super::quoted("probe.bed-1.pressure"), "probe.bed-1.pressure");
        assert_eq!(super::quoted("probe.a\",=1;+2"), "\"probe.a\"\",'=1;'+2\"");
    }
}
