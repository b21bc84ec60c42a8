//! Gaussian elimination, arranged so that nearly all of its work is matrix products.
//!
//! To eliminate a range of columns: eliminate its left half, apply those row operations to its right half with a
//! triangular solve and a product, and eliminate the right half. Triangular solves halve in the same way.

use std::ops::Range;

use crate::buffer::{LINE, Scratch};
use crate::error::ensure_shape;
use crate::{Accumulate, Backend, Error, MatMut, MatRef, Matrix, Parallelism, Result};

/// Columns that are eliminated one at a time.
const PANEL: usize = 16;
/// Rows that a triangular solve substitutes one at a time.
const TRIANGLE: usize = 8;

/// Where to halve `len > PANEL` or `len > TRIANGLE` items, so that the products get the round sizes that they like.
fn halve(len: usize) -> usize {
    (len / 2).next_multiple_of(if len > 128 { 64 } else { len.next_power_of_two() / 2 })
}

/// A matrix in row echelon form, or on its way there.
struct Echelon {
    backend: Backend,
    parallelism: Parallelism,
    /// Row `i` is zero before column `pivots[i]`.
    upper: Matrix,
    /// Entry `(i, p)` is the multiple of pivot row `p` that was added to row `i > p`.
    multipliers: Matrix,
    pivots: Vec<usize>,
    pivot_inverses: Vec<u64>,
}

impl Echelon {
    fn new(backend: Backend, upper: Matrix, parallelism: Parallelism) -> Self {
        let (rows, cols) = (upper.rows(), upper.cols());
        let multipliers = Matrix::zeros(rows, rows.min(cols));
        let mut echelon = Self { backend, parallelism, upper, multipliers, pivots: vec![], pivot_inverses: vec![] };
        echelon.eliminate(0..cols);
        echelon
    }

    /// The echelon form of `a` with `rhs` to its right, or `None` if a pivot falls in `rhs`.
    fn augmented(backend: Backend, a: MatRef<'_>, rhs: MatRef<'_>, parallelism: Parallelism) -> Result<Option<Self>> {
        let mut both = Matrix::try_zeros(a.rows(), a.cols().saturating_add(rhs.cols()))?;
        let (mut left, mut right) = both.view_mut().split_cols(a.cols())?;
        left.copy_from(a);
        right.copy_from(rhs);
        let echelon = Self::new(backend, both, parallelism);
        Ok(echelon.pivots.last().is_none_or(|&last| last < a.cols()).then_some(echelon))
    }

    fn rank(&self) -> usize {
        self.pivots.len()
    }

    fn eliminate(&mut self, cols: Range<usize>) {
        let (first, rows) = (self.rank(), self.upper.rows());
        if first == rows || cols.is_empty() {
            return;
        }
        if cols.len() <= PANEL {
            return self.eliminate_panel(cols);
        }
        let middle = cols.start + halve(cols.len());
        self.eliminate(cols.start..middle);

        let (found, solver) = (first..self.rank(), self.solver());
        let mut upper = self.upper.view_mut();
        let (mut pivot_rows, below) = split_rows(upper.part(first..rows, middle..cols.end), found.len());
        solver.forward(self.multipliers.view().part(found.clone(), found.clone()), pivot_rows.reborrow());
        solver.add_product(below, self.multipliers.view().part(found.end..rows, found), pivot_rows.view());
        self.eliminate(middle..cols.end);
    }

    /// Eliminates a few columns in a transposed copy, where a row operation on all rows is one long axpy per column.
    #[inline(never)]
    fn eliminate_panel(&mut self, cols: Range<usize>) {
        let (kernels, top) = (self.backend.0, self.rank());
        let height = self.upper.rows() - top;
        // An odd number of lines apart, the columns fall in different cache sets.
        let stride = height.next_multiple_of(2 * LINE) + LINE;
        let mut panel = Scratch::new(PANEL * stride);
        let panel = &mut panel[..cols.len() * stride];
        for i in 0..height {
            for (j, &element) in self.upper.row(top + i)[cols.clone()].iter().enumerate() {
                panel[j * stride + i] = element;
            }
        }
        for j in 0..cols.len() {
            let next = self.rank() - top;
            let Some(found) = (next..height).find(|i| panel[j * stride + i] != 0) else { continue };
            if found != next {
                panel.chunks_exact_mut(stride).for_each(|column| column.swap(next, found));
                swap_rows(&mut self.upper, top + next, top + found);
                swap_rows(&mut self.multipliers, top + next, top + found);
            }
            let (column, later) = panel[j * stride..].split_at_mut(stride);
            let inverse = (kernels.invert)(column[next]);
            let multipliers = &mut column[next + 1..height];
            (kernels.scale)(multipliers, inverse);
            for column in later.chunks_exact_mut(stride) {
                let factor = column[next];
                (kernels.axpy)(&mut column[next + 1..height], factor, multipliers);
            }
            self.pivots.push(cols.start + j);
            self.pivot_inverses.push(inverse);
        }
        for i in 0..height {
            let (row, multipliers) = (self.upper.row_mut(top + i), self.multipliers.row_mut(top + i));
            for (j, slot) in row[cols.clone()].iter_mut().enumerate() {
                *slot = panel[j * stride + i];
            }
            for (multiplier, &pivot) in multipliers[top..].iter_mut().zip(&self.pivots[top..]).take(i) {
                *multiplier = std::mem::take(&mut row[pivot]);
            }
        }
    }

    fn solver(&self) -> Solver {
        Solver { backend: self.backend, parallelism: self.parallelism }
    }

    fn free_columns(&self) -> Vec<usize> {
        (0..self.upper.cols()).filter(|col| self.pivots.binary_search(col).is_err()).collect()
    }

    /// The given columns of the reduced echelon form, without its zero rows.
    fn reduced(&self, cols: &[usize]) -> Matrix {
        let gather = |cols: &[usize]| Matrix::from_fn(self.rank(), cols.len(), |i, j| self.upper[(i, cols[j])]);
        let mut reduced = gather(cols);
        if !cols.is_empty() {
            self.solver().backward(gather(&self.pivots).view(), &self.pivot_inverses, reduced.view_mut());
        }
        reduced
    }

    /// For an augmented matrix whose first `unknowns` columns hold every pivot, the solution with no free unknown set.
    fn solution(&self, unknowns: usize) -> Result<Matrix> {
        let mut solution = Matrix::try_zeros(unknowns, self.upper.cols() - unknowns)?;
        if self.rank() > 0 {
            let reduced = self.reduced(&Vec::from_iter(unknowns..self.upper.cols()));
            for (i, &pivot) in self.pivots.iter().enumerate() {
                solution.row_mut(pivot).copy_from_slice(reduced.row(i));
            }
        }
        Ok(solution)
    }
}

fn split_rows(matrix: MatMut<'_>, rows: usize) -> (MatMut<'_>, MatMut<'_>) {
    matrix.split_rows(rows).expect("the split lies within the matrix")
}

/// Swaps rows `i < j`.
fn swap_rows(matrix: &mut Matrix, i: usize, j: usize) {
    let (mut above, mut below) = split_rows(matrix.view_mut(), j);
    above.row_mut(i).swap_with_slice(below.row_mut(0));
}

/// Triangular solves in place.
#[derive(Clone, Copy)]
struct Solver {
    backend: Backend,
    parallelism: Parallelism,
}

impl Solver {
    fn add_product(self, c: MatMut<'_>, a: MatRef<'_>, b: MatRef<'_>) {
        self.backend.gemm(c, a, b, Accumulate::Add, self.parallelism).expect("the blocks fit together");
    }

    /// `x = lower⁻¹·x`, where `lower` is taken to have ones on its diagonal and zeros above.
    fn forward(self, lower: MatRef<'_>, mut x: MatMut<'_>) {
        let size = x.rows();
        if size <= TRIANGLE {
            for i in 1..size {
                let (solved, mut rest) = split_rows(x.reborrow(), i);
                (0..i).for_each(|j| (self.backend.0.axpy)(rest.row_mut(0), lower.row(i)[j], solved.row(j)));
            }
            return;
        }
        let half = halve(size);
        let (mut top, mut bottom) = split_rows(x, half);
        self.forward(lower.part(0..half, 0..half), top.reborrow());
        self.add_product(bottom.reborrow(), lower.part(half..size, 0..half), top.view());
        self.forward(lower.part(half..size, half..size), bottom);
    }

    /// `x = upper⁻¹·x`, given the inverses of the diagonal of the upper triangular matrix.
    fn backward(self, upper: MatRef<'_>, inverses: &[u64], mut x: MatMut<'_>) {
        let size = x.rows();
        if size <= TRIANGLE {
            for i in (0..size).rev() {
                let (mut rest, solved) = split_rows(x.reborrow(), i + 1);
                for j in i + 1..size {
                    (self.backend.0.axpy)(rest.row_mut(i), upper.row(i)[j], solved.row(j - i - 1));
                }
                self.backend.scale(rest.row_mut(i), inverses[i]);
            }
            return;
        }
        let half = halve(size);
        let (mut top, mut bottom) = split_rows(x, half);
        self.backward(upper.part(half..size, half..size), &inverses[half..], bottom.reborrow());
        self.add_product(top.reborrow(), upper.part(0..half, half..size), bottom.view());
        self.backward(upper.part(0..half, 0..half), &inverses[..half], top);
    }
}

fn ensure_square(a: MatRef<'_>, what: &str) -> Result<()> {
    ensure_shape!(a.rows() == a.cols(), "a {} x {} matrix is not square and has no {what}", a.rows(), a.cols());
    Ok(())
}

/// Elimination.
impl Backend {
    /// The rank of `a`.
    pub fn rank(self, a: MatRef<'_>, parallelism: Parallelism) -> usize {
        Echelon::new(self, a.to_matrix(), parallelism).rank()
    }

    /// The determinant of a square matrix.
    pub fn determinant(self, a: MatRef<'_>, parallelism: Parallelism) -> Result<u64> {
        ensure_square(a, "determinant")?;
        // Row swaps change no sign in characteristic 2, and a singular matrix ends in a zero row.
        let upper = Echelon::new(self, a.to_matrix(), parallelism).upper;
        Ok((0..a.rows()).fold(1, |product, i| self.mul(product, upper[(i, i)])))
    }

    /// Brings `a` to reduced row echelon form, and returns its pivot columns in increasing order.
    pub fn rref(self, a: &mut Matrix, parallelism: Parallelism) -> Vec<usize> {
        let echelon = Echelon::new(self, std::mem::take(a), parallelism);
        let free = if echelon.rank() > 0 { echelon.free_columns() } else { vec![] };
        let reduced = echelon.reduced(&free);
        *a = echelon.upper;
        for (i, &pivot) in echelon.pivots.iter().enumerate() {
            let row = a.row_mut(i);
            row.fill(0);
            row[pivot] = 1;
            free.iter().zip(reduced.row(i)).for_each(|(&col, &element)| row[col] = element);
        }
        echelon.pivots
    }

    /// An `x` with `a·x = rhs`, for `a` of any shape, or [`Error::Inconsistent`]. Free unknowns are set to zero.
    pub fn solve(self, a: MatRef<'_>, rhs: MatRef<'_>, parallelism: Parallelism) -> Result<Matrix> {
        ensure_shape!(a.rows() == rhs.rows(), "{} equations have {} rows of right-hand sides", a.rows(), rhs.rows());
        Echelon::augmented(self, a, rhs, parallelism)?.ok_or(Error::Inconsistent)?.solution(a.cols())
    }

    /// The inverse of a square matrix, or [`Error::Singular`].
    pub fn inverse(self, a: MatRef<'_>, parallelism: Parallelism) -> Result<Matrix> {
        ensure_square(a, "inverse")?;
        let identity = Matrix::identity(a.rows());
        Echelon::augmented(self, a, identity.view(), parallelism)?.ok_or(Error::Singular)?.solution(a.cols())
    }

    /// A matrix whose rows are a basis of the vectors `x` with `a·x = 0`.
    pub fn null_space(self, a: MatRef<'_>, parallelism: Parallelism) -> Matrix {
        let echelon = Echelon::new(self, a.to_matrix(), parallelism);
        let free = echelon.free_columns();
        let reduced = echelon.reduced(&free).transpose();
        let mut basis = Matrix::zeros(free.len(), a.cols());
        for (i, &col) in free.iter().enumerate() {
            let row = basis.row_mut(i);
            row[col] = 1;
            echelon.pivots.iter().zip(reduced.row(i)).for_each(|(&pivot, &element)| row[pivot] = element);
        }
        basis
    }
}
