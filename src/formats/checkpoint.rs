//! The checkpoint's container: a JSON header and chunks of equal size, each with a checksum.
//! `docs/long-runs.md` specifies it. Every version ever released must stay readable.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

const MAGIC: &[u8; 8] = b"VANSECKP";
pub const VERSION: u32 = 3;
/// The magic, the version, the sizes of the header and of a chunk, and the number of chunks.
const PREFIX_BYTES: usize = 36;
const CHECKSUM_BYTES: u64 = 4;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it has format version {0}, and this vanse reads up to version {VERSION}")]
    Newer(u32),
    #[error("{0}")]
    Damaged(String),
}

impl From<io::Error> for Unreadable {
    fn from(cause: io::Error) -> Self {
        Self::Damaged(cause.to_string())
    }
}

/// Where the chunks lie in a file. Several processes can each write their own.
#[derive(Debug, Clone, Copy)]
pub struct Chunks {
    pub header_bytes: u64,
    pub bytes: u64,
    pub count: u64,
}

/// A chunk's checksum starts from its index, so that chunks cannot change places unnoticed.
fn checksum(index: u64, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&index.to_le_bytes());
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

impl Chunks {
    fn offset(&self, index: u64) -> u64 {
        let first = self.header_bytes.saturating_add(PREFIX_BYTES as u64 + CHECKSUM_BYTES);
        first.saturating_add(index.saturating_mul(self.bytes.saturating_add(CHECKSUM_BYTES)))
    }

    pub fn write_header(&self, mut file: &File, header: &[u8]) -> io::Result<()> {
        let sizes = [self.header_bytes, self.bytes, self.count].map(u64::to_le_bytes).concat();
        let bytes = [MAGIC, &VERSION.to_le_bytes()[..], &sizes, header].concat();
        file.write_all(&bytes)?;
        file.write_all(&crc32fast::hash(&bytes).to_le_bytes())
    }

    pub fn write(&self, mut file: &File, index: u64, bytes: &[u8]) -> io::Result<()> {
        file.seek(SeekFrom::Start(self.offset(index)))?;
        file.write_all(&[bytes, &checksum(index, bytes)].concat())
    }

    /// The layout and the header.
    pub fn read_header(mut file: &File) -> Result<(Self, Vec<u8>), Unreadable> {
        let damaged = |what: &str| Unreadable::Damaged(what.to_owned());
        let mut bytes = vec![0; PREFIX_BYTES];
        file.read_exact(&mut bytes).map_err(|_| damaged("it is cut short"))?;
        if !bytes.starts_with(MAGIC) {
            return Err(damaged("it does not start as a checkpoint does"));
        }
        let version = u32::from_le_bytes(bytes[8..].as_chunks().0[0]);
        let sizes = bytes[12..].as_chunks().0;
        let [header_bytes, chunk_bytes, count] =
            [0, 1, 2].map(|index| u64::from_le_bytes(sizes[index]));
        let chunks = Self { header_bytes, bytes: chunk_bytes, count };
        // A version in the hundreds is a flipped bit, not a release.
        match version {
            1..=VERSION => {}
            0 | 256.. => return Err(damaged("its format version is corrupted")),
            _ => return Err(Unreadable::Newer(version)),
        }
        if chunks.offset(count) != file.metadata()?.len() {
            return Err(damaged("it is cut short, or its sizes are corrupted"));
        }
        bytes.resize(chunks.offset(0) as usize, 0);
        file.read_exact(&mut bytes[PREFIX_BYTES..])?;
        let stored = bytes.split_off(bytes.len() - CHECKSUM_BYTES as usize);
        if stored != crc32fast::hash(&bytes).to_le_bytes() {
            return Err(damaged("its header fails the checksum"));
        }
        Ok((chunks, bytes.split_off(PREFIX_BYTES)))
    }

    pub fn read(&self, mut file: &File, index: u64) -> Result<Vec<u8>, Unreadable> {
        let mut bytes = vec![0; (self.bytes + CHECKSUM_BYTES) as usize];
        file.seek(SeekFrom::Start(self.offset(index)))?;
        file.read_exact(&mut bytes)?;
        if bytes.split_off(self.bytes as usize) != checksum(index, &bytes) {
            return Err(Unreadable::Damaged(format!("chunk {index} fails its checksum")));
        }
        Ok(bytes)
    }
}
