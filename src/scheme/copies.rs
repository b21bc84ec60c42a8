//! K^k: each message in k independent copies.

use gf64_kernels::{Backend, Matrix, Parallelism};
use rayon::prelude::*;

use super::base::{self, Trapdoor};
use super::noise::Noise;
use crate::error::Result;
use crate::random::{self, Stream};

/// Ciphertexts as a structure of arrays: a plane for each copy, and in it a row for each ciphertext.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Batch {
    pub planes: Vec<Matrix>,
}

impl Batch {
    pub fn zeros(copies: usize, count: usize, length: usize) -> Result<Self> {
        Ok(Batch { planes: (0..copies).map(|_| Matrix::try_zeros(count, length)).collect::<Result<_, _>>()? })
    }

    /// Changes the shape and keeps the memory. The contents are unspecified.
    pub fn reshape(&mut self, copies: usize, count: usize, length: usize) {
        self.planes.resize_with(copies, Matrix::default);
        self.planes.iter_mut().for_each(|plane| plane.reshape(count, length));
    }

    pub fn copies(&self) -> usize {
        self.planes.len()
    }

    pub fn count(&self) -> usize {
        self.planes.first().map_or(0, Matrix::rows)
    }

    pub fn length(&self) -> usize {
        self.planes.first().map_or(0, Matrix::cols)
    }

    pub fn encrypt(
        backend: Backend,
        generator: &Matrix,
        messages: &[u64],
        copies: usize,
        noise: Noise<'_>,
        rng: &mut Stream,
    ) -> Result<Self> {
        // Enough rows to repay packing the generator, and few enough to keep their randomness small.
        const BLOCK: usize = 1024;
        let length = generator.cols();
        let mut batch = Batch::zeros(copies, messages.len(), length)?;
        let blocks: Vec<_> = (batch.planes.iter_mut())
            .flat_map(|plane| plane.as_mut_slice().chunks_mut(BLOCK * length).zip(messages.chunks(BLOCK)))
            .collect();
        let (parallelism, streams) = (parallelism_within(blocks.len()), random::forks(rng, blocks.len()));
        blocks.into_par_iter().zip(streams).try_for_each(|((out, messages), mut rng)| {
            base::encrypt(backend, generator, messages, noise, out, parallelism, &mut rng)
        })?;
        Ok(batch)
    }

    /// What each copy of ciphertext `index` decrypts to.
    pub fn decrypt_copies<'a>(
        &'a self,
        backend: Backend,
        trapdoor: &'a Trapdoor,
        index: usize,
    ) -> impl Iterator<Item = u64> + 'a {
        self.planes.iter().map(move |plane| trapdoor.decrypt(backend, plane.row(index)))
    }
}

/// How products should run inside `tasks` parallel tasks: they use the pool only where the tasks cannot fill it.
pub(crate) fn parallelism_within(tasks: usize) -> Parallelism {
    if tasks >= 4 * rayon::current_num_threads() { Parallelism::Sequential } else { Parallelism::Rayon }
}

/// The bit that the valid copies agree on. A damaged copy decrypts to a random field element, which is a bit with
/// probability 2^-63, so a failure shows itself and never passes for the other bit.
pub(crate) fn agreed_bit(copies: impl Iterator<Item = u64>) -> Option<u64> {
    let mut bits = copies.filter(|&message| message <= 1);
    let first = bits.next()?;
    bits.all(|bit| bit == first).then_some(first)
}

/// The most frequent field element, as in the paper. A tie has no answer.
pub(crate) fn plurality(copies: impl Iterator<Item = u64>) -> Option<u64> {
    let mut messages: Vec<u64> = copies.collect();
    messages.sort_unstable();
    let mut groups: Vec<&[u64]> = messages.chunk_by(|x, y| x == y).collect();
    groups.sort_by_key(|group| group.len());
    let most = groups.pop()?;
    groups.last().is_none_or(|next| next.len() < most.len()).then_some(most[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_need_a_valid_copy_and_no_conflict() {
        assert_eq!(agreed_bit([77, 1, 99, 77].into_iter()), Some(1));
        assert_eq!(agreed_bit([77, 99].into_iter()), None);
        assert_eq!(agreed_bit([0, 0, 0, 1].into_iter()), None);
    }

    #[test]
    fn field_elements_need_a_plurality() {
        assert_eq!(plurality([7].into_iter()), Some(7));
        assert_eq!(plurality([5, 7, 9, 7].into_iter()), Some(7));
        assert_eq!(plurality([5, 7, 9].into_iter()), None);
    }
}
