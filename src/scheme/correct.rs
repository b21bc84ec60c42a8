//! The length-preserving reencryption key, whose errors CORR removes.
//!
//! Each bit of y is encrypted 2^d times, with noise, under a short inner key. A tree of gates 1 − xy then runs under
//! a chain of inner keys and leaves one ciphertext of the bit. The chain has d + 1 keys, one more than the paper's:
//! a noisy leaf must be reencrypted before the first product, or a zero beside it would not mask it.
//!
//! The 64 roots of a coordinate are recombined before the last reencryption, which is linear. So the key is W·Z_last,
//! and it is kept in those two thin factors.

use gf64_kernels::{Accumulate, Backend, MatMut, MatRef, Matrix, Parallelism};
use rand::Rng;

use super::base::{self, Secret};
use super::noise::Noise;
use super::reencrypt::ReencryptionKey;
use super::wiped::Wiped;
use crate::error::Result;
use crate::params::Correction;
use crate::random;

const BITS: usize = 64;
const SEQUENTIAL: Parallelism = Parallelism::Sequential;

/// A key from `source` to the public key `target`. The plain keys inside it have noise at `key_noise_rate`.
pub(crate) fn corrected_key(
    backend: Backend,
    source: &Secret,
    target: &Matrix,
    correction: Correction,
    key_noise_rate: f64,
    rng: &mut impl Rng,
) -> Result<ReencryptionKey> {
    let noise = Noise::everywhere(key_noise_rate);
    let mut chain = InnerChain::generate(backend, correction, source.code.trapdoor_size, noise, rng)?;
    let y = source.trapdoor.vector(source.code.length);
    let powers: [u64; BITS] = std::array::from_fn(|bit| 1 << bit);
    let mut recombined = Matrix::zeros(y.len(), chain.last.code.length);
    for (i, &coordinate) in y.iter().enumerate() {
        backend.gemv(recombined.row_mut(i), chain.correct_bits(coordinate, rng)?, &powers)?;
    }
    let mut key = ReencryptionKey::plain(backend, &chain.last, target, noise, SEQUENTIAL, rng)?;
    key.factors.insert(0, recombined);
    Ok(key)
}

/// The inner keys, and room to evaluate 64 trees under them.
///
/// Inner ciphertexts are short and many, so here they are the columns of a matrix, and the keys are transposed.
pub(super) struct InnerChain {
    backend: Backend,
    leaf_noise_rate: f64,
    /// P of the first inner key.
    first: Matrix,
    /// Zᵀ from each inner key to the next.
    steps: Vec<Matrix>,
    pub last: Secret,
    blinding: Wiped,
    products: Matrix,
    reencrypted: Matrix,
}

impl InnerChain {
    pub fn generate(
        backend: Backend,
        correction: Correction,
        trapdoor_size: usize,
        noise: Noise<'_>,
        rng: &mut impl Rng,
    ) -> Result<Self> {
        let codes: Vec<_> = correction.inner_codes(trapdoor_size).collect();
        let mut last = Secret::generate(backend, codes[0], rng)?;
        let first = last.public_key(backend, SEQUENTIAL, rng)?.transpose();
        let mut steps = Vec::new();
        for &code in &codes[1..] {
            let next = Secret::generate(backend, code, rng)?;
            let public = next.public_key(backend, SEQUENTIAL, rng)?;
            steps.push(ReencryptionKey::plain(backend, &last, &public, noise, SEQUENTIAL, rng)?.factors[0].transpose());
            last = next;
        }
        Ok(InnerChain {
            backend,
            leaf_noise_rate: correction.leaf_noise_rate,
            blinding: Wiped::zeros(first.cols(), BITS << correction.depth),
            first,
            steps,
            last,
            products: Matrix::default(),
            reencrypted: Matrix::default(),
        })
    }

    /// Column j of the result encrypts bit j of `value` under the last inner key.
    pub fn correct_bits(&mut self, value: u64, rng: &mut impl Rng) -> Result<MatRef<'_>> {
        self.encrypt_leaves(value, rng)?;
        for step in &self.steps {
            let (length, nodes) = (step.rows(), self.products.cols());
            self.reencrypted.reshape(length, nodes);
            let (out, input) = (self.reencrypted.view_mut(), self.products.view());
            self.backend.gemm(out, step.view(), input, Accumulate::Replace, SEQUENTIAL)?;
            // Column c belongs to bit c mod 64, so the two halves pair nodes of the same tree.
            self.products.reshape(length, nodes / 2);
            for coordinate in 0..length {
                let (left, right) = self.reencrypted.row(coordinate).split_at(nodes / 2);
                self.backend.pointwise(self.products.row_mut(coordinate), left, right)?;
            }
            base::add_constant(self.products.as_mut_slice(), 1);
        }
        Ok(self.products.view())
    }

    fn encrypt_leaves(&mut self, value: u64, rng: &mut impl Rng) -> Result<()> {
        let (length, leaves) = (self.first.rows(), self.blinding.cols());
        random::fill(rng, self.blinding.as_mut_slice());
        self.products.reshape(length, leaves);
        let ciphertexts = self.products.as_mut_slice();
        let bits: [u64; BITS] = std::array::from_fn(|bit| value >> bit & 1);
        ciphertexts.chunks_exact_mut(BITS).for_each(|messages| messages.copy_from_slice(&bits));
        let out = MatMut::new(ciphertexts, length, leaves)?;
        self.backend.gemm(out, self.first.view(), self.blinding.view(), Accumulate::Add, SEQUENTIAL)?;
        Noise::everywhere(self.leaf_noise_rate).add(ciphertexts, leaves, rng);
        Ok(())
    }
}
