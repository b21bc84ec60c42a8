//! Finds the XORs that an AND-inverter graph or a sum of products has spelled out in ANDs.
//!
//! Each node is described by a few *cuts*: at most three earlier nodes that determine it, with its truth table on them.
//! If a table is affine, the node needs no AND at all. If it is quadratic, one AND is enough, since every quadratic form
//! in three variables is a product of two linear ones plus a third: majority and selection are such. One AND thus
//! replaces one AND, on operands no deeper, and the gates inside the cut die unless something else reads them. So
//! neither the number of ANDs nor the depth can grow.

use std::cmp::Reverse;

use crate::circuit::Domain;
use crate::circuit::graph::{Gate, Graph, Node, Signal, ZERO};
use crate::memory::{self, Allocated, Grow};

/// How many cuts each node keeps, beside the one that is the node itself.
const KEPT: usize = 5;

/// The truth table of each of three variables.
const VARIABLES: [u8; 3] = [0xaa, 0xcc, 0xf0];

#[derive(Clone, Copy, Default)]
struct Cut {
    /// In decreasing order, padded with [`ZERO`].
    leaves: [Node; 3],
    table: u8,
    /// Roughly, the ANDs between the leaves and the node.
    ands: u8,
}

impl Cut {
    fn of(node: Node) -> Self {
        Self { leaves: [node, ZERO, ZERO], table: VARIABLES[0], ands: 0 }
    }

    /// The leaves of both cuts, if there are at most three.
    fn union(&self, other: &Self) -> Option<[Node; 3]> {
        let (mut ours, mut theirs) = (0, 0);
        let mut next = || {
            let (a, b) = (*self.leaves.get(ours).unwrap_or(&ZERO), *other.leaves.get(theirs).unwrap_or(&ZERO));
            (ours, theirs) = (ours + usize::from(a >= b), theirs + usize::from(b >= a));
            a.max(b)
        };
        let leaves = [next(), next(), next()];
        (next() == ZERO).then_some(leaves)
    }

    /// The truth table on a larger set of leaves.
    fn table_on(&self, leaves: &[Node; 3]) -> u8 {
        let variables =
            self.leaves.map(|leaf| leaves.iter().position(|&other| other == leaf).map_or(0, |at| VARIABLES[at]));
        let minterm = |row: u8| {
            (0..3).fold(0xff, |term, at| term & if row >> at & 1 == 1 { variables[at] } else { !variables[at] })
        };
        (0..8).filter(|row| self.table >> row & 1 == 1).fold(0, |table, row| table | minterm(row))
    }

    /// The algebraic normal form: bit m is the coefficient of the product of the variables in m.
    fn polynomial(&self) -> u8 {
        (0..3).fold(self.table, |table, at| table ^ ((table & !VARIABLES[at]) << (1 << at)))
    }

    fn degree(&self) -> u32 {
        let polynomial = self.polynomial();
        (0..8u8).filter(|term| polynomial >> term & 1 == 1).map(u8::count_ones).max().unwrap_or(0)
    }

    /// Adds gates for a cut of degree at most 2, given the signals of its leaves.
    fn build(&self, graph: &mut Graph, leaves: [Signal; 3]) -> Signal {
        let mut polynomial = self.polynomial();
        // Sets of variables whose sums, multiplied, give the quadratic terms.
        let (left, right): (u8, u8) = match (polynomial >> 0b011 & 1, polynomial >> 0b101 & 1, polynomial >> 0b110 & 1)
        {
            (0, 0, 0) => (0, 0),
            (xy, xz, 0) => (0b001, xy << 1 | xz << 2),
            (xy, 0, _) => (0b010, xy | 0b100),
            (0, _, _) => (0b100, 0b011),
            _ => {
                // (x + y)(x + z) = xy + xz + yz + x
                polynomial ^= 1 << 0b001;
                (0b011, 0b101)
            }
        };
        let mut linear = (0..3).fold(0, |set, at| set | (polynomial >> (1 << at) & 1) << at);
        // l·r + l = l·(r + 1), and a negation is cheaper than a sum.
        let remaining = |&(a, b): &(u8, u8)| linear ^ (a * right) ^ (b * left);
        let negated = [(0, 0), (0, 1), (1, 0), (1, 1)]
            .into_iter()
            .min_by_key(|pair| remaining(pair).count_ones())
            .unwrap_or((0, 0));
        linear = remaining(&negated);
        let mut sum = |set: u8, constant: u8| {
            let terms = (0..3).filter(|at| set >> at & 1 == 1);
            terms.fold(Signal::constant(constant.into()), |sum, at| graph.add(sum, leaves[at]))
        };
        let (left, right, rest) =
            (sum(left, negated.0), sum(right, negated.1), sum(linear, (polynomial & 1) ^ (negated.0 & negated.1)));
        let product = graph.mul(left, right);
        graph.add(product, rest)
    }
}

/// An equivalent Boolean graph with the same ports and, usually, far fewer ANDs. It has no dead gates.
pub(super) fn xors(mut old: Graph) -> Allocated<Graph> {
    old.prune()?;
    let mut new = Graph::merging(Domain::Boolean);
    let mut signals: Vec<Signal> = memory::with_capacity(old.gates.len())?;
    // A node's cuts are dropped after its last reader.
    let mut cuts: Vec<Box<[Cut]>> = memory::with_capacity(old.gates.len())?;
    let mut readers = old.readers()?;
    let mut found: Vec<Cut> = Vec::new();
    for (node, &gate) in (0..).zip(&old.gates) {
        found.clear();
        let signal = if let Gate::Add(a, b) | Gate::Mul(a, b, _) = gate {
            let apply = |a: u8, b: u8| match gate {
                Gate::Mul(_, _, offsets) => {
                    let [left, right] = old.offsets[offsets as usize].map(|offset| offset as u8 * 0xff);
                    (a ^ left) & (b ^ right)
                }
                _ => a ^ b,
            };
            for (a, b) in cuts[a as usize].iter().flat_map(|a| cuts[b as usize].iter().map(move |b| (a, b))) {
                if let Some(leaves) = a.union(b).filter(|&leaves| found.iter().all(|cut| cut.leaves != leaves)) {
                    found.try_push(Cut {
                        leaves,
                        table: apply(a.table_on(&leaves), b.table_on(&leaves)),
                        ands: a.ands.saturating_add(b.ands),
                    })?;
                }
            }
            // The first cut is the gate's own operands. It is never cubic, and it wins ties.
            let best =
                *found.iter().min_by_key(|cut| (cut.degree().max(1), Reverse(cut.ands))).expect("a gate has a cut");
            found.iter_mut().for_each(|cut| cut.ands = cut.ands.saturating_add(u8::from(best.degree() == 2)));
            found.sort_by_key(|cut| (cut.leaves[2] != ZERO, Reverse(cut.ands)));
            best.build(&mut new, best.leaves.map(|leaf| signals[leaf as usize]))
        } else if node == ZERO {
            Signal::constant(0)
        } else {
            new.input()
        };
        signals.push(signal);
        cuts.push(memory::collect([Cut::of(node)].into_iter().chain(found.iter().take(KEPT).copied()))?.into());
        for operand in gate.operands() {
            readers[operand as usize] -= 1;
            if readers[operand as usize] == 0 {
                cuts[operand as usize] = Box::default();
            }
        }
    }
    new.inputs = memory::collect(old.inputs.iter().map(|&input| signals[input as usize].node))?;
    new.outputs = memory::collect(old.outputs.iter().map(|output| signals[output.node as usize].plus(output.offset)))?;
    new.prune()?;
    Ok(new)
}
