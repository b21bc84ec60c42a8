//! Where the bytes of the format come from and go to: files, memory and streams.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::atomic::Pending;
use crate::error::{Error, Result};

/// Something to read from.
pub(super) trait Medium {
    /// Reads some bytes from `offset` on, as [`Read::read`] does.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Fills as much of `buffer` as there are bytes for, and returns their number.
    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

/// Each read names its own offset. The file's position is never used, since threads and forked processes share it.
impl Medium for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::read_at(self, buffer, offset);
        #[cfg(windows)]
        return std::os::windows::fs::FileExt::seek_read(self, buffer, offset);
    }
}

/// A reader that cannot seek. It serves because a whole key, or a whole set of rows, is read in the order of its bytes.
pub(super) struct InOrder<'a>(RefCell<(&'a mut dyn Read, u64)>);

impl<'a> InOrder<'a> {
    pub fn new(reader: &'a mut dyn Read) -> Self {
        InOrder(RefCell::new((reader, 0)))
    }
}

impl Medium for InOrder<'_> {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (reader, position) = &mut *self.0.borrow_mut();
        debug_assert_eq!(offset, *position);
        reader.read(buffer).inspect(|&count| *position += count as u64)
    }
}

/// Something to write to.
pub(super) trait Target {
    fn append(&mut self, bytes: &[u8]) -> Result<()>;
}

impl Target for Pending {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(bytes)
    }
}

/// What errors call a reader or a writer, in the place of a path.
pub(super) const STREAM: &str = "the stream";

impl Target for &mut dyn Write {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(Error::io(Path::new(STREAM)))
    }
}
