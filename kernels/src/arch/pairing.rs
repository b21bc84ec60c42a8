//! The matrix product by carry-less multiplication and Winograd's pairing, written once for every [`Vector`].
//!
//! a0·b0 + a1·b1 = (a0 + b1)(a1 + b0) + a0·a1 + b0·b1. Summed over the inner dimension, the last two terms belong to
//! one row of `a` and one column of `b`, so an output costs half of the multiplies, and one reduction.
//!
//! `b` is read in *panels*, two vectors wide. A packed panel is its rows one after another, padded with zeros to the
//! full width, and then one more row that holds the column terms.
//!
//! # Safety
//!
//! Every function needs the CPU features of `V`. Each is inlined into a backend's entry point, which enables them.

use super::vector::{Products, Vector};
use crate::{Accumulate, MatMut, MatRef};

/// Vectors across a panel.
pub const PANEL_VECTORS: usize = 2;
/// Rows of `a` that meet each panel while both are in cache.
const BLOCK_ROWS: usize = 48;

/// One panel of `b`: rows of the full width, `stride` words apart.
#[derive(Clone, Copy)]
struct Panel<V> {
    start: *const u64,
    stride: usize,
    column_terms: [V; PANEL_VECTORS],
}

impl<V: Vector> Panel<V> {
    const WIDTH: usize = PANEL_VECTORS * V::LANES;

    /// The panel of `depth` readable rows at `start`, with its column terms computed.
    #[inline(always)]
    unsafe fn new(start: *const u64, stride: usize, depth: usize) -> Self {
        // SAFETY: the caller vouches for `depth` rows.
        unsafe {
            let mut panel = Self { start, stride, column_terms: [V::splat(0); PANEL_VECTORS] };
            let mut sums = [Products::zero(); PANEL_VECTORS];
            for pair in 0..depth / 2 {
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = sum.mul_add(panel.load(2 * pair, v), panel.load(2 * pair + 1, v));
                }
            }
            panel.column_terms = [sums[0].reduce(), sums[1].reduce()];
            panel
        }
    }

    #[inline(always)]
    unsafe fn load(&self, row: usize, vector: usize) -> V {
        // SAFETY: the caller vouches for the row, which has the full width.
        unsafe { V::load(self.start.add(row * self.stride + vector * V::LANES)) }
    }
}

/// The sum of a0·a1 over the pairs of a row.
#[inline(always)]
unsafe fn row_term<V: Vector>(row: &[u64]) -> u64 {
    let (len, row) = (row.len() & !1, row.as_ptr());
    // SAFETY: each step reads words between `at` and `len`, which the row holds.
    unsafe {
        let mut sum = Products::<V>::zero();
        let mut at = 0;
        while at + 2 * V::LANES <= len {
            let (first, second) = V::load(row.add(at)).interleave(V::load(row.add(at + V::LANES)));
            sum = sum.mul_add(first, second);
            at += 2 * V::LANES;
        }
        while at < len {
            let lanes = V::LANES.min(len - at);
            let pairs = V::load_first(row.add(at), lanes);
            sum.even = sum.even.xor(pairs.clmul_even(pairs.interleave(pairs).1));
            at += lanes;
        }
        sum.total()
    }
}

/// Adds the paired products for `PAIRS` pairs of rows of the panel, from row `first` on, to the sums of a tile.
#[inline(always)]
unsafe fn add_pairs<V: Vector, const ROWS: usize, const PAIRS: usize>(
    sums: &mut [[Products<V>; PANEL_VECTORS]; ROWS],
    (a, a_stride): (*const u64, usize),
    panel: &Panel<V>,
    first: usize,
) {
    // SAFETY: the caller vouches for those rows of the panel, and for the same columns of `ROWS` rows of `a`.
    unsafe {
        for (i, sums) in sums.iter_mut().enumerate() {
            for (v, sum) in sums.iter_mut().enumerate() {
                for pair in 0..PAIRS {
                    let l = first + 2 * pair;
                    let (a0, a1) = (V::splat(*a.add(i * a_stride + l)), V::splat(*a.add(i * a_stride + l + 1)));
                    *sum = sum.mul_add(a0.xor(panel.load(l + 1, v)), a1.xor(panel.load(l, v)));
                }
            }
        }
    }
}

/// The micro-kernel: rows `top..top + ROWS` of `c`, which is at most a panel wide, from the same rows of `a` and
/// `row_terms`. All three must have those rows, and the panel must have `a.cols()` rows.
#[inline(always)]
unsafe fn tile<V: Vector, const ROWS: usize>(
    c: &mut MatMut<'_>,
    a: MatRef<'_>,
    row_terms: &[u64],
    top: usize,
    panel: &Panel<V>,
    accumulate: Accumulate,
) {
    let (depth, width) = (a.cols(), c.cols());
    let ((a, a_stride), (c, c_stride)) = (a.raw(), c.raw());
    // SAFETY: by the contract above, for rows below `top + ROWS`, `depth` columns of `a` and `width` columns of `c`.
    unsafe {
        let a = a.add(top * a_stride);
        let mut sums = [[Products::<V>::zero(); PANEL_VECTORS]; ROWS];
        // Two pairs at a time share one three-way XOR, where the CPU has that.
        for quad in 0..depth / 4 {
            add_pairs::<V, ROWS, 2>(&mut sums, (a, a_stride), panel, 4 * quad);
        }
        if depth % 4 >= 2 {
            add_pairs::<V, ROWS, 1>(&mut sums, (a, a_stride), panel, depth - depth % 4);
        }
        if depth % 2 == 1 {
            for (i, sums) in sums.iter_mut().enumerate() {
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = sum.mul_add(V::splat(*a.add(i * a_stride + depth - 1)), panel.load(depth - 1, v));
                }
            }
        }
        let mut results = [panel.column_terms; ROWS];
        for (i, results) in results.iter_mut().enumerate() {
            for (v, result) in results.iter_mut().enumerate() {
                *result = sums[i][v].reduce().xor(*result).xor(V::splat(*row_terms.get_unchecked(top + i)));
            }
        }
        for (i, results) in results.iter().enumerate() {
            for (v, &result) in results.iter().enumerate() {
                let target = c.wrapping_add((top + i) * c_stride + v * V::LANES);
                result.write(target, width.saturating_sub(v * V::LANES), accumulate);
            }
        }
    }
}

/// The right operand of [`multiply`].
#[derive(Clone, Copy)]
pub enum Panels<'a> {
    /// Panels made by [`pack`].
    Packed(&'a [u64]),
    /// A matrix that is a whole number of panels wide, read where it lies.
    InPlace(MatRef<'a>),
}

/// `c = a·b` or `c += a·b`, in tiles of `ROWS` rows.
#[inline(always)]
pub unsafe fn multiply<V: Vector, const ROWS: usize>(
    mut c: MatMut<'_>,
    a: MatRef<'_>,
    b: Panels<'_>,
    accumulate: Accumulate,
) {
    let (depth, cols, width) = (a.cols(), c.cols(), Panel::<V>::WIDTH);
    assert!(a.rows() == c.rows() && depth > 0);
    match b {
        Panels::Packed(words) => assert!(words.len() >= cols.next_multiple_of(width) * (depth + 1)),
        Panels::InPlace(b) => assert!(b.rows() == depth && b.cols() == cols && cols % width == 0),
    }
    let mut row_terms = [0; BLOCK_ROWS];
    for top in (0..a.rows()).step_by(BLOCK_ROWS) {
        let rows = top..a.rows().min(top + BLOCK_ROWS);
        let a = a.part(rows.clone(), 0..depth);
        // SAFETY: the assertions put every panel within `b`, and each tile ends within the rows of the block.
        unsafe {
            for (i, term) in row_terms[..a.rows()].iter_mut().enumerate() {
                *term = row_term::<V>(a.row(i));
            }
            for left in (0..cols).step_by(width) {
                let panel = match b {
                    Panels::Packed(words) => {
                        let start = words.as_ptr().add(left * (depth + 1));
                        let terms = start.add(depth * width);
                        Panel { start, stride: width, column_terms: [V::load(terms), V::load(terms.add(V::LANES))] }
                    }
                    Panels::InPlace(b) => Panel::new(b.raw().0.add(left), b.raw().1, depth),
                };
                let mut c = c.part(rows.clone(), left..cols.min(left + width));
                let tiled = a.rows() - a.rows() % ROWS;
                for i in (0..tiled).step_by(ROWS) {
                    tile::<V, ROWS>(&mut c, a, &row_terms, i, &panel, accumulate);
                }
                for i in tiled..a.rows() {
                    tile::<V, 1>(&mut c, a, &row_terms, i, &panel, accumulate);
                }
            }
        }
    }
}

/// Packs `b` into consecutive panels.
#[inline(always)]
pub unsafe fn pack<V: Vector>(out: &mut [u64], b: MatRef<'_>) {
    /// Rows copied across all panels at a time, so that `b` is read along its rows.
    const BAND: usize = 8;
    let (depth, width) = (b.rows(), Panel::<V>::WIDTH);
    let panel_len = (depth + 1) * width;
    assert!(out.len() == b.cols().div_ceil(width) * panel_len);
    let (whole, edge) = out.split_at_mut(b.cols() / width * panel_len);
    let (source, stride) = b.raw();
    for top in (0..depth).step_by(BAND) {
        for (index, panel) in whole.chunks_exact_mut(panel_len).enumerate() {
            for l in top..depth.min(top + BAND) {
                for at in (0..width).step_by(V::LANES) {
                    // SAFETY: `b` has all columns of a whole panel, and row `l < depth` lies within the panel.
                    unsafe {
                        V::load(source.add(l * stride + index * width + at))
                            .store(panel.as_mut_ptr().add(l * width + at));
                    }
                }
            }
        }
    }
    for (l, row) in edge.chunks_exact_mut(width).take(depth).enumerate() {
        let (kept, padding) = row.split_at_mut(b.cols() % width);
        kept.copy_from_slice(&b.row(l)[b.cols() - kept.len()..]);
        padding.fill(0);
    }
    for panel in out.chunks_exact_mut(panel_len) {
        // SAFETY: the panel holds `depth + 1` rows of the full width.
        unsafe {
            for (v, terms) in Panel::<V>::new(panel.as_ptr(), width, depth).column_terms.into_iter().enumerate() {
                terms.store(panel.as_mut_ptr().add(depth * width + v * V::LANES));
            }
        }
    }
}
