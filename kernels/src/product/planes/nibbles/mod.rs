//! The product at the places of [`super::curve`] by byte shuffles, for CPUs that have AVX2 but not GFNI.
//!
//! `VPSHUFB` looks 32 nibbles up in a table of 16 bytes. Let the nibbles be a row of the right operand at one place,
//! and let the table hold the multiples of two elements of the left operand, one in each half of its bytes. That is
//! 64 multiply-adds in GF(16), or 1.94 of the field. Both conversions are sums of such lookups too.
//!
//! The right operand keeps two places in a byte, and is spread to one in cache. The left operand is stored as the
//! offsets of its tables. A byte of the product holds one place of a *pair* of rows.

#![allow(unsafe_code)]

mod convert;
mod tables;

use std::arch::x86_64::*;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use self::tables::{Line, Tables, add_lookup, nibble};
use super::curve::{OCTETS, PLACES};
use super::{GROUP, Grid, PlaneKernels, STEP};
use crate::arch::prefetch;
use crate::buffer::Scratch;
use crate::{Accumulate, Result};

const PAIRS: usize = GROUP / 2;
/// The most steps of a strip that are spread at a time, to stay in the first-level cache.
const TILE_STEPS: usize = 4;

/// One place of a group and a step of the left operand, as offsets into [`Tables::multiples`].
type Offsets = [[u16; STEP]; PAIRS];
/// A group and a strip of the product.
type Block = [[Line; PAIRS]; PLACES];

/// The words of the spread nibbles of a tile.
const ROOM_WORDS: usize = TILE_STEPS * STEP * size_of::<Line>() / size_of::<u64>();

/// The entry points.
///
/// # Safety
///
/// They may be called only on a CPU with AVX2.
pub(crate) const unsafe fn kernels() -> PlaneKernels {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        PlaneKernels {
            left_to_planes: |out, a| convert::left_to_nibbles(out, a),
            right_to_planes: |out, b| convert::right_to_nibbles(out, b),
            plane_product: |c, a, b, grid, accumulate| nibble_product(c, a, b, grid, accumulate),
            planes_to_elements: |c, product, accumulate| convert::nibbles_to_elements(c, product, accumulate),
            left_words: size_of::<[Offsets; PLACES]>() / size_of::<u64>(),
            right_words: 8 * size_of::<[Line; OCTETS]>() / size_of::<u64>(),
            room_words: ROOM_WORDS,
            unpacking_rows: GROUP,
        }
    }
}

/// One place of a group times a strip. Meanwhile it prefetches the next group, which is `ahead` bytes on.
#[inline]
#[target_feature(enable = "avx2")]
fn tile(tables: &Tables, a: &[Offsets], b: &[[Line; STEP]], ahead: usize) -> [Line; PAIRS] {
    let mut sums = <[Line; PAIRS]>::zeroed();
    for (a, b) in a.iter().zip(b) {
        // Unrolling further is slower, on a core that another thread shares.
        for half in 0..STEP / 2 {
            // SAFETY: a prefetch cannot fault. Only the older compilers that we support ask for this block.
            #[allow(unused_unsafe)]
            unsafe {
                _mm_prefetch::<_MM_HINT_T0>(a.as_ptr().cast::<i8>().wrapping_add(ahead + 16 * half));
            }
            for l in 2 * half..2 * half + 2 {
                for (sum, offsets) in sums.iter_mut().zip(a) {
                    let table = tables.multiples[offsets[l].into()..].first_chunk();
                    add_lookup(sum, table.expect("any offset fits"), &b[l]);
                }
            }
        }
    }
    sums
}

/// `c = a·b` or `c += a·b` at every place. `c` goes by group, strip and place.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn nibble_product(c: &mut [u64], a: &[u64], b: &[u64], grid: Grid, accumulate: Accumulate) -> Result<()> {
    let (c, a, b): (&mut [Block], &[Offsets], &[Line]) = (cast_slice_mut(c), cast_slice(a), cast_slice(b));
    let Grid { groups, steps, strips } = grid;
    let (tables, depth, mut room) = (Tables::get(), steps * STEP, Scratch::new(ROOM_WORDS)?);
    for octet in 0..OCTETS {
        for strip in 0..strips {
            for first in (0..steps).step_by(TILE_STEPS) {
                let len = TILE_STEPS.min(steps - first);
                let start = |strip: usize| (strip * OCTETS + octet) * depth;
                let lines = &b[start(strip) + first * STEP..][..len * STEP];
                let next = match (first + len < steps, strip + 1 < strips) {
                    (true, _) => start(strip) + (first + len) * STEP,
                    (false, true) => start(strip + 1),
                    (false, false) => start(0) + depth,
                };
                let share = (TILE_STEPS.min(steps) * STEP).div_ceil(2 * groups);
                let mut ahead = b.as_ptr().wrapping_add(next);
                for place in 2 * octet..PLACES.min(2 * octet + 2) {
                    let spread: &mut [Line] = cast_slice_mut(&mut room);
                    for (spread, line) in spread.iter_mut().zip(lines) {
                        *spread = [nibble(line[0], place % 2), nibble(line[1], place % 2)];
                    }
                    for group in 0..groups {
                        prefetch(ahead, share);
                        ahead = ahead.wrapping_add(share);
                        let slot = &mut c[group * strips + strip][place];
                        prefetch(slot, 1);
                        let a = &a[(place * groups + group) * steps + first..][..len];
                        let mut sums = tile(tables, a, cast_slice(spread), steps * size_of::<Offsets>());
                        if accumulate.at(first) == Accumulate::Add {
                            for (sum, old) in sums.as_flattened_mut().iter_mut().zip(slot.as_flattened()) {
                                *sum = _mm256_xor_si256(*sum, *old);
                            }
                        }
                        *slot = sums;
                    }
                }
            }
        }
    }
    Ok(())
}
