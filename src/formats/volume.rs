//! An array of up to three dimensions, in memory or still in its file.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::Parsed;
use super::element::Element;
use super::header::{Axes, Header, UNTURNED};
use crate::text;

/// For what must be unpacked whole. Raw and `.npy` files are read in parts, and may be any size.
pub const MAX_BYTES_IN_MEMORY: u64 = 1 << 35;
/// No lossless codec that these formats use packs better than this.
const BEST_COMPRESSION: u64 = 100_000;

pub enum Data {
    Memory(Vec<u8>),
    /// Some bytes of a file.
    File(PathBuf, Range<u64>),
}

impl Data {
    pub fn len(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::File(_, part) => part.end - part.start,
        }
    }

    /// Without its first bytes.
    pub fn skip(mut self, count: u64) -> Self {
        let count = count.min(self.len());
        match &mut self {
            Self::Memory(bytes) => drop(bytes.drain(..count as usize)),
            Self::File(_, part) => part.start += count,
        }
        self
    }

    /// At most so many bytes.
    pub fn take(mut self, count: u64) -> Self {
        let count = count.min(self.len());
        match &mut self {
            Self::Memory(bytes) => bytes.truncate(count as usize),
            Self::File(_, part) => part.end = part.start + count,
        }
        self
    }

    pub fn into_bytes(self) -> Parsed<Vec<u8>> {
        let length = self.len();
        match self {
            Self::Memory(bytes) => Ok(bytes),
            Self::File(path, part) => {
                let size = check_unpacked_size(length, length)?;
                read_bytes(opened_at(&path, part.start)?.take(length), size)
            }
        }
    }
}

fn opened_at(path: &Path, offset: u64) -> Parsed<BufReader<File>> {
    let mut reader = BufReader::new(File::open(path).map_err(|cause| cause.to_string())?);
    reader.seek(SeekFrom::Start(offset)).map_err(super::unread)?;
    Ok(reader)
}

pub struct Volume {
    /// As the format lists it. By default these are x, y and z.
    pub shape: Vec<usize>,
    /// If not, the first index is the fastest in storage.
    pub is_last_fastest: bool,
    pub element: Element,
    pub data: Data,
    pub header: Header,
    /// How it lies in the box.
    pub axes: Axes,
    /// Further files that it was read from.
    pub parts: Vec<PathBuf>,
    /// If it is cropped.
    pub(super) window: Option<Window>,
}

/// Where a volume lies in what is stored.
#[derive(Clone, Copy)]
pub(super) struct Window {
    first: [usize; 3],
    stored: [usize; 3],
}

pub fn byte_count(shape: &[usize], element: Element) -> Parsed<u64> {
    if !(1..=3).contains(&shape.len()) || shape.contains(&0) {
        return Err(format!(
            "its shape is {}, and it must have one to three axes, none of them empty",
            text::shape(shape)
        ));
    }
    let bytes = shape
        .iter()
        .try_fold(element.bytes() as u64, |bytes, &count| bytes.checked_mul(count as u64));
    bytes.ok_or_else(|| {
        format!(
            "it claims a shape of {}, which no file can hold. Its header is damaged",
            text::shape(shape)
        )
    })
}

/// Refuses, before anything is allocated, to unpack more than a file of `packed` bytes can hold.
pub fn check_unpacked_size(claimed: u64, packed: u64) -> Parsed<usize> {
    let size = text::bytes(claimed);
    if claimed > packed.saturating_mul(BEST_COMPRESSION) {
        return Err(format!(
            "it claims to hold {size} in {packed} bytes. Either it is truncated, or its header is damaged"
        ));
    }
    if claimed > MAX_BYTES_IN_MEMORY { Err(too_large()) } else { Ok(claimed as usize) }
}

pub fn too_large() -> String {
    "it unpacks to more than the limit of 32 GiB. Save it as .raw or .npy, which are read in parts"
        .into()
}

/// Reads exactly `count` bytes. Memory grows only with what really arrives.
pub fn read_bytes(reader: impl Read, count: usize) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(count as u64 + 1).read_to_end(&mut bytes).map_err(super::unread)?;
    check_size(bytes.len() as u64, count as u64).map(|()| bytes)
}

pub fn check_size(found: u64, needed: u64) -> Parsed<()> {
    match found.cmp(&needed) {
        std::cmp::Ordering::Equal => Ok(()),
        std::cmp::Ordering::Less => Err(format!(
            "it has {found} bytes of data where its shape needs {needed}. Either it is truncated, or its header is wrong: copy or export it again"
        )),
        std::cmp::Ordering::Greater => Err(format!(
            "it has more than the {needed} bytes of data that its shape needs. Check the shape and the number type"
        )),
    }
}

pub fn file_size(path: &Path) -> Parsed<u64> {
    Ok(std::fs::metadata(path).map_err(|cause| format!("{}: {cause}", path.display()))?.len())
}

impl Volume {
    /// With the first index fastest.
    pub fn new(shape: &[usize], element: Element, data: Data) -> Parsed<Self> {
        check_size(data.len(), byte_count(shape, element)?)?;
        Ok(Self {
            shape: shape.to_vec(),
            is_last_fastest: false,
            element,
            data,
            header: Header::default(),
            axes: UNTURNED,
            parts: Vec::new(),
            window: None,
        })
    }

    /// Some voxels along each axis.
    pub fn cropped(self, crop: &[Range<usize>]) -> Parsed<Self> {
        let before = self.extent();
        let whole = text::shape(&self.shape);
        if crop.len() > 3 || before[crop.len()..].iter().any(|&count| count > 1) {
            return Err(format!(
                "it has {whole} voxels, so `crop` needs one range for each of these axes"
            ));
        }
        let mut window = self.window.unwrap_or(Window { first: [0; 3], stored: before });
        let mut shape = before;
        for (axis, range) in crop.iter().enumerate() {
            let end = if range.end == usize::MAX { before[axis] } else { range.end };
            if range.start >= end || end > before[axis] {
                return Err(format!(
                    "it has {whole} voxels, and `crop` asks for those from {} to before {end} along its axis \
                     number {}. Count from 0, and stay within the image",
                    range.start,
                    axis + 1
                ));
            }
            window.first[axis] += range.start;
            shape[axis] = end - range.start;
        }
        let shape = shape[..self.shape.len()].to_vec();
        let header = Header { is_point_data: false, ..self.header };
        Ok(Self { shape, header, window: Some(window), ..self })
    }

    /// The shape, with ones for the axes that it lacks.
    pub fn extent(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.shape.get(axis).copied().unwrap_or(1))
    }

    /// Each edge of a voxel over the shortest.
    pub fn proportions(&self) -> [f64; 3] {
        self.header.proportions(self.extent())
    }

    /// The axis along which [`Self::rows`] run.
    pub fn row_axis(&self) -> usize {
        if self.is_last_fastest { self.shape.len() - 1 } else { 0 }
    }

    /// Hands `visit` each row of a block: the index of its first value, and its values.
    pub fn rows(
        &self,
        block: &[Range<usize>; 3],
        mut visit: impl FnMut([usize; 3], &[f64]) -> Parsed<()>,
    ) -> Parsed<()> {
        let Window { first, stored } =
            self.window.unwrap_or(Window { first: [0; 3], stored: self.extent() });
        let size = self.element.bytes();
        let mut order = [0, 1, 2];
        order[..=self.row_axis()].reverse();
        let [fast, middle, slow] = order;
        let mut file = None;
        if let Data::File(path, part) = &self.data {
            file = Some((opened_at(path, part.start)?, 0));
        }
        let mut bytes = vec![0; block[fast].len() * size];
        let mut values = Vec::new();
        for (j, k) in block[slow].clone().flat_map(|k| block[middle].clone().map(move |j| (j, k))) {
            let row = first[middle] + j + stored[middle] * (first[slow] + k);
            let start = (first[fast] + block[fast].start + stored[fast] * row) * size;
            if let Some((reader, position)) = &mut file {
                reader
                    .seek_relative((start - *position) as i64)
                    .and_then(|()| reader.read_exact(&mut bytes))
                    .map_err(super::unread)?;
                *position = start + bytes.len();
            } else if let Data::Memory(all) = &self.data {
                let length = bytes.len();
                bytes.copy_from_slice(&all[start..start + length]);
            }
            values.clear();
            values.extend(self.element.values(&bytes));
            let mut index = [0; 3];
            index[fast] = block[fast].start;
            index[middle] = j;
            index[slow] = k;
            visit(index, &values)?;
        }
        Ok(())
    }
}
