"""Numbers and ranges as people type them."""

import math
import numbers
import re
from collections.abc import Iterable

from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph, nearest_float
from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling.functions import CONSTANTS
from bifcomp.modelling.resolve import Source, resolve
from bifcomp.modelling.syntax import parse, plain_signs, walk

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_FLOAT_RULES = {
    ops.ADD: lambda a, b: a + b,
    ops.SUB: lambda a, b: a - b,
    ops.MUL: lambda a, b: a * b,
    ops.DIV: lambda a, b: a / b,
    ops.NEG: lambda a: -a,
    ops.POWI: math.pow,
    ops.POW: math.pow,
    ops.EXPREL: lambda a, _: math.expm1(a) / a if a else 1.0,
    ops.KINK: lambda a, b, c: b if a >= 0 else c,
    ops.STEP: lambda a, b, c: b if a >= 0 else c,
} | {
    getattr(ops, name.upper()): getattr(math, name)
    for name in ("sqrt", "exp", "log", "sin", "cos", "asin", "atan", "sinh", "cosh", "tanh", "asinh", "erf")
}


def value_of(g: Graph, root: int, inputs: dict[int, float]) -> float:
    """The value of one of a model's own expressions, or NaN where it has none."""
    values = dict(inputs)
    for node in g.below([root], None, inputs):
        try:
            args = [values[arg] for arg in g.args[node]]
            values[node] = _FLOAT_RULES[g.op[node]](*args) if args else nearest_float(g.value[node])
        except (ArithmeticError, ValueError, KeyError):
            values[node] = math.nan
    return values[root]


def is_constant(text: str) -> bool:
    """Whether a text is a number, such as 1/3 or 2*pi, rather than a formula in other names."""
    if _PLAIN.fullmatch(text) or plain_signs(text).strip(" +-").lower() in ("inf", "nan", "infinity"):
        return True
    return all(term.kind != "name" or term.text in CONSTANTS for term in walk(parse(text)))


def number(value: object) -> float:
    """A finite float from a number, or from a text such as "0.5" or "1/3"."""
    if isinstance(value, str):
        text = plain_signs(value).strip()
        if not is_constant(text):
            raise InputError(f"'{shorten(value)}' is not a number")
        try:
            result = float(text) if "_" not in text else math.nan
        except ValueError:
            try:
                constant = resolve(Source((("", text),), (), (), (), (), ()))
            except EntryError as error:
                raise InputError(error.cause) from None
            result = value_of(constant.graph, constant.rates[0], {})
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise InputError("the number is too large for a double") from None
    else:
        raise InputError(f"{shorten(repr(value))} is not a number")
    if not math.isfinite(result):
        raise InputError(f"'{shorten(value)}' is not a finite number")
    return result


def interval(value: object) -> tuple[float, float]:
    """A range from a pair of numbers."""
    ends = list(value) if isinstance(value, Iterable) and not isinstance(value, str | dict) else []
    if len(ends) != 2:
        hint = ", with points for decimals" * (len(ends) > 2)
        raise InputError(f"a range is two numbers, [low, high]{hint}; got {shorten(repr(value))}")
    low, high = number(ends[0]), number(ends[1])
    if low >= high:
        mend = f"write {high:g} first" if low > high else "give two different ends"
        raise InputError(f"the range from {low:g} to {high:g} is empty; {mend}")
    if high - low < 1e-11 * max(abs(low), abs(high)) or not 1e-100 < high - low < 1e100:
        raise InputError(f"the range from {low!r} to {high!r} is too narrow or too wide for doubles; rescale it")
    return low, high
