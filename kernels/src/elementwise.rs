//! The scalar and vector kernels, written once for every [`Vector`].
//!
//! # Safety
//!
//! Every function needs the CPU features of `V`. Each is inlined into a backend's entry point, which enables them.

#![allow(unsafe_code)]

use std::hint::black_box;

use crate::arch::vector::{MAX_LANES, Products, Vector};

/// The field products of the even lanes, in both lanes of each pair.
#[inline(always)]
pub unsafe fn mul_even<V: Vector>(x: V, y: V) -> V {
    // SAFETY: the caller vouches for the CPU.
    unsafe {
        let product = x.clmul_even(y);
        Products { even: product, odd: product }.reduce()
    }
}

#[inline(always)]
pub unsafe fn mul<V: Vector>(a: u64, b: u64) -> u64 {
    // SAFETY: the caller vouches for the CPU.
    unsafe { mul_even(V::splat(a), V::splat(b)).lanes()[0] }
}

/// A source of lanes for [`combine`]: the words at an address, or one value throughout.
trait Operand: Copy {
    /// The `len` lanes from position `at` on.
    unsafe fn get<V: Vector>(self, at: usize, len: usize) -> V;
}

impl Operand for *const u64 {
    #[inline(always)]
    unsafe fn get<V: Vector>(self, at: usize, len: usize) -> V {
        // SAFETY: the caller vouches for the CPU and for these words.
        unsafe { V::load_lanes(self.add(at), len) }
    }
}

impl Operand for u64 {
    #[inline(always)]
    unsafe fn get<V: Vector>(self, _: usize, _: usize) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe { V::splat(self) }
    }
}

/// `out = x∘y + z` on `len` words, which `out` and each operand must hold. An operand may be `out` itself.
#[inline(always)]
unsafe fn combine<V: Vector>(out: *mut u64, len: usize, x: impl Operand, y: impl Operand, z: impl Operand) {
    const BATCH: usize = 4;
    let (whole, rest) = (len - len % V::LANES, len % V::LANES);
    // SAFETY: whole vectors end at `whole <= len`, and the tail touches only the `rest` words after them.
    unsafe {
        let mut at = 0;
        // The multiplies run a batch ahead, so that no reduction waits for its own, and no load for a recent store
        // whose address merely ends in the same bits.
        let batch = BATCH * V::LANES;
        if batch <= len {
            let mut products = [Products::<V>::zero(); BATCH];
            for (i, product) in products.iter_mut().enumerate() {
                *product = product.mul_add(x.get(i * V::LANES, V::LANES), y.get(i * V::LANES, V::LANES));
            }
            while at + 2 * batch <= len {
                for product in &mut products {
                    let result = product.reduce().xor(z.get(at, V::LANES));
                    *product = Products::zero().mul_add(x.get(at + batch, V::LANES), y.get(at + batch, V::LANES));
                    result.store(out.add(at));
                    at += V::LANES;
                }
            }
            for product in products {
                product.reduce().xor(z.get(at, V::LANES)).store(out.add(at));
                at += V::LANES;
            }
        }
        while at < whole {
            x.get::<V>(at, V::LANES).mul(y.get(at, V::LANES)).xor(z.get(at, V::LANES)).store(out.add(at));
            at += V::LANES;
        }
        if rest > 0 {
            x.get::<V>(whole, rest).mul(y.get(whole, rest)).xor(z.get(whole, rest)).store_first(out.add(whole), rest);
        }
    }
}

#[inline(always)]
pub unsafe fn pointwise<V: Vector>(out: &mut [u64], x: &[u64], y: &[u64]) {
    assert!(x.len() == out.len() && y.len() == out.len());
    // SAFETY: the three slices have the same length.
    unsafe { combine::<V>(out.as_mut_ptr(), x.len(), x.as_ptr(), y.as_ptr(), 0) }
}

#[inline(always)]
pub unsafe fn pointwise_add<V: Vector>(out: &mut [u64], x: &[u64], y: &[u64]) {
    assert!(x.len() == out.len() && y.len() == out.len());
    let out = out.as_mut_ptr();
    // SAFETY: the three slices have the same length.
    unsafe { combine::<V>(out, x.len(), x.as_ptr(), y.as_ptr(), out.cast_const()) }
}

#[inline(always)]
pub unsafe fn scale<V: Vector>(x: &mut [u64], alpha: u64) {
    let (len, x) = (x.len(), x.as_mut_ptr());
    // SAFETY: only `x` is touched, within its length.
    unsafe { combine::<V>(x, len, x.cast_const(), alpha, 0) }
}

#[inline(always)]
pub unsafe fn axpy<V: Vector>(y: &mut [u64], alpha: u64, x: &[u64]) {
    assert!(x.len() == y.len());
    let y = y.as_mut_ptr();
    // SAFETY: the two slices have the same length.
    unsafe { combine::<V>(y, x.len(), x.as_ptr(), alpha, y.cast_const()) }
}

/// The compiler vectorises this with the features of the entry point.
#[inline(always)]
pub fn add(out: &mut [u64], x: &[u64], y: &[u64]) {
    for ((out, x), y) in out.iter_mut().zip(x).zip(y) {
        *out = x ^ y;
    }
}

/// The compiler vectorises this with the features of the entry point.
#[inline(always)]
pub fn add_assign(y: &mut [u64], x: &[u64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y ^= x;
    }
}

#[inline(always)]
pub unsafe fn dot<V: Vector>(x: &[u64], y: &[u64]) -> u64 {
    assert!(x.len() == y.len());
    let (len, x, y) = (x.len(), x.as_ptr(), y.as_ptr());
    // SAFETY: each step reads words between `at` and `len` of two slices of that length.
    unsafe {
        let mut sum = Products::<V>::zero();
        let mut at = 0;
        while at + 4 * V::LANES <= len {
            for _ in 0..4 {
                sum = sum.mul_add(V::load(x.add(at)), V::load(y.add(at)));
                at += V::LANES;
            }
        }
        while at < len {
            let lanes = V::LANES.min(len - at);
            sum = sum.mul_add(x.get(at, lanes), y.get(at, lanes));
            at += lanes;
        }
        sum.total()
    }
}

/// Issues nothing but carry-less multiplies, in enough independent chains to hide their latency. Returns how many
/// 64-bit products that made.
#[inline(always)]
pub unsafe fn clmul_burst<V: Vector>(rounds: usize) -> usize {
    const CHAINS: usize = 12;
    // SAFETY: the caller vouches for the CPU, and each seed holds a whole vector.
    unsafe {
        let factor = V::load(black_box([3; MAX_LANES]).as_ptr());
        let mut chains = black_box([factor; CHAINS]);
        for _ in 0..rounds {
            for chain in &mut chains {
                *chain = chain.clmul_even(factor);
            }
        }
        black_box(chains);
    }
    rounds * CHAINS * V::LANES / 2
}
