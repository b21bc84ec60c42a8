//! The kernels on aligned arrays in C order, whose outputs overlap no input. `_kernels.py` sees to that.

use codehom::kernels::{self, Accumulate, MatMut, MatRef, Matrix};
use numpy::ndarray::Dimension;
use numpy::prelude::*;
use numpy::{PyArray, PyArray1, PyArray2, PyReadonlyArray, PyReadonlyArray2, PyReadwriteArray};
use pyo3::exceptions::{PyBufferError, PyValueError};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::runtime::{kernel, serial_kernel};

type Vector<'py> = Bound<'py, PyArray1<u64>>;
type Table<'py> = Bound<'py, PyArray2<u64>>;

/// A slice of an array in Fortran order would pass for the transpose.
fn check_order<D>(array: &Bound<'_, PyArray<u64, D>>) -> PyResult<()> {
    if array.is_c_contiguous() { Ok(()) } else { Err(PyValueError::new_err("the array is not in C order")) }
}

fn read<'py, D: Dimension>(array: &Bound<'py, PyArray<u64, D>>) -> PyResult<PyReadonlyArray<'py, u64, D>> {
    check_order(array)?;
    array.try_readonly().map_err(|_| PyBufferError::new_err("another thread is writing to an input array"))
}

fn write<'py, D: Dimension>(array: &Bound<'py, PyArray<u64, D>>) -> PyResult<PyReadwriteArray<'py, u64, D>> {
    check_order(array)?;
    array.try_readwrite().map_err(|_| PyBufferError::new_err("another thread is using the output array"))
}

fn view<'a>(array: &'a PyReadonlyArray2<'_, u64>) -> PyResult<MatRef<'a>> {
    MatRef::new(array.as_slice()?, array.shape()[0], array.shape()[1]).map_err(raise)
}

/// Through `numpy.empty`, since the constructors of the crate `numpy` panic where memory runs out.
fn to_array(py: Python<'_>, matrix: Matrix) -> PyResult<Table<'_>> {
    let (shape, dtype) = ((matrix.rows(), matrix.cols()), numpy::dtype::<u64>(py));
    let array: Table<'_> = py.import("numpy")?.call_method1("empty", (shape, dtype))?.cast_into()?;
    write(&array)?.as_slice_mut()?.copy_from_slice(matrix.as_slice());
    Ok(array)
}

fn eliminate<T: Send>(
    a: &Table<'_>,
    body: impl FnOnce(kernels::Backend, MatRef<'_>, kernels::Parallelism) -> kernels::Result<T> + Send,
) -> PyResult<T> {
    let (py, a) = (a.py(), read(a)?);
    let a = view(&a)?;
    kernel(py, [a.rows(), a.cols(), a.rows().min(a.cols())], |backend, threads| body(backend, a, threads))
}

#[pyfunction]
pub fn gemm(py: Python<'_>, out: &Table<'_>, a: &Table<'_>, b: &Table<'_>, accumulate: bool) -> PyResult<()> {
    let (rows, cols, mut out, a, b) = (out.shape()[0], out.shape()[1], write(out)?, read(a)?, read(b)?);
    let (out, a, b) = (MatMut::new(out.as_slice_mut()?, rows, cols).map_err(raise)?, view(&a)?, view(&b)?);
    let accumulate = if accumulate { Accumulate::Add } else { Accumulate::Replace };
    kernel(py, [rows, a.cols(), cols], |backend, threads| backend.gemm(out, a, b, accumulate, threads))
}

#[pyfunction]
pub fn gemv(py: Python<'_>, out: &Vector<'_>, a: &Table<'_>, x: &Vector<'_>) -> PyResult<()> {
    let (mut out, a, x) = (write(out)?, read(a)?, read(x)?);
    let (out, a, x) = (out.as_slice_mut()?, view(&a)?, x.as_slice()?);
    serial_kernel(py, a.rows() * a.cols(), |backend| backend.gemv(out, a, x))
}

#[pyfunction]
pub fn pointwise(py: Python<'_>, out: &Vector<'_>, x: &Vector<'_>, y: &Vector<'_>) -> PyResult<()> {
    let (mut out, x, y) = (write(out)?, read(x)?, read(y)?);
    let (out, x, y) = (out.as_slice_mut()?, x.as_slice()?, y.as_slice()?);
    serial_kernel(py, x.len(), |backend| backend.pointwise(out, x, y))
}

#[pyfunction]
pub fn axpy(py: Python<'_>, y: &Vector<'_>, alpha: u64, x: &Vector<'_>) -> PyResult<()> {
    let (mut y, x) = (write(y)?, read(x)?);
    let (y, x) = (y.as_slice_mut()?, x.as_slice()?);
    serial_kernel(py, x.len(), |backend| backend.axpy(y, alpha, x))
}

#[pyfunction]
pub fn dot(py: Python<'_>, x: &Vector<'_>, y: &Vector<'_>) -> PyResult<u64> {
    let (x, y) = (read(x)?, read(y)?);
    let (x, y) = (x.as_slice()?, y.as_slice()?);
    serial_kernel(py, x.len(), |backend| backend.dot(x, y))
}

#[pyfunction]
pub fn invert(py: Python<'_>, x: &Vector<'_>) -> PyResult<()> {
    let mut x = write(x)?;
    let x = x.as_slice_mut()?;
    serial_kernel(py, 3 * x.len(), |backend| backend.batch_invert(x))
}

#[pyfunction]
pub fn rank(a: &Table<'_>) -> PyResult<usize> {
    eliminate(a, |backend, a, threads| Ok(backend.rank(a, threads)))
}

#[pyfunction]
pub fn determinant(a: &Table<'_>) -> PyResult<u64> {
    eliminate(a, |backend, a, threads| backend.determinant(a, threads))
}

#[pyfunction]
pub fn inverse<'py>(a: &Table<'py>) -> PyResult<Table<'py>> {
    to_array(a.py(), eliminate(a, |backend, a, threads| backend.inverse(a, threads))?)
}

#[pyfunction]
pub fn null_space<'py>(a: &Table<'py>) -> PyResult<Table<'py>> {
    let basis = eliminate(a, |backend, a, threads| {
        // A wide matrix has a far larger basis, and the kernel would panic where that does not fit.
        Matrix::try_zeros(a.cols().saturating_sub(a.rows()), a.cols()).map(drop)?;
        Ok(backend.null_space(a, threads))
    })?;
    to_array(a.py(), basis)
}

#[pyfunction]
pub fn rref<'py>(a: &Table<'py>) -> PyResult<(Table<'py>, Vec<usize>)> {
    let (pivots, reduced) = eliminate(a, |backend, a, threads| {
        let mut reduced = a.to_matrix();
        Ok((backend.rref(&mut reduced, threads), reduced))
    })?;
    Ok((to_array(a.py(), reduced)?, pivots))
}

#[pyfunction]
pub fn solve<'py>(py: Python<'py>, a: &Table<'py>, b: &Table<'py>) -> PyResult<Table<'py>> {
    let (a, b) = (read(a)?, read(b)?);
    let (a, b) = (view(&a)?, view(&b)?);
    let sizes = [a.rows(), a.cols() + b.cols(), a.rows().min(a.cols())];
    to_array(py, kernel(py, sizes, |backend, threads| backend.solve(a, b, threads))?)
}
