"""The kernels against a bit-by-bit reference, in every layout that NumPy has."""

import itertools
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from numpy.typing import NDArray

import codehom

Array = NDArray[np.uint64]


def random(*shape: int, seed: int = 0) -> Array:
    return np.random.default_rng([seed, *shape]).integers(2**64, size=shape, dtype=np.uint64)


def times(a: Array, b: Array) -> Array:
    product, one = np.zeros(np.broadcast_shapes(a.shape, b.shape), np.uint64), np.uint64(1)
    for bit in range(64):
        product ^= a * (b >> np.uint64(bit) & one)
        a = (a << one) ^ (a >> np.uint64(63)) * np.uint64(0x1B)
    return product


def product(a: Array, b: Array) -> Array:
    return np.asarray(np.bitwise_xor.reduce(times(a[:, :, None], b[None]), axis=1))


def unaligned(array: Array) -> Array:
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(np.uint64).reshape(array.shape)
    moved[...] = array
    assert not moved.flags.aligned
    return moved


def read_only(array: Array) -> Array:
    return np.frombuffer(array.tobytes(), np.uint64).reshape(array.shape)


def in_records(array: Array) -> Array:
    records = np.zeros(array.shape, [("flag", np.uint8), ("element", np.uint64)])
    records["element"] = array
    return records["element"]


Layout = Callable[[Array], Array]
WRITABLE: dict[str, Layout] = {
    "contiguous": np.copy,
    "fortran": lambda a: np.array(a, order="F"),
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "stepped": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "padded": lambda a: np.concatenate([a, a], axis=-1)[..., : a.shape[-1]],
    "unaligned": unaligned,
    "records": in_records,
}
READABLE = WRITABLE | {"read-only": read_only}


@pytest.mark.parametrize("backend", codehom.backends())
@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 33, 5), (130, 101, 83), (0, 3, 2), (3, 0, 2), (3, 2, 0)])
def test_products_match_the_reference(backend: str, shape: tuple[int, int, int]) -> None:
    codehom.set_backend(backend)
    assert codehom.backend() == backend
    m, k, n = shape
    a, b = random(m, k), random(k, n, seed=1)
    assert_array_equal(codehom.gemm(a, b), product(a, b), strict=True)


@pytest.mark.parametrize("layout", READABLE.values(), ids=READABLE)
def test_inputs_in_any_layout(layout: Layout) -> None:
    a, b, x, y = random(9, 9), random(9, 9, seed=1), random(9), random(9, seed=1)
    ab, ax = product(a, b), product(a, x[:, None])[:, 0]
    given = layout(a)
    assert_array_equal(codehom.gemm(given, layout(b)), ab)
    assert_array_equal(codehom.gemv(given, layout(x)), ax)
    assert_array_equal(codehom.pointwise(given, b), times(a, b))
    assert codehom.dot(layout(x), y) == int(np.bitwise_xor.reduce(times(x, y)))
    assert_array_equal(codehom.axpy(x[0], given, b.copy()), b ^ times(a, x[:1]))
    assert_array_equal(times(codehom.invert(given), a), 1)
    assert_array_equal(codehom.solve(given, layout(ab)), b)
    assert_array_equal(codehom.solve(given, layout(ax)), x, strict=True)
    assert_array_equal(product(codehom.inverse(given), a), np.eye(9))
    assert codehom.rank(given) == 9
    assert_array_equal(given, a)


@pytest.mark.parametrize("layout", WRITABLE.values(), ids=WRITABLE)
def test_outputs_in_any_layout(layout: Layout) -> None:
    a, b, c = random(5, 7), random(7, 7), random(5, 7, seed=1)
    out = layout(c)
    assert codehom.gemm(a, b, out=out, accumulate=True) is out
    assert_array_equal(out, c ^ product(a, b))
    codehom.gemm(a, b, out=out)
    assert_array_equal(out, product(a, b))
    codehom.pointwise(a, c, out=out)
    assert_array_equal(out, times(a, c))
    codehom.axpy(1, a, out)
    assert_array_equal(out, times(a, c) ^ a)


STACKS = [(), (1,), (3,), (2, 1), (2, 3), (1, 1, 3), (0, 1)]
PAIRS = [pair for pair in itertools.product(STACKS, repeat=2) if {(0, 1), (2, 1)} != set(pair) != {(0, 1), (2, 3)}]


def stack_product(a: Array, b: Array) -> Array:
    return np.asarray(np.bitwise_xor.reduce(times(a[..., None], b[..., None, :, :]), axis=-2))


@pytest.mark.parametrize("sides", [(4, 3, 2), (1, 1, 1), (1, 3, 1), (2, 0, 3), (0, 2, 0)])
def test_stacks_broadcast_as_in_numpy(sides: tuple[int, int, int]) -> None:
    m, k, n = sides
    for left, right in PAIRS:
        a, b, x = random(*left, m, k), random(*right, k, n, seed=1), random(*right, k, seed=2)
        ab = stack_product(a, b)
        assert ab.shape == (a @ b).shape
        assert_array_equal(codehom.gemm(a, b), ab, strict=True)
        assert not codehom.gemm(a, b, out=np.asfortranarray(ab), accumulate=True).any()
        assert_array_equal(codehom.gemv(a, x), stack_product(a, x[..., None])[..., 0], strict=True)
        y = random(*left, k, seed=3)
        assert_array_equal(codehom.dot(y, x), np.bitwise_xor.reduce(times(y, x), axis=-1))
        square = random(*left, k, k, seed=4)
        solution = codehom.solve(square, b)
        assert_array_equal(stack_product(square, solution), np.broadcast_to(b, solution.shape), strict=True)


@pytest.mark.filterwarnings("ignore:overflow")
def test_elements_broadcast_as_in_numpy() -> None:
    for left, right in PAIRS:
        x, y = random(*left, 1).reshape(left), random(*right, 1, seed=1).reshape(right)
        xy = times(x, y)
        assert_array_equal(codehom.pointwise(x, y), xy, strict=True)
        assert_array_equal(codehom.divide(xy, y), np.broadcast_to(x, xy.shape), strict=True)
        assert_array_equal(codehom.axpy(1, x, xy.copy()), xy ^ x)
        assert not codehom.axpy(x, y, xy.copy()).any()
        exponents = np.asarray(y % np.uint64(3))
        expected = np.choose(exponents.astype(int), [np.ones_like(x), x, times(x, x)])
        assert_array_equal(codehom.power(x, exponents), expected)


def test_each_matrix_of_a_stack_is_eliminated() -> None:
    # Enough work for the threads to share the stack.
    codehom.set_threads(2)
    a = random(3, 200, 13, 13)
    assert_array_equal(codehom.gemm(a, codehom.inverse(a)), np.broadcast_to(np.eye(13), a.shape))
    assert_array_equal(codehom.gemv(a, codehom.solve(a, a[0, 0, 0])), np.broadcast_to(a[0, 0, 0], (3, 200, 13)))
    a[1, 5, 3], a[2, 7, :2] = a[1, 5, 4], 0
    assert codehom.determinant(a).tolist() == [[codehom.determinant(matrix) for matrix in row] for row in a]
    ranks = np.full((3, 200), 13)
    ranks[1, 5], ranks[2, 7] = 12, 11
    assert_array_equal(codehom.rank(a), ranks)
    with pytest.raises(codehom.LinAlgError, match=r"index 205 .* singular"):
        codehom.inverse(a)


def test_scalars() -> None:
    x = random(5000)
    for three in (3, np.uint64(3), np.int8(3), np.array(3, np.uint64)):
        assert_array_equal(codehom.pointwise(three, x), times(x, np.array([3], np.uint64)), strict=True)
        assert_array_equal(codehom.divide(codehom.pointwise(x, three), three), x)
    assert_array_equal(times(codehom.divide(1, x), x), 1)
    results = [codehom.pointwise(3, 3), codehom.divide(5, 3), codehom.power(2, 64), codehom.invert(1)]
    assert (results, set(map(type, results))) == ([5, 3, 0x1B, 1], {int})
    with pytest.raises(codehom.InputError, match="`y`"):
        codehom.divide(x, -1)
    with pytest.raises(TypeError, match="`x`"):
        codehom.pointwise(1.0, x)  # type: ignore[arg-type]
    x[4500], out = 0, np.ones_like(x)
    with pytest.raises(ZeroDivisionError, match="element 4500"):
        codehom.divide(1, x, out=out)
    assert_array_equal(out, 1)


def test_powers() -> None:
    def reference(x: Array, exponents: Array) -> Array:
        result = np.ones_like(x)
        for bit in reversed(range(64)):
            result = times(times(result, result), np.where(exponents >> np.uint64(bit) & np.uint64(1), x, np.uint64(1)))
        return result

    x, exponents, order = random(600), random(600, seed=1), 2**64 - 1
    assert_array_equal(codehom.power(x, exponents), reference(x, exponents))
    assert_array_equal(codehom.power(x, int(exponents[0]) + 5 * order), reference(x, exponents[:1]))
    signed = np.append(exponents[1:].view(np.int64), -(2**63))
    assert codehom.power(x, signed).tolist() == [codehom.power(*pair) for pair in zip(x, signed.tolist(), strict=True)]
    for minus_one in (-1, np.array(-1, np.int8), np.full(600, -1, ">i4")):
        assert_array_equal(times(codehom.power(x, minus_one), x), 1)
    assert [codehom.power(0, exponent) for exponent in (0, 1, order, 2 * order)] == [1, 0, 0, 0]
    assert codehom.power(np.array([0, 1], np.uint64), np.array([2, -2])).tolist() == [0, 1]
    for negative in (-order, np.array([1, -1])):
        with pytest.raises(ZeroDivisionError):
            codehom.power(0, negative)
    with pytest.raises(TypeError, match="integer dtype"):
        codehom.power(x, np.ones(600))  # type: ignore[arg-type]


def test_broadcast_inputs() -> None:
    rows, constant = np.broadcast_to(random(6), (6, 6)), np.broadcast_to(random(1), (6, 6))
    assert_array_equal(codehom.gemm(rows, constant), product(rows, constant))
    assert codehom.rank(rows) == 1
    with pytest.raises(ValueError, match="`y` is read-only"):
        codehom.axpy(1, rows, constant)


@pytest.mark.parametrize("offset", [0, 1, 15, 16, 17, 31, 32, 47, 48])
def test_an_output_may_overlap_the_inputs(offset: int) -> None:
    memory = random(64)
    # Through a buffer, NumPy does not know that the arrays have one base.
    a, b, out = (np.frombuffer(memory.data, np.uint64, 16, 8 * start).reshape(4, 4) for start in (16, 32, offset))
    expected = out ^ product(a, b)
    assert_array_equal(codehom.gemm(a, b, out=out, accumulate=True), expected)
    expected = times(a, b)
    assert_array_equal(codehom.pointwise(a, b, out=out), expected)
    expected = out ^ a
    assert_array_equal(codehom.axpy(1, a, out), expected)


def test_one_array_in_every_role() -> None:
    a = random(8, 8)
    expected = product(a, a)
    assert_array_equal(codehom.gemm(a, a, out=a), expected)
    assert_array_equal(codehom.gemm(a[:, 1:][:, :0], a[1:][:0], out=a), 0)
    empty = a[:0]
    assert codehom.pointwise(empty, empty, out=empty) is empty


def test_contiguous_arrays_are_not_copied() -> None:
    a, b, out = random(256, 256), read_only(random(256, 256)), random(256, 256)

    def peak(a: Array) -> int:
        tracemalloc.start()
        try:
            codehom.gemm(a, b, out=out)
            codehom.pointwise(a, b, out=out)
            codehom.axpy(3, a, out)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(a) < a.nbytes / 10
    assert peak(a.T) >= a.nbytes


def test_elimination() -> None:
    a = product(random(7, 3), random(3, 5))
    reduced, pivots = codehom.rref(a)
    assert (codehom.rank(a), pivots) == (3, [0, 1, 2])
    assert_array_equal(product(a[:, :3], reduced[:3]), a)
    basis = codehom.null_space(a)
    assert (basis.shape, codehom.rank(basis)) == ((2, 5), 2)
    assert_array_equal(product(a, basis.T), 0)
    assert codehom.determinant(a[:2, :2]) == codehom.mul(a[0, 0], a[1, 1]) ^ codehom.mul(a[0, 1], a[1, 0])
    with pytest.raises(codehom.LinAlgError, match="no solution"):
        codehom.solve(a, random(7))
    with pytest.raises(codehom.LinAlgError, match="singular"):
        codehom.inverse(a[:5])


def test_empty_arrays() -> None:
    for m, n in itertools.product([0, 2], repeat=2):
        a = random(m, n)
        assert codehom.rank(a) == min(m, n)
        assert codehom.rref(a)[0].shape == (m, n)
        assert codehom.null_space(a).shape == (n - min(m, n), n)
        assert codehom.solve(a, np.zeros(m, np.uint64)).shape == (n,)
    assert codehom.dot(random(0), random(0)) == 0
    assert codehom.determinant(random(0, 0)) == 1
    with pytest.raises(codehom.TooLargeError):
        codehom.null_space(np.empty((0, 2**40), np.uint64))


def test_elements() -> None:
    assert codehom.mul(2**63, 2) == 0x1B
    for outside in (-1, 2**64):
        with pytest.raises(codehom.InputError, match="`alpha`"):
            codehom.axpy(outside, random(2), random(2))
    with pytest.raises(ZeroDivisionError, match="element 1"):
        codehom.invert(np.array([5, 0], np.uint64))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (np.ones((2, 2), np.int64), "must have dtype uint64, not int64"),
        (np.ones((2, 2), np.uint32), "must have dtype uint64, not uint32"),
        (np.ones((2, 2)), "must have dtype uint64, not float64"),
        (np.ones((2, 2), object), "must have dtype uint64, not object"),
        (np.ones((2, 2), np.dtype(np.uint64).newbyteorder()), "has the wrong byte order"),
        (np.ma.masked_equal(np.ones((2, 2), np.uint64), 1), "has masked elements"),
        ([[1, 2], [3, 4]], "must be a NumPy array of dtype uint64, not list"),
    ],
)
def test_a_wrong_dtype_is_named(wrong: Any, message: str) -> None:
    a = random(2, 2)
    with pytest.raises(TypeError, match=f"`b` {message}"):
        codehom.gemm(a, wrong)
    with pytest.raises(TypeError, match=f"`out` {message}"):
        codehom.gemm(a, a, out=wrong)


@pytest.mark.parametrize(
    "call",
    [
        lambda: codehom.gemm(random(2, 3), random(2, 3)),
        lambda: codehom.gemm(random(2, 3), random(3)),
        lambda: codehom.gemm(random(2, 3), random(3, 1), out=random(1, 2)),
        lambda: codehom.gemv(random(2, 3), random(2)),
        lambda: codehom.pointwise(random(2, 3), random(3, 2)),
        lambda: codehom.axpy(1, random(2, 3), random(6)),
        lambda: codehom.dot(random(2), random(3)),
        lambda: codehom.solve(random(2, 3), random(3)),
        lambda: codehom.determinant(random(2, 3)),
        lambda: codehom.inverse(random(0, 2, 3)),
        lambda: codehom.gemm(random(2, 3, 3), random(4, 3, 3)),
        lambda: codehom.solve(random(2, 3, 3), random(2, 3)),
        lambda: codehom.axpy(1, random(2, 3), random(3)),
        lambda: codehom.power(random(2), np.arange(3)),
        lambda: codehom.rref(random(2, 3, 3)),
    ],
)
def test_wrong_shapes(call: Callable[[], object]) -> None:
    with pytest.raises(codehom.ShapeError):
        call()
