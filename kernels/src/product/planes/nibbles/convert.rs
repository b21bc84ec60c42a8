//! Converting between elements and their nibbles at each place, 64 elements at a time.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut};

use super::tables::{Line, Table, Tables, add_lookup, nibble};
use super::{Block, Offsets, PAIRS, STEP};
use crate::arch::prefetch;
use crate::product::planes::curve::{OCTETS, PLACES};
use crate::{Accumulate, MatMut, MatRef};

/// Rotates the 7-bit position of each byte, within the low or the high halves of eight vectors, left `TIMES` times.
///
/// Four times take 32 elements to a vector for each of their bytes, and three more take them back.
#[inline]
#[target_feature(enable = "avx2")]
fn riffle<const TIMES: usize>(mut vectors: [__m256i; 8]) -> [__m256i; 8] {
    for _ in 0..TIMES {
        let before = vectors;
        for i in 0..4 {
            vectors[2 * i] = _mm256_unpacklo_epi8(before[i], before[i + 4]);
            vectors[2 * i + 1] = _mm256_unpackhi_epi8(before[i], before[i + 4]);
        }
    }
    vectors
}

/// The element of a step that [`left_to_nibbles`] leaves at `slot`: riffling and widening permute three index bits.
const fn element_at(slot: usize) -> usize {
    slot & !0b1110 | (slot & 0b0110) << 1 | (slot & 0b1000) >> 2
}

/// Evaluates the 64 elements of a row from column `col` on at every place. Those outside the matrix are zero.
#[inline]
#[target_feature(enable = "avx2")]
fn evaluate(
    out: &mut [Line; OCTETS],
    nibbles: &mut [Line; 16],
    tables: &Tables,
    matrix: MatRef<'_>,
    row: usize,
    col: usize,
) {
    if row >= matrix.rows() {
        return *out = Zeroable::zeroed();
    }
    let (rest, mut padded) = (&matrix.row(row)[col..], None);
    let elements = rest.first_chunk::<64>().unwrap_or_else(|| {
        let padded = padded.insert([0; 64]);
        padded[..rest.len()].copy_from_slice(rest);
        padded
    });
    for (side, &elements) in elements.as_chunks::<32>().0.iter().enumerate() {
        for (i, bytes) in riffle::<4>(cast(elements)).into_iter().enumerate() {
            (nibbles[2 * i][side], nibbles[2 * i + 1][side]) = (nibble(bytes, 0), nibble(bytes, 1));
        }
    }
    transform::<6, _, _>(out, 0, &tables.evaluate, nibbles);
    transform::<6, _, _>(out, 6, &tables.evaluate, nibbles);
    transform::<5, _, _>(out, 12, &tables.evaluate, nibbles);
}

/// `BYTES` bytes of a linear map of `nibbles`, from byte `first` on.
#[inline]
#[target_feature(enable = "avx2")]
fn transform<const BYTES: usize, const IN: usize, const OUT: usize>(
    out: &mut [Line; OUT],
    first: usize,
    map: &[[Table; OUT]; IN],
    nibbles: &[Line; IN],
) {
    let mut sums: [Line; BYTES] = Zeroable::zeroed();
    // A length that the compiler cannot see keeps this a loop. Unrolled, its sums are reordered and spill.
    for (tables, nibbles) in map.iter().zip(nibbles).take(std::hint::black_box(IN)) {
        for (sum, table) in sums.iter_mut().zip(&tables[first..]) {
            add_lookup(sum, table, nibbles);
        }
    }
    for (i, sum) in sums.into_iter().enumerate() {
        out[first + i] = sum;
    }
}

/// Converts a left operand, by place, group and step.
#[inline(never)]
#[target_feature(enable = "avx2")]
pub fn left_to_nibbles(out: &mut [u64], a: MatRef<'_>) {
    let (tables, out): (&Tables, &mut [Offsets]) = (Tables::get(), cast_slice_mut(out));
    let (blocks, steps, (start, stride)) = (out.len() / PLACES, a.cols().div_ceil(STEP), a.raw());
    let [mut upper, mut lower]: [[Line; OCTETS]; 2] = Zeroable::zeroed();
    let mut room = Zeroable::zeroed();
    let (low, zero) = (_mm256_set1_epi8(15), _mm256_setzero_si256());
    for block in 0..blocks {
        let (top, col) = (block / steps * 2 * PAIRS, block % steps * STEP);
        for (pair, row) in (top..top + 2 * PAIRS).step_by(2).enumerate() {
            for (values, row) in [(&mut upper, row), (&mut lower, row + 1)] {
                prefetch(start.wrapping_add(row * stride + col + STEP), STEP);
                evaluate(values, &mut room, tables, a, row, col);
            }
            for place in 0..PLACES {
                let mut offsets: [Line; 2] = Zeroable::zeroed();
                for (side, offsets) in offsets.iter_mut().enumerate() {
                    let (x, y) = (upper[place / 2][side], lower[place / 2][side]);
                    let (x, y) =
                        if place % 2 == 0 { (x, _mm256_slli_epi16::<4>(y)) } else { (_mm256_srli_epi16::<4>(x), y) };
                    let two = _mm256_or_si256(_mm256_and_si256(low, x), _mm256_andnot_si256(low, y));
                    offsets[0] = _mm256_slli_epi16::<4>(_mm256_unpacklo_epi8(two, zero));
                    offsets[1] = _mm256_slli_epi16::<4>(_mm256_unpackhi_epi8(two, zero));
                }
                let slot = &mut out[place * blocks + block][pair];
                prefetch(std::ptr::from_ref(slot).wrapping_add(1), 1);
                *slot = cast(offsets);
            }
        }
    }
}

/// Converts a strip of a right operand, by two places and then by row.
#[inline(never)]
#[target_feature(enable = "avx2")]
pub fn right_to_nibbles(out: &mut [u64], b: MatRef<'_>) {
    let (tables, out): (&Tables, &mut [[Line; 8]]) = (Tables::get(), cast_slice_mut(out));
    let (blocks, (start, stride)) = (out.len() / OCTETS, b.raw());
    let mut values: [[Line; OCTETS]; 8] = Zeroable::zeroed();
    let mut room = Zeroable::zeroed();
    for block in 0..blocks {
        for (slot, values) in (8 * block..).zip(&mut values) {
            prefetch(start.wrapping_add(element_at(slot + 2) * stride), 64);
            evaluate(values, &mut room, tables, b, element_at(slot), 0);
        }
        for octet in 0..OCTETS {
            for (slot, values) in out[octet * blocks + block].iter_mut().zip(&values) {
                prefetch(std::ptr::from_ref(slot).wrapping_add(8), 1);
                *slot = values[octet];
            }
        }
    }
}

/// Converts the blocks of a product, which come by group and then by strip.
#[inline(never)]
#[target_feature(enable = "avx2")]
pub fn nibbles_to_elements(mut c: MatMut<'_>, product: &[u64], accumulate: Accumulate) {
    let (tables, blocks): (&Tables, &[Block]) = (Tables::get(), cast_slice(product));
    let (rows, cols, strips) = (c.rows(), c.cols(), c.cols().div_ceil(64));
    let (mut nibbles, mut bytes): ([Line; PLACES], [Line; 8]) = (Zeroable::zeroed(), Zeroable::zeroed());
    for (index, block) in blocks.iter().enumerate() {
        let (top, left) = (index / strips * 2 * PAIRS, index % strips * 64);
        for i in 0..(rows - top).min(2 * PAIRS) {
            let row = &mut c.row_mut(top + i)[left..cols.min(left + 64)];
            prefetch(row.as_ptr(), 64);
            prefetch(std::ptr::from_ref(block).wrapping_add(1).cast::<Line>().wrapping_add(i * OCTETS), OCTETS);
            for (nibbles, lines) in nibbles.iter_mut().zip(block) {
                *nibbles = [nibble(lines[i / 2][0], i % 2), nibble(lines[i / 2][1], i % 2)];
            }
            transform::<4, _, _>(&mut bytes, 0, &tables.interpolate, &nibbles);
            transform::<4, _, _>(&mut bytes, 4, &tables.interpolate, &nibbles);
            for (side, row) in row.chunks_mut(32).enumerate() {
                let elements: [u64; 32] = cast(riffle::<3>(from_fn(|byte| bytes[byte][side])));
                let keep = if accumulate == Accumulate::Add { u64::MAX } else { 0 };
                let write =
                    |row: &mut [u64]| row.iter_mut().zip(elements).for_each(|(slot, new)| *slot = *slot & keep ^ new);
                match row.first_chunk_mut::<32>() {
                    Some(whole) => write(whole),
                    None => write(row),
                }
            }
        }
    }
}
