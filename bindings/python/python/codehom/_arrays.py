"""From NumPy's layouts and broadcasting to what the native kernels take.

They take aligned arrays in C order, and outputs that overlap no input. They repeat an input that is too short, which
covers broadcasting along leading dimensions. All else is copied here.
"""

import math
import operator
import sys
from collections.abc import Callable
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, ShapeError

Array: TypeAlias = NDArray[np.uint64]
Shape: TypeAlias = tuple[int, ...]


def check(name: str, array: object, dimensions: int = 0) -> None:
    """Refuses all but an array of elements with at least so many dimensions."""
    if not isinstance(array, np.ndarray):
        raise TypeError(f"`{name}` must be a NumPy array of dtype uint64, not {type(array).__name__}")
    if array.dtype != np.uint64:
        if array.dtype.kind == "u" and array.dtype.itemsize == 8:
            raise TypeError(f"`{name}` has the wrong byte order ({array.dtype.str}): use .astype(numpy.uint64)")
        raise TypeError(f"`{name}` must have dtype uint64, not {array.dtype}")
    check_unmasked(name, array)
    if array.ndim < dimensions:
        raise ShapeError(f"`{name}` must have {dimensions} or more dimensions, not {array.ndim}")


def check_unmasked(name: str, array: NDArray[Any]) -> None:
    """Refuses an array with masked elements."""
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        raise TypeError(f"`{name}` has masked elements, which the kernels cannot skip")


def element(name: str, number: SupportsIndex) -> int:
    """An integer that is a field element."""
    value = operator.index(number)
    if not 0 <= value < 2**64:
        raise InputError(f"`{name}` must be a field element, from 0 to 2**64 - 1")
    return value


def operand(name: str, value: Array | SupportsIndex) -> Array:
    """An array of elements, or one element as an array without dimensions."""
    if not isinstance(value, np.ndarray) and hasattr(value, "__index__"):
        return np.array(element(name, value), np.uint64)
    check(name, value)
    return np.asarray(value)


def broadcast(names: str, first: Shape, second: Shape) -> Shape:
    """The shape that two shapes broadcast to."""
    if first == second:
        return first
    try:
        return np.broadcast_shapes(first, second)
    except ValueError:
        raise ShapeError(f"cannot broadcast {names}, with the shapes {first} and {second}") from None


def empty(shape: Shape) -> Array:
    """A new array, if there is memory for it."""
    _native.check_elements(min(math.prod(shape), sys.maxsize))
    return np.empty(shape, np.uint64)


def _is_plain(array: Array) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned


def _copy(array: Array, shape: Shape) -> Array:
    copy = empty(shape)
    copy[...] = array
    return copy


def repeating(array: Array, shape: Shape) -> Array:
    """A plain array whose elements, when repeated, are those of `array` broadcast to `shape`."""
    if array.shape != shape:
        leading = next((axis for axis, side in enumerate(array.shape) if side != 1), array.ndim)
        needed = shape[len(shape) - (array.ndim - leading) :]
        array = array[(0,) * leading + (...,)]
        if array.shape != needed:
            return _copy(array, needed)
    return np.asarray(array) if _is_plain(array) else _copy(array, array.shape)


def stacked(array: Array, stack: Shape) -> Array:
    """Matrices in three dimensions which, when repeated, are those of `array` broadcast to the shape `stack`."""
    matrix = array.shape[-2:]
    plain = repeating(array, stack + matrix)
    return plain.reshape(math.prod(plain.shape[:-2]), *matrix)


def compute(
    kernel: Callable[[Array], None],
    inputs: tuple[Array, ...],
    shape: Shape,
    out: Array | None,
    *,
    name: str = "out",
    updates: bool = False,
) -> Array:
    """Runs `kernel` on `out`, or on a stand-in where it cannot use that directly. One that `updates` reads it too."""
    if out is None:
        result = empty(shape)
        kernel(result)
        return result
    check(name, out)
    if out.shape != shape:
        raise ShapeError(f"`{name}` must have shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError(f"`{name}` is read-only")
    # An empty view shares no memory, but its address can still trip the native module's check for aliasing.
    if _is_plain(out) and out.size and all(x.size and not np.may_share_memory(out, x) for x in inputs):
        kernel(np.asarray(out))
    else:
        result = _copy(out, shape) if updates else empty(shape)
        kernel(result)
        out[...] = result
    return out
