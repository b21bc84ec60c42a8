//! The error model: how often copies, keys and whole runs go wrong.
//!
//! The figures for copies and keys are exact. The figure for a run errs on the high side: it supposes that every
//! damaged wire reaches an output, and that the outputs of a booster fail independently where a regular graph makes
//! them fail together less often.

use super::{Correction, Keying, Suite, Vote};
use crate::circuit::Domain;

/// Levels that are followed one by one. By then the chance of failing at one more level has settled.
const SETTLED: usize = 256;

/// What the keys are to be used for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    /// Input wires in a row.
    pub inputs: usize,
    /// The circuit's multiplicative depth.
    pub depth: usize,
    pub domain: Domain,
}

/// The probability that one row fails, by cause.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Failure {
    /// With flawless inputs.
    pub keys: f64,
    /// What the noise of the inputs adds.
    pub fresh: f64,
}

impl Failure {
    pub fn total(self) -> f64 {
        (self.keys + self.fresh).min(1.0)
    }
}

/// 1 − (1 − `chance`)^`tries`, accurate for tiny chances.
pub(crate) fn any(chance: f64, tries: f64) -> f64 {
    if tries == 0.0 { 0.0 } else { -(tries * (-chance.min(1.0)).ln_1p()).exp_m1() }
}

/// The chance of at least one of two independent events.
fn either(x: f64, y: f64) -> f64 {
    x + y - x * y
}

/// The chance that a fresh copy decrypts wrongly (p).
pub(crate) fn fresh_error(suite: &Suite) -> f64 {
    any(suite.noise_rate, suite.code.trapdoor_size as f64)
}

/// The chance that key `step` of a chain that leaves `level` is bad (κ).
pub(crate) fn key_error(suite: &Suite, level: usize, step: usize) -> f64 {
    let source = suite.key_codes(level, step).0;
    let trapdoor_size = source.trapdoor_size;
    let plain = |rows: usize| any(suite.key_noise_rate, (rows * trapdoor_size) as f64);
    match (suite.keying, suite.correction) {
        (Keying::Reused, _) => 0.0,
        (_, None) => plain(source.length),
        (_, Some(correction)) => either(
            plain(correction.inner_codes(trapdoor_size).map(|code| code.length).sum()),
            trees_error(correction, source.length, trapdoor_size),
        ),
    }
}

/// The chance that CORR of `depth` is damaged when each leaf is with chance `leaf`, and should be `bit`.
pub(crate) fn tree_error(depth: usize, leaf: f64, bit: bool) -> f64 {
    (0..depth).fold(leaf, |x, layer| if bit == (layer % 2 == 0) { either(x, x) } else { x * x })
}

/// The chance that any of a corrected key's trees is damaged. The bits of y are zero outside the secret set and
/// uniform inside it.
pub(super) fn trees_error(correction: Correction, length: usize, trapdoor_size: usize) -> f64 {
    let leaf = any(correction.leaf_noise_rate, trapdoor_size as f64);
    let [zero, one] = [false, true].map(|bit| tree_error(correction.depth, leaf, bit));
    either(any(zero, 64.0 * (length - trapdoor_size) as f64), any((zero + one) / 2.0, 64.0 * trapdoor_size as f64))
}

/// The chance that a chain that leaves `level` has a bad key (f).
pub(crate) fn chain_error(suite: &Suite, level: usize) -> f64 {
    (0..suite.chain_length()).map(|step| key_error(suite, level, step)).fold(0.0, either)
}

/// The mean of κ over the whole evaluation key.
pub(crate) fn mean_key_error(suite: &Suite) -> f64 {
    let (levels, steps) = (suite.key_grid().0.min(SETTLED), suite.chain_length());
    let errors = (0..levels).flat_map(|level| (0..steps).map(move |step| key_error(suite, level, step)));
    errors.fold(0.0, |sum, error| sum + error) / (levels * steps).max(1) as f64
}

/// The model for one vote and one number of copies, at any noise.
pub(crate) struct Model {
    /// For each number of bad copies, the chance that the vote at one output of the booster is damaged.
    outvoted: Vec<f64>,
    log_factorials: Vec<f64>,
}

impl Model {
    pub fn new(suite: &Suite) -> Self {
        let copies = suite.copies;
        let mut log_factorials = vec![0.0; copies + 1];
        for n in 1..=copies {
            log_factorials[n] = log_factorials[n - 1] + (n as f64).ln();
        }
        let mut model = Model { outvoted: Vec::new(), log_factorials };
        let (shares, fan_in) = (suite.vote.breaking_shares(), suite.vote.fan_in());
        let outvoted = |bad: usize| {
            let reads = |j: usize| {
                (model.log_choose(bad, j) + model.log_choose(copies - bad, fan_in - j)
                    - model.log_choose(copies, fan_in))
                .exp()
            };
            shares.iter().enumerate().map(|(j, share)| share * reads(j)).sum::<f64>().min(1.0)
        };
        model.outvoted = (0..=copies).map(outvoted).collect();
        model
    }

    /// A row fails when some output wire has no good copy left.
    pub fn failure(&self, suite: &Suite, job: Job) -> Failure {
        let (fresh, inputs) = (fresh_error(suite), job.inputs as f64);
        let levels = suite.input_rounds + job.depth;
        match (suite.keying, suite.vote) {
            (Keying::Reused, vote) => {
                let voted = (0..vote.depth()).fold(fresh, |x, _| x * x * (3.0 - 2.0 * x));
                // Field elements come only from the secret key, whose noise avoids the secret set.
                Failure { keys: 0.0, fresh: if job.domain == Domain::Boolean { any(voted, inputs) } else { 0.0 } }
            }
            (_, Vote::None) => {
                let keys = match suite.growth {
                    1.0 => any(chain_error(suite, 0), levels as f64),
                    _ => (0..levels).map(|level| chain_error(suite, level)).fold(0.0, either),
                };
                // A field element has no valid values to stand out by, so it needs two copies that agree.
                let needed = if job.domain == Domain::Boolean { 1 } else { suite.copies.min(2) };
                let lost = |copy: f64| self.binomial(copy)[suite.copies + 1 - needed..].iter().sum::<f64>();
                Failure { keys: lost(keys), fresh: lost(either(keys, any(fresh, inputs))) - lost(keys) }
            }
            _ => self.boosted_failure(suite, levels, fresh, inputs),
        }
    }

    /// The number of bad copies is a Markov chain, since each level's graph is relabelled at random.
    ///
    /// Bad keys damage the same copies of every wire, so one chain describes all wires. Fresh errors differ from wire
    /// to wire and count twice: once for each input that may tip the chain by itself, and once for what is left of
    /// them all after the input rounds, when gates add them up.
    fn boosted_failure(&self, suite: &Suite, levels: usize, fresh: f64, inputs: f64) -> Failure {
        let copies = suite.copies;
        let tables: Vec<Vec<Vec<f64>>> = (0..if suite.growth == 1.0 { 1 } else { levels })
            .map(|level| {
                let chain = chain_error(suite, level);
                self.outvoted.iter().map(|&outvoted| self.binomial(either(chain, outvoted))).collect()
            })
            .collect();
        let advance = |state: Vec<f64>, levels: std::ops::Range<usize>| {
            levels.fold(state, |state, level| step(&state, &tables[level.min(tables.len() - 1)]))
        };
        let finish = |state: Vec<f64>| {
            let followed = levels.min(SETTLED);
            let state = advance(state, suite.input_rounds..followed);
            let hazard = || (advance(state.clone(), 0..1)[copies] - state[copies]) / (1.0 - state[copies]).max(1e-300);
            let rest = if levels > followed { any(hazard().max(0.0), (levels - followed) as f64) } else { 0.0 };
            either(state[copies].min(1.0), rest)
        };
        let mean = |state: &[f64]| state.iter().enumerate().map(|(bad, chance)| bad as f64 * chance).sum::<f64>();

        let common = advance(self.binomial(0.0), 0..suite.input_rounds);
        let one_wire = advance(self.binomial(fresh), 0..suite.input_rounds);
        let good = (copies as f64 - mean(&common)).max(1e-300);
        let left_over = any(((mean(&one_wire) - mean(&common)) / good).max(0.0), inputs);
        let added: Vec<Vec<f64>> =
            (0..=copies).map(|bad| [vec![0.0; bad], self.binomial_of(copies - bad, left_over)].concat()).collect();
        let all_wires = step(&common, &added);

        let keys = finish(common);
        let fresh = inputs * (finish(one_wire) - keys).max(0.0) + (finish(all_wires) - keys).max(0.0);
        Failure { keys, fresh: fresh.min(1.0 - keys) }
    }

    /// The distribution of the number of bad copies when each is bad with `chance`.
    fn binomial(&self, chance: f64) -> Vec<f64> {
        self.binomial_of(self.log_factorials.len() - 1, chance)
    }

    fn binomial_of(&self, tries: usize, chance: f64) -> Vec<f64> {
        let (hit, miss) = (chance.min(1.0).ln(), (-chance.min(1.0)).ln_1p());
        let power = |log: f64, times: usize| if times == 0 { 0.0 } else { log * times as f64 };
        (0..=tries).map(|j| (self.log_choose(tries, j) + power(hit, j) + power(miss, tries - j)).exp()).collect()
    }

    fn log_choose(&self, n: usize, j: usize) -> f64 {
        let logs = &self.log_factorials;
        if j > n { f64::NEG_INFINITY } else { logs[n] - logs[j] - logs[n - j] }
    }
}

fn step(state: &[f64], transitions: &[Vec<f64>]) -> Vec<f64> {
    let mut next = vec![0.0; state.len()];
    // Chances this small cannot matter, and subnormal arithmetic is slow.
    for (&chance, row) in state.iter().zip(transitions).filter(|&(&chance, _)| chance > 1e-120) {
        next.iter_mut().zip(row).for_each(|(sum, to)| *sum += if *to > 1e-120 { chance * to } else { 0.0 });
    }
    next
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Preset;

    const ONE_BIT: Job = Job { inputs: 1, depth: 0, domain: Domain::Boolean };

    #[test]
    fn corr_2_fails_with_four_p_squared_on_ones_and_two_on_zeros() {
        let p = 1e-4;
        assert!((tree_error(2, p, true) / (4.0 * p * p) - 1.0).abs() < 1e-3);
        assert!((tree_error(2, p, false) / (2.0 * p * p) - 1.0).abs() < 1e-3);
    }

    #[test]
    fn three_votes_of_three_leave_two_to_the_minus_forty() {
        let suite = Preset::Direct.params().suite;
        let exponent = Model::new(&suite).failure(&suite, ONE_BIT).total().log2();
        assert!((-41.0..-40.0).contains(&exponent), "{exponent}");
    }

    #[test]
    fn three_copies_follow_the_chain_worked_by_hand() {
        // On the complete graph one round fails when all three chains are bad or two fresh copies are.
        let suite = Suite { copies: 3, input_rounds: 1, key_noise_rate: 1e-4, ..Preset::Toy.params().suite };
        let (f, p) = (chain_error(&suite, 0), fresh_error(&suite));
        let failure = Model::new(&suite).failure(&suite, ONE_BIT);
        assert!((failure.keys / f.powi(3) - 1.0).abs() < 1e-9);
        let exact = either(f.powi(3), 3.0 * p * p - 2.0 * p.powi(3));
        assert!(failure.total() >= exact && failure.total() < 1.1 * exact);
    }

    #[test]
    fn failure_grows_in_step_with_depth_past_the_followed_levels() {
        let suite = Suite { key_noise_rate: 1e-5, ..Preset::Hom.params().suite };
        let model = Model::new(&suite);
        let at = |depth| model.failure(&suite, Job { depth, ..ONE_BIT }).keys;
        let (followed, extrapolated) = (at(200) - at(100), at(1100) - at(1000));
        assert!(followed > 0.0 && (extrapolated / followed - 1.0).abs() < 1e-3);
    }
}
