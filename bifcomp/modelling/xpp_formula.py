"""XPPAUT's formulas, rewritten in our own syntax with their meaning kept.

XPPAUT binds differently: powers group from the left, a comparison binds as tightly as a power,
& as a product and | as a sum.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.syntax import COMPARISONS, Parser, Term, unparse

INDEX = "index_of_the_sum"  # stands for i', which is no name
REFUSED = (
    dict.fromkeys(("ran", "normal", "poisson"), "noise")
    | dict.fromkeys(("delay", "del_shft"), "a delay")
    | dict.fromkeys(("mod", "flr", "ceil"), "a function with endless jumps")
    | dict.fromkeys(
        ("besselj", "bessely", "besseli", "lgamma", "ishift", "hom_bcs"), "a function that bifcomp lacks"
    )
)


def _integer(number: int) -> Term:
    digits = Term("number", str(abs(number)))
    return digits if number >= 0 else Term("negative", "", (digits,))


class _XppParser(Parser):
    levels = MappingProxyType({"+": 4, "-": 4, "|": 4, "*": 5, "/": 5, "&": 5})

    def chain(self, parts: list[Term], signs: list[str]) -> Term:
        if sum(sign in "&|" for sign in signs) > limits.NESTING:
            raise self.fail(f"nested more than {limits.NESTING} deep, which is the limit")
        run, joined = parts[:1], list[str]()
        for sign, part in zip(signs, parts[1:], strict=True):
            if joined and (sign in "&|" or joined[0] in "&|"):
                run, joined = [Term("chain", "", tuple(run), tuple(joined))], []
            run.append(part)
            joined.append(sign)
        return Term("chain", "", tuple(run), tuple(joined))

    def power(self) -> Term:
        term = self.atom()
        for _ in range(limits.NESTING):
            if self.token.text != "^" and self.token.text not in COMPARISONS:
                return term
            sign = self.advance().text
            right = self.unary() if self.token.text in ("+", "-") else self.atom()
            term = (
                Term("power", "", (term, right)) if sign == "^" else Term("chain", "", (term, right), (sign,))
            )
        raise self.fail(f"nested more than {limits.NESTING} deep, which is the limit")

    def atom(self) -> Term:
        term = super().atom()
        for word in (
            {"if": ("then", "else"), "sum": ("of",)}.get(term.text.lower(), ()) if term.kind == "call" else ()
        ):
            if self.advance().text.lower() != word or self.token.text != "(":
                raise self.fail("write if(...)then(...)else(...), or sum(..., ...)of(...)")
            term = term._replace(parts=term.parts + self.bracketed(several=False))
        return term


def parse_formula(text: str) -> Term:
    try:
        return _XppParser(re.sub(r"(?<!\w)[iI]'", INDEX, text)).parse()
    except InputError as error:
        raise InputError(re.sub(r"^column \d+: ", "", str(error))) from None


def whole_number(text: str) -> int:
    value = values.number(text)
    if abs(value) > 1e9:
        raise InputError(f"the index {shorten(text)} is too large")
    return math.trunc(value)


class Rewriter:
    """Gives every name the spelling that it was declared with, and writes sums and shifts out."""

    def __init__(
        self, spelling: Mapping[str, str], sequences: Sequence[Sequence[str]], numbers: Mapping[str, float]
    ) -> None:
        self.spelling, self.sequences, self.numbers = spelling, sequences, numbers
        self._work = 0

    def _constant(
        self, term: Term, rewrite: Callable[[Term, Mapping[str, Term]], Term], local: Mapping[str, Term]
    ) -> int:
        fixed = {name.lower(): parse_formula(repr(value)) for name, value in self.numbers.items()}
        text = unparse(rewrite(term, {**fixed, **local}))
        if not values.is_constant(text):
            raise InputError(f"the index '{shorten(text)}' must be made of numbers")
        return whole_number(text)

    def rewrite(self, term: Term, local: Mapping[str, Term]) -> Term:
        self._work += 1
        if self._work > 2 * limits.OPERATIONS:
            raise InputError(f"the model grows past {limits.OPERATIONS:,} operations, which is the limit")
        word = term.text.lower()
        if term.kind == "name":
            return local.get(word) or term._replace(
                text=self.spelling.get(word, word if word in ("t", "pi") else term.text)
            )
        if term.kind == "call" and word == "sum" and len(term.parts) == 3:
            first, last = (self._constant(part, self.rewrite, local) for part in term.parts[:2])
            if last - first > limits.OPERATIONS:
                raise InputError(f"the sum has more than {limits.OPERATIONS:,} terms, which is the limit")
            parts = [
                self.rewrite(term.parts[2], {**local, INDEX: _integer(k)}) for k in range(first, last + 1)
            ]
            return Term("chain", "", (_integer(0), *parts), ("+",) * len(parts)) if parts else _integer(0)
        if term.kind == "call" and word == "shift" and len(term.parts) == 2:
            self._work += 20
            base, offset = (
                self.rewrite(term.parts[0], local).text,
                self._constant(term.parts[1], self.rewrite, local),
            )
            for names in self.sequences:
                if base in names and 0 <= names.index(base) + offset < len(names):
                    return Term("name", names[names.index(base) + offset])
            raise InputError(f"shift({shorten(base)}, {offset}) points at nothing")
        parts = tuple(self.rewrite(part, local) for part in term.parts)
        if term.kind == "call" and word == "not" and len(parts) == 1:
            return Term("call", "if", (parts[0], _integer(0), _integer(1)))
        return term._replace(
            text=self.spelling.get(word, word) if term.kind == "call" else term.text, parts=parts
        )
