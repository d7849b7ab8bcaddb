"""The operations in plain Python, for where a kernel is not at hand."""

import math
from collections.abc import Callable

from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph, nearest_float


def _exprel(z: float, order: float) -> float:
    if abs(z) < 1:
        return sum(z**k / math.factorial(k) / (k + order + 1) for k in range(20))
    return (math.exp(z) - order * _exprel(z, order - 1)) / z if order else math.expm1(z) / z


_BY_NAME = ("sqrt", "exp", "log", "sin", "cos", "asin", "atan", "sinh", "cosh", "tanh", "asinh", "erf")
RULES: dict[int, Callable[..., float]] = {
    ops.ADD: lambda a, b, *_: a + b,
    ops.SUB: lambda a, b, *_: a - b,
    ops.MUL: lambda a, b, *_: a * b,
    ops.DIV: lambda a, b, *_: a / b,
    ops.NEG: lambda a, *_: -a,
    ops.POWI: lambda a, b, *_: math.pow(a, b),
    ops.POW: lambda a, b, *_: math.pow(a, b),
    ops.SIGMOID: lambda a, *_: 1 / (1 + math.exp(min(-a, 700))),
    ops.EXPREL: lambda a, b, *_: _exprel(a, b),
    ops.ABS: lambda a, *_: abs(a),
    ops.MULZ: lambda a, b, *_: a and a * b,
    ops.KINK: lambda a, b, c: b if a >= 0 else c,
    ops.STEP: lambda a, b, c: b if a >= 0 else c,
    ops.JUMP: lambda *_: 0.0,
} | {getattr(ops, name.upper()): lambda a, *_, function=getattr(math, name): function(a) for name in _BY_NAME}


def apply(op: int, *operands: float) -> float:
    """The result, or NaN where there is none."""
    try:
        return RULES[op](*operands)
    except (ArithmeticError, ValueError):
        return math.nan


def value_of(g: Graph, root: int, inputs: dict[int, float]) -> float:
    values = dict(inputs)
    for node in g.below([root], None, inputs):
        if g.args[node]:
            values[node] = apply(g.op[node], *(values[arg] for arg in g.args[node]))
        else:
            values[node] = nearest_float(g.value[node]) if node in g.value else math.nan
    return values[root]
