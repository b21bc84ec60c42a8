//! The owned matrix.

use std::fmt;
use std::ops::{Index, IndexMut};

use crate::buffer::Buffer;
use crate::error::or_panic;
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
        or_panic(Self::try_zeros(rows, cols))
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
        MatRef::new(elements, rows, cols)?.try_to_matrix()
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
        or_panic(self.try_transpose())
    }

    /// The transposed matrix, or [`Error::TooLarge`].
    pub fn try_transpose(&self) -> Result<Self> {
        let mut transposed = Self::try_zeros(self.cols, self.rows)?;
        transposed.view_mut().copy_transposed(self.view());
        Ok(transposed)
    }

    /// Gives the matrix another shape, keeping the allocation if it is big enough. The contents become unspecified.
    pub fn reshape(&mut self, rows: usize, cols: usize) {
        or_panic(self.try_reshape(rows, cols));
    }

    /// [`Self::reshape`], or [`Error::TooLarge`].
    pub fn try_reshape(&mut self, rows: usize, cols: usize) -> Result<()> {
        match rows.checked_mul(cols) {
            Some(len) if len <= self.elements.capacity() => {
                self.elements.set_len(len);
                (self.rows, self.cols) = (rows, cols);
            }
            _ => *self = Self::try_zeros(rows, cols)?,
        }
        Ok(())
    }
}

impl MatRef<'_> {
    /// An owned copy. Panics if it does not fit in memory.
    pub fn to_matrix(self) -> Matrix {
        or_panic(self.try_to_matrix())
    }

    /// An owned copy, or [`Error::TooLarge`].
    pub fn try_to_matrix(self) -> Result<Matrix> {
        let mut matrix = Matrix::try_zeros(self.rows(), self.cols())?;
        matrix.view_mut().copy_from(self);
        Ok(matrix)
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
