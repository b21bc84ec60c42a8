//! One evaluation as a list of steps. The evaluator runs the list, and work, memory, failure and the trial's
//! simulator are read from it. Only here does an evaluation choose between a key per level and a reused key.

use std::sync::Arc;

use crate::circuit::{self, Circuit, Op, Schedule};
use crate::error::Result;
use crate::memory::{self, Grow};
use crate::params::{Keying, Suite, Vote};

/// What ciphertexts have been through, which decides what they need before the next gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// Newly encrypted, with noise anywhere. They must be voted on, where the parameters have a vote.
    Fresh,
    /// In the paper's Enc: ready for gates.
    Enc,
    /// Only in the paper's Dec: sums of products under a reused key. They decrypt, but must be reencrypted.
    Dec,
}

impl Form {
    pub fn copies(self, suite: &Suite) -> usize {
        if suite.keying == Keying::Reused && self != Form::Fresh { 1 } else { suite.copies }
    }

    /// Of what the secret key encrypts. Under a reused key it can keep the noise out of the secret set.
    pub fn of_secret_key(suite: &Suite) -> Self {
        if suite.keying == Keying::Reused { Form::Enc } else { Form::Fresh }
    }
}

/// Where ciphertexts stand, and so how large they are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct State {
    /// The key pair that they are under.
    pub level: usize,
    pub form: Form,
    pub copies: usize,
    pub length: usize,
}

impl State {
    pub fn new(suite: &Suite, level: usize, form: Form) -> Self {
        State { level, form, copies: form.copies(suite), length: suite.code_at(level).length }
    }

    /// The bytes of so many `wires` in this state.
    pub fn bytes(self, wires: usize) -> u64 {
        (wires as u64).saturating_mul(8 * (self.copies * self.length) as u64)
    }
}

/// Each step takes the wires that the one before it left.
#[derive(Clone, Copy, Debug)]
pub(crate) enum EvalStep {
    /// The gates of [this stage](Job::stage).
    Gates(usize),
    /// Each copy of each wire is multiplied by one reencryption key.
    Reencrypt(Refresh),
    /// Each copy of the result is a vote on some copies of its wire, under a chain of reencryption keys.
    Boost(Refresh),
}

impl EvalStep {
    pub fn refresh(&self) -> Option<&Refresh> {
        match self {
            EvalStep::Gates(_) => None,
            EvalStep::Reencrypt(refresh) | EvalStep::Boost(refresh) => Some(refresh),
        }
    }
}

/// A reencryption or a boost. Either takes wires from Dec to Enc, so that they can be multiplied again.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refresh {
    pub keys: Keys,
    /// `None` in a reencryption.
    pub vote: Vote,
    /// The wires of one row that go through it.
    pub wires: usize,
    pub result: State,
}

/// The reencryption keys of a refresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keys {
    /// The chains that lead from this level to the next, one for each copy.
    Level(usize),
    /// The one key that leads from the only key pair to itself.
    Reused,
}

/// The gates between two refreshes. They work on a table of numbered *slots*, each of which holds a wire.
pub(crate) struct Stage<'a> {
    /// The slot for each wire that the step before left.
    pub arriving: &'a [u32],
    pub ops: &'a [Op],
    /// The slots of the wires that go on to the next step, or at the end the outputs.
    pub leaving: &'a [u32],
}

/// What one evaluation does to each of its rows.
#[derive(Debug)]
pub(crate) struct Job {
    pub suite: Arc<Suite>,
    pub circuit: Circuit,
    pub steps: Vec<EvalStep>,
    pub input: State,
    pub output: State,
    /// The input wires that the circuit reads, which are what the first step takes.
    pub used_inputs: Vec<usize>,
    input_slots: Vec<u32>,
    rule: circuit::Refresh,
}

impl Job {
    /// The steps for inputs at `level` and in `form`. The keys must have enough levels left.
    pub fn new(suite: &Arc<Suite>, circuit: &Circuit, level: usize, form: Form) -> Result<Self> {
        // A wire that is not refreshed stays under the old key. That strands it, unless the key is reused.
        let reused = suite.keying == Keying::Reused;
        let rule = if reused { circuit::Refresh::ProductOperands } else { circuit::Refresh::EveryLiveWire };
        let schedule = circuit.try_schedule(rule)?;
        let used = || schedule.inputs().iter().enumerate().filter_map(|(wire, slot)| Some((wire, (*slot)?)));
        let mut inputs = (memory::with_capacity(used().count())?, memory::with_capacity(used().count())?);
        inputs.extend(used());

        let input = State::new(suite, level, form);
        let mut job = Job {
            suite: Arc::clone(suite),
            circuit: circuit.clone(),
            steps: memory::with_capacity(suite.input_rounds + 2 * schedule.stages().len())?,
            input,
            output: input,
            used_inputs: inputs.0,
            input_slots: inputs.1,
            rule,
        };
        job.bring_to_enc(level.max(suite.input_rounds), job.used_inputs.len());
        for (index, stage) in schedule.stages().enumerate() {
            job.steps.push(EvalStep::Gates(index));
            if index + 1 < schedule.stages().len() {
                job.push_refresh(stage.refresh.len());
            }
        }
        job.output.form = if schedule.outputs_hold_products() && reused { Form::Dec } else { Form::Enc };
        Ok(job)
    }

    /// Goes on until the outputs are in Enc at `level`.
    pub fn ending_at(mut self, level: usize) -> Result<Self> {
        self.steps.make_room(level.saturating_sub(self.output.level) + 1)?;
        self.bring_to_enc(level, self.schedule().outputs().len());
        Ok(self)
    }

    /// Adds the steps that take so many `wires` to Enc at `level`.
    fn bring_to_enc(&mut self, level: usize, wires: usize) {
        while self.output.level < level || (self.suite.keying == Keying::Reused && self.output.form != Form::Enc) {
            self.push_refresh(wires);
        }
    }

    fn push_refresh(&mut self, wires: usize) {
        let (suite, State { level, form, .. }) = (&*self.suite, self.output);
        let (keys, vote, level) = match (suite.keying, form) {
            (Keying::PerLevel, _) => (Keys::Level(level), suite.vote, level + 1),
            (Keying::Reused, Form::Fresh) => (Keys::Reused, suite.vote, level),
            (Keying::Reused, _) => (Keys::Reused, Vote::None, level),
        };
        self.output = State::new(suite, level, Form::Enc);
        let refresh = Refresh { keys, vote, wires, result: self.output };
        self.steps.push(if vote == Vote::None { EvalStep::Reencrypt(refresh) } else { EvalStep::Boost(refresh) });
    }

    pub fn schedule(&self) -> &Schedule {
        self.circuit.try_schedule(self.rule).expect("the circuit keeps the schedule that the job was made from")
    }

    pub fn stage(&self, index: usize) -> Stage<'_> {
        let schedule = self.schedule();
        let (stage, last) = (schedule.stage(index), index + 1 == schedule.stages().len());
        Stage {
            arriving: if index == 0 { &self.input_slots } else { schedule.stage(index - 1).refresh },
            ops: stage.ops,
            leaving: if last { schedule.outputs() } else { stage.refresh },
        }
    }

    /// Whether all refreshes use the [reused key](Keys::Reused). Then the wires that do not leave a stage stay in their
    /// slots for later stages.
    pub fn reuses_key(&self) -> bool {
        self.rule == circuit::Refresh::ProductOperands
    }

    pub fn refreshes(&self) -> impl Iterator<Item = &Refresh> {
        self.steps.iter().filter_map(EvalStep::refresh)
    }

    /// The most wires of one row that a step takes or leaves.
    pub fn widest(&self) -> usize {
        let schedule = self.schedule();
        schedule.widest_refresh().max(schedule.inputs().len()).max(schedule.outputs().len())
    }
}
