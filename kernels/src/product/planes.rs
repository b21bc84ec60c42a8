//! The product by planes: convert both operands, multiply the planes, and convert the result back.

use std::ops::Range;

use super::threads::{Grain, for_each_block, for_each_chunk, task_count, thread_count};
use super::work;
use crate::arch::PlaneKernels;
use crate::buffer::Scratch;
use crate::{Accumulate, MatMut, MatRef, Parallelism};

const GROUP: usize = PlaneKernels::GROUP;
const STEP: usize = PlaneKernels::STEP;
const STRIP: usize = PlaneKernels::STRIP;
const BLOCK_WORDS: usize = PlaneKernels::BLOCK_WORDS;

/// The most rows of a product that are in planes at a time.
const BLOCK_ROWS: usize = 192;
/// The most columns of a product that are in planes at a time.
const BLOCK_COLS: usize = 1024;
/// The most rows and columns of an unpacked right operand that are converted at a time.
const PACKED_SIDE: usize = 1280;

/// Whether planes beat pairing, for `products` products of this shape that share their right operand.
///
/// The costs are in multiply-adds by pairing. Planes pay for padding and for three conversions.
pub(super) fn pay(kernels: &PlaneKernels, rows: usize, depth: usize, cols: usize, products: usize) -> bool {
    let padded = |len: usize, grain: usize| len.div_ceil(grain) as f32 * grain as f32;
    let (m, k, n) = (padded(rows, GROUP), padded(depth, STEP), padded(cols, STRIP));
    let planes = kernels.product_cost * m * k * n + kernels.conversion_cost * (m * k + m * n + k * n / products as f32);
    rows >= kernels.fewest_rows && planes < rows as f32 * (depth as f32 + 4.0) * padded(cols, 16)
}

/// Cuts `len` into the fewest ranges of about equal length, of at most `most` each, that start on multiples of `grain`.
fn pieces(len: usize, grain: usize, most: usize) -> impl Iterator<Item = Range<usize>> {
    let (grains, count) = (len.div_ceil(grain), len.div_ceil(most));
    (0..count).map(move |i| grains * i / count * grain..len.min(grains * (i + 1) / count * grain))
}

/// The words of one strip of a right operand with `depth` rows.
fn strip_words(kernels: &PlaneKernels, depth: usize) -> usize {
    depth.div_ceil(STEP) * STEP / GROUP * kernels.right_words
}

/// The planes of a right operand, strip by strip.
pub(super) fn pack(kernels: &PlaneKernels, b: MatRef<'_>, parallelism: Parallelism) -> Scratch {
    let mut words = Scratch::tight(b.cols().div_ceil(STRIP) * strip_words(kernels, b.rows()));
    let tasks = task_count(parallelism, 8 * words.len());
    for_each_chunk(&mut words, strip_words(kernels, b.rows()), tasks, |strip, out| {
        (kernels.right_to_planes)(out, b.part(0..b.rows(), STRIP * strip..b.cols().min(STRIP * (strip + 1))));
    });
    words
}

pub(super) fn multiply(
    kernels: &PlaneKernels,
    mut c: MatMut<'_>,
    a: MatRef<'_>,
    b: MatRef<'_>,
    accumulate: Accumulate,
    parallelism: Parallelism,
) {
    for inner in pieces(b.rows(), STEP, PACKED_SIDE) {
        let accumulate = if inner.start == 0 { accumulate } else { Accumulate::Add };
        for cols in pieces(b.cols(), STRIP, PACKED_SIDE) {
            let planes = pack(kernels, b.part(inner.clone(), cols.clone()), parallelism);
            let (c, a) = (c.part(0..a.rows(), cols), a.part(0..a.rows(), inner.clone()));
            multiply_packed(kernels, c, a, &planes, accumulate, parallelism);
        }
    }
}

pub(super) fn multiply_packed(
    kernels: &PlaneKernels,
    c: MatMut<'_>,
    a: MatRef<'_>,
    b: &[u64],
    accumulate: Accumulate,
    parallelism: Parallelism,
) {
    // Tasks side by side convert the same rows of `a`, so only a tall product gets more tasks than threads.
    let work = work(&c, a);
    let tasks = thread_count(parallelism, work).max(task_count(parallelism, work).min(a.rows() / BLOCK_ROWS));
    let (steps, strip_words) = (a.cols().div_ceil(STEP), strip_words(kernels, a.cols()));
    for_each_block(c, Grain { rows: GROUP, cols: STRIP, tall: BLOCK_ROWS }, tasks, |mut c, rows, cols| {
        let (a, b) = (a.part(rows, 0..a.cols()), &b[cols.start / STRIP * strip_words..]);
        for rows in pieces(c.rows(), GROUP, BLOCK_ROWS) {
            let groups = rows.len().div_ceil(GROUP);
            let mut left = Scratch::new(groups * steps * kernels.left_words);
            (kernels.left_to_planes)(&mut left, a.part(rows.clone(), 0..a.cols()));
            for cols in pieces(c.cols(), STRIP, BLOCK_COLS) {
                let strips = cols.len().div_ceil(STRIP);
                let right = &b[cols.start / STRIP * strip_words..][..strips * strip_words];
                let mut product = Scratch::new(groups * strips * BLOCK_WORDS);
                (kernels.plane_product)(&mut product, &left, right, steps);
                (kernels.planes_to_elements)(c.part(rows.clone(), cols), &product, accumulate);
            }
        }
    });
}
