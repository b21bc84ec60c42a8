//! The booster: each output votes on its neighbours in a graph, under a chain of keys of its own.
//!
//! A bad key damages one output only, and the next level's votes repair it. With one input to each output and no
//! vote, the same code is BASIC's plain reencryption.

use std::sync::Arc;

use gf64_kernels::{Backend, Matrix, Parallelism};
use rayon::prelude::*;

use super::base::Secret;
use super::copies::{Batch, parallelism_within};
use super::correct::corrected_key;
use super::graph::Graph;
use super::majority::{self, Voter};
use super::noise::Noise;
use super::reencrypt::ReencryptionKey;
use crate::error::Result;
use crate::params::{Code, Suite, Vote};
use crate::random::{self, Stream};

/// What one output of a booster needs.
pub(crate) struct Chain {
    /// The copies that it reads.
    pub neighbours: Vec<usize>,
    /// From the level's key, through a fresh key for each layer of the vote, to the next level's key.
    pub keys: Vec<ReencryptionKey>,
}

/// Both halves of a key of K.
pub(crate) struct KeyPair {
    pub secret: Secret,
    /// Pᵀ.
    pub public: Matrix,
}

impl KeyPair {
    pub fn generate(backend: Backend, code: Code, parallelism: Parallelism, rng: &mut Stream) -> Result<Self> {
        let secret = Secret::generate(backend, code, rng)?;
        Ok(KeyPair { public: secret.public_key(backend, parallelism, rng)?, secret })
    }
}

/// A chain from `source` to `target` for each output of `graph`, each with the number of its keys that are bad.
pub(crate) fn generate(
    backend: Backend,
    suite: &Suite,
    graph: Graph,
    source: &Secret,
    target: &KeyPair,
    rng: &mut Stream,
) -> Result<Vec<(Chain, usize)>> {
    let parallelism = parallelism_within(graph.neighbours.len());
    let chain = |(neighbours, mut rng): (Vec<usize>, Stream)| {
        let inner =
            (0..suite.vote.depth()).map(|_| KeyPair::generate(backend, target.secret.code, parallelism, &mut rng));
        let inner = inner.collect::<Result<Vec<_>>>()?;
        let sources = std::iter::once(source).chain(inner.iter().map(|pair| &pair.secret));
        let (mut keys, mut bad) = (Vec::new(), 0);
        for (from, to) in sources.zip(inner.iter().chain([target])) {
            let rate = suite.key_noise_rate;
            let key = match suite.correction {
                None => {
                    ReencryptionKey::plain(backend, from, &to.public, Noise::everywhere(rate), parallelism, &mut rng)
                }
                Some(correction) => corrected_key(backend, from, &to.public, correction, rate, &mut rng),
            }?;
            bad += usize::from(!key.is_good(backend, from, &to.secret)?);
            keys.push(key);
        }
        Ok((Chain { neighbours, keys }, bad))
    };
    let streams = random::forks(rng, graph.neighbours.len());
    graph.neighbours.into_par_iter().zip(streams).with_max_len(1).map(chain).collect()
}

/// Boosts every ciphertext of `input` into `out`, which has the shape of the result. `chain` supplies each output's
/// keys when its task starts, so only the running tasks' keys need be in memory.
pub(crate) fn boost(
    backend: Backend,
    voter: &Voter,
    vote: Vote,
    input: &Batch,
    out: &mut Batch,
    chain: impl Fn(usize) -> Result<Arc<Chain>> + Sync,
) -> Result<()> {
    let (copies, count) = (out.copies(), out.count());
    let block = if vote == Vote::None { count } else { majority::block_size(vote, count, out.length()) };
    out.planes.par_iter_mut().enumerate().with_max_len(1).try_for_each(|(output, plane)| {
        let chain = chain(output)?;
        let prepare =
            |(key, width): (&ReencryptionKey, usize)| key.prepare(backend, width * block, parallelism_within(copies));
        let keys: Vec<_> = chain.keys.iter().zip(vote.widths()).map(prepare).collect();
        let inputs: Vec<_> = chain.neighbours.iter().map(|&copy| &input.planes[copy]).collect();
        voter.vote(vote, &inputs, &keys.iter().collect::<Vec<_>>(), plane, copies)
    })
}
