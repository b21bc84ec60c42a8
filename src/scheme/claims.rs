//! The paper's claims about its constructions, in the paper's order.

use gf64_kernels::{Backend, Matrix, Parallelism::Sequential};
use rand::{Rng, RngExt, SeedableRng};

use super::base::{self, Draw, KeyPair, SecretKey};
use super::batch::Batch;
use super::boost::{Booster, BoosterParams};
use super::correct::{InnerChain, corrected_key};
use super::majority::vote_in_the_clear;
use super::noise::Noise;
use super::reencrypt::ReencryptionKey;
use crate::params::{Code, Correction, Vote, any, errors};
use crate::random::{Randomness, Stream};

const CODE: Code = Code { length: 24, randomness: 12, trapdoor_size: 6 };

struct Lab {
    field: Backend,
    rng: Stream,
}

impl Lab {
    fn new() -> Self {
        Lab { field: Backend::best(), rng: Stream::seed_from_u64(2011) }
    }

    fn keys(&mut self, code: Code) -> KeyPair {
        Draw::new(self.field, code, &mut self.rng).unwrap().multiply(self.field, Sequential).unwrap()
    }

    fn elements(&mut self, count: usize) -> Vec<u64> {
        (0..count).map(|_| self.rng.next_u64()).collect()
    }

    fn encrypt(&mut self, keys: &KeyPair, messages: &[u64], noise: Noise<'_>) -> Matrix {
        let mut out = Matrix::zeros(messages.len(), keys.public.transposed.cols());
        base::encrypt(
            self.field,
            &keys.public.transposed,
            messages,
            noise,
            out.as_mut_slice(),
            Sequential,
            &mut self.rng,
        )
        .unwrap();
        out
    }

    /// The worst that Enc allows: noise on every coordinate outside S.
    fn in_enc(&mut self, keys: &KeyPair, messages: &[u64]) -> Matrix {
        self.encrypt(keys, messages, Noise { rate: 1.0, spared: &keys.secret.trapdoor.positions })
    }

    fn is_enc(&self, secret: &SecretKey, ciphertexts: &Matrix, messages: &[u64]) -> bool {
        secret.encrypts(self.field, ciphertexts, messages).unwrap()
    }

    fn decrypt(&self, secret: &SecretKey, ciphertexts: &Matrix) -> Vec<u64> {
        (0..ciphertexts.rows()).map(|row| secret.trapdoor.decrypt(self.field, ciphertexts.row(row))).collect()
    }

    fn products(&self, x: &[u64], y: &[u64]) -> Vec<u64> {
        x.iter().zip(y).map(|(&x, &y)| self.field.mul(x, y)).collect()
    }

    fn times(&self, x: &Matrix, y: &Matrix) -> Matrix {
        Matrix::from_slice(x.rows(), x.cols(), &self.products(x.as_slice(), y.as_slice())).unwrap()
    }

    /// Products, which are in Dec and not in Enc, with their messages.
    fn in_dec(&mut self, keys: &KeyPair, count: usize) -> (Matrix, Vec<u64>) {
        let (x, y) = (self.elements(count), self.elements(count));
        let (left, right) = (self.in_enc(keys, &x), self.in_enc(keys, &y));
        (self.times(&left, &right), self.products(&x, &y))
    }

    fn reencrypt(&self, key: &ReencryptionKey, input: &Matrix) -> Matrix {
        let key = key.pack(self.field, input.rows(), Sequential).unwrap();
        let mut out = Matrix::zeros(input.rows(), key.target_length());
        key.reencrypt(out.view_mut(), input.view(), Sequential).unwrap();
        out
    }

    /// The vote on `bit`, with random field elements at the `damaged` inputs.
    fn vote(&mut self, vote: Vote, bit: u64, damaged: &[usize]) -> u64 {
        let mut nodes = vec![bit; vote.fan_in()];
        damaged.iter().for_each(|&input| nodes[input] = self.rng.next_u64());
        vote_in_the_clear(self.field, vote, &mut nodes, &mut Vec::new()).unwrap();
        nodes[0]
    }

    fn sample(&mut self, from: usize, count: usize) -> Vec<usize> {
        rand::seq::index::sample(&mut self.rng, from, count).into_vec()
    }
}

/// Whether `count` of `tries` is within four standard deviations of `chance`.
fn is_near(count: usize, tries: usize, chance: f64) -> bool {
    (count as f64 - chance * tries as f64).abs() <= 4.0 * (chance * (1.0 - chance) * tries as f64).sqrt()
}

#[test]
fn the_public_key_is_m_times_a_matrix_of_determinant_one() {
    let mut lab = Lab::new();
    let keys = lab.keys(CODE);
    let (secret, generator) = (&keys.secret, keys.secret.generator(lab.field).unwrap());
    for (i, &point) in secret.points.iter().enumerate() {
        let degree = if secret.trapdoor.positions.contains(&i) { 2 } else { CODE.randomness };
        let powers = std::iter::successors(Some(point), |&power| Some(lab.field.mul(power, point))).take(degree);
        let row = powers.chain(std::iter::repeat(0));
        assert!((0..CODE.randomness).zip(row).all(|(j, entry)| generator[(j, i)] == entry));
    }
    let scrambler =
        lab.field.solve(generator.transpose().view(), keys.public.transposed.transpose().view(), Sequential).unwrap();
    assert_eq!(lab.field.determinant(scrambler.view(), Sequential).unwrap(), 1);
    assert!(scrambler.as_slice().iter().all(|&entry| entry > 1));
}

#[test]
fn k_is_an_encryption_space() {
    let mut lab = Lab::new();
    let (keys, messages) = (lab.keys(CODE), lab.elements(20));
    let mut ciphertexts = lab.in_enc(&keys, &messages);
    assert!(lab.is_enc(&keys.secret, &ciphertexts, &messages));
    assert_eq!(lab.decrypt(&keys.secret, &ciphertexts), messages);
    for &position in &keys.secret.trapdoor.positions {
        ciphertexts[(0, position)] ^= 1;
        assert!(!lab.is_enc(&keys.secret, &ciphertexts, &messages));
        assert_ne!(lab.decrypt(&keys.secret, &ciphertexts), messages);
        ciphertexts[(0, position)] ^= 1;
    }
}

#[test]
fn encryption_misses_the_space_with_probability_p() {
    let mut lab = Lab::new();
    let (keys, messages) = (lab.keys(CODE), lab.elements(50_000));
    let ciphertexts = lab.encrypt(&keys, &messages, Noise::everywhere(1.0 / 64.0));
    let wrong = lab.decrypt(&keys.secret, &ciphertexts).iter().zip(&messages).filter(|(x, y)| x != y).count();
    assert!(is_near(wrong, messages.len(), 1.0 - (63.0f64 / 64.0).powi(6)), "{wrong}");
}

#[test]
fn sums_and_scalar_multiples_are_homomorphic() {
    let mut lab = Lab::new();
    let (keys, x, y, scalar) = (lab.keys(CODE), lab.elements(20), lab.elements(20), lab.rng.next_u64());
    let (mut sum, other) = (lab.in_enc(&keys, &x), lab.in_enc(&keys, &y));
    lab.field.axpy(sum.as_mut_slice(), scalar, other.as_slice()).unwrap();
    let messages: Vec<_> = x.iter().zip(y).map(|(x, y)| x ^ lab.field.mul(scalar, y)).collect();
    assert!(lab.is_enc(&keys.secret, &sum, &messages));
}

#[test]
fn the_product_is_proto_homomorphic_and_no_more() {
    let mut lab = Lab::new();
    for trapdoor_size in [3, 6, 9] {
        let keys = lab.keys(Code { trapdoor_size, ..CODE });
        let (products, messages) = lab.in_dec(&keys, 20);
        assert_eq!(lab.decrypt(&keys.secret, &products), messages);
        assert!(!lab.is_enc(&keys.secret, &products, &messages));

        let third = lab.in_enc(&keys, &[1; 20]);
        let triples = lab.decrypt(&keys.secret, &lab.times(&products, &third));
        assert!(triples.iter().zip(&messages).all(|(found, message)| found != message));
    }
}

#[test]
fn reencryption_lands_in_enc_unless_its_key_is_bad_with_probability_kappa() {
    const KEYS: usize = 2000;
    let mut lab = Lab::new();
    let (source, target) = (lab.keys(CODE), lab.keys(Code { length: 53, randomness: 26, ..CODE }));
    let (products, messages) = lab.in_dec(&source, 4);
    let (noise, mut bad) = (Noise::everywhere(0.002), 0);
    for _ in 0..KEYS {
        let key = ReencryptionKey::plain_in(
            Matrix::default(),
            lab.field,
            &source.secret,
            &target.public,
            noise,
            Sequential,
            &mut lab.rng,
        )
        .unwrap();
        let good = key.is_good(lab.field, &source.secret, &target.secret).unwrap();
        assert_eq!(lab.is_enc(&target.secret, &lab.reencrypt(&key, &products), &messages), good);
        bad += usize::from(!good);
    }
    assert!(is_near(bad, KEYS, 1.0 - 0.998f64.powi(24 * 6)), "{bad}");
}

#[test]
fn corr_survives_arbitrary_field_values() {
    let mut lab = Lab::new();
    for depth in [2, 4, 6, 8] {
        let (vote, bearable) = (Vote::NandTree { depth }, (1 << (depth / 2)) - 1);
        for bit in [0, 1].repeat(100) {
            let damaged = lab.sample(1 << depth, bearable);
            assert_eq!(lab.vote(vote, bit, &damaged), bit);
        }
        // One more is too many where they fall worst: on both operands of every second layer.
        let mut worst: Vec<usize> = (0..1 << depth).filter(|leaf| leaf & 0xaa == 0).collect();
        assert_eq!(worst.len(), bearable + 1);
        assert!(lab.vote(vote, 0, &worst) > 1);
        worst.pop();
        assert_eq!(lab.vote(vote, 0, &worst), 0);
    }
}

#[test]
fn corr_under_encryption_fails_as_predicted_and_less_with_depth() {
    const WORDS: usize = 40;
    let mut lab = Lab::new();
    let mut rates = Vec::new();
    for depth in [2, 4, 6, 8] {
        let correction = Correction { depth, inner_length: 6, inner_growth: 1.0, leaf_noise_rate: 0.07 };
        let mut chain = InnerChain::generate(lab.field, correction, 3, Noise::everywhere(1e-5), &mut lab.rng).unwrap();
        let wrong = [false, true].map(|bit| {
            let mut wrong = 0;
            for _ in 0..WORDS {
                let roots = chain.correct_bits(if bit { !0 } else { 0 }, &mut lab.rng).unwrap();
                let roots = Matrix::from_fn(64, 6, |root, coordinate| roots.row(coordinate)[root]);
                wrong += lab.decrypt(&chain.last, &roots).iter().filter(|&&root| root != u64::from(bit)).count();
            }
            assert!(is_near(wrong, 64 * WORDS, errors::tree_error(depth, any(0.07, 3.0), bit)), "{depth}: {wrong}");
            wrong
        });
        rates.push(wrong[0] + wrong[1]);
    }
    assert!(rates.is_sorted_by(|shallow, deep| shallow > deep), "{rates:?}");
}

#[test]
fn a_corrected_key_preserves_the_length_and_has_two_thin_factors() {
    let mut lab = Lab::new();
    let code = Code { trapdoor_size: 3, ..CODE };
    let (source, target) = (lab.keys(code), lab.keys(code));
    let (products, messages) = lab.in_dec(&source, 4);
    // From depth 4 on, these rates would spoil a plain key most of the time.
    for (depth, leaf_noise_rate, inner_growth, rank) in
        [(2, 3e-4, 1.25, 16), (4, 0.01, 1.0, 6), (6, 0.02, 1.0, 6), (8, 0.04, 1.01, 7)]
    {
        let correction = Correction { depth, inner_length: 6, inner_growth, leaf_noise_rate };
        let key =
            corrected_key(lab.field, &source.secret, &target.public, correction, Noise::everywhere(1e-4), &mut lab.rng)
                .unwrap();
        let shapes: Vec<_> = key.factors.iter().map(|factor| (factor.rows(), factor.cols())).collect();
        assert_eq!(shapes, [(24, rank), (rank, 24)]);
        assert!(lab.is_enc(&target.secret, &lab.reencrypt(&key, &products), &messages), "depth {depth}");
    }
}

#[test]
fn maj3_returns_the_common_bit_of_any_two() {
    let mut lab = Lab::new();
    for (bit, damaged) in (0..2).flat_map(|bit| (0..3).map(move |damaged| (bit, damaged))) {
        assert_eq!(lab.vote(Vote::Maj3 { depth: 1 }, bit, &[damaged]), bit);
    }
    assert!(lab.vote(Vote::Maj3 { depth: 1 }, 1, &[0, 2]) > 1);
}

#[test]
fn apxmaj_is_right_on_every_input_with_seven_eighths_agreeing() {
    let mut lab = Lab::new();
    for inputs in [8, 16] {
        let vote = Vote::ApxMaj { inputs };
        assert_eq!(vote.wiring().unwrap().len(), 16 * inputs * inputs);
        for set in (0..1u32 << inputs).filter(|set| set.count_ones() as usize <= inputs / 8) {
            let damaged: Vec<usize> = (0..inputs).filter(|input| set >> input & 1 == 1).collect();
            assert_eq!([0, 1].map(|bit| lab.vote(vote, bit, &damaged)), [0, 1], "{damaged:?}");
        }
    }
}

/// With 32 copies, an adversary may replace any two. Row i of the batch is one choice of a pair and a bit.
#[test]
fn the_booster_takes_fifteen_sixteenths_to_thirty_one_thirty_seconds() {
    let mut lab = Lab::new();
    let code = Code { length: 8, randomness: 4, trapdoor_size: 3 };
    let pairs = (0..32).flat_map(|first| (0..first).map(move |second| [first, second]));
    let cases: Vec<([usize; 2], u64)> = pairs.flat_map(|pair| [(pair, 0), (pair, 1)]).collect();
    let bits: Vec<u64> = cases.iter().map(|&(_, bit)| bit).collect();
    for vote in [Vote::NandTree { depth: 4 }, Vote::ApxMaj { inputs: 16 }] {
        // APXMAJ has 4,096 leaves, so it gets a sample of the cases.
        let bits = if vote.wiring().is_some() { &bits[..24] } else { &bits[..] };
        let params = BoosterParams::new(32, vote.kind(), 16, 5e-5).unwrap();
        let (source, target, mut rng) = (lab.keys(code), lab.keys(code), Randomness::from_seed(1));
        let booster = Booster::generate(lab.field, &source.secret, &target, params, &mut rng).unwrap();
        assert!(booster.bad_keys() <= 1, "the claim allows for this key error");

        let mut input = Batch::zeros(32, bits.len(), 8).unwrap();
        for copy in 0..32 {
            let (left, right) = (lab.in_enc(&source, bits), lab.in_enc(&source, &vec![1; bits.len()]));
            let mut products = lab.times(&left, &right);
            for row in (0..bits.len()).filter(|&row| cases[row].0.contains(&copy)) {
                let forged = if lab.rng.random() { lab.elements(8) } else { vec![1 - bits[row]; 8] };
                products.row_mut(row).copy_from_slice(&forged);
            }
            (0..bits.len()).for_each(|row| input.ciphertext_mut(copy, row).copy_from_slice(products.row(row)));
        }
        let out = booster.boost(lab.field, &input).unwrap();
        let is_good = |&copy: &usize| lab.is_enc(&target.secret, &out.copy(copy).unwrap().to_matrix(), bits);
        assert!((0..32).filter(is_good).count() >= 31);
    }
}

#[test]
fn rows_of_the_public_key_have_full_rank_unless_too_many_are_in_s() {
    let mut lab = Lab::new();
    let keys = lab.keys(CODE);
    let (inside, r) = (&keys.secret.trapdoor.positions, CODE.randomness);
    let outside: Vec<usize> = (0..CODE.length).filter(|row| !inside.contains(row)).collect();
    for size in 1..=outside.len() {
        for from_s in 0..=size.min(inside.len()) {
            let mut rows: Vec<usize> = lab.sample(inside.len(), from_s).iter().map(|&i| inside[i]).collect();
            rows.extend(lab.sample(outside.len(), size - from_s).iter().map(|&i| outside[i]));
            let rank = lab
                .field
                .rank(Matrix::from_fn(size, r, |i, j| keys.public.transposed[(j, rows[i])]).view(), Sequential);
            assert_eq!(rank == size.min(r), from_s <= CODE.trapdoor_degree() + size.saturating_sub(r), "{rows:?}");
        }
    }
}
