//! Heat and species for people: the lines of the summary, and the plots of a run.

use super::plot::{Chart, Series, Style};
use crate::text::number;
use crate::transport::{Carried, Curves, QuantityReport, Report};

/// A picture has charts of at most so many quantities.
const MOST_CHARTS: usize = 12;

/// The pictures that [`pictures`] may give.
pub const FILE_NAMES: [&str; 3] = ["breakthrough.png", "residence_time.png", "balance.png"];

/// Of an axis that shows one of the numbers of a [`Carried`]. `depth` follows the unit of a heat flow.
pub fn label(name: &str, depth: &str) -> String {
    match name {
        "temperature" | "solid_temperature" => format!("{} (K)", name.replace('_', " ")),
        "heat_flow" => format!("heat flow (W{depth})"),
        _ => name.to_owned(),
    }
}

/// What a monitor reads of them, to follow its own numbers. `watt` is the unit of a heat flow.
pub fn describe(carried: &Carried, watt: &str) -> String {
    let with_unit = |(name, value): (&str, f64)| match name {
        "temperature" | "solid_temperature" => {
            format!(", {} {} K", name.replace('_', " "), number(value))
        }
        "heat_flow" if value == 0.0 => String::new(),
        "heat_flow" => format!(", heat flow {} {watt}", number(value)),
        _ => format!(", {name} {}", number(value)),
    };
    carried.numbers().into_iter().map(with_unit).collect()
}

/// `units` are those of its value, of its amount, and of a heat flow.
fn of_quantity(
    name: &str,
    report: &QuantityReport,
    [unit, amount, watt]: [&str; 3],
) -> Vec<(String, String)> {
    let balance = &report.balance;
    let terms = [
        ("entered", balance.entered),
        ("left", balance.left),
        ("through walls", balance.through_walls),
        ("produced", balance.produced),
        ("stored", balance.stored - balance.initial),
    ];
    let terms = terms
        .iter()
        .filter(|term| term.1 != 0.0)
        .map(|(name, value)| format!("{name} {}{amount}, ", number(*value)));
    let mut lines = vec![
        (
            name.to_owned(),
            format!("from {} to {}{unit}", number(report.minimum), number(report.maximum)),
        ),
        (
            "  balance".into(),
            format!("{}imbalance {:.1e}", terms.collect::<String>(), balance.imbalance),
        ),
    ];
    lines.extend(
        report
            .solid_heat_flow
            .map(|flow| ("  from the solids".into(), format!("{} {watt}", number(flow)))),
    );
    lines.extend(
        report
            .conversion
            .map(|share| ("  conversion".into(), format!("{}%", number(100.0 * share)))),
    );
    let times = report.breakthrough.iter().map(|(key, time)| {
        format!("{}% at {} s", key.trim_start_matches(['t', '0']), number(*time))
    });
    let times = times.collect::<Vec<_>>().join(", ");
    lines.extend((!times.is_empty()).then(|| ("  breakthrough".into(), times)));
    lines.extend(report.residence_time.as_ref().map(|residence| {
        let text = match residence.mean.zip(residence.variance) {
            Some((mean, variance)) => {
                format!("mean {} s, variance {} s²", number(mean), number(variance))
            }
            None if let Some(mean) = residence.mean => format!("mean {} s", number(mean)),
            None => format!(
                "not known yet: {}% has come out",
                number((1e3 * residence.recovered).round() / 10.0)
            ),
        };
        ("  residence time".into(), text)
    }));
    lines
}

/// `depth` follows the unit of what is counted per unit of depth.
pub fn lines(report: &Report, depth: &str) -> Vec<(String, String)> {
    let [joule, watt] = [format!(" J{depth}"), format!("W{depth}")];
    let of_heat =
        report.heat.iter().flat_map(|heat| of_quantity("temperature", heat, [" K", &joule, &watt]));
    let of_species =
        report.species.iter().flat_map(|(name, species)| of_quantity(name, species, [""; 3]));
    of_heat.chain(of_species).collect()
}

/// The numbers that tell runs apart, each under its path in the summary.
pub fn columns(report: &Report) -> Vec<(String, f64)> {
    let of_heat = report.heat.iter().map(|heat| ("heat".to_owned(), heat));
    let of_species =
        report.species.iter().map(|(name, species)| (format!("species.{name}"), species));
    let mut all = Vec::new();
    for (path, own) in of_heat.chain(of_species) {
        let residence = own.residence_time.as_ref();
        let numbers = [
            ("maximum", Some(own.maximum)),
            ("conversion", own.conversion),
            ("residence_time.mean", residence.and_then(|times| times.mean)),
            ("residence_time.variance", residence.and_then(|times| times.variance)),
        ];
        all.extend(
            numbers.into_iter().filter_map(|(key, value)| Some((format!("{path}.{key}"), value?))),
        );
        all.extend(
            own.breakthrough
                .iter()
                .map(|(key, &time)| (format!("{path}.breakthrough.{key}"), time)),
        );
    }
    all
}

fn breakthrough(curves: &Curves) -> Option<Chart> {
    // The first point stands for the time before the start.
    let points = |inlet: bool| {
        let points = curves.points.iter().skip(usize::from(inlet));
        points
            .map(|point| {
                (point.time, curves.baseline + if inlet { point.inlet } else { point.outlet })
            })
            .collect()
    };
    let label = if curves.is_heat { "temperature (K)" } else { &curves.name };
    let inlet = Series { label: "entering".into(), points: points(true), style: Style::Guide };
    curves
        .has_flow
        .then(|| Chart::new("time (s)", label, vec![Series::line("leaving", points(false)), inlet]))
}

fn residence_time(curves: &Curves) -> Option<Chart> {
    let has_come_out = curves.distribution.iter().any(|point| point.1 > 0.0);
    let series = vec![Series::line(&curves.name, curves.distribution.clone())];
    has_come_out
        .then(|| Chart::new("residence time (s)", &format!("E of {} (1/s)", curves.name), series))
}

fn balance(curves: &Curves, depth: &str) -> Chart {
    let series = |(index, name): (usize, &str)| {
        let points: Vec<_> =
            curves.points.iter().map(|point| (point.time, point.amounts[index])).collect();
        (index == 0 || points.iter().any(|point| point.1 != 0.0))
            .then(|| Series::line(name, points))
    };
    let names = ["stored", "entered", "left", "through walls", "produced"];
    let label = if curves.is_heat {
        format!("energy (J{depth})")
    } else {
        format!("amount of {}", curves.name)
    };
    Chart::new("time (s)", &label, names.into_iter().enumerate().filter_map(series).collect())
}

/// The title and the charts of each of [`FILE_NAMES`].
pub fn pictures(curves: &[Curves], depth: &str) -> [(&'static str, Vec<Chart>); 3] {
    [
        ("breakthrough", curves.iter().filter_map(breakthrough).take(MOST_CHARTS).collect()),
        (
            "residence-time distribution",
            curves.iter().filter_map(residence_time).take(MOST_CHARTS).collect(),
        ),
        (
            "balances",
            curves.iter().map(|curves| balance(curves, depth)).take(MOST_CHARTS).collect(),
        ),
    ]
}
