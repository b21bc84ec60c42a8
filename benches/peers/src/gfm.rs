//! `gfm`, over the faster of `fgf`'s two forms of GF(2^64). Both have tower bases, so results are compared on matrices
//! of zeros and ones, which mean the same in any basis.

use fgf::FieldKernels;
use gf64_kernels::{Backend, Matrix, Parallelism};
use gfm::{Ple, PleScratch};

use crate::Result;
use crate::measure::{ensure_agreement, multiply, print_rates, race, random_matrix, time};

const PEER: &str = "gfm";
const SIZE: usize = 1024;

fn convert<F: FieldKernels>(matrix: &Matrix) -> Result<gfm::Matrix<F>> {
    let bytes: Vec<u8> = matrix.as_slice().iter().flat_map(|element| element.to_le_bytes()).collect();
    Ok(gfm::Matrix::from_rows(matrix.rows(), matrix.cols(), &bytes)?)
}

fn random_bits(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut matrix = random_matrix(rows, cols, seed);
    matrix.as_mut_slice().iter_mut().for_each(|element| *element &= 1);
    matrix
}

fn cross_check<F: FieldKernels>(backend: Backend) -> Result {
    let (a, b, mut c) = (random_bits(200, 130, 1), random_bits(130, 200, 2), Matrix::zeros(200, 200));
    let mut their_c = convert::<F>(&c)?;
    multiply(backend, &mut c, &a, &b)?;
    gfm::mul_into(&mut their_c, &convert(&a)?, &convert(&b)?);
    ensure_agreement(their_c == convert(&c)?, PEER, "product")?;
    let their_rank = Ple::decompose(their_c, &mut PleScratch::new()).rank();
    ensure_agreement(their_rank == backend.rank(c.view(), Parallelism::Sequential), PEER, "rank")
}

pub fn compare(backend: Backend) -> Result {
    // `Gf64` has SIMD kernels for GFNI alone, and `FanPaar64` for AVX2.
    #[cfg(target_arch = "x86_64")]
    if !is_x86_feature_detected!("gfni") {
        return compare_over::<fgf::FanPaar64>(backend, "FanPaar64");
    }
    compare_over::<fgf::Gf64>(backend, "Gf64")
}

fn compare_over<F: FieldKernels>(backend: Backend, field: &str) -> Result {
    cross_check::<F>(backend)?;
    let [a, b, mut c] = [3, 4, 5].map(|seed| random_matrix(SIZE, SIZE, seed));
    let (their_a, their_b, mut their_c) = (convert::<F>(&a)?, convert(&b)?, convert(&c)?);

    let mut scratch = PleScratch::new();
    let full = |rank| ensure_agreement(rank == SIZE, PEER, "rank of a random matrix");
    let seconds = race(
        || time(1, || full(backend.rank(a.view(), Parallelism::Sequential))),
        || time(1, || full(Ple::decompose(their_a.clone(), &mut scratch).rank())),
    )?;
    print_rates(PEER, &format!("rank, {SIZE}^2, theirs {field}"), SIZE.pow(3) / 3, seconds);

    let seconds = race(
        || time(1, || multiply(backend, &mut c, &a, &b)),
        || {
            time(1, || {
                gfm::mul_into(&mut their_c, &their_a, &their_b);
                Ok(())
            })
        },
    )?;
    print_rates(PEER, &format!("product, {SIZE}^3, theirs {field}"), SIZE.pow(3), seconds);
    Ok(())
}
