//! Line charts, side by side in one picture.

use std::ops::Range;

use plotters::prelude::*;

use super::canvas::{self, Area, Drawn, FONT, ROUNDING, ROUNDING_ON_A_LEVEL, TICK_SIZE};
use crate::error::Result;
use crate::text::number;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Line,
    /// A line with a dot on each point.
    Marked,
    /// Grey and dashed.
    Guide,
}

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    pub style: Style,
}

impl Series {
    pub fn line(label: &str, points: Vec<(f64, f64)>) -> Self {
        Self { label: label.to_owned(), points, style: Style::Line }
    }
}

/// Of a chart's nine parts, the one that its lines cross least. The legend goes there.
fn emptiest_part(lines: &[Vec<(f64, f64)>], x: &Range<f64>, y: &Range<f64>) -> SeriesLabelPosition {
    use SeriesLabelPosition::*;
    let third = |at: f64, range: &Range<f64>| {
        ((3.0 * (at - range.start) / (range.end - range.start)) as usize).min(2)
    };
    let mut crossings = [[0; 3]; 3];
    for pair in lines.iter().flat_map(|line| line.windows(2)) {
        for share in [0.1, 0.3, 0.5, 0.7, 0.9] {
            let between = |from: f64, to: f64| from + share * (to - from);
            let column = third(between(pair[0].0, pair[1].0), x);
            crossings[column][third(between(pair[0].1, pair[1].1), y)] += 1;
        }
    }
    let parts = [
        (UpperRight, [2, 2]),
        (LowerRight, [2, 0]),
        (MiddleRight, [2, 1]),
        (UpperLeft, [0, 2]),
        (LowerLeft, [0, 0]),
        (MiddleLeft, [0, 1]),
        (UpperMiddle, [1, 2]),
        (LowerMiddle, [1, 0]),
        (MiddleMiddle, [1, 1]),
    ];
    let emptiest = parts.into_iter().min_by_key(|&(_, [column, row])| crossings[column][row]);
    emptiest.map_or(UpperRight, |(part, _)| part)
}

pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub log_x: bool,
    pub log_y: bool,
    /// Differences below it are rounding.
    pub resolution: f64,
}

impl Chart {
    pub fn new(x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self {
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            series,
            log_x: false,
            log_y: false,
            resolution: 0.0,
        }
    }

    /// The share of its values below which they do not differ. A pressure may ride on a level.
    pub fn rounding(&self) -> f64 {
        if self.y_label.ends_with("pressure (Pa)") { ROUNDING_ON_A_LEVEL } else { ROUNDING }
    }

    pub fn is_flat(&self) -> bool {
        self.series.iter().all(|series| series.points.windows(2).all(|pair| pair[0].1 == pair[1].1))
    }

    /// Logarithmic axes are drawn as linear ones over log₂ x and log₁₀ y.
    fn placed(&self, series: &Series) -> Vec<(f64, f64)> {
        let place = |&(x, y): &(f64, f64)| {
            (if self.log_x { x.log2() } else { x }, if self.log_y { y.log10() } else { y })
        };
        series.points.iter().map(place).filter(|(x, y)| (x + y).abs() < 1e300).collect()
    }

    fn draw(&self, area: &Area) -> Drawn {
        let lines: Vec<_> = self.series.iter().map(|series| self.placed(series)).collect();
        let points = || lines.iter().flatten();
        let x = canvas::range(points().map(|point| point.0), ROUNDING_ON_A_LEVEL, 0.0);
        let y = canvas::range(points().map(|point| point.1), self.rounding(), self.resolution);
        let width = x.end - x.start;
        let height = y.end - y.start;
        let x = if self.log_x { x.start.floor() - 0.1..x.end.ceil() + 0.1 } else { x };
        let y = if self.log_y {
            y.start.floor()..y.end.ceil()
        } else {
            y.start - 0.05 * height..y.end + 0.05 * height
        };
        let ticks = |range: &Range<f64>, is_log: bool| {
            if is_log { (range.end - range.start) as usize + 1 } else { 6 }
        };
        let x_tick = |at: f64| if self.log_x { number(at.exp2()) } else { canvas::tick(at, width) };
        let y_tick =
            |at: f64| if self.log_y { number(10f64.powf(at)) } else { canvas::tick(at, height) };
        let mut chart = ChartBuilder::on(area)
            .margin(18)
            .margin_right(10 + canvas::tick_width(&x, x_tick) / 2)
            .x_label_area_size(44)
            .y_label_area_size(40 + canvas::tick_width(&y, y_tick))
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_labels(ticks(&x, self.log_x))
            .y_labels(ticks(&y, self.log_y))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .x_label_formatter(&|&at| x_tick(at))
            .y_label_formatter(&|&at| y_tick(at))
            .x_desc(&self.x_label)
            .y_desc(&self.y_label)
            .label_style((FONT, TICK_SIZE))
            .axis_desc_style((
                FONT,
                canvas::label_size(&self.y_label, area.dim_in_pixel().1.saturating_sub(50)),
            ))
            .draw()?;
        for (index, (series, points)) in self.series.iter().zip(&lines).enumerate() {
            let (r, g, b) = colorous::CATEGORY10[index % 10].as_tuple();
            let stroke = if series.style == Style::Guide {
                RGBColor(110, 110, 110)
            } else {
                RGBColor(r, g, b)
            }
            .stroke_width(2);
            if series.style == Style::Marked {
                chart.draw_series(
                    points.iter().map(|&point| Circle::new(point, 4, stroke.filled())),
                )?;
            }
            let drawn = match series.style {
                Style::Guide => {
                    chart.draw_series(DashedLineSeries::new(points.clone(), 8, 6, stroke))?
                }
                _ => chart.draw_series(LineSeries::new(points.clone(), stroke))?,
            };
            drawn
                .label(&series.label)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], stroke));
        }
        if self.series.len() > 1 {
            chart
                .configure_series_labels()
                .position(emptiest_part(&lines, &x, &y))
                .label_font((FONT, 14))
                .background_style(WHITE.mix(0.85))
                .border_style(BLACK.mix(0.2))
                .draw()?;
        }
        Ok(())
    }
}

pub fn png(title: &str, charts: &[Chart]) -> Result<Vec<u8>> {
    let columns = charts.len().clamp(1, 2);
    let rows = charts.len().div_ceil(columns).max(1);
    let size = ([800, 1200][columns - 1], 50 + rows as u32 * if rows == 1 { 450 } else { 330 });
    canvas::png(title, size, |area| {
        area.split_evenly((rows, columns))
            .iter()
            .zip(charts)
            .try_for_each(|(area, chart)| chart.draw(area))
    })
}
