//! Arithmetic on vectors over GF(2^64).

use std::ffi::c_int;

use crate::pointers::{Array, Out};
use crate::runtime::backend;
use crate::status::guard;

/// `out[i] = x[i] * y[i]` for n elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_pointwise(n: usize, x: *const u64, y: *const u64, out: *mut u64) -> c_int {
    // SAFETY: the caller passes arrays of `n` elements, and `write` deals with overlap.
    guard(|| unsafe {
        let inputs = [Array::new("x", x, 1, n)?, Array::new("y", y, 1, n)?];
        Array::new("out", out, 1, n)?.write(inputs, |out, [x, y]| Ok(backend()?.pointwise(out, x, y)?))
    })
}

/// `*out` = the sum of `x[i] * y[i]` over n elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_dot(n: usize, x: *const u64, y: *const u64, out: *mut u64) -> c_int {
    // SAFETY: the caller passes arrays of `n` elements, and `out` is written after their last use.
    guard(|| unsafe {
        let (x, y, out) = (Array::new("x", x, 1, n)?, Array::new("y", y, 1, n)?, Out::new("out", out)?);
        out.set(backend()?.dot(x.read(), y.read())?);
        Ok(())
    })
}

/// `y[i] += alpha * x[i]` for n elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_axpy(n: usize, alpha: u64, x: *const u64, y: *mut u64) -> c_int {
    // SAFETY: the caller passes arrays of `n` elements, and `write` deals with overlap.
    guard(|| unsafe {
        let x = Array::new("x", x, 1, n)?;
        Array::new("y", y, 1, n)?.write([x], |y, [x]| Ok(backend()?.axpy(y, alpha, x)?))
    })
}
