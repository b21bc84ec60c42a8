//! Timing one workload.

use std::time::{Duration, Instant};

use codehom::kernels::Backend;

use super::workloads::{Done, Job, Workload};
use crate::failure::Result;
use crate::options;

/// One workload on one backend and number of threads.
pub struct Measurement {
    pub name: String,
    pub unit: &'static str,
    pub backend: Backend,
    pub threads: usize,
    pub done: Done,
    /// For one call.
    pub seconds: f64,
}

impl Measurement {
    pub fn rate(&self) -> f64 {
        self.done.units as f64 / self.seconds
    }

    pub fn multiply_adds_per_second(&self) -> Option<f64> {
        (self.done.multiply_adds > 0).then(|| self.done.multiply_adds as f64 / self.seconds)
    }
}

/// How to sum up the calls of a job.
#[derive(Clone, Copy)]
pub enum Summary {
    /// The fastest within this time, of two at least unless one takes seconds. Other programs only ever slow a call.
    Fastest(Duration),
    /// The median of this many, where the work itself differs from call to call.
    Median(usize),
}

/// Measures `workload` on each number of `threads`.
pub fn measure(workload: &Workload, backend: Backend, threads: &[usize], summary: Summary) -> Result<Vec<Measurement>> {
    let mut job = (workload.prepare)()?;
    let on = |&threads: &usize| {
        let (seconds, done) = options::pool(threads)?.install(|| time(&mut job, summary))?;
        Ok(Measurement { name: workload.name.clone(), unit: workload.unit, backend, threads, done, seconds })
    };
    threads.iter().map(on).collect()
}

fn time(job: &mut Job, summary: Summary) -> Result<(f64, Done)> {
    let (begin, mut calls) = (Instant::now(), Vec::new());
    let enough = |calls: usize| match summary {
        Summary::Fastest(budget) => {
            begin.elapsed() > if calls < 2 { budget.max(Duration::from_secs(1)) } else { budget }
        }
        Summary::Median(count) => calls == count,
    };
    while calls.is_empty() || !enough(calls.len()) {
        let start = Instant::now();
        let done = job()?;
        calls.push((start.elapsed().as_secs_f64(), done));
    }
    calls.sort_by(|x, y| x.0.total_cmp(&y.0));
    Ok(calls[if let Summary::Median(_) = summary { calls.len() / 2 } else { 0 }])
}
