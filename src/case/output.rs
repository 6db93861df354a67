//! `[probes]`, `[lines]`, `[bodies]` and `[output]`.

use glam::DVec3;

use super::domain::{check_inside, point_inside};
use super::table::{Entry, Table, check_name};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::{AXIS_NAMES, Block, Grid, Plane};
use crate::text;

const MAX_PROBES: usize = 1000;
const MAX_LINES: usize = 100;
const MAX_POINTS_PER_LINE: usize = 10_000;
const MAX_BODIES: usize = 1000;
const DEFAULT_CHECKPOINT_SECONDS: f64 = 600.0;

#[derive(Debug, Clone)]
pub struct Probe {
    pub name: String,
    pub point: DVec3,
}

/// Along which a profile is written.
#[derive(Debug, Clone)]
pub struct Line {
    pub name: String,
    pub ends: [DVec3; 2],
    pub points: usize,
}

impl Line {
    /// The middles of its equal pieces.
    pub fn point(&self, index: usize) -> DVec3 {
        self.ends[0].lerp(self.ends[1], (index as f64 + 0.5) / self.points as f64)
    }
}

/// A part of the solids whose force is reported.
#[derive(Debug, Clone)]
pub struct Body {
    pub name: String,
    /// Not zero within it.
    pub place: Formula,
}

#[derive(Debug, Clone, Copy)]
pub struct OutputSettings {
    /// Simulated seconds between field files.
    pub every: Option<f64>,
    /// Simulated seconds between the rows of the history.
    pub history_every: Option<f64>,
    /// The simulated second from which the flow is averaged.
    pub average_from: Option<f64>,
    /// Simulated seconds between the frames of the particles' animation.
    pub animate_every: Option<f64>,
    /// Seconds of wall-clock time.
    pub checkpoint_every: f64,
    pub report_every: Option<f64>,
    /// Where a 3D box is cut for pictures.
    pub slice: Plane,
    /// The cells that the field files hold.
    pub block: Block,
}

pub fn probes(root: &Table, grid: &Grid) -> Result<Vec<Probe>> {
    let read = |(name, entry): (&str, Entry)| {
        if name.is_empty()
            || name.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER)
        {
            return Err(entry.error(
                "a probe's name must be printable text. If it is, save the file as UTF-8.",
            ));
        }
        Ok(Probe { name: name.to_owned(), point: point_inside(&entry, grid)? })
    };
    root.table("probes")?.at_most(MAX_PROBES)?.entries().map(read).collect()
}

fn line(name: &str, entry: &Entry, grid: &Grid) -> Result<Line> {
    if name.len() > 100 || !name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
        return Err(entry.error(
            "a line's name is part of a file's name: use up to 100 letters, digits, `_` and `-`.",
        ));
    }
    let table = entry
        .table()
        .map_err(|_| entry.must_be("a table, as in { from = [0, 0], to = [0, 1] }"))?;
    let table = table.only(&["from", "to", "points"])?;
    let [from, to] = ["from", "to"].map(|end| point_inside(&table.required(end, "[0, 0]")?, grid));
    let ends = [from?, to?];
    let cells = ends[0].distance(ends[1]) / grid.dx;
    if cells == 0.0 {
        return Err(entry.error("this line has no length. For a single point, use [probes]."));
    }
    let points = table.optional("points", |entry| {
        Some(entry.whole(1)? as usize)
            .filter(|&count| count <= MAX_POINTS_PER_LINE)
            .ok_or_else(|| entry.must_be(&format!("at most {MAX_POINTS_PER_LINE}")))
    })?;
    let points = points.unwrap_or((cells.round() as usize).clamp(2, MAX_POINTS_PER_LINE));
    Ok(Line { name: check_name(name, entry)?, ends, points })
}

pub fn lines(root: &Table, grid: &Grid) -> Result<Vec<Line>> {
    let mut lines: Vec<Line> = Vec::new();
    for (name, entry) in root.table("lines")?.at_most(MAX_LINES)?.entries() {
        if lines.iter().any(|other| other.name.to_lowercase() == name.to_lowercase()) {
            return Err(entry.error("two lines differ only in the case of their names, and on some systems would share a file. Rename one."));
        }
        lines.push(line(name, &entry, grid)?);
    }
    Ok(lines)
}

pub fn bodies(root: &Table) -> Result<Vec<Body>> {
    let read = |(name, entry): (&str, Entry)| {
        Ok(Body { name: check_name(name, &entry)?, place: entry.fixed_formula()? })
    };
    root.table("bodies")?.at_most(MAX_BODIES)?.entries().map(read).collect()
}

/// The cells whose centres lie between two corners, which may lie outside the box.
fn block(entry: &Entry, grid: &Grid) -> Result<Block> {
    let corners = entry.elements().filter(|all| all.len() == 2);
    let corners =
        corners.ok_or_else(|| entry.must_be("two corners, as in [[0, 0], [0.1, 0.02]]"))?;
    let [one, other] = [corners[0].point()?, corners[1].point()?]
        .map(|corner| (corner - grid.origin) / grid.dx - 0.5);
    let mut block = Block::whole(grid);
    for (axis, name) in AXIS_NAMES.iter().enumerate().take(grid.dimension) {
        block.first[axis] = (one.min(other)[axis] - 1e-6).ceil() as usize;
        let end = ((one.max(other)[axis] + 1.0 + 1e-6) as usize).min(grid.cells[axis]);
        block.cells[axis] = end.saturating_sub(block.first[axis]);
        if block.cells[axis] == 0 {
            return Err(entry.error(format!(
                "`output.box` holds no cell's centre along {name}. Its corners are in metres."
            )));
        }
    }
    Ok(block)
}

pub fn output(root: &Table, grid: &Grid) -> Result<OutputSettings> {
    let table = root.table("output")?.only(&[
        "every",
        "history_every",
        "average_from",
        "animate_every",
        "checkpoint_every",
        "report_every",
        "slice",
        "box",
    ])?;
    if let Some(entry) = table.get("animate_every").filter(|_| root.get("particles").is_none()) {
        return Err(entry.error("the animation shows the case's own particles. Add [particles], or remove `animate_every`."));
    }
    // By default the picture shows the middle, along the longest axis.
    let axis = if grid.cells[2] > grid.cells[0].max(grid.cells[1]) { 1 } else { 2 };
    let mut slice = Plane { axis, index: grid.cells[axis] / 2 };
    if let Some(entry) = table.get("slice") {
        let form = || {
            entry.must_be(&format!(
                "one coordinate in a 3D case, as in {{ z = 0.5 }}; this grid is {}",
                text::shape(grid.shape())
            ))
        };
        let plane = entry.table().ok().filter(|_| grid.dimension == 3).ok_or_else(form)?;
        let (name, at) = plane.only(&AXIS_NAMES)?.one_of(&AXIS_NAMES)?.ok_or_else(form)?;
        let axis = AXIS_NAMES.iter().position(|&axis| axis == name).unwrap_or(2);
        let coordinate = at.number()?;
        check_inside(&at, grid, axis, coordinate)?;
        let index = ((coordinate - grid.origin[axis]) / grid.dx) as usize;
        slice = Plane { axis, index: index.min(grid.cells[axis] - 1) };
    }
    Ok(OutputSettings {
        every: table.optional("every", Entry::positive)?,
        history_every: table.optional("history_every", Entry::positive)?,
        average_from: table.optional("average_from", Entry::not_negative)?,
        animate_every: table.optional("animate_every", Entry::positive)?,
        checkpoint_every: table
            .optional("checkpoint_every", Entry::not_negative)?
            .unwrap_or(DEFAULT_CHECKPOINT_SECONDS),
        report_every: table.optional("report_every", Entry::not_negative)?,
        slice,
        block: table.optional("box", |entry| block(entry, grid))?.unwrap_or(Block::whole(grid)),
    })
}
