//! `sweep`: one case for each value of a key, with a table and a plot.

use serde::Serialize;

use super::args::{CaseArgs, OutputArgs};
use super::console::Console;
use super::signals::INTERRUPTED;
use crate::case::Source;
use crate::error::{Error, Result};
use crate::results::carried;
use crate::results::history::{self, cell, columns, quoted};
use crate::results::plot::{self, Chart, Style};
use crate::results::summary::{Status, Summary};
use crate::run::{Folder, Run};
use crate::simulation::{Departure, Plan, Reading, Solver};
use crate::text::number;

const FILES: [&str; 3] = ["sweep.json", "sweep.csv", "sweep.png"];
const MOST_VALUES: usize = 1000;
/// Of the monitors, on the terminal.
const MOST_SHOWN: usize = 6;

/// Splits at the commas that no bracket or quote encloses.
fn split_values(text: &str) -> Vec<String> {
    let mut values = vec![String::new()];
    let mut depth = 0i32;
    let mut quote = None;
    for c in text.chars() {
        match c {
            _ if quote == Some(c) => quote = None,
            _ if quote.is_some() => {}
            '"' | '\'' => quote = Some(c),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            ',' if depth == 0 => {
                values.push(String::new());
                continue;
            }
            _ => {}
        }
        values.last_mut().into_iter().for_each(|value| value.push(c));
    }
    values.iter().map(|value| value.trim().to_owned()).collect()
}

#[derive(Serialize)]
struct Sweep {
    key: String,
    /// As they were typed.
    values: Vec<String>,
    runs: Vec<Summary>,
}

/// What a run stands for: its averages, if it has them.
fn result(run: &Summary) -> Option<&Reading> {
    run.averages.as_ref().map(|averages| &averages.means).or(run.reading.as_ref())
}

/// Its monitors, and then what it says of heat and species.
fn numbers(run: &Summary) -> Vec<(String, f64)> {
    let mut monitors: Vec<_> =
        result(run).into_iter().flat_map(|reading| columns(reading, None)).collect();
    // The averages of a flow that has settled before it carries anything lack what it carries.
    for column in run.reading.iter().flat_map(|reading| columns(reading, None)) {
        monitors.extend(monitors.iter().all(|known| known.0 != column.0).then_some(column));
    }
    let monitors = monitors.into_iter();
    monitors.chain(run.carried.iter().flat_map(carried::columns)).collect()
}

impl Sweep {
    /// Also gives the case of each run.
    fn plan(case: &CaseArgs) -> Result<(Self, Vec<Source>)> {
        let list = |(index, assignment): (usize, &String)| {
            let (key, text) = assignment.split_once('=')?;
            Some((index, key.trim().to_owned(), split_values(text))).filter(|list| list.2.len() > 1)
        };
        let mut lists = case.assignments().iter().enumerate().filter_map(list);
        let (index, key, values) = match (lists.next(), lists.next()) {
            (Some(list), None) => list,
            (None, _) => {
                return Err(Error::input(
                    "a sweep needs a key with several values, as in `--set constants.U=0.1,0.2,0.5`.",
                ));
            }
            (Some(one), Some(other)) => {
                return Err(Error::input(format!(
                    "both `{}` and `{}` have several values, and a sweep varies one key. Let both follow from one constant, and sweep that.",
                    one.1, other.1
                )));
            }
        };
        if values.len() > MOST_VALUES || values.iter().any(String::is_empty) {
            return Err(Error::input(format!(
                "`{key}` needs up to {MOST_VALUES} values with commas between them, none of them empty."
            )));
        }
        let source = |value: &String| {
            let mut assignments = case.assignments().to_vec();
            assignments[index] = format!("{key}={value}");
            case.source_with(&assignments)
        };
        let sources = values.iter().map(source).collect::<Result<_>>()?;
        Ok((Self { key, values, runs: Vec::new() }, sources))
    }

    /// The monitors of all runs, in the order in which they first appear.
    fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (name, value) in self.runs.iter().flat_map(numbers) {
            names.extend((value.is_finite() && !names.contains(&name)).then_some(name));
        }
        names
    }

    /// In each run. It is not a number where a run lacks it.
    fn column(&self, name: &str) -> Vec<f64> {
        let value = |run| numbers(run).into_iter().find(|column| column.0 == name);
        self.runs.iter().map(|run| value(run).map_or(f64::NAN, |column| column.1)).collect()
    }

    fn csv(&self) -> String {
        let names = self.names();
        let table: Vec<_> = names.iter().map(|name| self.column(name)).collect();
        // A spreadsheet would take a leading sign for the start of a formula.
        let as_text = |text: &str| {
            quoted(&if text.starts_with(['=', '+', '-', '@']) {
                format!("'{text}")
            } else {
                text.to_owned()
            })
        };
        let header: String = names.iter().map(|name| format!(",{}", quoted(name))).collect();
        let mut text = format!("{},status,steps{header}\n", as_text(&self.key));
        for (index, (value, run)) in self.values.iter().zip(&self.runs).enumerate() {
            let value = if value.parse::<f64>().is_ok() { value.clone() } else { as_text(value) };
            let cells: String = table.iter().map(|column| cell(column[index])).collect();
            text += &format!("{value},{},{}{cells}\n", run.status, run.steps);
        }
        text
    }

    /// Whether a column is a temperature or a species at a face that fluid leaves through.
    fn is_carried_out(&self, face: &str, column: &str) -> bool {
        let readings = self.runs.iter().filter_map(|run| result(run)?.faces.get(face));
        let outward = if face.ends_with("_max") { 1.0 } else { -1.0 };
        let mut numbers = readings
            .filter(|own| outward * own.flow_rate > 0.0)
            .flat_map(|own| own.carried.numbers());
        numbers.any(|(name, _)| column == format!("{face}.{name}"))
    }

    fn table(&self) -> String {
        let mut names = self.names();
        let rank = |name: &String| match name.split('.').next() {
            Some("pressure_drop") => Some(0),
            Some("heat" | "species") => [".conversion", ".t05", ".t50", "heat.maximum"]
                .iter()
                .any(|end| name.ends_with(end))
                .then_some(0),
            Some(face) if self.is_carried_out(face, name) => Some(1),
            Some("plane") if name.ends_with(".maldistribution") => Some(1),
            Some("opening" | "body") => Some(2),
            _ if name.starts_with("solid_force") || name.ends_with(".flow_rate") => Some(3),
            _ => (name == "max_speed" || name.starts_with("superficial")).then_some(4),
        };
        names.retain(|name| {
            rank(name).is_some() && self.column(name).iter().any(|&value| value != 0.0)
        });
        names.sort_by_key(rank);
        let of_runs = |of: fn(&Summary) -> String| self.runs.iter().map(of).collect();
        let mut table: Vec<(&str, Vec<String>)> = vec![
            (&self.key, self.values.clone()),
            ("status", of_runs(|run| run.status.to_string())),
            ("steps", of_runs(|run| run.steps.to_string())),
        ];
        let shown = |value: f64| if value.is_finite() { number(value) } else { String::new() };
        table.extend(
            names
                .iter()
                .take(MOST_SHOWN)
                .map(|name| (name.as_str(), self.column(name).into_iter().map(shown).collect())),
        );
        let line = |row: Option<usize>| {
            let cells = table.iter().map(|(name, cells)| {
                let width = cells
                    .iter()
                    .map(|cell| cell.chars().count())
                    .fold(name.chars().count(), usize::max);
                format!("{:>width$}", row.map_or(*name, |row| &cells[row]))
            });
            cells.collect::<Vec<_>>().join("  ")
        };
        [None]
            .into_iter()
            .chain((0..self.runs.len()).map(Some))
            .map(line)
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// Values that are not numbers are counted.
    fn charts(&self) -> Vec<Chart> {
        let Some(last) = self.runs.iter().rev().find_map(result) else { return Vec::new() };
        let numbers: Option<Vec<f64>> =
            self.values.iter().map(|value| value.parse().ok()).collect();
        let label =
            if numbers.is_some() { self.key.clone() } else { format!("run of {}", self.key) };
        let xs = numbers.unwrap_or_else(|| (1..=self.values.len()).map(|run| run as f64).collect());
        let names = columns(last, None);
        let points = |column: usize| {
            let mut points: Vec<_> =
                xs.iter().copied().zip(self.column(&names[column].0)).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points
        };
        history::monitor_charts(last, &label, Style::Marked, &points)
    }
}

/// Also gives what the next run may start from. One that diverges from the run before is tried from its own start.
fn execute(
    console: &Console,
    case: &CaseArgs,
    source: &Source,
    before: Option<Departure>,
) -> Result<(Summary, Option<Departure>)> {
    let plan = Plan::new(source, &case.options(), console.ranks)?;
    console.announce(&plan);
    let (solver, outset) = Solver::following(plan, before.as_ref())?;
    drop(before);
    if outset.follows {
        log::info!("It starts from the run before.");
    }
    let mut run = Run::of(solver);
    let summary = console.follow(&mut run)?;
    match summary.status {
        Status::Diverged if outset.follows => {
            drop(run);
            log::info!("That diverged, so it starts again by itself.");
            execute(console, case, source, None)
        }
        Status::Steady => Ok((summary, Some(run.solver.departure(outset)?))),
        _ => Ok((summary, None)),
    }
}

pub fn sweep(console: &Console, case: &CaseArgs, output: &OutputArgs) -> Result<u8> {
    let (mut sweep, sources) = Sweep::plan(case)?;
    // Earlier results go, and time is spent, only once every run can start.
    for (source, value) in sources.iter().zip(&sweep.values) {
        Plan::new(source, &case.options(), console.ranks)
            .inspect_err(|_| log::info!("{} = {value}", sweep.key))?;
    }
    let (path, earlier) = output.destination(&format!("{}-sweep", sources[0].name));
    let mut folder = Folder::open(&path, earlier, &FILES, console.ranks)?;
    let mut before = None;
    for (index, source) in sources.iter().enumerate() {
        log::info!("{} = {}", sweep.key, sweep.values[index]);
        let summary;
        (summary, before) = execute(console, case, source, before)?;
        let is_interrupted = summary.status == Status::Interrupted;
        sweep.runs.push(summary);
        // After each run, so that a fault in a later one loses nothing.
        folder.write_json(FILES[0], &sweep)?;
        folder.write(FILES[1], sweep.csv().as_bytes())?;
        folder.write(FILES[2], &plot::png(&format!("{}: sweep", source.name), &sweep.charts())?)?;
        if is_interrupted {
            break;
        }
    }
    console.print(&sweep, sweep.table())?;
    log::info!("The table and the plot are in {}.", folder.path().display());
    let mut runs = sweep.values.iter().zip(&sweep.runs);
    match runs.rfind(|(_, run)| matches!(run.status, Status::Interrupted | Status::Diverged)) {
        None => Ok(0),
        Some((_, run)) if run.status == Status::Interrupted => Ok(INTERRUPTED),
        Some((value, run)) => Err(Error::Diverged(format!(
            "with {} = {value}: {}",
            sweep.key,
            run.message.as_deref().unwrap_or_default()
        ))),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_free_commas_part_values() {
        let values = super::split_values("1, [2, 3],if(x < 1, 2, 3), \"a,(\"");
        assert_eq!(values, ["1", "[2, 3]", "if(x < 1, 2, 3)", "\"a,(\""]);
    }
}
