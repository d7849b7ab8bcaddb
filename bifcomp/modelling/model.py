"""The model: equations, parameter values and the domain of the states."""

import dataclasses
import json
import numbers
import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

from bifcomp.algebra.floats import value_of
from bifcomp.errors import EntryError, InputError, shorten, suggest
from bifcomp.modelling import limits, values
from bifcomp.modelling.latex import typeset
from bifcomp.modelling.resolve import Resolved, Source, resolve, signature
from bifcomp.modelling.syntax import (
    NAME_RULE,
    count_operations,
    has_raised,
    is_name,
    normal_name,
    parse,
    walk,
)

T = TypeVar("T")
TABLES = (
    "equations",
    "parameters",
    "definitions",
    "functions",
    "outputs",
    "domain",
    "start",
    "sets",
    "initial",
    "labels",
    "units",
)
SETTINGS = {
    "title": "",
    "citation": "",
    "ignore_case": False,
    "time": "continuous",
    "period": None,
    "notes": (),
    "amounts": (),
}
_TOTAL = re.compile(r"total[0-9]*_*")


class Table(Mapping[str, T]):
    """A read-only mapping that can be hashed and pickled."""

    def __init__(self, items: Mapping[str, T]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> T:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def _formula(value: object) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return repr(values.number(value))
    raise InputError(f'expected an expression in quotes, such as "r*x", but got {values.shown(value)}')


def _parameter(own: Container[str], value: object) -> float | str:
    is_tie = isinstance(value, str) and not values.is_constant(value, own)
    return str(value).strip() if is_tie else values.number(value)


def _text(value: object) -> str:
    if not isinstance(value, str) or re.search("[\ud800-\udfff]", value):
        raise InputError(f"expected a text in quotes, but got {values.shown(value)}")
    return str(value)


def _numbers(value: object) -> Mapping[str, float]:
    if not isinstance(value, Mapping):
        raise InputError("a set is a table of names and values")
    table = {normal_name(str(name)): values.number(item) for name, item in value.items()}
    if len(table) < len(value):
        raise InputError("it sets one name twice; remove one")
    return Table(table)


def _table(section: str, given: object, convert: Callable[[Any], T]) -> Table[T]:
    if not isinstance(given, Mapping):
        raise InputError(f"[{section}] must be a table of names and values, not {values.shown(given)}")
    table: dict[str, T] = {}
    for key, value in given.items():
        name = normal_name(str(key))
        try:
            if section != "sets" and has_raised(str(key)):
                raise InputError("a superscript means a power, so it cannot be part of a name; rename it")
            if section == "functions":
                function, arguments = signature(name)
                name = f"{function}({', '.join(arguments)})"
            elif section != "sets" and not is_name(name):
                hint = "; write the state's name alone" * (section == "equations")
                raise InputError(NAME_RULE + hint)
            if name in table:
                raise InputError("it is defined twice; remove one")
            table[name] = convert(value)
        except InputError as error:
            raise EntryError(section, str(key), str(error)) from None
    return Table(table)


def _check_size(tables: Mapping[str, Mapping[Any, object]]) -> None:
    limits.check(len(tables.get("equations", ())), limits.STATES, "states")
    groups = [group for group in tables.get("sets", {}).values() if isinstance(group, Mapping)]
    limits.check(sum(map(len, (*tables.values(), *groups))), limits.ENTRIES, "entries")
    entries = [value for table in (*tables.values(), *groups) for value in table.values()]
    entries += [end for value in entries if isinstance(value, list | tuple) for end in value[:2]]
    text = " ".join(entry for entry in entries if isinstance(entry, str))
    limits.check(len(text), limits.FILE_BYTES, "characters")
    limits.check(count_operations(text), limits.OPERATIONS, "operations")


def _own_names(tables: Mapping[str, Mapping[Any, object]]) -> set[str]:
    sections = ("equations", "parameters", "definitions", "functions")
    return {normal_name(str(key).partition("(")[0]) for name in sections for key in tables.get(name, ())}


@dataclass(frozen=True)
class Model:
    """Ordinary differential equations, or a map between generations. Immutable: `with_...` gives a copy.

    Attributes:
        equations: Each state with its right-hand side, in order.
        parameters: Each parameter with a number, or with a formula in other parameters (a tie).
        definitions: Named subexpressions, in any order.
        functions: Bodies by head, such as {"hill(x, n)": "x^n/(1 + x^n)"}.
        outputs: Further quantities to report along branches and time series.
        domain: Each state's (low, high). Only this closed box is reported. An infinite end means the default.
        start: A state to simulate from, to take conserved totals from, and to seed large models.
        sets: Named groups of parameter values and start values, for `with_set`.
        ignore_case: Whether names given later, as to `with_parameters`, may be in any letter case.
        time: "continuous"; or "discrete", in which each equation gives its state's next value.
        period: That of the equations in the time `t`: a number, or a formula in parameters.
        initial: Start values as formulas in parameters. `start` holds what they come to.
        labels: What tables and figures show for a name. One that is unique can be given for that name.
        units: By name, for the axes of figures.
        notes: Remarks that every result repeats, such as what a reader left out.
        amounts: States whose default domain is not negative, unless the flow from the start makes them so.
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    _: KW_ONLY
    definitions: Mapping[str, str] = field(default_factory=dict)
    functions: Mapping[str, str] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    domain: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    sets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    title: str = ""
    citation: str = ""
    ignore_case: bool = False
    time: str = "continuous"
    period: float | str | None = None
    initial: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    amounts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given = {name: table for name in TABLES if isinstance(table := getattr(self, name), Mapping)}
        _check_size(given)
        converters: dict[str, Callable[[Any], Any]] = {
            "parameters": partial(_parameter, _own_names(given)),
            "domain": lambda ends: values.interval(ends, open_ended=True),
            "start": values.number,
            "sets": _numbers,
            "labels": _text,
            "units": _text,
        }
        for section in TABLES:
            table = _table(section, getattr(self, section), converters.get(section, _formula))
            object.__setattr__(self, section, table)
        if not self.equations:
            raise InputError('the model has no equations; add [equations], with lines such as x = "r*x"')
        for name, kind in (("title", str), ("citation", str), ("ignore_case", bool)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be {'a text in quotes' if kind is str else 'true or false'}")
        if re.search("[\ud800-\udfff]", "".join((self.title, self.citation, *self.sets))):
            raise InputError(
                "the title, the citation or the name of a set is not valid Unicode; type it again"
            )
        for name in ("notes", "amounts"):
            texts = getattr(self, name)
            object.__setattr__(
                self, name, tuple(map(_text, texts if isinstance(texts, list | tuple) else [texts]))
            )
        self._check_names()
        self._check_time()
        if found := {name: self._value_of(node) for name, node in self._resolved.initial.items()}:
            object.__setattr__(self, "start", _table("initial", {**self.start, **found}, values.number))

    def _check_time(self) -> None:
        if self.time not in ("continuous", "discrete"):
            raise EntryError("", "time", f'it is "continuous" or "discrete", not {values.shown(self.time)}')
        if self.period is None:
            return
        if self.time == "discrete":
            raise EntryError("", "period", "a map has none; write the seasons of one year as one step")
        try:
            object.__setattr__(self, "period", _parameter(self.parameters, self.period))
        except InputError as error:
            raise EntryError("", "period", str(error)) from None
        resolved = self._resolved
        if not resolved.graph.mask(resolved.rates) & resolved.graph.uses[resolved.time]:
            own = "; this model has a t of its own, so write time()" * ("t" in resolved.names)
            raise EntryError("", "period", "no equation uses the time t" + (own or "; remove the period"))
        if isinstance(self.period, float) and self.period <= 0:
            raise EntryError("", "period", f"it must be positive, not {self.period:g}")

    def _value_of(self, node: int) -> float:
        names = self._resolved.names
        return value_of(
            self._resolved.graph,
            node,
            {names[n]: v for n, v in self.parameters.items() if not isinstance(v, str)},
        )

    @cached_property
    def _values(self) -> dict[str, float]:
        return {
            n: self._value_of(self._resolved.names[n]) if isinstance(v, str) else v
            for n, v in self.parameters.items()
        }

    def _check_names(self) -> None:
        homes: dict[str, str] = {}
        for section in ("equations", "parameters", "definitions", "functions"):
            for key in getattr(self, section):
                name = key.partition("(")[0]
                if name in homes:
                    raise EntryError(
                        section, key, f"it is also defined in [{homes[name]}]; rename or remove one"
                    )
                homes[name] = section
        for name in self.outputs:
            if homes.get(name) in ("equations", "parameters"):
                raise EntryError("outputs", name, f"it is also defined in [{homes[name]}]; rename one")
        for section in ("labels", "units"):
            for name in getattr(self, section):
                if (
                    name not in homes
                    and name not in self.outputs
                    and name != "t"
                    and not _TOTAL.fullmatch(name)
                ):
                    raise EntryError(
                        section, name, f"the model has no such name; {suggest(name, homes, 'names')}"
                    )
        for section in ("domain", "start", "initial", "amounts"):
            for name in getattr(self, section):
                if name not in self.equations:
                    raise EntryError(
                        section, name, f"it is no state; {suggest(name, self.equations, 'states')}"
                    )
        for title, group in self.sets.items():
            for name in group:
                if homes.get(name) not in ("equations", "parameters"):
                    raise EntryError("sets", title, f"'{shorten(name)}' is neither a parameter nor a state")

    @cached_property
    def _resolved(self) -> Resolved:
        free = tuple(name for name, value in self.parameters.items() if not isinstance(value, str))
        ties = tuple((name, value) for name, value in self.parameters.items() if isinstance(value, str))
        a, b, c, d = (
            tuple(table.items()) for table in (self.definitions, self.functions, self.outputs, self.initial)
        )
        period = "" if self.period is None else str(self.period)
        return resolve(Source(tuple(self.equations.items()), free, ties, a, b, c, d, period))

    @cached_property
    def _key(self) -> str:
        """Equal for models that are the same, in the order of their states too."""
        return repr(self)

    def __getstate__(self) -> dict[str, object]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def _spelling(self, name: str, known: Collection[str]) -> str:
        name = normal_name(str(name))
        if name not in known and name not in self._resolved.names:
            owners = [
                other for other, label in self.labels.items() if other in known and normal_name(label) == name
            ]
            if len(owners) == 1:
                return owners[0]
            if owners:
                raise InputError(
                    f"'{shorten(name)}' is the label of {', '.join(owners[:6])}; give one of those"
                )
        if self.ignore_case and name not in known:
            return next((other for other in known if other.lower() == name.lower()), name)
        return name

    def _known(self, name: str, known: Collection[str], kind: str) -> str:
        """The model's own spelling of a name, or an error that says what the name is instead."""
        name = self._spelling(name, known)
        if name in known:
            return name
        homes = {"state": self.equations, "parameter": self.parameters, "definition": self.definitions}
        for other, table in homes.items():
            if self._spelling(name, table) in table:
                hint = suggest("", known, kind + "s")
                raise InputError(f"'{shorten(name)}' is a {other}, not a {kind}; {hint}")
        raise InputError(f"unknown {kind} '{shorten(name)}'; {suggest(name, known, kind + 's')}")

    def with_parameters(self, mapping: Mapping[str, float | str] = {}, /, **named: float | str) -> "Model":
        """Set parameters to numbers, or tie them to others: `with_parameters(c1="c", c2="1/c", c=1)`.

        A new name is accepted only if a tie uses it or it names a conserved total.
        """
        given = {self._spelling(name, self.parameters): value for name, value in {**mapping, **named}.items()}
        own = _own_names({name: getattr(self, name) for name in TABLES}) | given.keys()
        changes = _table("parameters", given, partial(_parameter, own))
        ties = [value for value in changes.values() if isinstance(value, str)]
        used = {term.text for tie in ties for term in walk(parse(tie))}
        for name in changes:
            if (
                name in self.equations
                or name in self.definitions
                or not (name in used or _TOTAL.fullmatch(name))
            ):
                self._known(name, self.parameters, "parameter")
        return dataclasses.replace(self, parameters={**self.parameters, **changes})

    def with_domain(
        self, mapping: Mapping[str, tuple[float, float]] = {}, /, **named: tuple[float, float]
    ) -> "Model":
        """Set the (low, high) of states."""
        changes = {self._known(n, self.equations, "state"): v for n, v in {**mapping, **named}.items()}
        return dataclasses.replace(self, domain={**self.domain, **changes})

    def with_start(self, mapping: Mapping[str, float] = {}, /, **named: float) -> "Model":
        """Set the start values of states."""
        changes = {self._known(n, self.equations, "state"): v for n, v in {**mapping, **named}.items()}
        initial = {name: text for name, text in self.initial.items() if name not in changes}
        return dataclasses.replace(self, start={**self.start, **changes}, initial=initial)

    def with_period(self, period: float | str) -> "Model":
        """State the period of the equations in time, which an XPPAUT or SBML file cannot."""
        return dataclasses.replace(self, period=period)

    def with_set(self, name: str) -> "Model":
        """Apply one of the model's named sets."""
        group = self.sets[self._known(name, self.sets, "set")]
        start = {key: value for key, value in group.items() if key in self.equations}
        return self.with_start(start).with_parameters({k: v for k, v in group.items() if k not in start})

    def to_toml(self) -> str:
        """The text of a model file that loads as an equal model."""
        lines = [
            f"{key} = {_toml(value)}"
            for key, usual in SETTINGS.items()
            if (value := getattr(self, key)) != usual
        ]
        for section in TABLES:
            if table := getattr(self, section):
                lines += ["", f"[{section}]", *(_toml_entry(*item) for item in table.items())]
        return "\n".join(lines).lstrip() + "\n"

    def to_sbml(self) -> str:
        """The text of an SBML file with the same equations. A state that has no start value gets 0."""
        from bifcomp.modelling.sbml_writer import write_sbml

        return write_sbml(self)

    def _shown(self, name: str) -> str:
        """Its label, if that can be taken for nothing else."""
        return self._unique_labels.get(name, name)

    @cached_property
    def _unique_labels(self) -> dict[str, str]:
        counts = Counter([*self.labels.values(), *(n for n in self._resolved.names if n not in self.labels)])
        return {name: label for name, label in self.labels.items() if counts[label] == 1 and label}

    def _repr_latex_(self) -> str:
        ties = {name: value for name, value in self.parameters.items() if isinstance(value, str)}
        return (
            f"$${typeset(self.equations, self.time == 'discrete', self.definitions, self.functions, ties)}$$"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.to_toml())


def _toml_entry(key: str, value: object) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_toml_entry(*item) for item in value.items()) + " }"
    if isinstance(value, tuple):
        return "[" + ", ".join(_toml(x) if isinstance(x, str) else repr(x) for x in value) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
