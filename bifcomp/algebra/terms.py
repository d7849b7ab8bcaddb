"""Expand expressions into sums of monomials with rational weights, to show linear relations between them.

A monomial is a product of powers of atoms. An atom is a variable, or a part that is not multiplied out, such
as a function's value or a sum in a denominator. Different atoms count as independent, so an identity such as
sin^2 + cos^2 = 1 is missed, and so is one hidden in a very large product or a power above 8. A parameter
enters as the fraction that its value most likely stands for.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from bifcomp.algebra import ops
from bifcomp.algebra.floats import value_of
from bifcomp.algebra.graph import Graph

Monomial = tuple[tuple[int, int], ...]  # atoms by rising number, each with its power
Terms = dict[Monomial, Fraction]
_MOST_TERMS = 4000  # a product or a power with more is not multiplied out
_PLAINEST = 10**6  # the largest denominator of a fraction that a double is taken to stand for


def as_typed(value: float) -> Fraction:
    """The number that a double most likely stands for: a plain fraction, or else its shortest decimal."""
    plain = Fraction(value).limit_denominator(_PLAINEST)
    return plain if float(plain) == value else Fraction(repr(value))


def add_to(target: dict, terms: Mapping, factor: Fraction) -> None:
    """Add `factor` times the `terms` to `target`, and drop the entries that become zero."""
    for key, weight in terms.items():
        if total := target.get(key, 0) + factor * weight:
            target[key] = total
        else:
            target.pop(key, None)


def _joined(a: Monomial, b: Monomial, sign: int = 1) -> Monomial:
    """The product of two monomials, or with `sign` -1 their quotient."""
    powers = dict(a)
    add_to(powers, dict(b), sign)  # type: ignore[arg-type]
    return tuple(sorted(powers.items()))


class _Expander:
    def __init__(self) -> None:
        self._atoms: dict[object, int] = {}
        self._sums: dict[int, Terms] = {}  # the atoms that stand for a sum in a denominator

    def atom(self, *key: object, power: int = 1) -> Terms:
        key = tuple(frozenset(part.items()) if isinstance(part, dict) else part for part in key)
        return {((self._atoms.setdefault(key, len(self._atoms)), power),): Fraction(1)}

    def times(self, a: Terms, b: Terms) -> Terms:
        if min(len(a), len(b)) > 1 and len(a) * len(b) > _MOST_TERMS:
            a, b = self.atom(a), self.atom(b)
        result: Terms = {}
        for monomial, weight in a.items():
            add_to(result, {_joined(monomial, other): own for other, own in b.items()}, weight)
        return result

    def inverse(self, terms: Terms) -> Terms:
        if len(terms) < 2:
            return {_joined((), key, -1): 1 / weight for key, weight in terms.items()}
        lead = terms[max(terms)]
        monic = {key: weight / lead for key, weight in terms.items()}
        (key,) = self.atom(monic, power=-1)
        self._sums[key[0][0]] = monic
        return {key: 1 / lead}

    def divided_out(self, terms: Terms) -> Terms | None:
        """Divide by the denominators as far as possible, so that x/(1 + x) + 1/(1 + x) becomes 1.

        The argument is used up. Returns None if the division takes too many steps.
        """
        result: Terms = {}
        for _ in range(_MOST_TERMS):
            if not terms:
                return result
            monomial, weight = terms.popitem()
            powers = dict(monomial)
            for atom, whole in ((a, self._sums[a]) for a, power in monomial if power < 0 and a in self._sums):
                if all(powers.get(own, 0) >= power > 0 for own, power in max(whole)):
                    rest = {_joined(monomial, max(whole), -1): weight}
                    others = {key: -own for key, own in whole.items() if key != max(whole)}
                    add_to(terms, self.times(rest, others | {((atom, 1),): Fraction(1)}), Fraction(1))
                    break
            else:
                add_to(result, {monomial: weight}, Fraction(1))
        return None

    def of(self, g: Graph, node: int, parts: list[Terms]) -> Terms:
        """The expansion of a node, given those of its operands."""
        op = g.op[node]
        if op in (ops.ADD, ops.SUB, ops.NEG):
            result = {} if op == ops.NEG else dict(parts[0])
            add_to(result, parts[-1], Fraction(1 if op == ops.ADD else -1))
        elif op in (ops.MUL, ops.DIV):
            result = self.times(parts[0], parts[1] if op == ops.MUL else self.inverse(parts[1]))
        elif op == ops.POWI and (count := int(g.value[g.args[node][1]])) < 9:
            result = parts[0]
            for _ in range(count - 1):
                result = self.times(result, parts[0])
        elif op in (ops.KINK, ops.STEP):
            result, change = dict(parts[2]), dict(parts[1])
            add_to(change, parts[2], Fraction(-1))
            add_to(result, self.times(self.atom(ops.STEP, parts[0]), change), Fraction(1))
        else:
            result = self.atom(op, *parts) if parts else self.atom(node)
        return result


def expanded(g: Graph, roots: Sequence[int], mask: int, inputs: dict[int, float]) -> list[Terms]:
    """Each root as a sum of monomials in the variables of `mask`. The others take their `inputs`."""
    expander, found = _Expander(), dict[int, Terms]()
    for node in g.below(roots):
        parts = [found[arg] for arg in g.args[node]]
        if g.uses[node] & mask or (parts and g.op[node] <= ops.POWI):
            found[node] = expander.of(g, node, parts)
        elif node in g.value:
            found[node] = {(): g.value[node]} if g.value[node] else {}
        else:
            value = value_of(g, node, inputs)
            if math.isfinite(value):
                found[node] = {(): as_typed(value)} if value else {}
            else:
                found[node] = expander.atom(node)
    divided = []
    for root in roots:
        terms = expander.divided_out(dict(found[root]))
        if terms is None:  # the roots can be compared only if all are divided out, or none
            return [found[root] for root in roots]
        divided.append(terms)
    return divided
