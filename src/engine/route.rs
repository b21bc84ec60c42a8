//! Which refreshes an evaluation makes, and at which levels.
//!
//! With a key per level, a refresh is a boost of every live wire to the next level. With a reused key, it is one
//! reencryption of the values that feed products.

use super::Form;
use crate::circuit::{Circuit, Refresh, Schedule};
use crate::params::{Keying, Suite, Vote};

/// One refresh: the level that it leaves, and its vote.
#[derive(Clone, Copy)]
pub(super) struct Hop {
    pub level: usize,
    pub vote: Vote,
}

/// The refreshes that take ciphertexts through a circuit.
pub(super) struct Route<'a> {
    pub suite: &'a Suite,
    pub schedule: &'a Schedule,
    /// Those that the inputs need before the first gate.
    pub entry: Vec<Hop>,
    first_level: usize,
}

impl<'a> Route<'a> {
    pub fn new(suite: &'a Suite, circuit: &'a Circuit, level: usize, form: Form) -> Self {
        let hop = |level, vote| Hop { level, vote };
        let entry = match (suite.keying, form) {
            (_, Form::Clean) => Vec::new(),
            (Keying::PerLevel, _) => (0..suite.input_rounds).map(|level| hop(level, suite.vote)).collect(),
            (Keying::Reused, Form::Fresh) => vec![hop(0, suite.vote)],
            (Keying::Reused, Form::Product) => vec![hop(0, Vote::None)],
        };
        Route { suite, schedule: schedule(suite, circuit), entry, first_level: level.max(suite.input_rounds) }
    }

    /// The number of steps: the entry's refreshes, and then each stage with its refresh.
    pub fn steps(&self) -> usize {
        self.entry.len() + self.schedule.stages().len()
    }

    /// The refresh after stage `index`. Its level is the one that the stage runs at.
    pub fn after(&self, index: usize) -> Hop {
        match self.suite.keying {
            Keying::PerLevel => Hop { level: self.first_level + index, vote: self.suite.vote },
            Keying::Reused => Hop { level: 0, vote: Vote::None },
        }
    }

    pub fn last_level(&self) -> usize {
        self.after(self.schedule.stages().len() - 1).level
    }
}

pub(crate) fn schedule<'a>(suite: &Suite, circuit: &'a Circuit) -> &'a Schedule {
    circuit.schedule(if suite.keying == Keying::Reused { Refresh::ProductOperands } else { Refresh::EveryLiveWire })
}
