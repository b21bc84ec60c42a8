//! The parallel loops of key generation and evaluation, and a model of their time on more cores than there are.

use std::cell::Cell;
use std::time::Instant;

use gf64_kernels::Parallelism;
use rayon::prelude::*;

use crate::error::Result;

/// What the model charges each loop for waking the cores and waiting for them. It is assumed, not measured.
const BARRIER_SECONDS: f64 = 50e-6;

#[derive(Clone, Copy)]
struct Model {
    cores: usize,
    saved_seconds: f64,
}

thread_local! {
    /// It is set only inside [`with_modelled_cores`], which changes how work is divided and no result.
    static MODEL: Cell<Option<Model>> = const { Cell::new(None) };
}

/// The number of threads to divide work for.
pub(crate) fn threads() -> usize {
    MODEL.get().map_or_else(rayon::current_num_threads, |model| model.cores)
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
    match MODEL.get() {
        _ if items.len() < 2 => items.into_iter().map(task).collect(),
        None => items.into_par_iter().with_max_len(1).map(&task).collect(),
        Some(model) => map_in_model(model, items, task),
    }
}

/// Times the tasks one after another, and books each on the core that is free first. A task gets one core, whatever
/// loops or products it holds.
fn map_in_model<T, R>(model: Model, items: Vec<T>, task: impl Fn(T) -> Result<R>) -> Result<Vec<R>> {
    MODEL.set(None);
    let mut busy = vec![0.0; model.cores];
    let timed = |item| {
        let start = Instant::now();
        let result = task(item);
        busy[0] += start.elapsed().as_secs_f64();
        busy.sort_by(f64::total_cmp);
        result
    };
    let results = items.into_iter().map(timed).collect();
    let barrier = if model.cores > 1 { BARRIER_SECONDS } else { 0.0 };
    let saved = busy.iter().sum::<f64>() - busy[model.cores - 1] - barrier;
    MODEL.set(Some(Model { saved_seconds: model.saved_seconds + saved, ..model }));
    results
}

/// Divides the work of `body` as it would be for so many `cores`, but runs it on the calling thread. Call it in a
/// pool of one thread. The modelled time of a stretch is its real time less the growth of [`modelled_saving`].
#[cfg(feature = "cli")]
pub fn with_modelled_cores<T>(cores: usize, body: impl FnOnce() -> T) -> T {
    MODEL.set(Some(Model { cores: cores.max(1), saved_seconds: 0.0 }));
    let result = body();
    MODEL.set(None);
    result
}

/// The seconds that the modelled cores would have saved so far.
#[cfg(feature = "cli")]
pub fn modelled_saving() -> f64 {
    MODEL.get().map_or(0.0, |model| model.saved_seconds)
}
