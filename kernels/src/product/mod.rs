//! Matrix products: checking shapes, choosing a method, and packing.

mod planes;
pub(crate) mod strassen;
mod tables;
mod threads;

use std::fmt;

use crate::arch::{ClmulKernels, Panels, PlaneKernels};
use crate::buffer::Scratch;
use crate::error::ensure_shape;
use crate::{Accumulate, Backend, MatMut, MatRef, Parallelism, Result};
use strassen::Strassen;
use threads::{Grain, for_each_block, for_each_chunk, task_count, thread_count};

/// How many products a packed operand is taken to serve, when its method is chosen.
const PRODUCTS_PER_PACKING: usize = 8;

/// A way to multiply matrices.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    /// Tables of multiples, for CPUs without a carry-less multiply.
    Tables,
    /// Carry-less multiplication with Winograd's pairing.
    Pairing(&'static ClmulKernels),
    /// Planes of bits or nibbles.
    Planes(&'static PlaneKernels),
}

/// The right operand of a product, converted once for use in many.
///
/// It remembers the kernels that packed it, so any backend accepts it.
pub struct Packed {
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
}

impl fmt::Debug for Packed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Packed").field("rows", &self.rows).field("cols", &self.cols).finish_non_exhaustive()
    }
}

fn work(c: &MatMut<'_>, a: MatRef<'_>) -> usize {
    (c.rows() * c.cols()).saturating_mul(a.cols())
}

fn pairing_grain(kernels: &ClmulKernels) -> Grain {
    Grain { rows: 16, cols: kernels.panel_width, tall: usize::MAX }
}

impl Method {
    /// The least side of a product for which a level of [`Strassen`] saves more than its sums cost.
    fn strassen_side(self) -> usize {
        match self {
            Self::Tables => 64,
            Self::Pairing(_) => 256,
            Self::Planes(kernels) => kernels.strassen_side,
        }
    }

    pub(crate) fn pack(self, b: MatRef<'_>, parallelism: Parallelism) -> Packed {
        let (rows, cols) = (b.rows(), b.cols());
        let words = match self {
            _ if rows == 0 || cols == 0 => Scratch::tight(0),
            Self::Planes(kernels) => planes::pack(kernels, b, parallelism),
            Self::Tables => {
                let mut words = Scratch::tight(rows * cols);
                MatMut::new(&mut words, rows, cols).expect("the length fits").copy_from(b);
                words
            }
            Self::Pairing(kernels) => {
                const GROUP: usize = 256;
                let mut words = Scratch::tight(cols.next_multiple_of(kernels.panel_width) * (rows + 1));
                for_each_chunk(&mut words, GROUP * (rows + 1), task_count(parallelism, 8 * rows * cols), |i, out| {
                    (kernels.pack_panels)(out, b.part(0..rows, i * GROUP..cols.min((i + 1) * GROUP)));
                });
                words
            }
        };
        Packed { method: self, rows, cols, words }
    }

    /// The product of matrices that fit together and are not empty.
    pub(crate) fn multiply(self, c: MatMut<'_>, a: MatRef<'_>, b: MatRef<'_>, mode: Accumulate, par: Parallelism) {
        let (depth, tasks) = (a.cols(), task_count(par, work(&c, a)));
        match self {
            Self::Tables => for_each_block(c, tables::GRAIN, tasks, |c, rows, cols| {
                tables::table_product(c, a.part(rows, 0..depth), b.part(0..depth, cols), mode);
            }),
            Self::Pairing(kernels) if depth <= 32 || a.rows() <= 8 => {
                for_each_block(c, pairing_grain(kernels), tasks, |mut c, rows, cols| {
                    let whole = cols.len() - cols.len() % kernels.panel_width;
                    let (a, b) = (a.part(rows, 0..depth), b.part(0..depth, cols));
                    if whole > 0 {
                        for top in (0..depth).step_by(32) {
                            let inner = top..depth.min(top + 32);
                            (kernels.pairing_product)(
                                c.part(0..a.rows(), 0..whole),
                                a.part(0..a.rows(), inner.clone()),
                                Panels::InPlace(b.part(inner, 0..whole)),
                                if top == 0 { mode } else { Accumulate::Add },
                            );
                        }
                    }
                    if whole < b.cols() {
                        let edge = self.pack(b.part(0..depth, whole..b.cols()), Parallelism::Sequential);
                        edge.multiply(c.part(0..a.rows(), whole..b.cols()), a, mode, Parallelism::Sequential);
                    }
                })
            }
            Self::Pairing(_) => self.pack(b, par).multiply(c, a, mode, par),
            Self::Planes(kernels) => planes::multiply(kernels, c, a, b, mode, par),
        }
    }
}

impl Packed {
    /// The product of matrices that fit together and are not empty.
    fn multiply(&self, c: MatMut<'_>, a: MatRef<'_>, mode: Accumulate, par: Parallelism) {
        let (depth, tasks) = (self.rows, task_count(par, work(&c, a)));
        match self.method {
            Method::Planes(kernels) => planes::multiply_packed(kernels, c, a, &self.words, mode, par),
            Method::Tables => {
                let b = MatRef::new(&self.words, self.rows, self.cols).expect("the length fits");
                self.method.multiply(c, a, b, mode, par);
            }
            Method::Pairing(kernels) => for_each_block(c, pairing_grain(kernels), tasks, |c, rows, cols| {
                let panels = Panels::Packed(&self.words[cols.start * (depth + 1)..]);
                (kernels.pairing_product)(c, a.part(rows, 0..depth), panels, mode);
            }),
        }
    }
}

/// Checks the shapes of a product, and finishes it if it is empty. Returns whether there is anything left to do.
fn prepare(c: &mut MatMut<'_>, a: MatRef<'_>, b: (usize, usize), accumulate: Accumulate) -> Result<bool> {
    let (rows, depth, cols) = (c.rows(), a.cols(), c.cols());
    ensure_shape!(
        (a.rows(), depth, cols) == (rows, b.0, b.1),
        "a {} x {depth} matrix times a {} x {} matrix cannot give a {rows} x {cols} matrix",
        a.rows(),
        b.0,
        b.1
    );
    if depth == 0 && cols > 0 && accumulate == Accumulate::Replace {
        (0..rows).for_each(|i| c.row_mut(i).fill(0));
    }
    Ok(rows > 0 && depth > 0 && cols > 0)
}

/// Products. Dimensions that do not fit together are an [`Error::Shape`](crate::Error::Shape).
impl Backend {
    /// `y = a·x`.
    pub fn gemv(self, y: &mut [u64], a: MatRef<'_>, x: &[u64]) -> Result<()> {
        ensure_shape!(
            (a.rows(), a.cols()) == (y.len(), x.len()),
            "a {} x {} matrix times {} elements cannot give {} elements",
            a.rows(),
            a.cols(),
            x.len(),
            y.len()
        );
        (self.0.gemv)(y, a, x);
        Ok(())
    }

    /// `c = a·b` or `c += a·b`, by the best method for the shape.
    pub fn gemm(
        self,
        mut c: MatMut<'_>,
        a: MatRef<'_>,
        b: MatRef<'_>,
        accumulate: Accumulate,
        parallelism: Parallelism,
    ) -> Result<()> {
        if prepare(&mut c, a, (b.rows(), b.cols()), accumulate)? {
            let method = self.method(a.rows(), b, 1);
            // More threads need larger leaves to keep them busy.
            let side = method.strassen_side() * thread_count(parallelism, work(&c, a)).isqrt();
            Strassen { backend: self, side, parallelism }.multiply(c, a, b, accumulate);
        }
        Ok(())
    }

    /// Converts a right operand once, for many calls of [`Self::gemm_packed`].
    ///
    /// `rows_per_product` is the typical number of rows of the left operands. It picks the method; the result serves
    /// any number of rows.
    pub fn pack(self, b: MatRef<'_>, rows_per_product: usize, parallelism: Parallelism) -> Packed {
        self.method(rows_per_product, b, PRODUCTS_PER_PACKING).pack(b, parallelism)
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
            b.multiply(c, a, accumulate, parallelism);
        }
        Ok(())
    }

    /// The fastest method for `products` left operands of `rows` rows each.
    pub(crate) fn method(self, rows: usize, b: MatRef<'_>, products: usize) -> Method {
        match (&self.0.planes, &self.0.clmul) {
            (Some(kernels), _) if planes::pay(kernels, rows, b.rows(), b.cols(), products) => Method::Planes(kernels),
            (_, Some(kernels)) => Method::Pairing(kernels),
            (_, None) => Method::Tables,
        }
    }
}
