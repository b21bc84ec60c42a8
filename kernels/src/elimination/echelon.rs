//! The block echelon form, and the triangular solves with it.
//!
//! To eliminate a range of columns: eliminate its left half, apply those row operations to its right half with a
//! triangular solve and a product, and eliminate the right half. The halving ends at [leaves](super::leaf). A leaf's
//! pivot rows are fully reduced within its columns, so the entries below its pivots already are the multiples of the
//! pivot rows that clear them. They stay where they are, and no step goes down a whole column.

use std::ops::Range;

use super::leaf::{Leaf, MOST_COLS};
use super::{Eliminator, try_vec};
use crate::Accumulate::{Add, Replace};
use crate::buffer::{Scratch, spread_stride};
use crate::{MatMut, MatRef, Result};

/// A matrix `a`, factored as `lower·upper` after its rows were reordered.
///
/// The rows that have pivots come first, in a *run* for each leaf. `upper` has those rows. Where a run meets its own
/// pivot columns, `upper` has an identity matrix and `lower` has an invertible block.
pub(super) struct Echelon<'a> {
    eliminator: Eliminator<'a>,
    rows: usize,
    cols: usize,
    leaf_cols: usize,
    /// In row `i`, the pivot columns of earlier runs hold `lower`, and those of its own run hold the inverse of the
    /// run's block of `lower`. The other columns after `pivots[i]` hold `upper`.
    elements: Scratch,
    /// The row of `a` that each row came from.
    pub order: Vec<usize>,
    /// The pivot column of each row that has one.
    pub pivots: Vec<usize>,
    /// The first row of each run, and then the rank.
    runs: Vec<usize>,
    /// The product of the pivots, which for an invertible matrix is its determinant.
    pub pivot_product: u64,
}

/// Some rows and pivot columns of an echelon form: in place if the columns are neighbours, and else in a copy.
enum PivotColumns<'a> {
    InPlace(MatRef<'a>),
    Copy(Scratch, usize),
}

impl<'a> PivotColumns<'a> {
    /// There must be at least one pivot.
    fn new(elements: MatRef<'a>, rows: Range<usize>, pivots: &[usize]) -> Result<Self> {
        let span = pivots[0]..pivots[pivots.len() - 1] + 1;
        if span.len() == pivots.len() {
            return Ok(Self::InPlace(elements.part(rows, span)));
        }
        let mut copy = Scratch::new(rows.len() * pivots.len())?;
        for (target, i) in copy.chunks_exact_mut(pivots.len()).zip(rows) {
            let row = elements.row(i);
            target.iter_mut().zip(pivots).for_each(|(slot, &pivot)| *slot = row[pivot]);
        }
        Ok(Self::Copy(copy, pivots.len()))
    }

    fn view(&self) -> MatRef<'_> {
        match self {
            Self::InPlace(view) => *view,
            Self::Copy(copy, cols) => MatRef::new(copy, copy.len() / cols, *cols).expect("the length fits"),
        }
    }
}

/// Neighbouring runs of an echelon form, as the square triangular matrices that they make with their pivot columns.
#[derive(Clone, Copy)]
pub(super) struct Triangles<'a> {
    eliminator: Eliminator<'a>,
    /// At least the columns of the echelon form up to the last of these pivots.
    elements: MatRef<'a>,
    pivots: &'a [usize],
    /// The first row of each run, and then the end of the last.
    runs: &'a [usize],
}

impl Triangles<'_> {
    fn rows(self) -> Range<usize> {
        self.runs[0]..self.runs[self.runs.len() - 1]
    }

    /// The earlier runs and the later ones, if there are several.
    fn halves(self) -> Option<(Self, Self)> {
        let middle = (self.runs.len() - 1).next_power_of_two() / 2;
        (middle > 0)
            .then(|| (Self { runs: &self.runs[..=middle], ..self }, Self { runs: &self.runs[middle..], ..self }))
    }

    /// `c += m·x`, where `m` is where the given rows meet these pivot columns.
    pub fn add_product(self, c: MatMut<'_>, rows: Range<usize>, x: MatRef<'_>) -> Result<()> {
        if rows.is_empty() || self.rows().is_empty() {
            return Ok(());
        }
        let factors = PivotColumns::new(self.elements, rows, &self.pivots[self.rows()])?;
        self.eliminator.product(c, factors.view(), x, Add)
    }

    /// The inverse of the block of `lower` of a single run.
    fn block_inverse(&self) -> Result<PivotColumns<'_>> {
        PivotColumns::new(self.elements, self.rows(), &self.pivots[self.rows()])
    }

    /// `x = lower⁻¹·x`.
    pub fn forward(self, mut x: MatMut<'_>) -> Result<()> {
        /// The columns of `x` that are copied at a time, since a product cannot write to its own operand.
        const COPY_COLS: usize = 4096;
        if let Some((first, second)) = self.halves() {
            let (mut top, mut bottom) = x.cut_rows(first.rows().len());
            first.forward(top.reborrow())?;
            first.add_product(bottom.reborrow(), second.rows(), top.view())?;
            return second.forward(bottom);
        }
        for left in (0..x.cols()).step_by(COPY_COLS).filter(|_| !self.rows().is_empty()) {
            let x = x.part(0..self.rows().len(), left..x.cols().min(left + COPY_COLS));
            let mut copy = Scratch::new(x.rows() * x.cols())?;
            let mut copy = copy.matrix(x.rows(), x.cols());
            copy.copy_from(x.view());
            self.eliminator.product(x, self.block_inverse()?.view(), copy.view(), Replace)?;
        }
        Ok(())
    }

    /// `x = lower⁻¹` for an `x` that is zero, in half the work of [`Self::forward`] on an identity matrix.
    pub fn invert_lower(self, mut x: MatMut<'_>) -> Result<()> {
        let Some((first, second)) = self.halves() else {
            if !self.rows().is_empty() {
                x.copy_from(self.block_inverse()?.view());
            }
            return Ok(());
        };
        let half = first.rows().len();
        let (top, bottom) = x.cut_rows(half);
        let (mut top_left, (mut bottom_left, bottom_right)) = (top.cut_cols(half).0, bottom.cut_cols(half));
        first.invert_lower(top_left.reborrow())?;
        first.add_product(bottom_left.reborrow(), second.rows(), top_left.view())?;
        second.forward(bottom_left)?;
        second.invert_lower(bottom_right)
    }

    /// `x = upper⁻¹·x`.
    pub fn backward(self, x: MatMut<'_>) -> Result<()> {
        let Some((first, second)) = self.halves() else { return Ok(()) };
        let (mut top, mut bottom) = x.cut_rows(first.rows().len());
        second.backward(bottom.reborrow())?;
        second.add_product(top.reborrow(), first.rows(), bottom.view())?;
        first.backward(top)
    }
}

/// A view of the elements of an echelon form.
fn view_mut(elements: &mut [u64], rows: usize, cols: usize) -> MatMut<'_> {
    MatMut::strided(elements, rows, cols, spread_stride(cols)).expect("the length fits")
}

impl<'a> Echelon<'a> {
    pub fn new(eliminator: Eliminator<'a>, a: MatRef<'_>) -> Result<Self> {
        let (rows, cols) = (a.rows(), a.cols());
        // A matrix with no elements may have any number of rows, and needs nothing for them.
        let stored_rows = if cols == 0 { 0 } else { rows };
        let mut elements = Scratch::new(stored_rows.saturating_mul(spread_stride(cols)))?;
        view_mut(&mut elements, rows, cols).copy_from(a);
        // Wide leaves give the products the depth that planes need, but their own work is slow.
        let most_rank = rows.min(cols);
        let wide = if eliminator.backend.0.planes.is_some() { MOST_COLS } else { MOST_COLS / 2 };
        let leaf_cols = (most_rank / 16).next_power_of_two().clamp(16, wide);
        let (mut order, mut runs) = (try_vec(stored_rows)?, try_vec(most_rank + 1)?);
        order.extend(0..stored_rows);
        runs.push(0);
        let pivots = try_vec(most_rank)?;
        let mut echelon = Self { eliminator, rows, cols, leaf_cols, elements, order, pivots, runs, pivot_product: 1 };
        echelon.eliminate(0..cols)?;
        Ok(echelon)
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    fn view(&self) -> MatRef<'_> {
        MatRef::strided(&self.elements, self.rows, self.cols, spread_stride(self.cols)).expect("the length fits")
    }

    /// The triangular matrices of all runs.
    pub fn triangles(&self) -> Triangles<'_> {
        Triangles { eliminator: self.eliminator, elements: self.view(), pivots: &self.pivots, runs: &self.runs }
    }

    /// Entry `(i, col)` of `upper`, for a column without a pivot.
    pub fn upper(&self, i: usize, col: usize) -> u64 {
        if col < self.pivots[i] { 0 } else { self.elements[i * spread_stride(self.cols) + col] }
    }

    fn eliminate(&mut self, cols: Range<usize>) -> Result<()> {
        let (first_row, first_run) = (self.rank(), self.runs.len() - 1);
        if first_row == self.rows || cols.is_empty() {
            return Ok(());
        }
        if cols.len() <= self.leaf_cols {
            return self.eliminate_leaf(cols);
        }
        let middle = cols.start + (cols.len() / 2).next_multiple_of(self.leaf_cols);
        self.eliminate(cols.start..middle)?;

        let rank = self.rank();
        let (left, mut right) = view_mut(&mut self.elements, self.rows, self.cols).cut_cols(middle);
        let (mut pivot_rows, below) = right.part(first_row..self.rows, 0..cols.end - middle).cut_rows(rank - first_row);
        let runs = &self.runs[first_run..];
        let found = Triangles { eliminator: self.eliminator, elements: left.view(), pivots: &self.pivots, runs };
        found.forward(pivot_rows.reborrow())?;
        found.add_product(below, rank..self.rows, pivot_rows.view())?;
        self.eliminate(middle..cols.end)
    }

    #[inline(never)]
    fn eliminate_leaf(&mut self, cols: Range<usize>) -> Result<()> {
        let top = self.rank();
        let leaf = Leaf::new(self.eliminator, self.view().part(top..self.rows, cols.clone()))?;
        let mut elements = view_mut(&mut self.elements, self.rows, self.cols);
        // The row that was moved away from each place of the run, if any, and where it went.
        let mut moved_to = [0; MOST_COLS];
        for (index, (pivot, mut source)) in leaf.pivots().enumerate() {
            while source < index {
                source = moved_to[source];
            }
            moved_to[index] = source;
            if source != index {
                let (mut above, mut below) = elements.reborrow().cut_rows(top + source);
                above.row_mut(top + index).swap_with_slice(below.row_mut(0));
                self.order.swap(top + index, top + source);
            }
            elements.row_mut(top + index)[cols.clone()].copy_from_slice(leaf.row(pivot));
            self.pivots.push(cols.start + pivot);
        }
        if self.rank() > top {
            self.runs.push(self.rank());
        }
        self.pivot_product = self.eliminator.backend.mul(self.pivot_product, leaf.pivot_product);
        Ok(())
    }
}
