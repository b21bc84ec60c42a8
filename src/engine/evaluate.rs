//! Evaluating a circuit on any number of rows, a chunk at a time. Nothing here can reach a secret key.

use std::ops::Range;
use std::time::Instant;

use gf64_kernels::Parallelism;
use rayon::prelude::*;

use super::footprint::Footprint;
use super::route::Route;
use super::share::{Course, Share, Sharing};
use super::{Ciphertexts, Engine, EvalKey, Form, Shape, Step, Work};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::params::Keying;
use crate::scheme::copies::Batch;
use crate::scheme::majority::Voter;

impl Engine {
    /// Evaluates `circuit` on every row. The result can feed another evaluation while depth is left.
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
        let mut evaluator = Evaluator::new(self, key, circuit, &inputs.shape, inputs.rows)?;
        let (shape, rows) = (evaluator.output.clone(), inputs.rows);
        crate::memory::check_rows(shape.row_elements().saturating_mul(8 * rows as u64))?;
        let mut batch = Batch::zeros(shape.copies(), rows * shape.wires(), shape.length())?;
        let mut filled = 0;
        for first in (0..rows).step_by(evaluator.chunk_rows) {
            for (outputs, count) in evaluator.run(&inputs.batch, first..rows.min(first + evaluator.chunk_rows))? {
                let range = filled..filled + count * shape.wires() * shape.length();
                for (whole, part) in batch.planes.iter_mut().zip(&outputs.planes) {
                    whole.as_mut_slice()[range.clone()].copy_from_slice(part.as_slice());
                }
                filled = range.end;
            }
        }
        Ok((Ciphertexts { shape, rows, batch }, evaluator.work))
    }
}

/// Evaluates one chunk of rows after another in the same memory.
pub(crate) struct Evaluator<'a> {
    engine: &'a Engine,
    course: Course<'a>,
    shares: Vec<Share>,
    and_gates: usize,
    total_rows: usize,
    /// The most rows that `run` should get at once.
    pub chunk_rows: usize,
    pub output: Shape,
    pub work: Work,
}

impl<'a> Evaluator<'a> {
    pub fn new(engine: &'a Engine, key: &'a EvalKey, circuit: &'a Circuit, input: &Shape, rows: usize) -> Result<Self> {
        key.tag.check_same_set(&input.tag)?;
        input.check_feeds(circuit)?;
        let (suite, needed) = (&*key.tag.suite, circuit.depth());
        if let Some(left) = input.depth_left().filter(|&left| left < needed) {
            return Err(Error::TooShallow {
                key: key.tag.name.to_string(),
                needed,
                left,
                total: suite.depth - left + needed,
            });
        }
        let route = Route::new(suite, circuit, input.level, input.form);
        let footprint = Footprint::new(suite, &route, input.form, rows);
        crate::memory::check_rows(footprint.bytes)?;

        let start = Instant::now();
        let reused = match suite.keying {
            Keying::PerLevel => None,
            Keying::Reused => Some(key.chains.chain(0, 0)?.keys[0].prepare(
                engine.backend,
                footprint.product_rows,
                Parallelism::Rayon,
            )),
        };
        let products = reused.is_some() && route.schedule.outputs_hold_products();
        let output = Shape {
            tag: key.tag.named("the results"),
            level: route.last_level(),
            form: if products { Form::Product } else { Form::Clean },
            domain: circuit.domain(),
            widths: circuit.output_widths().to_vec(),
        };
        let inputs = route.schedule.inputs().iter().enumerate();
        let used = inputs.filter_map(|(wire, slot)| Some((wire, (*slot)?))).unzip();
        Ok(Evaluator {
            engine,
            course: Course { backend: engine.backend, key, route, used, reused, voter: Voter::default() },
            shares: Vec::new(),
            and_gates: circuit.and_gates(),
            total_rows: rows,
            chunk_rows: footprint.chunk_rows,
            output,
            work: Work { seconds: start.elapsed().as_secs_f64(), ..Work::default() },
        })
    }

    /// The outputs for some `rows` of `inputs`: batches in order, each with its number of rows.
    pub fn run(&mut self, inputs: &Batch, rows: Range<usize>) -> Result<impl Iterator<Item = (&Batch, usize)>> {
        let (start, course, count) = (Instant::now(), &self.course, rows.len());
        let (steps, stages) = (course.route.steps(), course.route.schedule.stages().len());
        let (done, total) = (self.work.rows as usize * stages, self.total_rows * stages);
        self.engine.report(Step::Evaluate, done, total)?;

        let Sharing { shares, span } = Sharing::new(&course.route, count);
        self.shares.resize_with(shares, Share::default);
        self.shares.par_iter_mut().enumerate().for_each(|(index, share)| {
            let bound = |index| rows.start + count * index / shares;
            share.load(course, inputs, bound(index)..bound(index + 1), shares);
        });
        for first in (0..steps).step_by(span) {
            let end = steps.min(first + span);
            let advance = |share: &mut Share| (first..end).try_for_each(|step| share.advance(course, step).map(drop));
            self.shares.par_iter_mut().with_max_len(1).try_for_each(advance)?;
            self.engine.report(Step::Evaluate, done + stages.saturating_sub(steps - end) * count, total)?;
        }
        self.shares.iter().for_each(|share| self.work += share.work);
        self.work.rows += count as u64;
        self.work.and_gates += (count * self.and_gates) as u64;
        self.work.seconds += start.elapsed().as_secs_f64();
        Ok(self.shares.iter().map(|share| (&share.stale, share.rows)))
    }

    /// The outputs for the first row of `inputs`. `watch` sees the level and the ciphertexts after each refresh.
    pub fn watch(&self, inputs: &Batch, mut watch: impl FnMut(usize, &Batch) -> Result<()>) -> Result<Batch> {
        let mut share = Share::default();
        share.load(&self.course, inputs, 0..1, 1);
        for step in 0..self.course.route.steps() {
            if let Some(level) = share.advance(&self.course, step)? {
                watch(level, &share.fresh)?;
            }
        }
        Ok(share.stale)
    }
}
