"""Parse XPPAUT's formulas, and rewrite them in our own syntax with their meaning kept.

XPPAUT binds differently: powers group from the left, a comparison binds as tightly as a power, & as a product
and | as a sum. `sum` and `shift` are written out when the file is read, so their indices must be constants:
they may use a `number`, but not a parameter or a state.
"""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.syntax import COMPARISONS, Parser, Term, unparse
from bifcomp.modelling.xpp_lines import ONLY_ODES

INDEX = "index_of_the_sum"  # stands for i', which is no name
_CLAUSES = {"if": ("then", "else"), "sum": ("of",)}
REFUSED = (
    dict.fromkeys(("ran", "normal", "poisson"), f"noise; {ONLY_ODES}")
    | dict.fromkeys(("delay", "del_shft"), f"a delay; {ONLY_ODES}")
    | dict.fromkeys(
        ("besselj", "bessely", "besseli", "lgamma", "ishift", "hom_bcs"), "a function that bifcomp lacks"
    )
)


def _integer(number: int) -> Term:
    digits = Term("number", str(abs(number)))
    return digits if number >= 0 else Term("negative", "", (digits,))


class _XppParser(Parser):
    levels = MappingProxyType({"+": 4, "-": 4, "|": 4, "*": 5, "/": 5, "&": 5})
    _sign: object = None  # the last minus that was a sign rather than a subtraction

    def chain(self, parts: list[Term], signs: list[str]) -> Term:
        if sum(sign in "&|" for sign in signs) > limits.NESTING:
            raise self.too_deep()
        run, joined = parts[:1], list[str]()
        for sign, part in zip(signs, parts[1:], strict=True):
            if joined and (sign in "&|" or joined[0] in "&|"):
                run, joined = [Term("chain", "", tuple(run), tuple(joined))], []
            run.append(part)
            joined.append(sign)
        return Term("chain", "", tuple(run), tuple(joined))

    def _negation(self) -> Term:
        """not is a sign rather than a function: not(a)>b is not(a>b)."""
        before = self.previous
        if before is not self.token and (
            before is self._sign or before.text not in ("(", ",", "+", "-", "|")
        ):
            raise self.fail(f"XPPAUT would misread 'not' after '{before.text}'; write (not(...)) in brackets")
        self.advance()
        return Term("call", "if", (self.unary(), _integer(0), _integer(1)))

    def unary(self) -> Term:
        if self.token.text == "-":
            self._sign = self.token
        return super().unary()

    def power(self) -> Term:
        if self.token.text.lower() == "not":
            return self._negation()
        term = self.atom()
        for _ in range(limits.NESTING):
            if self.token.text != "^" and self.token.text not in COMPARISONS:
                return term
            sign = self.advance().text
            right = self.unary() if self.token.text in ("+", "-") else self.atom()
            term = (
                Term("power", "", (term, right)) if sign == "^" else Term("chain", "", (term, right), (sign,))
            )
        raise self.too_deep()

    def atom(self) -> Term:
        first = self.token.text.lower()
        if first == "not":
            return self._negation()
        term = super().atom()
        for word in _CLAUSES.get(first, ()) if term.kind == "call" else ():
            if self.advance().text.lower() != word or self.token.text != "(":
                raise self.fail("write if(...)then(...)else(...), or sum(..., ...)of(...)")
            term = term._replace(parts=term.parts + self.bracketed(several=False))
        return term


def parse_formula(text: str) -> Term:
    try:
        return _XppParser(re.sub(r"(?<!\w)[iI]'", INDEX, text)).parse()
    except InputError as error:
        raise InputError(re.sub(r"^column \d+: ", "", str(error))) from None


class Rewriter:
    """Gives every name the spelling that it was declared with, and writes sums and shifts out.

    `sequences` are the names in the order that shift() steps through, and `numbers` may be indices.
    """

    def __init__(
        self, spelling: Mapping[str, str], sequences: Sequence[Sequence[str]], numbers: Mapping[str, float]
    ) -> None:
        self.used_as_index: set[str] = set()
        self._spelling, self._numbers = spelling, numbers
        self._places = {name: (names, k) for names in sequences for k, name in enumerate(names)}
        self._indices: dict[str, int] = {}
        self._work = 0

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > 2 * limits.OPERATIONS:
            raise InputError(f"the model grows past {limits.OPERATIONS:,} operations, which is the limit")

    def _filled_in(self, term: Term, local: Mapping[str, Term]) -> Term:
        """An index with each `number` replaced by its value. Any other name but pi is refused."""
        if term.kind != "name" or (term.text == "pi" and "pi" not in self._spelling):
            return term._replace(parts=tuple(self._filled_in(part, local) for part in term.parts))
        if term.text not in self._numbers or term.text.lower() in local:
            raise InputError(
                f"an index of sum or shift cannot change, but '{shorten(term.text)}' can; "
                "declare it with number, or write its value"
            )
        self.used_as_index.add(term.text)
        return parse_formula(repr(self._numbers[term.text]))

    def _index(self, term: Term, local: Mapping[str, Term]) -> int:
        text = unparse(self._filled_in(self.rewrite(term, local), local))
        if text not in self._indices:
            self._spend(20 + len(text))
            self._indices[text] = values.whole_number(text)
        return self._indices[text]

    def _sum(self, term: Term, local: Mapping[str, Term]) -> Term:
        if INDEX in local:
            raise InputError("a sum within a sum shares its i' in XPPAUT; write the inner one as a function")
        first, last = (self._index(part, local) for part in term.parts[:2])
        self._spend(max(last - first, 0))
        parts = [self.rewrite(term.parts[2], {**local, INDEX: _integer(k)}) for k in range(first, last + 1)]
        if len(parts) < 2:
            return parts[0] if parts else _integer(0)
        return Term("chain", "", tuple(parts), ("+",) * (len(parts) - 1))

    def _shift(self, term: Term, local: Mapping[str, Term]) -> Term:
        base, offset = self.rewrite(term.parts[0], local), self._index(term.parts[1], local)
        names, place = self._places.get(base.text, ((), 0))
        if base.kind != "name" or base.text.lower() in local or not 0 <= place + offset < len(names):
            raise InputError(f"shift({shorten(unparse(base))}, {offset}) points at nothing")
        if names[place + offset].lower() in local:
            raise InputError(f"shift points at {names[place + offset]}, which an argument hides; rename that")
        return Term("name", names[place + offset])

    def rewrite(self, term: Term, local: Mapping[str, Term]) -> Term:
        self._spend(1 + len(term.text) // 10)
        kind, word = term.kind, term.text.lower()
        if kind == "number":
            return term
        if kind == "name":
            if word == INDEX and INDEX not in local:
                raise InputError("i' stands outside a sum; write sum(first, last)of(...) around it")
            name = self._spelling.get(word, word if word in ("t", "pi") else term.text)
            return local.get(word) or Term("name", name)
        if kind == "call" and word == "sum" and len(term.parts) == 3:
            return self._sum(term, local)
        if kind == "call" and word == "shift" and len(term.parts) == 2 and word not in self._spelling:
            return self._shift(term, local)
        parts = tuple([self.rewrite(part, local) for part in term.parts])
        return Term(kind, self._spelling.get(word, word), parts, term.signs)
