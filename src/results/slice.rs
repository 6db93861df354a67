//! Pictures of the speed, the pressure and the void fraction in a plane.

use plotters::prelude::*;

use super::canvas::{self, Area, Drawn, FONT};
use super::plot::{self, Chart, Series};
use crate::engine::CellState;
use crate::error::Result;
use crate::model::{AXIS_NAMES, Grid};
use crate::setup::sample::length;
use crate::text::number;

/// Each picture's file name, quantity and unit.
pub const QUANTITIES: [(&str, &str, &str); 3] = [
    ("speed.png", "speed", " (m/s)"),
    ("pressure.png", "pressure", " (Pa)"),
    ("void_fraction.png", "void fraction", ""),
];
const SOLID: RGBColor = RGBColor(150, 150, 150);

pub struct Slice {
    grid: Grid,
    /// The axis that is cut, and the cell along it.
    cut: (usize, usize),
    /// The quantities in the plane's cells, in the grid's order. NaN in solids.
    pub values: Vec<[f64; 3]>,
}

impl Slice {
    pub fn new(grid: Grid, cut: (usize, usize)) -> Self {
        Self { grid, cut, values: Vec::new() }
    }

    /// Keeps those of a run of cells that lie in the plane.
    pub fn collect(&mut self, first: usize, states: &[CellState]) {
        let rows = (first..).step_by(self.grid.cells[0]).zip(states.chunks(self.grid.cells[0]));
        let in_plane = rows.flat_map(|(first, row)| match self.cut {
            (0, x) => &row[x..=x],
            (axis, at) if self.grid.position(first)[axis] == at => row,
            _ => &[],
        });
        self.values.extend(in_plane.map(|state| match state.is_fluid() {
            true => [length(&state.velocity), state.pressure, state.void_fraction],
            false => [f64::NAN; 3],
        }));
    }

    /// The picture of one of the [`QUANTITIES`].
    pub fn png(&self, quantity: usize, name: &str, time: f64) -> Result<Vec<u8>> {
        let ((_, what, unit), (axis, at), grid) = (QUANTITIES[quantity], self.cut, &self.grid);
        let plane = if grid.dimension == 3 {
            format!(", {} = {} m", AXIS_NAMES[axis], number(grid.coordinate(axis, at)))
        } else {
            String::new()
        };
        let (title, label) =
            (format!("{name}: {what} at t = {} s{plane}", number(time)), format!("{what}{unit}"));
        let values: Vec<_> = self.values.iter().map(|values| values[quantity]).collect();
        if grid.dimension == 1 {
            let points = values
                .iter()
                .enumerate()
                .map(|(x, &value)| (grid.coordinate(0, x), value))
                .collect();
            return plot::png(
                &title,
                &[Chart::new("x (m)", &label, vec![Series::line(what, points)])],
            );
        }
        let axes = [[1, 2], [0, 2], [0, 1]][axis];
        let [wide, high] = axes.map(|axis| grid.cells[axis] as f64);
        // True to scale, unless a side would shrink to a sliver.
        let scale = (900.0 / wide).min(560.0 / high);
        let [width, height] = [wide, high].map(|cells| (cells * scale).max(160.0) as u32);
        let gradient = [colorous::VIRIDIS, colorous::PLASMA, colorous::CIVIDIS][quantity];
        let total = (width + 260).max(800);
        canvas::png(&title, (total, height + 115), |area| {
            let (map, bar) =
                area.margin(0, 0, (total - width - 260) / 2, 0).split_horizontally(width + 110);
            let range = canvas::range(values.iter().copied());
            let colour = |value: f64| {
                let (r, g, b) = gradient
                    .eval_continuous((value - range.start) / (range.end - range.start))
                    .as_tuple();
                if value.is_nan() { SOLID } else { RGBColor(r, g, b) }
            };
            self.draw_map(&map, axes, |cell| colour(values[cell]))?;
            draw_bar(&bar.split_horizontally(140).0, &label, range.clone(), colour)
        })
    }

    fn draw_map(&self, area: &Area, axes: [usize; 2], colour: impl Fn(usize) -> RGBColor) -> Drawn {
        let grid = &self.grid;
        let [x, y] = axes.map(|axis| grid.origin[axis]..grid.origin[axis] + grid.length(axis));
        let mut chart = ChartBuilder::on(area)
            .margin(15)
            .x_label_area_size(45)
            .y_label_area_size(80)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels((area.dim_in_pixel().0 as usize / 110).max(2))
            .y_labels(6)
            .x_label_formatter(&|&at| canvas::tick(at, grid.length(axes[0])))
            .y_label_formatter(&|&at| canvas::tick(at, grid.length(axes[1])))
            .x_desc(format!("{} (m)", AXIS_NAMES[axes[0]]))
            .y_desc(format!("{} (m)", AXIS_NAMES[axes[1]]))
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 17))
            .draw()?;
        let [wide, high] = axes.map(|axis| grid.cells[axis]);
        fill(&chart.plotting_area().strip_coord_spec(), |x, y| {
            colour((x * wide as f64) as usize + wide * (y * high as f64) as usize)
        })
    }
}

fn draw_bar(
    area: &Area,
    label: &str,
    range: std::ops::Range<f64>,
    colour: impl Fn(f64) -> RGBColor,
) -> Drawn {
    let width = range.end - range.start;
    let mut builder = ChartBuilder::on(area);
    let mut chart = builder
        .margin_top(15)
        .margin_bottom(60)
        .margin_left(10)
        .right_y_label_area_size(105)
        .build_cartesian_2d(0..1, range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .y_labels(6)
        .y_label_formatter(&|&at| format!(" {}", canvas::tick(at, width)))
        .y_desc(label)
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 17))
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
