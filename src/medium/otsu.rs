//! Otsu's threshold: that which leaves the least variance within the two classes of voxels.
//! N. Otsu, IEEE Transactions on Systems, Man, and Cybernetics 9, 62 (1979).

use crate::case::{ImageFile, Pores};
use crate::formats::Parsed;
use crate::formats::volume::Volume;
use crate::text::number;

/// Whole numbers of up to 16 bits each get a bin of their own.
const BINS: usize = 1 << 16;
/// The share of the variance that lies between the classes is 0.64 for a single bell, and 0.75 for
/// values that are spread evenly.
const LEAST_SEPARATION: f64 = 0.8;
/// A smaller class is more likely a few stray voxels than a phase.
const LEAST_CLASS: f64 = 0.005;

struct Histogram {
    /// The lower edge of the first bin, and the width of each.
    low: f64,
    width: f64,
    counts: Vec<f64>,
}

impl Histogram {
    fn of(volume: &Volume) -> Parsed<Self> {
        let all = volume.extent().map(|count| 0..count);
        let [mut low, mut high] = [f64::INFINITY, f64::NEG_INFINITY];
        let mut is_whole = true;
        volume.rows(&all, |_, values| {
            for value in values.iter().filter(|value| value.is_finite()) {
                [low, high] = [low.min(*value), high.max(*value)];
                is_whole &= *value == *value as i64 as f64;
            }
            Ok(())
        })?;
        if low >= high {
            return Err("all its voxels are alike, so no threshold lies between them".into());
        }
        let width = (high - low) / (BINS - 1) as f64;
        let width = if is_whole { width.ceil() } else { width };
        let mut counts = vec![0.0; BINS];
        volume.rows(&all, |_, values| {
            values
                .iter()
                .for_each(|value| counts[(((value - low) / width) as usize).min(BINS - 1)] += 1.0);
            Ok(())
        })?;
        Ok(Self { low, width, counts })
    }

    /// The share of the voxels on the emptier side of a threshold that [`Self::split`] gave.
    fn smaller_class(&self, threshold: f64) -> f64 {
        let first_above = ((threshold - self.low) / self.width).round() as usize;
        let below =
            self.counts.iter().take(first_above).sum::<f64>() / self.counts.iter().sum::<f64>();
        below.min(1.0 - below)
    }

    /// The least value of the upper class, and the share of the variance that lies between the classes.
    fn split(&self) -> (f64, f64) {
        let bins = || (0u32..).map(f64::from).zip(&self.counts);
        let total: f64 = self.counts.iter().sum();
        let mean = bins().map(|(bin, count)| bin * count).sum::<f64>() / total;
        let variance: f64 = bins().map(|(bin, count)| (bin - mean).powi(2) * count).sum();
        let mut below = 0.0;
        let mut offset = 0.0;
        let mut best = 0.0;
        // Between two peaks, empty bins are all as good.
        let mut last_bins = [0.0; 2];
        for (bin, count) in bins() {
            below += count;
            offset += (bin - mean) * count;
            let between = if below < total {
                offset * offset * total / (below * (total - below))
            } else {
                0.0
            };
            if between > best {
                best = between;
                last_bins = [bin; 2];
            } else if between == best && bin == last_bins[1] + 1.0 {
                last_bins[1] = bin;
            }
        }
        let first_above = (0.5 * (last_bins[0] + last_bins[1])).floor() + 1.0;
        (self.low + first_above * self.width, best / variance)
    }
}

/// The file with a number in place of "otsu", and a warning if its voxels do not fall into two classes.
pub fn with_threshold(volume: &Volume, file: &ImageFile) -> Parsed<(ImageFile, Option<String>)> {
    let Some(Pores::Otsu { is_inverted }) = file.pores else { return Ok((file.clone(), None)) };
    let histogram = Histogram::of(volume)?;
    let (threshold, separation) = histogram.split();
    let smaller_class = histogram.smaller_class(threshold);
    let of_strays = (smaller_class < LEAST_CLASS).then(|| {
        format!(
            "Otsu's threshold of {} sets only {}% of the voxels apart, which may be a few stray values. Check it \
             against a histogram, or give the threshold as a number.",
            number(threshold),
            number(100.0 * smaller_class)
        )
    });
    let warning = (separation < LEAST_SEPARATION).then(|| {
        format!(
            "the grey values do not fall into two clear classes: Otsu's threshold of {} explains only {:.0}% \
             of their variance. Check it against a histogram or a known porosity, and filter a noisy scan first.",
            number(threshold),
            100.0 * separation
        )
    });
    let pores = Some(Pores::at_threshold(threshold, is_inverted));
    Ok((ImageFile { pores, ..file.clone() }, warning.or(of_strays)))
}
