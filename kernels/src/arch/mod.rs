//! What differs between instruction sets: their registers, and which kernels each backend has.
//!
//! A backend is a table of [`Kernels`]. The only way to get one is [`detect`], which checks the CPU first, so the
//! functions in the table are safe to call.

#![allow(unsafe_code)]

#[macro_use]
mod table;

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod aarch64;
mod portable;
pub(crate) mod vector;
#[cfg(target_arch = "x86_64")]
pub(crate) mod x86_64;

pub(crate) use table::Kernels;

use crate::{Error, Result};

/// Every backend on any architecture, fastest first.
pub(crate) const NAMES: [&str; 8] =
    ["gfni", "gfni256", "vpclmul512", "avx2", "vpclmul256", "pclmul", "pmull", "portable"];

/// The kernels of the named backend, if this CPU can run them.
pub(crate) fn detect(name: &str) -> Result<&'static Kernels> {
    let name = NAMES.into_iter().find(|&known| known == name).ok_or_else(|| Error::UnknownBackend(name.into()))?;
    let kernels = match name {
        "portable" => Ok(&portable::KERNELS),
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        "pmull" => aarch64::detect(),
        #[cfg(not(all(target_arch = "aarch64", target_endian = "little")))]
        "pmull" => Err("the aarch64 instruction set"),
        #[cfg(target_arch = "x86_64")]
        _ => x86_64::detect(name),
        #[cfg(not(target_arch = "x86_64"))]
        _ => Err("the x86-64 instruction set"),
    };
    kernels.map_err(|missing| Error::UnsupportedBackend { name, missing })
}

/// Asks for the cache lines of `count` values of `T` in the second-level cache. The address need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(start: *const T, count: usize) {
    for line in 0..(count * size_of::<T>()).div_ceil(64) {
        let _address = start.cast::<i8>().wrapping_add(64 * line);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has this instruction, which cannot fault.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address);
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: every aarch64 CPU has this instruction, which cannot fault and changes no register or memory.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) _address, options(nostack, preserves_flags, readonly));
        }
    }
}
