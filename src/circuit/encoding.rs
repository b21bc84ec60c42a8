//! Recognises the UTF-16 that Windows tools write.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// The byte order of a text that starts with these bytes, if it is UTF-16: by its mark, or by two ASCII characters.
pub(super) fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}
