//! The pages of a TIFF, with their values as they are stored, which is how ImageJ and NumPy show them.

use std::io::{Read, Seek, SeekFrom};

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{ByteOrder, Tag};
use tiff::{TiffError, TiffFormatError, TiffResult};

use crate::formats::element::{Element, Kind};
use crate::formats::foreign::WITH_TIFFFILE;
use crate::formats::source::{Seekable, Source};
use crate::formats::{Parsed, damaged, unread};

/// Values of the tag PhotometricInterpretation.
const WHITE_IS_ZERO: u64 = 0;
const BLACK_IS_ZERO: u64 = 1;
const RGB: u64 = 2;
const PALETTE: u64 = 3;
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);

/// Shows the decoder a file without two things that it does not know: palettes, and bits in reverse order.
pub struct Mended {
    file: Box<dyn Seekable>,
    position: u64,
    /// The byte that is to say "black is zero".
    grey_at: Option<u64>,
    reverses_bits: bool,
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.file.read(buffer)?;
        let read = &mut buffer[..count];
        if self.reverses_bits {
            read.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        if let Some(byte) =
            self.grey_at.and_then(|at| read.get_mut(at.checked_sub(self.position)? as usize))
        {
            *byte = BLACK_IS_ZERO as u8;
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}

pub fn refusal(error: TiffError) -> String {
    match error {
        TiffError::IoError(cause) => unread(cause),
        TiffError::UnsupportedError(_) | TiffError::LimitsExceeded => {
            format!("it is a kind of TIFF that is not read ({error}). {WITH_TIFFFILE}")
        }
        // The decoder takes a volume's tiles for too many.
        TiffError::FormatError(TiffFormatError::InconsistentSizesEncountered) => format!(
            "its tiles or strips do not fit its size, so it has a volume in one page or is damaged. {WITH_TIFFFILE}"
        ),
        other => damaged(other),
    }
}

/// What all slices of a stack must share.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Form {
    pub width: usize,
    pub height: usize,
    pub samples: usize,
    /// Whether each sample has a plane of its own.
    pub is_planar: bool,
    /// Whether the last sample is an opacity.
    pub has_alpha: bool,
    pub bits: usize,
    pub element: Element,
    pub orientation: u64,
}

impl Form {
    pub fn values(&self) -> usize {
        self.width.saturating_mul(self.height).saturating_mul(self.samples)
    }
}

pub struct Pages {
    pub decoder: Decoder<Mended>,
    index: usize,
    is_big_tiff: bool,
}

impl Pages {
    pub fn open(source: &Source) -> Parsed<Self> {
        let mut file = source.seekable()?;
        let is_big_tiff = file.fill_buf().map_err(unread)?.iter().take(4).any(|&byte| byte == 43);
        let mut limits = Limits::default();
        limits.decoding_buffer_size = 1 << 31;
        limits.intermediate_buffer_size = 1 << 31;
        let mended = Mended { file, position: 0, grey_at: None, reverses_bits: false };
        Ok(Self {
            decoder: Decoder::new(mended).map_err(refusal)?.with_limits(limits),
            index: 0,
            is_big_tiff,
        })
    }

    /// A tag's whole numbers. None, if the page lacks it.
    pub fn numbers(&mut self, tag: Tag) -> Parsed<Vec<u64>> {
        Ok(self.decoder.find_tag_unsigned_vec(tag).map_err(refusal)?.unwrap_or_default())
    }

    pub fn number(&mut self, tag: Tag, absent: u64) -> Parsed<u64> {
        Ok(self.numbers(tag)?.first().copied().unwrap_or(absent))
    }

    /// Thumbnails and masks are no slices.
    pub fn is_slice(&mut self) -> Parsed<bool> {
        Ok(self.number(Tag::NewSubfileType, 0)? & 0b101 == 0)
    }

    /// Whether there was one more.
    pub fn advance(&mut self) -> Parsed<bool> {
        let has_more = self.decoder.more_images();
        if has_more {
            self.decoder.next_image().map_err(refusal)?;
            self.index += 1;
        }
        Ok(has_more)
    }

    pub fn form(&mut self) -> Parsed<Form> {
        if self.number(IMAGE_DEPTH, 1)? > 1 {
            return Err(format!(
                "it is a TIFF with a volume in one page, which is not read. {WITH_TIFFFILE}"
            ));
        }
        let (width, height) = self.decoder.dimensions().map_err(refusal)?;
        let bits = self.number(Tag::BitsPerSample, 1)? as usize;
        let samples = self.number(Tag::SamplesPerPixel, 1)?.max(1) as usize;
        let kind = match self.number(Tag::SampleFormat, 1)? {
            _ if bits == 1 => Some(Kind::Bool),
            1 | 4 => Some(Kind::Unsigned),
            2 => Some(Kind::Signed),
            3 => Some(Kind::Float),
            _ => None,
        };
        let is_whole = bits.is_multiple_of(8) || (matches!(bits, 1 | 2 | 4) && samples == 1);
        let element = kind
            .filter(|_| is_whole)
            .and_then(|kind| Element::new(kind, bits.div_ceil(8), cfg!(target_endian = "big")));
        let photometric = self.number(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
        let Some(element) = element.filter(|_| photometric <= PALETTE) else {
            return Err(format!(
                "it is a TIFF with {bits} bits of an unusual type or colour space, which is not read. {WITH_TIFFFILE}"
            ));
        };
        Ok(Form {
            width: width as usize,
            height: height as usize,
            samples,
            is_planar: samples > 1 && self.number(Tag::PlanarConfiguration, 1)? == 2,
            has_alpha: matches!(self.numbers(Tag::ExtraSamples)?[..], [1 | 2])
                && samples == 2 + 2 * usize::from(photometric == RGB),
            bits,
            element,
            orientation: self.number(Tag::Orientation, 1)?,
        })
    }

    /// Has the decoder read the page's tags again, as those of plain grey levels.
    fn take_as_grey(&mut self) -> TiffResult<()> {
        let Self { decoder, is_big_tiff, .. } = self;
        let start = decoder.ifd_pointer().map_or(0, |pointer| pointer.0);
        decoder.goto_offset_u64(start)?;
        let (entries, first, stride, value) = match is_big_tiff {
            true => (decoder.read_long8()?, 8, 20, 12),
            false => (decoder.read_short()?.into(), 2, 12, 8),
        };
        for entry in (0..entries).map(|entry| start + first + entry * stride) {
            decoder.goto_offset_u64(entry)?;
            if decoder.read_short()? == Tag::PhotometricInterpretation.to_u16() {
                let is_short = decoder.read_short()? == tiff::tags::Type::SHORT.to_u16();
                let lowest = match decoder.byte_order() {
                    ByteOrder::LittleEndian => 0,
                    ByteOrder::BigEndian => {
                        if is_short {
                            1
                        } else {
                            3
                        }
                    }
                };
                decoder.inner().grey_at = Some(entry + value + lowest);
            }
        }
        decoder.seek_to_image(self.index)
    }

    /// With a byte at least for each value.
    pub fn values(&mut self, form: &Form) -> Parsed<Vec<u8>> {
        if matches!(
            self.number(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?,
            WHITE_IS_ZERO | PALETTE
        ) {
            self.take_as_grey().map_err(refusal)?;
        }
        self.decoder.inner().reverses_bits = self.number(Tag::FillOrder, 1)? == 2;
        let mut values = DecodingResult::U8(Vec::new());
        self.decoder.read_image_to_buffer(&mut values).map_err(refusal)?;
        self.decoder.inner().reverses_bits = false;
        let values = values.as_buffer(0);
        let Form { bits, width, .. } = *form;
        let bytes: Vec<u8> = if bits < 8 {
            let of_row = |row: &[u8]| {
                Vec::from_iter(
                    (0..width).map(|x| row[x * bits / 8] << (x * bits % 8) >> (8 - bits)),
                )
            };
            values
                .as_bytes()
                .chunks_exact((width * bits).div_ceil(8).max(1))
                .flat_map(of_row)
                .collect()
        } else {
            values.as_bytes().to_vec()
        };
        match bytes.len() == form.values().saturating_mul(form.element.bytes()) {
            true => Ok(bytes),
            false => Err(format!(
                "it is a TIFF with further samples in each pixel, which is not read. {WITH_TIFFFILE}"
            )),
        }
    }
}
