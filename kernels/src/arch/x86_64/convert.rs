//! Converting between elements and the bit planes of [`super::curve`], 512 elements at a time.
//!
//! `GF2P8AFFINEQB(x, m)` sets bit `i` of byte `j` of each lane to the parity of byte `j` of `x` under byte `7 - i` of
//! `m`. With the data as `x` it applies a linear map to each byte. With the data as `m` it applies one and transposes
//! the bits as well. A byte holds eight planes, which is two places.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::hint::black_box;
use std::sync::LazyLock;

use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut};

use super::curve::{BITS, Maps, OCTETS, PLACES};
use super::planes::{RightStep, Value, add_affine, prefetch, splat};
use crate::arch::vector::Vector;
use crate::{Accumulate, Backend, MatMut, MatRef};

static MATRICES: LazyLock<Matrices> =
    LazyLock::new(|| Matrices::new(&Maps::derive(Backend(&super::vpclmul512::KERNELS))));

/// [`Maps`] as 8 x 8 bit matrices, one for each octet of planes and each byte of an element.
struct Matrices {
    evaluate: [[u64; 8]; OCTETS],
    interpolate: [[u64; 8]; OCTETS],
}

impl Matrices {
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

/// Byte `j` of each lane of vector `i` becomes byte `i` of that lane of vector `j`.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn transpose(v: [__m512i; 8]) -> [__m512i; 8] {
    /// Interleaves the low or high four bytes of each lane of two vectors, in the order that the unpacking needs.
    const fn pairs(half: usize) -> [u8; 64] {
        let mut indices = [0; 64];
        let mut i = 0;
        while i < 64 {
            let (vector, lane, byte) = (i % 2, i / 16 * 2 + i / 2 % 2, 4 * half + i / 4 % 4);
            indices[i] = (64 * vector + 8 * lane + byte) as u8;
            i += 1;
        }
        indices
    }
    let mut out = v;
    for (half, indices) in const { [pairs(0), pairs(1)] }.into_iter().enumerate() {
        let pair = |i: usize| _mm512_permutex2var_epi8(v[i], cast(indices), v[i + 1]);
        let (p, q, r, s) = (pair(0), pair(2), pair(4), pair(6));
        let low = (_mm512_unpacklo_epi16(p, q), _mm512_unpacklo_epi16(r, s));
        let high = (_mm512_unpackhi_epi16(p, q), _mm512_unpackhi_epi16(r, s));
        for (i, (x, y)) in [low, high].into_iter().enumerate() {
            out[4 * half + 2 * i] = _mm512_unpacklo_epi32(x, y);
            out[4 * half + 2 * i + 1] = _mm512_unpackhi_epi32(x, y);
        }
    }
    out
}

/// Eight elements of a row from column `col` on, with zeros outside the matrix.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vpclmulqdq")]
fn load_padded(matrix: MatRef<'_>, row: usize, col: usize) -> __m512i {
    let (start, stride) = matrix.raw();
    let len = if row < matrix.rows() { matrix.cols().saturating_sub(col) } else { 0 };
    // SAFETY: at most the `len` elements that the row has from `col` on are read.
    unsafe {
        match len {
            8.. => Vector::load(start.add(row * stride + col)),
            1.. => Vector::load_first(start.add(row * stride + col), len),
            0 => _mm512_setzero_si512(),
        }
    }
}

/// The bytes of a block of elements, on their way to becoming planes.
struct Evaluator([[__m512i; 8]; 8]);

impl Evaluator {
    /// Reads vector `(i, j)` of the block at the row and column `position(i, j)`, which must grow with `i` and `j`.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
    unsafe fn read(&mut self, matrix: MatRef<'_>, position: impl Fn(usize, usize) -> (usize, usize)) {
        let ((last_row, last_col), (start, stride)) = (position(7, 7), matrix.raw());
        let whole = last_row < matrix.rows() && last_col + 8 <= matrix.cols();
        for (i, bytes) in self.0.iter_mut().enumerate() {
            let mut vectors = [_mm512_setzero_si512(); 8];
            if whole {
                for (j, vector) in vectors.iter_mut().enumerate() {
                    let (row, col) = position(i, j);
                    // SAFETY: no vector lies below or to the right of the last, which is within the matrix.
                    *vector = unsafe { Vector::load(start.add(row * stride + col)) };
                }
            } else {
                for (j, vector) in vectors.iter_mut().enumerate() {
                    let (row, col) = position(i, j);
                    *vector = load_padded(matrix, row, col);
                }
            }
            *bytes = transpose(vectors);
        }
    }

    /// Evaluates the block at every place, and hands each place's planes to `emit`.
    ///
    /// The element in a lane of vector `(i, j)` lands in bit `7 - j` of byte `i` of the same lane of each plane.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
    fn evaluate(&self, mut emit: impl FnMut(usize, Value)) {
        for (octet, matrices) in MATRICES.evaluate.iter().enumerate() {
            // Otherwise the compiler hoists all 64 loads out of the loop, and copies them to the stack.
            let bytes = black_box(&self.0);
            let mut sums = [_mm512_setzero_si512(); 8];
            for (sum, bytes) in sums.iter_mut().zip(bytes) {
                for (&matrix, &byte) in matrices.iter().zip(bytes) {
                    *sum = add_affine(*sum, splat(matrix), byte);
                }
            }
            let [first, second]: [Value; 2] = cast(transpose(sums));
            emit(2 * octet, first);
            if 2 * octet + 1 < PLACES {
                emit(2 * octet + 1, second);
            }
        }
    }
}

/// Converts a left operand, by place, group and step.
#[inline(never)]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
pub fn left_to_planes(out: &mut [u64], a: MatRef<'_>) {
    let (steps, (start, stride)) = (a.cols().div_ceil(64), a.raw());
    let out: &mut [Value] = cast_slice_mut(out);
    let blocks = out.len() / PLACES;
    let mut evaluator = Evaluator(Zeroable::zeroed());
    for block in 0..blocks {
        let (top, left) = (block / steps * 8, block % steps * 64);
        let next = start.wrapping_add(if left + 64 < a.cols() { top * stride + left + 64 } else { (top + 8) * stride });
        // SAFETY: the position grows with `i` and `j`.
        unsafe { evaluator.read(a, |i, j| (top + i, left + 8 * j)) };
        evaluator.evaluate(|place, value| {
            let slot = &mut out[place * blocks + block];
            prefetch(next.wrapping_add(place / 4 * stride + place % 4 * 16), 2);
            prefetch(std::ptr::from_ref(slot).wrapping_add(1), BITS);
            *slot = value;
        });
    }
}

/// Converts a strip of a right operand, by place and then by step.
#[inline(never)]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
pub fn right_to_planes(out: &mut [u64], b: MatRef<'_>) {
    let out: &mut [RightStep] = cast_slice_mut(out);
    let (steps, (start, stride)) = (b.rows().div_ceil(64), b.raw());
    let mut evaluator = Evaluator(Zeroable::zeroed());
    for (step, lane) in (0..8 * steps).map(|block| (block / 8, block % 8)) {
        let top = 64 * step + lane;
        let next = start.wrapping_add(if lane < 7 { top + 1 } else { 64 * step + 64 } * stride);
        // SAFETY: the position grows with `i` and `j`.
        unsafe { evaluator.read(b, |i, j| (top + 8 * j, 8 * i)) };
        evaluator.evaluate(|place, value| {
            let slot = &mut out[place * steps + step][lane];
            prefetch(next.wrapping_add(place / 4 * 8 * stride + place % 4 * 16), 2);
            prefetch(std::ptr::from_ref(slot).wrapping_add(1), BITS);
            *slot = value;
        });
    }
}

/// The bytes of a block of a product, on their way to becoming elements.
struct Interpolator([[__m512i; 8]; OCTETS]);

impl Interpolator {
    /// Interpolates a block from its `value` at each place, and hands its 64 vectors of elements to `emit(i, j, _)`.
    ///
    /// Bit `7 - j` of byte `i` of a lane of the planes becomes the same lane of vector `(i, j)`.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
    fn interpolate(&mut self, value: impl Fn(usize) -> Value, mut emit: impl FnMut(usize, usize, __m512i)) {
        /// As `x`, this makes byte `j` of the result out of bit `7 - j` of each byte of `m`.
        const TRANSPOSE_BITS: u64 = 0x0102_0408_1020_4080;
        for (octet, vectors) in self.0.iter_mut().enumerate() {
            // The last octet has one place, and the matrices ignore its other half.
            let planes = transpose(cast([value(2 * octet), value((2 * octet + 1).min(PLACES - 1))]));
            for (vector, planes) in vectors.iter_mut().zip(planes) {
                *vector = _mm512_gf2p8affine_epi64_epi8::<0>(splat(TRANSPOSE_BITS), planes);
            }
        }
        for i in 0..8 {
            // Otherwise the compiler hoists all the broadcasts out of the loop, and copies them to the stack.
            let matrices = black_box(&MATRICES.interpolate);
            let mut bytes = [_mm512_setzero_si512(); 8];
            for (byte, &matrix) in bytes.iter_mut().zip(&matrices[0]) {
                *byte = add_affine(*byte, self.0[0][i], splat(matrix));
            }
            // Two terms at a time share one three-way XOR.
            for (vectors, matrices) in self.0[1..].chunks_exact(2).zip(matrices[1..].chunks_exact(2)) {
                for (b, byte) in bytes.iter_mut().enumerate() {
                    let sum = add_affine(*byte, vectors[0][i], splat(matrices[0][b]));
                    *byte = add_affine(sum, vectors[1][i], splat(matrices[1][b]));
                }
            }
            for (j, &vector) in transpose(bytes).iter().enumerate() {
                emit(i, j, vector);
            }
        }
    }
}

/// Converts the planes of a product, which come by place, group and strip.
#[inline(never)]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni,vpclmulqdq")]
pub fn planes_to_elements(mut c: MatMut<'_>, planes: &[u64], accumulate: Accumulate) {
    let planes: &[Value] = cast_slice(planes);
    let blocks = planes.len() / PLACES;
    let (rows, cols, (start, stride)) = (c.rows(), c.cols(), c.raw());
    let mut interpolator = Interpolator(Zeroable::zeroed());
    for top in (0..rows).step_by(8) {
        for left in (0..cols).step_by(64) {
            let block = &planes[top / 8 * cols.div_ceil(64) + left / 64..];
            let to_next = if left + 64 < cols { 64 } else { 8 * stride - left };
            let value = |place| block[place * blocks];
            interpolator.interpolate(value, |i, j, elements| {
                let (row, col) = (top + j, left + 8 * i);
                let target = start.wrapping_add(row * stride + col);
                prefetch(target.wrapping_add(to_next), 1);
                let next_value = block.as_ptr().wrapping_add((4 * i + j / 2) * blocks + 1);
                prefetch(next_value.cast::<[__m512i; 2]>().wrapping_add(j % 2), 2);
                if row < rows {
                    // SAFETY: the row has `cols - col` elements from `target` on.
                    unsafe { elements.write(target, cols.saturating_sub(col), accumulate) }
                }
            });
        }
    }
}
