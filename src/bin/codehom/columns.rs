//! Tables for a terminal.

#[derive(Clone, Copy, PartialEq)]
pub enum Align {
    Left,
    Right,
}

/// The headings and then the rows, with each column as wide as its widest cell. A column of empty cells is left out.
pub fn columns<const N: usize>(headings: &[(&str, Align); N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = std::iter::once(headings.map(|(heading, _)| heading.to_owned())).chain(rows).collect();
    let shown = (0..N).filter(|&column| rows[1..].iter().any(|row| !row[column].is_empty()));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    // Formatting cannot pad to a greater width.
    let widths: Vec<_> = shown.map(|column| (column, width(column).min(u16::MAX.into()))).collect();
    let line = |row: &[String; N]| {
        let cell = |&(column, width): &(usize, usize)| match headings[column].1 {
            Align::Left => format!("{:<width$}", row[column]),
            Align::Right => format!("{:>width$}", row[column]),
        };
        widths.iter().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[test]
fn cells_line_up_and_empty_columns_vanish() {
    let headings = [("name", Align::Left), ("none", Align::Left), ("time", Align::Right)];
    let rows = [["a", "", "12 µs"], ["longer", "", "1 s"]].map(|row| row.map(String::from));
    assert_eq!(columns(&headings, rows.into_iter()), "name     time\na       12 µs\nlonger    1 s");
}
