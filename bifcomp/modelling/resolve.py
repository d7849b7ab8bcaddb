"""Turn a model's formulas into one expression graph, looking up every name.

Ties, definitions and functions are sorted topologically, so they may be written in any order but not in a
circle. Each call of a function is written out, and each condition becomes a selection. Free parameters stay
variables, so the graph is cached and shared by models that differ only in their values. A division by zero is
caught here only if the divisor reduces to the constant 0.
"""

import graphlib
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from bifcomp.algebra import ops
from bifcomp.algebra.graph import ONE, UNDEFINED, ZERO, Graph
from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import limits
from bifcomp.modelling.functions import CONSTANTS, FUNCTIONS, TIME, compare
from bifcomp.modelling.syntax import COMPARISONS, Term, exact_value, parse, walk

Texts = tuple[tuple[str, str], ...]
_ARITHMETIC = {"+": ops.ADD, "-": ops.SUB, "*": ops.MUL, "/": ops.DIV}


class Source(NamedTuple):
    """All of a model that decides its graph. The values of free parameters do not."""

    equations: Texts
    free: tuple[str, ...]
    ties: Texts
    definitions: Texts
    functions: Texts  # "f(x, y)": body
    outputs: Texts
    initial: Texts = ()
    period: str = ""


class Resolved:
    """The graph of a model. Analyses add to the graph, and keep what they derive in `derived`."""

    def __init__(
        self, graph: Graph, names: dict[str, int], rates: list[int], outputs: dict[str, int]
    ) -> None:
        self.graph, self.names, self.rates, self.outputs = graph, names, rates, outputs
        self.time = graph.variable(TIME)
        self.period = ONE
        self.initial: dict[str, int] = {}
        self.derived: dict[object, object] = {}


def signature(head: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a function's head, such as f(x, y)."""
    term = parse(head)
    arguments = tuple(part.text for part in term.parts)
    if term.kind != "call" or any(part.kind != "name" for part in term.parts):
        raise InputError('a function needs a head such as "f(x, y)"')
    limits.check(len(arguments), limits.NESTING, "arguments to one function")
    if len(set(arguments)) < len(arguments):
        raise InputError("an argument is named twice")
    return term.text, arguments


class _Builder:
    def __init__(self, variables: list[str]) -> None:
        self.g = Graph()
        self.names = {name: self.g.variable(name) for name in variables}
        self.functions: dict[str, tuple[tuple[str, ...], Term]] = {}
        self.known = list(variables)
        self._calls: dict[tuple[object, ...], int] = {}
        self._numbers: dict[str, int] = {}
        self._work = 0

    def build(self, term: Term, local: Mapping[str, int], depth: int = 0) -> int:
        """The node of a term. `local` has the nodes of a function's arguments."""
        self._work += len(term.signs) or bool(term.parts)
        if self._work > limits.OPERATIONS or len(self.g.op) > limits.OPERATIONS + 2 * limits.ENTRIES:
            raise InputError(f"the model grows past {limits.OPERATIONS:,} operations, which is the limit")
        if depth > 2 * limits.NESTING:
            raise InputError(
                f"functions and brackets nest more than {limits.NESTING} deep, which is the limit"
            )
        g = self.g
        if term.kind == "number":
            if term.text not in self._numbers:
                self._numbers[term.text] = g.constant(exact_value(term.text))
            return self._numbers[term.text]
        if term.kind == "name":
            return local[term.text] if term.text in local else self._lookup(term)
        if term.kind == "call" and term.text == "if" and len(term.parts) == 3:
            yes, no = (self.build(part, local, depth + 1) for part in term.parts[1:])
            return self._choose(term.parts[0], yes, no, local, depth + 1)
        if term.kind == "call" and term.text == "piecewise" and term.text not in self.functions:
            return self._piecewise(term, local, depth + 1)
        if term.kind == "chain" and term.signs[0] not in _ARITHMETIC:
            return self._choose(term, ONE, ZERO, local, depth + 1)
        args = [self.build(part, local, depth + 1) for part in term.parts]
        if term.kind == "call":
            return self._call(term, args, depth)
        if term.kind == "chain":
            result = args[0]
            for sign, arg in zip(term.signs, args[1:], strict=True):
                result = g.make(_ARITHMETIC[sign], result, arg)
            return result
        return g.make(ops.NEG if term.kind == "negative" else ops.POW, *args)

    def _piecewise(self, term: Term, local: Mapping[str, int], depth: int) -> int:
        """The first value whose condition holds, or else the last."""
        if len(term.parts) % 2 == 0:
            raise InputError(f"column {term.column}: write piecewise(value, condition, ..., otherwise)")
        *values, result = (self.build(part, local, depth) for part in term.parts[::2])
        for value, condition in zip(values[::-1], term.parts[-2::-2], strict=True):
            result = self._choose(condition, value, result, local, depth)
        return result

    def _choose(self, test: Term, yes: int, no: int, local: Mapping[str, int], depth: int) -> int:
        """The node that is `yes` where the test holds, and `no` elsewhere. A number holds unless it is 0."""
        sign = test.signs[0] if test.kind == "chain" else ""
        if sign in COMPARISONS:
            a, b = (self.build(part, local, depth + 1) for part in test.parts)
            return compare(self.g, sign, a, b, yes, no)
        if sign not in ("&", "|"):
            return compare(self.g, "!=", self.build(test, local, depth + 1), ZERO, yes, no)
        for part in reversed(test.parts):
            result = self._choose(part, yes, no, local, depth + 1)
            yes, no = (result, no) if sign == "&" else (yes, result)
        return result

    def _lookup(self, term: Term) -> int:
        name = term.text
        if name in self.names:
            return self.names[name]
        if name in CONSTANTS:
            return self.g.constant(CONSTANTS[name])
        if name == "t":
            return self.g.variable(TIME)
        known = set(self.known)
        if name == "time":
            hint = "the time is called t"
        elif name in FUNCTIONS or name in self.functions:
            hint = f"it is a function, so write {name}(...)"
        elif name == "e":
            hint = "for Euler's number write exp(...), or else add it to [parameters]"
        elif cuts := [i for i in range(1, min(len(name), 40)) if {name[:i], name[i:]} <= known]:
            hint = f"did you mean {name[: cuts[0]]}*{name[cuts[0] :]}?"
        else:
            hint = f"add it to [parameters], or mend it: {suggest(name, self.known, 'known names')}"
        raise InputError(f"column {term.column}: unknown name '{shorten(name)}'; {hint}")

    def _call(self, term: Term, args: list[int], depth: int) -> int:
        name = term.text
        place = f"column {term.column}"
        if name not in self.functions and name not in FUNCTIONS:
            if name in self.known:
                raise InputError(f"{place}: '{name}' is no function; to multiply, write {name}*(...)")
            hint = suggest(name, [*self.functions, *FUNCTIONS], "functions")
            raise InputError(f"{place}: unknown function '{shorten(name)}'; {hint}")
        wanted = len(self.functions[name][0]) if name in self.functions else FUNCTIONS[name].arguments
        if len(args) != wanted and (wanted is not None or len(args) < 2):
            hint = "; a decimal number needs a point, not a comma" if len(args) > (wanted or 2) else ""
            count = "2 or more" if wanted is None else wanted
            raise InputError(f"{place}: {name} takes {count} argument(s), not {len(args)}{hint}")
        if name not in self.functions:
            return FUNCTIONS[name].build(self.g, *args)
        key = (name, *args)
        if key not in self._calls:
            arguments, body = self.functions[name]
            self._calls[key] = self.build(body, dict(zip(arguments, args, strict=True)), depth + 2)
        return self._calls[key]


def _parsed(section: str, name: str, text: str) -> Term:
    try:
        term = parse(text)
    except InputError as error:
        raise EntryError(section, name, str(error)) from None
    comma = re.search(r"(?<![\w.])[0-9]{1,20},[0-9]{1,20}", text)
    if comma and any(t.text in ("min", "max", "piecewise") and len(t.parts) > 2 for t in walk(term)):
        mends = f"{comma[0].replace(',', '.')} or {comma[0].replace(',', ', ')}"
        raise EntryError(section, name, f"'{comma[0]}' may be one number or two; write {mends}")
    return term


def _check_size(g: Graph, source: Source, rates: list[int]) -> None:
    """Refuse an equation that would be too large with all shared subexpressions written out."""
    size: dict[int, int] = {}
    for node in g.below(rates):
        parts = [size[arg] for arg in g.args[node]]
        repeats = g.op[node] in (ops.KINK, ops.STEP)  # max(a, b) holds a and b twice, but nobody typed that
        size[node] = min(1 + (max(parts) if repeats else sum(parts)), limits.WRITTEN_OUT + 1)
    for (name, _), rate in zip(source.equations, rates, strict=True):
        if size[rate] > limits.WRITTEN_OUT:
            cause = (
                f"with its definitions written out it passes the limit of {limits.WRITTEN_OUT:,} operations"
            )
            raise EntryError("equations", name, cause)


@lru_cache(maxsize=32)
def resolve(source: Source) -> Resolved:
    states = [name for name, _ in source.equations]
    builder = _Builder([*states, *source.free])
    g = builder.g
    entries: dict[str, tuple[str, str, tuple[str, ...], Term]] = {}
    for section, texts in (("parameters", source.ties), ("definitions", source.definitions)):
        entries |= {name: (section, name, (), _parsed(section, name, text)) for name, text in texts}
    builder.known += entries
    for head, text in source.functions:
        name, arguments = signature(head)
        builder.functions[name] = arguments, _parsed("functions", head, text)
        entries[name + "()"] = "functions", head, *builder.functions[name]

    def needs(arguments: tuple[str, ...], term: Term) -> list[str]:
        named = (part for part in walk(term) if part.kind in ("name", "call"))
        used = (f"{part.text}()" if part.kind == "call" else part.text for part in named)
        return [name for name in used if name in entries and name not in arguments]

    def build(section: str, name: str, arguments: tuple[str, ...], term: Term) -> int:
        try:
            node = builder.build(term, {a: g.variable(f"argument {k}") for k, a in enumerate(arguments)})
        except InputError as error:
            raise EntryError(section, name, str(error)) from None
        if node == UNDEFINED:
            raise EntryError(section, name, "it divides by zero")
        return node

    try:
        order = list(
            graphlib.TopologicalSorter({n: needs(*e[2:]) for n, e in entries.items()}).static_order()
        )
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        cause = (
            f"circular definition {shorten(' -> '.join(circle), 120)}; give one of them a value of its own"
        )
        raise EntryError(*entries[circle[0]][:2], cause) from None

    def moves(node: int) -> bool:
        return bool(g.uses[node] & g.mask([g.variable(TIME), *(builder.names[name] for name in states)]))

    for name in order:
        section = entries[name][0]
        node = build(*entries[name])
        if section == "parameters" and moves(node):
            raise EntryError(
                section, name, "a parameter cannot depend on a state or on time; move it to [definitions]"
            )
        if section != "functions":
            builder.names[name] = node
    rates = [build("equations", n, (), _parsed("equations", n, text)) for n, text in source.equations]
    outputs = {n: build("outputs", n, (), _parsed("outputs", n, text)) for n, text in source.outputs}
    _check_size(g, source, rates)
    resolved = Resolved(g, builder.names, rates, outputs)

    def build_constant(section: str, name: str, text: str) -> int:
        node = build(section, name, (), _parsed(section, name, text))
        if moves(node):
            raise EntryError(section, name, "it can depend on parameters alone")
        return node

    for name, text in source.initial:
        resolved.initial[name] = build_constant("initial", name, text)
    if source.period:
        resolved.period = build_constant("", "period", source.period)
    return resolved
