//! A right operand that is converted once for many products.

use std::fmt;

use super::choose::{Choice, choose_for_packed, choose_packed};
use super::clmul::panels;
use super::method::Method;
use super::threads::{Grain, for_each_part, task_count, thread_count};
use super::{Shape, prepare};
use crate::buffer::{LINE, Scratch};
use crate::error::or_panic;
use crate::{Accumulate, Backend, MatMut, MatRef, Parallelism, Result};

/// The right operand of a product, converted once for use in many.
///
/// It remembers the kernels that packed it, so any backend accepts it.
pub struct Packed {
    backend: Backend,
    /// Panels and planes have packed forms. Any other method stands for a plain copy, from which each product chooses.
    method: Method,
    rows: usize,
    cols: usize,
    words: Scratch,
}

impl Packed {
    /// The rows of the matrix that was packed.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The columns of the matrix that was packed.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The memory that the packed form takes.
    pub fn size_in_bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    pub(crate) fn new(backend: Backend, method: Method, b: MatRef<'_>, parallelism: Parallelism) -> Result<Self> {
        let (rows, cols) = (b.rows(), b.cols());
        // Packing takes about a nanosecond for each element.
        let parallel = thread_count(parallelism, (rows * cols) as f32) > 1;
        let words = match method {
            _ if rows == 0 || cols == 0 => Scratch::tight(0)?,
            Method::Planes(kernels) => kernels.pack(b, parallel)?,
            Method::Panels(kernels, _) => panels::pack(kernels, b, parallel)?,
            _ => {
                let mut words = Scratch::tight(rows * cols)?;
                words.matrix(rows, cols).copy_from(b);
                words
            }
        };
        Ok(Self { backend, method, rows, cols, words })
    }

    /// The words of the packed form of a matrix.
    pub(super) fn words(method: Method, depth: usize, cols: usize) -> usize {
        match method {
            _ if depth == 0 || cols == 0 => 0,
            Method::Planes(kernels) => kernels.right_len(depth, cols),
            Method::Panels(kernels, _) => panels::packed_words(kernels, depth, cols),
            _ => depth.saturating_mul(cols),
        }
    }

    /// The product of matrices that fit together and are not empty.
    fn multiply(&self, c: MatMut<'_>, a: MatRef<'_>, accumulate: Accumulate, parallelism: Parallelism) -> Result<()> {
        let shape = Shape { rows: a.rows(), depth: self.rows, cols: self.cols };
        let Choice { method, time, .. } = choose_for_packed(self.backend, self.method, shape);
        match self.method {
            Method::Planes(kernels) => {
                kernels.multiply_packed(c, a, &self.words, accumulate, thread_count(parallelism, time))
            }
            Method::Panels(kernels, form) => {
                let grain = Grain { rows: 4, depth: panels::BAND_ROWS, cols: LINE };
                for_each_part(c, self.rows, accumulate, grain, task_count(parallelism, time), |c, part| {
                    let a = a.part(part.rows, part.inner.clone());
                    let words = &self.words[Self::words(self.method, part.inner.start, self.cols)..];
                    panels::multiply_packed(kernels, c, a, (words, self.cols, part.cols.start), form, part.accumulate);
                    Ok(())
                })
            }
            _ => {
                let b = MatRef::new(&self.words, self.rows, self.cols)?;
                method.multiply(c, (a, b), accumulate, parallelism, time)
            }
        }
    }
}

impl fmt::Debug for Packed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Packed").field("rows", &self.rows).field("cols", &self.cols).finish_non_exhaustive()
    }
}

/// Products with a packed right operand.
impl Backend {
    /// Converts a right operand once, for many calls of [`Self::gemm_packed`]. Panics if memory runs out.
    ///
    /// `rows_per_product` is the typical number of rows of the left operands. It picks the method; the result serves
    /// any number of rows.
    pub fn pack(self, b: MatRef<'_>, rows_per_product: usize, parallelism: Parallelism) -> Packed {
        or_panic(self.try_pack(b, rows_per_product, parallelism))
    }

    /// [`Self::pack`], or [`Error::OutOfMemory`](crate::Error::OutOfMemory).
    pub fn try_pack(self, b: MatRef<'_>, rows_per_product: usize, parallelism: Parallelism) -> Result<Packed> {
        let shape = Shape { rows: rows_per_product, depth: b.rows(), cols: b.cols() };
        Packed::new(self, choose_packed(self, shape), b, parallelism)
    }

    /// [`Self::gemm`] with a packed right operand.
    pub fn gemm_packed(
        self,
        mut c: MatMut<'_>,
        a: MatRef<'_>,
        b: &Packed,
        accumulate: Accumulate,
        parallelism: Parallelism,
    ) -> Result<()> {
        if prepare(&mut c, a, (b.rows, b.cols), accumulate)? {
            b.multiply(c, a, accumulate, parallelism)?;
        }
        Ok(())
    }
}
