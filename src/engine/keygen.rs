//! Key generation, a level at a time.

use std::sync::Arc;

use gf64_kernels::Parallelism;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use xxhash_rust::xxh3::Xxh3;

use super::{Engine, EvalKey, KeySet, Plan, PublicKey, SecretKey, Step, Tag};
use crate::error::Result;
use crate::params::Keying;
use crate::random::{Purpose, Randomness, Stream};
use crate::scheme::boost::{self, Chain, KeyPair};
use crate::scheme::noise::Noise;
use crate::scheme::reencrypt::ReencryptionKey;

/// How the noise fell in a new evaluation key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyReport {
    /// Reencryption keys in it.
    pub keys: u64,
    /// Those with noise in a secret set. They are kept, and the booster repairs what they damage.
    pub bad_keys: u64,
}

impl Engine {
    /// Generates keys in memory. It fails at once with [`Error::TooLarge`](crate::Error::TooLarge) if the plan does
    /// not fit there; [`keygen_to_dir`](Engine::keygen_to_dir) needs room for two levels only.
    pub fn keygen(&self, plan: &Plan, randomness: &mut Randomness) -> Result<KeySet> {
        plan.check_memory()?;
        Keygen::start(self, plan, randomness)?.into_key_set()
    }
}

/// Key generation once the input key, and with it the key set's identity, is known.
pub(crate) struct Keygen<'a> {
    engine: &'a Engine,
    plan: &'a Plan,
    rng: Stream,
    input: KeyPair,
    pub tag: Tag,
}

impl<'a> Keygen<'a> {
    pub fn start(engine: &'a Engine, plan: &'a Plan, randomness: &mut Randomness) -> Result<Self> {
        engine.report(Step::Keygen, 0, plan.suite.key_grid().0)?;
        let mut rng = randomness.stream(Purpose::Keys);
        let input = KeyPair::generate(engine.backend, plan.suite.code, Parallelism::Rayon, &mut rng)?;
        // One seed makes different keys under other parameters, and may under another release.
        let mut identity = Xxh3::new();
        identity.update(format!("{} {:?}", env!("CARGO_PKG_VERSION"), plan.suite).as_bytes());
        identity.update(bytemuck::cast_slice(input.public.as_slice()));
        let tag =
            Tag { suite: Arc::clone(&plan.suite), identity: identity.digest128(), name: "the evaluation key".into() };
        Ok(Keygen { engine, plan, rng, input, tag })
    }

    pub fn into_key_set(self) -> Result<KeySet> {
        let (tag, mut levels) = (self.tag.clone(), Vec::<Vec<_>>::new());
        let (secret, public, report) = self.finish(|chains| {
            levels.push(chains.into_iter().map(Arc::new).collect());
            Ok(())
        })?;
        Ok(KeySet { secret, public, eval: EvalKey { tag, chains: Arc::new(levels) }, report })
    }

    /// Hands each level of the evaluation key to `sink`, which runs while the next level is made.
    pub fn finish(
        self,
        mut sink: impl FnMut(Vec<Chain>) -> Result<()> + Send,
    ) -> Result<(SecretKey, PublicKey, KeyReport)> {
        let Keygen { engine, plan, mut rng, input, tag } = self;
        let (backend, suite) = (engine.backend, &*plan.suite);
        let (levels, outputs) = suite.key_grid();
        let mut report = KeyReport { keys: (levels * outputs * suite.chain_length()) as u64, bad_keys: 0 };
        let (mut later, mut finished, mut current) = (Vec::new(), None, None);
        let mut wiring = Xoshiro256PlusPlus::seed_from_u64(rng.next_u64());
        for level in 0..levels {
            let source = current.as_ref().unwrap_or(&input.secret);
            let generate = || -> Result<_> {
                if suite.keying == Keying::Reused {
                    let noise = Noise { rate: suite.key_noise_rate, spared: &source.trapdoor.positions };
                    let key =
                        ReencryptionKey::plain(backend, source, &input.public, noise, Parallelism::Rayon, &mut rng)?;
                    let bad = usize::from(!key.is_good(backend, source, source)?);
                    return Ok((vec![(Chain { neighbours: (0..suite.copies).collect(), keys: vec![key] }, bad)], None));
                }
                let target = KeyPair::generate(backend, suite.code_at(level + 1), Parallelism::Rayon, &mut rng)?;
                let graph = plan.graph.relabelled(&mut wiring);
                Ok((boost::generate(backend, suite, graph, source, &target, &mut rng)?, Some(target.secret)))
            };
            let (generated, stored) = rayon::join(generate, || finished.take().map_or(Ok(()), &mut sink));
            stored?;
            let (chains, target) = generated?;
            report.bad_keys += chains.iter().map(|&(_, bad)| bad as u64).sum::<u64>();
            finished = Some(chains.into_iter().map(|(chain, _)| chain).collect());
            later.extend(target.as_ref().map(|secret| secret.trapdoor.clone()));
            current = target;
            engine.report(Step::Keygen, level + 1, levels)?;
        }
        finished.map_or(Ok(()), sink)?;
        let secret = SecretKey { tag: tag.named("the secret key"), input: input.secret, later };
        Ok((secret, PublicKey { tag: tag.named("the public key"), transposed: input.public }, report))
    }
}
