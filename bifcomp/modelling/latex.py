"""Typeset a model's equations in LaTeX, for notebooks.

It works from the syntax tree, so nothing is simplified, though the divisors of a product are gathered under
one fraction bar. The look of a name is a guess from its spelling: `alpha` becomes a Greek letter, and `c12`
or `K_max` gets a subscript.
"""

import re
from collections.abc import Mapping

from bifcomp.modelling.syntax import Term, level, parse

# Without xi, which is far more often x with the index i.
GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|Xi|[pP]i|rho|[sS]igma"
    "|tau|upsilon|[pP]hi|chi|[pP]si|[oO]mega"
)
_SIGNS = {
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "&": r"\wedge",
    "|": r"\vee",
    "<": r"\lt",
    ">": r"\gt",
}
_PRODUCT, _ATOM = level(parse("a*b")), level(parse("a"))


def _word(word: str) -> str:
    if GREEK.fullmatch(word):
        return "{\\" + word + "}"
    return word if len(word) == 1 and word != "_" else r"\mathrm{" + word.replace("_", r"\_") + "}"


def _name(name: str) -> str:
    match = re.fullmatch(r"([^_]+?)(?:_(.+)|([0-9]+))", name)
    return f"{_word(match[1])}_{{{match[3] or _word(match[2])}}}" if match else _word(name)


def _product(parts: list[Term]) -> str:
    if len(parts) == 1:
        return _latex(parts[0])
    text = _latex(parts[0], _PRODUCT)
    for part in parts[1:]:
        factor = _latex(part, _PRODUCT + 2)  # a later factor gets brackets if it is negative
        starts_with_number = factor.lstrip("{")[0] in "0123456789."
        text += (r" \cdot " if starts_with_number else r"\,") + factor
    return text


def _latex(term: Term, least: int = 0) -> str:
    """The term, in brackets if it binds less tightly than the level `least`."""
    parts = term.parts
    if term.kind == "number":
        digits, _, exponent = term.text.lower().partition("e")
        text = digits + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")
        return rf"\left({text}\right)" if exponent and least == _ATOM else text
    if term.kind == "name":
        text = _name(term.text)
    elif term.kind == "negative":
        text = "-" + _latex(parts[0], _PRODUCT)
    elif term.kind == "power":
        text = f"{{{_latex(parts[0], _ATOM)}}}^{{{_latex(parts[1])}}}"
    elif term.kind == "call":
        inside = ", ".join(map(_latex, parts))
        forms = {"sqrt": rf"\sqrt{{{inside}}}", "abs": rf"\left|{inside}\right|"}
        text = forms.get(term.text, rf"{_name(term.text)}\left({inside}\right)")
    elif level(term) == _PRODUCT:
        below = [part for sign, part in zip(term.signs, parts[1:], strict=True) if sign == "/"]
        above = [part for sign, part in zip(("*", *term.signs), parts, strict=True) if sign == "*"]
        text = rf"\frac{{{_product(above)}}}{{{_product(below)}}}" if below else _product(above)
    else:
        text = _latex(parts[0], level(term))
        for sign, part in zip(term.signs, parts[1:], strict=True):
            text += f" {_SIGNS.get(sign, sign)} {_latex(part, level(term) + 1)}"
    return rf"\left({text}\right)" if level(term) < least else text


def typeset(equations: Mapping[str, str], left_side: str, *others: Mapping[str, str]) -> str:
    """An `aligned` environment with the equations, then the formulas of the `others`.

    `left_side` is a format string for the left-hand side of an equation, with one field for the state.
    """
    rows = [f"{left_side.format(_name(name))} &= {_latex(parse(text))}" for name, text in equations.items()]
    rows += [
        f"{_latex(parse(head))} &= {_latex(parse(text))}" for table in others for head, text in table.items()
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
