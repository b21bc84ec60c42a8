//! Keys and ciphertexts as bytes in memory, and over any reader or writer. The bytes are those of their files.

use std::io::{Read, Write};
use std::path::Path;

use super::header::HEADER_BYTES;
use super::medium::{InOrder, STREAM};
use super::sections::Source;
use crate::engine::{Ciphertexts, EvalKey, PublicKey, SecretKey};
use crate::error::{Error, Result};
use crate::memory;

/// Reads a header from `reader`. Errors about the bytes call them `path`, and later errors call their content `name`.
pub(super) fn source<'a>(
    reader: &'a mut dyn Read,
    path: &str,
    bytes: Option<u64>,
    name: &str,
) -> Result<Source<InOrder<'a>>> {
    let mut source = Source::new(InOrder::new(reader), Path::new(path), bytes)?;
    source.header.tag = source.header.tag.named(name);
    Ok(source)
}

macro_rules! streams {
    ($($kind:ident: $name:literal),*) => {$(
        impl $kind {
            /// The length of [`to_bytes`](Self::to_bytes), which is the size of the file.
            pub fn size_in_bytes(&self) -> u64 {
                self.body_bytes().saturating_add(HEADER_BYTES as u64)
            }

            /// The bytes that [`save`](Self::save) would write.
            pub fn to_bytes(&self) -> Result<Vec<u8>> {
                let mut bytes = memory::with_capacity(self.size_in_bytes().try_into().unwrap_or(usize::MAX))?;
                self.write_to(&mut bytes)?;
                Ok(bytes)
            }

            /// Reads and checks the whole content of a file. Stray bytes after it are an error.
            pub fn from_bytes(mut bytes: &[u8]) -> Result<Self> {
                let size = bytes.len() as u64;
                $kind::read(source(&mut bytes, "the bytes", Some(size), $name)?)
            }

            /// Writes the bytes of [`to_bytes`](Self::to_bytes) without holding them in memory, and flushes `writer`.
            pub fn write_to(&self, mut writer: impl Write) -> Result<()> {
                self.write::<&mut dyn Write>(&mut writer)?.flush().map_err(Error::io(Path::new(STREAM)))
            }

            /// Reads and checks what [`write_to`](Self::write_to) wrote. It takes no byte beyond that, so a stream
            /// may carry several keys and sets of ciphertexts.
            pub fn read_from(mut reader: impl Read) -> Result<Self> {
                $kind::read(source(&mut reader, STREAM, None, $name)?)
            }
        }
    )*};
}

streams!(
    SecretKey: "the secret key",
    PublicKey: "the public key",
    EvalKey: "the evaluation key",
    Ciphertexts: "the ciphertexts"
);
