//! The builders, the built-ins and values, against the machine's own arithmetic.

use codehom::{Builder, Circuit, Domain, FieldBuilder, Value};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Generator;

#[test]
fn integer_built_ins_match_the_machine() {
    let generator = &mut Generator::seed_from_u64(1);
    for width in [1, 2, 3, 4, 5, 7, 8, 9, 31, 33, 64, 128] {
        let mask = u128::MAX >> (128 - width);
        let circuits = ["add", "mul", "lt", "eq"].map(|kind| Circuit::open(format!("{kind}:{width}")).unwrap());
        for _ in 0..100 {
            let a = [0, mask, generator.random(), generator.random()][generator.random_range(0..4)] & mask;
            let b = [a, 1, mask, a ^ 1 << generator.random_range(0..width), generator.random()]
                [generator.random_range(0..5)]
                & mask;
            let expected = [a.wrapping_add(b) & mask, a.wrapping_mul(b) & mask, (a < b).into(), (a == b).into()];
            for (circuit, expected) in circuits.iter().zip(expected) {
                assert_eq!(circuit.evaluate(&[a.into(), b.into()]).unwrap(), [expected.into()], "{a} {b} {circuit:?}");
            }
        }
    }
}

#[test]
fn aes_gives_the_ciphertext_of_fips_197() {
    let inputs = [0x000102030405060708090a0b0c0d0e0fu128, 0x00112233445566778899aabbccddeeff].map(Value::from);
    let outputs = Circuit::open("aes128").unwrap().evaluate(&inputs).unwrap();
    assert_eq!(outputs, [0x69c4e0d86a7b0430d8cdb78070b4c55au128.into()]);
}

#[test]
fn built_ins_have_their_documented_size() {
    let sizes = [("add:64", 373, 7), ("mul:64", 4342, 13), ("lt:64", 184, 7), ("eq:64", 63, 6), ("aes128", 8400, 30)];
    for (name, and_gates, depth) in sizes {
        let circuit = Circuit::open(name).unwrap();
        assert_eq!((circuit.and_gates(), circuit.depth()), (and_gates, depth), "{name}");
    }
    for name in ["add:0", "add:", "lt:-1", "eq:x", "mul:1025", "add:99999999999999999999"] {
        assert!(Circuit::open(name).unwrap_err().to_string().contains("a number of bits from 1 to"), "{name}");
    }
}

#[test]
fn boolean_gates_follow_their_truth_tables() {
    let mut builder = Builder::new();
    let [a, b, c] = builder.input(3)[..] else { unreachable!() };
    let wires = [
        builder.xor(a, b),
        builder.and(a, b),
        builder.or(a, b),
        builder.not(a),
        builder.mux(a, b, c),
        builder.constant(true),
    ];
    builder.output(&wires);
    let circuit = builder.finish().unwrap();
    for bits in 0..8u8 {
        let [a, b, c] = [0, 1, 2].map(|bit| bits >> bit & 1 == 1);
        let expected = Value::from_bits([a ^ b, a & b, a | b, !a, if a { b } else { c }, true]);
        assert_eq!(circuit.evaluate(&[bits.into()]).unwrap(), [expected]);
    }
}

#[test]
fn constants_fold_and_dead_gates_go() {
    let mut builder = Builder::new();
    let [a, b] = builder.input(2)[..] else { unreachable!() };
    let (one, not_a) = (builder.constant(true), builder.not(a));
    builder.and(a, b);
    let wires = [builder.and(a, one), builder.and(a, not_a), builder.or(b, one), builder.xor(b, b)];
    builder.output(&wires);
    let circuit = builder.finish().unwrap();
    assert_eq!((circuit.and_gates(), circuit.xor_gates(), circuit.depth()), (0, 0, 0));
    assert_eq!(circuit.evaluate(&[3u8.into()]).unwrap(), [0b0101u8.into()]);
}

#[test]
fn field_circuits_match_long_multiplication() {
    let times = |a: u64, b: u64| {
        let product = (0..64).filter(|bit| b >> bit & 1 == 1).fold(0, |sum, bit| sum ^ u128::from(a) << bit);
        (0..64).rev().fold(product, |rest, bit| rest ^ ((rest >> (64 + bit) & 1) * ((1 << 64 | 0x1b) << bit))) as u64
    };
    for seed in 0..100 {
        let generator = &mut Generator::seed_from_u64(seed);
        let mut builder = FieldBuilder::new();
        let inputs: [u64; 3] = generator.random();
        let mut wires: Vec<_> = inputs.map(|value| (builder.input(), value)).into();
        for _ in 0..40 {
            let [(a, x), (b, y)] = [(); 2].map(|()| wires[generator.random_range(0..wires.len())]);
            let constant = [0, 1, generator.random(), generator.random()][generator.random_range(0..4)];
            wires.push(match generator.random_range(0..6) {
                0 => (builder.constant(constant), constant),
                1 => (builder.scale(a, constant), times(x, constant)),
                2 | 3 => (builder.add(a, b), x ^ y),
                _ => (builder.mul(a, b), times(x, y)),
            });
        }
        wires.iter().for_each(|&(wire, _)| builder.output(wire));
        let circuit = builder.finish().unwrap();
        assert_eq!((circuit.domain(), circuit.input_widths()), (Domain::Field, &[1; 3][..]));
        assert!(
            circuit
                .evaluate(&inputs.map(Value::from))
                .unwrap()
                .into_iter()
                .eq(wires.iter().map(|&(_, value)| value.into()))
        );
    }
}

#[test]
fn mistakes_in_building_are_errors() {
    let foreign = Builder::new().input(9)[8];
    let mut builder = Builder::new();
    builder.not(foreign);
    assert!(builder.finish().unwrap_err().to_string().contains("another builder"));
    let mut builder = FieldBuilder::new();
    builder.output(foreign);
    assert!(builder.finish().unwrap_err().to_string().contains("another builder"));
    let mut builder = Builder::new();
    assert!(builder.input(usize::MAX).is_empty());
    assert!(builder.finish().unwrap_err().to_string().contains("limit"));
    let mut builder = Builder::new();
    builder.output(&[]);
    assert!(builder.finish().unwrap_err().to_string().contains("no wires"));
}

#[test]
fn inputs_must_fit() {
    let message = |inputs: &[Value]| Circuit::open("add:4").unwrap().evaluate(inputs).unwrap_err().to_string();
    assert_eq!(message(&[1u8.into()]), "the circuit takes 2 input values, not 1");
    assert_eq!(message(&[1u8.into(), 16u8.into()]), "input 2: `0x10` does not fit in 4 bits");
}

#[test]
fn values_parse_in_each_notation() {
    let cases = [
        ("255", 255u8),
        ("0xfF", 255),
        ("0XA", 10),
        ("0B101", 5),
        ("007", 7),
        ("+7", 7),
        ("0x000001", 1),
        ("-0", 0),
        ("-1", 255),
        ("-128", 128),
        ("\u{2212}2", 254),
    ];
    for (text, value) in cases {
        assert_eq!(Value::parse(text, 8).unwrap(), value.into(), "{text}");
    }
    let beyond_u128 = Value::parse("340282366920938463463374607431768211456", 129).unwrap();
    assert_eq!(beyond_u128.to_string(), format!("0x1{}", "0".repeat(32)));
    assert_eq!((beyond_u128.bit_len(), beyond_u128.to_u128()), (129, None));
    assert_eq!(Value::from_le_bytes(&beyond_u128.to_le_bytes()), beyond_u128);
    assert_eq!(Value::from(0u8).to_string(), "0x0");
}

#[test]
fn what_is_not_a_value_is_refused() {
    let cases: [(&[&str], &str); 5] = [
        (&["256", "0x100", "0b100000000", "-129", "-0x81", "99999999999999999999999"], "does not fit in 8 bits"),
        (&["1.2E+19", "1,2E+19", "1e2"], "scientific notation"),
        (&["1.5", "1,000"], "not a whole number"),
        (&["ff"], "prefix 0x"),
        (&["", "0x", "-", "--1", "0b2", "1 2", "1_", "٣", "NaN"], "not a number"),
    ];
    for (texts, cause) in cases {
        texts.iter().for_each(|text| assert!(Value::parse(text, 8).unwrap_err().to_string().contains(cause), "{text}"));
    }
}

#[test]
fn reversing_loses_no_bits() {
    assert_eq!(Value::from(0b0011u8).reversed(4), 0b1100u8.into());
    assert_eq!(Value::from(0b10001u8).reversed(4), 0b11000u8.into());
}
