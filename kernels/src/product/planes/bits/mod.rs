//! The product of bit planes, written once for both widths of GFNI.
//!
//! At each place of [`super::curve`] the operands are matrices over GF(16), four planes each. Two levels of Karatsuba
//! turn their product into three *parts* over GF(4), and each part into three products of bit matrices: 297 in all.
//! One 512-bit `GF2P8AFFINEQB` multiplies 8 x 8 bits of the left operand by 8 x 64 bits of the right, which makes 13.8
//! multiply-adds of the field.
//!
//! Planes are stored without Karatsuba's sums, which would more than double their size. The left operand's sums are
//! formed in cache, a tile at a time, and the right operand's in registers.
//!
//! A plane of a block is eight lanes, which never mix. Narrower registers take them in several *slices*.
//!
//! # Safety
//!
//! Each function that is generic over `V` needs the CPU features of `V`. It is inlined into a backend's entry point,
//! which enables them.

#![allow(unsafe_code)]

pub(crate) mod convert;

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::curve::{BITS, PLACES};
use super::{BLOCK_WORDS, Grid};
use crate::arch::prefetch;
use crate::arch::x86_64::affine::Affine;
use crate::buffer::{LINE, Scratch};
use crate::{Accumulate, Result};

/// The planes of 512 elements at one place: the four planes of the first slice, then those of the next.
type Value = [u64; BITS * LINE];
/// One place of a step of a strip. Entry `l` meets lane `l` of the left operand's planes.
type RightStep = [Value; LINE];
/// The three terms of one part of a group and a step of the left operand.
type Terms = [[u64; LINE]; 3];

/// The words of all three parts of a group and a step.
const STEP_WORDS: usize = 3 * size_of::<Terms>() / size_of::<u64>();
/// The steps in a tile, for each tile that shares the right operand. A lone tile waits for that operand, and prefetches
/// it best in short runs. Many tiles find it in cache, and long runs spare them updates of the product.
const TILE_STEPS: usize = 4;
/// The most steps in a tile.
const MOST_STEPS: usize = 20;
/// The words that [`multiply`] borrows at most, for tiles of up to eight groups.
pub(crate) const ROOM_WORDS: usize = MOST_STEPS * 8 * STEP_WORDS;

const _: () = assert!(PLACES * size_of::<Value>() == BLOCK_WORDS * size_of::<u64>());

/// The four planes of one slice of a value.
#[inline(always)]
unsafe fn load<V: Affine>(value: &Value, slice: usize) -> [V; BITS] {
    // SAFETY: the range holds four vectors.
    unsafe { value[slice * BITS * V::LANES..][..BITS * V::LANES].as_ptr().cast::<[V; BITS]>().read_unaligned() }
}

/// The counterpart of [`load`].
#[inline(always)]
unsafe fn store<V: Affine>(value: &mut Value, slice: usize, planes: [V; BITS]) {
    let words = &mut value[slice * BITS * V::LANES..][..BITS * V::LANES];
    // SAFETY: the range holds four vectors.
    unsafe { words.as_mut_ptr().cast::<[V; BITS]>().write_unaligned(planes) }
}

/// Karatsuba's three terms of a value's low half, its high half, or their sum.
#[inline(always)]
unsafe fn terms<V: Affine>([a, b, c, d]: [V; BITS], part: usize) -> [V; 3] {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        let (x, y) = match part {
            0 => (a, b),
            1 => (c, d),
            _ => (a.xor(c), b.xor(d)),
        };
        [x, y, x.xor(y)]
    }
}

/// One part of one slice of the product of `GROUPS` groups and a strip, as two planes for each group.
///
/// Meanwhile it prefetches from `ahead` on. All parts and slices together cover as many lines as `b` has.
#[inline(always)]
unsafe fn part<V: Affine, const GROUPS: usize, const PART: usize>(
    a: &[[Terms; GROUPS]],
    b: &[RightStep],
    slice: usize,
    ahead: &mut *const u64,
) -> [[V; 2]; GROUPS] {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        let mut sums = [[V::splat(0); 3]; GROUPS];
        for (a, b) in a.iter().zip(b) {
            if V::THREE_WAY_XOR {
                // Two lanes at a time share one XOR.
                for lane in (0..LINE / 2).map(|pair| 2 * pair) {
                    let words = if PART < 2 { 3 * LINE } else { 2 * LINE };
                    prefetch(*ahead, words);
                    *ahead = ahead.wrapping_add(words);
                    let first = terms::<V>(load(&b[lane], slice), PART);
                    let second = terms::<V>(load(&b[lane + 1], slice), PART);
                    for term in 0..3 {
                        for (sums, a) in sums.iter_mut().zip(a) {
                            let sum = sums[term].xor(first[term].affine(V::splat(a[term][lane])));
                            sums[term] = sum.xor(second[term].affine(V::splat(a[term][lane + 1])));
                        }
                    }
                }
            } else {
                // A length that the compiler cannot see keeps this a loop. Unrolled, it runs out of 16 registers.
                for lane in 0..std::hint::black_box(LINE).min(LINE) {
                    if PART < 2 {
                        prefetch(*ahead, LINE);
                        *ahead = ahead.wrapping_add(LINE);
                    }
                    let right = terms::<V>(load(&b[lane], slice), PART);
                    for term in 0..3 {
                        for (sums, a) in sums.iter_mut().zip(a) {
                            sums[term] = sums[term].xor(right[term].affine(V::splat(a[term][lane])));
                        }
                    }
                }
            }
        }
        let mut planes = [[V::splat(0); 2]; GROUPS];
        for (planes, &[x, y, both]) in planes.iter_mut().zip(&sums) {
            *planes = [x.xor(both), y.xor(both)];
        }
        planes
    }
}

/// The value whose low half, high half and sum of halves gave these parts.
#[inline(always)]
unsafe fn fold<V: Affine>(low: [V; 2], [x, y]: [V; 2], sum: [V; 2]) -> [V; BITS] {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        let high = [y, x.xor(y)];
        [low[0].xor(high[0]), low[1].xor(high[1]), sum[0].xor(high[0]), sum[1].xor(high[1])]
    }
}

/// A product of planes under way. `c` goes by place, group and strip, `a` by place, group and step, and `b` by strip,
/// place and step.
pub(crate) struct Product<'a> {
    c: &'a mut [Value],
    a: &'a [Value],
    b: &'a [RightStep],
    grid: Grid,
    accumulate: Accumulate,
    /// Room for the terms of a tile of `a`.
    room: Scratch,
}

/// A share of the work: one place of the groups from `top` on, times every strip, over some of the steps.
pub(crate) struct Tile {
    place: usize,
    top: usize,
    inner: Range<usize>,
}

/// [`tile`] for one number of groups.
pub(crate) type TileKernel = fn(&mut Product<'_>, Tile);

/// Multiplies a tile of `GROUPS` groups.
#[inline(always)]
pub(crate) unsafe fn tile<V: Affine, const GROUPS: usize>(product: &mut Product<'_>, Tile { place, top, inner }: Tile) {
    let (Grid { groups, steps, strips }, len, slices) = (product.grid, inner.len(), LINE / V::LANES);
    let a = &product.a[(place * groups + top) * steps..];
    let c = &mut product.c[(place * groups + top) * strips..];
    let room: &mut [[Terms; GROUPS]] = cast_slice_mut(&mut product.room[..len * GROUPS * STEP_WORDS]);
    // SAFETY: the caller vouches for the CPU, and each slice lies within its line.
    unsafe {
        for group in 0..GROUPS {
            for (step, value) in a[group * steps..][inner.clone()].iter().enumerate() {
                for slice in 0..slices {
                    let planes = load::<V>(value, slice);
                    for part in 0..3 {
                        for (line, term) in room[part * len + step][group].iter_mut().zip(&terms(planes, part)) {
                            term.store(line.as_mut_ptr().add(slice * V::LANES));
                        }
                    }
                }
            }
        }
        // Where these groups go on.
        let next_a = if inner.end < steps { inner.end } else { groups * steps };
        let start = |strip: usize| (strip * PLACES + place) * steps + inner.start;
        for strip in 0..strips {
            let next = if strip + 1 < strips { start(strip + 1) } else { start(0) + len };
            // The parts and slices prefetch the next strip between them.
            let mut ahead = product.b.as_ptr().wrapping_add(next).cast();
            let b = &product.b[start(strip)..][..len];
            for slice in 0..slices {
                let low = part::<V, GROUPS, 0>(&room[..len], b, slice, &mut ahead);
                for group in (0..GROUPS).filter(|_| slice == 0) {
                    prefetch(&raw const c[group * strips + strip], 1);
                }
                let high = part::<V, GROUPS, 1>(&room[len..], b, slice, &mut ahead);
                for step in (strip..len).step_by(strips).filter(|_| slice == 0) {
                    for group in 0..GROUPS {
                        prefetch(a.as_ptr().wrapping_add(next_a + group * steps + step), 1);
                    }
                }
                let sum = part::<V, GROUPS, 2>(&room[2 * len..], b, slice, &mut ahead);
                for group in 0..GROUPS {
                    let (slot, mut planes) =
                        (&mut c[group * strips + strip], fold(low[group], high[group], sum[group]));
                    if product.accumulate.at(inner.start) == Accumulate::Add {
                        for (plane, &old) in planes.iter_mut().zip(&load(slot, slice)) {
                            *plane = plane.xor(old);
                        }
                    }
                    store(slot, slice, planes);
                }
            }
        }
    }
}

/// `c = a·b` or `c += a·b` on planes. Entry `i` of `kernels` takes a tile of `i + 1` groups.
pub(crate) fn multiply(
    kernels: &[TileKernel],
    c: &mut [u64],
    a: &[u64],
    b: &[u64],
    grid: Grid,
    accumulate: Accumulate,
) -> Result<()> {
    let Grid { groups, steps, .. } = grid;
    let tiles = groups.div_ceil(kernels.len());
    let tile_steps = steps.div_ceil(steps.div_ceil((TILE_STEPS * tiles).min(MOST_STEPS)));
    let room = Scratch::new(tile_steps * kernels.len() * STEP_WORDS)?;
    let mut product = Product { c: cast_slice_mut(c), a: cast_slice(a), b: cast_slice(b), grid, accumulate, room };
    for place in 0..PLACES {
        for first in (0..steps).step_by(tile_steps) {
            for index in 0..tiles {
                let (top, bottom) = (groups * index / tiles, groups * (index + 1) / tiles);
                kernels[bottom - top - 1](
                    &mut product,
                    Tile { place, top, inner: first..steps.min(first + tile_steps) },
                );
            }
        }
    }
    Ok(())
}
