//! Timing one workload.

use std::time::{Duration, Instant};

use codehom::kernels::Backend;

use super::workloads::{Job, Size, Workload};
use crate::failure::Result;
use crate::options;

/// One workload on one backend and number of threads.
pub struct Measurement {
    pub name: String,
    pub size: Size,
    pub backend: Backend,
    pub threads: usize,
    /// For one call.
    pub seconds: f64,
}

impl Measurement {
    pub fn rate(&self) -> f64 {
        self.size.units as f64 / self.seconds
    }

    pub fn multiply_adds_per_second(&self) -> Option<f64> {
        (self.size.multiply_adds > 0).then(|| self.size.multiply_adds as f64 / self.seconds)
    }
}

/// How to sum up the calls of a job.
#[derive(Clone, Copy)]
pub enum Summary {
    /// The fastest within this time, of three at least unless they take a second. Other programs only slow a call.
    Fastest(Duration),
    /// The median of this many, where the work itself differs from call to call.
    Median(usize),
}

/// Within a longer time, the thread counts take turns of this length, so that all meet the same state of the machine.
const TURN: Duration = Duration::from_secs(1);

/// Measures `workload` on each number of `threads`.
pub fn measure(workload: &Workload, backend: Backend, threads: &[usize], summary: Summary) -> Result<Vec<Measurement>> {
    let mut job = (workload.prepare)()?;
    let pools = threads.iter().map(|&threads| options::pool(threads)).collect::<Result<Vec<_>>>()?;
    let (turns, summary) = match summary {
        Summary::Fastest(budget) => {
            ((budget.div_duration_f32(TURN).ceil() as usize).max(1), Summary::Fastest(budget.min(TURN)))
        }
        median => (1, median),
    };
    let mut best = vec![f64::INFINITY; pools.len()];
    for _ in 0..turns {
        for (best, pool) in best.iter_mut().zip(&pools) {
            *best = best.min(pool.install(|| time(&mut job, summary))?);
        }
    }
    let name = || workload.name.clone();
    let measurement =
        |(&threads, seconds)| Measurement { name: name(), size: workload.size, backend, threads, seconds };
    Ok(threads.iter().zip(best).map(measurement).collect())
}

fn time(job: &mut Job, summary: Summary) -> Result<f64> {
    let (begin, mut calls) = (Instant::now(), Vec::new());
    let enough = |calls: usize| match summary {
        Summary::Fastest(budget) => {
            begin.elapsed() > if calls < 3 { budget.max(Duration::from_secs(1)) } else { budget }
        }
        Summary::Median(count) => calls == count,
    };
    while calls.is_empty() || !enough(calls.len()) {
        let start = Instant::now();
        job()?;
        calls.push(start.elapsed().as_secs_f64());
    }
    calls.sort_by(f64::total_cmp);
    Ok(calls[if let Summary::Median(_) = summary { calls.len() / 2 } else { 0 }])
}
