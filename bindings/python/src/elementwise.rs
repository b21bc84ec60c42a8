//! The kernels on elements and vectors. An input that is shorter than the output repeats.

use codehom::kernels::{self, Backend, Error};
use pyo3::prelude::*;

use crate::arrays::{Array, read, write};
use crate::runtime::serial_kernel;

/// The elements that a kernel of several passes takes at a time, so that they stay in the cache.
const BLOCK: usize = 512;

#[pyfunction]
pub fn mul(py: Python<'_>, a: u64, b: u64) -> PyResult<u64> {
    serial_kernel(py, 1, |backend| Ok(backend.mul(a, b)))
}

#[pyfunction]
pub fn dot(py: Python<'_>, x: &Array<'_>, y: &Array<'_>) -> PyResult<u64> {
    let (x, y) = (read(x)?, read(y)?);
    let (x, y) = (x.as_slice()?, y.as_slice()?);
    serial_kernel(py, x.len(), |backend| backend.dot(x, y))
}

#[pyfunction]
pub fn pointwise(py: Python<'_>, out: &Array<'_>, x: &Array<'_>, y: &Array<'_>) -> PyResult<()> {
    let (mut out, x, y) = (write(out)?, read(x)?, read(y)?);
    let (out, x, y) = (out.as_slice_mut()?, x.as_slice()?, y.as_slice()?);
    let (long, short) = if x.len() < y.len() { (y, x) } else { (x, y) };
    serial_kernel(py, out.len(), |backend| {
        let run = if short.len() > 1 { short.len() } else { BLOCK };
        out.chunks_mut(run).zip(long.chunks(run)).try_for_each(|(out, long)| match *short {
            [factor] => {
                out.copy_from_slice(long);
                backend.scale(out, factor);
                Ok(())
            }
            _ => backend.pointwise(out, long, short),
        })
    })
}

#[pyfunction]
pub fn axpy(py: Python<'_>, y: &Array<'_>, alpha: u64, x: &Array<'_>) -> PyResult<()> {
    let (mut y, x) = (write(y)?, read(x)?);
    let (y, x) = (y.as_slice_mut()?, x.as_slice()?);
    serial_kernel(py, y.len(), |backend| y.chunks_mut(x.len().max(1)).try_for_each(|y| backend.axpy(y, alpha, x)))
}

#[pyfunction]
pub fn invert(py: Python<'_>, out: &Array<'_>, x: &Array<'_>) -> PyResult<()> {
    /// Each batch costs one true inversion, and working memory of twice its size.
    const BATCH: usize = 4096;
    let (mut out, x) = (write(out)?, read(x)?);
    let (out, x) = (out.as_slice_mut()?, x.as_slice()?);
    serial_kernel(py, 3 * x.len(), |backend| {
        if let Some(index) = x.iter().position(|&element| element == 0) {
            return Err(Error::ZeroElement { index });
        }
        out.chunks_mut(BATCH).zip(x.chunks(BATCH)).try_for_each(|(out, x)| {
            out.copy_from_slice(x);
            backend.batch_invert(out)
        })
    })
}

#[pyfunction]
pub fn power(py: Python<'_>, out: &Array<'_>, x: &Array<'_>, exponents: &Array<'_>) -> PyResult<()> {
    let (mut out, x, exponents) = (write(out)?, read(x)?, read(exponents)?);
    let (out, x, exponents) = (out.as_slice_mut()?, x.as_slice()?, exponents.as_slice()?);
    serial_kernel(py, out.len().saturating_mul(64), |backend| {
        let mut pairs = x.iter().cycle().zip(exponents.iter().cycle());
        let (mut bases, mut powers) = ([0; BLOCK], [0; BLOCK]);
        out.chunks_mut(BLOCK).try_for_each(|out| {
            let (bases, powers) = (&mut bases[..out.len()], &mut powers[..out.len()]);
            bases.iter_mut().zip(&mut *powers).zip(&mut pairs).for_each(|((base, power), pair)| {
                (*base, *power) = (*pair.0, *pair.1);
            });
            square_and_multiply(backend, out, bases, powers)
        })
    })
}

/// `out[i] = bases[i]^exponents[i]` for at most a block, from the highest bit of the exponents down.
fn square_and_multiply(backend: Backend, out: &mut [u64], bases: &[u64], exponents: &[u64]) -> kernels::Result<()> {
    let (in_any, in_all) =
        exponents.iter().fold((0, u64::MAX), |(any, all), exponent| (any | exponent, all & exponent));
    let (mut squares, mut factors) = ([0; BLOCK], [0; BLOCK]);
    let (squares, factors) = (&mut squares[..out.len()], &mut factors[..out.len()]);
    out.fill(1);
    for bit in (0..u64::BITS - in_any.leading_zeros()).rev().map(|place| 1 << place) {
        backend.pointwise(squares, out, out)?;
        if in_any & bit == 0 {
            out.copy_from_slice(squares);
        } else if in_all & bit != 0 {
            backend.pointwise(out, squares, bases)?;
        } else {
            for ((factor, &base), exponent) in factors.iter_mut().zip(bases).zip(exponents) {
                *factor = if exponent & bit == 0 { 1 } else { base };
            }
            backend.pointwise(out, squares, factors)?;
        }
    }
    Ok(())
}
