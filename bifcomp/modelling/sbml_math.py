"""Translate MathML, as libSBML holds it, into our own syntax trees.

An operator that we lack is written with those that we have, such as sec as 1/cos, and a short `piecewise` as
nested `if`. We have no literal for infinity or NaN, so they become exp(1000) and sqrt(-1). A `piecewise`
without an `otherwise` is NaN where no piece applies. Delays are refused.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

from bifcomp.errors import InputError, shorten
from bifcomp.modelling.syntax import Term, parse

_SAME = "abs exp floor factorial ln sin cos tan sinh cosh tanh sech coth"
_SAME += " arcsin arccos arctan arcsinh arccosh arctanh"
_FORMS = {name: f"{name}(a)" for name in _SAME.split()} | {
    "ceiling": "ceil(a)",
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "cot": "cos(a)/sin(a)",
    "csch": "1/sinh(a)",
    "arcsec": "acos(1/a)",
    "arccsc": "asin(1/a)",
    "arccot": "atan(1/a)",
    "arcsech": "acosh(1/a)",
    "arccsch": "asinh(1/a)",
    "arccoth": "atanh(1/a)",
    "log": "ln(b)/ln(a)",
    "root": "b^(1/a)",
    "power": "a^b",
    "divide": "a/b",
    "minus": "a - b",
    "quotient": "if(a/b < 0, ceil(a/b), floor(a/b))",
    "rem": "a - b*if(a/b < 0, ceil(a/b), floor(a/b))",
    "not": "if(a, 0, 1)",
    "implies": "if(a, if(b, 1, 0), 1)",
    "true": "1",
    "false": "0",
    "e": "exp(1)",
    "pi": repr(math.pi),
    "avogadro": "6.02214179e23",
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_FOLDS = {"plus": ("+", 0), "times": ("*", 1), "and": ("&", 1), "or": ("|", 0)}
_MOST_NESTED = 20  # pieces or operands; more would take too much of the depth that a formula may have
_form = cache(parse)


@cache
def _kinds() -> dict[int, str]:
    import libsbml

    names = (name for name in dir(libsbml) if name.startswith("AST_"))
    short = ("FUNCTION_", "RELATIONAL_", "LOGICAL_", "CONSTANT_", "NAME_")
    return {getattr(libsbml, name): reduce(str.removeprefix, short, name[4:]).lower() for name in names}


def filled(form: str, *operands: Term) -> Term:
    """Parse a formula in a, b and c, and put the operands in their places."""

    def fill(term: Term) -> Term:
        return (
            operands["abc".index(term.text)]
            if term.kind == "name"
            else term._replace(parts=tuple(map(fill, term.parts)))
        )

    return fill(_form(form))


def numeral(value: float) -> Term:
    if value < 0:
        return filled("-a", numeral(-value))
    if not math.isfinite(value):
        return _form("exp(1000)" if value > 0 else "sqrt(-1)")
    return Term("number", repr(float(value) + 0.0).removesuffix(".0"))


def joined(signs: Sequence[str], parts: Sequence[Term]) -> Term:
    return Term("chain", "", tuple(parts), tuple(signs)) if signs else parts[0]


def _operands(node: Any, kind: str) -> list[Any]:
    """The operands of a node. libSBML nests long sums and products to the left, and this undoes that."""
    found: list[Any] = []
    while True:
        own = [node.getChild(k) for k in range(node.getNumChildren())]
        if kind not in ("plus", "times") or not own or own[0].getType() != node.getType():
            return own + found
        node, found = own[0], own[1:] + found


def _applied(kind: str, parts: list[Term]) -> Term:
    if kind in _FOLDS:
        sign, empty = _FOLDS[kind]
        if not parts or (len(parts) == 1 and sign in "&|"):  # a lone condition must still give 0 or 1
            parts = [*parts, numeral(empty)]
        return joined([sign] * (len(parts) - 1), parts)
    if kind in _RELATIONS:
        return (
            _applied("and", [joined([_RELATIONS[kind]], pair) for pair in itertools.pairwise(parts)])
            if len(parts) != 2
            else joined([_RELATIONS[kind]], parts)
        )
    if kind == "xor" and len(parts) > _MOST_NESTED:
        return filled("mod(a, 2)", _applied("plus", [filled("a != 0", part) for part in parts]))
    if kind == "xor":
        return reduce(lambda a, b: filled("a != (b != 0)", a, b), parts, numeral(0))
    if kind == "piecewise":
        result = parts[-1] if len(parts) % 2 else numeral(math.nan)
        if len(parts) // 2 > _MOST_NESTED:
            return Term("call", "piecewise", (*parts[: len(parts) // 2 * 2], result))
        for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
            result = filled("if(a, b, c)", condition, value, result)
        return result
    if kind in ("min", "max") and parts:
        return Term("call", kind, tuple(parts)) if len(parts) > 1 else parts[0]
    form = {"minus": "-a", "root": "sqrt(a)", "log": "log10(a)"}.get(kind) if len(parts) == 1 else None
    try:
        return filled(form or _FORMS[kind], *parts)
    except (KeyError, IndexError):
        raise InputError(
            f"MathML's {shorten(kind)} with {len(parts)} operand(s) is no part of SBML's core"
        ) from None


def translated(node: Any, symbol: Callable[[str, str], Term], functions: dict[str, str]) -> Term:
    """`symbol(kind, id)` gives what a name, the time or the rate of a name stands for."""
    kind = _kinds().get(node.getType(), "unknown")
    if kind == "rational":
        return filled("a/b", numeral(node.getNumerator()), numeral(node.getDenominator()))
    if node.isNumber():
        exact = kind == "real_e" and math.isfinite(node.getMantissa()) and "e" not in repr(node.getMantissa())
        return numeral(float(f"{node.getMantissa()!r}e{node.getExponent()}") if exact else node.getValue())
    if kind in ("name", "time"):
        return symbol(kind, node.getName())
    if kind == "delay":
        raise InputError("it uses a delay; bifcomp takes ordinary differential equations only")
    if kind == "rate_of":
        if node.getNumChildren() != 1 or not node.getChild(0).isName():
            raise InputError("rateOf takes one name")
        return symbol(kind, node.getChild(0).getName())
    parts = [translated(child, symbol, functions) for child in _operands(node, kind)]
    if kind != "function":
        return _applied(kind, parts)
    if node.getName() not in functions:
        raise InputError(f"it calls '{shorten(node.getName())}', which the file does not define")
    return Term("call", functions[node.getName()], tuple(parts))
