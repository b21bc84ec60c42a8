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

/// Measures `workload` on each number of `threads`.
pub fn measure(workload: &Workload, backend: Backend, threads: &[usize], summary: Summary) -> Result<Vec<Measurement>> {
    let mut job = (workload.prepare)()?;
    let on = |&threads: &usize| {
        let seconds = options::pool(threads)?.install(|| time(&mut job, summary))?;
        Ok(Measurement { name: workload.name.clone(), size: workload.size, backend, threads, seconds })
    };
    threads.iter().map(on).collect()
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
