//! The product for few rows, which reads `b` where it lies because a copy would not repay its cost.
//!
//! It goes along a *band* of rows of `b` at a time. The band is short enough for the CPU to follow all of its rows.

use super::tile::{Columns, TILE_ROWS, Tile, with_tile_rows};
use super::{ClmulKernels, Form};
use crate::arch::vector::Vector;
use crate::product::pieces;
use crate::{Accumulate, MatMut, MatRef};

/// The most columns that go through all bands before the next ones start, so that `c` and a band stay in cache.
const BLOCK_COLS: usize = 1024;

/// The most rows in a band. Short rows lie close together, so a band can have more of them.
pub(crate) fn band_rows(cols: usize) -> usize {
    match cols {
        0..=64 => 128,
        65..=256 => 64,
        _ => 32,
    }
}

pub(crate) fn multiply(
    kernels: &ClmulKernels,
    mut c: MatMut<'_>,
    a: MatRef<'_>,
    b: MatRef<'_>,
    form: Form,
    accumulate: Accumulate,
) {
    let rows = 0..a.rows();
    for cols in pieces(b.cols(), 64, BLOCK_COLS) {
        for band in pieces(b.rows(), 4, band_rows(b.cols())) {
            let accumulate = accumulate.at(band.start);
            let (a, b) = (a.part(rows.clone(), band.clone()), b.part(band, cols.clone()));
            (kernels.stream)(c.part(rows.clone(), cols.clone()), a, b, form, accumulate);
        }
    }
}

/// The product with one band.
#[inline(always)]
pub(crate) unsafe fn kernel<V: Vector>(
    mut c: MatMut<'_>,
    a: MatRef<'_>,
    b: MatRef<'_>,
    form: Form,
    accumulate: Accumulate,
) {
    assert!(a.cols() == b.rows() && c.cols() == b.cols());
    for top in (0..a.rows()).step_by(TILE_ROWS) {
        let rows = top..a.rows().min(top + TILE_ROWS);
        let (c, a) = (c.part(rows.clone(), 0..b.cols()), a.part(rows, 0..b.rows()));
        // SAFETY: the caller vouches for the CPU, and the shapes fit.
        unsafe { with_tile_rows!(a.rows(), TILE_ROWS, across::<V>(c, a, b, form, accumulate)) }
    }
}

/// Takes one tile across the band. The shapes must fit.
#[inline(always)]
unsafe fn across<V: Vector, const ROWS: usize>(
    mut c: MatMut<'_>,
    a: MatRef<'_>,
    b: MatRef<'_>,
    form: Form,
    accumulate: Accumulate,
) {
    // A single row has nobody to share its column terms with.
    let form = if ROWS == 1 { Form::Plain } else { form };
    // SAFETY: the caller vouches for the CPU and for the shapes.
    unsafe {
        let tile = Tile::<ROWS>::new::<V>(&mut c, a, form, accumulate);
        // Long rows that are all equally far off a cache line get a short first vector, which aligns the others.
        let (start, stride) = b.raw();
        let is_alignable = b.cols() >= 16 * V::LANES && stride % V::LANES == 0;
        let mut lanes = if is_alignable { (start.addr() / size_of::<u64>()).wrapping_neg() % V::LANES } else { 0 };
        let mut left = 0;
        while left < b.cols() {
            if lanes > 0 {
                tile.multiply::<V, 1>(&Columns::in_place(b, left, lanes), left, lanes);
                left += lanes;
            }
            // A tile of few rows is wider, so that each element of `a` that it loads serves more products.
            left = match ROWS {
                1 => whole_vectors::<V, ROWS, 4>(&tile, b, left),
                2 => whole_vectors::<V, ROWS, 2>(&tile, b, left),
                _ => left,
            };
            left = whole_vectors::<V, ROWS, 1>(&tile, b, left);
            lanes = (b.cols() - left) % V::LANES;
        }
    }
}

/// Multiplies `WIDTH` vectors at a time from column `left` on, while they fit. Returns the first column left over.
#[inline(always)]
unsafe fn whole_vectors<V: Vector, const ROWS: usize, const WIDTH: usize>(
    tile: &Tile<ROWS>,
    b: MatRef<'_>,
    mut left: usize,
) -> usize {
    while left + WIDTH * V::LANES <= b.cols() {
        // SAFETY: the caller vouches that the tile fits `b`, and these columns lie within it.
        unsafe { tile.multiply::<V, WIDTH>(&Columns::in_place(b, left, V::LANES), left, V::LANES) };
        left += WIDTH * V::LANES;
    }
    left
}
