"""Evaluate the nodes of a graph in plain Python floats, without the compiled kernels.

It serves single values, such as a tied parameter or a number typed as "1/3", and is too slow for a loop.
Where Python would raise an exception, the result is infinite or NaN, as in the kernels.
"""

import math
from collections.abc import Callable

from bifcomp.algebra import ops
from bifcomp.algebra.graph import Graph, nearest_float


def _exprel(z: float, order: float) -> float:
    """The derivative of this order of (exp(z) - 1) / z: by its series near 0, else by recurrence."""
    if abs(z) < 2:
        return sum(z**k / math.factorial(k) / (k + order + 1) for k in range(26))
    return (math.exp(z) - order * _exprel(z, order - 1)) / z if order else math.expm1(z) / z


_BY_NAME = ("sqrt", "exp", "log", "sin", "cos", "asin", "atan", "sinh", "cosh", "tanh", "asinh", "erf")


def _unary(function: Callable[[float], float]) -> Callable[..., float]:
    return lambda a, *_: function(a)


def _select(condition: float, yes: float, no: float) -> float:
    return yes if condition >= 0 else no if condition < 0 else math.nan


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
    ops.KINK: _select,
    ops.STEP: _select,
    ops.JUMP: lambda *_: 0.0,
    ops.FLOOR: lambda a, *_: a // 1 if math.isfinite(a) else a,
} | {getattr(ops, name.upper()): _unary(getattr(math, name)) for name in _BY_NAME}


def apply(op: int, *operands: float) -> float:
    """The result as the kernels give it: infinite after an overflow or at a pole, and NaN if undefined."""
    try:
        return RULES[op](*operands)
    except ZeroDivisionError:
        return operands[0] * math.copysign(math.inf, operands[1])
    except OverflowError:
        odd = op == ops.SINH or (op in (ops.POWI, ops.POW) and operands[1] % 2 == 1)
        return math.copysign(math.inf, operands[0]) if odd else math.inf
    except ValueError:
        pole = {ops.LOG: -math.inf, ops.POW: math.inf}.get(op, math.nan)
        return pole if operands[0] == 0 else math.nan


def value_of(g: Graph, root: int, inputs: dict[int, float]) -> float:
    """The value of a node, given those of the variables. A variable without one is NaN."""
    values = dict(inputs)
    for node in g.below([root], None, inputs):
        if g.args[node]:
            values[node] = apply(g.op[node], *(values[arg] for arg in g.args[node]))
        else:
            values[node] = nearest_float(g.value[node]) if node in g.value else math.nan
    return values[root]
