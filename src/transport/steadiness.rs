//! How far the fields are from a steady state, judged by their change over the last part of the run.

use serde::{Deserialize, Serialize};

/// The fields are compared each time the run has grown by this factor.
const WINDOW: f64 = 1.2;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Steadiness {
    /// When the sample was taken.
    pub time: f64,
    /// Some numbers for each of a spread of cells.
    sample: Vec<Vec<f64>>,
    pub distance: Option<f64>,
}

impl Steadiness {
    pub fn is_due(&self, time: f64) -> bool {
        self.sample.is_empty() || time >= WINDOW * self.time
    }

    /// The distance is what the fields would change by in `outlook` seconds, if they went on as they do.
    /// `scales` has one for each column of the sample, and a change below `noise` times that is none.
    pub fn compare(
        &mut self,
        time: f64,
        sample: Vec<Vec<f64>>,
        scales: &[f64],
        outlook: Option<f64>,
        noise: f64,
    ) {
        let cells = sample.iter().zip(&self.sample);
        let changes = cells.flat_map(|(now, before)| {
            now.iter()
                .zip(before)
                .zip(scales)
                .map(|((now, before), scale)| (now - before).abs() / scale)
        });
        let change = changes.reduce(f64::max).map(|change| (change - noise).max(0.0));
        self.distance =
            change.zip(outlook).map(|(change, outlook)| change * outlook / (time - self.time));
        self.time = time;
        self.sample = sample;
    }
}
