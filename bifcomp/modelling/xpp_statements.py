"""Sort the statements of an XPPAUT file by what they declare.

A keyword is known by its first letter or two, as in XPPAUT, and a formula by the form of its left-hand side.
Statements that go beyond ODEs and maps, such as `wiener` or `global`, are refused, and so are tables. `bdry`
and `only` are passed over. A value that XPPAUT would silently cut short, as in "par a=1/3", is refused.
"""

import re
from collections.abc import Iterator

from bifcomp.errors import InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.resolve import signature
from bifcomp.modelling.syntax import NAME_RULE, Term, comma_mend, has_raised, is_name, normal_name
from bifcomp.modelling.xpp_formula import parse_formula
from bifcomp.modelling.xpp_lines import ONLY_ODES

Key = tuple[str, str]  # a section of the model, and a name or a function's head in it

_KEYWORD = re.compile(r"([A-Za-z]++)\s++(?![=('’′]|/\s*+[dD][tT]\s*+=)(.*)")
# XPPAUT knows a keyword by its first letter or two.
_KINDS = {"p": "par", "i": "init", "n": "number", "a": "aux", "se": "set", "b": "bdry", "o": "only"}
_NOT_ODES = {
    "wiener": "noise",
    "markov": "a Markov process",
    "global": "a reset of the state",
    "volterra": "an integral equation",
    "special": "a network or convolution",
    "solve": "an algebraic equation",
    "export": "a call of compiled code",
}


def _pairs(text: str) -> Iterator[tuple[str, str | None]]:
    items = re.findall(r"[^\s,]+", "=".join(part.strip() for part in text.split("=")))
    limits.check(len(items), limits.ENTRIES, "entries")
    for item in items:
        name, equals, value = item.partition("=")
        if not is_name(normal_name(name)) or has_raised(name):
            comma = re.search(r"[0-9]{1,20},[0-9]{1,20}", text)
            raise InputError(
                comma_mend(comma[0]) if comma else f"'{shorten(name)}' is no name; write name=value"
            )
        yield normal_name(name), value if equals else None


def plain_number(name: str, value: str | None, other_mend: str = "") -> float:
    """The value of a parameter or a start, which must be one decimal number. A name alone is 0.

    XPPAUT reads as many digits as it can and drops the rest, so anything more is refused.
    """
    if value == "":
        raise InputError(f"{shorten(name)}= has no value; give a number")
    if value is not None and not values.is_plain(value):
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]+", value):
            raise InputError(comma_mend(value))
        raise InputError(
            f"XPPAUT would cut '{shorten(value)}' short, as it takes only a plain number here; "
            f"give {shorten(name)} a decimal number{other_mend}"
        )
    return values.number(value or 0)


class Declarations:
    """What a file declares, with its formulas as they were typed."""

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}  # by the name in lower case
        self.lines: dict[Key, int] = {}
        self.parameters: dict[str, float] = {}
        self.numbers: dict[str, float] = {}  # those of the parameters that `number` declared
        self.formulas: dict[Key, Term] = {}
        self.start: list[tuple[int, str, str | None]] = []
        self.sets: dict[str, list[tuple[str, str | None]]] = {}
        self.discrete_method = False
        self.next_values: list[str] = []  # the states that are given as x(t+1)=...
        self._first: dict[tuple[str, str], int] = {}  # the line that declares each name, by its namespace

    def names(self, section: str) -> list[str]:
        return [name for own, name in self.lines if own == section]

    def read(self, line: int, text: str) -> None:
        if text.startswith("@"):
            for letter in re.findall(r"\bmeth\w*+\s*+=\s*+(\w)", text.lower()):  # first letters suffice
                self.discrete_method = letter == "d"
        elif keyword := _KEYWORD.fullmatch(text):
            self._keyword(line, keyword[1].lower(), keyword[2])
        else:
            self._formula(line, text)

    def _claim(self, section: str, name: str, line: int) -> None:
        space = section if section in ("outputs", "sets") else ""
        if (space, name.lower()) in self._first:
            raise InputError(
                f"'{shorten(name)}' is already defined in line {self._first[space, name.lower()]}, "
                "and XPPAUT ignores letter case; rename or remove one"
            )
        self._first[space, name.lower()] = line
        limits.check(len(self._first), limits.ENTRIES, "entries")

    def _declare(self, section: str, head: str, line: int) -> Key:
        typed = head.partition("(")[0] if section == "functions" else head
        name = key = normal_name(typed)
        if not is_name(name) or has_raised(typed):
            hint = "write a higher derivative as several first ones" if "'" in name else NAME_RULE
            raise InputError(f"'{shorten(typed)}' is no name; {hint}")
        self._claim(section, name, line)
        if section == "functions":
            signature(head.lower())  # arguments may not differ by letter case alone
            key = f"{name}({', '.join(signature(head)[1])})"
        if section != "outputs":
            self.spelling[name.lower()] = name
        self.lines[section, key] = line
        return section, key

    def _keyword(self, line: int, word: str, rest: str) -> None:
        kind = next((kind for start, kind in _KINDS.items() if word.startswith(start)), None)
        if kind in ("par", "number"):
            for name, value in _pairs(rest):
                derived = f", or derive it on a line of its own: !{shorten(name)}={shorten(value)}"
                self._declare("parameters", name, line)
                self.parameters[name] = plain_number(name, value, derived)
                if kind == "number":
                    self.numbers[name] = self.parameters[name]
        elif kind == "init":
            self.start += [(line, name, value) for name, value in _pairs(rest)]
            limits.check(len(self.start), limits.ENTRIES, "entries")
        elif kind == "aux":
            name, equals, formula = rest.partition("=")
            if not equals:
                raise InputError(f"cannot read 'aux {shorten(rest)}'; write aux name=formula")
            name = re.sub(r"\W|^(?=[0-9])", "_", normal_name(name))  # XPPAUT takes labels such as P.E
            self.formulas[self._declare("outputs", name, line)] = parse_formula(formula)
        elif kind == "set":
            form = re.fullmatch(r"([^{}=]++)\{([^{}]*+)\}?", rest)
            if form is None:
                raise InputError(f"cannot read 'set {shorten(rest)}'; write set name {{a=1, b=2}}")
            name = normal_name(form[1])
            self._claim("sets", name, line)
            self.sets[name], self.lines["sets", name] = list(_pairs(form[2])), line
        elif kind is None:
            if "tab".startswith(word[:3]):
                raise InputError(f"'table {shorten(rest, 30)}' is a table, which is refused; write a formula")
            for other, what in _NOT_ODES.items():
                if other.startswith(word) or word.startswith(other[:3]):
                    raise InputError(f"'{other} {shorten(rest, 30)}' is {what}; {ONLY_ODES}")
            raise InputError(
                f"unknown statement '{shorten(word)}'; expected par, init, number, aux, set or a formula"
            )

    def _formula(self, line: int, text: str) -> None:
        left, equals, right = text.partition("=")
        left = re.sub(r"\s+", "", left).replace("’", "'").replace("′", "'")
        if not equals:
            raise InputError(f"cannot read '{shorten(text)}'; expected a declaration, or a formula with '='")
        if left == "0":
            raise InputError(f"'0=' is an algebraic equation; {ONLY_ODES}")
        if left.endswith("(0)"):
            self.start.append((line, normal_name(left[:-3]), right.strip()))
            return
        if rate := re.fullmatch(r"(.+)'|d(.+)/dt", left, re.IGNORECASE):
            key = self._declare("equations", rate[1] or rate[2], line)
        elif left.lower().endswith("(t+1)"):
            key = self._declare("equations", left[:-5], line)
            self.next_values.append(key[1])
        elif left.startswith("!"):
            key = self._declare("parameters", left[1:], line)
        else:
            key = self._declare("functions" if "(" in left else "definitions", left, line)
        self.formulas[key] = parse_formula(right)
