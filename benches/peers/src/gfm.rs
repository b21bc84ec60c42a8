//! `gfm`, over `fgf`'s GF(2^64). That has a tower basis, so results are compared on matrices of zeros and ones, which
//! mean the same in both.

use fgf::Gf64;
use gf64_kernels::{Backend, Matrix, Parallelism};
use gfm::{Ple, PleScratch};

use crate::Result;
use crate::measure::{ensure_agreement, multiply, print_rates, race, random_matrix, time};

const PEER: &str = "gfm";
const SIZE: usize = 1024;

fn convert(matrix: &Matrix) -> Result<gfm::Matrix<Gf64>> {
    let bytes: Vec<u8> = matrix.as_slice().iter().flat_map(|element| element.to_le_bytes()).collect();
    Ok(gfm::Matrix::from_rows(matrix.rows(), matrix.cols(), &bytes)?)
}

fn random_bits(rows: usize, cols: usize, seed: u64) -> Matrix {
    let mut matrix = random_matrix(rows, cols, seed);
    matrix.as_mut_slice().iter_mut().for_each(|element| *element &= 1);
    matrix
}

fn cross_check(backend: Backend) -> Result {
    let (a, b, mut c) = (random_bits(200, 130, 1), random_bits(130, 200, 2), Matrix::zeros(200, 200));
    let mut their_c = convert(&c)?;
    multiply(backend, &mut c, &a, &b)?;
    gfm::mul_into(&mut their_c, &convert(&a)?, &convert(&b)?);
    ensure_agreement(their_c == convert(&c)?, PEER, "product")?;
    let their_rank = Ple::decompose(their_c, &mut PleScratch::new()).rank();
    ensure_agreement(their_rank == backend.rank(c.view(), Parallelism::Sequential), PEER, "rank")
}

pub fn compare(backend: Backend) -> Result {
    cross_check(backend)?;
    let [a, b, mut c] = [3, 4, 5].map(|seed| random_matrix(SIZE, SIZE, seed));
    let (their_a, their_b, mut their_c) = (convert(&a)?, convert(&b)?, convert(&c)?);

    let mut scratch = PleScratch::new();
    let full = |rank| ensure_agreement(rank == SIZE, PEER, "rank of a random matrix");
    let seconds = race(
        || time(1, || full(backend.rank(a.view(), Parallelism::Sequential))),
        || time(1, || full(Ple::decompose(their_a.clone(), &mut scratch).rank())),
    )?;
    print_rates(PEER, &format!("rank, {SIZE}^2"), SIZE.pow(3) / 3, seconds);

    let seconds = race(
        || time(1, || multiply(backend, &mut c, &a, &b)),
        || {
            time(1, || {
                gfm::mul_into(&mut their_c, &their_a, &their_b);
                Ok(())
            })
        },
    )?;
    print_rates(PEER, &format!("product, {SIZE}^3"), SIZE.pow(3), seconds);
    Ok(())
}
