//! Unsigned arithmetic and comparison at logarithmic AND-depth. Wires go least significant first.

use std::collections::BTreeMap;

use super::{Builder, Wire, xor};

/// Sklansky's parallel prefix. For each i, says whether positions 0 to i generate a carry and whether they pass one on.
///
/// No position may do both, so that the OR in `generate ∨ (propagate ∧ carry)` is an XOR. Callers ignore what they do
/// not need, and those gates die.
fn prefixes(builder: &mut Builder, mut generate: Vec<Wire>, mut propagate: Vec<Wire>) -> (Vec<Wire>, Vec<Wire>) {
    let width = generate.len();
    for span in (0..).map(|round| 1 << round).take_while(|&span| span < width) {
        for position in (0..width).filter(|position| position & span != 0) {
            let below = position / span * span - 1;
            let passed = builder.and(propagate[position], generate[below]);
            generate[position] = builder.xor(generate[position], passed);
            propagate[position] = builder.and(propagate[position], propagate[below]);
        }
    }
    (generate, propagate)
}

/// The carries out of each position of a + b, and whether a and b differ in all positions up to each.
fn carries(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> (Vec<Wire>, Vec<Wire>) {
    let generate = a.iter().zip(b).map(|(&a, &b)| builder.and(a, b)).collect();
    let propagate = xor(builder, a, b);
    prefixes(builder, generate, propagate)
}

pub(super) fn add(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
    let (mut carries, _) = carries(builder, a, b);
    carries.insert(0, builder.constant(false));
    let halves = xor(builder, a, b);
    xor(builder, &halves, &carries)
}

/// Whether a < b, and whether a = b: the sum ¬a + b = 2^N − 1 − a + b overflows, or is all ones.
fn compare(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> (Wire, Wire) {
    let complement: Vec<_> = a.iter().map(|&bit| builder.not(bit)).collect();
    let (less, equal) = carries(builder, &complement, b);
    (less[a.len() - 1], equal[a.len() - 1])
}

pub(super) fn less_than(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
    vec![compare(builder, a, b).0]
}

pub(super) fn equal(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
    vec![compare(builder, a, b).1]
}

/// Sums each column of partial products down to two bits, always from its shallowest wires, then adds the two rows.
///
/// A full adder is one AND, and only its carry gains depth. Carries halve in number from one depth to the next.
pub(super) fn multiply(builder: &mut Builder, a: &[Wire], b: &[Wire]) -> Vec<Wire> {
    let zero = builder.constant(false);
    let mut rows = [Vec::new(), Vec::new()];
    let mut carries = Vec::new();
    for position in 0..a.len() {
        let products = (0..=position).map(|index| (1, builder.and(a[index], b[position - index])));
        let mut bits: Vec<(u32, Wire)> = products.chain(carries.drain(..)).collect();
        // Each adder takes away two bits, so an odd column starts with a half adder.
        if bits.len() % 2 == 1 {
            bits.insert(0, (0, zero));
        }
        let mut column: BTreeMap<_, _> =
            bits.into_iter().enumerate().map(|(order, (depth, bit))| ((depth, order), bit)).collect();
        while column.len() > 2 {
            let [(_, x), (_, y), (place, z)] = [(); 3].map(|()| column.pop_first().expect("the column has three bits"));
            let differ = builder.xor(x, y);
            carries.push((place.0 + 1, builder.mux(differ, z, x)));
            column.insert(place, builder.xor(differ, z));
        }
        rows.iter_mut().zip(column.into_values()).for_each(|(row, bit)| row.push(bit));
    }
    add(builder, &rows[0], &rows[1])
}
