//! The error model on one circuit, with no keys and no ciphertexts: a copy is its message, or a random field
//! element once an error has hit it.
//!
//! It sees what the plan's Markov chain cannot: which wires meet, and that a zero masks a damaged operand.

use gf64_kernels::{Backend, Matrix};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Outcome;
use crate::circuit::Op;
use crate::engine::stage;
use crate::error::Result;
use crate::memory;
use crate::params::{Graph, model};
use crate::plan::{EvalStep, Form, Job, Keys, Refresh};
use crate::scheme::batch::agreed_bit;
use crate::scheme::majority::vote_in_the_clear;

/// Takes one row of random bits through the steps of `job`.
pub(super) fn run(backend: Backend, job: &Job, graph: &Graph, seed: u64) -> Result<Outcome> {
    let mut run = Simulation {
        backend,
        job,
        rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        wires: Matrix::try_zeros(job.widest(), 1 + job.input.copies)?,
        copies: job.input.copies,
        slots: Matrix::try_zeros(job.schedule().slots(), 1 + job.output.copies)?,
    };
    run.encrypt();
    let mut levels = memory::vec_with_capacity(job.refreshes().count())?;
    for (index, step) in job.steps.iter().enumerate() {
        match step {
            EvalStep::Gates(stage) => run.gates(*stage, index == 0 && job.input.form == Form::Fresh)?,
            EvalStep::Reencrypt(refresh) | EvalStep::Boost(refresh) => {
                run.refresh(refresh, graph)?;
                let damaged = |wire| run.copies(wire).filter(|&copy| copy != run.wires[(wire, 0)]).count();
                levels.push((0..refresh.wires).map(damaged).sum::<usize>() as f64 / refresh.wires.max(1) as f64);
            }
        }
    }
    let wrong = |wire| agreed_bit(run.copies(wire)) != Some(run.wires[(wire, 0)]);
    Ok(Outcome { failed: (0..job.schedule().outputs().len()).any(wrong), levels, ..Outcome::default() })
}

/// Both matrices have a row for each wire: first its true value, and then what each copy holds.
struct Simulation<'a> {
    backend: Backend,
    job: &'a Job,
    rng: Xoshiro256PlusPlus,
    /// What the last step left, in so many `copies`.
    wires: Matrix,
    copies: usize,
    slots: Matrix,
}

impl Simulation<'_> {
    fn copies(&self, wire: usize) -> impl Iterator<Item = u64> {
        self.wires.row(wire)[1..=self.copies].iter().copied()
    }

    fn encrypt(&mut self) {
        let error = if self.job.input.form == Form::Fresh { model::fresh_error(&self.job.suite) } else { 0.0 };
        for wire in 0..self.job.used_inputs.len() {
            let (row, bit) = (self.wires.row_mut(wire), self.rng.next_u64() & 1);
            row[0] = bit;
            row[1..].fill_with(|| if self.rng.random_bool(error) { self.rng.next_u64() } else { bit });
        }
    }

    /// A damaged ciphertext that is still `fresh` is off the code, so a zero does not mask it in a product.
    fn gates(&mut self, index: usize, fresh: bool) -> Result<()> {
        let (stage, width) = (self.job.stage(index), self.slots.cols());
        for (wire, &slot) in stage.arriving.iter().enumerate() {
            self.slots.row_mut(slot as usize).copy_from_slice(&self.wires.row(wire)[..width]);
        }
        for &op in stage.ops {
            stage::apply(self.backend, op, self.slots.as_mut_slice(), width)?;
            if let (Op::Mul { out, a, b }, true) = (op, fresh) {
                for copy in 1..width {
                    if self.slots[(a as usize, copy)] | self.slots[(b as usize, copy)] > 1 {
                        self.slots[(out as usize, copy)] = self.rng.next_u64();
                    }
                }
            }
        }
        for (wire, &slot) in stage.leaving.iter().enumerate() {
            self.wires.row_mut(wire)[..width].copy_from_slice(self.slots.row(slot as usize));
        }
        Ok(())
    }

    fn refresh(&mut self, refresh: &Refresh, graph: &Graph) -> Result<()> {
        let (neighbours, chain_error) = match refresh.keys {
            Keys::Level(level) => {
                (graph.relabelled(&mut self.rng).neighbours, model::chain_error(&self.job.suite, level))
            }
            Keys::Reused => (vec![(0..self.copies).collect()], 0.0),
        };
        self.copies = refresh.result.copies;
        let bad: Vec<usize> = (0..self.copies).filter(|_| self.rng.random_bool(chain_error)).collect();
        let leaf = |leaf: usize| neighbours.iter().map(move |inputs| inputs[leaf]);
        let reads: Vec<usize> = (0..refresh.vote.fan_in()).flat_map(leaf).collect();
        let (mut nodes, mut spare) = (Vec::new(), Vec::new());
        for wire in 0..refresh.wires {
            let copies = &mut self.wires.row_mut(wire)[1..];
            nodes.clear();
            nodes.extend(reads.iter().map(|&copy| copies[copy]));
            vote_in_the_clear(self.backend, refresh.vote, &mut nodes, &mut spare)?;
            copies[..nodes.len()].copy_from_slice(&nodes);
            bad.iter().for_each(|&copy| copies[copy] = self.rng.next_u64());
        }
        Ok(())
    }
}
