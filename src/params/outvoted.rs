//! How many outputs of a booster are *outvoted*: damaged because too many of the copies that they read are bad.
//!
//! Each level relabels the graph at random, so its bad inputs are a uniformly random set, and only their number
//! matters. On a few copies every set is tried. On more, the outputs are taken to be independent. That spreads the
//! number more widely than a regular graph does, so the bad copies reach the point of no return more often in the
//! model than in fact. It also lets them come back more often, which is why it will not do for a few copies: two bad
//! copies of four stay two for ever under votes of three. On more copies that shows only where failure is common, and
//! [`Outvoted::upper_limit`] allows for it.

use rustc_hash::FxHashMap;

use super::model::step;
use super::{Graph, Vote};

/// The most copies for which every set of bad ones is tried.
const EXACT_COPIES: usize = 16;

/// For each number of bad inputs, what becomes of the outputs.
pub(super) enum Outvoted {
    /// The distribution of the number that are outvoted.
    Exact(Vec<Vec<f64>>),
    /// The chance that any one is.
    Independent(Vec<f64>),
}

impl Outvoted {
    pub fn new(copies: usize, vote: Vote, binomials: &Binomials) -> Self {
        if copies <= EXACT_COPIES {
            Self::exact(copies, vote, binomials)
        } else {
            Self::independent(copies, vote, binomials)
        }
    }

    fn independent(copies: usize, vote: Vote, binomials: &Binomials) -> Self {
        let (shares, fan_in, choose) = (vote.breaking_shares(), vote.fan_in(), |n, j| binomials.log_choose(n, j));
        let outvoted = |bad: usize| {
            let reads = |j: usize| (choose(bad, j) + choose(copies - bad, fan_in - j) - choose(copies, fan_in)).exp();
            shares.iter().enumerate().map(|(j, share)| share * reads(j)).sum::<f64>().min(1.0)
        };
        Outvoted::Independent((0..=copies).map(outvoted).collect())
    }

    /// Each output reads its inputs in a random order of its own. So once it is known how many bad inputs each has,
    /// the outputs are independent, and sets that agree in those numbers can be counted together.
    fn exact(copies: usize, vote: Vote, binomials: &Binomials) -> Self {
        const COUNTER_BITS: usize = 6;
        let (shares, graph) = (vote.breaking_shares(), Graph::expander(copies, vote.fan_in()));
        let masks: Vec<u64> = graph.neighbours.iter().map(|inputs| inputs.iter().map(|i| 1 << i).sum()).collect();
        // Counter j of a profile is the number of outputs that read j bad inputs.
        let mut sets_by_profile: FxHashMap<(usize, u128), f64> = FxHashMap::default();
        for set in 0..1u64 << copies {
            let profile = masks.iter().map(|mask| 1 << (COUNTER_BITS * (set & mask).count_ones() as usize)).sum();
            *sets_by_profile.entry((set.count_ones() as usize, profile)).or_default() += 1.0;
        }
        let mut table = vec![vec![0.0; copies + 1]; copies + 1];
        for ((bad, profile), sets) in sets_by_profile {
            let mut chances = vec![0.0; copies + 1];
            chances[0] = sets / binomials.log_choose(copies, bad).exp();
            for (reads, share) in shares.iter().enumerate() {
                for _ in 0..(profile >> (COUNTER_BITS * reads)) % (1 << COUNTER_BITS) {
                    for outvoted in (0..copies).rev() {
                        chances[outvoted + 1] += chances[outvoted] * share;
                        chances[outvoted] *= 1.0 - share;
                    }
                }
            }
            table[bad].iter_mut().zip(chances).for_each(|(sum, chance)| *sum += chance);
        }
        Outvoted::Exact(table)
    }

    /// An upper limit on the chance that no good copy is left, from the `modelled` chance.
    ///
    /// Against the exact count on 17 to 24 copies, independent outputs understate that chance only where it is above
    /// 0.2, and then by at most 6%. The limit adds 5% at 0.2, and 15% at 0.6.
    pub fn upper_limit(&self, modelled: f64) -> f64 {
        match self {
            Outvoted::Exact(_) => modelled,
            Outvoted::Independent(_) => (modelled + modelled * modelled / 4.0).min(1.0),
        }
    }

    /// For each number of bad inputs, the distribution of the number of bad outputs, when each output's chain has a
    /// bad key with probability `chain_error`.
    pub fn transitions(&self, chain_error: f64, binomials: &Binomials) -> Vec<Vec<f64>> {
        match self {
            Outvoted::Exact(table) => {
                let bad_keys = binomials.spreading(table.len() - 1, chain_error);
                table.iter().map(|outvoted| step(outvoted, &bad_keys)).collect()
            }
            Outvoted::Independent(chances) => {
                let bad = |outvoted: f64| chain_error + outvoted - chain_error * outvoted;
                chances.iter().map(|&outvoted| binomials.of(chances.len() - 1, bad(outvoted))).collect()
            }
        }
    }
}

/// Binomial distributions, computed through logarithms so that tiny chances stay accurate.
pub(super) struct Binomials {
    log_factorials: Vec<f64>,
}

impl Binomials {
    pub fn up_to(tries: usize) -> Self {
        let mut log_factorials = vec![0.0; tries + 1];
        for n in 1..=tries {
            log_factorials[n] = log_factorials[n - 1] + (n as f64).ln();
        }
        Binomials { log_factorials }
    }

    /// The distribution of the number of hits in so many `tries`.
    pub fn of(&self, tries: usize, chance: f64) -> Vec<f64> {
        let (hit, miss) = (chance.min(1.0).ln(), (-chance.min(1.0)).ln_1p());
        let power = |log: f64, times: usize| if times == 0 { 0.0 } else { log * times as f64 };
        (0..=tries).map(|j| (self.log_choose(tries, j) + power(hit, j) + power(miss, tries - j)).exp()).collect()
    }

    /// For each number of bad `copies`, its distribution after each good one has gone bad with `chance`.
    pub fn spreading(&self, copies: usize, chance: f64) -> Vec<Vec<f64>> {
        (0..=copies).map(|bad| [vec![0.0; bad], self.of(copies - bad, chance)].concat()).collect()
    }

    fn log_choose(&self, n: usize, j: usize) -> f64 {
        let logs = &self.log_factorials;
        if j > n { f64::NEG_INFINITY } else { logs[n] - logs[j] - logs[n - j] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_bad_copies_of_four_outvote_two_outputs() {
        let binomials = Binomials::up_to(4);
        let table = Outvoted::new(4, Vote::Maj3 { depth: 1 }, &binomials).transitions(0.0, &binomials);
        for (bad, outvoted) in [(0, 0), (1, 0), (2, 2), (3, 4), (4, 4)] {
            assert!((table[bad][outvoted] - 1.0).abs() < 1e-12, "{table:?}");
        }
    }

    #[test]
    fn independent_outputs_do_not_understate_the_exact_count() {
        let votes = [
            Vote::Maj3 { depth: 1 },
            Vote::Maj3 { depth: 2 },
            Vote::NandTree { depth: 2 },
            Vote::NandTree { depth: 4 },
        ];
        for (vote, copies) in votes.into_iter().flat_map(|vote| [(vote, EXACT_COPIES + 1), (vote, 20)]) {
            let binomials = Binomials::up_to(copies);
            let models = [Outvoted::exact(copies, vote, &binomials), Outvoted::new(copies, vote, &binomials)];
            for chain_error in (0..60).map(|i| 0.9 * 0.9f64.powi(i)) {
                let tables = models.each_ref().map(|model| model.transitions(chain_error, &binomials));
                let mut states = [0, 1].map(|_| binomials.of(copies, 0.0));
                for level in 0..200 {
                    states = [0, 1].map(|i| step(&states[i], &tables[i]));
                    let (exact, limit) = (states[0][copies], models[1].upper_limit(states[1][copies]));
                    assert!(
                        exact <= 1.001 * limit + 1e-80,
                        "{vote:?}, {copies}, {chain_error}, {level}: {exact} {limit}"
                    );
                }
            }
        }
    }
}
