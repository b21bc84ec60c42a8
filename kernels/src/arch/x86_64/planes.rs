//! The product of bit planes.
//!
//! At each place of [`super::curve`] the operands are matrices over GF(16), four planes each. Two levels of Karatsuba
//! turn their product into three *parts* over GF(4), and each part into three products of bit matrices: 297 in all.
//! One `GF2P8AFFINEQB` multiplies 8 x 8 bits of the left operand by 8 x 64 bits of the right, which makes 13.8
//! multiply-adds of the field.
//!
//! Planes are stored without Karatsuba's sums, which would more than double their size. The left operand's sums are
//! formed in cache, a tile at a time, and the right operand's in registers.

use std::arch::x86_64::*;
use std::ops::Range;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use super::curve::{BITS, PLACES};
use crate::arch::PlaneKernels;
use crate::buffer::Scratch;

/// The planes of 512 elements at one place.
pub type Value = [__m512i; BITS];
/// One place of a step of a strip. Entry `l` meets lane `l` of the left operand's planes.
pub type RightStep = [Value; 8];
/// The three terms of one part of a group and a step of the left operand.
type Terms = [[u64; 8]; 3];

/// The words of all three parts of a group and a step.
const STEP_WORDS: usize = 3 * size_of::<Terms>() / size_of::<u64>();
/// The most groups in a tile. Their sums take three registers each.
const TILE_GROUPS: usize = 6;
/// The steps in a tile, for each tile that shares the right operand. A lone tile waits for that operand, and prefetches
/// it best in short runs. Many tiles find it in cache, and long runs spare them updates of the product.
const TILE_STEPS: usize = 4;

const _: () = assert!(PLACES * size_of::<Value>() == PlaneKernels::BLOCK_WORDS * size_of::<u64>());

#[inline]
#[target_feature(enable = "avx512f")]
pub fn splat(word: u64) -> __m512i {
    _mm512_set1_epi64(word as i64)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn xor(x: __m512i, y: __m512i) -> __m512i {
    _mm512_xor_si512(x, y)
}

/// `sum + GF2P8AFFINEQB(x, m)`.
#[inline]
#[target_feature(enable = "avx512f,gfni")]
pub fn add_affine(sum: __m512i, x: __m512i, m: __m512i) -> __m512i {
    xor(sum, _mm512_gf2p8affine_epi64_epi8::<0>(x, m))
}

/// Asks for `lines` cache lines. The address need not be valid.
#[inline]
#[target_feature(enable = "sse")]
pub fn prefetch<T>(start: *const T, lines: usize) {
    for line in 0..lines {
        _mm_prefetch::<_MM_HINT_T1>(start.cast::<i8>().wrapping_add(64 * line));
    }
}

/// Karatsuba's three terms of a value's low half, its high half, or their sum.
#[inline]
#[target_feature(enable = "avx512f")]
fn terms(&[a, b, c, d]: &Value, part: usize) -> [__m512i; 3] {
    let (x, y) = match part {
        0 => (a, b),
        1 => (c, d),
        _ => (xor(a, c), xor(b, d)),
    };
    [x, y, xor(x, y)]
}

/// One part of the product of `GROUPS` groups and a strip, as two planes for each group.
///
/// Meanwhile it prefetches from `ahead` on, `LINES` lines for each quarter of a step.
#[inline]
#[target_feature(enable = "avx512f,gfni")]
fn part<const GROUPS: usize, const PART: usize, const LINES: usize>(
    a: &[[Terms; GROUPS]],
    b: &[RightStep],
    ahead: &mut *const __m512i,
) -> [[__m512i; 2]; GROUPS] {
    let mut sums = [[_mm512_setzero_si512(); 3]; GROUPS];
    for (a, b) in a.iter().zip(b) {
        // Two lanes at a time share one three-way XOR.
        for lane in (0..4).map(|pair| 2 * pair) {
            prefetch(*ahead, LINES);
            *ahead = ahead.wrapping_add(LINES);
            let (first, second) = (terms(&b[lane], PART), terms(&b[lane + 1], PART));
            for term in 0..3 {
                for (sums, a) in sums.iter_mut().zip(a) {
                    let sum = add_affine(sums[term], first[term], splat(a[term][lane]));
                    sums[term] = add_affine(sum, second[term], splat(a[term][lane + 1]));
                }
            }
        }
    }
    let mut planes = [[_mm512_setzero_si512(); 2]; GROUPS];
    for (planes, [x, y, both]) in planes.iter_mut().zip(sums) {
        *planes = [xor(x, both), xor(y, both)];
    }
    planes
}

/// The value whose low half, high half and sum of halves gave these parts.
#[inline]
#[target_feature(enable = "avx512f")]
fn fold(low: [__m512i; 2], [x, y]: [__m512i; 2], sum: [__m512i; 2]) -> Value {
    let high = [y, xor(x, y)];
    [xor(low[0], high[0]), xor(low[1], high[1]), xor(sum[0], high[0]), xor(sum[1], high[1])]
}

/// A product of planes under way. `c` goes by place, group and strip, `a` by place, group and step, and `b` by strip,
/// place and step.
struct Product<'a> {
    c: &'a mut [Value],
    a: &'a [Value],
    b: &'a [RightStep],
    groups: usize,
    steps: usize,
    strips: usize,
    /// Room for the terms of a tile of `a`.
    room: Scratch,
}

impl Product<'_> {
    /// Multiplies one place of the `GROUPS` groups from `top` on by every strip, over some of the steps.
    #[inline(never)]
    #[target_feature(enable = "avx512f,gfni")]
    fn plane_tile<const GROUPS: usize>(&mut self, place: usize, top: usize, inner: Range<usize>) {
        let (steps, strips, len) = (self.steps, self.strips, inner.len());
        let a = &self.a[(place * self.groups + top) * steps..];
        let c = &mut self.c[(place * self.groups + top) * strips..];
        let room: &mut [[Terms; GROUPS]] = cast_slice_mut(&mut self.room[..len * GROUPS * STEP_WORDS]);
        for group in 0..GROUPS {
            for (step, block) in a[group * steps..][inner.clone()].iter().enumerate() {
                for part in 0..3 {
                    room[part * len + step][group] = cast(terms(block, part));
                }
            }
        }
        // Where these groups go on.
        let next_a = if inner.end < steps { inner.end } else { self.groups * steps };
        let start = |strip: usize| (strip * PLACES + place) * steps + inner.start;
        for strip in 0..strips {
            let next = if strip + 1 < strips { start(strip + 1) } else { start(0) + len };
            // The three parts prefetch the 32 lines of each step of the next strip between them.
            let mut ahead = self.b.as_ptr().wrapping_add(next).cast();
            let b = &self.b[start(strip)..][..len];
            let low = part::<GROUPS, 0, 3>(&room[..len], b, &mut ahead);
            for group in 0..GROUPS {
                prefetch(&raw const c[group * strips + strip], BITS);
            }
            let high = part::<GROUPS, 1, 3>(&room[len..], b, &mut ahead);
            for step in (strip..len).step_by(strips) {
                for group in 0..GROUPS {
                    prefetch(a.as_ptr().wrapping_add(next_a + group * steps + step), BITS);
                }
            }
            let sum = part::<GROUPS, 2, 2>(&room[2 * len..], b, &mut ahead);
            for group in 0..GROUPS {
                let slot = &mut c[group * strips + strip];
                for (slot, plane) in slot.iter_mut().zip(fold(low[group], high[group], sum[group])) {
                    *slot = if inner.start == 0 { plane } else { xor(*slot, plane) };
                }
            }
        }
    }
}

/// `c = a·b` on planes, with an inner dimension of `steps` steps.
#[inline(never)]
#[target_feature(enable = "avx512f,gfni")]
pub fn plane_product(c: &mut [u64], a: &[u64], b: &[u64], steps: usize) {
    let (c, a, b): (&mut [Value], &[Value], &[RightStep]) = (cast_slice_mut(c), cast_slice(a), cast_slice(b));
    let (groups, strips) = (a.len() / (PLACES * steps), b.len() / (PLACES * steps));
    let tiles = groups.div_ceil(TILE_GROUPS);
    let tile_steps = steps.div_ceil(steps.div_ceil(TILE_STEPS * tiles));
    let room = Scratch::new(tile_steps * TILE_GROUPS * STEP_WORDS);
    let mut product = Product { c, a, b, groups, steps, strips, room };
    for place in 0..PLACES {
        for first in (0..steps).step_by(tile_steps) {
            for index in 0..tiles {
                let (top, bottom) = (groups * index / tiles, groups * (index + 1) / tiles);
                let inner = first..steps.min(first + tile_steps);
                match bottom - top {
                    1 => product.plane_tile::<1>(place, top, inner),
                    2 => product.plane_tile::<2>(place, top, inner),
                    3 => product.plane_tile::<3>(place, top, inner),
                    4 => product.plane_tile::<4>(place, top, inner),
                    5 => product.plane_tile::<5>(place, top, inner),
                    _ => product.plane_tile::<TILE_GROUPS>(place, top, inner),
                }
            }
        }
    }
}
