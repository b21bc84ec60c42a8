//! The two operations that the bit planes need beyond [`Vector`], at both widths that have GFNI.

use std::arch::x86_64::*;

use bytemuck::cast;

use crate::arch::vector::Vector;

/// A register whose lanes are 8 x 8 matrices of bits.
///
/// # Safety
///
/// Every method needs a CPU with the features of the implementing type.
pub trait Affine: Vector {
    /// `GF2P8AFFINEQB`: bit `i` of byte `j` of each lane is the parity of byte `j` of `self` under byte `7 - i` of
    /// `matrices`.
    unsafe fn affine(self, matrices: Self) -> Self;
    /// Byte `j` of each lane of vector `i` becomes byte `i` of that lane of vector `j`.
    unsafe fn transpose(vectors: [Self; 8]) -> [Self; 8];
}

impl Affine for __m256i {
    #[inline]
    #[target_feature(enable = "avx2,gfni")]
    unsafe fn affine(self, matrices: Self) -> Self {
        _mm256_gf2p8affine_epi64_epi8::<0>(self, matrices)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn transpose(mut vectors: [Self; 8]) -> [Self; 8] {
        // Three rounds transpose the even lanes into the first four vectors, and the odd lanes into the last four.
        for _ in 0..3 {
            let before = vectors;
            for i in 0..4 {
                vectors[2 * i] = _mm256_unpacklo_epi8(before[i], before[i + 4]);
                vectors[2 * i + 1] = _mm256_unpackhi_epi8(before[i], before[i + 4]);
            }
        }
        let before = vectors;
        for i in 0..4 {
            vectors[2 * i] = _mm256_unpacklo_epi64(before[i], before[i + 4]);
            vectors[2 * i + 1] = _mm256_unpackhi_epi64(before[i], before[i + 4]);
        }
        vectors
    }
}

impl Affine for __m512i {
    #[inline]
    #[target_feature(enable = "avx512f,gfni")]
    unsafe fn affine(self, matrices: Self) -> Self {
        _mm512_gf2p8affine_epi64_epi8::<0>(self, matrices)
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    unsafe fn transpose(v: [Self; 8]) -> [Self; 8] {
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
}
