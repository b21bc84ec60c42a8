//! Finding the pivots of a few columns, a *leaf* of the elimination.
//!
//! Rows are taken in one at a time, by Gauss-Jordan elimination on the leaf's columns alone, until every column has a
//! pivot. In most matrices the first rows do that, and the rest are not even read.

use super::Eliminator;
use crate::buffer::Scratch;
use crate::{Accumulate, MatRef, Result};

/// The most columns in a leaf.
pub(super) const MOST_COLS: usize = 64;

/// The rows that have been taken in, reduced so that each has a one in its pivot column and the others a zero.
pub(super) struct Leaf {
    cols: usize,
    /// A square matrix, whose row `p` is the reduced row with its pivot in column `p`, or else zero.
    ///
    /// Its entries in pivot columns are known, so their room records how it was made: entry `(p, q)` is the multiple
    /// that it holds of the row `sources[q]`.
    reduced: Scratch,
    /// For each column that has a pivot, the row that brought it.
    sources: [Option<usize>; MOST_COLS],
    rank: usize,
    /// The rows of `reduced` from here on are zero.
    used: usize,
    /// The product of the pivots, before they were scaled to one.
    pub pivot_product: u64,
}

impl Leaf {
    /// Takes in as many of the rows as have something to add.
    pub fn new(eliminator: Eliminator<'_>, rows: MatRef<'_>) -> Result<Self> {
        let cols = rows.cols();
        let mut reduced = Scratch::new(cols * cols)?;
        reduced.fill(0);
        let mut leaf = Self { cols, reduced, sources: [None; MOST_COLS], rank: 0, used: 0, pivot_product: 1 };
        let first_rows = cols.min(rows.rows());
        for i in 0..first_rows {
            leaf.take(eliminator, i, rows.row(i))?;
        }
        // Where those were not enough, most of the others have nothing to add either. A product finds the rest.
        for top in (first_rows..rows.rows()).step_by(MOST_COLS) {
            if leaf.rank == cols {
                break;
            }
            let batch = rows.part(top..rows.rows().min(top + MOST_COLS), 0..cols);
            let mut explained = Scratch::new(batch.rows() * cols)?;
            let factors = batch.part(0..batch.rows(), 0..leaf.used);
            eliminator.product(explained.matrix(batch.rows(), cols), factors, leaf.used_rows(), Accumulate::Replace)?;
            let sources = leaf.sources;
            for (i, explained) in explained.chunks_exact(cols).enumerate() {
                let row = batch.row(i);
                if leaf.rank < cols && (0..cols).any(|j| sources[j].is_none() && explained[j] != row[j]) {
                    leaf.take(eliminator, top + i, row)?;
                }
            }
        }
        Ok(leaf)
    }

    fn used_rows(&self) -> MatRef<'_> {
        MatRef::new(&self.reduced[..self.used * self.cols], self.used, self.cols).expect("the length fits")
    }

    /// Takes in row `index`, unless it is a combination of the rows before it.
    fn take(&mut self, eliminator: Eliminator<'_>, index: usize, row: &[u64]) -> Result<()> {
        let (kernels, cols) = (eliminator.backend.0, self.cols);
        let mut rest = [0; MOST_COLS];
        let rest = &mut rest[..cols];
        for ((rest, &element), source) in rest.iter_mut().zip(row).zip(&self.sources) {
            *rest = if source.is_some() { 0 } else { element };
        }
        eliminator.add_combination(rest, &row[..self.used], self.used_rows())?;
        let Some(pivot) = (0..cols).find(|&j| self.sources[j].is_none() && rest[j] != 0) else { return Ok(()) };

        let value = std::mem::replace(&mut rest[pivot], 1);
        (kernels.scale)(rest, (kernels.invert)(value));
        let mut factors = [0; MOST_COLS];
        for (factor, row) in factors.iter_mut().zip(self.reduced.chunks_exact_mut(cols)).take(self.used) {
            *factor = std::mem::take(&mut row[pivot]);
        }
        eliminator.add_multiples(self.reduced.matrix(self.used, cols), &factors[..self.used], rest)?;
        self.reduced[pivot * cols..][..cols].copy_from_slice(rest);
        self.sources[pivot] = Some(index);
        self.pivot_product = (kernels.mul)(self.pivot_product, value);
        self.rank += 1;
        self.used = self.used.max(pivot + 1);
        Ok(())
    }

    /// Each pivot column, from left to right, with the row that brought it.
    pub fn pivots(&self) -> impl Iterator<Item = (usize, usize)> {
        self.sources[..self.cols].iter().enumerate().filter_map(|(col, source)| Some((col, (*source)?)))
    }

    /// The row of [`Self::reduced`] for a pivot column.
    pub fn row(&self, pivot: usize) -> &[u64] {
        &self.reduced[pivot * self.cols..][..self.cols]
    }
}
