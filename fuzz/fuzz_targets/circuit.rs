//! Any bytes are either a circuit that evaluates, or refused with a line of the file.

#![no_main]

use codehom::{Circuit, CircuitError, Value};

/// Keeps Yosys out of reach. It is not ours to test, and a run of it takes as long as thousands of other inputs.
fn hide_yosys() {
    // SAFETY: this runs once, before any input, and no other thread reads the environment.
    unsafe { std::env::set_var("PATH", "/nowhere") };
}

libfuzzer_sys::fuzz_target!(init: hide_yosys(), |bytes: &[u8]| {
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
        Err(CircuitError::Verilog { .. }) => {}
        Err(other) => panic!("a refusal without a line: {other}"),
    }
});
