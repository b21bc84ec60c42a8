//! Rows of input values, read as they are needed from a table as people save it.

mod cells;
mod layout;

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::{CircuitError, Result, plural, quote};
use super::{Circuit, Value, encoding};
use layout::Layout;

/// The most lines of titles, comments and header, blank ones apart.
const LONGEST_PREAMBLE: usize = 100;

/// The lines of a text, ended by LF, CRLF or CR, one in memory at a time.
struct Lines {
    name: String,
    reader: Box<dyn BufRead>,
    longest: usize,
    number: usize,
    after_return: bool,
}

impl Lines {
    fn fault(&self, row: usize, column: Option<usize>, cause: impl ToString) -> CircuitError {
        CircuitError::Table { file: self.name.clone(), row, column, cause: cause.to_string() }
    }

    fn next_line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok([]) if line.is_empty() || line == [0x1a] => return Ok(None),
                Ok([]) => break,
                Ok(buffer) => buffer,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                Err(cause) => return Err(CircuitError::Io { file: self.name.clone(), cause }),
            };
            let start = usize::from(self.after_return && buffer[0] == b'\n');
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            if line.contains(&0) {
                return Err(self.fault(self.number + 1, None, "the file is not text: save the table as CSV"));
            }
            if line.len() > self.longest {
                let cause = format!("the line is longer than {} bytes, far more than the inputs need", self.longest);
                return Err(self.fault(self.number + 1, None, cause));
            }
            if end.is_some() {
                break;
            }
        }
        self.number += 1;
        // Numbers are ASCII in every code page, so only titles and headers can lose anything here.
        Ok(Some(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').into()))
    }

    /// The next line that is not blank, and its number.
    fn next(&mut self) -> Result<Option<(usize, String)>> {
        while let Some(line) = self.next_line()? {
            if !cells::is_blank(&line) {
                return Ok(Some((self.number, line)));
            }
        }
        Ok(None)
    }
}

/// A table with a row per evaluation and a column per input value, read in bounded memory.
///
/// Cells are numbers as [`Value::parse`] reads them, separated by commas, semicolons, tabs, bars or spaces, and quoted or
/// not. Blank rows, `# ` comments, and a title and a header above the rows are skipped. If the header names the
/// circuit's inputs, columns go by name. The text is UTF-8, UTF-16 or any superset of ASCII.
///
/// The iterator ends after its first error.
///
/// ```
/// use codehom::circuit::{Circuit, Table, Value};
///
/// let mut table = Table::from_reader(&b"b;a\n0x16;20\n"[..], "sums.csv", &Circuit::open("add:8")?)?;
/// assert_eq!(table.next().transpose()?, Some(vec![Value::from(20u8), Value::from(22u8)]));
/// # Ok::<(), codehom::circuit::CircuitError>(())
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
    /// Opens a file of inputs for `circuit`. A table without rows is an error.
    pub fn open(path: impl AsRef<Path>, circuit: &Circuit) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        match File::open(path) {
            Ok(file) => Self::from_reader(file, &name, circuit),
            Err(cause) => Err(CircuitError::Io { file: name, cause }),
        }
    }

    /// Like [`open`](Self::open), from any stream. Errors call it `name`.
    pub fn from_reader(mut reader: impl Read + 'static, name: &str, circuit: &Circuit) -> Result<Self> {
        let mut start = Vec::new();
        reader
            .by_ref()
            .take(4)
            .read_to_end(&mut start)
            .map_err(|cause| CircuitError::Io { file: name.into(), cause })?;
        let encoding = encoding::utf16(&start);
        let reader = DecodeReaderBytesBuilder::new().encoding(encoding).build(Cursor::new(start).chain(reader));
        let widths: Vec<_> = circuit.input_widths().iter().map(|&wires| circuit.domain().value_bits(wires)).collect();
        let longest = (1 << 16) + widths.iter().map(|bits| bits + 256).sum::<usize>();
        let mut lines = Lines {
            name: name.into(),
            reader: Box::new(BufReader::new(reader)),
            longest,
            number: 0,
            after_return: false,
        };
        if widths.is_empty() {
            return Err(lines.fault(1, None, "the circuit has no inputs, so it takes no table"));
        }

        let mut ahead = VecDeque::new();
        let mut found_row = false;
        while !found_row && ahead.len() <= LONGEST_PREAMBLE {
            let Some((number, line)) = lines.next()? else { break };
            found_row = layout::is_row(&line);
            ahead.push_back((number, line));
        }
        let texts: Vec<_> = ahead.iter().map(|(_, line)| line.as_str()).collect();
        let mut layout = Layout::of_row(texts.last().copied().unwrap_or_default(), widths.len());
        let names = circuit.input_names();
        let preamble = &texts[..layout.preamble(&texts[..texts.len() - usize::from(found_row)], names)];
        // Whatever follows the inputs' names is a row.
        let header = preamble.iter().position(|line| layout.follow(line, names));
        let skipped = header.map_or(preamble.len(), |header| header + 1);
        if header.is_none()
            && let Some(last) = preamble.iter().rposition(|line| cells::comment(line).is_none())
            && layout.is_contradicted_by(preamble[last], names)
        {
            let names = quote(names.join(", "));
            let cause = format!("the header has inputs out of the circuit's order, {names}: give it just those names");
            return Err(lines.fault(ahead[last].0, None, cause));
        }
        ahead.drain(..skipped);
        if ahead.iter().all(|(_, line)| cells::comment(line).is_some()) {
            let cause = "the table has no row of numbers up to here: write decimal digits, or hex after 0x";
            return Err(lines.fault(lines.number.max(1), None, cause));
        }
        let table = Self { lines, ahead, layout, widths, failed: false };
        let (row, line) = &table.ahead[0];
        if header.is_none()
            && !layout::is_row(line)
            && let Err(mut error) = table.parse(*row, line)
        {
            if let CircuitError::Table { cause, .. } = &mut error {
                cause.push_str("; if this line is a title or a header, start it with `# `");
            }
            return Err(error);
        }
        Ok(table)
    }

    fn next_row(&mut self) -> Result<Option<Vec<Value>>> {
        loop {
            let next = if self.ahead.is_empty() { self.lines.next()? } else { self.ahead.pop_front() };
            match next {
                Some((_, line)) if cells::comment(&line).is_some() => {}
                Some((row, line)) => return self.parse(row, &line).map(Some),
                None => return Ok(None),
            }
        }
    }

    fn parse(&self, row: usize, line: &str) -> Result<Vec<Value>> {
        let Layout { separator, margin, columns } = &self.layout;
        let cells = separator.split(line);
        let values = cells.iter().filter(|cell| !cell.is_empty()).count();
        if values > columns.len() || cells.len() < margin + columns.len() {
            let (found, expected) = (plural(values, "value"), plural(columns.len(), "input"));
            let column = cells.len().min(margin + columns.len()) + 1;
            return Err(self.lines.fault(
                row,
                Some(column),
                format!("the row has {found}, but the circuit has {expected}"),
            ));
        }
        let parse = |(column, &width): (&usize, &usize)| {
            let refuse = |cause: String| self.lines.fault(row, Some(margin + column + 1), cause);
            match cells[margin + column] {
                "" => Err(refuse("the cell is empty".into())),
                cell => Value::parse(cell, width).map_err(|cause| refuse(cause.to_string())),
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
        let row = self.next_row();
        self.failed = row.is_err();
        row.transpose()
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
