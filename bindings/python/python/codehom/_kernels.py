"""Linear algebra over GF(2^64) on uint64 arrays of any layout.

The native kernels take aligned arrays in C order, and outputs that overlap no input. All else is copied here.
"""

import operator
from collections.abc import Callable
from typing import SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, ShapeError

Array: TypeAlias = NDArray[np.uint64]


def _check(name: str, array: object, *dimensions: int) -> None:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"`{name}` must be a NumPy array of dtype uint64, not {type(array).__name__}")
    if array.dtype.kind == "u" and array.dtype.itemsize == 8 and not array.dtype.isnative:
        raise TypeError(f"`{name}` has the wrong byte order ({array.dtype.str}): use .astype(numpy.uint64)")
    if array.dtype != np.uint64:
        raise TypeError(f"`{name}` must have dtype uint64, not {array.dtype}")
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        raise TypeError(f"`{name}` has masked elements, which the kernels cannot skip")
    if dimensions and array.ndim not in dimensions:
        raise ShapeError(f"`{name}` must have {' or '.join(map(str, dimensions))} dimension(s), not {array.ndim}")


def _is_plain(array: Array) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned


def _input(name: str, array: Array, *dimensions: int) -> Array:
    _check(name, array, *dimensions)
    return np.asarray(array) if _is_plain(array) else np.array(array, order="C")


def _same_shape(x: Array, y: Array) -> None:
    if x.shape != y.shape:
        raise ShapeError(f"`x` and `y` must have one shape, not {x.shape} and {y.shape}")


def _inner_sides(a: Array, name: str, b: Array) -> None:
    if a.shape[1] != b.shape[0]:
        raise ShapeError(f"cannot multiply `a` of shape {a.shape} by `{name}` of shape {b.shape}")


def _compute(
    kernel: Callable[[Array], None],
    inputs: tuple[Array, ...],
    shape: tuple[int, ...],
    out: Array | None,
    *,
    name: str = "out",
    updates: bool = False,
) -> Array:
    """Runs `kernel` on `out`, or on a stand-in where it cannot use that directly. One that `updates` reads it too."""
    if out is None:
        result = np.empty(shape, np.uint64)
        kernel(result)
        return result
    _check(name, out)
    if out.shape != shape:
        raise ShapeError(f"`{name}` must have shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError(f"`{name}` is read-only")
    # An empty view shares no memory, but its address can still trip the native module's check for aliasing.
    if _is_plain(out) and out.size and all(x.size and not np.may_share_memory(out, x) for x in inputs):
        kernel(np.asarray(out))
    else:
        result = np.array(out, order="C") if updates else np.empty(shape, np.uint64)
        kernel(result)
        out[...] = result
    return out


def _element(name: str, number: SupportsIndex) -> int:
    element = operator.index(number)
    if not 0 <= element < 2**64:
        raise InputError(f"`{name}` must be a field element, from 0 to 2**64 - 1")
    return element


def gemm(a: Array, b: Array, *, out: Array | None = None, accumulate: bool = False) -> Array:
    """The matrix product a·b. With `accumulate`, it is added to `out`."""
    a, b = _input("a", a, 2), _input("b", b, 2)
    _inner_sides(a, "b", b)
    if accumulate and out is None:
        raise TypeError("`accumulate` needs `out`")
    shape = (a.shape[0], b.shape[1])
    return _compute(lambda c: _native.gemm(c, a, b, bool(accumulate)), (a, b), shape, out, updates=accumulate)


def gemv(a: Array, x: Array, *, out: Array | None = None) -> Array:
    """The product of a matrix and a vector."""
    a, x = _input("a", a, 2), _input("x", x, 1)
    _inner_sides(a, "x", x)
    return _compute(lambda y: _native.gemv(y, a, x), (a, x), a.shape[:1], out)


def pointwise(x: Array, y: Array, *, out: Array | None = None) -> Array:
    """The product, element by element, of two arrays of one shape."""
    x, y = _input("x", x), _input("y", y)
    _same_shape(x, y)
    return _compute(lambda z: _native.pointwise(z.ravel(), x.ravel(), y.ravel()), (x, y), x.shape, out)


def axpy(alpha: SupportsIndex, x: Array, y: Array) -> Array:
    """Adds alpha·x to y in place, and returns y."""
    factor, x = _element("alpha", alpha), _input("x", x)
    _check("y", y)
    return _compute(lambda z: _native.axpy(z.ravel(), factor, x.ravel()), (x,), x.shape, y, name="y", updates=True)


def dot(x: Array, y: Array) -> int:
    """The sum of x[i]·y[i] over two vectors."""
    x, y = _input("x", x, 1), _input("y", y, 1)
    _same_shape(x, y)
    return _native.dot(x, y)


def mul(a: SupportsIndex, b: SupportsIndex) -> int:
    """The product of two elements."""
    return _native.dot(np.array([_element("a", a)], np.uint64), np.array([_element("b", b)], np.uint64))


def invert(x: Array) -> Array:
    """The inverse of each element. A zero raises ZeroDivisionError."""
    _check("x", x)
    result = np.array(x, order="C")
    _native.invert(result.ravel())
    return result


def rank(a: Array) -> int:
    """The rank of a matrix."""
    return _native.rank(_input("a", a, 2))


def determinant(a: Array) -> int:
    """The determinant of a square matrix."""
    return _native.determinant(_input("a", a, 2))


def inverse(a: Array) -> Array:
    """The inverse of a square matrix. A singular one raises LinAlgError."""
    return _native.inverse(_input("a", a, 2))


def solve(a: Array, b: Array) -> Array:
    """An x with a·x = b, for `a` of any shape and a vector or matrix `b`, or LinAlgError. Free unknowns are zero."""
    a, b = _input("a", a, 2), _input("b", b, 1, 2)
    return _native.solve(a, b) if b.ndim == 2 else _native.solve(a, b.reshape(len(b), 1)).ravel()


def null_space(a: Array) -> Array:
    """A matrix whose rows are a basis of the vectors x with a·x = 0."""
    return _native.null_space(_input("a", a, 2))


def rref(a: Array) -> tuple[Array, list[int]]:
    """The reduced row echelon form, and its pivot columns."""
    return _native.rref(_input("a", a, 2))
