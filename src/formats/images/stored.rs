//! An array as a file stores it, with channels and times among its axes, and the volume in it.

use crate::formats::Parsed;
use crate::formats::element::Element;
use crate::formats::volume::{Data, Volume, byte_count, check_size};

/// An axis that a file does not name holds channels if it is no longer than this.
const MOST_UNNAMED_CHANNELS: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Axis {
    Space,
    Channel,
    Time,
}

impl Axis {
    /// By the letters of tifffile, OME and most others.
    pub fn named(letter: char) -> Self {
        match letter.to_ascii_lowercase() {
            'c' | 's' => Self::Channel,
            't' => Self::Time,
            _ => Self::Space,
        }
    }

    pub fn unnamed(length: usize) -> Self {
        if length <= MOST_UNNAMED_CHANNELS { Self::Channel } else { Self::Time }
    }
}

/// For a shape that says no more. Beyond three axes, the shortest are not those of space.
pub fn guessed_axes(shape: &[usize]) -> Vec<(Axis, usize)> {
    let mut axes: Vec<_> = shape.iter().map(|&length| (Axis::Space, length)).collect();
    for _ in 3..shape.len() {
        let spatial = axes.iter_mut().filter(|(axis, _)| *axis == Axis::Space);
        if let Some((axis, length)) = spatial.min_by_key(|(_, length)| *length) {
            *axis = Axis::unnamed(*length);
        }
    }
    axes
}

pub struct Stored {
    /// With their lengths, from the fastest on.
    pub axes: Vec<(Axis, usize)>,
    pub element: Element,
    pub data: Data,
}

impl Stored {
    /// With the channels of each voxel side by side.
    pub fn interleaved(channels: usize, shape: &[usize], element: Element, data: Data) -> Self {
        let mut axes = vec![(Axis::Channel, channels)];
        axes.extend(guessed_axes(shape));
        Self { axes, element, data }
    }

    fn lengths(&self, wanted: Axis) -> Vec<usize> {
        self.axes.iter().filter(|(axis, _)| *axis == wanted).map(|&(_, length)| length).collect()
    }

    /// The bytes of one index along an axis.
    fn cut<'a>(
        &self,
        bytes: &'a [u8],
        axis: usize,
        index: usize,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let run =
            self.axes[..axis].iter().fold(self.element.bytes(), |run, (_, length)| run * length);
        bytes.chunks_exact(run).skip(index).step_by(self.axes[axis].1)
    }

    /// Channels that are all alike, as those of a grey picture in colour, need no choice.
    pub fn volume(mut self, channel: Option<usize>) -> Parsed<Volume> {
        let shape = self.lengths(Axis::Space);
        let count = |axis| self.lengths(axis).into_iter().fold(1, usize::saturating_mul);
        let (channels, times) = (count(Axis::Channel), count(Axis::Time));
        let each = byte_count(&shape, self.element)?;
        check_size(self.data.len(), each.saturating_mul(channels.saturating_mul(times) as u64))?;
        let has = format!("it has {} voxels", crate::text::shape(&shape));
        let mut of_channels = (0..self.axes.len())
            .filter(|&at| self.axes[at].0 == Axis::Channel && self.axes[at].1 != 1);
        let (axis, another) = (of_channels.next(), of_channels.next());
        if times != 1 || channels == 0 || another.is_some() {
            return Err(format!(
                "{has} at each of {} times, or along further axes. Save one file for each, and name the series with `*`",
                times * channels
            ));
        } else if let Some(channel) = channel.filter(|&channel| channel >= channels) {
            return Err(format!(
                "it has {channels} channel(s), counted from 0, so `channel` cannot be {channel}"
            ));
        }
        let Some(axis) = axis else { return Volume::new(&shape, self.element, self.data) };
        let bytes = std::mem::replace(&mut self.data, Data::Memory(Vec::new())).into_bytes()?;
        let is_like_first = |index| self.cut(&bytes, axis, index).eq(self.cut(&bytes, axis, 0));
        if channel.is_none() && !(1..channels).all(is_like_first) {
            return Err(format!(
                "{has} with {channels} channels that differ. Pick one with `channel`, from 0 to {}",
                channels - 1
            ));
        }
        let chosen = self.cut(&bytes, axis, channel.unwrap_or(0)).flatten().copied().collect();
        Volume::new(&shape, self.element, Data::Memory(chosen))
    }
}
