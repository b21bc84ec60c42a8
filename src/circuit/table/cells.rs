//! Splits a line of a table into cells.

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Mark(char),
    /// Any run of spaces and tabs. Not no-break spaces, which group the digits of a number.
    Spaces,
}

/// In the order of trial. A comma comes late, since it also appears within numbers.
pub(super) const SEPARATORS: [Separator; 5] =
    [Separator::Mark('\t'), Separator::Mark(';'), Separator::Mark('|'), Separator::Mark(','), Separator::Spaces];

impl Separator {
    fn is(self, character: char) -> bool {
        match self {
            Self::Mark(mark) => character == mark,
            Self::Spaces => character.is_ascii_whitespace(),
        }
    }

    /// The cells, trimmed and unquoted, up to the last that is not empty.
    ///
    /// No number holds a quote or a line break, so a cell that does is left as it is, to be refused. In particular a
    /// quote never runs on to the next line, where it could swallow rows.
    pub fn split(self, line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        let mut rest = line;
        while !rest.is_empty() {
            rest = rest.trim_start_matches(|character: char| {
                character.is_whitespace() && (self == Self::Spaces || !self.is(character))
            });
            let quoted = ["\"", "'", "=\""].iter().find_map(|open| {
                let inner = rest.strip_prefix(open)?;
                Some((open.len(), open.len() + inner.find(&open[open.len() - 1..])?))
            });
            let skip = quoted.map_or(0, |(_, close)| close);
            let (cell, after) =
                rest.split_at(rest[skip..].find(|character| self.is(character)).map_or(rest.len(), |at| skip + at));
            cells.push(match quoted {
                Some((open, close)) if cell.trim_end().len() == close + 1 => cell[open..close].trim(),
                _ => cell.trim(),
            });
            rest = after.strip_prefix(|character| self.is(character)).unwrap_or(after);
        }
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        cells
    }
}

/// Whether a line holds no cell, as a spreadsheet writes an empty row.
pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|character| {
        character == '"' || character.is_whitespace() || SEPARATORS.iter().any(|separator| separator.is(character))
    })
}

/// The text of a comment: a line that starts with `#` and then no word, as `#N/A` would.
pub(super) fn comment(line: &str) -> Option<&str> {
    let text = line.trim_start().strip_prefix('#')?.trim_start_matches('#');
    (text.is_empty() || text.starts_with(' ')).then_some(text)
}
