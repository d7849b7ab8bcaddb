"""Rewrite quotients of exponentials into forms that stay accurate and bounded.

x / (exp(x) - 1), as in Hodgkin-Huxley rates, is 0/0 at x = 0 and loses all its digits nearby. So do its
reciprocal, x / sinh(x) and x / tanh(x). These are rewritten with `ops.EXPREL`, which is smooth at 0. And 1 /
(1 + exp(x)), which overflows, becomes `ops.SIGMOID`. The forms are found by matching patterns, up to constant
factors, so any other removable singularity, such as that of sin(x) / x, stays as it is.
"""

from collections.abc import Sequence
from fractions import Fraction

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE, ZERO, Graph

_MOST_PARTS = 64  # nodes that are visited to take one product or sum apart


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
    """The factors of the numerator, and those of the denominator."""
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


def _vanishing(g: Graph, node: int) -> int | None:
    """z, if the node is exp(z) - 1 up to its sign, sinh(z) or tanh(z)."""
    sign, z = exponential_minus_one(g, node)
    if sign:
        return z
    return g.args[node][0] if g.op[node] in (ops.SINH, ops.TANH) else None


def _over_argument(g: Graph, node: int, z: int) -> tuple[list[int], list[int]]:
    """The factors of the numerator and the denominator of node / z, in a form that is smooth at z = 0."""
    if g.op[node] == ops.SINH:
        return [g.constant(0.5), g.add(*(g.make(ops.EXPREL, a, ZERO) for a in (z, g.neg(z))))], []
    if g.op[node] == ops.TANH:
        halves = (g.div(g.constant(0.5), g.make(ops.EXPREL, g.mul(g.constant(k), z), ZERO)) for k in (2, -2))
        return [], [g.add(*halves)]
    return [g.constant(exponential_minus_one(g, node)[0]), g.make(ops.EXPREL, z, ZERO)], []


def _strike(g: Graph, factors: Sequence[int], own: list[int], other: list[int], mask: int) -> bool:
    """Cancel each of `factors` that is in `own` against a constant multiple of it in `other`.

    The two lists are the factors on the two sides of a fraction, and are changed in place. Returns whether
    anything was cancelled.
    """
    struck = False
    for factor in factors:
        for k, node in enumerate(other if factor in own and g.uses[factor] & mask else ()):
            if g.uses[node] & mask and (ratio := _ratio(g, node, factor)):
                own.remove(factor)
                other[k], struck = g.constant(ratio), True
                break
    return struck


def _cancel(g: Graph, node: int, mask: int) -> int | None:
    """Rewrite a quotient of f(z) and z, where f(0) = 0, so that it is smooth at z = 0. None if it is none."""
    sides = _factors(g, node)
    for side in (1, 0):
        for factor in sides[side] if sides[1] else ():
            is_smooth = g.op[factor] == ops.EXPREL  # from expm1, whose z is a factor already
            z = g.args[factor][0] if is_smooth else _vanishing(g, factor)
            if z is None or not g.uses[z] & mask:
                continue
            own, other = list(sides[side]), list(sides[1 - side])
            z_top, z_bottom = _factors(g, z)
            if not side and g.mask(z_bottom) & mask:
                continue  # bounded as it stands where z has a pole, and 0/0 there if rewritten
            if not is_smooth:
                own.remove(factor)
                own, other = own + z_top, other + z_bottom
            if _strike(g, z_top, own, other, mask):
                top, bottom = ([], []) if is_smooth else _over_argument(g, factor, z)
                own, other = own + top, other + bottom
                return _product(g, other, own) if side else _product(g, own, other)
    return None


def regularise(g: Graph, roots: Sequence[int], mask: int) -> list[int]:
    """Apply both rewrites wherever the exponent depends on a variable in `mask`."""
    if not any(g.op[node] in (ops.EXP, ops.EXPREL, ops.SINH, ops.TANH) for node in g.below(roots, mask)):
        return list(roots)

    def rule(node: int, args: list[int]) -> int | None:
        op = g.op[node]
        if op == ops.DIV and g.op[args[1]] == ops.ADD:
            one, other = g.args[args[1]]
            if one == ONE and g.op[other] == ops.EXP:
                return g.mul(args[0], g.make(ops.SIGMOID, g.neg(g.args[other][0])))
        return _cancel(g, g.make(op, *args), mask) if op in (ops.MUL, ops.DIV) else None

    return g.rewrite(roots, rule)
