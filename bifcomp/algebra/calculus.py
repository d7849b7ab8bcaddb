"""Exact derivatives, and other expressions that are derived from the nodes of a graph.

Derivatives are taken in forward mode: the chain rule runs from the variables up to the roots, and adds new
nodes to the same graph. At a kink, as of `max` or `abs`, the derivative is that of one side. The derivative
of a jump is `ops.JUMP`, which is 0 at every point, so only interval arithmetic sees it. Results are not
simplified beyond the graph's own rules, so one that is identically zero need not be the node `ZERO`.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE, ZERO, Graph

PI = Fraction("3.1415926535897932384626433832795028841972")
_TWO_OVER_ROOT_PI = Fraction("1.1283791670955125738961589031215451716881")


def _slope(g: Graph, node: int) -> int:
    """The derivative of a function with respect to its first operand."""
    op, a = g.op[node], g.args[node][0]
    match op:
        case ops.POWI | ops.POW:
            b = g.args[node][1]
            return g.mul(b, g.power(a, g.sub(b, ONE)))
        case ops.SQRT:
            return g.div(g.constant(0.5), node)
        case ops.EXP:
            return node
        case ops.LOG:
            return g.div(ONE, a)
        case ops.SIN:
            return g.make(ops.COS, a)
        case ops.COS:
            return g.neg(g.make(ops.SIN, a))
        case ops.ASIN:
            return g.div(ONE, g.make(ops.SQRT, g.sub(ONE, g.mul(a, a))))
        case ops.ATAN:
            return g.div(ONE, g.add(ONE, g.mul(a, a)))
        case ops.SINH:
            return g.make(ops.COSH, a)
        case ops.COSH:
            return g.make(ops.SINH, a)
        case ops.TANH:
            return g.sub(ONE, g.mul(node, node))
        case ops.ASINH:
            return g.div(ONE, g.make(ops.SQRT, g.add(ONE, g.mul(a, a))))
        case ops.ERF:
            return g.mul(g.constant(_TWO_OVER_ROOT_PI), g.make(ops.EXP, g.neg(g.mul(a, a))))
        case ops.SIGMOID:
            return g.mul(node, g.make(ops.SIGMOID, g.neg(a)))
        case ops.EXPREL:
            return g.make(ops.EXPREL, a, g.add(g.args[node][1], ONE))
        case ops.ABS:
            return g.select(ops.STEP, a, ONE, g.neg(ONE))
        case ops.FLOOR:  # it jumps where this sine is zero
            return g.make(ops.JUMP, g.make(ops.SIN, g.mul(g.constant(PI), a)))
    return node  # JUMP


def _chain(g: Graph, node: int, d: Sequence[int]) -> int:
    """The derivative of a node, given those of its operands."""
    op, args = g.op[node], g.args[node]
    if op in (ops.ADD, ops.SUB, ops.NEG):
        return g.make(op, *d)
    if op == ops.MUL:
        return g.add(g.mul(d[0], args[1]), g.mul(args[0], d[1]))
    if op == ops.MULZ:
        return g.add(g.make(op, d[0], args[1]), g.make(op, args[0], d[1]))
    if op == ops.DIV:
        return g.div(g.sub(d[0], g.mul(node, d[1])), args[1])
    if op in (ops.KINK, ops.STEP):
        smooth = g.select(ops.STEP, args[0], d[1], d[2])
        return smooth if op == ops.KINK else g.add(smooth, g.mul(g.make(ops.JUMP, args[0]), d[0]))
    result = ZERO if d[0] == ZERO else g.mul(_slope(g, node), d[0])
    if op == ops.POW and d[1] != ZERO:
        result = g.add(result, g.mul(g.make(ops.MULZ, node, g.make(ops.LOG, args[0])), d[1]))
    return result


def _propagate(g: Graph, roots: Sequence[int], known: dict[int, int], mask: int) -> list[int]:
    """Apply the chain rule upwards. `known` maps nodes to their derivatives, and is extended."""
    for node in g.below(roots, mask, known):
        known[node] = _chain(g, node, [known.get(arg, ZERO) for arg in g.args[node]])
    return [known.get(root, ZERO) for root in roots]


def derivative(g: Graph, roots: Sequence[int], variable: int) -> list[int]:
    """The derivative of each root with respect to one variable. The graph caches the work."""
    return _propagate(g, roots, g.derivatives.setdefault(variable, {variable: ONE}), g.uses[variable])


def directional(g: Graph, roots: Sequence[int], direction: Mapping[int, int]) -> list[int]:
    """The derivatives along a vector, given as variable: component."""
    return _propagate(g, roots, dict(direction), g.mask(direction))


def jacobian(g: Graph, roots: Sequence[int], variables: Sequence[int]) -> dict[tuple[int, int], int]:
    """The entries of the Jacobian by row and column, without those that come out as `ZERO`."""
    entries = {}
    for column, variable in enumerate(variables):
        bit = g.uses[variable]
        rows = [row for row, root in enumerate(roots) if g.uses[root] & bit]
        for row, node in zip(rows, derivative(g, [roots[row] for row in rows], variable), strict=True):
            if node != ZERO:
                entries[row, column] = node
    return entries


def magnitudes(g: Graph, roots: Iterable[int]) -> list[int]:
    """Each expression with all its terms made positive: the size against which rounding is judged."""
    roots = list(roots)
    size: dict[int, int] = {}
    for node in g.below(roots):
        op, args = g.op[node], g.args[node]
        if op in (ops.ADD, ops.SUB):
            size[node] = g.add(size[args[0]], size[args[1]])
        elif op == ops.MUL:
            size[node] = g.mul(size[args[0]], size[args[1]])
        elif op == ops.NEG:
            size[node] = size[args[0]]
        elif op == ops.DIV:
            size[node] = g.div(size[args[0]], g.make(ops.ABS, args[1]))
        elif op in (ops.KINK, ops.STEP):
            size[node] = g.select(ops.STEP, args[0], size[args[1]], size[args[2]])
        else:
            size[node] = g.make(ops.ABS, node)
    return [size[root] for root in roots]


def numerators(g: Graph, roots: Sequence[int], mask: int) -> list[int]:
    """The numerator of each expression, once it is put over a common denominator.

    It keeps every zero of the expression and stays bounded where that divides by zero, but it may have more
    zeros. Only the parts that depend on the variables in `mask` are rearranged.
    """
    parts: dict[int, tuple[int, int]] = {}
    for node in g.below(roots, mask):
        op, args = g.op[node], g.args[node]
        if op > ops.POWI:
            continue
        (a, p), (b, q) = (parts.get(arg, (arg, ONE)) for arg in (args[0], args[-1]))
        if op in (ops.ADD, ops.SUB):
            same = p == q
            top = g.make(op, a, b) if same else g.make(op, g.mul(a, q), g.mul(b, p))
            parts[node] = top, p if same else g.mul(p, q)
        elif op == ops.MUL:
            parts[node] = g.mul(a, b), g.mul(p, q)
        elif op == ops.DIV:
            parts[node] = g.mul(a, q), g.mul(p, b)
        elif op == ops.NEG:
            parts[node] = g.neg(a), p
        else:
            parts[node] = g.power(a, b), g.power(p, b)
    return [parts.get(root, (root, ONE))[0] for root in roots]


def determinant(g: Graph, matrix: Sequence[Sequence[int]]) -> int:
    """By expansion in minors, so for small matrices only."""
    if not matrix:
        return ONE
    result = ZERO
    for column, entry in enumerate(matrix[0]):
        if entry != ZERO:
            minor = determinant(g, [[*row[:column], *row[column + 1 :]] for row in matrix[1:]])
            result = (g.sub if column % 2 else g.add)(result, g.mul(entry, minor))
    return result
