//! The base scheme K: c = Px + m·1 + e, decrypted by a vector y that is non-zero only on a secret set S.
//!
//! On S a ciphertext is a polynomial of degree s/3 at the secret points, with the message as its constant term.
//! Interpolating s points recovers that term up to degree s − 1: from products of two ciphertexts, but not of three.

use gf64_kernels::{Accumulate, Backend, MatMut, Matrix, Parallelism};
use rand::Rng;
use zeroize::{Zeroize, Zeroizing};

use super::noise::Noise;
use super::wiped::Wiped;
use crate::error::Result;
use crate::params::Code;
use crate::random;

/// The secret set S, in ascending order, and the entries of y there.
#[derive(Clone)]
pub(crate) struct Trapdoor {
    pub positions: Vec<usize>,
    pub weights: Vec<u64>,
}

impl Trapdoor {
    pub fn decrypt(&self, backend: Backend, ciphertext: &[u64]) -> u64 {
        self.positions.iter().zip(&self.weights).fold(0, |sum, (&i, &y)| sum ^ backend.mul(y, ciphertext[i]))
    }

    /// The whole vector y.
    pub fn vector(&self, length: usize) -> Zeroizing<Vec<u64>> {
        let mut vector = Zeroizing::new(vec![0; length]);
        for (&position, &weight) in self.positions.iter().zip(&self.weights) {
            vector[position] = weight;
        }
        vector
    }
}

impl Drop for Trapdoor {
    fn drop(&mut self) {
        self.positions.zeroize();
        self.weights.zeroize();
    }
}

/// The paper's secret key (S, M). The matrix M follows from the points.
pub(crate) struct Secret {
    pub code: Code,
    /// The distinct non-zero a_i.
    pub points: Zeroizing<Vec<u64>>,
    pub trapdoor: Trapdoor,
}

impl Secret {
    pub fn generate(backend: Backend, code: Code, rng: &mut impl Rng) -> Result<Self> {
        let points = distinct_points(code.length, rng);
        let mut positions = rand::seq::index::sample(rng, code.length, code.trapdoor_size).into_vec();
        positions.sort_unstable();
        let hidden = Zeroizing::new(positions.iter().map(|&i| points[i]).collect::<Vec<_>>());
        let weights = lagrange_weights(backend, &hidden, 0)?;
        Ok(Secret { code, points, trapdoor: Trapdoor { positions, weights } })
    }

    /// Mᵀ: row j holds the (j + 1)-th powers of the points, cut off on S above degree s/3.
    pub fn generator(&self, backend: Backend) -> Result<Wiped> {
        let Code { length, randomness, .. } = self.code;
        let mut powers = Wiped::zeros(randomness, length);
        powers.row_mut(0).copy_from_slice(&self.points);
        for degree in 1..randomness {
            let (lower, higher) = powers.as_mut_slice().split_at_mut(degree * length);
            let row = &mut higher[..length];
            backend.pointwise(row, &lower[(degree - 1) * length..], &self.points)?;
            if degree == self.code.trapdoor_degree() {
                self.trapdoor.positions.iter().for_each(|&i| row[i] = 0);
            }
        }
        Ok(powers)
    }

    /// Pᵀ for P = MR, with R random of determinant one.
    pub fn public_key(&self, backend: Backend, parallelism: Parallelism, rng: &mut impl Rng) -> Result<Matrix> {
        let scrambler = unimodular(backend, self.code.randomness, parallelism, rng)?;
        let mut public = Matrix::try_zeros(self.code.randomness, self.code.length)?;
        let generator = self.generator(backend)?;
        backend.gemm(public.view_mut(), scrambler.view(), generator.view(), Accumulate::Replace, parallelism)?;
        Ok(public)
    }

    /// Whether each row of `ciphertexts` is in Enc of its message: a polynomial of degree s/3 on S, with that
    /// constant term.
    pub fn encrypts(&self, backend: Backend, ciphertexts: &Matrix, messages: &[u64]) -> Result<bool> {
        let (known, rest) = self.trapdoor.positions.split_at(self.code.trapdoor_degree());
        let nodes = Zeroizing::new(known.iter().map(|&i| self.points[i]).chain([0]).collect::<Vec<_>>());
        for &position in rest {
            let weights = Zeroizing::new(lagrange_weights(backend, &nodes, self.points[position])?);
            let fits = |(row, &message): (usize, &u64)| {
                let row = ciphertexts.row(row);
                let values = known.iter().map(|&i| row[i]).chain([message]);
                values.zip(weights.iter()).fold(0, |sum, (value, &w)| sum ^ backend.mul(value, w)) == row[position]
            };
            if !messages.iter().enumerate().all(fits) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Encrypts a message into each row of `out`. `generator` is Pᵀ, or Mᵀ, which spans the same code.
pub(crate) fn encrypt(
    backend: Backend,
    generator: &Matrix,
    messages: &[u64],
    noise: Noise<'_>,
    out: &mut [u64],
    parallelism: Parallelism,
    rng: &mut impl Rng,
) -> Result<()> {
    let length = generator.cols();
    let blinding = Wiped::random(messages.len(), generator.rows(), rng);
    for (row, &message) in out.chunks_exact_mut(length).zip(messages) {
        row.fill(message);
    }
    let rows = MatMut::new(out, messages.len(), length)?;
    backend.gemm(rows, blinding.view(), generator.view(), Accumulate::Add, parallelism)?;
    noise.add(out, length, rng);
    Ok(())
}

/// Adds a public constant to the message of each ciphertext.
pub(crate) fn add_constant(ciphertexts: &mut [u64], constant: u64) {
    ciphertexts.iter_mut().for_each(|coordinate| *coordinate ^= constant);
}

fn distinct_points(count: usize, rng: &mut impl Rng) -> Zeroizing<Vec<u64>> {
    let mut points = Zeroizing::new(vec![0; count]);
    loop {
        random::fill(rng, &mut points);
        let mut sorted = points.clone();
        sorted.sort_unstable();
        if sorted[0] != 0 && sorted.windows(2).all(|pair| pair[0] != pair[1]) {
            return points;
        }
    }
}

/// The weights that take a polynomial's values at the distinct `nodes` to its value `at` another point.
fn lagrange_weights(backend: Backend, nodes: &[u64], at: u64) -> Result<Vec<u64>> {
    let others = |i: usize, x: u64| {
        (nodes.iter().enumerate().filter(|&(j, _)| j != i))
            .fold(1, |product, (_, &node)| backend.mul(product, x ^ node))
    };
    let mut weights: Vec<u64> = nodes.iter().enumerate().map(|(i, &node)| others(i, node)).collect();
    backend.batch_invert(&mut weights)?;
    weights.iter_mut().enumerate().for_each(|(i, weight)| *weight = backend.mul(*weight, others(i, at)));
    Ok(weights)
}

/// A random matrix of determinant one, as L·U with the diagonal of U multiplying to one. All but a share of
/// size/2^64 of those matrices factor so, each in one way, which makes this uniform for every purpose.
pub(super) fn unimodular(backend: Backend, size: usize, parallelism: Parallelism, rng: &mut impl Rng) -> Result<Wiped> {
    let (mut lower, mut upper) = (Wiped::zeros(size, size), Wiped::zeros(size, size));
    let mut determinant = [1];
    for i in 0..size {
        random::fill(rng, &mut lower.row_mut(i)[..i]);
        random::fill(rng, &mut upper.row_mut(i)[i + 1..]);
        lower[(i, i)] = 1;
        if i > 0 {
            upper[(i, i)] = random::nonzero(rng);
            determinant[0] = backend.mul(determinant[0], upper[(i, i)]);
        }
    }
    backend.batch_invert(&mut determinant)?;
    upper[(0, 0)] = determinant[0];
    let mut product = Wiped::zeros(size, size);
    backend.gemm(product.view_mut(), lower.view(), upper.view(), Accumulate::Replace, parallelism)?;
    Ok(product)
}
