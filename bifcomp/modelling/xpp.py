"""Model files of XPPAUT (Ermentrout, 2002)."""

import re
from collections.abc import Iterator
from typing import Any

from bifcomp.errors import EntryError, InputError, shorten
from bifcomp.modelling import limits, values
from bifcomp.modelling.model import Model
from bifcomp.modelling.resolve import signature
from bifcomp.modelling.syntax import Term, is_name, normal_name, unparse, walk
from bifcomp.modelling.xpp_formula import REFUSED, Rewriter, parse_formula
from bifcomp.modelling.xpp_lines import LineError, statements

_ONLY_ODES = "bifcomp takes autonomous ODEs only"
_KEYWORD = re.compile(r"([A-Za-z]+)\s+(?![\s=('/])(.*)")
_KEYWORDS = ("parameter", "init", "number", "aux", "set", "bdry", "bndry", "only", "options")
_NOT_ODES = {
    "wiener": "noise",
    "markov": "a Markov process",
    "global": "a reset of the state",
    "volterra": "an integral equation",
    "table": "a table",
    "special": "a network or convolution",
    "solve": "an algebraic equation",
    "export": "a call of compiled code",
}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    for item in filter(None, re.split(r"[\s,]+", "=".join(part.strip() for part in text.split("=")))):
        name, _, value = item.partition("=")
        yield normal_name(name), value


def _numbers(text: str) -> Iterator[tuple[str, float]]:
    for name, value in _pairs(text):
        if not is_name(name):
            comma = re.search(r"[0-9]{1,20},[0-9]{1,20}", text)
            raise InputError(
                f"'{comma[0]}' has a decimal comma; write {comma[0].replace(',', '.')}"
                if comma
                else f"'{shorten(name)}' is no name; write name=value"
            )
        if value and not _NUMBER.fullmatch(value):
            raise InputError(
                f"XPPAUT would cut '{shorten(value)}' short, as it takes only a plain number here; "
                f"write a decimal number, or !{name}={shorten(value)} for a derived parameter"
            )
        yield name, values.number(value or 0)


class _Reader:
    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}
        self.lines: dict[tuple[str, str], int] = {}
        self.parameters: dict[str, float] = {}
        self.numbers: dict[str, float] = {}
        self.formulas: dict[str, dict[str, Term]] = {
            key: {} for key in ("equations", "parameters", "definitions", "functions", "outputs")
        }
        self.start: list[tuple[int, str, Term]] = []
        self.sets: dict[str, list[tuple[str, str]]] = {}

    def _declare(self, section: str, head: str, line: int) -> str:
        name = normal_name(head.partition("(")[0])
        if not is_name(name):
            raise InputError(
                f"'{shorten(name)}' is no name; a name is a letter followed by letters, digits or '_'"
            )
        if name.lower() in self.spelling:
            first = next(
                n for (_, key), n in self.lines.items() if key.partition("(")[0].lower() == name.lower()
            )
            raise InputError(
                f"'{name}' is already defined in line {first}, and XPPAUT ignores letter case; rename or remove one"
            )
        self.spelling[name.lower()] = name
        key = f"{name}({', '.join(signature(head)[1])})" if section == "functions" else name
        self.lines[section, key] = line
        return key

    def read(self, line: int, text: str) -> None:
        if text.startswith("@"):
            if re.search(r"\bmeth\w*\s*=\s*(?:d(?:isc\w*)?|0)\b", text, re.IGNORECASE):
                raise InputError(f"meth=discrete makes this a map; {_ONLY_ODES}")
        elif keyword := _KEYWORD.fullmatch(text):
            self._declaration(line, keyword[1], keyword[2])
        else:
            self._formula(line, text)

    def _declaration(self, line: int, word: str, rest: str) -> None:
        kind = next(
            (
                k
                for k in (*_KEYWORDS, *_NOT_ODES)
                if k.startswith(word.lower()) or word.lower().startswith(k[:3])
            ),
            None,
        )
        if kind is None:
            raise InputError(
                f"unknown statement '{shorten(word)}'; expected par, init, number, aux, set or a formula"
            )
        if kind in _NOT_ODES:
            raise InputError(f"'{kind} {shorten(rest, 30)}' is {_NOT_ODES[kind]}; {_ONLY_ODES}")
        if kind in ("parameter", "number"):
            for name, value in _numbers(rest):
                self.parameters[self._declare("parameters", name, line)] = value
                self.numbers |= {name: value} if kind == "number" else {}
        elif kind == "init":
            self.start += [(line, name, parse_formula(repr(value))) for name, value in _numbers(rest)]
        elif kind == "aux":
            name, _, formula = rest.partition("=")
            name = re.sub(r"\W", "_", normal_name(name))
            self.formulas["outputs"][name], self.lines["outputs", name] = parse_formula(formula), line
        elif kind == "set":
            name, _, body = rest.partition("{")
            self.sets[name.strip()] = list(_pairs(body.rstrip("} ")))

    def _formula(self, line: int, text: str) -> None:
        left, equals, right = text.partition("=")
        left = re.sub(r"\s+", "", left).replace("’", "'").replace("′", "'")
        if not equals:
            raise InputError(f"cannot read '{shorten(text)}'; expected a declaration, or a formula with '='")
        if left == "0" or re.fullmatch(r".+\(t(?:\+1)?\)", left, re.IGNORECASE):
            cause = (
                "an algebraic equation"
                if left == "0"
                else "a map"
                if "+" in left
                else "an integral equation or a function of time"
            )
            raise InputError(f"'{shorten(left)}=' is {cause}; {_ONLY_ODES}")
        if left.endswith("(0)"):
            self.start.append((line, normal_name(left[:-3]), parse_formula(right)))
            return
        rate = re.fullmatch(r"(.+)'|d(.+)/dt", left, re.IGNORECASE)
        section = (
            "equations"
            if rate
            else "parameters"
            if left.startswith("!")
            else "functions"
            if "(" in left
            else "definitions"
        )
        self.formulas[section][
            self._declare(section, (rate[1] or rate[2]) if rate else left.lstrip("!"), line)
        ] = parse_formula(right)
        if len(self.formulas["equations"]) > limits.STATES:
            raise InputError(f"the model has more than {limits.STATES:,} states, which is the limit")

    def _foreign(self, terms: dict[tuple[str, str], Term]) -> dict[tuple[str, str], tuple[int, str]]:
        """For each formula that rests on time, noise or a delay: the line where that enters, and what it is."""
        found, users = {}, dict[str, list[tuple[str, str]]]()
        for (section, key), term in terms.items():
            own = signature(key)[1] if section == "functions" else ()
            for part in walk(term):
                if part.text.lower() in self.spelling and part.text not in own:
                    users.setdefault(part.text, []).append((section, key))
                elif part.kind == "call" and part.text in REFUSED:
                    found[section, key] = (
                        self.lines[section, key],
                        f"{part.text}(...) is {REFUSED[part.text]}",
                    )
                elif part.kind == "name" and part.text == "t" and "t" not in own:
                    found[section, key] = self.lines[section, key], "'t' is explicit time"
        queue = list(found)
        for section, key in queue:
            for user in users.pop(key.partition("(")[0], ()) if section != "outputs" else ():
                if user not in found:
                    found[user] = found[section, key]
                    queue.append(user)
        return found

    def model(self) -> Model:
        states = list(self.formulas["equations"])
        if not states:
            raise InputError("the file has no equations; XPPAUT writes them as x'=... or dx/dt=...")
        rewriter = Rewriter(
            self.spelling, [states, list(self.parameters), list(self.formulas["definitions"])], self.numbers
        )
        terms = {}
        for section, formulas in self.formulas.items():
            for key, term in formulas.items():
                own = (
                    {name.lower(): Term("name", name) for name in signature(key)[1]}
                    if section == "functions"
                    else {}
                )
                try:
                    terms[section, key] = rewriter.rewrite(term, own)
                except InputError as error:
                    raise LineError(self.lines[section, key], str(error)) from None
        foreign = self._foreign(terms)
        for state in states:
            if ("equations", state) in foreign:
                line, cause = foreign["equations", state]
                raise LineError(line, f"{cause}; {_ONLY_ODES}")
        fields: dict[str, Any] = {section: {} for section in self.formulas} | {
            "parameters": dict(self.parameters)
        }
        for (section, key), term in terms.items():
            clashes = section == "outputs" and (
                not is_name(key) or any(key in fields[s] for s in ("equations", "parameters"))
            )
            if (section, key) not in foreign and not clashes:
                fields[section][key] = unparse(term)
        settable = {*states, *self.parameters}
        fields["sets"] = {
            title: {
                self.spelling[name.lower()]: value
                for name, value in pairs
                if self.spelling.get(name.lower()) in settable
            }
            for title, pairs in self.sets.items()
        }
        try:
            model = Model(**fields, ignore_case=True)
        except EntryError as error:
            cause = re.sub(r"^column \d+: ", "", error.cause).replace(
                "add it to [parameters]", "declare it with par"
            )
            line = self.lines.get((error.section, error.name))
            raise InputError(f"{f'line {line}: ' if line else ''}in {shorten(error.name)}: {cause}") from None
        return model.with_start(dict.fromkeys(states, 0.0) | self._start(model, rewriter))

    def _start(self, model: Model, rewriter: Rewriter) -> dict[str, float]:
        start, known = (
            {},
            {name.lower(): parse_formula(repr(value)) for name, value in self.parameters.items()},
        )
        for line, name, term in self.start:
            try:
                state = model._known(name, model.equations, "state")
                start[state] = values.number(
                    unparse(
                        rewriter.rewrite(
                            term, known | {"t": Term("number", "0")} if term.kind != "number" else {}
                        )
                    )
                )
            except InputError as error:
                if not any(part.text.lower() in REFUSED for part in walk(term)):  # a random start is no fault
                    raise LineError(line, str(error)) from None
        return start


def read_xpp(text: str) -> Model:
    if sum(map(text.count, "+-*/^")) > limits.OPERATIONS + text.count("**") + text.count("--"):
        raise InputError(f"the model has more than {limits.OPERATIONS:,} operations, which is the limit")
    reader = _Reader()
    for line, statement in statements(text):
        try:
            reader.read(line, statement)
        except InputError as error:
            raise LineError(line, str(error)) from None
    return reader.model()
