//! The fields along a line, as a table and as charts.

use super::carried;
use super::history::cell;
use super::plot::{Chart, Series};
use crate::case::Line;
use crate::fields::{Components, Field, FieldSet};
use crate::model::AXIS_NAMES;
use crate::simulation::ProbeReading;

const MOST_CARRIED_CHARTS: usize = 9;

pub struct Profile<'a> {
    pub line: &'a Line,
    pub dimension: usize,
    /// For each of its points. A solid has none.
    pub readings: Vec<Option<ProbeReading>>,
}

/// The table's and the picture's.
pub fn file_names(line: &Line) -> [String; 2] {
    ["csv", "png"].map(|extension| format!("lines/{}.{extension}", line.name))
}

impl Profile<'_> {
    fn distance(&self, index: usize) -> f64 {
        self.line.ends[0].distance(self.line.point(index))
    }

    /// The name of each of a field's components, and its values.
    fn columns(&self, field: Field) -> Vec<(String, Vec<f64>)> {
        let values = |component: usize| {
            let value = |reading: &ProbeReading| {
                Some(reading.0.iter().find(|(own, _)| *own == field)?.1[component])
            };
            self.readings
                .iter()
                .map(|reading| reading.as_ref().and_then(value).unwrap_or(f64::NAN))
                .collect()
        };
        match field.components() {
            Components::Scalar => vec![(field.name().to_owned(), values(0))],
            _ => (0..self.dimension)
                .map(|axis| (format!("{}_{}", field.name(), AXIS_NAMES[axis]), values(axis)))
                .collect(),
        }
    }

    /// The name and the values of each field that the flow carries.
    fn carried_columns(&self) -> Vec<(String, Vec<f64>)> {
        let names = self.readings.iter().flatten().take(1).flat_map(|reading| reading.1.numbers());
        let column = |(index, (name, _)): (usize, (&str, f64))| {
            let value = |reading: &Option<ProbeReading>| {
                reading.as_ref().map_or(f64::NAN, |own| own.1.numbers()[index].1)
            };
            (name.to_owned(), self.readings.iter().map(value).collect())
        };
        names.enumerate().map(column).collect()
    }

    pub fn csv(&self) -> String {
        let of_flow = FieldSet::observed().iter().flat_map(|field| self.columns(field));
        let columns: Vec<_> = of_flow.chain(self.carried_columns()).collect();
        let names = AXIS_NAMES[..self.dimension]
            .iter()
            .copied()
            .chain(columns.iter().map(|(name, _)| name.as_str()));
        let mut text = format!("distance,{}\n", names.collect::<Vec<_>>().join(","));
        for index in 0..self.readings.len() {
            let point = self.line.point(index).to_array().into_iter().take(self.dimension);
            let cells: String =
                point.chain(columns.iter().map(|(_, values)| values[index])).map(cell).collect();
            text += &format!("{}{cells}\n", crate::text::exact(self.distance(index)));
        }
        text
    }

    pub fn charts(&self) -> Vec<Chart> {
        let series = |(name, values): (String, Vec<f64>)| {
            Series::line(
                &name,
                values
                    .into_iter()
                    .enumerate()
                    .map(|(index, value)| (self.distance(index), value))
                    .collect(),
            )
        };
        let chart = |field: Field| {
            Chart::new(
                "distance (m)",
                &field.unit().label(field.name()),
                self.columns(field).into_iter().map(series).collect(),
            )
        };
        let of_carried = |column: (String, Vec<f64>)| {
            Chart::new("distance (m)", &carried::label(&column.0, ""), vec![series(column)])
        };
        let carried = self.carried_columns().into_iter().take(MOST_CARRIED_CHARTS).map(of_carried);
        FieldSet::observed().iter().map(chart).chain(carried).collect()
    }
}
