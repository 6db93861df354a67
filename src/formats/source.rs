//! A file to be read, which is unpacked if it is gzipped, whatever it is called.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use super::volume::{Data, MAX_BYTES_IN_MEMORY, file_size, too_large};
use super::{Parsed, extension, text, unread};

/// Every header that is text fits in this.
const HEAD_BYTES: u64 = 1 << 20;

pub trait Seekable: BufRead + Seek {}

impl<T: BufRead + Seek> Seekable for T {}

pub struct Source {
    pub path: PathBuf,
    pub is_gzipped: bool,
}

fn buffered(path: &Path) -> Parsed<BufReader<File>> {
    File::open(path).map(BufReader::new).map_err(|cause| cause.to_string())
}

/// All that a reader has, up to the limit of what is held in memory.
pub fn to_end(reader: impl Read) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_BYTES_IN_MEMORY + 1).read_to_end(&mut bytes).map_err(unread)?;
    if bytes.len() as u64 > MAX_BYTES_IN_MEMORY { Err(too_large()) } else { Ok(bytes) }
}

impl Source {
    pub fn open(path: &Path) -> Parsed<Self> {
        let mut reader = buffered(path)?;
        let start = reader.fill_buf().map_err(|cause| cause.to_string())?;
        Ok(Self { path: path.to_owned(), is_gzipped: start.starts_with(&[0x1f, 0x8b, 8]) })
    }

    /// Taken byte for byte.
    pub fn plain(path: &Path) -> Self {
        Self { path: path.to_owned(), is_gzipped: false }
    }

    /// The file that a header names, if it is there.
    pub fn beside(&self, name: &str) -> Parsed<Self> {
        let path = self.path.parent().unwrap_or(Path::new("")).join(name);
        match path.is_file() {
            true => Ok(Self::plain(&path)),
            false => Err(format!(
                "its data are in `{}`, which is not there. Copy that file too",
                text::printable(name)
            )),
        }
    }

    pub fn reader(&self) -> Parsed<Box<dyn BufRead + Send + Sync>> {
        let reader = buffered(&self.path)?;
        Ok(match self.is_gzipped {
            true => Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(reader))),
            false => Box::new(reader),
        })
    }

    pub fn seekable(&self) -> Parsed<Box<dyn Seekable>> {
        Ok(match self.is_gzipped {
            true => Box::new(Cursor::new(self.contents()?)),
            false => Box::new(buffered(&self.path)?),
        })
    }

    /// Its first megabyte.
    pub fn head(&self) -> Parsed<Vec<u8>> {
        to_end(self.reader()?.take(HEAD_BYTES))
    }

    /// That, and all of it, for a header that is text and data that may be. If an editor has changed the encoding
    /// or the line ends of such a file, they are plain again.
    pub fn head_and_data(&self) -> Parsed<(Vec<u8>, Data)> {
        let head = self.head()?;
        let start = &head[..head.len().min(100)];
        let first_end = start.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(0);
        let is_plain = start[..first_end].iter().all(|&byte| byte != 0 && byte < 0xef)
            && (start.get(first_end) != Some(&b'\r') || start.get(first_end + 1) == Some(&b'\n'));
        if is_plain {
            return Ok((head, self.data()?));
        }
        let bytes = self.text()?.into_bytes();
        Ok((bytes[..bytes.len().min(HEAD_BYTES as usize)].to_vec(), Data::Memory(bytes)))
    }

    pub fn contents(&self) -> Parsed<Vec<u8>> {
        to_end(self.reader()?)
    }

    pub fn text(&self) -> Parsed<String> {
        Ok(text::decode(&self.contents()?))
    }

    /// All of it, left on the disk if it can be.
    pub fn data(&self) -> Parsed<Data> {
        Ok(match self.is_gzipped {
            true => Data::Memory(self.contents()?),
            false => Data::File(self.path.clone(), 0..file_size(&self.path)?),
        })
    }

    /// In lower case. That of `bed.raw.gz` is `raw`.
    pub fn extension(&self) -> String {
        match extension(&self.path) {
            packed if packed == "gz" => extension(&self.path.with_extension("")),
            plain => plain,
        }
    }
}
