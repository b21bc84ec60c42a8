//! The rows to encrypt: values on the command line, or a table.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use codehom::{Circuit, CircuitError, Table, Value};

use crate::failure::{Failure, Result};
use crate::output::ports;

#[derive(clap::Args)]
pub struct Inputs {
    /// The circuit's inputs: decimal, 0x hex or 0b binary, with bit i on the value's wire i
    #[arg(value_name = "VALUE", allow_negative_numbers = true)]
    values: Vec<String>,
    /// A table with a row for each evaluation, instead of values; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "values")]
    inputs: Option<PathBuf>,
    /// Reverse each value, for circuits whose first wire is the most significant
    #[arg(long)]
    pub msb_first: bool,
}

type Stream = Box<dyn Iterator<Item = Result<Vec<Value>, CircuitError>>>;

impl Inputs {
    pub fn file(&self) -> Option<&Path> {
        self.inputs.as_deref()
    }

    /// The number of rows, and the rows. All are checked before any work starts, and then read again as it goes.
    pub fn open(&self, circuit: &Circuit) -> Result<(usize, Stream)> {
        let (count, rows) = match &self.inputs {
            Some(path) => table(path, circuit)?,
            None => (1, Box::new(std::iter::once(Ok(self.parse(circuit)?))) as Stream),
        };
        let (widths, msb_first) = (circuit.input_widths().to_vec(), self.msb_first);
        Ok((count, Box::new(rows.map(move |row| Ok(ordered(row?, &widths, msb_first))))))
    }

    fn parse(&self, circuit: &Circuit) -> Result<Vec<Value>> {
        let widths = circuit.input_widths();
        if self.values.len() != widths.len() {
            let wanted = ports(widths, circuit.input_names());
            return Err(Failure::Usage(format!("the circuit takes {wanted}; values given: {}", self.values.len())));
        }
        let parse = |(index, (text, &width)): (usize, (&String, _))| {
            Value::parse(text, width).map_err(|error| Failure::Usage(format!("value {}: {error}", index + 1)))
        };
        self.values.iter().zip(widths).enumerate().map(parse).collect()
    }
}

/// Takes a row between the user's bit order and the circuit's.
pub fn ordered(row: Vec<Value>, widths: &[usize], msb_first: bool) -> Vec<Value> {
    if msb_first { row.iter().zip(widths).map(|(value, &width)| value.reversed(width)).collect() } else { row }
}

fn table(path: &Path, circuit: &Circuit) -> Result<(usize, Stream)> {
    let name = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
    let unreadable = |error| Failure::Other(format!("cannot read {name}: {error}"));
    let file = rereadable(path).map_err(unreadable)?;
    let from_the_top = || -> Result<Table> {
        let handle = (&file).rewind().and_then(|()| file.try_clone()).map_err(unreadable)?;
        Ok(Table::from_reader(handle, &name, circuit)?)
    };
    let count = from_the_top()?.try_fold(0, |count, row| row.map(|_| count + 1))?;
    Ok((count, Box::new(from_the_top()?)))
}

/// The file itself, or a nameless copy of a pipe.
fn rereadable(path: &Path) -> io::Result<File> {
    if path.is_file() && path != "-" {
        return File::open(path);
    }
    let mut copy = tempfile::tempfile()?;
    if path == "-" { io::copy(&mut io::stdin(), &mut copy) } else { io::copy(&mut File::open(path)?, &mut copy) }?;
    Ok(copy)
}
