//! Inputs, timing and the table.

use std::time::{Duration, Instant};

use gf64_kernels::{Accumulate, Backend, Matrix, Parallelism};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Result;

pub fn random_matrix(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Matrix::from_fn(rows, cols, |_, _| rng.next_u64())
}

/// `c = a·b` by our kernels, packing included.
pub fn multiply(backend: Backend, c: &mut Matrix, a: &Matrix, b: &Matrix) -> Result {
    Ok(backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Parallelism::Sequential)?)
}

/// The seconds that one of `calls` calls in a row takes.
pub fn time(calls: u32, mut call: impl FnMut() -> Result) -> Result<f64> {
    let start = Instant::now();
    (0..calls).try_for_each(|_| call())?;
    Ok(start.elapsed().as_secs_f64() / f64::from(calls))
}

/// The best times of our side and the peer's. They take turns, so that both meet the same state of the machine.
pub fn race(mut ours: impl FnMut() -> Result<f64>, mut peer: impl FnMut() -> Result<f64>) -> Result<[f64; 2]> {
    /// A turn is one timing, or as many as fit in this.
    const TURN: Duration = Duration::from_millis(150);
    let mut best = [f64::INFINITY; 2];
    for _ in 0..4 {
        for (best, side) in best.iter_mut().zip([&mut ours as &mut dyn FnMut() -> Result<f64>, &mut peer]) {
            let start = Instant::now();
            *best = best.min(side()?);
            while start.elapsed() < TURN {
                *best = best.min(side()?);
            }
        }
    }
    Ok(best)
}

pub fn ensure_agreement(agree: bool, peer: &str, task: &str) -> Result {
    if agree { Ok(()) } else { Err(format!("our result and that of {peer} differ: {task}").into()) }
}

pub fn print_header() {
    println!("{:<16} {:<34} {:>9} {:>9}  {:<8} {:>8}", "peer", "task", "ours", "theirs", "unit", "ratio");
}

/// Prints rates, in billions of multiply-adds a second.
pub fn print_rates(peer: &str, task: &str, multiply_adds: usize, seconds: [f64; 2]) {
    print_row(peer, task, seconds.map(|seconds| multiply_adds as f64 / seconds / 1e9), "G/s");
}

pub fn print_row(peer: &str, task: &str, [ours, theirs]: [f64; 2], unit: &str) {
    println!("{peer:<16} {task:<34} {ours:>9.3} {theirs:>9.3}  {unit:<8} {:>6.2} x", ours / theirs);
}
