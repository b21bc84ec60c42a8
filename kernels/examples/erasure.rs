//! Erasure coding with a Cauchy matrix: any 10 of 14 shards restore the data.

use gf64_kernels::{Accumulate, Backend, Matrix, Parallelism, Result};

const DATA: usize = 10;
const PARITY: usize = 4;
const WORDS: usize = 8192;

/// The identity above a Cauchy matrix, whose entry (i, j) is 1/(i + j). Any `DATA` of its rows are independent.
fn generator(backend: Backend) -> Result<Matrix> {
    let mut matrix =
        Matrix::from_fn(DATA + PARITY, DATA, |i, j| if i < DATA { (i == j).into() } else { (i ^ j) as u64 });
    backend.batch_invert(&mut matrix.as_mut_slice()[DATA * DATA..])?;
    Ok(matrix)
}

fn product(backend: Backend, a: &Matrix, b: &Matrix) -> Result<Matrix> {
    let mut c = Matrix::zeros(a.rows(), b.cols());
    backend.gemm(c.view_mut(), a.view(), b.view(), Accumulate::Replace, Parallelism::Rayon)?;
    Ok(c)
}

fn main() -> Result<()> {
    let backend = Backend::best();
    let data = Matrix::from_fn(DATA, WORDS, |i, j| ((i * WORDS + j) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let generator = generator(backend)?;
    let shards = product(backend, &generator, &data)?;

    let lost = [0, 3, 7, 11];
    let kept: Vec<usize> = (0..DATA + PARITY).filter(|shard| !lost.contains(shard)).collect();
    let survivors = |matrix: &Matrix| Matrix::from_fn(DATA, matrix.cols(), |i, j| matrix.row(kept[i])[j]);
    let decoder = backend.inverse(survivors(&generator).view(), Parallelism::Sequential)?;

    assert_eq!(product(backend, &decoder, &survivors(&shards))?, data);
    println!("restored {} bytes without shards {lost:?}, on {backend}", 8 * DATA * WORDS);
    Ok(())
}
