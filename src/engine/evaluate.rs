//! The levelled template: a stage of gates, a refresh, and again. Nothing here can reach a secret key.

use std::ops::Range;
use std::time::Instant;

use gf64_kernels::{Matrix, Parallelism};

use super::footprint::Footprint;
use super::route::{Hop, Route};
use super::stage::Pass;
use super::{Ciphertexts, Engine, EvalKey, Form, Shape, Step, Work, resources};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::params::Keying;
use crate::scheme::boost;
use crate::scheme::copies::Batch;
use crate::scheme::majority::Voter;
use crate::scheme::reencrypt::Reencryptor;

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
        resources::check_allocation(shape.row_elements().saturating_mul(8 * rows as u64))?;
        let mut batch = Batch::zeros(shape.copies(), rows * shape.wires(), shape.length())?;
        for first in (0..rows).step_by(evaluator.chunk_rows) {
            let chunk = evaluator.run(&inputs.batch, first..rows.min(first + evaluator.chunk_rows), |_, _| Ok(()))?;
            for (whole, part) in batch.planes.iter_mut().zip(&chunk.planes) {
                let start = first * shape.wires() * shape.length();
                whole.as_mut_slice()[start..][..part.as_slice().len()].copy_from_slice(part.as_slice());
            }
        }
        Ok((Ciphertexts { shape, rows, batch }, evaluator.work))
    }
}

/// Evaluates one chunk of rows after another in the same memory.
pub(crate) struct Evaluator<'a> {
    engine: &'a Engine,
    key: &'a EvalKey,
    route: Route<'a>,
    and_gates: usize,
    /// The input wires that matter, and their slots.
    used: (Vec<usize>, Vec<u32>),
    reused: Option<Reencryptor>,
    tables: Matrix,
    voter: Voter,
    /// Wires on their way into a refresh, and out of it.
    stale: Batch,
    fresh: Batch,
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
        resources::check_allocation(footprint.bytes)?;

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
        Ok(Evaluator {
            used: inputs.filter_map(|(wire, slot)| Some((wire, (*slot)?))).unzip(),
            and_gates: circuit.and_gates(),
            work: Work { seconds: start.elapsed().as_secs_f64(), ..Work::default() },
            chunk_rows: footprint.chunk_rows,
            total_rows: rows,
            tables: Matrix::default(),
            voter: Voter::default(),
            stale: Batch::default(),
            fresh: Batch::default(),
            engine,
            key,
            route,
            reused,
            output,
        })
    }

    /// The outputs for some `rows` of `inputs`. `watch` sees the level and the ciphertexts after each refresh.
    pub fn run(
        &mut self,
        inputs: &Batch,
        rows: Range<usize>,
        mut watch: impl FnMut(usize, &Batch) -> Result<()>,
    ) -> Result<&Batch> {
        let (start, schedule, count) = (Instant::now(), self.route.schedule, rows.len());
        let stages = schedule.stages().len();
        let (done, total) = (self.work.rows as usize * stages, self.total_rows * stages);
        self.engine.report(Step::Evaluate, done, total)?;
        self.take_inputs(inputs, rows);
        for hop in self.route.entry.clone() {
            watch(self.refresh(hop)?, &self.fresh)?;
            std::mem::swap(&mut self.stale, &mut self.fresh);
        }
        std::mem::swap(&mut self.stale, &mut self.fresh);

        let (backend, slots, lasting) = (self.engine.backend, schedule.slots(), self.reused.is_some());
        let mut refreshed = None;
        for (index, stage) in schedule.stages().enumerate() {
            let last = index + 1 == stages;
            let (arriving, ops) = (refreshed.unwrap_or(&self.used.1[..]), stage.ops);
            let leaving = if last { schedule.outputs() } else { stage.refresh };
            let pass = Pass { backend, slots, lasting, arriving, ops, leaving };
            pass.run(count, &self.fresh, &mut self.stale, &mut self.tables)?;
            if !last {
                watch(self.refresh(self.route.after(index))?, &self.fresh)?;
            }
            refreshed = Some(stage.refresh);
            self.engine.report(Step::Evaluate, done + (index + 1) * count, total)?;
        }
        self.work.rows += count as u64;
        self.work.and_gates += (count * self.and_gates) as u64;
        self.work.seconds += start.elapsed().as_secs_f64();
        Ok(&self.stale)
    }

    fn take_inputs(&mut self, inputs: &Batch, rows: Range<usize>) {
        let (wires, used, length) = (self.route.schedule.inputs().len(), &self.used.0, inputs.length());
        self.stale.reshape(inputs.copies(), rows.len() * used.len(), length);
        for (taken, plane) in self.stale.planes.iter_mut().zip(&inputs.planes) {
            let sources = rows.clone().flat_map(|row| used.iter().map(move |wire| plane.row(row * wires + wire)));
            taken.as_mut_slice().chunks_exact_mut(length).zip(sources).for_each(|(to, from)| to.copy_from_slice(from));
        }
    }

    /// Takes `stale` to `fresh`, and returns the level that it arrives at.
    fn refresh(&mut self, hop: Hop) -> Result<usize> {
        let (suite, wires) = (&*self.key.tag.suite, self.stale.count());
        self.work.count(suite, hop, wires);
        let level = if self.reused.is_some() { 0 } else { hop.level + 1 };
        self.fresh.reshape(Form::Clean.copies(suite), wires, suite.code_at(level).length);
        match &self.reused {
            Some(key) => self.voter.vote_reusing(key, hop.vote, &self.stale, &mut self.fresh.planes[0])?,
            None => {
                let chain = |output| self.key.chains.chain(hop.level, output);
                boost::boost(self.engine.backend, &self.voter, hop.vote, &self.stale, &mut self.fresh, chain)?;
            }
        }
        Ok(level)
    }
}
