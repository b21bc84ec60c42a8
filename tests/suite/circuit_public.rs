//! Public circuit files, in the clear, against the rows and gate counts of an independent evaluator.

use std::fs::File;
use std::process::Command;

use crate::circuit_formats::truth_table;
use crate::circuit_verilog::has_yosys;
use crate::shared::{records, shared, vector_files, vectors};
use codehom::{Circuit, CircuitOptions, Value};

#[test]
fn every_vector_is_right() {
    let Some(files) = vector_files() else { return };
    assert!(files.len() >= 26);
    for file in files {
        let (circuit, rows) = vectors(&file).unwrap();
        for (inputs, outputs) in rows {
            assert_eq!(circuit.evaluate(&inputs).unwrap(), outputs, "{file} on {inputs:?}");
        }
    }
}

#[test]
fn no_file_gains_ands_or_depth() {
    let Some(records) = records("STATS.tsv") else { return };
    for record in records.iter().filter(|record| record[1] != "REJECTED") {
        let circuit = Circuit::open_flat(shared(&format!("circuits/{}", record[0])).unwrap()).unwrap();
        let wires = |widths: &str| widths.split('+').map(|width| width.parse::<usize>().unwrap()).sum::<usize>();
        assert_eq!(circuit.input_widths().iter().sum::<usize>(), wires(&record[2]), "{record:?}");
        assert_eq!(circuit.output_widths().iter().sum::<usize>(), wires(&record[3]), "{record:?}");
        assert!(circuit.and_gates() <= record[4].parse().unwrap(), "{record:?}");
        assert!(circuit.depth() <= record[7].parse().unwrap(), "{record:?}");
    }
}

#[test]
fn bristol_files_keep_their_gates() {
    for file in ["bristol/aes_128.txt", "bristol/mand/aes_128.txt"] {
        let Some((circuit, _)) = vectors(file) else { return };
        assert_eq!((circuit.and_gates(), circuit.xor_gates(), circuit.depth()), (6400, 28176, 60));
    }
}

#[test]
fn an_adder_in_ands_and_inverters_comes_down_to_an_and_a_bit() {
    for file in ["circuits/epfl/adder.aig", "circuits/epfl/adder.blif"] {
        let Some(path) = shared(file) else { return };
        let adder = Circuit::open(path).unwrap();
        assert_eq!(adder.and_gates(), 128);
        assert_eq!(adder.input_names(), ["a", "b"]);
        assert_eq!(adder.evaluate(&[u128::MAX.into(), 43u8.into()]).unwrap(), [Value::from(42u8), true.into()]);
    }
}

#[test]
fn the_built_in_aes_has_the_conventions_of_the_bristol_one() {
    let Some((file, rows)) = vectors("bristol/aes_128.txt") else { return };
    let built_in = Circuit::open("aes128").unwrap();
    let mut inputs = rows[0].0.clone();
    // Chained blocks reach every entry of the S-box many times over.
    for _ in 0..50 {
        let outputs = built_in.evaluate(&inputs).unwrap();
        assert_eq!(outputs, file.evaluate(&inputs).unwrap());
        inputs = vec![outputs[0].clone(), inputs[0].clone()];
    }
}

#[test]
fn a_latch_is_refused() {
    let Some(path) = shared("circuits/aiger/toggle.aag") else { return };
    let message = Circuit::open(path).unwrap_err().to_string();
    assert!(message.contains("toggle.aag, line 1: the circuit has a latch"), "{message}");
}

#[test]
fn a_file_with_the_gate_names_of_jigg_is_read() {
    let Some(path) = shared("circuits/bristol/variants/logic-or-4-bit.txt") else { return };
    assert_eq!(
        truth_table(&Circuit::open(path).unwrap()),
        (0..16).map(|bits| u64::from(bits != 0)).collect::<Vec<_>>()
    );
}

#[test]
fn the_adder_in_six_input_tables_takes_few_ands() {
    let Some(adder) = shared("circuits/epfl/adder.blif").filter(|_| has_yosys()) else { return };
    let script = ["-q", "-f", "blif", "-p", "techmap; abc -lut 6; opt_clean; write_blif", "-"];
    let tables = Command::new("yosys").args(script).stdin(File::open(adder).unwrap()).output().unwrap().stdout;
    let circuit = CircuitOptions::new().with_flat(true).read(&tables, "adder").unwrap();
    assert!(circuit.and_gates() <= 700 && circuit.depth() <= 64, "{circuit:?}");
    for (inputs, outputs) in vectors("epfl/adder.blif").unwrap().1 {
        assert_eq!(circuit.evaluate(&inputs).unwrap(), outputs);
    }
}
