"""A graph of expressions in which equal subexpressions are one node (hash-consing).

A node is an integer, and its operands are smaller integers, so sorting nodes orders them for evaluation.
Constants are exact fractions. Only local identities are applied, such as 0*a = 0 and a - a = 0, so equal
expressions may still be different nodes. Those identities hold even where `a` would evaluate to NaN; only a
division by the constant zero is tracked, as the node `UNDEFINED`. Nodes are never removed.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

from bifcomp.algebra import ops

ZERO, ONE, UNDEFINED = 0, 1, 2
_MOST_BITS = 2400  # beyond this a constant is not folded: it is no double, and it could fill the memory
_LARGEST_WHOLE_POWER = 1024
_AT_ZERO = dict.fromkeys(
    (ops.SQRT, ops.SIN, ops.ASIN, ops.ATAN, ops.SINH, ops.TANH, ops.ASINH, ops.ERF, ops.ABS), ZERO
) | dict.fromkeys((ops.EXP, ops.COS, ops.COSH), ONE)


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


class Graph:
    def __init__(self) -> None:
        self.op: list[int] = []
        self.args: list[tuple[int, ...]] = []
        self.uses: list[int] = []  # the variables under each node, one bit each
        self.value: dict[int, Fraction] = {}
        self.derivatives: dict[int, dict[int, int]] = {}
        self.positive: set[int] = set()  # exponents b that are taken to be positive, so that 0^b is 0
        self._nodes: dict[object, int] = {}
        self._variables = 0
        self.constant(0)
        self.constant(1)
        self._append(ops.CONSTANT, (), 0)  # UNDEFINED

    def _append(self, op: int, args: tuple[int, ...], uses: int) -> int:
        # `uses` grows last and gives the count, so a node that Ctrl-C left half made is overwritten.
        node = len(self.uses)
        self.op[node:], self.args[node:] = [op], [args]
        self.uses.append(uses)
        return node

    def _node(self, op: int, *args: int) -> int:
        node = self._nodes.get((op, args))
        if node is None:
            if UNDEFINED in args and op not in (ops.KINK, ops.STEP):
                return UNDEFINED
            uses = 0
            for arg in args:
                own = self.uses[arg]
                both = uses | own
                # A mask can be a long integer, so an equal one that exists already is shared.
                if both == own:
                    uses = own
                elif both != uses:
                    uses = both
            node = self._nodes[op, args] = self._append(op, args, uses)
        return node

    def constant(self, number: Fraction | float) -> int:
        value = Fraction(number)
        key = (value.numerator, value.denominator)
        node = self._nodes.get(key)
        if node is None:
            self.value[node := self._append(ops.CONSTANT, (), 0)] = value
            self._nodes[key] = node
        return node

    def variable(self, name: str) -> int:
        node = self._nodes.get(name)
        if node is None:
            self._variables += 1
            node = self._nodes[name] = self._append(ops.VARIABLE, (), 1 << self._variables - 1)
        return node

    def mask(self, nodes: Iterable[int]) -> int:
        """The variables under any of the nodes, to test against `uses`."""
        mask = 0
        for node in nodes:
            mask |= self.uses[node]
        return mask

    def _foldable(self, a: int, b: int) -> bool:
        value = self.value
        return a in value and b in value and _bits(value[a]) + _bits(value[b]) < _MOST_BITS

    def add(self, a: int, b: int) -> int:
        if a == ZERO or b == ZERO:
            return a + b
        if self._foldable(a, b):
            return self.constant(self.value[a] + self.value[b])
        if self.op[b] == ops.NEG:
            return self.sub(a, self.args[b][0])
        if self.op[a] == ops.NEG:
            return self.sub(b, self.args[a][0])
        return self._node(ops.ADD, min(a, b), max(a, b))

    def sub(self, a: int, b: int) -> int:
        if b == ZERO:
            return a
        if a == ZERO:
            return self.neg(b)
        if a == b != UNDEFINED:
            return ZERO
        if self._foldable(a, b):
            return self.constant(self.value[a] - self.value[b])
        if self.op[b] == ops.NEG:
            return self.add(a, self.args[b][0])
        return self._node(ops.SUB, a, b)

    def neg(self, a: int) -> int:
        if a in self.value:
            return self.constant(-self.value[a])
        return self.args[a][0] if self.op[a] == ops.NEG else self._node(ops.NEG, a)

    def mul(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == ZERO:
            return UNDEFINED if b == UNDEFINED else ZERO
        if a == ONE:
            return b
        if self._foldable(a, b):
            return self.constant(self.value[a] * self.value[b])
        for one, other in ((a, b), (b, a)):
            if self.op[one] == ops.NEG:
                return self.neg(self.mul(self.args[one][0], other))
            if one in self.value and self.value[one] == -1:
                return self.neg(other)
        return self._node(ops.POWI, a, self.constant(2)) if a == b else self._node(ops.MUL, a, b)

    def div(self, a: int, b: int) -> int:
        if b in (ZERO, UNDEFINED):
            return UNDEFINED
        if a == ZERO or b == ONE:
            return a
        if self._foldable(a, b):
            return self.constant(self.value[a] / self.value[b])
        if self.op[a] == ops.NEG:
            return self.neg(self.div(self.args[a][0], b))
        return self._node(ops.DIV, a, b)

    def power(self, a: int, b: int) -> int:
        exponent = self.value.get(b)
        if exponent is None:
            if a == ONE or (a == ZERO and b in self.positive):
                return a
            return self._node(ops.POW, a, b)
        if exponent == 0:
            return ONE
        if exponent < 0:
            return self.div(ONE, self.power(a, self.neg(b)))
        if exponent == 1 or a in (ZERO, ONE):
            return a
        if exponent.denominator == 1 and exponent <= _LARGEST_WHOLE_POWER:
            if a in self.value and _bits(self.value[a]) * exponent < _MOST_BITS:
                return self.constant(self.value[a] ** int(exponent))
            return self._node(ops.POWI, a, b)
        return self._node(ops.SQRT, a) if 2 * exponent == 1 else self._node(ops.POW, a, b)

    def select(self, op: int, condition: int, yes: int, no: int) -> int:
        """`yes` where the condition is at least 0, and `no` elsewhere. `op` is `KINK` or `STEP`."""
        if condition in self.value:
            return yes if self.value[condition] >= 0 else no
        if condition == UNDEFINED:
            return UNDEFINED
        return yes if yes == no else self._node(op, condition, yes, no)

    def make(self, op: int, *args: int) -> int:
        """The node for any operation."""
        build = _BUILDERS.get(op)
        if build:
            return build(self, *args)
        if op in (ops.KINK, ops.STEP):
            return self.select(op, *args)
        a = args[0]
        if a == ZERO and op in _AT_ZERO:
            return _AT_ZERO[op]
        if a == ZERO and op == ops.EXPREL:
            return self.constant(1 / (self.value[args[1]] + 1))
        if (a == ZERO and op == ops.MULZ) or (a == ONE and op == ops.LOG):
            return ZERO
        if op == ops.JUMP and a in self.value:
            return ZERO
        if op in (ops.ABS, ops.FLOOR) and a in self.value:
            return self.constant(abs(self.value[a]) if op == ops.ABS else self.value[a] // 1)
        return ONE if a == ONE and op == ops.SQRT else self._node(op, *args)

    def total(self, nodes: Iterable[int]) -> int:
        result = ZERO
        for node in nodes:
            result = self.add(result, node)
        return result

    def dot(self, left: Iterable[int], right: Iterable[int]) -> int:
        return self.total(self.mul(a, b) for a, b in zip(left, right, strict=True))

    def below(
        self, roots: Iterable[int], mask: int | None = None, known: Mapping[int, object] = {}
    ) -> list[int]:
        """The roots and the nodes under them, in evaluation order.

        The search stops at nodes that are `known`, and at those that use no variable in `mask`.
        """
        args, uses = self.args, self.uses
        seen: set[int] = set()
        stack = list(roots)
        while stack:
            node = stack.pop()
            if node not in seen and node not in known and (mask is None or uses[node] & mask):
                seen.add(node)
                stack.extend(args[node])
        return sorted(seen)

    def rewrite(self, roots: Iterable[int], rule: Callable[[int, list[int]], int | None]) -> list[int]:
        """Rebuild from the leaves up. `rule(node, new operands)` gives a replacement, or None."""
        roots = list(roots)
        new: dict[int, int] = {}
        for node in self.below(roots):
            args = [new[arg] for arg in self.args[node]]
            found = rule(node, args)
            if found is None:
                found = node if tuple(args) == self.args[node] else self.make(self.op[node], *args)
            new[node] = found
        return [new[root] for root in roots]

    def substitute(self, roots: Iterable[int], replacements: Mapping[int, int]) -> list[int]:
        """Replace variables by nodes, all at once."""
        roots = list(roots)
        new = dict(replacements)
        for node in self.below(roots, self.mask(replacements), replacements):
            new[node] = self.make(self.op[node], *(new.get(arg, arg) for arg in self.args[node]))
        return [new.get(root, root) for root in roots]


_BUILDERS: dict[int, Callable[..., int]] = {
    ops.ADD: Graph.add,
    ops.SUB: Graph.sub,
    ops.MUL: Graph.mul,
    ops.DIV: Graph.div,
    ops.NEG: Graph.neg,
    ops.POWI: Graph.power,
    ops.POW: Graph.power,
}
