//! The vector trait over which each kernel is written once, and the field arithmetic that follows from it.

use crate::Accumulate;

/// The most lanes that any vector has.
pub const MAX_LANES: usize = 8;

/// For each top nibble `t` of a word, the bits that multiplying the word by x^4 + x^3 + x + 1 pushes past x^63, reduced.
pub const OVERFLOW: [u8; 16] = {
    let mut table = [0; 16];
    let mut t = 0;
    while t < 16 {
        let spill = t ^ (t >> 1) ^ (t >> 3);
        table[t as usize] = spill ^ (spill << 1) ^ (spill << 3) ^ (spill << 4);
        t += 1;
    }
    table
};

/// A register of an even number of 64-bit lanes, with a carry-less multiply on each pair of lanes.
///
/// # Safety
///
/// Every method needs a CPU with the features of the implementing type. Pointers must be valid for the lanes that
/// are read or written, and need only the alignment of `u64`.
pub trait Vector: Copy {
    const LANES: usize;

    unsafe fn splat(value: u64) -> Self;
    unsafe fn load(source: *const u64) -> Self;
    unsafe fn store(self, target: *mut u64);
    unsafe fn xor(self, other: Self) -> Self;
    /// Shifts each lane left.
    unsafe fn shift<const BITS: i32>(self) -> Self;
    /// Replaces each lane by the entry of [`OVERFLOW`] for its top nibble.
    unsafe fn overflow(self) -> Self;
    /// The 128-bit carry-less products of the even lanes.
    unsafe fn clmul_even(self, other: Self) -> Self;
    /// The 128-bit carry-less products of the odd lanes.
    unsafe fn clmul_odd(self, other: Self) -> Self;
    /// The even lanes of `self` and `other` in turn, and likewise their odd lanes.
    unsafe fn interleave(self, other: Self) -> (Self, Self);

    /// `low + self·x^64` in the field. The top bit of each lane must be clear, as it is in the high word of a product.
    ///
    /// This uses shifts, which leave the multiplier free. x^64 = x^4 + x^3 + x + 1 = (x + 1)(x^3 + 1), so two shifts
    /// do, and what they lose depends on the top nibble alone.
    #[inline(always)]
    unsafe fn fold_into(self, low: Self) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let folded = self.xor(self.shift::<1>());
            low.xor(folded).xor(folded.shift::<3>()).xor(self.overflow())
        }
    }

    /// Loads `len <= LANES` lanes and clears the rest.
    #[inline(always)]
    unsafe fn load_first(source: *const u64, len: usize) -> Self {
        let mut lanes = [0; MAX_LANES];
        // SAFETY: the caller vouches for `len` words, and `lanes` holds a whole vector.
        unsafe {
            for (i, lane) in lanes.iter_mut().enumerate().take(Self::LANES) {
                *lane = if i < len { *source.add(i) } else { 0 };
            }
            Self::load(lanes.as_ptr())
        }
    }

    /// Stores the first `len <= LANES` lanes.
    #[inline(always)]
    unsafe fn store_first(self, target: *mut u64, len: usize) {
        // SAFETY: the caller vouches for the CPU and for `len` words.
        unsafe {
            for (i, lane) in self.lanes().into_iter().enumerate().take(Self::LANES) {
                if i < len {
                    *target.add(i) = lane;
                }
            }
        }
    }

    /// Stores or adds the lanes, as many as fit in `room` words.
    #[inline(always)]
    unsafe fn write(self, target: *mut u64, room: usize, accumulate: Accumulate) {
        // SAFETY: the caller vouches for the CPU and for `room` words.
        unsafe {
            match accumulate {
                Accumulate::Replace if room >= Self::LANES => self.store(target),
                Accumulate::Add if room >= Self::LANES => self.xor(Self::load(target)).store(target),
                _ if room == 0 => {}
                Accumulate::Replace => self.store_first(target, room),
                Accumulate::Add => self.xor(Self::load_first(target, room)).store_first(target, room),
            }
        }
    }

    /// The lanes, padded with zeros.
    #[inline(always)]
    unsafe fn lanes(self) -> [u64; MAX_LANES] {
        let mut lanes = [0; MAX_LANES];
        // SAFETY: `lanes` holds a whole vector.
        unsafe { self.store(lanes.as_mut_ptr()) };
        lanes
    }

    /// The field product of each lane.
    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe { Products::zero().mul_add(self, other).reduce() }
    }
}

/// A sum of unreduced 128-bit products for each lane of `V`. Its methods need the CPU features of `V`.
#[derive(Clone, Copy)]
pub struct Products<V> {
    pub even: V,
    pub odd: V,
}

impl<V: Vector> Products<V> {
    #[inline(always)]
    pub unsafe fn zero() -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe { Self { even: V::splat(0), odd: V::splat(0) } }
    }

    #[inline(always)]
    pub unsafe fn mul_add(self, x: V, y: V) -> Self {
        // SAFETY: the caller vouches for the CPU.
        unsafe { Self { even: self.even.xor(x.clmul_even(y)), odd: self.odd.xor(x.clmul_odd(y)) } }
    }

    /// The field element of each lane.
    #[inline(always)]
    pub unsafe fn reduce(self) -> V {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            let (low, high) = self.even.interleave(self.odd);
            high.fold_into(low)
        }
    }

    /// The sum of all lanes in the field.
    #[inline(always)]
    pub unsafe fn total(self) -> u64 {
        // SAFETY: the caller vouches for the CPU.
        let lanes = unsafe { self.reduce().lanes() };
        lanes.into_iter().fold(0, |sum, lane| sum ^ lane)
    }
}
