//! Rows of input values, read as they are needed from a table as people save it.

mod cells;
mod layout;
mod lines;

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{CircuitError, Result, plural, quote};
use super::{Circuit, Value};
use layout::Layout;
use lines::Lines;

/// The most lines of titles, comments and header, blank ones apart.
const LONGEST_PREAMBLE: usize = 100;

/// A table with a row per evaluation and a column per input value, read in bounded memory.
///
/// Cells are numbers as [`Value::parse`] reads them, separated by commas, semicolons, tabs, bars or spaces, and quoted or
/// not. Blank rows, `# ` comments, and a title and a header above the rows are skipped. If the header names the
/// circuit's inputs, columns go by name, and other columns are ignored. The text is UTF-8, UTF-16 or any superset of ASCII.
///
/// The iterator ends after its first error.
///
/// ```
/// use codehom::{Circuit, Table, Value};
///
/// let mut table = Table::from_reader(&b"b;a\n0x16;20\n"[..], "sums.csv", &Circuit::open("add:8")?)?;
/// assert_eq!(table.next().transpose()?, Some(vec![Value::from(20u8), Value::from(22u8)]));
/// # Ok::<(), codehom::CircuitError>(())
/// ```
pub struct Table {
    lines: Lines,
    /// Rows that were read to find the layout.
    ahead: VecDeque<(usize, String)>,
    layout: Layout,
    /// The width of each input in bits.
    widths: Vec<usize>,
    failed: bool,
}

impl Table {
    /// Opens a file of inputs for `circuit`. Fails at once unless the table has a first row that fits.
    pub fn open(path: impl AsRef<Path>, circuit: &Circuit) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        match File::open(path) {
            Ok(file) => Self::from_reader(file, &name, circuit),
            Err(cause) => Err(CircuitError::Io { file: name, cause }),
        }
    }

    /// Like [`open`](Self::open), from any stream. Errors call it `name`.
    pub fn from_reader(reader: impl Read + 'static, name: &str, circuit: &Circuit) -> Result<Self> {
        let widths: Vec<_> = circuit.input_widths().iter().map(|&wires| circuit.domain().value_bits(wires)).collect();
        let mut lines = Lines::new(reader, name, (1 << 16) + widths.iter().map(|bits| bits + 256).sum::<usize>())?;
        if widths.is_empty() {
            return Err(lines.fault(1, None, "the circuit has no inputs, so it takes no table"));
        }

        // Read on to the first line that shows the layout: a row of numbers, or a header with further columns.
        let names = circuit.input_names();
        let mut ahead = VecDeque::new();
        let mut shown = None;
        while shown.is_none() && ahead.len() <= LONGEST_PREAMBLE {
            let Some((number, line)) = lines.next()? else { break };
            shown = if layout::is_row(&line) {
                Some(Layout::of_row(&line, widths.len()))
            } else {
                Layout::of_wide_header(&line, names)
            };
            ahead.push_back((number, line));
        }
        let above = ahead.len() - usize::from(shown.is_some());
        let layout = shown.unwrap_or_else(|| Layout::of_row(ahead.back().map_or("", |(_, line)| line), widths.len()));
        let mut table = Self { lines, ahead, layout, widths, failed: false };
        let has_named_header = table.skip_preamble(above, names)?;

        let Some((row, line)) = table.next_line()? else {
            let cause = "the table has no row of numbers: write decimal digits, or hex after 0x";
            return Err(table.lines.fault(table.lines.number.max(1), None, cause));
        };
        if let Err(mut error) = table.parse(row, &line) {
            if let CircuitError::Table { cause, .. } = &mut error
                && !has_named_header
                && line.contains(char::is_alphabetic)
            {
                cause.push_str("; if this line is a title or a header, start it with `# `");
            }
            return Err(error);
        }
        table.ahead.push_front((row, line));
        Ok(table)
    }

    /// Drops the titles and header among the first `above` lines read ahead. Returns whether a header named the inputs.
    fn skip_preamble(&mut self, above: usize, names: &[String]) -> Result<bool> {
        let texts: Vec<_> = self.ahead.iter().take(above).map(|(_, line)| line.as_str()).collect();
        let preamble = &texts[..self.layout.preamble(&texts, names)];
        // Whatever follows the inputs' names is a row.
        let header = match self.layout.wide_header {
            Some(_) => (preamble.len() == above).then_some(above),
            None => preamble.iter().position(|line| self.layout.follow(line, names)),
        };
        if header.is_none()
            && let Some(last) = preamble.iter().rposition(|line| cells::comment(line).is_none())
            && self.layout.is_contradicted_by(preamble[last], names)
        {
            let names = quote(names.join(", "));
            let cause = format!("the header has inputs out of the circuit's order, {names}: give it just those names");
            return Err(self.lines.fault(self.ahead[last].0, None, cause));
        }
        let skipped = header.map_or(preamble.len(), |header| header + 1);
        self.ahead.drain(..skipped);
        Ok(header.is_some())
    }

    /// The next line that is neither blank nor a comment, and its number.
    fn next_line(&mut self) -> Result<Option<(usize, String)>> {
        loop {
            let next = if self.ahead.is_empty() { self.lines.next()? } else { self.ahead.pop_front() };
            if next.as_ref().is_none_or(|(_, line)| cells::comment(line).is_none()) {
                return Ok(next);
            }
        }
    }

    fn parse(&self, row: usize, line: &str) -> Result<Vec<Value>> {
        let Layout { separator, columns, wide_header } = &self.layout;
        let cells = separator.split(line);
        let values = cells.iter().filter(|cell| !cell.is_empty()).count();
        let needed = columns.iter().max().map_or(0, |last| last + 1);
        let miscounted = match *wide_header {
            Some(width) if cells.len() > width => Some((width, format!("the header has {}", plural(width, "column")))),
            None if values > columns.len() || cells.len() < needed => {
                Some((cells.len().min(needed), format!("the circuit has {}", plural(columns.len(), "input"))))
            }
            _ => None,
        };
        if let Some((column, expected)) = miscounted {
            return Err(self.lines.fault(
                row,
                Some(column + 1),
                format!("the row has {}, but {expected}", plural(values, "value")),
            ));
        }
        let parse = |(&column, &width): (&usize, &usize)| {
            let refuse = |cause: String| self.lines.fault(row, Some(column + 1), cause);
            match cells.get(column) {
                None | Some(&"") => Err(refuse("the cell is empty".into())),
                Some(cell) => Value::parse(cell, width).map_err(|cause| refuse(cause.to_string())),
            }
        };
        columns.iter().zip(&self.widths).map(parse).collect()
    }
}

impl Iterator for Table {
    type Item = Result<Vec<Value>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.failed {
            return None;
        }
        let row = self.next_line().transpose()?.and_then(|(row, line)| self.parse(row, &line));
        self.failed = row.is_err();
        Some(row)
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Table")
            .field("name", &self.lines.name)
            .field("row", &self.lines.number)
            .finish_non_exhaustive()
    }
}
