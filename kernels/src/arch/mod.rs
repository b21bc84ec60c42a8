//! Everything that needs `unsafe`: the instruction sets, the kernels over them, and strided views.
//!
//! A backend is a table of [`Kernels`]. The only way to get one is [`detect`], which checks the CPU first, so the
//! functions in the table are safe to call.

mod elementwise;
#[cfg(all(test, unix))]
pub(crate) mod guarded;
pub(crate) mod pages;
mod pairing;
mod vector;
pub(crate) mod view;

pub(crate) use pairing::Panels;

use crate::{Accumulate, Error, MatMut, MatRef, Result};

/// Every backend on any architecture, fastest first.
pub(crate) const NAMES: [&str; 7] = ["gfni", "vpclmul512", "avx2", "vpclmul256", "pclmul", "pmull", "portable"];

/// One backend's entry points. They panic on shapes that do not fit, which their callers rule out.
#[derive(Clone, Copy)]
pub(crate) struct Kernels {
    pub name: &'static str,
    pub mul: fn(u64, u64) -> u64,
    /// Maps zero to zero.
    pub invert: fn(u64) -> u64,
    pub add: fn(&mut [u64], &[u64], &[u64]),
    pub add_assign: fn(&mut [u64], &[u64]),
    pub pointwise: fn(&mut [u64], &[u64], &[u64]),
    pub pointwise_add: fn(&mut [u64], &[u64], &[u64]),
    pub scale: fn(&mut [u64], u64),
    pub axpy: fn(&mut [u64], u64, &[u64]),
    pub dot: fn(&[u64], &[u64]) -> u64,
    pub gemv: fn(&mut [u64], MatRef<'_>, &[u64]),
    /// Present where the CPU multiplies without carries.
    pub clmul: Option<ClmulKernels>,
    /// Present where the CPU multiplies many elements of a small field at once.
    pub planes: Option<PlaneKernels>,
}

/// The entry points of a product by *planes*: the operands' values at the places of a curve, in bits or nibbles.
#[derive(Clone, Copy)]
pub(crate) struct PlaneKernels {
    pub left_to_planes: fn(&mut [u64], MatRef<'_>),
    /// Converts one strip.
    pub right_to_planes: fn(&mut [u64], MatRef<'_>),
    /// Takes the product's planes, the left planes, the right planes and the number of steps.
    pub plane_product: fn(&mut [u64], &[u64], &[u64], usize),
    pub planes_to_elements: fn(MatMut<'_>, &[u64], Accumulate),
    /// The words of a block of the left operand.
    pub left_words: usize,
    /// The words of a block of the right operand.
    pub right_words: usize,
    /// The time of a multiply-add, where one by pairing takes 1.
    pub product_cost: f32,
    /// The time to convert an element, on the same scale.
    pub conversion_cost: f32,
    /// Thinner products spend longer reading the right operand's planes, which are twice its size, than they save.
    pub fewest_rows: usize,
    /// The least side of a product for which a level of Strassen's saves more than its sums and conversions cost.
    pub strassen_side: usize,
}

/// The planes of a matrix come in blocks of 512 elements: a *group* of rows by a *step* of the inner dimension in the
/// left operand, an eighth of a step by a *strip* of columns in the right one, and a group by a strip in the product.
impl PlaneKernels {
    pub const GROUP: usize = 8;
    pub const STEP: usize = 64;
    pub const STRIP: usize = 64;
    /// The words of a block of the product, which has 132 bits to an element.
    pub const BLOCK_WORDS: usize = 132 * 8;
}

/// The entry points that are worth having only with a carry-less multiply instruction.
#[derive(Clone, Copy)]
pub(crate) struct ClmulKernels {
    pub clmul_burst: fn(usize) -> usize,
    /// Columns in a panel.
    pub panel_width: usize,
    pub pack_panels: fn(&mut [u64], MatRef<'_>),
    pub pairing_product: fn(MatMut<'_>, MatRef<'_>, Panels<'_>, Accumulate),
}

/// A safe function pointer to `$kernel`, compiled with the given CPU features under a name that profiles show.
macro_rules! entry {
    ([$($feature:tt),*] $name:ident($($arg:ident: $type:ty),*) $(-> $output:ty)? = $kernel:expr) => {{
        $(#[target_feature(enable = $feature)])*
        #[inline(never)]
        #[allow(unused_unsafe)]
        unsafe fn $name($($arg: $type),*) $(-> $output)? {
            // SAFETY: this function has the CPU features that the kernel needs.
            unsafe { $kernel($($arg),*) }
        }
        // SAFETY: the table that holds this pointer is handed out only after its CPU features were detected.
        |$($arg),*| unsafe { $name($($arg),*) }
    }};
}

/// The [`Kernels`] over a vector type, with a two-lane type for scalar work.
macro_rules! kernels {
    ($name:expr, $features:tt, $vector:ty, $scalar:ty, $clmul:expr) => {{
        use $crate::MatRef;
        use $crate::arch::elementwise as generic;
        $crate::arch::Kernels {
            name: $name,
            mul: entry!($features mul(a: u64, b: u64) -> u64 = generic::mul::<$scalar>),
            invert: entry!($features invert(a: u64) -> u64 = generic::invert::<$scalar>),
            add: entry!($features add(out: &mut [u64], x: &[u64], y: &[u64]) = generic::add),
            add_assign: entry!($features add_assign(y: &mut [u64], x: &[u64]) = generic::add_assign),
            pointwise: entry!($features pointwise(out: &mut [u64], x: &[u64], y: &[u64])
                = generic::pointwise::<$vector>),
            pointwise_add: entry!($features pointwise_add(out: &mut [u64], x: &[u64], y: &[u64])
                = generic::pointwise_add::<$vector>),
            scale: entry!($features scale(x: &mut [u64], alpha: u64) = generic::scale::<$vector>),
            axpy: entry!($features axpy(y: &mut [u64], alpha: u64, x: &[u64]) = generic::axpy::<$vector>),
            dot: entry!($features dot(x: &[u64], y: &[u64]) -> u64 = generic::dot::<$vector>),
            gemv: entry!($features gemv(y: &mut [u64], a: MatRef<'_>, x: &[u64]) = generic::gemv::<$vector>),
            clmul: $clmul,
            planes: None,
        }
    }};
}

/// Defines the module of a backend with a carry-less multiply. Its `detect` gives the kernels or the missing feature.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! clmul_backend {
    ($name:ident: $detected:ident $features:tt, vector $vector:ty, scalar $scalar:ty, tile_rows $rows:literal) => {
        mod $name {
            use super::*;
            use $crate::arch::{ClmulKernels, Kernels, Panels, elementwise, pairing};
            use $crate::{Accumulate, MatMut, MatRef};

            pub(super) const KERNELS: Kernels = kernels!(stringify!($name), $features, $vector, $scalar, Some(CLMUL));

            const CLMUL: ClmulKernels = ClmulKernels {
                clmul_burst: entry!($features clmul_burst(rounds: usize) -> usize
                    = elementwise::clmul_burst::<$vector>),
                panel_width: pairing::PANEL_VECTORS * <$vector>::LANES,
                pack_panels: entry!($features pack_panels(out: &mut [u64], b: MatRef<'_>) = pairing::pack::<$vector>),
                pairing_product: entry!($features
                    pairing_product(c: MatMut<'_>, a: MatRef<'_>, b: Panels<'_>, accumulate: Accumulate)
                    = pairing::multiply::<$vector, $rows>),
            };

            pub(super) fn detect() -> Result<&'static Kernels, &'static str> {
                require!($detected $features);
                Ok(&KERNELS)
            }
        }
    };
}

/// Returns the first of the features that the CPU lacks, as an error.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! require {
    ($detected:ident [$($feature:tt),*]) => {
        $(if !std::arch::$detected!($feature) {
            return Err($feature);
        })*
    };
}

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod aarch64;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86_64;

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
