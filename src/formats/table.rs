//! Columns of numbers, as programs, spreadsheets and people write them.

use super::Parsed;
use super::particles::{Columns, Particles, Quantity, Roles, quantity_of, split_unit};
use super::text::{excerpt, number};

/// A space stands for any run of white space.
const SEPARATORS: [char; 5] = [';', '\t', ',', '|', ' '];
const TIME_HEADERS: [&str; 5] = ["time", "timestep", "time step", "step", "frame"];
const SAMPLED_LINES: usize = 50;

/// Quotes protect separators. Empty cells at the end are dropped.
fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let splits = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
    };
    let is_padding = |c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}".contains(c);
    let mut cells: Vec<_> = line
        .split(splits)
        .filter(|cell| separator != ' ' || !cell.is_empty())
        .map(|cell| cell.trim_matches(is_padding))
        .collect();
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

pub fn read<'a>(text: &'a str, columns: &Columns) -> Parsed<Particles> {
    let has_content = |line: &str| line.contains(char::is_alphanumeric);
    let lines: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| has_content(line)).collect();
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
    let separator = best(&score).or(best(&headed)).unwrap_or(' ');

    let split = |line: &'a str| cells(line.trim_start_matches(['#', '%']), separator);
    let is_row = |line: &str| {
        let cells = cells(line, separator);
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        starts_with_failed_cell(line)
            || (!is_comment(line) && 2 * numbers_in(&cells) >= filled.max(4))
    };
    let (before, rows) =
        lines.split_at(lines.iter().position(|(_, line)| is_row(line)).unwrap_or(lines.len()));
    let width = rows.first().map(|(_, line)| cells(line, separator).len());
    let names_a_role = |line: &&(usize, &'a str)| {
        split(line.1).iter().filter(|cell| quantity_of(cell).is_some()).count() >= 3
    };
    let fits = |line: &&(usize, &'a str)| width.is_none_or(|width| split(line.1).len() == width);
    let header = before
        .iter()
        .rev()
        .filter(fits)
        .find(names_a_role)
        .or(before.last().filter(|line| fits(line) && !is_comment(line.1)))
        .map(|line| line.1);
    let quantities = match (header, width, columns) {
        (Some(header), ..) => columns.quantities(&split(header))?,
        (None, None, _) => {
            return Err("it has no rows of numbers. Check that it is a table of particles".into());
        }
        (None, Some(width), Columns::InOrder(_)) => columns.quantities(&vec!["unnamed"; width])?,
        (None, Some(3), _) => columns.quantities(&["x", "y", "z"])?,
        (None, Some(width), _) => {
            return Err(format!(
                "it has {width} columns and no header that fits them, so they could be id x y z as \
                 well as x y z radius. Name them, as in `columns = [\"x\", \"y\", \"z\", \"radius\"]`"
            ));
        }
    };

    let is_repeated_header = |line: &str| {
        header.is_some_and(|header| header.trim() == line.trim_start_matches('\u{feff}').trim())
    };
    let rows = rows
        .iter()
        .filter(|(_, line)| !is_comment(line) && !is_repeated_header(line))
        .map(|&(at, line)| (at, cells(line, separator)));
    let used: Vec<_> = <Quantity as crate::model::Named>::ALL
        .iter()
        .filter(|quantity| !quantity.is_dynamic())
        .filter_map(|&quantity| quantities.get(quantity))
        .collect();
    if separator != ',' || text.contains('"') {
        let in_use = |(at, cells): (usize, Vec<_>)| {
            used.iter().filter_map(move |&column| Some((at, *cells.get(column)?)))
        };
        check_decimal_marks(
            rows.clone().flat_map(in_use).filter(|(_, cell)| with_any_decimal_mark(cell).is_some()),
        )?;
    }
    let headers = header.map(split).unwrap_or_default();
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
        if separator != ';'
            && separator != '\t'
            && width.is_some_and(|width| {
                cells.len() > width || (separator == ' ' && cells.len() < width)
            })
        {
            return Err(format!(
                "line {at} has {} columns, and the first row has {}. It is truncated or damaged there",
                cells.len(),
                width.unwrap_or(0)
            ));
        }
        let value = |column: usize| match cells.get(column).filter(|cell| !cell.is_empty()) {
            Some(cell) => with_any_decimal_mark(cell).ok_or_else(|| {
                format!(
                    "`{}` in column {} is not a number. Correct or remove it",
                    excerpt(cell),
                    column + 1
                )
            }),
            None => Err(format!(
                "column {} is empty. The file is truncated, or a value is missing",
                column + 1
            )),
        };
        particles.push(&quantities, value).map_err(|cause| format!("line {at}: {cause}"))?;
    }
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
    Ok(Particles { unit: length.map(str::to_owned), has_si_velocities, ..particles })
}
