//! Reencryption: c ↦ c·Z, where row i of Z encrypts y_i under the target key.
//!
//! It takes Dec of the source key, products included, to Enc of the target key, provided that no noise of Z fell in
//! the target's secret set. A key where some did is *bad*.

use gf64_kernels::{Accumulate, Backend, MatMut, MatRef, Matrix, Packed, Parallelism};
use rand::Rng;

use super::base::{self, Secret};
use super::noise::Noise;
use crate::error::Result;

/// The matrix Z, as a product of one or two factors.
pub(crate) struct ReencryptionKey {
    pub factors: Vec<Matrix>,
}

impl ReencryptionKey {
    /// Encrypts the source's y under `target`, a public key.
    pub fn plain(
        backend: Backend,
        source: &Secret,
        target: &Matrix,
        noise: Noise<'_>,
        parallelism: Parallelism,
        rng: &mut impl Rng,
    ) -> Result<Self> {
        let y = source.trapdoor.vector(source.code.length);
        let mut key = Matrix::try_zeros(y.len(), target.cols())?;
        base::encrypt(backend, target, &y, noise, key.as_mut_slice(), parallelism, rng)?;
        Ok(ReencryptionKey { factors: vec![key] })
    }

    /// Whether each row of Z is in Enc(y_i). This is for reports: a bad key is kept, since drawing again until the
    /// key is good would remove the noise from the secret set.
    pub fn is_good(&self, backend: Backend, source: &Secret, target: &Secret) -> Result<bool> {
        let y = source.trapdoor.vector(source.code.length);
        let [left, right] = &self.factors[..] else { return target.encrypts(backend, &self.factors[0], &y) };
        // Only the columns in the secret set are read, so only those are multiplied out.
        let mut whole = Matrix::zeros(left.rows(), right.cols());
        let mut column = vec![0; left.rows()];
        for &position in &target.trapdoor.positions {
            let factor: Vec<u64> = (0..right.rows()).map(|row| right[(row, position)]).collect();
            backend.gemv(&mut column, left.view(), &factor)?;
            column.iter().enumerate().for_each(|(row, &entry)| whole[(row, position)] = entry);
        }
        target.encrypts(backend, &whole, &y)
    }

    /// Packs the key for products of about `rows` ciphertexts each.
    pub fn prepare(&self, backend: Backend, rows: usize, parallelism: Parallelism) -> Reencryptor {
        let factors = self.factors.iter().map(|factor| backend.pack(factor.view(), rows, parallelism)).collect();
        Reencryptor { backend, factors }
    }
}

/// A key in the layout of the fast product.
pub(crate) struct Reencryptor {
    backend: Backend,
    factors: Vec<Packed>,
}

impl Reencryptor {
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The length of the ciphertexts that it makes.
    pub fn target_length(&self) -> usize {
        self.factors[self.factors.len() - 1].cols()
    }

    /// Reencrypts each row of `input` into `out`: one matrix product for each factor.
    pub fn reencrypt(&self, out: MatMut<'_>, input: MatRef<'_>, parallelism: Parallelism) -> Result<()> {
        let multiply = |out: MatMut<'_>, input: MatRef<'_>, factor: &Packed| {
            Ok(self.backend.gemm_packed(out, input, factor, Accumulate::Replace, parallelism)?)
        };
        let [left, right] = &self.factors[..] else { return multiply(out, input, &self.factors[0]) };
        let mut inner = Matrix::zeros(input.rows(), left.cols());
        multiply(inner.view_mut(), input, left)?;
        multiply(out, inner.view(), right)
    }
}
