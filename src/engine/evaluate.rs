//! Running a job's steps on any number of rows, a chunk at a time. Nothing here can reach a secret key.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use gf64_kernels::{Matrix, Parallelism};

use super::{ChainSource, Ciphertexts, Engine, EvalKey, Shape, Step, Tag, stage};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::plan::{EvalStep, Job, Keys, Refresh, Risk, Work};
use crate::scheme::majority::Voter;
use crate::scheme::reencrypt::PackedKey;
use crate::scheme::{Batch, boost};
use crate::{memory, tasks};

impl Engine {
    /// Evaluates `circuit` on every row. The result can feed another evaluation while depth is left.
    ///
    /// Keys that were made for another circuit, or that meet very many rows, may miss their failure target.
    /// [`EvalKey::risk`] tells.
    pub fn evaluate(&self, key: &EvalKey, circuit: &Circuit, inputs: &Ciphertexts) -> Result<Ciphertexts> {
        Ok(self.evaluate_counted(key, circuit, inputs)?.0)
    }

    /// [`evaluate`](Engine::evaluate), and what it took.
    pub fn evaluate_counted(
        &self,
        key: &EvalKey,
        circuit: &Circuit,
        inputs: &Ciphertexts,
    ) -> Result<(Ciphertexts, Work)> {
        let mut evaluator = Evaluator::new(self, &key.tag, key.job(circuit, &inputs.shape)?, inputs.rows)?;
        let (shape, rows) = (evaluator.output.clone(), inputs.rows);
        memory::check_rows(shape.row_elements().saturating_mul(8 * rows as u64))?;
        let (mut batch, mut filled) = (Batch::zeros(shape.copies(), rows * shape.wires(), shape.length())?, 0);
        for first in (0..rows).step_by(evaluator.chunk_rows) {
            for (outputs, _) in evaluator.run(key, &inputs.batch, first..rows.min(first + evaluator.chunk_rows))? {
                batch.gather(filled, outputs, 0..outputs.count());
                filled += outputs.count();
            }
        }
        Ok((Ciphertexts { shape, rows, batch }, evaluator.work))
    }
}

impl EvalKey {
    /// How likely noise is to destroy the results of evaluating `circuit` on `inputs`. Where those are the results of
    /// earlier evaluations, add their [`row`](Risk::row) to each figure: this circuit can turn a lost wire into a bit.
    pub fn risk(&self, circuit: &Circuit, inputs: &Ciphertexts) -> Result<Risk> {
        self.risk_of(circuit, &inputs.shape, inputs.rows)
    }

    pub(crate) fn risk_of(&self, circuit: &Circuit, input: &Shape, rows: usize) -> Result<Risk> {
        Ok(Risk::new(&self.tag.suite, self.job(circuit, input)?.exposure()?, rows, self.target))
    }

    /// The steps that evaluate `circuit` on such inputs, if key, circuit and inputs belong together.
    pub(crate) fn job(&self, circuit: &Circuit, input: &Shape) -> Result<Arc<Job>> {
        self.tag.check_same_set(&input.tag)?;
        input.check_feeds(circuit)?;
        let (suite, needed) = (&self.tag.suite, circuit.depth());
        if let Some(left) = input.depth_left().filter(|&left| left < needed) {
            let (key, total) = (self.tag.name.to_string(), suite.depth - left + needed);
            return Err(Error::TooShallow { key, needed, left, total });
        }
        Job::new(suite, circuit, input.level, input.form).map(Arc::new)
    }
}

/// Evaluates one chunk of rows after another in the same memory.
pub(crate) struct Evaluator<'a> {
    engine: &'a Engine,
    job: Arc<Job>,
    groups: Vec<Group>,
    /// The steps that the chunk has yet to take, and how many it takes at a time.
    remaining: Range<usize>,
    stride: usize,
    reused_key: Option<PackedKey>,
    voter: Voter,
    /// Stages times rows: those that are finished, and all.
    progress: (usize, usize),
    /// The most rows to load at once.
    pub chunk_rows: usize,
    pub output: Shape,
    pub work: Work,
}

/// Rows that take the steps together.
#[derive(Default)]
struct Group {
    rows: usize,
    /// What the last step left, row after row: at first the inputs, and in the end the outputs.
    wires: Batch,
    /// Room for what the next step leaves.
    next: Batch,
    slots: Matrix,
}

impl<'a> Evaluator<'a> {
    /// For `rows` rows in all, under the key set of `tag`.
    pub fn new(engine: &'a Engine, tag: &Tag, job: Arc<Job>, rows: usize) -> Result<Self> {
        let (domain, widths) = (job.circuit.domain(), job.circuit.output_widths().to_vec());
        let output =
            Shape { tag: tag.named("the results"), level: job.output.level, form: job.output.form, domain, widths };
        let mut evaluator = Evaluator {
            engine,
            job,
            groups: Vec::new(),
            remaining: 0..0,
            stride: 1,
            reused_key: None,
            voter: Voter::default(),
            progress: (0, 0),
            chunk_rows: 1,
            output,
            work: Work::default(),
        };
        evaluator.expect(rows).map(|()| evaluator)
    }

    /// Prepares for so many more `rows`. Their chunks are smaller than usual where memory is short.
    pub fn expect(&mut self, rows: usize) -> Result<()> {
        self.progress.1 = rows.saturating_mul(self.job.schedule().stages().len()).saturating_add(self.progress.0);
        self.chunk_rows = self.job.chunk_rows(rows);
        while let Err(shortage) = memory::check_rows(self.job.chunk_bytes(self.engine.backend, self.chunk_rows)) {
            if self.chunk_rows == 1 {
                return Err(shortage.into());
            }
            self.chunk_rows /= 2;
        }
        Ok(())
    }

    /// The [`outputs`](Self::outputs) for some `rows` of `inputs`.
    pub fn run(
        &mut self,
        key: &EvalKey,
        inputs: &Batch,
        rows: Range<usize>,
    ) -> Result<impl Iterator<Item = (&Batch, usize)>> {
        self.report(Step::Evaluate)?;
        self.load(inputs, rows)?;
        while self.next_step().is_some() {
            self.advance(&*key.chains)?;
            self.report(Step::Evaluate)?;
        }
        Ok(self.outputs())
    }

    /// Starts again from the first step, with some `rows` of `inputs`.
    pub fn load(&mut self, inputs: &Batch, rows: Range<usize>) -> Result<()> {
        let (start, job, count) = (Instant::now(), &*self.job, rows.len());
        let (groups, stride) = job.groups(count);
        (self.remaining, self.stride) = (0..job.steps.len(), stride);
        self.groups.resize_with(groups, Group::default);
        let (row_wires, widest) = (job.schedule().inputs().len(), job.widest());
        tasks::map(self.groups.iter_mut().enumerate(), |(index, group)| {
            let own = rows.start + count * index / groups..rows.start + count * (index + 1) / groups;
            group.rows = own.len();
            // Growing later would cost new pages at each step that is wider than those before it.
            for batch in [&mut group.wires, &mut group.next] {
                batch.reshape(job.output.copies, own.len() * widest, job.output.length)?;
            }
            group.wires.reshape(job.input.copies, own.len() * job.used_inputs.len(), job.input.length)?;
            let used = own.flat_map(|row| job.used_inputs.iter().map(move |wire| row * row_wires + wire));
            group.wires.gather(0, inputs, used);
            Ok(())
        })?;
        self.work += Work { seconds: start.elapsed().as_secs_f64(), ..Work::of(job, count) };
        Ok(())
    }

    pub fn next_step(&self) -> Option<EvalStep> {
        self.job.steps[self.remaining.clone()].first().copied()
    }

    /// Takes the next step. Under a reused key, several groups take several steps.
    pub fn advance(&mut self, chains: &dyn ChainSource) -> Result<()> {
        let (start, backend, job, voter) = (Instant::now(), self.engine.backend, &*self.job, &self.voter);
        let steps = &job.steps[self.remaining.clone()][..self.stride.min(self.remaining.len())];
        if job.reuses_key() && self.reused_key.is_none() {
            let height = job.product_height(self.chunk_rows);
            self.reused_key = Some(chains.chain(0, 0)?.keys[0].pack(backend, height, Parallelism::Rayon)?);
        }
        let (groups, reused_key) = (self.groups.len(), self.reused_key.as_ref());
        let take = |step: &EvalStep, Group { rows, wires, next, slots }: &mut Group| -> Result<()> {
            match *step {
                EvalStep::Gates(index) => stage::run(backend, job, index, (*rows, groups), wires, next, slots)?,
                EvalStep::Reencrypt(refresh) | EvalStep::Boost(refresh) => {
                    let Refresh { keys, vote, result, .. } = refresh;
                    next.reshape(result.copies, wires.count(), result.length)?;
                    match keys {
                        Keys::Level(level) => {
                            boost::boost(backend, voter, vote, wires, next, |output| chains.chain(level, output))?;
                        }
                        Keys::Reused => {
                            voter.vote_reusing(reused_key.expect("packed above"), vote, wires, next, groups)?
                        }
                    }
                }
            }
            std::mem::swap(wires, next);
            Ok(())
        };
        tasks::map(&mut self.groups, |group| steps.iter().try_for_each(|step| take(step, group)))?;

        let stages = steps.iter().filter(|step| step.refresh().is_none()).count();
        self.progress.0 += stages * self.groups.iter().map(|group| group.rows).sum::<usize>();
        self.remaining.start += steps.len();
        self.work.seconds += start.elapsed().as_secs_f64();
        Ok(())
    }

    /// What the last step left: batches in order, each with its number of rows.
    pub fn outputs(&self) -> impl Iterator<Item = (&Batch, usize)> {
        self.groups.iter().map(|group| (&group.wires, group.rows))
    }

    /// Says that `step` comes next, and how far the evaluation is.
    pub fn report(&self, step: Step) -> Result<()> {
        self.engine.report(step, self.progress.0, self.progress.1.max(self.progress.0))
    }
}
