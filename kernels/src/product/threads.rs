//! Sharing a product among threads. They split rows and columns, never the inner dimension.

use std::ops::Range;

use rayon::prelude::*;

use crate::{MatMut, Parallelism};

/// The fewest multiply-adds that are worth handing to another thread.
const TASK_WORK: usize = 1 << 19;
/// Tasks per thread, so that a thread that falls behind does not hold up the others.
const TASKS_PER_THREAD: usize = 4;

/// How many threads `work` multiply-adds can keep busy.
pub(super) fn thread_count(parallelism: Parallelism, work: usize) -> usize {
    if parallelism == Parallelism::Sequential || work < 2 * TASK_WORK {
        return 1;
    }
    rayon::current_num_threads().min(work / TASK_WORK)
}

/// How many tasks `work` multiply-adds should become.
pub(super) fn task_count(parallelism: Parallelism, work: usize) -> usize {
    match thread_count(parallelism, work) {
        1 => 1,
        threads => (threads * TASKS_PER_THREAD).min(work / TASK_WORK),
    }
}

/// Calls `task` on each chunk of `words` with its index, in parallel if there is more than one task.
pub(super) fn for_each_chunk(words: &mut [u64], len: usize, tasks: usize, task: impl Fn(usize, &mut [u64]) + Sync) {
    if tasks > 1 {
        words.par_chunks_mut(len).enumerate().for_each(|(index, chunk)| task(index, chunk));
    } else {
        words.chunks_mut(len).enumerate().for_each(|(index, chunk)| task(index, chunk));
    }
}

/// Where a method likes its product cut.
#[derive(Clone, Copy)]
pub(super) struct Grain {
    pub rows: usize,
    pub cols: usize,
    /// A block with this many rows is cut between rows, however wide it is.
    pub tall: usize,
}

/// Cuts `c` into at most `tasks` blocks whose corners lie on multiples of `grain`, and calls `task` on each in
/// parallel, with the rows and columns that it covers.
pub(super) fn for_each_block(
    c: MatMut<'_>,
    grain: Grain,
    tasks: usize,
    task: impl Fn(MatMut<'_>, Range<usize>, Range<usize>) + Sync,
) {
    split(c, (0, 0), grain, tasks, &task);
}

fn split(
    c: MatMut<'_>,
    (top, left): (usize, usize),
    grain: Grain,
    tasks: usize,
    task: &(impl Fn(MatMut<'_>, Range<usize>, Range<usize>) + Sync),
) {
    let (rows, cols) = (c.rows(), c.cols());
    if tasks < 2 || (rows <= grain.rows && cols <= grain.cols) {
        return task(c, top..top + rows, left..left + cols);
    }
    let (halves, corner) = if cols <= grain.cols || (rows > grain.rows && rows >= cols.min(grain.tall)) {
        let half = (rows / 2).next_multiple_of(grain.rows);
        (c.split_rows(half), (top + half, left))
    } else {
        let half = (cols / 2).next_multiple_of(grain.cols);
        (c.split_cols(half), (top, left + half))
    };
    let (first, second) = halves.expect("half of more than one grain lies within the matrix");
    rayon::join(
        || split(first, (top, left), grain, tasks.div_ceil(2), task),
        || split(second, corner, grain, tasks.div_ceil(2), task),
    );
}
