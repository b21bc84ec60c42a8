//! Converting between elements and the bit planes of the [curve](crate::product::planes::curve), a slice of a block
//! at a time.
//!
//! With the data as its first operand, [`Affine::affine`] applies a linear map to each byte. With the data as its
//! matrices, it applies one and transposes the bits as well. A byte holds eight planes, which is two places.

use std::array::from_fn;
use std::hint::black_box;

use bytemuck::{cast_slice, cast_slice_mut};
use once_cell::race::OnceBox;

use super::{RightStep, Value, load, store};
use crate::arch::prefetch;
use crate::arch::x86_64::affine::Affine;
use crate::buffer::LINE;
use crate::product::planes::curve::{BITS, Maps, OCTETS, PLACES};
use crate::{Accumulate, MatMut, MatRef};

/// [`Maps`] as 8 x 8 bit matrices, one for each octet of planes and each byte of an element.
struct Matrices {
    evaluate: [[u64; 8]; OCTETS],
    interpolate: [[u64; 8]; OCTETS],
}

impl Matrices {
    fn get() -> &'static Self {
        static MATRICES: OnceBox<Matrices> = OnceBox::new();
        MATRICES.get_or_init(|| Box::new(Self::new(&Maps::derive())))
    }

    fn new(maps: &Maps) -> Self {
        let bytes = |map: &[u64], octet: usize, byte: usize| -> [u8; 8] {
            from_fn(|i| map.get(8 * octet + i).map_or(0, |word| word.to_le_bytes()[byte]))
        };
        let transposed = |columns: [u8; 8]| -> u64 {
            u64::from_be_bytes(from_fn(|bit| columns.iter().fold(0, |row, column| row << 1 | column >> bit & 1)))
        };
        Self {
            evaluate: from_fn(|octet| from_fn(|byte| u64::from_le_bytes(bytes(&maps.evaluate, octet, byte)))),
            interpolate: from_fn(|octet| from_fn(|byte| transposed(bytes(&maps.interpolate, octet, byte)))),
        }
    }
}

/// A vector of elements of a row from column `col` on, with zeros outside the matrix.
#[inline(always)]
unsafe fn load_padded<V: Affine>(matrix: MatRef<'_>, row: usize, col: usize) -> V {
    let (start, stride) = matrix.raw();
    let len = if row < matrix.rows() { matrix.cols().saturating_sub(col) } else { 0 };
    // SAFETY: at most the `len` elements that the row has from `col` on are read.
    unsafe { if len == 0 { V::splat(0) } else { V::load_lanes(start.add(row * stride + col), len.min(V::LANES)) } }
}

/// The bytes of a slice of a block of elements, on their way to becoming planes.
struct Evaluator<V> {
    bytes: [[V; 8]; 8],
    matrices: &'static Matrices,
}

impl<V: Affine> Evaluator<V> {
    #[inline(always)]
    unsafe fn new() -> Self {
        // SAFETY: the caller vouches for the CPU.
        Self { bytes: [[unsafe { V::splat(0) }; 8]; 8], matrices: Matrices::get() }
    }

    /// Reads vector `(i, j)` at the row and column `position(i, j)`, which must grow with `i` and `j`.
    #[inline(always)]
    unsafe fn read(&mut self, matrix: MatRef<'_>, position: impl Fn(usize, usize) -> (usize, usize)) {
        let ((last_row, last_col), (start, stride)) = (position(7, 7), matrix.raw());
        let whole = last_row < matrix.rows() && last_col + V::LANES <= matrix.cols();
        // SAFETY: no vector lies below or to the right of the last, which is within the matrix if it is whole.
        unsafe {
            for (i, bytes) in self.bytes.iter_mut().enumerate() {
                let mut vectors = [V::splat(0); 8];
                if whole {
                    for (j, vector) in vectors.iter_mut().enumerate() {
                        let (row, col) = position(i, j);
                        *vector = V::load(start.add(row * stride + col));
                    }
                } else {
                    for (j, vector) in vectors.iter_mut().enumerate() {
                        let (row, col) = position(i, j);
                        *vector = load_padded(matrix, row, col);
                    }
                }
                *bytes = V::transpose(vectors);
            }
        }
    }

    /// The planes at the two places of an octet.
    ///
    /// The element in a lane of vector `(i, j)` lands in bit `7 - j` of byte `i` of the same lane of each plane.
    #[inline(always)]
    unsafe fn evaluate(&self, octet: usize) -> [[V; BITS]; 2] {
        // Otherwise the compiler hoists all 64 loads out of the loop over octets, and copies them to the stack.
        let bytes = black_box(&self.bytes);
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let mut sums = [V::splat(0); 8];
            for (byte, &matrix) in self.matrices.evaluate[octet].iter().enumerate().take(steps::<V>(8)) {
                for (sum, bytes) in sums.iter_mut().zip(bytes) {
                    *sum = sum.xor(V::splat(matrix).affine(bytes[byte]));
                }
            }
            let [a, b, c, d, e, f, g, h] = V::transpose(sums);
            [[a, b, c, d], [e, f, g, h]]
        }
    }
}

/// Converts a left operand, by place, group and step.
#[inline(always)]
pub(crate) unsafe fn left_to_planes<V: Affine>(out: &mut [u64], a: MatRef<'_>) {
    let (steps, (start, stride)) = (a.cols().div_ceil(64), a.raw());
    let out: &mut [Value] = cast_slice_mut(out);
    let blocks = out.len() / PLACES;
    // SAFETY: the caller vouches for the CPU, and the position grows with `i` and `j`.
    unsafe {
        let mut evaluator = Evaluator::<V>::new();
        for block in 0..blocks {
            let (top, left) = (block / steps * 8, block % steps * 64);
            let next =
                start.wrapping_add(if left + 64 < a.cols() { top * stride + left + 64 } else { (top + 8) * stride });
            for slice in 0..LINE / V::LANES {
                evaluator.read(a, |i, j| (top + i, left + 8 * j + slice * V::LANES));
                for octet in 0..OCTETS {
                    for (place, &planes) in (2 * octet..PLACES).zip(&evaluator.evaluate(octet)) {
                        let slot = &mut out[place * blocks + block];
                        prefetch_share::<V>(next.wrapping_add(place / 4 * stride + place % 4 * 16), 16, slice);
                        prefetch_share::<V>(slot.as_ptr_range().end, slot.len(), slice);
                        store(slot, slice, planes);
                    }
                }
            }
        }
    }
}

/// Converts a strip of a right operand, by place and then by step.
#[inline(always)]
pub(crate) unsafe fn right_to_planes<V: Affine>(out: &mut [u64], b: MatRef<'_>) {
    let out: &mut [RightStep] = cast_slice_mut(out);
    let (steps, (start, stride)) = (b.rows().div_ceil(64), b.raw());
    // SAFETY: the caller vouches for the CPU, and the position grows with `i` and `j`.
    unsafe {
        let mut evaluator = Evaluator::<V>::new();
        for (step, lane) in (0..8 * steps).map(|block| (block / 8, block % 8)) {
            let top = 64 * step + lane;
            let next = start.wrapping_add(if lane < 7 { top + 1 } else { 64 * step + 64 } * stride);
            for slice in 0..LINE / V::LANES {
                evaluator.read(b, |i, j| (top + 8 * j, 8 * i + slice * V::LANES));
                for octet in 0..OCTETS {
                    for (place, &planes) in (2 * octet..PLACES).zip(&evaluator.evaluate(octet)) {
                        let slot = &mut out[place * steps + step][lane];
                        prefetch_share::<V>(next.wrapping_add(place / 4 * 8 * stride + place % 4 * 16), 16, slice);
                        prefetch_share::<V>(slot.as_ptr_range().end, slot.len(), slice);
                        store(slot, slice, planes);
                    }
                }
            }
        }
    }
}

/// Prefetches one slice's share of `words` words.
#[inline(always)]
fn prefetch_share<V: Affine>(start: *const u64, words: usize, slice: usize) {
    let share = words * V::LANES / LINE;
    prefetch(start.wrapping_add(slice * share), share);
}

/// `count`, which the compiler does not see where registers are few. That keeps a loop of so many steps a loop:
/// unrolled, its sums are reordered and spill.
#[inline(always)]
fn steps<V: Affine>(count: usize) -> usize {
    if V::THREE_WAY_XOR { count } else { black_box(count) }
}

/// The bytes of a slice of a block of a product, on their way to becoming elements.
struct Interpolator<V> {
    octets: [[V; 8]; OCTETS],
    matrices: &'static Matrices,
}

impl<V: Affine> Interpolator<V> {
    /// Reads a slice of the block whose value at each place is `values[place * stride]`.
    #[inline(always)]
    unsafe fn read(&mut self, values: &[Value], stride: usize, slice: usize) {
        /// As the first operand, this makes byte `j` of the result out of bit `7 - j` of each byte of the matrix.
        const TRANSPOSE_BITS: u64 = 0x0102_0408_1020_4080;
        for (octet, vectors) in self.octets.iter_mut().enumerate() {
            // SAFETY: the caller vouches for the CPU.
            unsafe {
                let [a, b, c, d] = load(&values[2 * octet * stride], slice);
                // The last octet has one place, and the matrices ignore its other half.
                let [e, f, g, h] = load(&values[(2 * octet + 1).min(PLACES - 1) * stride], slice);
                for (vector, &planes) in vectors.iter_mut().zip(&V::transpose([a, b, c, d, e, f, g, h])) {
                    *vector = V::splat(TRANSPOSE_BITS).affine(planes);
                }
            }
        }
    }

    /// Eight vectors of elements. Bit `7 - j` of byte `i` of a lane of the planes becomes the same lane of vector `j`.
    #[inline(always)]
    unsafe fn interpolate(&self, i: usize) -> [V; 8] {
        // Otherwise the compiler hoists all the broadcasts out of the loop over `i`, and copies them to the stack.
        let matrices = black_box(&self.matrices.interpolate);
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let mut bytes = [V::splat(0); 8];
            for (byte, &matrix) in bytes.iter_mut().zip(&matrices[0]) {
                *byte = self.octets[0][i].affine(V::splat(matrix));
            }
            // Two terms at a time share one three-way XOR.
            let pairs = self.octets[1..].chunks_exact(2).zip(matrices[1..].chunks_exact(2));
            for (vectors, matrices) in pairs.take(steps::<V>(OCTETS / 2)) {
                for (b, byte) in bytes.iter_mut().enumerate() {
                    let sum = byte.xor(vectors[0][i].affine(V::splat(matrices[0][b])));
                    *byte = sum.xor(vectors[1][i].affine(V::splat(matrices[1][b])));
                }
            }
            V::transpose(bytes)
        }
    }
}

/// Converts the planes of a product, which come by place, group and strip.
#[inline(always)]
pub(crate) unsafe fn planes_to_elements<V: Affine>(mut c: MatMut<'_>, planes: &[u64], accumulate: Accumulate) {
    let planes: &[Value] = cast_slice(planes);
    let blocks = planes.len() / PLACES;
    let (rows, cols, (start, stride)) = (c.rows(), c.cols(), c.raw());
    // SAFETY: the caller vouches for the CPU. A row within `c` has `cols - col` elements from `target` on.
    unsafe {
        let mut interpolator = Interpolator { octets: [[V::splat(0); 8]; OCTETS], matrices: Matrices::get() };
        for (block, (top, left)) in
            (0..rows).step_by(8).flat_map(|top| (0..cols).step_by(64).map(move |left| (top, left))).enumerate()
        {
            let values = &planes[block..];
            let to_next = if left + 64 < cols { 64 } else { 8 * stride - left };
            for slice in 0..LINE / V::LANES {
                interpolator.read(values, blocks, slice);
                for i in 0..8 {
                    for (j, elements) in interpolator.interpolate(i).iter().enumerate() {
                        let (row, col) = (top + j, left + 8 * i + slice * V::LANES);
                        let target = start.wrapping_add(row * stride + col);
                        if slice == 0 {
                            prefetch(target.wrapping_add(to_next), 1);
                        }
                        let next_value = values.as_ptr().wrapping_add((4 * i + j / 2) * blocks + 1).cast::<u64>();
                        prefetch_share::<V>(next_value.wrapping_add(j % 2 * 16), 16, slice);
                        if row < rows {
                            elements.write(target, cols.saturating_sub(col), accumulate);
                        }
                    }
                }
            }
        }
    }
}
