//! Carries only a basis of the live wires of a Boolean circuit from one stage to the next.
//!
//! Within a stage, every wire is a sum of *generators*: the wires carried in, and the stage's own products. Elimination
//! over GF(2) finds the live wires that are sums of other live wires. Those are not carried, but summed again when they
//! are next read: a few additions in place of a refresh. An AES S-box, say, keeps many sums of just eight bits alive.

use std::cmp::Ordering;

use crate::circuit::Domain;
use crate::circuit::graph::{Gate, Graph, Node, Signal, ZERO};

/// The most terms to add up in place of a refresh.
const LONGEST_SUM: usize = 32;

/// The terms to handle before giving up. The work grows with depth times width, which may be far more than the gates.
const EFFORT: usize = 20_000_000;

/// A set of indices in increasing order, as a vector over GF(2).
type Sum = Vec<u32>;

struct Rewriter {
    graph: Graph,
    stages: Vec<u32>,
    stage: u32,
    /// The current stage's generators, as new nodes.
    generators: Vec<Node>,
    /// For each old node: its sum of generators, and its new node, or [`ZERO`] if it must be summed first.
    sums: Vec<Sum>,
    made: Vec<Node>,
    effort: usize,
}

/// An equivalent graph and its stages, unless the circuit is too large or not Boolean.
pub(super) fn carry(old: &Graph, stages: &[u32], depth: u32) -> Option<(Graph, Vec<u32>)> {
    let last_read = old.last_reads(stages, depth);
    let crossings: usize = last_read.iter().zip(stages).map(|(last, stage)| last.saturating_sub(*stage) as usize).sum();
    if old.domain != Domain::Boolean || 4 * (crossings + stages.len()) > EFFORT {
        return None;
    }
    let mut rewriter = Rewriter {
        graph: Graph::new(old.domain),
        stages: vec![0],
        stage: 0,
        generators: Vec::new(),
        sums: vec![Sum::new(); stages.len()],
        made: vec![ZERO; stages.len()],
        effort: EFFORT,
    };
    let (starts, nodes) = super::by_stage(stages, depth);
    let mut live = Vec::new();
    for (stage, bounds) in (0..).zip(starts.windows(2)) {
        rewriter.stage = stage;
        for &node in &nodes[bounds[0] as usize..bounds[1] as usize] {
            rewriter.gate(node, old.gates[node as usize])?;
            live.push(node);
        }
        if stage == 0 {
            rewriter.graph.inputs = old.inputs.iter().map(|&input| rewriter.made[input as usize]).collect();
        }
        if stage < depth {
            live.retain(|&node| last_read[node as usize] > stage);
            rewriter.cross(&live)?;
        }
    }
    for &output in &old.outputs {
        let node = rewriter.make(output.node);
        rewriter.graph.outputs.push(Signal { node, ..output });
    }
    let kept = rewriter.graph.prune();
    Some((
        rewriter.graph,
        rewriter.stages.into_iter().zip(kept).filter_map(|(stage, kept)| kept.then_some(stage)).collect(),
    ))
}

impl Rewriter {
    fn add(&mut self, a: &[u32], b: &[u32]) -> Option<Sum> {
        self.effort = self.effort.checked_sub(a.len() + b.len())?;
        let (mut sum, mut i, mut j) = (Sum::with_capacity(a.len() + b.len()), 0, 0);
        while i < a.len() && j < b.len() {
            let order = a[i].cmp(&b[j]);
            if order != Ordering::Equal {
                sum.push(a[i].min(b[j]));
            }
            (i, j) = (i + usize::from(order.is_le()), j + usize::from(order.is_ge()));
        }
        sum.extend(a[i..].iter().chain(&b[j..]));
        Some(sum)
    }

    fn push(&mut self, gate: Gate) -> Node {
        self.stages.push(self.stage);
        self.graph.push(gate)
    }

    /// The new node of an old one.
    fn make(&mut self, node: Node) -> Node {
        if self.made[node as usize] == ZERO {
            let terms: Vec<_> = self.sums[node as usize].iter().map(|&term| self.generators[term as usize]).collect();
            self.made[node as usize] = terms.into_iter().reduce(|a, b| self.push(Gate::Add(a, b))).unwrap_or(ZERO);
        }
        self.made[node as usize]
    }

    fn gate(&mut self, node: Node, gate: Gate) -> Option<()> {
        let renamed = gate.renamed(|operand| self.make(operand));
        self.made[node as usize] = self.push(renamed);
        self.sums[node as usize] = if let Gate::Add(a, b) = gate {
            let (a, b) = (self.sums[a as usize].clone(), self.sums[b as usize].clone());
            self.add(&a, &b)?
        } else {
            self.generators.push(self.made[node as usize]);
            vec![self.generators.len() as u32 - 1]
        };
        Some(())
    }

    /// Ends a stage: picks the next generators from the live nodes, oldest first, and expresses the rest in them.
    fn cross(&mut self, live: &[Node]) -> Option<()> {
        // By highest term: a sum of this stage's generators, and the same value as a sum of the next stage's.
        let mut pivots: Vec<Option<(Sum, Sum)>> = vec![None; self.generators.len()];
        let mut carried = Vec::new();
        for &node in live {
            let (mut rest, mut found) = (self.add(&[], &self.sums[node as usize].clone())?, Sum::new());
            while let Some((old, new)) = rest.last().and_then(|&term| pivots[term as usize].as_ref()) {
                (rest, found) = (self.add(&rest, old)?, self.add(&found, new)?);
            }
            // A sum of under two terms would give two old nodes one new node, and a gate might then read it twice.
            if rest.is_empty() && (2..=LONGEST_SUM).contains(&found.len()) {
                (self.sums[node as usize], self.made[node as usize]) = (found, ZERO);
                continue;
            }
            let index = carried.len() as u32;
            carried.push(self.make(node));
            self.sums[node as usize] = vec![index];
            if let Some(&term) = rest.last() {
                found.push(index);
                pivots[term as usize] = Some((rest, found));
            }
        }
        self.generators = carried;
        Some(())
    }
}
