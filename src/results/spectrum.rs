//! The power spectrum of a monitor, after Welch: the mean over windows that overlap by half.

use std::f64::consts::{PI, TAU};

use glam::DVec2;

use super::history::cell;
use super::plot::{Chart, Series};

pub const FILE_NAMES: [&str; 2] = ["spectrum.csv", "spectrum.png"];
/// A window has this share of the samples, within the next two.
const WINDOW_SHARE: usize = 4;
const LEAST_WINDOW: usize = 16;
const MOST_WINDOW: usize = 2048;

/// Each frequency in Hz, with the density of the variance there.
pub struct Spectrum(Vec<(f64, f64)>);

/// Values at even times, from those at rising ones. Gives their interval too.
fn resampled(points: &[(f64, f64)]) -> (Vec<f64>, f64) {
    let first = points[0].0;
    let interval = (points[points.len() - 1].0 - first) / (points.len() - 1) as f64;
    let at = |index: usize| {
        let time = first + index as f64 * interval;
        let next = points.partition_point(|point| point.0 < time).clamp(1, points.len() - 1);
        let [(before, low), (after, high)] = [points[next - 1], points[next]];
        low + (time - before) / (after - before) * (high - low)
    };
    ((0..points.len()).map(at).collect(), interval)
}

impl Spectrum {
    /// Of values at rising times. `None` if they are too few.
    pub fn of(points: &[(f64, f64)]) -> Option<Self> {
        let length = (points.len() / WINDOW_SHARE).min(MOST_WINDOW);
        if length < LEAST_WINDOW {
            return None;
        }
        let (values, interval) = resampled(points);
        let turns: Vec<_> =
            (0..length).map(|k| DVec2::from_angle(TAU * k as f64 / length as f64)).collect();
        let hann: Vec<_> =
            (0..length).map(|k| (PI * (k as f64 + 0.5) / length as f64).sin().powi(2)).collect();
        let windows = values.windows(length).step_by(length / 2);
        let squares: f64 = hann.iter().map(|weight| weight * weight).sum();
        let scale = 2.0 * interval / (squares * windows.len() as f64);
        let mut spectrum: Vec<_> =
            (1..length.div_ceil(2)).map(|k| (k as f64 / (length as f64 * interval), 0.0)).collect();
        for window in windows {
            let mean = window.iter().sum::<f64>() / length as f64;
            let weighted: Vec<_> =
                window.iter().zip(&hann).map(|(value, weight)| weight * (value - mean)).collect();
            for (k, (_, density)) in (1..).zip(&mut spectrum) {
                let terms =
                    weighted.iter().enumerate().map(|(at, &value)| value * turns[k * at % length]);
                *density += scale * terms.sum::<DVec2>().length_squared();
            }
        }
        Some(Self(spectrum))
    }

    /// That of the highest peak. There is none if the slowest change is the strongest.
    pub fn dominant_frequency(&self) -> Option<f64> {
        let peak = (0..self.0.len()).max_by(|&a, &b| self.0[a].1.total_cmp(&self.0[b].1))?;
        let around = self.0.get(peak.checked_sub(1)?..peak + 2)?;
        // Under this window a line is nearly a Gaussian, whose logarithm is a parabola.
        let [low, top, high] = [0, 1, 2].map(|at| around[at].1.ln());
        let shift = 0.5 * (high - low) / (2.0 * top - low - high);
        Some(around[1].0 + shift * self.0[0].0).filter(|frequency| frequency.is_finite())
    }

    pub fn csv(&self) -> String {
        let rows =
            self.0.iter().map(|&(frequency, density)| format!("{frequency}{}\n", cell(density)));
        "frequency,pressure_drop_density\n".to_owned() + &rows.collect::<String>()
    }

    /// Up to where little variance is left.
    pub fn chart(&self) -> Chart {
        let sums = self.0.iter().scan(0.0, |sum, point| {
            *sum += point.1;
            Some(*sum)
        });
        let sums: Vec<f64> = sums.collect();
        let most = sums.partition_point(|&sum| sum < 0.99 * sums[sums.len() - 1]);
        let points = self.0.iter().take((2 * most).max(LEAST_WINDOW)).copied().collect();
        Chart::new(
            "frequency (Hz)",
            "power density (Pa²/Hz)",
            vec![Series::line("pressure drop", points)],
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_gives_its_frequency_and_its_variance() {
        let at = |k: u32| {
            let time = 0.5 + 0.004 * f64::from(k);
            (time, 180.0 + 30.0 * (TAU * 7.3 * time).sin())
        };
        let spectrum = Spectrum::of(&(0..700).map(at).collect::<Vec<_>>()).unwrap();
        assert!((spectrum.dominant_frequency().unwrap() - 7.3).abs() < 0.05);
        let variance = spectrum.0.iter().map(|point| point.1).sum::<f64>() * spectrum.0[0].0;
        assert!((variance / 450.0 - 1.0).abs() < 0.01, "{variance}");
    }
}
