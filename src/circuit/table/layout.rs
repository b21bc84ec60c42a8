//! Works out a table's separator and column order, and tells its title and header from its rows.
//!
//! A line above the first row of numbers is skipped only if it cannot be a mistyped row. Skipping one of those would
//! silently shift every result by a row, so any doubt makes it a row, which is then refused with its cause.

use super::cells::{self, SEPARATORS, Separator};
use crate::circuit::numeral::Numeral;

/// Where the values are in each row.
#[derive(Debug)]
pub(super) struct Layout {
    pub separator: Separator,
    /// The column of each input.
    pub columns: Vec<usize>,
    /// The number of columns, if there may be others beside the inputs. Those are ignored.
    pub width: Option<usize>,
}

pub(super) fn is_number(cell: &str) -> bool {
    Numeral::read(cell).is_ok()
}

fn filled(separator: Separator, line: &str) -> Vec<&str> {
    separator.split(line).into_iter().filter(|cell| !cell.is_empty()).collect()
}

/// Whether the line is numbers and nothing else, but for a comment after them.
pub(super) fn is_row(line: &str) -> bool {
    let line = cells::without_comment(line);
    !cells::is_blank(line) && SEPARATORS.iter().any(|separator| filled(*separator, line).into_iter().all(is_number))
}

fn is_hex(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|digit| digit.is_ascii_hexdigit())
}

/// Whether the cells look like hex numbers without their prefix.
pub(super) fn is_bare_hex(cells: &[&str]) -> bool {
    cells.iter().all(|cell| is_hex(cell)) && cells.iter().any(|cell| cell.len() > 1)
}

/// Whether a cell is nearer to a number than to a name.
pub(super) fn resembles_number(cell: &str, only_column: bool) -> bool {
    const SPREADSHEET_VALUES: [&str; 8] = ["true", "false", "nan", "na", "n/a", "null", "none", "inf"];
    let cell = cell.trim_matches(['"', '\'']);
    let mut rest = cell.chars();
    let Some(first) = rest.next() else { return false };
    let (rest, has_digit) = (rest.as_str(), cell.contains(char::is_numeric));
    if !first.is_alphabetic() {
        return has_digit || is_hex(rest.trim_start_matches(['x', 'X'])) || matches!(first, '#' | '-' | '?' | '=');
    }
    let lost_its_zero = !rest.is_empty() && Numeral::is_bare(&format!("0{rest}"));
    // One slip makes `x1` of `0x1`, or `l2` of `12`. With several columns, `x1,x2` would take a slip in each.
    let one_slip = lost_its_zero
        || Numeral::is_bare(rest)
        || matches!(cell, "l" | "O" | "o")
        || is_hex(rest) && (has_digit || matches!(first, 'x' | 'X'));
    SPREADSHEET_VALUES.iter().any(|value| cell.eq_ignore_ascii_case(value))
        || matches!(first, 'O' | 'o') && lost_its_zero && !Numeral::is_bare(rest)
        || only_column && one_slip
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

/// The column of each input, if the cells name each just once.
fn named_columns(cells: &[&str], names: &[String]) -> Option<Vec<usize>> {
    let mut columns = vec![None; names.len()];
    for (column, cell) in cells.iter().enumerate() {
        if named_input(names, cell).is_some_and(|input| columns[input].replace(column).is_some()) {
            return None;
        }
    }
    columns.into_iter().collect::<Option<_>>().filter(|_| !names.is_empty())
}

impl Layout {
    /// The layout of a table with this as its first row, and columns in the inputs' order.
    pub fn of_row(line: &str, inputs: usize) -> Self {
        let line = cells::without_comment(line);
        let fit = |&separator: &Separator| {
            let cells = filled(separator, line);
            let numbers = cells.iter().filter(|cell| is_number(cell)).count();
            (numbers == cells.len(), cells.len() == inputs, numbers)
        };
        // Of equally good separators, take the first.
        let separator = SEPARATORS.into_iter().rev().max_by_key(fit).unwrap_or(Separator::Spaces);
        let cells = separator.split(line);
        let margin = cells.iter().take_while(|cell| cell.is_empty()).count().min(cells.len().saturating_sub(inputs));
        Self { separator, columns: (margin..margin + inputs).collect(), width: None }
    }

    /// The layout under a header that names each input once among other columns.
    pub fn of_wide_header(line: &str, names: &[String]) -> Option<Self> {
        // With spaces, a title such as `sums of a and b` would pass for one.
        let mut marks = SEPARATORS.into_iter().filter(|&separator| separator != Separator::Spaces);
        marks.find_map(|separator| {
            let cells = separator.split(line);
            if cells.len() <= names.len() || cells::is_surely_comment(line) || Numeral::is_bare(cells[0]) {
                return None;
            }
            Some(Self { separator, columns: named_columns(&cells, names)?, width: Some(cells.len()) })
        })
    }

    /// The cells of a line that may be a header. It need not share the rows' separator.
    fn header_cells<'a>(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let line = cells::comment(line).unwrap_or(line);
        let splits =
            |text| [self.separator].into_iter().chain(SEPARATORS).map(move |separator| filled(separator, text));
        [cells::without_comment(line), line]
            .into_iter()
            .flat_map(splits)
            .find(|cells| cells.len() == self.columns.len())
    }

    /// Whether a line is surely a comment, a title or a header.
    fn is_text(&self, line: &str, names: &[String]) -> bool {
        if cells::comment(line).is_some() {
            return true;
        }
        // A row that slipped into another separator is still a row.
        if SEPARATORS
            .iter()
            .any(|&separator| filled(separator, line).first().is_some_and(|cell| Numeral::is_bare(cell)))
        {
            return false;
        }
        let (mut cells, inputs) = (filled(self.separator, line), self.columns.len());
        let words = cells.iter().filter(|cell| has_word(cell)).count();
        let is_title = cells.len() != inputs && words >= inputs.min(cells.len());
        cells.retain(|cell| named_input(names, cell).is_none());
        is_title || !is_bare_hex(&cells) && !cells.iter().any(|cell| resembles_number(cell, inputs == 1))
    }

    /// How many of the lines above the first row of numbers are surely no rows.
    pub fn preamble(&self, lines: &[&str], names: &[String]) -> usize {
        let has_header = self.width.is_some()
            || lines.last().is_some_and(|line| self.is_text(line, names) && self.could_be_header(line));
        // Above a header, a word is enough: `Exported,2024-05-01`, or `64-bit sums`.
        let starts_with_words = |line: &str| match self.separator {
            Separator::Spaces => has_word(line),
            separator => filled(separator, line).first().is_some_and(|cell| has_word(cell)),
        };
        lines.iter().take_while(|line| self.is_text(line, names) || has_header && starts_with_words(line)).count()
    }

    /// If the line is the inputs' names, takes the columns in its order and returns true.
    pub fn follow(&mut self, line: &str, names: &[String]) -> bool {
        let cells = self.header_cells(line).unwrap_or_default();
        let Some(order) = named_columns(&cells, names) else { return false };
        self.columns = order.into_iter().map(|column| self.columns[column]).collect();
        true
    }

    /// Whether a line has a cell for each input, as a header would.
    pub fn could_be_header(&self, line: &str) -> bool {
        self.header_cells(line).is_some()
    }

    /// Whether a line among the rows is a comment or a rule.
    pub fn skips(&self, line: &str) -> bool {
        // Where the first column is ignored, it may hold such labels as `#7`.
        let is_labelled_row = || {
            let reaches = |cells: Vec<&str>| self.columns.iter().all(|&column| (1..cells.len()).contains(&column));
            self.width.is_some() && !cells::is_surely_comment(line) && reaches(self.separator.split(line))
        };
        cells::is_rule(line, false) || cells::comment(line).is_some() && !is_labelled_row()
    }

    /// Whether a header that cannot be followed suggests another order than the circuit's: `b,other`, or `in b,in a`.
    pub fn is_contradicted_by(&self, line: &str, names: &[String]) -> bool {
        let cells = self.header_cells(line).unwrap_or_default();
        let is_misplaced =
            |(column, cell): (usize, &&str)| named_input(names, cell).is_some_and(|input| input != column);
        let words = line.split(|character: char| !character.is_alphanumeric() && character != '_');
        cells.iter().enumerate().any(is_misplaced) || !words.filter_map(|word| named_input(names, word)).is_sorted()
    }
}
