//! The x86-64 backends: one vector implementation at three widths, and two kinds of planes on top.

mod convert;
mod curve;
mod nibbles;
mod planes;

use std::arch::x86_64::*;

use bytemuck::cast;

use super::vector::{OVERFLOW, Vector};
use super::{Kernels, PlaneKernels};

clmul_backend!(pclmul: is_x86_feature_detected ["pclmulqdq", "ssse3"], vector __m128i, scalar __m128i, tile_rows 2);
clmul_backend!(vpclmul256: is_x86_feature_detected ["avx2", "vpclmulqdq"], vector __m256i, scalar __m128i, tile_rows 2);
clmul_backend!(
    vpclmul512: is_x86_feature_detected ["avx512f", "avx512bw", "avx512vl", "vpclmulqdq"],
    vector __m512i, scalar __m128i, tile_rows 3
);

static GFNI: Kernels = Kernels {
    name: "gfni",
    // SAFETY: `detect` hands out this table only after it has found the CPU features of all four functions.
    planes: Some(unsafe {
        PlaneKernels {
            left_to_planes: |out, a| convert::left_to_planes(out, a),
            right_to_planes: |out, b| convert::right_to_planes(out, b),
            plane_product: |c, a, b, steps| planes::plane_product(c, a, b, steps),
            planes_to_elements: |c, product, accumulate| convert::planes_to_elements(c, product, accumulate),
            left_words: PlaneKernels::BLOCK_WORDS,
            right_words: PlaneKernels::BLOCK_WORDS,
            product_cost: 0.22,
            conversion_cost: 10.0,
            fewest_rows: 1,
            strassen_side: 1536,
        }
    }),
    ..vpclmul512::KERNELS
};

// SAFETY: `detect` hands out the two tables that hold this only after it has found AVX2.
const NIBBLES: PlaneKernels = unsafe {
    PlaneKernels {
        left_to_planes: |out, a| nibbles::convert::left_to_nibbles(out, a),
        right_to_planes: |out, b| nibbles::convert::right_to_nibbles(out, b),
        plane_product: |c, a, b, steps| nibbles::nibble_product(c, a, b, steps),
        planes_to_elements: |c, product, accumulate| nibbles::convert::nibbles_to_elements(c, product, accumulate),
        left_words: nibbles::LEFT_WORDS,
        right_words: nibbles::RIGHT_WORDS,
        product_cost: 0.65,
        conversion_cost: 17.0,
        fewest_rows: 24,
        strassen_side: 1536,
    }
};

static AVX2: Kernels = Kernels { name: "avx2", planes: Some(NIBBLES), ..vpclmul256::KERNELS };
/// For CPUs whose carry-less multiply is half as wide, and its pairing half as fast.
static AVX2_WITH_PCLMUL: Kernels = Kernels {
    name: "avx2",
    planes: Some(PlaneKernels {
        product_cost: NIBBLES.product_cost / 2.0,
        conversion_cost: NIBBLES.conversion_cost / 2.0,
        fewest_rows: 6,
        ..NIBBLES
    }),
    ..pclmul::KERNELS
};

/// The kernels of an x86-64 backend, or the feature that the CPU lacks.
pub(super) fn detect(name: &str) -> Result<&'static Kernels, &'static str> {
    match name {
        "pclmul" => pclmul::detect(),
        "vpclmul256" => vpclmul256::detect(),
        "vpclmul512" => vpclmul512::detect(),
        "avx2" => {
            pclmul::detect()?;
            require!(is_x86_feature_detected["avx2"]);
            Ok(if vpclmul256::detect().is_ok() { &AVX2 } else { &AVX2_WITH_PCLMUL })
        }
        _ => {
            vpclmul512::detect()?;
            require!(is_x86_feature_detected ["avx512vbmi", "gfni"]);
            Ok(&GFNI)
        }
    }
}

/// Implements [`Vector`] from the intrinsics of one register width, and any further methods.
macro_rules! vector {
    (
        $type:ty, $features:literal, $splat:ident, $xor:ident, $shift_left:ident, $shift_right:ident, $shuffle:ident,
        $clmul:ident, $unpack_low:ident, $unpack_high:ident $(, $method:item)*
    ) => {
        impl Vector for $type {
            const LANES: usize = size_of::<Self>() / size_of::<u64>();

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn splat(value: u64) -> Self {
                $splat(value as i64)
            }

            #[inline(always)]
            unsafe fn load(source: *const u64) -> Self {
                // SAFETY: the caller vouches for a whole vector.
                unsafe { source.cast::<Self>().read_unaligned() }
            }

            #[inline(always)]
            unsafe fn store(self, target: *mut u64) {
                // SAFETY: the caller vouches for a whole vector.
                unsafe { target.cast::<Self>().write_unaligned(self) }
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn xor(self, other: Self) -> Self {
                $xor(self, other)
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn shift<const BITS: i32>(self) -> Self {
                $shift_left(self, _mm_cvtsi32_si128(BITS))
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn overflow(self) -> Self {
                $shuffle(cast([OVERFLOW; Self::LANES / 2]), $shift_right::<60>(self))
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn clmul_even(self, other: Self) -> Self {
                $clmul::<0x00>(self, other)
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn clmul_odd(self, other: Self) -> Self {
                $clmul::<0x11>(self, other)
            }

            #[inline]
            #[target_feature(enable = $features)]
            unsafe fn interleave(self, other: Self) -> (Self, Self) {
                ($unpack_low(self, other), $unpack_high(self, other))
            }

            $(#[inline] #[target_feature(enable = $features)] $method)*
        }
    };
}

vector! {
    __m128i, "pclmulqdq,ssse3", _mm_set1_epi64x, _mm_xor_si128, _mm_sll_epi64, _mm_srli_epi64, _mm_shuffle_epi8,
    _mm_clmulepi64_si128, _mm_unpacklo_epi64, _mm_unpackhi_epi64
}

vector! {
    __m256i, "avx2,vpclmulqdq", _mm256_set1_epi64x, _mm256_xor_si256, _mm256_sll_epi64, _mm256_srli_epi64,
    _mm256_shuffle_epi8, _mm256_clmulepi64_epi128, _mm256_unpacklo_epi64, _mm256_unpackhi_epi64
}

vector! {
    __m512i, "avx512f,avx512bw,vpclmulqdq", _mm512_set1_epi64, _mm512_xor_si512, _mm512_sll_epi64, _mm512_srli_epi64,
    _mm512_shuffle_epi8, _mm512_clmulepi64_epi128, _mm512_unpacklo_epi64, _mm512_unpackhi_epi64,

    unsafe fn fold_into(self, low: Self) -> Self {
        // A rotation brings the three bits `t` that the shift would lose to the bottom, where they index a table of
        // t·x^64 + t. That saves a shift.
        const CORRECTIONS: [u64; 8] = [0, 0x1a, 0x34, 0x2e, 0x68, 0x72, 0x5c, 0x46];
        let folded = _mm512_xor_si512(self, _mm512_add_epi64(self, self));
        let rotated = _mm512_rol_epi64::<3>(folded);
        let correction = _mm512_permutexvar_epi64(rotated, cast(CORRECTIONS));
        _mm512_xor_si512(_mm512_ternarylogic_epi64::<0x96>(low, folded, rotated), correction)
    },

    unsafe fn load_first(source: *const u64, len: usize) -> Self {
        // SAFETY: the caller vouches for `len` words, and lanes outside the mask are not accessed.
        unsafe { _mm512_maskz_loadu_epi64(((1u32 << len) - 1) as u8, source.cast()) }
    },

    unsafe fn store_first(self, target: *mut u64, len: usize) {
        // SAFETY: the caller vouches for `len` words, and lanes outside the mask are not accessed.
        unsafe { _mm512_mask_storeu_epi64(target.cast(), ((1u32 << len) - 1) as u8, self) }
    }
}
