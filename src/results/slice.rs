//! Pictures of the observed fields in a plane. That of a vector shows its length.

use std::ops::Range;

use glam::DVec2;
use plotters::prelude::*;

use super::canvas::{
    self, Area, Drawn, FONT, LABEL_SIZE, ROUNDING, ROUNDING_ON_A_LEVEL, TICK_SIZE,
};
use super::plot::{self, Chart, Series};
use super::{arrows, carried};
use crate::error::Result;
use crate::fields::{CellValues, Components, Field, FieldSet, FieldValues};
use crate::model::{AXIS_NAMES, Grid, Plane, Units};
use crate::ranks::Ranks;
use crate::text::number;
use crate::transport::CarriedField;

const SOLID: RGBColor = RGBColor(150, 150, 150);

pub const PICTURED: [Field; 4] =
    [Field::Velocity, Field::SuperficialVelocity, Field::Pressure, Field::VoidFraction];

/// The differences of a field that are only rounding, in a flow of some speed. An error of the velocity makes
/// one of the pressure as sound does.
pub fn resolution(field: Field, units: &Units, speed: f64) -> f64 {
    match field {
        Field::Pressure | Field::StaticPressure => 1e-6 * units.density * units.velocity() * speed,
        Field::Velocity | Field::SuperficialVelocity => 1e-6 * speed,
        _ => 0.0,
    }
}

fn pictured_name(field: Field) -> &'static str {
    match field {
        Field::Velocity => "speed",
        Field::SuperficialVelocity => "superficial_speed",
        _ => field.name(),
    }
}

pub fn file_name(field: Field) -> String {
    format!("{}.png", pictured_name(field))
}

fn gradient(field: Field) -> colorous::Gradient {
    match field {
        Field::Velocity | Field::SuperficialVelocity => colorous::VIRIDIS,
        Field::Pressure => colorous::PLASMA,
        // It has no grey, which is for solids.
        _ => colorous::YELLOW_GREEN_BLUE,
    }
}

/// NaN in a solid.
fn pictured_value(field: Field, cell: CellValues) -> f64 {
    match field.components() {
        _ if !cell.is_fluid() => f64::NAN,
        _ if field == Field::SuperficialVelocity => {
            cell.scalar(Field::VoidFraction) * cell.vector(Field::Velocity).length()
        }
        Components::Vector => cell.vector(field).length(),
        _ => cell.scalar(field),
    }
}

/// A particle on a map, whose corners are at 0 and 1.
pub struct Disc {
    pub centre: DVec2,
    pub radii: DVec2,
    pub colour: RGBColor,
}

/// What a map shows.
struct Colouring<'a> {
    values: Vec<f64>,
    range: Range<f64>,
    gradient: colorous::Gradient,
    discs: &'a [Disc],
    has_arrows: bool,
}

impl Colouring<'_> {
    fn new(values: Vec<f64>, gradient: colorous::Gradient, rounding: f64, resolution: f64) -> Self {
        let range = canvas::range(values.iter().copied(), rounding, resolution);
        Self { range, values, gradient, discs: &[], has_arrows: false }
    }
}

pub struct Slice {
    pub grid: Grid,
    pub plane: Plane,
    /// The observed fields in the plane's cells, in the grid's order.
    values: FieldValues,
}

impl Slice {
    pub fn new(grid: Grid, plane: Plane) -> Self {
        Self { grid, plane, values: FieldValues::zeros(FieldSet::observed(), 0) }
    }

    /// Keeps those of a run of whole rows that lie in the plane.
    pub fn collect(&mut self, first: usize, values: &FieldValues) {
        let nx = self.grid.cells[0];
        let mut in_plane = FieldValues::zeros(values.fields(), 0);
        for start in (0..values.count()).step_by(nx) {
            let xs = match self.plane {
                Plane { axis: 0, index } => index..index + 1,
                Plane { axis, index } if self.grid.position(first + start)[axis] == index => 0..nx,
                _ => continue,
            };
            xs.for_each(|x| in_plane.push(values.cell(start + x)));
        }
        self.values.append(&in_plane.select(self.values.fields()));
    }

    /// With the cells of all ranks.
    pub fn gathered(self, ranks: &Ranks) -> Result<Self> {
        let mut whole = Self::new(self.grid, self.plane);
        ranks.gather(self.values)?.iter().for_each(|share| whole.values.append(share));
        Ok(whole)
    }

    pub fn png(&self, field: Field, name: &str, time: f64, resolution: f64) -> Result<Vec<u8>> {
        let rounding = if field.unit().has_level() { ROUNDING_ON_A_LEVEL } else { ROUNDING };
        let has_arrows = field.components() == Components::Vector;
        let what = &pictured_name(field).replace('_', " ");
        let values = self.values.cells().map(|cell| pictured_value(field, cell)).collect();
        self.picture(
            [name, what, &field.unit().label(what)],
            time,
            Colouring {
                has_arrows,
                ..Colouring::new(values, gradient(field), rounding, resolution)
            },
        )
    }

    /// Of the speed up to some value, behind particles.
    pub fn with_discs(
        &self,
        discs: &[Disc],
        (name, time): (&str, f64),
        most: f64,
    ) -> Result<Vec<u8>> {
        let field = Field::Velocity;
        let values = self.values.cells().map(|cell| pictured_value(field, cell)).collect();
        let range = canvas::range([0.0, most].into_iter(), ROUNDING, 0.0);
        let colouring =
            Colouring { values, range, gradient: gradient(field), discs, has_arrows: false };
        self.picture([name, "particles", &field.unit().label("fluid speed")], time, colouring)
    }

    /// Of a field that the flow carries, which each rank has in its own cells.
    pub fn carried_png(
        &self,
        field: &CarriedField,
        name: &str,
        time: f64,
        ranks: &Ranks,
    ) -> Result<Vec<u8>> {
        let own = self.grid.cells_of(&ranks.layers(&self.grid));
        let in_plane = self.grid.cells_in(self.plane).filter(|cell| own.contains(cell));
        let values = ranks
            .gather(in_plane.map(|cell| field.values[cell - own.start]).collect::<Vec<_>>())?
            .concat();
        if !ranks.is_first() {
            return Ok(Vec::new());
        }
        let shown =
            |(cell, value): (CellValues, f64)| if cell.is_fluid() { value } else { f64::NAN };
        let label = carried::label(&field.name, "");
        let gradient = if field.unit == "K" { colorous::INFERNO } else { colorous::VIRIDIS };
        let values = self.values.cells().zip(values).map(shown).collect();
        self.picture(
            [name, label.trim_end_matches(" (K)"), &label],
            time,
            Colouring::new(values, gradient, ROUNDING, 0.0),
        )
    }

    fn picture(
        &self,
        [name, what, label]: [&str; 3],
        time: f64,
        Colouring { values, range, gradient, discs, has_arrows }: Colouring,
    ) -> Result<Vec<u8>> {
        let Self { grid, plane: Plane { axis, index }, .. } = *self;
        let plane = match grid.dimension {
            3 => format!(", {} = {} m", AXIS_NAMES[axis], number(grid.coordinate(axis, index))),
            _ => String::new(),
        };
        let title = format!("{name}: {what} at t = {} s{plane}", number(time));
        if grid.dimension == 1 {
            let points = values
                .iter()
                .enumerate()
                .map(|(x, &value)| (grid.coordinate(0, x), value))
                .collect();
            // What is uniform has a range far wider than its values'.
            let resolution = 0.5e-3 * (range.end - range.start);
            let chart = Chart::new("x (m)", label, vec![Series::line(what, points)]);
            return plot::png(&title, &[Chart { resolution, ..chart }]);
        }
        let axes = [[1, 2], [0, 2], [0, 1]][axis];
        let [wide, high] = axes.map(|axis| grid.cells[axis] as f64);
        // True to scale, unless a side would shrink to a sliver.
        let scale = (900.0 / wide).min(560.0 / high);
        let [width, height] = [wide, high].map(|cells| (cells * scale).max(160.0) as u32);
        let bar_width = 65 + canvas::tick_width(&range, |at| bar_tick(at, &range));
        let map_width = width + self.margins(axes).iter().sum::<u32>();
        let total = (map_width + bar_width + 40).max(800);
        canvas::png(&title, (total, height + 115), |area| {
            let (map, bar) = area
                .margin(0, 0, (total - map_width - bar_width) / 2, 0)
                .split_horizontally(map_width);
            let colour = |value: f64| {
                let (r, g, b) = gradient
                    .eval_continuous((value - range.start) / (range.end - range.start))
                    .as_tuple();
                if value.is_nan() { SOLID } else { RGBColor(r, g, b) }
            };
            let map = self.draw_map(&map, axes, |cell| colour(values[cell]))?;
            discs.iter().try_for_each(|disc| draw_disc(&map, disc))?;
            if has_arrows {
                self.draw_arrows(&map, axes)?;
            }
            draw_bar(&bar.split_horizontally(bar_width).0, label, range.clone(), colour)
        })
    }

    fn span(&self, axis: usize) -> Range<f64> {
        self.grid.origin[axis]..self.grid.origin[axis] + self.grid.length(axis)
    }

    /// The pixels that the labels take to the left of a map, and to its right.
    fn margins(&self, axes: [usize; 2]) -> [u32; 2] {
        let [x, y] = axes.map(|axis| {
            canvas::tick_width(&self.span(axis), |at| canvas::tick(at, self.grid.length(axis)))
        });
        [y + 55, x / 2 + 10]
    }

    /// The cell of the plane at a place between 0 and 1.
    fn cell_at(&self, axes: [usize; 2], x: f64, y: f64) -> usize {
        let [wide, high] = axes.map(|axis| self.grid.cells[axis]);
        (x * wide as f64) as usize + wide * (y * high as f64) as usize
    }

    fn draw_arrows(&self, map: &Area, axes: [usize; 2]) -> Drawn {
        let velocity = |cell: CellValues| cell.vector(Field::Velocity);
        let fastest = self
            .values
            .cells()
            .map(|cell| velocity(cell).length())
            .fold(f64::MIN_POSITIVE, f64::max);
        arrows::draw(map, axes.map(|axis| self.grid.length(axis)).into(), |place| {
            let own = velocity(self.values.cell(self.cell_at(axes, place.x, place.y)));
            DVec2::from(axes.map(|axis| own[axis])) / fastest
        })
    }

    /// Gives the area within its axes.
    fn draw_map<'a>(
        &self,
        area: &Area<'a>,
        axes: [usize; 2],
        colour: impl Fn(usize) -> RGBColor,
    ) -> std::result::Result<Area<'a>, Box<dyn std::error::Error>> {
        let grid = &self.grid;
        let [x, y] = axes.map(|axis| self.span(axis));
        let [left, right] = self.margins(axes);
        let mut chart = ChartBuilder::on(area)
            .margin(15)
            .margin_right(right)
            .x_label_area_size(45)
            .y_label_area_size(left - 15)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels((area.dim_in_pixel().0 as usize / 110).max(4))
            .y_labels(6)
            .x_label_formatter(&|&at| canvas::tick(at, grid.length(axes[0])))
            .y_label_formatter(&|&at| canvas::tick(at, grid.length(axes[1])))
            .x_desc(format!("{} (m)", AXIS_NAMES[axes[0]]))
            .y_desc(format!("{} (m)", AXIS_NAMES[axes[1]]))
            .label_style((FONT, TICK_SIZE))
            .axis_desc_style((FONT, LABEL_SIZE))
            .draw()?;
        let map = chart.plotting_area().strip_coord_spec();
        fill(&map, |x, y| colour(self.cell_at(axes, x, y))).map(|()| map)
    }
}

/// It darkens towards its rim, so that it stands out from its neighbours.
fn draw_disc(area: &Area, disc: &Disc) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    let size = DVec2::new(width.into(), height.into());
    let centre = DVec2::new(disc.centre.x, 1.0 - disc.centre.y) * size;
    let radii = (disc.radii * size).max(DVec2::splat(0.75));
    let low = (centre - radii).max(DVec2::ZERO).as_ivec2();
    let high = (centre + radii).min(size - 1.0).as_ivec2();
    for (x, y) in (low.y..=high.y).flat_map(|y| (low.x..=high.x).map(move |x| (x, y))) {
        let square = ((DVec2::new(x.into(), y.into()) + 0.5 - centre) / radii).length_squared();
        if square < 1.0 {
            let RGBColor(r, g, b) = disc.colour;
            let [r, g, b] = [r, g, b].map(|part| (f64::from(part) * (1.0 - 0.45 * square)) as u8);
            area.draw_pixel((x, y), &RGBColor(r, g, b))?;
        }
    }
    Ok(())
}

fn bar_tick(at: f64, range: &Range<f64>) -> String {
    format!(" {}", canvas::tick(at, range.end - range.start))
}

fn draw_bar(
    area: &Area,
    label: &str,
    range: Range<f64>,
    colour: impl Fn(f64) -> RGBColor,
) -> Drawn {
    let width = range.end - range.start;
    let mut builder = ChartBuilder::on(area);
    let mut chart = builder
        .margin_top(15)
        .margin_bottom(60)
        .margin_left(10)
        .right_y_label_area_size(area.dim_in_pixel().0 - 32)
        .build_cartesian_2d(0..1, range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .y_labels(6)
        .y_label_formatter(&|&at| bar_tick(at, &range))
        .y_desc(label)
        .label_style((FONT, TICK_SIZE))
        .axis_desc_style((
            FONT,
            canvas::label_size(label, area.dim_in_pixel().1.saturating_sub(40)),
        ))
        .draw()?;
    fill(&chart.plotting_area().strip_coord_spec(), |_, y| colour(range.start + y * width))
}

/// Colours each pixel by its place, from (0, 0) at the bottom left to (1, 1).
fn fill(area: &Area, colour: impl Fn(f64, f64) -> RGBColor) -> Drawn {
    let (width, height) = area.dim_in_pixel();
    for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
        let place = |pixel: u32, size: u32| (f64::from(pixel) + 0.5) / f64::from(size);
        area.draw_pixel((x as i32, y as i32), &colour(place(x, width), 1.0 - place(y, height)))?;
    }
    Ok(())
}
