//! How often a row fails where a booster votes at every level.
//!
//! Gates spread damage from wire to wire, but never from one copy to another. So the model calls a copy *bad* if it is
//! damaged on any wire, which is the worst that a circuit can do. Each level's graph is relabelled at random, and that
//! makes the number of bad copies a Markov chain.

use std::collections::BTreeMap;
use std::iter::{once, successors};

use super::Suite;
use super::counts::{
    Binomials, Transitions, add_scaled, any, either, expected, mean, step, step_back, union, union_of_many,
};
use super::errors::{chain_error, fresh_error};
use super::exposure::{Exposure, Failure, coincidence};
use super::outvoted::Outvoted;

/// The most steps that the chain takes one by one. In a deeper circuit, each step stands for several levels.
const MAX_STEPS: usize = 256;

/// The model for one vote and one number of copies, at any noise.
pub(super) struct Boosted {
    binomials: Binomials,
    outvoted: Outvoted,
    /// For each number of damaged inputs, the chance that they break a vote.
    shares: Vec<f64>,
    /// A level whose keys are all good.
    flawless: Transitions,
}

/// For each number of copies that are bad when the first gate runs, what follows from it.
struct Outlook {
    /// The chance that no good copy is left in the end.
    lost: Vec<f64>,
    /// The chance that good ones are left, and a bad one reads as the other bit.
    misread: Vec<f64>,
}

impl Boosted {
    pub fn new(suite: &Suite) -> Self {
        let (binomials, shares) = (Binomials::up_to(suite.copies), suite.vote.breaking_shares());
        let outvoted = Outvoted::new(suite.copies, suite.vote, &binomials);
        Boosted { flawless: outvoted.transitions(&shares, 0.0, &binomials), binomials, outvoted, shares }
    }

    /// Bad keys damage the same copies of every wire. The noise of the inputs differs from wire to wire, and what the
    /// input rounds leave of it adds up in the gates. It is counted in three parts:
    ///
    /// - what each wire would keep even under flawless keys;
    /// - the votes of the last input round that bad keys have weakened, and that some wire's noise then breaks;
    /// - the rare wire that is so noisy that, with the help of bad keys, it fails by itself.
    pub fn failure(&self, suite: &Suite, exposure: Exposure) -> Failure {
        let (copies, rounds) = (suite.copies, suite.input_rounds);
        let distinct = if suite.growth == 1.0 { 1 } else { rounds + exposure.depth };
        let tables: Vec<_> = (0..distinct).map(|level| self.transitions(suite, level, &self.shares)).collect();
        let table = |level: usize| &tables[level.min(distinct - 1)];
        let outlook = self.outlook(suite, exposure, table);

        // The damaged copies of one wire after the input rounds: from keys, from its own noise, and from both.
        let fresh = self.binomials.of(copies, fresh_error(suite));
        let advance = |counts: Vec<f64>| (0..rounds).fold(counts, |counts, level| step(&counts, table(level)));
        let (by_keys, by_both) = (advance(self.binomials.of(copies, 0.0)), advance(fresh.clone()));
        let by_itself: Vec<_> =
            successors(Some(fresh), |counts| Some(step(counts, &self.flawless))).take(rounds + 1).collect();
        let own_rates: Vec<_> = by_itself.iter().map(|counts| mean(counts) / copies as f64).collect();

        let wires = self.outvoted.counted_wires(exposure.inputs, rounds);
        let weakened = self.weakened(suite, table, &own_rates, wires);
        let all_wires = union(&weakened, &union_of_many(&by_itself[rounds], wires));
        let (without_help, inputs) = (union(&by_keys, &by_itself[rounds]), exposure.inputs as f64);
        let with_inputs = |values: &[f64]| {
            expected(&all_wires, values)
                + inputs * (expected(&by_both, values) - expected(&without_help, values)).max(0.0)
        };

        let keys = self.outvoted.upper_limit(expected(&by_keys, &outlook.lost));
        let misread = expected(&by_keys, &outlook.misread).min(1.0 - keys);
        let total = (self.outvoted.upper_limit(with_inputs(&outlook.lost)) + with_inputs(&outlook.misread)).min(1.0);
        let fresh = if exposure.inputs == 0 { 0.0 } else { (total - keys - misread).max(0.0) };
        Failure { keys, misread, fresh, silent: (keys + fresh) * exposure.unnoticed_share(suite) }
    }

    fn transitions(&self, suite: &Suite, level: usize, shares: &[f64]) -> Transitions {
        self.outvoted.transitions(shares, chain_error(suite, level), &self.binomials)
    }

    /// The copies that are bad after the input rounds through bad keys, or through the votes that those have weakened.
    ///
    /// The more keys are bad in a round, the more of each wire's noise survives it. So this follows several cases, each
    /// with a rate of surviving noise and with the chances of the numbers of copies that keys have damaged. Under
    /// flawless keys the rate before each round would be in `own_rates`.
    fn weakened<'a>(
        &self,
        suite: &Suite,
        table: impl Fn(usize) -> &'a Transitions,
        own_rates: &[f64],
        wires: usize,
    ) -> Vec<f64> {
        let (copies, last) = (suite.copies, suite.input_rounds - 1);
        let mut cases = vec![(own_rates[0], self.binomials.of(copies, 0.0))];
        for round in 0..last {
            // Rates within a factor of √2 make one case, at the highest of them.
            let mut merged = BTreeMap::new();
            for (rate, counts) in cases {
                let gains = self.gains(rate, own_rates[round]);
                for (bad, &chance) in counts.iter().enumerate().filter(|&(_, &chance)| chance > 0.0) {
                    let reads = self.binomials.drawn(copies, bad, suite.vote.fan_in());
                    let unbroken = (1.0 - expected(&reads, &self.shares)).max(f64::MIN_POSITIVE);
                    let rate = (own_rates[round + 1] + expected(&reads, &gains) / unbroken).min(1.0);
                    let case = merged.entry((2.0 * rate.log2()) as i32).or_insert((rate, vec![0.0; copies + 1]));
                    case.0 = rate.max(case.0);
                    add_scaled(&mut case.1, chance, &table(round)[bad]);
                }
            }
            cases = merged.into_values().collect();
        }
        let mut sum = vec![0.0; copies + 1];
        for (rate, counts) in cases {
            let on_some_wire = |(&share, gain): (&f64, f64)| match gain {
                0.0 => share,
                _ => either(share, any(gain / (1.0 - share), wires as f64)),
            };
            let shares: Vec<_> = self.shares.iter().zip(self.gains(rate, own_rates[last])).map(on_some_wire).collect();
            add_scaled(&mut sum, 1.0, &step(&counts, &self.transitions(suite, last, &shares)));
        }
        sum
    }

    /// For each number of a vote's inputs that keys have damaged, what one wire adds to the chance that the vote breaks,
    /// if its other inputs are damaged at `rate`. What it would add under flawless keys, at `own_rate`, is left out.
    fn gains(&self, rate: f64, own_rate: f64) -> Vec<f64> {
        let gain = |bad: usize, rate: f64| {
            let gains: Vec<f64> = self.shares[bad..].iter().map(|more| (more - self.shares[bad]).max(0.0)).collect();
            expected(&self.binomials.of(gains.len() - 1, rate), &gains)
        };
        let unaided = (gain(0, rate) - gain(0, own_rate)).max(0.0);
        once(unaided).chain((1..self.shares.len()).map(|bad| gain(bad, rate))).collect()
    }

    /// Follows the chain backwards from the last level.
    ///
    /// A damaged copy reads as the other bit with a chance that grows with its degree, and so with the number of
    /// levels that its damage has lasted. Only damage that lasts without new bad keys counts as old, since a bad key
    /// makes a value random again. Most damage is repaired within a level or two, but two bad copies of four last for
    /// ever.
    fn outlook<'a>(&self, suite: &Suite, exposure: Exposure, table: impl Fn(usize) -> &'a Transitions) -> Outlook {
        let (copies, depth) = (suite.copies, exposure.depth);
        let misreading = |age: usize| {
            let levels = (age + 1) as f64;
            let degree = exposure.degree.min(levels.exp2()) * (levels * suite.vote.depth() as f64).exp2();
            coincidence(exposure.outputs, if age < depth { degree } else { exposure.degree_with_votes(suite) })
        };
        // The mean number of bad copies that are left, beside good ones, after `age` flawless levels.
        let mut lasting: Vec<f64> = (0..=copies).map(|bad| (bad % copies) as f64).collect();
        let mut outlook = Outlook {
            lost: (0..=copies).map(|bad| f64::from(bad == copies)).collect(),
            misread: lasting.iter().map(|bad| bad * misreading(0)).collect(),
        };
        let followed = depth.min(MAX_STEPS);
        for age in 1..=followed {
            outlook.step_back(table(suite.input_rounds + depth - age));
            let growth = misreading(age) - misreading(age - 1);
            if growth > 0.0 {
                lasting = step_back(&lasting, &self.flawless);
                outlook.misread.iter_mut().zip(&lasting).for_each(|(sum, bad)| *sum += growth * bad);
            }
        }
        // Only levels that are all alike can be so many. The steps are rounded up, which adds at most 1% of them.
        let (mut steps, mut stride) = (depth - followed, table(0).clone());
        while steps > MAX_STEPS {
            (steps, stride) = (steps.div_ceil(2), stride.iter().map(|row| step(row, &stride)).collect());
        }
        (0..steps).for_each(|_| outlook.step_back(&stride));
        outlook
    }
}

impl Outlook {
    fn step_back(&mut self, transitions: &Transitions) {
        (self.lost, self.misread) = (step_back(&self.lost, transitions), step_back(&self.misread, transitions));
    }
}
