"""Rewrite quotients of exponentials into forms that stay accurate and bounded.

x / (exp(x) - 1), as in Hodgkin-Huxley rates, is 0/0 at x = 0 and loses all its digits nearby.
1 / (1 + exp(x)) overflows. Both have an equal form with neither fault.
"""

from collections.abc import Sequence
from fractions import Fraction

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE, ZERO, Graph

_MOST_PARTS = 64


def exponential_minus_one(g: Graph, node: int) -> tuple[int, int]:
    """(s, z) if the node is s * (exp(z) - 1), with s = 1 or -1; otherwise s is 0."""
    if g.op[node] in (ops.ADD, ops.SUB):
        a, b = g.args[node]
        signs = (1, 1 if g.op[node] == ops.ADD else -1)
        for one, other, (s, t) in ((a, b, signs), (b, a, signs[::-1])):
            if g.op[one] == ops.EXP and t * g.value.get(other, 0) == -s:
                return s, g.args[one][0]
    return 0, ZERO


def _factors(g: Graph, node: int) -> tuple[list[int], list[int]]:
    """The factors above and below the line."""
    sides: tuple[list[int], list[int]] = ([], [])
    stack = [(node, 0)]
    for _ in range(_MOST_PARTS):
        if not stack:
            break
        node, side = stack.pop()
        op, args = g.op[node], g.args[node]
        if op in (ops.MUL, ops.DIV):
            stack += [(args[0], side), (args[1], side if op == ops.MUL else 1 - side)]
        elif op == ops.NEG:
            stack += [(args[0], side), (g.neg(ONE), side)]
        else:
            sides[side].append(node)
    for node, side in stack:
        sides[side].append(node)
    return sides


def _terms(g: Graph, node: int) -> dict[int, Fraction]:
    """The node as a sum of other nodes with constant weights."""
    terms: dict[int, Fraction] = {}
    stack = [(node, Fraction(1))]
    for _ in range(_MOST_PARTS):
        if not stack:
            return {term: weight for term, weight in terms.items() if weight}
        term, weight = stack.pop()
        op, args = g.op[term], g.args[term]
        if op in (ops.ADD, ops.SUB):
            stack += [(args[0], weight), (args[1], weight if op == ops.ADD else -weight)]
        elif op == ops.NEG:
            stack.append((args[0], -weight))
        elif op in (ops.MUL, ops.DIV) and args[1] in g.value:
            stack.append((args[0], weight * g.value[args[1]] ** (1 if op == ops.MUL else -1)))
        elif op == ops.MUL and args[0] in g.value:
            stack.append((args[1], weight * g.value[args[0]]))
        else:
            key = ONE if term in g.value else term
            terms[key] = terms.get(key, Fraction(0)) + weight * g.value.get(term, 1)
    return {node: Fraction(1)}


def _ratio(g: Graph, a: int, b: int) -> Fraction | None:
    """a / b, if that is a constant."""
    top, bottom = _terms(g, a), _terms(g, b)
    ratios = {top[term] / bottom[term] for term in top} if top.keys() == bottom.keys() else set()
    return ratios.pop() if len(ratios) == 1 else None


def _product(g: Graph, top: Sequence[int], bottom: Sequence[int]) -> int:
    result = ONE
    for node in top:
        result = g.mul(result, node)
    for node in bottom:
        result = g.div(result, node)
    return result


def _cancel(g: Graph, node: int, mask: int) -> int | None:
    """The quotient with exp(z) - 1 below the line cancelled against the factors of z above it."""
    top, bottom = _factors(g, node)
    for divisor in bottom:
        sign, z = exponential_minus_one(g, divisor)
        if not sign or not g.uses[z] & mask:
            continue
        inner_top, inner_bottom = _factors(g, z)
        above, below = [*top, *inner_bottom, g.constant(sign)], list(bottom)
        below.remove(divisor)
        cancelled = False
        for factor in inner_top:
            matches = [(a, r) for a in above if g.uses[a] & mask and (r := _ratio(g, a, factor))]
            if matches:
                above[above.index(matches[0][0])] = g.constant(matches[0][1])
                cancelled = True
            else:
                below.append(factor)
        if cancelled:
            return _product(g, above, [*below, g.make(ops.EXPREL, z, ZERO)])
    return None


def regularise(g: Graph, roots: Sequence[int], mask: int) -> list[int]:
    """Apply both rewrites wherever the exponent depends on a variable in `mask`."""
    if not any(g.op[node] == ops.EXP for node in g.below(roots, mask)):
        return list(roots)

    def rule(node: int, args: list[int]) -> int | None:
        op = g.op[node]
        if op == ops.DIV and g.op[args[1]] == ops.ADD:
            one, other = g.args[args[1]]
            if one == ONE and g.op[other] == ops.EXP:
                return g.mul(args[0], g.make(ops.SIGMOID, g.neg(g.args[other][0])))
        return _cancel(g, g.make(op, *args), mask) if op in (ops.MUL, ops.DIV) else None

    return g.rewrite(roots, rule)
