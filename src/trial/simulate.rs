//! The error model on one circuit, with no keys and no ciphertexts: a copy is its message, or a random field
//! element once an error has hit it.
//!
//! It sees what the plan's Markov chain cannot: which wires meet, and that a zero masks a damaged operand.

use gf64_kernels::{Backend, Matrix};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Outcome;
use crate::circuit::Op;
use crate::engine::{Form, Plan, stage};
use crate::error::Result;
use crate::params::{Keying, Vote, model};
use crate::scheme::copies::agreed_bit;
use crate::scheme::majority::vote_in_the_clear;

pub(super) fn run(backend: Backend, plan: &Plan, seed: u64) -> Result<Outcome> {
    let Some(schedule) = plan.schedule() else { return Ok(Outcome::default()) };
    let suite = &*plan.suite;
    let table = Matrix::zeros(schedule.slots(), Form::Clean.copies(suite));
    let mut run = Run { backend, plan, rng: Xoshiro256PlusPlus::seed_from_u64(seed), table, levels: Vec::new() };

    let inputs: Vec<u32> = schedule.inputs().iter().flatten().copied().collect();
    run.encrypt(&inputs)?;
    (0..suite.input_rounds).try_for_each(|level| run.boost(level, &inputs))?;
    let stages = schedule.stages().len();
    for (index, stage) in schedule.stages().enumerate() {
        let unrefreshed = index == 0 && suite.vote == Vote::None;
        stage.ops.iter().try_for_each(|&op| run.apply(op, unrefreshed))?;
        match suite.keying {
            _ if index + 1 == stages => {}
            Keying::PerLevel => run.boost(suite.input_rounds + index, stage.refresh)?,
            Keying::Reused => run.record(stage.refresh),
        }
    }
    let lost = |&slot: &u32| agreed_bit(run.table.row(slot as usize).iter().copied()).is_none();
    Ok(Outcome { failed: schedule.outputs().iter().any(lost), levels: run.levels, ..Outcome::default() })
}

struct Run<'a> {
    backend: Backend,
    plan: &'a Plan,
    rng: Xoshiro256PlusPlus,
    /// A row for each slot and a column for each copy.
    table: Matrix,
    levels: Vec<f64>,
}

impl Run<'_> {
    fn encrypt(&mut self, slots: &[u32]) -> Result<()> {
        let (suite, form) = (&*self.plan.suite, self.plan.form);
        let error = if form == Form::Fresh { model::fresh_error(suite) } else { 0.0 };
        let voted = form == Form::Fresh && suite.keying == Keying::Reused;
        for &slot in slots {
            let bit = self.rng.next_u64() & 1;
            let copy = |_| if self.rng.random_bool(error) { self.rng.next_u64() } else { bit };
            let mut copies: Vec<u64> = (0..form.copies(suite)).map(copy).collect();
            if voted {
                vote_in_the_clear(self.backend, suite.vote, &mut copies, &mut Vec::new())?;
            }
            self.table.row_mut(slot as usize).copy_from_slice(&copies);
        }
        if voted {
            self.record(slots);
        }
        Ok(())
    }

    /// A noisy ciphertext that was never reencrypted is off the code, and a zero does not mask it.
    fn apply(&mut self, op: Op, unrefreshed: bool) -> Result<()> {
        let length = self.table.cols();
        stage::apply(self.backend, op, self.table.as_mut_slice(), length)?;
        if let (Op::Mul { out, a, b }, true) = (op, unrefreshed) {
            for copy in 0..self.table.cols() {
                if self.table[(a as usize, copy)] | self.table[(b as usize, copy)] > 1 {
                    self.table[(out as usize, copy)] = self.rng.next_u64();
                }
            }
        }
        Ok(())
    }

    fn boost(&mut self, level: usize, slots: &[u32]) -> Result<()> {
        let (suite, graph) = (&*self.plan.suite, self.plan.graph.relabelled(&mut self.rng));
        let chain_error = model::chain_error(suite, level);
        let bad: Vec<usize> = (0..suite.copies).filter(|_| self.rng.random_bool(chain_error)).collect();
        let leaf = |leaf: usize| graph.neighbours.iter().map(move |inputs| inputs[leaf]);
        let reads: Vec<usize> = (0..suite.vote.fan_in()).flat_map(leaf).collect();
        let (mut nodes, mut spare) = (Vec::new(), Vec::new());
        for &slot in slots {
            let copies = self.table.row_mut(slot as usize);
            nodes.clear();
            nodes.extend(reads.iter().map(|&copy| copies[copy]));
            vote_in_the_clear(self.backend, suite.vote, &mut nodes, &mut spare)?;
            copies.copy_from_slice(&nodes);
            bad.iter().for_each(|&copy| copies[copy] = self.rng.next_u64());
        }
        self.record(slots);
        Ok(())
    }

    fn record(&mut self, slots: &[u32]) {
        let bad = slots.iter().flat_map(|&slot| self.table.row(slot as usize)).filter(|&&copy| copy > 1).count();
        self.levels.push(bad as f64 / slots.len().max(1) as f64);
    }
}
