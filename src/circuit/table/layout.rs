//! Works out a table's separator and column order, and tells its title and header from its rows.
//!
//! A line above the first row of numbers is skipped only if it cannot be a mistyped row. Skipping one of those would
//! silently shift every result by a row, so any doubt makes it a row, which is then refused with its cause.

use super::cells::{self, SEPARATORS, Separator};
use crate::circuit::error::quote;
use crate::circuit::value::Numeral;

/// Where the values are in each row.
#[derive(Debug)]
pub(super) struct Layout {
    pub separator: Separator,
    /// Empty columns at the left.
    pub margin: usize,
    /// For each input, its column after the margin.
    pub columns: Vec<usize>,
}

fn is_number(cell: &str) -> bool {
    Numeral::split(cell).is_some()
}

fn filled(separator: Separator, line: &str) -> Vec<&str> {
    separator.split(line).into_iter().filter(|cell| !cell.is_empty()).collect()
}

/// Whether the line is numbers and nothing else.
pub(super) fn is_row(line: &str) -> bool {
    SEPARATORS.iter().any(|separator| filled(*separator, line).into_iter().all(is_number))
}

/// Whether a cell is nearer to a number than to a name.
fn resembles_number(cell: &str, only_column: bool) -> bool {
    const SPREADSHEET_VALUES: [&str; 10] = ["true", "false", "nan", "na", "n/a", "null", "none", "inf", "o", "l"];
    let cell = cell.trim_matches(['"', '\'']);
    let mut rest = cell.chars();
    let Some(first) = rest.next() else { return false };
    let (rest, has_digit) = (rest.as_str(), cell.contains(|character: char| character.is_numeric()));
    let is_hex = |text: &str| !text.is_empty() && text.chars().all(|digit| digit.is_ascii_hexdigit());
    if !first.is_alphabetic() {
        return has_digit || matches!(first, '#' | '-' | '?' | '=');
    }
    // With several columns, `x1,x2` would take a slip in each. With one, a single slip makes `x1` of `0x1`.
    let slipped =
        is_number(rest) || is_hex(cell) && cell.len() > 1 || is_hex(rest) && (has_digit || matches!(first, 'x' | 'X'));
    let wrong_zero =
        matches!(first, 'O' | 'o') && is_number(&format!("0{rest}")) && rest.starts_with(['x', 'X', 'b', 'B']);
    wrong_zero || only_column && (slipped || SPREADSHEET_VALUES.iter().any(|value| cell.eq_ignore_ascii_case(value)))
}

/// Whether a cell has a word in it: three letters in a row that are not all hex digits.
fn has_word(cell: &str) -> bool {
    let mut words = cell.split(|character: char| !character.is_alphanumeric());
    words.any(|word| {
        word.chars().count() >= 3
            && word.chars().all(char::is_alphabetic)
            && !word.chars().all(|letter| letter.is_ascii_hexdigit())
    })
}

/// The input that a header's cell names, exactly or else in another case.
fn named_input(names: &[String], cell: &str) -> Option<usize> {
    names.iter().position(|name| name == cell).or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(cell)))
}

impl Layout {
    /// The layout of a table with this as its first row, and columns in the inputs' order.
    pub fn of_row(line: &str, inputs: usize) -> Self {
        let fit = |&separator: &Separator| {
            let cells = filled(separator, line);
            let numbers = cells.iter().filter(|cell| is_number(cell)).count();
            (numbers == cells.len(), cells.len() == inputs, numbers)
        };
        // Of equally good separators, take the first.
        let separator = SEPARATORS.into_iter().rev().max_by_key(fit).unwrap_or(Separator::Spaces);
        let cells = separator.split(line);
        let margin = cells.iter().take_while(|cell| cell.is_empty()).count().min(cells.len().saturating_sub(inputs));
        Self { separator, margin, columns: (0..inputs).collect() }
    }

    /// The cells of a line that may be a header. It need not share the rows' separator.
    fn header_cells<'a>(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let line = cells::comment(line).unwrap_or(line);
        let mut splits = [self.separator].into_iter().chain(SEPARATORS).map(|separator| filled(separator, line));
        splits.find(|cells| cells.len() == self.columns.len())
    }

    /// How many of the lines above the first row of numbers are surely no rows.
    pub fn preamble(&self, lines: &[&str], names: &[String]) -> usize {
        let only_column = self.columns.len() == 1;
        let is_text = |line: &str| {
            let resembles = |cell: &str| named_input(names, cell).is_none() && resembles_number(cell, only_column);
            let cells = filled(self.separator, line);
            let is_title = cells.len() != self.columns.len()
                && cells.iter().filter(|cell| has_word(cell)).count() >= self.columns.len().min(cells.len());
            // A row that slipped into another separator is still a row.
            let starts_as_row =
                SEPARATORS.iter().any(|&separator| filled(separator, line).first().is_some_and(|cell| is_number(cell)));
            cells::comment(line).is_some() || !starts_as_row && (is_title || !cells.into_iter().any(resembles))
        };
        let has_header = lines.last().is_some_and(|line| is_text(line) && self.header_cells(line).is_some());
        // Above a header, words are enough: `Exported,2024-05-01`, or `64-bit sums`.
        let is_above_header = |line: &str| {
            has_header
                && filled(self.separator, line)
                    .first()
                    .is_some_and(|cell| has_word(cell) || self.separator == Separator::Spaces && has_word(line))
        };
        lines.iter().take_while(|line| is_text(line) || is_above_header(line)).count()
    }

    /// Follows a line that names the inputs. Refuses one that names only some, and those out of place.
    pub fn follow(&mut self, line: &str, names: &[String]) -> Result<bool, String> {
        let Some(cells) = self.header_cells(line) else { return Ok(false) };
        let inputs: Vec<_> = cells.iter().map(|cell| named_input(names, cell)).collect();
        let columns = (0..cells.len()).map(|input| inputs.iter().position(|&named| named == Some(input)));
        if let Some(columns) = columns.collect() {
            self.columns = columns;
            return Ok(true);
        }
        let misplaced = inputs.iter().enumerate().find(|&(column, input)| input.is_some_and(|input| input != column));
        match misplaced {
            Some((column, _)) if cells::comment(line).is_none() => Err(format!(
                "the header has {} out of the circuit's order, but does not name each input once: they are {}",
                quote(cells[column]),
                quote(names.join(", "))
            )),
            _ => Ok(false),
        }
    }
}
