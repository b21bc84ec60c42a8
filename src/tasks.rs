//! The parallel loops of key generation and evaluation, and their timing for a model of more cores than there are.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use gf64_kernels::Parallelism;
use rayon::prelude::*;

use crate::error::Result;

thread_local! {
    /// It is set only inside [`with_modelled_cores`], which changes how work is divided and no result.
    static MODELLED_CORES: Cell<Option<usize>> = const { Cell::new(None) };
    /// The seconds of each task of each loop that ran there.
    static TIMED_LOOPS: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// The number of threads to divide work for.
pub(crate) fn threads() -> usize {
    MODELLED_CORES.get().unwrap_or_else(rayon::current_num_threads)
}

/// How products should run inside `tasks` parallel tasks: they use the pool only where the tasks cannot fill it.
pub(crate) fn parallelism_within(tasks: usize) -> Parallelism {
    if tasks >= 4 * threads() { Parallelism::Sequential } else { Parallelism::Rayon }
}

/// Runs `task` on each item in parallel, and returns the results in order.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    task: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let items: Vec<T> = items.into_iter().collect();
    match MODELLED_CORES.get() {
        _ if items.len() < 2 => items.into_iter().map(task).collect(),
        None => items.into_par_iter().with_max_len(1).map(&task).collect(),
        Some(_) => map_timed(items, task),
    }
}

/// Times the tasks one after another. A task gets one core, whatever loops or products it holds.
fn map_timed<T, R>(items: Vec<T>, task: impl Fn(T) -> Result<R>) -> Result<Vec<R>> {
    let (cores, mut seconds) = (MODELLED_CORES.take(), Vec::new());
    let timed = |item| {
        let start = Instant::now();
        let result = task(item);
        seconds.push(start.elapsed().as_secs_f64());
        result
    };
    let results = items.into_iter().map(timed).collect();
    MODELLED_CORES.set(cores);
    TIMED_LOOPS.with_borrow_mut(|loops| loops.push(seconds));
    results
}

/// Divides the work of `body` as it would be for so many `cores`, but runs it on the calling thread, and times each
/// task. Call it in a pool of one thread.
#[cfg(feature = "cli")]
pub fn with_modelled_cores<T>(cores: usize, body: impl FnOnce() -> T) -> T {
    MODELLED_CORES.set(Some(cores.max(1)));
    let result = body();
    MODELLED_CORES.set(None);
    TIMED_LOOPS.take();
    result
}

/// Inside [`with_modelled_cores`], the seconds of each task of each loop since the last call.
#[cfg(feature = "cli")]
pub fn take_timed_loops() -> Vec<Vec<f64>> {
    TIMED_LOOPS.take()
}
