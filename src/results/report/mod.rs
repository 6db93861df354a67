//! `report.html`: a run on one page that needs nothing else.

mod answer;
pub mod sampled;

use serde_json::json;

use super::plot::{Chart, Style};
use super::summary::{Status, Summary};
use crate::model::Plane;
use crate::text::{self, number};
use sampled::Packed;

pub const FILE_NAME: &str = "report.html";

/// With these, and with the limit on the fields, the page stays under 10 MB.
const MOST_BYTES_OF_A_SECTION: usize = 250_000;
const MOST_POINTS: usize = 50_000;
const MOST_POINTS_OF_A_LINE: usize = 1000;

/// What a measurement that a run is part of says before the run's own results.
#[derive(Default)]
pub struct Preface {
    /// In place of the run's, whose speeds and forces then follow from an arbitrary drive.
    pub answer: Vec<(String, String)>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

pub struct Report<'a> {
    pub summary: &'a Summary,
    /// If so, the summary's status means nothing.
    pub is_running: bool,
    pub preface: Preface,
    /// As `vanse check` prints it.
    pub set_up: String,
    pub case: Option<String>,
    pub histories: Vec<Chart>,
    pub profiles: Vec<Chart>,
    pub fields: Option<Packed>,
    /// The one that is shown first.
    pub slice: Plane,
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// As many of some elements as a section has room for, and then `more`.
fn bounded(elements: impl Iterator<Item = String>, more: &str) -> String {
    let mut all = String::new();
    for element in elements {
        if all.len() + element.len() > MOST_BYTES_OF_A_SECTION {
            return all + more;
        }
        all += &element;
    }
    all
}

fn table<N: AsRef<str>, V: AsRef<str>>(lines: impl IntoIterator<Item = (N, V)>) -> String {
    let row = |(name, value): (N, V)| {
        let class = if name.as_ref().starts_with(' ') { " class=\"inner\"" } else { "" };
        format!("<tr><th{class}>{}<td>{}", escaped(name.as_ref().trim()), escaped(value.as_ref()))
    };
    let rows = bounded(lines.into_iter().map(row), "<tr><th>…<td>summary.json has the rest");
    if rows.is_empty() { rows } else { format!("<table>{rows}</table>") }
}

/// Nothing, without content.
fn section(id: &str, title: &str, content: &str) -> String {
    if content.is_empty() {
        String::new()
    } else {
        format!("<section id=\"{id}\"><h2>{title}</h2>\n{content}\n</section>\n")
    }
}

/// The ends, and the lowest and the highest of each run of points, so that no peak is lost.
fn thinned(points: &[(f64, f64)], most: usize) -> Vec<(f64, f64)> {
    let points: Vec<_> = points.iter().copied().filter(|(x, y)| (x + y).is_finite()).collect();
    if points.len() <= most {
        return points;
    }
    let extremes = |run: &[(f64, f64)]| {
        let lower = |&one: &usize, &other: &usize| run[one].1.total_cmp(&run[other].1);
        let [low, high] = [(0..run.len()).min_by(lower), (0..run.len()).max_by(lower)]
            .map(Option::unwrap_or_default);
        [run[low.min(high)], run[low.max(high)]]
    };
    let inner = points.chunks(points.len().div_ceil(most.div_ceil(2))).flat_map(extremes);
    points.first().copied().into_iter().chain(inner).chain(points.last().copied()).collect()
}

impl Report<'_> {
    fn state(&self) -> String {
        let Summary { status, time, steps, carried, .. } = self.summary;
        let state = match status {
            _ if self.is_running => "Still running. This is its state",
            Status::Steady => "Steady",
            Status::Finished => "Finished",
            Status::Interrupted => "Interrupted before its end,",
            Status::Diverged => "Diverged, and so without a result,",
        };
        let steps = carried.as_ref().map_or(*steps, |carried| carried.transport.steps);
        format!("{state} at t = {} s, after {steps} steps", number(*time))
    }

    fn answer(&self) -> String {
        let card = |(name, value): &(String, String)| {
            format!("<div><dt>{}<dd>{}</div>", escaped(name), escaped(value))
        };
        let of_run = answer::answer(self.summary);
        let lines = if self.preface.answer.is_empty() { &of_run } else { &self.preface.answer };
        let cards = bounded(lines.iter().map(card), "");
        let message = self
            .summary
            .message
            .as_ref()
            .map(|message| format!("<p class=\"alarm\">{}", escaped(message)));
        message.unwrap_or_else(|| format!("<dl>{cards}</dl>"))
    }

    fn warnings(&self) -> String {
        let all = self.preface.warnings.iter().chain(&self.summary.warnings);
        match bounded(
            all.map(|warning| format!("<li>{}", escaped(warning))),
            "<li>summary.json has the rest.",
        ) {
            items if items.is_empty() => "<p>None.".into(),
            items => format!("<ul>{items}</ul>"),
        }
    }

    fn set_up(&self) -> String {
        let lines = self
            .set_up
            .lines()
            .skip(1)
            .map(|line| line.trim().split_once(' ').unwrap_or((line, "")));
        let notes = self.preface.notes.iter().map(|note| ("read", note.as_str()));
        let inputs = self.summary.configuration.inputs.iter();
        let case = self.case.as_ref().map(|case| {
            let lines = bounded(case.lines().map(|line| escaped(line) + "\n"), "# case.toml has the rest.");
            format!("<details><summary>The case, with every choice written in</summary><pre>{lines}</pre></details>")
        });
        format!(
            "{}{}<details><summary>The SHA-256 of each input</summary>{}</details>",
            table(notes.chain(lines)),
            case.unwrap_or_default(),
            table(inputs)
        )
    }

    fn slices(&self) -> String {
        let Some(Packed { strides, .. }) = &self.fields else { return String::new() };
        let dimension = self.summary.configuration.cells.len();
        let thinning = match *strides == [1; 3] {
            true => String::new(),
            false => format!(
                "<p class=\"note\">One cell in {} is shown. The field files have all.",
                text::shape(&strides[..dimension])
            ),
        };
        include_str!("slices.html").to_owned() + &thinning
    }

    /// For the script. No text within it can end its element.
    fn data(&self) -> String {
        let lines: usize =
            self.histories.iter().chain(&self.profiles).map(|chart| chart.series.len()).sum();
        let most = (MOST_POINTS / lines.max(1)).clamp(2, MOST_POINTS_OF_A_LINE);
        let short = |label: &str| label.chars().take(100).collect::<String>();
        let chart = |chart: &Chart| {
            let series = chart.series.iter().map(|series| {
                json!({ "label": short(&series.label), "isGuide": series.style == Style::Guide, "points": thinned(&series.points, most) })
            });
            json!({
                "x": short(&chart.x_label),
                "y": short(&chart.y_label),
                "isLog": chart.log_y,
                "rounding": chart.rounding(),
                "series": series.collect::<Vec<_>>(),
            })
        };
        let colours: Vec<_> =
            (0..256).map(|at| colorous::VIRIDIS.eval_rational(at, 256).as_array()).collect();
        let data = json!({
            "histories": self.histories.iter().map(chart).collect::<Vec<_>>(),
            "profiles": self.profiles.iter().map(chart).collect::<Vec<_>>(),
            "fields": self.fields,
            "slice": [self.slice.axis, self.slice.index],
            "colours": colours,
        });
        data.to_string().replace('<', "\\u003c")
    }

    pub fn html(&self) -> String {
        let summary = self.summary;
        let name = escaped(&summary.configuration.case);
        let room =
            |charts: &[Chart]| if charts.is_empty() { "" } else { "<div class=\"charts\"></div>" };
        let (span, means) = summary.averaged_lines().unwrap_or_default();
        let sections = [
            section("answer", "Answer", &self.answer()),
            section("warnings", "Warnings", &self.warnings()),
            section("balances", "Balances", &table(summary.balance_lines())),
            section("monitors", "Last state", &table(summary.monitor_lines())),
            section(
                "averages",
                &format!("Averages {span}, ± their standard errors"),
                &table(means),
            ),
            section("set-up", "Set-up and choices", &self.set_up()),
            section("histories", "Histories", room(&self.histories)),
            section("profiles", "Profiles", room(&self.profiles)),
            section("slices", "Fields", &self.slices()),
        ];
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
             {}<title>{name}</title>\n<style>{}</style>\n<header><h1>{name}</h1><p id=\"state\">{}</header>\n{}\
             <footer>vanse {}</footer>\n<script type=\"application/json\" id=\"data\">{}</script>\n<script>{}{}{}</script>\n</html>\n",
            if self.is_running { "<meta http-equiv=\"refresh\" content=\"60\">\n" } else { "" },
            include_str!("style.css"),
            self.state(),
            sections.concat(),
            summary.configuration.version,
            self.data(),
            include_str!("axes.js"),
            include_str!("charts.js"),
            include_str!("slices.js"),
        )
    }
}
