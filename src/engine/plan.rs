//! Parameters calibrated for one job, before any key exists.

use std::sync::Arc;

use super::{Form, route};
use crate::circuit::{Circuit, Domain, Schedule};
use crate::error::{Error, Result};
use crate::memory::{self, format_bytes};
use crate::params::model::{Failure, Job, Model};
use crate::params::{Keying, Params, Suite};
use crate::scheme::graph::Graph;

/// Input wires that a plan for a depth allows for.
const ASSUMED_INPUTS: usize = 1024;

/// Parameters with every rate and size fixed for a circuit, or for a depth. Key generation takes one.
///
/// The noise of reencryption keys is the highest that meets the failure target. Where the target cannot be met,
/// because the parameters fix too much noise, the plan still exists and
/// [`failure_probability`](Plan::failure_probability) says so.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) suite: Arc<Suite>,
    pub(crate) graph: Graph,
    pub(crate) circuit: Option<Circuit>,
    pub(super) job: Job,
    pub(super) rows: usize,
    /// What the inputs will be.
    pub(crate) form: Form,
    target: f64,
}

impl Plan {
    /// For `circuit`. Its keys also serve any other circuit of at most that depth.
    pub fn new(params: &Params, circuit: &Circuit) -> Result<Self> {
        let job = Job { inputs: circuit.input_widths().iter().sum(), depth: circuit.depth(), domain: circuit.domain() };
        Ok(Plan { circuit: Some(circuit.clone()), ..Plan::for_job(params, job)? })
    }

    /// For any circuit of at most this multiplicative depth. The failure target holds up to 1,024 input wires.
    pub fn for_depth(params: &Params, depth: usize) -> Result<Self> {
        Plan::for_job(params, Job { inputs: ASSUMED_INPUTS, depth, domain: Domain::Boolean })
    }

    fn for_job(params: &Params, job: Job) -> Result<Self> {
        let suite = params.calibrate(job)?;
        let graph = Graph::expander(suite.copies, suite.vote.fan_in());
        let target = params.failure_target();
        Ok(Plan { suite: Arc::new(suite), graph, circuit: None, job, rows: 1, form: Form::Fresh, target })
    }

    /// Forecasts work and memory for this many rows instead of one.
    pub fn with_rows(self, rows: usize) -> Self {
        Plan { rows: rows.max(1), ..self }
    }

    /// Forecasts for inputs that the secret key encrypts. The keys stay the same.
    pub fn with_secret_key_inputs(self) -> Self {
        Plan { form: if self.suite.keying == Keying::Reused { Form::Clean } else { Form::Fresh }, ..self }
    }

    /// The parameters as chosen, with nothing left open.
    pub fn params(&self) -> Params {
        Params::fixed(&self.suite, self.target)
    }

    /// The probability that one row fails. It errs on the high side.
    pub fn failure_probability(&self) -> f64 {
        self.failure().total()
    }

    pub(crate) fn failure(&self) -> Failure {
        let inputs = if self.form == Form::Fresh { self.job.inputs } else { 0 };
        Model::new(&self.suite).failure(&self.suite, Job { inputs, ..self.job })
    }

    pub(crate) fn schedule(&self) -> Option<&Schedule> {
        self.circuit.as_ref().map(|circuit| route::schedule(&self.suite, circuit))
    }

    /// The evaluation key's field elements, in bytes.
    pub(crate) fn key_bytes(&self) -> u64 {
        let (levels, outputs) = self.suite.key_grid();
        self.suite.sum_levels(levels, |level| 8 * outputs as u64 * self.suite.chain_elements(level))
    }

    /// Checks that the keys, and an evaluation beside them, fit in this machine's memory.
    pub fn check_memory(&self) -> Result<()> {
        if self.key_bytes() < 64 << 20 {
            return Ok(());
        }
        let available = memory::available();
        // The keys alone come first, since they need no schedule.
        let needed = if self.key_bytes() > available { self.key_bytes() } else { self.peak_memory() };
        let advice = ", or `keygen` and then `eval`, which keep the key on disk";
        self.check_room(needed, available, "memory", advice)
    }

    /// Refuses to need more than is available, and says what would fit.
    pub(crate) fn check_room(&self, needed: u64, available: u64, what: &str, advice: &str) -> Result<()> {
        if needed <= available {
            return Ok(());
        }
        let suite = &*self.suite;
        let mut text =
            format!("this needs {} of {what} and {} is available", format_bytes(needed), format_bytes(available));
        if suite.keying == Keying::PerLevel {
            let spare = available.saturating_sub(needed.saturating_sub(self.key_bytes()));
            let levels = spare / (self.key_bytes() / suite.levels().max(1) as u64).max(1);
            if let Some(depth) = (levels as usize).checked_sub(suite.input_rounds).filter(|&depth| depth < suite.depth)
            {
                text += &format!(": keys for depth {depth} would fit, and the circuit has depth {}", suite.depth);
            }
            text += &format!(". Use the preset `direct`, whose one 8.4 MB key serves any depth{advice}");
        } else {
            text += ". Use a smaller `length`";
        }
        Err(Error::TooLarge(text))
    }
}
