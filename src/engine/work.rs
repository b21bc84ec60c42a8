//! Counting the work of an evaluation.

use std::ops::AddAssign;

use super::route::Hop;
use crate::params::{Suite, Vote};

/// What an evaluation did, summed over its rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Work {
    /// Rows.
    pub rows: u64,
    /// Products in the circuit.
    pub and_gates: u64,
    /// Wires that went through a vote, the inputs included.
    pub boosted_wires: u64,
    /// Products of one ciphertext and one reencryption key.
    pub reencryptions: u64,
    /// Multiply-adds in those products.
    pub multiply_adds: u64,
    /// Elapsed time, with the reading of keys and without scheduling.
    pub seconds: f64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Work) {
        self.rows += other.rows;
        self.and_gates += other.and_gates;
        self.boosted_wires += other.boosted_wires;
        self.reencryptions += other.reencryptions;
        self.multiply_adds += other.multiply_adds;
        self.seconds += other.seconds;
    }
}

impl Work {
    /// Counts one refresh of `wires` wires.
    pub(super) fn count(&mut self, suite: &Suite, step: Hop, wires: usize) {
        let outputs = (wires * suite.key_grid().1) as u64;
        let size = |(key, width): (usize, usize)| width as u64 * suite.key_elements(step.level, key);
        self.boosted_wires += if step.vote == Vote::None { 0 } else { wires as u64 };
        self.reencryptions += outputs * step.vote.widths().sum::<usize>() as u64;
        let added = outputs.saturating_mul(step.vote.widths().enumerate().map(size).sum());
        self.multiply_adds = self.multiply_adds.saturating_add(added);
    }
}
