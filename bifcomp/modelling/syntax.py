"""The language of formulas: text to a syntax tree, and back. Text is never executed.

The parser works by precedence climbing. Powers group from the right and bind more tightly than a sign, so
-x^2 is -(x^2). Typographic signs and superscripts, as pasted from a paper, are understood. What could be read
in two ways, such as "2x" or "a < b < c", is refused with its column and a hint. Names are not looked up here.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits
from bifcomp.modelling.functions import FUNCTIONS

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
    | {"＋": "+", "ˆ": "^"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
# 0·5 is a half in some journals, whereas 2·10⁻³ is a product in all.
_RAISED_POINT = re.compile(rf"(?<![\w.^])[0-9]++(·)(?!10\s*(?:\*\*|[{_RAISED}^ˆ]))[0-9]++(?!\.)")
_SYNONYMS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "&", "||": "|"}
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<raised>[{_RAISED}]+)
    | (?P<name>[^\W0-9{_RAISED}](?:[^\W{_RAISED}]++|[\u0300-\u036f]++)*+)
    | (?P<sign>\*\*|[<>=!]=|&&|\|\||\S))""",
    re.VERBOSE,
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LEVELS = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_UNARY, _POWER, _ATOM = 6, 7, 8
NAME_RULE = f"a name is a letter followed by letters, digits or '_', {limits.WORD} at most"


class Term(NamedTuple):
    """A node of the syntax tree.

    `kind` is number, name, call, negative, power or chain. A chain joins its parts, left to right,
    by the `signs`, which all bind equally tightly.
    """

    kind: str
    text: str = ""
    parts: tuple["Term", ...] = ()
    signs: tuple[str, ...] = ()
    column: int = 0


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def plain_signs(text: str) -> str:
    """Replace typographic signs by plain ones, one for one, so that columns stay the same.

    A raised dot that may be a decimal point is left as it is.
    """
    if text.isascii():
        return text
    plain = list(text.translate(_SIGNS))
    for match in _RAISED_POINT.finditer(text):
        plain[match.start(1)] = "·"
    return "".join(plain)


def comma_mend(number: str) -> str:
    """The error message for a number with a comma in it, which says how to write it."""
    number = shorten(number)
    thousands = re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", number)
    other = f", or {number.replace(',', '')} if it marks thousands" if thousands else ""
    return f"'{number}' has a decimal comma; write {number.replace(',', '.')}{other}"


def normal_name(name: str) -> str:
    """One spelling for names that look alike, by the rule that Python has for identifiers."""
    name = name.strip()
    return name if len(name) > limits.WORD else unicodedata.normalize("NFKC", name)


def has_raised(text: str) -> bool:
    """Whether a text holds a superscript, which `normal_name` would silently lower."""
    return not text.isascii() and any(unicodedata.decomposition(c).startswith("<super>") for c in set(text))


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    return (
        len(text) <= limits.WORD and match is not None and match.lastgroup == "name" and text.isidentifier()
    )


def exact_value(text: str) -> Fraction:
    """The value of a number token."""
    if not math.isfinite(float(text)):
        raise InputError(f"the number {shorten(text, 24)} is too large for a double")
    return Fraction(text) if float(text) else Fraction(0)


def _tokens(text: str) -> Iterator[_Token]:
    text = plain_signs(text).rstrip()
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        word, column = match[kind], match.start(kind) + 1
        if len(word) > limits.WORD:
            raise InputError(
                f"column {column}: '{shorten(word, 20)}' is longer than the limit of {limits.WORD} characters"
            )
        if kind == "name" and not word.isascii():
            if has_raised(word):
                raise InputError(
                    f"column {column}: '{shorten(word)}' has a raised letter; write powers with ^"
                )
            if "⁄" in normal_name(word):
                raise InputError(f"column {column}: write the fraction in '{shorten(word)}' out, as in (1/2)")
        if kind == "raised":
            exponent = word.translate(_LOWERED)
            if not re.fullmatch(r"[-+]?[0-9]+", exponent):
                raise InputError(
                    f"column {column}: '{shorten(word)}' is no whole exponent; "
                    "write a power as ^(...), and a name without a charge"
                )
            yield _Token("sign", "^", column)
            yield from (token._replace(column=column) for token in _tokens(exponent) if token.text)
        else:
            yield _Token(kind, normal_name(word) if kind == "name" else _SYNONYMS.get(word, word), column)
    yield _Token("end", "", len(text) + 1)


class Parser:
    """Precedence climbing. A dialect overrides `levels` or `power`."""

    levels: Mapping[str, int] = _LEVELS

    def __init__(self, text: str) -> None:
        self.text = text
        self._stream = _tokens(text)
        self.token = self.previous = next(self._stream)
        self._depth = self._open = 0

    def fail(self, cause: str, column: int | None = None) -> InputError:
        return InputError(f"column {column or self.token.column}: {cause}")

    def advance(self) -> _Token:
        self.previous, self.token = self.token, next(self._stream, self.token)
        return self.previous

    def parse(self) -> Term:
        if self.token.kind == "end":
            raise InputError("the expression is empty")
        term = self.expression()
        if self.token.kind != "end":
            raise self.unexpected()
        layer = [term] if len(self.text) > 2 * limits.NESTING else []
        for _ in range(2 * limits.NESTING):
            if not (layer := [part for above in layer for part in above.parts]):
                return term
        raise self.too_deep()

    def too_deep(self) -> InputError:
        return self.fail(f"nested more than {limits.NESTING} deep, which is the limit; name a part of it")

    def unexpected(self) -> InputError:
        before, (kind, word, column) = self.previous, self.token
        shown, last = shorten(word, 20), shorten(before.text, 20)
        if kind == "end":
            return self.fail(f"the expression ends after '{last}'; something is missing")
        if word == "," and (comma := re.search(r"[0-9]+,[0-9]+", self.text[before.column - 1 : column + 20])):
            return self.fail(comma_mend(comma[0]))
        if word == "·":
            after = shorten(self.text[column:].split(maxsplit=1)[0], 20)
            after = re.split(r"[^0-9]", after)[0]
            return self.fail(
                f"'{last}·{after}' may be one number or two; write {last}.{after} or {last}*{after}"
            )
        if kind == before.kind == "number" and column > before.column:
            return self.fail(f"no operator between '{last}' and '{shown}'; add one, or write one number")
        if kind in ("name", "number") and column > before.column and before.text in FUNCTIONS:
            return self.fail(f"a function needs brackets; write {last}({shown})")
        if word in ("and", "or") or before.text == "not":
            return self.fail("join conditions with & and |, and turn the comparison round in place of 'not'")
        if (kind in ("name", "number") or word == "(") and column > before.column:
            return self.fail(f"no operator between '{last}' and '{shown}'; write {last}*{shown}")
        if word in "[]{}":
            return self.fail(f"unexpected '{shown}'; group with round brackets")
        if word == "√":
            return self.fail("'√' does not show how far it reaches; write sqrt(...)")
        if word == "=":
            return self.fail("unexpected '='; give the right-hand side alone, and compare with ==")
        if word == ")" and self._depth == 0:
            return self.fail("')' closes no bracket; remove it or add a '('")
        return self.fail(f"unexpected '{shown}'; use numbers, names, functions, + - * / ^ and brackets")

    def expression(self, least: int = 1) -> Term:
        term = self.unary()
        while (level := self.levels.get(self.token.text, 0)) >= least:
            parts, signs = [term], []
            self._open += 1
            if self._open > 2 * limits.NESTING:
                raise self.too_deep()
            while self.levels.get(self.token.text) == level:
                signs.append(self.advance().text)
                parts.append(self.expression(level + 1))
            self._open -= 1
            term = self.chain(parts, signs)
        return term

    def chain(self, parts: list[Term], signs: list[str]) -> Term:
        if len(signs) > 1 and signs[0] in COMPARISONS:
            raise self.fail("comparisons do not chain; write (a < b) & (b < c)", parts[0].column)
        return Term("chain", "", tuple(parts), tuple(signs), parts[0].column)

    def unary(self) -> Term:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise self.too_deep()
        if self.token.text in ("+", "-"):
            sign = self.advance()
            term = self.unary()
            term = Term("negative", "", (term,), (), sign.column) if sign.text == "-" else term
        else:
            term = self.power()
        self._depth -= 1
        return term

    def power(self) -> Term:
        base = self.atom()
        if self.token.text != "^":
            return base
        self.advance()
        return Term("power", "", (base, self.unary()), (), base.column)

    def atom(self) -> Term:
        kind, word, column = self.token
        if word == "(":
            return self.bracketed(several=False)[0]
        if kind not in ("number", "name"):
            raise self.unexpected()
        self.advance()
        if kind == "name" and self.token.text == "(":
            return Term("call", word, self.bracketed(several=True), (), column)
        return Term(kind, word, (), (), column)

    def bracketed(self, several: bool) -> tuple[Term, ...]:
        opening = self.advance()
        parts = [] if several and self.token.text == ")" else [self.expression()]
        while several and self.token.text == ",":
            self.advance()
            parts.append(self.expression())
        if self.token.kind == "end":
            raise self.fail("this '(' is never closed; add a ')'", opening.column)
        if self.token.text != ")":
            raise self.unexpected()
        self.advance()
        return tuple(parts)


def count_operations(text: str) -> int:
    """An estimate of a text's operations, from its operators, commas and brackets, without parsing it."""
    text = plain_signs(text)
    return sum(map(text.count, "+-*/^,&|<>(")) - text.count("**")


def parse(text: str) -> Term:
    return Parser(text).parse()


def walk(term: Term) -> Iterator[Term]:
    stack = [term]
    while stack:
        term = stack.pop()
        yield term
        stack.extend(reversed(term.parts))


def level(term: Term) -> int:
    """How tightly a term binds, to decide on brackets."""
    if term.kind == "chain":
        return min(_LEVELS[sign] for sign in term.signs)
    return {"negative": _UNARY, "power": _POWER}.get(term.kind, _ATOM)


def unparse(term: Term, least: int = 0) -> str:
    """Text that parses to the same meaning."""
    own = level(term)
    if term.kind == "chain":
        gap = "" if own == _LEVELS["*"] else " "
        first = unparse(term.parts[0], own + (term.signs[0] in COMPARISONS))
        rest = zip(term.signs, term.parts[1:], strict=True)
        text = first + "".join(f"{gap}{sign}{gap}{unparse(part, own + 1)}" for sign, part in rest)
    elif term.kind == "negative":
        text = "-" + unparse(term.parts[0], _POWER)
    elif term.kind == "power":
        text = "^".join(unparse(part, _ATOM) for part in term.parts)
    elif term.kind == "call":
        text = f"{term.text}({', '.join(map(unparse, term.parts))})"
    else:
        text = term.text
    return f"({text})" if own < least else text
