//! Builds a function of up to six variables from its truth table, at a low depth and with few ANDs.
//!
//! Each step writes the function as f = left · right + rest, where + is XOR and the three parts are simpler than f:
//!
//! - An affine function needs no step.
//! - A quadratic function with a term xy is (∂f/∂x) · (∂f/∂y) plus a function without x and y, where the derivative
//!   ∂f/∂x is f(x = 0) + f(x = 1). Repeating this takes the fewest ANDs possible, all on one level (Dickson's theorem).
//! - Any function is x · ∂f/∂x + f(x = 0), or the same with x negated. This is Davio's expansion. It works as well with
//!   a function of several variables in the place of x, if f depends on those variables through that function alone.
//!
//! All steps of the last kind are tried, and the best for each function met on the way is remembered: the one whose
//! result is ready at the lowest level, given the levels of the variables, and then the one with the fewest ANDs.

use rustc_hash::FxHashMap;

use crate::circuit::graph::{Graph, Signal, ZERO};
use crate::memory::{self, Allocated};

/// Bit i is the function's value where the variables spell i.
pub(super) type TruthTable = u64;

pub(super) const MOST_VARIABLES: usize = 6;

/// The truth table of each variable.
const VARIABLES: [TruthTable; MOST_VARIABLES] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// A set of variables: bit i says whether it has variable i.
type Set = u32;

fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..MOST_VARIABLES).filter(move |variable| set >> variable & 1 == 1)
}

/// The function with a variable held at 0.
fn at_zero(table: TruthTable, variable: usize) -> TruthTable {
    let low = table & !VARIABLES[variable];
    low | low << (1 << variable)
}

/// The function with a variable held at 1.
fn at_one(table: TruthTable, variable: usize) -> TruthTable {
    let high = table & VARIABLES[variable];
    high | high >> (1 << variable)
}

fn derivative(table: TruthTable, variable: usize) -> TruthTable {
    at_zero(table, variable) ^ at_one(table, variable)
}

/// Whether some setting of these variables makes the function 1.
fn exists(table: TruthTable, set: Set) -> TruthTable {
    members(set).fold(table, |table, variable| at_zero(table, variable) | at_one(table, variable))
}

/// The variables that the function depends on.
fn support(table: TruthTable) -> Set {
    (0..MOST_VARIABLES).fold(0, |set, variable| set | Set::from(derivative(table, variable) != 0) << variable)
}

/// The algebraic normal form: bit m is the coefficient of the product of the variables in the set m.
fn polynomial(table: TruthTable) -> u64 {
    (0..MOST_VARIABLES).fold(table, |table, variable| table ^ (table & !VARIABLES[variable]) << (1 << variable))
}

/// The terms of a polynomial that have at most so many variables.
const fn terms_up_to(degree: u32) -> u64 {
    let (mut terms, mut term) = (0, 0u32);
    while term < 64 {
        terms |= ((term.count_ones() <= degree) as u64) << term;
        term += 1;
    }
    terms
}

const AFFINE: u64 = terms_up_to(1);
const QUADRATIC: u64 = terms_up_to(2);

/// Of a function and its negation, which cost the same, the one that is 0 where all variables are.
fn normalised(table: TruthTable) -> TruthTable {
    if table & 1 == 1 { !table } else { table }
}

/// A way to build a function.
#[derive(Clone, Copy, Default)]
struct Recipe {
    /// The first step's `left` and `right`.
    factors: [TruthTable; 2],
    /// The level of the result.
    level: u32,
    /// A bit for each AND, placed by a hash of what it computes, so that one which two parts share counts once.
    ands: u128,
}

impl Recipe {
    fn cost(self) -> (u32, u32) {
        (self.level, self.ands.count_ones())
    }
}

/// Builds one function after another, and keeps its allocation between them.
#[derive(Default)]
pub(super) struct Expander {
    variables: [Signal; MOST_VARIABLES],
    levels: [u32; MOST_VARIABLES],
    /// The best way to build each normalised function that is not affine.
    recipes: FxHashMap<TruthTable, Recipe>,
}

impl Expander {
    /// Builds a function of at most six signals. `function` finds its truth table from theirs.
    pub fn build(
        &mut self,
        graph: &mut Graph,
        operands: &[Signal],
        function: impl FnOnce(&[TruthTable]) -> TruthTable,
    ) -> Allocated<Signal> {
        // The variables go in order of node, so that functions which list the same signals in another order share gates.
        self.variables = std::array::from_fn(|at| Signal::of(operands.get(at).map_or(ZERO, |operand| operand.node)));
        self.variables[..operands.len()].sort_unstable();
        self.levels = self.variables.map(|variable| graph.level(variable));
        let mut tables = [0; MOST_VARIABLES];
        for (table, operand) in tables.iter_mut().zip(operands) {
            let position =
                self.variables.iter().position(|variable| variable.node == operand.node && operand.node != ZERO);
            *table = position.map_or(0, |position| VARIABLES[position]) ^ operand.offset.wrapping_neg();
        }
        let table = function(&tables[..operands.len()]);
        self.recipes.clear();
        self.best(table)?;
        Ok(self.follow(graph, table))
    }

    /// Adds the gates of a function whose recipe is known.
    fn follow(&self, graph: &mut Graph, table: TruthTable) -> Signal {
        let normal = normalised(table);
        let signal = match self.recipes.get(&normal) {
            Some(&Recipe { factors: [left, right], .. }) => {
                let [left, right, rest] = [left, right, normal ^ (left & right)].map(|part| self.follow(graph, part));
                let product = graph.mul(left, right);
                graph.add(product, rest)
            }
            None => members(support(normal))
                .fold(Signal::constant(0), |sum, variable| graph.add(sum, self.variables[variable])),
        };
        signal.plus(table & 1)
    }

    fn best(&mut self, table: TruthTable) -> Allocated<Recipe> {
        let table = normalised(table);
        if let Some(&known) = self.recipes.get(&table) {
            return Ok(known);
        }
        let (terms, support) = (polynomial(table), support(table));
        if terms & !AFFINE == 0 {
            let level = members(support).map(|variable| self.levels[variable]).max().unwrap_or(0);
            return Ok(Recipe { level, ..Recipe::default() });
        }
        let recipe = if terms & !QUADRATIC == 0 {
            let pair = (terms & !AFFINE).trailing_zeros();
            self.step(
                table,
                [pair.trailing_zeros(), pair.ilog2()].map(|variable| derivative(table, variable as usize)),
            )?
        } else {
            self.best_expansion(table, support)?
        };
        memory::reserve_entry(&mut self.recipes)?;
        self.recipes.insert(table, recipe);
        Ok(recipe)
    }

    fn best_expansion(&mut self, table: TruthTable, support: Set) -> Allocated<Recipe> {
        let mut best: Option<Recipe> = None;
        for inner in (1..support).filter(|set| set & !support == 0) {
            // Where the function differs from its value with the inner variables at 0. A step needs that to be the
            // product of a function of the inner variables and a function of the others.
            let change = table ^ members(inner).fold(table, at_zero);
            let (left, right) = (exists(change, support & !inner), exists(change, inner));
            // With the constant 1 on the right, the function is a sum of two that have no variable in common.
            let negated = (right != TruthTable::MAX).then_some(!left);
            for left in [left].into_iter().chain(negated).filter(|_| left & right == change) {
                let recipe = self.step(table, [left, right])?;
                if best.is_none_or(|best| recipe.cost() < best.cost()) {
                    best = Some(recipe);
                }
            }
        }
        Ok(best.expect("a function can be expanded on any one variable"))
    }

    /// The best recipe that starts with these factors.
    fn step(&mut self, table: TruthTable, factors: [TruthTable; 2]) -> Allocated<Recipe> {
        let product = factors[0] & factors[1];
        let (left, right, rest) = (self.best(factors[0])?, self.best(factors[1])?, self.best(table ^ product)?);
        let is_and = factors[1] != TruthTable::MAX;
        let hash = (product ^ product >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 57;
        Ok(Recipe {
            factors,
            level: (left.level.max(right.level) + u32::from(is_and)).max(rest.level),
            ands: left.ands | right.ands | rest.ands | u128::from(is_and) << hash,
        })
    }
}
