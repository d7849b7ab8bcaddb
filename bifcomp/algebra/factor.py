"""Pull powers of a variable out of expressions, and take limits as variables go to zero.

This turns x' = f(x) into x' = x g(x), so that the face x = 0 can be solved on its own. The order of each node
follows from those of its operands: orders add in a product, and a sum has the lower of the two. No series is
expanded and no cancellation is sought, apart from exp(z) - 1 and log(1 + z), which would lose their digits
for a rare species. So the order may be too low, as for sin(x), and a limit that exists may come out as
`UNDEFINED`.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE, UNDEFINED, ZERO, Graph
from bifcomp.algebra.removable import exponential_minus_one

Split = tuple[Fraction, int]  # the expression is variable ** order * cofactor
Power = Callable[[Fraction], int]
_NONE = Fraction(0)


def power_of(g: Graph, variable: int, exponent: Fraction) -> int:
    """A power of a non-negative variable, extended to negative values so that searches may cross 0."""
    base = variable if exponent.denominator == 1 else g.make(ops.ABS, variable)
    return g.power(base, g.constant(exponent))


def _beyond_one(g: Graph, node: int) -> int:
    """z if the node is 1 + z, and otherwise `ZERO`."""
    return g.args[node][1] if g.op[node] == ops.ADD and g.args[node][0] == ONE else ZERO


def split(g: Graph, root: int, x: int, one_sided: bool, power: Power | None = None) -> Split:
    """Write `root` as x ** order * cofactor, with the highest order that its form shows.

    Fractional orders are found only if x is `one_sided` (never negative). `power(e)` supplies the
    node for x ** e inside the cofactor, which lets a caller change the coordinate on the way.
    """
    raised = power or (lambda exponent: power_of(g, x, exponent))
    found: dict[int, Split] = {x: (Fraction(1), ONE)}

    def part(node: int) -> Split:
        return found.get(node, (_NONE, node))

    def whole(node: int, less: Fraction = _NONE) -> int:
        """The node divided by x ** less."""
        order, cofactor = part(node)
        if power is None and not less and g.op[node] == ops.POW:
            return node
        if order < less:
            return g.div(cofactor, raised(less - order))
        return cofactor if order == less else g.mul(raised(order - less), cofactor)

    for node in g.below([root], g.uses[x], found):
        op, args = g.op[node], g.args[node]
        (p, a), (q, b) = part(args[0]), part(args[-1])
        exponent = Fraction(1, 2) if op == ops.SQRT else g.value.get(args[-1])
        sign, inner = exponential_minus_one(g, node)
        if sign and part(inner)[0] > 0:
            rest = g.mul(part(inner)[1], g.make(ops.EXPREL, whole(inner), ZERO))
            found[node] = part(inner)[0], g.mul(g.constant(sign), rest)
        elif op in (ops.ADD, ops.SUB):
            low = min(p, q)
            found[node] = low, g.make(op, whole(args[0], low), whole(args[1], low))
        elif op in (ops.MUL, ops.DIV):
            found[node] = p + q if op == ops.MUL else p - q, g.make(op, a, b)
        elif op == ops.NEG or (op == ops.ABS and one_sided):
            found[node] = p, g.make(op, a)
        elif exponent and (op == ops.POWI or (op in (ops.POW, ops.SQRT) and one_sided)):
            found[node] = p * exponent, g.power(a, g.constant(exponent))
        elif op == ops.POW and args[1] in g.positive and one_sided and p > 0 and power is None:
            found[node] = p, g.mul(a, g.power(args[0], g.sub(args[1], ONE)))  # x^b = x x^(b - 1)
        elif op in (ops.KINK, ops.STEP) and (one_sided or p == 0):
            low = min(part(arg)[0] for arg in args[1:] if arg != ZERO)
            found[node] = low, g.select(op, a, whole(args[1], low), whole(args[2], low))
        elif op == ops.LOG and part(z := _beyond_one(g, args[0]))[0] > 0:
            # With L = log(1 + z), z = L exprel(L).
            found[node] = part(z)[0], g.div(part(z)[1], g.make(ops.EXPREL, g.make(op, whole(args[0])), ZERO))
        elif op == ops.LOG and one_sided and p < 0:
            found[node] = _NONE, g.sub(g.make(op, a), g.make(op, raised(-p)))
        else:
            found[node] = _NONE, g.make(op, *map(whole, args))
    return part(root)


def at_zero(g: Graph, root: int, variables: Sequence[int], one_sided: Callable[[int], bool]) -> int:
    """The expression with the variables at zero.

    Where that divides by zero, the limit is taken in one variable after another, and may depend on their
    order.
    """
    variables = [x for x in variables if g.uses[root] & g.uses[x]]
    direct = g.substitute([root], dict.fromkeys(variables, ZERO))[0]
    if direct != UNDEFINED:
        return direct
    for x in variables:
        order, cofactor = split(g, root, x, one_sided(x))
        limit = g.substitute([cofactor], {x: ZERO})[0]
        if order < 0 or limit == UNDEFINED:
            root = UNDEFINED
        elif order == 0:
            root = limit
        else:
            root = ZERO
    return root
