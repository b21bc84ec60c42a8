//! Timing one workload.

use std::time::{Duration, Instant};

use codehom::kernels::Backend;

use super::workloads::{Job, Size, Workload};
use crate::failure::Result;
use crate::options;

/// One workload on one backend and number of threads.
#[derive(Clone)]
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

/// Merges another round of one workload into `best`, which is empty before the first.
pub fn keep_faster(best: &mut Vec<Measurement>, mut round: Vec<Measurement>) {
    for (new, old) in round.iter_mut().zip(best.iter()) {
        new.seconds = new.seconds.min(old.seconds);
    }
    *best = round;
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

#[test]
fn each_thread_count_keeps_its_own_best_round() {
    let size = Size { units: 1, unit: "keys", multiply_adds: 0 };
    let on = |threads, seconds| Measurement { name: String::new(), size, backend: Backend::best(), threads, seconds };
    let mut best = Vec::new();
    for [one, two] in [[4.0, 1.0], [3.0, 5.0], [6.0, 2.0]] {
        keep_faster(&mut best, vec![on(1, one), on(2, two)]);
    }
    assert_eq!(best.iter().map(|best| (best.threads, best.seconds)).collect::<Vec<_>>(), [(1, 3.0), (2, 1.0)]);
}
