//! The owned matrix.

use std::fmt;
use std::ops::{Index, IndexMut};

use crate::buffer::{Buffer, LINE};
use crate::{Error, MatMut, MatRef, Result};

/// A contiguous row-major matrix whose first element starts a 64-byte line.
///
/// Like `Vec`, the constructors that return no `Result` panic if the matrix does not fit in memory, and indexing
/// panics out of bounds.
#[derive(Default)]
pub struct Matrix {
    elements: Buffer,
    rows: usize,
    cols: usize,
}

impl Matrix {
    /// The zero matrix.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::try_zeros(rows, cols).unwrap_or_else(|error| panic!("{error}"))
    }

    /// The zero matrix, or [`Error::TooLarge`].
    pub fn try_zeros(rows: usize, cols: usize) -> Result<Self> {
        let elements = rows.checked_mul(cols).and_then(Buffer::zeroed).ok_or(Error::TooLarge { rows, cols })?;
        Ok(Self { elements, rows, cols })
    }

    /// The matrix with `element(i, j)` in row `i` and column `j`, called in row-major order.
    pub fn from_fn(rows: usize, cols: usize, mut element: impl FnMut(usize, usize) -> u64) -> Self {
        let mut matrix = Self::zeros(rows, cols);
        for (i, row) in matrix.elements.chunks_exact_mut(cols.max(1)).enumerate() {
            for (j, slot) in row.iter_mut().enumerate() {
                *slot = element(i, j);
            }
        }
        matrix
    }

    /// A copy of exactly `rows * cols` elements in row-major order.
    pub fn from_slice(rows: usize, cols: usize, elements: &[u64]) -> Result<Self> {
        Ok(MatRef::new(elements, rows, cols)?.to_matrix())
    }

    /// The identity matrix.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| u64::from(i == j))
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> &[u64] {
        &self.elements[self.row_start(i)..][..self.cols]
    }

    /// Row `i`, to write.
    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [u64] {
        let start = self.row_start(i);
        &mut self.elements[start..][..self.cols]
    }

    #[inline]
    fn row_start(&self, i: usize) -> usize {
        assert!(i < self.rows, "row {i} of a matrix with {} rows", self.rows);
        i * self.cols
    }

    /// All elements in row-major order.
    #[inline]
    pub fn as_slice(&self) -> &[u64] {
        &self.elements
    }

    /// All elements in row-major order, to write.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [u64] {
        &mut self.elements
    }

    /// A view of the whole matrix.
    #[inline]
    pub fn view(&self) -> MatRef<'_> {
        MatRef::new(&self.elements, self.rows, self.cols).expect("a matrix holds rows * cols elements")
    }

    /// A mutable view of the whole matrix.
    #[inline]
    pub fn view_mut(&mut self) -> MatMut<'_> {
        MatMut::new(&mut self.elements, self.rows, self.cols).expect("a matrix holds rows * cols elements")
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        let mut transposed = Self::zeros(self.cols, self.rows);
        let target = transposed.as_mut_slice();
        // A band of rows at a time, so that each line of the target is written whole.
        for (band, source) in self.elements.chunks(LINE * self.cols.max(1)).enumerate() {
            let height = source.len() / self.cols;
            for j in 0..self.cols {
                for (i, slot) in target[j * self.rows + band * LINE..][..height].iter_mut().enumerate() {
                    *slot = source[i * self.cols + j];
                }
            }
        }
        transposed
    }

    /// Gives the matrix another shape, keeping the allocation if it is big enough. The contents become unspecified.
    pub fn reshape(&mut self, rows: usize, cols: usize) {
        match rows.checked_mul(cols) {
            Some(len) if len <= self.elements.capacity() => {
                self.elements.set_len(len);
                (self.rows, self.cols) = (rows, cols);
            }
            _ => *self = Self::zeros(rows, cols),
        }
    }
}

impl MatRef<'_> {
    /// An owned copy.
    pub fn to_matrix(self) -> Matrix {
        let mut matrix = Matrix::zeros(self.rows(), self.cols());
        matrix.view_mut().copy_from(self);
        matrix
    }
}

impl MatMut<'_> {
    /// An owned copy.
    pub fn to_matrix(&self) -> Matrix {
        self.view().to_matrix()
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        self.view().to_matrix()
    }
}

impl PartialEq for Matrix {
    fn eq(&self, other: &Self) -> bool {
        (self.rows, self.cols) == (other.rows, other.cols) && self.as_slice() == other.as_slice()
    }
}

impl Eq for Matrix {}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = u64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &u64 {
        &self.row(i)[j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut u64 {
        &mut self.row_mut(i)[j]
    }
}
