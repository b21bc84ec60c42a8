//! Timing the workloads in rounds.
//!
//! A neighbour on the machine can slow a core for seconds at a time. So each *round* gives every workload a short
//! *turn*, with the peak measured in between, and all figures see the same mix of good and bad moments.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use codehom::__cli::workloads::Job;
use codehom::kernels::Backend;
use rayon::ThreadPool;

use super::estimate::Estimate;
use super::select::Entry;
use crate::failure::{Failure, Result};
use crate::progress::Bar;
use crate::{flamegraph, options};

/// A run that ends because its figures are stable has had at least this many rounds,
const ENOUGH_ROUNDS: u32 = 10;
/// and has taken at least this many times `--millis`, so that it has seen more than one moment.
const ENOUGH_TIME: u32 = 50;

const TURNS_BETWEEN_PEAKS: usize = 16;

/// Short operations are timed in batches of at least this length, so that reading the clock does not count.
const BATCH: Duration = Duration::from_micros(500);

/// A turn has two batches or more, the first of which warms the caches, unless one takes this long.
const WARM_ENOUGH: Duration = Duration::from_millis(100);

/// A workload is long if its turns in one round take this long.
const LONG: Duration = Duration::from_millis(500);

const UNTIMED: &str = "(making inputs and checking results)";

#[derive(clap::Args)]
pub struct Budget {
    /// Stop after this long, even if some figures are still unstable. The first round is always finished
    #[arg(long, value_name = "S", default_value_t = 60)]
    seconds: u32,
    /// Milliseconds to spend on each figure, at least, unless the time is up first
    #[arg(long, value_name = "MS", default_value_t = 100)]
    millis: u32,
    /// Go through all workloads exactly this often, instead of until they are stable or the time is up
    #[arg(long, value_name = "N", conflicts_with = "seconds", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,
}

/// An entry, and what its turns have shown so far.
pub struct Timings {
    pub entry: Entry,
    /// For each of the entry's numbers of threads, the operations a second in each round.
    pub rates: Vec<Vec<f64>>,
    /// Its name in a profile.
    step: String,
    job: Option<Box<dyn Job>>,
    /// The time of all its turns.
    spent: Duration,
}

/// Returns the timings, and the peak's rates. There are none of those on a CPU without a carry-less multiply.
pub fn measure(entries: Vec<Entry>, main: Backend, budget: &Budget, bar: &Bar) -> Result<(Vec<Timings>, Vec<f64>)> {
    let counts: BTreeSet<usize> = entries.iter().flat_map(|entry| entry.threads.clone()).collect();
    let pools = counts.into_iter().map(|threads| Ok((threads, options::pool(threads)?))).collect::<Result<_>>()?;
    let mut all: Vec<_> = entries.into_iter().map(|entry| Timings::new(entry, main)).collect();
    let (millis, limit) = (Duration::from_millis(budget.millis.into()), Duration::from_secs(budget.seconds.into()));
    let turn = millis / budget.rounds.unwrap_or(ENOUGH_ROUNDS);
    let (start, count, mut peaks) = (Instant::now(), all.len() as u64, Vec::new());

    'rounds: for round in 1.. {
        let with_long = budget.rounds.is_some() || long_ones_are_due(&all);
        for (index, timings) in all.iter_mut().filter(|timings| with_long || !timings.is_long()).enumerate() {
            match budget.rounds {
                Some(rounds) => {
                    bar.show(&timings.step, u64::from(round - 1) * count + index as u64, u64::from(rounds) * count)
                }
                None if round > 1 && start.elapsed() >= limit => break 'rounds,
                None => bar.show(&timings.step, start.elapsed().as_secs(), limit.as_secs()),
            }
            if index % TURNS_BETWEEN_PEAKS == 0 {
                flamegraph::enter("clmul peak");
                peaks.extend(Backend::best().clmul_peak());
            }
            timings.take_turns(&pools, turn)?;
        }
        let settled = || {
            let stable = all.iter().flat_map(|timings| &timings.rates).all(|rates| Estimate::of(rates).stable);
            stable && (peaks.is_empty() || Estimate::of(&peaks).stable)
        };
        let enough = round >= ENOUGH_ROUNDS && start.elapsed() >= millis * ENOUGH_TIME;
        if budget.rounds.map_or_else(|| enough && settled(), |rounds| round == rounds) {
            break;
        }
    }
    bar.clear();
    Ok((all, peaks))
}

/// Long workloads sit out rounds while they have had over twice the time of the short ones, which need many rounds.
fn long_ones_are_due(all: &[Timings]) -> bool {
    let spent = |long| all.iter().filter(|timings| timings.is_long() == long).map(|timings| timings.spent).sum();
    let (long, short): (Duration, Duration) = (spent(true), spent(false));
    long <= 2 * short || all.iter().all(Timings::is_long)
}

impl Timings {
    fn new(entry: Entry, main: Backend) -> Self {
        let (name, backend) = (&entry.workload.name, entry.backend);
        let step = if backend == main { name.clone() } else { format!("{name} on {backend}") };
        Timings { rates: vec![Vec::new(); entry.threads.len()], entry, step, job: None, spent: Duration::ZERO }
    }

    fn is_long(&self) -> bool {
        self.spent > LONG * self.rates[0].len() as u32
    }

    /// One turn on each number of threads. Each result is checked, outside the timing.
    fn take_turns(&mut self, pools: &BTreeMap<usize, ThreadPool>, length: Duration) -> Result {
        let Entry { workload, backend, threads, keeps_inputs, .. } = &self.entry;
        for (threads, rates) in threads.iter().zip(&mut self.rates) {
            flamegraph::enter(UNTIMED);
            let mut job = self.job.take().map_or_else(|| workload.prepare(), Ok)?;
            flamegraph::enter(&self.step);
            let start = Instant::now();
            let seconds = pools[threads].install(|| fastest_run(&mut *job, length))?;
            self.spent += start.elapsed();
            flamegraph::enter(UNTIMED);
            if !job.check()? {
                let name = &workload.name;
                let setting = format!("{backend} with --threads {threads}");
                return Err(Failure::Other(format!(
                    "{name} gave a wrong result on {setting}, so no figure is reported"
                )));
            }
            rates.push(f64::from(workload.operations_per_run) / seconds);
            self.job = keeps_inputs.then_some(job);
        }
        Ok(())
    }
}

/// The seconds that a run takes in the fastest batch of a turn, which leaves out cold caches and interrupts.
/// [`Backend::clmul_peak`] times the peak in the same way.
fn fastest_run(job: &mut dyn Job, length: Duration) -> Result<f64> {
    let (begin, mut runs, mut batches, mut fastest) = (Instant::now(), 1u32, 0, f64::INFINITY);
    while batches == 0 || begin.elapsed() < if batches < 2 { length.max(WARM_ENOUGH) } else { length } {
        let start = Instant::now();
        (0..runs).try_for_each(|_| job.run())?;
        let elapsed = start.elapsed();
        if elapsed < BATCH {
            runs *= 2;
        } else {
            fastest = fastest.min(elapsed.as_secs_f64() / f64::from(runs));
            batches += 1;
        }
    }
    Ok(fastest)
}

#[cfg(test)]
mod tests {
    use codehom::__cli::workloads::{self, Shape};

    use super::super::select::Inclusion;
    use super::*;

    /// Claims a result that its check rejects.
    struct Wrong;

    impl Job for Wrong {
        fn run(&mut self) -> codehom::Result<()> {
            std::thread::sleep(BATCH);
            Ok(())
        }

        fn check(&mut self) -> codehom::Result<bool> {
            Ok(false)
        }
    }

    #[test]
    fn a_wrong_result_is_an_error_and_gives_no_figure() {
        let (backend, shape) = (Backend::best(), Shape { rows: 2, inner: 2, cols: 2 });
        let workload = workloads::product(backend, shape);
        let entry = Entry { workload, backend, threads: vec![1], keeps_inputs: true, inclusion: Inclusion::Named };
        let mut timings = Timings { job: Some(Box::new(Wrong)), ..Timings::new(entry, backend) };
        let error = timings.take_turns(&[(1, options::pool(1).unwrap())].into(), Duration::ZERO).unwrap_err();
        assert!(format!("{error:?}").contains("gemm/2 gave a wrong result") && timings.rates[0].is_empty());
    }
}
