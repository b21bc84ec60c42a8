//! The error model: how often copies, keys and whole runs go wrong.
//!
//! The figures for copies and keys are exact. The figure for a row supposes that every damaged wire reaches an output,
//! so it errs on the high side. [`outvoted`](super::outvoted) says what it takes from the booster's graph.

use super::outvoted::{Binomials, Outvoted};
use super::{Correction, Keying, Suite, Vote};
use crate::circuit::Domain;

/// Levels that are followed one by one. By then the chance of failing at one more level has settled.
const SETTLED: usize = 256;
/// The chance that a uniformly random field element is a given one.
const GUESS: f64 = 1.0 / (1u128 << 64) as f64;

/// What one row of a job exposes to noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Exposure {
    /// Input wires whose noise may lie in the secret set.
    pub inputs: usize,
    pub outputs: usize,
    /// The levels that the row has crossed by the end, apart from the input rounds.
    pub depth: usize,
    /// The circuit's degree as a polynomial, without the votes. It may be infinite.
    pub degree: f64,
    pub domain: Domain,
}

impl Exposure {
    /// An upper limit on the share of failures that decryption does not notice.
    ///
    /// A damaged copy decrypts to a polynomial in the random elements that noise put in. By the Schwartz–Zippel lemma
    /// it takes a given value with a chance of at most its degree over 2^64. A wire without a good copy passes for a
    /// value only if one of its copies is a bit, or if two of them are the same field element.
    pub fn unnoticed_share(self, suite: &Suite) -> f64 {
        let (votes, copies) = match suite.keying {
            Keying::PerLevel => (suite.input_rounds + self.depth, suite.copies as f64),
            Keying::Reused => (1, 1.0),
        };
        let degree = self.degree * ((votes * suite.vote.depth()) as f64).exp2();
        match self.domain {
            Domain::Boolean => (2.0 * copies * degree * GUESS).min(1.0),
            _ if copies == 1.0 => 1.0,
            _ => (copies * copies * degree * GUESS).min(1.0),
        }
    }

    /// The chance that a damaged copy, of this `degree` in the errors, reads as the other bit on some output wire.
    fn misreading(self, suite: &Suite, degree: f64) -> f64 {
        let contradicts = suite.copies > 1 && self.outputs > 0 && self.domain == Domain::Boolean;
        if contradicts { (self.outputs as f64 * degree * GUESS).min(1.0) } else { 0.0 }
    }
}

/// The probability that one row fails, by cause.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Failure {
    /// Bad keys leave an output wire no good copy, even with flawless inputs. All rows share this fate.
    pub keys: f64,
    /// What the noise of the inputs adds.
    pub fresh: f64,
    /// A damaged copy reads as the other bit, and so contradicts the good ones.
    pub misread: f64,
}

impl Failure {
    pub fn total(self) -> f64 {
        self.among(1)
    }

    /// The probability that at least one of so many `rows` fails under the same keys.
    pub fn among(self, rows: usize) -> f64 {
        (self.keys + any(self.fresh + self.misread, rows as f64)).min(1.0)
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
    binomials: Binomials,
    /// Only where there is a booster.
    outvoted: Option<Outvoted>,
}

impl Model {
    pub fn new(suite: &Suite) -> Self {
        let binomials = Binomials::up_to(suite.copies);
        let boosted = suite.keying == Keying::PerLevel && suite.vote != Vote::None;
        Model { outvoted: boosted.then(|| Outvoted::new(suite.copies, suite.vote, &binomials)), binomials }
    }

    /// A row fails when some output wire has no good copy left, or a damaged copy that passes for a good one.
    pub fn failure(&self, suite: &Suite, exposure: Exposure) -> Failure {
        match (suite.keying, &self.outvoted) {
            // Field elements come only from the secret key, whose noise avoids the secret set.
            (Keying::Reused, _) if exposure.domain != Domain::Boolean => Failure::default(),
            (Keying::Reused, _) => {
                let voted = (0..suite.vote.depth()).fold(fresh_error(suite), |x, _| x * x * (3.0 - 2.0 * x));
                Failure { fresh: any(voted, exposure.inputs as f64), ..Failure::default() }
            }
            (Keying::PerLevel, None) => self.unboosted_failure(suite, exposure),
            (Keying::PerLevel, Some(outvoted)) => self.boosted_failure(suite, exposure, outvoted),
        }
    }

    /// Without votes the copies never meet, and a damaged one stays damaged.
    fn unboosted_failure(&self, suite: &Suite, exposure: Exposure) -> Failure {
        let by_keys = match suite.growth {
            1.0 => any(chain_error(suite, 0), exposure.depth as f64),
            _ => (0..exposure.depth).map(|level| chain_error(suite, level)).fold(0.0, either),
        };
        let damaged = either(by_keys, any(fresh_error(suite), exposure.inputs as f64));
        // A field element has no valid values to stand out by, so it needs two copies that agree.
        let needed = if exposure.domain == Domain::Boolean { 1 } else { suite.copies.min(2) };
        let lost = |copy: f64| self.binomials.of(suite.copies, copy)[suite.copies + 1 - needed..].iter().sum::<f64>();
        Failure {
            keys: lost(by_keys),
            fresh: lost(damaged) - lost(by_keys),
            misread: suite.copies as f64 * damaged * exposure.misreading(suite, exposure.degree),
        }
    }

    /// The number of bad copies is a Markov chain, since each level's graph is relabelled at random.
    ///
    /// Bad keys damage the same copies of every wire, so one chain describes all wires. Fresh errors differ from wire
    /// to wire and count twice: once for each input that may tip the chain by itself, and once for what is left of
    /// them all after the input rounds, when gates add them up.
    fn boosted_failure(&self, suite: &Suite, exposure: Exposure, outvoted: &Outvoted) -> Failure {
        let (copies, inputs, levels) = (suite.copies, exposure.inputs as f64, suite.input_rounds + exposure.depth);
        let tables: Vec<_> = (0..if suite.growth == 1.0 { 1 } else { levels })
            .map(|level| outvoted.transitions(chain_error(suite, level), &self.binomials))
            .collect();
        let advance = |state: Vec<f64>, levels: std::ops::Range<usize>| {
            levels.fold(state, |state, level| step(&state, &tables[level.min(tables.len() - 1)]))
        };
        let mean = |state: &[f64]| state.iter().enumerate().map(|(bad, chance)| bad as f64 * chance).sum::<f64>();
        // From the state after the input rounds: the chance that no good copy is left, and the mean of the bad ones.
        let finish = |state: Vec<f64>| {
            let followed = levels.min(SETTLED);
            let state = advance(state, suite.input_rounds..followed);
            let hazard = || (advance(state.clone(), 0..1)[copies] - state[copies]) / (1.0 - state[copies]).max(1e-300);
            let rest = if levels > followed { any(hazard().max(0.0), (levels - followed) as f64) } else { 0.0 };
            (outvoted.upper_limit(either(state[copies].min(1.0), rest)), mean(&state))
        };

        let common = advance(self.binomials.of(copies, 0.0), 0..suite.input_rounds);
        let one_wire = advance(self.binomials.of(copies, fresh_error(suite)), 0..suite.input_rounds);
        let good = (copies as f64 - mean(&common)).max(1e-300);
        let left_over = any(((mean(&one_wire) - mean(&common)) / good).max(0.0), inputs);
        let all_wires = step(&common, &self.binomials.spreading(copies, left_over));

        let (keys, (with_all_wires, bad_copies)) = (finish(common).0, finish(all_wires));
        let fresh = inputs * (finish(one_wire).0 - keys).max(0.0) + (with_all_wires - keys).max(0.0);
        // Votes soon repair a damaged copy, so those in the result went through about one product and one vote.
        let misread = bad_copies * exposure.misreading(suite, f64::from(2 << suite.vote.depth()));
        Failure { keys, fresh: fresh.min(1.0 - keys), misread }
    }
}

pub(super) fn step(state: &[f64], transitions: &[Vec<f64>]) -> Vec<f64> {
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

    const ONE_BIT: Exposure = Exposure { inputs: 1, outputs: 1, depth: 0, degree: 1.0, domain: Domain::Boolean };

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
        let at = |depth| model.failure(&suite, Exposure { depth, ..ONE_BIT }).keys;
        let (followed, extrapolated) = (at(200) - at(100), at(1100) - at(1000));
        assert!(followed > 0.0 && (extrapolated / followed - 1.0).abs() < 1e-3);
    }
}
