"""Turns a plain function into a circuit, by calling it once on words."""

import inspect
import operator
from collections.abc import Callable
from typing import SupportsIndex

from ._errors import CircuitError
from ._native import Circuit, Trace
from ._words import Word, checked_width, is_operand, to_bytes, word_id


def circuit(*misplaced: object, **widths: SupportsIndex) -> Callable[[Callable[..., object]], Circuit]:
    """A decorator that makes a `Circuit` of a function. Give it the width in bits of each parameter.

    The function is called once, with an unsigned `Word` for each of those parameters. They become the inputs, in the
    function's order. It returns a word, or a tuple or list of words for several outputs.

    >>> import codehom
    >>> @codehom.circuit(a=8, b=8)
    ... def distance(a, b):
    ...     return codehom.select(a < b, b - a, a - b)
    >>> distance.evaluate([20, 62])
    [42]
    """
    if misplaced:
        raise TypeError("give the width of each parameter by its name, as in @codehom.circuit(a=8, b=8)")
    bits = {name: checked_width(width, f"the width of `{name}`") for name, width in widths.items()}

    def build(function: Callable[..., object]) -> Circuit:
        trace, signature = Trace(), inspect.signature(function)
        names = [name for name in signature.parameters if name in bits]
        names += [name for name in bits if name not in names]
        inputs = {name: Word(trace, trace.input(name, bits[name])) for name in names}
        result = _call(function, signature, inputs)
        outputs = result if isinstance(result, tuple | list) else [result]
        if not outputs:
            raise CircuitError("the function returns no outputs")
        for output in outputs:
            trace.output(_output_id(trace, output))
        return trace.finish()

    return build


def _call(function: Callable[..., object], signature: inspect.Signature, inputs: dict[str, Word]) -> object:
    by_name = dict(inputs)
    by_position = [
        by_name.pop(name, parameter.default)
        for name, parameter in signature.parameters.items()
        if parameter.kind is parameter.POSITIONAL_ONLY and (name in inputs or parameter.default is not parameter.empty)
    ]
    try:
        signature.bind(*by_position, **by_name)
    except TypeError as error:
        raise TypeError(
            f"the widths given to codehom.circuit do not match the function's parameters: {error}"
        ) from None
    return function(*by_position, **by_name)


def _output_id(trace: Trace, output: object) -> int:
    if isinstance(output, Word):
        return word_id(trace, output)
    if not is_operand(output):
        raise TypeError(f"the function must return a word, or a tuple or list of words, not {type(output).__name__}")
    constant = operator.index(output)
    if constant < 0:
        raise CircuitError(f"the output {constant} is a negative constant, which has no width")
    return trace.constant(to_bytes(constant), max(constant.bit_length(), 1))[0]
