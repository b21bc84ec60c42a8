//! Any bytes are either a circuit that evaluates, or refused with a line of the file.

#![no_main]

use codehom::{Circuit, CircuitError, Value};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match Circuit::from_bytes(bytes, "input") {
        Ok(circuit) => {
            let inputs = vec![Value::from(true); circuit.input_widths().len()];
            let outputs = circuit.evaluate(&inputs).unwrap();
            assert_eq!(outputs.len(), circuit.output_widths().len());
            assert!(outputs.iter().zip(circuit.output_widths()).all(|(value, &width)| value.bit_len() <= width));
            assert!(circuit.depth() <= circuit.and_gates());
        }
        Err(CircuitError::File { line, .. }) => {
            let breaks = bytes.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count();
            assert!((1..=breaks + 1).contains(&line));
        }
        Err(other) => panic!("a refusal without a line: {other}"),
    }
});
