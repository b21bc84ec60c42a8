//! Any bytes are either rows that fit the circuit, none of them lost, or refused.

#![no_main]

use std::io::Cursor;
use std::sync::LazyLock;

use codehom::{Circuit, Table};

/// Circuits of one, two and three inputs, with and without names.
static CIRCUITS: LazyLock<[Circuit; 3]> = LazyLock::new(|| {
    let bristol = |text: &str| Circuit::from_bytes(text.as_bytes(), "circuit").unwrap();
    [bristol("0 16\n1 16\n1 1\n"), Circuit::open("eq:8").unwrap(), bristol("0 79\n3 1 8 70\n1 1\n")]
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for circuit in &*CIRCUITS {
        let Ok(mut table) = Table::from_reader(Cursor::new(bytes.to_vec()), "input", circuit) else { continue };
        let Ok(rows) = table.by_ref().collect::<Result<Vec<_>, _>>() else {
            assert!(table.next().is_none());
            continue;
        };
        assert!(!rows.is_empty());
        for row in &rows {
            assert_eq!(row.len(), circuit.input_widths().len());
            assert!(row.iter().zip(circuit.input_widths()).all(|(value, &width)| value.bit_len() <= width));
        }
        if bytes.is_ascii() && !bytes.contains(&0) {
            let is_numbers = |line: &&[u8]| {
                line.iter().any(u8::is_ascii_digit) && line.iter().all(|byte| b"0123456789,; \t".contains(byte))
            };
            assert!(rows.len() >= bytes.split(|byte| matches!(byte, b'\n' | b'\r')).filter(is_numbers).count());
        }
    }
});
