"""Find the variables that enter only through sines and cosines, and rewrite those by the addition theorems.

Each argument must be linear in such a variable, with a constant slope. The slopes are exact fractions, so
their greatest common divisor is too, and gives the period. Other periodic forms, such as mod(x, 1), are
missed.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from bifcomp.algebra import calculus, ops
from bifcomp.algebra.graph import ZERO, Graph

_HIGHEST_HARMONIC = 12  # slopes that are further from having a common divisor are taken to have none


def frequency_of(g: Graph, roots: Sequence[int], x: int) -> Fraction | None:
    """The f such that the roots use x only in sines and cosines of whole multiples of f x; or None."""
    slopes, bare = set(), {x}  # the nodes that use x outside any sine or cosine
    for node in g.below(roots, g.uses[x]):
        if bare.isdisjoint(g.args[node]):
            continue
        if g.op[node] not in (ops.SIN, ops.COS):
            bare.add(node)
        elif slope := g.value.get(calculus.derivative(g, g.args[node], x)[0]):
            slopes.add(abs(slope))
        else:
            return None
    if not slopes or not bare.isdisjoint(roots):
        return None
    divisor = Fraction(math.gcd(*(s.numerator for s in slopes)), math.lcm(*(s.denominator for s in slopes)))
    return divisor if max(slopes) <= _HIGHEST_HARMONIC * divisor else None


def in_sine_and_cosine(
    g: Graph, roots: Sequence[int], x: int, frequency: Fraction, sine: int, cosine: int
) -> list[int]:
    """The roots without x, in terms of nodes for the sine and the cosine of `frequency` times x."""
    bare = {x}

    def rule(node: int, args: list[int]) -> int | None:
        if bare.isdisjoint(g.args[node]):
            return None
        if g.op[node] not in (ops.SIN, ops.COS):
            bare.add(node)
            return g.make(g.op[node], *args)
        harmonic = int(g.value[calculus.derivative(g, g.args[node], x)[0]] / frequency)
        s, c = g.make(ops.SIN, args[0]), g.make(ops.COS, args[0])
        turning = sine if harmonic > 0 else g.neg(sine)
        for _ in range(abs(harmonic)):
            s, c = g.add(g.mul(s, cosine), g.mul(c, turning)), g.sub(g.mul(c, cosine), g.mul(s, turning))
        return s if g.op[node] == ops.SIN else c

    return g.rewrite(roots, lambda node, args: ZERO if node == x else rule(node, args))
