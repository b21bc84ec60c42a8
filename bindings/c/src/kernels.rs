//! Linear algebra over GF(2^64).

use std::ffi::c_int;

use codehom::kernels::{Accumulate, MatMut, MatRef};

use crate::pointers::{Array, Out};
use crate::runtime::{backend, kernel};
use crate::status::guard;

/// c = a * b over GF(2^64). Row-major and contiguous: a is m x k, b is k x n. Returns 0 on success.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_gemm(
    m: usize,
    k: usize,
    n: usize,
    a: *const u64,
    b: *const u64,
    c: *mut u64,
) -> c_int {
    // SAFETY: the caller passes arrays of these sizes, and `write` deals with overlap.
    guard(|| unsafe {
        let inputs = [Array::new("a", a, m, k)?, Array::new("b", b, k, n)?];
        Array::new("c", c, m, n)?.write(inputs, |c, [a, b]| {
            let (c, a, b) = (MatMut::new(c, m, n)?, MatRef::new(a, m, k)?, MatRef::new(b, k, n)?);
            kernel([m, k, n], |backend, threads| Ok(backend.gemm(c, a, b, Accumulate::Replace, threads)?))
        })
    })
}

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

/// `*rank` = the rank of the m x n matrix a.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_rank(m: usize, n: usize, a: *const u64, rank: *mut usize) -> c_int {
    guard(|| {
        // SAFETY: the caller passes an array of this size, and `rank` is written after its last use.
        let (a, rank) = unsafe { (Array::new("a", a, m, n)?.read(), Out::new("rank", rank)?) };
        // The other side of an empty matrix may be far too long to loop over.
        let a = if a.is_empty() { MatRef::new(a, 0, 0) } else { MatRef::new(a, m, n) }?;
        rank.set(kernel([m, n, m.min(n)], |backend, threads| Ok(backend.rank(a, threads)))?);
        Ok(())
    })
}

/// Finds x with a * x = b, or returns CODEHOM_NO_SOLUTION: a is m x k, b is m x n, x is k x n. Free unknowns are zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_solve(
    m: usize,
    k: usize,
    n: usize,
    a: *const u64,
    b: *const u64,
    x: *mut u64,
) -> c_int {
    // SAFETY: the caller passes arrays of these sizes, and `x` is borrowed after the last use of the others.
    guard(|| unsafe {
        let (a, b, x) = (Array::new("a", a, m, k)?, Array::new("b", b, m, n)?, Array::new("x", x, k, n)?);
        if b.read().is_empty() {
            // No equations: the other sides may be far too long to loop over.
            return x.write([], |x, []| {
                x.fill(0);
                Ok(())
            });
        }
        let (a, b) = (MatRef::new(a.read(), m, k)?, MatRef::new(b.read(), m, n)?);
        let solution = kernel([m, k + n, m.min(k)], |backend, threads| Ok(backend.solve(a, b, threads)?))?;
        x.fill_from(solution.as_slice());
        Ok(())
    })
}
