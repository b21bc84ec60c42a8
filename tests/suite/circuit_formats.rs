//! Every form of circuit file that must load, and every fault that must be refused with its line and cause.

use std::fmt::Write;
use std::path::Path;

use codehom::{Circuit, CircuitOptions, Value};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

const ADDERS: [(&str, &str); 5] = [
    ("adder.txt", "Bristol Fashion"),
    ("adder-old.txt", "old Bristol"),
    ("adder.aag", "AIGER"),
    ("adder.aig", "AIGER"),
    ("adder.blif", "BLIF"),
];

fn sample(file: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/circuits").join(file)).unwrap()
}

#[track_caller]
pub fn load(text: impl AsRef<[u8]>) -> Circuit {
    Circuit::from_bytes(text.as_ref(), "file").unwrap()
}

/// All output bits for each setting of all input bits, first value lowest.
pub fn truth_table(circuit: &Circuit) -> Vec<u64> {
    let row = |mut bits: u64| {
        let take = |&width: &usize| {
            let value = bits & ((1 << width) - 1);
            bits >>= width;
            Value::from(value)
        };
        let outputs = circuit.evaluate(&circuit.input_widths().iter().map(take).collect::<Vec<_>>()).unwrap();
        outputs
            .iter()
            .zip(circuit.output_widths())
            .rev()
            .fold(0, |all, (value, width)| all << width | value.to_u64().unwrap())
    };
    (0..1 << circuit.input_widths().iter().sum::<usize>()).map(row).collect()
}

#[track_caller]
pub fn computes(text: impl AsRef<[u8]>, table: &[u64]) -> Circuit {
    let circuit = load(text);
    assert_eq!(truth_table(&circuit), table);
    circuit
}

#[track_caller]
pub fn refused(text: impl AsRef<[u8]>, line: usize, cause: &str) {
    let message = Circuit::from_bytes(text.as_ref(), "file").unwrap_err().to_string();
    assert!(message.starts_with(&format!("file, line {line}: ")) && message.contains(cause), "{message}");
}

fn sums() -> Vec<u64> {
    (0..16).map(|bits| bits % 4 + bits / 4).collect()
}

#[test]
fn formats_are_told_apart_by_content() {
    for (file, format) in ADDERS {
        let circuit = computes(sample(file), &sums());
        assert_eq!(
            (circuit.format(), circuit.input_widths(), circuit.output_widths()),
            (format, &[2, 2][..], &[3][..])
        );
    }
    refused("", 1, "empty");
    refused("\nentity adder is\n", 2, "not a Verilog, Bristol, AIGER or BLIF circuit: it starts with `entity`");
}

#[test]
fn text_loads_however_it_was_saved() {
    for (file, _) in ADDERS.iter().filter(|(file, _)| *file != "adder.aig") {
        let text = String::from_utf8(sample(file)).unwrap();
        let marked = format!("\u{feff}{text}");
        let forms: [Vec<u8>; 10] = [
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            text.replace(' ', " \t ").replace('\n', "  \n ").into(),
            format!("\n# Größe\n{}", text.replace('\n', "\n\n# a comment\n")).into(),
            text.trim_end().into(),
            format!("{text}\x1a").into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.into(),
        ];
        for form in forms {
            assert_eq!(computes(form, &sums()).input_widths(), [2, 2], "{file}");
        }
    }
}

#[test]
fn binary_aiger_that_was_saved_as_text_is_refused() {
    // Its gates are ASCII, with two newlines among them.
    let text = String::from_utf8(sample("adder.aig")).unwrap();
    refused(text.replace('\n', "\r"), 1, "line endings or encoding were converted");
    refused(text.replace('\n', "\r\n"), 1, "converted");
    refused(format!("\u{feff}{text}"), 1, "converted");
    refused(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), 1, "converted");
}

#[test]
fn a_file_cut_anywhere_in_its_logic_is_refused_or_noticed() {
    for (file, _) in ADDERS {
        let bytes = sample(file);
        // AIGER's port names are optional, and a last newline always is.
        let end = bytes.windows(3).position(|start| start == b"i0 ").unwrap_or(bytes.len())
            - usize::from(file != "adder.aig");
        for length in 0..end {
            // BLIF need not close with `.end`, so a cut may leave a whole circuit.
            let is_noticed = |circuit: Circuit| file == "adder.blif" && circuit.notices()[0].contains("cut short");
            assert!(
                Circuit::from_bytes(&bytes[..length], file).ok().is_none_or(is_noticed),
                "{file} cut to {length} bytes"
            );
        }
    }
}

#[test]
fn bristol_forms() {
    computes("1 3 # gates, wires\n2 1 1\n1 1\n2 1 0 1 2 AND # the gate", &[0, 0, 0, 1]);
    let several = computes("2 4\n2 1 1\n2 1 1\n2 1 0 1 2 XOR\n2 1 0 1 3 AND\n", &[0, 1, 1, 2]);
    assert_eq!(several.output_widths(), [1, 1]);
    // NOT, a constant and a copy.
    computes("4 5\n1 1\n1 4\n1 1 0 1 NOT\n1 1 1 2 EQ\n1 1 0 3 EQ\n1 1 0 4 EQW\n", &[0b0011, 0b1010]);
    // A wire with itself.
    assert_eq!(computes("2 3\n1 1\n1 2\n2 1 0 0 1 XOR\n2 1 0 0 2 AND\n", &[0, 2]).and_gates(), 0);
    // Unused wire numbers.
    computes("2 900000000\n1 2\n1 1\n2 1 0 1 5000000 AND\n1 1 5000000 899999999 INV\n", &[1, 1, 1, 0]);
    // Overwritten wires, an input among them.
    computes("3 3\n1 2\n1 1\n2 1 0 1 2 AND\n2 1 0 1 0 XOR\n2 1 0 2 2 XOR\n", &[0, 1, 1, 1]);
    // A MAND reads before it writes.
    computes("1 3\n1 3\n1 2\n4 2 0 1 1 2 1 2 MAND\n", &[0, 0, 0, 1, 0, 0, 2, 3]);
    // Outputs that are inputs.
    computes("1 3\n1 2\n1 2\n2 1 0 1 2 AND\n", &[0, 0, 1, 3]);
    computes("0 2\n2 1 1\n1 2\n", &[0, 1, 2, 3]);
    // Dead gates.
    assert_eq!(load("2 4\n1 2\n1 1\n2 1 0 1 2 AND\n2 1 0 1 3 XOR\n").and_gates(), 0);
}

#[test]
fn bristol_gates_of_other_writers() {
    for (name, table) in [
        ("OR", [0, 1, 1, 1]),
        ("LOR", [0, 1, 1, 1]),
        ("nor", [1, 0, 0, 0]),
        ("NAND", [1, 1, 1, 0]),
        ("XNOR", [1, 0, 0, 1]),
    ] {
        let circuit = computes(format!("1 3\n1 1 1\n\n2 1 0 1 2 {name}\n"), &table);
        assert_eq!(circuit.and_gates(), usize::from(name != "XNOR"));
    }
    computes("1 2\n1 1\n1 1\n1 1 0 1 BUF\n", &[0, 1]);
    // MOTION leaves out the second input where there is none.
    assert_eq!(computes("1 3\n2 1\n\n2 1 0 1 2 OR\n", &[0, 1, 1, 1]).input_widths(), [2]);
}

#[test]
fn port_names_are_safe_to_print() {
    let name = "a\x1b[2J\u{9b}\u{202e}";
    for text in
        [format!("aag 1 1 0 1 0\n2\n2\ni0 {name}\no0 {name}\nc\n"), format!(".inputs {name}\n.outputs {name}\n.end\n")]
    {
        let circuit = load(text);
        assert_eq!([circuit.input_names(), circuit.output_names()], [[r"a\u001b[2J\u009b\u202e"]; 2]);
    }
    refused(format!(".outputs {name}\n.end\n"), 1, r"signal `a?[2J?\u202e` is undefined");
}

#[test]
fn a_module_cannot_be_chosen_where_there_are_none() {
    let options = CircuitOptions::new().with_top("m");
    for error in
        [options.read(&sample("adder.txt"), "file"), options.read(&sample("adder.aag"), "file"), options.open("add:8")]
    {
        assert!(error.unwrap_err().to_string().contains("no module `m`"));
    }
}

#[test]
fn the_third_line_decides_the_dialect() {
    let fashion = load("1 65\n2 32 32\n1 1\n2 1 0 32 64 AND\n");
    assert_eq!((fashion.input_widths(), fashion.output_widths()), (&[32, 32][..], &[1][..]));
    let old = load("1 35\n2 32 32\n\n2 1 0 1 34 AND\n");
    assert_eq!((old.input_widths(), old.output_widths()), (&[2, 32][..], &[32][..]));
    assert_eq!(load("1 3\n2 0 1\n2 1 0 1 2 AND\n").input_widths(), [2]);
}

#[test]
fn a_very_long_mand_has_its_left_operands_first() {
    const WIDTH: usize = 100_000;
    let wires: Vec<_> = (0..3 * WIDTH).map(|wire| wire.to_string()).collect();
    let circuit = load(format!(
        "1 {}\n2 {WIDTH} {WIDTH}\n1 {WIDTH}\n{} {WIDTH} {} MAND\n",
        3 * WIDTH,
        2 * WIDTH,
        wires.join(" ")
    ));
    let multiples = |step| Value::from_bits((0..WIDTH).map(|bit| bit % step == 0));
    assert_eq!(circuit.evaluate(&[multiples(2), multiples(3)]).unwrap(), [multiples(6)]);
}

#[test]
fn bristol_faults() {
    let with = |gates: &str| format!("2 4\n2 1 1\n1 1\n\n{gates}");
    refused(with("2 1 0 1 2 AND\n2 1 0 2 3 ADD\n"), 6, "unknown gate `ADD`");
    refused(with("2 1 0 1 2 AND\n3 1 0 1 2 3 MUX\n"), 6, "writers disagree");
    refused("1 3\n1 2\n2 1 0 1 2 AND\n", 2, "the widths of the outputs should follow");
    refused(with("2 1 0 4 2 AND\n2 1 0 2 3 XOR\n"), 5, "wire 4 is out of range");
    refused(with("2 1 0 1 9 AND\n2 1 0 2 3 XOR\n"), 5, "wire 9 is out of range");
    refused(with("2 1 0 3 2 AND\n2 1 0 2 3 XOR\n"), 5, "form a cycle");
    refused(with("2 1 0 1 2 AND\n2 1 0 2 2 XOR\n"), 3, "output wire 3 is undefined");
    refused(with("2 1 0 1 2 AND\n2 1 0 2 3 XOR\n1 1 3 3 INV\n"), 7, "declares 2 gates but the file has more");
    refused(with("2 1 0 1 3 AND # and no more\n"), 5, "declares 2 gates but the file ends after 1");
    refused(with("2 1 0 1 2 AND\n2 1 0 2"), 6, "truncated");
    refused(with("2 1 0 1 AND\n2 1 0 2 3 XOR\n"), 5, "but lists 2 wires");
    refused(with("1 1 0 2 AND\n2 1 0 2 3 XOR\n"), 5, "takes 2 inputs");
    refused(with("1 1 2 2 EQ\n2 1 0 2 3 XOR\n"), 5, "0 or 1");
    refused(with("2 1 0 -1 2 AND\n2 1 0 2 3 XOR\n"), 5, "expected a number, found `-1`");
    refused("1 3\n3 1 1\n1 1\n2 1 0 1 2 AND\n", 2, "3 input values but gives 2 widths");
    refused("1 3\n2 2 2\n1 1\n2 1 0 1 2 AND\n", 2, "4 input wires but only 3 wires");
    refused("1 3\n", 1, "truncated");
}

#[test]
fn headers_that_claim_too_much_are_refused() {
    refused("100000001 3\n2 1 1\n1 1\n", 1, "limit of 100000000");
    refused("99999999 999999999\n2 1 1\n1 1\n2 1 0 1 2 AND\n", 1, "only 14 bytes follow");
    refused("0 999999999\n2 999999990 18446744073709551615\n1 1\n", 2, "limit");
    refused("1 99999999999999999999999\n", 1, "out of range");
    refused("aag 99999999 1 0 1 99999998\n2\n2\n", 1, "only 4 bytes follow");
    refused("aig 999999999 999999999 0 0 0\n", 1, "limit");
    refused("aag 2 2 0 0 0\n2\n4\ni0 a[0]\ni1 a[2000000000]\n", 5, "limit");
    let mut doubling = String::new();
    for level in 0..80 {
        writeln!(doubling, ".model m{level}\n.subckt m{0}\n.subckt m{0}\n.end", level + 1).unwrap();
    }
    refused(doubling + ".model m80\n.end\n", 1, "limit");
}

#[test]
fn aiger_forms() {
    // Constant outputs and no inputs, no outputs, and neither.
    assert!(computes("aag 0 0 0 2 0\n1\n0\n", &[1]).input_widths().is_empty());
    assert!(computes("aag 1 1 0 0 0\n2\n", &[0, 0]).output_widths().is_empty());
    computes("aig 0 0 0 0 0\n", &[0]);
    // Outputs wired to inputs, which need not be in order.
    computes("aag 9 2 0 2 0\n18\n2\n2\n19\n", &[2, 0, 3, 1]);
    // Gates out of order, a constant operand, and the longer header.
    computes("aag 5 2 0 1 3 0 0\n2\n4\n10\n10 8 1\n8 6 2\n6 2 5\nc\n6 is no gate here\n", &[0, 1, 0, 0]);
    computes("aag 3 2 0 1 1\n2\n4\n6\n6 2 4", &[0, 0, 0, 1]);
    // A difference of two bytes, and one that looks like a line break.
    let wide = load(b"aig 101 100 0 1 1\n202\n\xbe\x01\x0a");
    assert_eq!(
        [0b100001u8, 0b100000].map(|bits| wide.evaluate(&[bits.into()]).unwrap()),
        [[true.into()], [false.into()]]
    );
}

#[test]
fn aiger_faults() {
    refused("aag 1 0 1 1 0\n2 3\n2\n", 1, "latch");
    refused("aag 1 1 0 0 0 1\n2\n2\n", 1, "model checker");
    refused("aag 3 1 0 1 2\n2\n2\n4 6 2\n6 4 2\n", 4, "cycle");
    refused(b"aig 2 1 0 1 1\n4\n\x00\x02", 3, "cycle");
    refused("aag 3 1 0 1 1\n2\n4\n4 6 2\n", 4, "literal 6 is undefined");
    refused("aag 2 1 0 1 0\n2\n5\n", 3, "literal 5 is undefined");
    refused("aag 2 1 0 1 1\n2\n4\n4 6 2\n", 4, "literal 6 is out of range");
    refused(b"aig 2 1 0 1 1\n4\n\x05\x00", 3, "out of range");
    refused(b"aig 2 1 0 1 1\n4\n\xff\xff\xff\xff\xff\x01\x00", 3, "out of range");
    refused("aag 2 1 0 1 1\n2\n2\n2 1 1\n", 4, "defined twice");
    refused("aag 1 1 0 1 0\n3\n2\n", 2, "negated");
    refused("aig 3 2 0 0 0\n", 1, "3 variables but its inputs and ANDs need 2");
    refused("aag 1 2 0 0 0\n2\n4\n", 1, "1 variable but its inputs and ANDs need 2");
    refused("aag 3 2 0 1 1\n2\n4\n6 2 4\nc\n", 4, "expected 1 literal for output 1");
    refused("aag 4 2 0 1 1\n2\n4\n6\n6 2 4\n8 2 5\n", 6, "more than its header declares");
    refused("aag 4 2 0 1 2\n2\n4\n6\n6 2 4\n", 5, "truncated");
    refused("aag 20 2 0 1 1\n2\n20\n6\n6 2 2", 5, "truncated");
    refused(b"aig 2 1 0 1 1\n4\n\x02\x80", 3, "truncated");
    refused("aig 2 1 0 1 1\n4  \n", 3, "truncated in binary AND 1");
    refused("aig 2 1 0 1 1\n4   ", 2, "truncated in binary AND 1");
    refused("aag 1 1 0 0 0\n2\ni1 x\n", 3, "out of range");
    refused("aag 1 1 0 0 0\n2\ni0 x[", 3, "truncated");
    refused("aag 2 2 0 0 0\n2\n4\ni0 a[0]\ni1 a[0]\n", 5, "two ports are named `a[0]`");
}

#[test]
fn ports_form_values_by_name_unless_flat() {
    let text = "aag 4 4 0 4 0\n2\n4\n6\n8\n2\n4\n6\n8\ni0 b[5]\ni1 c\ni2 b[4]\ni3 a[0]\no0 y[2]\no2 y[0]\n";
    let named = load(text);
    assert_eq!((named.input_names(), named.input_widths()), (&["b", "c", "a"].map(String::from)[..], &[2, 1, 1][..]));
    assert_eq!(named.output_widths(), [3, 2]);
    assert_eq!(named.evaluate(&[2u8, 0, 1].map(Value::from)).unwrap(), [4u8, 2].map(Value::from));

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let flat = Circuit::open_flat(&file).unwrap();
    assert_eq!((flat.input_widths(), flat.output_widths()), (&[4][..], &[4][..]));
    assert_eq!(truth_table(&flat), (0..16).collect::<Vec<_>>());
}

#[test]
fn recovering_xors_keeps_the_function_of_random_graphs() {
    const INPUTS: usize = 6;
    for seed in 0..500 {
        let generator = &mut Generator::seed_from_u64(seed);
        // Each variable's value on all 64 rows.
        let mut columns = vec![0u64];
        columns.extend((0..INPUTS).map(|input| (0..64).map(|row: u64| (row >> input & 1) << row).sum::<u64>()));
        let ands = generator.random_range(8..60);
        let mut gates = Vec::new();
        for _ in 0..ands {
            let next = 2 * columns.len();
            let [a, b] = [(); 2].map(|()| generator.random_range(next.saturating_sub(16)..next));
            let column = |literal: usize| if literal % 2 == 1 { !columns[literal / 2] } else { columns[literal / 2] };
            columns.push(column(a) & column(b));
            gates.insert(generator.random_range(0..=gates.len()), format!("{next} {a} {b}\n"));
        }
        let outputs = columns.len() - 8..columns.len();
        let ports: String = (1..=INPUTS).chain(outputs.clone()).map(|variable| format!("{}\n", 2 * variable)).collect();
        let table: Vec<_> = (0..64)
            .map(|row| outputs.clone().rev().fold(0, |all, output| all << 1 | columns[output] >> row & 1))
            .collect();
        let circuit = computes(format!("aag {} {INPUTS} 0 8 {ands}\n{ports}{}", INPUTS + ands, gates.concat()), &table);
        assert!(circuit.and_gates() <= ands);
    }
}

#[test]
fn nothing_recurses_on_depth() {
    const DEPTH: usize = 50_000;
    // A chain of ANDs written from its end, and a chain of models.
    let mut aiger = format!("aag {} {DEPTH} 0 1 {DEPTH}\n", 2 * DEPTH);
    (1..=DEPTH).chain([2 * DEPTH]).for_each(|variable| writeln!(aiger, "{}", 2 * variable).unwrap());
    (1..=DEPTH)
        .rev()
        .for_each(|gate| writeln!(aiger, "{} {} {}", 2 * (DEPTH + gate), 2 * (DEPTH + gate - 1), 2 * gate).unwrap());
    let mut models = String::new();
    for level in 0..DEPTH {
        writeln!(models, ".model m{level}\n.inputs x\n.outputs y\n.subckt m{} x=x y=y\n.end", level + 1).unwrap();
    }
    writeln!(models, ".model m{DEPTH}\n.inputs x\n.outputs y\n.names x y\n0 1\n.end").unwrap();
    let small_stack = std::thread::Builder::new().stack_size(256 << 10);
    let check = move || {
        assert_eq!(load(aiger).evaluate(&[Value::parse("-1", DEPTH).unwrap()]).unwrap(), [true.into()]);
        computes(models, &[1, 0]);
    };
    small_stack.spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let message = |path: &str| Circuit::open(path).unwrap_err().to_string();
    assert!(message("no/such/file.txt").starts_with("cannot read no/such/file.txt: "));
    assert!(message("sub:64").contains("built-in circuits are add:N"));
    assert!(message(env!("CARGO_MANIFEST_DIR")).starts_with("cannot read"));
}
