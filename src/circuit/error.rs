//! What can be wrong with a circuit, a value or a table.

use std::io;

/// A circuit, value or table that was refused. The message says where and why.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CircuitError {
    /// A file could not be read.
    #[error("cannot read {file}: {cause}")]
    #[non_exhaustive]
    Io {
        /// The file's name.
        file: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// A circuit file is damaged, or holds something that cannot be evaluated.
    #[error("{file}, line {line}: {cause}")]
    #[non_exhaustive]
    File {
        /// The file's name.
        file: String,
        /// The line, counted from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
    /// A table does not hold rows of inputs for its circuit.
    #[error("{file}, row {row}{}: {cause}", column.map(|column| format!(", column {column}")).unwrap_or_default())]
    #[non_exhaustive]
    Table {
        /// The file's name.
        file: String,
        /// The row, counted from 1 as a spreadsheet does: with titles and blank rows.
        row: usize,
        /// The column, counted from 1, if one cell is at fault.
        column: Option<usize>,
        /// What is wrong there.
        cause: String,
    },
    /// A value is no whole number, or the values do not fit the circuit's inputs.
    #[error("{0}")]
    Value(String),
    /// A built-in or a builder does not describe a circuit.
    #[error("{0}")]
    Build(String),
}

pub(super) type Result<T, E = CircuitError> = std::result::Result<T, E>;

/// Quotes a piece of input for a message: short, and free of control characters.
pub(super) fn quote(text: impl AsRef<[u8]>) -> String {
    const LONGEST: usize = 48;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]).replace(char::is_control, "?");
    format!("`{shown}{}`", if text.len() > LONGEST { "..." } else { "" })
}

/// "1 gate" or "2 gates".
pub(super) fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
