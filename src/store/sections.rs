//! A file after its header: sections of 64-bit words, each followed by its checksum.
//!
//! The header implies every length, so a reader compares their sum with the file's size before it allocates.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use xxhash_rust::xxh3::Xxh3;

use super::atomic::Pending;
use super::header::{FileKind, HEADER_BYTES, Header};
use crate::error::{Error, FileFault, Result};

/// The bytes that a section of `words` takes, with its checksum.
pub(super) fn section_bytes(words: u64) -> u64 {
    words.saturating_add(1).saturating_mul(8)
}

/// The seed depends on the header and on the section's place, so a section cannot move within or between files.
fn checksum<'a>(seed: u64, offset: u64, parts: impl IntoIterator<Item = &'a [u64]>) -> u64 {
    let mut hasher = Xxh3::with_seed(seed.wrapping_add(offset));
    parts.into_iter().for_each(|part| hasher.update(bytemuck::cast_slice(part)));
    hasher.digest()
}

/// An open file whose header is sound.
pub(super) struct Source {
    pub header: Header,
    pub path: PathBuf,
    pub bytes: u64,
    file: Mutex<File>,
    seed: u64,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        if !path.metadata().map_err(Error::io(path))?.is_file() {
            return Err(Error::io(path)(std::io::Error::other("not a regular file")));
        }
        let file = File::open(path).map_err(Error::io(path))?;
        let bytes = file.metadata().map_err(Error::io(path))?.len();
        let mut start = Vec::new();
        (&file).take(HEADER_BYTES as u64).read_to_end(&mut start).map_err(Error::io(path))?;
        let header = Header::decode(&start, path).map_err(|fault| Error::File { path: path.to_owned(), fault })?;
        Ok(Source { seed: header.seed(), header, path: path.to_owned(), bytes, file: Mutex::new(file) })
    }

    pub fn open_as(path: &Path, kind: FileKind) -> Result<Self> {
        let source = Source::open(path)?;
        if source.header.kind != kind {
            return Err(source.fault(FileFault::WrongKind { expected: kind.name(), found: source.header.kind.name() }));
        }
        Ok(source)
    }

    fn fault(&self, fault: FileFault) -> Error {
        Error::File { path: self.path.clone(), fault }
    }

    pub fn damaged(&self, what: impl Into<String>) -> Error {
        self.fault(FileFault::Damaged(what.into()))
    }

    /// Checks that the sections take `body` bytes or more.
    pub fn check_holds(&self, body: u64) -> Result<()> {
        let expected = body.saturating_add(HEADER_BYTES as u64);
        if self.bytes < expected {
            Err(self.fault(FileFault::Truncated { expected, found: self.bytes }))
        } else {
            Ok(())
        }
    }

    /// Checks that the sections take exactly `body` bytes.
    pub fn check_size(&self, body: u64) -> Result<()> {
        self.check_holds(body)?;
        match self.bytes - HEADER_BYTES as u64 - body {
            0 => Ok(()),
            extra => Err(self.damaged(format!("{extra} stray bytes follow the last section"))),
        }
    }

    /// Fills `parts` from the section that starts `offset` bytes after the header. `name` says which that is.
    pub fn read(&self, offset: u64, parts: &mut [&mut [u64]], name: impl FnOnce() -> String) -> Result<()> {
        let mut stored = [0; 8];
        let mut read = || {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(HEADER_BYTES as u64 + offset))?;
            parts.iter_mut().try_for_each(|part| file.read_exact(bytemuck::cast_slice_mut(part)))?;
            file.read_exact(&mut stored)
        };
        read().map_err(Error::io(&self.path))?;
        if checksum(self.seed, offset, parts.iter().map(|part| &**part)) != u64::from_le_bytes(stored) {
            return Err(self.damaged(format!("the checksum of {} fails", name())));
        }
        Ok(())
    }
}

/// A file that is being written, and has no name yet.
pub(super) struct Sink {
    pub header: Header,
    file: Pending,
    seed: u64,
    offset: u64,
}

impl Sink {
    pub fn new(mut file: Pending, header: Header) -> Result<Self> {
        file.write(&[0; HEADER_BYTES])?;
        Ok(Sink { seed: header.seed(), header, file, offset: 0 })
    }

    pub fn write(&mut self, parts: &[&[u64]]) -> Result<()> {
        parts.iter().try_for_each(|part| self.file.write(bytemuck::cast_slice(part)))?;
        self.file.write(&checksum(self.seed, self.offset, parts.iter().copied()).to_le_bytes())?;
        self.offset += section_bytes(parts.iter().map(|part| part.len() as u64).sum());
        Ok(())
    }

    /// Writes the header last, so that an unfinished file is never taken for one of ours.
    pub fn finish(self) -> Result<Pending> {
        let mut file = self.file.handle();
        let written = file.rewind().and_then(|()| file.write_all(bytemuck::cast_slice(&self.header.encode())));
        written.map_err(Error::io(self.file.path()))?;
        Ok(self.file)
    }
}
