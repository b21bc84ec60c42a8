//! The aarch64 backend: NEON with PMULL.

use std::arch::aarch64::*;

use super::Kernels;
use super::vector::{OVERFLOW, Vector};

// Rust counts PMULL as part of the feature `aes`.
clmul_backend!(pmull: is_aarch64_feature_detected ["neon", "aes"], vector uint64x2_t, scalar uint64x2_t, tile_rows 4);

/// The kernels, or the feature that the CPU lacks.
pub(super) fn detect() -> Result<&'static Kernels, &'static str> {
    pmull::detect()
}

impl Vector for uint64x2_t {
    const LANES: usize = 2;

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn splat(value: u64) -> Self {
        vdupq_n_u64(value)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn load(source: *const u64) -> Self {
        // SAFETY: the caller vouches for two words.
        unsafe { vld1q_u64(source) }
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn store(self, target: *mut u64) {
        // SAFETY: the caller vouches for two words.
        unsafe { vst1q_u64(target, self) }
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn xor(self, other: Self) -> Self {
        veorq_u64(self, other)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn shift<const BITS: i32>(self) -> Self {
        vshlq_n_u64::<BITS>(self)
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn overflow(self) -> Self {
        // SAFETY: the table holds 16 bytes.
        let table = unsafe { vld1q_u8(OVERFLOW.as_ptr()) };
        vreinterpretq_u64_u8(vqtbl1q_u8(table, vreinterpretq_u8_u64(vshrq_n_u64::<60>(self))))
    }

    #[inline]
    #[target_feature(enable = "neon,aes")]
    unsafe fn clmul_even(self, other: Self) -> Self {
        vreinterpretq_u64_p128(vmull_p64(vgetq_lane_u64::<0>(self), vgetq_lane_u64::<0>(other)))
    }

    #[inline]
    #[target_feature(enable = "neon,aes")]
    unsafe fn clmul_odd(self, other: Self) -> Self {
        vreinterpretq_u64_p128(vmull_high_p64(vreinterpretq_p64_u64(self), vreinterpretq_p64_u64(other)))
    }

    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn interleave(self, other: Self) -> (Self, Self) {
        (vzip1q_u64(self, other), vzip2q_u64(self, other))
    }
}
