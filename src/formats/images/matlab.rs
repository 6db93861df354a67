//! MATLAB's files up to version 7, which `scipy.io.savemat` and Octave write too. The first index is x.

use super::Hints;
use super::stored::{Stored, guessed_axes};
use crate::formats::element::{Element, Kind};
use crate::formats::source::{Source, to_end};
use crate::formats::volume::{Data, Volume};
use crate::formats::{Parsed, choose, damaged, truncated};

const HEADER_BYTES: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCT_CLASS: u32 = 2;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const IS_LOGICAL: u32 = 0x200;
const IS_COMPLEX: u32 = 0x800;
const DEEPEST_STRUCT: usize = 12;

struct Array {
    name: String,
    shape: Vec<usize>,
    element: Element,
    bytes: Vec<u8>,
}

struct Reader {
    is_big_endian: bool,
    arrays: Vec<Array>,
}

impl Reader {
    fn words(&self, bytes: &[u8]) -> Vec<u32> {
        let word = if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        bytes.as_chunks().0.iter().map(|&quad| word(quad)).collect()
    }

    /// Takes the next data element: its type and its bytes.
    fn take<'a>(&self, rest: &mut &'a [u8]) -> Parsed<(u32, &'a [u8])> {
        let tag = rest.split_off(..8).ok_or_else(truncated)?;
        let [kind, length] = self.words(tag)[..] else { return Err(truncated()) };
        // Up to four bytes may stand in the tag itself.
        if kind >> 16 > 0 {
            return Ok((kind & 0xffff, &tag[4..4 + (kind >> 16).min(4) as usize]));
        }
        let bytes = rest.split_off(..length as usize).ok_or_else(truncated)?;
        if kind != COMPRESSED {
            *rest = rest.get(bytes.len().next_multiple_of(8) - bytes.len()..).unwrap_or_default();
        }
        Ok((kind, bytes))
    }

    /// Numbers are stored in the smallest type that holds them, whatever their class.
    fn element(&self, stored: u32) -> Option<Element> {
        let (kind, bytes) = match stored {
            1 | 3 | 5 => (Kind::Signed, 1 << (stored / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (stored / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return None,
        };
        Element::new(kind, bytes, self.is_big_endian)
    }

    /// Notes a variable, or a field with this path, if it is a real array. Also those in a struct.
    fn matrix(&mut self, mut rest: &[u8], field: Option<String>) -> Parsed<()> {
        if rest.is_empty() {
            return Ok(());
        }
        let flags = self.words(self.take(&mut rest)?.1).first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if flags & IS_COMPLEX != 0 || !(class == STRUCT_CLASS || NUMERIC_CLASSES.contains(&class)) {
            return Ok(());
        }
        let shape: Vec<_> =
            self.words(self.take(&mut rest)?.1).into_iter().map(|length| length as usize).collect();
        let own = String::from_utf8_lossy(self.take(&mut rest)?.1).into_owned();
        let name = field.unwrap_or(own);
        let (stored, bytes) = self.take(&mut rest)?;
        if class != STRUCT_CLASS {
            let element =
                self.element(stored).ok_or_else(|| damaged("a variable has an unknown type"))?;
            let element = if flags & IS_LOGICAL != 0 && element.bytes() == 1 {
                Element::BOOL
            } else {
                element
            };
            self.arrays.push(Array { name, shape, element, bytes: bytes.to_vec() });
        } else if shape == [1, 1] && name.matches('.').count() < DEEPEST_STRUCT {
            let width = self.words(bytes).first().map_or(1, |&width| width.max(1) as usize);
            for field in self.take(&mut rest)?.1.chunks(width) {
                let path =
                    format!("{name}.{}", String::from_utf8_lossy(field).trim_end_matches('\0'));
                let (_, inner) = self.take(&mut rest)?;
                self.matrix(inner, Some(path))?;
            }
        }
        Ok(())
    }

    fn variables(&mut self, mut rest: &[u8]) -> Parsed<()> {
        while !rest.is_empty() {
            match self.take(&mut rest)? {
                (COMPRESSED, packed) => {
                    let unpacked = to_end(flate2::read::ZlibDecoder::new(packed))?;
                    let (_, bytes) = self.take(&mut &unpacked[..])?;
                    self.matrix(bytes, None)?;
                }
                (MATRIX, bytes) => self.matrix(bytes, None)?,
                _ => {}
            }
        }
        Ok(())
    }
}

pub fn read(source: &Source, hints: &Hints) -> Parsed<Volume> {
    let bytes = source.contents()?;
    let (head, rest) = bytes.split_at(HEADER_BYTES.min(bytes.len()));
    let mut reader = Reader { is_big_endian: head.ends_with(b"MI"), arrays: Vec::new() };
    reader.variables(rest)?;
    let mut all = reader.arrays;
    let wanted = hints.array.as_deref();
    all.retain(|array| wanted == Some(&array.name) || super::is_image(&array.shape));
    if all.is_empty() {
        return Err("it is a MATLAB file without a full, real array of two or three axes. Take the image out of its cell or sparse matrix, and save it again".into());
    }
    let names: Vec<_> = all.iter().map(|array| array.name.clone()).collect();
    let Array { shape, element, bytes, .. } = all.swap_remove(choose(&names, wanted)?);
    Stored { axes: guessed_axes(&shape), element, data: Data::Memory(bytes) }.volume(hints.channel)
}
