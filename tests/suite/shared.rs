//! The public circuits in `../shared/circuits`, with rows from an independent evaluator.

use codehom::{Circuit, Value};

pub use codehom_locate::shared;

/// A row's inputs and the outputs that they must give.
pub type Row = (Vec<Value>, Vec<Value>);

/// The fields of each line of a table in `../shared/circuits`, below its header.
pub fn records(table: &str) -> Option<Vec<Vec<String>>> {
    let text = std::fs::read_to_string(shared(&format!("circuits/{table}"))?).unwrap();
    Some(text.lines().skip(1).map(|line| line.split('\t').map(String::from).collect()).collect())
}

/// The files that `VECTORS.tsv` has rows for, such as `bristol/adder64.txt`.
pub fn vector_files() -> Option<Vec<String>> {
    let mut files: Vec<_> = records("VECTORS.tsv")?.into_iter().map(|mut record| record.swap_remove(0)).collect();
    files.sort();
    files.dedup();
    Some(files)
}

/// A circuit, in the view that `VECTORS.tsv` takes of it, and its rows there.
pub fn vectors(file: &str) -> Option<(Circuit, Vec<Row>)> {
    let path = shared(&format!("circuits/{file}"))?;
    let circuit = if file.starts_with("bristol") { Circuit::open(path) } else { Circuit::open_flat(path) }.unwrap();
    let values = |field: &str| field.split_whitespace().map(|text| Value::parse(text, 4096).unwrap()).collect();
    let records = records("VECTORS.tsv")?.into_iter().filter(|record| record[0] == file);
    let rows: Vec<_> = records.map(|record| (values(&record[1]), values(&record[2]))).collect();
    assert!(!rows.is_empty(), "VECTORS.tsv has no row for {file}");
    Some((circuit, rows))
}
