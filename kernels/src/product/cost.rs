//! How long each method should take on one thread: its work is counted, and priced at the [`Rates`] of this CPU.
//!
//! The constants here are for the smaller terms. They were fitted to the benchmark `shapes` at three vector widths.

use super::Shape;
use super::clmul::{ClmulKernels, Form, TILE_ROWS, dots, narrow, panels, stream};
use super::method::Method;
use super::planes::{self, GROUP, STEP, STRIP};
use super::rates::Rates;

/// The nanoseconds to cut out a block and call a kernel on it.
const CALL: f32 = 30.0;
/// The nanoseconds to borrow scratch memory.
const BORROW: f32 = 50.0;
/// The nanoseconds to transpose an element.
const TRANSPOSE: f32 = 0.34;
/// The nanoseconds to write an output by itself, rather than in a vector.
const SCATTER: f32 = 0.7;
/// The nanoseconds to read a word of a packed operand that is too large for the second-level cache.
const READ: f32 = 0.12;
/// The words of a packed operand that do fit in it.
const CACHED_WORDS: f32 = 65536.0;

/// How many pieces of `size` cover `len`.
#[inline(always)]
fn count(len: usize, size: usize) -> f32 {
    if len <= size { 1.0 } else { len.div_ceil(size) as f32 }
}

/// The time of a product that takes its operands as they lie, in nanoseconds.
#[inline(always)]
pub(super) fn time(method: Method, shape: Shape, rates: &Rates) -> f32 {
    match method {
        Method::Tables => (shape.rows as f32 + 2.0) * shape.depth as f32 * shape.cols as f32,
        Method::Stream(kernels, form) => stream_time(kernels, form, shape, rates),
        Method::Panels(kernels, form) => {
            let (band, block_cols) = panels::block(shape);
            let copies = if panels::packs_with_tile(form, shape.rows, band, shape.cols) { 0.7 } else { 1.3 };
            let packing = copies * rates.plain * shape.depth as f32 * kernels.padded(shape.cols) as f32;
            BORROW + packing + panels_time(kernels, form, shape, (band, block_cols), rates)
        }
        Method::Dots(kernels, form) => dots_time(kernels, form, shape, rates),
        Method::Narrow(kernels) => narrow_time(kernels, shape, rates),
        Method::Planes(_) => conversion_time(shape, rates) + planes_time(shape, rates),
    }
}

/// The times to pack a right operand for a method and to multiply by it, in nanoseconds.
pub(super) fn packed_time(method: Method, shape: Shape, rates: &Rates) -> (f32, f32) {
    let read = |words: usize| if words as f32 > CACHED_WORDS { READ * words as f32 } else { 0.0 };
    let copy = rates.plain * shape.depth as f32 * shape.cols as f32;
    match method {
        Method::Panels(kernels, form) => {
            let band = shape.depth.min(panels::BAND_ROWS);
            let time = panels_time(kernels, form, shape, (band, panels::block_cols(band)), rates);
            (1.3 * copy, time.max(read(panels::packed_words(kernels, shape.depth, shape.cols))))
        }
        Method::Planes(kernels) => {
            let words = kernels.right_len(shape.depth, shape.cols);
            let product = planes_time(Shape { rows: shape.rows + kernels.unpacking_rows, ..shape }, rates);
            (conversion_time(shape, rates), product.max(read(words)))
        }
        _ => (copy, time(method, shape, rates)),
    }
}

/// The row terms of `a`, which is cut into so many `bands`.
#[inline(always)]
fn row_terms_time(kernels: &ClmulKernels, shape: Shape, bands: f32, rates: &Rates) -> f32 {
    let totals = 2.4 * count(shape.rows, TILE_ROWS) * bands * kernels.lanes as f32 * rates.output;
    totals + 0.5 * shape.rows as f32 * kernels.padded(shape.depth) as f32 * rates.plain
}

#[inline(always)]
fn stream_time(kernels: &ClmulKernels, form: Form, shape: Shape, rates: &Rates) -> f32 {
    let (m, k, n) = (shape.rows as f32, shape.depth as f32, kernels.padded(shape.cols) as f32);
    let (tiles, bands) = (count(shape.rows, TILE_ROWS), count(shape.depth, stream::band_rows(shape.cols)));
    let common = bands * (CALL + 2.0 * tiles + 0.8 * m * n * rates.output);
    if form == Form::Plain || shape.rows == 1 {
        return common + m * k * n * rates.plain;
    }
    let column_terms = tiles * n * (0.5 * k * rates.plain + 0.8 * bands * rates.output);
    common + m * k * n * rates.paired + column_terms + row_terms_time(kernels, shape, bands, rates)
}

#[inline(always)]
fn panels_time(kernels: &ClmulKernels, form: Form, shape: Shape, block: (usize, usize), rates: &Rates) -> f32 {
    let (m, k, n) = (shape.rows as f32, shape.depth as f32, kernels.padded(shape.cols) as f32);
    let (bands, blocks) = (count(shape.depth, block.0), count(shape.cols, block.1));
    let common = bands * (blocks * (CALL + 2.0 * count(shape.rows, TILE_ROWS)) + 0.8 * m * n * rates.output);
    match form {
        Form::Plain => common + m * k * n * rates.plain,
        Form::Paired => {
            // The pass that makes the row terms also waits for `a`, which shows when a block has few panels.
            let row_terms = row_terms_time(kernels, shape, bands, rates) + 0.25 * m * k * rates.plain;
            common + m * k * n * rates.paired + blocks * row_terms
        }
    }
}

#[inline(always)]
fn dots_time(kernels: &ClmulKernels, form: Form, shape: Shape, rates: &Rates) -> f32 {
    let (m, k, n) = (shape.rows as f32, kernels.padded(shape.depth) as f32, shape.cols as f32);
    if shape.cols == 1 {
        return CALL + m * (k * rates.plain_dots + 0.5 * rates.output);
    }
    let paired = if form == Form::Paired { dots::paired_len(shape.depth, kernels.lanes) as f32 } else { 0.0 };
    let blocks = count(shape.cols, dots::BLOCK_COLS);
    let bands = count(shape.depth, dots::block_depth(shape.cols));
    let pairs = 1.05 * (m * (n + blocks) + n) * paired * rates.paired_dots;
    let products = pairs + m * n * (k - paired) * rates.plain_dots;
    BORROW + products + TRANSPOSE * k * n + bands * (blocks * CALL + m * n * (SCATTER + 0.5 * rates.output))
}

#[inline(always)]
fn narrow_time(kernels: &ClmulKernels, shape: Shape, rates: &Rates) -> f32 {
    let whole = narrow::whole_rows(shape.depth);
    if whole == 0 {
        return f32::INFINITY;
    }
    let (m, n) = (shape.rows as f32, shape.cols as f32);
    let finish = 3.0 * CALL + 1.2 * n * kernels.lanes as f32 * rates.output;
    let rest = stream_time(kernels, Form::Plain, Shape { depth: shape.depth - whole, ..shape }, rates);
    rest + 1.13 * m * whole as f32 * n * rates.plain
        + count(whole, narrow::block_depth(shape.cols)) * (CALL + m * finish)
}

/// The dimensions that planes pad a product to.
#[inline(always)]
fn padded_for_planes(shape: Shape) -> [f32; 3] {
    [(shape.rows, GROUP), (shape.depth, STEP), (shape.cols, STRIP)].map(|(len, grain)| count(len, grain) * grain as f32)
}

/// Converting the right operand to planes.
#[inline(always)]
fn conversion_time(shape: Shape, rates: &Rates) -> f32 {
    let [_, k, n] = padded_for_planes(shape);
    1.2 * k * n * rates.to_planes
}

/// All the rest of a product by planes.
#[inline(always)]
fn planes_time(shape: Shape, rates: &Rates) -> f32 {
    let [m, k, n] = padded_for_planes(shape);
    let back = 1.35 * m * n * count(shape.depth, planes::BAND_ROWS) * rates.from_planes;
    0.9 * m * k * (n + 16.0) * rates.planes + 1.1 * m * k * rates.to_planes + back
}
