//! The tables of sixteen bytes, and looking nibbles up in them.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;
use once_cell::race::OnceBox;

use crate::product::planes::curve::{BITS, Maps, OCTETS, PLACES};

/// A byte for each of 64 elements.
pub type Line = [__m256i; 2];
pub type Table = [u8; 16];

#[repr(C, align(64))]
pub struct Tables {
    /// For each two values of a factor, a table of their multiples. Zeros follow, so that no offset needs a check.
    pub multiples: [u8; (1 << 16) + 16],
    /// For each nibble of an element and each two places, its share of the values there.
    pub evaluate: [[Table; OCTETS]; 16],
    /// For each place and each byte of an element, the share of a product's value in it.
    pub interpolate: [[Table; 8]; PLACES],
}

impl Tables {
    pub fn get() -> &'static Self {
        static TABLES: OnceBox<Tables> = OnceBox::new();
        TABLES.get_or_init(|| Box::new(Self::new(&Maps::derive())))
    }

    fn new(maps: &Maps) -> Self {
        let evaluate = |octet: usize, element: u64| {
            let masks = maps.evaluate[8 * octet..].iter().take(8);
            masks.rev().fold(0, |byte, mask| byte << 1 | (mask & element).count_ones() as u8 & 1)
        };
        let interpolate = |place: usize, value: usize| {
            (0..BITS).fold(0, |sum, bit| sum ^ (maps.interpolate[BITS * place + bit] * (value as u64 >> bit & 1)))
        };
        Self {
            multiples: from_fn(|at| {
                maps.products
                    .get(at / 256)
                    .map_or(0, |second| maps.products[at / 16 % 16][at % 16] | second[at % 16] << 4)
            }),
            evaluate: from_fn(|at| from_fn(|octet| from_fn(|value| evaluate(octet, (value as u64) << (4 * at))))),
            interpolate: from_fn(|place| {
                from_fn(|byte| from_fn(|value| interpolate(place, value).to_le_bytes()[byte]))
            }),
        }
    }
}

/// Adds the entries of `table` at `nibbles` to `sum`.
#[inline]
#[target_feature(enable = "avx2")]
pub fn add_lookup(sum: &mut Line, table: &Table, nibbles: &Line) {
    let table = _mm256_broadcastsi128_si256(cast(*table));
    sum[0] = _mm256_xor_si256(sum[0], _mm256_shuffle_epi8(table, nibbles[0]));
    sum[1] = _mm256_xor_si256(sum[1], _mm256_shuffle_epi8(table, nibbles[1]));
}

/// The low (0) or high (1) nibble of each byte.
#[inline]
#[target_feature(enable = "avx2")]
pub fn nibble(bytes: __m256i, half: usize) -> __m256i {
    _mm256_and_si256(if half == 0 { bytes } else { _mm256_srli_epi16::<4>(bytes) }, _mm256_set1_epi8(15))
}
