//! Circuit files, told apart by their content.

mod aiger;
mod blif;
mod bristol;
mod numbering;
mod order;
mod ports;
mod recover;
mod text;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::error::{CircuitError, Result, quote};
use super::{Draft, builtin};
use text::Lines;

/// The longest file: room for the most gates, in the wordiest format.
const MAX_BYTES: u64 = 8 << 30;

/// A cause for refusal and its line. The file's name joins them on the way out.
#[derive(Debug)]
struct Fault {
    line: usize,
    cause: String,
}

type Parsed<T> = Result<T, Fault>;

fn fault<T>(line: usize, cause: impl Into<String>) -> Parsed<T> {
    Err(Fault { line, cause: cause.into() })
}

impl Fault {
    fn in_file(self, name: &str) -> CircuitError {
        CircuitError::File { file: name.into(), line: self.line, cause: self.cause }
    }
}

/// Refuses a count above its limit.
fn within_limit(line: usize, count: usize, limit: usize, what: &str) -> Parsed<()> {
    if count > limit { fault(line, format!("{count} {what} are more than the limit of {limit}")) } else { Ok(()) }
}

/// Reads a whole text. If told to be flat, it keeps the ports in declaration order.
type Reader = fn(&[u8], bool) -> Parsed<Draft>;

/// Picks the reader by the first word, if there is one.
fn detect(text: &[u8]) -> Parsed<Option<Reader>> {
    let mut lines = Lines::new(text);
    let Some(word) = lines.next_content().and_then(|line| text::words(line).next()) else { return Ok(None) };
    Ok(Some(match word {
        [b'0'..=b'9', ..] => |text, _| bristol::read(text),
        b"aag" | b"aig" => aiger::read,
        [b'.', ..] => blif::read,
        _ => {
            return fault(
                lines.number(),
                format!("not a Bristol, AIGER or BLIF circuit: it starts with {}", quote(word)),
            );
        }
    }))
}

pub(super) fn bytes(bytes: &[u8], name: &str, flat: bool) -> Result<Draft> {
    let text = text::decode(bytes);
    let read = || match detect(&text)? {
        Some(reader) => aiger::check_unconverted(bytes, &text).and_then(|()| reader(&text, flat)),
        None => fault(1, "the file holds no circuit: it is empty, or all comments"),
    };
    read().map_err(|fault| fault.in_file(name))
}

pub(super) fn file(path: &Path, flat: bool) -> Result<Draft> {
    let name = path.display().to_string();
    let unreadable = |mut cause: io::Error| {
        if cause.kind() == io::ErrorKind::NotFound && path.extension().is_none() && path.components().count() == 1 {
            let hint = format!("there is no such file, and the built-in circuits are {}", builtin::NAMES);
            cause = io::Error::new(cause.kind(), hint);
        }
        CircuitError::Io { file: name.clone(), cause }
    };
    let mut file = File::open(path).map_err(unreadable)?;
    // Look at the start first, so that gigabytes of something else are refused unread.
    let mut content = Vec::new();
    file.by_ref().take(1 << 16).read_to_end(&mut content).map_err(unreadable)?;
    detect(&text::decode(&content)).map_err(|fault| fault.in_file(&name))?;
    let length = file.metadata().map_err(unreadable)?.len();
    if length <= MAX_BYTES {
        content.try_reserve_exact(length as usize).map_err(|cause| unreadable(cause.into()))?;
        file.take(MAX_BYTES).read_to_end(&mut content).map_err(unreadable)?;
    }
    if length.max(content.len() as u64) > MAX_BYTES {
        let cause = format!("it is longer than the limit of {} GiB", MAX_BYTES >> 30);
        return Err(unreadable(io::Error::new(io::ErrorKind::FileTooLarge, cause)));
    }
    bytes(&content, &name, flat)
}
