"""Linear algebra over GF(2^64) on uint64 arrays of any layout, with NumPy's broadcasting."""

import math
import operator
from collections.abc import Callable
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Array, Shape, broadcast, check, check_unmasked, compute, element, operand, repeating, stacked
from ._errors import ShapeError

Operand: TypeAlias = Array | SupportsIndex
# An int or an array, as the arguments' dimensions decide. Types cannot tell those apart.
IntOrArray: TypeAlias = Any

# The order of the multiplicative group.
_ORDER = 2**64 - 1


def _int_if_scalars(result: Array, *arguments: object) -> IntOrArray:
    return result if any(isinstance(argument, np.ndarray) for argument in arguments) else int(result)


def _elementwise(
    kernel: Callable[[Array, Array, Array], None], names: str, x: Array, y: Array, out: Array | None
) -> Array:
    shape = broadcast(names, x.shape, y.shape)
    x, y = repeating(x, shape), repeating(y, shape)
    return compute(lambda z: kernel(z, x, y), (x, y), shape, out)


def pointwise(x: Operand, y: Operand, *, out: Array | None = None) -> IntOrArray:
    """The product, element by element, of arrays or single elements."""
    product = _elementwise(_native.pointwise, "`x` and `y`", operand("x", x), operand("y", y), out)
    return _int_if_scalars(product, x, y, out)


def divide(x: Operand, y: Operand, *, out: Array | None = None) -> IntOrArray:
    """The quotient x/y, element by element. A zero in `y` raises ZeroDivisionError."""
    quotient = _elementwise(_native.pointwise, "`x` and `y`", operand("x", x), _inverses(operand("y", y)), out)
    return _int_if_scalars(quotient, x, y, out)


def invert(x: Operand) -> IntOrArray:
    """The inverse of each element. A zero raises ZeroDivisionError."""
    return _int_if_scalars(_inverses(operand("x", x)), x)


def _inverses(x: Array) -> Array:
    x = repeating(x, x.shape)
    return compute(lambda z: _native.invert(z, x), (x,), x.shape, None)


def power(x: Operand, exponent: NDArray[np.integer[Any]] | SupportsIndex, *, out: Array | None = None) -> IntOrArray:
    """Each element to the power `exponent`, which is an integer of any size or an array of integers.

    Zero to the power zero is one, and to a negative power raises ZeroDivisionError.
    """
    bases = operand("x", x)
    if isinstance(exponent, np.ndarray):
        if exponent.dtype.kind not in "iu":
            raise TypeError(f"`exponent` must have an integer dtype, not {exponent.dtype}")
        check_unmasked("exponent", exponent)
        negative = np.asarray(exponent < 0)
        # A negative exponent wraps by 2^64, which is one more than the order.
        reduced = np.array(exponent).astype(np.uint64, copy=False)
        reduced -= negative
    else:
        number = operator.index(exponent)
        # A multiple of the order must not become 0, which would turn a zero into a one.
        negative, reduced = np.asarray(number < 0), np.array((number - 1) % _ORDER + 1 if number else 0, np.uint64)
    broadcast("`x` and `exponent`", bases.shape, reduced.shape)
    if negative.any() and (negative & (bases == 0)).any():
        raise ZeroDivisionError("zero has no negative powers")
    return _int_if_scalars(_elementwise(_native.power, "`x` and `exponent`", bases, reduced, out), x, exponent, out)


def mul(a: SupportsIndex, b: SupportsIndex) -> int:
    """The product of two elements."""
    return _native.mul(element("a", a), element("b", b))


def axpy(alpha: Operand, x: Operand, y: Array) -> Array:
    """Adds alpha·x to y in place, and returns y. Both `alpha` and `x` broadcast to the shape of `y`."""
    factors, terms = operand("alpha", alpha), operand("x", x)
    check("y", y)
    factor = 1 if factors.ndim else int(factors)
    if factors.ndim:
        terms = _elementwise(_native.pointwise, "`alpha` and `x`", factors, terms, None)
    shape = broadcast("`x` and `y`", terms.shape, y.shape)
    terms = repeating(terms, shape)
    return compute(lambda z: _native.axpy(z, factor, terms), (terms,), shape, y, name="y", updates=True)


def _stacks(names: str, a: Array, b: Array) -> tuple[Shape, Array, Array]:
    stack = broadcast(f"the stacks of {names}", a.shape[:-2], b.shape[:-2])
    return stack, stacked(a, stack), stacked(b, stack)


def _matrices(name: str, array: Array) -> Array:
    check(name, array, 2)
    return np.asarray(array)


def _vectors(name: str, array: Array) -> Array:
    check(name, array, 1)
    return np.asarray(array)


def gemm(a: Array, b: Array, *, out: Array | None = None, accumulate: bool = False) -> Array:
    """The product a·b of matrices or stacks of them, as in `numpy.matmul`. With `accumulate`, it is added to `out`.

    For a matrix times a vector, use `gemv`.
    """
    a, b = _matrices("a", a), _matrices("b", b)
    (rows, depth), cols = a.shape[-2:], b.shape[-1]
    if depth != b.shape[-2]:
        raise ShapeError(f"cannot multiply `a` of shape {a.shape} by `b` of shape {b.shape}")
    if accumulate and out is None:
        raise TypeError("`accumulate` needs `out`")
    stack, a, b = _stacks("`a` and `b`", a, b)
    if len(b) == 1:
        # One tall product is faster than many short ones.
        a = a.reshape(1, len(a) * rows, depth)
    sides = (1 if len(b) == 1 else math.prod(stack), a.shape[1], cols)

    def kernel(c: Array) -> None:
        if c.size:
            _native.gemm(c.reshape(sides), a, b, bool(accumulate))

    return compute(kernel, (a, b), (*stack, rows, cols), out, updates=accumulate)


def _times_vectors(names: str, a: Array, x: Array, out: Array | None) -> Array:
    rows = a.shape[-2]
    stack, a, x = _stacks(names, a, x[..., None, :])
    return compute(lambda y: _native.gemv(y.reshape(math.prod(stack), 1, rows), a, x), (a, x), (*stack, rows), out)


def gemv(a: Array, x: Array, *, out: Array | None = None) -> Array:
    """The product of a matrix and a vector, or of stacks of them, as in `numpy.matvec`."""
    a, x = _matrices("a", a), _vectors("x", x)
    if a.shape[-1] != x.shape[-1]:
        raise ShapeError(f"cannot multiply `a` of shape {a.shape} by `x` of shape {x.shape}")
    return _times_vectors("`a` and `x`", a, x, out)


def dot(x: Array, y: Array) -> IntOrArray:
    """The sum of x[i]·y[i] over two vectors. For stacks of them it is an array, as in `numpy.vecdot`."""
    x, y = _vectors("x", x), _vectors("y", y)
    if x.shape[-1] != y.shape[-1]:
        raise ShapeError(f"`x` and `y` must be vectors of one length, not of the shapes {x.shape} and {y.shape}")
    if x.ndim == y.ndim == 1:
        return _native.dot(repeating(x, x.shape), repeating(y, y.shape))
    return _times_vectors("`x` and `y`", x[..., None, :], y, None)[..., 0]


def _squares(a: Array) -> Array:
    a = _matrices("a", a)
    if a.shape[-2] != a.shape[-1]:
        raise ShapeError(f"`a` must be square in its last two dimensions, not of shape {a.shape}")
    return a


def _for_each(kernel: Callable[[Array, Array], None], a: Array, result: Shape) -> Array:
    """The result of `kernel` for each matrix: a number, or a matrix of that shape."""
    stack = a.shape[:-2]
    a = stacked(a, stack)
    return compute(lambda out: kernel(out.reshape(len(a), *result or (1, 1)), a), (a,), stack + result, None)


def rank(a: Array) -> IntOrArray:
    """The rank of a matrix, or for a stack an array of ranks."""
    ranks = _for_each(_native.rank, _matrices("a", a), ())
    return ranks.astype(np.intp) if ranks.ndim else int(ranks)


def determinant(a: Array) -> IntOrArray:
    """The determinant of a square matrix, or for a stack an array of determinants."""
    determinants = _for_each(_native.determinant, _squares(a), ())
    return determinants if determinants.ndim else int(determinants)


def inverse(a: Array) -> Array:
    """The inverse of a square matrix, or of each in a stack. A singular one raises LinAlgError."""
    a = _squares(a)
    return _for_each(_native.inverse, a, a.shape[-2:])


def solve(a: Array, b: Array) -> Array:
    """An x with a·x = b, for matrices `a` of any shape, or LinAlgError. Free unknowns are zero.

    As in `numpy.linalg.solve`, both may be stacks, and `b` is a vector only if it has one dimension.
    """
    a, b = _matrices("a", a), _vectors("b", b)
    if a.shape[-2] != b.shape[-min(b.ndim, 2)]:
        raise ShapeError(f"`a` of shape {a.shape} and `b` of shape {b.shape} must have the same number of rows")
    if b.ndim == 1:
        return solve(a, b[:, None])[..., 0]
    sides = (a.shape[-1], b.shape[-1])
    stack, a, b = _stacks("`a` and `b`", a, b)
    return compute(lambda x: _native.solve(x.reshape(math.prod(stack), *sides), a, b), (a, b), stack + sides, None)


def _one_matrix(a: Array) -> Array:
    a = _matrices("a", a)
    if a.ndim > 2:
        raise ShapeError(f"`a` must be one matrix, since the size of the result depends on its rank, not {a.shape}")
    return stacked(a, ())


def null_space(a: Array) -> Array:
    """A matrix whose rows are a basis of the vectors x with a·x = 0."""
    return _native.null_space(_one_matrix(a))


def rref(a: Array) -> tuple[Array, list[int]]:
    """The reduced row echelon form of a matrix, and its pivot columns."""
    return _native.rref(_one_matrix(a))
