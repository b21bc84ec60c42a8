//! Times elimination beside the products that it is made of, on one thread of the default backend.

use std::hint::black_box;
use std::time::Instant;

use gf64_kernels::Parallelism::Sequential;
use gf64_kernels::{Accumulate, Backend, Matrix, Result};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const ROUNDS: usize = 21;

fn seconds<T>(run: impl Fn() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    black_box(run()?);
    Ok(start.elapsed().as_secs_f64())
}

/// Prints the time of `task` over that of `unit`. They take turns, so that both meet the same state of the machine.
fn compare<T, U>(what: &str, task: impl Fn() -> Result<T>, unit: impl Fn() -> Result<U>) -> Result<()> {
    let mut ratios = (0..ROUNDS).map(|_| Ok(seconds(&task)? / seconds(&unit)?)).collect::<Result<Vec<_>>>()?;
    ratios.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarter| ratios[quarter * ROUNDS / 4]);
    println!("{what}: {median:.2} (quartiles {low:.2} and {high:.2})");
    Ok(())
}

fn main() -> Result<()> {
    let (backend, mut rng) = (Backend::best(), Xoshiro256PlusPlus::seed_from_u64(1));
    let [square, small, wide] =
        [(1024, 1024), (12, 12), (12, 400_000)].map(|(rows, cols)| Matrix::from_fn(rows, cols, |_, _| rng.next_u64()));
    // Like `solve` and `inverse`, this makes a new matrix for its result.
    let product = |a: &Matrix, b: &Matrix| {
        let mut c = Matrix::zeros(a.rows(), b.cols());
        backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Sequential).map(|()| c)
    };
    println!("{backend}, the median of {ROUNDS} rounds");
    let cube = || product(&square, &square);
    compare("Rank of 1024 × 1024, in products of 1024³", || Ok(backend.rank(square.view(), Sequential)), cube)?;
    compare("Inverse of 1024 × 1024, in products of 1024³", || backend.inverse(square.view(), Sequential), cube)?;
    compare(
        "`solve` of 12 × 12 for 400,000 columns, over `inverse` and then `gemm`",
        || backend.solve(small.view(), wide.view(), Sequential),
        || product(&backend.inverse(small.view(), Sequential)?, &wide),
    )
}
