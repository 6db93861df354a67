//! Columns of numbers, as programs, spreadsheets and people write them.

use super::columns::{Columns, Quantity, Roles, quantity_of, split_unit};
use super::particles::Particles;
use super::units::Units;
use crate::formats::Parsed;
use crate::formats::text::{excerpt, number};
use crate::model::Named;

/// A space stands for any run of white space.
const SEPARATORS: [char; 5] = [';', '\t', ',', '|', ' '];
const TIME_HEADERS: [&str; 5] = ["time", "timestep", "time step", "step", "frame"];
const SAMPLED_LINES: usize = 50;

/// Quotes protect separators.
fn all_cells(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let splits = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
    };
    let is_padding = |c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}".contains(c);
    line.split(splits)
        .filter(|cell| separator != ' ' || !cell.is_empty())
        .map(|cell| cell.trim_matches(is_padding))
        .collect()
}

/// Without the empty ones at the end.
fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut cells = all_cells(line, separator);
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

fn with_any_decimal_mark(cell: &str) -> Option<f64> {
    number(cell).or_else(|| number(&cell.replacen(',', ".", 1)).filter(|_| !cell.ends_with(',')))
}

fn numbers_in(cells: &[&str]) -> usize {
    cells.iter().filter(|cell| with_any_decimal_mark(cell).is_some()).count()
}

/// A spreadsheet's `#DIV/0!` or `#N/A` in the first column is a damaged row, not a comment.
fn starts_with_failed_cell(line: &str) -> bool {
    let first = line.trim_start().split(SEPARATORS).next().unwrap_or_default();
    first.starts_with('#')
        && !first.contains(char::is_lowercase)
        && (["#N/A", "#NV"].contains(&first) || (first.len() > 3 && first.ends_with(['!', '?'])))
}

fn is_comment(line: &str) -> bool {
    ["#", "%", "!", "//"].iter().any(|mark| line.trim_start().starts_with(mark))
        && !starts_with_failed_cell(line)
}

/// Whether a comma in it could as well separate thousands, as in 1,250.
fn could_be_grouped(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+']).split_once(',').is_some_and(|(whole, part)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && part.len() == 3
            && part.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// A table must settle on one decimal mark, and show that its commas are not thousands.
fn check_decimal_marks<'a>(cells: impl Iterator<Item = (usize, &'a str)>) -> Parsed<()> {
    let mut point = None;
    let mut comma = None;
    let mut is_clear = false;
    for (line, cell) in cells {
        point = point.or(cell.contains('.').then_some((line, cell)));
        comma = comma.or(cell.contains(',').then_some((line, cell)));
        is_clear |= cell.contains(',') && !could_be_grouped(cell);
    }
    match (point, comma) {
        (Some((one, a)), Some((other, b))) => Err(format!(
            "line {one} has `{a}` and line {other} has `{b}`. Save it with one decimal mark, and no thousands separators"
        )),
        (_, Some((line, cell))) if !is_clear => Err(format!(
            "line {line}: the comma in `{cell}` could mark decimals or thousands. Save it with decimal points"
        )),
        _ => Ok(()),
    }
}

/// The lines that have a letter or a digit, with their numbers.
type Lines<'a> = [(usize, &'a str)];

fn separator(lines: &Lines) -> char {
    let sample: Vec<_> =
        lines.iter().rev().filter(|(_, line)| !is_comment(line)).take(SAMPLED_LINES).collect();
    // Decimal commas between spaces can look like more cells than there are, but not like whole rows of numbers.
    let score = |&separator: &char| {
        let of_line = |cells: Vec<&str>| {
            if numbers_in(&cells) >= 3 {
                2 * numbers_in(&cells) as isize - cells.len() as isize + 100
            } else {
                0
            }
        };
        let has_decimal_commas = |line: &str| {
            separator == ',' && (line.contains(';') || line.contains('\t')) && !line.contains('.')
        };
        sample
            .iter()
            .filter(|(_, line)| !has_decimal_commas(line))
            .map(|(_, line)| of_line(cells(line, separator)))
            .sum::<isize>()
    };
    let headed = |&separator: &char| {
        lines.first().map_or(0, |(_, line)| cells(line, separator).len() as isize)
    };
    let best = |score: &dyn Fn(&char) -> isize| {
        SEPARATORS
            .into_iter()
            .rev()
            .max_by_key(|separator| score(separator))
            .filter(|best| score(best) > 0)
    };
    best(&score).or(best(&headed)).unwrap_or(' ')
}

/// A row that was typed in later may have spaces where the others have tabs.
fn cells_of_row(line: &str, separator: char) -> Vec<&str> {
    let own = cells(line, separator);
    let is_numeric = |cells: &[&str]| cells.iter().all(|cell| number(cell).is_some());
    if own.iter().any(|cell| cell.contains(' ')) && is_numeric(&cells(line, ' ')) {
        cells(line, ' ')
    } else {
        own
    }
}

/// YADE names its columns as in `#format x_y_z_r_clumpId`.
fn of_yade(line: &str, width: usize) -> Option<Vec<&str>> {
    let mut names: Vec<_> = line.trim().strip_prefix("#format ")?.trim().split('_').collect();
    names.resize(width.max(names.len()), "-");
    Some(names).filter(|names| names.contains(&"x"))
}

/// Where a table's rows begin, and what their columns are called.
struct Layout<'a> {
    separator: char,
    first_row: usize,
    width: Option<usize>,
    /// The line, and its names.
    header: Option<(&'a str, Vec<&'a str>)>,
}

impl<'a> Layout<'a> {
    fn of(lines: &Lines<'a>) -> Self {
        let separator = separator(lines);
        let split = |line: &'a str| cells(line.trim_start_matches(['#', '%']), separator);
        let names_roles = |line: &'a str| {
            split(line).iter().filter(|cell| quantity_of(cell).is_some()).count() >= 3
        };
        let mut is_headed = false;
        let is_row = |&(_, line): &(usize, &'a str)| {
            let cells = cells_of_row(line, separator);
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            // Under a header, most columns may be words.
            let needed = if is_headed { filled.clamp(4, 6) } else { filled.max(4) };
            is_headed |= names_roles(line);
            starts_with_failed_cell(line) || (!is_comment(line) && 2 * numbers_in(&cells) >= needed)
        };
        let first_row = lines.iter().position(is_row).unwrap_or(lines.len());
        // Its last cells may be empty.
        let widths = lines.get(first_row).map(|(_, line)| {
            let filled = cells_of_row(line, separator).len();
            filled..=filled.max(all_cells(line, separator).len())
        });
        let before = || lines[..first_row].iter().rev().map(|&(_, line)| line);
        let fits = |line: &&'a str| {
            widths.as_ref().is_none_or(|widths| widths.contains(&split(line).len()))
        };
        let named = before().filter(fits).find(|line| names_roles(line));
        let last = before().next().filter(|line| fits(line) && !is_comment(line));
        let width = widths.as_ref().map(|widths| *widths.start());
        let yade = before().find_map(|line| Some((line, of_yade(line, width.unwrap_or(0))?)));
        let header = yade.or(named.or(last).map(|line| (line, split(line))));
        Self { separator, first_row, width, header }
    }

    fn quantities(&self, columns: &Columns) -> Parsed<Roles> {
        match (&self.header, self.width, columns) {
            (Some((_, names)), ..) => columns.quantities(names),
            (None, None, _) => {
                Err("it has no rows of numbers. Check that it is a table of particles".into())
            }
            (None, Some(width), Columns::InOrder(_)) => columns.quantities(&vec!["unnamed"; width]),
            (None, Some(3), _) => columns.quantities(&["x", "y", "z"]),
            (None, Some(width), _) => Err(format!(
                "it has {width} columns and no header that fits them, so they could be id x y z as \
                 well as x y z radius. Name them, as in `columns = [\"x\", \"y\", \"z\", \"radius\"]`"
            )),
        }
    }

    fn check_width(&self, at: usize, found: usize) -> Parsed<()> {
        let Some(width) = self.width else { return Ok(()) };
        let most = self.header.as_ref().map_or(width, |(_, names)| names.len().max(width));
        let fits = match self.separator {
            ';' | '\t' => true,
            ' ' => found == width,
            _ => found <= most,
        };
        if fits {
            Ok(())
        } else {
            Err(format!(
                "line {at} has {found} columns, and the first row has {width}. Correct or remove it"
            ))
        }
    }
}

/// Of a line above the rows that is mostly numbers. One that counts the rows says nothing more.
fn doubt_line(&(at, line): &(usize, &str), rows: usize) -> Option<String> {
    let words: Vec<_> = line.split(SEPARATORS).filter(|word| !word.is_empty()).collect();
    let is_count = matches!(words[..], [count] if count.parse() == Ok(rows));
    (!is_comment(line) && !is_count && 2 * numbers_in(&words) > words.len()).then(|| {
        format!("line {at}, `{}`, is not read, since it is not like the {rows} rows after it. Correct it, or start it with `#`", excerpt(line))
    })
}

pub fn read(text: &str, columns: &Columns) -> Parsed<Particles> {
    let has_content = |line: &str| line.contains(char::is_alphanumeric);
    let lines: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| has_content(line)).collect();
    let layout = Layout::of(&lines);
    let quantities = layout.quantities(columns)?;
    let (before, rows) = lines.split_at(layout.first_row);
    let (header, headers) = layout.header.clone().unwrap_or_default();
    let is_repeated_header =
        |line: &str| header.trim() == line.trim_start_matches('\u{feff}').trim();
    let rows = rows
        .iter()
        .filter(|(_, line)| !is_comment(line) && !is_repeated_header(line))
        .map(|&(at, line)| (at, cells_of_row(line, layout.separator)));
    let needed = Quantity::ALL.iter().filter(|quantity| !quantity.is_optional());
    let used: Vec<_> = needed.filter_map(|&quantity| quantities.get(quantity)).collect();
    if layout.separator != ',' || text.contains('"') {
        let in_use = |(at, cells): (usize, Vec<_>)| {
            used.iter().filter_map(move |&column| Some((at, *cells.get(column)?)))
        };
        check_decimal_marks(
            rows.clone().flat_map(in_use).filter(|(_, cell)| with_any_decimal_mark(cell).is_some()),
        )?;
    }
    let is_time =
        |header: &&str| TIME_HEADERS.contains(&&*split_unit(header).0.trim().to_lowercase());
    let mut particles = Particles::default();
    let time_column = headers.iter().position(is_time);
    let mut first_time = None;
    for (at, cells) in rows {
        let time = time_column.and_then(|column| with_any_decimal_mark(cells.get(column)?));
        if time.is_some_and(|time| *first_time.get_or_insert(time) != time) {
            return Err(format!(
                "line {at} belongs to another time than the first row. Save one file per frame, and name the series with `*`"
            ));
        }
        layout.check_width(at, cells.len())?;
        let value = |column: usize| {
            let name = || {
                headers
                    .get(column)
                    .map_or((column + 1).to_string(), |name| format!("`{}`", excerpt(name)))
            };
            match cells.get(column).filter(|cell| !cell.is_empty()) {
                Some(cell) => with_any_decimal_mark(cell).ok_or_else(|| {
                    format!(
                        "`{}` in column {} is not a number. Correct or remove it",
                        excerpt(cell),
                        name()
                    )
                }),
                None => Err(format!(
                    "column {} is empty. Fill it in, or leave it out with `columns`",
                    name()
                )),
            }
        };
        particles.push(&quantities, value).map_err(|cause| format!("line {at}: {cause}"))?;
    }
    let count = particles.centres.len();
    particles.doubts.extend(before.iter().filter_map(|line| doubt_line(line, count)).take(3));
    particles.doubt_shapes(&quantities, &headers);
    with_units(particles, &quantities, &headers)
}

/// Adds what the headers say of units.
fn with_units(particles: Particles, quantities: &Roles, headers: &[&str]) -> Parsed<Particles> {
    let unit_of = |what: &str, members: &[Quantity]| {
        let stated = |&quantity: &Quantity| split_unit(headers.get(quantities.get(quantity)?)?).1;
        let mut units: Vec<_> = members.iter().filter_map(stated).collect();
        units.dedup();
        match units[..] {
            [one, other, ..] => {
                Err(format!("it has {what} in both {one} and {other}. Convert them to one unit"))
            }
            _ => Ok(units.pop()),
        }
    };
    let length = unit_of(
        "lengths",
        &[Quantity::X, Quantity::Y, Quantity::Z, Quantity::Radius, Quantity::Diameter],
    )?;
    let speed = unit_of("velocities", &[Quantity::Vx, Quantity::Vy, Quantity::Vz])?;
    let has_si_velocities = matches!(speed, Some("m/s" | "m s^-1" | "m s-1"));
    if let Some(speed) = speed.filter(|speed| {
        !has_si_velocities && (length.is_none() || speed.strip_suffix("/s") != length)
    }) {
        return Err(format!(
            "its velocities are in {speed}. Convert them to m/s, or to its unit of length per second"
        ));
    }
    Ok(Particles { units: length.map(Units::of_length), has_si_velocities, ..particles })
}
