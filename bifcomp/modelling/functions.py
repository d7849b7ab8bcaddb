"""The functions and constants that a formula may use, each built from the graph's few operations.

A function without an operation of its own is composed: tan is sin/cos, and min, max and abs are selections
with a kink. A composed function can be less accurate than the C library's; erfc is 1 - erf, and so loses its
digits for large arguments. The Heaviside function is 1 at 0.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from bifcomp.algebra import ops
from bifcomp.algebra.calculus import PI
from bifcomp.algebra.graph import ONE, ZERO, Graph

TIME = "the time"  # the name of its variable, which no model can take
CONSTANTS = {"pi": PI, "π": PI}


class Function(NamedTuple):
    arguments: int | None  # None for two or more
    build: Callable[..., int]


def _of(op: int) -> Function:
    return Function(1, lambda g, a: g.make(op, a))


def _over(top: int | None, bottom: int) -> Function:
    return Function(1, lambda g, a: g.div(ONE if top is None else g.make(top, a), g.make(bottom, a)))


def _logarithm(base: int) -> Function:
    return Function(1, lambda g, a: g.div(g.make(ops.LOG, a), g.make(ops.LOG, g.constant(base))))


def _larger(g: Graph, a: int, b: int) -> int:
    return g.select(ops.KINK, g.sub(a, b), a, b)


def _smaller(g: Graph, a: int, b: int) -> int:
    return g.select(ops.KINK, g.sub(a, b), b, a)


def _sign(g: Graph, a: int) -> int:
    return g.select(ops.STEP, a, g.select(ops.STEP, g.neg(a), ZERO, ONE), g.neg(ONE))


def _acosh(g: Graph, a: int) -> int:
    return g.make(ops.LOG, g.add(a, g.make(ops.SQRT, g.sub(g.mul(a, a), ONE))))


def _atanh(g: Graph, a: int) -> int:
    return g.make(ops.ASINH, g.div(a, g.make(ops.SQRT, g.sub(ONE, g.mul(a, a)))))


def _log1p(g: Graph, a: int) -> int:
    """log(1 + a) as 2 asinh(a / (2 sqrt(1 + a))), which keeps the digits of a small argument."""
    two = g.constant(2)
    return g.mul(two, g.make(ops.ASINH, g.div(a, g.mul(two, g.make(ops.SQRT, g.add(ONE, a))))))


def _atan2(g: Graph, y: int, x: int) -> int:
    """By the half-angle formula. Its usual form is 0/0 on the negative x axis, so another is used there."""
    if y == ZERO:
        return g.select(ops.STEP, x, ZERO, g.constant(PI))
    radius = g.make(ops.SQRT, g.add(g.mul(x, x), g.mul(y, y)))
    usual, behind = (g.make(ops.ATAN, t) for t in (g.div(y, g.add(radius, x)), g.div(g.sub(radius, x), y)))
    clear = g.add(x, g.mul(g.constant(Fraction("0.999999")), radius))
    return g.mul(g.constant(2), g.select(ops.KINK, clear, usual, behind))


def _factorial(g: Graph, a: int) -> int:
    """Gamma(a + 1) for a > -1: Stirling's series for Gamma(a + 11), divided by (a + 1)...(a + 10)."""
    if g.value.get(a, -1) in range(171):
        return g.constant(math.factorial(int(g.value[a])))
    z = g.add(a, g.constant(11))
    weights = map(Fraction, ("1/12", "-1/360", "1/1260", "-1/1680", "1/1188", "-691/360360"))
    series = g.total(g.div(g.constant(w), g.power(z, g.constant(2 * k + 1))) for k, w in enumerate(weights))
    log = g.add(g.sub(g.mul(g.sub(z, g.constant(0.5)), g.make(ops.LOG, z)), z), series)
    steps = reduce(g.mul, (g.add(a, g.constant(k)) for k in range(1, 11)))
    return g.div(g.mul(g.constant(math.sqrt(math.tau)), g.make(ops.EXP, log)), steps)


def _modulo(g: Graph, a: int, b: int) -> int:
    return g.sub(a, g.mul(b, g.make(ops.FLOOR, g.div(a, b))))


def compare(g: Graph, sign: str, a: int, b: int, yes: int, no: int) -> int:
    """`yes` where `a sign b` holds, and `no` elsewhere."""
    if sign in ("<", ">", "!="):
        return compare(g, {"<": ">=", ">": "<=", "!=": "=="}[sign], a, b, no, yes)
    if sign == "==":
        return compare(g, ">=", a, b, compare(g, "<=", a, b, yes, no), no)
    return g.select(ops.STEP, g.sub(a, b) if sign == ">=" else g.sub(b, a), yes, no)


FUNCTIONS = {
    "exp": _of(ops.EXP),
    "expm1": Function(1, lambda g, a: g.mul(a, g.make(ops.EXPREL, a, ZERO))),
    "log": _of(ops.LOG),
    "log10": _logarithm(10),
    "log2": _logarithm(2),
    "log1p": Function(1, _log1p),
    "sqrt": _of(ops.SQRT),
    "pow": Function(2, Graph.power),
    "sin": _of(ops.SIN),
    "cos": _of(ops.COS),
    "tan": _over(ops.SIN, ops.COS),
    "asin": _of(ops.ASIN),
    "acos": Function(1, lambda g, a: g.sub(g.constant(PI / 2), g.make(ops.ASIN, a))),
    "atan": _of(ops.ATAN),
    "atan2": Function(2, _atan2),
    "sinh": _of(ops.SINH),
    "cosh": _of(ops.COSH),
    "tanh": _of(ops.TANH),
    "sech": _over(None, ops.COSH),
    "coth": _over(None, ops.TANH),
    "asinh": _of(ops.ASINH),
    "acosh": Function(1, _acosh),
    "atanh": Function(1, _atanh),
    "erf": _of(ops.ERF),
    "erfc": Function(1, lambda g, a: g.sub(ONE, g.make(ops.ERF, a))),
    "abs": Function(1, lambda g, a: g.select(ops.KINK, a, a, g.neg(a))),
    "min": Function(None, lambda g, *args: reduce(lambda a, b: _smaller(g, a, b), args)),
    "max": Function(None, lambda g, *args: reduce(lambda a, b: _larger(g, a, b), args)),
    "heaviside": Function(1, lambda g, a: g.select(ops.STEP, a, ONE, ZERO)),
    "sign": Function(1, _sign),
    "floor": _of(ops.FLOOR),
    "ceil": Function(1, lambda g, a: g.neg(g.make(ops.FLOOR, g.neg(a)))),
    "factorial": Function(1, _factorial),
    "mod": Function(2, _modulo),
    "time": Function(0, lambda g: g.variable(TIME)),
    "if": Function(3, lambda g, a, yes, no: compare(g, "!=", a, ZERO, yes, no)),
}
FUNCTIONS |= {
    "arc" + name[1:]: FUNCTIONS[name] for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}
FUNCTIONS |= {
    "flr": FUNCTIONS["floor"],
    "ln": FUNCTIONS["log"],
    "heav": FUNCTIONS["heaviside"],
    "Heaviside": FUNCTIONS["heaviside"],
}
BUILT_IN = {*FUNCTIONS, "piecewise"}  # `resolve.py` builds that one from the terms of its conditions
