//! The square-code attack of Gauthier, Otmani and Tillich (2012): the secret set from the public key alone.
//!
//! Let C be the span of P's columns and the all-ones vector. Outside S it is a Reed–Solomon code, so the pointwise
//! products of its words span about twice its dimension, where a random code's would fill the space. Inside S the
//! degree is lower still, so that square and its dual hold short words, all inside S.
//!
//! A round permutes the coordinates, shortens C until its square has room to be small, and reads short words off
//! the echelon forms of C and of the square. Once s/3 + 1 positions are known, y follows by solving y·P = 0, Σy = 1
//! on them, and the rest of S are the rows of P in their span.
//!
//! Where r = s/3 the degree is the same inside and outside S, so the public key says nothing about S. It need not:
//! C is then a Reed–Solomon code throughout, and any s positions decrypt what the public key encrypted.
//!
//! An echelon form shows a short word only if its pivots lie mostly outside S, or mostly inside it. Where S is about a
//! third of the code or more and r is little above s/3, few permutations do that, and the attack may give up.

use std::time::Instant;

use gf64_kernels::{Accumulate, Backend, MatRef, Matrix, Parallelism};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::engine::{Engine, PublicKey, RecoveredKey, Step};
use crate::error::Result;
use crate::memory;
use crate::random::{self, Purpose, Randomness, Stream};
use crate::scheme::base::Trapdoor;

/// The effort after which the attack gives up.
const MAX_ROUNDS: usize = 100;
const PARALLEL: Parallelism = Parallelism::Rayon;

/// What the attack saw and found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Audit {
    /// The length of the shortened code in the last round.
    pub length: usize,
    /// Its dimension.
    pub dimension: usize,
    /// The products of its words that were reduced. The measured dimension cannot exceed this.
    pub products: usize,
    /// The dimension that they span.
    pub square_dimension: usize,
    /// The dimension of the square of a random code of that length and dimension.
    pub random_square_dimension: usize,
    /// The secret set, zero-based and ascending. Empty if nothing was found.
    pub positions: Vec<usize>,
    /// Whether the public key singles out a secret set. It does not where `randomness` is a third of `trapdoor_size`.
    /// `positions` are then others, which decrypt what the public key encrypted just as well.
    pub unique: bool,
    /// Rounds that were run.
    pub rounds: usize,
    /// Elapsed time.
    pub seconds: f64,
    /// A key that decrypts, if the attack succeeded.
    pub key: Option<RecoveredKey>,
}

impl Engine {
    /// Recovers the secret set and a decryption vector from a public key.
    pub fn audit(&self, key: &PublicKey, randomness: &mut Randomness) -> Result<Audit> {
        self.attack(key, key.input.transposed.view(), &mut randomness.stream(Purpose::Audit))
    }

    /// The control: the same attack on a uniformly random matrix of the key's shape. It gives up after 100 rounds.
    pub fn audit_control(&self, key: &PublicKey, randomness: &mut Randomness) -> Result<Audit> {
        let mut rng = randomness.stream(Purpose::Audit);
        let mut matrix = zeros(key.input.transposed.rows(), key.input.transposed.cols())?;
        random::fill(&mut rng, matrix.as_mut_slice());
        self.attack(key, matrix.view(), &mut rng)
    }

    /// `words` is Pᵀ. Of `key`, only the public parameters are used.
    fn attack(&self, key: &PublicKey, words: MatRef<'_>, rng: &mut Stream) -> Result<Audit> {
        let start = Instant::now();
        let code = matrix(words.rows() + 1, words.cols(), |i, j| if i == 0 { 1 } else { words.row(i - 1)[j] })?;
        let size = key.tag.suite.code.trapdoor_size;
        let mut attack = Attack { backend: self.backend, code, size, suspects: Vec::new() };
        let mut rounds = 0;
        loop {
            self.report(Step::Audit, rounds, 0)?;
            let audit = attack.round(rng)?;
            rounds += 1;
            let trapdoor = attack.solve(rng)?;
            if trapdoor.is_some() || rounds == MAX_ROUNDS {
                return Ok(Audit {
                    positions: trapdoor.as_ref().map_or(Vec::new(), |trapdoor| trapdoor.positions.clone()),
                    key: trapdoor.map(|trapdoor| RecoveredKey { tag: key.tag.clone(), trapdoor }),
                    seconds: start.elapsed().as_secs_f64(),
                    rounds,
                    ..audit
                });
            }
        }
    }
}

struct Attack {
    backend: Backend,
    /// A basis of C: the all-ones vector, then the columns of P.
    code: Matrix,
    /// s.
    size: usize,
    /// Positions that short words have touched. A wrong one costs time and cannot spoil the result.
    suspects: Vec<usize>,
}

impl Attack {
    /// Whether r > s/3.
    fn is_unique(&self) -> bool {
        self.code.rows() - 1 > self.size / 3
    }

    fn rref(&self, matrix: &mut Matrix) -> Result<Vec<usize>> {
        memory::check_elements(2 * matrix.as_slice().len())?;
        Ok(self.backend.interruptible(&|| false).rref(matrix, PARALLEL)?)
    }

    fn round(&mut self, rng: &mut Stream) -> Result<Audit> {
        let (n, r, s) = (self.code.cols(), self.code.rows() - 1, self.size);
        if self.suspects.len() > r.min(2 * s) {
            self.suspects.clear();
        }
        // Suspects go first: shortening on part of S lowers the degree on the rest of it.
        let mut order: Vec<usize> = (0..n).filter(|position| !self.suspects.contains(position)).collect();
        order.shuffle(rng);
        order.splice(0..0, self.suspects.iter().copied());
        let mut echelon = columns(&self.code, &order)?;
        let pivots = self.rref(&mut echelon)?;
        self.collect_short_columns(&echelon, &pivots, &order, pivots.len());

        let most = r.saturating_sub(s + 1).max(r / 2).min(r.saturating_sub(3));
        let cut = rng.random_range((2 * r + 2 * s + 2).saturating_sub(n).min(most)..=most);
        let first = pivots.partition_point(|&pivot| pivot < cut);
        let shortened = echelon.view().block(first..pivots.len(), cut..n)?;
        let mut square = self.products(shortened, 2 * shortened.rows() + s, rng)?;
        let square_pivots = self.rref(&mut square)?;
        // Outside S the square is a Reed–Solomon code too, of this dimension.
        let outside = (2 * shortened.rows()).saturating_sub(1);
        self.collect_short_columns(&square, &square_pivots, &order[cut..], outside.min(square_pivots.len()));
        self.collect_short_rows(&square, square_pivots.len(), &order[cut..]);

        let (length, dimension) = (shortened.cols(), shortened.rows());
        Ok(Audit {
            length,
            dimension,
            products: square.rows(),
            square_dimension: square_pivots.len(),
            random_square_dimension: length.min(dimension * (dimension + 1) / 2),
            positions: Vec::new(),
            unique: self.is_unique(),
            rounds: 0,
            seconds: 0.0,
            key: None,
        })
    }

    /// Pointwise products of `count` pairs of random words.
    fn products(&self, basis: MatRef<'_>, count: usize, rng: &mut Stream) -> Result<Matrix> {
        let mut combinations = zeros(2 * count, basis.rows())?;
        random::fill(rng, combinations.as_mut_slice());
        let mut words = zeros(2 * count, basis.cols())?;
        self.backend.gemm(words.view_mut(), combinations.view(), basis, Accumulate::Replace, PARALLEL)?;
        let mut products = zeros(count, basis.cols())?;
        let (left, right) = words.as_slice().split_at(count * basis.cols());
        self.backend.pointwise(products.as_mut_slice(), left, right)?;
        Ok(products)
    }

    /// A free column with its pivots is a word of the dual. Any `dimension` positions outside S are independent, so a
    /// word that is no longer than that has to do with S.
    fn collect_short_columns(&mut self, echelon: &Matrix, pivots: &[usize], names: &[usize], dimension: usize) {
        for column in (0..echelon.cols()).filter(|column| pivots.binary_search(column).is_err()) {
            let rows = (0..pivots.len()).filter(|&row| echelon[(row, column)] != 0);
            let support: Vec<usize> = rows.map(|row| pivots[row]).take(self.size).chain([column]).collect();
            if support.len() <= self.size.min(dimension) {
                self.suspect(&support, names);
            }
        }
    }

    /// A row is a word of the code. In a generic code it is non-zero in every free column.
    fn collect_short_rows(&mut self, echelon: &Matrix, rank: usize, names: &[usize]) {
        for row in 0..rank {
            let entries = echelon.row(row).iter().enumerate().filter(|&(_, &entry)| entry != 0);
            let support: Vec<usize> = entries.map(|(column, _)| column).take(self.size + 1).collect();
            if support.len() <= self.size && 2 * support.len() <= echelon.cols() - rank {
                self.suspect(&support, names);
            }
        }
    }

    fn suspect(&mut self, support: &[usize], names: &[usize]) {
        for &column in support {
            if !self.suspects.contains(&names[column]) {
                self.suspects.push(names[column]);
            }
        }
    }

    /// A trapdoor, if the suspects hold enough of S.
    fn solve(&self, rng: &mut Stream) -> Result<Option<Trapdoor>> {
        let suspects = if self.is_unique() { self.suspects.clone() } else { (0..self.size).collect() };
        let Some(y) = self.unit_solution(&columns(&self.code, &suspects)?)? else { return Ok(None) };
        let known: Vec<usize> = suspects.iter().zip(&y).filter(|&(_, &y)| y != 0).map(|(&i, _)| i).collect();
        if known.len() > self.size / 3 + 1 {
            return Ok(None);
        }
        // With the known positions as the first pivots, the columns in their span end after those rows.
        let order: Vec<usize> = known.iter().copied().chain(0..self.code.cols()).collect();
        let mut echelon = columns(&self.code, &order)?;
        let rank = self.rref(&mut echelon)?.len();
        let inside = |&position: &usize| (known.len()..rank).all(|row| echelon[(row, known.len() + position)] == 0);
        let mut positions: Vec<usize> = (0..self.code.cols()).filter(inside).collect();
        // Where r = s/3, every position is in that span.
        positions.truncate(self.size);

        // y must also clear the products of words, so that it decrypts products of ciphertexts. On S the words span
        // s/3 dimensions, and their products fewer than twice that.
        let mut words = columns(&self.code, &positions)?;
        words.row_mut(0).fill(0);
        let degree = self.rref(&mut words)?.len();
        let products = self.products(words.view().block(0..degree, 0..positions.len())?, 2 * degree + 1, rng)?;
        let equations = matrix(1 + degree + products.rows(), positions.len(), |i, j| match i {
            0 => 1,
            _ if i <= degree => words[(i - 1, j)],
            _ => products[(i - 1 - degree, j)],
        })?;
        Ok(self.unit_solution(&equations)?.map(|weights| Trapdoor { positions, weights }))
    }

    /// A y with `equations`·y = (1, 0, …, 0), if there is one.
    fn unit_solution(&self, equations: &Matrix) -> Result<Option<Vec<u64>>> {
        let unit = matrix(equations.rows(), 1, |i, _| u64::from(i == 0))?;
        match self.backend.solve(equations.view(), unit.view(), PARALLEL) {
            Err(gf64_kernels::Error::Inconsistent) => Ok(None),
            solved => Ok(Some(solved?.as_slice().to_vec())),
        }
    }
}

fn zeros(rows: usize, cols: usize) -> Result<Matrix> {
    memory::check_elements(rows.saturating_mul(cols))?;
    Ok(Matrix::try_zeros(rows, cols)?)
}

fn matrix(rows: usize, cols: usize, element: impl Fn(usize, usize) -> u64) -> Result<Matrix> {
    let mut matrix = zeros(rows, cols)?;
    for i in 0..rows {
        matrix.row_mut(i).iter_mut().enumerate().for_each(|(j, slot)| *slot = element(i, j));
    }
    Ok(matrix)
}

fn columns(source: &Matrix, order: &[usize]) -> Result<Matrix> {
    matrix(source.rows(), order.len(), |i, j| source[(i, order[j])])
}
