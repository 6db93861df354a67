//! The fields along a line.

use super::Solver;
use super::derived::unweighted;
use super::probe::{Probe, ProbeSum};
use super::reading::ProbeReading;
use crate::case::Line;
use crate::error::Result;
use crate::fields::Field;

impl Solver {
    /// For each of its points: the solved fields, and the void fraction of its cell. `None` in a solid.
    pub fn profile(&mut self, line: &Line) -> Result<Vec<Option<ProbeReading>>> {
        let reference = self.reading()?.reference_pressure;
        let grid = self.grid();
        let ranks = self.ranks();
        let own = grid.cells_of(&ranks.layers(&grid));
        let points = || (0..line.points).map(|index| line.point(index));
        let probes = points()
            .map(|point| Probe::new(&self.problem, point, &ranks))
            .collect::<Result<Vec<_>>>()?;
        let homes: Vec<_> = points()
            .map(|point| Some(grid.cell_at(point)).filter(|cell| own.contains(cell)))
            .collect();
        let mut cells: Vec<_> =
            probes.iter().flat_map(Probe::cells).chain(homes.iter().flatten().copied()).collect();
        cells.sort_unstable();
        cells.dedup();
        let survey = self.engine.survey(&cells)?;
        let values_in =
            |cell: usize| survey.monitored.cell(cells.partition_point(|&other| other < cell));
        let void_fraction =
            |cell: usize| unweighted(values_in(cell).scalar(Field::VoidFraction), &grid, cell);
        let sums = probes
            .iter()
            .zip(&homes)
            .map(|(probe, home)| (probe.sum(values_in), home.map_or(0.0, void_fraction)));
        let mut shares = ranks.gather(sums.collect::<Vec<_>>())?;
        let mut sums = shares.remove(0);
        for share in shares {
            for ((sum, phi), (part, of_part)) in sums.iter_mut().zip(share) {
                sum.merge(&part);
                *phi += of_part;
            }
        }
        let weights: Vec<_> = probes.iter().map(Probe::weights).collect();
        let carried = self.transport.as_mut().map(|transport| transport.at_points(&weights));
        let mut carried = carried.transpose()?.into_iter().flatten();
        let reading = |(sum, phi): (ProbeSum, f64)| {
            let mut reading = sum.reading(grid.dimension, &self.setup.units, reference);
            reading.1 = carried.next().unwrap_or_default();
            reading.0.push((Field::VoidFraction, vec![phi]));
            (phi > 0.0).then_some(reading)
        };
        Ok(sums.into_iter().map(reading).collect())
    }
}
